import numpy as np
import pytest

from orbitkeeper.controller.dynamics.relative import (
    DECAY,
    SHORT_TERM_DECAY,
    A,
)
from orbitkeeper.controller.estimation.forecast import PlannedJump, forecast

DAY_S = 86400.0
DRIFT_M_DAY = -8.4  # for CBERS, per metre of Δa: Orlando and Kuga's eq. 2, worked by hand to two digits


def track_m(ahead, day):
    return np.interp(day * DAY_S, ahead.times_s, ahead.track_m)


def test_a_high_orbit_drifts_west_and_drag_bends_it_into_a_parabola(bench):
    ahead = forecast(bench().estimate({A: 20.0, DECAY: 2 / DAY_S}))
    assert track_m(ahead, 10) == pytest.approx(DRIFT_M_DAY * (20 * 10 - 2 * 10**2 / 2), rel=0.02)
    assert ahead.times_s[ahead.track_m.argmin()] == pytest.approx(10 * DAY_S, rel=0.02)
    assert ahead.drag_m_s2 * DAY_S**2 == pytest.approx(-2 * DRIFT_M_DAY, rel=0.01)


def test_a_storm_takes_only_a_days_worth_of_height(bench):
    ahead = forecast(bench().estimate({SHORT_TERM_DECAY: 5 / DAY_S}))
    assert track_m(ahead, 21) - track_m(ahead, 20) == pytest.approx(-5 * DRIFT_M_DAY, rel=0.02)
    assert ahead.drag_m_s2 == 0


def test_a_planned_burn_counts_from_its_time(bench):
    ahead = forecast(bench().estimate({}), PlannedJump(2 * DAY_S, np.array([10.0, 0, 0, 0, 0, 0])))
    assert track_m(ahead, 1.9) == 0
    assert track_m(ahead, 5) == pytest.approx(DRIFT_M_DAY * 10 * 3, rel=0.01)


def test_the_forecast_follows_the_truth_through_a_month_of_sun_and_moon(bench, fly):
    airless = {"environment__atmosphere": "none", "environment__srp": False, "controller__law": "off", "days": 30}
    parts, nodes = bench(**airless), fly(**airless).nodes
    parts.state.filter.x[DECAY] = 0.0
    ahead = forecast(parts.estimator.coast())
    # The truth starts on the reference's osculating state, a little off in mean a; that leaves a straight line.
    miss_m = nodes["track_m"] - track_m(ahead, nodes["day"] - parts.motion.step_s / DAY_S)
    bent_m, left_m = (m - np.polyval(np.polyfit(nodes["day"], m, 1), nodes["day"]) for m in (nodes["track_m"], miss_m))
    assert bent_m.std() > 30
    assert left_m.std() < 0.1 * bent_m.std()
