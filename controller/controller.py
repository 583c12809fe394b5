"""The controller: once an orbit it estimates, decides, and queues burns; each is checked again as it is released."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from orbitkeeper.astro.reference import Reference
from orbitkeeper.astro.time import microseconds
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.dynamics.relative import A
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.estimation.estimator import Estimator, EstimatorState
from orbitkeeper.controller.estimation.orbit_filter import Outcome
from orbitkeeper.controller.estimation.samples import VELOCITY
from orbitkeeper.controller.laws.catalogue import built_in_law
from orbitkeeper.controller.laws.interface import Law
from orbitkeeper.controller.laws.supervision import LawState, SupervisedLaw
from orbitkeeper.controller.manoeuvres.planner import Burn, Planner, PlannerState
from orbitkeeper.controller.messages import COMMAND_LEAD_US, BurnAck, BurnCommand, Event, EventName, Telemetry
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.protection import Protection, ProtectionState

_ACK_WITHIN_US = 600_000_000
_NAVIGATION_SAMPLES = 4


@dataclass
class ControllerState:
    estimator: EstimatorState
    law: LawState = field(default_factory=LawState)
    protection: ProtectionState = field(default_factory=ProtectionState)
    planner: PlannerState = field(default_factory=PlannerState)
    queued: list[BurnCommand] = field(default_factory=list)
    commanded: list[BurnCommand] = field(default_factory=list)  # and not yet acknowledged
    fired: list[BurnCommand] = field(default_factory=list)  # within this step
    waited: bool = False
    burns: int = 0
    manoeuvres: int = 0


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
        self.estimator = Estimator(parameters, references, slots, state.estimator, events)
        self.protection = Protection(parameters, state.protection, events)
        motion = self.estimator.motion
        self.law = SupervisedLaw(law or built_in_law(parameters.controller.law), parameters, motion, state.law, events)
        self._planner = Planner(parameters, motion, self.law, state.planner, events)

    @property
    def next_step_us(self) -> int:
        return self.estimator.time_us + self.estimator.step_us

    @property
    def next_release_us(self) -> int | None:
        return self._state.queued[0].time_us - COMMAND_LEAD_US if self._state.queued else None

    @property
    def quiet_until_us(self) -> int:
        if self._state.queued:
            return self._state.queued[0].time_us
        return self._planner.opening_us(self.next_step_us + COMMAND_LEAD_US)

    def step(self, samples: Array, last_fix_us: int | None) -> Telemetry:
        estimate = self._estimate(samples, last_fix_us)
        state, now_us = self._state, estimate.time_us
        for command in [command for command in state.commanded if command.time_us < now_us - _ACK_WITHIN_US]:
            state.commanded.remove(command)
            self._events.append(Event(now_us, EventName.BURN_MISSED, 0.0))

        opening_us = self._planner.opening_us(now_us + COMMAND_LEAD_US)
        due = opening_us < self.next_step_us + COMMAND_LEAD_US
        # One orbit gives a jump in drag only roughly, so a burn waits for the next. In a storm it waits only once.
        state.waited = due and estimate.step.outcome == Outcome.DRAG_JUMP and not state.waited
        busy = state.waited or state.queued or state.commanded
        if due and not busy and self.protection.allows(now_us, last_fix_us) and not self.law.failed:
            self._queue(estimate, self._planner.plan(estimate, opening_us), opening_us)
        return self._telemetry(estimate)

    def _estimate(self, samples: Array, last_fix_us: int | None) -> Estimate:
        estimate, self._state.fired = self.estimator.step(samples, self._state.fired), []
        outcome = estimate.step.outcome
        self.protection.record_step(estimate.time_us, last_fix_us, bool(outcome), outcome != Outcome.INCONSISTENT)
        self.law.observe(self._planner.situation(estimate, estimate.time_us))
        return estimate

    def release(self, last_fix_us: int | None) -> BurnCommand | None:
        """The next queued burn, unless a fault or a hold has come since it was planned. That ends the manoeuvre."""
        state = self._state
        command = state.queued.pop(0)
        now_us = command.time_us - COMMAND_LEAD_US
        if not (self.protection.allows(now_us, last_fix_us) and self._planner.may_release(command)):
            self._events.append(Event(now_us, EventName.BURN_CANCELLED, command.dv_along_m_s))
            state.queued = []
            return None
        state.commanded.append(command)
        self._planner.released(command)
        self.protection.record_burn(command.time_us, _size_m_s(command), state.estimator.calibration.scale)
        return command

    def acknowledge(self, ack: BurnAck) -> BurnCommand | None:
        """The burn as expected to have been delivered; None for a repeated or unknown acknowledgement."""
        state = self._state
        for command in state.commanded:
            if command.number == ack.number:
                state.commanded.remove(command)
                state.fired.append(command._replace(time_us=max(ack.time_us, self.estimator.time_us)))
                scale = state.estimator.calibration.scale
                return command._replace(
                    dv_along_m_s=command.dv_along_m_s * scale, dv_cross_m_s=command.dv_cross_m_s * scale
                )
        return None

    def skip_to(self, time_us: int) -> None:
        """Leave out a long run of steps that had no input."""
        self.estimator.skip_to(time_us)
        self._state.protection.consistent, self._state.queued, self._state.fired = 0, [], []
        self.law.forget()

    def _queue(self, estimate: Estimate, burns: list[Burn], opening_us: int) -> None:
        state, least_m_s, scale = self._state, self._parameters.propulsion.min_dv_m_s, 1.0
        if any(burn.along_m_s or burn.cross_m_s for burn in burns):
            along_m_s = sum(burn.along_m_s for burn in burns)
            scale = self.law.assumed_thrust_scale(self._planner.situation(estimate, opening_us), along_m_s)
        burns = [] if self.law.failed else burns
        sizes = [math.hypot(burn.along_m_s, burn.cross_m_s) / scale for burn in burns]
        wanted = [
            (burn, size, max(size, least_m_s)) for burn, size in zip(burns, sizes, strict=True) if size > least_m_s / 2
        ]
        if wanted:
            fraction = self.protection.permitted_fraction(
                opening_us, [size for *_, size in wanted], estimate.thrust.scale
            )
            wanted = [(burn, size, made * fraction) for burn, size, made in wanted if made * fraction >= least_m_s]
        if not wanted:
            self._planner.passed(opening_us)
            return
        state.manoeuvres += 1
        for burn, size, made in wanted:
            state.burns += 1
            factor = made / size / scale
            along, cross = float(burn.along_m_s * factor), float(burn.cross_m_s * factor)
            state.queued.append(BurnCommand(state.burns, burn.time_us, state.manoeuvres, along, cross, burn.reason))

    def _telemetry(self, estimate: Estimate) -> Telemetry:
        ahead_s, node = estimate.next_node()
        track, samples = self.law.track_at_node(estimate, ahead_s, node), estimate.step.samples
        for burn in (*self._state.commanded, *self._state.queued):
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


def _size_m_s(command: BurnCommand) -> float:
    return math.hypot(command.dv_along_m_s, command.dv_cross_m_s)
