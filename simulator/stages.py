"""A mission's references in time: one that repeats, or a drifting one for each science period."""

import math
from typing import NamedTuple

from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M, TWO_PI
from orbitkeeper.astro.design import design_drifting, design_reference
from orbitkeeper.astro.gravity import Harmonics
from orbitkeeper.astro.grid import mean_node_s, moved_east
from orbitkeeper.astro.reference import Reference, longitude_rad
from orbitkeeper.simulator.scenarios.settings import ReferenceSettings

_SPARE_S = DAY_S  # each table reaches this far past its use, for a satellite that is early or late
_LONGEST_WHOLE_S = 70 * DAY_S
_TRACKS_PER_ORDER = 4  # with this many for each order of the field, a grid is interpolated to well under a metre
_ON_A_TRACK = 1e-7  # of the spacing


class Stage(NamedTuple):
    """A reference that holds from `from_s`. Errors against it count from `science_s`, once it has been reached."""

    from_s: float
    science_s: float
    epoch_s: float  # when its time is zero
    reference: Reference


def slot_east_rad(cycle: ReferenceSettings) -> float:
    """How far east of the reference's a slot's track lies. One ahead crosses the equator sooner, so further east."""
    return math.radians(
        (cycle.slot_node_deg or 0.0) + (cycle.slot_phase_deg or 0.0) * cycle.cycle_days / cycle.revolutions
    )


def in_slot(stage: Stage, cycle: ReferenceSettings, harmonics: Harmonics) -> Stage:
    """The repeating reference that goes through the scenario's slot. Slots are even in their mean phase."""
    base, east_rad = stage.reference, slot_east_rad(cycle)
    tracks, reference = len(base.node_states), base
    if abs(east_tracks := east_rad / TWO_PI * tracks) > _ON_A_TRACK:
        reference = moved_east(base, east_rad)
    if tracks < _TRACKS_PER_ORDER * (harmonics.c.shape[1] - 1) and abs(math.remainder(east_tracks, 1)) > _ON_A_TRACK:
        days, node_rad = round(base.span_s / base.orbit.nodal_day_s), float(longitude_rad(reference.node_states[0]))
        reference = design_reference(tracks, days, harmonics, round(node_rad, 9), cycle.inclination_rad).reference
    sooner_s = math.radians(cycle.slot_phase_deg or 0.0) / base.orbit.rate_rad_s
    return stage._replace(
        epoch_s=stage.epoch_s - sooner_s + mean_node_s(base) - mean_node_s(reference), reference=reference
    )


def _west_s(distance_m: float) -> float:
    """At one local time, a node that is later is further west."""
    return distance_m / EARTH_RADIUS_M / TWO_PI * DAY_S


def drifting_stages(
    cycle: ReferenceSettings, harmonics: Harmonics, start_s: float, end_s: float, first_node_s: float
) -> list[Stage]:
    period_s = (cycle.cycle_days * DAY_S + _west_s(cycle.drift_west_m)) / cycle.revolutions
    science_s, moving_s = (cycle.science_days or math.inf) * DAY_S, cycle.repositioning_days * DAY_S
    stages: list[Stage] = []
    from_s = reached_s = start_s
    while from_s < end_s:
        until_s, shifted_s = reached_s + science_s, first_node_s + len(stages) * _west_s(cycle.shift_west_m)
        nodes = math.floor((from_s - _SPARE_S - shifted_s) / period_s)
        since_s = len(stages) * _west_s(cycle.shift_west_m) + nodes * period_s
        longitude = (math.radians(cycle.node_longitude_deg or 0.0) - TWO_PI * since_s / DAY_S) % TWO_PI
        # So that a longer run flies the same reference, a period is designed whole even if the run ends within it.
        # Only a very long one is cut short.
        needed_s = min(until_s, max(end_s, reached_s + _LONGEST_WHOLE_S)) if cycle.science_days else end_s
        days = math.ceil((needed_s + 2 * _SPARE_S - from_s) / DAY_S) + 1
        stages.append(
            Stage(from_s, reached_s, first_node_s + since_s, design_drifting(period_s, days, harmonics, longitude))
        )
        from_s, reached_s = until_s, until_s + moving_s
    return stages
