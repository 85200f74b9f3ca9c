"""Finished trials on disk, one to a line, so that an interrupted sweep can go on."""

import json
from contextlib import suppress
from pathlib import Path

from wdm_ryu_app.study.setting import Measurements


class Journal:
    """Keeps results by trial key. With no folder it is in memory only."""

    def __init__(self, folder: Path | None = None) -> None:
        self.results: dict[str, list[Measurements]] = {}
        self._path = folder / "journal.jsonl" if folder else None
        if self._path is not None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch()  # fail before the work if it cannot be written
            with self._path.open("rb") as file:
                for line in file:
                    with suppress(ValueError, TypeError):  # a torn line's trial runs again
                        key, measurements = json.loads(line)
                        self.results[key] = measurements

    def add(self, key: str, measurements: list[Measurements]) -> None:
        self.results[key] = measurements
        if self._path is not None:
            with self._path.open("a", encoding="utf-8") as file:
                # The line break comes first, to part this line from a torn one.
                file.write("\n" + json.dumps([key, measurements]))
