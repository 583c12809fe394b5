"""The conjunctions that are still to come, as the plan must answer them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.conjunctions.avoidance_planner import AVOIDANCE
from orbitkeeper.ground.conjunctions.encounter import Encounter, rtn_axes
from orbitkeeper.ground.conjunctions.equinoctial import element_change, elements_of, states_of
from orbitkeeper.ground.conjunctions.events import (
    AssessedMessage,
    ConjunctionEvent,
    assess_message,
    group_events,
    without_repeats,
)
from orbitkeeper.ground.conjunctions.probability import no_probability
from orbitkeeper.ground.conjunctions.screening import Threat
from orbitkeeper.ground.determination.positions import residuals_rtn_m
from orbitkeeper.ground.operations import plans, records
from orbitkeeper.ground.operations.history import History
from orbitkeeper.ground.operations.journal import Journal
from orbitkeeper.ground.operations.our_object import OurObject
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.scenarios.conjunction_settings import ConjunctionSettings
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.errors import notices

HOLD, TANK = "hold", "tank"
SCREENED_DAYS = 14  # screenings look 7 to 10 days ahead
_MESSAGE_LAG_S = DAY_S / 2  # a message's orbit may not yet hold a burn that was made this long before it
_PLAUSIBLE_SIGMAS = 2.0
_ANOTHER_SATELLITE_M, _ANOTHER_SATELLITE_SIGMAS = 50e3, 8.0
_PLANS_TRIED = 2  # the last ones before a message, whose ephemerides it may have been made from


def _assessed(journal: Journal, mission: Mission, now_s: float) -> list[AssessedMessage]:
    """With this satellite as the primary. A message in which it could be either object gives no probability."""
    messages = records.messages(journal, now_s - DAY_S)
    ours = OurObject(journal, mission, messages, now_s)
    told, untold = [], []
    for message in messages:
        if ordered := ours.first_in(message):
            told.append(ordered)
        else:
            untold.append(message)
    radius_m = mission.scenario.conjunctions.radius_m
    assessed = [assess_message(message, default_radius_m=radius_m) for message in without_repeats(told)]
    for message in without_repeats(untold):
        reason = (
            f"it cannot be told whether this satellite is {message.primary.identity} or {message.secondary.identity}, "
            "since they share its orbit. Set spacecraft.object_id to its international designator or catalogue number."
        )
        assessed.append(AssessedMessage(message, None, no_probability(reason)))
    return assessed


def open_events(journal: Journal, mission: Mission, now_s: float) -> list[ConjunctionEvent]:
    """One for each source of each close approach, since the plan must clear it by them all.

    Each goes by its newest message that is no later than now. One that has only later messages is not passed over.
    """
    events = []
    for event in (source for whole in group_events(_assessed(journal, mission, now_s)) for source in whole.by_source()):
        known = tuple(one for one in event.history if one.message.created_s <= now_s) or event.history[:1]
        if known[-1].message.tca_s <= now_s:
            continue
        if event.newest.message.created_s > now_s:
            use = "It is used, as the first of its event" if known[-1] is event.newest else "An earlier one is used"
            notices.warning(f"{event.newest.message.origin}: it was created after --now. {use}.")
        for remark in known[-1].notices:
            notices.warning(f"{known[-1].message.origin}: {remark}")
        events.append(ConjunctionEvent(known))
    return events


def is_screened(event: ConjunctionEvent, now_s: float) -> bool:
    return math.isfinite(event.newest.risk.pc) and event.newest.message.tca_s < now_s + SCREENED_DAYS * DAY_S


@dataclass(frozen=True)
class Coasting:
    """The prediction at an encounter, with no burn after now."""

    state_gcrf: Array
    sigma_m: float  # along track


def _answers(summary: Mapping[str, Any], message: AssessedMessage) -> bool:
    """Whether a plan was made with a message in hand, which so cannot have come from that plan's ephemeris."""
    rows = summary["conjunctions"]
    return any((row["message_id"], row["miss_m"]) == (message.message.message_id, message.miss_m) for row in rows)


def _perhaps_not_made(doubtful: Sequence[Burn]) -> list[Sequence[Burn]]:
    """None of them; any one; or all from any one on, as when the uplink has stopped."""
    return [[], *([burn] for burn in doubtful), *(doubtful[first:] for first in range(len(doubtful)))]


