"""Mean elements, as TLE or OMM, made into states with SGP4."""

import math
import re
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sgp4.alpha5 import from_alpha5
from sgp4.api import SGP4_ERRORS, WGS72, Satrec
from sgp4.io import compute_checksum

from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.astro.time import gps_from_calendar, julian_date
from orbitkeeper.formats.ccsds import Keywords, of_one_satellite, read_messages
from orbitkeeper.formats.ephemeris import Ephemeris, MeanElements, earth_fixed
from orbitkeeper.formats.identity import Identity, Satellite, choose
from orbitkeeper.formats.omm_tables import csv_messages, json_messages
from orbitkeeper.formats.text import read_lines
from orbitkeeper.support.errors import InputError, notices

_LIMIT_MB = 10
_REACH_S = DAY_S  # from a set's epoch
_STEP_S = 120.0
_SGP4_EPOCH_JD = 2433281.5
_OTHER_THEORIES = {"4": "SGP4-XP", "6": "special-perturbations"}  # by ephemeris type; SGP4 would fly them km wrong
_TYPE_COLUMN = 62


class _Set(NamedTuple):
    epoch_s: float
    satellite: Satrec
    line: int


class _Lines(NamedTuple):
    identity: Identity
    number: int  # of the first line
    first: str
    second: str


def _check_theory(place: str, ephemeris_type: str) -> None:
    if theory := _OTHER_THEORIES.get(ephemeris_type):
        raise InputError(
            f"{place}: these are {theory} elements, which SGP4 cannot fly. Give plain SGP4 sets, or an OEM."
        )


def _identity(title: str, first: str) -> Identity:
    """Space-Track puts a 0 before the name."""
    name = "" if title[:2] in ("1 ", "2 ") or title.startswith("#") else title.removeprefix("0 ")
    launch = re.fullmatch(r"(\d\d)(\d{3}[A-Z]{1,3})", first[9:17].strip())
    designator = f"{19 + (launch[1] < '57')}{launch[1]}-{launch[2]}" if launch else ""
    return Identity("TLE", name, from_alpha5(first[2:7].replace(" ", "0")), designator)


def _line_pairs(path: Path) -> Iterator[_Lines]:
    lines = [(number, line.strip()) for number, line in read_lines(path, _LIMIT_MB)]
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
        if line[0] == "1":
            if not re.fullmatch(r"[ \dA-Z][ \d]{4}", line[2:7]):
                raise InputError(f"{path}, line {number}: {line[2:7]!r} is not a catalogue number.")
            yield _Lines(_identity(lines[index - 1][1] if index else "", line), number, line, partner[0][1])


def _from_lines(path: Path, lines: _Lines) -> _Set:
    _check_theory(f"{path}, line {lines.number}", lines.first[_TYPE_COLUMN])
    try:
        satellite = Satrec.twoline2rv(lines.first, lines.second)
    except ValueError:
        raise InputError(f"{path}, line {lines.number}: the element set's columns cannot be read.") from None
    year = 1900 + satellite.epochyr + 100 * (satellite.epochyr < 57)
    day = date(year, 1, 1) + timedelta(int(np.nan_to_num(satellite.epochdays - 1) % 366))
    epoch_s = gps_from_calendar(day.year, day.month, day.day, 0, 0, 0.0) + satellite.epochdays % 1 * DAY_S
    return _Set(float(epoch_s), satellite, lines.number)


def read_tle(path: Path, satellite: Satellite = None) -> Ephemeris:
    pairs, places = list(_line_pairs(path)), dict[Identity, str]()
    for pair in pairs:
        places.setdefault(pair.identity, f"{path}, line {pair.number}")
    chosen = choose(places, satellite)
    named = max(reversed(chosen), key=lambda identity: bool(identity.name), default=Identity())
    return _flown(path, [_from_lines(path, pair) for pair in pairs if pair.identity in chosen], named)


def _from_omm(message: Keywords) -> _Set:
    theory = message.text("MEAN_ELEMENT_THEORY").upper()
    extended = "XP" in theory or bool(message.text("BTERM", ""))
    if (ephemeris_type := "4" if extended else message.text("EPHEMERIS_TYPE", "0")) in _OTHER_THEORIES:
        _check_theory(message.place("MEAN_ELEMENT_THEORY"), ephemeris_type)
    if not ("SGP" in theory or theory == "TLE") or message.frame != "TEME":
        raise InputError(f"{message.place('MEAN_ELEMENT_THEORY')}: only SGP4 elements, in TEME, are read.")
    epoch_s, satellite = message.time_s("EPOCH"), Satrec()
    whole, part = julian_date(epoch_s, "UTC")
    perigee, inclination, anomaly, node = (
        math.radians(message.number(key))
        for key in ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
    )
    rate_rad_min = message.number("MEAN_MOTION") * TWO_PI / 1440
    drag, shape = (message.number("BSTAR"), 0.0, 0.0), (message.number("ECCENTRICITY"), perigee, inclination, anomaly)
    satellite.sgp4init(WGS72, "i", 0, whole - _SGP4_EPOCH_JD + part, *drag, *shape, rate_rad_min, node)
    return _Set(epoch_s, satellite, message.line("EPOCH"))


def _flown_messages(path: Path, messages: list[Keywords], satellite: Satellite) -> Ephemeris:
    messages = of_one_satellite(messages, "OMM", satellite)
    return _flown(path, list(map(_from_omm, messages)), messages[-1].identity("OMM") if messages else Identity())


def read_omm(path: Path, xml: bool, satellite: Satellite = None) -> Ephemeris:
    return _flown_messages(path, read_messages(path, xml), satellite)


def read_omm_csv(path: Path, satellite: Satellite = None) -> Ephemeris:
    return _flown_messages(path, list(csv_messages(path)), satellite)


def read_omm_json(path: Path, satellite: Satellite = None) -> Ephemeris:
    return _flown_messages(path, list(json_messages(path)), satellite)


def _mean_elements(one: _Set) -> MeanElements:
    """The library's own units are Earth radii and minutes. Its `a` is Brouwer's."""
    model = one.satellite
    a_m, rate_rad_s = 1e3 * model.a * model.radiusearthkm, (model.mdot + model.argpdot) / 60
    return MeanElements(one.epoch_s, a_m, model.inclo, model.argpo + model.mo, rate_rad_s)


def _flown(path: Path, sets: list[_Set], identity: Identity) -> Ephemeris:
    """Each set serves for the times nearest to its epoch, from the first epoch to a day after the last."""
    for other in sets:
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
    notices.warning(f"{path}: mean elements are good to about a kilometre, and cannot show burns under 2 mm/s.")
    name = identity.name or str(identity.catalogue_number or "")
    return Ephemeris(name, "ITRF", segments, True, identity, tuple(map(_mean_elements, sets)))
