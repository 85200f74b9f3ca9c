"""The table that every benchmark prints."""

import os
import platform
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None  # None where there is no target


def print_table(rows: list[Row]) -> None:
    """Prints Markdown, ready for docs/benchmarks.md."""
    print(f"\n{os.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    for row in rows:
        verdict = {True: "met", False: "missed", None: ""}[row.met]
        print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |")
