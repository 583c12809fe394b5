"""The scenario-based model predictive control (MPC) problem: least squares with bounds on each control.

A control is a westward change of ΔL0', in m/s. The plan minimises the discounted integral of the squared error of the
track, as the weighted mean over the forecast's scenarios, plus a price on each eastward control. The first control,
which is the one that is made, is the same in every scenario. The later ones are each scenario's own.

The matrices depend only on how the coming opportunities are spaced, which seldom changes, so they are factored once.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.estimation.forecast import SCENARIO_WEIGHTS
from orbitkeeper.controller.laws.interface import SolverError

DISCOUNT_S = 12 * DAY_S  # an error counts for e times less this much later, since there will be new plans by then
RESPONSE_S = 0.05 * DAY_S  # the loop's shortest time constant, which is a cost on the square of each control
_GROWTH = 1.4  # of the time ahead, from one stretch's start to the next
_RESOLVED_S = 3 * DAY_S  # the error is sampled at least this often, which resolves the Moon's two-week term


class Bounds(NamedTuple):
    """What the capacity allows, each way."""

    manoeuvre_m_s: float  # at one opportunity
    sustained_m_s2: float  # over a stretch


class ScenarioPlan(NamedTuple):
    """The unknowns are the first control and then each scenario's own, as westward ones and, if allowed, again as
    eastward ones. Each is scaled so that its column of the problem has unit length."""

    times_s: Array  # at which the error counts, from the first opportunity
    triangle: Array  # R of the problem's QR factors
    inverse: Array  # of R
    per_error: Array  # turns the scenarios' errors, in one row, into the right-hand side
    per_price: Array  # and the price of an eastward control into its part of that
    controls: Array  # turns the unknowns into the net controls, a row of them for each scenario
    stretches_s: Array  # the length of each unknown's stretch; 0 for an opportunity
    scales: Array  # of each unknown, over its control
    opportunities: int

    def solve(self, errors_m: Array, bounds: Bounds, price_m_s2: float) -> Array:
        """The best controls, with a row for each scenario. `errors_m` has the same rows, at `times_s`.

        The price is the integral of squared error, in m² s, that 1 m/s of eastward control is worth.
        """
        wanted = self.per_error @ errors_m.ravel() - price_m_s2 * self.per_price
        most = self.scales * np.where(self.stretches_s, bounds.sustained_m_s2 * self.stretches_s, bounds.manoeuvre_m_s)
        try:
            unknowns, _ = nnls(self.triangle, wanted, maxiter=10 * len(wanted))
            if (unknowns > most).any():
                unknowns = self._within_bounds(wanted, most)
        except (RuntimeError, ValueError) as error:  # out of iterations, or not finite
            raise SolverError(f"the plan's least squares: {error}") from None
        controls_m_s: Array = self.controls @ unknowns
        return controls_m_s

    def _within_bounds(self, wanted: Array, most: Array) -> Array:
        """With both bounds it is a least-distance problem, whose dual is again non-negative least squares (Lawson and
        Hanson, Solving Least Squares Problems, chapter 23)."""
        size = float(np.linalg.norm(wanted))
        free = self.inverse @ wanted / size
        limits = np.vstack([np.vstack([self.inverse, -self.inverse]).T, np.append(-free, free - most / size)])
        limits /= np.linalg.norm(limits, axis=0)
        target = np.append(np.zeros(len(wanted)), 1.0)
        residual = limits @ nnls(limits, target, maxiter=20 * len(wanted))[0] - target
        unknowns: Array = np.clip(size * (free - self.inverse @ residual[:-1] / residual[-1]), 0.0, most)
        return unknowns


def _quadrature(edges_s: Array) -> tuple[Array, Array]:
    """Gauss-Legendre points within each stretch, and their weights in seconds."""
    times_s, weights_s = [], []
    for start_s, length_s in zip(edges_s, np.diff(edges_s), strict=False):
        points, weights = np.polynomial.legendre.leggauss(max(3, math.ceil(length_s / _RESOLVED_S)))
        times_s.append(start_s + length_s * (points + 1) / 2)
        weights_s.append(length_s * weights / 2)
    return np.concatenate(times_s), np.concatenate(weights_s)


@functools.lru_cache(maxsize=64)
def scenario_plan(opportunities_s: tuple[float, ...], horizon_s: float, retrograde: bool) -> ScenarioPlan:
    """Times count from the first opportunity. From the last, each control is a steady push over a stretch."""
    edges_s = np.array([*(time_s for time_s in opportunities_s if time_s < horizon_s), horizon_s])[
        : len(opportunities_s)
    ]
    opportunities = len(edges_s) - 1
    stretches = math.ceil(math.log(horizon_s / edges_s[-1]) / math.log(_GROWTH) - 0.5)
    edges_s = np.append(edges_s, np.geomspace(edges_s[-1], horizon_s, stretches + 1)[1:])
    starts_s, lengths_s = edges_s[:-1], np.diff(edges_s)
    pushes_s = lengths_s * (np.arange(len(starts_s)) >= opportunities)

    times_s, weights_s = _quadrature(edges_s)
    discount_s = DISCOUNT_S + lengths_s[0]
    roots = np.sqrt(weights_s * np.exp(-times_s / discount_s))
    since_s = np.maximum(times_s[:, None] - starts_s, 0.0)
    pushed_s = np.minimum(since_s, pushes_s)
    effect = roots[:, None] * (since_s - pushed_s / 2) * np.where(pushes_s, pushed_s / lengths_s, 1.0)

    # Which unknown is each control of each scenario.
    count, scenarios = len(starts_s), len(SCENARIO_WEIGHTS)
    own = np.kron(np.eye(scenarios)[:, None, :], np.eye(count)[None, :, 1:])
    places = np.concatenate([np.tile(np.eye(count)[:, :1], (scenarios, 1, 1)), own], axis=2)
    controls = np.concatenate([places, -places], axis=2) if retrograde else places
    discounts = SCENARIO_WEIGHTS @ (np.exp(-starts_s / discount_s) @ np.abs(controls))
    control_of = np.abs(controls).sum(axis=0).argmax(axis=0)

    fitted = (np.sqrt(SCENARIO_WEIGHTS)[:, None, None] * (effect @ controls)).reshape(-1, controls.shape[2])
    effort = np.diag(RESPONSE_S**2 * np.sqrt(discounts / np.minimum(lengths_s, DAY_S)[control_of]))
    matrix = np.vstack([fitted, effort])
    scales = np.linalg.norm(matrix, axis=0)
    q, triangle = np.linalg.qr(matrix / scales)
    inverse = solve_triangular(triangle, np.eye(len(triangle)))
    per_error = q[: len(fitted)].T * np.outer(np.sqrt(SCENARIO_WEIGHTS), roots).ravel()
    eastward = np.arange(len(scales)) >= places.shape[2]
    per_price = inverse.T @ (eastward * discounts / scales) / 2
    return ScenarioPlan(
        times_s, triangle, inverse, per_error, per_price, controls / scales, pushes_s[control_of], scales, opportunities
    )
