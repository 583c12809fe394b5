from dataclasses import replace

import numpy as np
import pytest

from orbitkeeper.controller.estimation.estimator import Estimator, EstimatorState
from orbitkeeper.controller.estimation.orbit_filter import initial_state
from orbitkeeper.controller.estimation.samples import COLUMNS, FILTERED_SLOTS
from orbitkeeper.controller.laws.catalogue import built_in_law
from orbitkeeper.controller.laws.supervision import LawState, SupervisedLaw
from orbitkeeper.controller.modes.planner import Planner, PlannerState
from orbitkeeper.simulator.mission import Mission


class Bench:
    """The controller's parts for one scenario, with an estimate that a test makes up. Nothing is flown."""

    def __init__(self, scenario, law=None):
        mission = Mission(scenario)
        self.parameters, self.events, self.law_state = mission.flight_parameters, [], LawState()
        self.state = EstimatorState(initial_state(self.parameters))
        self.estimator = Estimator(self.parameters, mission.onboard_references, FILTERED_SLOTS, self.state, [])
        self.motion, self.orbit = self.estimator.motion, self.estimator.motion.orbit
        law = law or built_in_law(self.parameters.controller.law)
        self.law = SupervisedLaw(law, self.parameters, self.motion, self.law_state, self.events)
        self.planner = Planner(self.parameters, self.motion, self.law, PlannerState(), self.events)

    def estimate(self, states, known_rates=None):
        """Exactly known. `states` and `known_rates` map an index of the state to its value; all else is zero."""
        estimate = self.estimator.step(np.zeros((0, COLUMNS)), [])
        x, known = np.zeros_like(estimate.x), np.zeros_like(estimate.known_rates_m_s)
        x[list(states)] = list(states.values())
        for element, rate in (known_rates or {}).items():
            known[:, element] = rate
        thrust = estimate.thrust._replace(variance=0.0)
        exact = {"x": x, "x_with_known_rates": x, "p": 0 * estimate.p, "known_rates_m_s": known, "thrust": thrust}
        return replace(estimate, **exact, radiation_m_s=0 * estimate.radiation_m_s)

    def situation(self, states, known_rates=None):
        estimate = self.estimate(states, known_rates)
        return self.planner.situation(estimate, estimate.time_us)


@pytest.fixture(scope="session")
def bench(scenario):
    return lambda name="cbers", law=None, **changes: Bench(scenario(name, **changes), law)
