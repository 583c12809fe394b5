"""What the findings are drawn from: a run's figures and tables."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.constants import DAY_S


class Finding(NamedTuple):
    kind: str
    text: str


class RunEvidence(NamedTuple):
    figures: dict[str, Any]
    nodes: dict[str, NDArray[Any]]
    burns: dict[str, NDArray[Any]]
    events: dict[str, NDArray[Any]]
    tube: dict[str, NDArray[Any]]
    settle_days: float

    def counted(self, key: str) -> NDArray[Any]:
        """A column of the nodes that the error figures cover."""
        counted: NDArray[Any] = self.nodes[key][(self.nodes["day"] >= self.settle_days) & (self.nodes["science"] == 1)]
        return counted

    def first(self, event: str) -> tuple[float, str] | None:
        found = np.flatnonzero(self.events["event"] == event)
        return (float(self.events["day"][found[0]]), str(self.events["detail"][found[0]])) if len(found) else None

    def happened(self, from_day: float, to_day: float) -> Counter[str]:
        return Counter(self.events["event"][(self.events["day"] >= from_day) & (self.events["day"] <= to_day)].tolist())

    def peak_drag_m_s2(self, from_day: float, to_day: float) -> float:
        """Of the worst whole day between these."""
        days = np.arange(from_day, max(to_day, from_day + 1) + 1e-9)
        return float(np.diff(np.interp(days, self.nodes["day"], self.nodes["dv_drag_m_s"])).max() / DAY_S)

    def mean_rate(self, key: str, from_day: float, to_day: float) -> float:
        """Of a column of the nodes, per second."""
        first, last = np.interp([from_day, to_day], self.nodes["day"], self.nodes[key])
        return float((last - first) / ((to_day - from_day) * DAY_S or 1.0))


def length_text(metres: float) -> str:
    return f"{metres / 1e3:,.1f} km" if metres >= 2000 else f"{metres:,.0f} m"


def days_text(days: float) -> str:
    return "1 day" if days == 1 else f"{days:g} days"
