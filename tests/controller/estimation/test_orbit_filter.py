"""The filter on made-up observations of an orbit that Kepler's third law moves, with no part of the simulator."""

import numpy as np
import pytest
from filterpy.kalman import update

from orbitkeeper.controller.estimation.burns import NOTHING_FIRED, StepBurns, Unknown
from orbitkeeper.controller.estimation.orbit_filter import OrbitFilter, StepOutcome, initial_state
from orbitkeeper.controller.estimation.orbit_fit import Observation
from orbitkeeper.controller.models.relative import (
    DECAY,
    ELEMENTS,
    INCLINATION,
    PHASE,
    SHORT_TERM_DECAY,
    STATES,
    A,
)

DAY_S, NOTHING_KNOWN = 86400.0, np.zeros(ELEMENTS)
SIGMAS_M = np.array([0.3, 1.0, 0.3, 0.3, 0.5, 0.5])


class Flight:
    def __init__(self, bench, decay_m_day):
        self.motion, self.decay_m_s, self.random = bench.motion, decay_m_day / DAY_S, np.random.default_rng(4)
        self.filter = OrbitFilter(bench.parameters, bench.motion, initial_state(bench.parameters))
        self.true_m = np.zeros(ELEMENTS)

    def observation(self):
        size, seen_m = len(self.filter.state.x), self.true_m + SIGMAS_M * self.random.normal(size=ELEMENTS)
        return Observation(
            seen_m - self.filter.state.x[:ELEMENTS], np.diag(SIGMAS_M**2), np.eye(ELEMENTS, size), True, 0
        )

    def step(self, commanded_m=0.0, delivered_m=0.0, unseen_steps=1):
        self.coast(commanded_m, delivered_m)
        return self.filter.update(self.observation(), unseen_steps)[0]

    def coast(self, commanded_m=0.0, delivered_m=0.0):
        """A burn raises a at the start of the step."""
        step_s, burns = self.motion.step_s, NOTHING_FIRED
        if commanded_m:
            row = np.array([[-step_s, commanded_m, 0, 0, 0, 0, 0]])
            burns = StepBurns(row, np.zeros(1, np.int64), [Unknown(1.0, 0.4**2)], row, np.zeros(ELEMENTS))
        mean_a_m = self.true_m[A] + delivered_m - self.decay_m_s * step_s / 2
        self.true_m[PHASE] -= 1.5 * 2 * np.pi / self.motion.orbit.nodal_period_s * mean_a_m * step_s
        self.true_m[A] += delivered_m - self.decay_m_s * step_s
        self.filter.predict(NOTHING_KNOWN, burns)

    def settle(self):
        assert {self.step() for _ in range(45)} == {StepOutcome.CONSISTENT}
        return self

    @property
    def decay_m_day(self):
        return (self.filter.state.x[DECAY] + self.filter.state.x[SHORT_TERM_DECAY]) * DAY_S


@pytest.mark.parametrize("decay_m_day", [0.5, 3.0, 12.0])
def test_three_days_give_the_decay(bench, decay_m_day):
    assert Flight(bench(), decay_m_day).settle().decay_m_day == pytest.approx(decay_m_day, rel=0.1, abs=0.1)


@pytest.mark.parametrize(("factor", "outcome"), [(6, StepOutcome.DRAG_JUMP), (-6, StepOutcome.INCONSISTENT)])
def test_a_storm_within_a_gap_is_drag_but_a_rising_orbit_is_not(bench, factor, outcome):
    flight = Flight(bench(), 12.0).settle()
    for step in range(11):
        flight.decay_m_s *= factor if step == 3 else 1
        flight.coast()
    assert flight.step(unseen_steps=12) == outcome


def test_an_update_equals_filterpys(bench):
    flight = Flight(bench(), 3.0).settle()
    state, seen = flight.filter.state, flight.observation()
    x, p = update(state.x, state.p, seen.innovation_m + state.x[:ELEMENTS], seen.covariance_m2, seen.sensitivity)
    flight.filter.update(seen)
    assert state.x == pytest.approx(x, rel=1e-9, abs=1e-15)
    assert state.p.diagonal() == pytest.approx(p.diagonal(), rel=1e-9)


def test_the_fraction_of_a_burn_that_was_delivered_is_measured(bench):
    flight, deliveries = Flight(bench(), 3.0).settle(), []
    for commanded_m in (40.0, 0, 0, 0):
        flight.step(commanded_m, 0.7 * commanded_m)
        deliveries += flight.filter.retire_burns()
    (delivery,) = deliveries
    assert delivery.fraction == pytest.approx(0.7, abs=0.01)  # 0.3 m of noise on 40 m
    assert len(flight.filter.state.x) == STATES


def test_a_storm_is_a_jump_in_drag_and_a_leap_of_the_plane_is_inconsistent(bench):
    flight = Flight(bench(), 12.0).settle()
    flight.decay_m_s *= 4
    assert StepOutcome.DRAG_JUMP in [flight.step() for _ in range(3)]
    assert flight.decay_m_day == pytest.approx(48, rel=0.2)
    flight.true_m[INCLINATION] += 50
    assert [flight.step(), flight.step()] == [StepOutcome.INCONSISTENT] * 2  # until it is told to start afresh
    flight.filter.forget()
    assert flight.step() == StepOutcome.CONSISTENT
    assert flight.filter.state.x[INCLINATION] == pytest.approx(flight.true_m[INCLINATION], abs=2)
