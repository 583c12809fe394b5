"""The page and the folder of a study."""

import itertools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from orbitkeeper.formats.output import OutputFolder, csv_text, json_text
from orbitkeeper.reports.page import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    Page,
    Plot,
    TextTable,
    figure,
    heat_map,
    line,
    plain,
    points,
    render,
    text_table,
    values,
)
from orbitkeeper.simulator.scenarios.files import scenario_toml
from orbitkeeper.studies.job import TRACK_POINTS
from orbitkeeper.studies.statistics import column, grouped, levels, means, on_front
from orbitkeeper.studies.study import Study

FILES = ("study.json", "runs.csv", "best.toml", "report.html")
_SHOWN = ("track_rms_m", "track_min_m", "track_max_m", "burns", "dv_along_m_s")


def _interval(estimate: dict[str, Any], scale: float = 1.0, unit: str = "") -> str:
    value, low, high = (
        "open" if estimate[key] is None else figure(scale * estimate[key]) for key in ("value", "low", "high")
    )
    return "none" if estimate["value"] is None else f"{value}{unit} ({low} to {high})"


def headline(study: Study) -> dict[str, str]:
    summary = study.summary
    lines = {key: f"{summary[key]:,}" for key in ("runs", "failed", "reused")}
    if codes := summary.get("flown_by"):
        lines["as stored, flown by"] = "; ".join(codes)
    if leaving := summary.get("chance_of_leaving_band"):
        lines["chance of leaving the band"] = _interval(leaving, 100, " %")
        lines["median RMS of ΔL0"] = _interval(summary["percentiles"]["track_rms_m"]["p50"], unit=" m")
    if (winner := summary.get("winner")) and (search := study.plan.settings.optimise):
        for key, cases in itertools.product(search.objectives | search.constraints, ("search", "unseen")):
            lines[f"{key}, {cases}: untuned to winner"] = (
                f"{figure(winner[f'untuned_{cases}'][key])} to {figure(winner[cases][key])}"
            )
    return lines


def _front(study: Study) -> list[Plot]:
    search, rows = study.plan.settings.optimise, study.compared
    signs = dict(itertools.islice((search.objectives if search else {}).items(), 2))
    for key in (*(search.constraints if search else ()), "track_rms_m", "burns"):
        signs |= {key: -1 if key.endswith("in_band") else 1} if len(signs) < 2 and key not in signs else {}
    (up, across), plots = signs, []
    groups = (
        grouped(rows)
        if study.plan.settings.kind != "monte-carlo"
        else {f"seed {r.case.seed}, run {i + 1}": [r] for i, r in enumerate(rows)}
    )
    scores = [means(own) for own in groups.values()]
    for other in dict.fromkeys([across, "propellant_kg"]):
        table = np.array([[one[other], one[up]] for one in scores]).reshape(-1, 2)
        front = np.flatnonzero(on_front(table * [signs.get(other, 1), signs[up]]))
        front = front[np.argsort(table[front, 0])]
        names = [plain(name) for name in groups]
        every = points("each setting", table[:, 0], table[:, 1], GREY, size=7) | {
            "text": names,
            "textposition": "top center",
        }
        traces = [every | {"mode": "markers+text" if len(names) <= 6 else "markers"}]
        traces.append(
            line("front", table[front, 0], table[front, 1], BLUE)
            | {"mode": "lines+markers", "text": [names[i] for i in front]}
        )
        if winner := study.summary.get("winner"):
            for name, key, symbol in (("winner", "search", "star"), ("untuned", "untuned_search", "x")):
                traces.append(points(name, [winner[key][other]], [winner[key][up]], RED, size=12, symbol=symbol))
        log = np.isfinite(table[:, 1]).any() and 0 < 20 * np.nanmin(table[:, 1]) < np.nanmax(table[:, 1])
        layout = {"yaxis": {"type": "log" if log else "linear"}}
        plots.append(
            Plot("Trade-off", "On the front, one figure gains only if the other loses.", other, up, traces, layout)
        )
    return plots


def _bands(study: Study) -> list[Plot]:
    groups = grouped(study.rows)
    if study.plan.settings.optimise:
        groups = {name: rows for name, rows in groups.items() if name.endswith("unseen")}
    if not 0 < len(groups) <= len(COLOURS):
        groups = {"": study.compared}
    traces, part = [], 100 * np.linspace(0, 1, TRACK_POINTS + 2)[1:-1]
    for (name, rows), colour in zip(groups.items(), COLOURS, strict=False):
        if tracks := [np.frombuffer(row.outcome.track, "<f4") for row in rows if row.outcome.track]:
            with warnings.catch_warnings(action="ignore"):  # a repositioning leaves times with no value at all
                low, middle, high = np.nanpercentile(np.array(tracks, float), [5, 50, 95], axis=0)
            edge = {"showlegend": False, "legendgroup": plain(name), "hoverinfo": "skip"}
            traces += [
                line("", part, low, colour, width=0) | edge,
                line("", part, high, colour, width=0) | edge | {"fill": "tonexty", "fillcolor": colour + "33"},
                line(name or "all runs", part, middle, colour) | {"legendgroup": plain(name)},
            ]
    return [
        Plot(
            "ΔL0 across runs",
            "The median, and the 5th to 95th percentiles.",
            "% of the run",
            "m east",
            traces,
            wide=True,
        )
    ]


