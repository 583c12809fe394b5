"""Thrusters that can do little in a day, and retrograde burns that must earn their Δv."""

from pathlib import Path

import numpy as np
import pytest

CASES = Path(__file__).parents[2] / "data" / "scenarios"
ELECTRIC, DUTY = CASES / "electric.toml", {"thruster__max_on_s_per_orbit": 900}
OTHER = {
    "start": "2015-03-01",
    "spacecraft__mass_kg": 250,
    "spacecraft__drag_area_m2": 2.5,
    "reference__revolutions": 15,
    "reference__cycle_days": 1,
    "controller__arcs_deg": [],
    "thruster__thrust_n": 0.002,
    "thruster__max_on_s_per_orbit": 1500,
    "thruster__max_burn_s": None,
}


@pytest.mark.parametrize("satellite", [DUTY, OTHER])
@pytest.mark.parametrize("offset_m", [5000, -5000])
def test_a_start_far_off_the_track_comes_in_and_stays_for_little_more_than_drag(fly, satellite, offset_m):
    result = fly(ELECTRIC, days=50, initial__a_offset_m=0, initial__track_offset_m=offset_m, **satellite)
    assert np.abs(result.nodes["track_m"][result.nodes["day"] > 15]).max() < 1000
    assert result.summary["dv_along_m_s"] < 1.5 * result.summary["dv_drag_m_s"]


@pytest.mark.parametrize("offset_m", [-5000, 5000])
def test_an_acquisition_uses_the_full_duty_and_brakes_in_time(fly, offset_m):
    result = fly(ELECTRIC, days=70, initial__a_offset_m=offset_m, **DUTY)
    summary, nodes = result.summary, result.nodes
    drag_m_s = np.interp(summary["acquisition_days"] + 2, nodes["day"], nodes["dv_drag_m_s"])
    assert summary["findings"] == []
    assert summary["acquisition_days"] < 40
    assert summary["acquisition_dv_m_s"] < 1.25 * (5000 * 7606 / 6890e3 / 2 + drag_m_s)
    assert summary["dv_along_m_s"] - summary["acquisition_dv_m_s"] < 1.3 * (summary["dv_drag_m_s"] - drag_m_s)


@pytest.mark.parametrize("year", [1980, 1996, 2001, 2014])
def test_the_economy_law_starts_its_long_burns_in_time_and_does_not_pump_e(fly, year):
    sparing = {"controller__law": "economy", "controller__retrograde": False, "initial__a_offset_m": 0}
    assert fly(ELECTRIC, days=60, start=f"{year}-10-15", **sparing, **DUTY).summary["findings"] == []


def test_where_the_thruster_cannot_keep_up_the_finding_says_so(fly):
    changes = {"controller__law": "economy", "initial__a_offset_m": 0, "thruster__max_on_s_per_orbit": 300}
    findings = fly(ELECTRIC, days=20, start="2001-10-15", **changes).summary["findings"]
    assert "binds is thruster.max_on_s_per_orbit" in {one["kind"]: one["text"] for one in findings}["thruster-too-weak"]


def test_allowing_retrograde_burns_costs_nothing_where_prograde_ones_hold_the_band(fly):
    both, prograde = (fly(CASES / "chatter.toml", controller__retrograde=way) for way in (True, False))
    assert both.summary["dv_along_m_s"] < 1.05 * prograde.summary["dv_along_m_s"]
    assert both.burns["dv_along_m_s"].min() > 0
    # Around day 23 the drag changes and takes either run 3 to 12 m off, as its burns happen to fall, which
    # rounding can change. So the RMS is compared without those days, and the peak is bounded.
    day = both.nodes["day"]
    calm = (day > 10) & ((day < 19) | (day > 28))
    assert np.linalg.norm(both.nodes["track_m"][calm]) <= 1.1 * np.linalg.norm(prograde.nodes["track_m"][calm])
    assert np.abs(both.nodes["track_m"][day > 10]).max() < 15
