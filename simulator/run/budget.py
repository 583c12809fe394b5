"""What a run cost: its acquisition, and the life of its tank."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.constants import DAY_S, YEAR_S
from orbitkeeper.simulator.scenarios.settings import Scenario

_STAYS_DAYS = 5.0
_LAST_STOP_DAYS = 2.0  # an acquisition's last burns come once the track is within the band


def acquired_day(scenario: Scenario, nodes: dict[str, NDArray[Any]]) -> float | None:
    """When the track first came into its band to stay, and not merely through it on the way to the next."""
    day = nodes["day"]
    west_m, east_m = scenario.on_days(day, lambda one: one.controller.band_m).T
    inside = np.concatenate([[False], (nodes["track_m"] >= west_m) & (nodes["track_m"] <= east_m), [False]])
    for first, end in np.flatnonzero(np.diff(inside)).reshape(-1, 2).tolist():
        if day[end - 1] - day[first] >= (1.0 if end == len(day) else _STAYS_DAYS):
            return float(day[first])
    return None


def budget(
    scenario: Scenario, totals: dict[str, float], burns: dict[str, NDArray[Any]], acquired: float | None
) -> dict[str, Any]:
    """The tank's life is from the start of the run, at the rate of use once the track was acquired."""
    sizes_m_s = np.hypot(burns["dv_along_m_s"], burns["dv_cross_m_s"])
    since_day = 0.0 if acquired is None else acquired + _LAST_STOP_DAYS
    acquiring_m_s = float(sizes_m_s[burns["day"] < since_day].sum())
    routine_kg = totals["propellant_kg"] * (1 - acquiring_m_s / sizes_m_s.sum()) if sizes_m_s.any() else 0.0
    usable_kg = max(totals["propellant_left_kg"] - scenario.protection.propellant_floor_kg, 0.0)
    lasts_days = totals["days"] + (totals["days"] - since_day) * usable_kg / routine_kg if routine_kg > 1e-12 else None
    return {
        "tank_years": lasts_days and float(lasts_days * DAY_S / YEAR_S),
        "acquisition_days": acquired,
        "acquisition_dv_m_s": None if acquired is None else acquiring_m_s,
    }
