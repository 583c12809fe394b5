"""The page and the folder of a study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from orbitkeeper.formats.unfinished import folder_for
from orbitkeeper.reports import study_plots, study_tables
from orbitkeeper.reports.page import Page, render, save, text_table
from orbitkeeper.reports.study_review import Review, review_page, review_tables
from orbitkeeper.reports.study_tables import interval
from orbitkeeper.simulator.run.evidence import days_text
from orbitkeeper.simulator.scenarios.files import scenario_toml
from orbitkeeper.studies.figures import settings_text
from orbitkeeper.studies.ranking import UNTUNED
from orbitkeeper.studies.study import Study
from orbitkeeper.studies.verdict import StudyVerdict
from orbitkeeper.support.release import VERSION

FILES = ("study.json", "runs.csv", "best.toml", "report.html")
_KINDS = {"sweep": "A sweep", "monte-carlo": "A Monte Carlo study", "optimise": "A search"}
_UNCONFIRMED = "# Not a winner: this best trial broke a constraint or a limit. See the verdict in study.json.\n"
_NO_BETTER = "# Not a winner: this best trial does not beat the untuned scenario. See the verdict in study.json.\n"


def _counts(study: Study | Review) -> dict[str, str]:
    lines = {key: f"{study.summary[key]:,}" for key in ("runs", "failed", "reused")}
    if codes := study.summary.get("flown_by"):
        lines["stored runs made by"] = "; ".join(codes)
    return lines


def files_in(folder: Path | None) -> list[str]:
    """All that a study may replace there: its usual files, and the scenarios of its failures and margins."""
    patterns = ("failure-[0-9]*.toml", "margin-*.toml") if folder else ()
    return [*FILES, *sorted(path.name for pattern in patterns for path in Path(folder or "").glob(pattern))]


def headline(study: Study | Review, folder: Path = Path()) -> dict[str, str]:
    """What was flown. Figures of all the runs together are given only where they are of one choice."""
    summary, lines = study.summary, _counts(study)
    if not isinstance(study, Study):  # its verdict counts the failures
        return {label: value for label, value in lines.items() if label != "failed"}
    if (leaving := summary.get("chance_of_leaving_band")) and len(study.ranked) == 1:
        lines["chance of leaving the band (%)"] = interval(leaving, "track_in_band")
        if errors := summary["percentiles"].get((kept := study.plan.kept).rms_key):
            lines[f"median RMS of {kept.symbol} (m)"] = interval(errors["p50"], kept.rms_key)
    if study.winner:
        label = "winner" if study.confirmed and study.verdict.recommended not in (None, UNTUNED) else "best trial"
        lines[label + ", not confirmed" * (not study.confirmed)] = str(folder / "best.toml")
    return lines


def _about(study: Study) -> str:
    plan, years = study.plan, study.plan.settings.years or [study.plan.base.start.year]
    length = "" if "days" in plan.settings.varied else f" of {days_text(plan.base.days)}"
    starts = f"{years[0]}" if len(years) == 1 else f"{len(years)} years from {min(years)} to {max(years)}"
    dates = "" if "start" in plan.settings.varied else f", starting in {starts}"
    seeds = len({row.case.seed for row in study.compared})
    return (
        f"{_KINDS[plan.settings.kind]} of {plan.base.name}: simulated runs{length}{dates}, on {seeds:,} "
        f"seed{'s' * (seeds != 1)}. Orbitkeeper {VERSION}."
    )


def _best_toml(study: Study) -> dict[str, str]:
    if not study.winner:
        return {}
    warning = ""
    if not study.confirmed:
        warning = _UNCONFIRMED
    elif study.verdict.recommended == UNTUNED:
        warning = _NO_BETTER
    return {"best.toml": warning + scenario_toml(study.winner)}


def _page(study: Study) -> Page:
    drawn = study_plots.trade_off, study_plots.strips, study_plots.heat_maps, study_plots.tracks
    plots = [plot for draw in drawn for plot in draw(study)] if study.compared else []
    tables = []
    if failures := [row for row in study.rows if row.outcome.reason]:
        columns = {
            "settings": [settings_text(row.case.values) for row in failures],
            "seed": [row.case.seed for row in failures],
            "reason": [row.outcome.reason for row in failures],
        }
        tables.append(text_table("Failed runs", columns, "runs.csv"))
    listings = _best_toml(study) or {"The base scenario": scenario_toml(study.plan.base)}
    flown = "; ".join(f"{label}: {value}" for label, value in _counts(study).items())
    lines = [_about(study), f"{flown[0].upper()}{flown[1:]}.", *(kept.definition for kept in study.plan.all_kept)]
    return Page(study.plan.path.stem, lines, {}, plots, tables, listings)


def study_html(study: Study | Review) -> str:
    if not isinstance(study, Study):
        tables = review_tables(study)
        return _html(review_page(study), study.verdict, tables[:1], tables[1:])
    first, last = [], []
    if study.rows:
        percentiles = study_tables.percentile_tables(study, study_plots.MOST_PANELS)
        first = [study_tables.check_table(study), study_tables.ranking_table(study)]
        first += [study_tables.importance_table(study)]
        last = [study_tables.findings_table(study), study_tables.worst_runs_table(study)]
        if len(study.ranked) == 1:  # there is nothing to rank, so the spread is the answer
            first[:0] = percentiles
        else:
            last += percentiles
    return _html(_page(study), study.verdict, first, last)


def _html(page: Page, verdict: StudyVerdict, first: Sequence[Any], last: Sequence[Any]) -> str:
    """The common page, with the verdict and the first tables after its header, and the last after its plots."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    parts: Any = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8")).module
    # Users' text is escaped, so the last of each of these tags is the page's own.
    top, header_end, rest = render(page).rpartition("</header>")
    plots, details, end = rest.rpartition("<details")
    answer = parts.style() + parts.answer(verdict) + parts.tables(first)
    return "".join([top, header_end, answer, plots, parts.tables(last), details, end])


def save_study(study: Study | Review, folder: str | Path) -> Path:
    """Returns the folder written. A study that ended early goes beside a finished one, not in its place."""
    folder = folder_for(study.summary, Path(folder) / FILES[0])
    parts = {"study.json": study.summary, "runs.csv": study.runs, "report.html": study_html(study)}
    if isinstance(study, Study):
        parts |= _best_toml(study)
    else:
        parts |= {name: scenario_toml(scenario) for name, scenario in study.scenarios.items()}
    names = list(dict.fromkeys([*files_in(folder), *parts]))
    save(folder, names, [parts.get(name) for name in names])
    return folder
