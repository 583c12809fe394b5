"""From the launcher to the satellite's own place: the injection's errors, the acquisition and a fleet's phasing."""

import math
from typing import NamedTuple

import numpy as np

from orbitkeeper.analysis.budget.draws import Draws
from orbitkeeper.analysis.budget.life import Life
from orbitkeeper.analysis.budget.plane import Plane
from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.vectors import Array

_RETURN_S = 10 * DAY_S  # over which a start beside the track is won back


class Offsets(NamedTuple):
    """The scenario's own start, against its reference."""

    a_m: float
    inclination_m: float
    phase_rad: float


class Start(NamedTuple):
    """Δv, with a row for each future."""

    acquisition_m_s: Array
    trim_m_s: Array  # its part that takes out the launcher's error of inclination
    phasing_m_s: float
    too_high_m: Array  # the error of the semi-major axis; negative is too low
    left_to_drag_m_s: Array  # of a start that is too high, where no burn may lower it


def offsets(life: Life) -> Offsets:
    initial, orbit = dict(life.scenario.initial), life.orbit
    if life.scenario.initial.has_state:
        own = life.mission.initial_orbit
        return Offsets(own.a_m - orbit.a_m, orbit.a_m * (own.inclination_rad - orbit.inclination_rad), 0.0)
    inclination_rad, phase_rad = (
        math.radians(initial.get(key) or 0.0) for key in ("inclination_offset_deg", "phase_offset_deg")
    )
    return Offsets(initial["a_offset_m"], orbit.a_m * inclination_rad, phase_rad)


def start_costs(life: Life, plane: Plane, draws: Draws, launcher_errs: bool) -> Start:
    """The ground takes out a launcher's errors in full, whatever the flight program is allowed to do later."""
    scenario, orbit, own = life.scenario, life.orbit, offsets(life)
    left_m = float(np.clip(own.inclination_m, -plane.band_m, plane.band_m)) if plane.band_m else own.inclination_m
    too_high_m = own.a_m + draws.injection_a_m - plane.rise_per_tilt * left_m
    may_lower = scenario.controller.retrograde or launcher_errs
    left_to_drag_m_s = too_high_m.clip(0) * (not may_lower) / orbit.a_per_dv_s
    along_m_s = np.abs(too_high_m) / orbit.a_per_dv_s - left_to_drag_m_s
    along_m_s += 2 * abs(scenario.initial.track_offset_m / _RETURN_S / orbit.drift_per_dv)
    tilts_m = np.abs(own.inclination_m - left_m + orbit.a_m * draws.injection_inclination_rad)
    across_m_s = np.array([plane.cost_m_s(tilt_m) for tilt_m in tilts_m])
    trim_m_s = across_m_s - plane.cost_m_s(abs(own.inclination_m - left_m))
    # One burn sets it drifting along the orbit, and another as large stops it.
    phasing_m_s = (
        2 * orbit.a_m * abs(math.remainder(own.phase_rad, math.tau)) / (3 * scenario.life.phasing_days * DAY_S)
    )
    return Start(along_m_s + across_m_s, trim_m_s, phasing_m_s, too_high_m, left_to_drag_m_s)
