"""The search for burns that no one reported: each is added to the fit on trial, and stays if the positions need it."""

import contextlib
import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.determination.burn_test import (
    LEAST_BURN_M_S,
    SIGNIFICANT_CHI_SQUARE,
    WITNESSES,
    least_burn_m_s,
    likeliest_burn,
)
from orbitkeeper.ground.determination.burns import ThrusterBelief
from orbitkeeper.ground.determination.noise import first_noise, rejected_stretches
from orbitkeeper.ground.determination.positions import Mask, Positions
from orbitkeeper.ground.determination.sensitivity import ALONG
from orbitkeeper.ground.determination.solver import FIT_FAILURES, Fit, NoOrbitError, fit
from orbitkeeper.ground.determination.unknowns import (
    DELAY,
    POINTING_RAD,
    SIZE,
    UPWARD,
    BurnUnknowns,
    Group,
    Unknowns,
)
from orbitkeeper.support.arrays import Array

FREE_DELAY_S = 900.0  # the prior of an unplanned burn's time, as a standard deviation
_FREE_SIZE = 10.0  # and of each of its components, over the first guess of its size
_MOST_UNPLANNED = 20
_CLEARLY_BETTER = 0.8  # of the residuals, which a burn on trial may bring about before it is significant
_CLOSE_S = 6000.0  # about an orbit. Burns nearer than this can stand in for each other
_LEAST_BROUGHT_BACK = 0.75  # the share of the rejected points at an end that one burn must explain
_MOST_IN_SECOND_SEARCH = 4  # burns: two pairs, or one pair and the first guesses that lead to it
_MOST_STILL_LOST = 0.05  # the share of the rejected stretches that the second search may leave
_CANCELLED_BELOW = 0.2  # of their Δv. Burns whose net effect is less than this leave the orbit as it was
_MOST_RADIAL = 0.2  # of their Δv. A real burn and its return are along or across the track
_NOISY_SOURCE = 5.0  # times the noise of the quietest
_SMOOTH_REDUNDANCY = 9.0  # a correlation of 0.8 from point to point, which is more than a receiver's bias has
_MOST_UNEVEN = 20.0  # the noise in one axis over that in another. A missed burn spoils only one or two axes


def unplanned_unknowns(guess: Burn, thruster: ThrusterBelief) -> BurnUnknowns:
    lasting = guess._replace(duration_s=guess.size_m_s * thruster.seconds_per_m_s or guess.duration_s)
    sigmas = np.array([_FREE_SIZE] * DELAY + [FREE_DELAY_S])
    return BurnUnknowns(lasting, Group(np.zeros(4), sigmas), is_expected=False)


def _copied(unknowns: Unknowns) -> Unknowns:
    return copy.deepcopy(unknowns, {id(unknowns.dynamics): unknowns.dynamics})


def _rejected_ends(found: Fit) -> Mask | None:
    """The points from either end of the arc of which most were rejected, as a burn near that end would cause."""
    is_bad, ends = ~found.noise.is_good, np.zeros(len(found.noise.weights), bool)
    for way in (1, -1):
        excess = np.cumsum(2 * is_bad[::way] - 0.5)  # a burn across the track leaves some points in place, by chance
        if is_bad[::way][: excess.argmax() + 1].sum() >= WITNESSES:
            ends[::way][: excess.argmax() + 1] = excess.max() > 0
    return ends & first_noise(found.residuals_m).is_good if ends.any() else None


def _noise_ratios(found: Fit, other: Fit) -> Array:
    """The noise that one fit leaves over that which the other leaves, for each axis."""
    ratios: Array = np.median(found.noise.sigmas_m / other.noise.sigmas_m, axis=0)
    return ratios


def _has_witnesses(burn: BurnUnknowns, found: Fit) -> bool:
    """Whether there are good points on both sides of it."""
    good_s, time_s = found.linearised.points.times_s[found.noise.is_good], burn.delivered(1.0).time_s
    return bool(min((good_s < time_s).sum(), (good_s > time_s).sum()) >= WITNESSES)


