"""The closed loops."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from validation import table
from validation.runs import SEEDS, Flights, worst

LAWS = ("constant", "variable", "adaptive", "predictive")
CLASSIC = {  # and the paper's figure
    "inpe-diode tesserals=false": "-200 to 400 m",
    "inpe-diode": "±200 m",
    "inpe-raw-gps": "-1000 to 1700 m",
    "inpe-raw-gps law=adaptive gps.interval_s=60 hours=24": "controlled",
    "inpe-navigator": "±300 m",
    "inpe-navigator law=adaptive": "",
    **{
        f"cbers law={law} hours=0{field}": ""
        for field in ("", " environment.gravity=j2j3")
        for law in ("adaptive", "variable")
    },
}
PREDICTIVE = (
    "cbers",
    "cbers hours=6",
    "cbers start=2009-01-01",
    "prisma",
    "terrasar-x start=2024-01-01 hours=6",
    "inpe-navigator law=predictive",
    "jason",
    "cubesat",
    "very-low",
    "cbers gps.outlier_fraction=0.01",
)
NOISY = "gps.position_noise_m=6 gps.velocity_noise_m_s=0.06 gps.bias_m=6"
BELIEFS = {  # a run that is told the truth, and what makes the belief wrong
    "the thrust is half": ("cbers", "thruster.scale=0.5"),
    "the thrust is twice": ("cbers", "thruster.scale=2"),
    "the drag area is half": ("cbers onboard.drag_area_m2=15", "onboard.drag_area_m2=30"),
    "the drag area is twice": ("cbers onboard.drag_area_m2=15", "onboard.drag_area_m2=7.5"),
    "the receiver's noise is three times": (
        f"cbers {NOISY}",
        "navigator.position_noise_m=2 navigator.velocity_noise_m_s=0.02 navigator.bias_m=2",
    ),
}
LEARNT = " settle_days=30"
STEERED = {  # and the mission's limits
    "sentinel-1": "e 8.427e-6",
    "sentinel-2": "e 5.56e-5",
    **{f"sentinel-3 start={year}-01-01": "1 km" for year in (2018, 2019, 2020)},
    "terrasar-x": "tube 250 m",
    "aeolus": "",
    "very-low": "",
    **{
        f"biomass-{phase}{change}": "altitude 500 m"
        for change in ("", " start=2002-01-01", " start=1991-01-01")
        for phase in ("tom", "int")
    },
    "biomass-tom spacecraft.srp_area_m2=156": "altitude 500 m",
    "biomass-int spacecraft.srp_area_m2=84": "altitude 500 m",
}
UNSTEERED = " eccentricity.targeting=false"
COMPARED = ("sentinel-1", "sentinel-2", "terrasar-x", "aeolus", "biomass-tom", "biomass-int")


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


def sections(flights: Flights, images: Path) -> str:
    laws = {law: "cbers" if law == "predictive" else f"cbers law={law}" for law in LAWS}
    beliefs = {what: (told + LEARNT, f"{told} {wrong}{LEARNT}") for what, (told, wrong) in BELIEFS.items()}
    flown = flights.fly([*CLASSIC, *PREDICTIVE, *STEERED, *laws.values()], SEEDS)
    flown |= flights.fly(
        [run for pair in beliefs.values() for run in pair] + [name + UNSTEERED for name in COMPARED], (1,)
    )
    draw({law: flown[run, 1].nodes for law, run in laws.items()}, images / "laws.png")

    def row(run: str, cells: str, *more: str) -> list[str]:
        return [f"`{run}`", cells.format(**worst([flown[run, seed].summary for seed in SEEDS])), *more]

    span = "{track_min_m:.0f} to {track_max_m:.0f} m"
    held = "{track_rms_m:.1f} m | " + span + " | {over_drag:.3f} | {burns}"
    steered = "{track_in_band:.1%} | {ecc_max:.2e} | {altitude_in_band:.1%} | {tube_rms_m:.0f}; {tube_max_m:.0f} m | {dv_cross_m_s:.2f}"
    pairs = [(name, flown[name, 1].summary, flown[name + UNSTEERED, 1].summary) for name in COMPARED]
    costs = [
        (
            f"`{name}`",
            f"{on['dv_along_m_s']:.3f}",
            f"{on['dv_along_m_s'] - off['dv_along_m_s']:+.3f}",
            f"{off['ecc_max']:.1e}",
        )
        for name, on, off in pairs
    ]
    errors = [
        (what, *(f"{flown[run, 1].summary['track_rms_m']:.1f} m" for run in pair)) for what, pair in beliefs.items()
    ]
    across_m_s = np.mean(
        [flown[run, seed].summary["dv_cross_m_s"] for run in STEERED if "sentinel-3" in run for seed in SEEDS]
    )
    classic = span + " | {track_in_band:.1%} | {over_drag:.3f} | {nav_rms_m:.3g} of {fix_rms_m:.3g} m"
    return f"""In the names of runs, `law` is `controller.law`, `hours` is `controller.min_burn_interval_h` (0 is a burn an orbit at
most), `band` is `controller.band_m`, and `tesserals` is `controller.tesseral_correction`. Every run has the solid tides.
All but `inpe-*` have burns that last, pointing errors and beliefs that are off; those are our assumptions.

## The classic and predictive laws

![The laws on CBERS in 2002](images/laws.png)

{table("run | RMS | range | Δv over drag | burns", (row(run, held) for run in laws.values()))}

The classic laws work from the east edge of the band, so their RMS is mostly that offset. Δv is below what drag takes
because the Sun's tilting of the plane does part of the work. The plot is seed 1. The constant law's one burn size is too
large whenever drag falls, and protection then cuts it.

## The classic laws against Orlando and Kuga

{table("run | ΔL0 | in band | Δv over drag | navigation error | the paper", (row(run, classic, paper) for run, paper in CLASSIC.items()))}

These are our versions of the laws, and the rows have different bands. [papers.md](papers.md) has the paper's own chain,
and the navigator's gain on one band. The Sun and the Moon are on. These laws do not foresee them, but protection does, and
cuts some burns.

## The predictive law

{table("run | RMS | range | Δv over drag | burns", (row(run, held) for run in PREDICTIVE))}

PRISMA flew 9.5 m RMS for a month. Ours is simulated, with a receiver and a thruster that are our own assumptions.

What a wrong belief costs on `cbers`, as RMS after 30 days, on seed 1:

{table("against what is believed | told the truth | not told", errors)}

## Eccentricity and the plane

{table("run | track in band | largest e | altitude within 500 m | tube: RMS; most | Δv across, m/s | the limit", (row(run, steered, limit) for run, limit in STEERED.items()))}

Sentinel-3A flew 6.26 m/s a year across the track in 2018 to 2020; our simulated mean is {across_m_s:.2f}. The solid tides
add to the Sun's tilting of the plane, and without them ours is lower still. Where the plane is not kept, the Δv across is the
thruster's misalignment.

What targeting costs, on seed 1 (for Biomass, the thrust errors of the repositionings blur it):

{table("mission | Δv along track, m/s | added by targeting | largest e without it", costs)}
"""
