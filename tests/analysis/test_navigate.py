import numpy as np
import pytest

import orbitkeeper


def test_the_noise_is_judged_from_the_file_and_bad_stamps_are_mended(scenario, tmp_path):
    flown = scenario(start="2026-01-17T22:00:00", days=0.2)
    ephemeris = orbitkeeper.propagate(flown, 10.0, "ITRF").ephemeris
    orbitkeeper.write_oem(ephemeris, tmp_path / "true.oem")
    times_s, states, _ = ephemeris.segments[0]
    table = np.column_stack(
        [*np.divmod(times_s, 604800), states[:, :3] + np.random.default_rng(1).normal(0, 20, (len(times_s), 3))]
    )
    table[np.flatnonzero(np.diff(table[:, 0]))[0] + 1, 0] -= 1  # the seconds roll over before the week does
    table[900, 0] -= 1024
    table[1000, 1] += 5000
    table[1100, 2] += 3e6
    table[1200, 3] = np.nan
    np.savetxt(tmp_path / "fixes.csv", table, "%.3f", ",", header="gps_week,gps_seconds,x_m,y_m,z_m", comments="")
    summary = orbitkeeper.navigate(
        tmp_path / "fixes.csv", scenario(navigator__gravity="40x40"), tmp_path / "true.oem"
    ).summary
    assert (summary["rejected"], summary["restarts"], summary["states"]) == (3, 0, len(times_s) - 1)
    assert summary["navigator"]["position_noise_m"] == pytest.approx(20, rel=0.1)
    assert summary["nav_rms_m"] < 0.25 * 20 * np.sqrt(3)


@pytest.mark.parametrize(("gravity", "bound_m"), [("j2j3", 62), ("40x40", 33)])
def test_grace_a(shared, scenario, gravity, bound_m):
    files = (
        shared / "gps" / "grace_a_fixes.csv",
        scenario(navigator__gravity=gravity),
        shared / "gps" / "grace_a_precise.csv",
    )
    summary = orbitkeeper.navigate(*files).summary
    assert summary["fix_rms_m"] == pytest.approx(69, abs=0.5)
    assert summary["nav_rms_m"] <= bound_m
    assert summary["states"] == summary["fixes"] == 4321


def test_noaa_20_runs_through_and_a_ground_log_is_named_as_such(shared):
    assert orbitkeeper.navigate(shared / "gps" / "noaa20_onboard.csv").summary["rejected"] == 0
    with pytest.raises(orbitkeeper.InputError, match="72 fixes were read, but they are on the ground"):
        orbitkeeper.navigate(shared / "gps" / "ublox-8.log")
