"""The page and the folder of `deorbit`."""

import math
from pathlib import Path

import numpy as np

from orbitkeeper.analysis.deorbit.lifetime import LOWEST_KM
from orbitkeeper.analysis.deorbit.plan import Deorbit
from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.formats.ccsds.oem_writer import oem_text
from orbitkeeper.reports.page import (
    DAYS,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Page,
    Plot,
    figure,
    line,
    parted_notices,
    points,
    save,
    text_table,
)
from orbitkeeper.simulator.run.result import Columns, utc_column
from orbitkeeper.simulator.scenarios.weather_names import NAMED_SOURCES, is_named

FILES = ("deorbit.json", "thrust.csv", "heights.csv", "ephemeris.oem", "report.html")


def _duration(days: float | None) -> str:
    if days is None or not math.isfinite(days):
        return "not computed" if days is None else "over 150 years"
    return figure(days, "days") if days < 730 else figure(days / 365.25, "years")


def headline(plan: Deorbit) -> dict[str, str]:
    summary = plan.summary
    return {
        "transfer": figure(summary["transfer_days"], "days"),
        "propellant": figure(summary["propellant_kg"], "kg"),
        "Δv": figure(summary["dv_m_s"], "m/s"),
        "largest thrust": figure(1e3 * summary["max_thrust_n"], "mN"),
        "release orbit": f"{summary['apogee_km']:.0f} × {summary['perigee_km']:.0f} km",
        "lifetime after release": _duration(summary["lifetime_days"]),
    }


def steerings(plan: Deorbit) -> dict[str, str]:
    """Each with its release orbit, since the two do not end on the same one."""
    if "other_steering" not in plan.summary:
        return {}
    if not (other := plan.summary["other_steering"]):
        return {"cheaper steering": f"not known: only {plan.summary['steering']} reached the target"}
    lines = {
        f"{one['steering']} steering": f"{figure(one['propellant_kg'], 'kg')} in {figure(one['transfer_days'], 'days')}"
        f", to {one['apogee_km']:.0f} × {one['perigee_km']:.0f} km"
        for one in (plan.summary, other)
    }
    least_kg, most_kg = sorted(one["propellant_kg"] for one in (plan.summary, other))
    saving = 100 * (1 - least_kg / most_kg) if most_kg else 0.0
    return lines | {"cheaper steering": f"{plan.summary['cheaper_steering']}, by {figure(saving, '%', 2)}"}


def _perigee(perigee_km: float, start_km: float) -> str:
    if math.isnan(perigee_km):
        return f"none above {LOWEST_KM:g} km"
    return "no descent is needed" if perigee_km >= start_km else figure(perigee_km, "km")


def choices(plan: Deorbit) -> dict[str, str]:
    if not (same := plan.summary.get("same_lifetime")):
        return {}
    pair = (
        f"{figure(same['circular_km'], 'km')} circular, or {same['apogee_km']:.0f} × {figure(same['perigee_km'], 'km')}"
    )
    return {
        "orbits of equal lifetime": f"{pair}: {_duration(same['days'])}"
        if math.isfinite(same["days"])
        else "over 40 years",
        "best local time for the perigee": f"{plan.summary['best_perigee_local_time_h']:g} h",
        **{
            f"highest perigee for {row['years']:g} years": _perigee(row["perigee_km"], same["apogee_km"])
            for row in plan.summary["highest_perigees"]
        },
    }


def _heights(title: str, caption: str, x_title: str, table: Columns) -> Plot:
    traces = [line("apogee", table["day"], table["apogee_km"]), line("perigee", table["day"], table["perigee_km"], RED)]
    return Plot(title, caption, x_title, "km", traces)


def _page(plan: Deorbit) -> Page:
    thrust, planned, trade = plan.thrust, plan.summary["without_drag"], plan.trade
    some = slice(len(thrust["day"]) // 2, len(thrust["day"]) // 2 + 300)
    hours = 24 * (thrust["day"][some] - thrust["day"][some][:1])
    pushes = [
        line("transverse", hours, 1e3 * thrust["transverse_n"][some]),
        line("radial", hours, 1e3 * thrust["radial_n"][some], ORANGE),
    ]
    options = [
        line("minimum propellant", trade["days"], trade["propellant_kg"]) | {"mode": "lines+markers"},
        points(
            "minimum time" if plan.summary.get("thruster_limits") else "minimum energy",
            [planned["energy_days"]],
            [planned["energy_propellant_kg"]],
            RED,
            size=9,
        ),
        line("impulsive bound", trade["days"][[0, -1]], [planned["impulsive_propellant_kg"]] * 2, GREY, dash="dash"),
    ]
    plots = [
        _heights(
            "The descent",
            "The altitudes are from mean elements, as flown with the full force model.",
            DAYS,
            plan.heights,
        ),
        Plot("Thrust", "The thrust during five hours in the middle of the descent.", "hours", "mN", pushes),
        Plot(
            "Propellant",
            "The cumulative propellant used in the simulated descent.",
            DAYS,
            "kg, cumulative",
            [line("used", plan.heights["day"], plan.heights["propellant_kg"])],
        ),
        Plot(
            "Propellant against time",
            "The planned propellant for each duration of the descent, without drag.",
            "days allowed",
            "kg",
            options,
        ),
    ]
    if energy := plan.energy:
        losses = [
            line("eccentric", energy["local_time_h"], energy["eccentric_j_kg"]),
            line("circular", energy["local_time_h"], energy["circular_j_kg"], GREEN),
        ]
        caption, from_zero = (
            "The energy lost to drag in the two orbits of equal lifetime, with the perigee at the node.",
            {"yaxis": {"rangemode": "tozero"}},
        )
        plots += [
            _heights(
                "After release",
                "The natural decay after release, averaged over each orbit.",
                "days from release",
                plan.decay,
            ),
            Plot("Energy lost per orbit", caption, "local time of the node, h", "J/kg", losses, from_zero),
        ]
    scenario, status, answers = plan.scenario, plan.summary["status"], steerings(plan) | choices(plan)
    weather = scenario.environment.space_weather
    if scenario.environment.atmosphere == "none":
        air = "no atmosphere"
    elif is_named(weather) and weather not in NAMED_SOURCES:
        air = f"an exospheric temperature of {weather[:-1].strip()} K"
    else:
        air = "the installed table of space weather" if weather == "observed" else f"the space weather {weather}"
    about = (
        f"The descent is simulated from {scenario.start:%Y-%m-%d} for minimum {plan.summary['objective']}, with {air}."
    )
    limits = plan.summary.get("thruster_limits")
    caveat = (
        f"The steering is {plan.summary['steering']}{f' ({limits})' * bool(limits)}. This is a ground plan, not the "
        "flight program: it knows the true orbit and the future space weather."
    )
    tables = [text_table("Choosing the release orbit", {"question": list(answers), "answer": list(answers.values())})]
    return Page(
        f"{scenario.name}: de-orbit",
        [about, caveat],
        headline(plan),
        plots,
        tables,
        warning=f"The descent ended early: {status}." * (status != "done"),
        **parted_notices(plan.summary["notices"]),
    )


def save_deorbit(plan: Deorbit, folder: str | Path) -> None:
    thrust = {"utc": utc_column(plan.scenario.start_s + np.round(plan.thrust["day"] * DAY_S, 3)), **plan.thrust}
    ephemeris = "".join(oem_text(plan.ephemeris)) if plan.ephemeris.segments else None
    save(folder, FILES, (plan.summary, thrust, plan.heights, ephemeris, _page(plan)))
