"""Radiation pressure against drag as causes of eccentricity, over sun-synchronous orbits of every height and hour."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.astro.elements import spin_velocity
from orbitkeeper.astro.secular import sun_synchronous
from orbitkeeper.astro.time import format_time, parse_time, unix_seconds
from orbitkeeper.controller.dynamics.eccentricity_model import radiation_drift
from orbitkeeper.controller.dynamics.lunisolar import node_right_ascension_rad, plane_axes, sun_m
from orbitkeeper.simulator.run.result import Columns, records
from orbitkeeper.simulator.world.atmosphere import Atmosphere
from orbitkeeper.simulator.world.averaging import drag_rates
from orbitkeeper.simulator.world.weather import load_weather
from orbitkeeper.support.tables import Tabular

PERIODS_MIN = np.arange(88, 121)
LOCAL_TIMES_H = np.arange(24)
_STEPS = 240
_AREA_OVER_MASS_M2_KG = 1e-3  # 1 m² on 1000 kg, with unit coefficients


@dataclass(frozen=True, repr=False)
class EccentricityMap(Tabular):
    """`cells` has a row per orbit, by period and then by local time, with the size of the change of e in one turn."""

    summary: dict[str, Any]
    cells: Columns


def eccentricity_map(date: str = "2002-09-01", space_weather: str = "observed") -> EccentricityMap:
    """Each orbit is circular, and starts from its ascending node at the given time."""
    start_s = parse_time(date)
    air = Atmosphere(load_weather(space_weather, start_s, start_s + 7200), daily_ap=True)
    longitudes = TWO_PI * (LOCAL_TIMES_H / 24 - float(unix_seconds(start_s)) % DAY_S / DAY_S)
    node_rad = np.array([node_right_ascension_rad(np.array(start_s), start_s, longitude) for longitude in longitudes])
    sun, turn = sun_m(np.full(len(longitudes), start_s)), (np.arange(_STEPS) + 0.5) / _STEPS
    cos, sin = (np.tile(wave(TWO_PI * turn), len(longitudes))[:, None] for wave in (np.cos, np.sin))
    radiation, drag = [], []
    for period_s in 60.0 * PERIODS_MIN:
        orbit, times_s = sun_synchronous(DAY_S / period_s, lowest_m=0.0), np.tile(turn * period_s, len(longitudes))
        to_node, ahead, _ = plane_axes(np.repeat(longitudes, _STEPS) - TWO_PI * times_s / DAY_S, orbit.inclination_rad)
        states = np.hstack([orbit.a_m * (cos * to_node + sin * ahead), orbit.speed_m_s * (cos * ahead - sin * to_node)])
        states -= spin_velocity(states)
        density = air.density(start_s + times_s, states[:, :3])[0].reshape(-1, _STEPS)
        drag.append(
            period_s * drag_rates(states.reshape(-1, _STEPS, 6), density, _AREA_OVER_MASS_M2_KG, orbit.a_m).drift
        )
        radiation.append(period_s * radiation_drift(orbit, node_rad, sun, _AREA_OVER_MASS_M2_KG)[0])
    cells: Columns = {
        "period_min": np.repeat(PERIODS_MIN, len(LOCAL_TIMES_H)),
        "ltan_h": np.tile(LOCAL_TIMES_H, len(PERIODS_MIN)),
        "srp": np.abs(radiation).ravel(),
        "drag": np.abs(drag).ravel(),
    }
    flux, mean, ap = air.weather.indices(unix_seconds([start_s]))
    about = {
        "utc": format_time(start_s),
        "space_weather": space_weather,
        "f107": flux[0],
        "f107_mean": mean[0],
        "ap": ap[0, 0],
    }
    return EccentricityMap({"format_version": 1, **about, "cells": records(cells)}, cells)
