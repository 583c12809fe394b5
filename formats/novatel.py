"""NovAtel's BESTXYZA log, in ASCII."""

import re
import zlib
from pathlib import Path

import numpy as np

from orbitkeeper.astro.carry import carry
from orbitkeeper.formats.ephemeris import WEEK_S, Segment
from orbitkeeper.formats.physics import oblate_earth
from orbitkeeper.formats.receiver_logs import NO_FIX, NO_TIME, FixLog, ascii_bytes

_RECORD = re.compile(rb"#(BESTXYZA,[^*#\n]*)(?:\*([0-9a-fA-F]{8}))?")
_TRUSTED_CLOCKS = ("COARSE", "FINE", "FREEWHEELING", "SATTIME")  # the beginnings of the time statuses set by satellites
_NOT_MEASURED = ("NONE", "FIXEDPOS", "FIXEDHEIGHT", "PROPAGATED")
_LONGEST_LATENCY_S = 10.0
_ALL_BITS = 0xFFFFFFFF


def _crc(record: bytes) -> int:
    """The usual CRC-32 without its two inversions."""
    return zlib.crc32(record, _ALL_BITS) ^ _ALL_BITS


def _solution(fields: list[str]) -> list[float] | None:
    status, kind, x, y, z = fields[:5]
    return [float(x), float(y), float(z)] if status == "SOL_COMPUTED" and kind not in _NOT_MEASURED else None


def _add(log: FixLog, record: str) -> None:
    header, body = (part.split(",") for part in record.split(";"))
    clock_status, week, seconds = header[4:7]
    position_m, velocity_m_s, latency_s = _solution(body[:8]), _solution(body[8:16]), float(body[17])
    if position_m is None:
        log.leave_out(NO_FIX)
    elif not clock_status.startswith(_TRUSTED_CLOCKS):
        log.leave_out(NO_TIME)
    else:
        if velocity_m_s and latency_s:  # it is the velocity of that long ago, and gravity adds 8 m/s in each second
            state, span_s = np.array([position_m + velocity_m_s]), np.array([latency_s])
            usable = 0 < latency_s < _LONGEST_LATENCY_S and any(position_m)
            velocity_m_s = carry(oblate_earth(), state, span_s)[0, 3:].tolist() if usable else None
        log.add(WEEK_S * int(week) + float(seconds), position_m, velocity_m_s)


def read_novatel(path: Path) -> Segment:
    log = FixLog(path)
    for record, crc in _RECORD.findall(ascii_bytes(path)):
        try:
            if int(crc, 16) != _crc(record):
                raise ValueError(record)
            _add(log, record.decode())
        except (ValueError, IndexError):
            log.leave_out("damaged, or with a wrong checksum")
    return log.segment("BESTXYZA, in ASCII with its checksum")
