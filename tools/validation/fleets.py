"""The phase and the altitude in closed loop, a deployment, and a tandem."""

import tempfile
from pathlib import Path

import numpy as np

import orbitkeeper
from orbitkeeper.analysis.fleets.fleet import Fleet
from validation import table
from validation.runs import SEEDS, Flights, worst

ROOT = Path(__file__).parents[2]
PHASE = "cbers controller.keep=phase band=[-2400,2400]"
ALTITUDE = "cubesat controller.keep=altitude band=[-500,500]"
RUNS = {
    "`cbers`, phase within ±2,400 m": (PHASE, "phase", ("predictive", "economy", "variable")),
    "`cubesat`, altitude within ±500 m": (ALTITUDE, "a", ("predictive", "economy", "variable")),
}
LAUNCH = """scenario = '{scenario}'
[set]
seed = {seed}
days = 150
"controller.keep" = "phase"
"controller.band_m" = [-10000, 10000]
[pattern]
satellites = 4
[deployment]
days = 120
"""
TANDEM_SEEDS = range(1, 7)


def flown(text: str) -> Fleet:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "fleet.toml")).write_text(text, "utf-8")
        return orbitkeeper.run_fleet(file, Path(folder, "out"), reports=False)


def kept_rows(flights: Flights) -> list[list[str]]:
    rows = []
    for title, (run, prefix, laws) in RUNS.items():
        for law in laws:
            one = worst([result.summary for result in flights.fly([f"{run} law={law}"], SEEDS).values()])
            errors = (f"{one[f'{prefix}_{kind}_m']:,.0f}" for kind in ("rms", "max"))
            share, count = f"{100 * one[f'{prefix}_in_band']:.4g}", f"{one['manoeuvres']:,}"
            rows.append([title, law, *errors, share, count, f"{one['over_drag']:.3f}"])
    return rows


def deployment_text() -> str:
    scenario = ROOT / "tests" / "data" / "scenarios" / "electric.toml"
    summaries = [flown(LAUNCH.format(scenario=scenario, seed=seed)).summary for seed in SEEDS]
    satellites = [row for summary in summaries for row in summary["satellites"]]
    days = max(summary["deployed_days"] for summary in summaries)
    beyond_m_s = max(row["dv_along_m_s"] - row["dv_drag_m_s"] for row in satellites)
    phase_m = max(row["phase_max_m"] for row in satellites)
    closest_m = min(summary["closest_m"] for summary in summaries)
    findings = sum(len(summary["findings"]) for summary in summaries)
    return f"""They are there after {days:.0f} days, for at most {beyond_m_s:.2f} m/s beyond drag, with {findings} findings. They come no closer than
{closest_m:,.0f} m, and then hold their phases within {phase_m:,.0f} m."""


def tandem_row(keep: str, band_m: int) -> list[str]:
    text = (ROOT / "examples" / "fleets" / "tandem.toml").read_text("utf-8")
    text = text.replace('= "phase"', f'= "{keep}"').replace("[-7500, 7500]", f"[-{band_m}, {band_m}]")
    summaries = [flown(text.replace("[set]", f"[set]\nseed = {seed}")).summary for seed in TANDEM_SEEDS]
    rms_s = [one["spacing"][0]["rms_s"] for one in summaries]
    counts = [one["satellites"][1]["manoeuvres"] for one in summaries]
    track_m = max(
        abs(row[key]) for one in summaries for row in one["satellites"] for key in ("track_min_m", "track_max_m")
    )
    apart_m = max(one["spacing"][0]["track_apart_m"] for one in summaries)
    lags = f"{np.median(rms_s):.2f}, {max(rms_s):.2f}"
    return [
        f"The {keep}, within ±{band_m:,} m",
        lags,
        f"{min(counts)} to {max(counts)}",
        f"{apart_m:,.0f}",
        f"{track_m:,.0f}",
    ]


def section(flights: Flights) -> str:
    tandems = [tandem_row("phase", 7500), tandem_row("track", 1000), ["Flown", "0.8", "3", "", ""]]
    return f"""## Phases, altitudes and fleets

The built-ins here [keep another quantity](../guides/fleets.md) than their track, with `controller.keep` and `controller.band_m` alone
changed. `cbers` may burn once a day. UoSAT-12 held its phase on board to 930 m, as one σ over 29 days at 650 km.

{table("run | law | m RMS | m at worst | % in band | manoeuvres | Δv over drag's", kept_rows(flights))}

Four [electric satellites](#electric-thrust) start together, and are given 120 days to be 90° apart.
{deployment_text()} That is in a smooth forecast with no storm and no drift of density, which is an easier world than flight.
Starlink's neighbours had a σ of 5.2 km in 2022.

Sentinel-3B follows 3A by 30 s for 131 days from 2018-06-07, with a tenth more drag, under the economy law. Neither is told
anything of the other. Each row is of {len(TANDEM_SEEDS)} seeds; the flown lag is a σ, from element sets.

{table("each keeps | lag, s RMS: median, worst | 3B's manoeuvres | tracks apart, m at worst | ΔL0, m at worst", tandems)}

Two that keep only their tracks may correct their planes in different weeks, or by different amounts. Their nodes then drift apart, and
the lag with them. Two that keep their phases hold the lag, and the drift of the nodes then shows in their tracks.
"""
