"""Changes to the flight program's settings while it flies."""

import json
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

UPDATE_BYTES = 2000  # as JSON: what one message on the link has room for
SECTIONS = ("controller", "eccentricity", "inclination", "protection", "navigator")
# These cannot change in flight: the estimates would not hold under another value, or the ground has already built them
# into the flight parameters.
_FIXED = (
    "controller.law", "controller.keep_out_file", "controller.tesseral_correction", "eccentricity.srp_area_m2",
    "navigator.kind", "controller.keep",
)  # fmt: skip
_ALTERNATIVES = {"limit": "altitude_band_m", "altitude_band_m": "limit"}
Settings = TypeVar("Settings", bound=BaseModel)


def changes_json(changes: Mapping[str, Any]) -> str:
    """Dates and times become ISO 8601 text. Raises TypeError for anything else that JSON cannot hold."""

    def as_text(value: Any) -> str:
        if not isinstance(value, date):
            raise TypeError(f"a {type(value).__name__} cannot be the value of a setting")
        return value.isoformat()

    return json.dumps(changes, default=as_text)


def _dotted(changes: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in changes.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".lower(), value


def with_changes(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """Change dotted keys of a scenario or flight parameters, in a copy. Raises ValueError with the key and reason."""
    sections: dict[str, dict[str, Any]] = {}
    for dotted, value in _dotted(json.loads(changes_json(changes))):
        name, *keys = dotted.split(".")
        if name not in SECTIONS or not keys or dotted in _FIXED or value is None:
            raise ValueError(
                f"{dotted} cannot be changed in flight. The keys of {', '.join(SECTIONS)} can, except for "
                f"{', '.join(_FIXED)}."
            )
        table = sections.setdefault(name, getattr(settings, name).model_dump())
        if name == "eccentricity" and keys[0] in _ALTERNATIVES:
            table[_ALTERNATIVES[keys[0]]] = None
        for key in keys[:-1]:
            if not isinstance(table := table.setdefault(key, {}), dict):
                raise ValueError(f"{dotted} is not a setting.")
        table[keys[-1]] = value
    checked = {}
    for name, values in sections.items():
        try:
            checked[name] = type(getattr(settings, name)).model_validate(values)
        except ValidationError as failure:
            error = failure.errors()[0]
            problem = "it is not a setting" if error["type"] == "extra_forbidden" else error["msg"]
            key = ".".join([name, *map(str, error["loc"])])
            raise ValueError(f"{key}: {problem.removeprefix('Value error, ').rstrip('.')}.") from None
    return settings.model_copy(update=checked)