class Screened:
    """One event, with what its message may hold of this satellite's burns."""

    def __init__(self, event: ConjunctionEvent, encounter: Encounter, coasting: Coasting) -> None:
        self.event, self._encounter, self._coasting = event, encounter, coasting
        self.threat: Threat
        self.pc_unaided = self.pc_after = self.pc_if_all_made = math.nan
        self.now_s = math.nan
        self.doubtful_burns: list[str] = []
        self.needed_burns: list[str] = []
        self.obstacles: list[str] = []  # to a burn before it: HOLD, TANK or both
        self.doubts_from_s = math.inf  # an unconfirmed burn that ends after this is in neither the data nor the message

    def prepare(
        self,
        journal: Journal,
        settings: ConjunctionSettings,
        history: History,
        now_s: float,
        thrust_error: float,
    ) -> bool:
        """Returns whether the message's satellite is where this one will be."""
        past, thruster, self.now_s = history.burns, history.thruster, now_s
        created_s, made = min(self.event.newest.message.created_s, now_s), [one.delivered for one in past]
        self.doubts_from_s = min(created_s - _MESSAGE_LAG_S, history.orbit.end.time_s)
        doubtful = [one.delivered for one in history.burns_in_doubt if one.delivered.span_s[1] > self.doubts_from_s]
        since_s = min([created_s - _MESSAGE_LAG_S, *(burn.span_s[0] - 1.0 for burn in doubtful)])
        threat = self.threat = Threat(self._encounter, settings.threshold, now_s, thrust_error, since_s, made)
        # Its orbit may come from tracking, or from one of the ephemerides that were published.
        possible = [
            [burn for burn in made if burn.time_s < until_s] for until_s in (created_s, created_s - _MESSAGE_LAG_S)
        ]
        possible += [[burn for burn in held if burn not in doubtful] for held in possible]
        for plan in plans.published_before(journal, self.event.newest.message.created_s + 1.0, _PLANS_TRIED):
            if _answers(plans.summary_of(journal, plan.number), self.event.newest):
                continue
            planned = [thruster.delivery(one) for one in plans.burns_of(journal, plan)]
            possible.append([*(burn for burn in made if burn.time_s < plan.now_s), *planned])
        offsets = np.unique([threat.offset_if_held(held) for held in possible], axis=0)
        primary = self._encounter.primary
        unaided_m = states_of(elements_of(primary.state_gcrf) + offsets)[:, :3]
        apart_m = np.linalg.norm(
            residuals_rtn_m(unaided_m, np.tile(self._coasting.state_gcrf, (len(offsets), 1))), axis=1
        )
        along = rtn_axes(primary.state_gcrf)[1]
        sigma_m = math.sqrt(self._coasting.sigma_m**2 + along @ primary.covariance_gcrf[:3, :3] @ along)
        # A TCA in whole seconds moves the satellite by kilometres along its track, which may hide any burn.
        timing_m = self.event.newest.message.tca_within_s * float(np.linalg.norm(primary.state_gcrf[3:]))
        plausible_m = math.hypot(apart_m.min() + timing_m, _PLAUSIBLE_SIGMAS * sigma_m) + timing_m
        threat.offsets = offsets[apart_m <= plausible_m]
        self.pc_unaided = self.pc_if_all_made = threat.probability(np.zeros(6))
        if doubtful:
            changes = [threat.change(lost, since_s) - threat.change(lost) for lost in _perhaps_not_made(doubtful)]
            threat.offsets = np.unique(np.vstack([threat.offsets - change for change in changes]), axis=0)
            self.pc_unaided = threat.probability(np.zeros(6))
        was_avoided = any(
            one.expected and one.expected.reason == AVOIDANCE and one.time_s > self.event.history[0].message.created_s
            for one in past
        )
        if not self.pc_unaided <= settings.threshold or was_avoided:
            threat.limit = settings.target
        return bool(apart_m.min() < _ANOTHER_SATELLITE_M + _ANOTHER_SATELLITE_SIGMAS * sigma_m)

    def needed_of(self, planned: Mapping[str, Burn]) -> list[str]:
        """The ids of the burns that it cannot do without; or of all before it, if it can spare any one but not all.

        An event that is safe with no burn still needs one that undoes the risk which the others bring.
        """
        threat = self.threat
        is_safe_unaided = self.pc_unaided <= threat.limit
        if not (is_safe_unaided or self.pc_after < self.pc_unaided):
            return []
        before = {name: burn for name, burn in planned.items() if burn.span_s[0] < threat.tca_s}
        limit, needed = max(threat.limit, self.pc_after), []
        for name in before:
            others = [burn for other, burn in before.items() if other != name]
            if is_safe_unaided and (not others or threat.is_cleared(others, quickly=True)):
                continue
            if threat.probability(threat.change(others)) > limit:
                needed.append(name)
        return needed if needed or is_safe_unaided else list(before)

    def check(self, planned_gcrf: Array) -> None:
        """Sets `pc_after` from the plan's own ephemeris, which the full force model has flown.

        There is a row for each way in which the plan may be flown, and the worst counts.
        """
        changes = [element_change(self._coasting.state_gcrf, state_gcrf) for state_gcrf in planned_gcrf]
        self.pc_after = float(np.max([self.threat.probability(change) for change in changes]))
