"""Eccentricity targeting: follow the seasonal path with the track's own burns, and add pairs only where they fail."""

from dataclasses import dataclass, field

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.plain import SavedArray
from orbitkeeper.astro.secular import MeanOrbit
from orbitkeeper.astro.time import microseconds
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.allocation import one_burn, opposed_burns, two_burns
from orbitkeeper.controller.eccentricity_model import Complex, FreeDrift, altitude_limit_m
from orbitkeeper.controller.eccentricity_path import MARGIN, Chances, plan_path
from orbitkeeper.controller.estimator import Estimator
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.relative import DECAY, EX, EX_RATE, EY, EY_RATE, MEMORY_S
from orbitkeeper.controller.schedule import Schedule

PATH_HORIZON_S = 150 * DAY_S  # from one solstice season into the next
_PATH_CHANCES = 25
_REPLAN_AFTER_S = 5.5 * DAY_S
_DRAG_COUNTED = 0.7  # the path relies on only this much of today's drag
_SPLIT_BEYOND = 0.04  # of the limit: a single burn that misses by more is split
_PAIR_BEYOND = MARGIN + 0.04
_CALIBRATION_MEMORY_S = 200 * DAY_S


def limit_m(parameters: FlightParameters, orbit: MeanOrbit, decay_m_s: float) -> float:
    """The limit on a·e. An altitude band has to hold the rise and fall of a as well, with room for a storm."""
    settings = parameters.eccentricity
    limits = [settings.limit * orbit.a_m] if settings.limit else []
    if band_m := settings.altitude_band_m:
        rise_m = 1.5 * decay_m_s * max(parameters.controller.spacing_s, DAY_S)
        limits.append(max(altitude_limit_m(band_m, rise_m), band_m / 5))
    return min(limits)


def manoeuvre_allowance_m(parameters: FlightParameters, orbit: MeanOrbit) -> float:
    """The most that one manoeuvre's burns may add up to, as a rise."""
    return 0.9 * orbit.a_per_dv_s * min(parameters.propulsion.max_dv_m_s, parameters.protection.max_dv_per_day_m_s)


