"""Receivers' own logs, NMEA and u-blox UBX. Damaged messages are skipped, as they are on a serial line."""

import io
import itertools
from collections import Counter
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from orbitkeeper.astro.time import gps_from_calendar
from orbitkeeper.formats.ephemeris import WEEK_S, Segment
from orbitkeeper.formats.text import open_bytes
from orbitkeeper.support.errors import InputError, notices

_LIMIT_MB = 200
NO_FIX, NO_TIME = "marked by the receiver as no valid fix", "with a time that the receiver marks as not valid"
_ESTIMATED = "from dead reckoning, manual input or simulation, not from satellites"
_GGA_ESTIMATED = (6, 7, 8)  # values of its quality
_RMC_ESTIMATED = ("E", "M", "S")  # values of its mode
_UBX_3D_FIXES, _UBX_DEAD_RECKONING = (3, 4), 1
_UNSET_YEARS = (1980, 2080)  # a receiver that has no date counts from the GPS epoch, and RMC gives no century


class FixLog:
    """The fixes of a log, and a count of those left out for each reason."""

    def __init__(self, path: Path) -> None:
        self._path, self._left_out = path, Counter[str]()
        self._fixes: dict[float, list[float]] = {}

    def add(self, time_s: float, position_m: list[float], velocity_m_s: list[float] | None = None) -> None:
        if np.isfinite(time_s):
            self._fixes[time_s] = position_m + (velocity_m_s or [np.nan] * 3)
        else:
            self.leave_out("with a date that does not exist")

    def leave_out(self, reason: str) -> None:
        self._left_out[reason] += 1

    def segment(self, needed: str) -> Segment:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in self._left_out.most_common())
        if not self._fixes:
            problem = f"no fix is left, after leaving out {reasons}" if reasons else "no fix was found"
            raise InputError(f"{self._path}: {problem}. The receiver must log valid fixes as {needed}.")
        if reasons:
            notices.warning(f"{self._path}: fixes are left out: {reasons}.")
        return Segment(np.array(list(self._fixes)), np.array(list(self._fixes.values())), str(self._path))


def _content(path: Path) -> bytes:
    with open_bytes(path, _LIMIT_MB) as file:
        return file.read()


def ascii_bytes(path: Path) -> bytes:
    """Whatever the encoding and the line ends, a log's sentences are ASCII."""
    return b"".join(line.strip() + b"\n" for line in _content(path).replace(b"\0", b"").splitlines())


def _messages(path: Path, binary: bool) -> Iterator[Any]:
    try:
        import pyubx2
    except ImportError:
        raise InputError(f"{path}: receiver logs need the gps extra. In the clone: pip install '.[gps]'") from None
    data = _content(path) if binary else ascii_bytes(path)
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


def _nmea_fault(sentences: dict[str, Any]) -> str | None:
    """Why the sentences of one moment cannot be used."""
    gga, rmc = sentences.get("GGA"), sentences.get("RMC")
    quality, mode = getattr(gga, "quality", None), getattr(rmc, "posMode", None)
    if quality in _GGA_ESTIMATED or mode in _RMC_ESTIMATED:
        return _ESTIMATED
    if (gga and not quality) or (rmc and getattr(rmc, "status", None) != "A") or mode == "N":
        return NO_FIX
    return NO_TIME if (day := _nmea_date(sentences)) and day.year in _UNSET_YEARS else None


def _nmea_date(sentences: dict[str, Any]) -> date | None:
    if isinstance(day := getattr(sentences.get("RMC"), "date", None), date):
        return day
    try:
        zda = sentences["ZDA"]
        return date(int(zda.year), int(zda.month), int(zda.day))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        return None


def read_nmea(path: Path) -> Segment:
    """GGA gives the position and the time of day. The date is from the latest valid RMC or ZDA, or else the first."""
    log, latest, first = FixLog(path), None, None
    found: list[tuple[time, list[float], tuple[date, time] | None]] = []
    timed = (one for one in _messages(path, binary=False) if isinstance(getattr(one, "time", None), time))
    for clock, messages in itertools.groupby(timed, lambda message: message.time):
        sentences = {message.msgID: message for message in messages}
        fault = _nmea_fault(sentences)
        if not fault and (day := _nmea_date(sentences)):
            latest = day, clock
            first = first or latest
        if (gga := sentences.get("GGA")) is None:
            continue
        if fault:
            log.leave_out(fault)
            continue
        try:
            height_m = float(gga.alt) + float(gga.sep or 0)
            found.append((clock, _position_m(float(gga.lon), float(gga.lat), height_m), latest))
        except (TypeError, ValueError, AttributeError, OverflowError):
            log.leave_out("with no position or height")
    for clock, position_m, before in found:
        if (dated := before or first) is None:
            log.leave_out("with no valid date")
            continue
        day, then = dated
        hours_apart = then.hour - clock.hour + (then.minute - clock.minute) / 60
        day += timedelta(round(hours_apart / 24))  # midnight came between them
        second = clock.second + clock.microsecond / 1e6
        log.add(float(gps_from_calendar(day.year, day.month, day.day, clock.hour, clock.minute, second)), position_m)
    return log.segment("GGA, with RMC or ZDA for the date")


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


