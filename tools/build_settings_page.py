"""Make docs/reference/settings.md from the models that check the files. A test fails if it is out of date."""

from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from orbitkeeper.formats.text.toml import section_type
from orbitkeeper.simulator.scenarios.files import toml_value
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.studies.ranges import Range, Varying
from orbitkeeper.studies.settings import StudySettings

PAGE = Path(__file__).parent.parent / "docs" / "reference" / "settings.md"
TEMPLATE = Path(__file__).parent / "settings_page.md"


def choices_of(annotation: Any) -> list[str]:
    """Of a Literal, which may be optional."""
    if isinstance(annotation, str):
        return [f"`{annotation}`"]
    return [choice for part in get_args(annotation) for choice in choices_of(part)]


def tables(model: type[BaseModel], title: str) -> list[str]:
    """The keys that a section has from Varying are left to the table of that."""
    shared = Varying.model_fields if Varying in model.__bases__ else {}
    rows, inner = ["| key | default | meaning |", "| --- | --- | --- |"], []
    for key, field in model.model_fields.items():
        if key in shared:
            continue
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
        choices = choices_of(field.annotation)
        rows.append(f"| `{key}` | {default} | {field.description}{': ' * bool(choices)}{', '.join(choices)} |")
    return [title, *filter(None, [model.__doc__]), "\n".join(rows), *inner]


def page() -> str:
    parts = [*tables(Scenario, "## Scenario"), *tables(StudySettings, "## Study")]
    parts += tables(Varying, "### In [monte_carlo], [optimise] and [verify]")
    parts += tables(Range, "### A range")
    return TEMPLATE.read_text("utf-8").replace("{keys}", "\n\n".join(parts))


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
