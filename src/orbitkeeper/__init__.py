"""Orbitkeeper: autonomous ground-track control, and the simulator that proves it.

The names in `__all__` are the public API. Each is imported when it is first used, so that a board loads no simulator.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from orbitkeeper.analysis.assess import assess
    from orbitkeeper.analysis.deorbit.plan import debris_scenario, deorbit
    from orbitkeeper.analysis.deorbit.release import lifetime
    from orbitkeeper.analysis.eccentricity import eccentricity
    from orbitkeeper.analysis.eccentricity_map import eccentricity_map
    from orbitkeeper.analysis.navigate import navigate
    from orbitkeeper.astro.errors import InputError, RunError
    from orbitkeeper.formats.oem_writer import write_oem
    from orbitkeeper.formats.orbit_file import read_fixes, read_orbit
    from orbitkeeper.hil.board import run_board
    from orbitkeeper.hil.host import Link, hardware_in_the_loop, replay
    from orbitkeeper.reports.run import save_run
    from orbitkeeper.simulator.designer import design
    from orbitkeeper.simulator.ephemeris import propagate
    from orbitkeeper.simulator.loop import simulate
    from orbitkeeper.simulator.result import Result
    from orbitkeeper.simulator.scenario import Scenario
    from orbitkeeper.simulator.scenario_file import built_in_names, load_scenario, scenario_toml
    from orbitkeeper.simulator.weather import weather_at
    from orbitkeeper.studies.study import run_study

_HOMES = {
    "analysis.assess": ("assess",),
    "analysis.deorbit.plan": ("debris_scenario", "deorbit"),
    "analysis.deorbit.release": ("lifetime",),
    "analysis.eccentricity": ("eccentricity",),
    "analysis.eccentricity_map": ("eccentricity_map",),
    "analysis.navigate": ("navigate",),
    "astro.errors": ("InputError", "RunError"),
    "formats.oem_writer": ("write_oem",),
    "formats.orbit_file": ("read_fixes", "read_orbit"),
    "hil.board": ("run_board",),
    "hil.host": ("Link", "hardware_in_the_loop", "replay"),
    "reports.run": ("save_run",),
    "simulator.designer": ("design",),
    "simulator.ephemeris": ("propagate",),
    "simulator.loop": ("simulate",),
    "simulator.result": ("Result",),
    "simulator.scenario": ("Scenario",),
    "simulator.scenario_file": ("built_in_names", "load_scenario", "scenario_toml"),
    "simulator.weather": ("weather_at",),
    "studies.study": ("run_study",),
}

__all__ = [
    "InputError",
    "Link",
    "Result",
    "RunError",
    "Scenario",
    "assess",
    "built_in_names",
    "debris_scenario",
    "deorbit",
    "design",
    "eccentricity",
    "eccentricity_map",
    "hardware_in_the_loop",
    "lifetime",
    "load_scenario",
    "navigate",
    "propagate",
    "read_fixes",
    "read_orbit",
    "replay",
    "run_board",
    "run_study",
    "save_run",
    "scenario_toml",
    "simulate",
    "weather_at",
    "write_oem",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
