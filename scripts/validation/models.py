"""The propagator, the reference and the eccentricity's model against peers and papers; and the flight data."""

import math
from pathlib import Path

import numpy as np

import orbitkeeper
from orbitkeeper import load_scenario
from validation import table

OREKIT = Path(__file__).parents[2] / "tests" / "data" / "orekit"
SATKIT_M = {"j2j3": "0.00", "gravity": "0.09", "srp": 28, "full": 193, "storm": 4063, "tides": "", "long_burn": ""}
CENTRES = {
    "sentinel-1": (115.20, "(0.0, 1.44)", "(-0.05, -0.90)", 1135),
    "sentinel-2": (122.38, "(-1.21, 0.63)", "(-1.31, -0.53)", 2040),
    "biomass-tom": (113.81, "(0.0, 5.23)", "(0.25, -9.36)", 1166),
}


def orekit_row(case: str) -> list[object]:
    ours = orbitkeeper.propagate(load_scenario(OREKIT / f"{case}.toml"), frame="ITRF").ephemeris.segments[-1].states[-1]
    theirs = orbitkeeper.read_orbit(OREKIT / f"{case}.oem").segments[-1].states[-1]
    return [case, f"{math.dist(ours[:3], theirs[:3]):,.2f}", SATKIT_M[case]]


def centre_row(name: str) -> list[str]:
    year = orbitkeeper.eccentricity(load_scenario(name))
    centres = {row["date"][5:]: f"({1e5 * row['ex']:.2f}, {1e5 * row['ey']:.2f})" for row in year.summary["icr"]}
    ours = (
        f"{year.summary['rotation_period_days']:.2f}",
        centres["06-21"],
        centres["12-21"],
        round(year.summary["longest_eclipse_s"]),
    )
    nodes = orbitkeeper.simulate(
        load_scenario(name, {"controller.law": "off", "reference.science_days": None, "reference.shift_west_m": 0})
    ).nodes
    day = nodes["day"].astype(int)
    true = (np.bincount(day, nodes["ex"]) + 1j * np.bincount(day, nodes["ey"])) / np.bincount(day)
    miss = np.abs(true - year.daily["free_ex"] - 1j * year.daily["free_ey"]).max() / np.abs(true).max()
    return [f"`{name}`", *(f"{own} / {theirs}" for own, theirs in zip(ours, CENTRES[name], strict=True)), f"{miss:.1%}"]


def lambda_path() -> str:
    quiet = {"start": "2009-02-01", "environment.atmosphere": "none", "environment.third_body": False}
    daily = orbitkeeper.eccentricity(load_scenario("biomass-tom", quiet), (-3.75e-5, -1e-4)).daily
    size = np.hypot(daily["free_ex"], daily["free_ey"])
    first = int(np.argmax(size < 7.09e-5))
    last = first + int(np.argmax(size[first:] > 7.09e-5))
    return f"from {daily['date'][first]} to {daily['date'][last]}, and is {size[daily['date'] == '2009-06-21'][0]:.2e} at the June solstice"


def map_figures() -> str:
    cells = orbitkeeper.eccentricity_map().cells
    period, hour, ratio = cells["period_min"], cells["ltan_h"], cells["srp"] / cells["drag"]

    def null(key: str, where: np.ndarray) -> str:
        return f"{period[where][cells[key][where].argmin()]} min and {hour[where][cells[key][where].argmin()]} h"

    middle = (period > 98) & (period < 110)
    nulls = null("srp", middle), null("drag", middle & (hour < 12)), null("drag", middle & (hour > 12))
    ratios = ratio[(period == 101) & (hour == 22)][0], ratio[(period == 91) & (hour == 18)][0]
    return (
        "The map's radiation null is at {}, and its drag nulls at {} and at {} (published: 100 and 6; 103 and 8; 107\n  and 19). "
        "Radiation over drag is {:.0f} for Sentinel-3 and {:.3f} for Aeolus, against about 15 and 0.015."
    ).format(*nulls, *ratios)


