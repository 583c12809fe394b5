"""Maps of the flown track against the reference grid: the world, a region, and a close-up in metres.

They are plain plots of longitude and latitude, because Plotly's own maps fetch their coastlines.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.constants import EARTH_FLATTENING, EARTH_RADIUS_M, TWO_PI
from orbitkeeper.astro.secular import MeanOrbit
from orbitkeeper.reports.page import BLUE, GREEN, GREY, INK, RED, Plot, Trace, length, line, points, see_through
from orbitkeeper.reports.run_parts.common import counted_nodes, cycle_of, mean_orbit
from orbitkeeper.simulator.run.kept import kept_of
from orbitkeeper.simulator.run.result import Result
from orbitkeeper.support.arrays import Array

LAND_FILE = Path(__file__).parent.parent / "data" / "land.npz"
LAND_STEPS_PER_DEG = 100
_FITTED = {"constrain": "domain", "zeroline": False}
WORLD_LAYOUT = {
    "xaxis": _FITTED | {"range": [-180, 180], "dtick": 60},
    "yaxis": _FITTED | {"range": [-90, 90], "dtick": 30, "scaleanchor": "x"},
}
_METRES_PER_DEG = math.radians(EARTH_RADIUS_M)  # along the equator
_WHOLE_ORBIT_RAD = np.linspace(0, TWO_PI, 181)
_REGION_TRACKS = 4  # on each side of the middle one
_REGION_DEG = (0.05, 20.0)  # the least and the most that the region reaches each way
_MOST_GRID_NODES = 1000  # marked on the world's equator; more would be one line
_FLAT_M = 1e6  # further than this from its reference, a track shows on the world's map, and a flat one would mislead
_MOST_PASSES = 60  # in the close-up
_REFERENCE = see_through(GREY, 0.35)  # drawn wide, so that it shows on each side of a track that lies on it
_DETAIL_PX = 370
_NORTH, _EAST = "latitude, °", "longitude, ° east"


def _wrapped_deg(longitude_deg: Array) -> Array:
    return (longitude_deg + 180) % 360 - 180


def ground_path_deg(orbit: MeanOrbit, from_node_rad: Array) -> tuple[Array, Array]:
    """The longitude east of the ascending node and the geodetic latitude, at angles that grow evenly with time."""
    angle_rad, tilt_rad = orbit.true_angle_rad(from_node_rad), orbit.inclination_rad
    east_rad = np.unwrap(np.arctan2(math.cos(tilt_rad) * np.sin(angle_rad), np.cos(angle_rad)))
    north_rad = np.arcsin(math.sin(tilt_rad) * np.sin(angle_rad))
    north_rad += EARTH_FLATTENING * EARTH_RADIUS_M / orbit.a_m * np.sin(2 * north_rad)
    return np.degrees(east_rad - from_node_rad / orbit.revolutions_a_day), np.degrees(north_rad)


def _copies(nodes: Array, east: Array, north: Array) -> tuple[Array, Array]:
    """One path laid through each node, with a gap between one and the next."""
    return np.add.outer(nodes, np.append(east, np.nan)).ravel(), np.tile(np.append(north, np.nan), len(nodes))


def _on_the_world(nodes_deg: Array, orbit: MeanOrbit) -> tuple[Array, Array]:
    """Whole orbits, broken where they cross the map's edge."""
    east_deg, north_deg = _copies(nodes_deg, *ground_path_deg(orbit, _WHOLE_ORBIT_RAD))
    east_deg = _wrapped_deg(east_deg)
    crossings = np.flatnonzero(np.abs(np.diff(east_deg)) > 180) + 1
    return np.insert(east_deg, crossings, np.nan).round(2), np.insert(north_deg, crossings, np.nan).round(2)


def land() -> Trace:
    with np.load(LAND_FILE) as file:
        outlines_deg = np.insert(file["points"] / LAND_STEPS_PER_DEG, file["ring_ends"], np.nan, axis=0)
    look = {"fill": "toself", "fillcolor": "#efece2", "showlegend": False, "hoverinfo": "skip"}
    return line("land", outlines_deg[:, 0], outlines_deg[:, 1], "#c4bfae", width=0.7) | look


def _reference_deg(result: Result, rows: Any) -> Array:
    """The longitudes of the reference's nodes that these flown ones are measured against."""
    longitudes_deg: Array = result.nodes["longitude_deg"][rows] - result.nodes["track_m"][rows] / _METRES_PER_DEG
    return longitudes_deg


def _track_count(result: Result) -> int:
    cycle = cycle_of(result)
    return cycle.revolutions // math.gcd(cycle.revolutions, cycle.cycle_days)


