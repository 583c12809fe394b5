"""Make docs/reference/settings.md from the models that check scenario and study files. A test fails if it is out of date."""

from pathlib import Path

from pydantic import BaseModel

from orbitkeeper.formats.toml import section_type
from orbitkeeper.simulator.scenarios.files import toml_value
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.studies.settings import Constraint, Range, StudySettings

PAGE = Path(__file__).parent.parent / "docs" / "settings.md"
HEAD = """# Scenario and study keys

`scripts/build_settings_page.py` makes this page from the code.

A scenario is a TOML file of at most 1 MB. `base = "cbers"` at its top starts from a built-in, and
`orbitkeeper scenarios NAME` prints one whole. Files that it names are found beside it. `--set section.key=value`
changes any key; the value is read as TOML, or else as text. Where the default is blank, the meaning gives its rule.

The flight program is told `[onboard]`, which may differ from `[spacecraft]`. A built-in's beliefs are about its own
spacecraft: change its mass or an area, and the flight program is told your value.

| receiver preset | white noise per axis | bias per axis | interval |
| --- | --- | --- | --- |
| `modern` (our assumption) | 2 m, 0.02 m/s | 2 m | 9 s |
| `sa` | 100 m, 1 m/s | 100 m | 9 s |
| `diode` | 30 m, 0.01 m/s | none | 10 s |
"""


def tables(model: type[BaseModel], title: str) -> list[str]:
    rows, inner = ["| key | default | meaning |", "| --- | --- | --- |"], []
    for key, field in model.model_fields.items():
        if field.description is None and (section := section_type(field.annotation)):
            inner += tables(section, f"### [{key}]")
            continue
        default = (
            "required"
            if field.is_required()
            else ""
            if field.default in (None, {}, "")
            else f"`{toml_value(field.default)}`"
        )
        choices = [f"`{choice}`" for choice in getattr(field.annotation, "__args__", ()) if isinstance(choice, str)]
        rows.append(f"| `{key}` | {default} | {field.description}{': ' * bool(choices)}{', '.join(choices)} |")
    return [title, *filter(None, [model.__doc__]), "\n".join(rows), *inner]


def page() -> str:
    parts = [*tables(Scenario, "## Scenario"), *tables(StudySettings, "## Study")]
    parts += [*tables(Range, "### A range, under vary"), *tables(Constraint, "### A constraint")]
    return HEAD + "\n" + "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
