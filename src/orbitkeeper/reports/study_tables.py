"""A study's tables as text, for its page and its screen alike."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbitkeeper.reports.page import MOST_ROWS
from orbitkeeper.studies.figures import number, settings_text, short_keys, value_text, wording
from orbitkeeper.studies.importance import is_number
from orbitkeeper.studies.ranking import UNTUNED, Against, Ranked, RunStatus, judged
from orbitkeeper.studies.statistics import PERCENTILES, column, leaving_band, percentile, spread_figures
from orbitkeeper.studies.study import Study

STATUS_WORDS = {
    RunStatus.HELD: "held",
    RunStatus.BROKE_UNSEEN: "broke on unseen cases",
    RunStatus.BROKE_LIMITS: "broke limits",
    RunStatus.INFEASIBLE: "infeasible",
    RunStatus.INCOMPLETE: "incomplete",
    RunStatus.FAILED: "failed",
}
_OUTCOMES = {  # each follows a count of candidates
    RunStatus.HELD: "stayed within every limit",
    RunStatus.BROKE_UNSEEN: "broke a limit or a constraint on the unseen cases",
    RunStatus.BROKE_LIMITS: "broke a limit",
    RunStatus.INFEASIBLE: "broke a constraint",
    RunStatus.INCOMPLETE: "had a missing run",
    RunStatus.FAILED: "had a failed run",
}
_AGAINST_WORDS = {
    Against.EQUAL: "equal",
    Against.WITHIN_SCATTER: "not proven",
    Against.ONE_RUN: "untested",
    Against.WORSE: "worse",
    None: "",
}
_WORST_RUNS = 5
_LEAST_WIDTH = 5  # of a column, with its heading folded


class Column(NamedTuple):
    title: str
    cells: list[str]
    numeric: bool = False


class StudyTable(NamedTuple):
    """`marks` has, for each row, "chosen", "broke" or nothing."""

    title: str
    note: str
    columns: list[Column]
    marks: list[str]

    @property
    def width(self) -> int:
        """Roughly, in characters."""
        return sum(max(_LEAST_WIDTH, *map(len, one.cells)) for one in self.columns)

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(one.cells for one in self.columns), strict=True))


def _setting_columns(keys: Sequence[str], settings: Sequence[dict[str, Any]]) -> list[Column]:
    return [
        Column(
            title,
            [value_text(one[key]) if key in one else "" for one in settings],
            all(is_number(one.get(key, 0)) for one in settings),
        )
        for key, title in short_keys(keys).items()
    ]


def _figure_columns(keys: Sequence[str], entries: Sequence[Ranked]) -> list[Column]:
    return [Column(wording(key).title, [number(key, one.scores[key]) for one in entries], True) for key in keys]


def _status_column(entries: Sequence[Ranked]) -> Column:
    def text(one: Ranked) -> str:
        if one.status == RunStatus.HELD:
            return "held" + f" ({', '.join(one.findings)} allowed)" * bool(one.findings)
        named = one.status == RunStatus.BROKE_LIMITS
        return f"✗ {', '.join(one.findings) if named else STATUS_WORDS[one.status]}"

    return Column("limits", list(map(text, entries)))


def _marks(entries: Sequence[Ranked], chosen: str | None = None) -> list[str]:
    return ["broke" if one.status != RunStatus.HELD else "chosen" * (one.choice.name == chosen) for one in entries]


def _tally(ranked: Sequence[Ranked]) -> str:
    counts = Counter(one.status for one in ranked)
    if set(counts) == {RunStatus.HELD}:
        return f"{'Both' if len(ranked) == 2 else f'All {len(ranked):,}'} candidates stayed within their limits."
    *others, last = (f"{count:,} {_OUTCOMES[status]}" for status, count in counts.items())
    return f"Of the {len(ranked):,} candidates, {', '.join(others)}{' and ' * bool(others)}{last}."


def ranking_table(study: Study, most: int = MOST_ROWS, brief: bool = False) -> StudyTable:
    """The first `most` choices, and a search's untuned scenario and best trial wherever they rank. `brief` leaves out
    the columns that a screen has no room for."""
    rule, always = study.rule, (UNTUNED, study.check and study.check.trial.choice.name)
    entries = [one for place, one in enumerate(study.ranked) if place < most or one.choice.name in always]

    def each(title: str, text: Callable[[Ranked], str], numeric: bool = False) -> Column:
        return Column(title, list(map(text, entries)), numeric)

    def extreme(word: str, pick: Callable[..., Any]) -> Column:
        key = rule.leading
        return each(f"{word} {wording(key).title}", lambda one: number(key, pick(column(one.choice.rows, key))), True)

    repeated = any(len(one.choice.rows) > 1 for one in entries)
    settings = _setting_columns(study.plan.settings.compared, [one.choice.values for one in entries])
    names = [each("setting", lambda one: one.choice.name)] if rule.search else settings
    columns = [each("rank", lambda one: str(one.rank), True), *names, _status_column(entries)]
    leading, *others = _figure_columns(rule.figures, entries)
    columns += [leading, *([extreme("lowest", np.min), extreme("highest", np.max)] if repeated else [])]
    columns += others[:-1] if brief and repeated and rule.figures[-1] not in rule.constraints else others
    note = f"{_tally(study.ranked)} {rule}"
    note += " Each candidate has only one run, so small differences may be due to chance." * (not repeated)
    if repeated:
        columns.append(each("runs within limits", lambda one: f"{one.runs_held} of {len(one.choice.rows)}", True))
    if repeated and any(one.against_first for one in entries):
        columns.append(each("against the first", lambda one: _AGAINST_WORDS[one.against_first]))
        note += (
            f' "Worse" means worse in {rule.leading}, with 95 % confidence. "Not proven" means that the runs scatter '
            "too "
        )
        note += "much, or are too few, to show a difference."
    if len(rule.objectives) > 1 and sum(one.status == RunStatus.HELD for one in study.ranked) > 1:
        columns.append(each("on the Pareto front", lambda one: "yes" * one.on_front))
    if rule.search:
        columns += settings
        note += " All figures here are from the search's own cases."
    elif not study.plan.settings.rank_by:
        note += " To rank by other figures, set rank_by."
    if len(entries) < len(study.ranked):
        note += (
            f" The table shows {len(entries):,} of the {len(study.ranked):,} candidates, and study.json has them all."
        )
    return StudyTable(
        "Ranking",
        note if len(study.ranked) > 1 else "There is only one candidate.",
        columns,
        _marks(entries, study.verdict.recommended),
    )


def check_table(study: Study) -> StudyTable | None:
    if not (check := study.check):
        return None
    winner, choices = study.summary["winner"], {one.choice.name: one.choice for one in study.ranked}
    searched = [judged(choices[name], study.rule) for name in (winner["name"], UNTUNED)]
    entries = [check.trial, check.untuned, *searched]
    columns = [
        Column("cases", ["unseen", "unseen", "search", "search"]),
        Column("setting", [one.choice.name for one in entries]),
        _status_column(entries),
        *_figure_columns(study.rule.figures, entries),
    ]
    seeds, years = (", ".join(map(str, winner[key])) for key in ("unseen_seeds", "unseen_years"))
    seeds = f"seed{'s' * (len(winner['unseen_seeds']) > 1)} {seeds}"
    note = f"Rely on the unseen cases, which the search never used. They were flown in {years}, on {seeds}."
    return StudyTable("The best trial on unseen cases", note, columns, _marks(entries))


def worst_runs_table(study: Study) -> StudyTable | None:
    """A Monte Carlo's runs to look into first."""
    if study.plan.settings.kind != "monte-carlo":
        return None
    entries = study.worst_runs[:_WORST_RUNS]
    cases = [one.choice.rows[0].case for one in entries]
    columns = [Column("seed", [str(case.seed) for case in cases], True)]
    columns += [Column("year", [str(case.year) for case in cases], True)] if study.plan.settings.years else []
    columns += _setting_columns(list(study.plan.settings.varied), [case.values for case in cases])
    columns += [_status_column(entries), *_figure_columns(study.rule.figures[:3], entries)]
    return StudyTable(
        "The worst runs",
        f"Failed runs come first, then those that broke a limit, and then the rest in order of {study.rule.leading}.",
        columns,
        _marks(entries),
    )


