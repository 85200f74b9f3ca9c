"""The state file: SQLite, one row for each group, written before the switches are told."""

import json
import sqlite3
from collections.abc import Collection, Mapping
from ipaddress import ip_address
from itertools import count
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from wdm_ryu_app.control.snapshot import GroupRecord
from wdm_ryu_app.errors import WdmError

VERSION = 1
APPLICATION_ID = int.from_bytes(b"WDMr")

_SCHEMA = f"""
BEGIN;
CREATE TABLE groups (address TEXT PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE out_of_service (fibre TEXT PRIMARY KEY);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


class StoreError(WdmError):
    """The state file cannot be opened or written."""


class Saved(NamedTuple):
    groups: dict[str, GroupRecord]
    out_of_service: set[str]


class Store:
    """Holds the file's lock for as long as it is open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: str | None = None  # what was wrong with the file, and where it is now
        self.out_of_service: set[str] = set()  # as the file has it now
        try:
            try:
                self.saved = self._open()
            except (sqlite3.DatabaseError, ValueError) as error:
                if not _is_damage(error):
                    raise
                self._set_aside(str(error).partition("\n")[0])
                self.saved = self._open()
        except (sqlite3.Error, OSError) as error:
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise StoreError(f"another controller is using the state file {path}") from None
            raise StoreError(f"cannot open the state file {path}: {error}") from None

    def write(
        self, groups: Mapping[str, GroupRecord | None], out_of_service: Collection[str]
    ) -> None:
        """Saves all of it or none. None removes a group."""
        kept = [(address, json.dumps(record)) for address, record in groups.items() if record]
        gone = [(address,) for address, record in groups.items() if record is None]
        try:
            with self._db as db:
                db.executemany("REPLACE INTO groups VALUES (?, ?)", kept)
                db.executemany("DELETE FROM groups WHERE address = ?", gone)
                if out_of_service != self.out_of_service:
                    db.execute("DELETE FROM out_of_service")
                    rows = [(fibre,) for fibre in out_of_service]
                    db.executemany("INSERT INTO out_of_service VALUES (?)", rows)
        except sqlite3.Error as error:
            raise StoreError(f"cannot write the state file {self.path}: {error}") from None
        self.out_of_service = set(out_of_service)

    def close(self) -> None:
        self._db.close()

    def _open(self) -> Saved:
        self._db = db = sqlite3.connect(self.path, timeout=0, check_same_thread=False)
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.executescript("BEGIN EXCLUSIVE; COMMIT")
        (application,), (version,), (tables,) = (
            db.execute(query).fetchone()
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if not tables:
            db.executescript(_SCHEMA)
        elif application != APPLICATION_ID:
            raise StoreError(f"{self.path} is another program's database, not a state file")
        elif version > VERSION:
            raise StoreError(
                f"the state file {self.path} has format version {version}, and this release "
                f"reads up to {VERSION}; upgrade wdm-ryu"
            )
        if (verdict := db.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
            raise ValueError(verdict)
        records = TypeAdapter(GroupRecord)
        groups = {
            str(ip_address(address)): records.validate_json(record)
            for address, record in db.execute("SELECT address, record FROM groups")
        }
        self.out_of_service = {name for (name,) in db.execute("SELECT fibre FROM out_of_service")}
        # A commit then survives the process's death without waiting for the disk.
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        return Saved(groups, set(self.out_of_service))

    def _set_aside(self, problem: str) -> None:
        names = (self.path.with_name(f"{self.path.name}.damaged-{n}") for n in count(1))
        target = next(name for name in names if not name.exists())
        # Before closing, which would otherwise discard a log that someone may want to recover.
        for suffix in ("", "-wal"):
            if (part := Path(f"{self.path}{suffix}")).exists():
                part.rename(f"{target}{suffix}")
        self._db.close()
        self.damage = f"the state file {self.path} is damaged ({problem}); it is now {target}"


def _is_damage(error: Exception) -> bool:
    name = getattr(error, "sqlite_errorname", None)  # SQLITE_ERROR here is a missing table
    return name is None or name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR"))
