"""The page and the folder of `assess`."""

from pathlib import Path

import numpy as np

from orbitkeeper.ground.assessment.assess import Assessment
from orbitkeeper.reports.advice import advice_plots, advice_verdict, burn_size, burn_start
from orbitkeeper.reports.page import (
    GREY,
    IN_FULL,
    ORANGE,
    RED,
    SQUARE,
    Page,
    Plot,
    band,
    circle,
    figure,
    line,
    minute,
    points,
    save,
    text_table,
)
from orbitkeeper.simulator.run.kept import kept_of

FILES = ("assessment.json", "nodes.csv", "burns.csv", "advice.opm", "report.html")
_MOST_LISTED = 3  # of the advised burns, among the headline figures. The table has them all
_DAYS = "days from the first state"


def _minute(utc: str | None) -> str:
    return minute(utc) if utc else "not within the forecast"


def headline(assessment: Assessment) -> dict[str, str]:
    summary, advice = assessment.summary, assessment.summary["advice"]
    kept = kept_of(assessment.scenario)
    kept_m = assessment.nodes[kept.column]
    lines = {
        "ascending nodes": f"{len(summary['nodes']):,}",
        f"{kept.symbol}, {kept.low} to {kept.high}": f"{figure(kept_m.min())} to {figure(kept_m.max(), 'm')}",
        "burns found": f"{len(summary['burns'])}",
    }
    if advice is None:
        return lines | {"advice": "withheld"}
    lines |= {
        "leaves the band, with no burn": _minute(advice["leaves_band_utc"]) if advice["in_band"] else "already outside",
        "next burn, UTC": burn_start(advice["burns"][0]) if advice["burns"] else _minute(None),
        "size of the next burn": burn_size(advice["burns"][0]) if advice["burns"] else "none",
    }
    for number, burn in enumerate(advice["burns"][1:_MOST_LISTED], 2):
        lines |= {f"burn {number}, UTC": burn_start(burn), f"size of burn {number}": burn_size(burn)}
    if len(advice["burns"]) > _MOST_LISTED:
        lines["all advised burns"] = f"{len(advice['burns'])}, totalling {burn_size(advice)}"
    if "last_good_day" in advice:
        earliest, latest = (_minute(advice[f"leaves_band_{end}_utc"]) for end in ("earliest", "latest"))
        least, usual, most = (
            figure(advice[f"stay{end}_days"]).replace("none", "over 240") for end in ("_least", "", "_most")
        )
        if advice["in_band"]:
            lines["band exit, earliest to latest"] = f"{earliest} to {latest}"
            lines["last good day to burn"] = advice["last_good_day"] or "none"
        lines |= {"time in band after the burn": f"{usual} days ({least} to {most})"} if advice["burns"] else {}
    return lines


def _page(assessment: Assessment) -> Page:
    summary, nodes, burns, scenario = assessment.summary, assessment.nodes, assessment.burns, assessment.scenario
    day, kept, shaded = nodes["day"], kept_of(scenario), band(*scenario.controller.band_m)
    traces = [points("flown", day, nodes[kept.column], size=4)]
    if len(burns["day"]):
        traces.append(
            points("burn", burns["day"], np.interp(burns["day"], day, nodes[kept.column]), RED, symbol="diamond")
        )
    if fit := summary["parabola"]:
        since = day[-fit["nodes"] :] - day[-1]
        fitted_m = np.polyval([fit["acceleration_m_day2"] / 2, fit["rate_m_day"], fit[kept.column]], since)
        traces.append(line("parabola", day[-1] + since, fitted_m, ORANGE))
    ring = [circle("limit", scenario.eccentricity.limit)] if scenario.eccentricity.limit else []
    grid = [points("even grid", day, nodes["grid_m"], GREY, size=4), points("reference", day, nodes["track_m"], size=4)]
    plots = [
        *advice_plots(assessment),
        Plot(
            kept.title,
            f"The flown {kept.symbol} at each ascending node, measured against the reference orbit.",
            _DAYS,
            kept.axis,
            traces,
            shaded | {"yaxis": IN_FULL},
            wide=True,
        ),
        *[
            Plot(
                "Against the even grid",
                "The same nodes against an evenly spaced grid. The extra scatter comes from the gravity field's "
                "tesseral terms.",
                _DAYS,
                "m east",
                grid,
                {"yaxis": IN_FULL},
            )
        ]
        * (kept.name == "track"),
        Plot(
            "Eccentricity",
            "The eccentricity vector at each ascending node, minus that of the reference orbit.",
            "ex",
            "ey",
            [points("e", nodes["ex"], nodes["ey"], size=3), *ring],
            SQUARE,
        ),
    ]
    least_m_s, advice = summary["smallest_visible_burn_m_s"], summary["advice"]
    lines = [
        f"The data run from {minute(summary['start_utc'])} to {minute(summary['end_utc'])} UTC, with "
        f"{summary['gaps']} gaps. "
        + (
            f"Burns under {figure(1e3 * least_m_s, 'mm/s', 2)} or inside a gap would not be detected."
            if least_m_s > 0
            else "Burns cannot be detected in these data."
        ),
        kept.definition,
    ]
    tables = [text_table("Burns found", burns, "burns.csv")]
    if advice:
        keys = "start_utc", "duration_s", "dv_along_m_s", "dv_cross_m_s"
        advised = {key: [burn[key] for burn in advice["burns"]] for key in keys}
        tables.insert(0, text_table("Advised burns", advised))
    return Page(
        f"{scenario.name}: flown orbit",
        lines,
        headline(assessment),
        plots,
        tables,
        {"advice.opm": assessment.opm},
        verdict=advice_verdict(assessment),
        notices=assessment.notices,
    )


def save_assessment(assessment: Assessment, folder: str | Path) -> None:
    save(folder, FILES, (assessment.summary, assessment.nodes, assessment.burns, assessment.opm, _page(assessment)))
