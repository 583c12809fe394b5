"""Scenarios from built-in names and TOML files, and back to TOML."""

import copy
import difflib
import functools
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
from pydantic import BaseModel, ValidationError

from orbitkeeper.astro.time import format_times
from orbitkeeper.controller.laws.loading import beside, law_file, load_law, short_name, why_missing
from orbitkeeper.formats.output import SIGNATURE
from orbitkeeper.formats.text.toml import Settings, line_of, lower_keys, parse_toml, problems, read_toml, section_type
from orbitkeeper.simulator.scenarios.list_items import changed_lists, names_an_item
from orbitkeeper.simulator.scenarios.places import CYCLE_KEYS
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.simulator.scenarios.unstated import tables_of
from orbitkeeper.simulator.scenarios.versions import migrated
from orbitkeeper.simulator.scenarios.weather_names import NAMED_SOURCES, is_named
from orbitkeeper.support.errors import InputError

ScenarioLike = Scenario | str | Path
BUILT_IN_FOLDER = Path(__file__).parent / "built_in"
FILE_KEYS = (
    ("environment", "gravity_file"),
    ("environment", "space_weather"),
    ("environment", "density_file"),
    ("initial", "file"),
    ("controller", "keep_out_file"),
)
_PERIODS_HELP = "A list of periods is written [{ day = 30, hours = 8 }], where day counts from the start."
_MOST_BASES = 32  # far more than a person would chain, and far fewer than would exhaust the stack
_FREE_TEXT = {
    "base",
    "object_id",
    "name",
    "description",
    "start",
    "law",
    "atmosphere",
    "satellite",
    *(key for _, key in FILE_KEYS),
}
# Setting a key of one group drops the other groups' keys that the base had set.
_ALTERNATIVES: dict[str, list[tuple[set[str], ...]]] = {
    "reference": [
        ({"ltan"}, {"ltdn"}, {"inclination_deg"}),
        ({"node_longitude_deg"}, {"descending_node_longitude_deg"}),
        (set(CYCLE_KEYS), {"altitude_km"}),
    ],
    "eccentricity": [({"limit"}, {"altitude_band_m"})],
    "initial": [
        (
            {"track_offset_m", "a_offset_m", "phase_offset_deg", "inclination_offset_deg"},
            {"position_m", "velocity_m_s"},
            {"file", "satellite"},
        )
    ],
}


class _Source(NamedTuple):
    """A file, with the settings that it states itself."""

    path: Path
    text: str
    settings: Settings

    def place(self, keys: tuple[str | int, ...]) -> str:
        line = line_of(self.text, keys)
        return f"{self.path}, line {line}" if line else str(self.path)


def _states(settings: Settings, place: tuple[str | int, ...]) -> bool:
    value = settings.get(str(place[0])) if place else None
    return value is not None and (len(place) == 1 or not isinstance(value, dict) or place[1] in value)


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN_FOLDER.glob("*.toml"))


def _built_in(name: Any, problem: str) -> Settings:
    if not isinstance(name, str) or name.lower() not in built_in_names():
        close = difflib.get_close_matches(str(name), built_in_names(), 1)
        advice = f"Did you mean {close[0]}?" if close else f"The built-ins are: {', '.join(built_in_names())}."
        raise InputError(f"{problem} {advice}")
    settings = parse_toml((BUILT_IN_FOLDER / f"{name.lower()}.toml").read_text("utf-8"), name)
    if "base" in settings:
        settings = _on_base(_built_in(settings.pop("base"), problem), settings)
    return settings | {"name": name.lower()}


def _on_base(base: Settings, settings: Settings) -> Settings:
    return _merged(_without_stale_beliefs(base | {"description": ""}, settings), settings)


def _from_file(path: Path, derived: tuple[Path, ...] = ()) -> tuple[Settings, list[_Source]]:
    """A file's settings on those of its bases, and each file that was read. `derived` are the files that led to it."""
    own, text = read_toml(path)
    if isinstance(own.get("scenario"), str):
        raise InputError(
            f"{path}: this names a scenario, as a study or a fleet does, but is not one. Give it to `study` or "
            "`fleet`, or change its key scenario to base."
        )
    if text.startswith(f"# {SIGNATURE} from "):  # while the format was 1, `init` did not write it
        own.setdefault("format_version", 1)
    own = {"name": path.stem} | _tidied(own, path.parent)
    sources = [_Source(path, text, own)]
    if "base" not in own:
        return migrated(own), sources
    name = own.pop("base")
    place = f"{sources[0].place(('base',))}: base = {name!r}"
    base_path = path.parent / os.path.expanduser(str(name))  # noqa: PTH111 (pathlib's raises for an unknown user)
    if str(name).strip().lower() in built_in_names() or not _is_file(base_path):
        base = _built_in(str(name).strip(), f"{place} is not a built-in, and there is no file {base_path}.")
        return migrated(_on_base(base, own)), sources
    chain = (*derived, path)
    if any(base_path.samefile(one) for one in chain):
        loop = " -> ".join(one.name for one in (*chain, base_path))
        raise InputError(f"{place} makes a loop: {loop}. Remove base from one of these files.")
    if len(chain) > _MOST_BASES:
        raise InputError(f"{place} makes a chain of over {_MOST_BASES} bases. Merge some of the files.")
    base, base_sources = _from_file(base_path, chain)
    return migrated(_on_base(base, own)), sources + base_sources