def _is_needed(unknowns: Unknowns, burn: BurnUnknowns, found: Fit) -> bool:
    """Whether a burn that no one reported is significant, large enough, and has good points on both sides."""
    root = found.problem.root[unknowns.columns(burn.group)][:DELAY]
    parts = burn.group.values[:DELAY] + np.eye(DELAY)[SIZE]
    is_significant = parts @ np.linalg.solve(root @ root.T, parts) > SIGNIFICANT_CHI_SQUARE
    delivered = burn.delivered(1.0)
    is_large = delivered.size_m_s > least_burn_m_s(found, np.array([delivered.time_s]))[0]
    return bool(is_significant and is_large and _has_witnesses(burn, found))


def _lost_points(found: Fit) -> int:
    return int(rejected_stretches(found.noise, found.residuals_m).sum())


def _is_as_quiet(found: Fit, other: Fit) -> bool:
    return bool(_noise_ratios(found, other).max() < 1 / _CLEARLY_BETTER)


def _mimics_a_clock_jump(burns: Sequence[BurnUnknowns], found: Fit) -> bool:
    """A jump of the receiver's clock moves the fixes along the same orbit, and so do burns that undo each other.

    Real ones, such as an avoidance burn and its return, need no radial thrust, and the fixes follow the orbit between.
    """
    delivered = [burn.delivered(1.0) for burn in burns]
    radial_m_s, along_m_s, cross_m_s = np.array([one.dv_rtn_m_s for one in delivered]).T
    in_plane_m_s = np.hypot(radial_m_s, along_m_s).sum()
    state = found.linearised.sensitivity.states_gcrf[0]
    rate_rad_s = np.linalg.norm(state[3:]) / np.linalg.norm(state[:3])
    places = np.exp(1j * rate_rad_s * np.array([one.time_s - delivered[0].time_s for one in delivered]))
    # By Gauss's equations, these are the net changes of a / a and of the eccentricity vector, times half the speed.
    changes_m_s = along_m_s.sum(), ((along_m_s - 0.5j * radial_m_s) * places).sum()
    if np.abs(changes_m_s).max() > _CANCELLED_BELOW * in_plane_m_s or np.abs(cross_m_s).sum() > in_plane_m_s:
        return False
    times_s = found.linearised.points.times_s
    is_good = found.noise.is_good[(times_s > delivered[0].time_s) & (times_s < delivered[-1].time_s)]
    is_followed = is_good.sum() >= max(WITNESSES, _LEAST_BROUGHT_BACK * len(is_good))
    return bool(np.abs(radial_m_s).sum() > _MOST_RADIAL * in_plane_m_s or not is_followed)


