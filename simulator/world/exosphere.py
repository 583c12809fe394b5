"""Steady space weather that gives the exosphere a chosen mean temperature, and keeps its daily bulge."""

import functools

import numpy as np
import pymsis
from scipy.optimize import brentq

from orbitkeeper.support.errors import InputError

# ECSS's low, moderate and high long-term levels, and its short-term high. Flux alone cannot reach 1500 K.
_FLUX, _AP = (65.0, 140.0, 250.0, 300.0), (0.0, 15.0, 45.0, 240.0)


def _indices(level: float) -> tuple[float, float]:
    return float(np.interp(level, range(4), _FLUX)), float(np.interp(level, range(4), _AP))


def _mean_temperature_k(level: float) -> float:
    """Over the globe, at the March equinox."""
    (flux, ap), latitudes = _indices(level), np.degrees(np.arcsin(np.linspace(-0.95, 0.95, 20)))
    place = np.datetime64("2000-03-20T12:00"), np.arange(0, 360, 15), latitudes, 1000.0
    model = pymsis.calculate(*place, [flux], [flux], [[ap] * 7], version=0, geomagnetic_activity=-1)
    return float(model[..., pymsis.Variable.TEMPERATURE].mean())


@functools.cache
def indices_for(temperature_k: float) -> tuple[float, float]:
    """F10.7 and Ap."""
    lowest_k, highest_k = _mean_temperature_k(0), _mean_temperature_k(3)
    if not lowest_k <= temperature_k <= highest_k:
        raise InputError(
            f"an exosphere at {temperature_k:g} K is out of range. Use {lowest_k + 1:.0f}K to {highest_k - 1:.0f}K."
        )
    return _indices(brentq(lambda level: _mean_temperature_k(level) - temperature_k, 0, 3, xtol=1e-4))
