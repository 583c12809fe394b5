"""The advice of `assess` on its page: in words, and as the track that would follow."""

from typing import Any

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import parse_time
from orbitkeeper.ground.assessment.advice import AHEAD_DAYS
from orbitkeeper.ground.assessment.assess import Assessment
from orbitkeeper.reports.page import (
    GREEN,
    GREY,
    IN_FULL,
    INK,
    RED,
    Plot,
    Standing,
    Verdict,
    band,
    figure,
    line,
    minute,
    points,
    ribbon,
)
from orbitkeeper.simulator.run.kept import kept_of
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.wording import burn_text

_SIGMAS = 2.0
_PAST_SHARE = 0.5  # of the days shown ahead, that are shown behind
_BEYOND_EXIT = 1.25  # the view ends at this multiple of the time at which the track leaves its band
_LEAST_DAYS = 2.0  # shown after the last burn
_MARGIN = 0.2  # of the band's width, shown beyond each edge


def burn_size(burn: dict[str, float]) -> str:
    lasts = f", for {figure(burn['duration_s'], 's')}" if burn.get("duration_s") else ""
    return burn_text(burn["dv_along_m_s"], burn["dv_cross_m_s"]) + lasts


def burn_start(burn: dict[str, Any]) -> str:
    """To the minute. An earlier release's advice has only impulses, and gives no start."""
    return minute(burn.get("start_utc") or burn["utc"])


def advice_verdict(assessment: Assessment) -> Verdict:
    if not (advice := assessment.summary["advice"]):
        return Verdict(Standing.CUT_SHORT, "Advice withheld", assessment.summary["advice_withheld"])
    basis, burns = f"This advice comes from the {advice['law']} law. {advice['note']}", advice["burns"]
    keep = assessment.scenario.controller.keep
    if not burns:
        if leaves := advice["leaves_band_utc"]:
            words = f"No burn is advised, but the {keep} is out of its band from {minute(leaves)} UTC"
            return Verdict(Standing.BAD, words, basis)
        return Verdict(Standing.GOOD, "No burn is needed", basis)
    first = burn_start(burns[0])
    words = (
        f"Burn {burn_size(burns[0])} at {first} UTC"
        if len(burns) == 1
        else f"Make {len(burns)} burns, from {first} UTC"
    )
    if advice["in_band"]:
        return Verdict(Standing.OPEN, words, basis)
    return Verdict(Standing.BAD, f"The {keep} is out of its band. {words}", basis)


def _last_day(day: Array, track_m: Array, spread_m: Array, band_m: list[float], last_burn_day: float) -> float:
    """A little after the track leaves its band, or its uncertainty fills it. One that begins outside may come in."""
    inside = (track_m >= band_m[0]) & (track_m <= band_m[1])
    leaving = np.flatnonzero(inside[:-1] & ~inside[1:] & (day[1:] > last_burn_day))
    if len(leaving):
        exit_day = day[leaving[0]]
    else:
        exit_day = AHEAD_DAYS if inside[-1] else day[np.abs(track_m - np.mean(band_m)).argmin()]
    exit_day = day[spread_m > (band_m[1] - band_m[0]) / 2].min(initial=exit_day)
    return float(min(max(_BEYOND_EXIT * exit_day, _BEYOND_EXIT * last_burn_day, last_burn_day + _LEAST_DAYS), day[-1]))


def advice_plots(assessment: Assessment) -> list[Plot]:
    """None if the advice is withheld."""
    summary, forecast, band_m = assessment.summary, assessment.forecast, assessment.scenario.controller.band_m
    if not summary["advice"]:
        return []
    start_s, end_s, burns = parse_time(summary["start_utc"]), parse_time(summary["end_utc"]), summary["advice"]["burns"]
    day, past_day = (table["day"] - (end_s - start_s) / DAY_S for table in (forecast, assessment.nodes))
    burn_day = np.array([(parse_time(burn["utc"]) - end_s) / DAY_S for burn in burns])
    kept = kept_of(assessment.scenario)
    track_m, spread_m = forecast[kept.own("advised_track_m")], _SIGMAS * forecast["advised_sigma_m"]
    last_day = _last_day(day, track_m, spread_m, band_m, burn_day.max(initial=0.0))
    ahead, behind = day <= last_day, past_day >= min(-_PAST_SHARE * last_day, past_day[-1])
    flown_m = assessment.nodes[kept.column][behind]
    traces = [
        points("flown", past_day[behind], flown_m, size=4),
        ribbon(f"±{_SIGMAS:g}σ", day[ahead], (track_m - spread_m)[ahead], (track_m + spread_m)[ahead], RED),
        line("with the burn" if burns else "forecast", day[ahead], track_m[ahead], RED, width=2),
    ]
    margin_m = _MARGIN * (band_m[1] - band_m[0])
    seen_m = np.concatenate([band_m, flown_m, track_m[day <= max(last_day / _BEYOND_EXIT, day[0])]])
    layout: dict[str, Any] = band(*band_m)
    layout["yaxis"] = IN_FULL | {"range": [seen_m.min() - margin_m, seen_m.max() + margin_m]}
    edge = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"width": 1, "dash": "dash", "color": GREEN}}
    layout["shapes"] += [edge | {"y0": edge_m, "y1": edge_m} for edge_m in band_m]
    caption = "The shading is the uncertainty due to the orbit estimate and the future drag"
    if burns:
        at_burns_m = np.interp(burn_day, day, track_m)
        traces.append(line("with no burn", day[ahead], forecast[kept.column][ahead], GREY, dash="dot", width=2))
        traces.append(points("advised burn", burn_day, at_burns_m, INK, symbol="diamond", size=10))
        words = burn_size(burns[0]) if len(burns) == 1 else f"{len(burns)} burns"
        label: dict[str, Any] = {
            "text": f"{words}<br>{burn_start(burns[0])}",
            "ax": 0,
            "bgcolor": "rgba(255,255,255,0.8)",
        }
        label["ay"] = 55 if at_burns_m[0] > np.mean(layout["yaxis"]["range"]) else -55  # toward the plot's middle
        layout["annotations"] = [label | {"x": float(burn_day[0]), "y": float(at_burns_m[0]), "arrowwidth": 1}]
        caption += ", and to the thruster's error. The forecast assumes no later burn"
    title = "Advised burn" if burns else f"Forecast of the {kept.name}"
    x_title = f"days from {minute(summary['end_utc'])} UTC"
    caption = f"The line is the median of the forecast. {caption}."
    return [Plot(title, caption, x_title, kept.axis, traces, layout, wide=True, height_px=400)]
