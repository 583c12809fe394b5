"""The flight program: the navigator and the controller together, driven only by the inputs' clock."""

import bisect
import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.reference import Reference
from orbitkeeper.astro.time import NEVER_US, microseconds
from orbitkeeper.controller.clock import BELIEVED_AFTER, LATEST_US, in_order
from orbitkeeper.controller.controller import Controller, ControllerState
from orbitkeeper.controller.estimation.estimator import EstimatorState
from orbitkeeper.controller.estimation.orbit_filter import initial_state
from orbitkeeper.controller.estimation.samples import COLUMNS, FILTERED_SLOTS, RAW_SLOTS, REPAIRED, Samples
from orbitkeeper.controller.identity import difference, identity
from orbitkeeper.controller.laws.interface import Law
from orbitkeeper.controller.messages import (
    Alarm,
    BurnAbort,
    BurnAck,
    BurnCommand,
    BurnEvent,
    BurnReport,
    ClearAlarm,
    Event,
    EventName,
    ExplainedEvent,
    GroundBurn,
    GroundOrder,
    Health,
    Inputs,
    Order,
    Outputs,
    Plan,
    PlanRequest,
    ResetCalibration,
    SetTank,
    TankGauge,
    Update,
    VehicleReport,
    VehicleStatus,
)
from orbitkeeper.controller.models.calibration import Calibration, Misalignment
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.rehearsal import Orders, Snapshot
from orbitkeeper.controller.saved_state import FlightState, load_state, save_state
from orbitkeeper.controller.updates import SECTIONS, changes_json, with_changes
from orbitkeeper.navigator.fixes import NO_ESTIMATES, Fixes, FixVerdict, as_fixes
from orbitkeeper.navigator.navigator import Navigator
from orbitkeeper.support.errors import InputError

LONGEST_PLAN_DAYS = 30.0
_BEFORE_THE_START_US = 3600 * 10**6  # earlier fixes are of no use
_LONGEST_IDLE_STEPS = 1000
_Message = BurnAck | VehicleReport | GroundOrder | Update
_SAME_STAMP_US = 1_000_000  # GPS time is kept from a drifting clock in whole seconds
_REPORTED_SHARE = 0.01  # of the load: a smaller correction by the gauge raises no event
_TALLIED = {
    FixVerdict.INVALID: EventName.FIXES_INVALID,
    FixVerdict.STALE: EventName.FIXES_STALE,
    FixVerdict.REJECTED: EventName.FIXES_REJECTED,
    FixVerdict.RESTARTED: EventName.NAVIGATOR_RESTARTED,
    REPAIRED: EventName.FIX_TIME_REPAIRED,
}


def _check_mission(state: FlightState, parameters: FlightParameters, reference: Reference) -> None:
    fault = difference(state.mission, parameters, reference)
    if not state.mission and (last_fix_us := state.samples.last_good_us) is not None:
        # An earlier release's state shows its start only through the count of its steps.
        flown_us = microseconds((state.controller.estimator.steps + 1) * round(reference.orbit.nodal_period_s))
        if not -_BEFORE_THE_START_US <= last_fix_us - parameters.start_us <= flown_us:
            fault = "the time of its last fix does not match this start time"
    if fault:
        raise InputError(
            f"The saved state is another mission's: {fault}. Use the scenario that it was saved with, or start afresh."
        )


