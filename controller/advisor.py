"""The controller as a ground tool: it watches a flown orbit, then looks ahead on its own estimate."""

from typing import NamedTuple

from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.controller import Controller
from orbitkeeper.controller.manoeuvres.planner import Burn
from orbitkeeper.controller.messages import COMMAND_LEAD_US, BurnCommand, Reason


class Impulse(NamedTuple):
    time_us: int
    along_m_s: float
    cross_m_s: float
    reason: Reason


class Advisor(Controller):
    def watch(self, samples: Array, burns: list[BurnCommand]) -> bool:
        """One step of the past, with the burns that were made in it. Returns whether it fitted the estimate."""
        self._state.fired, self._state.planner.acquisition.done = burns, True
        for burn in burns:
            self._planner.released(burn)
        self._estimate(samples, self.next_step_us if len(samples) else None)
        return bool(len(samples) and self._state.protection.consistent)

    def look_ahead(self, steps: int) -> tuple[list[tuple[float, float]], list[Impulse]]:
        """The time and ΔL0 of each coming node if nothing is done, and the first manoeuvre that the law would make."""
        estimate, least_m_s = self.estimator.latest, self._parameters.propulsion.min_dv_m_s
        nodes: list[tuple[float, float]] = []
        burns: list[Burn] = []
        for _ in range(steps):
            ahead_s, node = estimate.next_node()
            nodes.append((estimate.time_us / 1e6 + ahead_s, estimate.track_at_node(ahead_s, node).offset_m))
            opening_us = self._planner.opening_us(estimate.time_us + COMMAND_LEAD_US)
            if not burns and opening_us < self.next_step_us + COMMAND_LEAD_US:
                planned = self._planner.plan(estimate, opening_us)
                burns = [burn for burn in planned if burn.size_m_s > least_m_s]
                if self.law.failed or not burns:
                    burns = []
                    self._planner.passed(opening_us)
            estimate = self.estimator.coast()
            self.law.coast(self._planner.situation(estimate, estimate.time_us))
        return nodes, [Impulse(burn.time_us, burn.along_m_s, burn.cross_m_s, burn.reason) for burn in burns]
