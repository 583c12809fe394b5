"""One arc, from positions and the burns that are expected in it to a determined orbit.

The first fit leaves every burn and the drag nearly free. It decides which burns were made, and finds those that no
one reported. The second holds each to what is known of it, and gives the orbit and its covariance.
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.sky import gcrf_from_itrf
from orbitkeeper.formats.ephemeris import StatedBurn
from orbitkeeper.operations.determination.burn_test import (
    LEAST_BURN_M_S,
    SIGNIFICANT_CHI_SQUARE,
    WITNESSES,
    likeliest_burn,
)
from orbitkeeper.operations.determination.burns import ExpectedBurn, SeenBurn, Sighting, ThrusterBelief
from orbitkeeper.operations.determination.determined import DeterminedOrbit, determined_orbit
from orbitkeeper.operations.determination.dynamics import Dynamics
from orbitkeeper.operations.determination.first_orbit import first_orbit
from orbitkeeper.operations.determination.noise import first_noise
from orbitkeeper.operations.determination.positions import Mask, Positions
from orbitkeeper.operations.determination.solver import Fit, fit
from orbitkeeper.operations.determination.unknowns import DELAY, SIDEWAYS, SIZE, UPWARD, BurnUnknowns, Group, Unknowns
from orbitkeeper.support.errors import InputError, RunError

FEWEST_POINTS = 12
_FIRST_SPAN_S, _GROWTH = DAY_S / 8, 5.0  # the arc is lengthened in steps, so that no residual is a large arc of orbit
_FREE_DRAG = 3.0  # times the drag's usual variation, so that a storm is not taken for a burn
_FREE_SIZE, _FREE_UNPLANNED, _FREE_DELAY_S = 1.0, 10.0, 900.0
_POINTING_RAD = math.radians(3.0)  # lists often leave out a burn's radial part, which is up to 2.5° on Sentinel-3A
_PLANNED_DELAY_S, _REPORTED_DELAY_S = 5.0, 60.0  # and half the duration of a reported one, whose time may be its start
_NEGLIGIBLE_M_S = 1e-3  # an angle or a delay whose prior moves a burn by less than this is not solved for
_ORBIT_RATE_RAD_S = 1.1e-3  # of a low orbit, near enough for that
_LEAST_SCATTER = 0.005
_CLEAR_SIGMAS, _SURPRISE_SIGMAS = 3.0, 4.0
_MOST_UNPLANNED = 20
_MOST_REJECTED = 0.3
_CLEARLY_BETTER = 0.8  # of the residuals, which a burn on trial may bring about before it is significant


class ArcKind(NamedTuple):
    """What differs between fixes and element sets."""

    knots_apart_s: float = DAY_S / 8
    least_redundancy: float = 1.0
    radial_bias_m: float = 1.0
    worst_rms_m: float = 2e3
    finds_burns: bool = True


class NoOrbitError(RunError):
    """The positions give no orbit. The message says why, and reads on from "because"."""


def _expected_unknowns(burn: ExpectedBurn) -> BurnUnknowns:
    commanded = burn.commanded
    delay_s = _REPORTED_DELAY_S + commanded.duration_s / 2 if burn.is_reported else _PLANNED_DELAY_S
    sigmas = np.array([_FREE_SIZE, _POINTING_RAD, _POINTING_RAD, delay_s])
    matters = commanded.size_m_s * sigmas * [np.inf, 1, 1, _ORBIT_RATE_RAD_S] > _NEGLIGIBLE_M_S
    return BurnUnknowns(commanded, Group(np.zeros(4), sigmas * matters))


def _unplanned_unknowns(guess: StatedBurn, thruster: ThrusterBelief) -> BurnUnknowns:
    lasting = guess._replace(duration_s=guess.size_m_s * thruster.seconds_per_m_s)
    sigmas = np.array([_FREE_UNPLANNED] * DELAY + [_FREE_DELAY_S])
    return BurnUnknowns(lasting, Group(np.zeros(4), sigmas), is_expected=False)


def _suspected_unknowns(guess: StatedBurn, thruster: ThrusterBelief, kind: ArcKind) -> BurnUnknowns:
    """Data that cannot find a burn cannot turn a small one either: the fit would add its noise to the burn's size."""
    burn = _unplanned_unknowns(guess, thruster)
    if not (kind.finds_burns or guess.cross_m_s):
        burn.group.sigmas[[SIDEWAYS, UPWARD]] = 0.0
    return burn


def _rejected_ends(found: Fit) -> Mask | None:
    """The points from either end of the arc of which most were rejected, as a burn near that end would cause."""
    is_bad, ends = ~found.noise.is_good, np.zeros(len(found.noise.weights), bool)
    for way in (1, -1):
        excess = np.cumsum(2 * is_bad[::way] - 0.5)  # a burn across the track leaves some points in place, by chance
        if is_bad[::way][: excess.argmax() + 1].sum() >= WITNESSES:
            ends[::way][: excess.argmax() + 1] = excess.max() > 0
    return ends & first_noise(found.residuals_m).is_good if ends.any() else None


