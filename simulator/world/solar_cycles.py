"""What the observed solar cycles say of the next: their shape, their sizes and lengths, and the scatter about them.

A level is the logarithm of the flux above FLOOR_FLUX, as a mean over one step of 81 days. On that scale the scatter is
about as large at a minimum as at a maximum.

The flux has been measured over only seven cycles, most of them strong. The laws of size and length therefore take in
the eighteen before them too, which only their sunspots record.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize

from orbitkeeper.support.arrays import Array

STEP_DAYS = 81  # three rotations of the Sun, and the span of the density model's mean flux
FLOOR_FLUX = 50.0  # below any day's
QUIET_FLUX = 70.0  # of a Sun with no spots
# The minima that began cycles 19 to 25. The table of flux begins at the peak of cycle 19.
MINIMA = np.array(["1954-04-15", "1964-10-15", "1976-03-15", "1986-09-15", "1996-08-15", "2008-12-15", "2019-12-15"])
FIRST_CYCLE = 19
MINIMA_DAYS = MINIMA.astype("datetime64[D]").astype(int)
# From the yearly sunspot numbers of 1700 to 2008 (NOAA's National Geophysical Data Center, public domain): the highest
# of each of cycles 1 to 23, and the year of the lowest, which began each of cycles 1 to 19.
_SUNSPOT_PEAKS = np.array([
    85.9, 106.1, 154.4, 132.0, 47.5, 45.8, 70.9, 138.3, 124.7, 95.8, 139.0, 63.7, 85.1, 63.5, 103.9, 77.8, 114.4, 151.6,
    190.2, 105.9, 155.4, 157.6, 119.6,
])  # fmt: skip
_EARLY_MINIMA_YEARS = np.array([
    1755, 1766, 1775, 1784, 1798, 1810, 1823, 1833, 1843, 1856, 1867, 1878, 1889, 1901, 1913, 1923, 1933, 1944, 1954,
])  # fmt: skip
# From 1947, the peak of cycle 18, large spots were counted more than once. That raised a peak by about a fifth
# (Svalgaard, Cagnotti and Cortesi, "The Effect of Sunspot Weighting", arXiv:1507.01119).
_FIRST_WEIGHTED_CYCLE, _WEIGHTING = 18, 1.2
_PHASES = (np.arange(200) + 0.5) / 200
_SHAPE_SMOOTHING = 0.03  # of a cycle: about four months, which takes out the single cycles' own bursts


def level_of(flux: Array) -> Array:
    level: Array = np.log(flux - FLOOR_FLUX)
    return level


def flux_of(level: Array) -> Array:
    flux: Array = FLOOR_FLUX + np.exp(level)
    return flux


def step_means(daily: Array) -> Array:
    """Of the whole steps that end with the last day."""
    means: Array = daily[len(daily) % STEP_DAYS :].reshape(-1, STEP_DAYS).mean(axis=1)
    return means


class NormalLaw(NamedTuple):
    """A normal law for the next of a few values. Its σ is that of Student's predictive distribution, which allows
    for the errors of both their mean and their spread."""

    mean: float
    sigma: float

    @classmethod
    def of(cls, values: Array) -> "NormalLaw":
        count = len(values)
        widening = (1 + 1 / count) * (count - 1) / (count - 3)
        return cls(float(values.mean()), float(values.std(ddof=1) * np.sqrt(widening)))


class _CycleFit(NamedTuple):
    size: float
    departures: Array  # of its levels from the curve of that size
    per_size: Array  # the change of those levels with the logarithm of the size


class Scatter(NamedTuple):
    """Of a level about its cycle's curve. The slow part is the cycle's own shape, and the fast part its bursts."""

    slow_sigma: float
    memory: float  # the slow part's correlation from one step to the next
    fast_sigma: float  # this part is new in each step

    @classmethod
    def of(cls, fits: list[_CycleFit]) -> "Scatter":
        """By restricted maximum likelihood, since fitting each cycle's size has taken up a part of its departures."""

        def misfit(values: Array) -> float:
            total = 0.0
            for _, departures, per_size in fits:
                covariance = cls(*values).covariance(len(departures)) + np.outer(per_size, per_size)
                total += departures @ np.linalg.solve(covariance, departures) + np.linalg.slogdet(covariance)[1]
            return total

        best = minimize(misfit, [0.2, 0.8, 0.1], bounds=[(0.01, 0.99)] * 3)
        # Further digits depend on rounding, and would make a seed's future differ between machines.
        return cls(*best.x.round(3).tolist())

    def covariance(self, steps: int) -> Array:
        return self.slow_covariance(steps) + self.fast_sigma**2 * np.eye(steps)

    def slow_covariance(self, steps: int) -> Array:
        covariance: Array = self.slow_sigma**2 * toeplitz(self.memory ** np.arange(steps))
        return covariance


