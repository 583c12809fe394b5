"""The scenario-based model predictive control (MPC) problem, as least squares with bounds on each control.

A control is a westward change of the drift rate ΔL0', in m/s. The plan minimises the discounted integral of the track's
squared error, averaged over the forecast's scenarios, plus a penalty on each eastward (retrograde) control. The first
control, which is the one that is applied, is shared by all scenarios. Each scenario has its own later controls.

The matrices depend only on how the coming opportunities are spaced, which seldom changes, so they are factored once.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.estimation.forecast import SCENARIO_WEIGHTS
from orbitkeeper.controller.laws.interface import SolverError
from orbitkeeper.support.arrays import Array

# The cost's weights were chosen on CBERS in years from 1973 to 1998, with the density's slow error on.
DISCOUNT_S = 12 * DAY_S  # the time constant of the cost's discount; later errors will be met by new plans
RESPONSE_S = 0.05 * DAY_S  # the closed loop's shortest time constant, which sets the weight of control effort
_GROWTH = 1.4  # the ratio of the start times of successive intervals of continuous thrust
_RESOLVED_S = 3 * DAY_S  # the error is sampled at least this often, which resolves the Moon's two-week term


class Bounds(NamedTuple):
    """The bounds that the thruster's capacity puts on the controls, in either direction."""

    manoeuvre_m_s: float  # at one opportunity
    sustained_m_s2: float  # over an interval of continuous thrust


class ScenarioPlan(NamedTuple):
    """The factored problem. The unknowns are the shared first control, and then each scenario's later controls.

    They are westward, and are repeated as eastward ones if retrograde burns are allowed. Each is scaled so that its
    column of the matrix has unit length.
    """

    times_s: Array  # the quadrature points of the cost, from the first opportunity
    triangle: Array  # R of the problem's QR factors
    inverse: Array  # of R
    per_error: Array  # turns the scenarios' errors, in one row, into the right-hand side
    per_price: Array  # turns the penalty on eastward control into its part of the right-hand side
    controls: Array  # turns the unknowns into the net controls, a row of them for each scenario
    stretches_s: Array  # the duration of each unknown's continuous thrust; 0 for an impulse
    scales: Array  # of each unknown, over its control
    opportunities: int

    def solve(self, errors_m: Array, bounds: Bounds, price_m_s2: float) -> Array:
        """The optimal controls, with a row for each scenario. `errors_m` has the same rows, at `times_s`.

        `price_m_s2` is the penalty on 1 m/s of eastward control, as an integral of squared error in m² s.
        """
        wanted = self.per_error.dot(errors_m.ravel()) - price_m_s2 * self.per_price
        most = self.scales * np.where(self.stretches_s, bounds.sustained_m_s2 * self.stretches_s, bounds.manoeuvre_m_s)
        try:
            unknowns, _ = nnls(self.triangle, wanted, maxiter=10 * len(wanted))
            if (unknowns > most).any():
                unknowns = self._within_bounds(wanted, most)
        except (RuntimeError, ValueError) as error:  # out of iterations, or not finite
            raise SolverError(f"the MPC's least-squares problem: {error}") from None
        controls_m_s: Array = self.controls.dot(unknowns)
        return controls_m_s

    def _within_bounds(self, wanted: Array, most: Array) -> Array:
        """Solve with upper bounds too. That is a least-distance problem, whose dual is non-negative least squares.

        See Lawson and Hanson, Solving Least Squares Problems, chapter 23.
        """
        size = float(np.linalg.norm(wanted))
        free = self.inverse @ wanted / size
        limits = np.vstack([np.vstack([self.inverse, -self.inverse]).T, np.append(-free, free - most / size)])
        limits /= np.linalg.norm(limits, axis=0)
        target = np.append(np.zeros(len(wanted)), 1.0)
        residual = limits @ nnls(limits, target, maxiter=20 * len(wanted))[0] - target
        unknowns: Array = np.clip(size * (free - self.inverse @ residual[:-1] / residual[-1]), 0.0, most)
        return unknowns


def _quadrature(edges_s: Array) -> tuple[Array, Array]:
    """Gauss-Legendre points within each interval, and their weights in seconds."""
    times_s, weights_s = [], []
    for start_s, length_s in zip(edges_s, np.diff(edges_s), strict=False):
        points, weights = np.polynomial.legendre.leggauss(max(3, math.ceil(length_s / _RESOLVED_S)))
        times_s.append(start_s + length_s * (points + 1) / 2)
        weights_s.append(length_s * weights / 2)
    return np.concatenate(times_s), np.concatenate(weights_s)


@functools.lru_cache(maxsize=64)
def scenario_plan(opportunities_s: tuple[float, ...], horizon_s: float, retrograde: bool) -> ScenarioPlan:
    """Build and factor the problem. Times count from the first opportunity.

    From the last opportunity on, each control is a constant thrust over an interval, and the intervals grow.
    """
    edges_s = np.array([*(time_s for time_s in opportunities_s if time_s < horizon_s), horizon_s])[
        : len(opportunities_s)
    ]
    opportunities = len(edges_s) - 1
    stretches = math.ceil(math.log(horizon_s / edges_s[-1]) / math.log(_GROWTH) - 0.5)
    edges_s = np.append(edges_s, np.geomspace(edges_s[-1], horizon_s, stretches + 1)[1:])
    starts_s, lengths_s = edges_s[:-1], np.diff(edges_s)
    thrust_spans_s = lengths_s * (np.arange(len(starts_s)) >= opportunities)

    times_s, weights_s = _quadrature(edges_s)
    discount_s = DISCOUNT_S + lengths_s[0]
    roots = np.sqrt(weights_s * np.exp(-times_s / discount_s))
    since_s = np.maximum(times_s[:, None] - starts_s, 0.0)
    thrusted_s = np.minimum(since_s, thrust_spans_s)
    effect = roots[:, None] * (since_s - thrusted_s / 2) * np.where(thrust_spans_s, thrusted_s / lengths_s, 1.0)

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
    inverse = np.linalg.inv(triangle)
    per_error = q[: len(fitted)].T * np.outer(np.sqrt(SCENARIO_WEIGHTS), roots).ravel()
    eastward = np.arange(len(scales)) >= places.shape[2]
    per_price = inverse.T @ (eastward * discounts / scales) / 2
    return ScenarioPlan(
        times_s,
        triangle,
        inverse,
        per_error,
        per_price,
        controls / scales,
        thrust_spans_s[control_of],
        scales,
        opportunities,
    )
