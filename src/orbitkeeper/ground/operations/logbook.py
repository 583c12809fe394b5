"""What became of each burn, by the operator's word, the lists of burns and the orbit. Time passing is no evidence."""

import math
from collections.abc import Iterable, Sequence

from pydantic import ConfigDict, TypeAdapter

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.burn import Burn
from orbitkeeper.controller.models.calibration import Calibration, Delivery, Misalignment
from orbitkeeper.controller.models.thruster_health import ThrusterHealth
from orbitkeeper.ground.determination.burns import (
    NEAR_S,
    REPORTED,
    Confirmation,
    ExpectedBurn,
    SeenBurn,
    ThrusterBelief,
)
from orbitkeeper.ground.operations import ledger, records
from orbitkeeper.ground.operations.burn_matching import is_same_burn, matched
from orbitkeeper.ground.operations.journal import Journal
from orbitkeeper.ground.operations.ledger import UNPLANNED, Evidence, LedgerEntry, State
from orbitkeeper.simulator.scenarios.settings import Scenario

OPEN_S = 45 * DAY_S  # for this long, a past burn can be spoken of and its alerts stand
_REACH_S = DAY_S + NEAR_S  # beyond a span: the longest burn, and how far it may be from its plan
_SEEN = TypeAdapter(SeenBurn, config=ConfigDict(ser_json_inf_nan="constants"))
_CALIBRATING_BURNS = 200  # of each kind. The thrust drifts, so older ones would add nothing
_IN_PART_BELOW = 0.5  # of what the thruster usually delivers


def _id_by_time(letter: str, burn: Burn) -> str:
    """For a burn that no plan had."""
    return letter + format_time(burn.time_s)[:19].replace("-", "").replace(":", "")


def _as_listed(entry: LedgerEntry, burn: Burn, listing: records.Listing, now_s: float) -> LedgerEntry:
    """Of a list and the operator's word that a burn was skipped, the later counts.

    A row that came before its time also gives way to a later cancellation, or, if it has no Δv, to a later approval.
    """
    if listing.number <= entry.last_input:
        is_contradicted = entry.is_called_off if burn.size_m_s else entry.was_sent
        if entry.state is State.SKIPPED or (listing.is_ahead and is_contradicted):
            return _unlisted(entry, now_s)
    if not burn.size_m_s:
        return entry if entry.is_called_off else entry._replace(state=State.SKIPPED, evidence=Evidence.LIST)
    planned = entry.commanded
    if not burn.duration_s:  # the list may have given its start or its middle
        is_on_time = abs(burn.time_s - planned.time_s) <= planned.duration_s
        burn = burn._replace(time_s=planned.time_s if is_on_time else burn.time_s, duration_s=planned.duration_s)
    return _made_by_list(entry._replace(commanded=burn, planned=entry))


def _made_by_list(entry: LedgerEntry) -> LedgerEntry:
    return entry._replace(state=State.MADE, evidence=Evidence.LIST, was_sent=True, is_listed=True)


def _is_of_a_replaced_plan(journal: Journal, burn: Burn, planned: Sequence[LedgerEntry]) -> bool:
    if any(is_same_burn(burn, entry.commanded) for entry in planned):
        return False
    replaced = ledger.replaced_within(journal, burn.time_s - _REACH_S, burn.time_s + NEAR_S)
    return any(is_same_burn(burn, entry.commanded) for entry in replaced)


def _unlisted(entry: LedgerEntry, now_s: float) -> LedgerEntry:
    if entry.start_s >= now_s or entry.is_called_off:
        return entry
    return entry._replace(state=State.MADE if entry.was_sent else State.UNCONFIRMED)


def as_told(journal: Journal, from_s: float, to_s: float, now_s: float) -> list[LedgerEntry]:
    """The burns that reach into a span, as the operator's word and the lists leave them."""
    planned = ledger.standing(journal, from_s - _REACH_S, to_s + _REACH_S)
    inputs = records.reported_burns(journal, from_s - _REACH_S, min(to_s, now_s) + _REACH_S)
    listed = [
        burn
        for burn, listing in inputs.items()
        if burn.span_s[0] < now_s and not (listing.is_ahead and _is_of_a_replaced_plan(journal, burn, planned))
    ]
    pairs = matched(listed, planned)
    entries = [_as_listed(entry, listed[index], inputs[listed[index]], now_s) for index, entry in pairs.items()]
    paired = {entry.id for entry in entries}
    entries += [_unlisted(entry, now_s) for entry in planned if entry.id not in paired]
    entries += [
        _made_by_list(LedgerEntry(_id_by_time("L", burn), burn, State.MADE, REPORTED))
        for index, burn in enumerate(listed)
        if index not in pairs and burn.size_m_s
    ]
    return sorted((one for one in entries if one.end_s >= from_s and one.start_s < to_s), key=lambda one: one.commanded)


def expected_burns(journal: Journal, from_s: float, to_s: float, now_s: float) -> list[ExpectedBurn]:
    """Those that a fit of a span must allow for."""
    return [
        ExpectedBurn(entry.commanded, entry.reason, entry.evidence is Evidence.LIST, is_doubtful=not entry.was_sent)
        for entry in as_told(journal, from_s, to_s, now_s)
        if entry.state in (State.MADE, State.UNCONFIRMED)
    ]


def _as_seen(entry: LedgerEntry, seen: SeenBurn, thruster: ThrusterBelief) -> LedgerEntry:
    if seen.sighting is Confirmation.NOT_SEEN:
        return entry._replace(state=State.FAILED, evidence=Evidence.ORBIT)
    if seen.sighting is Confirmation.ASSUMED:
        return entry._replace(delivered=seen.delivered)
    is_part = seen.delivered.size_m_s < _IN_PART_BELOW * thruster.scale * entry.commanded.size_m_s
    state = State.MADE_IN_PART if is_part else State.MADE
    return entry._replace(state=state, evidence=Evidence.ORBIT, delivered=seen.delivered)


