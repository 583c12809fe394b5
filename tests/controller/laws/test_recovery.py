"""The return to the band after a long time with no burns, and the forecast that it rests on."""

from pathlib import Path

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.controller.laws.predictive import PredictiveLaw

SCENARIOS = Path(__file__).parents[2] / "data" / "scenarios"
IMAGER, DAY_S = str(SCENARIOS / "imager.toml"), 86400.0


def assert_returns_without_overshoot(result):
    track_m, (west_m, east_m) = result.nodes["track_m"], result.scenario.controller.band_m
    assert track_m.max() > 5 * east_m
    assert west_m - track_m.min() < 0.02 * track_m.max()
    assert west_m < track_m[-1] < east_m


def test_after_a_hold_of_twenty_days_drag_alone_stops_the_return(fly):
    assert_returns_without_overshoot(fly(IMAGER, days=90, operations__holds=[{"day": 15, "hours": 480}]))


@pytest.mark.parametrize(("law", "retrograde"), [("economy", False), ("economy", True), ("predictive", True)])
def test_other_laws_and_thrusters_return_without_overshoot_too(fly, law, retrograde):
    changes = {"controller__law": law, "controller__retrograde": retrograde}
    assert_returns_without_overshoot(fly(IMAGER, days=30, operations__holds=[{"day": 12, "hours": 144}], **changes))


def test_the_drag_of_a_tumble_is_not_relied_on_to_stop_the_return(fly):
    tumble = {"environment__density_file": str(SCENARIOS / "tumble.csv")}
    track_m = fly(IMAGER, days=40, operations__holds=[{"day": 15, "hours": 48}], **tumble).nodes["track_m"]
    assert track_m.max() > 2000
    assert track_m.min() > -1000


def test_a_notice_of_many_intervals_does_not_stop_the_burns(fly):
    assert fly(str(SCENARIOS / "long_notice.toml"), settle_days=0).summary["track_in_band"] == 1


@pytest.mark.parametrize("start", ["2002-01-01", "2009-01-01"])  # drag's error rules the first, the orbit's the second
def test_the_90_percent_interval_holds_the_track_a_day_ahead(scenario, start):
    intervals = {}

    class Watched(PredictiveLaw):
        def observe(self, now):
            if (day := int(now.time_s // DAY_S)) >= 10 and day not in intervals:
                bounds_m = now.scenarios.quantiles_m(np.array([DAY_S]), np.array([-1.645, 1.645]))
                intervals[day] = now.time_s / DAY_S, now.drift_per_dv, bounds_m

    result, inside = orbitkeeper.simulate(scenario("cbers", start=start, days=200), law=Watched), []
    for day, drift_per_dv, (west_m, east_m) in list(intervals.values())[:-2]:
        since_s = DAY_S * np.maximum(day + 1 - result.burns["day"], 0.0) * (result.burns["day"] > day)
        from_burns_m = drift_per_dv * since_s @ result.burns["dv_along_m_s"]
        inside.append(west_m < np.interp(day + 1, result.nodes["day"], result.nodes["track_m"]) - from_burns_m < east_m)
    assert 0.85 <= np.mean(inside) <= 0.95


def test_an_uncertain_forecast_does_not_hold_the_track_just_outside_its_band(fly):
    """With no tesseral correction, the estimate of drag is poor. The band ends at 100 m."""
    nodes = fly("inpe-diode", days=90, controller__tesseral_correction=False).nodes
    assert nodes["track_m"][nodes["day"] > 60].mean() < 100
