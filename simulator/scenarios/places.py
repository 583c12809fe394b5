"""The rules of a scenario's height and slot."""

from typing import Any

from orbitkeeper.astro.design import nearest_cycle
from orbitkeeper.astro.secular import INCLINATIONS_DEG

CYCLE_KEYS = ("revolutions", "cycle_days")


def _is_between(value: Any, least: float, most: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and least <= value <= most


def with_nearest_cycle(reference: Any) -> Any:
    """[reference] as it was given, with the cycle that its altitude_km stands for."""
    if not isinstance(reference, dict) or (altitude_km := reference.get("altitude_km")) is None:
        return reference
    if not _is_between(altitude_km, 180, 5500):
        raise ValueError(f"altitude_km is {altitude_km!r:.40}. Give 180 to 5500, in km above the equator.")
    inclination_deg = reference.get("inclination_deg")
    if not _is_between(inclination_deg, *INCLINATIONS_DEG):  # if it is wrong, its own check says so
        inclination_deg = None
    cycle = dict(zip(CYCLE_KEYS, nearest_cycle(altitude_km, inclination_deg), strict=True))
    if any(reference.get(key, value) != value for key, value in cycle.items()):
        raise ValueError(
            "altitude_km selects a different repeat cycle. Give either altitude_km, or revolutions and cycle_days, but "
            "not both."
        )
    return reference | cycle


def check_places(scenario: Any) -> None:
    if not (cycle := scenario.reference):
        return
    has_slot = cycle.slot_phase_deg is not None or cycle.slot_node_deg is not None
    if not cycle.repeats and (has_slot or scenario.controller.keep != "track" or scenario.initial.phase_offset_deg):
        raise ValueError(
            "keeping a phase, an altitude or a slot needs a reference that repeats. Leave out reference.drift_west_m "
            "and reference.science_days."
        )
    if has_slot and not cycle.has_longitude:
        raise ValueError("a slot is measured from a fixed reference position. Give reference.node_longitude_deg too.")
