"""What a run says when it can give no plan."""

from typing import Any

from orbitkeeper.astro.time import parse_time
from orbitkeeper.ground.conjunctions.events import ConjunctionEvent
from orbitkeeper.ground.operations import alerts, burn_rows, logbook, plans, tank
from orbitkeeper.ground.operations.alerts import Alert
from orbitkeeper.ground.operations.event_rows import event_rows
from orbitkeeper.ground.operations.history import WithheldError
from orbitkeeper.ground.operations.journal import Journal
from orbitkeeper.ground.operations.planning import UnsafeBurnsError
from orbitkeeper.ground.operations.plans import DailyPlan, PlanOutcome
from orbitkeeper.simulator.run.result import records
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.support.errors import RunError

_UNKNOWN_WHEN_WITHHELD = ("in_band", "error_m", "leaves_band_utc", "drag_scale", "fit_rms_m")


def withheld_plan(
    journal: Journal, scenario: Scenario, events: list[ConjunctionEvent], summary: dict[str, Any], error: RunError
) -> PlanOutcome:
    """The last plan's burns stand, but for those that this run, or a withheld one before it, found to be unsafe."""
    reason = str(error) if isinstance(error, WithheldError) else f"The prediction failed: {error}."
    now_s = parse_time(summary["now_utc"])
    unsafe = [name for last in plans.entries(journal, most=1) for name in last.memory.get("unsafe", ())]
    unsafe += error.ids if isinstance(error, UnsafeBurnsError) else ()
    entries = logbook.entries(journal, scenario, now_s)
    standing = [one for one in entries if one.is_to_come and one.id not in unsafe]
    now = tank.tank_at(journal, scenario, entries, now_s)
    shares = tank.paid_shares(scenario, now.most_spent_m_s, logbook.thruster_belief(journal, scenario).scale, standing)
    summary |= dict.fromkeys(_UNKNOWN_WHEN_WITHHELD) | {
        "withheld": reason,
        "propellant_kg": tank.propellant_kg(scenario, now.spent_m_s),
        "seen_burns": [],
        "burns": [],
        "standing_burns": records(burn_rows.burn_table(standing, scenario, now_s)),
        "ledger": burn_rows.ledger_rows(entries, scenario, now_s),
        "conjunctions": event_rows(events, {}, None, [], 0.0),
    }
    found = [
        Alert("withheld", f"The plan is withheld. {reason}"),
        *alerts.of_unsafe_burns([one for one in entries if one.is_to_come and one.id in unsafe]),
        *alerts.of_the_conjunctions(summary["conjunctions"], [], scenario.conjunctions.threshold),
        *alerts.of_the_ledger(journal, entries, now_s),
        *alerts.of_the_orders(entries, scenario),
        *alerts.of_the_tank(scenario, now, [one for one in standing if one.id in shares]),
    ]
    memory = alerts.put_in_summary(journal, summary, found) | {"unsafe": sorted(set(unsafe))}
    return PlanOutcome(DailyPlan(scenario, summary, {}, {}, {}, None), memory)