class FlightProgram:
    """The deterministic flight software. It does no I/O, reads no clock and draws no random numbers.

    Its outputs do not depend on how its inputs are batched.
    """

    def __init__(
        self,
        parameters: FlightParameters,
        references: Sequence[Reference],
        saved: bytes | None = None,
        law: type[Law] | None = None,
    ) -> None:
        """Give one reference for each stage. To resume a flight, pass what `save` returned as `saved`.

        A state from another mission is refused. If the law has changed, the estimate is kept and the new law starts
        with no memory. `law` is needed unless the parameters name a built-in one, because this class never loads code.
        """
        slots = FILTERED_SLOTS if parameters.navigator.kind == "kalman" else RAW_SLOTS
        if saved is None:
            controller = ControllerState(EstimatorState(initial_state(parameters)))
            state = FlightState(Samples(np.zeros((slots, COLUMNS))), controller)
        else:
            state = load_state(saved)
            _check_mission(state, parameters, references[0])
        state.mission = identity(parameters, references[0])
        self.parameters, self._references, self._law, self._state = parameters, references, law, state
        self._events: list[Event] = []
        self._aborts: list[BurnAbort] = []
        self._health: list[Health] = []
        self._present_us, self._confirmed = 0, set[int]()  # the clock of this exchange, and the burns that it confirms
        state.time.start(state.samples.last_good_us or parameters.start_us)
        sections = {name: getattr(parameters, name).model_validate_json(text) for name, text in state.updated.items()}
        self._build(parameters.model_copy(update=sections))

    def _build(self, parameters: FlightParameters) -> None:
        state, slots = self._state, len(self._state.samples.rows)
        self._controller = Controller(parameters, self._references, slots, state.controller, self._events, self._law)
        self._navigator, self.parameters = Navigator(parameters.navigator, state.navigator), parameters

    @property
    def start_us(self) -> int:
        """The flight clock at the start of the run."""
        return self.parameters.start_us

    @property
    def unread_options(self) -> list[str]:
        """The keys of [controller.options] that the law has not read since this object was made."""
        return [
            key for key in self.parameters.controller.options if key.lower() not in self._controller.law.options.read
        ]

    @property
    def quiet_until_us(self) -> int:
        return self._state.time.clock_us(self._controller.quiet_until_us)

    @property
    def stamp_offsets_us(self) -> tuple[int, int]:
        """What is known of the two clocks: GPS time less the flight clock, and the receiver's stamps less GPS time."""
        last = self._state.time.last
        return (last.offset_us, last.jump_us) if last else (0, 0)

    def save(self) -> bytes:
        """The whole state, as JSON."""
        return save_state(self._state)

    def plan(self, days: float = 3.0) -> Plan:
        """Return the fixed burns, and those expected within `days` if drag follows the forecast. No state changes."""
        if not 0 <= days <= LONGEST_PLAN_DAYS:
            raise InputError(f"A plan reaches from 0 to {LONGEST_PLAN_DAYS:g} days ahead, not {days}.")
        snapshot, last_number = self.snapshot(), self._state.controller.queue.burns
        is_allowed = self._controller.protection.would_allow(snapshot.now_us, self._state.samples.last_good_us)
        if not is_allowed or self._state.controller.thruster.has_failed:
            snapshot = replace(snapshot, decides_us=NEVER_US)  # a hold or a fault inhibits its own burns
        until_us = snapshot.now_us + microseconds(days * DAY_S)
        burns = snapshot.rehearse(Orders(), until_us).burns
        expected = [burn._replace(number=0) for burn in burns if burn.number > last_number and burn.start_us < until_us]
        return Plan([burn for burn in snapshot.fixed if burn.end_us >= snapshot.now_us], expected)

    def snapshot(self) -> Snapshot:
        """A copy of the controller as it stands, to rehearse with."""
        controller, state = self._controller, self._state
        now_us = max(state.clock_us, controller.estimator.time_us)
        decides_us = min(controller.next_recheck_us, controller.next_step_us)
        slots, copied = len(state.samples.rows), copy.deepcopy(state.controller)
        return Snapshot(self.parameters, self._references, slots, copied, self._law, now_us, decides_us)

    def exchange(self, inputs: Inputs) -> Outputs:
        """Process the inputs in time order, and return the commands, telemetry and events that result.

        At one instant, the order is: the controller's step, a burn's release, the messages, and then a fix. No command
        begins before `inputs.clock_us`, unless these inputs show that the vehicle has had it, as a recording's do.
        """
        outputs, clock_us, given = Outputs(0, [], [], []), inputs.clock_us, as_fixes(inputs.fixes)
        time = self._state.time
        if not abs(clock_us) < LATEST_US:
            clock_us = time.clock_us(self._controller.estimator.time_us)
            self._events.append(Event(clock_us, EventName.CLOCK_JUMP, (inputs.clock_us - clock_us) / 1e6))
        fixes = in_order(given, self.start_us - _BEFORE_THE_START_US, clock_us)
        if len(fixes) < len(given):
            self._state.samples.tally[FixVerdict.INVALID] += len(given) - len(fixes)
        fixes = self._recover_from_clock_jump(fixes, clock_us)
        messages: list[_Message] = [*inputs.orders, *inputs.updates, *inputs.acks, *inputs.reports]
        self._present_us = clock_us
        self._confirmed = {message.number for message in messages if isinstance(message, BurnAck | BurnReport)}
        for message in sorted(messages, key=lambda message: message.time_us):
            until_us = max(min(message.time_us, clock_us), self.start_us)
            count = int(fixes["clock_us"].searchsorted(until_us))
            self._advance(
                fixes[:count], until_us, fixes["clock_us"].item(count) if count < len(fixes) else clock_us, outputs
            )
            fixes = fixes[count:]
            self._take(message, time.gps_us(until_us))
        self._advance(fixes, clock_us, clock_us, outputs)
        self._state.clock_us = time.gps_us(clock_us)
        outputs.events.extend(self._events)
        self._events.clear()
        aborts, health, self._aborts, self._health = self._aborts, self._health, [], []
        return Outputs(self.quiet_until_us, outputs.commands, outputs.telemetry, outputs.events, aborts, health)

    def _take(self, message: _Message, now_us: int) -> None:
        controller, self._state.clock_us = self._controller, now_us
        if self._is_superseded(message, now_us):
            return
        alarms = list(controller.protection.state.alarms)
        match message:
            case BurnAck():
                if (burn := controller.acknowledge(message._replace(time_us=now_us))) and not burn.duration_s:
                    self._tell_navigator(burn)
            case BurnReport():
                self._take_report(message._replace(time_us=now_us))
            case VehicleStatus():
                controller.set_safe_mode(now_us, message.safe_mode)
            case TankGauge() | SetTank():
                self._take_tank_reading(message, now_us)
            case Order():
                controller.protection.hold(now_us, message.hold)
            case ClearAlarm():
                controller.clear_alarm(now_us, message.alarm)
            case ResetCalibration():
                controller.estimator.take_calibration(Calibration(), Misalignment())
                self._events.append(Event(now_us, EventName.CALIBRATION_RESET, 0.0))
            case Update():
                self._update(now_us, message.changes)
            case GroundBurn():
                if burn := controller.take_ground_burn(message, now_us):
                    self._tell_navigator(burn)
            case PlanRequest():
                days = min(message.days, LONGEST_PLAN_DAYS) if message.days > 0 else 0.0
                burns = [burn for part in self.plan(days) for burn in part]
                self._events += [BurnEvent(now_us, EventName.BURN_PLANNED, burn) for burn in burns]
                self._events.append(Event(now_us, EventName.PLAN_ENDED, len(burns)))
        self._abort(controller.aborts(now_us), now_us)
        if alarms != controller.protection.state.alarms or isinstance(message, SetTank):
            self._report_health(now_us)

    def _is_superseded(self, message: _Message, now_us: int) -> bool:
        """Whether a message comes after a newer one of its kind, or would clear an alarm that was raised after it."""
        state, latest_us = self._state, self._controller.next_step_us  # a later time came from a clock that was wrong
        stamp_us = min(message.time_us + state.time.offset_us, now_us)
        if isinstance(message, ClearAlarm):
            newer_us = state.controller.protection.raised_us.get(message.alarm, -NEVER_US)
        elif isinstance(message, Order | VehicleStatus | TankGauge | SetTank):
            newer_us = state.stamps_us.get(type(message).__name__, -NEVER_US)
        else:
            return False
        if stamp_us < newer_us - _SAME_STAMP_US and newer_us <= latest_us:
            return True
        state.stamps_us[type(message).__name__] = stamp_us
        return False

    def _take_report(self, report: BurnReport) -> None:
        is_news = any(burn.number == report.number for burn in self._state.controller.queue.commanded)
        if not (burns := self._controller.take_report(report)):
            return
        command, made = burns
        if command.duration_s and made is not command:
            self._navigator.cut_burn(command.start_us, made.end_us if made else command.start_us)
        elif made and is_news and not command.duration_s:
            self._tell_navigator(made)

    def _take_tank_reading(self, message: TankGauge | SetTank, now_us: int) -> None:
        is_gauge = isinstance(message, TankGauge)
        if not self._controller.tank.is_possible(message):
            why = f"a tank of {message.propellant_kg:g} kg is not between 0 and the satellite's mass"
            if isinstance(message, TankGauge):
                why = f"the gauge's {message.propellant_kg:g} kg, with sigma {message.sigma_kg:g} kg, is impossible"
            self._events.append(ExplainedEvent(now_us, EventName.UPDATE_REFUSED, 0.0, why))
            return
        correction_kg = self._controller.tank.take_reading(now_us, *message[1:])
        if abs(correction_kg) > is_gauge * _REPORTED_SHARE * self.parameters.propulsion.propellant_kg:
            source = "the gauge" if is_gauge else "the ground"
            self._events.append(ExplainedEvent(now_us, EventName.TANK_CORRECTED, message.propellant_kg, source))

    def _abort(self, burns: list[BurnCommand], now_us: int) -> None:
        for burn in burns:
            self._aborts.append(BurnAbort(self._state.time.clock_us(now_us), burn.number))

    def _report_health(self, now_us: int) -> None:
        controller = self._controller
        propellant_kg = controller.tank.propellant_kg(now_us)
        controller.limits.check_tank(now_us, propellant_kg)
        protection, clock_us = controller.protection, self._state.time.clock_us(now_us)
        standing = protection.state.alarms
        alarms = tuple(alarm for alarm in Alarm if alarm in standing) if standing else ()
        self._health.append(Health(clock_us, alarms, protection.isolates, propellant_kg))

    def _tell_navigator(self, burn: BurnCommand) -> None:
        if burn.duration_s:
            self._navigator.expect_burn(burn.start_us, burn.end_us, *self._controller.as_delivered(burn))
        else:
            self._navigator.add_burn(burn.time_us, *self._controller.as_delivered(burn))

    def _update(self, now_us: int, changes: Mapping[str, Any]) -> None:
        try:
            text = changes_json(changes)
            self._build(with_changes(self.parameters, changes))
        except (ValueError, TypeError, AttributeError, RecursionError) as error:
            self._events.append(ExplainedEvent(now_us, EventName.UPDATE_REFUSED, 0.0, str(error)))
            return
        # Only the sections as they now stand are kept, so the state does not grow with each update.
        self._state.updated = {name: getattr(self.parameters, name).model_dump_json() for name in SECTIONS}
        self._abort(self._controller.take_new_settings(now_us), now_us)
        self._events.append(ExplainedEvent(now_us, EventName.UPDATED, 0.0, text))

    def _recover_from_clock_jump(self, fixes: Fixes, clock_us: int) -> Fixes:
        """Bring the estimate back once the fixes show that a wrong clock value has carried it into the future."""
        state, estimator = self._state, self._controller.estimator
        earliest_us = state.time.clock_us(estimator.time_us - estimator.step_us)
        if not len(fixes) or fixes["clock_us"].item(0) >= earliest_us:
            if len(fixes):
                state.early_fixes = 0
            return fixes
        early = min(int(fixes["clock_us"].searchsorted(earliest_us)), BELIEVED_AFTER - state.early_fixes)
        state.early_fixes += early
        if state.early_fixes < BELIEVED_AFTER:
            state.samples.tally[FixVerdict.STALE] += early
            if early < len(fixes):
                state.early_fixes = 0
            return fixes[early:]
        state.time.reached_us = -NEVER_US
        now_us = max(state.time.gps_us(fixes["clock_us"].item(early - 1)), self.start_us)
        self._events.append(Event(now_us, EventName.CLOCK_JUMP, (now_us - estimator.time_us) / 1e6))
        # The host was told that no burn would come for a long time, so it can make none before its present time.
        self._controller.go_back_to(now_us, state.time.gps_us(clock_us))
        state.samples.take()
        state.samples.last_good_us, state.early_fixes = None, 0
        self._navigator.forget()
        return fixes[early:]

    def _advance(self, fixes: Fixes, until_us: int, next_input_us: int, outputs: Outputs) -> None:
        """Process the fixes, and all that falls due up to `until_us`. Times are the flight clock's.

        They go in stretches, within each of which the clock and the stamps keep their offsets from GPS time.
        """
        time = self._state.time
        while (count := time.steady_count(fixes)) < len(fixes):
            change_us = time.gps_us(fixes["clock_us"].item(count))
            self._run(time.with_gps_arrivals(fixes[:count]), change_us, change_us, outputs)
            fixes = fixes[count:]
            time.change_at(fixes)
        self._run(time.with_gps_arrivals(fixes), time.gps_us(until_us), time.gps_us(next_input_us), outputs)

    def _run(self, fixes: Fixes, until_us: int, next_input_us: int, outputs: Outputs) -> None:
        """Process the fixes, and the steps, releases and rechecks up to `until_us`. Times are GPS time.

        The navigator runs ahead in one call, as far as no new burn can begin. That is faster than alternating with the
        controller.
        """
        controller, samples, count = self._controller, self._state.samples, len(fixes)
        stamped = self._state.time.with_true_stamps(fixes)
        estimates, first, done, step_s = NO_ESTIMATES, 0, 0, controller.estimator.motion.step_s
        arrivals_us = fixes["clock_us"].astype(np.int64).data  # a memoryview, for `bisect`: numpy's search is slower
        while True:
            release_us, step_us = controller.next_release_us, controller.next_step_us
            now_us = min(step_us, controller.next_recheck_us, step_us if release_us is None else release_us)
            end = count if now_us > until_us else bisect.bisect_left(arrivals_us, now_us, done, count)
            if end > done:
                if end > (known := first + len(estimates)):
                    quiet = bisect.bisect_left(arrivals_us, controller.quiet_until_us, end, count)
                    more = self._navigator.process(stamped[known:quiet])
                    estimates, first = np.concatenate([estimates[done - first :], more]) if known > done else more, done
                samples.add(fixes[done:end], estimates[done - first : end - first], step_us, step_s)
                done = end
            if now_us > until_us:
                return
            if now_us == step_us:
                self._step(outputs, step_us, arrivals_us[done] if done < count else next_input_us)
            elif now_us != release_us:
                controller.recheck(samples.last_good_us)
            else:
                self._release(outputs)

    def _release(self, outputs: Outputs) -> None:
        controller, time = self._controller, self._state.time
        due = self._state.controller.queue.queued[0]
        is_overdue = time.clock_us(due.start_us) < self._present_us and due.number not in self._confirmed
        overdue_at_us = time.gps_us(self._present_us) if is_overdue else None
        if command := controller.release(self._state.samples.last_good_us, overdue_at_us):
            outputs.commands.append(command._replace(time_us=time.clock_us(command.time_us)))
            if command.duration_s:
                self._tell_navigator(command)

    def _step(self, outputs: Outputs, now_us: int, next_input_us: int) -> None:
        controller = self._controller
        controller.protection.record_gap(self._state.samples.longest_gap_us)
        samples, tally = self._state.samples.take()
        if any(tally):
            self._events.extend(Event(now_us, name, tally[place]) for place, name in _TALLIED.items() if tally[place])
        outputs.telemetry.append(controller.step(samples, self._state.samples.last_good_us))
        self._abort(controller.aborts(now_us), now_us)
        self._report_health(now_us)
        if next_input_us - now_us > _LONGEST_IDLE_STEPS * controller.estimator.step_us:
            self._events.append(Event(now_us, EventName.CLOCK_JUMP, (next_input_us - now_us) / 1e6))
            controller.skip_to(next_input_us)
