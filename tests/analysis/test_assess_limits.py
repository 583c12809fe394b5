"""Advice takes the flight program's path, so it keeps to the same limits."""

from pathlib import Path

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.astro.time import parse_time
from orbitkeeper.reports.advice import advice_verdict
from orbitkeeper.reports.assessment import headline

ELECTRIC = Path(__file__).parents[1] / "data" / "scenarios" / "electric.toml"


@pytest.fixture
def unaided(scenario, tmp_path):
    def write(name="cbers", days=2, **changes):
        run = orbitkeeper.simulate(scenario(name, days=days, controller__law="off", **changes), ephemeris=True)
        orbitkeeper.write_oem(run.ephemeris, path := tmp_path / "flown.oem")
        return path

    return write


def test_advice_is_within_the_caps_and_says_that_they_bind(scenario, unaided):
    capped = scenario(thruster__max_dv_m_s=0.01, protection__max_dv_per_day_m_s=0.01)
    advice = orbitkeeper.assess(unaided(initial__a_offset_m=-60), capped).summary["advice"]
    assert 0.00999 < advice["dv_along_m_s"] <= 0.01
    assert "thruster.max_dv_m_s" in advice["limited_by"][0]
    assert advice["limited_by"][0] in advice["note"]
    uncapped = orbitkeeper.assess(unaided(initial__a_offset_m=-60), scenario()).summary["advice"]
    assert uncapped["dv_along_m_s"] > 0.05
    assert "max_dv" not in uncapped["note"]
    assert orbitkeeper.assess(unaided(), scenario()).summary["advice"]["limited_by"] == []


def test_advice_for_an_electric_thruster_can_be_flown(scenario, fly, unaided):
    start = {"initial__a_offset_m": -100}
    assessed = orbitkeeper.assess(unaided(ELECTRIC, **start), scenario(ELECTRIC))
    burns, start_s = assessed.summary["advice"]["burns"], assessed.scenario.start_s
    assert len(burns) > 1
    assert all(0 < burn["duration_s"] <= 900 for burn in burns)
    assert f"IGNITION = {burns[0]['start_utc'][:-1]}\nMAN_DURATION = {burns[0]['duration_s']} [s]" in assessed.opm
    middles_s = [parse_time(burn["start_utc"]) + burn["duration_s"] / 2 for burn in burns]
    made = [
        {"day": (middle_s - start_s) / 86400, "dv_along_m_s": burn["dv_along_m_s"]}
        for middle_s, burn in zip(middles_s, burns, strict=True)
    ]
    flown = fly(ELECTRIC, days=3.2, controller__law="off", operations__outside_burns=made, **start).burns
    swept_deg = 180 * flown["duration_s"] / (6 * 86400 / 91)
    assert flown["sunlit"].all()
    assert (np.abs((flown["arg_latitude_deg"] - 230) % 360 - 120) + swept_deg).max() < 120


def test_arcs_take_turns_from_the_scenarios_start_and_not_the_files(scenario, unaided, tmp_path):
    whole = unaided(days=6.3)
    lines = whole.read_text().splitlines()
    (tmp_path / "late.oem").write_text("\n".join(line for line in lines if not "2002-01-01" <= line < "2002-01-04"))
    turning = scenario(controller__arcs_deg=[[10, 30], [190, 210]])
    first, second = (orbitkeeper.assess(file, turning).summary["advice"] for file in (whole, tmp_path / "late.oem"))
    assert parse_time(first["burn_utc"]) == pytest.approx(parse_time(second["burn_utc"]), abs=400)


@pytest.mark.parametrize("law", ["economy", "predictive"])
def test_a_track_that_is_out_is_said_to_be_out(scenario, unaided, law):
    file = unaided(initial__track_offset_m=3200)
    assessed = orbitkeeper.assess(file, scenario(controller__law=law, controller__band_m=[-1000, 1000]))
    assert assessed.summary["advice"]["leaves_band_utc"] == assessed.summary["end_utc"]
    assert headline(assessed)["leaves the band, with no burn"] == "already outside"
    assert "band exit, earliest to latest" not in headline(assessed)
    assert advice_verdict(assessed).words.startswith("The track is out of its band")


def test_a_burn_that_never_brings_the_track_back_gives_no_time_in_band(scenario, unaided):
    nearly_empty = scenario(controller__law="economy", spacecraft__propellant_kg=0.005)
    advice = orbitkeeper.assess(unaided(initial__track_offset_m=3200), nearly_empty).summary["advice"]
    assert (bool(advice["burns"]), advice["stay_most_days"]) == (True, 0)
