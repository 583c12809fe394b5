"""The controller: once an orbit it estimates, decides, and queues burns; each is checked again as it is released."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.reference import Reference
from orbitkeeper.astro.time import microseconds
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.classic import ClassicLaw, ClassicState
from orbitkeeper.controller.estimator import Estimator, EstimatorState, StepReport
from orbitkeeper.controller.messages import COMMAND_LEAD_US, BurnAck, BurnCommand, Event, EventName, Telemetry
from orbitkeeper.controller.orbit_filter import Outcome
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.planner import Burn, Planner, PlannerState
from orbitkeeper.controller.protection import Protection, ProtectionState
from orbitkeeper.controller.relative import A

_ACK_WITHIN_US = 600_000_000
_NAVIGATION_SAMPLES = 4


@dataclass
class ControllerState:
    estimator: EstimatorState
    classic: ClassicState = field(default_factory=ClassicState)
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
    ) -> None:
        self._parameters, self._state, self._events = parameters, state, events
        self.estimator = Estimator(parameters, references, slots, state.estimator, events)
        self.protection = Protection(parameters, state.protection, events)
        classic = parameters.controller.law in ("constant", "variable", "adaptive")
        self._classic = ClassicLaw(parameters, self.estimator.motion, state.classic) if classic else None
        self._planner = Planner(parameters, self.estimator, self._classic, state.planner)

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
        if self._parameters.controller.law == "off":
            return 2**62
        return self._planner.opening_us(self.next_step_us + COMMAND_LEAD_US)

    def step(self, samples: Array, last_fix_us: int | None) -> Telemetry:
        state, estimator = self._state, self.estimator
        report = estimator.step(samples, state.fired)
        now_us, state.fired = estimator.time_us, []
        self.protection.record_step(now_us, last_fix_us, bool(report.outcome), report.outcome != Outcome.INCONSISTENT)
        if self._classic:
            self._follow(self._classic, report)
        if self._planner.targeting and report.outcome == Outcome.CONSISTENT:
            self._planner.targeting.calibrate()
        for command in [command for command in state.commanded if command.time_us < now_us - _ACK_WITHIN_US]:
            state.commanded.remove(command)
            self._events.append(Event(now_us, EventName.BURN_MISSED, 0.0))

        opening_us = self._planner.opening_us(now_us + COMMAND_LEAD_US)
        due = opening_us < self.next_step_us + COMMAND_LEAD_US and self._parameters.controller.law != "off"
        # One orbit gives a jump in drag only roughly, so a burn waits for the next. In a storm it waits only once.
        state.waited = due and report.outcome == Outcome.DRAG_JUMP and not state.waited
        if (
            due
            and not (state.waited or state.queued or state.commanded)
            and self.protection.allows(now_us, last_fix_us)
        ):
            self._queue(self._planner.plan(opening_us), opening_us)
        return self._telemetry(samples)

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
        self._state.estimator.steps = (time_us - self._parameters.start_us) // self.estimator.step_us
        self.estimator.filter.forget()
        self._state.protection.consistent, self._state.queued, self._state.fired = 0, [], []
        if self._classic:
            self._classic.miss(lost=True)

    def _follow(self, classic: ClassicLaw, report: StepReport) -> None:
        estimator = self.estimator
        classic.advance(report.burns, estimator.state.calibration, estimator.filter.drag_level_m_s)
        if report.new_reference or report.outcome in (None, Outcome.INCONSISTENT):
            classic.miss(lost=report.new_reference or report.outcome is not None)
        else:
            classic.observe(estimator.driven, estimator.p, report.rest_m, report.fitted_m2)

    def _queue(self, burns: list[Burn], opening_us: int) -> None:
        state, calibration, least_m_s = (
            self._state,
            self._state.estimator.calibration,
            self._parameters.propulsion.min_dv_m_s,
        )
        scale = calibration.proven_scale if self._classic else self._cautious_scale(burns)
        sizes = [math.hypot(burn.along_m_s, burn.cross_m_s) / scale for burn in burns]
        wanted = [
            (burn, size, max(size, least_m_s)) for burn, size in zip(burns, sizes, strict=True) if size > least_m_s / 2
        ]
        if wanted:
            fraction = self.protection.permitted_fraction(opening_us, [size for *_, size in wanted], calibration.scale)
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

    def _cautious_scale(self, burns: list[Burn]) -> float:
        """For a burn that matters, an unproven thruster is taken to be strong: falling short is easier to mend."""
        calibration, settings = self._state.estimator.calibration, self._parameters.controller
        kick_m_s = self.estimator.motion.orbit.drift_per_dv * sum(burn.along_m_s for burn in burns)
        weight = min(abs(kick_m_s) * DAY_S / settings.half_band_m, 1.0)
        return calibration.scale + 6 * weight * calibration.variance

    def _telemetry(self, samples: Array) -> Telemetry:
        estimator, calibration = self.estimator, self._state.estimator.calibration
        ahead_s, node = estimator.next_node()
        if self._classic:
            track = self._classic.track_at_node(ahead_s, estimator.p, estimator.pole_shift_m(node))
        else:
            track = estimator.track_at_node(ahead_s, node)
        for burn in (*self._state.commanded, *self._state.queued):
            track = estimator.with_burn(track, burn, ahead_s)
        stride = max(-(-len(samples) // _NAVIGATION_SAMPLES), 1)
        return Telemetry(
            estimator.time_us,
            estimator.time_us + microseconds(ahead_s),
            *track,
            float(estimator.x[A]),
            math.sqrt(estimator.p[A, A]),
            estimator.decay_m_s,
            calibration.scale,
            calibration.sigma,
            self._state.planner.targeting.radiation_scale,
            samples[estimator.state.steps % stride :: stride].copy(),
        )


def _size_m_s(command: BurnCommand) -> float:
    return math.hypot(command.dv_along_m_s, command.dv_cross_m_s)
