"""Finds the first state from which gravity alone gives a sun-synchronous, frozen orbit of a given period."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbitkeeper.astro.arc import MARGIN, ascending_nodes_s, sample, sample_one
from orbitkeeper.astro.coast import coast
from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.astro.elements import osculating_ecef, spin_velocity, state_at_node, wrap
from orbitkeeper.astro.gravity import Field
from orbitkeeper.astro.reference import PATH_STEP_S, Reference, longitude_rad, path_table
from orbitkeeper.astro.secular import MeanOrbit, sun_synchronous
from orbitkeeper.astro.sky import Table
from orbitkeeper.astro.vectors import Array
from orbitkeeper.support.errors import InputError

_NEGLIGIBLE_REST_M_S = 2e-5  # 4 cm of semi-major axis


@dataclass(frozen=True)
class Design:
    """A reference, and how nearly gravity alone brings the orbit back to its first state after one cycle."""

    reference: Reference
    closure_m: float = math.nan
    closure_m_s: float = math.nan


def newton(miss_m: Callable[[Array], Array], guess: Array, tolerance_m: float) -> Array:
    """Drive the misses to zero. Unknowns and misses are all in metres, so one step size serves."""
    best, best_miss = guess, miss_m(guess)
    for _ in range(20):
        if np.abs(best_miss).max() < tolerance_m:
            break
        slopes = np.column_stack([(miss_m(best + 0.5 * e) - best_miss) / 0.5 for e in np.eye(len(best))])
        step = np.linalg.lstsq(slopes, -best_miss, rcond=1e-9)[0]
        step *= min(1.0, 2e4 / np.abs(step).max())
        for fraction in (1.0, 0.5, 0.1):
            miss = miss_m(best + fraction * step)
            if np.linalg.norm(miss) < np.linalg.norm(best_miss):
                best, best_miss = best + fraction * step, miss
                break
        else:
            break  # rounding noise has been reached
    return best


@dataclass(frozen=True)
class Shooting:
    """The unknowns are a, and a times ex, ey and i, osculating at the first node; then two pushes, if needed."""

    nodal_period_s: float
    days: int
    field: Field
    node_longitude_rad: float

    def repeating(self) -> Design:
        """`days` must hold a whole number of revolutions."""
        unknowns = newton(self._closing_miss_m, self._first_guess(), 1e-3)
        arc = self._fly(unknowns)
        closure_m, closure_m_s = np.linalg.norm(self._rest(arc).reshape(2, 3), axis=1).tolist()
        if not closure_m < 100:
            raise InputError(
                f"No frozen {self._revolutions}/{self.days} orbit was found in this field: the best misses by "
                f"{closure_m:.0f} m. Try a neighbouring cycle."
            )
        if closure_m_s > _NEGLIGIBLE_REST_M_S:
            # A short cycle resonates with the field, which changes a and i. A faint steady push takes that back.
            arc = self._fly(newton(self._closing_miss_m, np.append(unknowns, [0.0, 0.0]), 1e-3))
        times_s = np.arange(0.0, self._span_s, PATH_STEP_S)
        states = sample(arc, times_s) - np.outer(times_s / self._span_s, self._rest(arc))
        path = path_table(np.pad(states, ((MARGIN, MARGIN + 1), (0, 0)), mode="wrap"))
        return Design(Reference(path, self._mean_orbit(states, unknowns)), closure_m, closure_m_s)

    def drifting(self) -> Design:
        """With no node to close on, the conditions are that the nodes show no trend."""
        unknowns = newton(replace(self, days=12)._trend_m, self._first_guess(), 1.0)
        unknowns = newton(self._trend_m, unknowns, 5.0)
        times_s = PATH_STEP_S * np.arange(-MARGIN, round(self._span_s / PATH_STEP_S) + MARGIN + 1)
        states = sample(self._fly(unknowns), np.maximum(times_s, -2 * PATH_STEP_S))
        states[:2] = 2 * states[2] - states[[4, 3]]  # before the integration begins; no one looks this early
        return Design(Reference(path_table(states), self._mean_orbit(states[MARGIN:], unknowns)))

    @cached_property
    def _guess(self) -> MeanOrbit:
        return sun_synchronous(DAY_S / self.nodal_period_s)

    @property
    def _span_s(self) -> float:
        return self.days * DAY_S

    @property
    def _revolutions(self) -> int:
        return math.floor(self._span_s / self.nodal_period_s + 1e-6)

    def _first_guess(self) -> Array:
        """The mean elements plus J2's short-period terms at the node."""
        guess, i = self._guess, self._guess.inclination_rad
        short_period = np.array([math.sin(i) ** 2, 1 - 2 / 3 * math.sin(i) ** 2, 0, math.sin(2 * i) / 4])
        unknowns: Array = guess.a_m * (np.array([1, 0, guess.e, i]) + 1.5 * guess.oblateness * short_period)
        return unknowns

    def _fly(self, unknowns: Array) -> Table:
        ex, ey, inclination_rad = unknowns[1:4] / self._guess.a_m
        start = state_at_node(unknowns[0], ex, ey, inclination_rad, self.node_longitude_rad)
        push_m_s2 = np.append(unknowns[4:], [0.0, 0.0])[:2] * self._guess.rate_rad_s / self._span_s
        return coast(self.field, start - spin_velocity(start), self._span_s * 1.002 + 3000, *push_m_s2.tolist())

    def _nodes(self, unknowns: Array) -> tuple[Array, Array]:
        """The times and states of the nodes, from the first to the last within the span."""
        arc = self._fly(unknowns)
        times_s = np.append(0.0, ascending_nodes_s(arc, 60.0, self._span_s * 1.002 + 2000)[: self._revolutions])
        return times_s, sample(arc, times_s)

    def _closing_miss_m(self, unknowns: Array) -> Array:
        """The last node against the first: time, longitude, radius, climb; with a push, also a and i."""
        times_s, nodes = self._nodes(unknowns)
        ends, a_m = nodes[[0, -1]], self._guess.a_m
        elements, radius = osculating_ecef(ends), np.linalg.norm(ends[:, :3], axis=1)
        late_m = (times_s[-1] - self._span_s) * self._guess.speed_m_s
        east_m = a_m * wrap(np.diff(longitude_rad(ends)))[0]
        changes = np.diff([radius, a_m * elements.ey, elements.a_m, a_m * elements.inclination_rad])[:, 0]
        return np.array([late_m, east_m, *changes])[: len(unknowns)]

    def _trend_m(self, unknowns: Array) -> Array:
        """Over the span: the drift of the nodes' times and of their local time, and the radius on which e circles."""
        times_s, nodes = self._nodes(unknowns)
        guess, elements = self._guess, osculating_ecef(nodes)
        late_m = (times_s - self.nodal_period_s * np.arange(len(times_s))) * guess.speed_m_s
        local_m = guess.a_m * np.unwrap(longitude_rad(nodes) + TWO_PI * times_s / DAY_S)
        taper = np.sqrt(np.hanning(len(times_s)))  # keeps the tesseral terms out of the trends
        slopes = np.polyfit(times_s / self._span_s, np.column_stack([late_m, local_m]), 1, w=taper)[0]
        shapes = np.column_stack([taper, taper * np.exp(1j * guess.perigee_rate_rad_s * times_s)])
        circle_m = guess.a_m * np.linalg.lstsq(shapes, taper * (elements.ex + 1j * elements.ey), rcond=None)[0][1]
        return np.array([*slopes, circle_m.real, circle_m.imag])

    def _rest(self, arc: Table) -> Array:
        return sample_one(arc, self._span_s) - sample_one(arc, 0.0)

    def _mean_orbit(self, states_ecef: Array, unknowns: Array) -> MeanOrbit:
        elements = osculating_ecef(states_ecef)
        a_m, inclination_rad = float(elements.a_m.mean()), float(elements.inclination_rad.mean())
        e = math.hypot(elements.ex.mean(), elements.ey.mean())
        return MeanOrbit(a_m, e, inclination_rad, self.nodal_period_s, self._perigee_rate_rad_s(unknowns))

    def _perigee_rate_rad_s(self, unknowns: Array) -> float:
        """Measured in the field itself, since the higher zonal terms change J2's figure by some tenths of a percent."""
        short = replace(self, days=min(self.days, 10))
        (times_s, nodes), *moved = (short._nodes(unknowns + np.array([0, e.real, e.imag, 0])) for e in (0j, 50, 50j))
        there = osculating_ecef(nodes[-1])
        x, y = (complex(e.ex - there.ex, e.ey - there.ey) for e in (osculating_ecef(own[-1]) for _, own in moved))
        return float(np.angle(x + y / 1j) / times_s[-1])
