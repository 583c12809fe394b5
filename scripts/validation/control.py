"""The closed loops."""

from concurrent.futures import Executor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import orbitkeeper
from orbitkeeper.formats.toml import parse_assignments
from validation import table

SEEDS = (1, 2, 3)
LAWS = ("constant", "variable", "adaptive", "predictive")
SHORT = {
    "law": "controller.law",
    "hours": "controller.min_burn_interval_h",
    "tesserals": "controller.tesseral_correction",
}
CLASSIC = {
    "inpe-diode tesserals=false": ("-200 to 400 m", "the same"),
    "inpe-diode": ("±200 m", "±100 m"),
    "inpe-raw-gps": ("-1000 to 1700 m", "±500 m"),
    "inpe-raw-gps law=adaptive gps.interval_s=60 hours=24": ("controlled", "-1000 to 1700 m"),
    "inpe-navigator": ("±300 m", "±300 m"),
    "inpe-navigator law=adaptive": ("", "±150 m"),
    **{
        f"cbers law={law} hours=0{field}": ("", "99 % in ±150 m; 1.1")
        for field in ("", " environment.gravity=j2j3")
        for law in ("adaptive", "variable")
    },
}
PREDICTIVE = {
    "cbers": "6 m; 40 m; 1.03",
    "cbers hours=6": "2.5 m; 15 m; 1.03",
    "cbers start=2009-01-01": "peak 100 m",
    "prisma": "4 m; 25 m; 1.25. Flown: 9.5 m for a month",
    "terrasar-x start=2024-01-01 hours=6": "5 m; 50 m; 1.03",
    "inpe-navigator law=predictive": "peak 100 m; 1.05",
    "cbers thruster.scale=0.5 settle_days=30": "1.5 times the first row's RMS",
    "cbers thruster.scale=2 settle_days=30": "the same",
    "cbers gps.outlier_fraction=0.01": "1.2 times it",
}
STEERED = {
    "sentinel-1": "e 8.427e-6; 99 % in band",
    "sentinel-2": "e 5.56e-5; all in band",
    "sentinel-3": "1 km. Flown: 6.2 m/s across",
    "terrasar-x": "tube 50 m RMS, 250 m at most",
    "aeolus": "e 5e-5",
    **{
        f"biomass-{phase}{change}": aim
        for change, aim in {
            "": "all in both bands",
            " start=2002-01-01": "altitude 99 %; track 98 %",
            " start=1991-01-01": "altitude 99 %; track 93 %",
        }.items()
        for phase in ("tom", "int")
    },
    "biomass-tom spacecraft.srp_area_m2=156": "altitude 99 %",
    "biomass-int spacecraft.srp_area_m2=84": "altitude 99 %",
}
UNSTEERED = " eccentricity.targeting=false"
COMPARED = ("sentinel-1", "sentinel-2", "sentinel-3", "terrasar-x", "aeolus", "biomass-tom", "biomass-int")


def fly(run: str, seed: int) -> tuple[dict, dict]:
    name, *changes = run.split()
    settings = {SHORT.get(key, key): value for key, value in parse_assignments(changes).items()}
    result = orbitkeeper.simulate(orbitkeeper.load_scenario(name, settings | {"seed": seed}))
    summary = result.summary | {"over_drag": result.summary["dv_along_m_s"] / result.summary["dv_drag_m_s"]}
    return summary, {key: result.nodes[key] for key in ("day", "track_m")}


def worst(summaries: list[dict]) -> dict:
    numbers = [key for key, value in summaries[0].items() if isinstance(value, int | float)]
    return {
        key: (min if key.endswith(("_min_m", "in_band")) else max)(one[key] for one in summaries) for key in numbers
    }


