"""The ground's plan for spreading each plane from one launch: which satellite takes which slot, on which drift orbit.

The ground knows each injection error, the thruster's data sheet, and the model's density on the first day. Each flight
program is told its slot and the day by which to be there, and corrects its drift as it learns the real drag.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from orbitkeeper.analysis.fleets.member import DriftPlan, Member, planes_of
from orbitkeeper.analysis.fleets.settings import Deployment
from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.capacity.capacity import WITHIN_CAPS
from orbitkeeper.controller.models.relative import RelativeMotion
from orbitkeeper.controller.models.transfer import Means, Transfer, best_transfer
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.shortfall import capacity_of
from orbitkeeper.simulator.scenarios.files import load_scenario

LONGEST_DAYS = 3650
_DRAG_FACTORS = (0.5, 2.0)  # over the model's on the first day: a time must do for both
_KEPT_BACK_DAYS = 2.0  # each is told to come this early, so that it is seen to be at rest by the day given
_INJECTION_STREAM = 1000  # apart from the streams of a run's own sources
_LATE_COST_M_S = 1e3  # of an assignment that does not arrive
# Many assignments cost the same. A little weight on the square of each change of drift picks the one that keeps the
# satellites in their order, so that none overtakes another.
_ORDER_WEIGHT_S_M = 1e-3


def _arrive_day(days: float) -> float:
    return max(days - _KEPT_BACK_DAYS, days / 2)


class Release(NamedTuple):
    """One satellite as the launch leaves it, against the plane's first slot."""

    ahead_m: float
    a_m: float
    inclination_deg: float


class Ability(NamedTuple):
    """What the ground believes that one kind of satellite can do."""

    motion: RelativeMotion
    means: Means
    room_m: float
    tank_m_s: float

    @classmethod
    def of(cls, mission: Mission) -> "Ability":
        motion, settings, capacity = mission.motion, mission.scenario.controller, capacity_of(mission)
        decay_m_s = 0.0
        if mission.weather:
            air = mission.model_atmosphere(mission.weather)
            decay_m_s = float(mission.drag_on_day(air, mission.start_s, mission.scenario.believed).decay_m_s)
        wait_s = max(settings.spacing_s, motion.step_s) + motion.step_s + 3600 * settings.notice_h
        _, sustained_m_s2 = capacity.for_planning(mission.flight_parameters.start_us, None, math.inf, impulses=2)
        thrust_m_s2 = WITHIN_CAPS * sustained_m_s2
        means = Means(
            wait_s, -motion.drift_per_dv * thrust_m_s2 * wait_s, -motion.drift_rate_m_s(decay_m_s), settings.retrograde
        )
        return cls(motion, means, settings.half_band_m / 2, capacity.tank_m_s())


class SlotOffset(NamedTuple):
    """A satellite against its own slot."""

    ability: Ability
    phase_deg: float
    a_m: float
    inclination_deg: float

    @property
    def rate_m_s(self) -> float:
        return self.ability.motion.drift_rate_m_s(self.a_m, math.radians(self.inclination_deg))

    def transfer(self, days: float, drag_factor: float = 1.0) -> Transfer:
        motion, means, room_m, _ = self.ability
        phase_m, means = (
            math.radians(self.phase_deg) * motion.orbit.a_m,
            means._replace(drag_m_s2=drag_factor * means.drag_m_s2),
        )
        return best_transfer(motion, phase_m, self.rate_m_s, _arrive_day(days) * DAY_S, means, room_m)

    def dv_beyond_drag_m_s(self, transfer: Transfer) -> float:
        """Each retrograde burn is made good again, and so is a start that is too low."""
        return (2 * transfer.retrograde_m_s + self.rate_m_s) / -self.ability.motion.drift_per_dv

    def arrives(self, days: float) -> bool:
        each = (self.transfer(days, factor) for factor in _DRAG_FACTORS)
        return all(not one.short_m and self.dv_beyond_drag_m_s(one) < self.ability.tank_m_s for one in each)


def releases(settings: Deployment, count: int, seed: int, plane: int) -> list[Release]:
    """Soon after they part, the lowest is foremost. The errors are about their median, which is the launch's orbit."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_INJECTION_STREAM, plane)))
    errors = random.standard_normal((count, 2)) / 3 * (settings.injection_a_m, settings.injection_inclination_deg)
    errors = (errors - np.median(errors, axis=0))[errors[:, 0].argsort()]
    ahead_m = settings.spacing_m * ((count - 1) / 2 - np.arange(count))
    return [Release(*row) for row in np.column_stack([ahead_m, errors]).tolist()]


def _start(member: Member, first: Member, release: Release, ability: Ability) -> SlotOffset:
    """Offsets that the fleet's file gives are added to the release's own."""
    initial, ahead_deg = member.scenario.initial, math.degrees(release.ahead_m / ability.motion.orbit.a_m)
    phase_deg = first.slot.phase_deg - member.slot.phase_deg + ahead_deg + initial.phase_offset_deg
    inclination_deg = initial.inclination_offset_deg + release.inclination_deg
    return SlotOffset(ability, math.remainder(phase_deg, 360), initial.a_offset_m + release.a_m, inclination_deg)


def _cost_m_s(start: SlotOffset, days: float) -> float:
    transfer = start.transfer(days)
    change_m_s = transfer.to_go_m / (days * DAY_S) - start.rate_m_s
    return (
        start.dv_beyond_drag_m_s(transfer) + _ORDER_WEIGHT_S_M * change_m_s**2 + _LATE_COST_M_S * bool(transfer.short_m)
    )


def assigned_starts(
    members: Sequence[Member], abilities: Mapping[str, Ability], settings: Deployment, seed: int, days: float
) -> list[SlotOffset]:
    """For each member, the release that takes its slot, so that each plane's Δv is least."""
    starts: dict[int, SlotOffset] = {}
    for plane, numbers in enumerate(planes_of(members)):
        released, first = releases(settings, len(numbers), seed, plane), members[numbers[0]]
        each = ((members[number], abilities[members[number].kind]) for number in numbers)
        choices = [[_start(member, first, release, ability) for release in released] for member, ability in each]
        _, chosen = linear_sum_assignment([[_cost_m_s(start, days) for start in row] for row in choices])
        starts |= {number: row[column] for number, row, column in zip(numbers, choices, chosen.tolist(), strict=True)}
    return [starts[number] for number in range(len(members))]


def shortest_days(starts: Sequence[SlotOffset], too_few: int) -> int | None:
    """The first whole number of days in which all of these arrive. None if there is none."""
    enough = LONGEST_DAYS
    if not all(start.arrives(enough) for start in starts):
        return None
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if all(start.arrives(middle) for start in starts) else (middle, enough)
    return enough


def deployed(member: Member, start: SlotOffset, days: float) -> Member:
    """With its start and its day of arrival in its scenario."""
    changes = {
        "initial.phase_offset_deg": round(start.phase_deg, 7),
        "initial.a_offset_m": round(start.a_m, 3),
        "initial.inclination_offset_deg": round(start.inclination_deg, 7),
        "controller.arrive_day": _arrive_day(days),
    }
    transfer, motion = start.transfer(days), start.ability.motion
    drift = DriftPlan(
        math.degrees(transfer.to_go_m / motion.orbit.a_m),
        transfer.way * transfer.fastest_m_s / motion.drift_rate_m_s(1.0),
        start.dv_beyond_drag_m_s(transfer),
    )
    return member._replace(scenario=load_scenario(member.scenario, changes), drift=drift)
