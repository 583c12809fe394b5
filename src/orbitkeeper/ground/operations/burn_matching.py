"""Which planned burn a listed or a seen one is."""

import math
from collections.abc import Sequence

from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.determination.burn_test import LEAST_BURN_M_S
from orbitkeeper.ground.determination.burns import NEAR_S
from orbitkeeper.ground.determination.unknowns import POINTING_RAD
from orbitkeeper.ground.operations.ledger import Evidence, LedgerEntry

_SAME_TIME_S = 60.0  # two lists may give one burn's time a little differently
_ALIKE_COS = 0.7
_ALIKE_SIZES = 3.0
_STRONGEST = 2.0  # times its data sheet: the most that a thruster is expected to deliver
_MOST_ASKEW_RAD = 3 * POINTING_RAD  # three times the error of pointing that the fit allows a burn
_LEAST_ASIDE_M_S = 0.01  # a fit may put this much across a burn that has none


def _is_at_the_time(one: Burn, other: Burn) -> bool:
    """One list may give a burn's start where another gives its middle."""
    return abs(one.time_s - other.time_s) < _SAME_TIME_S + max(one.duration_s, other.duration_s) / 2


def points_the_same_way(one: Burn, other: Burn) -> bool:
    return float(one.dv_rtn_m_s @ other.dv_rtn_m_s) > _ALIKE_COS * one.size_m_s * other.size_m_s


def is_seen_otherwise(entry: LedgerEntry) -> bool:
    """Whether the orbit shows a burn in another direction than it was commanded or listed in."""
    seen, told = entry.delivered, entry.commanded
    if not seen or entry.evidence is not Evidence.ORBIT:
        return False
    aside_m_s = abs(seen.along_m_s * told.cross_m_s - seen.cross_m_s * told.along_m_s) / told.size_m_s
    is_askew = aside_m_s > max(math.sin(_MOST_ASKEW_RAD) * seen.size_m_s, _LEAST_ASIDE_M_S)
    return is_askew or not points_the_same_way(seen, told)


def is_seen_larger(entry: LedgerEntry) -> bool:
    """Whether the orbit shows more of a burn than any thruster would give, as when a list has the wrong unit."""
    if not entry.delivered or entry.evidence is not Evidence.ORBIT:
        return False
    return entry.delivered.size_m_s > _STRONGEST * entry.commanded.size_m_s + LEAST_BURN_M_S


def goes_against_the_plan(entry: LedgerEntry) -> bool:
    """Whether a burn was made in another direction than was planned or listed, or after it was called off."""
    if not (entry.planned and entry.delivered):
        return False
    is_turned = not points_the_same_way(entry.delivered, entry.planned.commanded)
    return entry.planned.is_called_off or is_turned or is_seen_otherwise(entry)


def _is_on_the_axis(one: Burn, other: Burn) -> bool:
    """Either way along it. A burn of zero is on every axis."""
    return abs(float(one.dv_rtn_m_s @ other.dv_rtn_m_s)) >= _ALIKE_COS * one.size_m_s * other.size_m_s


def is_same_burn(one: Burn, other: Burn) -> bool:
    """For two lists, of which the later may correct the size or the sign."""
    return _is_at_the_time(one, other) and _is_on_the_axis(one, other)


def _could_be(burn: Burn, entry: LedgerEntry) -> bool:
    """At its time, whatever was made is that burn. At another, it must look like it, and follow its proposal."""
    planned = entry.commanded
    if abs(burn.time_s - planned.time_s) > NEAR_S:
        return False
    if _is_at_the_time(burn, planned):
        return True
    is_of_its_size = not burn.size_m_s or 1 / _ALIKE_SIZES < burn.size_m_s / planned.size_m_s < _ALIKE_SIZES
    return burn.time_s >= entry.proposed_s and is_of_its_size and _is_on_the_axis(burn, planned)


def _remoteness(burn: Burn, entry: LedgerEntry) -> tuple[bool, bool, bool, float]:
    planned = entry.commanded
    is_elsewhen, is_turned = not _is_at_the_time(burn, planned), not _is_on_the_axis(burn, planned)
    return is_elsewhen, is_turned, entry.is_called_off, abs(burn.time_s - planned.time_s)


def matched(burns: Sequence[Burn], entries: Sequence[LedgerEntry]) -> dict[int, LedgerEntry]:
    """The entry of each burn that has one, by the burn's index. The closest pairs go first, and none is used twice."""
    candidates = [
        (_remoteness(burn, entry), index, place)
        for index, burn in enumerate(burns)
        for place, entry in enumerate(entries)
        if _could_be(burn, entry)
    ]
    places: dict[int, int] = {}
    for _, index, place in sorted(candidates):
        if index not in places and place not in places.values():
            places[index] = place
    return {index: entries[place] for index, place in places.items()}
