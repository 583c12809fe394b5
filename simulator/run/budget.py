"""What a run cost: its acquisition, the life of its tank, and its time spent thrusting."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.constants import DAY_S, YEAR_S
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.simulator.world.thruster import BurnRecord

_STAYS_DAYS = 5.0
LAST_STOP_DAYS = 2.0  # an acquisition's last burns come once the track is within the band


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
    since_day = 0.0 if acquired is None else acquired + LAST_STOP_DAYS
    acquiring_m_s = float(sizes_m_s[burns["day"] < since_day].sum())
    routine_kg = totals["propellant_kg"] * (1 - acquiring_m_s / sizes_m_s.sum()) if sizes_m_s.any() else 0.0
    usable_kg = max(totals["propellant_left_kg"] - scenario.protection.propellant_floor_kg, 0.0)
    lasts_days = totals["days"] + (totals["days"] - since_day) * usable_kg / routine_kg if routine_kg > 1e-12 else None
    return {
        "tank_years": lasts_days and float(lasts_days * DAY_S / YEAR_S),
        "acquisition_days": acquired,
        "acquisition_dv_m_s": None if acquired is None else acquiring_m_s,
    }


def duty_figures(burns: list[BurnRecord], period_s: float, days: float) -> dict[str, float]:
    """The most thrusting in any span of one nodal period, and the share of the run spent thrusting."""
    lasting = [burn for burn in burns if burn.duration_s]
    if not lasting:
        return {"on_s_per_orbit_max": 0.0, "duty": 0.0}
    middles_s, halves_s = np.array([(burn.time_s - lasting[0].time_s, burn.duration_s / 2) for burn in lasting]).T
    edges_s = np.concatenate([middles_s - halves_s, middles_s + halves_s])
    order = edges_s.argsort()
    edges_s, burning = edges_s[order], np.repeat([1, -1], len(lasting))[order].cumsum() > 0
    on_s = np.append(0.0, (np.diff(edges_s) * burning[:-1]).cumsum())  # so far, at each edge
    starts_s = np.concatenate([edges_s, edges_s - period_s])
    most_s = (np.interp(starts_s + period_s, edges_s, on_s) - np.interp(starts_s, edges_s, on_s)).max()
    return {"on_s_per_orbit_max": round(float(most_s), 3), "duty": float(on_s[-1] / (days * DAY_S))}
