"""A whole de-orbit: the transfer planned and flown, the life left after release, and the choices around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from orbitkeeper.analysis.deorbit.flight import Descent, Engine, fly
from orbitkeeper.analysis.deorbit.lifetime import LONGEST_S, LOWEST_KM, Decay
from orbitkeeper.analysis.deorbit.orbit import Orbit, mean_orbit, state_of
from orbitkeeper.analysis.deorbit.transfer import Transfer, impulsive_dv_m_s, least_energy, least_propellant, least_time
from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M, STANDARD_GRAVITY_M_S2, TWO_PI, YEAR_S
from orbitkeeper.astro.errors import InputError, RunError, notices
from orbitkeeper.astro.gravity import egm2008, make_field
from orbitkeeper.astro.sky import itrf_from_gcrf
from orbitkeeper.astro.time import format_time, gps_from_datetime
from orbitkeeper.formats.ephemeris import Ephemeris
from orbitkeeper.simulator.atmosphere import Atmosphere
from orbitkeeper.simulator.ephemeris import Progress
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.result import Columns
from orbitkeeper.simulator.scenario import Scenario
from orbitkeeper.simulator.weather import extended_weather

MOST_DAYS = 3000
_HIGHEST_KM = 2500
_PACES = (1.0, 1.15, 1.4, 2.0, 3.0, 5.0)  # of the least time, for the curve of propellant


@dataclass(frozen=True)
class Deorbit:
    """`thrust` and `heights` are as flown; `trade` is planned, without drag; `decay` follows the release."""

    scenario: Scenario
    summary: dict[str, Any]
    thrust: Columns
    heights: Columns
    trade: Columns
    decay: Columns
    energy: Columns
    ephemeris: Ephemeris


def debris_scenario() -> Scenario:
    """The paper's first case: 1000 kg and 0.04 m²/kg at 800 km, at the March equinox, with its plane in the bulge."""
    start = datetime(2020, 3, 20, tzinfo=UTC)
    orbit = Orbit(EARTH_RADIUS_M + 800e3, 0.0014 + 0j, math.radians(98.6029), TWO_PI * 14 / 24)
    state = state_of(make_field(egm2008().truncated(40, 40)), gps_from_datetime(start), orbit).round(6).tolist()
    return Scenario.model_validate(
        {
            "name": "debris",
            "start": start,
            "spacecraft": {"mass_kg": 1000.0, "drag_area_m2": 40.0, "srp_area_m2": 40.0},
            "initial": {"frame": "ITRF", "position_m": state[:3], "velocity_m_s": state[3:]},
            "environment": {"space_weather": "1000k"},
        }
    )


def starting_orbit(scenario: Scenario) -> Orbit:
    mission = Mission(scenario.model_copy(update={"days": 1.0}))
    state = itrf_from_gcrf(mission.sky, mission.start_s, mission.initial_gcrf)
    return mean_orbit(make_field(mission.harmonics), mission.start_s, state)[0]


def decay_of(scenario: Scenario, span_s: float = LONGEST_S) -> Decay | None:
    """None if nothing would bring the orbit down."""
    if scenario.environment.atmosphere == "none" or not scenario.spacecraft.drag_m2_kg:
        return None
    end_s = scenario.start_s + 1.6 * span_s + 2 * MOST_DAYS * DAY_S
    weather = extended_weather(scenario.environment.space_weather, scenario.start_s, end_s)
    return Decay(Atmosphere(weather), scenario.spacecraft.drag_m2_kg)


def lifetime(scenario: Scenario) -> float:
    """Days until the scenario's orbit, left alone from its start, falls to 120 km. Infinite beyond 150 years."""
    decay = decay_of(scenario)
    return decay.life(starting_orbit(scenario), scenario.start_s).seconds / DAY_S if decay else math.inf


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


def _checked_request(
    start: Orbit, heights_km: tuple[float | None, float | None], engine: Engine, years: Sequence[float]
) -> float:
    given = [height for height in heights_km if height is not None]
    if len(given) != 1:
        raise InputError(
            "Give either --circular-km, for a circular release orbit, or --perigee-km, to lower the perigee."
        )
    if start.apogee_km > _HIGHEST_KM:
        raise InputError(
            f"The orbit reaches {start.apogee_km:.0f} km. Descents are planned from below {_HIGHEST_KM} km."
        )
    if not LOWEST_KM <= given[0] <= math.floor(start.perigee_km) - 1:
        where = (
            "inside the Earth" if given[0] <= 0 else "too low to fly" if given[0] < LOWEST_KM else "not below the start"
        )
        raise InputError(
            f"A target of {given[0]:g} km is {where}. Use {LOWEST_KM:g} to {math.floor(start.perigee_km) - 1} km."
        )
    if not (0 < engine.thrust_n < 1e4 and 500 <= engine.exhaust_m_s < 1e6):
        raise InputError("--max-thrust-n must be positive, in newtons, and --isp-s from 51 to 100000 seconds.")
    if not all(0 < limit <= 100 for limit in years) or len(years) > 10:
        raise InputError("--years must be above 0 and at most 100, and be given at most ten times.")
    return given[0]


def _pace(coasting: bool, days: float | None, energy_days: float, least_days: float) -> float:
    least_days = math.ceil(10.2 * least_days if coasting else 10 * energy_days) / 10
    if days is None:
        days = energy_days * (1 + coasting)
    elif not days >= least_days:
        raise InputError(f"{days:g} days is too short for this thrust. Use {least_days:g} to {MOST_DAYS} days.")
    if days > MOST_DAYS:
        raise InputError(
            f"The descent would take {days:,.0f} days; the limit is {MOST_DAYS}. It needs {least_days:g} at least."
        )
    if days < 1:
        raise InputError(
            f"The descent would take {24 * days:.2g} hours, too few orbits to average. Give --days 1 or more."
        )
    return days / energy_days


