"""The avoidance of least total cost, within the keeping.

Each option is a hold of the controller's own burns until the encounter, with at most one burn of the ground's in it
and perhaps one after it to return. The controller is rehearsed through each, so every burn is placed by its own path,
within the windows and the duty. Those that clear the events are ranked by the cost of the weeks that follow.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import microseconds
from orbitkeeper.controller.burn import Burn
from orbitkeeper.controller.capacity.capacity import Binding
from orbitkeeper.controller.messages import BurnCommand, GroundBurn, Reason, Window
from orbitkeeper.controller.rehearsal import Orders, Rehearsal, Snapshot
from orbitkeeper.ground.conjunctions.cost import Cost, cost
from orbitkeeper.ground.conjunctions.screening import Threat, least_impulses_m_s
from orbitkeeper.support.arrays import Array

AVOIDANCE, RETURN = "avoidance", "return"  # the reasons of the ground's burns
CLEAR_AFTER_S = 600.0  # from an encounter to the first burn that may follow it
_TIMES_AN_ORBIT, _MOST_TIMES = 24, 600
_LATE_HOLD_S = 2 * DAY_S  # for an event that is further off, a hold may also begin this long before it
_TOGETHER_S = 2 * DAY_S  # events this close are also tried with one burn for all
_RETURN_WITHIN_S = 10 * DAY_S  # costs are counted for this long after an encounter, or for two slots
_ENLARGEMENTS = (1.01, 1.1, 1.25, 1.5, 2.0, 3.0)  # of an impulse's estimate, for a burn that lasts or is moved
_RETURN_SHARES = (0.5, 1.0, 1.5)  # of the avoidance, that a return may take back
_WORTH_TRYING = 5.0  # times the least impulse


class Option(NamedTuple):
    orders: Orders
    reasons: tuple[str, ...]  # of each of the orders' burns

    def holding(self, from_s: float, until_s: float) -> "Option":
        hold = Window(microseconds(from_s), microseconds(until_s))
        return self._replace(orders=self.orders._replace(holds=(*self.orders.holds, hold)))

    def burning(self, time_s: float, dv_along_m_s: float, reason: str) -> "Option":
        burn = GroundBurn(0, microseconds(round(time_s)), float(dv_along_m_s))
        return Option(self.orders._replace(burns=(*self.orders.burns, burn)), (*self.reasons, reason))


class _Ranked(NamedTuple):
    option: Option
    uncleared: int  # events near the one in hand
    cost: Cost

    @property
    def rank(self) -> tuple[int, float]:
        return self.uncleared, self.cost.total_m_s


class LastChance(NamedTuple):
    """About the latest burn that would still clear an event."""

    time_s: float
    dv_along_m_s: float


class AvoidancePlan(NamedTuple):
    option: Option
    rehearsal: Rehearsal
    placed: list[list[BurnCommand]]  # for each of the orders' burns
    uncleared: list[Threat]
    last_chances: dict[Threat, LastChance]


def as_delivered(snapshot: Snapshot, commands: Sequence[BurnCommand]) -> list[Burn]:
    thrust = snapshot.estimate.thrust
    return [command.burn.delivered(thrust.scale, thrust.misalignment_rad) for command in commands]


class AvoidancePlanner:
    """`lead_s` is the least time from now to a new burn, if that is more than the scenario's notice."""

    def __init__(self, snapshot: Snapshot, threats: Sequence[Threat], lead_s: float = 0.0) -> None:
        self._snapshot, self._threats = snapshot, sorted(threats, key=lambda threat: threat.tca_s)
        self._capacity, self._settings = snapshot.capacity, snapshot.parameters.controller
        self._period_s = snapshot.estimate.motion.orbit.nodal_period_s
        self._pending = snapshot.waiting_ground_burns
        soonest_us = snapshot.now_us + max(self._capacity.notice_us, microseconds(lead_s)) + 2 * self._capacity.lead_us
        # A ground burn would withdraw a fixed one that is nearer to it than the rest, or than an orbit under a duty.
        apart_us = max(self._capacity.engine.rest_us, microseconds(1.01 * self._period_s * self._has_duty))
        self.earliest_s = max([soonest_us, *(burn.end_us + apart_us for burn in snapshot.fixed)]) / 1e6
        self._given_up: list[Threat] = []
        self._last_chances: dict[Threat, LastChance] = {}

    @property
    def _has_duty(self) -> bool:
        return bool(self._snapshot.parameters.propulsion.max_on_s_per_orbit)

    def answer(
        self, until_s: float, threshold: float, hold_all: bool = False, unreturned_m_s: float = 0.0
    ) -> AvoidancePlan:
        """The plan up to a time. An event that cannot be brought within its limit is tried for the `threshold`.

        With `hold_all`, no burn that the controller has yet to decide may come before an encounter.
        `unreturned_m_s` is the net Δv of earlier avoidances, since which the controller has made no burn.
        """
        option, until_s = Option(Orders(), ()), max([until_s, *(threat.tca_s for threat in self._threats)])
        if hold_all and self._threats:
            option = option.holding(self._snapshot.now_us / 1e6, self._threats[-1].tca_s + CLEAR_AFTER_S)
        rehearsal, relaxed = self._rehearse(option, until_s), []
        broken = self._uncleared(rehearsal, math.inf, quickly=False)
        while broken:
            threat, were_flat = broken[0], [one.is_flat for one in self._threats]
            if better := self._best_option(option, rehearsal, threat):
                trial = self._rehearse(better, until_s)
                left = self._uncleared(trial, math.inf, quickly=False)
                if not left or left[0].tca_s > threat.tca_s:
                    option, rehearsal, broken = better, trial, left
                    continue
                if were_flat != [one.is_flat for one in self._threats]:
                    continue  # the search is made again, with the full probability
            relaxed.append(threat)
            if threat.limit < threshold:
                threat.limit = threshold
            else:
                self._given_up.append(threat)
            broken = self._uncleared(rehearsal, math.inf, quickly=False)
        if unreturned_m_s and not option.orders.burns:
            passed_s = max([self.earliest_s, *(hold.end_us / 1e6 for hold in option.orders.holds)])
            if (returning := self._with_return(option, passed_s, unreturned_m_s).option) is not option:
                option, rehearsal = returning, self._rehearse(returning, until_s)
        return AvoidancePlan(
            option, rehearsal, self._placed(rehearsal), list(dict.fromkeys(relaxed)), self._last_chances
        )

    def _rehearse(self, option: Option, until_s: float) -> Rehearsal:
        until_us = max([microseconds(until_s), *(burn.burn_us for burn in option.orders.burns)])
        return self._snapshot.rehearse(option.orders, until_us)

    def _placed(self, rehearsal: Rehearsal) -> list[list[BurnCommand]]:
        """The burns of each new order that found its place, in time order."""
        manoeuvres: dict[int, list[BurnCommand]] = {}
        for burn in rehearsal.burns:
            if burn.reason == Reason.GROUND and self._snapshot.is_new(burn):
                manoeuvres.setdefault(burn.manoeuvre, []).append(burn)
        return list(manoeuvres.values())[self._pending :]

    def _uncleared(self, rehearsal: Rehearsal, until_s: float, quickly: bool = True) -> list[Threat]:
        burns = as_delivered(self._snapshot, rehearsal.burns)
        return [threat for threat in self._open(until_s) if not threat.is_cleared(burns, quickly)]

    def _open(self, until_s: float) -> list[Threat]:
        return [threat for threat in self._threats if threat.tca_s <= until_s and threat not in self._given_up]

    def _clears(self, option: Option, until_s: float) -> bool | None:
        """None if one of its burns found no room."""
        rehearsal = self._rehearse(option, until_s)
        if len(self._placed(rehearsal)) < len(option.orders.burns):
            return None
        return not self._uncleared(rehearsal, until_s)

    def _best_option(self, so_far: Option, rehearsal: Rehearsal, threat: Threat) -> Option | None:
        """`so_far` clears the events before this one. An option that also clears those just after it ranks first.

        The search ends at the first that costs nothing.
        """
        earliest_s = max(
            [self.earliest_s, *(burns[-1].end_us / 1e6 + self._period_s for burns in self._placed(rehearsal))]
        )
        near_s, ranked = self._open(threat.tca_s + _TOGETHER_S)[-1].tca_s, []
        late_s = threat.tca_s - _LATE_HOLD_S
        for from_s in [earliest_s, *([late_s] if late_s > earliest_s + _LATE_HOLD_S / 2 else [])]:
            for until_s in sorted({threat.tca_s, near_s}):
                held = so_far.holding(from_s, until_s + CLEAR_AFTER_S)
                for option in self._clearing_options(held, rehearsal, threat, from_s, until_s):
                    added_m_s = sum(burn.dv_along_m_s for burn in option.orders.burns[len(so_far.orders.burns) :])
                    ranked.append(self._with_return(option, until_s + CLEAR_AFTER_S, added_m_s, near_s))
                    if not ranked[-1].uncleared and ranked[-1].cost.is_nothing:
                        return ranked[-1].option
        return min(ranked, key=lambda one: one.rank).option if ranked else None

    def _clearing_options(
        self, held: Option, unheld: Rehearsal, threat: Threat, from_s: float, until_s: float
    ) -> Iterator[Option]:
        rehearsal = self._rehearse(held, until_s)
        own = [burn for burn in unheld.burns if burn.reason != Reason.GROUND and burn.start_us / 1e6 > from_s]
        keeping = [burn for burn in own if burn.manoeuvre == own[0].manoeuvre and not burn.dv_cross_m_s]
        if not self._uncleared(rehearsal, until_s):
            yield held
            if keeping and keeping[0].time_us / 1e6 < threat.tca_s:  # to go without it may lose the band
                keeping_m_s = sum(burn.along_m_s for burn in as_delivered(self._snapshot, keeping))
                yield from self._enlarged(held, keeping[0].time_us / 1e6, keeping_m_s, until_s)
            return
        burns, times_s = as_delivered(self._snapshot, rehearsal.burns), self._burn_times_s(from_s, threat.tca_s)
        signs = (1.0, -1.0) if self._settings.retrograde else (1.0,)
        sizes_m_s = np.array([least_impulses_m_s(self._open(until_s), burns, times_s, sign) for sign in signs])
        sizes_m_s = np.maximum(sizes_m_s, self._snapshot.parameters.propulsion.min_dv_m_s)
        sizes_m_s[~(sizes_m_s <= self._room_m_s(times_s, threat.tca_s))] = np.inf
        if not np.isfinite(sizes_m_s).any():
            return
        last = int(np.flatnonzero(np.isfinite(sizes_m_s).any(axis=0))[-1])
        way = int(sizes_m_s[:, last].argmin())
        self._last_chances.setdefault(
            threat, LastChance(float(times_s[last]), signs[way] * float(sizes_m_s[way, last]))
        )
        for sign, sizes in zip(signs, sizes_m_s, strict=True):
            for time_s, size_m_s in self._guesses(times_s, sizes, sign, keeping, _WORTH_TRYING * sizes_m_s.min()):
                yield from self._enlarged(held, time_s, sign * size_m_s, until_s)

    def _enlarged(self, held: Option, time_s: float, dv_along_m_s: float, until_s: float) -> Iterator[Option]:
        """The first enlargement of a burn that clears the events, if there is room for it."""
        for factor in _ENLARGEMENTS:
            option = held.burning(time_s, factor * dv_along_m_s, AVOIDANCE)
            clears = self._clears(option, until_s)
            if clears:
                yield option
            if clears is not False:
                return

    def _guesses(
        self, times_s: Array, sizes_m_s: Array, sign: float, keeping: list[BurnCommand], most_m_s: float
    ) -> list[tuple[float, float]]:
        """Times and sizes: the next keeping manoeuvre made early, the least impulse of each half of the time left,
        and that manoeuvre resized."""
        halves = [half for half in np.array_split(np.arange(len(times_s)), 2) if len(half)]
        rows = [half[sizes_m_s[half].argmin()] for half in halves]
        guesses = [(times_s[row], sizes_m_s[row]) for row in rows if sizes_m_s[row] <= most_m_s]
        guesses.sort(key=lambda guess: guess[1])
        keeping_m_s = sign * sum(burn.along_m_s for burn in as_delivered(self._snapshot, keeping))
        if keeping_m_s > 0:
            distances_s = np.abs(times_s - keeping[0].time_us / 1e6)
            if (is_near := distances_s < self._period_s).any() and sizes_m_s[is_near].min() <= most_m_s:
                row = np.where(is_near, sizes_m_s, np.inf).argmin()
                guesses.append((times_s[row], sizes_m_s[row]))
            if (is_enough := sizes_m_s <= keeping_m_s).any():
                guesses.insert(0, (times_s[np.where(is_enough, distances_s, np.inf).argmin()], keeping_m_s))
        return [(float(time_s), float(size_m_s)) for time_s, size_m_s in dict.fromkeys(guesses)]

    def _burn_times_s(self, from_s: float, until_s: float) -> Array:
        """Within the keep-outs, the arcs and sunlight. A ground burn needs no slot."""
        if from_s >= until_s:
            return np.zeros(0)
        times_s = np.arange(from_s, until_s, max(self._period_s / _TIMES_AN_ORBIT, (until_s - from_s) / _MOST_TIMES))
        span = Window(microseconds(math.floor(from_s)), microseconds(math.ceil(until_s)))
        windows = self._capacity.windows(self._snapshot.estimate, span, Binding.of(Reason.GROUND))
        inside: Array = times_s[np.searchsorted(np.ravel(windows) / 1e6, times_s, "right") % 2 == 1]
        return inside

    def _room_m_s(self, times_s: Array, tca_s: float) -> Array:
        """The most that the thruster can deliver from each time until the encounter."""
        snapshot, now_us = self._snapshot, self._snapshot.now_us
        propulsion, scale = snapshot.parameters.propulsion, snapshot.estimate.thrust.scale
        thrust_m_s2 = self._capacity.thrust_m_s2(now_us, snapshot.estimate).amount
        caps_m_s = snapshot.parameters.protection.max_dv_per_day_m_s, self._capacity.largest_impulse_m_s(scale)
        lasting_m_s = scale * thrust_m_s2 * np.minimum(tca_s - times_s, DAY_S) if propulsion.thrust_n else np.inf
        room_m_s: Array = np.minimum(np.full(len(times_s), min(*caps_m_s, self._capacity.tank_m_s())), lasting_m_s)
        return room_m_s

    def _with_return(self, option: Option, passed_s: float, avoided_m_s: float, near_s: float = math.inf) -> _Ranked:
        """The option as it is, or with a return burn after `passed_s` if that ranks better.

        The controller would return by itself, but the track drifts while it waits for a slot, and that costs more.
        """
        followed_s = max(_RETURN_WITHIN_S, 2 * self._settings.spacing_s)
        end_s = (near_s + CLEAR_AFTER_S if math.isfinite(near_s) else passed_s) + followed_s

        def ranked(trial: Option) -> _Ranked:
            rehearsal = self._rehearse(trial, end_s)
            is_whole = len(self._placed(rehearsal)) == len(trial.orders.burns)
            uncleared = len(self._uncleared(rehearsal, near_s)) if is_whole else len(self._threats) + 1
            return _Ranked(trial, uncleared, cost(self._snapshot, rehearsal))

        best, free_s = ranked(option), max(passed_s, self.earliest_s)
        if avoided_m_s and (avoided_m_s < 0 or self._settings.retrograde) and not best.cost.is_nothing:
            time_s = free_s + min(abs(avoided_m_s) * self._capacity.engine.seconds_per_m_s, self._period_s / 2)
            held = option.holding(min(passed_s, self.earliest_s), time_s)
            for share in _RETURN_SHARES:
                trial = ranked(held.burning(time_s, -share * avoided_m_s, RETURN))
                if trial.rank >= best.rank and share > _RETURN_SHARES[0]:
                    break
                best = min(best, trial, key=lambda one: one.rank)
        return best
