"""From any orbit file to a commented scenario that flies."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbitkeeper.astro.coast import Coasted, coasted
from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M, YEAR_S
from orbitkeeper.astro.design import MAX_CYCLE_DAYS, USUAL_MOST_DAYS, cycles_near
from orbitkeeper.astro.elements import osculating_ecef
from orbitkeeper.astro.gravity import egm2008, make_field
from orbitkeeper.astro.secular import INCLINATIONS_DEG, sun_synchronous
from orbitkeeper.astro.time import format_times
from orbitkeeper.formats.orbits.identity import Satellite
from orbitkeeper.formats.orbits.orbit_file import read_orbit
from orbitkeeper.formats.orbits.orbit_scenario import is_orbit_scenario, read_orbit_scenario
from orbitkeeper.formats.output import SIGNATURE, write_file
from orbitkeeper.formats.text.toml import lower_keys
from orbitkeeper.simulator.flown import read_flown
from orbitkeeper.simulator.mission import Mission, local_time_error_s
from orbitkeeper.simulator.scenarios.files import load_scenario, toml_value
from orbitkeeper.simulator.scenarios.settings import Scenario, check_state
from orbitkeeper.simulator.scenarios.versions import FORMAT_VERSION
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.errors import InputError, notices
from orbitkeeper.support.tables import Tabular

_MOST_E = 0.009  # mean; the controller's model is of a near-circular orbit
_SUN_SYNCHRONOUS_WITHIN_RAD = math.radians(0.05)  # further off, the local time drifts by over 9 minutes a year
_ON_A_CYCLE_M = 150.0  # an orbit that is kept on a cycle is this near it, so then the shortest such is taken
_REACHABLE_M = 25e3
_OTHERS_SHOWN = 5
_PLANE_KEYS = ("ltan", "inclination_deg", "node_longitude_deg")
_SUN_S_DAY = DAY_S**2 / YEAR_S  # how fast the local time of a node that stood still would fall
_HEIGHTS_M = (200e3, 3000e3)

# What no orbit file says. Each has its guess, for a satellite of a few hundred kilograms, and its meaning.
_GUESSES = {
    "spacecraft.mass_kg": (300.0, "the mass, including propellant"),
    "spacecraft.drag_area_m2": (2.0, "the cross-section for drag"),
    "spacecraft.srp_area_m2": (4.0, "the cross-section for solar radiation pressure"),
    "controller.band_m": ([-1000.0, 1000.0], "how far west and east of its reference the ground track may go"),
    "controller.min_burn_interval_h": (24.0, "the shortest time between manoeuvres"),
    "controller.retrograde": (True, "whether the satellite can burn against its direction of motion"),
    "thruster.thrust_n": (1.0, "the total thrust of the thrusters that fire together"),
    "thruster.isp_s": (220.0, "the specific impulse; 220 s is typical of hydrazine"),
}
_USUAL = {
    "days": (120.0, "the length of the run"),
    "environment.tides": (True, "solid Earth tides"),
    "environment.density_noise": (0.15, "the density model's random error from day to day, as a fraction"),
    "environment.density_drift": (True, "adds the density model's slow error, which lasts for months"),
    "controller.law": ("predictive", 'this law holds the track most tightly; "economy" makes the fewest burns'),
    "thruster.misalignment_deg": (0.3, "our assumption; the flight program is not told this"),
    "thruster.pointing_noise_deg": (0.05, "our assumption"),
}


_Noted = dict[str, tuple[Any, str]]  # by a setting's key, its value and the comment on its line


class Cycle(NamedTuple):
    revolutions: int
    cycle_days: int
    altitude_km: float
    satellite_above_m: float  # as its drift shows


@dataclass(frozen=True, repr=False)
class NewScenario(Tabular):
    """`text` is the file's. The summary's `fill_in` lists the keys that are only guesses."""

    scenario: Scenario
    summary: dict[str, Any]
    text: str


def _latest_state(path: Path, frame: str | None, satellite: Satellite) -> tuple[float, Array]:
    """Of element sets, at the newest one's epoch. It is on a whole second, where the file allows."""
    orbit = read_flown([path], egm2008().truncated(40, 40), frame, satellite)
    time_s = orbit.element_sets[-1].epoch_s if orbit.element_sets else float(orbit.times_s[-1])
    whole_s = np.array([float(round(time_s))])
    time_s = float(whole_s[0]) if orbit.covers(whole_s)[0] else time_s
    return time_s, orbit.at(np.array([time_s]))[0]


