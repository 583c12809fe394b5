"""One step of estimation: updates the orbit, drag and the thruster's calibration from positions and burns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orbitkeeper.astro.constants import TWO_PI
from orbitkeeper.astro.elements import wrap
from orbitkeeper.astro.grid import grid_of
from orbitkeeper.astro.reference import Reference, longitude_rad
from orbitkeeper.astro.time import microseconds
from orbitkeeper.controller.estimation.burns import NOTHING_FIRED, Fired, StepBurns, step_burns
from orbitkeeper.controller.estimation.diagnosis import MOST_SAMPLES, Cause, Diagnosis, Disagreement, Thruster, diagnose
from orbitkeeper.controller.estimation.estimate import Estimate, StepReport, mean_angle_rad
from orbitkeeper.controller.estimation.orbit_filter import OrbitFilter, OrbitFilterState, StepOutcome
from orbitkeeper.controller.estimation.orbit_fit import (
    Observation,
    about_prediction,
    angle_ahead_rad,
    fit_model,
    observe,
)
from orbitkeeper.controller.estimation.receiver_noise import ReceiverNoise
from orbitkeeper.controller.estimation.samples import COLUMNS, TIME
from orbitkeeper.controller.messages import Event, EventName
from orbitkeeper.controller.models.almanac import Almanac, AlmanacState
from orbitkeeper.controller.models.calibration import Calibration, Delivery, Misalignment, RadiationCalibration, Thrust
from orbitkeeper.controller.models.drag_process import DragState, first_belief
from orbitkeeper.controller.models.relative import (
    DECAY,
    ELEMENTS,
    EX_RATE,
    EY_RATE,
    NODE,
    PHASE,
    SHORT_TERM_DECAY,
    STATES,
    A,
    RelativeMotion,
)
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.plain import SavedArray

_LEAST_BURN_NOISE = 0.005  # the linear model's relative error in a burn's effect, even with an exact thruster
_LEAST_SCATTER_M = 0.7  # of positions about a fit, with a perfect receiver
_NOTHING_FITTED: tuple[Array, Array] = np.zeros(ELEMENTS), np.eye(ELEMENTS)
_NO_SAMPLES = np.zeros((0, COLUMNS))
_ANCHORED_AFTER = 3  # consistent orbits, after which the prediction is good enough to judge positions by
_UNNOTICED_S = 600.0  # thrust may have begun this long before the last position that still seemed to fit
_BURN_ERROR_SIGMA = 0.7  # of a commanded burn's largest error, when a disagreement is diagnosed


@dataclass
class EstimatorState:
    filter: OrbitFilterState
    almanac: AlmanacState = field(default_factory=AlmanacState)
    calibration: Calibration = field(default_factory=Calibration)
    radiation: RadiationCalibration = field(default_factory=RadiationCalibration)
    misalignment: Misalignment = field(default_factory=Misalignment)
    noise: ReceiverNoise = field(default_factory=ReceiverNoise)
    drag: DragState = field(default_factory=DragState)
    steps: int = 0  # taken so far
    stage: int = 0
    tracks_east: int = 0  # which track of the grid is followed, from the one that the run began on
    track_changed: bool = False  # since the last step
    last_samples: SavedArray = field(default_factory=lambda: _NO_SAMPLES)  # for a decision between two steps
    anchors: int = 0  # the consistent orbits since the elements were last forgotten
    seen_us: int = 0  # until when the positions bore out the estimate
    set_aside: bool = False  # whether the last positions were inconsistent, and the prediction was kept in spite of it
    weakened_us: int = 0  # when the thruster was found to be weaker than it had been
    # In safe mode, and until positions have been seen after it: the lasting decay from before, and its variance.
    usual_drag: tuple[float, float] | None = None
    safe_mode: bool = False


def _read_only(array: Array) -> Array:
    view = array.view()
    view.setflags(write=False)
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
        forecast_s: float = 0.0,
    ) -> None:
        self._parameters, self._events, self.state = parameters, events, state
        self._references, self._slots, reference = references, slots, references[0]
        self.motion = RelativeMotion(
            reference.orbit, float(round(reference.orbit.nodal_period_s)), parameters.controller.keep
        )
        self._off_track = parameters.controller.keep != "track"  # it may then fly over any track
        self._start_us, self.step_us = parameters.start_us, microseconds(self.motion.step_s)
        self._stages, self._learns_radiation = parameters.stages, parameters.eccentricity.active
        self._filter = OrbitFilter(parameters, self.motion, state.filter)
        self._almanac = Almanac(parameters, reference, self.motion.step_s, state.almanac, forecast_s)
        self._thrust = self._calibrated_thrust()
        self._use_stage()
        middle_m_s = math.sqrt(parameters.quiet_decay_m_s * parameters.active_decay_m_s)
        self._first_drag = first_belief(parameters.start_us, middle_m_s)
        state.drag.belief = state.drag.belief or self._first_drag

    def _use_stage(self) -> None:
        reference = self._references[self.state.stage]
        self._epoch_us = self._parameters.stages[self.state.stage].epoch_us
        if self.state.tracks_east:
            self._epoch_us -= microseconds(reference.time_to_track_s(self.state.tracks_east))
        path = grid_of(reference) if self._off_track else reference.path
        self._fit_model = fit_model(self._parameters, path, self.motion, self._slots)
        self._node_longitudes_rad = tuple(longitude_rad(reference.node_states).tolist())

    def _next_stage(self) -> bool:
        """Switch to the next reference before the first burn toward it. The two differ mainly in their phase."""
        stages, state, orbit = self._stages, self.state, self.motion.orbit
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
        return self._start_us + self.state.steps * self.step_us

    @property
    def next_step_us(self) -> int:
        return self._start_us + (self.state.steps + 1) * self.step_us

    def step(self, samples: Array, fired: list[Fired], distrusted: bool = False) -> Estimate:
        """Estimate the next step. Only the parts of the burns that fall within the step are applied.

        False positions are left out, as in an outage. So are `distrusted` ones, unless nature explains them.
        """
        state, start_us = self.state, self.time_us
        end_us = start_us + self.step_us
        new_reference, state.track_changed = self._next_stage() or state.track_changed, False
        burns = NOTHING_FIRED
        if fired:
            pointing_rad = self._parameters.propulsion.pointing_noise_rad
            burns = step_burns(self.motion, fired, (start_us, end_us), self._angle_rad, self._thrust, pointing_rad)
        known_m_s = self._almanac.rates_m_s(state.steps, state.filter.x.item(NODE))[0]
        self._filter.predict(known_m_s, burns)
        state.steps += 1
        if self._off_track:
            new_reference |= self._place_on_orbit(samples, (end_us - self._epoch_us) / 1e6)

        report = StepReport(new_reference, _read_only(samples), burns.whole, None, *_NOTHING_FITTED)
        if len(samples):
            report = self._observe(report, samples, known_m_s, burns, distrusted)
        outcome = report.outcome
        self._measure_drag(end_us, burns, outcome, new_reference)
        if state.usual_drag and outcome and not state.safe_mode:
            self._filter.take_usual_drag(*state.usual_drag)
            state.usual_drag = None
        if outcome == StepOutcome.DRAG_JUMP:
            decay_m_s = state.filter.x.item(SHORT_TERM_DECAY) + state.filter.x.item(DECAY)
            self._events.append(Event(end_us, EventName.DRAG_JUMP, decay_m_s))
        if state.filter.watched and (deliveries := self._filter.retire_burns()):
            report = self._calibrate_thruster(report, deliveries)
            self._thrust = self._calibrated_thrust()
        if self._learns_radiation and outcome == StepOutcome.CONSISTENT:
            self._calibrate_radiation()
        self.latest, state.last_samples = self._estimate(known_m_s, report), report.samples
        return self.latest

    def _observe(
        self, report: StepReport, samples: Array, known_m_s: Array, burns: StepBurns, distrusted: bool
    ) -> StepReport:
        state, model, end_us = self.state, self._fit_model, self.time_us
        end_s, predicted = (end_us - self._epoch_us) / 1e6, self._filter.with_known(known_m_s)
        observation = observe(
            model, samples, end_s, predicted, burns.impulses, burns.owners, state.noise.scale, burns.scatter_m
        )
        unseen_steps = max((end_us - state.seen_us) // self.step_us, 1) if state.anchors else 1
        (outcome, residual_m), diagnosis = self._filter.update(observation, unseen_steps), None
        if outcome != StepOutcome.INCONSISTENT:
            state.anchors, state.set_aside = state.anchors + 1, False
            dropped_s = self.motion.step_s * observation.outliers / len(samples)
            state.seen_us = end_us + microseconds(samples.item(-1, TIME) - dropped_s)
        else:
            if self.is_anchored:
                diagnosis = self._diagnose(samples, end_s, predicted, burns, observation)
            cause = diagnosis.cause if diagnosis else None
            if cause == Cause.FALSE_POSITION or (distrusted and cause not in (None, Cause.NATURE)):
                return report._replace(samples=_NO_SAMPLES, diagnosis=diagnosis)
            # A fault that has only just begun may pass for nature. The prediction is kept to judge one more orbit by.
            state.set_aside = cause == Cause.NATURE and not state.set_aside
            if not state.set_aside:
                self.forget_orbit()
        if not model.tesserals_left_out:  # otherwise the tesseral terms dominate the innovations
            predicted_m2 = None if outcome is StepOutcome.INCONSISTENT else self._filter.predicted_m2
            state.noise.learn(observation, len(samples), model.scatter_m + _LEAST_SCATTER_M, predicted_m2)
        if observation.outliers:
            self._events.append(Event(end_us, EventName.FIXES_REJECTED, observation.outliers))
        return StepReport(*report[:3], outcome, residual_m, observation.covariance_m2, diagnosis)

    def _diagnose(
        self, samples: Array, end_s: float, predicted: Array, burns: StepBurns, fit: Observation
    ) -> Diagnosis:
        state, propulsion, model = self.state, self._parameters.propulsion, self._fit_model
        samples = samples[:: math.ceil(len(samples) / MOST_SAMPLES)].copy()
        # The phase and the node may be hundreds of kilometres off. So the positions are compared with an orbit that has
        # the fitted ones, and that shift is put back into the residuals as the linear model has it.
        shift_m = np.zeros(len(predicted))
        if fit.fits:
            shift_m[[PHASE, NODE]] = fit.innovation_m[[PHASE, NODE]]
        near_m, design, unmodelled_m, element_errors_m = about_prediction(
            model, samples, end_s, predicted + shift_m, burns.impulses, burns.owners
        )
        burn_errors = _BURN_ERROR_SIGMA * self._filter.burn_errors()
        covariance = state.filter.p + burn_errors.T @ burn_errors
        covariance[:ELEMENTS, :ELEMENTS] += np.diag(element_errors_m**2)
        seen = Disagreement(
            samples[:, TIME],
            near_m + shift_m @ design,
            design,
            covariance,
            scatter_m=model.scatter_m * math.sqrt(state.noise.scale) + unmodelled_m,
            unseen_from_s=min((state.seen_us - self.time_us) / 1e6, -self.motion.step_s) - _UNNOTICED_S,
            drag_m_s2=self._filter.drag_level_m_s / self.motion.orbit.a_per_dv_s,
            linearised_at_m=float(np.abs(near_m).max()),
        )
        thruster = Thruster((propulsion.thrust_n or 0.0) / propulsion.mass_kg, propulsion.max_dv_m_s)
        return diagnose(self.motion, thruster, seen)

    @property
    def is_anchored(self) -> bool:
        """Whether the prediction is good enough to judge positions by."""
        return self.state.anchors >= _ANCHORED_AFTER

    def forget_orbit(self) -> None:
        """The next positions set the elements afresh, whatever they are."""
        self._filter.forget()
        self.state.anchors, self.state.set_aside = 0, False
        self.state.drag.interrupt()

    def set_safe_mode(self, safe_mode: bool) -> None:
        """The drag of a tumbling or Sun-pointing satellite says nothing of the drag to come."""
        state = self.state
        state.safe_mode = safe_mode
        if safe_mode and not state.usual_drag:
            state.usual_drag = state.filter.x.item(DECAY), state.filter.p.item(DECAY, DECAY)

    def _place_on_orbit(self, samples: Array, end_s: float) -> bool:
        """Give an uninitialised filter a coarse phase for the fit to start from, and wrap the phase to half a turn.

        Returns whether the phase was wrapped.
        """
        state, a_m = self.state.filter, self.motion.orbit.a_m
        if len(samples) and self._filter.is_lost:
            self._filter.shift_phase(a_m * angle_ahead_rad(self._fit_model, samples, end_s, state.x))
        if turns := round(state.x.item(PHASE) / (TWO_PI * a_m)):
            self._filter.shift_phase(-turns * TWO_PI * a_m)
        return bool(turns)

    def _measure_drag(self, time_us: int, burns: StepBurns, outcome: StepOutcome | None, new_reference: bool) -> None:
        drag, orbit = self.state.drag, self.state.filter
        if burns.unknowns:
            drag.add_rise(*burns.rise())
        is_doubtful = any(burn.doubted for burn in orbit.watched)  # the rise that it was taken to give may be wrong
        if new_reference or outcome == StepOutcome.INCONSISTENT or self.state.usual_drag or is_doubtful:
            drag.interrupt()
        elif outcome:
            drag.observe(time_us, orbit.x.item(A), orbit.p.item(A, A))

    def current(self) -> Estimate:
        """The estimate between two steps. It comes from the saved state alone, so a restart does not change it."""
        state = self.state
        samples = _read_only(state.last_samples.reshape(-1, COLUMNS))
        report = StepReport(False, samples, NOTHING_FIRED.whole, None, *_NOTHING_FITTED)
        return self._estimate(self._almanac.rates_m_s(state.steps, state.filter.x.item(NODE))[0], report)

    def coast(self, fired: Sequence[Fired] = (), decay_m_s: float | None = None) -> Estimate:
        """Predict one step without measurements, under a given decay or else the filter's own.

        The covariance is held constant, because real fixes will have arrived by the time that is predicted.
        """
        self.state.filter.drop_burns()
        if decay_m_s is not None:
            self.state.filter.x = self.state.filter.x.copy()  # the last step's estimate shares it
            self.state.filter.x[[SHORT_TERM_DECAY, DECAY]] = 0.0, decay_m_s
        settled = self.state.filter.p
        estimate = self.step(_NO_SAMPLES, list(fired))
        self.state.filter.drop_burns()
        self.state.filter.p = settled
        return replace(estimate, p=_read_only(settled))

    def take_calibration(self, strength: Calibration, alignment: Misalignment) -> None:
        self.state.calibration, self.state.misalignment = strength, alignment
        self._thrust = self._calibrated_thrust()

    def allow_for_unseen_burn(self) -> None:
        """Reset the filter for a burn that was reported late, so that its effect is not taken for a change of drag."""
        self.forget_orbit()
        self.state.filter.x = self.state.filter.x * (np.arange(STATES) != SHORT_TERM_DECAY)

    def change_track(self, tracks_east: int) -> None:
        """From the next step on, estimate against a neighbouring track of the grid."""
        reference, orbit = self._references[self.state.stage], self.motion.orbit
        self.state.tracks_east, self.state.track_changed = self.state.tracks_east + tracks_east, True
        sooner_s = tracks_east * orbit.nodal_day_s / len(reference.node_states)
        self._filter.change_reference(-orbit.a_m * orbit.rate_rad_s * sooner_s)
        self._use_stage()

    def skip_to(self, time_us: int) -> None:
        """Continue from another time, earlier or later, and initialise the orbit again from the next measurements."""
        state, stages, before_us = self.state, self._parameters.stages, self.time_us
        state.steps = (time_us - self._parameters.start_us) // self.step_us
        state.stage = sum(stage.from_us <= self.time_us + 2 * self.step_us for stage in stages[1:])
        self._use_stage()
        self.forget_orbit()
        if time_us < before_us:  # the elements were propagated over a time that never passed
            state.filter.x = np.append(np.zeros(ELEMENTS), state.filter.x[ELEMENTS:])

    def _estimate(self, past_known_m_s: Array, report: StepReport) -> Estimate:
        state, almanac = self.state, self._almanac
        x, p, whole, steps = state.filter.x, state.filter.p, self._filter.with_known(past_known_m_s), state.steps
        if len(x) > STATES:  # without the states of the burns
            x, p, whole = x[:STATES], p[:STATES, :STATES].copy(), whole[:STATES]
        return Estimate(
            motion=self.motion,
            time_us=self.time_us,
            reference=self._references[state.stage],
            epoch_us=self._epoch_us,
            tracks_east=state.tracks_east,
            node_longitudes_rad=self._node_longitudes_rad,
            x=_read_only(x),
            p=_read_only(p),
            x_with_known_rates=_read_only(whole),
            known_rates_m_s=almanac.rates_m_s(steps, x.item(NODE)),
            radiation_m_s=almanac.radiation_m_s(steps),
            sun=almanac.sun(steps),
            forecast_steps=almanac.track_steps,
            drag_level_m_s=self._filter.drag_level_m_s,
            thrust=self._thrust,
            radiation_scale=state.radiation.scale,
            step=report,
            drag=state.drag.belief or self._first_drag,
        )

    def _angle_rad(self, time_us: int) -> float:
        ahead_s, since_epoch_s = (time_us - self.time_us) / 1e6, (time_us - self._epoch_us) / 1e6
        mean_rad = mean_angle_rad(self.motion, self.state.filter.x, ahead_s, since_epoch_s)
        return float(self.motion.orbit.true_angle_rad(mean_rad))

    def _calibrated_thrust(self) -> Thrust:
        calibration, misalignment = self.state.calibration, self.state.misalignment
        noise = max(self._parameters.propulsion.noise, _LEAST_BURN_NOISE) * calibration.scale
        sizes = calibration.scale, calibration.variance, calibration.proven_scale, calibration.variance + noise**2
        return Thrust(*sizes, misalignment.angle_rad, misalignment.variance, calibration.former, self.state.weakened_us)

    def _calibrate_thruster(self, report: StepReport, deliveries: list[Delivery]) -> StepReport:
        """Returns the report with the burns that were measured."""
        if self._parameters.tesserals_left_out:  # against a zonal reference, those terms would pass for thrust errors
            return report
        calibration, propulsion, missed = self.state.calibration, self._parameters.propulsion, []
        for delivery in deliveries:
            if delivery.is_angle:
                continue
            if calibration.missed(delivery):
                missed.append(delivery)
                self._events.append(Event(self.time_us, EventName.BURN_MISSED, delivery.fraction))
                continue
            if not calibration.former:
                self.state.weakened_us = self.time_us
            calibration.learn(delivery, propulsion.noise)
            if calibration.has_news():
                self._events.append(Event(self.time_us, EventName.THRUSTER_CALIBRATED, calibration.scale))
        for delivery in deliveries:
            if delivery.is_angle and not missed:
                self.state.misalignment.learn(delivery.fraction, delivery.variance, propulsion.pointing_noise_rad)
        return report._replace(deliveries=[one for one in deliveries if not one.is_angle], missed=missed)

    def _calibrate_radiation(self) -> None:
        x, p = self.state.filter.x, self.state.filter.p
        self.state.radiation.learn(
            complex(self._almanac.radiation_m_s(self.state.steps)[0]),
            complex(x.item(EX_RATE), x.item(EY_RATE)),
            2 * p.item(EX_RATE, EX_RATE),
            x.item(DECAY),
            self.motion.step_s,
        )
