"""The plans in the journal. A plan's burns come into force only once its files have been written."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.controller.burn import Burn
from orbitkeeper.formats.orbits.prediction_writers import PredictedEphemeris
from orbitkeeper.formats.output import json_text
from orbitkeeper.ground.operations import ledger, tank
from orbitkeeper.ground.operations.journal import Journal, packed, unpacked
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.support.tables import Tabular

Columns = dict[str, NDArray[Any]]
_TABLES = ("burns", "nodes", "residuals")
_FIGURES = ("now_utc", "withheld", "in_band", "error_m", "leaves_band_utc", "drag_scale", "fit_rms_m", "propellant_kg")


@dataclass(frozen=True, repr=False)
class DailyPlan(Tabular):
    """What one run of `operate` gave. If `summary["withheld"]` gives a reason, the tables are empty.

    `burns` is plan.csv. `nodes` has the kept quantity at each ascending node, determined or predicted. `residuals`
    has the fit's five-minute means. Their `day` counts from now.
    """

    scenario: Scenario
    summary: dict[str, Any]
    burns: Columns
    nodes: Columns
    residuals: Columns
    ephemeris: PredictedEphemeris | None
    opm: str = ""

    def _title(self) -> str:
        return f"Plan {self.summary['plan']} for {self.scenario.name}"

    def _figures(self) -> dict[str, str]:
        return {key: text for key, text in super()._figures().items() if key in _FIGURES}


class PlanOutcome(NamedTuple):
    plan: DailyPlan
    memory: dict[str, Any]  # what later runs need of it


class Entry(NamedTuple):
    """A run, without its tables. `memory` is what later runs need of it."""

    number: int
    now_s: float
    revision: int
    withheld: str | None
    memory: dict[str, Any]


def entries(journal: Journal, where: str = "1", *values: Any, most: int = -1) -> list[Entry]:
    """The newest first."""
    statement = (
        f"SELECT number, now_s, revision, withheld, memory FROM plans WHERE {where} ORDER BY number DESC LIMIT ?"
    )
    return [Entry._make([*row[:-1], json.loads(row[-1])]) for row in journal.rows(statement, *values, most)]


def published_before(journal: Journal, time_s: float, most: int = 1) -> list[Entry]:
    return entries(journal, "withheld IS NULL AND now_s < ?", time_s, most=most)


def published_since(journal: Journal, time_s: float, most: int) -> list[Entry]:
    """Published plans are numbered in order of time, so the older ones need not be read."""
    older = published_before(journal, time_s)
    return entries(journal, "withheld IS NULL AND number > ?", older[0].number if older else 0, most=most)


def summary_of(journal: Journal, number: int) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads(journal.value("SELECT summary FROM plans WHERE number = ?", number))
    return summary


def load_plan(journal: Journal, number: int) -> DailyPlan:
    settings = journal.value(
        "SELECT scenario FROM settings JOIN plans ON settings = settings.number AND plans.number = ?", number
    )
    arrays = unpacked(journal.value("SELECT arrays FROM plan_tables WHERE plan = ?", number))
    burns, nodes, residuals, predicted = (
        {key.partition(".")[2]: column for key, column in arrays.items() if key.startswith(f"{table}.")}
        for table in (*_TABLES, "ephemeris")
    )
    ephemeris = PredictedEphemeris(**predicted) if predicted else None
    scenario, opm = Scenario.model_validate_json(settings), arrays["opm"].tobytes().decode()
    return DailyPlan(scenario, summary_of(journal, number), burns, nodes, residuals, ephemeris, opm)


def next_number(journal: Journal) -> int:
    return int(journal.value("SELECT max(number) FROM plans") or 0) + 1


def save_plan(journal: Journal, plan: DailyPlan, now_s: float, memory: dict[str, Any]) -> None:
    """It counts as published only after `mark_published`."""
    number, withheld = plan.summary["plan"], plan.summary["withheld"]
    settings, texts = journal.value("SELECT max(number) FROM settings"), (json_text(memory), json_text(plan.summary))
    journal.insert("plans", number, now_s, settings, journal.revision, withheld, False, *texts)
    tables = {name: getattr(plan, name) for name in _TABLES} | {
        "ephemeris": plan.ephemeris._asdict() if plan.ephemeris else {}
    }
    arrays = {f"{name}.{key}": column for name, table in tables.items() for key, column in table.items()}
    journal.insert("plan_tables", number, packed(arrays | {"opm": np.frombuffer(plan.opm.encode(), np.uint8)}))


def mark_published(journal: Journal, number: int) -> None:
    """Its burns enter the ledger."""
    for entry in entries(journal, "number = ? AND NOT is_published", number):
        if "burns" in entry.memory:
            ledger.publish(journal, number, entry.now_s, entry.memory["burns"])
        journal.rows("UPDATE plans SET is_published = 1 WHERE number = ?", number)


def settle_interrupted_plan(journal: Journal, number_in_latest: int | None) -> None:
    """A run may be killed between saving its plan and writing its files. No one has then seen that plan."""
    number, withheld, is_published = (
        journal.rows("SELECT number, withheld, is_published FROM plans ORDER BY number DESC LIMIT 1")
        or [(0, None, True)]
    )[0]
    if is_published:
        return
    if withheld or number == number_in_latest:
        mark_published(journal, number)
        return
    # In a journal of version 1, its burns had entered already.
    journal.rows("UPDATE ledger SET replaced_by = NULL WHERE replaced_by = ?", number)
    for table, key in (("ledger", "plan"), ("plan_tables", "plan"), ("plans", "number")):
        journal.rows(f"DELETE FROM {table} WHERE {key} = ?", number)


def burns_of(journal: Journal, plan: Entry) -> list[Burn]:
    """As commanded, and as far as that plan's ephemeris flew them."""
    shares, burns = plan.memory.get("paid_shares", {}), []
    for row in summary_of(journal, plan.number)["burns"]:
        burns += tank.as_paid(ledger.burn_in_row(row), shares.get(row.get("id"), 1.0))
    return burns