def flight_rows(data: Path) -> list[list[str]]:
    (precise,) = (data / "orbits").glob("ssas3a*.sp3")
    three, one = (
        orbitkeeper.assess(precise, load_scenario("sentinel-3")),
        orbitkeeper.assess((data / "orbits").glob("*.EOF"), load_scenario("sentinel-1")),
    )
    grid_m, steps = (
        three.nodes["grid_m"],
        [np.sqrt(np.mean(np.diff(three.nodes[key]) ** 2)) for key in ("grid_m", "track_m")],
    )
    day = load_scenario("sentinel-3", {"initial.file": precise, "days": 1, "environment.gravity": "70x70"})
    misses = (
        orbitkeeper.propagate(day, frame="ITRF").ephemeris.segments[0].states
        - orbitkeeper.read_orbit(precise).segments[0].states[:1441]
    )
    jason = orbitkeeper.assess((data / "orbits").glob("grgja2*.sp3"), load_scenario("jason"))
    jason_m, gps = jason.nodes["grid_m"], data / "gps"
    grace = [
        orbitkeeper.navigate(
            gps / "grace_a_fixes.csv", load_scenario("cbers", {"navigator.gravity": field}), gps / "grace_a_precise.csv"
        ).summary
        for field in ("j2j3", "40x40")
    ]
    noaa = orbitkeeper.navigate(gps / "noaa20_onboard.csv").summary
    return [
        [
            "Sentinel-3A: nodes, and m east of the grid",
            f"{len(grid_m)}; {grid_m.min():.1f} to {grid_m.max():.1f}",
            "130; 145 to 552",
        ],
        ["its steps from node to node: grid; reference", "{:.1f}; {:.2f} m RMS".format(*steps), "66; 1.0"],
        ["burns found in it", str(len(three.summary["burns"])), "none was made"],
        [
            "a day's propagation from its first state, 70x70",
            f"{np.linalg.norm(misses[:, :3], axis=1).max():.1f} m",
            "satkit: 12",
        ],
        [
            "Sentinel-1A: m east of the grid",
            ", ".join(f"{m:.0f}" for m in one.nodes["grid_m"]),
            "160, 113, 143, 112, -20, -77, -144, -128",
        ],
        [
            "Jason-2: nodes; m east of the grid; steps against the reference; burns",
            f"{len(jason_m)}; {jason_m.min():.0f} to {jason_m.max():.0f}; "
            f"{np.sqrt(np.mean(np.diff(jason.nodes['track_m']) ** 2)):.1f} m RMS; {len(jason.summary['burns'])}",
            "48; 455 to 799; none was made",
        ],
        [
            "GRACE-A: fixes; filtered with J2/J3; with 40x40",
            f"{grace[0]['fix_rms_m']:.1f}; " + "; ".join(f"{g['nav_rms_m']:.1f}" for g in grace) + " m",
            "69; 59; 30",
        ],
        ["NOAA-20: fixes; rejected", f"{noaa['fixes']}; {noaa['rejected']}", ""],
    ]


def sections(data: Path) -> str:
    design = orbitkeeper.design(373, 26, "22:30").summary
    jason = orbitkeeper.design(127, 10, inclination_deg=66.04).summary
    return f"""## The propagator against Orekit

Metres from Orekit 13.1 at the last epoch of the cases in `tests/data/orekit`, which last up to ten days. `storm` is
October 2003. Drag moves the end by 15 km in `full` and 79 km in `storm`. There, satkit differs from Orekit as we do.

{table("case | ours | satkit 0.24", map(orekit_row, SATKIT_M))}

## The reference orbit

For CBERS's 373/26, `design` gives a mean a of {design["mean_a_m"] / 1e3:.3f} km, i of {design["mean_i_deg"]:.4f}° and e of {design["mean_e"]:.5f}. INPE's are
7148.865 km, 98.504° and 0.0011. It closes to {design["closure_m"]:.1g} m.

For Jason's 127/10 at 66.04°, it gives {jason["mean_a_m"] / 1e3:.3f} km, a nodal period of {jason["nodal_period_s"]:.2f} s and a repeat of
{jason["repeat_days"]:.5f} days. NASA's are 7714.43 km, 6745.72 s and 9.9156 days.

## The eccentricity's model

Ours, then the check value: the papers' periods and Sentinels' eclipses; the rest worked out apart from this code. Centres are
(ex, ey) in 1e-5; ours include drag. The last column is the model's largest miss of the truth's daily mean over a year
of free drift, as a share of that drift.

{table("mission | period, days | centre, 21 June | centre, 21 December | longest eclipse, s | free drift", map(centre_row, CENTRES))}

- The Lambda path, from (-3.75e-5, -1.0e-4) on 1 February, stays inside 7.09e-5 {lambda_path()}
  (check: the end of February to mid-October, and 5.5e-5).
- {map_figures()}

Where we disagree with the papers:

- The Biomass paper has drag make-up alone holding the December arc at low activity. It takes over five times the Δv
  that drag gives, so our path uses opposed pairs there.
- The drag paper's mean flux for 2002-09-01 is 169. The table's centred mean is 182, which we use.
- Neither models the Moon's pull on e. It is up to a third of radiation's on Sentinel-1, so the controller does.
- Orlando and Kuga's eq. 2 has 1 - ε, where the derivation and a propagation both give 1 + ε.

## Flight data

The files are not in this repository. They are Sentinel-3A's precise orbit for nine days from 2018-12-24
and Jason-2's for four days of 2008 (CNES, through the International DORIS Service); six Sentinel-1A orbit files (Copernicus Sentinel data); 12 hours of GRACE-A fixes from
the LEOGPS repository, with the precise orbit of CODE, Bern; and NOAA-20 states from the space_packet_parser repository.

{table("figure | ours | measured apart from this code", flight_rows(data))}
"""