def _aimed_at_bulge(descent: Descent, start: Orbit, decay: Decay | None, start_s: float, span_s: float) -> Descent:
    """J2 turns the perigee during the descent, so it is first aimed that far short of its best place."""
    end = descent.target(start, 0.0, 0.0)
    middle = start._replace(a_m=(start.a_m + end.a_m) / 2, e=(start.e + end.e) / 2)
    end = end._replace(local_rad=start.local_rad + middle.local_rate_rad_s * span_s)
    return replace(
        descent, axis_rad=best_perigee_rad(decay, end, start_s + span_s) - middle.perigee_rate_rad_s * span_s
    )


def _after_release(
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


def deorbit(
    circular_km: float | None = None,
    perigee_km: float | None = None,
    *,
    scenario: Scenario | None = None,
    objective: str = "energy",
    days: float | None = None,
    max_thrust_n: float = 0.07,
    isp_s: float = 3000.0,
    years: Sequence[float] = (5.0, 25.0),
    progress: Progress | None = None,
) -> Deorbit:
    """Heights are of mean elements, over the equatorial radius. By default `energy` takes the least time that keeps
    its thrust within the limit, and `propellant` twice that. `years` are lifetimes to find a perigee for."""
    if objective not in ("energy", "propellant"):
        raise InputError(f"{objective} is not an objective. Use energy or propellant.")
    scenario, engine = scenario or debris_scenario(), Engine(max_thrust_n, isp_s * STANDARD_GRAVITY_M_S2)
    start, mass_kg, decay = starting_orbit(scenario), scenario.spacecraft.mass_kg, decay_of(scenario)
    height_km = _checked_request(start, (circular_km, perigee_km), engine, years)
    top_km = None if perigee_km is None else (start.a_m - EARTH_RADIUS_M) / 1e3
    descent, days_per_m_s = (
        Descent(height_km, top_km, 0.0, objective == "propellant", 1.0, engine),
        mass_kg / max_thrust_n / DAY_S,
    )

    def propellant_kg(transfer: Transfer) -> float:
        return mass_kg * -math.expm1(-transfer.dv_m_s / engine.exhaust_m_s)

    if top_km:
        rough_days = days or least_energy(start, descent.target(start, 0.0, 0.0)).peak_m_s * days_per_m_s * (
            1 + descent.coasting
        )
        descent = _aimed_at_bulge(descent, start, decay, scenario.start_s, DAY_S * min(max(0.0, rough_days), MOST_DAYS))
    target = descent.target(start, descent.axis_rad, 0.0)
    energy, quickest = least_energy(start, target), least_time(start, target)
    descent = replace(
        descent, pace=_pace(descent.coasting, days, energy.peak_m_s * days_per_m_s, quickest.dv_m_s * days_per_m_s)
    )
    planned, planned_s = descent.plan(start, target, mass_kg)
    if not planned.miss_m < 500:
        raise RunError(f"The shooting did not converge: it misses by {planned.miss_m / 1e3:.1f} km. Try other --days.")
    curve = [quickest]
    for pace in _PACES[1:]:
        curve.append(least_propellant(start, target, pace * quickest.dv_m_s, curve[-1] if len(curve) > 1 else None))
    trade: Columns = {
        "days": np.array(_PACES) * quickest.dv_m_s * days_per_m_s,
        "propellant_kg": np.array([propellant_kg(one) if one.miss_m < 500 else math.nan for one in curve]),
    }

    flown = fly(
        Mission(scenario.model_copy(update={"days": 1.25 * planned_s / DAY_S + 2})), descent, decay, planned_s, progress
    )
    orbit = flown.orbit
    if (
        flown.status == "done"
        and not top_km
        and (off_km := max(orbit.apogee_km - height_km, height_km - orbit.perigee_km)) > 5
    ):
        notices.warning(
            f"Drag outweighs the thrust near {height_km:g} km, and leaves the orbit {off_km:.0f} km from round."
        )
    summary: dict[str, Any] = {
        "format_version": 1,
        "status": flown.status,
        "objective": objective,
        "transfer_days": (flown.end_s - scenario.start_s) / DAY_S,
        "propellant_kg": flown.propellant_kg,
        "dv_m_s": flown.dv_m_s,
        "dv_drag_m_s": flown.dv_drag_m_s,
        "max_thrust_n": float(np.hypot(flown.thrust["radial_n"], flown.thrust["transverse_n"]).max(initial=0)),
        "perigee_km": orbit.perigee_km,
        "apogee_km": orbit.apogee_km,
        "arg_perigee_deg": math.degrees(np.angle(orbit.e)) % 360,
        "ltan_h": orbit.local_rad / TWO_PI * 24 % 24,
        "release_utc": format_time(flown.end_s),
        "lifetime_days": 0.0 if flown.status == "re-entered" else None,
        "without_drag": {
            "days": planned_s / DAY_S,
            "dv_m_s": planned.dv_m_s,
            "transverse_dv_m_s": planned.transverse_m_s,
            "propellant_kg": propellant_kg(planned),
            "energy_days": energy.peak_m_s * days_per_m_s,
            "energy_propellant_kg": propellant_kg(energy),
            "impulsive_propellant_kg": propellant_kg(energy._replace(dv_m_s=impulsive_dv_m_s(start, target))),
        },
    }
    history: Columns = {}
    losses: Columns = {}
    if decay and flown.status == "done":
        after, history, losses = _after_release(decay, orbit, flown.end_s, descent, start, years)
        summary |= after
    return Deorbit(scenario, summary, flown.thrust, flown.heights, trade, history, losses, flown.ephemeris)
