import csv
import math

import numpy as np
import pytest

from orbitkeeper import read_orbit
from orbitkeeper.analysis.element_burns import read_history
from orbitkeeper.astro.time import parse_time
from orbitkeeper.formats.ephemeris import MeanElements

DAY_S, GM = 86400.0, 3.986004418e14
YEARS = 3


def catalogue(seed, a_km, decay_m_day, scatter_m, sets_a_day, fit_days, burn_m_s):
    """A made-up history and its burns' days. Drag follows the Sun's rotation and has storms; one set in 50 is bad."""
    random, a_m, step = np.random.default_rng(seed), 1e3 * a_km, 0.05
    days = np.arange(0, 365 * YEARS, step)
    burn_days = np.arange(30, days[-1] - 30, 45) + random.uniform(-12, 12, 23)
    drag = 1 + 0.3 * np.sin(days * 2 * math.pi / 27) + 0.4 * np.sin(days * 2 * math.pi / 183)
    drag += sum(1.5 * np.exp(-((days - day) ** 2)) for day in random.uniform(0, days[-1], 8 * YEARS))
    rate_rad_s = math.sqrt(GM / a_m**3)
    height_m = -decay_m_day * step * drag.cumsum() + 2 * burn_m_s / rate_rad_s * burn_days.searchsorted(days)
    angle_rad = (np.sqrt(GM / (a_m + height_m) ** 3) * step * DAY_S).cumsum()
    lag, sets = max(round(fit_days / step), 1), []
    for k in np.unique(random.integers(lag, len(days), round(sets_a_day * days[-1]))):
        # A fit over the last days takes a burn in by degrees.
        error_m = scatter_m * random.standard_normal() * (20 if random.random() < 0.02 else 1)
        fitted_m = a_m + height_m[k - lag + 1 : k + 1].mean() + error_m
        inclination_rad, phase_rad = (
            1.7 + 2e-6 * random.standard_normal(),
            angle_rad[k] + 2e-5 * random.standard_normal(),
        )
        sets.append(MeanElements(days[k] * DAY_S, fitted_m, inclination_rad, phase_rad, math.sqrt(GM / fitted_m**3)))
    return sets, burn_days


def days_apart(found, days):
    return np.abs(np.array([burn.time_s / DAY_S for burn in found])[:, None] - days)


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param((7714, 0.05, 0.5, 2, 3, 0.004), id="high, with burns spread over days"),
        pytest.param((7178, 0.3, 0.8, 4, 0, 0.004), id="many noisy sets"),
        pytest.param((7071, 1.5, 0.3, 1.5, 1, -0.012), id="retrograde"),
        pytest.param((6890, 15, 2, 3, 2, 0.05), id="low, with storms"),
    ],
)
def test_other_kinds_of_history_need_no_other_settings(kind):
    sets, burn_days = catalogue(1, *kind)
    found = read_history(sets).burns
    apart = days_apart(found, burn_days)
    assert (apart.min(axis=0) < 3).mean() >= 0.9
    assert (apart.min(axis=1) > 3).sum() <= YEARS
    assert np.median([burn.along_m_s for burn in found]) == pytest.approx(kind[-1], rel=0.2)


def test_sentinel_3a_against_its_operators_log(shared):
    with (shared / "flown" / "sentinel-3a_burns.csv").open() as file:
        rows = [(parse_time(r["time"]), r["dv_along_m_s"], r["dv_cross_m_s"]) for r in csv.DictReader(file)]
    logged = np.array(rows, float)
    found = read_history(read_orbit(shared / "flown" / "sentinel-3a.tle").element_sets).burns
    apart, large = days_apart(found, logged[:, 0] / DAY_S), np.abs(logged[:, 1]) >= 0.004
    assert (large.sum(), (apart.min(axis=0)[large] < 0.25).sum(), (apart.min(axis=1) > 3).sum()) == (30, 30, 0)
    matched = np.array(found)[apart.argmin(axis=0)][large]
    assert matched[:, 1] == pytest.approx(logged[large, 1], rel=0.05)
    assert matched[:, 2] == pytest.approx(logged[large, 2], rel=0.15, abs=0.01)  # a long burn wastes some of its Δv