def importance_table(study: Study) -> StudyTable | None:
    shares = {figure: own for figure, own in study.summary["importance"].items() if own}
    if not shares:
        return None
    keys = list(dict.fromkeys(key for own in shares.values() for key in sorted(own, key=own.get, reverse=True)))
    columns = [Column("key", [wording(key).name for key in keys] + ["scatter, or unexplained"])]
    for figure, own in shares.items():
        cells = [f"{100 * own[key]:.0f}" if key in own else "" for key in keys]
        rest = max(1 - sum(own.values()), 0)
        columns.append(Column(wording(figure).name, [*cells, f"{100 * rest:.0f}"], True))
    note = (
        "The table gives each setting's share of the variance of each figure. The effect of an interaction is shared "
        "among the settings involved."
    )
    return StudyTable("What matters (% of variance)", note, columns, [""] * (len(keys) + 1))


def interval(estimate: dict[str, Any], key: str) -> str:
    """`key` is the figure whose unit it takes."""
    value, low, high = ("open" if estimate[end] is None else number(key, estimate[end]) for end in estimate)
    return "none" if estimate["value"] is None else f"{value} ({low} to {high})"


def percentile_tables(study: Study, most: int) -> list[StudyTable]:
    """A Monte Carlo's, for each of its first `most` choices."""
    tables = []
    for one in study.ranked[:most] if study.plan.settings.kind == "monte-carlo" else ():
        rows, title = one.choice.rows, ": ".join(filter(None, ["Percentiles", settings_text(one.choice.values)]))
        figures = spread_figures(rows)
        columns = [Column("figure", [wording(key).title for key in figures])]
        for percent in PERCENTILES:
            cells = [interval(percentile(column(rows, key), percent), key) for key in figures]
            columns.append(Column("median" if percent == 50 else f"{percent}th", cells, True))
        note = (
            f"Runs: {len(rows):,}. The chance of leaving the band, in %, is "
            f"{interval(leaving_band(rows), 'track_in_band')}. The brackets give 95 % confidence intervals. An "
            "interval is open at one end where there are too few runs to bound it."
        )
        tables.append(StudyTable(title, note, columns, [""] * len(figures)))
    return tables


def findings_table(study: Study) -> StudyTable | None:
    """Why the choices that did not hold did not, in the words of their runs."""
    names, texts = [], []
    checked = [study.check.trial] if study.check else []
    for one in [*checked, *study.ranked][:MOST_ROWS]:
        summaries = (row.outcome.summary for row in one.choice.rows)
        reasons = [f"failed: {row.outcome.reason}" for row in one.choice.rows if row.outcome.reason]
        reasons += ["{kind}: {text}".format(**found) for own in summaries for found in own.get("findings", ())]
        if reasons and one.status != RunStatus.HELD:
            names.append(one.choice.name + ", unseen" * (not one.rank))
            texts.append(reasons[0])
    note = (
        "The table gives the first failure or finding of each candidate that did not stay within its limits. runs.csv "
        "lists every run."
    )
    columns = [Column("choice", names), Column("cause", texts)]
    return StudyTable("What broke", note, columns, [""] * len(names)) if names else None
