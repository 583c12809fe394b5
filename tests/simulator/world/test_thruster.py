import math
from pathlib import Path

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.controller.messages import BurnCommand, Reason
from orbitkeeper.simulator.mission import Mission

FILES = Path(__file__).parents[2] / "data" / "files"
EXACT = {"days": 1, "thruster__noise": 0, "thruster__pointing_noise_deg": 0, "onboard__mass_kg": 1450}


def carried_out(mission, along_m_s, cross_m_s, duration_s=0.0, after_s=600):
    truth, thruster = mission.truth(), mission.thruster()
    time_us = round((mission.start_s + after_s) * 1e6)
    thruster.command(BurnCommand(1, time_us, 1, along_m_s, cross_m_s, Reason.TRACK, duration_s), 0)
    while not thruster.records:
        thruster.watch(truth, truth.advance((change_us := thruster.next_change_us) / 1e6))
        thruster.switch(truth, change_us)
    return thruster.records[0]


def test_a_misalignment_turns_cross_toward_along(scenario):
    burn = carried_out(Mission(scenario(**EXACT, thruster__misalignment_deg=0.36)), 0.0, 2.0)
    assert (burn.dv_along_m_s, burn.dv_cross_m_s) == pytest.approx((0.012566, 1.99996), rel=1e-4)


@pytest.mark.parametrize("duration_s", [0.0, 0.1 * 1595 / 2])
def test_a_mass_believed_too_large_gives_too_much(scenario, duration_s):
    mission = Mission(scenario(**EXACT | {"onboard__mass_kg": 1595}, thruster__misalignment_deg=0))
    assert carried_out(mission, 0.1, 0.0, duration_s).dv_along_m_s == pytest.approx(0.11, rel=1e-4)


def test_a_burn_is_sunlit_only_if_all_of_it_is(scenario):
    mission = Mission(scenario(**EXACT))
    lit = [carried_out(mission, 0.01, 0.0, after_s=after_s).sunlit for after_s in range(1500, 7500, 300)]
    assert 0.6 < np.mean(lit) < 0.75  # a third of this orbit is in shadow
    last_lit_s = 1500 + 300 * next(i for i in range(len(lit) - 1) if lit[i] and not lit[i + 1])
    assert not carried_out(mission, 0.01, 0.0, 700.0, last_lit_s).sunlit


def test_the_burn_that_an_opm_announces_is_flown(tmp_path):
    text = (FILES / "with_burn.opm").read_text()
    (tmp_path / "without.opm").write_text(text[: text.index("MAN_")])
    ends = [
        orbitkeeper.propagate(orbitkeeper.load_scenario(FILES / "free.toml", {"initial.file": file}))
        .ephemeris.segments[-1]
        .states[-1]
        for file in (FILES / "with_burn.opm", tmp_path / "without.opm")
    ]
    assert math.dist(ends[0][:3], ends[1][:3]) == pytest.approx(20.7e3, rel=0.02)


def test_a_scenario_states_its_tables_frame_and_converts_its_fields_tide_system():
    def mission(changes):
        return Mission(orbitkeeper.load_scenario(FILES / "free.toml", changes))

    state = mission({"initial.file": FILES / "inertial.csv", "initial.frame": "GCRF"}).initial_gcrf
    assert state[:3] == pytest.approx([-2747399.248, -3505258.506, -5642296.314], abs=1)
    field = {
        "initial.file": FILES / "good.sp3",
        "environment.gravity": "j2",
        "environment.gravity_file": FILES / "zero_tide.gfc",
    }
    tideless, tidal = (
        mission(field | {"environment.tides": tides, "environment.third_body": True}).harmonics.c[2, 0]
        for tides in (False, True)
    )
    assert tidal - tideless == pytest.approx(4.2e-9, rel=0.02)  # IERS Conventions, section 6.2.2
