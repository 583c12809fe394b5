"""One step of estimation: positions and acknowledged burns in; the orbit, drag and the thruster's strength out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import TWO_PI
from orbitkeeper.astro.elements import wrap
from orbitkeeper.astro.jit import matrix_kernel
from orbitkeeper.astro.reference import Reference, longitude_rad
from orbitkeeper.astro.time import microseconds
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.almanac import Almanac, AlmanacState
from orbitkeeper.controller.calibration import Calibration
from orbitkeeper.controller.messages import BurnCommand, Event, EventName
from orbitkeeper.controller.observation import NO_BURNS, fit_model, observe
from orbitkeeper.controller.orbit_filter import OrbitFilter, OrbitFilterState, Outcome
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.relative import (
    DECAY,
    ELEMENTS,
    GUST,
    NODE,
    PHASE,
    POLE_X,
    POLE_Y,
    STATES,
    A,
    RelativeMotion,
)

Track = tuple[float, float, float, float]  # ΔL0, its sigma, its rate and its acceleration
_SHORT_PERIOD_M = 0.2  # at a node, the Sun and the Moon move the track this far from its mean


@dataclass
class EstimatorState:
    filter: OrbitFilterState
    almanac: AlmanacState = field(default_factory=AlmanacState)
    calibration: Calibration = field(default_factory=Calibration)
    steps: int = 0  # taken so far
    stage: int = 0


class StepReport(NamedTuple):
    """`outcome` is None, and nothing is fitted, if the step had no positions."""

    new_reference: bool
    burns: Array
    outcome: Outcome | None
    rest_m: Array  # the elements as fitted to this orbit alone, less the filter's
    fitted_m2: Array


@matrix_kernel
def _track_ahead(parabola: Array, x: Array, p: Array, ahead_s: float, per_pole_x: float, per_pole_y: float) -> Track:
    row, track_m, rate_m_s, acceleration_m_s2, variance_m2 = np.empty(STATES), 0.0, 0.0, 0.0, _SHORT_PERIOD_M**2
    for i in range(STATES):
        row[i] = parabola[0, i] + ahead_s * (parabola[1, i] + ahead_s / 2 * parabola[2, i])
    row[POLE_X], row[POLE_Y] = per_pole_x, per_pole_y
    for i in range(STATES):
        track_m += row[i] * x[i]
        rate_m_s += parabola[1, i] * x[i]
        acceleration_m_s2 += parabola[2, i] * x[i]
        for j in range(STATES):
            variance_m2 += row[i] * p[i, j] * row[j]
    rate_m_s += acceleration_m_s2 * ahead_s
    return float(track_m), math.sqrt(variance_m2), float(rate_m_s), float(acceleration_m_s2)


class Estimator:
    def __init__(
        self,
        parameters: FlightParameters,
        references: Sequence[Reference],
        slots: int,
        state: EstimatorState,
        events: list[Event],
    ) -> None:
        self._parameters, self._events, self.state = parameters, events, state
        self._references, self._slots, reference = references, slots, references[0]
        self.motion = RelativeMotion(reference.orbit, float(round(reference.orbit.nodal_period_s)))
        self.step_us = microseconds(self.motion.step_s)
        self.filter = OrbitFilter(parameters, self.motion, state.filter)
        self.almanac = Almanac(parameters, reference, self.motion.step_s, state.almanac)
        self._use_stage()
        self.driven = state.filter.x
        """After a step: the state, with the known rates added to the estimated rest."""

    def _use_stage(self) -> None:
        reference = self._references[self.state.stage]
        self._epoch_us = self._parameters.stages[self.state.stage].epoch_us
        self._fit_model = fit_model(self._parameters, reference.path, self.motion, self._slots)
        self._node_longitudes: list[float] = longitude_rad(reference.node_states).tolist()

    def _next_stage(self) -> bool:
        """Change to the next reference in time for the first burn toward it. Only the phase is really different."""
        stages, state, orbit = self._parameters.stages, self.state, self.motion.orbit
        if state.stage + 1 == len(stages) or stages[state.stage + 1].from_us > self.time_us + 3 * self.step_us:
            return False
        state.stage += 1
        later_rad = orbit.rate_rad_s * (stages[state.stage].epoch_us - self._epoch_us) / 1e6
        self.filter.change_reference(orbit.a_m * float(wrap(later_rad)))
        self._use_stage()
        self._events.append(Event(self.time_us, EventName.REPOSITIONING, state.stage))
        return True

    @property
    def time_us(self) -> int:
        """The time that the estimate is for: the end of the last step."""
        return self._parameters.start_us + self.state.steps * self.step_us

    @property
    def x(self) -> Array:
        return self.state.filter.x[:STATES]

    @property
    def p(self) -> Array:
        return self.state.filter.p[:STATES, :STATES]

    @property
    def decay_m_s(self) -> float:
        return float(self.state.filter.x.item(GUST) + self.state.filter.x.item(DECAY))

    def known_rates_m_s(self) -> Array:
        """For each step of the horizon, from the coming one on."""
        return self.almanac.rates_m_s(self.state.steps, self.state.filter.x.item(NODE))

    def angle_rad(self, time_us: int) -> float:
        """The argument of latitude, counted on from the reference's first node: good to 0.3° for some orbits ahead."""
        orbit, (a_m, phase_m) = self.motion.orbit, self.state.filter.x[A : PHASE + 1].tolist()
        phase_m += self.motion.rates.item(PHASE, A) * a_m * (time_us - self.time_us) / 1e6
        return float(orbit.rate_rad_s * (time_us - self._epoch_us) / 1e6 + phase_m / orbit.a_m)

    def step(self, samples: Array, fired: list[BurnCommand]) -> StepReport:
        calibration, end_us = self.state.calibration, self.time_us + self.step_us
        new_reference = self._next_stage()
        burns = np.array([self._burn_row(burn, end_us) for burn in fired]) if fired else NO_BURNS
        known_m_s = self.known_rates_m_s()[0]
        self.filter.predict(known_m_s, burns, calibration.scale, self._burn_variance)
        self.state.steps += 1

        if len(samples):
            end_s = (end_us - self._epoch_us) / 1e6
            observation = observe(self._fit_model, samples, end_s, self.filter.with_known(known_m_s), burns)
            report = StepReport(new_reference, burns, *self.filter.update(observation), observation.covariance_m2)
            if observation.outliers:
                self._events.append(Event(end_us, EventName.FIXES_REJECTED, observation.outliers))
            if report.outcome == Outcome.DRAG_JUMP:
                self._events.append(Event(end_us, EventName.DRAG_JUMP, self.decay_m_s))
        else:
            report = StepReport(new_reference, burns, None, np.zeros(ELEMENTS), np.eye(ELEMENTS))
        if self.state.filter.watched:
            self._calibrate()
        self.driven = self.filter.with_known(known_m_s)[:STATES]
        return report

    def _burn_row(self, burn: BurnCommand, end_us: int) -> list[float]:
        angle_rad = float(self.motion.orbit.true_angle_rad(np.array(self.angle_rad(burn.time_us))))
        jump_m = self.motion.burn(burn.dv_along_m_s, burn.dv_cross_m_s, angle_rad)
        return [(burn.time_us - end_us) / 1e6, *jump_m]

    def _calibrate(self) -> None:
        calibration = self.state.calibration
        deliveries = self.filter.retire_burns()
        # Against a zonal reference, the tesseral terms would be taken for thrust errors.
        for delivery in [] if self._parameters.tesserals_left_out else deliveries:
            if calibration.missed(delivery):
                self._events.append(Event(self.time_us, EventName.BURN_MISSED, delivery.fraction))
                continue
            calibration.learn(delivery, self._parameters.propulsion.noise)
            if calibration.has_news():
                self._events.append(Event(self.time_us, EventName.THRUSTER_CALIBRATED, calibration.scale))

    def next_node(self) -> tuple[float, int]:
        """Seconds until the next ascending node, and its number on the reference."""
        turns = self.angle_rad(self.time_us) / TWO_PI
        return (math.ceil(turns) - turns) * self.motion.orbit.nodal_period_s, math.ceil(turns)

    def _pole_slopes(self, node: int) -> tuple[float, float]:
        longitude = self._node_longitudes[node % len(self._node_longitudes)]
        return self.motion.track_per_north * math.sin(longitude), -self.motion.track_per_north * math.cos(longitude)

    def pole_shift_m(self, node: int) -> float:
        """How far the wander of the pole moves this node."""
        per_x, per_y = self._pole_slopes(node)
        return float(per_x * self.driven.item(POLE_X) + per_y * self.driven.item(POLE_Y))

    def with_burn(self, track: Track, burn: BurnCommand, ahead_s: float) -> Track:
        """The track `ahead_s` from now, if this burn is made before then."""
        burn_s, *jump_m = self._burn_row(burn, self.time_us)
        if burn_s > ahead_s:
            return track
        shift_m, kick_m_s = (self.motion.parabola[:2, :ELEMENTS] @ jump_m).tolist()
        shift_m, scale = shift_m + kick_m_s * (ahead_s - burn_s), self.state.calibration.scale
        sigma_m = math.hypot(track[1], shift_m * math.sqrt(self._burn_variance))
        return track[0] + scale * shift_m, sigma_m, track[2] + scale * kick_m_s, track[3]

    @property
    def _burn_variance(self) -> float:
        """Of the fraction of a burn that is delivered."""
        calibration = self.state.calibration
        return calibration.variance + (max(self._parameters.propulsion.noise, 0.005) * calibration.scale) ** 2

    def track_at_node(self, ahead_s: float, node: int) -> Track:
        """The wander of the pole is part of it."""
        return _track_ahead(self.motion.parabola, self.driven, self.state.filter.p, ahead_s, *self._pole_slopes(node))