def _own_orbit(path: Path, state_ecef: Array) -> Coasted:
    elements, (least_deg, most_deg) = osculating_ecef(state_ecef), INCLINATIONS_DEG
    height_m, e = float(elements.a_m) - EARTH_RADIUS_M, math.hypot(elements.ex, elements.ey)
    try:
        check_state(state_ecef, earth_fixed=True)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if e > _MOST_E or not _HEIGHTS_M[0] < height_m < _HEIGHTS_M[1]:
        raise InputError(
            f"{path}: this orbit has a mean altitude of {height_m / 1e3:,.0f} km and an eccentricity of {e:.4f}. A "
            f"ground track can be kept only for an eccentricity under {_MOST_E}, from {_HEIGHTS_M[0] / 1e3:.0f} to "
            f"{_HEIGHTS_M[1] / 1e3:,.0f} km."
        )
    if not least_deg <= (degrees := math.degrees(elements.inclination_rad)) <= most_deg:
        raise InputError(
            f"{path}: the inclination is {degrees:.1f}°. A ground track can be kept only from {least_deg:g} to "
            f"{most_deg:g}°."
        )
    return coasted(make_field(egm2008().truncated(40, 40)), state_ecef)


def _is_sun_synchronous(own: Coasted) -> bool:
    try:
        return (
            abs(sun_synchronous(own.revolutions_a_day).inclination_rad - own.inclination_rad)
            < _SUN_SYNCHRONOUS_WITHIN_RAD
        )
    except InputError:
        return False


def _cycles(own: Coasted, most_days: int, inclination_rad: float | None) -> list[Cycle]:
    """The one that fits comes first."""
    cycles = [
        Cycle(
            revolutions,
            days,
            round((orbit.a_m - EARTH_RADIUS_M) / 1e3, 2),
            round(2 / 3 * own.a_m * (revolutions / days / own.revolutions_a_day - 1), 0),
        )
        for revolutions, days, orbit in cycles_near(own.a_m - EARTH_RADIUS_M, most_days, inclination_rad)
    ]
    return sorted(cycles, key=lambda one: (max(abs(one.satellite_above_m), _ON_A_CYCLE_M), one.cycle_days))


def describe(cycle: Cycle) -> str:
    side = "above" if cycle.satellite_above_m > 0 else "below"
    return (
        f"{cycle.revolutions}/{cycle.cycle_days} at {cycle.altitude_km:.1f} km: the satellite is "
        f"{abs(cycle.satellite_above_m) / 1e3:.2f} km {side} it"
    )


def _text(source: Path, settings: _Noted, cycles: list[Cycle]) -> str:
    lines = [
        f"# {SIGNATURE} from {''.join(filter(str.isprintable, source.name))}. It can be simulated as it is.",
        "# The lines marked FILL IN are guesses. Replace them with your satellite's own figures.",
        "# To see every other setting, run `orbitkeeper scenarios` with this file's name.",
    ]
    for section in dict.fromkeys(["", *Scenario.model_fields]):
        own = {
            key.removeprefix(f"{section}."): item
            for key, item in settings.items()
            if key.partition(".")[0] == section or not (section or "." in key)
        }
        if section and not any(key.startswith(f"{section}.") for key in settings):
            continue
        lines += ["", f"[{section}]"] if section else []
        if section == "reference" and "initial.file" in settings:
            lines += [
                f"# {describe(cycles[0])}. Other repeat cycles nearby:",
                *(f"#   {describe(one)}" for one in cycles[1:]),
            ]
            lines += [
                "# Since node_longitude_deg is not set, the reference grid goes through the satellite's own track."
            ]
        lines += [
            f"{f'{key} = {toml_value(value)}':<32}  # {note}".removesuffix("  # ").rstrip()
            for key, (value, note) in own.items()
        ]
    return "\n".join(lines) + "\n"


