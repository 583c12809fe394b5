"""Finished runs, each on the disk from the moment that it ends.

They are rows in SQLite, and not run folders, because a study has thousands of runs and wants only their figures.
"""

import json
import sqlite3
from contextlib import suppress
from pathlib import Path

from orbitkeeper.studies.job import Job, RunOutcome
from orbitkeeper.support.errors import InputError, RunError
from orbitkeeper.support.release import FIRST_RELEASE

FILE = "runs.sqlite"
FORMAT_VERSION = 2  # version 1 lacks `origins`
_APPLICATION_ID = 0x4F4B5354


class RunStore:
    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(self._path, timeout=30)
            application, version, _ = marks = [
                self._database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version", "page_count")
            ]
            if not any(marks):
                self._database.executescript(
                    f"BEGIN; PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = 1;"
                    "CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, summary TEXT, reason TEXT, track BLOB);"
                    "COMMIT"
                )
            elif application != _APPLICATION_ID:
                raise sqlite3.DatabaseError("Orbitkeeper did not write it")
            elif version > FORMAT_VERSION:
                raise sqlite3.DatabaseError("a later release wrote it")
            if version < FORMAT_VERSION:
                self._database.executescript(
                    f"BEGIN; PRAGMA user_version = {FORMAT_VERSION};"
                    "CREATE TABLE IF NOT EXISTS origins (key TEXT PRIMARY KEY, settings TEXT, code TEXT);"
                    "CREATE INDEX IF NOT EXISTS by_settings ON origins (settings); COMMIT"
                )
        except (OSError, sqlite3.Error) as error:
            self.close()
            raise InputError(f"{self._path}: cannot be used ({error}). Move it, or choose another --out.") from None

    def get(self, key: str) -> RunOutcome | None:
        try:
            row = self._database.execute("SELECT summary, reason, track FROM runs WHERE key = ?", (key,)).fetchone()
            return RunOutcome(json.loads(row[0]), row[1], row[2]) if row else None
        except (sqlite3.Error, ValueError) as error:
            raise InputError(
                f"{self._path}: damaged ({error}). Move it away, and the runs will be flown again."
            ) from None

    def by_any_code(self, job: Job) -> RunOutcome | None:
        """This run as the present code flew it, or else as it was last flown, with the code that did.

        An earlier release flew the same study with its own defaults.
        """
        query = (
            "SELECT key, code FROM origins WHERE settings = :now OR (settings = :earlier AND code != :code) "
            "ORDER BY key = :key DESC, settings = :now DESC, rowid DESC"
        )
        settings = {"now": job.settings + job.task, "earlier": job.earlier_settings + job.task}
        values = settings | {"code": job.code, "key": job.key}
        with suppress(sqlite3.Error):  # `get` reports damage
            if row := self._database.execute(query, values).fetchone():
                return (outcome := self.get(row[0])) and outcome._replace(code=row[1])
        return (outcome := self.get(job.first_key)) and outcome._replace(code=FIRST_RELEASE)

    def put(self, key: str, outcome: RunOutcome, job: Job | None = None) -> None:
        try:
            with self._database:
                row = key, json.dumps(outcome.summary), outcome.reason, outcome.track
                self._database.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?)", row)
                if job:
                    origin = key, job.settings + job.task, job.code
                    self._database.execute("INSERT OR REPLACE INTO origins VALUES (?, ?, ?)", origin)
        except sqlite3.Error as error:
            raise RunError(f"{self._path}: a run cannot be stored ({error}). Check the disk, then resume.") from None

    def close(self) -> None:
        with suppress(AttributeError):
            self._database.close()
