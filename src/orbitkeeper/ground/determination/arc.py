"""One arc, from positions and the burns that are expected in it to a determined orbit.

The first fit leaves every burn and the drag nearly free. It decides which burns were made, and finds those that no
one reported. The second holds each to what is known of it, and gives the orbit and its covariance.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.sky import gcrf_from_itrf
from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.determination.burn_confirmation import (
    add_late_burns,
    expected_unknowns,
    hold_to_the_calibration,
    sighting,
    take_out,
)
from orbitkeeper.ground.determination.burn_search import FittedArc, unplanned_unknowns
from orbitkeeper.ground.determination.burn_test import LEAST_BURN_M_S
from orbitkeeper.ground.determination.burns import Confirmation, ExpectedBurn, SeenBurn, ThrusterBelief
from orbitkeeper.ground.determination.clock_steps import clock_steps, on_one_clock
from orbitkeeper.ground.determination.determined import DeterminedOrbit, determined_orbit
from orbitkeeper.ground.determination.dynamics import Dynamics
from orbitkeeper.ground.determination.first_orbit import FirstOrbit, first_orbit
from orbitkeeper.ground.determination.positions import Positions
from orbitkeeper.ground.determination.solver import FIT_FAILURES, Fit, NoOrbitError, fit
from orbitkeeper.ground.determination.unknowns import SIDEWAYS, UPWARD, BurnUnknowns, Group, Unknowns

FEWEST_POINTS = 12
POOR_FIT_M = 100.0  # RMS. A GPS receiver is good to tens of metres
_MANY_UNPLANNED = 3  # burns. If these still leave a poor fit, they only stand in for a lasting thrust
_FIRST_SPAN_S, _GROWTH = DAY_S / 8, 5.0  # the arc is lengthened in steps, so that no residual is a large arc of orbit
_FREE_DRAG = 3.0  # times the drag's usual variation, so that a storm is not taken for a burn
_MOST_REJECTED = 0.3
_NEWEST_POINTS = 5  # of element sets, about an orbit


class ArcKind(NamedTuple):
    """What differs between fixes and element sets."""

    knots_apart_s: float = DAY_S / 8
    least_redundancy: float = 1.0
    radial_bias_m: float = 1.0
    worst_rms_m: float = 2e3
    finds_burns: bool = True  # and steps of the clock
    worst_last_m: float = math.inf  # the most by which the orbit may miss the newest positions


def _suspected_unknowns(guess: Burn, thruster: ThrusterBelief, kind: ArcKind) -> BurnUnknowns:
    """Data that cannot find a burn cannot turn a small one either: the fit would add its noise to the burn's size."""
    burn = unplanned_unknowns(guess, thruster)
    if not (kind.finds_burns or guess.cross_m_s):
        burn.group.sigmas[[SIDEWAYS, UPWARD]] = 0.0
    return burn


def _first_fit(unknowns: Unknowns, positions: Positions, kind: ArcKind) -> Fit:
    span_s = _FIRST_SPAN_S
    while span_s < positions.span_s:
        if len((part := positions.between(-math.inf, unknowns.start_s + span_s)).groups) >= FEWEST_POINTS // 2:
            fit(unknowns, part, least_redundancy=kind.least_redundancy, iterations=2)
        span_s *= _GROWTH
    return fit(unknowns, positions, least_redundancy=kind.least_redundancy)


def _fit_to_what_is_known(
    arc: FittedArc, sightings: Mapping[BurnUnknowns, SeenBurn], thruster: ThrusterBelief, kind: ArcKind
) -> None:
    """What was made in place of a burn that was not seen stays as an unplanned one, and so calibrates no thruster."""
    not_seen = [burn for burn, seen in sightings.items() if seen.sighting is Confirmation.NOT_SEEN]
    made = take_out(arc, not_seen)
    if on_trial := [_suspected_unknowns(burn, thruster, kind) for burn in made if burn.size_m_s > LEAST_BURN_M_S]:
        arc.unknowns.burns += on_trial
        arc.refit()
        arc.drop_needless(on_trial)
    arc.unknowns.drag_variation.sigmas[:], arc.unknowns.thrust_scale.sigmas[:] = 1.0, thruster.scale_sigma
    hold_to_the_calibration(sightings, thruster)
    arc.refit(judge_forces=True)
    if kind.finds_burns:
        add_late_burns(arc, [burn.nominal for burn in not_seen], thruster)


