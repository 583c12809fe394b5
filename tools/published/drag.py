"""Sánchez and Vasconcelos's figs. 1 to 4: what drag and radiation pressure do to e, step by step round one orbit."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from validation import table

from orbitkeeper.analysis.eccentricity.map import AREA_OVER_MASS_M2_KG, STEP_MIDDLES, circular_turns
from orbitkeeper.astro.constants import AU_M, EARTH_RADIUS_M, SOLAR_PRESSURE_N_M2, TWO_PI
from orbitkeeper.astro.time import parse_time
from orbitkeeper.controller.models.eccentricity_model import Complex
from orbitkeeper.controller.models.lunisolar import plane_axes, sun_m
from orbitkeeper.reports.page import BLUE, ORANGE
from orbitkeeper.simulator.world.atmosphere import Atmosphere
from orbitkeeper.simulator.world.averaging import drag_rates
from orbitkeeper.simulator.world.weather import load_weather
from published import new_figure, picture

TITLE = "Drag and eccentricity: Sánchez and Vasconcelos"
ANGLES_RAD = TWO_PI * STEP_MIDDLES


class Case(NamedTuple):
    name: str
    period_min: float
    ltan_h: float
    published_ratio: str


CASES = (
    Case("Sentinel-3", 100.987, 22, ""),
    Case("Aeolus", 90.811, 18, "100"),
)


def steps(case: Case) -> tuple[Complex, Complex]:
    """The change of e in each step, by drag and by radiation pressure."""
    start_s, period_s = parse_time("2002-09-01"), 60 * case.period_min
    air = Atmosphere(load_weather("observed", start_s, start_s + period_s), daily_ap=True)
    orbit, node_rad, states, density = circular_turns(period_s, np.array([case.ltan_h]), start_s, air)
    drag = drag_rates(states[0, :, None], density[0, :, None], AREA_OVER_MASS_M2_KG, orbit.a_m).drift

    sun, up = sun_m(np.array([start_s]))[0], np.exp(1j * ANGLES_RAD)
    to_node, ahead, _ = plane_axes(node_rad, orbit.inclination_rad)
    # The Sun's direction within the plane: radial as the real part, and transverse as the imaginary.
    toward = complex(to_node[0] @ sun, ahead[0] @ sun) / np.linalg.norm(sun) / up
    lit = toward.real > -np.sqrt(1 - (EARTH_RADIUS_M / orbit.a_m) ** 2)
    push_m_s2 = -toward * lit * AREA_OVER_MASS_M2_KG * SOLAR_PRESSURE_N_M2 * AU_M**2 / (sun @ sun)
    radiation = (2 * push_m_s2.imag - 1j * push_m_s2.real) * up / orbit.speed_m_s  # Gauss, for a circular orbit
    return drag * period_s / len(up), radiation * period_s / len(up)


def section(pool: Executor) -> str:
    figure, rows = new_figure(3.5), []
    for index, (case, (drag, radiation)) in enumerate(zip(CASES, pool.map(steps, CASES), strict=True)):
        polar = figure.add_subplot(1, 4, 2 * index + 1, projection="polar")
        polar.fill(ANGLES_RAD, np.abs(drag), color=BLUE, alpha=0.45, lw=0)
        polar.set_thetagrids([0, 90, 180, 270], ["node", "north", "", "south"])
        title = f"Fig. {2 * index + 1}: {case.name}, drag in\neach step; at most {np.abs(drag).max():.1e}"
        polar.set(title=title, yticklabels=[])
        sums = figure.add_subplot(1, 4, 2 * index + 2)
        for name, changes, colour in (("drag", drag, BLUE), ("radiation", radiation, ORANGE)):
            sums.semilogy(np.degrees(ANGLES_RAD), np.abs(changes.cumsum()), color=colour, label=name)
        title = f"Fig. {2 * index + 2}: the change\nof e so far"
        sums.set(title=title, xlabel="argument of latitude, °", xticks=range(0, 361, 90))
        sums.legend(loc="lower right")
        descending = np.abs(drag[np.cos(ANGLES_RAD) < 0]).sum() / np.abs(drag).sum()
        totals = [
            cell
            for total in (drag.sum(), radiation.sum())
            for cell in (f"{abs(total):.2e}", f"{np.angle(total, deg=True) % 360:.0f}")
        ]
        ratio = f"{abs(drag.sum() / radiation.sum()):.2g}"
        rows.append((case.name, f"{descending:.0%}", *totals, ratio, case.published_ratio))
    header = (
        "orbit | drag's share on the descending arc | Δe by drag | its direction, ° | Δe by radiation"
        " | its direction, ° | drag over radiation | the paper's, roughly"
    )
    return f"""{picture(figure, "drag", "The change of e by drag and by radiation pressure round one orbit")}

Each row is one circular orbit on 2002-09-01, for 1 m² on 1000 kg with unit coefficients. The flux's 81-day mean is the
centred 182, where the paper has 169. Directions run from the line of nodes.

{table(header, rows)}

The paper too finds that Sentinel-3's drag acts more on the descending arc.
"""
