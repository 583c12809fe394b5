"""Keeps the module names of earlier releases importing, through one table."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "orbitkeeper."

MOVED = {
    "analysis.element_burns": "operations.element_burns",
    "astro.errors": "support.errors",
    "astro.jit": "support.jit",
    "astro.lanes": "support.lanes",
    "astro.plain": "support.plain",
    "astro.settings": "support.settings",
    "astro.storage": "support.storage",
    "controller.allocation": "controller.manoeuvres.allocation",
    "controller.almanac": "controller.dynamics.almanac",
    "controller.calibration": "controller.estimation.calibration",
    "controller.classic": "controller.laws.classic",
    "controller.eccentricity_model": "controller.dynamics.eccentricity_model",
    "controller.eccentricity_path": "controller.manoeuvres.eccentricity_path",
    "controller.estimator": "controller.estimation.estimator",
    "controller.forecast": "controller.estimation.forecast",
    "controller.laws.burn_plan": "controller.laws.retired.burn_plan",
    "controller.laws.drag_outlook": "controller.laws.retired.drag_outlook",
    "controller.lunisolar": "controller.dynamics.lunisolar",
    "controller.manoeuvres.firing": "controller.capacity.firing",
    "controller.manoeuvres.planner": "controller.modes.planner",
    "controller.manoeuvres.schedule": "controller.capacity.schedule",
    "controller.manoeuvres.windows": "controller.capacity.windows",
    "controller.observation": "controller.estimation.orbit_fit",
    "controller.orbit_filter": "controller.estimation.orbit_filter",
    "controller.parabola": "controller.laws.parabola",
    "controller.plane": "controller.manoeuvres.plane",
    "controller.planner": "controller.modes.planner",
    "controller.predictive": "controller.laws.predictive",
    "controller.relative": "controller.dynamics.relative",
    "controller.repositioning": "controller.manoeuvres.repositioning",
    "controller.samples": "controller.estimation.samples",
    "controller.schedule": "controller.capacity.schedule",
    "controller.targeting": "controller.manoeuvres.targeting",
    "simulator.atmosphere": "simulator.world.atmosphere",
    "simulator.averaging": "simulator.world.averaging",
    "simulator.ephemeris": "simulator.run.ephemeris",
    "simulator.events": "simulator.run.events",
    "simulator.exosphere": "simulator.world.exosphere",
    "simulator.forces": "simulator.world.forces",
    "simulator.loop": "simulator.run.loop",
    "simulator.monitor": "simulator.run.monitor",
    "simulator.randomness": "simulator.world.randomness",
    "simulator.receiver": "simulator.world.receiver",
    "simulator.result": "simulator.run.result",
    "simulator.scenario": "simulator.scenarios.settings",
    "simulator.scenario_file": "simulator.scenarios.files",
    "simulator.thruster": "simulator.world.thruster",
    "simulator.truth": "simulator.world.truth",
    "simulator.weather": "simulator.world.weather",
}
"""A released module, and where it is now."""

RENAMED = {
    "controller.eccentricity_path": {"Chances": "Opportunities"},
    "controller.estimator": {
        "Track": "controller.estimation.estimate:Track",
        "StepReport": "controller.estimation.estimate:StepReport",
    },
    "controller.orbit_filter": {"GUST_SIGMA": "SHORT_TERM_SIGMA"},
    "controller.plane": {"tilt_change_m": "inclination_change_m"},
    "controller.relative": {
        "GUST": "SHORT_TERM_DECAY",
        "LIFT": "RADIAL_BIAS",
        "TILT": "INCLINATION",
        "TILT_RATE": "INCLINATION_RATE",
    },
    "controller.targeting": {"chances_ahead": "opportunities_ahead"},
    "simulator.weather": {"NAMED_SOURCES": "simulator.scenarios.weather_names:NAMED_SOURCES"},
}
"""Names that a moved module no longer has: each with its new name there, or with "module:name" elsewhere."""


def _with_old_names(old: str, module: ModuleType) -> ModuleType:
    def find(name: str) -> Any:
        home, _, name = RENAMED[old].get(name, name).rpartition(":")
        return getattr(importlib.import_module(_PACKAGE + home) if home else module, name)

    stand_in = ModuleType(_PACKAGE + old, module.__doc__)
    public = [name for name in vars(module) if not name.startswith("_")]
    vars(stand_in).update(__getattr__=find, __all__=[*public, *RENAMED[old]])
    return stand_in


class MovedModules:
    """A finder and loader for `sys.meta_path`. An old name gives the very module that the new one does."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        """The import system returns whatever stands in `sys.modules` afterwards."""
        old = placeholder.__name__.removeprefix(_PACKAGE)
        module = importlib.import_module(_PACKAGE + MOVED[old])
        sys.modules[placeholder.__name__] = _with_old_names(old, module) if old in RENAMED else module
