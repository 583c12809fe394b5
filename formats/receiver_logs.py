"""Receivers' own logs, NMEA and u-blox UBX. Damaged messages are skipped, as they are on a serial line."""

import io
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import gps_from_calendar
from orbitkeeper.formats.ephemeris import Segment
from orbitkeeper.formats.text import open_bytes
from orbitkeeper.support.errors import InputError

_LIMIT_MB = 200
_NO_VELOCITY = [np.nan] * 3


def _messages(path: Path, binary: bool) -> Iterator[Any]:
    try:
        import pyubx2
    except ImportError:
        raise InputError(f"{path}: receiver logs need the gps extra. In the clone: pip install '.[gps]'") from None
    with open_bytes(path, _LIMIT_MB) as file:
        data = file.read()
    if not binary:  # whatever the encoding and the line ends, the sentences are ASCII
        data = data.replace(b"\0", b"").replace(b"\r", b"\n") + b"\n"
    stream, wanted = io.BytesIO(data), pyubx2.UBX_PROTOCOL if binary else pyubx2.NMEA_PROTOCOL
    reader = pyubx2.UBXReader(stream, protfilter=wanted, quitonerror=pyubx2.ERR_IGNORE)
    while (at := stream.tell()) < len(data):
        try:
            if (message := reader.read()[1]) is not None:
                yield message
        except Exception:  # the parsers let through whatever a damaged field raises
            stream.seek(max(stream.tell(), at + 1))


def _position_m(longitude_deg: float, latitude_deg: float, height_m: float) -> list[float]:
    position: list[float] = erfa.ufunc.gd2gc(erfa.WGS84, *np.radians([longitude_deg, latitude_deg]), height_m)[
        0
    ].tolist()
    return position


def _segment(path: Path, fixes: dict[float, list[float]], needed: str) -> Segment:
    if not fixes:
        raise InputError(f"{path}: no fix was found. The receiver must log {needed}.")
    return Segment(np.array(list(fixes)), np.array(list(fixes.values())), str(path))


def read_nmea(path: Path) -> Segment:
    """GGA gives the position and the time of day. The date is from the RMC or ZDA before it, or the first."""
    found: list[tuple[Any, tuple[date, float] | None]] = []
    dated = first = None
    for message in _messages(path, binary=False):
        kind, clock = message.msgID, getattr(message, "time", None)
        if not isinstance(clock, time):
            continue
        try:
            if kind in ("RMC", "ZDA"):
                day = message.date if kind == "RMC" else date(int(message.year), int(message.month), int(message.day))
                dated = day + timedelta(), clock.hour + clock.minute / 60
                first = first or dated
            elif kind == "GGA" and message.quality:
                height_m = float(message.alt) + float(message.sep or 0)
                found.append(((clock, _position_m(float(message.lon), float(message.lat), height_m)), dated))
        except (TypeError, ValueError, AttributeError, OverflowError):
            continue
    fixes = {}
    for (clock, position_m), known in found if first else []:
        day, hours = known or first or (date.min, 0.0)
        day += timedelta(round((hours - clock.hour - clock.minute / 60) / 24))  # midnight came between them
        time_s = gps_from_calendar(
            day.year, day.month, day.day, clock.hour, clock.minute, clock.second + clock.microsecond / 1e6
        )
        fixes[float(time_s)] = position_m + _NO_VELOCITY
    return _segment(path, fixes, "GGA, with RMC or ZDA for the date")


def _epochs(path: Path) -> Iterator[dict[str, Any]]:
    """The navigation messages that share a time of week, by name."""
    epoch: dict[str, Any] = {}
    for message in _messages(path, binary=True):
        if message.identity.startswith("NAV-") and hasattr(message, "iTOW"):
            if epoch and next(iter(epoch.values())).iTOW != message.iTOW:
                yield epoch
                epoch = {}
            epoch[message.identity.removeprefix("NAV-")] = message
    yield epoch


def _from_pvt(pvt: Any) -> tuple[float, list[float]]:
    longitude, latitude = np.radians([pvt.lon, pvt.lat])
    up = np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    velocity_m_s = (pvt.velN * np.cross(up, east) + pvt.velE * east - pvt.velD * up) / 1e3
    time_s = gps_from_calendar(pvt.year, pvt.month, pvt.day, pvt.hour, pvt.min, float(pvt.second)) + pvt.nano / 1e9
    return float(time_s), _position_m(pvt.lon, pvt.lat, pvt.height / 1e3) + velocity_m_s.tolist()


def read_ubx(path: Path) -> Segment:
    fixes = {}
    for epoch in _epochs(path):
        solution, pvt = epoch.get("SOL"), epoch.get("PVT")
        clock, position, velocity = (solution or epoch.get(name) for name in ("TIMEGPS", "POSECEF", "VELECEF"))
        if (solution and solution.gpsFix not in (3, 4)) or (pvt and pvt.fixType not in (3, 4)):
            continue
        if clock and position:
            speeds = [velocity.ecefVX, velocity.ecefVY, velocity.ecefVZ] if velocity else _NO_VELOCITY
            time_s = 7 * DAY_S * clock.week + clock.iTOW / 1e3 + clock.fTOW / 1e9
            fixes[time_s] = [cm / 100 for cm in (position.ecefX, position.ecefY, position.ecefZ, *speeds)]
        elif pvt and pvt.validDate:
            fixes.update([_from_pvt(pvt)])
    return _segment(path, fixes, "NAV-SOL, NAV-PVT, or NAV-POSECEF with NAV-TIMEGPS")
