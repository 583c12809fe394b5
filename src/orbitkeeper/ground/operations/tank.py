"""The propellant: the last gauge reading, or else the scenario's load, less each burn that was made since."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from orbitkeeper.astro.constants import STANDARD_GRAVITY_M_S2
from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.operations import records
from orbitkeeper.ground.operations.journal import Journal
from orbitkeeper.ground.operations.ledger import Evidence, LedgerEntry, State
from orbitkeeper.ground.operations.logbook import OPEN_S
from orbitkeeper.simulator.scenarios.settings import Scenario

SHORT_KG = 1e-6  # less is a matter of rounding


class Tank(NamedTuple):
    """As the Δv that would bring the scenario's load down to it."""

    spent_m_s: float
    unconfirmed_m_s: float  # what may also have been spent
    unpaid: Sequence[LedgerEntry] = ()  # past burns that it could not pay for, and that the orbit has not shown

    @property
    def most_spent_m_s(self) -> float:
        return self.spent_m_s + self.unconfirmed_m_s


def _exhaust_m_s(scenario: Scenario) -> float:
    return scenario.thruster.isp_s * STANDARD_GRAVITY_M_S2


def _dry_kg(scenario: Scenario) -> float:
    return scenario.believed.mass_kg - scenario.spacecraft.tank_kg


def mass_kg(scenario: Scenario, spent_m_s: float) -> float:
    return scenario.believed.mass_kg * math.exp(-spent_m_s / _exhaust_m_s(scenario))


def balance_kg(scenario: Scenario, spent_m_s: float) -> float:
    """It is negative if that is more than the tank can give."""
    return mass_kg(scenario, spent_m_s) - _dry_kg(scenario)


def usable_kg(scenario: Scenario, spent_m_s: float) -> float:
    """What is left above the reserve, which no burn may use."""
    return balance_kg(scenario, spent_m_s) - scenario.protection.propellant_floor_kg


def paid_shares(scenario: Scenario, spent_m_s: float, scale: float, burns: Sequence[LedgerEntry]) -> dict[str, float]:
    """Of the burns to come, in time order, those that the tank cannot pay for in full: the share that it can, by id.

    `scale` is the thruster's.
    """
    shares = {}
    for burn in burns:
        before_kg = usable_kg(scenario, spent_m_s)
        spent_m_s += scale * burn.commanded.size_m_s
        after_kg = usable_kg(scenario, spent_m_s)
        if after_kg < -SHORT_KG:
            shares[burn.id] = before_kg / (before_kg - after_kg) if before_kg > SHORT_KG else 0.0
    return shares


def as_paid(burn: Burn, share: float) -> list[Burn]:
    """A burn stops when the propellant runs out. With none at all, there is no burn."""
    if share == 1:
        return [burn]
    duration_s = share * burn.duration_s
    part = burn.scaled(share)._replace(time_s=burn.span_s[0] + duration_s / 2, duration_s=duration_s)
    return [part] if share else []


def propellant_kg(scenario: Scenario, spent_m_s: float) -> float:
    return round(max(balance_kg(scenario, spent_m_s), 0.0), 9)


def tank_at(journal: Journal, scenario: Scenario, entries: Sequence[LedgerEntry], now_s: float) -> Tank:
    """`entries` are the logbook's at that time. The burns before them are summed from the filed sightings."""
    read_s, read_kg = records.last_tank_reading(journal, now_s) or (scenario.start_s, scenario.spacecraft.tank_kg)
    spent_m_s = _exhaust_m_s(scenario) * math.log(scenario.believed.mass_kg / (_dry_kg(scenario) + read_kg))
    statement = "SELECT total(spent_m_s) FROM seen WHERE time_s >= ? AND time_s < ?"
    spent_m_s += journal.value(statement, read_s, now_s - OPEN_S)
    unconfirmed_m_s, unpaid = 0.0, []
    for entry in entries:
        if entry.delivered and entry.commanded.time_s >= read_s:
            if entry.state is State.UNCONFIRMED:
                unconfirmed_m_s += entry.delivered.size_m_s
            else:
                spent_m_s += entry.delivered.size_m_s
            if entry.evidence is not Evidence.ORBIT and usable_kg(scenario, spent_m_s + unconfirmed_m_s) < -SHORT_KG:
                unpaid.append(entry)
    return Tank(spent_m_s, unconfirmed_m_s, unpaid)
