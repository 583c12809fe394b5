"""One satellite of a fleet, and how the members group into planes."""

from collections.abc import Sequence
from typing import NamedTuple

from orbitkeeper.analysis.fleets.slots import Slot
from orbitkeeper.astro.secular import MeanOrbit
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.scenarios.settings import Scenario

_SLOT_KEYS = {"slot_phase_deg", "slot_node_deg"}


class DriftPlan(NamedTuple):
    """The ground's plan for one satellite's way to its slot."""

    travel_deg: float  # ahead positive
    orbit_m: float  # the drift orbit's mean semi-major axis over the reference's, at its furthest
    dv_beyond_drag_m_s: float


class Member(NamedTuple):
    slot: Slot
    scenario: Scenario  # all that it flies by, slot and start included
    orbit: MeanOrbit  # of its reference
    drift: DriftPlan | None = None

    @property
    def name(self) -> str:
        return self.slot.name

    @property
    def shell(self) -> str:
        """The same for all whose slots are on one reference."""
        assert self.scenario.reference
        return self.scenario.reference.model_dump_json(exclude=_SLOT_KEYS)

    @property
    def kind(self) -> str:
        """The same for all that differ only in their slots, their starts and their seeds."""
        return self.scenario.model_dump_json(
            exclude={"name": True, "seed": True, "initial": True, "reference": _SLOT_KEYS}
        )


def mean_orbit(scenario: Scenario) -> MeanOrbit:
    """The designed reference's. Unless the orbit is sun-synchronous, J2 alone would miss its period by tenths of a
    second, which is kilometres along the orbit."""
    return Mission(scenario).dated_stages[0].reference.orbit


def planes_of(members: Sequence[Member]) -> list[list[int]]:
    """Each plane's members, by their numbers, in the order of the file."""
    planes: dict[tuple[str, float], list[int]] = {}
    for number, member in enumerate(members):
        planes.setdefault((member.shell, round(member.slot.plane_deg, 6) % 360), []).append(number)
    return list(planes.values())
