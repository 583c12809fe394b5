"""The page, the screen and the folder of `budget`."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from orbitkeeper.analysis.budget.budget import Budget
from orbitkeeper.analysis.budget.disposal import WANTED
from orbitkeeper.formats.output import OutputFolder, csv_text, json_text
from orbitkeeper.reports.budget_assumptions import assumptions
from orbitkeeper.reports.page import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    Page,
    Plot,
    Standing,
    TextTable,
    Verdict,
    figure,
    line,
    render,
    ribbon,
    values,
)
from orbitkeeper.reports.run import run_page
from orbitkeeper.simulator.scenarios.files import scenario_toml
from orbitkeeper.support.release import VERSION

_PROOFS = {"p50": "median", "p95": "95 %", "own": "the scenario's own"}
FILES = (
    "budget.json", "budget.csv", "futures.csv", "scenario.toml", "report.html",
    *(f"proof-{name}.{kind}" for name in _PROOFS for kind in ("toml", "html")),
)  # fmt: skip
_PURPOSES = {
    "acquisition": "Injection and acquisition",
    "phasing": "Phasing in a fleet",
    "drag": "Drag",
    "track": "Keeping, beside drag",
    "plane": "Plane and local time",
    "eccentricity": "Eccentricity",
    "avoidance": "Collision avoidance",
    "scheduled": "Repositioning and listed burns",
    "disposal": "Disposal",
    "total": "Total",
}
_SOURCES = {
    "sun": "The Sun",
    "density": "The density's error",
    "drag_coefficient": "The drag coefficient",
    "injection_a": "The injection's height",
    "injection_inclination": "The injection's inclination",
    "isp": "The specific impulse",
    "avoidances": "The number of avoidances",
}
_TOLERATED = 0.05  # the chance of a shortfall that a load at the 95th percentile accepts
_YEARS = "years from the start"


def _chance(share: float) -> str:
    """Neither 0 nor 100 % is reached by rounding."""
    return f"{100 * share:.0f} %" if share in (0, 1) or 0.01 <= share <= 0.99 else f"{100 * share:.2f} %"


def _load(summary: dict[str, Any]) -> str:
    """Rounded up."""
    unit = 10.0 ** (math.floor(math.log10(summary["load_kg"] or 1)) - 2)
    return figure(math.ceil(summary["load_kg"] / unit - 1e-9) * unit, "kg")


def _spread(spread: dict[str, float], unit: str, scale: float = 1.0, beyond: str = "") -> str:
    low, median, high = (figure(scale * one) if math.isfinite(one) else beyond for one in spread.values())
    return f"{median} {unit}" + f" ({low} to {high})" * (low != high)


def verdict(budget: Budget) -> Verdict:
    summary, disposal, thruster = budget.summary, budget.summary["disposal"], budget.summary["thruster"]
    within = f"within {disposal['years']:g} years"
    if summary["futures"]:
        words = f"Load {_load(summary)}: it complies with a probability of {_chance(summary['complies'])}"
        reason = (
            f"That load is enough in 95 % of {summary['futures']:,} futures. To comply is to complete "
            f"{summary['years']:.3g} years on it and then re-enter {within}."
        )
        if disposal["dv_m_s"] and disposal["in_total"] and disposal["reaches_90_percent"]:
            reason += f" The disposal is sized for {_chance(WANTED)}, where the propellant for it is left."
    else:
        words = f"This weather takes {_load(summary)}, with no margin"
        reason = (
            f"Nothing is drawn. The satellite then {'re-enters' if summary['complies'] else 'is not down'} {within}."
        )
    troubles = []
    if (dry := summary["tank"]["runs_dry"]) > _TOLERATED:
        troubles.append(
            f"The tank of {summary['tank']['propellant_kg']:g} kg runs dry in {_chance(dry)} of the futures."
        )
    if (behind := thruster["cannot_keep_up"]) > _TOLERATED:
        troubles.append(f"The thruster cannot keep up in {_chance(behind)} of the futures: {thruster['limit']} binds.")
    if not disposal["reaches_90_percent"]:
        troubles.append(f"It is too weak to bring the satellite down {within} in {_chance(WANTED)} of them.")
    if any(row["status"] != "done" for row in summary["proof"]):
        troubles.append("A closed loop of the proof ended early.")
    unpaid = bool(disposal["dv_m_s"]) and not disposal["in_total"]
    if unpaid:
        reason += " The load holds no disposal: set life.disposal_years to add it."
    standing = Standing.BAD if troubles else Standing.OPEN if unpaid or not summary["futures"] else Standing.GOOD
    return Verdict(standing, words, " ".join([reason, *troubles]))


def answers(budget: Budget) -> dict[str, str]:
    """A figure with a range is the median, with the 5th and the 95th percentile."""
    summary = budget.summary
    thruster, disposal, drift = summary["thruster"], summary["disposal"], summary["local_time"]
    lines = {f"the tank of {summary['tank']['propellant_kg']:g} kg runs dry": _chance(summary["tank"]["runs_dry"])}
    if duty := thruster["worst_month_duty"]:
        lines["duty in the worst month"] = _spread(duty, "%", 100)
    lines |= {
        "that month's share of what the thruster can do": _spread(thruster["worst_month_over_capacity"], "%", 100),
        "the thruster cannot keep up": _chance(thruster["cannot_keep_up"]),
    }
    if drift:
        lines |= {
            "drift of local time, with no burns": f"{drift['drift_min']:+.1f} min",
            f"the same, injected at {drift['best_inclination_deg']:.3f}° ({drift['best_offset_deg']:+.3f}°)": (
                f"±{drift['best_drift_min']:.1f} min"
            ),
        }
    beyond, within = f"over {disposal['followed_years']}", f"within {disposal['years']:g} years"
    lines |= {
        "natural lifetime after the end of life": _spread(disposal["natural_years"], "years", beyond=beyond),
        f"down {within}, with no burn": _chance(disposal["probability"]),
    }
    if disposal["dv_m_s"]:
        burns = f"{figure(disposal['dv_m_s'], 'm/s')} over {figure(disposal['burn_days'], 'days')}"
        lines[f"down {within}, after {burns}"] = _chance(disposal["probability_with_burns"])
    return lines


def budget_table(budget: Budget) -> TextTable:
    table = budget.table
    header = ["purpose", *(f"{what}, {share} %" for what in ("Δv m/s", "kg") for share in (5, 50, 95))]
    rows = [[_PURPOSES[purpose], *map(figure, cells)] for purpose, *cells in zip(*table.values(), strict=True)]
    note = "The total's percentiles are of each future's total, so they are not the sums of the rows."
    if budget.summary["rows"]["track"]["dv_m_s"]["p50"] < 0:
        note += " The keeping's row is negative because the orbit may sink a little as its plane tilts."
    return TextTable("Budget", note, header, rows)


def proof_table(budget: Budget) -> TextTable:
    def pair(row: dict[str, Any], key: str) -> list[str]:
        averaged, flown = row[f"budget_{key}"], row[f"flown_{key}"]
        return [figure(averaged), figure(flown)]

    rows = [
        [
            f"{_PROOFS[row['future']]}, seed {row['seed']}",
            *pair(row, "drag_m_s"),
            *pair(row, "dv_m_s"),
            "none" if row["in_band"] is None else _chance(row["in_band"]),
            ", ".join(row["findings"] + [row["status"]] * (row["status"] != "done")) or "none",
        ]
        for row in budget.summary["proof"]
    ]
    header = ["future", "drag, budget", "drag, flown", "Δv, budget", "Δv, flown", "in band", "findings"]
    note = (
        "In m/s. The flight program flew each through the full truth. Both sides leave out what the ground does: the "
        "trim of the injection's inclination, the avoidances and the disposal."
    )
    return TextTable("Proof in closed loop", note, header, rows)


def _fan(budget: Budget, name: str, title: str, caption: str, y_title: str) -> Plot:
    years, low, median, high = (budget.fans[key] for key in ("years", *(f"{name}_p{p}" for p in ("05", "50", "95"))))
    colour = ORANGE if name == "f107" else BLUE
    middle = line("median", years, median, colour, width=2) | {"mode": "lines+markers" if len(years) < 4 else "lines"}
    traces = [ribbon("5th to 95th percentile", years, low, high, colour), middle]
    return Plot(title, caption, _YEARS, y_title, traces, {"yaxis": {"rangemode": "tozero"}})


def _plots(budget: Budget) -> list[Plot]:
    summary, drift = budget.summary, budget.local_time
    plots = [
        _fan(budget, "f107", "Solar flux", "Each month's mean F10.7.", "solar flux units"),
        _fan(budget, "dv_m_s", "Δv so far", "From the injection to the end of life, before the disposal.", "m/s"),
    ]
    if shares := summary["variance_shares"]:
        names, percent = [_SOURCES[name] for name in shares][::-1], 100 * np.array([*shares.values()])[::-1]
        bars = {"type": "bar", "orientation": "h", "x": values(percent, 3), "y": names, "marker": {"color": BLUE}}
        caption = f"{names[-1]} matters most. Each bar is a share of the variance of the total propellant."
        plots.append(Plot("Which uncertainty matters", caption, "%", "", [bars]))
    if summary["futures"] and np.isfinite(years := np.sort(budget.futures["natural_years"])).any():
        percent, limit = 100 * np.arange(1, len(years) + 1) / len(years), summary["disposal"]["years"]
        traces = [line("re-entered", years, percent), line("limit", [limit, limit], [0, 100], RED, dash="dash")]
        caption = "The share of the futures that are down, with no disposal burn."
        plots.append(
            Plot(
                "Natural lifetime",
                caption,
                "years from the end of life",
                "%",
                traces,
                {"xaxis": {"rangemode": "tozero"}},
            )
        )
    if drift:
        traces = [
            line("as the scenario starts", drift["years"], drift["drift_min"]),
            line("at the best inclination", drift["years"], drift["best_min"], GREEN),
        ]
        caption = (
            "With no burn across the track." + " The budget pays to keep it instead." * summary["local_time"]["kept"]
        )
        plots.append(Plot("Drift of local time", caption, _YEARS, "minutes", traces))
    return plots


def budget_page(budget: Budget) -> Page:
    scenario, summary, model = budget.scenario, budget.summary, budget.summary["model"]
    note = "A range runs from the 5th to the 95th percentile, about the median. A chance is a share of the futures."
    figures = [
        budget_table(budget),
        TextTable("Tank, thruster, local time and disposal", note, [], [*answers(budget).items()]),
    ]
    return Page(
        f"{scenario.name}: Δv and propellant for the whole life",
        [],
        {},
        _plots(budget),
        listings={"Scenario": scenario_toml(scenario)},
        verdict=verdict(budget),
        facts={
            "Life": f"{scenario.start:%Y-%m-%d} to {summary['end_of_life_utc'][:10]}, {summary['years']:.3g} years",
            "Release": f"Orbitkeeper {VERSION}",
            "Orbit": f"{model['altitude_km']:,.0f} km, inclination {model['inclination_deg']:.2f}°",
            "Futures": f"{summary['futures']:,}, from seed {scenario.seed}",
        },
        notices=summary["notices"],
        opening_figures=figures + [proof_table(budget)] * bool(summary["proof"]),
        opening_tables=[assumptions(budget)],
    )


def _columns_text(table: TextTable) -> list[str]:
    rows = [table.header, *table.rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def budget_text(budget: Budget) -> str:
    """The answer and the tables, for the screen."""
    answer, proof = verdict(budget), [*_columns_text(proof_table(budget)), ""]
    lines = [f"{answer.words}.", *textwrap.wrap(answer.reason, 110), "", *_columns_text(budget_table(budget)), ""]
    return "\n".join(lines + proof * bool(budget.summary["proof"]))


def save_budget(budget: Budget, folder: str | Path) -> None:
    """Write the page, the tables as CSV, the summary, and each run of the proof with its own page."""
    texts = json_text(budget.summary), csv_text(budget.table), csv_text(budget.futures), scenario_toml(budget.scenario)
    files = dict(zip(FILES, (*texts, render(budget_page(budget))), strict=False))
    for name, run in budget.runs:
        files |= {f"proof-{name}.toml": scenario_toml(run.scenario), f"proof-{name}.html": render(run_page(run))}
    OutputFolder(Path(folder), FILES).write(files)
