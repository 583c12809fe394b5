"""Noisy positions through the orbit determination of `operate`, for its test of burns and its judgement of noise."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.burn import Burn
from orbitkeeper.formats.tables.weather import WeatherRows, read_weather
from orbitkeeper.ground.determination.arc import determine
from orbitkeeper.ground.determination.determined import DeterminedOrbit
from orbitkeeper.ground.determination.dynamics import Dynamics
from orbitkeeper.ground.determination.positions import Positions
from orbitkeeper.ground.determination.solver import NoOrbitError
from orbitkeeper.ground.operations import logbook
from orbitkeeper.ground.operations.daily_run import with_operational_field
from orbitkeeper.ground.operations.known_weather import known_weather
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.scenarios.files import user_files
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.simulator.world.weather import SpaceWeather
from orbitkeeper.support.errors import InputError, notices

_LONGEST_S, _OVERLAP_S = 3 * DAY_S, DAY_S / 4  # a burn at the end of one stretch is well inside its arc
_SEAM_S = 1800.0  # two arcs may put one burn on either side of the time where they meet
_LONG_WAIT_ARCS = 10


class Stretch(NamedTuple):
    from_s: float
    to_s: float
    orbit: DeterminedOrbit  # it reaches a little beyond
    burns: list[Burn]


def _weather_tables(scenario: Scenario) -> list[WeatherRows]:
    file = user_files(scenario).get(("environment", "space_weather"))
    return [read_weather(Path(file))] if file else []


def weather_over(scenario: Scenario, start_s: float, end_s: float) -> SpaceWeather | None:
    """As known at the end. None where there is no air, or no table reaches the span."""
    try:
        return known_weather(scenario, _weather_tables(scenario), end_s, start_s, end_s).weather
    except InputError:
        return None


def fitted_stretches(mission: Mission, positions: Positions, suspected: Sequence[Burn] = ()) -> list[Stretch]:
    """In time order. Where the positions are too few, or give no orbit, there is none. `suspected` burns are tested."""
    if not len(positions):
        return []
    scenario, stretches = with_operational_field(mission.scenario, None), list[Stretch]()
    mission = Mission(scenario)  # the terms that a smaller field leaves out would be found as burns
    tables, count = _weather_tables(scenario), max(math.ceil(positions.span_s / _LONGEST_S), 1)
    if count > _LONG_WAIT_ARCS:
        notices.info(
            f"Fitting {positions.span_s / DAY_S:.0f} days of noisy positions. This takes up to a second for each day."
        )
    edges_s = np.linspace(positions.times_s[0], positions.times_s[-1] + 1.0, count + 1).tolist()
    for from_s, to_s in itertools.pairwise(edges_s):
        span_s = from_s - _OVERLAP_S, to_s + _OVERLAP_S
        try:
            weather = known_weather(scenario, tables, span_s[1], *span_s).weather
            dynamics, within = Dynamics.believed(mission, weather, *span_s), positions.between(*span_s)
            inside = [
                burn for burn in suspected if len(within) and within.times_s[0] < burn.time_s < within.times_s[-1]
            ]
            orbit = determine(dynamics, within, thruster=logbook.calibrated(scenario), suspected=inside)
        except (NoOrbitError, InputError):
            continue
        found_s = [burn.time_s for stretch in stretches[-1:] for burn in stretch.burns]
        near = (one.delivered for one in orbit.burns if from_s - _SEAM_S <= one.time_s < to_s)
        burns = [burn for burn in near if all(abs(burn.time_s - time_s) > _SEAM_S for time_s in found_s)]
        stretches.append(Stretch(max(from_s, orbit.times_s[0]), min(to_s, orbit.times_s[-1] + 61.0), orbit, burns))
    return stretches
