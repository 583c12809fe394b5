"""The MPC problem of release 0.2.0: the changes of drift rate that minimise the integral of ΔL0² in three scenarios.

Its matrix depends only on how the coming opportunities are spaced, which seldom changes, so it is factored once.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from orbitkeeper.astro.vectors import Array

FUTURES = ((-1.6, 0.2), (0.0, 0.6), (1.6, 0.2))  # each scenario's standard deviations of drag, and its weight
# Three-point Gauss-Legendre quadrature, over a stretch from 0 to 1.
GAUSS_POINTS = np.array([0.1127, 0.5, 0.8873])
_GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18
_SMOOTHING = 0.02  # a cost on each control, which keeps the problem well posed


class BurnPlan(NamedTuple):
    """Each control is a westward change of drift rate, in metres per `unit_s`. All scenarios share the first."""

    times_s: Array  # at which the error counts, from the first opportunity
    stretches_s: Array  # the length of the stretch that each of those is in
    unit_s: float  # from the first opportunity to the second
    retrograde: bool  # if so, every second control is eastward
    triangle: Array  # R of the problem's QR factors
    per_error: Array  # these two turn the errors and their uncertainties into its right-hand side
    per_uncertainty: Array
    weights: Array  # of each control's cost: the square root of its scenario's weight

    def first_kick_m_s(self, error_m: Array, uncertainty_m: Array, retrograde_cost: float) -> float:
        """The first control of the optimal plan, as a westward change of ΔL0'. The arrays are at `times_s`."""
        matrix, wanted = self.triangle, self.per_error @ error_m + self.per_uncertainty @ uncertainty_m
        if self.retrograde:
            extra_cost = math.sqrt((_SMOOTHING + retrograde_cost) ** 2 - _SMOOTHING**2)
            matrix = np.vstack([matrix, extra_cost * np.diag(self.weights)[1::2]])
            wanted = np.append(wanted, np.zeros(len(wanted) // 2))
        try:
            controls, _ = nnls(matrix, wanted, maxiter=10 * len(self.weights))
        except (RuntimeError, ValueError):  # out of iterations, or not finite: no burn is the safe answer
            return 0.0
        return float(controls[0] - (controls[1] if self.retrograde else 0.0)) / self.unit_s


@functools.lru_cache(maxsize=64)
def burn_plan(
    opportunities_s: tuple[float, ...], horizon_s: float, stretches: int, fade_s: float, retrograde: bool
) -> BurnPlan:
    """Factor the problem. Times count from the first opportunity, and thrust is continuous after the last one."""
    edges_s = [min(opportunity, horizon_s * k / 3) for k, opportunity in enumerate(opportunities_s)]
    edges_s = [edge for edge in edges_s if edge <= horizon_s + 1]
    impulses, unit_s = len(edges_s) - 1, edges_s[1]
    if horizon_s > 1.5 * edges_s[-1]:
        edges_s += np.geomspace(edges_s[-1], horizon_s, stretches + 1)[1:].tolist()
    starts_s, lengths_s = np.array(edges_s[:-1]), np.diff(edges_s)
    times_s = (starts_s[:, None] + lengths_s[:, None] * GAUSS_POINTS).ravel()
    fading = np.exp(-times_s / (2 * fade_s + 2 * unit_s))
    weights = np.sqrt(lengths_s[:, None] * _GAUSS_WEIGHTS / unit_s).ravel() * fading

    since_s = np.maximum(times_s[:, None] - starts_s, 0.0)
    pushing_s = np.minimum(since_s, lengths_s)
    pushing_s[:, :impulses] = 0.0
    given = np.where(pushing_s > 0, pushing_s / lengths_s, 1.0)
    effect = (since_s - pushing_s / 2) * given * (weights / unit_s)[:, None]
    ways = 2 if retrograde else 1
    if retrograde:
        effect = np.repeat(effect, 2, axis=1) * np.tile([1.0, -1.0], effect.shape[1])

    sigmas, probabilities = np.array(FUTURES).T
    roots = np.sqrt(probabilities)
    fitted = np.hstack([np.kron(roots[:, None], effect[:, :ways]), np.kron(np.diag(roots), effect[:, ways:])])
    cost_weights = np.append(np.ones(ways), np.repeat(roots, effect.shape[1] - ways))
    q, triangle = np.linalg.qr(np.vstack([fitted, np.diag(_SMOOTHING * cost_weights)]))
    by_scenario = q[: len(fitted)].T.reshape(len(triangle), len(FUTURES), len(times_s)) * weights
    stretches_s = np.repeat(lengths_s, len(GAUSS_POINTS))
    per_error, per_uncertainty = roots @ by_scenario, (roots * sigmas) @ by_scenario
    return BurnPlan(times_s, stretches_s, unit_s, retrograde, triangle, per_error, per_uncertainty, cost_weights)
