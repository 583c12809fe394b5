"""The run's events, as sentences."""

from collections.abc import Sequence
from typing import NamedTuple

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_times
from orbitkeeper.controller.messages import BurnCommand, BurnEvent, Event, EventName
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.support.settings import Window

_SENTENCES = {
    EventName.ORBIT_ACQUIRED: "The estimate is trusted; burns may begin",
    EventName.FIXES_INVALID: "{:.0f} fixes in this orbit were no possible position",
    EventName.FIXES_STALE: "{:.0f} fixes in this orbit were no newer than the one before",
    EventName.FIXES_REJECTED: "{:.0f} fixes in this orbit were rejected as outliers",
    EventName.FIX_TIME_REPAIRED: "{:.0f} stamps in this orbit disagreed with the clock",
    EventName.NAVIGATOR_RESTARTED: "The navigator started again from the fixes",
    EventName.ESTIMATE_STALE: "No good fix for {:.0f} s; no burns until fixes return",
    EventName.ESTIMATE_INCONSISTENT: "The orbit is not where it was predicted; no burns until it is acquired again",
    EventName.ESTIMATE_RECOVERED: "The estimate is trusted again",
    EventName.DRAG_JUMP: "Drag changed abruptly; the orbit now sinks {per_day:.1f} m a day",
    EventName.BURN_CAPPED: "{:.4g} m/s was wanted, more than the largest burn",
    EventName.DAILY_DV_CAPPED: "{:.4g} m/s was wanted, more than is left of the day's allowance",
    EventName.PROPELLANT_FLOOR: "{:.4g} m/s was wanted, which would take the tank below its floor",
    EventName.BURN_CANCELLED: "A planned burn of {:.4g} m/s was withheld",
    EventName.BURN_MISSED: "A commanded burn did not happen",
    EventName.THRUSTER_CALIBRATED: "The thruster gives {:.2f} times what is commanded",
    EventName.REPOSITIONING: "Repositioning {:.0f} begins; ΔL0 is now taken against the next reference",
    EventName.HOLD: "The ground ordered a hold",
    EventName.RESUME: "The ground ordered burns to resume",
    EventName.CLOCK_JUMP: "The clock leapt by {:+.0f} s",
    EventName.LAW_FAILED: "The law failed, so no burn is made: {detail}",
    EventName.RETROGRADE_WITHHELD: "The law asked for {:.4g} m/s, but controller.retrograde is false; no burn is made",
    EventName.BURN_SHORTENED: "{:.4g} m/s was wanted, more than the thrust gives in the time allowed",
    EventName.BURN_CUT: "{:.4g} m/s was wanted, which would have carried it far out of its band; protection cut it",
    EventName.TRACK_ACQUIRED: "At rest on the grid, {:+.0f} tracks east of the first; the law takes over",
    EventName.UPDATED: "The ground changed {detail}",
    EventName.UPDATE_REFUSED: "An update was refused, and nothing is changed: {detail}",
    EventName.BURN_ANNOUNCED: "Fixed: {detail}",
    EventName.BURN_REFUSED: "A manoeuvre of {:.4g} m/s did not pass the gate: {detail}",
    EventName.BURN_PLANNED: "In the plan: {detail}",
    EventName.PLAN_ENDED: "The plan holds {:.0f} burns",
    EventName.GROUND_BURN: "The ground {detail} a burn of {:.4g} m/s along track",
    EventName.GROUND_BURN_REFUSED: "The ground's burn of {:.4g} m/s along track was refused: {detail}",
    EventName.TRACK_REGAINED: "It is in its band after the ground's burn; the law takes over",
    EventName.SOLVER_FAILED: "A solver failed on {detail}",
    EventName.PLANNING_FAILED: "The planning failed, so no burn is made: {detail}",
    EventName.LAW_CHANGED: "The law changed {detail}; the estimate is kept",
    EventName.PHASE_ACQUIRED: "At rest in its own place, {:+.0f} m ahead; the law takes over",
}


class LoggedEvent(NamedTuple):
    time_s: float
    source: str  # "flight", or "truth" for what only the simulator knows
    name: str
    detail: str


def _in_words(burn: BurnCommand) -> str:
    return (
        f"burn {burn.number} ({burn.reason}) from {format_times(burn.start_us / 1e6)[0]}Z for {burn.duration_s:.1f} s, "
        f"with {burn.dv_along_m_s:.4g} m/s along track and {burn.dv_cross_m_s:.4g} m/s across"
    )


def from_flight(event: Event) -> LoggedEvent:
    sentence, words = _SENTENCES[event.name], _in_words(event.burn) if isinstance(event, BurnEvent) else event.detail
    if isinstance(event, BurnEvent) and event.name == EventName.BURN_CANCELLED:
        sentence = "Withdrawn: {detail}"
    detail = sentence.format(event.value, per_day=event.value * DAY_S, detail=words)
    return LoggedEvent(event.time_us / 1e6, "flight", event.name.value, detail)


def fault_windows(scenario: Scenario) -> dict[str, Sequence[Window]]:
    """By the name of the event that opens each."""
    return {
        "gps-outage": scenario.gps.outages,
        "receiver-frozen": scenario.gps.frozen,
        "receiver-time-jump": scenario.gps.time_jumps,
        "thruster-dead": scenario.thruster.missed,
    }


def injected_faults(scenario: Scenario) -> list[LoggedEvent]:
    return [
        LoggedEvent(scenario.start_s + window.span_s[0], "truth", name, f"Injected for {window.hours:g} h")
        for name, windows in fault_windows(scenario).items()
        for window in windows
    ]
