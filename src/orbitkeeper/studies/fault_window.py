"""From a run with no fault: when to inject one, and what to compare its effect with."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.kept import kept_of
from orbitkeeper.simulator.run.result import Result
from orbitkeeper.simulator.world.thruster import OUTSIDE, STUCK_OPEN
from orbitkeeper.support.arrays import Array

_SETTLED_DAYS, _ROOM_DAYS = 10.0, 45.0  # before a fault and after it; a short run gives each a share of its length
_SETTLED_SHARE, _ROOM_SHARE = 0.25, 0.5
_LEAST_DAYS = 2.0  # of a stretch in the band, to inject a fault in
_BEFORE_BREACH_DAYS = 3.0  # a fault is not blamed this soon before the run leaves its band anyway
_ORBITS_BEFORE_BURN = 2.0  # so that a fault of the receiver is noticed in time to stop that burn
_USUAL_DAYS = 15.0  # on each side of the fault, over which the usual error is taken
_TELLING_DAYS, _TELLING_SPACINGS = 2.0, 3  # the least that must follow a fault's start, for its harm to show
_JUST_BEFORE_S = 30.0  # a margin for the flight clock's wander, and for the rounding of the burn's day
_DAY_DIGITS = 4  # 9 s
# These cost next to nothing until a burn is due, so any time before it would only lengthen their margins.
_ACT_ON_THE_BURN = (
    "thruster.missed",
    "thruster.degraded",
    "thruster.refusals",
    "spacecraft.safe_modes",
    "operations.holds",
)
_ACT_ON_THE_COMMAND = ("computer.power_losses",)  # a burn that is already commanded is made without the computer


class FaultWindow(NamedTuple):
    day: float  # when the fault begins
    until_day: float  # to when it is judged: the end of the run, unless that leaves its band with no fault
    usual_m: list[float]  # the range of the kept quantity about that day
    propellant_kg: float  # used by `until_day`
    findings: list[str]  # the kinds that the run has anyway
    alarms: list[str]  # likewise, within the window
    burn_day: float | None = None  # when the next burn begins; None if the user gave `day`, or no burn comes in time


def start_day(key: str, window: FaultWindow, lead_s: float) -> float:
    """When this kind of fault begins. A burn is commanded `lead_s` before it begins."""
    if window.burn_day is None or key not in (*_ACT_ON_THE_BURN, *_ACT_ON_THE_COMMAND):
        return window.day
    before_s = _JUST_BEFORE_S + (lead_s if key in _ACT_ON_THE_COMMAND else 0.0)
    return round(window.burn_day - before_s / DAY_S, _DAY_DIGITS)


def outside_band(result: Result) -> NDArray[np.bool_]:
    """For each node, whether it is judged and outside the band."""
    nodes, scenario = result.nodes, result.scenario
    low_m, high_m = scenario.on_days(nodes["day"], lambda one: one.controller.band_m).T
    kept_m, from_day = nodes[kept_of(scenario).column], result.record.counted_from_day if result.record else 0.0
    outside: NDArray[np.bool_] = (kept_m < low_m) | (kept_m > high_m)
    outside &= (nodes["science"] == 1) & (nodes["day"] >= from_day)
    return outside


def _stretches(result: Result) -> list[tuple[float, float]]:
    """The first and last day of each stretch that the run spends in its band."""
    breaches = result.nodes["day"][outside_band(result)].tolist()
    firsts = [result.record.counted_from_day if result.record else 0.0, *breaches]
    lasts = [*(day - _BEFORE_BREACH_DAYS for day in breaches), result.summary["days"]]
    return [(first, last) for first, last in zip(firsts, lasts, strict=True) if last - first >= _LEAST_DAYS]


def _coasting_days(mission: Mission, result: Result) -> float:
    """About how long the run's mean drag takes to carry the satellite from the band's centre to its edge."""
    days = np.geomspace(0.1, _ROOM_DAYS, 60)
    drag_m_s2 = result.summary["dv_drag_m_s"] / (result.summary["days"] * DAY_S)
    moved_m = [mission.motion.moved_per_dv_s(span_s / 2) * drag_m_s2 * span_s for span_s in DAY_S * days]
    return float(days[:-1].take(np.searchsorted(moved_m, mission.scenario.controller.half_band_m), mode="clip"))


def _candidate_days(mission: Mission, result: Result, first_day: float, last_day: float) -> Array:
    """A fault does most harm if it begins just before a burn is due."""
    nodes, burns = result.nodes, result.burns
    before_s = burns["duration_s"] / 2 + _ORBITS_BEFORE_BURN * mission.reference.orbit.nodal_period_s
    for days in (burns["day"] - before_s / DAY_S, nodes["day"]):
        in_science = np.interp(days, nodes["day"], nodes["science"]) == 1
        if len(within := days[(days >= first_day) & (days <= last_day) & in_science]):
            return np.array(within)
    return np.zeros(0)


def _hardest(mission: Mission, result: Result, stretches: list[tuple[float, float]]) -> float | None:
    """The day from which drag is the highest, for as long as the satellite could coast."""
    longest_days = max(last - first for first, last in stretches)
    settled_days = min(_SETTLED_DAYS, _SETTLED_SHARE * longest_days)
    room_days = min(_ROOM_DAYS, _ROOM_SHARE * longest_days)
    spans = [(first + settled_days, last - room_days) for first, last in stretches]
    days = np.concatenate([_candidate_days(mission, result, *span) for span in spans])
    if not len(days):
        return None
    before_m_s, after_m_s = (
        np.interp(at, result.nodes["day"], result.nodes["dv_drag_m_s"])
        for at in (days, days + _coasting_days(mission, result))
    )
    return math.floor(100 * float(days[(after_m_s - before_m_s).argmax()])) / 100


def _next_burn_day(result: Result, first_day: float, last_day: float) -> float | None:
    """When the first commanded burn between those days begins."""
    burns = result.burns
    days = burns["day"] - burns["duration_s"] / 2 / DAY_S
    is_commanded = ~np.isin(burns["reason"], (OUTSIDE, STUCK_OPEN))
    within = days[is_commanded & (days >= first_day) & (days <= last_day)]
    return float(within.min()) if len(within) else None


def fault_window(mission: Mission, result: Result, day: float | None) -> FaultWindow | None:
    """None if the run does not hold its band for long enough from that day, or, with no day given, from any."""
    if not len(result.nodes["day"]) or not (stretches := _stretches(result)):
        return None
    is_given = day is not None
    day = day or _hardest(mission, result, stretches)
    if not day or not (until_day := next((last for first, last in stretches if first <= day < last), None)):
        return None
    latest_day = until_day - max(_TELLING_DAYS, _TELLING_SPACINGS * result.scenario.controller.longest_wait_days)
    if day > latest_day:
        return None
    nodes, burns, summary = result.nodes, result.burns, result.summary
    first_day = next(first for first, last in stretches if last == until_day)
    near = (nodes["day"] > max(day - _USUAL_DAYS, first_day)) & (nodes["day"] <= min(day + _USUAL_DAYS, until_day))
    kept_m = nodes[kept_of(result.scenario).column][near & (nodes["science"] == 1)]
    sizes_m_s = np.hypot(burns["dv_along_m_s"], burns["dv_cross_m_s"])
    spent_share = sizes_m_s[burns["day"] <= until_day].sum() / sizes_m_s.sum() if sizes_m_s.any() else 1.0
    return FaultWindow(
        day,
        until_day,
        [float(kept_m.min()), float(kept_m.max())] if len(kept_m) else result.scenario.controller.band_m,
        float(summary["propellant_kg"] * spent_share),
        [finding["kind"] for finding in summary["findings"]],
        [alarm["name"] for alarm in summary["alarms"] if day <= alarm["day"] <= until_day],
        None if is_given else _next_burn_day(result, day, latest_day),
    )