def _free_unknowns(
    dynamics: Dynamics, first: FirstOrbit, end_s: float, thruster: ThrusterBelief, kind: ArcKind
) -> Unknowns:
    state_gcrf = gcrf_from_itrf(dynamics.forces.sky, first.time_s, first.state_ecef)
    unknowns = Unknowns(dynamics, first.time_s, end_s, state_gcrf, kind.knots_apart_s)
    unknowns.drag_variation.sigmas[:], unknowns.radial_bias.sigmas[:] = _FREE_DRAG, kind.radial_bias_m
    unknowns.thrust_scale = Group(np.array([thruster.scale]), np.zeros(1))
    return unknowns


def _check(found: Fit, kind: ArcKind) -> None:
    if not found.has_settled:
        raise NoOrbitError("the fit did not converge")
    if (share := 1 - found.noise.is_good.mean()) > _MOST_REJECTED:
        raise NoOrbitError(f"{share:.0%} of the positions do not lie on the orbit that fits the rest")
    if (last_m := np.linalg.norm(found.residuals_m[-_NEWEST_POINTS:], axis=1).mean()) > kind.worst_last_m:
        raise NoOrbitError(f"the best one misses the newest by {last_m / 1e3:,.0f} km")


def determine(
    dynamics: Dynamics,
    positions: Positions,
    expected: Sequence[ExpectedBurn] = (),
    thruster: ThrusterBelief = ThrusterBelief(),  # noqa: B008
    kind: ArcKind = ArcKind(),  # noqa: B008
    suspected: Sequence[Burn] = (),
) -> DeterminedOrbit:
    """`suspected` burns are taken as made, with their sizes free. Raises NoOrbitError."""
    if len(positions) < FEWEST_POINTS or len(positions.groups) < FEWEST_POINTS:
        raise NoOrbitError(f"it takes positions from {FEWEST_POINTS} different five-minute stretches")
    if not (first := first_orbit(positions)):
        raise NoOrbitError("no few positions in a row lie on an orbit")
    positions, end_s = positions.between(first.time_s, math.inf), float(positions.times_s[-1])
    unknowns = _free_unknowns(dynamics, first, end_s, thruster, kind)
    within = [one for one in expected if one.commanded.span_s[1] > first.time_s and one.commanded.span_s[0] < end_s]
    unknowns.burns = [
        *map(expected_unknowns, within),
        *(_suspected_unknowns(one, thruster, kind) for one in suspected),
    ]
    try:
        found = _first_fit(unknowns, positions, kind)
        if steps := clock_steps(found) if kind.finds_burns else []:
            positions = on_one_clock(positions, steps).between(first.time_s, end_s)
            found = fit(unknowns, positions)
        arc = FittedArc(unknowns, positions, found, thruster, kind.least_redundancy)
        if kind.finds_burns:
            arc.find_unplanned_burns()
        if not arc.fit.has_settled:
            arc.refit()
        if not arc.fit.has_settled:  # it could not be trusted to tell which burns were made
            raise NoOrbitError("the fit did not converge")
        pairs = zip(within, arc.unknowns.burns, strict=False)
        sightings = {burn: sighting(arc, one, burn, thruster) for one, burn in pairs}
        _fit_to_what_is_known(arc, sightings, thruster, kind)
    except NoOrbitError:
        raise
    except FIT_FAILURES:  # what failed is a trial orbit, which says nothing to the user
        raise NoOrbitError("the fit diverged") from None
    _check(arc.fit, kind)
    for burn, delivered in zip(arc.unknowns.burns, arc.unknowns.delivered, strict=True):
        sightings[burn] = sightings.get(burn, SeenBurn(delivered, Confirmation.UNPLANNED))._replace(delivered=delivered)
    seen = sorted(sightings.values(), key=lambda burn: burn.time_s)
    orbit = determined_orbit(arc.unknowns, arc.fit, positions, seen, arc.visible_m_s)
    if orbit.rms_m > kind.worst_rms_m:
        raise NoOrbitError(f"the best one misses them by {orbit.rms_m / 1e3:,.0f} km RMS")
    unplanned = sum(burn.sighting is Confirmation.UNPLANNED for burn in seen)
    if kind.finds_burns and unplanned >= _MANY_UNPLANNED and orbit.rms_m > POOR_FIT_M:
        raise NoOrbitError(f"they show unlisted thrust, which even {unplanned} separate burns do not describe")
    return replace(orbit, clock_steps=steps)