def _about(result: Result, row: int, orbits: int) -> NDArray[np.intp]:
    """The rows of so many orbits about one, without those of a repositioning."""
    count = len(result.nodes["day"])
    first = max(min(row - orbits // 2, count - orbits), 0)
    rows = np.arange(first, min(first + orbits, count))
    return rows[np.flatnonzero(result.nodes["science"][rows])]


def _grid_deg(result: Result, row: int) -> Array:
    """The grid's ascending nodes, evenly spaced from that of one row. A drifting grid is taken as it then lay."""
    if not cycle_of(result).repeats:
        return _reference_deg(result, _about(result, row, _track_count(result)))
    return _reference_deg(result, row) + np.linspace(0, 360, _track_count(result), endpoint=False)


def _worst_mark(result: Result, row: int) -> Trace:
    mark = {"symbol": "circle-open", "size": 13, "line": {"width": 2.5}}
    return points("worst node", result.nodes["longitude_deg"][[row]], [0], RED, **mark)


def _world(result: Result, worst: int) -> Plot:
    orbit = mean_orbit(result)
    rows, grid_deg = _about(result, worst, math.ceil(orbit.revolutions_a_day)), _wrapped_deg(_grid_deg(result, worst))
    traces = [
        land(),
        line("reference", *_on_the_world(_reference_deg(result, rows), orbit), _REFERENCE, width=4),
        line("flown", *_on_the_world(result.nodes["longitude_deg"][rows], orbit), width=1),
    ]
    if len(grid_deg) <= _MOST_GRID_NODES:
        ticks = {"symbol": "line-ns-open", "size": 5, "line": {"width": 0.7}}
        traces.append(points("grid nodes", grid_deg, 0 * grid_deg, INK, **ticks))
    caption = (
        f"The {len(rows)} orbits around day {result.nodes['day'][worst]:.1f}, when the "
        f"{result.scenario.controller.keep} error was largest. Each is drawn through its true node. The reference "
        f"grid has {_track_count(result):,} tracks, {length(TWO_PI * EARTH_RADIUS_M / _track_count(result))} apart at "
        "the equator."
    )
    return Plot(
        "Map", caption, _EAST, _NORTH, [*traces, _worst_mark(result, worst)], WORLD_LAYOUT, wide=True, is_world=True
    )


def _region(result: Result, worst: int) -> Plot:
    middle_deg, tracks = float(result.nodes["longitude_deg"][worst]), _track_count(result)
    reach_deg = float(np.clip(_REGION_TRACKS * 360 / tracks, *_REGION_DEG))
    path_deg = ground_path_deg(mean_orbit(result), np.radians(np.linspace(-3, 3, 25) * reach_deg))

    def passes(nodes_deg: Array) -> tuple[Array, Array]:
        apart_deg = _wrapped_deg(nodes_deg - middle_deg)
        return _copies(middle_deg + apart_deg[np.abs(apart_deg) < 4 * reach_deg], *path_deg)

    traces = [
        land(),
        line("grid", *passes(_grid_deg(result, worst)), _REFERENCE, width=9),
        line("flown", *passes(result.nodes["longitude_deg"][_about(result, worst, tracks)])),
        _worst_mark(result, worst),
    ]
    layout = {
        "xaxis": {"range": [middle_deg - reach_deg, middle_deg + reach_deg], "zeroline": False},
        "yaxis": {"range": [-reach_deg / 2, reach_deg / 2], "scaleanchor": "x"},
    }
    caption = "The northbound tracks of the reference grid, and the passes flown in the cycle around the worst node."
    return Plot("The grid", caption, _EAST, _NORTH, traces, layout, height_px=_DETAIL_PX)


def _close_up(result: Result, counted: NDArray[np.intp], worst: int) -> Plot:
    day, track_m = result.nodes["day"], result.nodes["track_m"]
    (band_m,) = result.scenario.on_days(day[[worst]], lambda one: one.controller.band_m)
    west, east = counted[track_m[counted].argmin()], counted[track_m[counted].argmax()]
    low_m, high_m = min(track_m[west], 0.0), max(track_m[east], 0.0)
    if high_m - low_m > 0.15 * np.ptp(band_m):  # else the passes would be one line between its edges
        low_m, high_m = min(low_m, band_m[0]), max(high_m, band_m[1])
    reach_m = 0.65 * max(high_m - low_m, 1.0)
    unit, metres = ("km", 1e3) if reach_m > 5e3 else ("m", 1.0)
    (east_deg,), (north_deg,) = ground_path_deg(mean_orbit(result), np.array([1e-6]))
    north_m = np.array([-2.0, 2.0]) * reach_m
    east_m = north_m * east_deg / north_deg

    def passes(name: str, nodes_m: Array, colour: str, **style: Any) -> Trace:
        return line(name, *_copies(nodes_m / metres, east_m / metres, north_m / metres), colour, **style)

    some = counted[:: len(counted) // _MOST_PASSES + 1]
    traces = [
        passes("reference", np.zeros(1), see_through(INK, 0.45), width=6),
        passes("flown", track_m[some], see_through(BLUE, 0.45), width=1),
        passes("extremes", track_m[[west, east]], RED, width=2),
    ]
    if low_m <= band_m[0] or high_m >= band_m[1]:
        traces.append(passes("band", band_m, GREEN, dash="dash", width=2))
    layout = {
        "xaxis": {"range": (((low_m + high_m) / 2 + np.array([-1, 1]) * reach_m) / metres).tolist(), "zeroline": False},
        "yaxis": {"range": [-reach_m / 3 / metres, reach_m / 3 / metres], "scaleanchor": "x"},
    }
    caption = (
        f"{len(some)} passes are drawn to scale, each relative to its own reference track. The extremes are "
        f"{length(track_m[west])} on day {day[west]:.1f} and {length(track_m[east])} on day {day[east]:.1f}."
    )
    return Plot(
        "Close-up at the equator", caption, f"{unit} east", f"{unit} north", traces, layout, height_px=_DETAIL_PX
    )


def maps(result: Result) -> list[Plot]:
    """None for a run with no node, or one that was stored without its nodes' longitudes."""
    if "longitude_deg" not in result.nodes or not len(counted := counted_nodes(result)):
        return []
    centre_m = result.scenario.on_days(result.nodes["day"][counted], lambda one: one.controller.band_m).mean(axis=1)
    kept = kept_of(result.scenario)
    worst = int(counted[np.abs(result.nodes[kept.column][counted] - centre_m).argmax()])
    if kept.name != "track" or abs(result.nodes["track_m"][worst]) > _FLAT_M:
        return [_world(result, worst)]
    return [_world(result, worst), _region(result, worst), _close_up(result, counted, worst)]
