"""The repositioning mode: a start burn and two stop burns, on a timetable, that move to the next reference."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.time import NEVER_US
from orbitkeeper.controller.capacity.ledger import DAY_US
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.estimation.forecast import forecast
from orbitkeeper.controller.manoeuvres.manoeuvre import Purpose
from orbitkeeper.controller.manoeuvres.path import BurnRequest
from orbitkeeper.controller.manoeuvres.repositioning import Timetable, best_place, drift_kicks_m_s
from orbitkeeper.controller.manoeuvres.targeting import Targeting, free_drift
from orbitkeeper.controller.messages import BurnCommand, Reason
from orbitkeeper.controller.modes.context import Context, Opportunity

_LEGS_KEPT = 4  # all three burns of a repositioning may be announced, and then withdrawn
_ON_TIME_US = DAY_US // 4  # a longer delay of one burn also delays the burns after it


class DecidedBurn(NamedTuple):
    """One of the timetable's burns that has been decided."""

    nominal_us: int
    opening_us: int
    end_us: int


@dataclass
class RepositioningState:
    legs: list[DecidedBurn] = field(default_factory=list)


class Repositioning:
    """A burn that a keep-out or a hold delays is made afterwards, and the rest of its repositioning moves with it."""

    def __init__(self, context: Context, state: RepositioningState, targeting: Targeting | None) -> None:
        self._context, self._state, self._targeting = context, state, targeting
        self.timetable = Timetable(context.parameters)

    @property
    def _last(self) -> DecidedBurn:
        return self._state.legs[-1] if self._state.legs else DecidedBurn(-NEVER_US, -NEVER_US, -NEVER_US)

    @property
    def is_under_way(self) -> bool:
        left_us = self.timetable.burns_after(self._last.nominal_us)
        return bool(left_us) and not self.timetable.is_start(left_us[0])

    def has_arrived(self, time_us: int) -> bool:
        """The last stop burn leaves a slow drift, which is aimed at the first routine opportunity after it."""
        if self.is_under_way:
            return False
        return not self._state.legs or time_us >= self._routine_from_us(self._last.opening_us)

    def _routine_from_us(self, last_opening_us: int) -> int:
        return self._context.capacity.schedule.next_open_us(last_opening_us + DAY_US)

    def openings_us(self, earliest_us: int) -> list[int]:
        """The opening times of the remaining burns of the present repositioning, or of all burns of the next one."""
        last, openings_us = self._last, []
        for nominal_us in self.timetable.burns_after(last.nominal_us):
            late_us = 0 if self.timetable.is_start(nominal_us) else last.opening_us - last.nominal_us
            due_us = max(nominal_us + late_us * (late_us > _ON_TIME_US), earliest_us)
            openings_us.append(self._context.capacity.schedule.next_open_us(due_us, in_slots=False))
            last = DecidedBurn(nominal_us, openings_us[-1], openings_us[-1])
        return openings_us

    def decided(self, opening_us: int, end_us: int) -> None:
        nominal_us = self.timetable.burns_after(self._last.nominal_us)[0]
        self._state.legs = [*self._state.legs[1 - _LEGS_KEPT :], DecidedBurn(nominal_us, opening_us, end_us)]

    def skip_to(self, time_us: int) -> None:
        """For a flown orbit: treat the burns that were due before `time_us` as made by the operator."""
        self._state.legs = [DecidedBurn(time_us, time_us, time_us)]

    def undo_from(self, time_us: int) -> None:
        """A leg that has lost any of its burns is to be decided again."""
        self._state.legs = [leg for leg in self._state.legs if leg.end_us < time_us]

    def request(self, opportunity: Opportunity) -> BurnRequest | None:
        """The request for this opportunity, or None if no repositioning burn is due."""
        estimate, opening_us, _ = opportunity
        openings_us = self.openings_us(opening_us)
        if not openings_us or openings_us[0] > opening_us:
            return None
        impulses = self._impulses(estimate, opening_us, openings_us[1:])
        along_m_s = sum(impulse.dv_along_m_s for impulse in impulses)
        scale = self._context.law.assumed_thrust_scale(self._context.situation(estimate, opening_us), along_m_s)
        return BurnRequest(Purpose.REPOSITIONING, opening_us, impulses, scale)

    def _impulses(self, estimate: Estimate, opening_us: int, later_us: list[int]) -> list[BurnCommand]:
        context, orbit = self._context, self._context.motion.orbit
        schedule, ahead_s, free_track = context.capacity.schedule, estimate.ahead_s, forecast(estimate)
        first_us = self._routine_from_us(max([opening_us, *later_us]))
        second_us = max(schedule.after_manoeuvre_us(first_us), first_us + DAY_US)
        # Each burn waits for its position on the orbit, which takes half an orbit on average.
        wait_s = orbit.nodal_period_s / 2
        routine_s = ahead_s(first_us) + 1.5 * wait_s, ahead_s(second_us) + 1.5 * wait_s

        def sizes_m_s(time_us: int) -> list[float]:
            burns_s = [ahead_s(time_us), *(ahead_s(later) + wait_s for later in later_us)]
            rate_changes = drift_kicks_m_s(free_track, burns_s, routine_s, context.parameters.controller.centre_m)
            return [change / orbit.drift_per_dv for change in rate_changes]

        places = context.places(estimate, opening_us, Reason.REPOSITIONING)
        time_us = places.times_us[0] if places.times_us else opening_us
        if self._targeting and places.times_us:
            free, now_m, engine = free_drift(estimate), estimate.eccentricity_m, context.capacity.engine
            aim_m = self._targeting.aim_m(estimate, free, first_us, self.timetable.next_start_us(first_us), None)
            times_s = (np.array(places.times_us) - estimate.time_us) / 1e6
            for _ in range(2):  # the size depends on the time, and the best place on the size
                rises_m = [size * orbit.a_per_dv_s * engine.efficiency(size, False) for size in sizes_m_s(time_us)]
                place = best_place(free, now_m, aim_m, ahead_s(first_us), times_s, places.directions, rises_m)
                time_us = places.times_us[place]
        return [BurnCommand.planned(time_us, sizes_m_s(time_us)[0], 0.0, Reason.REPOSITIONING)]
