"""A whole de-orbit: the transfer planned and flown, the life left after release, and the choices around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from orbitkeeper.analysis.deorbit.descent import MOST_DAYS, Descent, DescentEngine
from orbitkeeper.analysis.deorbit.flight import FlownDescent, fly
from orbitkeeper.analysis.deorbit.guidance import Guide, Moment
from orbitkeeper.analysis.deorbit.lifetime import LOWEST_KM, Decay
from orbitkeeper.analysis.deorbit.limited import fly_arcs, schedule
from orbitkeeper.analysis.deorbit.limits import ThrustLimits
from orbitkeeper.analysis.deorbit.orbit import Orbit, state_of
from orbitkeeper.analysis.deorbit.release import after_release, best_perigee_rad, decay_of, starting_orbit
from orbitkeeper.analysis.deorbit.transfer import impulsive_dv_m_s, least_energy, least_propellant, least_time
from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M, STANDARD_GRAVITY_M_S2, TWO_PI
from orbitkeeper.astro.gravity import egm2008, make_field
from orbitkeeper.astro.time import format_time, gps_from_datetime
from orbitkeeper.formats.orbits.ephemeris import Ephemeris
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.ephemeris import Progress
from orbitkeeper.simulator.run.record import kept_notices
from orbitkeeper.simulator.run.result import Columns
from orbitkeeper.simulator.scenarios.files import ScenarioLike, as_scenario
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.simulator.scenarios.unstated import for_prediction
from orbitkeeper.support.errors import InputError, RunError, notices
from orbitkeeper.support.tables import Tabular

STEERINGS = ("full", "transverse")
ARCS = "arcs"  # the steering of a thruster that has limits
_PAPER_THRUST_N, _PAPER_ISP_S = 0.07, 3000.0
_HIGHEST_KM = 2500
_PACES = (1.0, 1.15, 1.4, 2.0, 3.0, 5.0)  # of the least time, for the curve of propellant


@dataclass(frozen=True, repr=False)
class Deorbit(Tabular):
    """`thrust` and `heights` are as flown; `trade` is planned, without drag; `decay` follows the release."""

    scenario: Scenario
    summary: dict[str, Any]
    thrust: Columns
    heights: Columns
    trade: Columns
    decay: Columns
    energy: Columns
    ephemeris: Ephemeris


def debris_scenario(ltan_h: float = 14.0) -> Scenario:
    """The paper's first case: 1000 kg and 0.04 m²/kg at 800 km, at the March equinox.

    Its perigee is at the ascending node, whose local time is by default that of the air's bulge.
    """
    if not 0 <= ltan_h <= 24:
        raise InputError(f"ltan_h is {ltan_h:g}. Give a local time from 0 to 24 hours.")
    start = datetime(2020, 3, 20, tzinfo=UTC)
    orbit = Orbit(EARTH_RADIUS_M + 800e3, 0.0014 + 0j, math.radians(98.6029), TWO_PI * ltan_h / 24)
    state = state_of(make_field(egm2008().truncated(40, 40)), gps_from_datetime(start), orbit).round(6).tolist()
    return Scenario.model_validate(
        {
            "name": "debris",
            "start": start,
            "spacecraft": {"mass_kg": 1000.0, "drag_area_m2": 40.0, "srp_area_m2": 40.0},
            "initial": {"frame": "ITRF", "position_m": state[:3], "velocity_m_s": state[3:]},
            "environment": {"space_weather": "1000k", "tides": False, "density_noise": 0.0, "density_drift": False},
        }
    )


def _checked_request(
    start: Orbit, heights_km: tuple[float | None, float | None], engine: DescentEngine, years: Sequence[float]
) -> float:
    given = [height for height in heights_km if height is not None]
    if len(given) != 1:
        raise InputError(
            "Give either --circular-km, for a circular release orbit, or --perigee-km, to lower the perigee."
        )
    if start.apogee_km > _HIGHEST_KM:
        raise InputError(
            f"The orbit reaches {start.apogee_km:.0f} km. Descents can be planned only from below {_HIGHEST_KM} km."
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


def _checked_days(coasting: bool, days: float | None, energy_days: float, least_days: float) -> float:
    least_days = math.ceil(10.2 * least_days if coasting else 10 * energy_days) / 10
    if days is None:
        days = max(energy_days * (1 + coasting), 1.0)  # a strong thruster is throttled, to give the model its orbits
    elif not days >= least_days:
        raise InputError(f"{days:g} days is too short for this thrust. Use {least_days:g} to {MOST_DAYS} days.")
    if days > MOST_DAYS:
        raise InputError(
            f"The descent would take {days:,.0f} days; the limit is {MOST_DAYS}. It needs at least {least_days:g} days."
        )
    if days < 1:
        raise InputError(
            f"The descent would take {24 * days:.2g} hours, which is too few orbits for the averaged model. Give "
            "--days 1 or more."
        )
    return days


def _aimed_at_bulge(descent: Descent, start: Orbit, decay: Decay | None, start_s: float, span_s: float) -> Descent:
    """J2 turns the perigee during the descent, so it is first aimed that far short of its best place."""
    end = descent.target(start)
    middle = start._replace(a_m=(start.a_m + end.a_m) / 2, e=(start.e + end.e) / 2)
    end = end._replace(local_rad=start.local_rad + middle.local_rate_rad_s * span_s)
    return replace(
        descent, axis_rad=best_perigee_rad(decay, end, start_s + span_s) - middle.perigee_rate_rad_s * span_s
    )


def _scheduled(
    descent: Descent, start: Orbit, scenario: Scenario, decay: Decay | None, days: float | None, quiet: bool = False
) -> tuple[Descent, float]:
    """Settles the perigee's axis, whether the apogee can be held, and the pace. Returns also the seconds allowed."""
    mass_kg, lift_km, notice = scenario.spacecraft.mass_kg, 0.0, notices.debug if quiet else notices.warning
    days_per_m_s = mass_kg / descent.engine.thrust_n / DAY_S
    if descent.transverse:
        descent = replace(descent, axis_rad=float(np.angle(start.e)))  # the paper lowers the perigee where it lies
    elif descent.apogee_km:
        pace = 1.0 + descent.coasting
        rough_days = days or least_energy(start, descent.target(start)).peak_m_s * days_per_m_s * pace
        span_s = DAY_S * min(max(0.0, rough_days), MOST_DAYS)
        descent = _aimed_at_bulge(descent, start, decay, scenario.start_s, span_s)
    if descent.holding:
        guide = Guide(descent, decay, scenario.environment.density_noise)
        lift_km = guide.first_lift_km(Moment(start, scenario.start_s, mass_kg, 0.0))
        if lift_km == math.inf:
            notice(
                f"At a perigee of {descent.perigee_km:g} km, drag lowers the apogee faster than this thrust can "
                "restore it, so the apogee is left to fall. To hold it, use a higher --perigee-km or --max-thrust-n."
            )
            descent, lift_km = replace(descent, holding=False), 0.0
        elif lift_km > max(descent.above_km(start), 100):
            notice(
                f"Drag will lower the apogee by about {round(lift_km, -2):.0f} km, and the thruster compensates for "
                "that in advance. Without --hold-apogee, it takes far less propellant."
            )
    target = descent.target(start, descent.axis_rad, lift_km)
    energy_days = least_energy(start, target).peak_m_s * days_per_m_s
    days = _checked_days(descent.coasting, days, energy_days, least_time(start, target).dv_m_s * days_per_m_s)
    return replace(descent, pace=days / energy_days), days * DAY_S