def _start_is_given(sources: list[_Source]) -> bool:
    """False if a file names an orbit file, and neither it nor a file that is based on it gives a start."""
    for source in sources:
        if "start" in source.settings or _names_a_file(source.settings):
            return "start" in source.settings
    return True


def _without_stale_beliefs(base: Settings, changes: Settings) -> Settings:
    """A built-in's beliefs are about its own spacecraft. Change that, and the flight program is told the new value."""
    changed = set(changes["spacecraft"]) if isinstance(changes.get("spacecraft"), dict) else set()
    if isinstance(changes.get("eccentricity"), dict) and "srp_area_m2" in changes["eccentricity"]:
        changed.add("srp_area_m2")
    if not (changed and isinstance(base.get("onboard"), dict) and isinstance(base.get("spacecraft"), dict)):
        return base
    beliefs = [(key, base["spacecraft"].get(key), value) for key, value in base["onboard"].items()]
    kept = {
        key: value
        for key, true, value in beliefs
        if key not in changed or (key, true, value) not in _built_in_beliefs()
    }
    return base | {"onboard": kept}


@functools.cache
def _built_in_beliefs() -> list[tuple[str, float, float]]:
    """Each key, its true value and its believed one."""
    files = (parse_toml(path.read_text("utf-8"), path.stem) for path in BUILT_IN_FOLDER.glob("*.toml"))
    return [(key, one["spacecraft"][key], value) for one in files for key, value in one.get("onboard", {}).items()]


def _merged(base: Settings, changes: Settings, section: str = "") -> Settings:
    replaced: set[str] = set()
    for groups in _ALTERNATIVES.get(section, ()):
        if chosen := [group for group in groups if group & changes.keys()]:
            replaced |= set().union(*groups) - set().union(*chosen)
    if section == "reference" and "inclination_deg" in changes.keys() | replaced and "altitude_km" in base:
        replaced |= set() if changes.keys() & CYCLE_KEYS else set(CYCLE_KEYS)  # they were the old plane's
    if section == "initial" and any(base.get(key) for key in replaced):
        replaced.add("frame")  # it was the old orbit's
    merged = {key: value for key, value in base.items() if key not in replaced}
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value, key) if nested else value
    return {key: value for key, value in merged.items() if value is not None}


def _tidied(settings: Settings, folder: Path) -> Settings:
    """Choices in small letters, and files by their full paths."""
    settings = copy.deepcopy(settings)
    for table in (settings, *(value for value in settings.values() if isinstance(value, dict))):
        table.update({k: v.strip().lower() for k, v in table.items() if isinstance(v, str) and k not in _FREE_TEXT})
    for section, key in FILE_KEYS:
        if isinstance(part := settings.get(section), dict) and isinstance(value := part.get(key), str):
            named = key == "space_weather" and is_named(value.strip().lower())
            with suppress(OSError, ValueError, RuntimeError):  # reported below, as no such file
                part[key] = value.strip().lower() if named else str((folder / Path(value).expanduser()).resolve())
    if isinstance(world := settings.get("environment"), dict) and isinstance(world.get("atmosphere"), str):
        world["atmosphere"] = beside(folder, world["atmosphere"])
    if isinstance(controller := settings.get("controller"), dict):
        if isinstance(law := controller.get("law"), str):
            controller["law"] = beside(folder, law)
        elif isinstance(law, type):
            controller["law"] = load_law(law).reference
    return settings


def _with_start(settings: Settings, given: bool) -> Settings:
    """An orbit file that comes without a start gives its own."""
    initial = settings.get("initial")
    if given or not (isinstance(initial, dict) and isinstance(file := initial.get("file"), str) and _is_file(file)):
        return settings
    from orbitkeeper.formats.orbits.orbit_file import read_orbit  # most runs need none of the readers

    frame, satellite = initial.get("frame"), initial.get("satellite")
    orbit = read_orbit(file, frame and str(frame), None if satellite is None else str(satellite))
    return settings | {"start": format_times(min(part.times_s.min() for part in orbit.segments), decimals=6)[0]}


def _names_a_file(settings: Settings) -> bool:
    return isinstance(settings.get("initial"), dict) and "file" in settings["initial"]


