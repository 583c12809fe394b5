"""What the flight controller would do next, given a flown orbit."""

import math
from typing import Any, NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_time, format_times, microseconds
from orbitkeeper.controller.burn import Burn
from orbitkeeper.controller.capacity.capacity import WITHIN_CAPS
from orbitkeeper.controller.laws.interface import Outlook
from orbitkeeper.controller.messages import BurnCommand, EventName, Reason
from orbitkeeper.controller.rehearsal import NO_OWN_BURNS, Snapshot
from orbitkeeper.controller.replay import Replay
from orbitkeeper.ground.assessment.track_forecast import NO_FORECAST, TrackForecast, track_forecast
from orbitkeeper.ground.determination.dynamics import Dynamics
from orbitkeeper.ground.determination.element_burns import FEWEST_SETS, ElementHistory, read_history
from orbitkeeper.ground.determination.element_thrust import unlisted_thrust
from orbitkeeper.ground.operations.replay import ground_parameters, limits_met
from orbitkeeper.simulator.flown import FlownOrbit
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.world.weather import SpaceWeather
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.errors import notices

AHEAD_DAYS = 120
_BEHIND_S = 45 * DAY_S
_LEAST_ORBITS = 6
_SETS_AFTER_BURN = 3  # before these, the catalogue has not settled on the new orbit
_LEAST_RISE_M_DAY = 0.25  # sunlight alone can lift an orbit about this fast


class Advice(NamedTuple):
    summary: dict[str, Any]
    burns: list[Burn]
    forecast: Array  # rows of time and the kept quantity
    withheld: str | None = None  # why the data support no advice; `summary` is then empty
    ahead: TrackForecast = NO_FORECAST  # for the same rows as `forecast`


def _withheld(reason: str) -> Advice:
    return Advice({}, [], np.zeros((0, 2)), reason)


def _fault_in_element_sets(history: ElementHistory, end_s: float) -> str | None:
    """States made from one set only repeat its drag term, so it takes a history to measure the decay."""
    if (recent := int((history.epochs_s > end_s - _BEHIND_S).sum())) < FEWEST_SETS:
        return (
            f"Measuring the decay needs element sets from {FEWEST_SETS} of the last {_BEHIND_S / DAY_S:.0f} days, and "
            f"these cover only {recent}. Give a longer history."
        )
    if not history.last_set_agrees:
        return (
            "The last element set disagrees with those before it, because of a burn or a bad fit. Wait for two more "
            "sets."
        )
    if history.burns and (history.epochs_s > history.burns[-1].time_s).sum() < _SETS_AFTER_BURN:
        return (
            f"The burn near {format_time(history.burns[-1].time_s)} is too recent. Determining the new orbit needs "
            f"element sets from {_SETS_AFTER_BURN} days after it."
        )
    return None


def _outlook(unaided: Outlook | None, stay: Outlook | None, end_s: float, advised: list[Burn]) -> dict[str, Any]:
    """From a law that has its own view of the coming drag. What lies beyond its forecast is None."""
    if not unaided:
        return {}
    earliest, expected, latest = (format_time(end_s + time_s) if math.isfinite(time_s) else None for time_s in unaided)
    summary: dict[str, Any] = {
        "leaves_band_utc": expected,
        "leaves_band_earliest_utc": earliest,
        "leaves_band_latest_utc": latest,
    }
    last_s = min([end_s + unaided.earliest_s, *(burn.time_s for burn in advised)])
    summary["last_good_day"] = format_time(last_s)[:10] if math.isfinite(last_s) else None
    least, usual, most = (
        round(time_s / DAY_S, 1) if math.isfinite(time_s) else None for time_s in stay or [math.inf] * 3
    )
    return summary | {"stay_days": usual, "stay_least_days": least, "stay_most_days": most}


def _as_record(burn: Burn) -> dict[str, Any]:
    """`utc` is its middle."""
    return {
        "utc": format_time(burn.time_s),
        "start_utc": format_times(burn.time_s - burn.duration_s / 2)[0] + "Z",
        "duration_s": round(burn.duration_s, 3),
        "dv_along_m_s": burn.along_m_s,
        "dv_cross_m_s": burn.cross_m_s,
    }


def _at_capacity(snapshot: Snapshot, advised: list[Burn]) -> list[str]:
    """A law that plans within the capacity is never cut, and yet a limit may be what sized its manoeuvre."""
    if not advised:
        return []
    most_m_s, limit = snapshot.capacity.manoeuvre_m_s(microseconds(advised[0].time_s))
    if not WITHIN_CAPS * most_m_s <= sum(abs(burn.along_m_s) for burn in advised) <= most_m_s / WITHIN_CAPS:
        return []
    return [f"This is about the largest manoeuvre that {limit.value} allows, so further burns may be needed."]