def _without_drag(
    descent: Descent, start: Orbit, mass_kg: float, days: float | None
) -> tuple[dict[str, float], Columns]:
    """The figures of the plan itself, and the curve of propellant against time."""
    target, days_per_m_s = descent.target(start, descent.axis_rad), mass_kg / descent.engine.thrust_n / DAY_S
    energy, curve = least_energy(start, target), [least_time(start, target)]
    energy_days = energy.peak_m_s * days_per_m_s
    planned, planned_s = descent.plan(start, target, mass_kg, days / energy_days if days else descent.pace)
    if not planned.miss_m < 500:
        raise RunError(
            f"The shooting method did not converge: it misses the target by {planned.miss_m / 1e3:.1f} km. Try another "
            "value of --days."
        )
    for pace in _PACES[1:]:
        curve.append(least_propellant(start, target, pace * curve[0].dv_m_s, curve[-1] if len(curve) > 1 else None))

    def propellant_kg(dv_m_s: float) -> float:
        return mass_kg * -math.expm1(-dv_m_s / descent.engine.exhaust_m_s)

    figures = {
        "days": planned_s / DAY_S,
        "dv_m_s": planned.dv_m_s,
        "transverse_dv_m_s": planned.transverse_m_s,
        "propellant_kg": propellant_kg(planned.dv_m_s),
        "energy_days": energy_days,
        "energy_propellant_kg": propellant_kg(energy.dv_m_s),
        "impulsive_propellant_kg": propellant_kg(impulsive_dv_m_s(start, target)),
    }
    return figures, {
        "days": np.array(_PACES) * curve[0].dv_m_s * days_per_m_s,
        "propellant_kg": np.array([propellant_kg(one.dv_m_s) if one.miss_m < 500 else math.nan for one in curve]),
    }


