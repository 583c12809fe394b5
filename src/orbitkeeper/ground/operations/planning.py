"""From the determined orbit, through the controller and the conjunctions, to the day's burns."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_time, microseconds
from orbitkeeper.controller.burn import Burn
from orbitkeeper.controller.messages import EventName, Window
from orbitkeeper.controller.rehearsal import Snapshot
from orbitkeeper.ground.conjunctions.avoidance_planner import AVOIDANCE, AvoidancePlan
from orbitkeeper.ground.conjunctions.events import ConjunctionEvent
from orbitkeeper.ground.conjunctions.screening import thrust_error
from orbitkeeper.ground.determination.burns import Confirmation
from orbitkeeper.ground.determination.dynamics import Dynamics
from orbitkeeper.ground.determination.sensitivity import ALONG
from orbitkeeper.ground.operations import ledger, logbook, plans, records, review, tank
from orbitkeeper.ground.operations.commitments import FOR_A_CONJUNCTION, Commitments
from orbitkeeper.ground.operations.decision_time import with_time_to_decide
from orbitkeeper.ground.operations.history import History, WithheldError, weather_known
from orbitkeeper.ground.operations.journal import Journal
from orbitkeeper.ground.operations.ledger import OPERATORS_OWN, UNPLANNED, LedgerEntry, State
from orbitkeeper.ground.operations.open_events import HOLD, SCREENED_DAYS, TANK, Coasting, Screened, is_screened
from orbitkeeper.ground.operations.operator_orders import holds_s
from orbitkeeper.ground.operations.prediction import Predictor
from orbitkeeper.ground.operations.replay import command_for, replayed
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.support.errors import InputError
from orbitkeeper.support.wording import probability_text

PLAN_DAYS = 7
_KEEP_OUTS_AHEAD_S = 60 * DAY_S  # as far as an avoidance's return is followed
_FLOOR_M = 0.3  # no fit shows the errors of the gravity field and of the Earth's orientation
_MARGIN_SIGMAS, _MOST_MARGIN = 2.0, 0.25  # the latter is of the half band
_BETWEEN_PLANS_S = DAY_S
_CHECKS, _TIGHTER = 3, 0.3  # if the full force model finds an event over its limit, a lower one is tried
_ROUNDING_S = 1e-3  # of a burn's start
_MANOEUVRES_A_PLAN = 100_000  # so that no two plans give one number to different manoeuvres


class UnsafeBurnsError(WithheldError):
    """The plan is withheld because of fixed burns that must not be flown."""

    def __init__(self, message: str, ids: Sequence[str]) -> None:
        super().__init__(message)
        self.ids = ids


class Decision(NamedTuple):
    burns: list[LedgerEntry]  # from now to the end of the plan, the fixed ones among them
    flown: list[Burn]  # every burn after the data, as it is expected to be delivered and as far as the tank goes
    answer: AvoidancePlan
    paid_shares: dict[str, float]  # of the kept burns that the tank cannot pay for in full, by id

    @property
    def unpaid(self) -> list[LedgerEntry]:
        return [burn for burn in self.burns if burn.id in self.paid_shares]

    @property
    def runs_out(self) -> bool:
        """Whether the tank has cut the law's new burns."""
        return any(event.name is EventName.PROPELLANT_FLOOR for event in self.answer.rehearsal.events)