def advise(mission: Mission, orbit: FlownOrbit, past: list[Burn], weather: SpaceWeather | None = None) -> Advice:
    step_s, end_s = round(mission.reference.orbit.nodal_period_s), float(orbit.times_s[-1])
    least_m_s, caveat = 0.0, ""
    if orbit.element_sets:
        history = read_history(orbit.element_sets, weather)
        if fault := _fault_in_element_sets(history, end_s):
            return _withheld(fault)
        recent = [one for one in orbit.element_sets if one.epoch_s > end_s - _BEHIND_S]
        dynamics = Dynamics.believed(mission, weather, recent[0].epoch_s, recent[-1].epoch_s)
        if evidence := unlisted_thrust(recent, past, dynamics):
            return _withheld(evidence)
        least_m_s = history.smallest_burn_m_s
        caveat = f" No burn under {1e3 * least_m_s:.2g} mm/s is advised, since the sets' scatter could call for one."
    first_s = orbit.times_s[orbit.times_s.searchsorted(end_s - _BEHIND_S)]
    steps = math.ceil((end_s - first_s) / step_s - 0.5)
    parameters = ground_parameters(mission, orbit, end_s - steps * step_s, step_s)
    replay = Replay(parameters, [stage.reference for stage in mission.stages], mission.law.kind)
    made = [BurnCommand.for_burn(burn, Reason.TRACK) for burn in past if burn.time_s > end_s - steps * step_s]
    fitted = replay.follow(orbit, steps, made)
    snapshot = replay.snapshot(replay.estimator.time_us)

    summary: dict[str, Any] = dict.fromkeys(("leaves_band_utc", "burn_utc", "dv_along_m_s", "dv_cross_m_s"))
    summary |= {"law": parameters.controller.law, "burns": []}
    if sum(fitted) < _LEAST_ORBITS or not fitted[-1]:
        return _withheld(f"Advice needs {_LEAST_ORBITS} recent orbits that fit the reference, including the last one.")
    summary["decay_m_day"] = decay_m_day = snapshot.estimate.decay_m_s * DAY_S
    if decay_m_day < -_LEAST_RISE_M_DAY:
        return _withheld(
            f"The orbit seems to rise by {-decay_m_day:.2g} m a day, which drag cannot do. The data may hide a burn, "
            "or be too short to show the decay."
        )
    until_us = microseconds(end_s + AHEAD_DAYS * DAY_S)
    coasting, manoeuvre = snapshot.rehearse(NO_OWN_BURNS, until_us), snapshot.next_manoeuvre(until_us, least_m_s)
    ahead_s, node = snapshot.estimate.next_node()
    first_node = end_s + ahead_s, snapshot.estimate.track_at_node(ahead_s, node).offset_m
    forecast = np.vstack([first_node, np.column_stack([coasting.nodes_s, coasting.errors_m])])
    advised, events = [command.burn for command in manoeuvre.burns], [*replay.events, *manoeuvre.events]
    if fault := next((event.detail for event in events if event.name == EventName.LAW_FAILED), None):
        notices.warning(f"The law failed in {fault}.")
        return Advice({}, [], forecast, f"The law failed in {fault}.", track_forecast(snapshot, forecast, []))
    west_m, east_m = parameters.controller.band_m
    if (outside := (forecast[:, 1] < west_m) | (forecast[:, 1] > east_m)).any():
        summary["leaves_band_utc"] = format_time(forecast[outside.argmax(), 0] if not outside[0] else end_s)
    summary["burns"] = [_as_record(burn) for burn in advised]
    if advised:
        summary |= {
            "burn_utc": format_time(advised[0].time_s),
            "dv_along_m_s": sum(burn.along_m_s for burn in advised),
            "dv_cross_m_s": sum(burn.cross_m_s for burn in advised),
        }
    ahead, stay = track_forecast(snapshot, forecast, advised), manoeuvre.stay
    if stay and not ((ahead.advised_track_m >= west_m) & (ahead.advised_track_m <= east_m)).any():
        stay = Outlook(0.0, 0.0, 0.0)  # the law allows it some time to come back, but it never does
    summary |= _outlook(snapshot.unaided_outlook(), stay, end_s, advised)
    summary["in_band"] = not outside[0]
    if outside[0]:  # a law's own view gives a track that is out some time to come back
        leaving = [key for key in summary if key.startswith("leaves_band")]
        summary |= dict.fromkeys(leaving, format_time(end_s))
    summary["limited_by"] = limits_met(events) or _at_capacity(snapshot, advised)
    note = (
        f"The {parameters.controller.keep} is already outside its band. " * bool(outside[0])
        + "".join(f"{limit} " for limit in summary["limited_by"])
        + f"The forecast covers {AHEAD_DAYS} days, with the drag predicted from these data.{caveat}"
    )
    return Advice(summary | {"note": note}, advised, forecast, None, ahead)
