"""From a fleet's file to a scenario for each satellite. All that is wrong with it shows here, before anything flies."""

import hashlib
import itertools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from orbitkeeper.analysis.fleets.deployment import LONGEST_DAYS, Ability, assigned_starts, deployed, shortest_days
from orbitkeeper.analysis.fleets.member import Member, mean_orbit
from orbitkeeper.analysis.fleets.settings import Deployment, FleetSettings
from orbitkeeper.analysis.fleets.slots import Slot, slots_of
from orbitkeeper.astro.secular import MeanOrbit
from orbitkeeper.formats.text.toml import line_of, problems, read_toml
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.record import kept_notices
from orbitkeeper.simulator.scenarios.files import built_in_names, load_scenario
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.studies.plan import with_full_paths, without_origin
from orbitkeeper.support.errors import InputError, notices

_OFFSETS = ("track_offset_m", "a_offset_m", "phase_offset_deg", "inclination_offset_deg")
_LEAST_DAYS = 0.1  # an orbit, and enough of the truth to interpolate
_ONE_SLOT_M = 1.0


@dataclass(frozen=True)
class FleetPlan:
    path: Path
    text: str
    settings: FleetSettings
    members: list[Member]
    notices: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def days(self) -> float:
        return max(member.scenario.days for member in self.members)


class _File(NamedTuple):
    path: Path
    text: str

    def error(self, line: int | None, what: str) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {what}")

    def line(self, place: tuple[str | int, ...]) -> int | None:
        """Of a key, or of the table around it. Under [[satellite]], only the one that is meant is searched."""
        if place[:1] != ("satellite",) or len(place) < 2 or not isinstance(place[1], int):
            return line_of(self.text, place)
        lines = self.text.split("\n")
        heads = [at for at, line in enumerate(lines) if re.match(r"\s*\[\[\s*satellite\s*\]\]", line, re.IGNORECASE)]
        if place[1] >= len(heads):
            return line_of(self.text, place[:1])
        first, end = [*heads, len(lines)][place[1] : place[1] + 2]
        return first + (line_of("\n".join(lines[first:end]), place) or 1)

    def refuse_satellite(self, entry: int | None, what: str) -> InputError:
        return self.error(self.line(("pattern",) if entry is None else ("satellite", entry)), what)


def _settings(file: _File, content: dict[str, Any]) -> FleetSettings:
    if "scenario" not in content and content.keys() & {"base", "spacecraft", "start"}:
        raise file.error(
            None,
            "this is a scenario file, not a fleet file. A fleet file names its scenario, like this: scenario = "
            f'"{file.path.name}".',
        )
    try:
        return FleetSettings.model_validate(content)
    except ValidationError as failure:
        errors = (file.error(file.line(place), what) for place, what in problems(FleetSettings, failure))
        raise InputError("\n".join(map(str, errors))) from None


def _shared(file: _File, settings: FleetSettings) -> Scenario:
    is_built_in = settings.scenario.lower() in built_in_names()
    try:
        source = settings.scenario if is_built_in else file.path.parent / settings.scenario
        scenario = load_scenario(source, with_full_paths(settings.set, file.path.parent))
        if not Mission(scenario).cycle.repeats:
            raise InputError("a fleet needs a reference that repeats. Leave out drift_west_m and science_days.")
    except InputError as error:
        changed = "as changed by --set" in str(error)
        raise file.error(file.line(("set" if changed else "scenario",)), without_origin(error)) from None
    return scenario


def _at_origin(shared: Scenario, settings: FleetSettings) -> Scenario:
    """The scenario, with its own place as a slot, and starting there. An orbit under [initial] gives that place."""
    mission, values = Mission(shared), shared.model_dump(exclude_none=True)
    values["initial"] = {key: values["initial"][key] for key in _OFFSETS if f"initial.{key}" in settings.set}
    if left_out := [key for key in _OFFSETS if getattr(shared.initial, key) and key not in values["initial"]]:
        notices.warning(
            f"The scenario's initial.{left_out[0]} is ignored, because the fleet places each satellite. To keep it, "
            "give it under the fleet's [set]."
        )
    values["environment"]["seed"] = shared.world_seed
    if shared.initial.has_state and not mission.has_slot:
        if not mission.cycle.has_longitude:
            values["reference"]["node_longitude_deg"] = math.degrees(mission.node_longitude_rad)
        later_s = mission.stages[0].epoch_s - Mission(Scenario.model_validate(values)).stages[0].epoch_s
        values["reference"]["slot_phase_deg"] = -360 * later_s / mission.reference.orbit.nodal_period_s % 360
        values["reference"]["slot_node_deg"] = 360 * later_s / mission.reference.orbit.nodal_day_s % 360
    return Scenario.model_validate(values)


def _member(file: _File, origin: Scenario, orbit: MeanOrbit, slot: Slot) -> Member:
    """Its seed comes from its name, so that a change to the rest of the fleet leaves its run as it was."""
    cycle = Mission(origin).cycle
    changes = {
        "name": slot.name,
        "seed": int.from_bytes(hashlib.sha256(f"{origin.seed} {slot.name}".encode()).digest()[:4]),
        "reference.slot_phase_deg": math.remainder((cycle.slot_phase_deg or 0.0) + slot.phase_deg, 360),
        "reference.slot_node_deg": math.remainder((cycle.slot_node_deg or 0.0) + slot.node_deg, 360),
    }
    if own := [key for key in slot.changes or () if key.startswith("reference.slot_")]:
        raise file.refuse_satellite(slot.entry, f"{slot.name}: give its slot by phase_deg and node_deg, not {own[0]}.")
    try:
        scenario = load_scenario(origin, changes | with_full_paths(slot.changes or {}, file.path.parent))
        own_orbit = mean_orbit(scenario) if slot.changes else orbit
    except InputError as error:
        raise file.error(
            file.line(("satellite", slot.entry or 0, "set")), f"{slot.name}: {without_origin(error)}"
        ) from None
    if scenario.days < _LEAST_DAYS:
        raise file.error(
            file.line(("set",)), f"days is {scenario.days:g}; for a fleet it must be {_LEAST_DAYS:g} or more."
        )
    return Member(slot, scenario, own_orbit)


