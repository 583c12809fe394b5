"""Whatever needs a person. The screen, the page, the JSON and the exit status all show this one list.

Alerts are worked out afresh in each run, so each stands for as long as its cause does. One about a past event, which
nothing can mend, stands until it is acknowledged.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_time, parse_time
from orbitkeeper.controller.messages import Alarm
from orbitkeeper.ground.conjunctions.avoidance_planner import AVOIDANCE, RETURN
from orbitkeeper.ground.operations import logbook, records, tank
from orbitkeeper.ground.operations.burn_matching import goes_against_the_plan, is_seen_larger, is_seen_otherwise
from orbitkeeper.ground.operations.journal import Journal
from orbitkeeper.ground.operations.ledger import OPERATORS_OWN, UNPLANNED, Evidence, LedgerEntry, State
from orbitkeeper.ground.operations.operator_notes import entries_in_words, ids_in_words, minute_utc
from orbitkeeper.ground.operations.operator_orders import order_of
from orbitkeeper.ground.operations.tank import Tank
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.support.wording import burn_text, probability_text

Row = Mapping[str, Any]
_UNPLANNED_BURN, _BURN_DIFFERS, _LEFT_OUT = "unplanned-burn", "burn-differs", "left-out"
_SAME_UNPLANNED_S = 3 * 3600.0  # two days' fits may time one unplanned burn this differently
_GAP_S = 3 * 3600.0  # about two orbits. A longer gap in the fixes, as near as this to a burn, may hide it
_GAPS_WITHIN_S = 7 * DAY_S
_FOR_INFORMATION = ("element-sets", "weather", "storm")  # the plan allows for these, and they may never go


class Alert(NamedTuple):
    kind: str
    text: str
    subjects: Sequence[float] = ()  # the times of the burns, or the number of the input, that can be acknowledged

    @property
    def row(self) -> dict[str, Any]:
        return {"kind": self.kind, "text": self.text, "needs_person": self.kind not in _FOR_INFORMATION}


def needing_a_person(summary: Row) -> list[Row]:
    """The plans of earlier releases do not say which do."""
    return [alert for alert in summary.get("alerts", ()) if alert.get("needs_person", True)]


def acknowledge(journal: Journal, shown: Sequence[Sequence[Any]], now_s: float) -> None:
    """`shown` are the kinds and subjects of the last plan's alerts, so that none is acknowledged unseen."""
    if new := [(kind, subject) for kind, subject in shown if not _is_acknowledged(journal, kind, subject)]:
        for kind, subject in new:
            journal.insert("acknowledged", kind, subject)
        journal.note_change(now_s, f"The alerts were acknowledged: {', '.join(dict(new))}.")


def _is_acknowledged(journal: Journal, kind: str, subject: float) -> bool:
    within = _SAME_UNPLANNED_S if kind == _UNPLANNED_BURN else 0.0
    statement = "SELECT 1 FROM acknowledged WHERE kind = ? AND subject BETWEEN ? AND ?"
    return bool(journal.value(statement, kind, subject - within, subject + within))


def of_the_inputs(journal: Journal) -> list[Alert]:
    """A later file of the same name is taken for the mended one."""
    statement = (
        "SELECT number, left_out FROM readings CROSS JOIN inputs AS one ON number = input WHERE left_out NOT NULL AND "
        "withdrawn_s IS NULL AND NOT EXISTS (SELECT 1 FROM inputs WHERE number > one.number AND name = one.name)"
    )
    return [
        Alert(_LEFT_OUT, f"Left out: {reason} Give the whole file under the same name, or --acknowledge.", [number])
        for number, reason in journal.rows(statement)
        if not _is_acknowledged(journal, _LEFT_OUT, number)
    ]


def of_the_thruster(entries: Sequence[LedgerEntry]) -> list[Alert]:
    if not (health := logbook.thruster_health(entries)).has_failed:
        return []
    text = f"The orbit data show none of the last {health.misses} burns."
    if logbook.thruster_health(logbook.sent_only(entries)).has_failed:
        text += " The thruster is taken to have failed. The plan has only small probes until one of them is seen."
    else:
        text += " If they were sent, the thruster has failed: --approve each. If they were not, give --skipped all."
    return [Alert(Alarm.THRUSTER_FAILED.value, text)]


