"""The run's events, as sentences."""

import json
from typing import NamedTuple

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_times
from orbitkeeper.controller.messages import BurnCommand, BurnEvent, Event, EventName
from orbitkeeper.simulator.run.injected import CLOCK_DRIFT, FAULT_KINDS
from orbitkeeper.simulator.scenarios.settings import Scenario

_SENTENCES = {
    EventName.ORBIT_ACQUIRED: "The orbit estimate has converged, so burns may begin",
    EventName.FIXES_INVALID: "{:.0f} fixes in this orbit gave an impossible position",
    EventName.FIXES_STALE: "{:.0f} fixes in this orbit were no newer than the previous fix",
    EventName.FIXES_REJECTED: "{:.0f} fixes in this orbit were rejected as outliers",
    EventName.FIX_TIME_REPAIRED: "{:.0f} fix time stamps in this orbit disagreed with the onboard clock",
    EventName.NAVIGATOR_RESTARTED: "The navigator was reinitialised from the fixes",
    EventName.ESTIMATE_STALE: "There has been no valid fix for {:.0f} s, so burns are suspended until fixes return",
    EventName.ESTIMATE_INCONSISTENT: "The orbit disagrees with its prediction, so burns are suspended until it is "
    "acquired again",
    EventName.ESTIMATE_RECOVERED: "The orbit estimate is trusted again",
    EventName.DRAG_JUMP: "Drag changed abruptly; the orbit now decays by {per_day:.1f} m a day",
    EventName.BURN_CAPPED: "{:.4g} m/s was requested, which is more than the largest burn allowed",
    EventName.DAILY_DV_CAPPED: "{:.4g} m/s was requested, which is more than remains of the daily Δv limit",
    EventName.PROPELLANT_FLOOR: "{:.4g} m/s was requested, which would use the propellant reserve",
    EventName.BURN_CANCELLED: "A planned burn of {:.4g} m/s was withheld",
    EventName.BURN_MISSED: "A commanded burn did not happen",
    EventName.THRUSTER_CALIBRATED: "The thruster is estimated to deliver {:.2f} times the commanded Δv",
    EventName.REPOSITIONING: "Repositioning {:.0f} begins; ΔL0 is now measured against the next reference orbit",
    EventName.HOLD: "The ground ordered a hold on all burns",
    EventName.RESUME: "The ground ordered burns to resume",
    EventName.CLOCK_JUMP: "The clock jumped by {:+.0f} s",
    EventName.LAW_FAILED: "The law failed, so no burn is made: {detail}",
    EventName.RETROGRADE_WITHHELD: "The law asked for {:.4g} m/s, but controller.retrograde is false; no burn is made",
    EventName.BURN_SHORTENED: "{:.4g} m/s was requested, which is more than the thruster can deliver in the time "
    "allowed",
    EventName.BURN_CUT: "{:.4g} m/s was requested, which would have carried the satellite far out of its band, so the "
    "protection reduced the burn",
    EventName.TRACK_ACQUIRED: "The satellite has settled on the reference grid, {:+.0f} tracks east of the first, and "
    "the law takes over",
    EventName.UPDATED: "The ground changed {detail}",
    EventName.UPDATE_REFUSED: "An update was refused, and nothing is changed: {detail}",
    EventName.BURN_ANNOUNCED: "Fixed: {detail}",
    EventName.BURN_REFUSED: "A manoeuvre of {:.4g} m/s failed the final safety check: {detail}",
    EventName.BURN_PLANNED: "Planned: {detail}",
    EventName.PLAN_ENDED: "The plan contains {:.0f} burns",
    EventName.GROUND_BURN: "The ground {detail} a burn of {:.4g} m/s along track",
    EventName.GROUND_BURN_REFUSED: "The ground's burn of {:.4g} m/s along track was refused: {detail}",
    EventName.TRACK_REGAINED: "The satellite is in its band after the ground's burn, and the law takes over",
    EventName.SOLVER_FAILED: "A solver failed on {detail}",
    EventName.PLANNING_FAILED: "Manoeuvre planning failed, so no burn is made: {detail}",
    EventName.LAW_CHANGED: "The law changed {detail}; the orbit estimate is kept",
    EventName.PHASE_ACQUIRED: "The satellite has settled at its reference position, {:+.0f} m ahead of it, and the law "
    "takes over",
    EventName.THRUSTER_FAILED: "Alarm: {:.0f} burns in a row gave no thrust, so only small probes are made",
    EventName.UNCOMMANDED_THRUST: "Alarm: thrust that nobody commanded has moved the satellite by {:,.0f} m, so "
    "the thruster is "
    "isolated",
    EventName.POSITION_IMPLAUSIBLE: "Alarm: the fixes jumped by {:,.0f} m in a way that no orbit can, so they are not "
    "believed",
    EventName.OUT_OF_BAND: "Alarm: the satellite is {:,.0f} m outside its band",
    EventName.PROPELLANT_LOW: "Alarm: {:.3g} kg of propellant is left",
    EventName.ALARM_CLEARED: "The alarm {detail} is cleared",
    EventName.SAFE_MODE: "The vehicle is in safe mode, so burns are suspended",
    EventName.VEHICLE_READY: "The vehicle is ready for burns again",
    EventName.BURN_ABORTED: "Aborted: {detail}",
    EventName.VEHICLE_REFUSED: "Refused by the vehicle: {detail}",
    EventName.TANK_CORRECTED: "The estimate of the propellant is corrected to {:.4g} kg, by {detail}",
    EventName.CALIBRATION_RESET: "The ground reset the thruster's calibration",
}


class LoggedEvent(NamedTuple):
    time_s: float
    source: str  # "flight", or "truth" for what only the simulator knows
    name: str
    detail: str


def _in_words(burn: BurnCommand) -> str:
    return (
        f"burn {burn.number} ({burn.reason}) from {format_times(burn.start_us / 1e6)[0]}Z for {burn.duration_s:.1f} "
        f"s, with {burn.dv_along_m_s:.4g} m/s along track and {burn.dv_cross_m_s:.4g} m/s cross-track"
    )


def from_flight(event: Event) -> LoggedEvent:
    sentence, words = _SENTENCES[event.name], _in_words(event.burn) if isinstance(event, BurnEvent) else event.detail
    if isinstance(event, BurnEvent) and event.name == EventName.BURN_CANCELLED:
        sentence = "Withdrawn: {detail}"
    detail = sentence.format(event.value, per_day=event.value * DAY_S, detail=words)
    return LoggedEvent(event.time_us / 1e6, "flight", event.name.value, detail)


def injected_faults(scenario: Scenario) -> list[LoggedEvent]:
    events = []
    for kind in FAULT_KINDS:
        for period in kind.periods(scenario):
            length = f"for {period.hours:g} h" if period.hours else "for good"
            sizes = period.model_dump(exclude={"day", "hours"}, exclude_defaults=True)
            detail = f"This fault was injected {length}"
            detail += "".join(f", with {key} = {json.dumps(value)}" for key, value in sizes.items())
            events.append(LoggedEvent(scenario.start_s + period.span_s[0], "truth", kind.event, detail))
    if drift_ppm := scenario.computer.clock_drift_ppm:
        detail = f"The flight clock drifts by {drift_ppm:+g} ppm throughout"
        events.append(LoggedEvent(scenario.start_s, "truth", CLOCK_DRIFT, detail))
    return events