def _check_slots(file: _File, members: list[Member]) -> None:
    shells: dict[str, list[Member]] = {}
    for member in members:
        shells.setdefault(member.shell, []).append(member)
    for shell in shells.values():
        least_deg = math.degrees(_ONE_SLOT_M / shell[0].orbit.a_m)
        for one, other in itertools.combinations((member.slot for member in shell), 2):
            apart_deg = one.phase_deg - other.phase_deg, one.node_deg - other.node_deg
            if all(abs(math.remainder(angle, 360)) < least_deg for angle in apart_deg):
                raise file.refuse_satellite(
                    one.entry if other.entry is None else other.entry,
                    f"{one.name} and {other.name} are in the same slot, at a phase of {one.phase_deg:g}°. Give one of "
                    "them another phase_deg, or a lag_s.",
                )


def _notice_loose_slots(members: list[Member]) -> None:
    if len(members) > 1 and (loose := [one for one in members if one.scenario.controller.keep != "phase"]):
        notices.warning(
            f"{loose[0].name}{f' and {len(loose) - 1} more' * (len(loose) > 1)}: controller.keep is "
            f'"{loose[0].scenario.controller.keep}", so the spacing is measured but not controlled. To control it, '
            'set controller.keep = "phase".'
        )


def _checked_missions(file: _File, members: list[Member]) -> dict[str, Mission]:
    """One of each kind, in the scenario's own place, so that all share one designed reference."""
    missions: dict[str, Mission] = {}
    for member in members:
        try:
            if (kind := member.kind) not in missions:
                unplaced = {"reference.slot_phase_deg": None, "reference.slot_node_deg": None, "initial": None}
                mission = missions[kind] = Mission(load_scenario(member.scenario, unplaced))
                _ = mission.atmosphere, mission.flight_program()
            if member.scenario.initial.has_state:
                _ = Mission(member.scenario).stages
        except InputError as error:
            place = ("satellite", member.slot.entry or 0, "set") if member.slot.changes else ("scenario",)
            raise file.error(file.line(place), str(error)) from None
    return missions


def _deploy(
    file: _File, settings: Deployment, members: list[Member], missions: dict[str, Mission], seed: int
) -> list[Member]:
    line, days = file.line(("deployment", "days")), settings.days
    for member in members:
        if member.scenario.controller.keep != "phase" or not missions[member.kind].law.kind.makes_burns:
            fix = 'Put "controller.keep" = "phase" under [set], with a law that burns.'
            raise file.error(line, f"{member.name} does not keep a phase, so it cannot be deployed to a slot. {fix}")
        if member.scenario.initial.has_state:
            raise file.error(
                line,
                f"{member.name} has its own orbit under initial, so it cannot be deployed. Remove either that orbit "
                "or the deployment.",
            )
    abilities = {kind: Ability.of(mission) for kind, mission in missions.items()}
    starts = assigned_starts(members, abilities, settings, seed, days)
    furthest_first = sorted(zip(members, starts, strict=True), key=lambda pair: -abs(pair[1].phase_deg))
    if not (late := [member for member, start in furthest_first if not start.arrives(days)]):
        if days > min(member.scenario.days for member in members):
            notices.warning(
                f"The run ends before the deployment's {days:g} days, so some satellites may not reach their slots."
            )
        try:
            return [deployed(member, start, days) for member, start in zip(members, starts, strict=True)]
        except InputError as error:
            raise file.error(line, f"with the injection errors, {without_origin(error)}") from None

    # The best assignment depends on the time, so each time that is found is tried with its own.
    enough = shortest_days(starts, math.floor(days))
    while enough and not all(
        one.arrives(enough) for one in assigned_starts(members, abilities, settings, seed, enough)
    ):
        enough = enough + 1 if enough < LONGEST_DAYS else None
    more = "more thrust or propellant" if late[0].scenario.controller.retrograde else "controller.retrograde = true"
    fix = (
        f"The shortest possible deployment takes {enough} days. A shorter one needs {more}."
        if enough
        else f"No deployment time is long enough without {more}."
    )
    raise file.error(line, f"deployment.days = {days:g} is too short for {late[0].name} to reach its slot. {fix}")


def load_fleet(path: str | Path, prepare: Callable[[Scenario], Scenario] = lambda shared: shared) -> FleetPlan:
    """`prepare` may give the shared scenario other defaults, before the satellites' own are made from it."""
    content, text = read_toml(path := Path(path))
    file = _File(path, text)
    with kept_notices() as noticed:
        settings = _settings(file, content)
        origin = _at_origin(prepare(_shared(file, settings)), settings)
        try:
            orbit = mean_orbit(origin)
        except InputError as error:
            raise file.error(file.line(("scenario",)), str(error)) from None
        slots = slots_of(settings, orbit, file.refuse_satellite)
        members = [_member(file, origin, orbit, slot) for slot in slots]
        _check_slots(file, members)
        _notice_loose_slots(members)
        missions = _checked_missions(file, members)
        if settings.deployment:
            members = _deploy(file, settings.deployment, members, missions, origin.world_seed)
    return FleetPlan(path, text, settings, members, tuple(noticed))