class FittedArc:
    """The unknowns of an arc and their latest fit, while burns are added to it and taken out."""

    def __init__(
        self, unknowns: Unknowns, positions: Positions, found: Fit, thruster: ThrusterBelief, least_redundancy: float
    ) -> None:
        self.unknowns, self.fit, self.visible_m_s = unknowns, found, math.nan
        self._positions, self._thruster, self._least_redundancy = positions, thruster, least_redundancy

    @property
    def _unplanned(self) -> list[BurnUnknowns]:
        """In time order."""
        burns = [burn for burn in self.unknowns.burns if not burn.is_expected]
        return sorted(burns, key=lambda burn: burn.delivered(1.0).time_s)

    def refit(self, judge_forces: bool = False) -> None:
        least = self._least_redundancy
        self.fit = fit(
            self.unknowns, self._positions, self.fit.noise, least_redundancy=least, judge_forces=judge_forces
        )

    def find_unplanned_burns(self) -> None:
        """One at a time, the likeliest first. A first guess may prove needless once the others are in."""
        before, first_fit = _copied(self.unknowns), self.fit
        for _ in range(_MOST_UNPLANNED):
            if not (self._added_burn() or ((ends := _rejected_ends(self.fit)) is not None and self._added_burn(ends))):
                break
        else:
            raise NoOrbitError(f"they show over {_MOST_UNPLANNED} burns that no one has reported")
        self.drop_needless(self._unplanned)
        if self._may_lack_burns():
            self._search_again(_copied(before))
        if self._has_a_smooth_and_noisy_source():
            self._search_with_one_noise()
        self._level_burns()
        if not self.fit.has_settled and first_fit.has_settled and _is_as_quiet(first_fit, self.fit):
            self._go_back_to(before, first_fit, [])
        elif mimics := self._clock_jump_mimics():
            self._go_back_to(before, first_fit, [burn for burn in self._unplanned if burn not in mimics])

    def _go_back_to(self, before: Unknowns, first_fit: Fit, unplanned: Sequence[BurnUnknowns]) -> None:
        """To the fit from before the search, with only these unplanned burns."""
        before.burns = [*(burn for burn in before.burns if burn.is_expected), *unplanned]
        self.unknowns, self.fit = before, first_fit
        self.refit()

    def _may_lack_burns(self) -> bool:
        sigmas_m = np.median(self.fit.noise.sigmas_m, axis=0)
        return bool(
            not self.fit.has_settled
            or _rejected_ends(self.fit) is not None
            or sigmas_m.max() > _MOST_UNEVEN * sigmas_m.min()
            or (self._unplanned and _lost_points(self.fit))
        )

    def _has_a_smooth_and_noisy_source(self) -> bool:
        """A file that lies beyond a missed burn seems to have much noise along track, with a long memory."""
        sigmas_m, redundancy = self.fit.noise.sigmas_m[:, ALONG], self.fit.noise.redundancy[:, ALONG]
        return bool(((sigmas_m > _NOISY_SOURCE * sigmas_m.min()) & (redundancy > _SMOOTH_REDUNDANCY)).any())

    def _search_with_one_noise(self) -> None:
        """With the files taken as one, none can pass a burn off as its own noise. The result stands if it is better."""
        if not np.ptp(self._positions.sources):
            return
        as_one = replace(self._positions, sources=np.zeros_like(self._positions.sources))
        unknowns = _copied(self.unknowns)
        try:
            other = FittedArc(unknowns, as_one, fit(unknowns, as_one), self._thruster, self._least_redundancy)
            other.find_unplanned_burns()
            found = fit(other.unknowns, self._positions, least_redundancy=self._least_redundancy)
        except FIT_FAILURES:
            return
        noise_ratio = math.exp(np.log(found.noise.sigmas_m / self.fit.noise.sigmas_m)[:, ALONG].mean())
        if found.has_settled and noise_ratio < _CLEARLY_BETTER and _lost_points(found) <= _lost_points(self.fit):
            self.unknowns, self.fit, self.visible_m_s = other.unknowns, found, other.visible_m_s

    def _level_burns(self) -> None:
        """A radial part and an error of time have much the same effect. The first stays only if the fit needs it."""
        unknowns, levelled = _copied(self.unknowns), False
        for index, (burn, delivered) in enumerate(zip(unknowns.burns, unknowns.delivered, strict=True)):
            level = delivered._replace(radial_m_s=0.0)
            if not burn.is_expected and abs(delivered.radial_m_s) > _MOST_RADIAL * level.size_m_s:
                unknowns.burns[index], levelled = unplanned_unknowns(level, self._thruster), True
                unknowns.burns[index].group.sigmas[UPWARD] = POINTING_RAD
        if levelled:
            with contextlib.suppress(*FIT_FAILURES):
                found = fit(unknowns, self._positions, trusts_stretches=True)
                found = fit(unknowns, self._positions, found.noise)
                if (
                    found.has_settled
                    and _is_as_quiet(found, self.fit)
                    and _lost_points(found) <= _lost_points(self.fit)
                ):
                    self.unknowns, self.fit = unknowns, found

    def _clock_jump_mimics(self) -> list[BurnUnknowns]:
        burns = self._unplanned
        runs = [burns[first:end] for first in range(len(burns)) for end in range(first + 2, len(burns) + 1)]
        mimics: list[BurnUnknowns] = []
        for run in sorted(runs, key=len):
            if not any(burn in mimics for burn in run) and _mimics_a_clock_jump(run, self.fit):
                mimics += run
        return mimics

    def drop_needless(self, on_trial: Sequence[BurnUnknowns]) -> None:
        """The smallest first. Of two burns close together, each may look needless although the fit needs both."""
        unknowns, on_trial = self.unknowns, list(on_trial)
        while needless := [burn for burn in on_trial if not _is_needed(unknowns, burn, self.fit)]:
            on_trial.remove(smallest := min(needless, key=lambda burn: burn.delivered(1.0).size_m_s))
            burns, values, with_it = list(unknowns.burns), unknowns.stacked("values"), self.fit
            unknowns.burns.remove(smallest)
            time_s = smallest.delivered(1.0).time_s
            is_paired = any(abs(other.time_s - time_s) < _CLOSE_S for other in unknowns.delivered)
            self.refit()
            is_missed = _noise_ratios(with_it, self.fit).prod() < _CLEARLY_BETTER
            if is_paired and is_missed and _has_witnesses(smallest, with_it):
                unknowns.burns, self.fit = burns, with_it
                unknowns.add(values - unknowns.stacked("values"))

    def _search_again(self, before: Unknowns) -> None:
        """Several burns close together defeat a robust fit, which takes the points that they move for outliers.

        A second search trusts those points. Its result stands if it explains them, and leaves no more noise.
        """
        try:
            found = fit(before, self._positions, trusts_stretches=True, iterations=5)
            other = FittedArc(before, self._positions, found, self._thruster, self._least_redundancy)
            for _ in range(_MOST_IN_SECOND_SEARCH):
                if not other._added_burn(trusts_stretches=True):
                    break
            other.refit()
            other.drop_needless(other._unplanned)
        except FIT_FAILURES:
            return
        if (
            other.fit.has_settled
            and _lost_points(other.fit) <= _MOST_STILL_LOST * _lost_points(self.fit)
            and _is_as_quiet(other.fit, self.fit)
        ):
            self.unknowns, self.fit, self.visible_m_s = other.unknowns, other.fit, other.visible_m_s

    def _added_burn(self, trusted: Mask | None = None, trusts_stretches: bool = False) -> bool:
        """With `trusted` points, which the fit had rejected, the burn must bring most of them back."""
        unknowns, positions, found = _copied(self.unknowns), self._positions, self.fit
        try:
            if trusted is not None:
                found = fit(unknowns, positions, found.noise, trusted=trusted, iterations=2)
            if not (candidate := likeliest_burn(found)):
                return False
            self.visible_m_s = candidate.visible_m_s if trusted is None else self.visible_m_s
            # Burns that the fit still lacks make its residuals look like noise with a long memory.
            as_if_white = candidate.chi_square * float(found.noise.redundancy.mean(axis=0).max())
            if as_if_white < SIGNIFICANT_CHI_SQUARE or candidate.burn.size_m_s < LEAST_BURN_M_S:
                return False
            unknowns.burns.append(burn := unplanned_unknowns(candidate.burn, self._thruster))
            found = fit(
                unknowns, positions, found.noise, trusted=trusted, trusts_stretches=trusts_stretches, iterations=3
            )
            unknowns.burns[-1] = burn = unplanned_unknowns(burn.delivered(1.0), self._thruster)
            found = fit(unknowns, positions, found.noise, trusts_stretches=trusts_stretches)
        except FIT_FAILURES:  # the trial has left all orbits behind
            return False
        noise_ratios = _noise_ratios(found, self.fit)
        is_better = noise_ratios.prod() < _CLEARLY_BETTER or _is_needed(unknowns, burn, found)
        if not is_better or noise_ratios.min() > 1 / _CLEARLY_BETTER:
            return False
        if trusted is not None and found.noise.is_good[trusted].mean() < _LEAST_BROUGHT_BACK:
            return False
        self.unknowns, self.fit = unknowns, found
        return True