def _from_pvt(pvt: Any) -> tuple[float, list[float], list[float]]:
    longitude, latitude = np.radians([pvt.lon, pvt.lat])
    up = np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    velocity_m_s = (pvt.velN * np.cross(up, east) + pvt.velE * east - pvt.velD * up) / 1e3
    time_s = gps_from_calendar(pvt.year, pvt.month, pvt.day, pvt.hour, pvt.min, float(pvt.second)) + pvt.nano / 1e9
    return float(time_s), _position_m(pvt.lon, pvt.lat, pvt.height / 1e3), velocity_m_s.tolist()


def _flag(message: Any, name: str) -> bool:
    """pyubx2's letter case for a flag differs from message to message."""
    return any(value for key, value in vars(message).items() if key.lower() == name)


def _has_flags(solution: Any) -> bool:
    """A 3D fix in a known week needs the time, so a NAV-SOL with every flag clear has not had them filled in."""
    return any(_flag(solution, name) for name in ("gpsfixok", "wknset", "towset")) or not solution.week


def _ubx_fault(epoch: dict[str, Any]) -> str | None:
    """Why no message of this epoch gives a position."""
    fixes = []  # each message's kind of fix, and whether it is within the receiver's masks
    if solution := epoch.get("SOL"):
        fixes.append((solution.gpsFix, _flag(solution, "gpsfixok") or not _has_flags(solution)))
    if pvt := epoch.get("PVT"):
        fixes.append((pvt.fixType, _flag(pvt, "gnssfixok") and not _flag(pvt, "invalidllh")))
    if status := epoch.get("STATUS"):
        fixes.append((status.gpsFix, _flag(status, "gpsfixok")))
    if any(kind == _UBX_DEAD_RECKONING for kind, _ in fixes):
        return _ESTIMATED
    return None if all(kind in _UBX_3D_FIXES and ok for kind, ok in fixes) else NO_FIX


def _gps_time_s(epoch: dict[str, Any]) -> float | None:
    if clock := epoch.get("SOL"):
        valid = (_flag(clock, "wknset") and _flag(clock, "towset")) or not _has_flags(clock)
    elif clock := epoch.get("TIMEGPS"):
        valid = _flag(clock, "weekvalid") and _flag(clock, "towvalid")
    return float(WEEK_S * clock.week + clock.iTOW / 1e3 + clock.fTOW / 1e9) if clock and valid else None


def _add_ubx(log: FixLog, epoch: dict[str, Any]) -> None:
    pvt, time_s = epoch.get("PVT"), _gps_time_s(epoch)
    position, velocity = (epoch.get("SOL") or epoch.get(name) for name in ("POSECEF", "VELECEF"))
    if not (position or pvt):
        return
    if fault := _ubx_fault(epoch):
        log.leave_out(fault)
    elif position and time_s is not None:
        velocity_m_s = [velocity.ecefVX / 100, velocity.ecefVY / 100, velocity.ecefVZ / 100] if velocity else None
        log.add(time_s, [position.ecefX / 100, position.ecefY / 100, position.ecefZ / 100], velocity_m_s)
    elif pvt and all(_flag(pvt, name) for name in ("validdate", "validtime", "fullyresolved")):
        log.add(*_from_pvt(pvt))
    else:
        log.leave_out(NO_TIME if epoch.keys() & {"SOL", "PVT", "TIMEGPS"} else "with no message that gives the week")


def read_ubx(path: Path) -> Segment:
    log = FixLog(path)
    for epoch in _epochs(path):
        _add_ubx(log, epoch)
    return log.segment("NAV-SOL, NAV-PVT, or NAV-POSECEF with NAV-TIMEGPS")
