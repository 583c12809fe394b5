"""One step of estimation: positions and acknowledged burns in; the orbit, drag and the thruster's strength out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orbitkeeper.astro.elements import wrap
from orbitkeeper.astro.reference import Reference, longitude_rad
from orbitkeeper.astro.time import microseconds
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.dynamics.almanac import Almanac, AlmanacState
from orbitkeeper.controller.dynamics.relative import (
    DECAY,
    ELEMENTS,
    EX_RATE,
    EY_RATE,
    NODE,
    SHORT_TERM_DECAY,
    STATES,
    RelativeMotion,
)
from orbitkeeper.controller.estimation.calibration import Calibration, RadiationCalibration
from orbitkeeper.controller.estimation.estimate import Estimate, StepReport, Thrust, burn_jump_m, mean_angle_rad
from orbitkeeper.controller.estimation.orbit_filter import OrbitFilter, OrbitFilterState, Outcome
from orbitkeeper.controller.estimation.orbit_fit import NO_BURNS, fit_model, observe
from orbitkeeper.controller.estimation.samples import COLUMNS
from orbitkeeper.controller.messages import BurnCommand, Event, EventName
from orbitkeeper.controller.parameters import FlightParameters

_LEAST_BURN_NOISE = 0.005  # what the linear model misses of a burn, however exact the thruster
_NOTHING_FITTED: tuple[Array, Array] = np.zeros(ELEMENTS), np.eye(ELEMENTS)
_NO_SAMPLES = np.zeros((0, COLUMNS))


@dataclass
class EstimatorState:
    filter: OrbitFilterState
    almanac: AlmanacState = field(default_factory=AlmanacState)
    calibration: Calibration = field(default_factory=Calibration)
    radiation: RadiationCalibration = field(default_factory=RadiationCalibration)
    steps: int = 0  # taken so far
    stage: int = 0


def _read_only(array: Array) -> Array:
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class Estimator:
    latest: Estimate
    """What the last step gave."""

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
        self._filter = OrbitFilter(parameters, self.motion, state.filter)
        self._almanac = Almanac(parameters, reference, self.motion.step_s, state.almanac)
        self._use_stage()

    def _use_stage(self) -> None:
        reference = self._references[self.state.stage]
        self._epoch_us = self._parameters.stages[self.state.stage].epoch_us
        self._fit_model = fit_model(self._parameters, reference.path, self.motion, self._slots)
        self._node_longitudes_rad = tuple(longitude_rad(reference.node_states).tolist())

    def _next_stage(self) -> bool:
        """Change to the next reference in time for the first burn toward it. Only the phase is really different."""
        stages, state, orbit = self._parameters.stages, self.state, self.motion.orbit
        if state.stage + 1 == len(stages) or stages[state.stage + 1].from_us > self.time_us + 3 * self.step_us:
            return False
        state.stage += 1
        later_rad = orbit.rate_rad_s * (stages[state.stage].epoch_us - self._epoch_us) / 1e6
        self._filter.change_reference(orbit.a_m * float(wrap(later_rad)))
        self._use_stage()
        self._events.append(Event(self.time_us, EventName.REPOSITIONING, state.stage))
        return True

    @property
    def time_us(self) -> int:
        """The time that the estimate is for: the end of the last step."""
        return self._parameters.start_us + self.state.steps * self.step_us

    def step(self, samples: Array, fired: list[BurnCommand]) -> Estimate:
        state, end_us = self.state, self.time_us + self.step_us
        new_reference = self._next_stage()
        burns = np.array([self._burn_row(burn, end_us) for burn in fired]) if fired else NO_BURNS
        known_m_s = self._known_rates_m_s()[0]
        self._filter.predict(known_m_s, burns, state.calibration.scale, self._burn_variance)
        state.steps += 1

        outcome, (residual_m, covariance_m2) = None, _NOTHING_FITTED
        if len(samples):
            end_s = (end_us - self._epoch_us) / 1e6
            observation = observe(self._fit_model, samples, end_s, self._filter.with_known(known_m_s), burns)
            (outcome, residual_m), covariance_m2 = self._filter.update(observation), observation.covariance_m2
            if observation.outliers:
                self._events.append(Event(end_us, EventName.FIXES_REJECTED, observation.outliers))
        if outcome == Outcome.DRAG_JUMP:
            decay_m_s = state.filter.x.item(SHORT_TERM_DECAY) + state.filter.x.item(DECAY)
            self._events.append(Event(end_us, EventName.DRAG_JUMP, decay_m_s))
        if state.filter.watched:
            self._calibrate_thruster()
        if outcome == Outcome.CONSISTENT and self._parameters.eccentricity.active:
            self._calibrate_radiation()
        report = StepReport(new_reference, _read_only(samples), burns, outcome, residual_m, covariance_m2)
        self.latest = self._estimate(known_m_s, report)
        return self.latest

    def coast(self) -> Estimate:
        """A step of looking ahead. The covariance is held as it is, since by then there will have been fixes."""
        self.state.filter.drop_burns()
        settled = self.state.filter.p
        estimate = self.step(_NO_SAMPLES, [])
        self.state.filter.p = settled
        return replace(estimate, p=_read_only(settled))

    def skip_to(self, time_us: int) -> None:
        """Leave out a long run of steps that had no input."""
        self.state.steps = (time_us - self._parameters.start_us) // self.step_us
        self._filter.forget()

    def _known_rates_m_s(self) -> Array:
        return self._almanac.rates_m_s(self.state.steps, self.state.filter.x.item(NODE))

    def _estimate(self, past_known_m_s: Array, report: StepReport) -> Estimate:
        state, calibration = self.state, self.state.calibration
        return Estimate(
            motion=self.motion,
            time_us=self.time_us,
            reference=self._references[state.stage],
            epoch_us=self._epoch_us,
            node_longitudes_rad=self._node_longitudes_rad,
            x=_read_only(state.filter.x[:STATES]),
            p=_read_only(state.filter.p[:STATES, :STATES]),
            x_with_known_rates=_read_only(self._filter.with_known(past_known_m_s)[:STATES]),
            known_rates_m_s=self._known_rates_m_s(),
            radiation_m_s=self._almanac.radiation_m_s(state.steps),
            forecast_steps=self._almanac.track_steps,
            drag_level_m_s=self._filter.drag_level_m_s,
            thrust=Thrust(calibration.scale, calibration.variance, calibration.proven_scale, self._burn_variance),
            radiation_scale=state.radiation.scale,
            step=report,
        )

    def _burn_row(self, burn: BurnCommand, end_us: int) -> list[float]:
        ahead_s, since_epoch_s = (burn.time_us - self.time_us) / 1e6, (burn.time_us - self._epoch_us) / 1e6
        angle_rad = mean_angle_rad(self.motion, self.state.filter.x, ahead_s, since_epoch_s)
        return [(burn.time_us - end_us) / 1e6, *burn_jump_m(self.motion, burn, angle_rad)]

    @property
    def _burn_variance(self) -> float:
        """Of the fraction of a burn that is delivered."""
        calibration, noise = self.state.calibration, max(self._parameters.propulsion.noise, _LEAST_BURN_NOISE)
        return calibration.variance + (noise * calibration.scale) ** 2

    def _calibrate_thruster(self) -> None:
        calibration = self.state.calibration
        deliveries = self._filter.retire_burns()
        # Against a zonal reference, the tesseral terms would be taken for thrust errors.
        for delivery in [] if self._parameters.tesserals_left_out else deliveries:
            if calibration.missed(delivery):
                self._events.append(Event(self.time_us, EventName.BURN_MISSED, delivery.fraction))
                continue
            calibration.learn(delivery, self._parameters.propulsion.noise)
            if calibration.has_news():
                self._events.append(Event(self.time_us, EventName.THRUSTER_CALIBRATED, calibration.scale))

    def _calibrate_radiation(self) -> None:
        x, p = self.state.filter.x, self.state.filter.p
        self.state.radiation.learn(
            complex(self._almanac.radiation_m_s(self.state.steps)[0]),
            complex(x.item(EX_RATE), x.item(EY_RATE)),
            2 * p.item(EX_RATE, EX_RATE),
            x.item(DECAY),
            self.motion.step_s,
        )
