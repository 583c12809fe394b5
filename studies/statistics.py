"""What a study's rows say: means, percentiles and chances with their confidence, fronts, and which keys matter."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, betaincinv

from orbitkeeper.astro.vectors import Array
from orbitkeeper.simulator.run.result import FIGURES
from orbitkeeper.studies.runner import Row

PERCENTILES = (5, 50, 95)
SPREAD_FIGURES = (
    "track_rms_m",
    "track_min_m",
    "track_max_m",
    "track_in_band",
    "burns",
    "dv_along_m_s",
    "propellant_kg",
)
_TAIL = 0.025  # each side of a 95 % interval


def column(rows: Sequence[Row], key: str) -> Array:
    """NaN for a run that failed."""
    return np.array([None if row.outcome.reason else row.outcome.summary.get(key) for row in rows], float)


def means(rows: Sequence[Row]) -> dict[str, float]:
    """NaN if any run failed, so that a setting cannot look good by dropping its worst year."""
    return {key: float(column(rows, key).mean()) for key in FIGURES}


def percentile(values: Array, percent: float) -> dict[str, float | None]:
    """With an interval between two of the values themselves, which assumes no distribution. Few runs leave it open."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return {"value": None, "low": None, "high": None}
    at_most = bdtr(np.arange(len(ordered)), len(ordered), percent / 100)  # that so few values lie below the true one
    low, high = int(np.sum(at_most <= _TAIL)) - 1, int(np.sum(at_most < 1 - _TAIL))
    return {
        "value": float(np.percentile(ordered, percent)),
        "low": float(ordered[low]) if low >= 0 else None,
        "high": float(ordered[high]) if high < len(ordered) else None,
    }


def chance(hits: int, tries: int) -> dict[str, float | None]:
    """With Clopper and Pearson's exact interval."""
    low = float(betaincinv(hits, tries - hits + 1, _TAIL)) if hits else 0.0
    high = float(betaincinv(hits + 1, tries - hits, 1 - _TAIL)) if hits < tries else 1.0
    return {"value": hits / tries if tries else None, "low": low, "high": high}


def leaving_band(rows: Sequence[Row]) -> dict[str, float | None]:
    """At any node of a run. A run that flew and failed has left it; one that could not start is not counted."""
    flown = [row for row in rows if "days" in row.outcome.summary]
    return chance(int(np.sum(~(column(flown, "track_in_band") == 1))), len(flown))


def spread(rows: Sequence[Row]) -> dict[str, Any]:
    return {key: {f"p{p}": percentile(column(rows, key), p) for p in PERCENTILES} for key in SPREAD_FIGURES}


def grouped(rows: Sequence[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row.case.group, []).append(row)
    return groups


def on_front(costs: Array) -> NDArray[np.bool_]:
    """The rows that no other row beats in one column without losing in another."""
    beaten = [((costs <= row).all(axis=1) & (costs < row).any(axis=1)).any() for row in costs]
    front: NDArray[np.bool_] = ~np.array(beaten, bool) & np.isfinite(costs).all(axis=1)
    return front


def levels(values: Sequence[Any], most: int) -> tuple[list[str], NDArray[np.int_]]:
    """Labels, and each value's place among them. More than `most` different numbers are put in bins of equal count."""
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    labels = [f"{value:g}" if numeric else str(value) for value in values]
    distinct = sorted(set(labels), key=float) if numeric else list(dict.fromkeys(labels))
    if len(distinct) <= most or not numeric:
        places = {label: place for place, label in enumerate(distinct)}
        return distinct, np.array([places[label] for label in labels], int)
    edges = np.unique(np.quantile(values, np.linspace(0, 1, most + 1)))
    return [f"{edges[k]:.3g} to {edges[k + 1]:.3g}" for k in range(len(edges) - 1)], np.searchsorted(
        edges[1:-1], values
    )


def importance(rows: Sequence[Row], keys: Sequence[str], figure: str) -> dict[str, float]:
    """The share of the variance of a figure's rank that each key explains alone, less what chance would give."""
    values = column(rows, figure)
    kept = [row for row, value in zip(rows, values, strict=True) if math.isfinite(value)]
    ordered = np.sort(values := values[np.isfinite(values)])
    ranks = (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2
    shares = {}
    for key in keys:
        settings = [row.setting(key) for row in kept]
        places = np.unique(levels(settings, max(min(len(kept) // 5, 8), 4))[1], return_inverse=True)[1]
        if 1 < (count := places.max(initial=0) + 1) < len(kept) and ranks.var():
            rest = ranks - (np.bincount(places, ranks) / np.bincount(places))[places]
            shares[key] = max(1 - float(rest @ rest / (len(kept) - count) / ranks.var(ddof=1)), 0.0)
    return shares