def _nested(overrides: Mapping[str, Any]) -> Settings:
    settings: Settings = {}
    for dotted, value in lower_keys(overrides, "--set").items():
        for key in reversed(dotted.split(".")):
            value = {key: value}
        settings = _joined(settings, value)
    return settings


def _joined(first: Any, second: Any) -> Any:
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return second
    return first | {key: _joined(first.get(key), value) for key, value in second.items()}


def _is_file(name: str | Path) -> bool:
    with suppress(OSError, ValueError):
        return Path(name).is_file()
    return False


def load_scenario(name_or_path: str | Path | Scenario, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in, a TOML file or a scenario in hand, with changes such as {"controller.law": "variable"}.

    A key may name an item of a list by its place, counted from 0, as "operations.holds.0.hours" does.
    """
    overrides = dict(overrides or {})
    if items := {key: overrides.pop(key) for key in list(overrides) if names_an_item(key)}:
        scenario = _loaded(name_or_path, overrides)
        return _loaded(scenario, changed_lists(scenario, items))
    return _loaded(name_or_path, overrides)


def _loaded(name_or_path: str | Path | Scenario, overrides: Mapping[str, Any]) -> Scenario:
    origin = str(name_or_path)
    sources: list[_Source] = []
    if isinstance(name_or_path, Scenario):
        settings, origin = tables_of(name_or_path), name_or_path.name
    elif origin.lower() in built_in_names() or not _is_file(name_or_path):
        settings = _built_in(origin, f"{origin}: there is no such scenario file or built-in.")
    else:
        settings, sources = _from_file(Path(name_or_path))
    changes = _tidied(_nested(overrides), Path())

    def where(place: tuple[str | int, ...]) -> str:
        if _states(changes, place):
            return f"{origin}, as changed by --set"
        stating = [source for source in sources if _states(source.settings, place)] or sources
        return stating[0].place(place) if stating else origin

    settings = _merged(_without_stale_beliefs(settings, changes), changes)
    settings = _with_start(settings, "start" in changes or (_start_is_given(sources) and not _names_a_file(changes)))
    try:
        scenario = Scenario.model_validate(settings)
    except ValidationError as failure:
        raise InputError("\n".join(f"{where(place)}: {what}" for place, what in problems(Scenario, failure))) from None
    for (section, key), value in user_files(scenario).items():
        if not _is_file(value):
            choices = f" Name a file, or one of: {', '.join(NAMED_SOURCES)}." * (key == "space_weather")
            raise InputError(f"{where((section, key))}: {section}.{key}: there is no file {value}.{choices}")
    if (file := law_file(scenario.environment.atmosphere)) and not _is_file(file):
        raise InputError(f"{where(('environment', 'atmosphere'))}: environment.atmosphere: there is no file {file}.")
    if problem := why_missing(law := scenario.controller.law):
        raise InputError(f"{where(('controller', 'law'))}: controller.law is {short_name(law)!r}, {problem}")
    return scenario


def as_scenario(given: ScenarioLike) -> Scenario:
    """For every public function that takes one."""
    if not isinstance(given, str | os.PathLike | Scenario):
        raise InputError(f"A scenario is a built-in's name, a file's path or a Scenario, not a {type(given).__name__}.")
    return given if isinstance(given, Scenario) else load_scenario(given)


def user_files(scenario: Scenario) -> dict[tuple[str, str], str]:
    values = {(section, key): getattr(getattr(scenario, section), key, None) for section, key in FILE_KEYS}
    return {place: value for place, value in values.items() if value and not is_named(value)}


def toml_value(value: Any) -> str:
    if isinstance(value, BaseModel):
        pairs = (f"{key} = {toml_value(item)}" for key, item in value if item is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, dict):
        keys = (tomli_w.dumps({key: 0}).removesuffix(" = 0\n") for key in value)
        entries = [f"{key} = {toml_value(item)}" for key, item in zip(keys, value.values(), strict=True)]
        return "{ " + ", ".join(entries) + " }" if entries else "{}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    text = tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
    return text.replace(" ", "T").replace("+00:00", "Z") if hasattr(value, "tzinfo") else text


def scenario_toml(scenario: ScenarioLike) -> str:
    """Every setting, with its help. One that is left to its default rule stands as a comment."""
    scenario = as_scenario(scenario)

    def table(section: BaseModel) -> list[str]:
        lines = []
        for key, field in type(section).model_fields.items():
            value = getattr(section, key)
            if isinstance(value, list) or not section_type(field.annotation):
                setting = f"# {key} =" if value in (None, {}) else f"{key} = {toml_value(value)}"
                lines.append(f"{setting:<32}  # {field.description}")
        return lines

    lines = [*table(scenario), "", f"# {_PERIODS_HELP}"]
    for name, section in scenario:
        if isinstance(section, BaseModel):
            lines += ["", f"# {(type(section).__doc__ or '').splitlines()[0]}", f"[{name}]", *table(section)]
    return "\n".join(lines) + "\n"
