"""A run's traffic on disk: each block, input and output once, however often the line made it travel."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from orbitkeeper.formats.output import SIGNATURE, binary_file, signed
from orbitkeeper.hil.framing import MAX_BODY
from orbitkeeper.hil.messages import PLACE
from orbitkeeper.hil.uplink import MAX_BLOCK
from orbitkeeper.support.errors import InputError

BLOCK, RELEASE, OUTPUT, END = 0x02, 0x81, 0x83, 0x00  # an input is filed under its message's own kind
STATE, UNTIMED_FIX = 0x05, 0x06  # only `fly` writes these
LIMIT_MB = 8000
_FORMAT_VERSION = 4  # version 1 does not name the board's release, and 2 and 3 have fewer kinds of input and record
_MAGIC = f"{SIGNATURE}: link recording\n".encode()
_ENTRY = struct.Struct("<BI")
RECORDING = signed(_MAGIC)
HEAD = _MAGIC + bytes([_FORMAT_VERSION])


def entry(kind: int, body: bytes) -> bytes:
    return _ENTRY.pack(kind, len(body)) + body


@contextmanager
def recorder(path: Path | None) -> Iterator[Callable[[int, bytes], None]]:
    if path is None:
        yield lambda _kind, _body: None
        return
    with binary_file(path, RECORDING) as file:

        def record(kind: int, body: bytes) -> None:
            file.write(entry(kind, body))

        file.write(HEAD)
        yield record
        record(END, b"")


def read_recording(path: Path) -> Iterator[tuple[int, bytes]]:
    from orbitkeeper.formats.text.files import open_bytes  # a board only writes, and lacks its libraries

    with open_bytes(path, LIMIT_MB) as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise InputError(f"{path}: not a link recording. Make one with `--record`, of `hil` or `fly`.")
        if file.read(1) > bytes([_FORMAT_VERSION]):
            raise InputError(f"{path}: a later release wrote this. Upgrade Orbitkeeper.")
        while len(head := file.read(_ENTRY.size)) == _ENTRY.size:
            kind, length = _ENTRY.unpack(head)
            if kind == END:
                return
            if (
                length > (MAX_BLOCK if kind in (BLOCK, STATE) else MAX_BODY - PLACE.size)
                or len(body := file.read(length)) < length
            ):
                break
            yield kind, body
        raise InputError(f"{path}, byte {file.tell()}: the recording is damaged or cut short. Copy it again.")
