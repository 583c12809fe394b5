"""The test for a burn that no one reported: at each time, how much an impulse there would improve the fit."""

from typing import NamedTuple

import numpy as np

from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.determination.burns import NEAR_S
from orbitkeeper.ground.determination.sensitivity import ALONG
from orbitkeeper.ground.determination.solver import Fit
from orbitkeeper.support.arrays import Array

SIGNIFICANT_CHI_SQUARE = 50.0
"""Of three degrees of freedom. White noise reaches 20 somewhere in one arc of twenty; the rest is for real noise."""
LEAST_BURN_M_S = 7e-4  # a smaller change is what the force model's errors can make
SURPRISE_SIGMAS = 4.0  # by which the data must go against what was expected of a known burn
_LATE_STEP_S = 300.0  # a twentieth of an orbit
_LATE_SIZES = 2.0  # a late burn is within this factor of its expected size
WITNESSES = 3  # normal points that a burn needs on each side
_STORM_SPAN_S, _STORM_SIGMAS = 3 * 3600.0, 2.0  # the fit cannot follow a storm within the hours between its knots
_COARSE_TIMES, _FINE_TIMES = 240, 31
_LARGEST_M_S = 100.0  # as a prior, which keeps the sums finite where an impulse has no effect


class Candidate(NamedTuple):
    burn: Burn
    chi_square: float  # by which the fit would improve
    visible_m_s: float  # the smallest burn along track that would be significant, at a usual time in this arc


def least_burn_m_s(fit: Fit, times_s: Array) -> Array:
    """The smallest that is believed at each time. In a storm, that is what the error of a few hours' drag can be."""
    linearised, steps_s = fit.linearised, fit.linearised.sensitivity.times_s
    before_m_s, after_m_s = (
        np.interp(times_s + way * _STORM_SPAN_S / 2, steps_s, linearised.drag_dv_m_s) for way in (-1, 1)
    )
    error_m_s = np.interp(times_s, steps_s, linearised.storm_sigmas) * (after_m_s - before_m_s)
    least_m_s: Array = np.maximum(LEAST_BURN_M_S, _STORM_SIGMAS * error_m_s)
    return least_m_s


def _trials(fit: Fit, times_s: Array) -> tuple[Array, Array, Array]:
    """For an impulse at each time: its Δv in RTN axes, its chi-square, and the covariance of that Δv.

    Each is fitted together with all the other unknowns, by taking out of its effect what they could also explain.
    """
    sensitivity, points_s, problem = fit.linearised.sensitivity, fit.linearised.points.times_s, fit.problem
    per_change = (sensitivity.at(sensitivity.position_rtn, points_s) * problem.whitening[:, :, None]).reshape(-1, 6)
    per_impulse = sensitivity.at(sensitivity.per_impulse, times_s).mT.reshape(-1, 6)
    effects = per_impulse @ per_change.T * (times_s.repeat(3)[:, None] < points_s.repeat(3))
    explained = (effects @ (problem.design @ problem.root[problem.free])).reshape(len(times_s), 3, -1)
    effects = effects.reshape(len(times_s), 3, -1)
    covariance = np.linalg.inv(effects @ effects.mT - explained @ explained.mT + np.eye(3) / _LARGEST_M_S**2)
    projections = effects @ (fit.residuals_m * problem.whitening).ravel()
    dv_m_s = np.vecdot(covariance, projections[:, None])
    least_m_s = least_burn_m_s(fit, times_s)
    is_storm = (least_m_s > LEAST_BURN_M_S) & (np.linalg.norm(dv_m_s, axis=1) < least_m_s)
    return dv_m_s, np.vecdot(dv_m_s, projections) * ~is_storm, covariance


def _witnessed_span_s(fit: Fit) -> tuple[float, float] | None:
    """In which a burn has enough points on each side. None if there are too few."""
    used_s = np.sort(fit.linearised.points.times_s[fit.problem.whitening.any(axis=1)])
    return (used_s[WITNESSES - 1], used_s[-WITNESSES]) if len(used_s) > 2 * WITNESSES else None


def made_late(fit: Fit, missed: Burn) -> Burn | None:
    """A burn that was not made at its time, if the fit lacks one like it in the hours that follow.

    Its direction and size are known, so it takes no more evidence than it took to miss it, and may be very small.
    """
    if not (span_s := _witnessed_span_s(fit)):
        return None
    times_s = np.arange(max(missed.time_s, span_s[0]), min(missed.time_s + NEAR_S, span_s[1]), _LATE_STEP_S)
    if not len(times_s):
        return None
    dv_m_s, chi_squares, covariance = _trials(fit, times_s)
    weighted = np.linalg.inv(covariance) @ missed.dv_rtn_m_s
    information = weighted @ missed.dv_rtn_m_s
    fractions = np.vecdot(weighted, dv_m_s) / information
    sigmas = np.where(chi_squares > 0, fractions * np.sqrt(information), 0.0)  # it is 0 where a storm hides a burn
    best = int(sigmas.argmax())
    if sigmas[best] < SURPRISE_SIGMAS or not 1 / _LATE_SIZES < fractions[best] < _LATE_SIZES:
        return None
    return missed.scaled(float(fractions[best]))._replace(time_s=float(times_s[best]), duration_s=missed.duration_s)


def likeliest_burn(fit: Fit) -> Candidate | None:
    """None if there are too few points to tell."""
    if not (span_s := _witnessed_span_s(fit)):
        return None
    first_s, last_s = span_s
    times_s, step_s = np.linspace(first_s, last_s, _COARSE_TIMES, retstep=True)
    _, chi_squares, covariance = _trials(fit, times_s)
    visible_m_s = float(np.sqrt(SIGNIFICANT_CHI_SQUARE * np.median(covariance[:, ALONG, ALONG])))
    times_s = (times_s[chi_squares.argmax()] + step_s * np.linspace(-1, 1, _FINE_TIMES)).clip(first_s, last_s)
    dv_m_s, chi_squares, _ = _trials(fit, times_s)
    best = int(chi_squares.argmax())
    radial, along, cross = dv_m_s[best].tolist()
    burn = Burn(float(times_s[best]), 0.0, along, cross, radial)
    return Candidate(burn, float(chi_squares[best]), max(visible_m_s, LEAST_BURN_M_S))
