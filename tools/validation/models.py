"""The propagator, the reference and the eccentricity's model against peers and papers; and the flight data."""

import math
from pathlib import Path

import numpy as np

import orbitkeeper
from orbitkeeper import load_scenario
from orbitkeeper.ground.assessment.assess import Assessment
from validation import table

OREKIT = Path(__file__).parents[2] / "tests" / "data" / "orekit"
SATKIT_M = {"j2j3": "0.00", "gravity": "0.09", "srp": 28, "full": 193, "storm": "4,063", "tides": 1.3, "long_burn": ""}
SOLSTICES = "06-21", "12-21"
CENTRES = {  # ex and ey in 1e-5 on those days, worked out apart from this code
    "sentinel-1": ((0.0, 1.44), (-0.05, -0.90)),
    "sentinel-2": ((-1.21, 0.63), (-1.31, -0.53)),
    "biomass-tom": ((0.0, 5.23), (0.25, -9.36)),
}
SENTINEL_1A_M = 160, 113, 143, 112, -20, -77, -144, -128
NO_DRIFT = {"environment.density_drift": False}  # a random drift would only blur a check of the models


def orekit_row(case: str) -> list[object]:
    ours = orbitkeeper.propagate(load_scenario(OREKIT / f"{case}.toml"), frame="ITRF").ephemeris.segments[-1].states[-1]
    theirs = orbitkeeper.read_orbit(OREKIT / f"{case}.oem").segments[-1].states[-1]
    return [case, f"{math.dist(ours[:3], theirs[:3]):,.2f}", SATKIT_M[case]]


def reference_rows() -> list[tuple[str, ...]]:
    cbers = orbitkeeper.design(373, 26, "22:30").summary
    jason = orbitkeeper.design(127, 10, inclination_deg=66.04).summary
    return [
        ("CBERS, 373/26", "Mean a, km", f"{cbers['mean_a_m'] / 1e3:.3f}", "7148.865"),
        ("", "Mean i, °", f"{cbers['mean_i_deg']:.4f}", "98.504"),
        ("", "Mean e", f"{cbers['mean_e']:.5f}", "0.0011"),
        ("", "Miss at the cycle's end, m", f"{cbers['closure_m']:.1g}", ""),
        ("Jason, 127/10 at 66.04°", "Mean a, km", f"{jason['mean_a_m'] / 1e3:.3f}", "7714.43"),
        ("", "Nodal period, s", f"{jason['nodal_period_s']:.2f}", "6745.72"),
        ("", "Repeat, days", f"{jason['repeat_days']:.5f}", "9.9156"),
    ]


def eccentricity_misses(name: str) -> tuple[float, str]:
    """The largest miss of a centre of rotation, in 1e-5, and the model's miss of the free drift."""
    year = orbitkeeper.eccentricity(load_scenario(name))
    centres = {row["date"][5:]: (1e5 * row["ex"], 1e5 * row["ey"]) for row in year.summary["icr"]}
    centre_miss = max(math.dist(centres[date], check) for date, check in zip(SOLSTICES, CENTRES[name], strict=True))
    free = {"controller.law": "off", "reference.science_days": None, "reference.shift_west_m": 0}
    nodes = orbitkeeper.simulate(load_scenario(name, free | NO_DRIFT)).nodes
    day = nodes["day"].astype(int)
    true = (np.bincount(day, nodes["ex"]) + 1j * np.bincount(day, nodes["ey"])) / np.bincount(day)
    miss = np.abs(true - year.daily["free_ex"] - 1j * year.daily["free_ey"]).max() / np.abs(true).max()
    return centre_miss, f"{miss:.1%} for `{name}`"


def map_tables() -> str:
    cells = orbitkeeper.eccentricity_map().cells
    period, hour, ratio = cells["period_min"], cells["ltan_h"], cells["srp"] / cells["drag"]

    def null(name: str, key: str, where: np.ndarray, published_min: int, published_h: int) -> tuple[object, ...]:
        least = cells[key][where].argmin()
        return name, period[where][least], published_min, hour[where][least], published_h

    middle = (period > 98) & (period < 110)
    nulls = (
        null("Radiation", "srp", middle, 100, 6),
        null("Drag, in the morning", "drag", middle & (hour < 12), 103, 8),
        null("Drag, in the evening", "drag", middle & (hour > 12), 107, 19),
    )
    high, low = ratio[(period == 101) & (hour == 22)][0], ratio[(period == 91) & (hour == 18)][0]
    return f"""{table("null | period, min | the paper's, min | local time, h | the paper's, h", nulls)}

Radiation's effect is {high:.0f} times drag's near Sentinel-3's orbit, and {low:.3f} times near Aeolus's. Rough checks give 15 and 0.015."""