def draw(tracks: dict[str, dict], file: Path) -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    for ax, (law, nodes) in zip(axes.flat, tracks.items(), strict=True):
        ax.axhspan(-150, 150, color="#009e73", alpha=0.09, lw=0)
        ax.plot(nodes["day"], nodes["track_m"], color="#0072b2", lw=0.7)
        ax.set(xlim=(0, 365), ylim=(-320, 200))
        ax.set_title(
            f"{law}: {np.sqrt(np.mean(nodes['track_m'][nodes['day'] > 10] ** 2)):.1f} m RMS", loc="left", size=10
        )
        ax.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("days of 2002; CBERS, simulated, with a burn a day at most", size=10)
    figure.supylabel("ΔL0, m east", size=10)
    file.parent.mkdir(exist_ok=True)
    figure.savefig(file, dpi=100)


def sections(pool: Executor, images: Path) -> str:
    laws = {law: "cbers" if law == "predictive" else f"cbers law={law}" for law in LAWS}
    cases = [(run, seed) for run in dict.fromkeys([*CLASSIC, *PREDICTIVE, *STEERED, *laws.values()]) for seed in SEEDS]
    cases += [(name + UNSTEERED, 1) for name in COMPARED]
    flown = dict(zip(cases, pool.map(fly, *zip(*cases, strict=True)), strict=True))
    draw({law: flown[run, 1][1] for law, run in laws.items()}, images / "laws.png")

    def row(run: str, cells: str, *more: str) -> list[str]:
        return [f"`{run}`", cells.format(**worst([flown[run, seed][0] for seed in SEEDS])), *more]

    span = "{track_min_m:.0f} to {track_max_m:.0f} m"
    held = "{track_rms_m:.1f} m | " + span + " | {over_drag:.3f} | {burns}"
    steered = "{track_in_band:.1%} | {ecc_max:.2e} | {altitude_in_band:.1%} | {tube_rms_m:.0f}; {tube_max_m:.0f} m | {dv_cross_m_s:.2f}"
    pairs = [(name, flown[name, 1][0], flown[name + UNSTEERED, 1][0]) for name in COMPARED]
    costs = [
        (
            f"`{name}`",
            f"{on['dv_along_m_s']:.3f}",
            f"{on['dv_along_m_s'] - off['dv_along_m_s']:+.3f}",
            f"{off['ecc_max']:.1e}",
        )
        for name, on, off in pairs
    ]
    classic = span + " | {track_in_band:.1%} | {over_drag:.3f} | {nav_rms_m:.3g} of {fix_rms_m:.3g} m"
    return f"""In the names of runs, `law` is `controller.law`, `hours` is `controller.min_burn_interval_h` (0 is a burn an orbit at
most), and `tesserals` is `controller.tesseral_correction`.

## The four laws

![The four laws on CBERS in 2002](images/laws.png)

{table("run | RMS | range | Δv over drag | burns", (row(run, held) for run in laws.values()))}

The classic laws work from the east edge of the band, so their RMS is mostly that offset. Δv is below what drag takes
because the Sun's tilting of the plane does part of the work. The plot is seed 1, and cuts off the constant law's
deepest swings: its one burn size is too large whenever drag falls.

## The classic laws against Orlando and Kuga

{table("run | ΔL0 | in band | Δv over drag | navigation error | the paper | our aim", (row(run, classic, *rest) for run, rest in CLASSIC.items()))}

## The predictive law

{table("run | RMS | range | Δv over drag | burns | our aim: RMS; peak; Δv", (row(run, held, aim) for run, aim in PREDICTIVE.items()))}

PRISMA's figure is a flown one. Ours is simulated, with a receiver and a thruster that are our own assumptions.

## Eccentricity and the plane

{table("run | track in band | largest e | altitude within 500 m | tube: RMS; most | Δv across, m/s | our aim", (row(run, steered, aim) for run, aim in STEERED.items()))}

Sentinel-3's 6.2 m/s is flown; ours is simulated. It is lower because a year that starts in the middle of the band may
end at its edge. What targeting costs, on seed 1 (for Biomass, the thrust errors of the repositionings blur it):

{table("mission | Δv along track, m/s | added by targeting | largest e without it", costs)}
"""
