"""The page, the screen and the folder of `budget`."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from orbitkeeper.analysis.budget.budget import Budget
from orbitkeeper.reports.budget_assumptions import assumptions
from orbitkeeper.reports.budget_verdict import chance, outcomes_table, rules_table, verdict
from orbitkeeper.reports.page import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    Page,
    Plot,
    TextTable,
    figure,
    line,
    parted_notices,
    ribbon,
    save,
    values,
)
from orbitkeeper.reports.run import run_page
from orbitkeeper.simulator.scenarios.files import scenario_toml
from orbitkeeper.support.release import VERSION

_PROOFS = {"p50": "median", "p95": "95 %", "own": "the scenario's weather"}
FILES = (
    "budget.json", "budget.csv", "futures.csv", "scenario.toml", "report.html",
    *(f"proof-{name}.{kind}" for name in _PROOFS for kind in ("toml", "html")),
)  # fmt: skip
_PURPOSES = {
    "acquisition": "Injection and acquisition",
    "phasing": "Reaching the slot",
    "drag": "Drag",
    "track": "Orbit keeping, other than drag",
    "plane": "Inclination and local time",
    "eccentricity": "Eccentricity",
    "avoidance": "Collision avoidance",
    "scheduled": "Repositioning and scheduled burns",
    "disposal": "Disposal",
    "total": "Total",
    "margin": "Margin",
    "residual": "Residual, which cannot be used",
}
_SOURCES = {
    "sun": "Solar activity",
    "density": "Density model error",
    "drag_coefficient": "Drag coefficient",
    "injection_a": "Injection altitude",
    "injection_inclination": "Injection inclination",
    "isp": "Specific impulse",
    "avoidances": "Number of avoidances",
}
_YEARS = "years from the start"


def _spread(spread: dict[str, float], unit: str, scale: float = 1.0, beyond: str = "") -> str:
    low, median, high = (figure(scale * one) if math.isfinite(one) else beyond for one in spread.values())
    return f"{median} {unit}" + f" ({low} to {high})" * (low != high)


def answers(budget: Budget) -> dict[str, str]:
    """A figure with a range is the median, with the 5th and the 95th percentile."""
    summary = budget.summary
    thruster, disposal, drift = summary["thruster"], summary["disposal"], summary["local_time"]
    lines = {
        f"chance that the {summary['tank']['propellant_kg']:g} kg tank runs dry": chance(summary["tank"]["runs_dry"])
    }
    if duty := thruster["worst_month_duty"]:
        lines["thruster duty in the worst month"] = _spread(duty, "%", 100)
    lines |= {
        "share of the thruster's capacity used in the worst month": _spread(
            thruster["worst_month_over_capacity"], "%", 100
        ),
        "chance that the thruster cannot keep up": chance(thruster["cannot_keep_up"]),
    }
    if drift:
        lines |= {
            "local time drift, with no burns": f"{drift['drift_min']:+.1f} min",
            f"local time drift if injected at {drift['best_inclination_deg']:.3f}° "
            f"({drift['best_offset_deg']:+.3f}°)": (f"±{drift['best_drift_min']:.1f} min"),
        }
    beyond, within = f"over {disposal['followed_years']}", f"within {disposal['years']:g} years"
    lines |= {
        "natural lifetime after the end of life": _spread(disposal["natural_years"], "years", beyond=beyond),
        f"chance of re-entry {within}, with no burn": chance(disposal["probability"]),
    }
    if disposal["dv_m_s"]:
        burns = f"{figure(disposal['dv_m_s'], 'm/s')} over {figure(disposal['burn_days'], 'days')}"
        lines[f"chance of re-entry {within}, after {burns}"] = chance(disposal["probability_with_burns"])
    return lines


def budget_table(budget: Budget) -> TextTable:
    table = budget.table
    header = ["purpose", *(f"{what}, {share} %" for what in ("Δv m/s", "kg") for share in (5, 50, 95))]
    rows = [[_PURPOSES[purpose], *map(figure, cells)] for purpose, *cells in zip(*table.values(), strict=True)]
    note = "The total's percentiles are taken over each sample's total, so they are not the sums of the rows."
    note += " The load is the total at the stated percentile, plus the margin and the residual."
    if budget.summary["rows"]["track"]["dv_m_s"]["p50"] < 0:
        note += (
            " The row for orbit keeping is negative because the orbit may be left to decay a little as its inclination "
            "drifts."
        )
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
            "none" if row["in_band"] is None else chance(row["in_band"]),
            ", ".join(row["findings"] + [row["status"]] * (row["status"] != "done")) or "none",
        ]
        for row in budget.summary["proof"]
    ]
    header = ["sample", "drag, budget", "drag, flown", "Δv, budget", "Δv, flown", "in band", "findings"]
    note = (
        "All Δv is in m/s. Each sample was flown in closed loop, with the flight program and the full force model. "
        "Both the budget and the flown figures leave out the burns that the ground makes: the correction of the "
        "injection inclination, collision avoidance and disposal."
    )
    return TextTable("Closed-loop check", note, header, rows)


def _fan(budget: Budget, name: str, title: str, caption: str, y_title: str) -> Plot:
    years, low, median, high = (budget.fans[key] for key in ("years", *(f"{name}_p{p}" for p in ("05", "50", "95"))))
    colour = ORANGE if name == "f107" else BLUE
    middle = line("median", years, median, colour, width=2) | {"mode": "lines+markers" if len(years) < 4 else "lines"}
    traces = [ribbon("5th to 95th percentile", years, low, high, colour), middle]
    return Plot(title, caption, _YEARS, y_title, traces, {"yaxis": {"rangemode": "tozero"}})


def _plots(budget: Budget) -> list[Plot]:
    summary, drift = budget.summary, budget.local_time
    plots = [
        _fan(budget, "f107", "Solar flux", "The monthly mean of the F10.7 solar flux.", "solar flux units"),
        _fan(
            budget,
            "dv_m_s",
            "Cumulative Δv",
            "The Δv used from injection to the end of life, not including disposal.",
            "m/s",
        ),
    ]
    if shares := summary["variance_shares"]:
        names, percent = [_SOURCES[name] for name in shares][::-1], 100 * np.array([*shares.values()])[::-1]
        bars = {"type": "bar", "orientation": "h", "x": values(percent, 3), "y": names, "marker": {"color": BLUE}}
        caption = (
            f"{names[-1]} is the largest source of uncertainty. Each bar is one source's share of the variance of the "
            "total propellant."
        )
        plots.append(Plot("Which uncertainty matters", caption, "%", "", [bars]))
    if summary["futures"] and np.isfinite(years := np.sort(budget.futures["natural_years"])).any():
        percent, limit = 100 * np.arange(1, len(years) + 1) / len(years), summary["disposal"]["years"]
        traces = [line("re-entered", years, percent), line("limit", [limit, limit], [0, 100], RED, dash="dash")]
        caption = "The share of the samples that have re-entered, if no disposal burn is made."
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
            line("at the scenario's inclination", drift["years"], drift["drift_min"]),
            line("at the best inclination", drift["years"], drift["best_min"], GREEN),
        ]
        caption = (
            "The drift of the node's local time if no cross-track burn is made."
            + " The budget includes the burns that prevent this drift." * summary["local_time"]["kept"]
        )
        plots.append(Plot("Drift of local time", caption, _YEARS, "minutes", traces))
    return plots


def budget_page(budget: Budget) -> Page:
    scenario, summary, model = budget.scenario, budget.summary, budget.summary["model"]
    note = (
        "Each figure with a range is the median, followed by the 5th to 95th percentiles. A chance is a share of the "
        "Monte Carlo samples."
    )
    figures = [
        budget_table(budget),
        outcomes_table(budget),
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
            "Monte Carlo samples": f"{summary['futures']:,}, from seed {scenario.seed}",
        },
        **parted_notices(summary["notices"]),
        opening_figures=figures + [proof_table(budget)] * bool(summary["proof"]),
        opening_tables=[rules_table(budget), assumptions(budget)],
    )


def _columns_text(table: TextTable) -> list[str]:
    rows = [table.header, *table.rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def budget_text(budget: Budget) -> str:
    """The answer and the tables, for the screen."""
    answer, proof = verdict(budget), [*_columns_text(proof_table(budget)), ""]
    lines = [f"{answer.words}.", *textwrap.wrap(answer.reason, 110), "", *_columns_text(budget_table(budget)), ""]
    lines += [*_columns_text(outcomes_table(budget)), ""]
    return "\n".join(lines + proof * bool(budget.summary["proof"]))


def save_budget(budget: Budget, folder: str | Path) -> None:
    """Write the page, the tables as CSV, the summary, and each run of the proof with its own page."""
    parts: list[object] = [
        budget.summary,
        budget.table,
        budget.futures,
        scenario_toml(budget.scenario),
        budget_page(budget),
    ]
    for run in map(dict(budget.runs).get, _PROOFS):
        parts += [scenario_toml(run.scenario), run_page(run)] if run else [None, None]
    save(folder, FILES, parts)
