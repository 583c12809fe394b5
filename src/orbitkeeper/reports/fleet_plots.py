"""The plots of a fleet's page."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitkeeper.analysis.fleets.fleet import Fleet
from orbitkeeper.analysis.fleets.flight import TRUTH_STEP_S
from orbitkeeper.analysis.fleets.member import planes_of
from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.reference import longitude_rad
from orbitkeeper.reports.page import (
    BLUE,
    COLOURS,
    DAYS,
    IN_FULL,
    RED,
    Plot,
    Trace,
    band,
    extremes,
    line,
    plain,
    points,
    values,
)
from orbitkeeper.reports.run_parts.ground_map import WORLD_LAYOUT, land
from orbitkeeper.support.arrays import Array

_ALL_POINTS = 60_000  # of one plot's lines together
_MOST_LABELS = 40
_TRAIL_S = 600.0
_BAND_IN_VIEW = 0.4  # the share of the band that the errors must use for it to be drawn; below that it flattens them


def _thinned(fleet: Fleet, name: str, day: Array, y: Array, look: dict[str, Any]) -> Trace:
    kept = extremes(y, max(min(_ALL_POINTS // len(fleet.flown), 2000), 60))
    legend: Trace = look["legend"]
    return line(name, day[kept], y[kept], look["colour"], width=1.3 if len(fleet.flown) < 30 else 0.8) | legend


def _looks(fleet: Fleet) -> dict[str, dict[str, Any]]:
    """A few satellites have a colour each. More are coloured, and named in the legend, by their planes."""
    members, planes = fleet.plan.members, planes_of(fleet.plan.members)
    if len(members) <= len(COLOURS):
        return {one.name: {"colour": colour, "legend": {}} for one, colour in zip(members, COLOURS, strict=False)}
    looks = {}
    for plane, numbers in enumerate(planes):
        for number in numbers:
            legend = {
                "name": f"plane {plane + 1}",
                "legendgroup": str(plane),
                "showlegend": number == numbers[0] and len(planes) <= len(COLOURS),
                "hovertemplate": f"%{{x}}, %{{y}}<extra>{plain(members[number].name)}</extra>",
            }
            looks[members[number].name] = {"colour": COLOURS[plane % len(COLOURS)], "legend": legend}
    return looks


def _time_axis(fleet: Fleet) -> dict[str, Any]:
    return {"xaxis": {"range": [0, fleet.plan.days], "zeroline": False}, "showlegend": True}


def _slot_errors(fleet: Fleet, traces: list[Trace]) -> Plot:
    """The band is shown if all keep their phase within the same one."""
    caption = "Each satellite's distance along the orbit from its own slot, after any deployment and settling."
    layout = _time_axis(fleet) | {"yaxis": IN_FULL}
    controllers = [member.scenario.controller for member in fleet.plan.members]
    if any(one.keep != "phase" for one in controllers):
        caption += " It is not controlled in a satellite that keeps its track or its altitude."
    elif len({tuple(one.band_m) for one in controllers}) == 1:
        low_m, high_m = controllers[0].band_m
        worst_m = max(one.summary.get("phase_max_m") or 0.0 for one in fleet.flown)
        if worst_m > _BAND_IN_VIEW * controllers[0].half_band_m:
            layout |= band(low_m, high_m)
            caption += " The band is shaded."
        else:
            caption += f" The band, {low_m:,g} to {high_m:,g} m, is wider than this view."
    return Plot("Distance from the slot", caption, DAYS, "m ahead", traces, layout, wide=True, height_px=400)


def _phase_plots(fleet: Fleet) -> Iterator[Plot]:
    looks, places, errors, planes, pairs = _looks(fleet), [], [], [], zip(fleet.plan.members, fleet.flown, strict=True)
    firsts = {
        fleet.plan.members[number].name: fleet.plan.members[plane[0]].slot.phase_deg
        for plane in planes_of(fleet.plan.members)
        for number in plane
    }
    for member, flown in ((member, flown) for member, flown in pairs if len(flown.nodes.times_s)):
        (times_s, phase_m, plane_deg), name, look = flown.nodes, member.name, looks[member.name]
        day, phase_deg = times_s / DAY_S, np.unwrap(np.degrees(phase_m / member.orbit.a_m), period=360)
        phase_deg += member.slot.phase_deg
        # Each is drawn from within half a turn of its plane's first slot, so that those of one launch start together.
        phase_deg -= 360 * math.floor((phase_deg[0] - firsts[name]) / 360 + 0.49)
        places.append(_thinned(fleet, name, day, phase_deg, look))
        counted = day >= flown.counted_from_day
        errors.append(_thinned(fleet, name, day[counted], phase_m[counted], look))
        planes.append(_thinned(fleet, name, day, np.unwrap(plane_deg, period=360), look))
    axes = _time_axis(fleet)
    caption = (
        "Each satellite's angle along its orbit, ahead of the scenario's reference position, at each true ascending "
        "node."
    )
    yield Plot("Phase", caption, DAYS, "degrees ahead", places, axes, wide=True, height_px=400)
    yield _slot_errors(fleet, errors)
    caption = (
        "Each satellite's ascending node relative to that of its slot. Lines that diverge show planes that drift apart."
    )
    yield Plot("Planes", caption, DAYS, "degrees east", planes, axes)


def _spacing(fleet: Fleet) -> Iterator[Plot]:
    if not fleet.neighbours:
        return
    looks, in_seconds = _looks(fleet), any(one.is_tandem for one in fleet.neighbours)
    traces = [
        _thinned(
            fleet,
            f"{one.behind} behind {one.ahead}",
            one.day,
            one.error_s * (1 if in_seconds else one.speed_m_s),
            looks[one.behind],
        )
        for one in fleet.neighbours
    ]
    caption = (
        "The spacing is measured from the times at which neighbours cross the equator, so it includes the effect of "
        "gravity's tesseral terms."
    )
    unit = "s" if in_seconds else "m"
    yield Plot("Spacing", caption, DAYS, f"{unit} more than nominal", traces, _time_axis(fleet) | {"yaxis": IN_FULL})


def _propellant(fleet: Fleet) -> Plot:
    table = fleet.satellites
    bars = {
        "type": "bar",
        "name": "used",
        "x": values(table["name"]),
        "y": values(np.array(table["propellant_kg"], float)),
    }
    bars |= {"marker": {"color": [BLUE if held else RED for held in table["limits_held"]]}}
    caption = "The worst satellite comes first, as in the table. Those that broke a limit are red."
    return Plot("Propellant used", caption, "", "kg", [bars], {"xaxis": {"type": "category"}})


def _map(fleet: Fleet) -> Plot:
    looks, traces, last = _looks(fleet), [land()], int(fleet.plan.days * DAY_S / TRUTH_STEP_S)
    for member, flown in zip(fleet.plan.members, fleet.flown, strict=True):
        states = flown.states(last - round(_TRAIL_S / TRUTH_STEP_S), last + 1)
        if not len(states):
            continue
        east_deg, look = np.degrees(longitude_rad(states)), looks[member.name]
        north_deg = np.degrees(np.arctan2(states[:, 2], np.hypot(states[:, 0], states[:, 1])))
        edges = np.flatnonzero(np.abs(np.diff(east_deg)) > 180) + 1
        trail = line("", np.insert(east_deg, edges, np.nan), np.insert(north_deg, edges, np.nan), look["colour"])
        mark = points(member.name, east_deg[-1:], north_deg[-1:], look["colour"], size=9 if len(looks) < 100 else 5)
        if len(looks) <= _MOST_LABELS:
            mark |= {"mode": "markers+text", "text": [plain(member.name)], "textposition": "middle right"}
        traces += [trail | {"showlegend": False, "hoverinfo": "skip"}, mark | look["legend"]]
    caption = (
        f"Each satellite's position at the end of the run, with its track over the last {_TRAIL_S / 60:g} minutes."
    )
    return Plot("Map", caption, "longitude, ° east", "latitude, °", traces, WORLD_LAYOUT, wide=True, is_world=True)


def fleet_plots(fleet: Fleet) -> list[Plot]:
    if not any(len(one.nodes.times_s) for one in fleet.flown):
        return []
    phase, errors, planes = _phase_plots(fleet)
    spreading = (
        [phase] if fleet.plan.settings.deployment else []
    )  # satellites that start in their slots draw flat lines
    return [errors, *spreading, *_spacing(fleet), planes, _map(fleet), _propellant(fleet)]
