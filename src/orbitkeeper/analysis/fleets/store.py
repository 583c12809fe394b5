"""The satellites' folders. Each is written whole as its run ends, so a kill loses only those in flight."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbitkeeper.analysis.fleets.flight import EPHEMERIS, FORMAT_VERSION, MEMBER_FILES, NODES, RECORD, TRUTH, Nodes
from orbitkeeper.formats.ccsds.oem_writer import OWN_OEM
from orbitkeeper.formats.output import OutputFolder, binary_file, check_file, file_digest
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.errors import InputError

SATELLITES_FOLDER = "satellites"


class FlownSatellite(NamedTuple):
    """`failure` says why a satellite could not be flown. It then has no truth."""

    summary: dict[str, Any]
    nodes: Nodes
    counted_from_day: float = 0.0
    notices: tuple[str, ...] = ()
    failure: str = ""
    truth_file: Path | None = None

    def states(self, first: int = 0, end: int | None = None) -> Array:
        """Some rows of its true Earth-fixed states. The rest stay on the disk."""
        if not self.truth_file:
            return np.zeros((0, 6))
        return np.array(np.load(self.truth_file, mmap_mode="r")[first:end])


def not_flown(status: str, failure: str = "") -> FlownSatellite:
    return FlownSatellite({"status": status, "limits_held": False}, Nodes(*np.zeros((3, 0))), failure=failure)


class MemberStore:
    def __init__(self, folder: Path, names: Iterable[str], ephemerides: Path | None, reports: bool) -> None:
        """Every place is checked now, before the work."""
        self._folders = {name: OutputFolder(folder / SATELLITES_FOLDER / name, MEMBER_FILES) for name in names}
        self._oems = {name: ephemerides / f"{name}.oem" for name in self._folders} if ephemerides else {}
        self._reports = reports
        for path in self._oems.values():
            check_file(path, OWN_OEM)

    def get(self, name: str, key: str) -> FlownSatellite | None:
        """None unless this very run is stored, with all that is asked for now."""
        folder = self._folders[name].path
        needed = [file for file in MEMBER_FILES if self._reports or file != "report.html"]
        if not all((folder / file).exists() for file in needed):
            return None
        record = json.loads((folder / RECORD).read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder}: a later release wrote this. Upgrade Orbitkeeper, or choose another --out.")
        if record["key"] != key or (self._oems and record["ephemeris_sha256"] != self._oem_digest(name)):
            return None
        return self._read(folder, record)

    def put(self, name: str, files: Mapping[str, bytes]) -> FlownSatellite:
        if EPHEMERIS in files:
            with binary_file(self._oems[name], OWN_OEM) as file:
                file.write(files[EPHEMERIS])
        self._folders[name].write({file: content for file, content in files.items() if file != EPHEMERIS})
        return self._read(self._folders[name].path, json.loads(files[RECORD]))

    def _oem_digest(self, name: str) -> str:
        return file_digest(self._oems[name]) if self._oems[name].exists() else ""

    @staticmethod
    def _read(folder: Path, record: dict[str, Any]) -> FlownSatellite:
        nodes = Nodes(*np.load(folder / NODES))
        return FlownSatellite(
            record["summary"], nodes, record["counted_from_day"], tuple(record["notices"]), "", folder / TRUTH
        )
