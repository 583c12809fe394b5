"""The controller as a ground tool: it watches a flown orbit, then looks ahead on its own estimate."""

from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.controller import Controller
from orbitkeeper.controller.messages import COMMAND_LEAD_US, BurnCommand
from orbitkeeper.controller.observation import NO_BURNS
from orbitkeeper.controller.planner import Burn


class Advisor(Controller):
    def watch(self, samples: Array, burns: list[BurnCommand]) -> bool:
        """One step of the past, with the burns that were made in it. Returns whether it fitted the estimate."""
        self._state.protection.held, self._state.fired = True, burns
        for burn in burns:
            self._planner.released(burn)
        self.step(samples, self.next_step_us if len(samples) else None)
        return bool(len(samples) and self._state.protection.consistent)

    def look_ahead(self, steps: int) -> tuple[list[tuple[float, float]], list[Burn]]:
        """The time and ΔL0 of each coming node if nothing is done, and the first manoeuvre that the law would make.

        The covariances are held as they are, since by each of these steps there will have been fixes.
        """
        estimator, parabola = self.estimator, self._state.classic.parabola
        nodes: list[tuple[float, float]] = []
        burns: list[Burn] = []
        for _ in range(steps):
            ahead_s, node = estimator.next_node()
            nodes.append((estimator.time_us / 1e6 + ahead_s, estimator.track_at_node(ahead_s, node)[0]))
            opening_us = self._planner.opening_us(estimator.time_us + COMMAND_LEAD_US)
            if (
                not burns
                and opening_us < self.next_step_us + COMMAND_LEAD_US
                and self._parameters.controller.law != "off"
            ):
                least_m_s = self._parameters.propulsion.min_dv_m_s
                burns = [
                    burn
                    for burn in self._planner.plan(opening_us)
                    if abs(burn.along_m_s) + abs(burn.cross_m_s) > least_m_s
                ]
                if not burns:
                    self._planner.passed(opening_us)
            settled = estimator.state.filter.p, parabola.p
            report = estimator.step(NO_BURNS[:, :4], [])
            if estimator.state.filter.p.shape == settled[0].shape:
                estimator.state.filter.p = settled[0]
            if self._classic:  # the orbit filter's forecast stands in for the observations
                self._classic.advance(report.burns, estimator.state.calibration, estimator.filter.drag_level_m_s)
                parabola.x, parabola.p = estimator.motion.parabola @ estimator.driven, settled[1]
        return nodes, burns