def _of_needless_returns(entries: Sequence[LedgerEntry], now_s: float) -> list[Alert]:
    """A return that is fixed would undo an avoidance, even one that was never made."""
    alerts = []
    for back in (one for one in entries if one.reason == RETURN and one.is_to_come and one.fixed_s <= now_s):
        avoidances = [one for one in entries if one.reason == AVOIDANCE and one.start_s < back.start_s]
        planned_on = [one for one in avoidances if one.proposed_s <= back.proposed_s][-1:]
        if planned_on and (planned_on[0].is_called_off or planned_on[0].state is State.FAILED):
            text = f"The fixed burn {back.id} undoes {planned_on[0].id}, which was not made. Give --cancel {back.id}."
            alerts.append(Alert("fixed-burn", text))
    return alerts


def _fixes_wanted(journal: Journal, entry: LedgerEntry, now_s: float) -> str:
    """Those that could show whether a burn was made."""
    span_s = entry.start_s - _GAPS_WITHIN_S, min(entry.end_s + _GAPS_WITHIN_S, now_s)
    for from_s, to_s in pairwise(records.fixes(journal, *span_s).times_s.tolist()):
        if to_s - from_s > _GAP_S and from_s - _GAP_S < entry.start_s < to_s + _GAP_S:
            return f"the missing fixes from {minute_utc(format_time(from_s))} to {minute_utc(format_time(to_s))}"
    return "newer fixes"


def _of_wrong_lists(journal: Journal, entries: Sequence[LedgerEntry]) -> list[Alert]:
    alerts = []
    for entry in entries:
        if entry.delivered and not _is_acknowledged(journal, _BURN_DIFFERS, entry.commanded.time_s):
            seen = burn_text(entry.delivered.along_m_s, entry.delivered.cross_m_s)
            text = (
                f"A list disagrees with the orbit. It gives {entries_in_words([entry])}, but the orbit shows {seen}, "
                "which is used. Check its signs, units and frame, and give it mended; or --acknowledge."
            )
            alerts.append(Alert(_BURN_DIFFERS, text, [entry.commanded.time_s]))
    return alerts


def of_the_ledger(journal: Journal, entries: Sequence[LedgerEntry], now_s: float) -> list[Alert]:
    alerts = [*of_the_thruster(entries), *_of_needless_returns(entries, now_s)]
    if unconfirmed := [one for one in entries if one.state is State.UNCONFIRMED]:
        text = (
            f"Nothing shows whether this was made: {entries_in_words(unconfirmed)}. The plan allows for both. Give "
            f"{_fixes_wanted(journal, unconfirmed[0], now_s)}, --approve if it was sent, or --skipped if it was not."
        )
        alerts.append(Alert("unconfirmed-burn", text))
    wrongly_listed = [one for one in entries if one.is_listed and (is_seen_otherwise(one) or is_seen_larger(one))]
    alerts += _of_wrong_lists(journal, wrongly_listed)
    barred = [one for one in entries if one.evidence is Evidence.HOLD and one.fixed_s <= one.said_s]
    of_the_past = (
        (
            "burn-not-seen",
            [one for one in entries if one.state is State.FAILED],
            "The orbit data do not show {}. The plan allows for that. Give --skipped for a burn that was not sent",
        ),
        (
            _UNPLANNED_BURN,
            [one for one in entries if one.reason == UNPLANNED],
            "The orbit data show a burn that is in no plan or burn list: {}. Give it in a list",
        ),
        (
            _BURN_DIFFERS,
            [one for one in entries if goes_against_the_plan(one) and one not in wrongly_listed],
            "This was made in another direction than was planned, or after it was called off: {}. Find the cause",
        ),
        (
            _BURN_DIFFERS,
            [one for one in entries if one.state is State.MADE_IN_PART and not goes_against_the_plan(one)],
            "The orbit data show under half of this burn: {}. Check the thruster, mend any list that overstates it",
        ),
        (
            "burn-barred",
            [one for one in barred if one.start_s >= now_s],
            "operations.holds has cancelled a fixed burn: {}. Recall it if it was sent",
        ),
    )
    for kind, every, text in of_the_past:
        if new := [one for one in every if not _is_acknowledged(journal, kind, one.commanded.time_s)]:
            words = text.format(entries_in_words(new))
            alerts.append(Alert(kind, f"{words}, or --acknowledge.", [one.commanded.time_s for one in new]))
    return alerts


def of_the_orders(entries: Sequence[LedgerEntry], scenario: Scenario) -> list[Alert]:
    """A fixed burn of the operator's own outlives its setting, so one that is moved there would be flown twice."""
    alerts = []
    for entry in entries:
        if entry.reason == OPERATORS_OWN and entry.is_to_come and not order_of(entry, scenario):
            text = (
                f"This burn is no longer in operations.ground_burns, but it is fixed and stays in the plan: "
                f"{entries_in_words([entry])}. Give --cancel {entry.id} and recall it if it was sent, or put it back."
            )
            alerts.append(Alert("fixed-burn", text))
    return alerts


