from dataclasses import replace

import pytest

from orbitkeeper.controller.manoeuvres.track_guard import safe_dv_m_s
from orbitkeeper.controller.manoeuvres.weak_thruster import least_assumed_scale, safe_if_strength_returns_m_s
from orbitkeeper.controller.models.relative import DECAY, NODE

DAY_S, DAY_US = 86400.0, 86400 * 10**6
DAILY_DRAG_M_S = 5 / (2 * 7148865 / 7467)  # of a decay of 5 m a day


@pytest.fixture
def weakened(bench):
    def situation(scale, track_m=100, for_days=2):
        parts = bench()
        estimate = parts.estimate({NODE: track_m / parts.motion.track[NODE], DECAY: 5 / DAY_S})
        since_us = estimate.time_us - for_days * DAY_US
        thrust = estimate.thrust._replace(scale=scale, former_scale=1.0, weakened_us=since_us)
        estimate = replace(estimate, thrust=thrust, drag_level_m_s=5 / DAY_S)
        return parts.planner.situation(estimate, estimate.time_us)

    return situation


def test_the_excess_at_full_strength_is_half_of_what_drag_has_taken(weakened):
    commanded_m_s = 0.01 / least_assumed_scale(weakened(0.2).estimate, 0.01)
    assert commanded_m_s - 0.01 == pytest.approx(0.5 * 2 * DAILY_DRAG_M_S, rel=0.01)


def test_a_burn_is_cut_so_that_the_former_strength_would_keep_the_band(weakened):
    now = weakened(0.5)
    assert 0.35 < safe_if_strength_returns_m_s(now, 0.1) / safe_dv_m_s(now, 0.1) < 0.5


def test_the_track_may_always_be_held_where_it_is(weakened):
    """From rest, half a day of drag's Δv brings the parabola back to its start in a day."""
    assert safe_if_strength_returns_m_s(weakened(0.05), 0.1) == pytest.approx(DAILY_DRAG_M_S / 2, rel=0.15)


@pytest.mark.parametrize("case", [{"track_m": 200}, {"for_days": 31}])
def test_nothing_is_held_back_outside_the_band_or_after_a_month(weakened, case):
    assert safe_if_strength_returns_m_s(weakened(0.5, **case), 0.1) == 0.1
