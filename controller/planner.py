"""Turns what the track, the eccentricity and the plane need into one manoeuvre: burns with times."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.astro.time import microseconds
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.classic import ClassicLaw
from orbitkeeper.controller.estimator import Estimator
from orbitkeeper.controller.forecast import Forecaster
from orbitkeeper.controller.messages import BurnCommand, Reason
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.plane import tilt_change_m
from orbitkeeper.controller.predictive import IMPULSES, PredictiveLaw
from orbitkeeper.controller.relative import ELEMENTS, EX, EY
from orbitkeeper.controller.repositioning import Timetable, best_place, drift_kicks_m_s
from orbitkeeper.controller.schedule import Schedule, whole_second
from orbitkeeper.controller.targeting import Targeting, TargetingState

_DAY_US = microseconds(DAY_S)
_PLACES = 48  # round the orbit, two minutes apart
_FINE_PLACES = 1440


class Burn(NamedTuple):
    """A change of velocity that is wanted, before calibration and limits."""

    time_us: int
    along_m_s: float
    cross_m_s: float
    reason: Reason


@dataclass
class PlannerState:
    targeting: TargetingState = field(default_factory=TargetingState)
    next_chance_us: int = -(2**62)
    next_upkeep_us: int = -(2**62)  # e and the plane are looked at daily, unless the track needs a burn anyway
    repositioned_us: int = -(2**62)  # the last repositioning burn


class Planner:
    def __init__(
        self, parameters: FlightParameters, estimator: Estimator, classic: ClassicLaw | None, state: PlannerState
    ) -> None:
        self._parameters, self._estimator, self._classic, self._state = parameters, estimator, classic, state
        self._orbit = estimator.motion.orbit
        self._schedule = Schedule(parameters.controller, parameters.start_us, estimator.step_us)
        self._timetable = Timetable(parameters)
        self._predictive = PredictiveLaw(parameters, self._orbit)
        self._forecaster = Forecaster(estimator)
        targeting = Targeting(parameters, estimator, self._schedule, state.targeting)
        self.targeting = targeting if parameters.eccentricity.active else None

    def opening_us(self, earliest_us: int) -> int:
        """The next time at which a manoeuvre may begin."""
        routine_us = self._schedule.next_open_us(max(earliest_us, self._state.next_chance_us))
        burns_us = self._timetable.burns_after(self._state.repositioned_us)
        if burns_us and (burns_us[0] <= routine_us or self._timetable.is_under_way(routine_us)):
            return whole_second(max(burns_us[0], earliest_us))
        return routine_us

    def may_release(self, command: BurnCommand) -> bool:
        return command.reason == Reason.REPOSITIONING or self._schedule.is_open(command.time_us)

    def released(self, command: BurnCommand) -> None:
        self._state.next_chance_us = self._schedule.after_manoeuvre_us(command.time_us)
        if command.reason == Reason.REPOSITIONING:
            self._state.repositioned_us = command.time_us

    def passed(self, opening_us: int) -> None:
        """No burn came of this chance. A predictive plan is costly, and will not change within a few orbits."""
        if self._repositioning_burns_us(opening_us):
            self._state.repositioned_us = opening_us
        elif not self._classic:
            wait_s = min(self._parameters.controller.spacing_s / 4, 6 * 3600)
            self._state.next_chance_us = opening_us + microseconds(wait_s)

    def plan(self, opening_us: int) -> list[Burn]:
        """The manoeuvre for a chance that opens within the coming step."""
        if burns_us := self._repositioning_burns_us(opening_us):
            return self._reposition(opening_us, burns_us[1:])
        parameters, state = self._parameters, self._state
        if not (self.targeting or parameters.inclination.band_m or parameters.controller.arcs_deg):
            return [Burn(opening_us, self._track_dv_m_s(opening_us), 0.0, Reason.TRACK)]
        if self._classic and opening_us < state.next_upkeep_us and not self._track_dv_m_s(opening_us):
            return []
        times_us, angles_rad = self._places(opening_us, self._schedule.arc_rad(opening_us), _PLACES)
        usable = [self._schedule.is_open(time_us) for time_us in times_us]
        times_us, angles_rad = [time for time, use in zip(times_us, usable, strict=True) if use], angles_rad[usable]
        if not times_us:
            return []
        state.next_upkeep_us = opening_us + _DAY_US
        cross, jump_m = self._plane_burn(times_us, angles_rad)
        along = self._in_plane_burns(times_us, angles_rad, jump_m, cross[0].time_us if cross else opening_us)
        # Two burns cannot share an instant.
        cross = [burn._replace(time_us=burn.time_us + 20_000_000) for burn in cross]
        return sorted(along + cross)

    def _ahead_s(self, time_us: int) -> float:
        return (time_us - self._estimator.time_us) / 1e6

    def _places(self, opening_us: int, arc_rad: tuple[float, float], per_turn: int) -> tuple[list[int], Array]:
        """Times and arguments of latitude over the first whole pass of an arc."""
        now_rad, (start_rad, length_rad) = self._estimator.angle_rad(opening_us), arc_rad
        if length_rad < TWO_PI:
            angles = (
                np.linspace(0, length_rad, int(length_rad / TWO_PI * per_turn) + 1) + (start_rad - now_rad) % TWO_PI
            )
        else:
            angles = TWO_PI * np.arange(per_turn) / per_turn
        times_us = [opening_us + round(angle / self._orbit.rate_rad_s) * 1_000_000 for angle in angles.tolist()]
        return times_us, self._orbit.true_angle_rad(now_rad + angles)

    def _track_dv_m_s(self, time_us: int, jump_m: Array | None = None, jump_us: int = 0) -> float:
        """`jump_m` is what a cross-track burn at `jump_us` will do to the elements."""
        if not self._classic:
            chances_us = [time_us]
            for _ in range(IMPULSES):
                chances_us.append(self._schedule.after_manoeuvre_us(chances_us[-1]))
            forecast = self._forecaster.forecast(jump_m, self._ahead_s(jump_us))
            return self._predictive.dv_m_s(forecast, [self._ahead_s(chance) for chance in chances_us])
        dv_m_s, ahead_s = 0.0, self._ahead_s(time_us)
        # With slots, a burn that is not made now must wait for the next one.
        last_s = (
            self._ahead_s(self._schedule.after_manoeuvre_us(time_us))
            if self._parameters.controller.slot_days
            else ahead_s
        )
        if self._classic.is_triggered(last_s):
            dv_m_s = self._classic.dv_m_s(ahead_s, last_s, self._forecaster.forecast())
        if jump_m is not None:
            dv_m_s -= float(self._estimator.motion.parabola[1, :ELEMENTS] @ jump_m) / self._orbit.drift_per_dv
        return dv_m_s if self._parameters.controller.retrograde else max(dv_m_s, 0.0)

    def _plane_burn(self, times_us: list[int], angles_rad: Array) -> tuple[list[Burn], Array | None]:
        place = int(np.argmax(np.abs(np.cos(angles_rad))))
        time_us, cos = times_us[place], math.cos(angles_rad[place])
        if not self._parameters.inclination.band_m or abs(cos) < 0.5:
            return [], None
        next_us = max(self._schedule.after_manoeuvre_us(times_us[-1]), time_us + _DAY_US) + 2 * self._estimator.step_us
        change_m = tilt_change_m(
            self._parameters.inclination, self._estimator, self._ahead_s(time_us), self._ahead_s(next_us)
        )
        if not change_m:
            return [], None
        # Left within the caps here, so that it does not shrink the track's burn along with itself.
        most_m_s = 0.9 * min(self._parameters.propulsion.max_dv_m_s, self._parameters.protection.max_dv_per_day_m_s)
        dv_m_s = min(max(2 * change_m / self._orbit.a_per_dv_s / cos, -most_m_s), most_m_s)
        jump_m = self._estimator.motion.burn(0.0, dv_m_s, angles_rad[place])
        return [Burn(time_us, 0.0, dv_m_s, Reason.INCLINATION)], jump_m

    def _in_plane_burns(self, times_us: list[int], angles_rad: Array, jump_m: Array | None, jump_us: int) -> list[Burn]:
        if not self.targeting:
            return [Burn(times_us[0], self._track_dv_m_s(times_us[0], jump_m, jump_us), 0.0, Reason.TRACK)]
        middle_us = times_us[len(times_us) // 2]
        dv_m_s, per_dv = self._track_dv_m_s(middle_us, jump_m, jump_us), self._orbit.a_per_dv_s
        reset_us = self._timetable.next_start_us(middle_us)
        rises_m = self.targeting.share(np.exp(1j * angles_rad), times_us[0], reset_us, dv_m_s * per_dv)
        reason = Reason.ECCENTRICITY if rises_m.min() < 0 < rises_m.max() else Reason.TRACK
        return [Burn(times_us[i], rises_m[i] / per_dv, 0.0, reason) for i in np.flatnonzero(rises_m).tolist()]

    def _repositioning_burns_us(self, opening_us: int) -> list[int]:
        """The burn that is due, then those after it; none at a routine chance. One long overdue is left out."""
        burns_us = self._timetable.burns_after(self._state.repositioned_us)
        if not burns_us or burns_us[0] > opening_us:
            return []
        return [opening_us, *(time_us for time_us in burns_us if time_us > opening_us + _DAY_US // 2)]

    def _reposition(self, opening_us: int, later_us: list[int]) -> list[Burn]:
        estimator, orbit, forecast = self._estimator, self._orbit, self._forecaster.forecast()
        first_us = self._schedule.next_open_us(max([opening_us, *later_us]) + _DAY_US)
        routine_us = first_us, max(self._schedule.after_manoeuvre_us(first_us), first_us + _DAY_US)
        # Each burn waits for its place on the orbit: half a turn, on average.
        wait_s = orbit.nodal_period_s / 2
        routine_s = self._ahead_s(routine_us[0]) + 1.5 * wait_s, self._ahead_s(routine_us[1]) + 1.5 * wait_s

        def sizes_m_s(time_us: int) -> list[float]:
            burns_s = [self._ahead_s(time_us), *(self._ahead_s(later) + wait_s for later in later_us)]
            kicks = drift_kicks_m_s(forecast, burns_s, routine_s, self._parameters.controller.centre_m)
            return [kick / orbit.drift_per_dv for kick in kicks]

        time_us = opening_us
        if self.targeting:
            free, now_m = self.targeting.free_drift(), complex(estimator.x[EX], estimator.x[EY])
            aim_m = self.targeting.aim_m(free, first_us, self._timetable.next_start_us(first_us), None)
            times_us, angles_rad = self._places(opening_us, (0.0, TWO_PI), _FINE_PLACES)
            times_s = (np.array(times_us) - estimator.time_us) / 1e6
            for _ in range(2):  # the size depends on the time, and the best place on the size
                rises_m = [size * orbit.a_per_dv_s for size in sizes_m_s(time_us)]
                place = best_place(
                    free, now_m, aim_m, self._ahead_s(first_us), times_s, np.exp(1j * angles_rad), rises_m
                )
                time_us = times_us[place]
        return [Burn(time_us, sizes_m_s(time_us)[0], 0.0, Reason.REPOSITIONING)]
