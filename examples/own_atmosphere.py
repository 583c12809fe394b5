"""A density model of your own: an isothermal atmosphere that expands with the solar flux.

orbitkeeper simulate cubesat --set environment.atmosphere=examples/own_atmosphere.py:density
"""

import numpy as np

BASE_ALTITUDE_M, BASE_DENSITY_KG_M3 = 200e3, 2.5e-10


def density(altitude_m, f107_mean):
    """Each argument is an array. The function may also take utc, latitude_deg, longitude_deg, f107 and ap."""
    scale_height_m = 40e3 + 70 * f107_mean
    return BASE_DENSITY_KG_M3 * np.exp((BASE_ALTITUDE_M - altitude_m) / scale_height_m)
