"""The solar and geomagnetic indices that the density model is given."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.astro.time import parse_time, unix_seconds
from orbitkeeper.formats.tables.weather import MEDIAN, WeatherRows, read_weather
from orbitkeeper.simulator.scenarios.weather_names import FUTURE, NAMED_SOURCES, STEADY, is_named
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.errors import InputError, notices

OBSERVED_FILE = Path(__file__).parent / "data" / "space_weather.npz"
DEFAULT_AP = 15.0  # ECSS's figure for moderate activity
_BURST_RATIO = 1.4  # over the median of the week around it
_LONGEST_GAP_DAYS = 62
_MEAN_DAYS = 81
_FORECAST = "the values are a forecast"
# NRLMSISE-00 was fitted to the Sun as observed. Past these it gives less air for more flux, and then NaN.
_MOST_FLUX, _MOST_MEAN_FLUX = 450.0, 350.0


_SLOTS_BACK = np.array([0, 1, 2, 3, 4, 12])  # of three hours, to each ap that the model takes


class Indices(NamedTuple):
    """What NRLMSISE-00 takes, a row per time."""

    f107: Array  # observed on the day before
    f107_mean: Array  # 81 days, centred
    ap: Array  # daily; now; 3, 6 and 9 h before; means over 12 to 33 h and 36 to 57 h before


def _date(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def day_of(gps_s: float) -> int:
    """The UTC day, since 1970."""
    return math.floor(float(unix_seconds(gps_s)) / DAY_S)


@dataclass(frozen=True)
class SpaceWeather:
    """A value for every day from `first_day` (since 1970), and the days on which something was assumed."""

    name: str
    first_day: int
    flux: Array
    flux_mean: Array
    daily_ap: Array
    ap: Array  # every three hours, flat
    assumptions: tuple[tuple[NDArray[np.bool_], str], ...] = ()

    @functools.cached_property
    def _ap_day_means(self) -> Array:
        """The mean of each value and the seven before it."""
        means: Array = np.convolve(np.pad(self.ap, (7, 0), mode="edge"), np.full(8, 1 / 8), "valid")
        return means

    def indices(self, unix_s: Array) -> Indices:
        """Before the table's first day, that day's values stand in for the history."""
        slot = np.minimum(np.maximum((unix_s / (DAY_S / 8) - 8 * self.first_day).astype(int), 0), len(self.ap) - 1)
        day, back = slot // 8, np.maximum(slot[:, None] - _SLOTS_BACK, 0)
        ap = np.empty((len(slot), 1 + len(_SLOTS_BACK)))
        ap[:, 0], ap[:, 1:5], ap[:, 5:] = self.daily_ap[day], self.ap[back[:, :4]], self._ap_day_means[back[:, 4:]]
        return Indices(self.flux[np.maximum(day - 1, 0)], self.flux_mean[day], ap)

    @property
    def last_day(self) -> int:
        return self.first_day + len(self.flux) - 1

    def covered_days(self, start_s: float, end_s: float) -> slice:
        """The days that a span needs, counted from the table's first. A span that it does not cover is refused."""
        first, last = (math.floor(s / DAY_S) for s in unix_seconds([start_s, max(start_s, end_s - 1e-3)]))
        if first < self.first_day or last > self.last_day:
            raise InputError(
                f"the space weather ({self.name}) runs from {_date(self.first_day)} to {_date(self.last_day)}, but "
                f"{_date(first)}{f' to {_date(last)}' * (last > first)} is needed. Choose other dates or weather."
            )
        return slice(max(first - 1 - self.first_day, 0), last + 1 - self.first_day)

    def check_span(self, start_s: float, end_s: float) -> None:
        """Refuse a span that the table does not cover, and say what is assumed inside one that it does."""
        span = self.covered_days(start_s, end_s)
        self.check_flux(span)
        for mask, assumption in self.assumptions:
            days = np.flatnonzero(mask[span]) + span.start + self.first_day
            if len(days):
                listed = ", ".join(map(_date, days[:4]))
                when = listed if len(days) <= 4 else f"{len(days)} days from {_date(days[0])} to {_date(days[-1])}"
                notices.warning(f"Space weather, {when}: {assumption}.")

    def check_flux(self, days: slice) -> None:
        """`days` count from the table's first."""
        beyond = np.flatnonzero((self.flux[days] > _MOST_FLUX) | (self.flux_mean[days] > _MOST_MEAN_FLUX))
        if len(beyond) and not is_named(self.name):
            day = days.start + beyond[0]
            raise InputError(
                f"{self.name}: on {_date(self.first_day + day)} the solar flux F10.7 is {self.flux[day]:.0f}, with a "
                f"mean of {self.flux_mean[day]:.0f}. The density model holds up to {_MOST_FLUX:.0f}, and a mean of "
                f"{_MOST_MEAN_FLUX:.0f}. Correct the flux, which is in solar flux units."
            )


