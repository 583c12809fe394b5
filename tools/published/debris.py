"""Langelier and de Lafontaine's figs. 4, 5 and 8, flown with their steering."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from validation import table
from validation.descent import CASES, HEIGHTS_KM, RULE_KM, case_scenario

from orbitkeeper.analysis.deorbit.descent import Descent, DescentEngine
from orbitkeeper.analysis.deorbit.orbit import Orbit
from orbitkeeper.analysis.deorbit.plan import fly_as_asked
from orbitkeeper.analysis.deorbit.release import decay_of, energy_by_local_time, starting_orbit
from orbitkeeper.astro.constants import DAY_S, STANDARD_GRAVITY_M_S2, TWO_PI
from orbitkeeper.reports.page import COLOURS, GREY
from orbitkeeper.support.arrays import Array
from published import new_figure, picture

TITLE = "De-orbit: Langelier and de Lafontaine"
ENGINE = DescentEngine(0.07, 3000 * STANDARD_GRAVITY_M_S2)
APOGEE_KM = 800
LOCAL_TIMES_H, BULGE_H = (2, 6, 10, 14, 18, 22), 14
LIFE_HEIGHTS_KM = np.arange(250, 601, 50)  # wider than fig. 8, to interpolate in
SHOWN = slice(1, 6)  # 300 to 500 km
NAMES = [f"{kelvin} K, {ratio} m²/kg" for kelvin, ratio in CASES]


class Release(NamedTuple):
    propellant_kg: float
    days: float
    orbit: Orbit
    time_s: float


class Pair(NamedTuple):
    circular: Release
    eccentric: Release

    @property
    def saving(self) -> float:
        return 1 - self.eccentric.propellant_kg / self.circular.propellant_kg


def release(case: int, height_km: float, apogee_km: float | None, ltan_h: float = BULGE_H) -> Release:
    scenario = case_scenario(*CASES[case], ltan_h)
    descent = Descent(height_km, apogee_km, holding=False, coasting=False, engine=ENGINE, transverse=True)
    flown = fly_as_asked(descent, scenario)
    assert flown.status == "done", flown.status
    return Release(flown.propellant_kg, (flown.end_s - scenario.start_s) / DAY_S, flown.orbit, flown.end_s)


def by_the_rule(case: int, height_km: float, ltan_h: float) -> Pair:
    return Pair(release(case, height_km, None, ltan_h), release(case, height_km - RULE_KM, APOGEE_KM, ltan_h))


def of_equal_life(case: int, eccentric: Release) -> tuple[float, Pair]:
    """Against the circular orbit that lasts as long as this one does as flown. Returns also its height."""
    decay, orbit, time_s = decay_of(case_scenario(*CASES[case])), eccentric.orbit, eccentric.time_s
    life_s = decay.life(orbit, time_s).seconds
    height_km = decay.height_for(life_s, time_s, lambda km: orbit.with_heights(km, km), APOGEE_KM)
    return height_km, Pair(release(case, height_km, None), eccentric)


def days_saved(case: int, eccentric: bool) -> tuple[Array, Array]:
    """By a release at the local time that loses most energy, against the one that loses least, for each height.

    First as the paper finds it, from the curve of life against mean energy loss; then by following both orbits down.
    """
    scenario = case_scenario(*CASES[case])
    decay, start, start_s = decay_of(scenario), starting_orbit(scenario), scenario.start_s
    losses, lives = [], []
    for km in LIFE_HEIGHTS_KM.tolist():
        pair = start.with_heights(km, km), start.with_heights(km - RULE_KM, APOGEE_KM)
        by_hour = energy_by_local_time(decay, start_s, *pair)
        losses.append(by_hour["eccentric_j_kg" if eccentric else "circular_j_kg"])
        hours = by_hour["local_time_h"][[losses[-1].argmin(), losses[-1].argmax()]]
        placed = [pair[eccentric]._replace(local_rad=TWO_PI * hour / 24) for hour in hours]
        lives.append([decay.life(orbit, start_s).seconds / DAY_S for orbit in placed])
    losses, lives = np.array(losses), np.array(lives)
    curve = -np.log(losses.mean(axis=1)), np.log(lives.mean(axis=1))
    longest, shortest = (np.exp(np.interp(-np.log(loss), *curve)) for loss in (losses.min(axis=1), losses.max(axis=1)))
    return (longest - shortest)[SHOWN], (lives[:, 0] - lives[:, 1])[SHOWN]


def draw(pairs: dict[tuple[int, int, int], Pair], saved: dict[tuple[int, bool], tuple[Array, Array]]) -> Figure:
    figure = new_figure(6.0)
    savings, hours, read_off, followed = figure.subplots(2, 2).flat
    savings.axhline(21, color=GREY, ls=":")
    savings.annotate("the paper", (HEIGHTS_KM[-1], 21), ha="right", va="bottom", color=GREY)
    for case, name in enumerate(NAMES):
        colour = COLOURS[case]
        percent = [100 * pairs[case, km, BULGE_H].saving for km in HEIGHTS_KM]
        savings.plot(HEIGHTS_KM, percent, "o-", color=colour, label=name)
        for eccentric in (False, True):
            for ax, days in zip((read_off, followed), saved[case, eccentric], strict=True):
                ax.plot(LIFE_HEIGHTS_KM[SHOWN], days, "--" if eccentric else "-", color=colour)
    for km, marker in zip(HEIGHTS_KM, "os^", strict=True):
        for side, style in enumerate(("-", "--")):
            used_kg = [pairs[3, km, hour][side].propellant_kg for hour in LOCAL_TIMES_H]
            hours.plot(
                LOCAL_TIMES_H, used_kg, style + marker, color=COLOURS[3], ms=4, label=None if side else f"{km} km"
            )
    hours.legend(ncols=3, loc="lower center")
    hours.margins(y=0.2)
    hours.set_xticks(LOCAL_TIMES_H)
    height = "height of the circular orbit, km"
    savings.set(title="From fig. 4: propellant saved by the eccentric release", xlabel=height, ylabel="%", ylim=(0, 25))
    hours.set(
        title="Fig. 5: propellant in the fourth case", xlabel="local time of the node at the start, h", ylabel="kg"
    )
    read_off.set(title="Fig. 8: life saved by the bulge, read off the energy loss", xlabel=height, ylabel="days")
    followed.set(title="The same, following both orbits down", xlabel=height, ylabel="days")
    handles, labels = savings.get_legend_handles_labels()
    title = "Solid: circular. Dashed: eccentric"
    figure.legend(handles, labels, loc="outside lower center", ncols=4, title=title)
    return figure


def section(pool: Executor) -> str:
    cases = range(len(CASES))
    keys = [(case, km, BULGE_H) for case in cases[:3] for km in HEIGHTS_KM]
    keys += [(3, km, hour) for km in HEIGHTS_KM for hour in LOCAL_TIMES_H]
    pairs = dict(zip(keys, pool.map(by_the_rule, *zip(*keys, strict=True)), strict=True))
    shapes = [(case, eccentric) for case in cases for eccentric in (False, True)]
    saved = dict(zip(shapes, pool.map(days_saved, *zip(*shapes, strict=True)), strict=True))
    lowest = [pairs[case, HEIGHTS_KM[0], BULGE_H] for case in cases]
    equal = list(pool.map(of_equal_life, cases, [pair.eccentric for pair in lowest]))

    def savings(km: int) -> list[str]:
        return [f"{pairs[case, km, BULGE_H].saving:.0%}" for case in cases]

    def shape(one: Release) -> str:
        return f"{one.orbit.apogee_km:.0f} × {one.orbit.perigee_km:.0f}"

    rows = [
        *((f"Propellant saved, perigee at {km - RULE_KM} against {km} km", "21%", *savings(km)) for km in HEIGHTS_KM),
        ("Extra time, 180 against 300 km", "49%", *(f"{b.days / a.days - 1:.0%}" for a, b in lowest)),
        ("Circular release as flown, km", "300 × 300", *(shape(pair.circular) for pair in lowest)),
        ("Eccentric release as flown, km", "800 × 180", *(shape(pair.eccentric) for pair in lowest)),
        ("Circular orbit that lasts as long as that, km", "300", *(f"{km:.0f}" for km, _ in equal)),
        ("Propellant saved against that orbit", "21%", *(f"{pair.saving:.0%}" for _, pair in equal)),
        *(
            (f"Fig. 8 at 500 km, {name}, days", "", *(f"{saved[case, eccentric][0][-1]:.0f}" for case in cases))
            for name, eccentric in (("circular", False), ("eccentric", True))
        ),
        ("The last, following both orbits down, days", "", *(f"{saved[case, True][1][-1]:.0f}" for case in cases)),
    ]
    swings = [
        max(np.ptp(kg) / np.mean(kg) for kg in np.transpose([[one.propellant_kg for one in pair] for pair in by_hour]))
        for by_hour in ([pairs[3, km, hour] for hour in LOCAL_TIMES_H] for km in HEIGHTS_KM)
    ]
    return f"""These flights are those of [`deorbit --steering transverse`](../guides/deorbit.md).
They use NRLMSISE-00, where the paper has Jacchia 1977.

{picture(draw(pairs, saved), "debris", "Propellant and lifetime for circular and eccentric release orbits")}

{table(" | ".join(["figure", "the paper", *NAMES]), rows)}

- **The saving falls with height**, where the paper has one figure for all.
- **We fly on until the perigee is reached.** Without its radial part, the plan leaves the perigee too high when its
  time is up, and the rest costs time and propellant. The paper does not say where it stops.
- **Drag takes the apogee down on the way**, so the flown orbit need not last as long as the rule says.
- **Fig. 5.** In the paper the local time changes the propellant most in the fourth case; its text gives no figure. Ours
  spreads by up to {max(swings):.0%} of its mean there.
- **Fig. 8.** The paper reads a lifetime off the energy lost in the first orbit, as if the perigee stayed in the bulge
  or out of it. J2 takes the perigee round in about four months, so a long life keeps little of that saving.
"""
