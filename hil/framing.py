"""Frames: a header, a body and a CRC-32, made free of zeros by COBS and set between zero bytes."""

import struct
import zlib
from typing import NamedTuple

from cobs import cobs

VERSION = 1
MAX_BODY = 2048
_HEADER = struct.Struct("<BBH")
_CHECK = struct.Struct("<I")
_LONGEST = cobs.max_encoded_length(_HEADER.size + MAX_BODY + _CHECK.size)


class Frame(NamedTuple):
    kind: int
    sequence: int
    body: bytes
    version: int = VERSION


def encode_frame(frame: Frame) -> bytes:
    """The leading zero ends whatever noise came before."""
    if len(frame.body) > MAX_BODY:
        raise ValueError(f"a body of {len(frame.body)} bytes is over the limit of {MAX_BODY}")
    content = _HEADER.pack(frame.version, frame.kind, frame.sequence) + frame.body
    return b"\0" + bytes(cobs.encode(content + _CHECK.pack(zlib.crc32(content)))) + b"\0"


class FrameReader:
    """Finds frames in a stream of bytes. No length is read from the line, so damage never costs more than one frame."""

    def __init__(self) -> None:
        self.damaged = 0
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        *whole, self._partial = (self._partial + data).split(b"\0")
        if len(self._partial) > _LONGEST:
            self._partial = b""
            self.damaged += 1
        frames = [_decode(packed) for packed in whole if packed]
        self.damaged += frames.count(None)
        return [frame for frame in frames if frame]


def _decode(packed: bytes) -> Frame | None:
    try:
        content = cobs.decode(packed)
    except cobs.DecodeError:
        return None
    if not 0 <= len(content) - _HEADER.size - _CHECK.size <= MAX_BODY:
        return None
    if _CHECK.pack(zlib.crc32(content[: -_CHECK.size])) != content[-_CHECK.size :]:
        return None
    version, kind, sequence = _HEADER.unpack_from(content)
    return Frame(kind, sequence, content[_HEADER.size : -_CHECK.size], version)
