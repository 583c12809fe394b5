"""What a fit says of each burn that was planned or reported: seen, not seen, or too faint in the data to tell."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.determination.burn_search import FREE_DELAY_S, FittedArc, unplanned_unknowns
from orbitkeeper.ground.determination.burn_test import SURPRISE_SIGMAS, made_late
from orbitkeeper.ground.determination.burns import Confirmation, ExpectedBurn, SeenBurn, ThrusterBelief
from orbitkeeper.ground.determination.unknowns import POINTING_RAD, SIDEWAYS, SIZE, UPWARD, BurnUnknowns, Group

_FREE_SIZE = 1.0  # the prior of a burn's size in the first fit, as a fraction of the commanded Δv
_PLANNED_DELAY_S, _REPORTED_DELAY_S = 5.0, 60.0  # and half the duration of a reported one, whose time may be its start
_NEGLIGIBLE_M_S = 1e-3  # an angle or a delay whose prior moves a burn by less than this is not solved for
_ORBIT_RATE_RAD_S = 1.1e-3  # of a low orbit, near enough for that
_LEAST_SCATTER = 0.005
_CLEAR_SIGMAS = 3.0
_FAILED_BELOW = 0.1  # of the commanded Δv. A burn that delivers less is a failure, and no measure of the thruster
_MEASURED_SHARE = 0.9  # of the prior variance of a burn's size, which the data must remove to tell it from another


def expected_unknowns(burn: ExpectedBurn) -> BurnUnknowns:
    commanded = burn.commanded
    delay_s = _REPORTED_DELAY_S + commanded.duration_s / 2 if burn.is_reported else _PLANNED_DELAY_S
    sigmas = np.array([_FREE_SIZE, POINTING_RAD, POINTING_RAD, delay_s])
    matters = commanded.size_m_s * sigmas * [np.inf, 1, 1, _ORBIT_RATE_RAD_S] > _NEGLIGIBLE_M_S
    return BurnUnknowns(commanded, Group(np.zeros(4), sigmas * matters))


def _stand_ins(arc: FittedArc, burn: BurnUnknowns) -> list[BurnUnknowns]:
    """The unplanned burns that the data cannot tell from an expected one, and that are too large to be its error.

    The fit shares one manoeuvre between them as their priors allow, so that only their sum means anything.
    """
    if arc.fit.problem.determined[arc.unknowns.columns(burn.group)][SIZE] > _MEASURED_SHARE:
        return []
    expected = burn.nominal
    return [
        other
        for other, delivered in zip(arc.unknowns.burns, arc.unknowns.delivered, strict=True)
        if not other.is_expected
        and abs(delivered.time_s - expected.time_s) < FREE_DELAY_S + expected.duration_s / 2
        and delivered.size_m_s > _CLEAR_SIGMAS * POINTING_RAD * expected.size_m_s
    ]


def sighting(arc: FittedArc, expected: ExpectedBurn, burn: BurnUnknowns, thruster: ThrusterBelief) -> SeenBurn:
    """What the first fit says of one burn, with its prior taken back out."""
    columns, scale = arc.unknowns.columns(burn.group), thruster.scale
    determined = np.maximum(arc.fit.problem.determined[columns], 1e-12)
    values = (burn.group.values / determined).tolist()
    sigmas = np.where(determined > 1e-6, burn.group.sigmas * np.sqrt(1 / determined - 1 + 1e-12), np.inf).tolist()
    fraction, sigma = scale + values[SIZE], sigmas[SIZE]
    is_measured = sigma < _FREE_SIZE  # one that has only just begun when the data end is not
    is_short = fraction < min(scale / 2, scale - SURPRISE_SIGMAS * sigma, _CLEAR_SIGMAS * sigma + _FAILED_BELOW)
    if (is_measured and is_short) or _stand_ins(arc, burn):
        return SeenBurn(expected.commanded.scaled(0.0), Confirmation.NOT_SEEN, expected)
    if not is_measured or fraction < _CLEAR_SIGMAS * sigma:
        return thruster.assumed(expected)
    angle = values[SIDEWAYS] / fraction, sigmas[SIDEWAYS] / fraction
    return SeenBurn(burn.delivered(scale), Confirmation.SEEN, expected, fraction, sigma, *angle)


def take_out(arc: FittedArc, not_seen: Sequence[BurnUnknowns]) -> list[Burn]:
    """Takes out of the unknowns the burns that were not made as commanded, and returns what the fit had in their place.

    That is nothing for a burn that failed, but a burn may also be made backwards, in another direction, or feebly.
    """
    delivered, made = dict(zip(arc.unknowns.burns, arc.unknowns.delivered, strict=True)), []
    for burn in not_seen:
        parts = [delivered.pop(one) for one in (burn, *_stand_ins(arc, burn)) if one in delivered]
        largest = max(parts, key=lambda part: part.size_m_s)
        radial, along, cross = np.sum([part.dv_rtn_m_s for part in parts], axis=0).tolist()
        made.append(Burn(largest.time_s, largest.duration_s, along, cross, radial))
    arc.unknowns.burns = list(delivered)
    return made


def add_late_burns(arc: FittedArc, missed: Sequence[Burn], thruster: ThrusterBelief) -> None:
    """Those of the `missed` commands that were made later, and are too small for the search for unplanned burns."""
    for commanded in missed:
        if late := made_late(arc.fit, thruster.delivery(commanded)):
            burn = unplanned_unknowns(late, thruster)
            burn.group.sigmas[[SIDEWAYS, UPWARD]] = POINTING_RAD
            arc.unknowns.burns.append(burn)
            arc.refit(judge_forces=True)


def hold_to_the_calibration(sightings: Mapping[BurnUnknowns, SeenBurn], thruster: ThrusterBelief) -> None:
    """Narrows each burn's prior to the thruster's scatter. One that is unconfirmed, or a surprise, stays free."""
    scatter = max(thruster.scatter, _LEAST_SCATTER) * thruster.scale
    for burn, seen in sightings.items():
        usual_sigma = math.hypot(seen.fraction_sigma, scatter, thruster.scale_sigma)
        if abs(seen.fraction - thruster.scale) < SURPRISE_SIGMAS * usual_sigma and not seen.is_unconfirmed:
            burn.group.sigmas[SIZE] = scatter
