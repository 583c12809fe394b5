"""The table of the fault margins, and a plot of each fault at its margin."""

from typing import Any

from orbitkeeper.reports.page import BLUE, IN_FULL, ORANGE, RED, Plot, band, figure, line, see_through
from orbitkeeper.reports.study_tables import Column, StudyTable
from orbitkeeper.studies.fault_margins import FaultMargins, length_text, survives_text
from orbitkeeper.studies.figures import settings_text


def _detection(margin: dict[str, Any]) -> str:
    return margin["alarm"] or (f"({margin['detected_by']})" if margin["detected_by"] else "none")


def _detected_after(margin: dict[str, Any]) -> str:
    if (after_h := margin["detected_after_h"]) is None:
        return ""
    is_late = margin["breaks_h"] is not None and after_h > margin["survives_h"]
    return length_text(after_h, round_up=True) + " *" * is_late


def _recovery(margin: dict[str, Any]) -> str:
    if not margin["survives_h"]:
        return ""
    return "not seen" if margin["recovery_days"] is None else f"{margin['recovery_days']:.1f}"


def margins_table(study: FaultMargins, brief: bool) -> StudyTable | None:
    if not (margins := study.summary["faults"]):
        return None
    costs_kg = [margin["propellant_kg"] for margin in margins]
    columns = [
        Column("fault", [margin["fault"] for margin in margins]),
        Column("survives", [survives_text(margin) for margin in margins], True),
        Column("then", [margin["breaks"] or "" for margin in margins]),
        Column("alarm, or (event)", [_detection(margin) for margin in margins]),
        Column("detected after", [_detected_after(margin) for margin in margins], True),
        Column("recovery (days)", [_recovery(margin) for margin in margins], True),
        Column("extra propellant (g)", ["" if kg is None else figure(1e3 * kg, digits=2) for kg in costs_kg], True),
    ]
    note = ""
    if len(study.without_fault) > 1:
        cases = [f"{margin['year']}, {margin['seed']}, {margin['day']:.10g}" for margin in margins]
        columns.append(Column("worst year, seed and day", cases))
    else:
        columns.append(Column("from day", [f"{margin['day']:.10g}" for margin in margins], True))
    if brief:
        sizes = "; ".join(f"{one['fault']}: {settings_text(one['size'])}" for one in margins if one["size"])
        note += f"The sizes are {sizes}. " * bool(sizes)
    else:
        columns.insert(1, Column("size", [settings_text(margin["size"]) for margin in margins]))
    if any(margin["fault"] == "spacecraft.safe_modes" and "drag_area_m2" not in margin["size"] for margin in margins):
        note += "Safe mode has the usual drag area, since none is given under [faults.sizes]. "
    if any(cell.endswith("*") for column in columns for cell in column.cells):
        note += "A fault marked * is detected only after its margin has passed. "
    note += "The recovery and the propellant are those of a fault as long as its margin."
    return StudyTable("Fault margins", note, columns, ["broke" * (not margin["survives_h"]) for margin in margins])


def plots(study: FaultMargins) -> list[Plot]:
    found = []
    for row in study.worst:
        margin, curves = study.record(row), row.outcome.summary["plot"]
        traces = []
        if held := curves.get("held"):
            traces.append(line(f"{length_text(margin['survives_h'])} holds", held[0], held[1], BLUE))
        if broke := curves.get("broke"):
            name = f"{length_text(margin['breaks_h'], round_up=True)} breaks"
            traces.append(line(name, broke[0], broke[1], RED, dash="dot"))
        lasts = {"type": "rect", "yref": "paper", "x0": 0, "x1": margin["survives_h"] / 24, "y0": 0, "y1": 1}
        lasts |= {"layer": "below", "line": {"width": 0}, "fillcolor": see_through(ORANGE, 0.18)}
        shapes = [*band(*study.plan.base.controller.band_m)["shapes"], lasts]
        caption = (
            f"From day {margin['day']:g} of {margin['year']}'s run, on seed {margin['seed']}. The fault is orange, and "
            "the band is green."
        )
        layout = {"shapes": shapes, "showlegend": True, "yaxis": IN_FULL}
        found.append(
            Plot(margin["fault"], caption, "days from the fault's start", study.plan.kept.axis, traces, layout)
        )
    return found
