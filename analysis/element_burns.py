"""Finds burns in a history of element sets: lasting steps in the mean semi-major axis or inclination.

Every threshold follows from the history's own scatter and decay, so that nothing is set for one satellite.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from orbitkeeper.astro.constants import DAY_S, EARTH_GM_M3_S2
from orbitkeeper.astro.elements import wrap
from orbitkeeper.astro.vectors import Array
from orbitkeeper.formats.ephemeris import MeanElements

FEWEST_SETS = 5
_APART_S = 0.7 * DAY_S  # sets that are closer share most of their tracking, and count as one
_TREND_SETS = 15  # enough to outvote a burn spread over several sets, and few enough to follow the Sun's rotation
_SCATTER_SETS = 61
_MAD_TO_SIGMA = 1.4826
_MOVING_SIGMAS = 2.0  # a change from one set to the next that may be part of a step
_STEP_SIGMAS = 6.0  # a catalogue's errors have long tails
_LEAST_ALONG_M_S, _LEAST_CROSS_M_S = 2e-3, 0.3  # even the best sets wander by a good part of this
# Drag never lifts an orbit, so a rise must beat only a lull in it. A fall must beat a storm.
_LULL_SHARE, _STORM_SHARE = 0.45, 2.5  # of the usual decay over the step
_SETTLING_SETS = 2  # for which the catalogue may still be correcting its first guess at a burn
_CORRECTION_SHARE = 0.3
_FAINT_SETS = 3  # over which a faint step may be spread, and how many are averaged on each side of it
_FAINT_TREND_SETS = 25  # a step reaches a quarter of this many such averages
_LONGEST_LAG_S = 3 * DAY_S  # from a burn to the last set that does not show it yet


class FoundBurn(NamedTuple):
    time_s: float
    along_m_s: float
    cross_m_s: float


class ElementHistory(NamedTuple):
    """What a history shows. With too few sets, `smallest_burn_m_s` is NaN."""

    burns: list[FoundBurn]
    smallest_burn_m_s: float
    epochs_s: Array  # of the sets that count as separate
    last_set_agrees: bool  # if not, it is a bad set or the first sign of a burn


class _Step(NamedTuple):
    before: int  # the last set that does not show it
    after: int  # the first that shows all of it

    def is_apart_from(self, others: Iterable["_Step"]) -> bool:
        return all(max(self.before - other.after, other.before - self.after) > _SETTLING_SETS for other in others)


class _Series:
    """One element less its trend, in m/s of the burn that would change it so."""

    def __init__(self, times_s: Array, values_m_s: Array, least_m_s: float, decays: bool) -> None:
        spans_s = np.diff(times_s)
        trend_m_s = spans_s * median_filter(np.diff(values_m_s) / spans_s, _TREND_SETS, mode="mirror")
        changes_m_s = np.diff(values_m_s) - trend_m_s
        scatter_m_s = _MAD_TO_SIGMA * median_filter(np.abs(changes_m_s), _SCATTER_SETS, mode="mirror")
        self._sigma_m_s = scatter_m_s * np.sqrt(np.maximum(spans_s / np.median(spans_s), 1))
        self._decay_m_s, self._least_m_s = np.maximum(-trend_m_s, 0) * decays, least_m_s
        self._level_m_s = median_filter(np.append(0, changes_m_s.cumsum()), 3, mode="nearest")  # drops a lone bad set
        self._times_s, self._trend_m_s = times_s, np.append(0, trend_m_s.cumsum())

    def size_m_s(self, step: _Step) -> float:
        return float(self._level_m_s[step.after] - self._level_m_s[step.before])

    def threshold_m_s(self, step: _Step, rising: bool) -> float:
        within = slice(step.before, step.after)
        drag_m_s = (_LULL_SHARE if rising else _STORM_SHARE) * self._decay_m_s[within].sum()
        scatter_m_s = _STEP_SIGMAS * self._sigma_m_s[within].max()
        return max(self._least_m_s, math.hypot(scatter_m_s, drag_m_s))

    def stands_out(self, step: _Step) -> bool:
        size_m_s = self.size_m_s(step)
        return abs(size_m_s) > self.threshold_m_s(step, size_m_s > 0)

    def _runs(self) -> list[_Step]:
        """Changes in a row in one direction: a catalogue that fits days of tracking spreads a burn over its sets."""
        changes_m_s = np.diff(self._level_m_s)
        moving = np.abs(changes_m_s) > np.maximum(_MOVING_SIGMAS * self._sigma_m_s, self._least_m_s / 5)
        direction = np.sign(changes_m_s) * moving
        edges = np.flatnonzero(np.diff(direction, prepend=0, append=0)).tolist()
        return [_Step(first, end) for first, end in itertools.pairwise(edges) if direction[first]]

    def _belong_together(self, first: _Step, second: _Step) -> bool:
        """Whether the second is the rest of the first, a correction to it, or the end of two bad sets."""
        sizes_m_s, quiet_sets = np.array([self.size_m_s(first), self.size_m_s(second)]), second.before - first.after
        if quiet_sets < _SETTLING_SETS:
            return True
        small, large = np.sort(np.abs(sizes_m_s))
        return bool(quiet_sets == _SETTLING_SETS and small < _CORRECTION_SHARE * large)

    def steps(self) -> list[_Step]:
        merged: list[_Step] = []
        for run in filter(self._half_stands_out, self._runs()):
            if merged and self._belong_together(merged[-1], run):
                merged[-1] = _Step(merged[-1].before, run.after)
            else:
                merged.append(run)
        return [step for step in merged if self.stands_out(step)]

    def faint_steps(self, clear: list[_Step]) -> dict[_Step, float]:
        """Steps too noisy or too gradual for `steps`, and their sizes, from the mean level on each side."""
        changes_m_s = np.diff(self._level_m_s)
        if len(changes_m_s) < _FAINT_TREND_SETS:
            return {}
        for step in clear:
            changes_m_s[step.before : step.after] = 0.0

        def difference(values: Array) -> Array:
            means = np.convolve(values, np.ones(_FAINT_SETS) / _FAINT_SETS, "valid")
            return means[2 * _FAINT_SETS - 1 :] - means[: 1 - 2 * _FAINT_SETS]

        spans_s, rises_m_s = difference(self._times_s), difference(np.append(0, changes_m_s.cumsum()) + self._trend_m_s)
        trend_m_s = spans_s * median_filter(rises_m_s / spans_s, _FAINT_TREND_SETS, mode="mirror")
        sizes_m_s = rises_m_s - trend_m_s
        scatter_m_s = _MAD_TO_SIGMA * median_filter(np.abs(sizes_m_s), 2 * _SCATTER_SETS, mode="mirror")
        drag_m_s = np.where(sizes_m_s > 0, _LULL_SHARE, _STORM_SHARE) * np.maximum(-trend_m_s, 0)
        scatter_m_s *= np.sqrt(np.maximum(spans_s / np.median(spans_s), 1))
        candidates = np.abs(sizes_m_s) > np.maximum(self._least_m_s, np.hypot(_STEP_SIGMAS * scatter_m_s, drag_m_s))
        found: dict[_Step, float] = {}
        for k in sorted(np.flatnonzero(candidates).tolist(), key=lambda k: -abs(sizes_m_s[k])):
            step = _Step(k + _FAINT_SETS - 1, k + 2 * _FAINT_SETS - 1)
            if step.is_apart_from([*clear, *found]):
                found[step] = float(sizes_m_s[k])
        return found

    def _half_stands_out(self, run: _Step) -> bool:
        return 2 * abs(self.size_m_s(run)) > self.threshold_m_s(run, rising=True)


def _separate(sets: Sequence[MeanElements]) -> list[MeanElements]:
    """About one a day: of sets that lie close together, the one with the middle semi-major axis."""
    groups: list[list[MeanElements]] = []
    for one in sorted(set(sets)):
        if not groups or one.epoch_s - groups[-1][0].epoch_s >= _APART_S:
            groups.append([])
        groups[-1].append(one)
    return [sorted(group, key=lambda one: one.a_m)[len(group) // 2] for group in groups]


def _arg_latitude_rad(one: MeanElements, time_s: float) -> float:
    return one.arg_latitude_rad + one.arg_latitude_rate_rad_s * (time_s - one.epoch_s)


def _burn_time_s(before: MeanElements, after: MeanElements, along_m_s: float) -> float:
    """When the two orbits were at the same place along track. Failing that, midway between the sets."""
    middle_s = (before.epoch_s + after.epoch_s) / 2
    if abs(along_m_s) < _LEAST_ALONG_M_S:
        return middle_s
    ahead_m = before.a_m * float(wrap(_arg_latitude_rad(after, middle_s) - _arg_latitude_rad(before, middle_s)))
    time_s = middle_s + ahead_m / (3 * along_m_s)  # a satellite falls behind at three times its Δv
    return time_s if before.epoch_s - _LONGEST_LAG_S < time_s < after.epoch_s else middle_s


def read_history(sets: Sequence[MeanElements]) -> ElementHistory:
    """Burns within two or three days of each other come out as one. A burn across is put at an ascending node."""
    sets = _separate(sets)
    times_s = np.array([one.epoch_s for one in sets])
    if len(sets) < FEWEST_SETS:
        return ElementHistory([], math.nan, times_s, True)
    a_m, inclination_rad = np.array([(one.a_m, one.inclination_rad) for one in sets]).T
    speed_m_s = np.sqrt(EARTH_GM_M3_S2 / a_m)  # raising a circular orbit lowers its speed by the Δv
    along = _Series(times_s, -speed_m_s, _LEAST_ALONG_M_S, decays=True)
    across = _Series(times_s, speed_m_s.mean() * inclination_rad, _LEAST_CROSS_M_S, decays=False)

    steps = {step: along.size_m_s(step) for step in along.steps()}
    steps |= along.faint_steps(list(steps))
    steps |= {step: along.size_m_s(step) for step in across.steps() if step.is_apart_from(steps)}
    last, burns = len(sets) - 1, []
    for step, along_m_s in sorted(steps.items()):
        if step.after == 1 or step.before == last - 1:  # only the first or the last set shows it
            continue
        time_s = _burn_time_s(sets[step.before], sets[step.after], along_m_s)
        around = _Step(max(step.before - 1, 0), min(step.after + 1, last))
        cross_m_s = across.size_m_s(around) if across.stands_out(around) else 0.0
        if cross_m_s:
            after = sets[step.after]
            time_s -= float(wrap(_arg_latitude_rad(after, time_s))) / after.arg_latitude_rate_rad_s
        burns.append(FoundBurn(time_s, along_m_s, cross_m_s))
    smallest_m_s = float(np.median([along.threshold_m_s(_Step(k, k + 1), rising=True) for k in range(last)]))
    return ElementHistory(burns, smallest_m_s, times_s, all(step.after < last for step in steps))
