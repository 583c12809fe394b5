"""A verification's compliance matrix, its failures, what it drew, and each requirement's spread."""

import math
from collections import Counter

import numpy as np

from orbitkeeper.reports.page import BLUE, IN_FULL, MOST_ROWS, RED, Plot, line, points
from orbitkeeper.reports.study_tables import Column, StudyTable
from orbitkeeper.studies.figures import amount, value_text, wording
from orbitkeeper.studies.ranges import Range
from orbitkeeper.studies.statistics import column
from orbitkeeper.studies.verification import LIMITS, NO_FINDING, Compliance, Verification, percent, runs_text, verify_of

_MOST_ON_SCREEN = 10
_PADDING = 0.06  # of an axis, at each end


def _amount(one: Compliance, value: float | None) -> str:
    return "" if value is None else amount(one.key, value)


def _bound_text(share: float) -> str:
    """In per cent, rounded down, but not for the last bits of a float."""
    return f"{math.floor(round(1e4 * share, 6)) / 100:.2f}"


def _group_text(finding: str, count: int) -> str:
    return f"{'no finding' if finding == NO_FINDING else finding} ({runs_text(count)})"


def matrix_table(study: Verification) -> StudyTable:
    matrix, verify = study.matrix, verify_of(study.plan)
    columns = [
        Column("requirement", [one.in_words for one in matrix]),
        Column("verdict", [one.verdict.upper() if one.verdict == "failed" else one.verdict for one in matrix]),
        Column("failures", [f"{one.failures:,} of {one.runs:,}" for one in matrix], True),
        Column("reliability at least (%)", [_bound_text(one.reliability_at_least) for one in matrix], True),
        Column("value", [_amount(one, one.value) for one in matrix], True),
        Column("margin", [_amount(one, one.margin) for one in matrix], True),
    ]
    but = f" but {verify.allowed_failures:,}" * bool(verify.allowed_failures)
    note = f"The reliability is a one-sided exact bound, at {percent(verify.confidence)} confidence. "
    note += f"The value and the margin are those of the worst run{but}."
    if len(study.rows) == verify.runs:
        note += f" With that confidence, {percent(verify.reliability)} of missions have at least that margin."
    else:
        note += " A requirement is undecided if the study stopped before it could pass or fail."
    return StudyTable("Compliance", note, columns, ["broke" * (one.verdict == "failed") for one in matrix])


def failures_table(study: Verification, brief: bool) -> StudyTable | None:
    """Grouped by their finding, the commonest first."""
    counts = Counter(failure.finding for failure in study.failures)
    ordered = sorted(study.failures, key=lambda one: (-counts[one.finding], one.finding, one.run))
    if not (shown := ordered[: _MOST_ON_SCREEN if brief else MOST_ROWS]):
        return None
    firsts = [not place or one.finding != shown[place - 1].finding for place, one in enumerate(shown)]
    groups = [_group_text(one.finding, counts[one.finding]) * first for one, first in zip(shown, firsts, strict=True)]
    columns = [
        Column("finding", groups),
        Column("scenario", [one.file for one in shown]),
        Column("year", [str(one.year or study.plan.base.start.year) for one in shown], True),
        Column("failed", [", ".join(one.failed) for one in shown]),
    ]
    note = "Each scenario is in the study's folder, and the command simulate flies it again."
    note += f" The first {len(shown)} of {len(ordered):,} are shown." * (len(shown) < len(ordered))
    if brief:
        note += f" The first is {shown[0].file}. {shown[0].text}"
    else:
        columns.append(Column("what happened", [one.text for one in shown]))
    return StudyTable("Failures", note, columns, [""] * len(shown))


def _range_text(span: Range) -> str:
    name, values = next((name, values) for name, values in span if values)
    return value_text(values[0]) if len(values) == 1 else f"{name} {value_text(values)}"


def draws_table(study: Verification) -> StudyTable:
    plan, verify = study.plan, verify_of(study.plan)
    years = sorted(plan.settings.years or [plan.base.start.year])
    is_span = len(years) > 2 and years == list(range(years[0], years[-1] + 1))
    drawn = {
        "seed": "one for each run",
        "year": f"{years[0]} to {years[-1]}" if is_span else ", ".join(map(str, years)),
    }
    drawn |= {key: _range_text(span) for key, span in verify.vary.items()}
    for key, fault in verify.faults_per_year.items():
        sizes = "".join(f"; {name} {_range_text(span)}" for name, span in fault.sizes.items())
        count = sum(len(row.case.faults.get(key, ())) for row in study.rows)
        drawn[key] = f"{fault.rate:g} a year, {count:,} in these runs{sizes}"
    columns = [Column("setting", list(drawn)), Column("drawn from", list(drawn.values()))]
    return StudyTable("What was drawn", "The verdict holds only for missions like these.", columns, [""] * len(drawn))


def _padded_range(values: list[float]) -> list[float]:
    """Plotly leaves no room beside a line, so a limit at either end would be lost in the plot's edge."""
    low, high = float(min(values)), float(max(values))
    padding = _PADDING * (high - low or abs(high) or 1.0)
    return [low - padding, high + padding]


def plots(study: Verification) -> list[Plot]:
    found = []
    for one in study.matrix:
        words = wording(one.key)
        values = np.sort(words.scale * column(study.rows, one.key))
        if one.key == LIMITS or not len(values := values[np.isfinite(values)]):
            continue
        shares = 100 * np.arange(1, len(values) + 1) / len(values)
        low, high = (
            words.scale * (default if end is None else end) for end, default in ((one.min, -np.inf), (one.max, np.inf))
        )
        met = (values >= low) & (values <= high)
        traces = [
            points("met", values[met], shares[met], BLUE),
            points("failed", values[~met], shares[~met], RED, symbol="x", size=8),
        ]
        limits = [end for end in (low, high) if np.isfinite(end)]
        traces += [line("limit", [end, end], [0, 100], RED, width=2.5) for end in limits]
        axis = IN_FULL | {"range": _padded_range([*values, *limits])}
        title, caption = one.in_words[0].upper() + one.in_words[1:], "Each point is one run."
        found.append(Plot(title, caption, words.title, "runs at or below (%)", traces, {"xaxis": axis}))
    return found