def _heat_maps(study: Study) -> list[Plot]:
    rows, plots = study.compared, []
    for name, shares in list(study.summary["importance"].items())[:2]:
        keys, results = sorted(shares, key=lambda key: -shares[key])[:3], column(rows, name)
        for pair in itertools.combinations(keys, 2):
            most = 12 if study.plan.settings.kind == "sweep" else 5
            (xs, i), (ys, j) = (levels([r.setting(key) for r in rows], most) for key in pair)
            sums, counts, known = np.zeros((len(ys), len(xs))), np.zeros((len(ys), len(xs))), np.isfinite(results)
            np.add.at(sums, (j[known], i[known]), results[known])
            np.add.at(counts, (j[known], i[known]), 1)
            cells = sums / np.where(counts, counts, np.nan)
            if log := bool(counts.any() and 0 < 30 * np.nanmin(cells) < np.nanmax(cells)):
                cells = np.log10(cells)
            layout = {axis: {"type": "category", "showgrid": False} for axis in ("xaxis", "yaxis")}
            plots.append(Plot(name, "Its mean in each cell.", *pair, [heat_map(xs, ys, cells, "log10" * log)], layout))
    return plots


def _importance(study: Study) -> list[Plot]:
    bars = [
        {
            "type": "bar",
            "name": name,
            "x": values(list(shares)),
            "y": values(100 * np.array([*shares.values()])),
            "marker": {"color": colour},
        }
        for (name, shares), colour in zip(study.summary["importance"].items(), COLOURS, strict=False)
        if shares
    ]
    caption = "The share of each figure's variance, by rank, that a key explains alone."
    return [Plot("What matters", caption, "", "%", bars, {"showlegend": True}, wide=True)] if bars else []


def _tables(study: Study) -> list[TextTable]:
    summary, tables = study.summary, []
    if percentiles := summary.get("percentiles"):
        rows = [[key, *map(_interval, estimates.values())] for key, estimates in percentiles.items()]
        note = "With 95 % confidence intervals. An end is open where there are too few runs to give it."
        tables.append(TextTable("Percentiles", note, ["figure", "5th", "median", "95th"], rows))
    if winner := summary.get("winner"):
        order = {
            "winner, search": "search",
            "untuned, search": "untuned_search",
            "winner, unseen": "unseen",
            "untuned, unseen": "untuned_unseen",
        }
        table = text_table(
            "The winner", {"": list(order), **{key: [winner[name][key] for name in order.values()] for key in _SHOWN}}
        )
        note = "{}. Unseen are seeds {unseen_seeds} and years {unseen_years}.".format(
            ", ".join(f"{k} = {v}" for k, v in winner["values"].items()), **winner
        )
        tables.append(table._replace(note=note + " There it breaks a constraint." * (not winner["feasible_unseen"])))
    if settings := summary.get("points") or summary.get("trials"):
        columns = {key: [one["values"][key] for one in settings] for key in study.plan.settings.varied}
        columns |= {key: [one["scores"][key] for one in settings] for key in _SHOWN}
        if "points" in summary:
            columns["chance of leaving the band"] = [
                _interval(one["chance_of_leaving_band"], 100, " %") for one in settings
            ]
        else:
            columns |= {
                "feasible": [one["feasible"] for one in settings],
                "on the front": [one["name"] in summary["front"] for one in settings],
            }
        tables.append(text_table("Each setting, as a mean over its runs", columns, "study.json"))
    if failures := [row for row in study.rows if row.outcome.reason]:
        about = {"settings": [str(row.case.values) for row in failures], "seed": [row.case.seed for row in failures]}
        tables.append(
            text_table("Failed runs", about | {"reason": [row.outcome.reason for row in failures]}, "runs.csv")
        )
    return tables


def _page(study: Study) -> Page:
    plan, ended = study.plan, study.summary["ended_early"]
    plots = [*_front(study), *_bands(study), *_importance(study), *_heat_maps(study)] if study.rows else []
    listings = (
        {"best.toml": scenario_toml(study.winner)} if study.winner else {"The base scenario": scenario_toml(plan.base)}
    )
    about = f"A study of {plan.base.name}, simulated. Its kind is {plan.settings.kind}."
    return Page(plan.path.stem, [about], headline(study), plots, _tables(study), listings, f"{ended}." if ended else "")


def save_study(study: Study, folder: str | Path) -> None:
    files = {
        "study.json": json_text(study.summary),
        "runs.csv": csv_text(study.runs),
        "report.html": render(_page(study)),
    }
    OutputFolder(Path(folder), FILES).write(
        files | ({"best.toml": scenario_toml(study.winner)} if study.winner else {})
    )