@dataclass(frozen=True)
class PastCycles:
    """The arrays have an entry for each cycle that is used. Days count from 1970."""

    numbers: NDArray[np.int_]
    start_days: Array
    length_days: Array  # the mean length, for the cycle that is still running
    sizes: Array  # the flux above the quiet Sun's, at the peak of the mean shape
    shape: Array  # at even phases from minimum to minimum; its peak is 1
    size: NormalLaw
    size_memory: float  # the correlation of one cycle's size with the next's: weak cycles come in runs
    length: NormalLaw
    ap_exponent: float  # a cycle's mean Ap goes as this power of its size
    ap_scatter: float  # σ of the logarithm of a new cycle's mean Ap about that law
    scatter: Scatter

    def level(self, phase: Array, size: Array) -> Array:
        """On a cycle's smooth curve. The phase runs from 0 to 1."""
        return level_of(QUIET_FLUX + size * np.interp(phase, _PHASES, self.shape))


def _mean_shape(curves: Array) -> Array:
    """From a row of flux above the quiet Sun's for each cycle."""
    shape: Array = gaussian_filter1d(curves.mean(axis=0), _SHAPE_SMOOTHING * len(_PHASES), mode="wrap").clip(0)
    return shape / float(shape.max())


def _fitted(shape: Array, phases: Array, flux: Array) -> _CycleFit:
    along = np.interp(phases, _PHASES, shape)
    size = float(along @ (flux - QUIET_FLUX) / (along @ along))
    curve = QUIET_FLUX + size * along
    return _CycleFit(size, level_of(flux) - level_of(curve), size * along / (curve - FLOOR_FLUX))


def _power_law(log_sizes: Array, log_values: Array) -> tuple[float, float]:
    """The exponent, and the RMS error with which each value is foretold by the law that the others give."""
    errors = []
    for cycle in range(len(log_sizes)):
        law = np.polyfit(np.delete(log_sizes, cycle), np.delete(log_values, cycle), 1)
        errors.append(log_values[cycle] - np.polyval(law, log_sizes[cycle]))
    return float(np.polyfit(log_sizes, log_values, 1)[0]), float(np.sqrt(np.mean(np.square(errors))))


def _early_sizes(numbers: NDArray[np.int_], sizes: Array) -> Array:
    """Of the cycles before the flux was measured, by the ratio of size to sunspots in the cycles that have both."""
    peaks = _SUNSPOT_PEAKS.copy()
    peaks[_FIRST_WEIGHTED_CYCLE - 1 :] /= _WEIGHTING
    has_both = numbers <= len(peaks)
    early_sizes: Array = peaks[: FIRST_CYCLE - 1] * sizes[has_both].sum() / peaks[numbers[has_both] - 1].sum()
    return early_sizes


def past_cycles(first_day: int, flux: Array, daily_ap: Array, left_out: tuple[int, int]) -> PastCycles:
    """From the daily indices as observed. No cycle is used that has an observed day within the days `left_out`."""
    end_day, start_days = first_day + len(flux), MINIMA_DAYS.astype(float)
    last_days = np.append(MINIMA_DAYS[1:], end_day) - 1
    used = (last_days < left_out[0]) | (start_days > left_out[1])
    lengths = np.diff(start_days)
    early_lengths = 365.25 * np.diff(_EARLY_MINIMA_YEARS)
    length = NormalLaw.of(np.append(early_lengths, lengths[used[:-1]]))
    start_days, length_days = start_days[used], np.append(lengths, length.mean)[used]

    means = step_means(flux)
    middle_days = end_day - STEP_DAYS * (len(means) - np.arange(len(means)) - 0.5)
    phases = (middle_days - start_days[:, None]) / length_days[:, None]
    steps = [np.flatnonzero((phase >= 0) & (phase < 1)) for phase in phases]
    whole = (start_days >= first_day) & (start_days + length_days <= end_day)
    curves = np.array([np.interp(_PHASES, phase, means - QUIET_FLUX) for phase in phases[whole]])
    shape = _mean_shape(curves)
    sizes = np.array([_fitted(shape, phase[its], means[its]).size for phase, its in zip(phases, steps, strict=True)])

    # A cycle to come has no part in the mean shape, so each past one is set against the shape of the others.
    others = [_mean_shape(curves[np.flatnonzero(whole) != cycle]) for cycle in range(len(steps))]
    fits = [_fitted(one, phase[its], means[its]) for one, phase, its in zip(others, phases, steps, strict=True)]
    ap_means = step_means(daily_ap)
    log_ap = np.log([ap_means[its].mean() for its in steps])
    ap_exponent, ap_scatter = _power_law(np.log(sizes), log_ap)
    numbers = FIRST_CYCLE + np.flatnonzero(used)
    early_sizes = _early_sizes(numbers, sizes)
    size_memory = float(np.corrcoef(early_sizes[:-1], early_sizes[1:])[0, 1])
    laws = (
        shape,
        NormalLaw.of(np.append(early_sizes, sizes)),
        size_memory,
        length,
        ap_exponent,
        ap_scatter,
        Scatter.of(fits),
    )
    return PastCycles(numbers, start_days, length_days, sizes, *laws)