def _notice_miss(descent: Descent, orbit: Orbit) -> None:
    apogee_km = descent.apogee_km or descent.perigee_km
    apogee_off_km = abs(orbit.apogee_km - apogee_km) if descent.holding or not descent.apogee_km else 0.0
    if (off_km := max(apogee_off_km, abs(orbit.perigee_km - descent.perigee_km))) > 5:
        cause = (
            "Transverse steering does not correct the orbit's shape"
            if descent.transverse
            else f"Drag outweighs the thrust near {descent.perigee_km:g} km"
        )
        notices.warning(
            f"{cause}, and leaves the orbit {off_km:.0f} km from {apogee_km:.0f} × {descent.perigee_km:g} km."
        )


def _flown(
    descent: Descent, scenario: Scenario, decay: Decay | None, allowed_s: float, progress: Progress | None
) -> FlownDescent:
    mission = Mission(scenario.model_copy(update={"days": 1.5 * allowed_s / DAY_S + 2}))
    return fly(mission, descent, Guide(descent, decay, scenario.environment.density_noise), allowed_s, progress)


def fly_as_asked(
    asked: Descent, scenario: Scenario, days: float | None = None, progress: Progress | None = None
) -> FlownDescent:
    """The flight alone: no notices, no curve of propellant, and no lifetime."""
    decay = decay_of(scenario)
    descent, allowed_s = _scheduled(asked, starting_orbit(scenario), scenario, decay, days, quiet=True)
    return _flown(descent, scenario, decay, allowed_s, progress)


def _compared(
    steering: str,
    flown: FlownDescent,
    other: Descent,
    scenario: Scenario,
    days: float | None,
    progress: Progress | None,
) -> dict[str, Any]:
    """The same request under the other steering. Both figures are None if that does not get there."""
    name = "transverse" if other.transverse else "full"
    try:
        second = fly_as_asked(other, scenario, days, progress)
    except InputError:  # holding the apogee can take longer than the days allowed
        second = None
    if second is None or second.status != "done":
        return {"cheaper_steering": None, "other_steering": None}
    figures = {
        "steering": name,
        "transfer_days": (second.end_s - scenario.start_s) / DAY_S,
        "propellant_kg": second.propellant_kg,
        "perigee_km": second.orbit.perigee_km,
        "apogee_km": second.orbit.apogee_km,
    }
    cheaper = name if second.propellant_kg < flown.propellant_kg else steering
    return {"cheaper_steering": cheaper, "other_steering": figures}


def _engine(scenario: Scenario, thrust_n: float | None, isp_s: float | None) -> DescentEngine:
    """The default is the scenario's own thruster, or the paper's if the scenario gives no thrust."""
    own = scenario.thruster
    limited = bool(own.thrust_n) and ThrustLimits.of(scenario).bind
    if limited and thrust_n not in (None, own.thrust_n):
        notices.warning(
            f"The descent is flown with {thrust_n:g} N, though the scenario's thruster gives {own.thrust_n:g}."
        )
    defaults = (own.thrust_n or 0.0, own.isp_s) if own.thrust_n else (_PAPER_THRUST_N, _PAPER_ISP_S)
    isp_s = defaults[1] if isp_s is None else isp_s
    return DescentEngine(defaults[0] if thrust_n is None else thrust_n, isp_s * STANDARD_GRAVITY_M_S2)


def _notice_arcs(asked: Descent, limits: ThrustLimits) -> None:
    apogee = " The apogee is not controlled." * asked.holding
    notices.warning(
        f"The scenario limits its thruster ({limits.words()}), so the descent is flown as one arc of transverse thrust "
        f"in each orbit.{apogee}"
    )


