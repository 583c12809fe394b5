"""The density's scale, its drift, a file of ratios, and a user's own model."""

import json
from pathlib import Path

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.world.density_errors import solar_level
from orbitkeeper.studies.job import Packer, run_job
from orbitkeeper.support.release import VERSION

EXAMPLE = f"{Path(__file__).parents[3] / 'examples' / 'own_atmosphere.py'}:density"
PLAIN = {"days": 2, "controller__law": "off", "environment__density_noise": 0, "environment__density_drift": False}


def drag_m_s(fly, **changes):
    return fly(**(PLAIN | changes)).summary["dv_drag_m_s"]


def test_the_level_follows_the_solar_flux_as_measured():
    assert solar_level(np.array([70, 120, 200])) == pytest.approx([-0.19, 0.13, 0.02], abs=0.006)
    assert solar_level(np.array([50, 300])) == pytest.approx(solar_level(np.array([65, 230])))


def test_the_drift_has_its_size_and_its_memory_and_leaves_the_noise_as_it_was(scenario):
    steady = {"days": 10000, "start": "1980-01-01", "environment__space_weather": "ecss-low"}
    both, noise = (
        Mission(scenario(**steady, environment__density_drift=on)).atmosphere.noise[1] for on in (True, False)
    )
    drift = (both - noise)[::24]
    assert (drift.mean(), drift.std()) == pytest.approx((solar_level(np.array(65.0)), 0.14), abs=0.02)
    assert np.corrcoef(drift[33:], drift[:-33])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)
    assert np.diff(both - noise).std() < 0.01  # the noise would give 0.04 from hour to hour


def test_a_scale_and_a_file_multiply_the_drag(fly, tmp_path):
    (tmp_path / "ratio.csv").write_text("utc;Ratio\n2002-01-03;2,5\n2002-01-02;\n2002-01-01;1,5\n")
    plain_m_s = drag_m_s(fly)
    assert drag_m_s(fly, environment__density_scale=0.6) == pytest.approx(0.6 * plain_m_s, rel=1e-3)
    both = {"environment__density_scale": 0.6, "environment__density_file": tmp_path / "ratio.csv"}
    assert drag_m_s(fly, **both) == pytest.approx(1.2 * plain_m_s, rel=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("utc,ratio\n2001-01-01,1\n2001-01-02,1", "runs from 2001-01-01.*needs 2002-01-01"),
        ("utc,ratio\n2002-01-01,1\n2002-01-09,3e-14", "line 3: the ratio is 3e-14"),
        ("utc,ratio\n2002-01-01,1\n2002-01-09,1\n2002-01-01,2", "lines 2 and 4"),
        ("utc,density\n2002-01-01,1", "columns utc and ratio"),
    ],
)
def test_a_bad_file_is_refused_before_anything_flies(fly, tmp_path, text, message):
    (tmp_path / "ratio.csv").write_text(text)
    with pytest.raises(orbitkeeper.InputError, match=message):
        drag_m_s(fly, environment__density_file=tmp_path / "ratio.csv")


def test_a_users_density_gives_the_drag_that_it_should(fly, tmp_path):
    (tmp_path / "air.py").write_text("def density(utc, altitude_m):\n    return 1e-13 + 0 * altitude_m\n")
    # Half of ρ v² Cd A / m, where the air's turning adds 1 % to the speed on this orbit.
    by_hand_m_s = 0.5 * 1e-13 * (1.011 * 7467) ** 2 * 2.2 * 15 / 1450 * 2 * 86400
    assert drag_m_s(fly, environment__atmosphere=f"{tmp_path / 'air.py'}:density") == pytest.approx(
        by_hand_m_s, rel=0.01
    )
    assert fly("cubesat", days=12, environment__atmosphere=EXAMPLE).summary["limits_held"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def density(height_km): ...", "Its arguments may be any of: utc"),
        ("def other(): ...", "no function 'density'"),
        ("import math\ndef density(altitude_m):\n    return math.exp(-altitude_m)", "air.py, line 3"),
        ("def density(altitude_m):\n    return [1e-13]* 3", "one density for each"),
        ("def density(altitude_m):\n    return 1.2", "returned 1.2 at"),
        ("def density(altitude_m):\n    return float('nan')", "returned nan at"),
        ("1 / 0", "line 1: ZeroDivisionError"),
    ],
)
def test_a_users_model_that_is_wrong_is_named(fly, tmp_path, source, message):
    (tmp_path / "air.py").write_text(source)
    with pytest.raises(orbitkeeper.InputError, match=message):
        drag_m_s(fly, environment__atmosphere=f"{tmp_path / 'air.py'}:density")


def test_a_worker_with_no_shared_disk_gets_the_model_and_the_file(scenario, tmp_path, caplog):
    caplog.set_level("WARNING", "orbitkeeper")  # a worker mutes the notices, and this puts them back afterwards
    files = {
        "Air.py": "from base import RHO\ndef density():\n    return RHO\n",
        "base.py": "RHO = 1e-13",
        "ratio.csv": "utc,ratio\n2002-01-01,2\n2002-01-09,2",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    own = {
        "environment__atmosphere": f"{tmp_path / 'Air.py'}:density",
        "environment__density_file": tmp_path / "ratio.csv",
    }
    flown, packer = scenario(**PLAIN, **own), Packer()
    job, here = packer.job(flown), orbitkeeper.simulate(flown).summary
    (tmp_path / "base.py").write_text("RHO = 2e-13")
    assert Packer().job(flown).key != job.key
    for name in files:
        (tmp_path / name).unlink()
    assert str(tmp_path) not in json.dumps(job)
    assert run_job(job.settings, {name: packer.contents[name] for name in job.files}, VERSION).summary == here