def judged(told: Sequence[LedgerEntry], seen: Sequence[SeenBurn], thruster: ThrusterBelief) -> list[LedgerEntry]:
    """With what the orbit shows. A burn that it shows near one that seemed not to be made is that burn."""
    sightings, entries = {one.expected.commanded: one for one in seen if one.expected}, {}
    for entry in told:
        if entry.state in (State.MADE, State.UNCONFIRMED):
            assumed = thruster.assumed(ExpectedBurn(entry.commanded, entry.reason))
            entries[entry.id, entry.commanded] = _as_seen(entry, sightings.get(entry.commanded, assumed), thruster)
        else:
            entries[entry.id, entry.commanded] = entry
    found = [one for one in seen if not one.expected]
    not_made = [entry for entry in entries.values() if entry.state is State.FAILED or entry.is_called_off]
    pairs = matched([one.delivered for one in found], not_made)
    for index, one in enumerate(found):
        if index in pairs:
            entry = pairs[index]
            moved = entry._replace(
                commanded=entry.commanded._replace(time_s=one.time_s), planned=entry.planned or entry
            )
            entries[entry.id, entry.commanded] = _as_seen(moved, one, thruster)
        else:
            entry = LedgerEntry(_id_by_time("U", one.delivered), one.delivered, State.MADE, UNPLANNED)
            entries[entry.id, entry.commanded] = entry._replace(evidence=Evidence.ORBIT, delivered=one.delivered)
    return sorted(entries.values(), key=lambda entry: entry.commanded)


def entries(journal: Journal, scenario: Scenario, now_s: float) -> list[LedgerEntry]:
    """The recent burns, and those to come."""
    from_s = now_s - OPEN_S
    seen = seen_burns(journal, from_s - DAY_S, now_s + DAY_S)
    every = judged(as_told(journal, from_s - DAY_S, math.inf, now_s), seen, thruster_belief(journal, scenario))
    return [entry for entry in every if entry.commanded.time_s >= from_s]


def thruster_health(entries: Iterable[LedgerEntry], resolution_m_s: float = 0.0) -> ThrusterHealth:
    """By the flight program's rule. `resolution_m_s` is the σ of a Δv that the orbit measures."""
    health = ThrusterHealth()
    for number, entry in enumerate(entries):
        if health.has_failed and not entry.is_called_off:
            health.probed(entry.end_s)
        if entry.state is State.FAILED:
            health.missed(number, entry.end_s, resolution_m_s)
        elif entry.is_made and entry.evidence is Evidence.ORBIT and entry.reason != UNPLANNED:
            health.answered()
    return health


def sent_only(entries: Iterable[LedgerEntry]) -> list[LedgerEntry]:
    """A burn that is not seen proves nothing against the thruster unless it was approved or listed."""
    return [entry for entry in entries if entry.was_sent or entry.state is not State.FAILED]


def seen_burns(journal: Journal, from_s: float, to_s: float) -> list[SeenBurn]:
    statement = "SELECT burn FROM seen WHERE time_s >= ? AND time_s < ? ORDER BY time_s"
    return [_SEEN.validate_json(text) for (text,) in journal.rows(statement, from_s, to_s)]


def replace_seen(journal: Journal, from_s: float, to_s: float, burns: Iterable[SeenBurn]) -> None:
    journal.rows("DELETE FROM seen WHERE time_s >= ? AND time_s < ?", from_s, to_s)
    for burn in burns:
        is_across = abs(burn.delivered.cross_m_s) > abs(burn.delivered.along_m_s)
        spent_m_s = 0.0 if burn.is_unconfirmed else burn.delivered.size_m_s
        journal.insert("seen", burn.time_s, spent_m_s, is_across, _SEEN.dump_json(burn).decode())


def calibrated(scenario: Scenario, burns: Sequence[SeenBurn] = ()) -> ThrusterBelief:
    """By the flight program's own filters, from the data sheet and the burns that were seen."""
    thruster, strength, alignment = scenario.thruster, Calibration(), Misalignment()
    pointing_rad = math.radians(thruster.pointing_noise_deg)
    for burn in burns:
        if burn.sighting is Confirmation.SEEN:
            strength.learn(Delivery(burn.fraction, burn.fraction_sigma**2), thruster.noise)
            if math.isfinite(burn.angle_sigma_rad) and abs(burn.delivered.cross_m_s) > abs(burn.delivered.along_m_s):
                alignment.learn(burn.angle_rad, burn.angle_sigma_rad**2, pointing_rad)
    seconds_per_m_s = scenario.believed.mass_kg / thruster.thrust_n if thruster.thrust_n else 0.0
    angles_rad = alignment.angle_rad, math.sqrt(alignment.variance), pointing_rad
    return ThrusterBelief(strength.scale, strength.sigma, thruster.noise, *angles_rad, seconds_per_m_s)


def thruster_belief(journal: Journal, scenario: Scenario, before_s: float = math.inf) -> ThrusterBelief:
    statement = "SELECT burn FROM seen WHERE time_s < ? AND is_across = ? ORDER BY time_s DESC LIMIT ?"
    texts = [text for across in (0, 1) for (text,) in journal.rows(statement, before_s, across, _CALIBRATING_BURNS)]
    return calibrated(scenario, sorted(map(_SEEN.validate_json, texts), key=lambda burn: burn.time_s))
