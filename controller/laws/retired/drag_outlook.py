"""A forecast of drag and of its uncertainty, from the satellite's own history alone.

The logarithm of the daily decay is taken as a Gaussian process with three parts: storms, the Sun's 27-day rotation,
and a slow trend. Their sizes are a first guess, which is scaled to the scatter that the past really shows.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from orbitkeeper.astro.constants import TWO_PI
from orbitkeeper.astro.vectors import Array


class Part(NamedTuple):
    sigma: float  # of the logarithm, at high solar activity
    memory_days: float


# The likeliest values for NRLMSISE-00 at 780 km from 1978 to 2000, with 15 % of scatter, outside the solar minima.
STORMS = Part(0.25, 3.1)  # with the density's own scatter
ROTATION = Part(0.155, 66.0)  # an active region lasts a few rotations
TREND = Part(0.5, 78.0)  # the solar cycle, and the semiannual variation of density
_ROTATION_DAYS = 27.0
_LEVEL_SIGMA = 2.0  # of the mean level, which is in effect unknown
_GUESS_WORTH_DAYS = 12.0  # the first guess of the sizes counts as this much data
_LEAST_SCALE = 0.5  # the trend cannot be seen in a short past, so no part is taken to be smaller than this share


class DragOutlook(NamedTuple):
    """The forecast for each coming day."""

    median_m_s: Array
    log_covariance: Array


def _covariance(first_days: Array, second_days: Array) -> Array:
    apart = np.abs(first_days[:, None] - second_days)
    storms, rotation = (part.sigma**2 * np.exp(-apart / part.memory_days) for part in (STORMS, ROTATION))
    smooth = np.sqrt(3) * apart / TREND.memory_days  # Matérn's 3/2, under which a slope carries on for a while
    trend = TREND.sigma**2 * (1 + smooth) * np.exp(-smooth)
    covariance: Array = storms + rotation * np.cos(TWO_PI * apart / _ROTATION_DAYS) + trend
    return covariance


def drag_outlook(past_days: Array, decay_m_s: Array, log_sigmas: Array, coming_days: Array) -> DragOutlook:
    """`log_sigmas` are the past values' errors of measurement, as fractions."""
    level, noise = float(np.log(decay_m_s).mean()), np.diag(log_sigmas**2)
    past, seen = _covariance(past_days, past_days), np.log(decay_m_s) - level
    misfit = float(seen @ cho_solve(cho_factor(past + noise + _LEVEL_SIGMA**2), seen))
    scale = max((misfit + _GUESS_WORTH_DAYS) / (len(seen) - 1 + _GUESS_WORTH_DAYS), _LEAST_SCALE**2)

    between = scale * _covariance(coming_days, past_days) + _LEVEL_SIGMA**2
    gain = cho_solve(cho_factor(scale * past + noise + _LEVEL_SIGMA**2), between.T).T
    covariance = scale * _covariance(coming_days, coming_days) + _LEVEL_SIGMA**2 - gain @ between.T
    return DragOutlook(np.exp(level + gain @ seen), covariance)