def node_rows(name: str, assessed: Assessment, *checks: object) -> list[tuple[object, ...]]:
    """No burn was made in either file."""
    grid_m, track_m = assessed.nodes["grid_m"], assessed.nodes["track_m"]
    ours = {
        "East of the even grid, m": f"{grid_m.min():.0f} to {grid_m.max():.0f}",
        "RMS step from node to node against the grid, m": f"{np.sqrt(np.mean(np.diff(grid_m) ** 2)):.1f}",
        "The same against the reference, m": f"{np.sqrt(np.mean(np.diff(track_m) ** 2)):.2f}",
        "Burns found": len(assessed.summary["burns"]),
    }
    return list(zip([name, *[""] * (len(ours) - 1)], ours, ours.values(), (*checks, 0), strict=True))


def flight_tables(data: Path) -> str:
    (precise,) = (data / "orbits").glob("ssas3a*.sp3")
    three, one = (
        orbitkeeper.assess(precise, load_scenario("sentinel-3")),
        orbitkeeper.assess((data / "orbits").glob("*.EOF"), load_scenario("sentinel-1")),
    )
    day = load_scenario("sentinel-3", {"initial.file": precise, "days": 1, "environment.gravity": "70x70"} | NO_DRIFT)
    misses = (
        orbitkeeper.propagate(day, frame="ITRF").ephemeris.segments[0].states
        - orbitkeeper.read_orbit(precise).segments[0].states[:1441]
    )
    jason = orbitkeeper.assess((data / "orbits").glob("grgja2*.sp3"), load_scenario("jason"))
    gps = data / "gps"
    grace = [
        orbitkeeper.navigate(
            gps / "grace_a_fixes.csv", load_scenario("cbers", {"navigator.gravity": field}), gps / "grace_a_precise.csv"
        ).summary
        for field in ("j2j3", "40x40")
    ]
    noaa = orbitkeeper.navigate(gps / "noaa20_onboard.csv").summary
    rows = [
        *node_rows("Sentinel-3A", three, "145 to 552", "66", "1.0"),
        (
            "",
            "Largest miss in a day's propagation at 70x70, m",
            f"{np.linalg.norm(misses[:, :3], axis=1).max():.1f}",
            12,
        ),
        *node_rows("Jason-2", jason, "455 to 799", "75", ""),
        ("GRACE-A", "RMS error of the fixes, m", f"{grace[0]['fix_rms_m']:.1f}", 69),
        ("", "Filtered with J2 and J3, m", f"{grace[0]['nav_rms_m']:.1f}", 59),
        ("", "Filtered with 40x40, m", f"{grace[1]['nav_rms_m']:.1f}", 30),
        ("NOAA-20", f"Fixes rejected, of {noaa['fixes']:,}", noaa["rejected"], ""),
    ]
    apart_m = np.abs(one.nodes["grid_m"] - SENTINEL_1A_M).max()
    return f"""{table("satellite | figure | ours | check", rows)}

Sentinel-1A's {len(SENTINEL_1A_M)} nodes lie {min(SENTINEL_1A_M)} to {max(SENTINEL_1A_M)} m east of the grid, and ours are within {apart_m:.1f} m of those check values."""


def sections(data: Path) -> str:
    centres, misses = zip(*map(eccentricity_misses, CENTRES), strict=True)
    return f"""## The propagator against Orekit

These are the distances from Orekit 13.1 at the last epoch of the cases in `tests/data/orekit`, which last up to ten days.
`storm` is October 2003. Drag moves the end by 15 km in `full` and 79 km in `storm`, and there satkit differs from Orekit
as we do. satkit's figures were measured once, apart from this script.

{table("case | ours, m | satkit 0.24, m", map(orekit_row, SATKIT_M))}

## The reference orbit

Ours are from `design`. The published values are INPE's for CBERS, and NASA's for Jason.

{table("orbit | figure | ours | published", reference_rows())}

## The eccentricity's model

At the solstices, the centres of rotation of `sentinel-1`, `sentinel-2` and `biomass-tom` lie up to 9.4e-5 from the frozen point. Ours include drag, and
are within {1e-5 * max(centres):.1e} of values that were worked out from the papers' equations, apart from this code.
Over a year of free drift, the model's largest miss of the truth's daily mean, as a share of that drift, is
{", ".join(misses)}.

`eccentricity-map` has a null where a force leaves e unchanged over an orbit:

{map_tables()}

## Flight data

The files are not in this repository. They are:

- Sentinel-3A's precise orbit for nine days from 2018-12-24, and Jason-2's for four days of 2008 (CNES, through the
  International DORIS Service);
- six Sentinel-1A orbit files (Copernicus Sentinel data);
- 12 hours of GRACE-A fixes from the LEOGPS repository, with the precise orbit of CODE, Bern;
- NOAA-20 states from the space_packet_parser repository.

The check values were measured on the same files, apart from this code. That of the propagation is satkit's.

{flight_tables(data)}
"""