def init(
    file: str | Path,
    out: str | Path | None = None,
    satellite: Satellite = None,
    max_days: int = USUAL_MOST_DAYS,
    overrides: Mapping[str, Any] | None = None,
) -> NewScenario:
    """A scenario that starts from the latest state in an orbit file, on the repeat cycle that fits it best.

    ESA's orbit scenario files give the cycle, the local time and the node themselves.

    It is written to `out`, if given, which must not exist. `overrides` are as for `load_scenario`.
    """
    path, changes = Path(file), lower_keys(overrides or {}, "--set")
    if not 1 <= max_days <= MAX_CYCLE_DAYS:
        raise InputError(f"--max-days is {max_days}; it must be 1 to {MAX_CYCLE_DAYS}.")
    if out is not None and Path(out).exists():  # even one of ours is meant to have been edited since
        raise InputError(f"{out}: this file already exists. Move it, or choose another name with --out.")
    if is_orbit_scenario(path):
        settings, cycles = _as_planned(path)
    else:
        satellite = changes.get("initial.satellite", satellite)
        settings, cycles = _as_flown(path, changes.get("initial.frame"), satellite, max_days)
    plane = {key: settings[f"reference.{key}"][0] for key in _PLANE_KEYS if f"reference.{key}" in settings}
    settings |= {key: (value, f"FILL IN: {note}") for key, (value, note) in _GUESSES.items()} | _USUAL
    scenario = _validated(settings, changes)
    Mission(scenario).weather  # noqa: B018 (a date past the table is refused now)
    settings = _as_changed(settings, changes, scenario)
    if out is not None and scenario.initial.file:
        settings["initial.file"] = (
            _from_folder(Path(scenario.initial.file), Path(out).absolute().parent),
            "the path is relative to this file's folder",
        )
    text = _text(path, settings, cycles)
    if out is not None:
        write_file(Path(out), [text], kind=lambda _head: False)
    summary = cycles[0]._asdict() | plane
    summary |= {
        "near": [cycle._asdict() for cycle in cycles[1:]],
        "fill_in": [key for key, (_, note) in settings.items() if note.startswith("FILL IN")],
    }
    return NewScenario(scenario, summary, text)


def _named(name: str, start_s: float, start_note: str, cycle: Cycle) -> _Noted:
    start = datetime.fromisoformat(format_times(start_s, decimals=6)[0].replace("T23:59:60", "T23:59:59") + "Z")
    return {
        "format_version": (FORMAT_VERSION, "the version of this file's format"),
        "name": ("".join(filter(str.isprintable, name))[:200] or "satellite", ""),
        "start": (start, start_note),
        "reference.revolutions": (cycle.revolutions, "the number of revolutions in one repeat cycle"),
        "reference.cycle_days": (cycle.cycle_days, "the length of the repeat cycle"),
    }


def _local_time(seconds: float) -> _Noted:
    minutes, rest_s = divmod(round(seconds) % 86400, 60)
    text = f"{minutes // 60:02}:{minutes % 60:02}" + f":{rest_s:02}" * bool(rest_s)
    return {"reference.ltan": (text, "local time of the ascending node")}


def _inclination(inclination_rad: float) -> _Noted:
    return {
        "reference.inclination_deg": (
            round(math.degrees(inclination_rad), 4),
            "the mean inclination; the orbit is not sun-synchronous",
        )
    }