def daily_weather(rows: WeatherRows, name: str) -> SpaceWeather:
    """Spread a file's rows over every day, and mend what the model cannot take."""
    known = np.isfinite(rows.flux)
    if not known.any():
        raise InputError(f"{name}: no row gives F10.7.")
    if (gaps := np.diff(rows.day[known])).max(initial=0) > _LONGEST_GAP_DAYS:
        raise InputError(f"{name}: no F10.7 for {gaps.max():.0f} days after {_date(rows.day[known][gaps.argmax()])}.")
    days = np.arange(rows.day[0], rows.day[-1] + 1)

    def spread(values: Array, default: Array | float) -> Array:
        given = np.isfinite(values)
        return np.interp(days, rows.day[given], values[given]) if given.any() else default + 0 * days

    def placed(values: Array) -> Array:
        out = np.full((len(days), *values.shape[1:]), np.nan)
        out[(rows.day - days[0]).astype(int)] = values
        return out

    flux = spread(rows.flux, 0.0)
    typical = np.sort(sliding_window_view(np.pad(flux, 3, mode="reflect"), 7))[:, 3]  # the week's median
    burst = flux > _BURST_RATIO * typical
    flux = np.interp(days, days[~burst], flux[~burst])
    half = _MEAN_DAYS // 2
    counts, sums = (np.convolve(values, np.ones(_MEAN_DAYS))[half:-half] for values in (np.ones_like(flux), flux))

    ap, daily_ap = placed(rows.ap), placed(rows.daily_ap)
    given = np.isfinite(ap)
    no_ap = np.isnan(daily_ap) & ~given.any(axis=1)
    daily_ap = np.where(np.isnan(daily_ap), np.nansum(ap, axis=1) / np.maximum(given.sum(axis=1), 1), daily_ap)
    if np.isfinite(rows.daily_ap).all():  # a monthly forecast that gives Ap
        daily_ap, no_ap = spread(rows.daily_ap, DEFAULT_AP), np.zeros_like(no_ap)
    daily_ap[no_ap] = DEFAULT_AP
    assumptions = (
        (burst, "a solar radio burst spoilt F10.7, so it is interpolated from the days on each side"),
        (spread(rows.forecast, 0.0) > 0, _FORECAST),
        (np.isnan(placed(rows.flux)), "the table has a gap, filled by a straight line between its rows"),
        (no_ap, f"the table gives no Ap, so {DEFAULT_AP:g} is used"),
        (
            (counts < _MEAN_DAYS) & np.isnan(rows.flux_mean).all(),
            f"the table gives no {_MEAN_DAYS}-day mean of F10.7 and does not reach {half} days each way, so the mean "
            f"is of as few as {counts.min():.0f} days",
        ),
    )
    ap = np.where(given, ap, daily_ap[:, None]).ravel()
    return SpaceWeather(name, int(days[0]), flux, spread(rows.flux_mean, sums / counts), daily_ap, ap, assumptions)


@functools.cache
def shipped_rows() -> WeatherRows:
    with np.load(OBSERVED_FILE) as file:
        return WeatherRows(*(np.round(file[key].astype(float), 1) for key in WeatherRows._fields))


@functools.cache
def _observed() -> SpaceWeather:
    return daily_weather(shipped_rows(), "observed")


@functools.cache
def observed_weather() -> SpaceWeather:
    """The shipped table without its forecast."""
    table = _observed()
    count = int(next(mask for mask, text in table.assumptions if text == _FORECAST).argmax())
    daily = table.flux[:count], table.flux_mean[:count], table.daily_ap[:count], table.ap[: 8 * count]
    notes = tuple((mask[:count], text) for mask, text in table.assumptions)
    return SpaceWeather(table.name, table.first_day, *daily, notes)


