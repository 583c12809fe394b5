"""An orbit left alone: how long it lasts, which other orbits last as long, and where its perigee is best put."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitkeeper.analysis.deorbit.descent import MOST_DAYS, Descent
from orbitkeeper.analysis.deorbit.lifetime import LONGEST_S, Decay
from orbitkeeper.analysis.deorbit.orbit import Orbit, mean_orbit
from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M, TWO_PI, YEAR_S
from orbitkeeper.astro.gravity import make_field
from orbitkeeper.astro.sky import itrf_from_gcrf
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.result import Columns
from orbitkeeper.simulator.scenarios.files import ScenarioLike, as_scenario
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.simulator.world.scenario_weather import scenario_weather
from orbitkeeper.support.errors import notices


def starting_orbit(scenario: Scenario) -> Orbit:
    mission = Mission(scenario.model_copy(update={"days": 1.0}))
    state = itrf_from_gcrf(mission.sky, mission.start_s, mission.initial_gcrf)
    return mean_orbit(make_field(mission.harmonics), mission.start_s, state)[0]


def decay_of(scenario: Scenario) -> Decay | None:
    """None if nothing would bring the orbit down."""
    if scenario.environment.atmosphere == "none" or not scenario.spacecraft.drag_m2_kg:
        return None
    end_s = scenario.start_s + 1.6 * LONGEST_S + 2 * MOST_DAYS * DAY_S
    weather = scenario_weather(scenario, end_s, extended=True)
    if scenario.environment.density_file:
        notices.warning(
            "Lifetimes use only the density model and environment.density_scale. They ignore environment.density_file."
        )
    return Decay(Mission(scenario).model_atmosphere(weather), scenario.spacecraft.drag_m2_kg)


def lifetime(scenario: ScenarioLike) -> float:
    """Days until the scenario's orbit, left alone from its start, falls to 120 km. Infinite beyond 150 years."""
    scenario = as_scenario(scenario)
    if not (decay := decay_of(scenario)):
        return math.inf
    life = decay.life(starting_orbit(scenario), scenario.start_s)
    decay.air.weather.check_span(scenario.start_s, scenario.start_s + life.history[-1, 0])
    return life.seconds / DAY_S


def best_perigee_rad(decay: Decay | None, orbit: Orbit, time_s: float) -> float:
    """The argument of perigee that loses most energy: low over the equator, on the side of the bulge."""
    angles = TWO_PI * np.arange(24) / 24
    losses = [
        decay.energy_loss_j_kg(orbit._replace(e=abs(orbit.e) * np.exp(1j * w)), time_s) if decay else 0 for w in angles
    ]
    return float(angles[np.argmax(losses)])


def energy_by_local_time(decay: Decay, time_s: float, circular: Orbit, eccentric: Orbit) -> Columns:
    """With the perigee at the ascending node, so that the two share a local time."""
    hours, eccentric = np.arange(0, 24, 0.5), eccentric._replace(e=complex(abs(eccentric.e)))
    losses = (
        np.array([decay.energy_loss_j_kg(orbit._replace(local_rad=TWO_PI * hour / 24), time_s) for hour in hours])
        for orbit in (circular, eccentric)
    )
    return {"local_time_h": hours, **dict(zip(("circular_j_kg", "eccentric_j_kg"), losses, strict=True))}


def after_release(
    decay: Decay, released: Orbit, time_s: float, descent: Descent, start: Orbit, years: Sequence[float]
) -> tuple[dict[str, Any], Columns, Columns]:
    top_km, life = (start.a_m - EARTH_RADIUS_M) / 1e3, decay.life(released, time_s)
    perigee_rad = best_perigee_rad(decay, released.with_heights(descent.perigee_km, top_km), time_s)

    def circular(height_km: float) -> Orbit:
        return released.with_heights(height_km, height_km)

    def eccentric(height_km: float) -> Orbit:
        return released.with_heights(height_km, top_km, perigee_rad)

    # The pair is of nominal orbits, since drag has already taken some of the flown one's apogee.
    asked, other = (eccentric, circular) if descent.apogee_km else (circular, eccentric)
    nominal_s = decay.life(asked(descent.perigee_km), time_s, 40 * YEAR_S).seconds
    other_km = decay.height_for(nominal_s, time_s, other, top_km) if nominal_s < math.inf else math.nan
    pair_km = (other_km, descent.perigee_km) if descent.apogee_km else (descent.perigee_km, other_km)
    shown_km = [height if math.isfinite(height) else descent.perigee_km for height in pair_km]
    energy = energy_by_local_time(decay, time_s, circular(shown_km[0]), eccentric(shown_km[1]))
    limits = [
        {"years": limit, "perigee_km": decay.height_for(limit * YEAR_S, time_s, eccentric, top_km)} for limit in years
    ]
    summary = {
        "lifetime_days": life.seconds / DAY_S,
        "same_lifetime": {
            "days": nominal_s / DAY_S,
            "circular_km": pair_km[0],
            "perigee_km": pair_km[1],
            "apogee_km": top_km,
        },
        "best_perigee_local_time_h": float(energy["local_time_h"][energy["eccentric_j_kg"].argmax()]),
        "highest_perigees": limits,
    }
    history = {"day": life.history[:, 0] / DAY_S, "perigee_km": life.history[:, 1], "apogee_km": life.history[:, 2]}
    longest_s = max(life.history[-1, 0], max(years, default=0) * YEAR_S)
    decay.air.weather.check_span(time_s, time_s + longest_s)
    return summary, history, energy
