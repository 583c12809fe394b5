"""On a worker: the run with no fault, or the whole search for one fault's margin.

The days before the fault are flown once. Each length that is tried branches from there.
"""

import json
import logging
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from orbitkeeper.controller.messages import Alarm, EventName
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.kept import kept_of
from orbitkeeper.simulator.run.loop import ClosedLoop
from orbitkeeper.simulator.run.result import Result
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.studies.fault_window import FaultWindow, fault_window, outside_band, start_day
from orbitkeeper.studies.job import RunOutcome, failed, unpacked
from orbitkeeper.studies.margin_search import Bracket, longest_that_holds, rounded
from orbitkeeper.studies.plan import with_faults
from orbitkeeper.support.errors import InputError, notices

_FAULT_SHARE = 2 / 3  # of the days that are left; the rest are for the recovery
_BRANCH_BEFORE_DAYS = 0.05
_LEAST_AFTERMATH_DAYS, _AFTERMATH_SPACINGS = 7.0, 3  # that are flown after a fault, to see whether it held
_BEYOND_MARGIN, _LEAST_DETECTION_H = 3.0, 48.0  # the length of the fault that shows an alarm which is slow to come
_USUAL_SLACK = 0.1  # of the half band: an error this near its usual range has recovered
_STAYS_DAYS = 2.0
_PLOT_POINTS = 400
# The band is judged from the fault's day by itself. These findings all say that it was left, or why.
_OF_THE_BAND = {
    "band-left",
    "track-lost",
    "phase-lost",
    "altitude-lost",
    "no-burns",
    "thruster-too-weak",
    "drag-too-weak",
}
_OF_A_WHOLE_RUN = {"propellant-wasted"}
_SIGNS = {  # the event by which the flight program first knows of a fault that raises no alarm
    "gps.outages": EventName.ESTIMATE_STALE,
    "gps.frozen": EventName.FIXES_STALE,
    "gps.time_jumps": EventName.FIX_TIME_REPAIRED,
    "thruster.missed": EventName.BURN_MISSED,
    "thruster.degraded": EventName.THRUSTER_CALIBRATED,
    "thruster.refusals": EventName.VEHICLE_REFUSED,
    "thruster.leaks": EventName.TANK_CORRECTED,
    "spacecraft.safe_modes": EventName.SAFE_MODE,
    "operations.holds": EventName.HOLD,
}