def deorbit(
    circular_km: float | None = None,
    perigee_km: float | None = None,
    *,
    scenario: ScenarioLike | None = None,
    objective: str = "energy",
    days: float | None = None,
    free_apogee: bool = True,
    max_thrust_n: float | None = None,
    isp_s: float | None = None,
    years: Sequence[float] = (5.0, 25.0),
    progress: Progress | None = None,
    steering: str = "full",
    compare_steering: bool = False,
) -> Deorbit:
    """Heights are of mean elements, over the equatorial radius. By default `energy` takes the least time that keeps
    its thrust within the limit, and `propellant` twice that. What drag takes from the apogee while the perigee is
    lowered is made up only with `free_apogee=False`. `years` are lifetimes to find a perigee for.

    `full` steering plans again as it flies, with radial thrust too. `transverse` flies only that part of the first
    plan, and so leaves the apogee free. `compare_steering` flies the other as well, to say which is cheaper.

    A scenario with a duty limit, a longest burn, a rest or a need for sunlight is flown in arcs that obey them,
    whatever the steering. `max_thrust_n` and `isp_s` are by default those of the scenario's thruster, if it gives a
    thrust, and otherwise 70 mN and 3000 s.
    """
    if steering not in STEERINGS:
        raise InputError(f"{steering} is not a steering mode. Use full or transverse.")
    if objective not in ("energy", "propellant"):
        raise InputError(f"{objective} is not an objective. Use energy or propellant.")
    with kept_notices() as noticed:
        scenario = for_prediction(as_scenario(scenario or debris_scenario()))
        engine, limits = _engine(scenario, max_thrust_n, isp_s), ThrustLimits.of(scenario)
        start, decay = starting_orbit(scenario), decay_of(scenario)
        height_km = _checked_request(start, (circular_km, perigee_km), engine, years)
        top_km = None if perigee_km is None else (start.a_m - EARTH_RADIUS_M) / 1e3
        full = Descent(height_km, top_km, top_km is not None and not free_apogee, objective == "propellant", engine)
        transverse = replace(full, holding=False, transverse=True)
        asked, other = (full, transverse) if steering == "full" else (transverse, full)
        compare_steering &= not limits.bind

        def progress_of(flight: int) -> Progress | None:
            return (lambda done: progress((flight + done) / (1 + compare_steering))) if progress else None

        if limits.bind:
            descent, steering = replace(full, holding=False), ARCS
            arc_s, planned, trade = schedule(descent, scenario, start, days)
            _notice_arcs(asked, limits)
            flown = fly_arcs(descent, scenario, decay, arc_s, planned["days"], progress)
            if days and (taken_days := (flown.end_s - scenario.start_s) / DAY_S) > 1.02 * days:
                notices.warning(f"Within the thruster's limits, the descent took {taken_days:.3g} days, not {days:g}.")
        else:
            descent, allowed_s = _scheduled(asked, start, scenario, decay, days)
            planned, trade = _without_drag(descent, start, scenario.spacecraft.mass_kg, days)
            flown = _flown(descent, scenario, decay, allowed_s, progress_of(0))
        if flown.propellant_kg > (tank_kg := scenario.spacecraft.tank_kg):
            notices.warning(
                f"The descent takes {flown.propellant_kg:.3g} kg, but the scenario's tank holds {tank_kg:g} kg."
            )
        orbit = flown.orbit
        summary: dict[str, Any] = {
            "format_version": 1,
            "status": flown.status,
            "objective": objective,
            "steering": steering,
            "thruster_limits": limits.words() or None,
            "transfer_days": (flown.end_s - scenario.start_s) / DAY_S,
            "propellant_kg": flown.propellant_kg,
            "dv_m_s": flown.dv_m_s,
            "dv_drag_m_s": flown.dv_drag_m_s,
            "max_thrust_n": float(np.hypot(flown.thrust["radial_n"], flown.thrust["transverse_n"]).max(initial=0)),
            "perigee_km": orbit.perigee_km,
            "apogee_km": orbit.apogee_km,
            "apogee_held": descent.holding if top_km else None,
            "arg_perigee_deg": math.degrees(np.angle(orbit.e)) % 360,
            "ltan_h": orbit.local_rad / TWO_PI * 24 % 24,
            "release_utc": format_time(flown.end_s),
            "lifetime_days": 0.0 if flown.status == "re-entered" else None,
            "without_drag": planned,
        }
        history: Columns = {}
        losses: Columns = {}
        if flown.status == "done":
            _notice_miss(descent, orbit)
            if decay:
                after, history, losses = after_release(decay, orbit, flown.end_s, descent, start, years)
                summary |= after
            if compare_steering:
                summary |= _compared(steering, flown, other, scenario, days, progress_of(1))
    summary["notices"] = noticed
    return Deorbit(scenario, summary, flown.thrust, flown.heights, trade, history, losses, flown.ephemeris)
