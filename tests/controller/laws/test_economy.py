import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.controller.laws.drag_outlook import drag_outlook
from orbitkeeper.controller.laws.economy import Futures, longest_stay_kick_m_s, safe_wait_s

DAY_S = 86400.0
WIDE = {"controller__band_m": [-1000, 1000]}


def parabolas(acceleration_m_day2, spread, start_m=1000.0):
    days = np.arange(0.25, 200, 0.25)
    tracks_m = (start_m + factor * acceleration_m_day2 * days**2 / 2 for factor in (1, 1 + spread, 1 - spread))
    return Futures(days * DAY_S, *tracks_m, np.full(len(days), 1000.0), np.full(len(days), -1000.0))


@pytest.mark.parametrize("retrograde", [False, True])
def test_with_drag_known_the_swing_just_touches_the_far_limit(retrograde):
    assert longest_stay_kick_m_s(parabolas(40, 0), 0.0, retrograde) * DAY_S == pytest.approx(400, rel=1e-3)


def test_a_prograde_burn_allows_for_the_least_drag_and_the_most_thrust():
    assert longest_stay_kick_m_s(parabolas(40, 0.36), 0.25, False) * DAY_S == pytest.approx(400 * 0.8 / 1.25, rel=1e-3)


def test_where_the_sun_pushes_west_the_burn_is_retrograde_or_none():
    assert longest_stay_kick_m_s(parabolas(-10, 0, -1000), 0.0, True) * DAY_S == pytest.approx(-200, rel=1e-3)
    assert longest_stay_kick_m_s(parabolas(-10, 0, -1000), 0.0, False) == 0


def test_the_outlook_carries_the_suns_rotation_on_and_is_surer_after_a_calm_past():
    past, coming = np.arange(81.0), np.arange(81.0, 108)
    turning, calm = (
        drag_outlook(past, 3 * np.exp(size * np.sin(past * 2 * np.pi / 27)), 0.06 + 0 * past, coming)
        for size in (0.5, 0)
    )
    assert np.corrcoef(np.log(turning.median_m_s), np.sin(coming * 2 * np.pi / 27))[0, 1] > 0.9
    assert calm.median_m_s == pytest.approx([3] * 27)
    assert (calm.log_covariance.diagonal() <= turning.log_covariance.diagonal()).all()
    assert (np.diff(calm.log_covariance.diagonal()[:10]) > 0).all()


def test_a_year_of_cbers_takes_few_burns_and_more_risk_takes_fewer(fly):
    usual = fly(seed=21, controller__law="economy", **WIDE).summary
    assert usual["manoeuvres"] <= 24
    assert usual["track_in_band"] > 0.97
    burns = [fly(days=60, controller__law="economy", controller__risk=risk).summary["burns"] for risk in (0.002, 0.3)]
    assert burns[0] > burns[1]


@pytest.mark.validation
def test_one_manoeuvre_serves_the_plane_and_the_track(fly):
    result = fly("sentinel-3", seed=21, controller__law="economy")
    burns = result.burns
    other = fly("sentinel-3", seed=22, controller__law="economy")  # seeds give from five to eight
    assert (result.summary["manoeuvres"] + other.summary["manoeuvres"]) / 2 <= 7  # as flown
    assert result.summary["tube_max_m"] <= 1000
    assert result.summary["dv_cross_m_s"] <= 1.1 * 6.26
    assert all(np.ptp(burns["day"][burns["manoeuvre"] == number]) < 3.5 / 24 for number in set(burns["manoeuvre"]))


def test_assess_gives_the_day_to_burn_and_the_stay_that_a_flight_then_has(scenario, tmp_path):
    steady = {
        "controller__law": "economy",
        "environment__space_weather": "1000K",
        "environment__density_noise": 0,
        **WIDE,
    }
    flown = orbitkeeper.simulate(scenario(days=5, **steady), ephemeris=True)
    orbitkeeper.write_oem(flown.ephemeris, tmp_path / "a.oem")
    advice, later = (
        orbitkeeper.assess(tmp_path / "a.oem", flown.scenario).summary["advice"],
        orbitkeeper.simulate(scenario(days=20, **steady)),
    )
    assert advice["leaves_band_earliest_utc"] < advice["leaves_band_utc"] < advice["leaves_band_latest_utc"]
    assert advice["last_good_day"] <= advice["leaves_band_earliest_utc"]
    assert abs(np.datetime64(advice["burn_utc"][:-1]) - np.datetime64(later.burns["utc"][0][:-1])) < np.timedelta64(
        1, "D"
    )
    assert 10 < advice["stay_least_days"] < advice["stay_days"] < advice["stay_most_days"]


def test_it_is_left_unasked_only_while_a_great_storm_could_not_bring_a_burn_due():
    drag_m_s2 = 65 / DAY_S**2  # six times this, and the Moon, make 400 m/day²: 50 m in half a day
    assert safe_wait_s(50.0, np.inf, 0.0, drag_m_s2) == pytest.approx(DAY_S / 4)
    assert safe_wait_s(1000.0, 10.0, -100 / DAY_S, drag_m_s2) == pytest.approx(DAY_S / 20, rel=0.01)
    assert safe_wait_s(1000.0, np.inf, 0.0, drag_m_s2) == DAY_S / 2
    assert safe_wait_s(-1.0, np.inf, 0.0, drag_m_s2) == safe_wait_s(np.nan, np.inf, 0.0, drag_m_s2) == 0