class DailyPlanner:
    """Each part is worked out when it is first needed."""

    def __init__(
        self, journal: Journal, mission: Mission, history: History, events: Sequence[ConjunctionEvent], now_s: float
    ) -> None:
        self._journal, self._mission, self._events = journal, mission, events
        self.history, self.now_s = history, now_s
        self.notice_s = 3600 * mission.scenario.controller.notice_h
        end_s, self._last = history.orbit.end.time_s, plans.published_before(journal, now_s)
        self.made = [
            burn.delivered
            for burn in history.burns
            if burn.sighting is not Confirmation.NOT_SEEN and burn.delivered.span_s[1] > end_s
        ]
        """Those that began before now, and of which the fit's last state does not hold all."""
        self._unconfirmed = [burn.delivered for burn in history.burns_in_doubt]
        self.past = review.past_predictions(journal, history, now_s)
        self._until_s = now_s + (SCREENED_DAYS + 1) * DAY_S
        self.weather = weather_known(journal, mission, now_s, float(history.orbit.times_s[0]), self._until_s)

    @cached_property
    def predictor(self) -> Predictor:
        history, end = self.history, self.history.orbit.end
        dynamics = Dynamics.believed(self._mission, self.weather.weather, end.time_s, self._until_s)
        floor_m = history.orbit.axis_rms_m if history.basis == records.ELEMENT_SETS else np.full(3, _FLOOR_M)
        drag_factor = review.drag_factor(self.past)
        return Predictor(dynamics, end, self._until_s, history.thruster, drag_factor, floor_m, self._unconfirmed)

    @cached_property
    def commitments(self) -> Commitments:
        journal, now_s, entries = self._journal, self.now_s, self.history.ledger
        since_s = self._last[0].now_s - DAY_S if self._last else -math.inf
        surprises = [one for one in entries if one.state in (State.FAILED, State.SKIPPED) or one.reason == UNPLANNED]
        has_news = bool(
            self._events
            or journal.value("SELECT 1 FROM settings WHERE number > 1 AND given_s > ?", since_s)
            or any(one.start_s > since_s for one in surprises)
        )
        scheduled_s = records.keep_outs_s(journal, now_s - DAY_S, now_s + _KEEP_OUTS_AHEAD_S)
        period_s = self._mission.reference.orbit.nodal_period_s
        return Commitments(entries, self._mission.scenario, now_s, period_s, scheduled_s, has_news)

    @cached_property
    def snapshot(self) -> Snapshot:
        modes, firm = dict(self._last[0].memory["modes"]) if self._last else {}, self.commitments
        recent = [one for one in self.history.ledger if one.delivered and one.start_s >= self.now_s - DAY_S]
        if modes and any(one.reason in (*FOR_A_CONJUNCTION, OPERATORS_OWN) for one in (*recent, *firm.queued)):
            modes["returning"] = True
        snapshot = replayed(
            self._mission, self.history, firm.queued, firm.keep_outs_s, self.now_s, modes, firm.is_cut_short
        )
        holds = [Window(microseconds(from_s), microseconds(to_s)) for from_s, to_s in firm.holds_s]
        holds += [snapshot.opportunity_of(command_for(one)) for one in firm.cancelled if one.reason != OPERATORS_OWN]
        snapshot = snapshot.with_standing_orders(holds, [command_for(one) for one in firm.later])
        if self.weather.weather:
            orbit, end_s = self._mission.reference.orbit, self.now_s + PLAN_DAYS * DAY_S
            snapshot = snapshot.with_drag(self.predictor.drag_forecast(self.made, orbit, end_s))
        return self._with_margin(snapshot)

    def _with_margin(self, snapshot: Snapshot) -> Snapshot:
        """In flight, a burn is decided on fresh fixes. Here it is decided a day or more ahead, so the band is narrowed
        by what the track may stray meanwhile."""
        settings = snapshot.parameters.controller
        next_plan_s = np.array([self.now_s + self.notice_s + _BETWEEN_PLANS_S])
        strayed_m = float(snapshot.strayed_m(next_plan_s, np.array(_MARGIN_SIGMAS))[0])
        margin_m = min(strayed_m, _MOST_MARGIN * settings.half_band_m)
        return snapshot.with_band([settings.band_m[0] + margin_m, settings.band_m[1] - margin_m])

    @cached_property
    def screened(self) -> dict[ConjunctionEvent, Screened]:
        """Raises InputError for a message whose satellite is not where this one will be."""
        encounters = {
            one: one.newest.encounter for one in self._events if one.newest.encounter and is_screened(one, self.now_s)
        }
        if not encounters:
            return {}
        tcas_s, history = np.array([encounter.tca_s for encounter in encounters.values()]), self.history
        states_gcrf = self.predictor.fly(self._until_now(self.made), tcas_s).states_gcrf
        sigmas_m = self.predictor.uncertainty(self.made, tcas_s).sigmas_m[:, ALONG].tolist()
        settings, error, screened = self._mission.scenario.conjunctions, thrust_error(self.snapshot.estimate.thrust), {}
        for (event, encounter), *coasting in zip(encounters.items(), states_gcrf, sigmas_m, strict=True):
            one = screened[event] = Screened(event, encounter, Coasting(*coasting))
            if not one.prepare(self._journal, settings, history, self.now_s, error):
                message = event.newest.message
                raise InputError(
                    f"{message.origin}: at {format_time(message.tca_s)}, {message.primary.name} is far from where "
                    "this satellite will be, so the message is another satellite's, or is out of date. Leave it out, "
                    "or remove it with --withdraw."
                )
        return screened

    def _until_now(self, burns: Sequence[Burn]) -> list[Burn]:
        """A burn that is under way is cut short."""
        parts = []
        for burn in burns:
            done_s = min(burn.duration_s, self.now_s - burn.span_s[0])
            part = burn.scaled(done_s / burn.duration_s if burn.duration_s else 1.0)
            parts.append(part._replace(time_s=burn.span_s[0] + done_s / 2, duration_s=done_s))
        return parts

    @property
    def _unreturned_m_s(self) -> float:
        """The net Δv of the avoidances and returns since the controller's last burn."""
        made = [(one.reason, one.delivered.along_m_s) for one in self.history.ledger if one.delivered]
        kept = [(one.reason, one.commanded.along_m_s) for one in self.commitments.kept if one.reason != OPERATORS_OWN]
        total_m_s = 0.0
        for reason, along_m_s in reversed([*made, *kept]):
            if along_m_s and reason not in FOR_A_CONJUNCTION:
                break
            total_m_s += along_m_s
        return total_m_s

    @property
    def _decided_on_s(self) -> float:
        """The start of the first burn that an earlier plan proposed in the knowledge of every open event."""
        warned_s = max((event.history[0].message.created_s for event in self.screened), default=math.inf)
        open_burns = [one for one in self.history.ledger if one.is_to_come and one not in self.commitments.kept]
        return next((one.start_s for one in open_burns if warned_s <= one.proposed_s < self.now_s), math.inf)

    def _decided(self) -> Decision:
        threshold, end_s = self._mission.scenario.conjunctions.threshold, self.now_s + PLAN_DAYS * DAY_S
        threats = [one.threat for one in self.screened.values()]
        answer = with_time_to_decide(self.snapshot, threats, end_s, threshold, self._unreturned_m_s, self._decided_on_s)
        reasons = {
            burns[0].manoeuvre: reason for burns, reason in zip(answer.placed, answer.option.reasons, strict=False)
        }
        first, new = _MANOEUVRES_A_PLAN * plans.next_number(self._journal), []
        for command in filter(self.snapshot.is_new, answer.rehearsal.burns):
            start_s, reason = command.start_us / 1e6, reasons.get(command.manoeuvre, command.reason.value)
            burn = ledger.burn_from(start_s, command.duration_s, command.dv_along_m_s, command.dv_cross_m_s)
            new.append(LedgerEntry("", burn, State.PROPOSED, reason, first + command.manoeuvre, proposed_s=self.now_s))
        burns = [
            one._replace(fixed_s=min(one.fixed_s, one.start_s - self.notice_s))
            for one in (*self.commitments.kept, *ledger.with_ids(self._journal, new))
        ]
        burns.sort(key=lambda one: one.start_s)
        shares, flown = self._paid_shares(burns), list(self.made)
        for entry in burns:
            flown += tank.as_paid(self.history.thruster.delivery(entry.commanded), shares.get(entry.id, 1.0))
        published = [one for one in burns if one.start_s < end_s or one.reason == OPERATORS_OWN]
        return Decision(published, flown, answer, shares)

    @cached_property
    def decision(self) -> Decision:
        """Every event is screened again on the plan's ephemeris. Raises WithheldError if fixed burns endanger one."""
        screened, threshold = list(self.screened.values()), self._mission.scenario.conjunctions.threshold
        limits = [one.threat.limit for one in screened]
        for _ in range(_CHECKS):
            decision = self._decided()
            if not screened:
                return decision
            tcas_s = np.array([one.threat.tca_s for one in screened])
            flights = [self.predictor.fly(burns, tcas_s).states_gcrf for burns in self._ways_to_fly(decision)]
            for one, states_gcrf in zip(screened, np.stack(flights, axis=1), strict=True):
                one.check(states_gcrf)
            short = [
                one
                for one in screened
                if one.threat not in decision.answer.uncleared and not one.pc_after <= one.threat.limit
            ]
            if not short:
                break
            for one in short:
                one.threat.limit *= _TIGHTER
        planned = {burn.id: self.history.thruster.delivery(burn.commanded) for burn in decision.burns}
        for one, limit in zip(screened, limits, strict=True):
            one.threat.limit, one.doubtful_burns = limit, self._doubtful_ids(one, decision)
            one.needed_burns, one.obstacles = one.needed_of(planned), self._obstacles(one, decision)
            if one.pc_unaided <= threshold < one.pc_after:
                raise self._endangered(one)
        return decision

    def _paid_shares(self, burns: Sequence[LedgerEntry]) -> dict[str, float]:
        """Of the kept burns alone. The controller holds its new ones to the reserve itself."""
        history, kept = self.history, {burn.id for burn in self.commitments.kept}
        shares = tank.paid_shares(self._mission.scenario, history.tank.most_spent_m_s, history.thruster.scale, burns)
        return {name: share for name, share in shares.items() if name in kept}

    def _ways_to_fly(self, decision: Decision) -> list[list[Burn]]:
        """As far as the tank goes. If that is not all the way, the gauge may be wrong, or a burn may be refused."""
        if not decision.unpaid:
            return [decision.flown]
        whole = [*self.made, *(self.history.thruster.delivery(burn.commanded) for burn in decision.burns)]
        refused = [burn for burn in whole if burn.time_s < decision.unpaid[0].start_s - _ROUNDING_S]
        return [decision.flown, whole, refused]

    def _obstacles(self, one: Screened, decision: Decision) -> list[str]:
        scenario, obstacles = self._mission.scenario, []
        if any(from_s < one.threat.tca_s and to_s > self.now_s for from_s, to_s in holds_s(scenario).tolist()):
            obstacles.append(HOLD)
        is_empty = tank.usable_kg(scenario, self.history.tank.most_spent_m_s) < tank.SHORT_KG
        if is_empty or decision.runs_out or decision.unpaid:
            obstacles.append(TANK)
        return obstacles

    def _endangered(self, one: Screened) -> UnsafeBurnsError:
        message = one.event.newest.message
        unsafe = [burn for burn in self.commitments.kept if burn.start_s < message.tca_s]
        cure = "Stop the burn under way"
        if unsafe:
            cure = f"Cancel the fixed burns before it, the first with --cancel {unsafe[0].id}"
        unaided, after = probability_text(one.pc_unaided), probability_text(one.pc_after)
        text = (
            f"The fixed burns would raise the probability of a collision with {message.secondary.name} "
            f"at {format_time(message.tca_s)} from {unaided} to {after}, and no later burn can undo that. {cure}, and "
            "run this again."
        )
        return UnsafeBurnsError(text, [burn.id for burn in unsafe])

    def fixed_out_of_windows(self) -> list[LedgerEntry]:
        """Those that a newer schedule or new settings would no longer allow."""
        return [one for one in self.commitments.fixed if not self.snapshot.is_in_windows(command_for(one))]

    def _doubtful_ids(self, one: Screened, decision: Decision) -> list[str]:
        """The burns on which an event's clearance rests, though they may not have been made, or may not be."""
        threshold, entries = self._mission.scenario.conjunctions.threshold, self.history.ledger
        if one.pc_unaided <= threshold:
            return []
        if logbook.thruster_health(entries).has_failed:
            return [burn.id for burn in decision.burns if burn.start_s < one.threat.tca_s]
        in_doubt = [burn for burn in entries if burn.state is State.UNCONFIRMED or burn in self.history.tank.unpaid]
        recent = [burn for burn in in_doubt if burn.end_s > one.doubts_from_s]
        doubtful = [burn for burn in recent if one.pc_if_all_made <= threshold or burn.reason == AVOIDANCE]
        if not one.pc_after <= threshold:
            doubtful += [burn for burn in decision.unpaid if burn.start_s < one.threat.tca_s]
        return [burn.id for burn in doubtful]
