"""The orbit so far: a definitive fit for each past day, kept in the journal, and a fresh fit of the last days.

A day's fit depends only on the data and the burns round that day. So the order in which files come makes no
difference, and a late one costs only the days that it touches.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.burn import Burn
from orbitkeeper.formats.orbits.ephemeris import MeanElements, Segment
from orbitkeeper.ground.determination.arc import ArcKind, determine
from orbitkeeper.ground.determination.burns import Confirmation, ExpectedBurn, SeenBurn, ThrusterBelief
from orbitkeeper.ground.determination.determined import DeterminedOrbit
from orbitkeeper.ground.determination.dynamics import Dynamics
from orbitkeeper.ground.determination.element_burns import FEWEST_SETS, ElementHistory, read_history
from orbitkeeper.ground.determination.element_thrust import unlisted_thrust
from orbitkeeper.ground.determination.positions import Positions
from orbitkeeper.ground.determination.solver import NoOrbitError
from orbitkeeper.ground.operations import logbook, records
from orbitkeeper.ground.operations.journal import Journal, packed, unpacked
from orbitkeeper.ground.operations.known_weather import KnownWeather, known_weather
from orbitkeeper.ground.operations.ledger import LedgerEntry
from orbitkeeper.ground.operations.set_orbits import SET_ARC_S, SETS_KIND, set_positions
from orbitkeeper.ground.operations.tank import Tank, tank_at
from orbitkeeper.simulator.flown import FlownOrbit
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.errors import RunError, notices

ARC_S = 3 * DAY_S
BEHIND_S = 45 * DAY_S  # of history, from which the controller learns the drag
STALE_FIXES_S, STALE_SETS_S = 3 * DAY_S, 5 * DAY_S
FEWEST_ORBITS = 6
_DAY_BEFORE_S, _DAY_AFTER_S = DAY_S, DAY_S / 2  # a day's fit reaches this far beyond it
_SEAM_S = 3600.0  # two days' fits may put one unplanned burn on either side of midnight
_SETS_AROUND_S = 90 * DAY_S  # from which their usual scatter and decay are judged
_STEP_NEAR_S = 3 * DAY_S  # a step in the element sets that is this near a known burn is that burn
_SETS_FIT_REACH_S = 7 * DAY_S  # each way from a past day, for a burn that only element sets show
_SETS_MEASURE_M_S = 0.05  # a smaller burn tells too little of the thruster, in element sets, to be worth a fit
_LONG_WAIT_DAYS = 20


class WithheldError(RunError):
    """The data support no plan. The message says why, and what would cure it."""


@dataclass(frozen=True)
class History:
    orbit: DeterminedOrbit  # of the last days
    basis: str  # records.FIXES or records.ELEMENT_SETS
    newest_s: float  # the last fix or epoch, good or not
    flown: FlownOrbit  # of the last weeks, ending with `orbit`
    drag_dv_m_s: Array  # for each of those states, since the first
    burns: list[SeenBurn]  # of the same weeks, up to now
    thruster: ThrusterBelief
    ledger: list[LedgerEntry]  # the recent burns and those to come, as this orbit leaves them
    tank: Tank

    @property
    def burns_in_doubt(self) -> list[SeenBurn]:
        """The orbit has not shown them, and they may never have been sent, or the tank could not pay for them."""
        unpaid = [entry.commanded for entry in self.tank.unpaid]
        return [one for one in self.burns if one.is_unconfirmed or (one.expected and one.expected.commanded in unpaid)]


class _Stretch(NamedTuple):
    times_s: Array
    states_ecef: Array
    drag_steps_m_s: Array  # since the state before

    @classmethod
    def of(cls, orbit: DeterminedOrbit, from_s: float, to_s: float) -> "_Stretch":
        rows = slice(*orbit.times_s.searchsorted([from_s, to_s]).tolist())
        return cls(orbit.times_s[rows], orbit.states_ecef[rows], np.diff(orbit.drag_dv_m_s, prepend=0.0)[rows])


def unsettle(journal: Journal, times_s: Array) -> None:
    """The days whose fits reach these times are to be determined again."""
    for first in np.unique((times_s - _DAY_AFTER_S) // DAY_S).tolist():
        last = first + math.ceil((_DAY_BEFORE_S + _DAY_AFTER_S) / DAY_S)
        journal.rows("DELETE FROM days WHERE day BETWEEN ? AND ?", first, last)
        reach = round(_SETS_FIT_REACH_S / DAY_S)
        journal.rows("DELETE FROM days WHERE day BETWEEN ? AND ? AND orbit IS NULL", first - reach, last + reach)


def weather_known(journal: Journal, mission: Mission, known_s: float, start_s: float, end_s: float) -> KnownWeather:
    return known_weather(mission.scenario, records.weather_tables(journal, start_s), known_s, start_s, end_s)


def _unexplained(steps: Sequence[Burn], burns: Sequence[Burn]) -> list[Burn]:
    return [step for step in steps if all(abs(step.time_s - burn.time_s) > _STEP_NEAR_S for burn in burns)]


class _Historian:
    def __init__(self, journal: Journal, mission: Mission, now_s: float) -> None:
        self._journal, self._mission, self._now_s = journal, mission, now_s
        self._data_sheet = logbook.calibrated(mission.scenario)

    def _expected(self, from_s: float, to_s: float) -> list[ExpectedBurn]:
        return logbook.expected_burns(self._journal, from_s, to_s, self._now_s)

    def _dynamics(self, known_s: float, from_s: float, to_s: float) -> Dynamics:
        weather = weather_known(self._journal, self._mission, known_s, from_s, to_s).weather
        return Dynamics.believed(self._mission, weather, from_s, to_s)

    def _fitted(
        self,
        positions: Positions,
        known_s: float,
        thruster: ThrusterBelief,
        kind: ArcKind = ArcKind(),  # noqa: B008
        suspected: Sequence[Burn] = (),
    ) -> DeterminedOrbit:
        span_s = float(positions.times_s[0]), float(positions.times_s[-1])
        dynamics = self._dynamics(known_s, *span_s)
        return determine(dynamics, positions, self._expected(*span_s), thruster, kind, suspected)

    def _element_history(self, sets: Sequence[MeanElements]) -> ElementHistory:
        span_s = sets[0].epoch_s, sets[-1].epoch_s
        return read_history(sets, weather_known(self._journal, self._mission, self._now_s, *span_s).weather)

    def _steps_in_sets(self, from_s: float, to_s: float) -> list[Burn]:
        sets = records.element_sets(self._journal, from_s - _SETS_AROUND_S, min(to_s + _SETS_AROUND_S, self._now_s))
        steps = self._element_history(sets).burns if sets else []
        return [burn for burn in steps if from_s <= burn.time_s < to_s]

    def _file_burns(self, from_s: float, to_s: float, found: Sequence[SeenBurn], thruster: ThrusterBelief) -> None:
        """What a fit found in a span. An expected burn that it did not reach is taken as made."""
        journal, judged = self._journal, {burn.expected for burn in found}
        assumed = [thruster.assumed(one) for one in self._expected(from_s, to_s) if one not in judged]
        beside = [
            *logbook.seen_burns(journal, from_s - _SEAM_S, from_s),
            *logbook.seen_burns(journal, to_s, to_s + _SEAM_S),
        ]
        filed_s = [burn.time_s for burn in beside if burn.sighting is Confirmation.UNPLANNED]
        burns = [
            burn
            for burn in (*found, *assumed)
            if from_s <= burn.time_s < to_s and (burn.expected or all(abs(burn.time_s - s) > _SEAM_S for s in filed_s))
        ]
        logbook.replace_seen(journal, from_s, to_s, burns)

    def settle(self, until_s: float) -> None:
        """Every day before a midnight that has no definitive fit yet. Those after it lose theirs."""
        journal, end = self._journal, round(until_s / DAY_S)
        journal.rows("DELETE FROM days WHERE day >= ?", end)
        earliest_s = min(self._mission.start_s, until_s) - BEHIND_S
        first_s = journal.value(
            "SELECT min(first_s) FROM pieces WHERE kind IN (?, ?, ?) AND last_s >= ?",
            records.FIXES, records.ELEMENT_SETS, records.BURNS, earliest_s,
        )  # fmt: skip
        done = {day for (day,) in journal.rows("SELECT day FROM days INDEXED BY days_settled")}
        days = [day for day in range(int(max(first_s or until_s, earliest_s) // DAY_S), end) if day not in done]
        if len(days) > _LONG_WAIT_DAYS:
            notices.info(f"Working through {len(days)} past days. This happens once.")
        steps = self._steps_in_sets(days[0] * DAY_S, (days[-1] + 1) * DAY_S) if days else []
        for day in days:
            journal.insert("days", day, self._settled_day(day * DAY_S, (day + 1) * DAY_S, steps))

    def _settled_day(self, from_s: float, to_s: float, steps: Sequence[Burn]) -> bytes | None:
        positions = records.fixes(self._journal, from_s - _DAY_BEFORE_S, to_s + _DAY_AFTER_S)
        if len(positions) and positions.times_s[0] < to_s and positions.times_s[-1] > from_s:
            try:
                orbit = self._fitted(positions, to_s + _DAY_AFTER_S, self._data_sheet)
                self._file_burns(from_s, to_s, orbit.burns, self._data_sheet)
                return packed(_Stretch.of(orbit, from_s, to_s)._asdict())
            except NoOrbitError as error:
                notices.warning(
                    f"The fixes round {format_time(from_s + DAY_S / 2)[:10]} give no orbit, because {error}."
                )
        found = self._measured_in_sets(from_s, to_s)
        if own := [step for step in steps if from_s <= step.time_s < to_s]:
            known = [one.commanded for one in self._expected(from_s - _STEP_NEAR_S, to_s + _STEP_NEAR_S)]
            known += [burn.delivered for burn in logbook.seen_burns(self._journal, from_s - _STEP_NEAR_S, from_s)]
            found += [SeenBurn(step, Confirmation.UNPLANNED) for step in _unexplained(own, known)]
        self._file_burns(from_s, to_s, found, self._data_sheet)
        return None

    def _measured_in_sets(self, from_s: float, to_s: float) -> list[SeenBurn]:
        """The expected burns round a day that has a large one, so that it goes on calibrating the thruster."""
        if not any(one.commanded.size_m_s >= _SETS_MEASURE_M_S for one in self._expected(from_s, to_s)):
            return []
        span_s = from_s - _SETS_FIT_REACH_S, min(to_s + _SETS_FIT_REACH_S, self._now_s)
        sets = records.element_sets(self._journal, *span_s)
        if min(before := sum(one.epoch_s < from_s for one in sets), len(sets) - before) < FEWEST_SETS:
            return []
        expected = [one.commanded for one in self._expected(span_s[0] - _STEP_NEAR_S, span_s[1])]
        suspected = _unexplained(self._steps_in_sets(*span_s), expected)
        try:
            positions = set_positions(sets, [*expected, *suspected])
            orbit = self._fitted(positions, span_s[1], self._data_sheet, SETS_KIND, suspected)
        except NoOrbitError:
            return []  # they are then taken as made
        return [burn for burn in orbit.burns if burn.expected]

    def from_fixes(self, newest_s: float) -> History:
        positions = records.fixes(self._journal, newest_s - ARC_S, newest_s)
        if positions.span_s < DAY_S:  # the first data after a gap
            positions = records.fixes(self._journal, newest_s - 2 * ARC_S, newest_s)
        if (orbits := positions.span_s / self._mission.reference.orbit.nodal_period_s) < FEWEST_ORBITS:
            raise WithheldError(
                f"The recent fixes span {orbits:.1f} orbits. It takes {FEWEST_ORBITS} to measure the drag: give more."
            )
        self.settle(settled_s := (newest_s - _DAY_AFTER_S) // DAY_S * DAY_S)
        thruster = logbook.thruster_belief(self._journal, self._mission.scenario, min(positions.times_s[0], settled_s))
        try:
            orbit = self._fitted(positions, self._now_s, thruster)
        except NoOrbitError as error:
            names = ", ".join(
                one.name
                for n in np.unique(positions.sources).tolist()[-8:]
                for one in self._journal.inputs("number = ?", n)
            )
            raise WithheldError(
                f"The recent fixes give no orbit, because {error}. They come from {names}. Remove a wrong file with "
                "--withdraw, or give a list of the burns and of any electric thrust. A list with a wrong size or sign "
                "can also be the cause."
            ) from None
        return self._history(orbit, records.FIXES, newest_s, settled_s, thruster)

    def from_sets(self, newest_s: float) -> History:
        from_s, sets = newest_s - SET_ARC_S, records.element_sets(self._journal, newest_s - SET_ARC_S, newest_s)
        if (days := len({one.epoch_s // DAY_S for one in sets})) < FEWEST_SETS:
            raise WithheldError(
                f"It takes element sets from {FEWEST_SETS} of the last {SET_ARC_S / DAY_S:.0f} days to measure the "
                f"drag, and these are from {days}. Give a longer history, or fixes."
            )
        self.settle(settled_s := (from_s // DAY_S + 3) * DAY_S)
        expected = [one.commanded for one in self._expected(from_s - _STEP_NEAR_S, self._now_s)]
        suspected = _unexplained(self._steps_in_sets(sets[0].epoch_s, newest_s), expected)
        thruster = logbook.thruster_belief(self._journal, self._mission.scenario, from_s)
        dynamics = self._dynamics(self._now_s, sets[0].epoch_s, sets[-1].epoch_s)
        if evidence := unlisted_thrust(sets, [*map(thruster.delivery, expected), *suspected], dynamics):
            raise WithheldError(evidence)
        try:
            positions = set_positions(sets, [*expected, *suspected])
            orbit = self._fitted(positions, self._now_s, thruster, SETS_KIND, suspected)
        except NoOrbitError as error:
            raise WithheldError(
                f"The recent element sets give no orbit, because {error}. Drag and the known burns do not explain "
                "them, which points to unlisted thrust or to a bad set. Give a list of the burns that were made, or "
                "fixes. After a burn, the sets take some days to settle."
            ) from None
        around = records.element_sets(self._journal, sets[0].epoch_s - _SETS_AROUND_S, self._now_s)
        orbit = replace(orbit, visible_burn_m_s=self._element_history(around).visible_burn_m_s)
        return self._history(orbit, records.ELEMENT_SETS, newest_s, settled_s, thruster)

    def _history(
        self, orbit: DeterminedOrbit, basis: str, newest_s: float, settled_s: float, earlier: ThrusterBelief
    ) -> History:
        journal, scenario, stretches = self._journal, self._mission.scenario, []
        self._file_burns(settled_s, math.inf, orbit.burns, earlier)
        # The last days are all taken from the one fit, so that the controller meets no seam just before it decides.
        seam_s = float(orbit.times_s[0]) + min(DAY_S / 2, float(np.ptp(orbit.times_s)) / 4)
        if basis == records.FIXES:
            statement = "SELECT orbit FROM days WHERE day >= ? AND orbit NOT NULL ORDER BY day"
            stretches = [
                _Stretch(**unpacked(data)) for (data,) in journal.rows(statement, (newest_s - BEHIND_S) // DAY_S)
            ]
            stretches = [_Stretch(*(column[one.times_s < seam_s] for column in one)) for one in stretches]
        seam_s = max([-math.inf, *(one.times_s[-1] + 1.0 for one in stretches if len(one.times_s))])
        times_s, states, drag_m_s = map(
            np.concatenate, zip(*stretches, _Stretch.of(orbit, seam_s, math.inf), strict=True)
        )
        unbroken = np.diff(times_s) < 180.0
        flown = FlownOrbit(times_s, states, unbroken, [Segment(times_s, states)], False, self._mission.harmonics)
        burns = [
            *logbook.seen_burns(journal, times_s[0], max(seam_s, times_s[0])),
            *(burn for burn in orbit.burns if burn.time_s >= seam_s),
        ]
        thruster, judged = logbook.thruster_belief(journal, scenario), {burn.expected for burn in orbit.burns}
        burns += [thruster.assumed(one) for one in self._expected(orbit.end.time_s, self._now_s) if one not in judged]
        entries = logbook.entries(journal, scenario, self._now_s)
        tank = tank_at(journal, scenario, entries, self._now_s)
        return History(orbit, basis, newest_s, flown, drag_m_s.cumsum(), burns, thruster, entries, tank)


def history(journal: Journal, mission: Mission, now_s: float) -> History:
    """From fixes if they are recent and enough, or else from element sets. Raises WithheldError."""
    historian, reasons = _Historian(journal, mission, now_s), []
    sources = (
        (records.FIXES, STALE_FIXES_S, historian.from_fixes),
        (records.ELEMENT_SETS, STALE_SETS_S, historian.from_sets),
    )
    for kind, stale_s, determined in sources:
        if math.isinf(newest_s := records.last_time_s(journal, kind, now_s)):
            continue
        try:
            found = determined(newest_s) if now_s - newest_s <= stale_s else None
        except WithheldError as error:
            reasons.append(str(error))
            continue
        if found and now_s - (newest_s := found.orbit.end.time_s) <= stale_s + 60:
            for reason in reasons:
                notices.warning(f"{reason} The element sets are used instead.")
            return found
        reasons.append(
            f"The {kind} are stale: the last good one is from {format_time(newest_s)}, "
            f"{(now_s - newest_s) / DAY_S:.1f} days before now, and the limit is {stale_s / DAY_S:.0f}. Give newer "
            "ones, or check --now."
        )
    raise WithheldError(
        " ".join(reasons)
        or f"There are no fixes, orbit files or element sets from before {format_time(now_s)}. Give some."
    )