class FaultSearch:
    def __init__(self, scenario: Scenario, key: str, size: dict[str, Any], window: FaultWindow, most_h: float) -> None:
        window = window._replace(day=start_day(key, window, scenario.thruster.lead_s))
        self._scenario, self._key, self._size, self._window = scenario, key, size, window
        self._longest_h = rounded(min(most_h, 24 * _FAULT_SHARE * (window.until_day - window.day)))
        self._spacing_days = scenario.controller.longest_wait_days
        mission = Mission(self._with_fault(self._longest_h))
        self._trunk = ClosedLoop(mission)
        self._trunk.connect(mission.flight_program())
        self._trunk.fly_until(window.day - _BRANCH_BEFORE_DAYS)
        self._flights = 0

    def margin(self) -> dict[str, Any]:
        """Each length is flown only through its aftermath. The margin is then flown to the end, and if some late harm
        shows there, the search is made again below it with whole flights."""
        bracket = longest_that_holds(lambda hours: not self._broken(self._fly(hours)), self._longest_h, {})
        result = self._fly(bracket.holds_h, whole=True) if bracket.holds_h else None
        is_late = bool(result and self._broken(result))
        if is_late:
            bracket = longest_that_holds(self._holds_to_the_end, self._longest_h, {bracket.holds_h: False})
            result = self._fly(bracket.holds_h, whole=True) if bracket.holds_h else None
        beyond = self._fly(bracket.breaks_h, whole=is_late) if bracket.breaks_h else None
        return {
            "day": self._window.day,
            "survives_h": bracket.holds_h,
            "breaks_h": bracket.breaks_h,
            "breaks": self._broken(beyond)[0] if beyond else None,
            **self._detection(result, bracket),
            "recovery_days": (recovery_days := self._recovery_days(result, bracket.holds_h) if result else None),
            "propellant_kg": result and round(result.summary["propellant_kg"] - self._window.propellant_kg, 6),
            "flights": self._flights,
            "plot": {
                name: self._curve(one, (bracket.breaks_h or bracket.holds_h) / 24 + (recovery_days or 0.0))
                for name, one in (("held", result), ("broke", beyond))
                if one
            },
        }

    def _with_fault(self, hours: float) -> Scenario:
        return with_faults(self._scenario, {self._key: [{"day": self._window.day, "hours": hours} | self._size]})

    def _fly(self, hours: float, whole: bool = False) -> Result:
        aftermath_days = max(_LEAST_AFTERMATH_DAYS, _AFTERMATH_SPACINGS * self._spacing_days, hours / 24)
        last_day, loop = self._window.until_day, self._trunk.branch(self._with_fault(hours))
        self._flights += 1
        return loop.result(*loop.fly_until(last_day if whole else min(self._end_day(hours) + aftermath_days, last_day)))

    def _end_day(self, hours: float) -> float:
        return self._window.day + hours / 24

    def _holds_to_the_end(self, hours: float) -> bool:
        return not self._broken(self._fly(hours, whole=True))

    def _broken(self, result: Result) -> list[str]:
        """The kinds of finding that the fault has caused."""
        kinds = {finding["kind"] for finding in result.summary["findings"]} - _OF_THE_BAND - {*self._window.findings}
        if result.summary["days"] < self._scenario.days - 1e-5:
            kinds -= _OF_A_WHOLE_RUN
        left_band = (outside_band(result) & (result.nodes["day"] >= self._window.day)).any()
        return ["band-left"] * bool(left_band) + sorted(kinds)

    def _first_alarm(self, result: Result, hours: float) -> dict[str, Any] | None:
        """`out-of-band` tells of the harm, and not of the fault."""
        window, until_day = self._window, self._end_day(hours) + _STAYS_DAYS
        alarms = [one for one in result.summary["alarms"] if one["name"] not in (Alarm.OUT_OF_BAND, *window.alarms)]
        return next((alarm for alarm in alarms if window.day <= alarm["day"] <= until_day), None)

    def _detection(self, result: Result | None, bracket: Bracket) -> dict[str, Any]:
        """An alarm may take longer to come than the margin lasts, so a longer fault is flown if there is none."""
        hours, day = bracket.holds_h, self._window.day
        if not result or (bracket.breaks_h and not self._first_alarm(result, hours)):
            hours = min(max(rounded(_BEYOND_MARGIN * hours), _LEAST_DETECTION_H), self._longest_h)
            result = self._fly(hours)
        if alarm := self._first_alarm(result, hours):
            after_h = round(24 * (alarm["day"] - day), 4)
            return {"alarm": alarm["name"], "detected_by": alarm["name"], "detected_after_h": after_h}
        events, sign = result.events, _SIGNS.get(self._key)
        days = events["day"][
            (events["event"] == sign) & (events["day"] >= day) & (events["day"] <= self._end_day(hours))
        ]
        if not (sign and len(days)):
            return {"alarm": None, "detected_by": None, "detected_after_h": None}
        return {"alarm": None, "detected_by": sign.value, "detected_after_h": round(24 * (float(days[0]) - day), 4)}

    def _recovery_days(self, result: Result, hours: float) -> float | None:
        """From the fault's end until its alarm is cleared, and the error is back in its usual range to stay.

        None if the run ends before it has been seen to stay."""
        (low_m, high_m), slack_m = self._window.usual_m, _USUAL_SLACK * self._scenario.controller.half_band_m
        day, kept_m = result.nodes["day"], result.nodes[kept_of(self._scenario).column]
        is_away = ((kept_m < low_m - slack_m) | (kept_m > high_m + slack_m)) & (result.nodes["science"] == 1)
        back_day = end_day = self._end_day(hours)
        for away_day in day[is_away & (day > end_day)].tolist():
            if away_day - back_day > _STAYS_DAYS + self._spacing_days:
                break
            back_day = away_day
        if (alarm := self._first_alarm(result, hours)) and alarm["name"] != Alarm.PROPELLANT_LOW:
            back_day = max(back_day, alarm["cleared_day"] or np.inf)
        return round(back_day - end_day, 2) if back_day + _STAYS_DAYS <= day[-1] else None

    def _curve(self, result: Result, lasts_days: float) -> list[list[float]]:
        """Days from the fault's start, and the kept quantity."""
        day, kept_m = result.nodes["day"] - self._window.day, result.nodes[kept_of(self._scenario).column]
        shown = np.flatnonzero(
            (day >= -0.2 * lasts_days - 1) & (day <= 1.3 * lasts_days + 2) & (result.nodes["science"] == 1)
        )
        shown = shown[:: len(shown) // _PLOT_POINTS + 1]
        return [day[shown].round(3).tolist(), kept_m[shown].round(1).tolist()]


def _without_fault(scenario: Scenario, day: float | None) -> dict[str, Any]:
    mission = Mission(scenario)
    result = ClosedLoop(mission).run(mission.flight_program())
    window = fault_window(mission, result, day)
    return result.summary | {"window": window and window._asdict()}


def run_fault_job(task: str, settings: str, files: Mapping[str, bytes], version: str, law: str = "") -> RunOutcome:
    """`task` is JSON. It has the key `fault` if it is a search."""
    notices.setLevel(logging.ERROR)  # the study's own process has given them
    began_s, asked = time.perf_counter(), json.loads(task)
    try:
        with unpacked(settings, files, version, law) as scenario:
            if "fault" in asked:
                window = FaultWindow(**asked["window"])
                search = FaultSearch(scenario, asked["fault"], asked["size"], window, asked["longest_h"])
                summary = {"status": "done"} | search.margin()
            else:
                summary = _without_fault(scenario, asked["day"])
    except InputError as error:
        return failed(str(error))
    return RunOutcome(summary, "", seconds=time.perf_counter() - began_s)
