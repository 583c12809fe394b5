"""Which fault, hold, keep-out or imposed burn is to blame for an excursion from the band.

Each suspect is weighed by how far it moved the satellite: the Δv that it imposed, or the drag that went unanswered
while it lasted, carried to the excursion's peak. Only what happened while the excursion built up counts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M
from orbitkeeper.astro.time import microseconds
from orbitkeeper.controller.messages import Alarm, Reason
from orbitkeeper.controller.models.relative import NODE, PHASE
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.evidence import RunEvidence
from orbitkeeper.simulator.run.excursions import Excursion
from orbitkeeper.simulator.run.injected import FAULT_KINDS, causes_of
from orbitkeeper.simulator.run.propellant import dry_spell
from orbitkeeper.simulator.run.shortfall import capacity_of
from orbitkeeper.simulator.scenarios.fault_settings import Degradation
from orbitkeeper.simulator.world.thruster import OUTSIDE, STUCK_OPEN

_LEAST_SHARE = 0.25  # of the excursion beyond the band; a suspect that explains less only happened to be there
_REACTION_DAYS = 1.0  # besides the spacing and the notice: to see that the satellite has been moved
_OVERSHOOT_WITHIN_DAYS = 10.0  # an excursion this soon after one to the other side may be its overshoot
_LOST_BURNS = ("burn-cancelled", "burn-aborted", "vehicle-refused")
KEEP_OUTS = "controller.keep_out"
_LATCHED = {
    Alarm.UNCOMMANDED_THRUST: "The thruster stayed isolated",
    Alarm.POSITION_IMPLAUSIBLE: "The fixes were still not believed",
}


class Culprit(NamedTuple):
    key: str  # the setting to change
    text: str


class _Stoppage(NamedTuple):
    """A time in which the burns were, or may have been, held back."""

    culprit: Culprit
    from_day: float
    to_day: float
    thrust_scale: float = 0.0  # of what they would have given


def _when(from_day: float, to_day: float, last_day: float) -> str:
    if to_day >= last_day:
        return f"from day {from_day:.4g} on"
    return f"for {24 * (to_day - from_day):,.4g} h from day {from_day:.4g}"


class Blame:
    def __init__(self, mission: Mission, flown: RunEvidence) -> None:
        self._mission, self._scenario, self._flown = mission, mission.scenario, flown
        settings, self._last_day = mission.scenario.controller, flown.figures["days"]
        self._lag_days = _REACTION_DAYS + settings.longest_wait_days
        self._stoppages = [*self._injected(), *self._latched(), *self._holds()]
        if spell := dry_spell(mission.scenario, flown):
            self._stoppages.append(_Stoppage(Culprit("spacecraft.propellant_kg", spell.cause), spell.day, math.inf))

    def culprit(self, excursion: Excursion) -> Culprit | None:
        if found := self._direct(excursion):
            return found
        before = excursion.before
        if not before or before.is_raised == excursion.is_raised:
            return None
        return self._direct(before) if excursion.left_day - before.back_day <= _OVERSHOOT_WITHIN_DAYS else None

    def _direct(self, excursion: Excursion) -> Culprit | None:
        since_day = max(excursion.onset_day - self._lag_days, 0.0)
        stoppages = [*self._stoppages, *self._keep_outs(since_day, excursion.worst_day)]
        weighed = [(self._stopped_m(one, since_day, excursion), one.culprit) for one in stoppages]
        weighed += self._pushes(since_day, excursion)
        weighed += self._believed_lies(since_day, excursion)
        moved_m, culprit = max(weighed, key=lambda one: one[0], default=(0.0, None))
        return culprit if moved_m > _LEAST_SHARE * excursion.beyond_m else None

    def _moved_m(self, dv_along_m_s: float, day: float, excursion: Excursion) -> float:
        """Toward the side of the excursion, by its peak."""
        moved_m = dv_along_m_s * self._mission.motion.moved_per_dv_s((excursion.worst_day - day) * DAY_S)
        return moved_m if excursion.is_raised else -moved_m

    def _stopped_m(self, stoppage: _Stoppage, since_day: float, excursion: Excursion) -> float:
        from_day, to_day = max(stoppage.from_day, since_day), min(stoppage.to_day, excursion.worst_day)
        if to_day <= from_day:
            return 0.0
        burns = self._flown.burns
        if not stoppage.thrust_scale and any(self._flown.happened(from_day, to_day)[name] for name in _LOST_BURNS):
            # A burn that was lost is made up only by the next one, which may have to wait for its notice.
            to_day = min(burns["day"][burns["day"] >= to_day].min(initial=math.inf), excursion.worst_day)
        made = (burns["day"] >= from_day) & (burns["day"] < to_day) & ~np.isin(burns["reason"], (OUTSIDE, STUCK_OPEN))
        made_m_s = float(burns["dv_along_m_s"][made].sum())
        drag_m_s = self._flown.mean_rate("dv_drag_m_s", from_day, to_day) * (to_day - from_day) * DAY_S
        if stoppage.thrust_scale > 1:
            surplus_m_s = min(made_m_s - drag_m_s, made_m_s * (1 - 1 / stoppage.thrust_scale))
            return self._moved_m(max(surplus_m_s, 0.0), (from_day + to_day) / 2, excursion)
        unanswered_m_s = min(drag_m_s - made_m_s, (1 - stoppage.thrust_scale) * drag_m_s)
        if stoppage.thrust_scale and made.any():  # the first burn at least was sized for a sound thruster
            first_m_s = float(burns["dv_along_m_s"][made][0])
            unanswered_m_s = max(unanswered_m_s, first_m_s * (1 / stoppage.thrust_scale - 1))
        return self._moved_m(-max(unanswered_m_s, 0.0), (from_day + to_day) / 2, excursion)

    def _pushes(self, since_day: float, excursion: Excursion) -> Iterator[tuple[float, Culprit]]:
        """A ground burn that the thruster had to make in parts is weighed whole."""
        burns = self._flown.burns
        imposed = np.isin(burns["reason"], (OUTSIDE, STUCK_OPEN, Reason.GROUND.value))
        begun_days = burns["day"] - burns["duration_s"] / 2 / DAY_S
        pushes: dict[tuple[str, int], list[int]] = {}
        for row in np.flatnonzero(imposed & (burns["day"] >= since_day) & (begun_days <= excursion.worst_day)).tolist():
            reason = burns["reason"][row]
            pushes.setdefault((reason, burns["manoeuvre"][row] if reason == Reason.GROUND else row), []).append(row)
        for (reason, _), rows in pushes.items():
            moved_m = sum(self._pushed_m(row, excursion) for row in rows)
            size_m_s = np.hypot(burns["dv_along_m_s"][rows], burns["dv_cross_m_s"][rows]).sum()
            when = "on" if len(rows) == 1 else f"in {len(rows)} parts from"
            gave = f"gave {size_m_s:.3g} m/s {when} day {begun_days[rows[0]]:.4g}"
            yield moved_m, self._push(reason, gave, burns["duration_s"][rows].sum(), excursion.is_raised)

    def _pushed_m(self, row: int, excursion: Excursion) -> float:
        """A burn across the track moves the node, and changes the drift, to either side."""
        burns, motion = self._flown.burns, self._mission.motion
        day = min(burns["day"][row], excursion.worst_day)
        turn_rad = abs(burns["dv_cross_m_s"][row]) / (motion.orbit.a_m * motion.orbit.rate_rad_s)
        moved_m = self._moved_m(burns["dv_along_m_s"][row], day, excursion)
        moved_m += abs(motion.drift_rate_m_s(0.0, turn_rad)) * (excursion.worst_day - day) * DAY_S
        return float(moved_m + EARTH_RADIUS_M * turn_rad * (motion.keep == "track"))

    def _believed_lies(self, since_day: float, excursion: Excursion) -> Iterator[tuple[float, Culprit]]:
        """False positions that raised no alarm as they began were steered by, as those at the very start must be."""
        key, per_m = "gps.false_positions", self._mission.motion.track
        for period in self._scenario.gps.false_positions:
            from_day, to_day = (edge_s / DAY_S for edge_s in period.span_s)
            was_doubted = self._flown.happened(from_day, min(from_day + _REACTION_DAYS, to_day))[
                Alarm.POSITION_IMPLAUSIBLE
            ]
            if not was_doubted and since_day <= to_day and from_day <= excursion.worst_day:
                text = (
                    f"The receiver gave false positions {_when(from_day, to_day, self._last_day)}, and they were "
                    f"believed. Shorten {key}."
                )
                yield abs(per_m[NODE] * period.east_m + per_m[PHASE] * period.ahead_m), Culprit(key, text)

    def _push(self, reason: str, gave: str, duration_s: float, is_raised: bool) -> Culprit:
        back = ", or set controller.retrograde = true" * (is_raised and not self._scenario.controller.retrograde)
        if reason == STUCK_OPEN:
            key, hours = "thruster.stuck_open", f"{duration_s / 3600:.2g} h"
            return Culprit(key, f"The valve was open for {hours}, and {gave}. Shorten {key} below that{back}.")
        if reason == Reason.GROUND.value and not self._scenario.operations.ground_burns:
            return Culprit("conjunctions", f"A burn to avoid a collision {gave}. Widen controller.band_m{back}.")
        key = "operations.outside_burns" if reason == OUTSIDE else "operations.ground_burns"
        return Culprit(key, f"A burn in {key} {gave}. Make it smaller{back}.")

    def _injected(self) -> Iterator[_Stoppage]:
        """A leak holds no burn back until the tank is empty, and a jump of time none unless the estimate is upset."""
        for kind in FAULT_KINDS:
            for period in kind.periods(self._scenario) if kind.key != "thruster.leaks" else ():
                from_day, to_day = (edge_s / DAY_S for edge_s in period.span_s)
                if kind.key == "gps.time_jumps" and not self._was_upset(from_day, to_day):
                    continue
                scale, advice = 0.0, f"Shorten {kind.key}"
                if isinstance(period, Degradation):
                    scale, advice = period.scale, f"{advice}, or bring its scale nearer to 1"
                text = f"{kind.words} {_when(from_day, to_day, self._last_day)}. {advice}."
                yield _Stoppage(Culprit(kind.key, text), from_day, to_day, scale)
        was_misled = self._flown.first("fix-time-repaired") and self._was_upset(0.0, self._last_day)
        if self._scenario.computer.clock_drift_ppm and was_misled:
            key = "computer.clock_drift_ppm"
            text = f"The flight clock drifted faster than the flight program could follow. Lower {key}."
            yield _Stoppage(Culprit(key, text), 0.0, math.inf)

    def _was_upset(self, from_day: float, to_day: float) -> bool:
        happened = self._flown.happened(from_day, to_day)
        return any(happened[name] for name in ("estimate-stale", "estimate-inconsistent", Alarm.POSITION_IMPLAUSIBLE))

    def _latched(self) -> Iterator[_Stoppage]:
        """The time for which an alarm inhibited the burns after its cause had gone."""
        change = "Lower" if self._scenario.operations.response_h else "Set"
        for alarm in self._flown.figures["alarms"]:
            if (words := _LATCHED.get(alarm["name"])) is None:
                continue
            from_day, to_day = alarm["day"], alarm["cleared_day"] or math.inf
            for opens_s, closes_s in causes_of(Alarm(alarm["name"]), self._scenario):
                if opens_s <= from_day * DAY_S:
                    from_day = max(from_day, closes_s / DAY_S)
            text = (
                f"{words} {_when(from_day, to_day, self._last_day)}, because the alarm {alarm['name']} had not been "
                f"cleared. {change} operations.response_h, the time that the ground takes to clear it."
            )
            yield _Stoppage(Culprit("operations.response_h", text), from_day, to_day)

    def _holds(self) -> Iterator[_Stoppage]:
        scenario = self._scenario
        for hold in scenario.operations.holds:
            from_day, to_day = (max(edge_s, 0.0) / DAY_S for edge_s in hold.span_after_s(scenario.start_s))
            text = f"The ground held the burns {_when(from_day, to_day, self._last_day)}. Shorten operations.holds."
            yield _Stoppage(Culprit("operations.holds", text), from_day, to_day)
        for burn in scenario.ground_burns_ahead:
            from_day = burn.after_s(scenario.start_s) / DAY_S
            text = (
                f"No burn was allowed for {burn.hold_h:g} h after the ground's on day {from_day:.4g}. Shorten its "
                "hold_h in operations.ground_burns."
            )
            yield _Stoppage(Culprit("operations.ground_burns", text), from_day, from_day + burn.hold_h / 24)
        if scenario.conjunctions.per_year:
            events = self._flown.events
            edges = [*events["day"][np.isin(events["event"], ("hold", "resume"))].tolist(), math.inf]
            for from_day, to_day in zip(edges[::2], edges[1::2], strict=False):
                text = (
                    f"The ground held the burns {_when(from_day, to_day, self._last_day)}, until a close approach had "
                    "passed. Lower conjunctions.warning_h, or widen controller.band_m."
                )
                yield _Stoppage(Culprit("conjunctions.warning_h", text), from_day, to_day)

    def _keep_outs(self, since_day: float, until_day: float) -> Iterator[_Stoppage]:
        settings, start_us = self._scenario.controller, microseconds(self._mission.start_s)
        if not (settings.keep_out or settings.keep_out_file):
            return
        from_us, to_us = (start_us + microseconds(day * DAY_S) for day in (since_day, until_day))
        schedule = capacity_of(self._mission).schedule
        closings_us = [from_us, *(end_us + 1 for _, end_us in schedule.open_spans(from_us, to_us, in_slots=False))]
        key = KEEP_OUTS if settings.keep_out else "controller.keep_out_file"
        for closes_us in closings_us:
            opens_us = schedule.next_open_us(closes_us, in_slots=False)
            from_day, to_day = ((time_us - start_us) / 1e6 / DAY_S for time_us in (closes_us, opens_us))
            text = f"No burn was allowed {_when(from_day, to_day, self._last_day)}. Shorten the windows in {key}."
            yield _Stoppage(Culprit(KEEP_OUTS, text), from_day, to_day)