def _as_flown(path: Path, frame: str | None, satellite: Satellite, max_days: int) -> tuple[_Noted, list[Cycle]]:
    """The settings that a file of states gives, and the cycles near its orbit."""
    name, (start_s, state_ecef) = read_orbit(path, frame, satellite).name, _latest_state(path, frame, satellite)
    own = _own_orbit(path, state_ecef)
    inclination_rad = None if _is_sun_synchronous(own) else own.inclination_rad
    cycles = _cycles(own, max_days, inclination_rad)[: 1 + _OTHERS_SHOWN]
    if not cycles or abs(cycles[0].satellite_above_m) > _REACHABLE_M:
        raise InputError(
            f"{path}: no repeat cycle of {max_days} days or less is within {_REACHABLE_M / 1e3:.0f} km of this orbit. "
            "Raise --max-days."
        )
    settings = _named(name, start_s, "the epoch of the file's latest orbit", cycles[0])
    if inclination_rad is None:
        node = np.array([math.cos(own.node_longitude_rad), math.sin(own.node_longitude_rad)])
        settings |= _local_time(60 * round(float(local_time_error_s(np.array(start_s + own.node_s), node, 0.0)) / 60))
    else:
        settings |= _inclination(inclination_rad)
    settings["initial.file"] = (str(path.resolve()), "")
    if satellite is not None:
        settings["initial.satellite"] = (satellite, "")
    return settings, cycles


def _as_planned(path: Path) -> tuple[_Noted, list[Cycle]]:
    """The settings that an orbit scenario file gives. The satellite starts on that reference."""
    plan = read_orbit_scenario(path)
    try:
        orbit = sun_synchronous(plan.revolutions / plan.cycle_days)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # The node's rate goes as cos i / a^3.5, and a drift of the local time also stretches the cycle's days.
    stretch = 1 + plan.local_time_drift_s_day / DAY_S
    node_rate = 1 + plan.local_time_drift_s_day / _SUN_S_DAY
    if abs(cosine := math.cos(orbit.inclination_rad) * node_rate * stretch ** (7 / 3)) >= 1:
        raise InputError(f"{path}: no orbit of this cycle has so large an MLST_Drift. Check it.")
    altitude_km = round((orbit.a_m * stretch ** (2 / 3) - EARTH_RADIUS_M) / 1e3, 2)
    cycle = Cycle(plan.revolutions, plan.cycle_days, altitude_km, 0.0)
    settings = _named(plan.name, plan.node_time_s, "the time of the file's latest orbit change", cycle)
    if abs(math.acos(cosine) - orbit.inclination_rad) < _SUN_SYNCHRONOUS_WITHIN_RAD:
        settings |= _local_time(plan.local_time_s)
        if plan.local_time_drift_s_day:
            notices.warning(f"{path}: the local time's drift, {plan.local_time_drift_s_day:g} s a day, is ignored.")
    else:
        settings |= _inclination(math.acos(cosine))
    settings["reference.node_longitude_deg"] = (plan.node_longitude_deg, "the longitude of the first ascending node")
    return settings, [cycle]


def _validated(settings: _Noted, changes: dict[str, Any]) -> Scenario:
    tables: dict[str, Any] = {}
    for dotted, (value, _) in settings.items():
        section, _, key = dotted.rpartition(".")
        (tables.setdefault(section, {}) if section else tables)[key] = value
    scenario = Scenario.model_validate(tables)
    return load_scenario(scenario, changes)


def _as_changed(settings: _Noted, changes: dict[str, Any], scenario: Scenario) -> _Noted:
    """With the values that the scenario really has. A key that the user has set is no longer a guess."""
    whole_tables = [
        f"{name}.{key}"
        for name, table in changes.items()
        if isinstance(table, dict) and "." not in name
        for key in table
    ]
    changed = [
        ".".join(key.split(".")[:2])
        for key in [*changes, *whole_tables]
        if key not in Scenario.model_fields or not isinstance(changes.get(key), dict)
    ]
    result = {}
    for dotted in dict.fromkeys([*settings, *changed]):
        section, _, key = dotted.rpartition(".")
        if (value := getattr(getattr(scenario, section) if section else scenario, key)) is not None:
            result[dotted] = value, "" if dotted in changed else settings[dotted][1]
    return result


def _from_folder(file: Path, folder: Path) -> str:
    """A short relative path, so that the two can be moved together; else the full one."""
    try:
        relative = Path(os.path.relpath(file, folder.resolve()))
    except ValueError:  # another drive
        return str(file)
    return relative.as_posix() if relative.parts.count("..") <= 1 else str(file)