def of_the_tank(scenario: Scenario, now: Tank, unpaid: Sequence[LedgerEntry], runs_out: bool = False) -> list[Alert]:
    """`unpaid` are the burns to come that it cannot pay for. `runs_out` says that it has cut the law's new burns."""
    floor_kg, sentences = scenario.protection.propellant_floor_kg, []
    if (over_kg := -tank.balance_kg(scenario, now.most_spent_m_s)) > tank.SHORT_KG:
        sentences.append(f"The past burns come to {1e3 * over_kg:,.3f} g more than the tank was thought to hold.")
    if now.unpaid:
        ids = ids_in_words([one.id for one in now.unpaid])
        sentences.append(f"The tank could not pay for {ids}, on which no conjunction may count.")
    if unpaid:
        ids = ids_in_words([one.id for one in unpaid])
        sentences.append(
            f"The tank cannot pay for {ids} in full, so no conjunction may count on that. Give --cancel, and recall "
            "what was sent."
        )
    elif runs_out:
        sentences.append("The usable propellant runs out, so the plan has less Δv than the law asks for.")
    if not sentences:
        return []
    if floor_kg:
        sentences.append(f"No burn may use the reserve of {floor_kg:g} kg.")
    return [Alert(Alarm.PROPELLANT_LOW.value, " ".join([*sentences, "If the tank holds more, give --tank-kg."]))]


def of_unsafe_burns(unsafe: Sequence[LedgerEntry]) -> list[Alert]:
    """They are taken out of latest/, but the satellite may have them already."""
    if not unsafe:
        return []
    text = f"This must not be flown: {entries_in_words(unsafe)}. Recall it if it was sent, and give --cancel."
    return [Alert("fixed-burn", text)]


def is_unresolved(event: Row, threshold: float) -> bool:
    """Whether an event has no probability, is left over the threshold, or is clear only by a burn that is in doubt."""
    pc = event["pc"] if event["limit"] is None else event["pc_after"]
    return pc is None or not pc <= threshold or bool(event.get("doubtful_burns"))


def unresolved_in_words(event: Row) -> str:
    """What is wrong with an event that is unresolved."""
    name = f"{event['secondary']} at {minute_utc(event['tca_utc'])}"
    if doubtful := event.get("doubtful_burns"):
        risk = probability_text(event["pc_unaided"])
        return f"{name} stands at {risk}, because {ids_in_words(doubtful)} cannot be counted on."
    pc = event["pc"] if event["limit"] is None else event["pc_after"]
    if pc is None or math.isnan(pc):
        return f"{name} has no probability."
    return f"{name} is over the threshold, at {probability_text(pc)}."


def of_the_conjunctions(events: Sequence[Row], burns: Sequence[Row], threshold: float) -> list[Alert]:
    alerts, approved = [], {burn["id"] for burn in burns if burn["state"] == State.APPROVED}
    for event in events:
        name = f"{event['secondary']} at {minute_utc(event['tca_utc'])}"
        if is_unresolved(event, threshold):
            alerts.append(Alert("conjunction", unresolved_in_words(event)))
        if unsent := [burn for burn in event["needed_burns"] if burn not in (*approved, *event["doubtful_burns"])]:
            alerts.append(Alert("decision", f"{name} needs {ids_in_words(unsent)}. Once that is sent, give --approve."))
    return alerts


def of_the_band(summary: Row, scenario: Scenario) -> list[Alert]:
    if not summary["in_band"]:
        return [Alert(Alarm.OUT_OF_BAND.value, "The satellite is out of its band.")]
    if not (leaves_utc := summary["plan_leaves_band_utc"]):
        return []
    notice_h = scenario.controller.notice_h
    if parse_time(leaves_utc) < parse_time(summary["now_utc"]) + 3600 * notice_h:
        cause = f"No new burn can come before then, because controller.notice_h is {notice_h:g}."
    else:
        cause = "An avoidance, a keep-out, a hold, a cancelled burn, the tank or the thruster may be the cause."
    text = f"Even with this plan, the satellite leaves its band at {minute_utc(leaves_utc)}. {cause}"
    return [Alert("leaves-band", text)]


def put_in_summary(journal: Journal, summary: dict[str, Any], found: Sequence[Alert]) -> dict[str, Any]:
    """Adds the inputs' own alerts. Returns what a later --acknowledge needs to remember of them."""
    every = [*found, *of_the_inputs(journal)]
    summary["alerts"] = [alert.row for alert in every]
    return {"shown": [(alert.kind, subject) for alert in every for subject in alert.subjects]}
