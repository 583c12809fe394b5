"""Sánchez, Ramos Bosch, Ranuschio and Mainka's figs. 6 and 8."""

from concurrent.futures import Executor

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from validation import table

import orbitkeeper
from orbitkeeper.astro.elements import osculating_ecef
from orbitkeeper.controller.models.eccentricity_model import Complex
from orbitkeeper.reports.page import BLUE, GREEN, GREY, ORANGE, RED
from orbitkeeper.simulator.run.result import Columns
from published import new_figure, picture

TITLE = "Biomass: Sánchez, Ramos Bosch, Ranuschio and Mainka"
LIMIT = 7.092e-5  # table 3, with no allowance for Δa
UNIT = 1e-5
FIELD = "70x70"  # over a cycle of 44 orbits only terms of order 44 depend on the longitude, and 40x40 has none
LONGITUDES_DEG = np.arange(83) / 10
# The paper gives the first corner, and the middle of the short side. A right angle at the second fixes the rest.
CORNERS = (-5e-5 - 5e-5j, -5e-5 - 1e-4j, -2.5e-5 - 1e-4j)
LAMBDA_START = -3.75e-5 - 1e-4j
FIVE_MONTHS = 150  # days from 1 February
RADIATION_ONLY = {
    "start": "2009-02-01",
    "environment.atmosphere": "none",
    "environment.third_body": False,
    "environment.tides": False,
    "eccentricity.altitude_band_m": None,
    "reference.drift_west_m": 0,
    "reference.science_days": None,
    "reference.shift_west_m": 0,
}


def frozen_e(longitude_deg: float) -> complex:
    """The mean over the cycle of the 44/3 orbit whose first node is there."""
    states = orbitkeeper.design(44, 3, "06:00", FIELD, longitude_deg).ephemeris.segments[0].states
    elements = osculating_ecef(states[:-1])
    return complex(elements.ex.mean(), elements.ey.mean())


def drift(start_e: complex) -> Columns:
    scenario = orbitkeeper.load_scenario("biomass-tom", RADIATION_ONLY)
    return orbitkeeper.eccentricity(scenario, (start_e.real, start_e.imag)).daily


def trace(ax: Axes, e: Complex, **style: object) -> None:
    ax.plot(e.real / UNIT, e.imag / UNIT, **style)
    ax.set(xlabel="ex, 1e-5", ylabel="ey, 1e-5")
    ax.set_aspect("equal", "datalim")


def section(pool: Executor) -> str:
    frozen = np.array(list(pool.map(frozen_e, LONGITUDES_DEG.tolist())))
    frozen -= frozen.mean()
    years = list(pool.map(drift, [*CORNERS, LAMBDA_START]))
    *corners, path = (year["free_ex"] + 1j * year["free_ey"] for year in years)
    dates, centre = years[0]["date"], years[0]["ex"] + 1j * years[0]["ey"]
    first = int(np.argmax(np.abs(path) < LIMIT))
    last = first + int(np.argmax(np.abs(path[first:]) > LIMIT))

    figure = new_figure(3.9)
    longitudes, triangles, whole = figure.subplots(1, 3)
    trace(longitudes, frozen, color=BLUE, marker=".", ms=3, lw=0.5)
    longitudes.set_title("Fig. 6: frozen e, for nodes from 0° to 8.2°")
    trace(triangles, corners[0][:FIVE_MONTHS], color=GREY, label="first guess")
    trace(triangles, path[:FIVE_MONTHS], color=BLUE, label="Lambda path")
    for day in (0, FIVE_MONTHS // 2, FIVE_MONTHS):
        outline = np.array([corner[day] for corner in (*corners, corners[0])])
        trace(triangles, outline, color=GREEN)
        triangles.annotate(dates[day][5:], (outline[0].real / UNIT, outline[0].imag / UNIT), size=8, ha="right")
    triangles.set_title("Fig. 8: a triangle of starts stays rigid")
    trace(whole, centre, color=ORANGE, label="centre of rotation")
    trace(whole, path[:last], color=BLUE)
    whole.set_title("Fig. 9: the Lambda path, and the limit")
    for ax in (triangles, whole):
        ax.add_patch(Circle((0, 0), LIMIT / UNIT, fill=False, color=RED, ls="--"))
    figure.legend(loc="outside lower center", ncols=3)

    solstice = dates.tolist().index("2009-06-21")
    year = orbitkeeper.eccentricity("biomass-tom").summary
    rows = [
        ("One turn of e, days", f"{year['rotation_period_days']:.2f}", "113.81", ""),
        ("Longest eclipse, s", f"{year['longest_eclipse_s']:.0f}", "", "1166"),
        ("Fig. 6: furthest frozen e from the mean", f"{np.abs(frozen).max():.1e}", "", ""),
        ("Fig. 8: largest e from (-5e-5, -5e-5)", f"{np.abs(corners[0][:FIVE_MONTHS]).max():.2e}", "", "1.0e-04"),
        ("The Lambda path comes inside the limit", dates[first], "Early March", "Late February"),
        ("Its e at the June solstice", f"{abs(path[solstice]):.2e}", "", "5.5e-05"),
        ("The centre of rotation's e then", f"{abs(centre[solstice]):.2e}", "", "5.23e-05"),
        ("The Lambda path leaves the limit", dates[last], "", "Mid-October"),
    ]
    return f"""{picture(figure, "biomass", "Biomass's frozen eccentricity by longitude, and the Lambda path")}

The limit on e is 7.092e-5. Fig. 6 is in a field of {FIELD}, which holds the cycle's resonant order, 44. The paths
start on 1 February, under radiation pressure alone: the Lambda path from (-3.75e-5, -1.0e-4). Two corners of
fig. 8's triangle are inferred from the text.

{table("figure | ours | the paper | check", rows)}

The check values were worked out from the paper's equations, apart from this code. The paper holds the December arc with
drag make-up alone. At low solar activity that is not enough, so we add opposed burns.
"""
