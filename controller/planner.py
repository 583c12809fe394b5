"""Turns what the law wants into a manoeuvre: burns with times."""

from typing import NamedTuple

from orbitkeeper.controller.classic import ClassicLaw
from orbitkeeper.controller.estimator import Estimator
from orbitkeeper.controller.forecast import Forecaster
from orbitkeeper.controller.messages import Reason
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.predictive import IMPULSES, PredictiveLaw
from orbitkeeper.controller.schedule import Schedule


class Burn(NamedTuple):
    """A change of velocity that is wanted, before calibration and limits."""

    time_us: int
    along_m_s: float
    cross_m_s: float
    reason: Reason


class Planner:
    def __init__(
        self, parameters: FlightParameters, estimator: Estimator, schedule: Schedule, classic: ClassicLaw | None
    ) -> None:
        self._estimator, self._schedule, self._classic = estimator, schedule, classic
        self._predictive = PredictiveLaw(parameters, estimator.motion.orbit)
        self._forecaster = Forecaster(estimator)

    def plan(self, opening_us: int) -> list[Burn]:
        """The manoeuvre for a chance that opens within the coming step."""
        return [Burn(opening_us, self._track_dv_m_s(opening_us), 0.0, Reason.TRACK)]

    def _track_dv_m_s(self, time_us: int) -> float:
        estimator = self._estimator
        if self._classic:
            ahead_s = (time_us - estimator.time_us) / 1e6
            triggered = self._classic.is_triggered(ahead_s)
            return self._classic.dv_m_s(ahead_s, self._forecaster.forecast()) if triggered else 0.0
        chances_us = [time_us]
        for _ in range(IMPULSES):
            chances_us.append(self._schedule.after_manoeuvre_us(chances_us[-1]))
        forecast = self._forecaster.forecast()
        return self._predictive.dv_m_s(forecast, [(chance - estimator.time_us) / 1e6 for chance in chances_us])
