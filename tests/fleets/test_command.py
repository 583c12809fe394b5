"""One small fleet through the real program, and its measures against the ephemerides that it writes."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

import orbitkeeper
from orbitkeeper.formats.orbits.ephemeris import joined
from orbitkeeper.reports.fleet import fleet_page

FLEET = """scenario = "cubesat"
close_m = 5000
[set]
days = 1
settle_days = 0
controller.keep = "phase"
environment.gravity = "4x4"
[[satellite]]
name = "lead"
[[satellite]]
name = "follower"
lag_s = 30
set = { controller.law = "lazy.py:Lazy", "initial.a_offset_m" = 100 }
[[satellite]]
name = "crossing"
node_deg = 180
phase_deg = 180.01
"""
LAW = "import orbitkeeper\nclass Lazy(orbitkeeper.Law):\n    def decide(self, now):\n        return 0.0\n"
WORDS = [sys.executable, "-m", "orbitkeeper", "fleet", "fleet.toml", "--workers", "1", "--ephemeris", "oem"]


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """It is killed once its first satellite is stored, and then run again."""
    folder = tmp_path_factory.mktemp("fleet")
    (folder / "fleet.toml").write_text(FLEET)
    (folder / "lazy.py").write_text(LAW)
    with subprocess.Popen(WORDS, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as first:
        while first.poll() is None and not list(folder.glob("runs/fleet/satellites/*/member.json")):
            time.sleep(0.01)
        first.kill()
    done = subprocess.run([*WORDS, "--json", "--check"], cwd=folder, capture_output=True, text=True, timeout=400)
    assert done.returncode == 3, done.stderr
    return folder, json.loads(done.stdout)


def path_of(folder, name):
    times_s, states, _ = joined(orbitkeeper.read_orbit(folder / "oem" / f"{name}.oem").segments)
    distinct = np.diff(times_s, append=np.inf) > 1
    return CubicHermiteSpline(times_s[distinct] - times_s[0], states[distinct, :3], states[distinct, 3:])


def test_it_resumes_after_a_kill_with_each_satellites_summary(flown):
    folder, summary = flown
    assert summary["reused"] in (1, 2)
    assert summary == json.loads((folder / "runs/fleet/fleet.json").read_text())
    assert (summary["limits_held"], summary["deployed_days"]) == (False, None)
    for row in summary["satellites"]:
        own = orbitkeeper.load_run(folder / "runs/fleet/satellites" / row["name"]).summary
        assert own == {key: row[key] for key in own}


def test_a_satellites_own_scenario_flies_it_again(flown):
    folder, summary = flown
    again = orbitkeeper.simulate(folder / "runs/fleet/satellites/follower/scenario.toml").summary
    assert again == {key: summary["satellites"][1][key] for key in again}


def test_the_closest_approach_is_that_of_the_ephemerides_and_is_a_finding(flown):
    folder, summary = flown
    (nearest, *_), lead, crossing = summary["approaches"], path_of(folder, "lead"), path_of(folder, "crossing")
    coarse_s = np.arange(0.0, 86400.0)
    apart_m = np.linalg.norm(lead(coarse_s) - crossing(coarse_s), axis=1)
    fine_s = (coarse_s[apart_m < 1e4, None] + np.linspace(-1, 1, 20001)).ravel()
    assert summary["closest_m"] == pytest.approx(np.linalg.norm(lead(fine_s) - crossing(fine_s), axis=1).min(), abs=2)
    assert apart_m[::60].min() > 3 * summary["closest_m"]  # so no sample shows it
    assert (nearest["first"], nearest["second"]) == ("lead", "crossing")
    assert [finding["kind"] for finding in summary["findings"]][:2] == ["close-approach", "phase-lost"]


def test_the_lag_is_that_of_the_ephemerides(flown):
    folder, summary = flown
    heights = (path_of(folder, name) for name in ("lead", "follower"))
    nodes_s = [
        np.array(
            [
                at
                for at in CubicHermiteSpline(one.x, one(one.x)[:, 2], one(one.x, 1)[:, 2]).roots(extrapolate=False)
                if one(at, 1)[2] > 0
            ]
        )
        for one in heights
    ]
    (pair,) = summary["spacing"]
    assert (pair["ahead"], pair["behind"], pair["nominal_s"]) == ("lead", "follower", 30)
    assert pair["max_s"] == pytest.approx(np.abs(nodes_s[1] - nodes_s[0] - 30).max(), abs=1e-3)
    assert pair["track_apart_m"] == pytest.approx(465 * pair["max_s"], rel=0.05)


def test_a_second_run_flies_nothing_and_shows_the_worst_first(flown, monkeypatch):
    folder, _ = flown
    monkeypatch.setattr("orbitkeeper.studies.cluster.LocalCluster", None)
    fleet = orbitkeeper.run_fleet(folder / "fleet.toml", folder / "runs/fleet")
    assert fleet.summary["reused"] == 3
    assert fleet.to_pandas("satellites")["name"][0] == "follower"
    assert "closest_m" in repr(fleet)
    assert fleet.run("lead").scenario.name == "lead"
    page = (folder / "runs/fleet/report.html").read_text()
    assert all(f"<h2>{title}</h2>" in page for title in ("Map", "Satellites", "Propellant used", "Spacing"))
    titles = [plot.title for plot in fleet_page(fleet).plots]
    assert titles[0] == "Distance from the slot"
    assert "Phase" not in titles  # with no deployment, it would be flat lines


def test_a_fleet_that_is_stopped_says_so(flown, tmp_path):
    fleet = orbitkeeper.run_fleet(flown[0] / "fleet.toml", tmp_path / "out", progress=lambda done: True)
    assert (fleet.summary["ended_early"], fleet.summary["limits_held"]) == ("The fleet was stopped", False)
    assert "Ended early" in (tmp_path / "out" / "report.html").read_text()