def chances_ahead(
    parameters: FlightParameters,
    orbit: MeanOrbit,
    schedule: Schedule,
    span_us: tuple[int, int],
    decay_m_s: float,
    most: int,
) -> Chances:
    """From the span's start, which is one, and in seconds from it. Beyond `most`, each stands for several."""
    time_us, end_us = span_us
    stride_us = max((end_us - time_us) // most, microseconds(DAY_S))
    rows: list[tuple[float, ...]] = []
    while time_us < end_us or not rows:
        next_us = max(schedule.after_manoeuvre_us(time_us), time_us + microseconds(DAY_S))
        block_us = max(next_us, schedule.next_open_us(time_us + stride_us * 3 // 4))
        spacing_us = min(next_us, max(end_us, time_us + 1)) - time_us
        rows.append(
            ((time_us - span_us[0]) / 1e6, spacing_us / 1e6, (block_us - time_us) / 1e6, *schedule.arc_rad(time_us))
        )
        time_us = block_us
    table = np.array(rows)
    most_m = manoeuvre_allowance_m(parameters, orbit) * np.maximum(table[:, 2] // np.maximum(table[:, 1], DAY_S), 1)
    return Chances(
        table[:, 0], table[:, 1], decay_m_s * table[:, 2], table[:, 3:], most_m, parameters.eccentricity.pairs
    )


@dataclass
class TargetingState:
    planned_us: int = -(2**62)
    path: SavedArray = field(default_factory=lambda: np.zeros((0, 4)))  # seconds from then; ex, ey and the reach in m
    # Least squares for the true radiation pressure over the onboard one. They start as a prior of 1 ± 0.3.
    weight: float = 11.0
    weighted: float = 11.0

    @property
    def radiation_scale(self) -> float:
        return self.weighted / self.weight


class Targeting:
    def __init__(
        self, parameters: FlightParameters, estimator: Estimator, schedule: Schedule, state: TargetingState
    ) -> None:
        self._parameters, self._estimator, self._schedule, self._state = parameters, estimator, schedule, state
        self._orbit = estimator.motion.orbit

    def calibrate(self) -> None:
        """Compare the drift that the filter sees with the model's. Drag's share of it counts as noise."""
        estimator, state, step_s = self._estimator, self._state, self._estimator.motion.step_s
        modelled = complex(estimator.almanac.radiation_m_s(estimator.state.steps)[0])
        seen = modelled + complex(estimator.x[EX_RATE], estimator.x[EY_RATE])
        doubt_m2_s2 = 2 * estimator.p[EX_RATE, EX_RATE] + (0.3 * estimator.x[DECAY]) ** 2
        weight = step_s / (10 * DAY_S) / float(doubt_m2_s2)  # the errors last about ten days
        kept = 1 - step_s / _CALIBRATION_MEMORY_S
        state.weight = kept * state.weight + weight * abs(modelled) ** 2
        state.weighted = kept * state.weighted + weight * (seen * modelled.conjugate()).real

    def free_drift(self) -> FreeDrift:
        """From the estimate's time: the models, with radiation as calibrated, and the rest as it is now, fading."""
        estimator, step_s = self._estimator, self._estimator.motion.step_s
        known_m_s, radiation_m_s = estimator.known_rates_m_s(), estimator.almanac.radiation_m_s(estimator.state.steps)
        more_m_s = (self._state.radiation_scale - 1) * radiation_m_s
        rest_m_s = complex(estimator.x[EX_RATE], estimator.x[EY_RATE]) - more_m_s[0]
        fading = np.exp(-step_s * np.arange(len(known_m_s)) / MEMORY_S[EX_RATE])
        drift_m_s = known_m_s[:, EX] + 1j * known_m_s[:, EY] + more_m_s + rest_m_s * fading
        return FreeDrift(self._orbit.perigee_rate_rad_s, step_s, drift_m_s)

    def aim_m(self, free: FreeDrift, time_us: int, end_us: int, rise_m: float | None) -> complex:
        """Where e should be just after the manoeuvre at `time_us`. With no `rise_m`, e can be put anywhere first."""
        state, now_us = self._state, self._estimator.time_us
        if rise_m is None or time_us - state.planned_us > microseconds(_REPLAN_AFTER_S):
            self._plan(free, time_us, min(end_us, time_us + microseconds(PATH_HORIZON_S)), rise_m)
        if not len(state.path):
            return 0j
        middle_us = (time_us + max(self._schedule.after_manoeuvre_us(time_us), time_us + microseconds(DAY_S))) // 2
        middle_m = np.interp(
            (middle_us - state.planned_us) / 1e6, state.path[:, 0], state.path[:, 1] + 1j * state.path[:, 2]
        )
        return free.carry(complex(middle_m), (middle_us - now_us) / 1e6, (time_us - now_us) / 1e6)

    def _plan(self, free: FreeDrift, time_us: int, end_us: int, rise_m: float | None) -> None:
        estimator, state = self._estimator, self._state
        decay_m_s, ahead_s = max(float(estimator.x[DECAY]), 0.0), (time_us - estimator.time_us) / 1e6
        chances = chances_ahead(
            self._parameters, self._orbit, self._schedule, (time_us, end_us), _DRAG_COUNTED * decay_m_s, _PATH_CHANCES
        )
        if rise_m is not None:
            chances.rise_m[0] = rise_m
        start_m = None if rise_m is None else complex(estimator.x[EX], estimator.x[EY])
        path = plan_path(free, chances._replace(times_s=chances.times_s + ahead_s), start_m, self._limit_m)
        if path:
            state.planned_us = time_us
            state.path = np.column_stack(
                [path.middle_s - ahead_s, path.middle_m.real, path.middle_m.imag, path.reach_m]
            )

    @property
    def _limit_m(self) -> float:
        return limit_m(self._parameters, self._orbit, max(float(self._estimator.x[DECAY]), 0.0))

    def share(self, directions: Complex, time_us: int, end_us: int, rise_m: float) -> Array:
        """The rise at each of the places that a manoeuvre may use. `end_us` is when e will next be reset."""
        estimator, free = self._estimator, self.free_drift()
        now_m = free.carry(complex(estimator.x[EX], estimator.x[EY]), 0.0, (time_us - estimator.time_us) / 1e6)
        wanted_m, close_m = self.aim_m(free, time_us, end_us, rise_m) - now_m, _SPLIT_BEYOND * self._limit_m
        rises = one_burn(directions, rise_m, wanted_m)
        miss_m = complex(rises @ directions) - wanted_m
        if abs(miss_m) > close_m:
            split = two_burns(directions, rise_m, wanted_m)
            if abs(split @ directions - wanted_m) < abs(miss_m) - close_m / 2:
                rises, miss_m = split, complex(split @ directions) - wanted_m
        if self._parameters.eccentricity.pairs and self._would_breach(time_us, miss_m):
            allowance_m = manoeuvre_allowance_m(self._parameters, self._orbit)
            opposed = opposed_burns(directions, rise_m, wanted_m, allowance_m)
            return rises if opposed is None else opposed
        return rises

    def _would_breach(self, time_us: int, miss_m: complex) -> bool:
        """Whether a miss would carry e to the limit before drag make-up could take it back."""
        state, limit = self._state, self._limit_m
        if abs(miss_m) < 0.02 * limit or not len(state.path):
            return False
        ahead_s = state.path[:, 0] - (time_us - state.planned_us) / 1e6
        coming = ahead_s > -_REPLAN_AFTER_S / 2
        ahead_s, path = np.maximum(ahead_s[coming], 0.0), state.path[coming]
        mending_s = np.maximum(ahead_s - self._parameters.controller.spacing_s, 0.0)
        left = np.maximum(1 - 0.3 * max(self._estimator.x[DECAY], 0.0) * mending_s / abs(miss_m), 0.0)
        middle_m, moved_m = (
            path[:, 1] + 1j * path[:, 2],
            left * miss_m * np.exp(1j * self._orbit.perigee_rate_rad_s * ahead_s),
        )
        # The ends of each swing lie to the sides of its middle, so a miss in any direction counts in part.
        growth_m = np.maximum(np.abs(middle_m + moved_m) - np.abs(middle_m), 0.0) + 0.3 * np.abs(moved_m)
        return bool(np.any((path[:, 3] + growth_m > _PAIR_BEYOND * limit) & (left > 0)))
