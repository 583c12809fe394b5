"""From the launcher to the satellite's own place: the injection's errors, the acquisition and a fleet's phasing."""

import math
from typing import NamedTuple

import numpy as np

from orbitkeeper.analysis.budget.draws import Draws
from orbitkeeper.analysis.budget.life import Life
from orbitkeeper.analysis.budget.plane import PlaneBudget
from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.models.transfer import Means, best_transfer, usual_time_s
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.errors import notices

_RETURN_S = 10 * DAY_S  # over which a start beside the track is won back


class Offsets(NamedTuple):
    """The scenario's own start, against its reference."""

    a_m: float
    inclination_m: float


class StartCost(NamedTuple):
    """Δv, with a row for each future."""

    acquisition_m_s: Array
    trim_m_s: Array  # its part that takes out the launcher's error of inclination
    phasing_m_s: Array
    too_high_m: Array  # the error of the semi-major axis; negative is too low
    left_to_drag_m_s: Array  # of a start that is too high, where no burn may lower it


def offsets(life: Life) -> Offsets:
    initial, orbit = life.scenario.initial, life.orbit
    if initial.has_state:
        own = life.mission.initial_orbit
        return Offsets(own.a_m - orbit.a_m, orbit.a_m * (own.inclination_rad - orbit.inclination_rad))
    return Offsets(initial.a_offset_m, orbit.a_m * math.radians(initial.inclination_offset_deg))


def _time_to_arrive_s(life: Life, phase_m: float, rate_m_s: float, means: Means) -> float:
    """With no day given, the flight program allows the usual time from where braking would end, and the braking's."""
    if arrive_day := life.scenario.controller.arrive_day:
        return arrive_day * DAY_S
    stop_m, a_m = means.stopping_m(rate_m_s), life.orbit.a_m
    return usual_time_s(min(abs(phase_m) + stop_m, math.pi * a_m), a_m) + 2 * stop_m / (abs(rate_m_s) or 1.0)


def phasing_m_s(life: Life, monthly_drag_m_s: Array, too_high_m: Array) -> Array:
    """What reaching the slot costs beyond Hohmann's Δv, by the flight program's own plan under each future's drag.

    A satellite that starts too high or too low drifts from its slot until that is corrected, and must come back.
    """
    settings, motion, costs_m_s = life.scenario.controller, life.motion, np.zeros(len(monthly_drag_m_s))
    if settings.keep != "phase" or not life.is_kept:
        return costs_m_s
    phase_m = life.mission.initial_match.phase_m.item() - settings.centre_m
    is_away = abs(phase_m) > settings.half_band_m
    per_dv, wait_s = -motion.drift_per_dv, max(settings.spacing_s, life.orbit.nodal_period_s)
    step_m_s = per_dv * wait_s * life.capacity.sustained_m_s2(life.mission.flight_parameters.start_us).amount
    late = 0
    for future in np.flatnonzero(is_away | (too_high_m != 0)).tolist():
        rate_m_s, drags_m_s2 = (
            motion.drift_rate_m_s(too_high_m[future]),
            per_dv * monthly_drag_m_s[future] / life.month_s,
        )
        means = Means(wait_s, max(step_m_s, 1e-12), drags_m_s2[0], settings.retrograde)
        within_s = _time_to_arrive_s(life, phase_m, rate_m_s, means)
        means = means._replace(drag_m_s2=drags_m_s2[: math.ceil(within_s / life.month_s)].mean())
        transfer = best_transfer(motion, phase_m, rate_m_s, within_s, means, settings.half_band_m / 2)
        late += transfer.short_m > settings.half_band_m
        # Retrograde Δv is paid twice, but for the part that takes out a start that is too high: that is Hohmann's.
        costs_m_s[future] = 2 * settings.retrograde * max(transfer.retrograde_m_s - max(-rate_m_s, 0.0), 0.0) / per_dv
    if late and (is_away or settings.arrive_day):
        allowed = f"within {settings.arrive_day:g} days" if settings.arrive_day else "in the usual time"
        notices.warning(
            f"In {late / len(costs_m_s):.0%} of the samples, the satellite does not reach its phase {allowed}. "
            "Raise controller.arrive_day, or allow controller.retrograde."
        )
    return costs_m_s


def start_costs(life: Life, plane: PlaneBudget, draws: Draws, drag_m_s: Array, launcher_errs: bool) -> StartCost:
    """The ground takes out a launcher's errors in full, whatever the flight program is allowed to do later."""
    scenario, orbit = life.scenario, life.orbit
    own = offsets(life) if life.is_kept else Offsets(0.0, 0.0)  # with no control, the scenario's own offsets stay
    left_m = float(np.clip(own.inclination_m, -plane.band_m, plane.band_m)) if plane.band_m else own.inclination_m
    too_high_m = own.a_m + draws.injection_a_m - plane.rise_per_tilt * left_m
    may_lower = scenario.controller.retrograde or launcher_errs
    left_to_drag_m_s = too_high_m.clip(0) * (not may_lower) / orbit.a_per_dv_s
    along_m_s = np.abs(too_high_m) / orbit.a_per_dv_s - left_to_drag_m_s
    if scenario.controller.keep == "track" and life.is_kept:
        along_m_s += 2 * abs(scenario.initial.track_offset_m / _RETURN_S / orbit.drift_per_dv)
    tilts_m = np.abs(own.inclination_m - left_m + orbit.a_m * draws.injection_inclination_rad)
    across_m_s = np.array([plane.cost_m_s(tilt_m) for tilt_m in tilts_m])
    trim_m_s = across_m_s - plane.cost_m_s(abs(own.inclination_m - left_m))
    phasing = phasing_m_s(life, drag_m_s, too_high_m)
    return StartCost(along_m_s + across_m_s, trim_m_s, phasing, too_high_m, left_to_drag_m_s)
