"""How a flown orbit responds to small changes: the variational equations, under J2, along that orbit.

Every cause is first turned into the change of the initial state that would have the same effect from then on. The
transition matrix then carries that change to any later time. J2 is enough, since the orbit itself is flown by the
simulator's forces and its partial derivatives need only be good to a thousandth.
"""

import math

import numpy as np

from orbitkeeper.astro.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, J2
from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.conjunctions.encounter import rtn_axes
from orbitkeeper.support.arrays import Array

STEP_S = 60.0
RADIAL, ALONG, CROSS = range(3)
_POLE = np.array([0.0, 0.0, 1.0])  # GCRF's, which is within 0.3° of the Earth's


def half_step_times_s(start_s: float, end_s: float) -> Array:
    """The times at which `Sensitivity` needs the orbit."""
    return start_s + STEP_S / 2 * np.arange(2 * max(math.ceil((end_s - start_s) / STEP_S), 1) + 1)


def _state_rates(positions_m: Array) -> Array:
    """The matrix A of δx' = A δx at each position, whose lower left block is the gradient of gravity."""
    radius_m = np.linalg.norm(positions_m, axis=1)[:, None, None]
    up = positions_m[:, :, None] / radius_m
    up_up, sine, up_pole = up * up.mT, up[:, 2:], up * _POLE
    oblate = (
        (5 * sine**2 - 1) * np.eye(3)
        + (5 - 35 * sine**2) * up_up
        + 10 * sine * (up_pole + up_pole.mT)
        - 2 * np.outer(_POLE, _POLE)
    )
    gradient = 3 * up_up - np.eye(3) + 1.5 * J2 * (EARTH_RADIUS_M / radius_m) ** 2 * oblate
    rates = np.zeros((len(positions_m), 6, 6))
    rates[:, :3, 3:], rates[:, 3:, :3] = np.eye(3), EARTH_GM_M3_S2 / radius_m**3 * gradient
    return rates


def _transitions(half_step_positions_m: Array) -> Array:
    """From the start to each whole step, by the classical Runge-Kutta method."""
    rates = STEP_S * _state_rates(half_step_positions_m)
    first, middle, last = rates[:-1:2], rates[1::2], rates[2::2]
    second = middle + middle @ first / 2
    third = middle + middle @ second / 2
    steps = np.eye(6) + (first + 2 * second + 2 * third + last + last @ third) / 6
    transitions = np.empty((len(steps) + 1, 6, 6))
    transitions[0] = np.eye(6)
    for step, before, after in zip(steps, transitions, transitions[1:], strict=False):
        step.dot(before, out=after)
    return transitions


class Sensitivity:
    """The tables have a row for each whole step."""

    def __init__(self, start_s: float, half_step_states_gcrf: Array) -> None:
        self.states_gcrf = half_step_states_gcrf[::2]
        self.times_s = start_s + STEP_S * np.arange(len(self.states_gcrf))
        self.axes = rtn_axes(self.states_gcrf)
        self.transition = _transitions(half_step_states_gcrf[:, :3])
        self.per_impulse = np.linalg.inv(self.transition)[:, :, 3:] @ self.axes.mT
        """The equivalent change of the initial state, for 1 m/s in each of the RTN directions."""
        self.position_rtn = self.axes @ self.transition[:, :3]
        """The change of the position in RTN axes, for a change of the initial state."""

    @property
    def velocity_rtn(self) -> Array:
        """The same for the inertial velocity."""
        changes: Array = self.axes @ self.transition[:, 3:]
        return changes

    def at(self, table: Array, times_s: Array) -> Array:
        """A table's rows between the steps. In RTN axes, a straight line is good to a thousandth."""
        place = np.clip((times_s - self.times_s[0]) / STEP_S, 0, len(table) - 1)
        before = np.minimum(place.astype(int), len(table) - 2)
        share = (place - before).reshape(-1, *[1] * (table.ndim - 1))
        rows: Array = (1 - share) * table[before] + share * table[before + 1]
        return rows

    @property
    def middles_s(self) -> Array:
        """Of the steps."""
        return self.times_s[:-1] + STEP_S / 2

    def accumulated(self, impulses_rtn_m_s: Array) -> Array:
        """By each whole step, the equivalent change from an impulse in each step before it."""
        changes = np.vecdot(self.per_impulse[:-1] + self.per_impulse[1:], impulses_rtn_m_s[:, None]) / 2
        return np.vstack([np.zeros(6), changes.cumsum(axis=0)])

    def by_interval(self, impulses_rtn_m_s: Array, edges_s: Array, times_s: Array) -> Array:
        """The same at some times, with a column for the impulses between each two edges."""
        total = self.accumulated(impulses_rtn_m_s)
        at_edges, at_times = self.at(total, edges_s).T, self.at(total, times_s)
        latest = edges_s.searchsorted(times_s, "right") - 1  # the interval that each time is in
        changes: Array = np.diff(at_edges) * (np.arange(len(edges_s) - 1) < latest[:, None, None])
        rows = np.flatnonzero((latest >= 0) & (latest < len(edges_s) - 1))
        changes[rows, :, latest[rows]] = at_times[rows] - at_edges[:, latest[rows]].T
        return changes

    def by_knot(self, impulses_rtn_m_s: Array, knots_s: Array, times_s: Array) -> Array:
        """The same, for impulses that are multiplied by a factor which runs straight from knot to knot."""
        late = (np.interp(self.middles_s, knots_s, np.arange(len(knots_s))) % 1)[:, None]
        changes = np.zeros((len(times_s), 6, len(knots_s)))
        changes[:, :, :-1] = self.by_interval((1 - late) * impulses_rtn_m_s, knots_s, times_s)
        changes[:, :, 1:] += self.by_interval(late * impulses_rtn_m_s, knots_s, times_s)
        return changes

    def by_burn(self, burn: Burn, times_s: Array) -> Array:
        """The equivalent change by some times, for 1 m/s of this burn in each of the RTN directions."""
        pieces = math.ceil(burn.duration_s / STEP_S) + 1
        pieces_s = burn.time_s + burn.duration_s * ((np.arange(pieces) + 0.5) / pieces - 0.5)
        each = self.at(self.per_impulse, pieces_s) * (pieces_s >= self.times_s[0])[:, None, None] / pieces
        so_far: Array = np.concatenate([np.zeros((1, 6, 3)), each.cumsum(axis=0)])
        return so_far[pieces_s.searchsorted(times_s)]

    def by_delay(self, burn: Burn, times_s: Array) -> Array:
        """The equivalent change by some times, for each second by which a burn is late."""
        later, sooner = (burn._replace(time_s=burn.time_s + way * STEP_S) for way in (1, -1))
        whole = (self.by_burn(later, np.array([np.inf])) - self.by_burn(sooner, np.array([np.inf]))) @ burn.dv_rtn_m_s
        changes: Array = (times_s > burn.time_s)[:, None] * whole / (2 * STEP_S)
        return changes
