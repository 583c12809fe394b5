"""The fault margins of three satellites, from a study of the kind `faults` with its defaults."""

import json
import tempfile
from pathlib import Path
from typing import Any

import orbitkeeper
from orbitkeeper.studies.fault_margins import survives_text
from validation import table

IMAGER = Path(__file__).parents[2] / "tests" / "data" / "scenarios" / "imager.toml"
SATELLITES = {"cbers": "cbers", "cubesat": "cubesat", "imager": str(IMAGER)}


def flown(name: str, folder: Path) -> dict[str, Any]:
    (file := folder / f"{name}.toml").write_text(f'scenario = {json.dumps(SATELLITES[name])}\nkind = "faults"\n')
    return orbitkeeper.run_study(file, folder / name).summary


def _cell(margin: dict[str, Any]) -> str:
    return survives_text(margin) + (f" ({margin['detected_after_h']:.1f} h)" if margin["alarm"] else "")


def text(summaries: dict[str, dict[str, Any]]) -> str:
    faults = [summary["faults"] for summary in summaries.values()]
    rows = []
    for own in zip(*faults, strict=True):
        alarms = dict.fromkeys(f"`{margin['alarm']}`" for margin in own if margin["alarm"])
        rows.append([f"`{own[0]['fault']}`", *map(_cell, own), ", ".join(alarms)])
    days = ", ".join(f"{own[0]['day']:.0f}" for own in faults)
    return f"""## Fault margins

Each cell is the longest fault that keeps the limits, by [the `faults` study](studies.md#fault-margins) with its defaults, over the scenario's own year on
seed 1. The faults are aimed at a burn in the year's strongest drag, on days {days}. For `cubesat` that is the great storm of May 2024.
The time to an alarm is in brackets. The imager is [120 kg at 510 km](../../tests/data/scenarios/imager.toml), with 20 mN and a band of ±500 m.

{table(" | ".join(["fault", *(f"`{name}`" for name in summaries), "alarm"]), rows)}

The receiver's faults are counted from two orbits before the burn, and the others from just before it. A dead thruster costs more than a hold, since only
[a probe](faults.md#the-faults) shows that it is back. A degraded one gives half its thrust. The imager then breaks its band to the west: the thruster recovers
in a burn that was sized for its weakness, just as drag falls by more than the forecast allows for.
"""


def section() -> str:
    with tempfile.TemporaryDirectory() as folder:
        return text({name: flown(name, Path(folder)) for name in SATELLITES})
