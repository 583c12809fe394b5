"""The controller. Once an orbit it estimates and decides, and between those steps it releases the queued burns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from orbitkeeper.astro.reference import Reference
from orbitkeeper.astro.time import NEVER_US, microseconds
from orbitkeeper.controller.burn_queue import BurnQueue, QueueState
from orbitkeeper.controller.capacity.tank import Tank
from orbitkeeper.controller.dispatcher import Dispatcher, DispatchState
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.estimation.estimator import Estimator, EstimatorState
from orbitkeeper.controller.estimation.orbit_filter import BURN_STATE_STEPS, StepOutcome
from orbitkeeper.controller.estimation.samples import VELOCITY
from orbitkeeper.controller.faults.limit_watch import LimitWatch, LimitWatchState
from orbitkeeper.controller.faults.receiver_watch import ReceiverWatch, ReceiverWatchState
from orbitkeeper.controller.faults.thruster_watch import ThrusterWatch
from orbitkeeper.controller.faults.valve_watch import ValveWatch, ValveWatchState
from orbitkeeper.controller.ground_burns import earliest_start_us
from orbitkeeper.controller.laws.catalogue import built_in_law
from orbitkeeper.controller.laws.interface import Law
from orbitkeeper.controller.laws.supervision import LawState, SupervisedLaw, horizon_s
from orbitkeeper.controller.manoeuvres.manoeuvre import Manoeuvre
from orbitkeeper.controller.messages import (
    Alarm,
    BurnAck,
    BurnCommand,
    BurnEvent,
    BurnOutcome,
    BurnReport,
    Event,
    EventName,
    ExplainedEvent,
    GroundBurn,
    Reason,
    Telemetry,
)
from orbitkeeper.controller.models.relative import A
from orbitkeeper.controller.models.thruster_health import ThrusterHealth
from orbitkeeper.controller.modes.planner import Planner, PlannerState
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.protection import Protection, ProtectionState
from orbitkeeper.support.arrays import Array

_NAVIGATION_SAMPLES = 4


@dataclass
class ControllerState:
    estimator: EstimatorState
    law: LawState = field(default_factory=LawState)
    protection: ProtectionState = field(default_factory=ProtectionState)
    planner: PlannerState = field(default_factory=PlannerState)
    queue: QueueState = field(default_factory=QueueState)
    dispatch: DispatchState = field(default_factory=DispatchState)
    waited: bool = False  # whether the last step postponed a decision because drag jumped
    thruster: ThrusterHealth = field(default_factory=ThrusterHealth)
    receiver: ReceiverWatchState = field(default_factory=ReceiverWatchState)
    valve: ValveWatchState = field(default_factory=ValveWatchState)
    limits: LimitWatchState = field(default_factory=LimitWatchState)


class Controller:
    def __init__(
        self,
        parameters: FlightParameters,
        references: Sequence[Reference],
        slots: int,
        state: ControllerState,
        events: list[Event],
        law: type[Law] | None = None,
    ) -> None:
        """`law` is needed unless the parameters name a built-in one."""
        self._parameters, self._state, self._events = parameters, state, events
        law = law or built_in_law(parameters.controller.law)
        self.estimator = Estimator(parameters, references, slots, state.estimator, events, horizon_s(law))
        self.protection = Protection(parameters, state.protection, events)
        motion = self.estimator.motion
        self.law = SupervisedLaw(law, parameters, motion, state.law, events)
        self._planner = Planner(parameters, motion, self.law, state.planner, events)
        self._queue = BurnQueue(state.queue, state.planner.ledger, events)
        self._dispatcher = Dispatcher(parameters, self._planner, self.law, self._queue, state.dispatch, events)
        self.tank = Tank(parameters.propulsion, state.planner.ledger)
        self._receiver = ReceiverWatch(
            self.estimator,
            lambda other: Estimator(parameters, references, slots, other, []),
            self.protection,
            state.receiver,
        )
        self._valve = ValveWatch(parameters.propulsion, self.protection, state.valve)
        self._thruster = ThrusterWatch(state.planner.ledger, self.protection, state.thruster)
        self.limits = LimitWatch(parameters, self.protection, state.limits)
        if self.law.replaced:
            events.append(ExplainedEvent(self.estimator.time_us, EventName.LAW_CHANGED, 0.0, self.law.replaced))

    @property
    def next_step_us(self) -> int:
        return self.estimator.next_step_us

    @property
    def next_release_us(self) -> int | None:
        queued = self._state.queue.queued
        return queued[0].start_us - self._parameters.propulsion.lead_us if queued else None

    @property
    def next_recheck_us(self) -> int:
        return self._state.dispatch.recheck_us

    @property
    def quiet_until_us(self) -> int:
        state, period_s = self._state, self.estimator.motion.orbit.nodal_period_s
        if state.queue.queued:
            quiet_us = state.queue.queued[0].start_us
        else:
            decision_us = min(self.next_step_us, state.dispatch.recheck_us)
            quiet_us = self._planner.opening_us(decision_us + self._dispatcher.lead_us)
            if self._awaits_verdict:
                quiet_us = min(quiet_us, max(self.next_step_us + self._dispatcher.lead_us, self._retry_from_us))
        for order in state.dispatch.ground_orders[:1]:
            quiet_us = min(quiet_us, max(earliest_start_us(order, period_s), self.next_step_us))
        return quiet_us

    @property
    def _awaits_verdict(self) -> bool:
        """Whether the orbit may yet show that the last burn gave no thrust."""
        queue, watched = self._state.queue, self._state.estimator.filter.watched
        numbers = [burn.number for burn in (*queue.commanded, *queue.fired)] + [burn.number for burn in watched]
        return queue.burns in numbers

    @property
    def _retry_from_us(self) -> int:
        """When the last burn may be made again, if it missed.

        A first miss waits out the usual time for a verdict, so that quiet can be promised after every sound burn.
        """
        last_us = self._state.planner.last_burn_us or 0
        return last_us if self._thruster.health.misses else last_us + BURN_STATE_STEPS * self.estimator.step_us

    def step(self, samples: Array, last_fix_us: int | None) -> Telemetry:
        estimate = self._estimate_and_watch(samples, last_fix_us)
        state, dispatcher, now_us = self._state, self._dispatcher, estimate.time_us
        if state.queue.commanded:
            self._queue.give_up_on_acknowledgements(now_us)
        if state.dispatch.ground_orders:
            dispatcher.place_ground_burns(estimate, now_us, state.protection.ever_trusted)
        opening_us = dispatcher.due_opening_us(now_us, now_us + self.estimator.step_us)
        # One orbit measures a jump in drag only roughly, so the decision waits for the next orbit. It never waits twice
        # in a row, so that a long storm cannot block it.
        state.waited = opening_us is not None and estimate.step.outcome == StepOutcome.DRAG_JUMP and not state.waited
        if opening_us is not None and not state.waited and self._may_decide(now_us, last_fix_us):
            state.planner.ledger.keep_from(now_us)
            self._decide(estimate, now_us, opening_us)
        telemetry = self._telemetry(estimate)
        if state.protection.ever_trusted and not self._planner.is_away(now_us):
            self.limits.check_band(telemetry)
        seeks_track = self._planner.is_acquiring and estimate.motion.keep == "track"
        if seeks_track and estimate.step.outcome == StepOutcome.CONSISTENT and state.protection.ever_trusted:
            self._follow_nearest_track(estimate)
        return telemetry

    def _follow_nearest_track(self, estimate: Estimate) -> None:
        """Switch to the nearest track of the grid, because the orbit fit needs tesseral terms from a nearby track."""
        tracks = round(float(estimate.motion.track @ estimate.x) / estimate.reference.track_spacing_m)
        if tracks and estimate.reference.repeats:
            self.estimator.change_track(tracks)

    def recheck(self, last_fix_us: int | None) -> None:
        """Between two steps, plan a withdrawn manoeuvre again as soon as the cause of its withdrawal has passed."""
        now_us = self.next_recheck_us
        self._dispatcher.postpone_recheck()
        opening_us = self._dispatcher.due_opening_us(now_us, self.next_step_us)
        if opening_us is not None and self._may_decide(now_us, last_fix_us):
            self.law.begin_step(self.estimator.time_us)
            self._decide(self.estimator.current(), now_us, opening_us)

    def _may_decide(self, now_us: int, last_fix_us: int | None) -> bool:
        busy = self._dispatcher.is_busy(self.estimator.time_us, now_us)
        has_usual_drag = not self._state.estimator.usual_drag
        return not busy and self.protection.allows(now_us, last_fix_us) and has_usual_drag

    def _decide(self, estimate: Estimate, now_us: int, opening_us: int, least_m_s: float = 0.0) -> Manoeuvre | None:
        if not (largest_m_s := self._thruster.largest_m_s(estimate, opening_us)):
            return None
        manoeuvre = self._dispatcher.decide(estimate, now_us, opening_us, least_m_s, largest_m_s)
        if manoeuvre and self._thruster.health.has_failed:
            self._thruster.health.probed(manoeuvre.burns[-1].end_us / 1e6)
        return manoeuvre

    def _estimate_and_watch(self, samples: Array, last_fix_us: int | None) -> Estimate:
        health, from_us = self._thruster.health, self.estimator.time_us
        had_failed = health.has_failed
        fired = self._queue.take_fired(from_us, self.next_step_us, trusts_thruster=not health.misses)
        estimate, diagnosis = self._receiver.step(samples, fired)
        self._record(estimate, last_fix_us)
        self._valve.step(estimate, diagnosis, self._state.estimator.seen_us)
        if fired or (self.estimator.is_anchored and not self._receiver.is_in_doubt):
            self._valve.forget_energy()
        elif self._valve.watch_energy(estimate, samples):
            self._receiver.believe(estimate.time_us)  # thrust is why the positions were not where they should be
        for delivery in estimate.step.missed:
            self._dispatcher.missed(delivery.number, estimate.time_us, self._retry_from_us)
        if estimate.step.deliveries:
            self._thruster.step(estimate)
            if health.has_failed and not had_failed:
                self._dispatcher.withdraw_own(estimate.time_us)
        return estimate

    def _record(self, estimate: Estimate, last_fix_us: int | None) -> None:
        outcome = estimate.step.outcome
        is_consistent = outcome != StepOutcome.INCONSISTENT
        self.protection.record_step(estimate.time_us, last_fix_us, outcome is not None, is_consistent)
        self.law.observe(estimate, self._planner.situation)

    def release(self, last_fix_us: int | None, overdue_at_us: int | None = None) -> BurnCommand | None:
        """Command the next queued burn. If a fault or a hold now forbids it, withdraw it to be planned again.

        `overdue_at_us` is the present time, if that is already past the burn's start, as after a loss of power.
        """
        command, dispatcher, protection = self._state.queue.queued[0], self._dispatcher, self.protection
        now_us = command.start_us - self._parameters.propulsion.lead_us
        if command.reason == Reason.GROUND:  # a ground burn does not depend on the controller's estimate
            allowed = not protection.bars_thruster
        elif self._queue.is_announced(command):
            allowed = protection.allows_announced(now_us, last_fix_us, self._planner.capacity.notice_us)
        else:
            allowed = protection.allows(now_us, last_fix_us)
        if allowed and dispatcher.needs_orbit:
            allowed = dispatcher.is_still_in_windows(self.estimator.current(), command)
        if not allowed:
            dispatcher.withdraw_from(command, now_us, protection.why_barred)
        elif overdue_at_us is not None:
            dispatcher.withdraw_from(command, now_us, "its time passed while the flight program was not running")
            self._planner.wait_until(overdue_at_us + self._parameters.propulsion.lead_us)
        else:
            return dispatcher.release()
        return None

    def aborts(self, now_us: int) -> list[BurnCommand]:
        """The commanded burns that must now be stopped."""
        return self._queue.abort(now_us, lambda burn: True) if self.protection.bars_thruster else []

    def take_report(self, report: BurnReport) -> tuple[BurnCommand, BurnCommand | None] | None:
        """Return the burn as it was commanded and as it was made, unless the report is of no burn that is open."""
        if not (burns := self._queue.take_report(report, self._state.estimator.calibration.scale)):
            return None
        command, now_us = burns[0], report.time_us
        if report.outcome == BurnOutcome.REFUSED:
            self._events.append(BurnEvent(now_us, EventName.VEHICLE_REFUSED, command))
            self._planner.wait_until(now_us + self.estimator.step_us)  # so that the vehicle is asked once an orbit
        if report.outcome != BurnOutcome.FIRED and command.reason == Reason.GROUND:
            self._dispatcher.not_made(command.number, now_us, f"the vehicle reports it as {report.outcome}")
        elif report.outcome != BurnOutcome.FIRED:
            self._dispatcher.make_up_for(command, now_us)
        return burns

    def set_safe_mode(self, now_us: int, safe_mode: bool) -> None:
        self.protection.set_safe_mode(now_us, safe_mode)
        self.estimator.set_safe_mode(safe_mode)

    def clear_alarm(self, now_us: int, alarm: Alarm) -> None:
        """On the ground's word. To clear `position-implausible` is to say that the receiver is right."""
        if alarm == Alarm.POSITION_IMPLAUSIBLE:
            self._receiver.believe(now_us)
        elif alarm == Alarm.UNCOMMANDED_THRUST:
            self._valve.clear(now_us)
        elif alarm == Alarm.THRUSTER_FAILED:
            self._thruster.clear(now_us)
        else:
            self.protection.clear_alarm(alarm, now_us)

    def acknowledge(self, ack: BurnAck) -> BurnCommand | None:
        """Return the burn with the time at which it was made, or None for a repeated or unknown acknowledgement."""
        return self._queue.acknowledge(ack, self.estimator.time_us)

    def take_ground_burn(self, order: GroundBurn, now_us: int) -> BurnCommand | None:
        """Accept a ground burn. If it reports a burn that was already made, return that burn for the navigator."""
        state, estimate = self._state, self.estimator.current()
        reported = self._dispatcher.take_ground_burn(order, estimate, now_us)
        self._dispatcher.place_ground_burns(estimate, now_us, state.protection.ever_trusted)
        if reported and reported.start_us < estimate.time_us:
            self._receiver.allow_for_unseen_burn()
            self.law.forget()
            self.protection.distrust()
            self._valve.take_reported(reported, now_us, self.estimator.step_us)
        if reported and reported.end_us >= estimate.time_us:
            state.queue.fired.append(reported)
        return reported

    def as_delivered(self, command: BurnCommand) -> tuple[float, float]:
        """The along-track and cross-track Δv that a command is expected to deliver, given the calibration."""
        known = self._state.estimator
        burn = command.burn.delivered(known.calibration.scale, known.misalignment.angle_rad)
        return burn.along_m_s, burn.cross_m_s

    def skip_to(self, time_us: int) -> None:
        """Leave out a long run of steps that had no input."""
        state = self._state
        while state.queue.queued:
            self._dispatcher.withdraw_from(state.queue.queued[0], min(self.estimator.time_us, time_us))
        self._receiver.believe(time_us)
        self.estimator.skip_to(time_us)
        state.protection.consistent, state.queue.fired, state.dispatch.recheck_us = 0, [], NEVER_US
        self.law.forget()

    def go_back_to(self, time_us: int, no_burn_before_us: int) -> None:
        """Undo the steps that a wrong clock value caused. The estimates of drag and of the thruster are kept."""
        self.skip_to(time_us)
        state = self._state
        for burn in [burn for burn in state.queue.commanded if burn.start_us > time_us]:
            state.queue.commanded.remove(burn)
            state.planner.ledger.cancel(burn)
        state.law.reported_us = min(state.law.reported_us, time_us)
        self._planner.go_back_to(time_us, no_burn_before_us)

    def take_new_settings(self, now_us: int) -> list[BurnCommand]:
        """Returns the commanded burns that the new windows forbid, which must be aborted."""
        estimate = self.estimator.current()
        self._dispatcher.take_new_settings(estimate, now_us)
        return self._queue.abort(now_us, lambda burn: not self._dispatcher.is_still_in_windows(estimate, burn))

    def _telemetry(self, estimate: Estimate) -> Telemetry:
        ahead_s, node = estimate.next_node()
        track, samples = self.law.track_at_node(estimate, ahead_s, node), estimate.step.samples
        for burn in self._queue.fixed(estimate.time_us):
            track = estimate.with_burn(track, burn, ahead_s)
        stride = max(-(-len(samples) // _NAVIGATION_SAMPLES), 1)
        return Telemetry(
            estimate.time_us,
            estimate.time_us + microseconds(ahead_s),
            *track,
            estimate.delta_a_m,
            estimate.sigma(A),
            estimate.decay_m_s,
            estimate.thrust.scale,
            math.sqrt(estimate.thrust.variance),
            estimate.radiation_scale,
            samples[self._state.estimator.steps % stride :: stride, :VELOCITY].copy(),
        )