def steady_weather(name: str, flux: float, ap: float, start_s: float, end_s: float) -> SpaceWeather:
    first, last = (unix_seconds([start_s, end_s]) // DAY_S).astype(int).tolist()
    ones = np.ones(last - first + 3)
    return SpaceWeather(name, first - 1, flux * ones, flux * ones, ap * ones, np.repeat(ap * ones, 8))


def _compressed_cycle(start_s: float, end_s: float) -> SpaceWeather:
    """The eleven-year cycle in one year: from 70 flux units to a peak of 360 and back, with the 27-day rotation."""
    base = steady_weather("compressed-cycle", 70.0, DEFAULT_AP, start_s, end_s)
    day = np.arange(len(base.flux)) - 1.0
    swing = 0.2  # of the flux above the quiet level
    mean = (360 - 70) / (1 + swing) * np.sin(np.pi * day / 365) ** 2
    flux = mean * (1 + swing * np.cos(TWO_PI * (day - 365 / 2) / 27))
    return SpaceWeather(base.name, base.first_day, 70 + flux, 70 + mean, base.daily_ap, base.ap)


def _whole(source: str, start_s: float, end_s: float, percentile: int = MEDIAN) -> SpaceWeather:
    if percentile != MEDIAN and is_named(source):
        raise InputError(f"The weather {source} has no percentile {percentile}. Name a file of MSAFE's forecast.")
    if source == FUTURE:  # with no scenario to give a seed or a date, it is that of the defaults
        from orbitkeeper.simulator.world.futures import futures_after  # it needs the observed table

        return futures_after(None).weather(1, day_of(start_s), day_of(end_s))
    if source in STEADY:
        return steady_weather(source, *STEADY[source], start_s, end_s)
    if source == "compressed-cycle":
        return _compressed_cycle(start_s, end_s)
    if source == "observed":
        return _observed()
    if is_named(source):
        from orbitkeeper.simulator.world.exosphere import indices_for  # it needs the density model

        return steady_weather(source, *indices_for(float(source[:-1])), start_s, end_s)
    if not Path(source).exists():
        raise InputError(f"{source}: there is no such file. Name one, or one of: {', '.join(NAMED_SOURCES)}, 1000K.")
    return daily_weather(read_weather(Path(source), percentile), source)


def load_weather(source: str, start_s: float, end_s: float, percentile: int = MEDIAN) -> SpaceWeather:
    """A named source or a file, checked to cover the span."""
    weather = _whole(source, start_s, end_s, percentile)
    weather.check_span(start_s, end_s)
    return weather


def extended_weather(source: str, start_s: float, end_s: float, percentile: int = MEDIAN) -> SpaceWeather:
    """For lifetimes, which outlast any forecast: past its end, a table repeats its last eleven years.

    What is assumed is not yet told, since only the caller will know how much of the span it used.
    """
    weather = _whole(source, start_s, end_s, percentile)
    weather.check_flux(slice(weather.covered_days(start_s, start_s).start, None))
    known, cycle = len(weather.flux), min(len(weather.flux), 4018)
    days = np.arange(max(known, math.ceil(float(unix_seconds(end_s)) / DAY_S) - weather.first_day))
    again = np.where(days < known, days, known - cycle + (days - known) % cycle)
    assumptions = [(np.pad(mask, (0, len(days) - known)), text) for mask, text in weather.assumptions]
    assumptions.append((days >= known, f"the table has ended, so its last {cycle / 365.25:.3g} years are repeated"))
    values = (
        weather.flux[again],
        weather.flux_mean[again],
        weather.daily_ap[again],
        weather.ap.reshape(-1, 8)[again].ravel(),
    )
    return SpaceWeather(weather.name, weather.first_day, *values, tuple(assumptions))


def weather_at(time: str, file: str | Path | None = None, percentile: int = MEDIAN) -> dict[str, float | list[float]]:
    """The indices that the density model gets at a UTC time, from the shipped table or from a file.

    `percentile` picks the columns of an MSAFE forecast.
    """
    gps_s = parse_time(time)
    flux, mean, ap = load_weather(str(file or "observed"), gps_s, gps_s, percentile).indices(unix_seconds([gps_s]))
    return {"f107": round(float(flux[0]), 3), "f107_mean": round(float(mean[0]), 3), "ap": ap[0].round(3).tolist()}
