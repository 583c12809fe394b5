"""The recording of a flight that has no end. It is written with each save, so it is the history of the saved state."""

import os
import zlib
from dataclasses import replace
from pathlib import Path

from orbitkeeper.formats.output import binary_file, check_file
from orbitkeeper.hil.mission_file import mission_id
from orbitkeeper.hil.recording import BLOCK, END, HEAD, RECORDING, RELEASE, STATE, entry
from orbitkeeper.hil.service.state import RecordingMark
from orbitkeeper.support.errors import InputError, notices
from orbitkeeper.support.release import release

LIMIT_BYTES = 100_000_000  # besides the mission; then the file is renamed, and a new one begins
_READ_BYTES = 65536


class Recorder:
    def __init__(self, path: Path, blocks: list[bytes], mark: RecordingMark, saved: bytes) -> None:
        """It goes on from `mark` if the file has that history. If not, it begins from the state `saved`."""
        self._path, self._blocks, self.mark = path, blocks, mark
        self._earlier = Path(f"{path}.1")
        self._unwritten = bytearray()
        check_file(path, RECORDING)
        check_file(self._earlier, RECORDING)
        if mark.mission != mission_id(blocks) or not self._has_history():
            self._begin(saved)

    @property
    def unwritten_bytes(self) -> int:
        return len(self._unwritten)

    def add(self, kind: int, body: bytes) -> None:
        self._unwritten += entry(kind, body)

    def write(self, saved: bytes) -> None:
        """Call it before the state `saved` goes to the disk. A fault costs a part of the recording, not the flight."""
        entries, self._unwritten = bytes(self._unwritten), bytearray()
        try:
            if self.mark.length and self._path.exists():
                self._append(entries)
            else:
                self.mark = RecordingMark()
            if not 0 < self.mark.length <= LIMIT_BYTES + sum(map(len, self._blocks)):
                self._begin(saved)
        except (OSError, InputError):
            self.mark = RecordingMark()
            notices.warning(f"{self._path}: the recording cannot be written. A new one begins when there is room.")

    def _has_history(self) -> bool:
        left, crc = self.mark.length, 0
        if left and self._path.exists():
            with self._path.open("rb") as file:
                while piece := file.read(min(left, _READ_BYTES)):
                    left, crc = left - len(piece), zlib.crc32(piece, crc)
        return self.mark.length > 0 and (left, crc) == (0, self.mark.crc)

    def _append(self, entries: bytes) -> None:
        mark = self.mark
        with self._path.open("r+b") as file:
            file.seek(mark.length)
            file.write(entries + entry(END, b""))
            file.truncate()
            file.flush()
            os.fsync(file.fileno())
        self.mark = replace(mark, length=mark.length + len(entries), crc=zlib.crc32(entries, mark.crc))

    def _begin(self, saved: bytes) -> None:
        entries = [(RELEASE, release().encode()), (STATE, saved), *((BLOCK, block) for block in self._blocks)]
        head = HEAD + b"".join(entry(kind, body) for kind, body in entries)
        if self._path.exists():
            self._path.replace(self._earlier)
        with binary_file(self._path, RECORDING) as file:
            file.write(head + entry(END, b""))
        self.mark = RecordingMark(mission_id(self._blocks), len(head), zlib.crc32(head))