def _is_needed(unknowns: Unknowns, burn: BurnUnknowns, found: Fit) -> bool:
    """Whether a burn that no one reported is significant, large enough, and has good points on both sides."""
    delivered, root = burn.delivered(1.0), found.problem.root[unknowns.columns(burn.group)][:DELAY]
    parts = burn.group.values[:DELAY] + np.eye(DELAY)[SIZE]
    good_s = found.linearised.points.times_s[found.noise.is_good]
    witnesses = min((good_s < delivered.time_s).sum(), (good_s > delivered.time_s).sum())
    chi_square = parts @ np.linalg.solve(root @ root.T, parts)
    return bool(chi_square > SIGNIFICANT_CHI_SQUARE and delivered.size_m_s > LEAST_BURN_M_S and witnesses >= WITNESSES)


class _Arc:
    def __init__(self, unknowns: Unknowns, positions: Positions, thruster: ThrusterBelief, kind: ArcKind) -> None:
        self.unknowns, self._positions, self._thruster, self._kind = unknowns, positions, thruster, kind
        self.visible_m_s = math.nan
        span_s = _FIRST_SPAN_S
        while span_s < positions.span_s:
            if len((part := positions.between(-math.inf, unknowns.start_s + span_s)).groups) >= FEWEST_POINTS // 2:
                fit(unknowns, part, least_redundancy=kind.least_redundancy, iterations=2)
            span_s *= _GROWTH
        self.fit = fit(unknowns, positions, least_redundancy=kind.least_redundancy)

    def refit(self, judge_forces: bool = False) -> None:
        least = self._kind.least_redundancy
        self.fit = fit(
            self.unknowns, self._positions, self.fit.noise, least_redundancy=least, judge_forces=judge_forces
        )

    def find_unplanned_burns(self) -> None:
        """One at a time, the likeliest first. A first guess may prove needless once the others are in."""
        for _ in range(_MOST_UNPLANNED):
            if not (
                self._added_burn(None) or ((ends := _rejected_ends(self.fit)) is not None and self._added_burn(ends))
            ):
                break
        else:
            raise NoOrbitError(f"they show over {_MOST_UNPLANNED} burns that no one has reported")
        while needless := [
            burn for burn in self.unknowns.burns if not (burn.is_expected or _is_needed(self.unknowns, burn, self.fit))
        ]:
            self.unknowns.burns.remove(min(needless, key=lambda burn: burn.delivered(1.0).size_m_s))
            self.refit()

    def _added_burn(self, trusted: Mask | None) -> bool:
        """With `trusted` points, which the fit had rejected, the burn must bring most of them back."""
        unknowns = copy.deepcopy(self.unknowns, {id(self.unknowns.dynamics): self.unknowns.dynamics})
        try:
            found = self.fit
            if trusted is not None:
                found = fit(unknowns, self._positions, found.noise, trusted=trusted, iterations=2)
            if not (candidate := likeliest_burn(found)):
                return False
            self.visible_m_s = candidate.visible_m_s if trusted is None else self.visible_m_s
            # Burns that the fit still lacks make its residuals look like noise with a long memory.
            as_if_white = candidate.chi_square * float(found.noise.redundancy.mean(axis=0).max())
            if as_if_white < SIGNIFICANT_CHI_SQUARE or candidate.burn.size_m_s < LEAST_BURN_M_S:
                return False
            unknowns.burns.append(burn := _unplanned_unknowns(candidate.burn, self._thruster))
            found = fit(unknowns, self._positions, found.noise, trusted=trusted, iterations=3)
            unknowns.burns[-1] = burn = _unplanned_unknowns(burn.delivered(1.0), self._thruster)
            found = fit(unknowns, self._positions, found.noise)
        except (RunError, InputError):  # the trial has left all orbits behind
            return False
        noise_ratios = np.median(found.noise.sigmas_m / self.fit.noise.sigmas_m, axis=0)
        is_better = noise_ratios.prod() < _CLEARLY_BETTER or _is_needed(unknowns, burn, found)
        if not is_better or noise_ratios.min() > 1 / _CLEARLY_BETTER:
            return False
        if trusted is not None and found.noise.is_good[trusted].mean() < 0.75:
            return False
        self.unknowns, self.fit = unknowns, found
        return True

    def sighting(self, expected: ExpectedBurn, burn: BurnUnknowns) -> SeenBurn:
        """What the first fit says of one burn, with its prior taken back out."""
        columns, scale = self.unknowns.columns(burn.group), self._thruster.scale
        determined = np.maximum(self.fit.problem.determined[columns], 1e-12)
        values = (burn.group.values / determined).tolist()
        sigmas = np.where(determined > 1e-6, burn.group.sigmas * np.sqrt(1 / determined - 1 + 1e-12), np.inf).tolist()
        fraction, sigma = scale + values[SIZE], sigmas[SIZE]
        if (
            fraction < scale / 2
            and fraction < scale - _SURPRISE_SIGMAS * sigma
            and fraction < _CLEAR_SIGMAS * sigma + 0.1
        ):
            return SeenBurn(expected.commanded.scaled(0.0), Sighting.NOT_SEEN, expected)
        if fraction < _CLEAR_SIGMAS * sigma:
            return self._thruster.assumed(expected)
        angle = values[SIDEWAYS] / fraction, sigmas[SIDEWAYS] / fraction
        return SeenBurn(burn.delivered(scale), Sighting.SEEN, expected, fraction, sigma, *angle)

    def hold_to_what_is_known(self, sightings: dict[BurnUnknowns, SeenBurn]) -> None:
        """A burn that was not seen leaves the fit, and one that was far from what is expected stays free."""
        unknowns, thruster = self.unknowns, self._thruster
        unknowns.drag_variation.sigmas[:], unknowns.thrust_scale.sigmas[:] = 1.0, thruster.scale_sigma
        scatter = max(thruster.scatter, _LEAST_SCATTER) * thruster.scale
        for burn, seen in sightings.items():
            usual_sigma = math.hypot(seen.fraction_sigma, scatter, thruster.scale_sigma)
            if seen.sighting is Sighting.NOT_SEEN:
                unknowns.burns.remove(burn)
            elif abs(seen.fraction - thruster.scale) < _SURPRISE_SIGMAS * usual_sigma:
                burn.group.sigmas[SIZE] = scatter
        self.refit(judge_forces=True)


