"""Mean elements, as TLE or OMM, made into states with SGP4."""

import math
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec
from sgp4.io import compute_checksum

from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.astro.time import gps_from_calendar, julian_date
from orbitkeeper.formats.ccsds import Keywords, read_messages
from orbitkeeper.formats.ephemeris import Ephemeris, earth_fixed
from orbitkeeper.formats.text import read_lines
from orbitkeeper.support.errors import InputError, notices

_LIMIT_MB = 10
_REACH_S = DAY_S  # from a set's epoch
_STEP_S = 120.0
_SGP4_EPOCH_JD = 2433281.5


class _Set(NamedTuple):
    epoch_s: float
    satellite: Satrec
    line: int


def read_tle(path: Path) -> Ephemeris:
    lines = [(number, line.strip()) for number, line in read_lines(path, _LIMIT_MB)]
    sets = []
    for index, (number, line) in enumerate(lines):
        if line[:2] not in ("1 ", "2 "):
            continue
        partner = lines[index + 1 :][:1] if line[0] == "1" else lines[max(index - 1, 0) : index]
        if len(line) != 69 or not line.isascii() or str(compute_checksum(line)) != line[68]:
            raise InputError(
                f"{path}, line {number}: not 69 columns with a right checksum. Is it cut short or respaced?"
            )
        if not partner or partner[0][1][:7] != "21"[line[0] == "2"] + line[1:7]:
            raise InputError(f"{path}, line {number}: the other line of this element set is missing.")
        if line[0] == "2":
            try:
                satellite = Satrec.twoline2rv(partner[0][1], line)
            except ValueError:
                raise InputError(f"{path}, line {number}: the element set's columns cannot be read.") from None
            year = 1900 + satellite.epochyr + 100 * (satellite.epochyr < 57)
            day = date(year, 1, 1) + timedelta(int(np.nan_to_num(satellite.epochdays - 1) % 366))
            epoch_s = gps_from_calendar(day.year, day.month, day.day, 0, 0, 0.0) + satellite.epochdays % 1 * DAY_S
            sets.append(_Set(float(epoch_s), satellite, partner[0][0]))
    return _flown(path, sets)


def _from_omm(message: Keywords) -> _Set:
    if "SGP" not in message.text("MEAN_ELEMENT_THEORY").upper() or message.frame != "TEME":
        raise InputError(f"{message.place('MEAN_ELEMENT_THEORY')}: only SGP4 elements, in TEME, are read.")
    epoch_s, satellite = message.time_s("EPOCH"), Satrec()
    whole, part = julian_date(epoch_s, "UTC")
    perigee, inclination, anomaly, node = (
        math.radians(message.number(key))
        for key in ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
    )
    number, rate_rad_min = (
        int(message.number("NORAD_CAT_ID", "0")) % 100_000,
        message.number("MEAN_MOTION") * TWO_PI / 1440,
    )
    drag, shape = (message.number("BSTAR"), 0.0, 0.0), (message.number("ECCENTRICITY"), perigee, inclination, anomaly)
    satellite.sgp4init(WGS72, "i", number, whole - _SGP4_EPOCH_JD + part, *drag, *shape, rate_rad_min, node)
    return _Set(epoch_s, satellite, message.line("EPOCH"))


def read_omm(path: Path, xml: bool) -> Ephemeris:
    return _flown(path, [_from_omm(message) for message in read_messages(path, xml)])


def _flown(path: Path, sets: list[_Set]) -> Ephemeris:
    """Each set serves for the times nearest to its epoch, from the first epoch to a day after the last."""
    for other in sets:
        if other.satellite.satnum != sets[0].satellite.satnum:
            raise InputError(f"{path}, line {other.line}: a second satellite begins. Give one satellite per file.")
        if not abs(other.epoch_s) < 4e9:
            raise InputError(f"{path}, line {other.line}: the epoch is not a time.")
    sets = sorted({one.epoch_s: one for one in sets}.values(), key=lambda one: one.epoch_s)
    segments = []
    for i, (epoch_s, satellite, line) in enumerate(sets):
        first_s = max((sets[max(i - 1, 0)].epoch_s + epoch_s) / 2, epoch_s - _REACH_S)
        last_s = min((sets[i + 1].epoch_s + epoch_s) / 2 if i + 1 < len(sets) else math.inf, epoch_s + _REACH_S)
        times_s = np.linspace(first_s, last_s, math.ceil((last_s - first_s) / _STEP_S) + 1)
        days = satellite.jdsatepochF + (times_s - epoch_s) / DAY_S
        codes, *state_km = satellite.sgp4_array(np.full(len(days), satellite.jdsatepoch), days)
        if codes.any():
            raise InputError(
                f"{path}, line {line}: SGP4 cannot use these elements: {SGP4_ERRORS.get(int(codes.max()))}."
            )
        segments.append(earth_fixed(path, [line] * len(days), "TEME", times_s, 1e3 * np.hstack(state_km)))
    notices.warning(f"{path}: mean elements give positions good to about a kilometre, and cannot show small burns.")
    return Ephemeris(str(sets[0].satellite.satnum) if sets else "", "ITRF", segments, approximate=True)
