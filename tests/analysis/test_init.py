"""From an element set to a scenario that flies, on orbits of every kind."""

import math

import numpy as np
import pytest
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

import orbitkeeper


def element_set(number, height_km, inclination_deg, e):
    rate_rad_min = 60 * math.sqrt(398600.8 / (6378.135 + height_km) ** 3)
    satellite = Satrec()
    angles_rad = math.radians(37.0 * number % 360), math.radians(inclination_deg), 1.0
    satellite.sgp4init(
        WGS72, "i", 40000 + number, 26400.37, 1e-4, 0.0, 0.0, e, *angles_rad, rate_rad_min, 0.7 * number % 6
    )
    satellite.classification, satellite.intldesg = "U", f"14{number:03}A"
    return "\n".join([f"SAT-{number}", *export_tle(satellite)]) + "\n"


ORBITS = [(415, 51.64, 5e-4), (530, 97.51, 1.5e-3), (891, 77.6, 1e-4), (1100, 63.42, 2e-3), (1400, 25.0, 3e-4)]


@pytest.fixture
def many(tmp_path):
    (tmp_path / "many.tle").write_text("".join(element_set(number, *orbit) for number, orbit in enumerate(ORBITS, 1)))
    return tmp_path / "many.tle"


@pytest.mark.parametrize("number", range(1, len(ORBITS) + 1))
def test_init_and_then_simulate_end_in_band(many, tmp_path, number):
    made = orbitkeeper.init(many, tmp_path / "mine.toml", f"SAT-{number}", 20, {"days": 50})
    assert made.summary["altitude_km"] == pytest.approx(ORBITS[number - 1][0], abs=20)
    assert ("ltan" in made.summary) == (number == 2)
    assert orbitkeeper.load_scenario(tmp_path / "mine.toml") == made.scenario
    result = orbitkeeper.simulate(tmp_path / "mine.toml")
    assert np.abs(result.nodes["track_m"][-30:]).max() < 1000
    assert not {"fixes-rejected", "estimate-inconsistent"} & set(result.events["event"])


def test_a_mission_gets_its_own_cycle_and_what_is_set_is_no_longer_a_guess(tmp_path):
    orbitkeeper.write_oem(orbitkeeper.design(127, 10, inclination_deg=66.04).ephemeris, tmp_path / "jason.oem")
    made = orbitkeeper.init(tmp_path / "jason.oem", overrides={"spacecraft.mass_kg": 510, "gps.on_minutes": 20})
    assert (made.summary["revolutions"], made.summary["cycle_days"]) == (127, 10)
    assert made.summary["inclination_deg"] == pytest.approx(66.04, abs=0.002)
    assert "spacecraft.mass_kg" not in made.summary["fill_in"]
    assert all(
        words in made.text
        for words in (
            "mass_kg = 510",
            "on_minutes = 20",
            "FILL IN: the cross-section for drag",
            "Other repeat cycles nearby",
        )
    )


def test_init_refuses_with_the_reason_and_overwrites_nothing(many, tmp_path):
    (tmp_path / "oval.tle").write_text(element_set(1, 900, 50, 0.05))
    (tmp_path / "flat.tle").write_text(element_set(1, 600, 6, 0.001))
    for file, message in (("many.tle", "SAT-"), ("oval.tle", "eccentricity under"), ("flat.tle", "from 20 to 160")):
        with pytest.raises(orbitkeeper.InputError, match=message):
            orbitkeeper.init(tmp_path / file, tmp_path / "new.toml")
    with pytest.raises(orbitkeeper.InputError, match="this file already exists"):
        orbitkeeper.init(many, many, 40001)
    assert not (tmp_path / "new.toml").exists()
