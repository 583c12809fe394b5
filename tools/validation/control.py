"""The closed loops."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from validation import table
from validation.runs import SEEDS, SENTINEL_3A_ACROSS_M_S, Flights, worst

LAWS = ("constant", "variable", "adaptive", "predictive")
CLASSIC = {  # and the paper's range
    "inpe-diode tesserals=false": "-200 to 400",
    "inpe-diode": "-200 to 200",
    "inpe-raw-gps": "-1000 to 1700",
    "inpe-raw-gps law=adaptive gps.interval_s=60 hours=24": "",
    "inpe-navigator": "-300 to 300",
    "inpe-navigator law=adaptive": "",
    "cbers law=adaptive hours=0": "",
    "cbers law=variable hours=0": "",
}
PREDICTIVE = (
    "cbers hours=6",
    "cbers start=2014-01-01",
    "cbers start=2016-01-01",
    "cbers start=2009-01-01",
    "cbers start=2009-01-01 controller.retrograde=true",
    "prisma",
    "terrasar-x start=2024-01-01 hours=6",
    "inpe-navigator law=predictive",
    "jason",
    "cubesat",
    "very-low",
    "cbers gps.outlier_fraction=0.01",
)
FLOWN_RMS_M = {"prisma": "9.5"}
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
PLANE_KEPT = {  # the mission's tube in m, and the Δv that it flew across the track in m/s
    **{f"sentinel-3 start={year}-01-01": (1000, across) for year, across in SENTINEL_3A_ACROSS_M_S.items()},
    "terrasar-x": (250, ""),
}
STEERED = (
    "sentinel-1",
    "sentinel-2",
    *PLANE_KEPT,
    "aeolus",
    "very-low",
    *(
        f"biomass-{phase}{change}"
        for change in ("", " start=2002-01-01", " start=1991-01-01")
        for phase in ("tom", "int")
    ),
    "biomass-tom spacecraft.srp_area_m2=156",
    "biomass-int spacecraft.srp_area_m2=84",
)
MISSION_LIMITS = {"sentinel-1": "8.427e-6", "sentinel-2": "5.56e-5"}  # on e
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

    def figures(run: str) -> dict:
        return worst([flown[run, seed].summary for seed in SEEDS])

    def row(run: str, *cells: object) -> list[str]:
        """A cell may name keys of the summary, in braces."""
        return [f"`{run}`", *(str(cell).format(**figures(run)) for cell in cells)]

    rms, span, in_band = "{track_rms_m:.1f}", "{track_min_m:.0f} to {track_max_m:.0f}", "{track_in_band:.1%}"
    cost = "{over_drag:.3f}", "{burns}"
    compared = [row(run, rms, span, *cost) for run in laws.values()]
    classic = [row(run, span, paper, in_band, "{nav_rms_m:.3g}", "{fix_rms_m:.3g}") for run, paper in CLASSIC.items()]
    predictive = [row(run, rms, FLOWN_RMS_M.get(run, ""), span, *cost) for run in PREDICTIVE]
    steered = [row(run, in_band, "{ecc_max:.2e}", MISSION_LIMITS.get(run, "")) for run in STEERED]
    planes = [
        row(run, "{tube_rms_m:.0f}", "{tube_max_m:.0f}", tube_m, "{dv_cross_m_s:.2f}", across_m_s)
        for run, (tube_m, across_m_s) in PLANE_KEPT.items()
    ]
    free = [figures(run) for run in STEERED if run not in PLANE_KEPT]
    free_tubes_m = [one["tube_max_m"] for one in free]
    pairs = [(name, flown[name, 1].summary, flown[name + UNSTEERED, 1].summary) for name in COMPARED]
    costs = [
        (
            f"`{name}`",
            f"{on['dv_along_m_s']:.3f}",
            f"{on['dv_along_m_s'] - off['dv_along_m_s']:+z.3f}",
            f"{off['ecc_max']:.1e}",
        )
        for name, on, off in pairs
    ]
    worse_m = max(
        flown[wrong, 1].summary["track_rms_m"] - flown[told, 1].summary["track_rms_m"]
        for told, wrong in beliefs.values()
    )
    return f"""In the names of runs, `law` is `controller.law`, `hours` is `controller.min_burn_interval_h` (0 is a burn an orbit at
most), `band` is `controller.band_m`, and `tesserals` is `controller.tesseral_correction`. Every run has the solid tides.
All but `inpe-*` have finite burns, pointing errors, and errors in the mass and areas that are assumed on board; those are our assumptions. Their density has
both its daily noise and its slow drift.

## The classic and predictive laws

![The laws on CBERS in 2002](../images/laws.png)

{table("run | RMS, m | range, m | Δv over drag | burns", compared)}

The last row is the predictive law, and the plot is seed 1. The classic laws work from the east edge of the band, so their
RMS is mostly that offset. Δv is below what drag takes because the Sun's tilting of the plane does part of the work. The
constant law's one burn size is too large whenever drag falls, and the track guard then reduces it.

## The classic laws against Orlando and Kuga

{table("run | range, m | the paper's, m | in band | navigator's RMS, m | fixes' RMS, m", classic)}

These are our versions of the laws, and the rows have different bands. [The page on the papers](papers.md) flies the paper's own estimator and laws.
The paper's range for the navigator is of a smoothed track, and for a fix a minute it gives none. The Sun's and the Moon's gravity is
included. These laws do not predict its effect, but the track guard does, and it reduces some burns.

## The predictive law

{table("run | RMS, m | flown, m | range, m | Δv over drag | burns", predictive)}

PRISMA's flown figure is for one month of 2011. Our receiver and thruster are assumptions, and may be better than its own.

If the thrust or the drag area is half or twice what is believed on board, or the receiver's noise three times, the RMS of `cbers`
from day 30 on rises by at most {worse_m:.1f} m, with seed 1.

## Eccentricity and the plane

{table("run | track in band | largest e | the mission's limit", steered)}

Biomass's limit is 500 m in altitude, and every run keeps that at {min(figures(run)["altitude_in_band"] for run in STEERED):.1%} of its nodes. Two of these missions also keep the plane:

{table("run | tube's RMS, m | its largest, m | the mission's limit, m | Δv across, m/s | flown, m/s", planes)}

The flown Δv is from the log of Sentinel-3A's operator. The solid tides add to the Sun's tilting of the plane, and so to
our figure. In the runs that do not keep the plane, the tube's largest is {min(free_tubes_m):.0f} to {max(free_tubes_m):.0f} m, and the thruster's
misalignment gives up to {max(one["dv_cross_m_s"] for one in free):.2f} m/s across.

This table shows what eccentricity targeting costs, with seed 1. For Biomass, the thrust errors of the repositionings blur the figure.

{table("mission | Δv along track, m/s | added by targeting, m/s | largest e without it", costs)}
"""
