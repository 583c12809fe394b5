"""The budget's averaged model against the closed loop, and its falls against the lifetime and the flown descent."""

from concurrent.futures import Executor
from pathlib import Path

import orbitkeeper
from validation import table

YEAR_DAYS = 365.2422
ELECTRIC = str(Path(__file__).parents[2] / "tests" / "data" / "scenarios" / "electric.toml")
FUTURE = {"environment.space_weather": "future"}
RUNS = (  # the scenario, its start, its years, and other changes
    ("cbers", "2002-01-01", 4, {}),
    ("cbers", "2011-01-01", 4, {"seed": 2}),
    ("sentinel-3", "2019-01-01", 4, {}),
    ("sentinel-3", "2012-07-01", 3, {"seed": 2}),
    ("cubesat", "2021-06-01", 4, {}),
    ("cubesat", "2032-01-01", 3, FUTURE | {"seed": 2}),
    (ELECTRIC, "2027-10-15", 3, {}),
    (ELECTRIC, "2033-01-01", 3, FUTURE | {"seed": 2}),
    ("sentinel-1", "2016-01-01", 2, {}),
    ("terrasar-x", "2014-01-01", 2, {}),
    ("prisma", "2011-01-01", 2, {}),
    ("biomass-tom", "2009-01-01", 1, {}),
    ("jason", "2018-01-01", 2, {}),
)
PLAIN = {"environment.density_drift": False, "environment.density_noise": 0.0, "days": 1}
FALLS = (("very-low", "2011-01-01"), ("cubesat", "2011-01-01"), ("cubesat", "2022-01-01"), ("terrasar-x", "1995-01-01"))
DISPOSALS = (("cubesat", "2008-01-01", 2.0), ("sentinel-3", "2005-01-01", 5.0))


def closed_loop_row(case: tuple[str, str, float, dict]) -> list[str]:
    name, start, years, changes = case
    scenario = orbitkeeper.load_scenario(name, {"start": start, "life.years": years} | changes)
    result = orbitkeeper.budget(scenario, 0, closed_loop=True)
    (proof,), ((_, run),), drift = result.summary["proof"], result.runs, result.summary["local_time"]
    cells = [f"`{Path(name).stem}`" + ", a future Sun" * (FUTURE.items() <= changes.items()), start[:4], f"{years}"]
    for key in ("drag_m_s", "dv_m_s"):
        averaged, flown = proof[f"budget_{key}"], proof[f"flown_{key}"]
        cells += [f"{flown:.3g}", f"{100 * (averaged / flown - 1):+z.1f}"]
    free = drift and not drift["kept"]
    return [*cells, f"{abs(drift['drift_min']):.1f}, {run.summary['ltan_max_s'] / 60:.1f}" if free else ""]


def fall_row(case: tuple[str, str]) -> list[str]:
    scenario = orbitkeeper.load_scenario(case[0], PLAIN | {"start": case[1]})
    years = orbitkeeper.budget(scenario, 0).summary["disposal"]["natural_years"]["p50"]
    return [
        f"`{case[0]}` left alone in {case[1][:4]}",
        f"{years:.3g}",
        f"{orbitkeeper.lifetime(scenario) / YEAR_DAYS:.3g}",
    ]


def disposal_row(case: tuple[str, str, float]) -> list[str]:
    """The budget's Δv is flown by `deorbit` in the same arcs. Its perigee is found by trial."""
    name, start, years = case
    scenario = orbitkeeper.load_scenario(name, PLAIN | {"start": start, "life.disposal_years": years})
    summary = orbitkeeper.budget(scenario, 0).summary
    disposal, top_km = summary["disposal"], summary["model"]["altitude_km"]
    limited = orbitkeeper.load_scenario(scenario, {"thruster.max_burn_s": disposal["burn_s_per_orbit"]})
    fall_km = 3.6 * disposal["dv_m_s"]  # about what an impulse does
    for _ in range(3):
        flown = orbitkeeper.deorbit(
            perigee_km=top_km - fall_km, scenario=limited, max_thrust_n=None, isp_s=None, years=()
        ).summary
        fall_km *= disposal["dv_m_s"] / flown["dv_m_s"]
    total_years = (flown["transfer_days"] + flown["lifetime_days"]) / YEAR_DAYS
    return [f"`{name}` after {disposal['dv_m_s']:.3g} m/s in {start[:4]}", f"{years:.3g}", f"{total_years:.3g}"]


def section(pool: Executor) -> str:
    rows, falls, disposals = (
        pool.map(closed_loop_row, RUNS),
        pool.map(fall_row, FALLS),
        pool.map(disposal_row, DISPOSALS),
    )
    header = (
        "scenario | from | years | drag flown, m/s | the budget's error, % | Δv flown, m/s | the budget's error, % | "
        "drift of local time, budget and flown, min"
    )
    return f"""## The budget

Each row is `orbitkeeper budget --futures 0 --closed-loop`: the [averaged model](budget.md#the-averaged-model) beside the full
closed loop, on the same weather and the same density errors. The Δv is that of all the burns. `electric` is
`tests/data/scenarios/electric.toml`, which starts 5 km low.

{table(header, rows)}

`jason` has next to no drag, and most of its Δv goes on following the ripples from the Moon and the Sun. Most of Biomass's
goes on five repositionings, whose random thrust errors move it by some per cent from seed to seed.

The budget's lifetimes are set beside `lifetime`, which keeps each day's weather and the perigee's place. For a disposal,
`deorbit` flies the budget's Δv through the full truth, and `lifetime` follows what is left.

{table("years to re-entry | the budget | `deorbit` and `lifetime`", [*falls, *disposals])}
"""
