"""Sánchez, Martín Serrano and Mackenzie's figs. 1 and 2, and the values of their two tables."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from validation import table

import orbitkeeper
from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.astro.elements import osculating_ecef, wrap
from orbitkeeper.astro.secular import MeanOrbit, sun_synchronous
from orbitkeeper.controller.models.eccentricity_model import Complex
from orbitkeeper.reports.page import BLUE, GREY, RED
from orbitkeeper.simulator.feasibility import seasons
from orbitkeeper.simulator.mission import Mission
from published import new_figure, picture

TITLE = "Radiation pressure: Sánchez, Martín Serrano and Mackenzie"
FOLLOWED_DAYS = 60  # half a turn about the centre of rotation
SHOWN_STATES = 3000  # the osculating loops of a month would only lie on those of the first days


class Published(NamedTuple):
    period_days: float
    eclipse_s: str


PUBLISHED = {"sentinel-1": Published(115.20, "0 to 1135"), "sentinel-2": Published(122.38, "2040")}


def period_days(orbit: MeanOrbit) -> float:
    return TWO_PI / abs(orbit.perigee_rate_rad_s) / DAY_S


def followed() -> tuple[Complex, Complex]:
    """The osculating e of Sentinel-1's reference, and of an orbit left to follow it, at equal arguments of latitude."""
    changes = {"days": FOLLOWED_DAYS, "environment.atmosphere": "none", "environment.third_body": False}
    mission = Mission(orbitkeeper.load_scenario("sentinel-1", changes | {"environment.tides": False}))
    segment, reference = orbitkeeper.propagate(mission.scenario, frame="ITRF").ephemeris.segments[0], mission.reference
    own, times_s = osculating_ecef(segment.states), segment.times_s - mission.stages[0].epoch_s
    ahead_rad = wrap(own.arg_latitude_rad - osculating_ecef(reference.states(times_s)).arg_latitude_rad)
    there = osculating_ecef(reference.states(times_s + ahead_rad / reference.orbit.rate_rad_s))
    return there.ex + 1j * there.ey, own.ex + 1j * own.ey


def section(pool: Executor) -> str:
    job, missions = pool.submit(followed), {name: Mission(name) for name in PUBLISHED}
    figure = new_figure(2.9)
    periods, *planes = figure.subplots(1, 4)
    orbits = [sun_synchronous(revolutions) for revolutions in np.linspace(13.6, 15.9, 50)]
    periods.plot([orbit.a_m / 1e3 for orbit in orbits], list(map(period_days, orbits)), color=BLUE, label="ours")
    sizes_km = [mission.reference.orbit.a_m / 1e3 for mission in missions.values()]
    periods.plot(sizes_km, [one.period_days for one in PUBLISHED.values()], "o", color=RED, label="paper")
    periods.set(title="Fig. 1: one turn of e", xlabel="semi-major axis, km", ylabel="days")
    periods.legend()
    reference, own = job.result()
    curves = (
        ("Fig. 2: the reference", reference[:SHOWN_STATES], 3, GREY),
        ("an orbit that follows it", own[:SHOWN_STATES], 3, BLUE),
        ("their difference", own - reference, 5, BLUE),
    )
    for ax, (title, e, digits, colour) in zip(planes, curves, strict=True):
        ax.plot(e.real * 10**digits, e.imag * 10**digits, color=colour, lw=0.3)
        ax.set(title=title, xlabel=f"ex, 1e-{digits}", ylabel=f"ey, 1e-{digits}")
        ax.set_aspect("equal", "datalim")

    rows = []
    for name, paper in PUBLISHED.items():
        orbit, eclipse_s = missions[name].reference.orbit, seasons(missions[name], 365).eclipse_s
        eclipses = f"{eclipse_s.min():.0f} to {eclipse_s.max():.0f}"
        rows.append((f"`{name}`", f"{period_days(orbit):.2f}", f"{paper.period_days:.2f}", eclipses, paper.eclipse_s))
    first_day = slice(round(len(own) / FOLLOWED_DAYS))
    swings = [np.ptp(e[first_day].real) for e in (own, own - reference)]
    return f"""{picture(figure, "radiation", "The period of the eccentricity's rotation, and e against the reference")}

{table("mission | one turn, days | the paper's, days | eclipse over a year, s | the paper's, s", rows)}

Fig. 2 is Sentinel-1 under gravity and radiation pressure alone; the difference covers {FOLLOWED_DAYS} days. The
reference takes away the short-period motion. Within a day, ex swings by {swings[0]:.1e}, and its
difference from the reference by {swings[1]:.1e}.
"""