def determine(
    dynamics: Dynamics,
    positions: Positions,
    expected: Sequence[ExpectedBurn] = (),
    thruster: ThrusterBelief = ThrusterBelief(),  # noqa: B008
    kind: ArcKind = ArcKind(),  # noqa: B008
    suspected: Sequence[StatedBurn] = (),
) -> DeterminedOrbit:
    """`suspected` burns are taken as made, with their sizes free. Raises NoOrbitError."""
    if len(positions) < FEWEST_POINTS or len(positions.groups) < FEWEST_POINTS:
        raise NoOrbitError(f"it takes positions from {FEWEST_POINTS} different five-minute stretches")
    if not (first := first_orbit(positions)):
        raise NoOrbitError("no few positions in a row lie on an orbit")
    positions, end_s = positions.between(first.time_s, math.inf), float(positions.times_s[-1])
    state_gcrf = gcrf_from_itrf(dynamics.forces.sky, first.time_s, first.state_ecef)
    unknowns = Unknowns(dynamics, first.time_s, end_s, state_gcrf, kind.knots_apart_s)
    unknowns.drag_variation.sigmas[:], unknowns.radial_bias.sigmas[:] = _FREE_DRAG, kind.radial_bias_m
    unknowns.thrust_scale = Group(np.array([thruster.scale]), np.zeros(1))
    within = [one for one in expected if one.commanded.span_s[1] > first.time_s and one.commanded.span_s[0] < end_s]
    unknowns.burns = [
        *map(_expected_unknowns, within),
        *(_suspected_unknowns(one, thruster, kind) for one in suspected),
    ]
    try:
        arc = _Arc(unknowns, positions, thruster, kind)
        if kind.finds_burns:
            arc.find_unplanned_burns()
        sightings = {burn: arc.sighting(one, burn) for one, burn in zip(within, arc.unknowns.burns, strict=False)}
        arc.hold_to_what_is_known(sightings)
    except NoOrbitError:
        raise
    except (RunError, InputError, np.linalg.LinAlgError) as error:
        raise NoOrbitError(f"the fit diverged ({str(error).rstrip('.')})") from None
    if not arc.fit.has_settled:
        raise NoOrbitError("the fit did not settle")
    if (share := 1 - arc.fit.noise.is_good.mean()) > _MOST_REJECTED:
        raise NoOrbitError(f"{share:.0%} of the positions do not lie on the orbit that fits the rest")
    for burn, delivered in zip(arc.unknowns.burns, arc.unknowns.delivered, strict=True):
        sightings[burn] = sightings.get(burn, SeenBurn(delivered, Sighting.UNPLANNED))._replace(delivered=delivered)
    seen = sorted(sightings.values(), key=lambda burn: burn.time_s)
    orbit = determined_orbit(arc.unknowns, arc.fit, positions, seen, arc.visible_m_s)
    if orbit.rms_m > kind.worst_rms_m:
        raise NoOrbitError(f"the best one misses them by {orbit.rms_m / 1e3:,.0f} km RMS")
    return orbit
