"""The track that `assess` expects after its advice, against the truth with that advice flown."""

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.astro.time import parse_time
from orbitkeeper.reports.advice import advice_plots, advice_verdict

SEEN_DAYS = 4
DRIFTING = {"initial__a_offset_m": 15, "environment__space_weather": "ecss-high", "environment__density_noise": 0}


@pytest.fixture(scope="module")
def file(scenario, tmp_path_factory):
    seen = orbitkeeper.simulate(scenario(days=SEEN_DAYS, controller__law="off", **DRIFTING), ephemeris=True)
    orbitkeeper.write_oem(seen.ephemeris, path := tmp_path_factory.mktemp("seen") / "a.oem")
    return path


@pytest.fixture(scope="module")
def assessed(scenario, file):
    return orbitkeeper.assess(file, scenario(thruster__noise=0.03, **DRIFTING))


def test_the_advised_burn_when_flown_gives_the_plotted_track(assessed, fly):
    forecast, start_s = assessed.forecast, assessed.scenario.start_s
    burns = [
        {"day": (parse_time(burn["utc"]) - start_s) / 86400, "dv_along_m_s": burn["dv_along_m_s"]}
        for burn in assessed.summary["advice"]["burns"]
    ]
    unaided, aided = (
        fly(days=SEEN_DAYS + 4, controller__law="off", operations__outside_burns=made, **DRIFTING).nodes
        for made in ([], burns)
    )
    day = SEEN_DAYS + np.array([1.0, 2.0, 3.5])

    def at(table, key):
        return np.interp(day, table["day"], table[key])

    effect_m = at(aided, "track_m") - at(unaided, "track_m")
    assert effect_m[-1] < -100
    # The linear model is good to a part in a thousand; the burn's change of e moves the node by a metre or two.
    assert at(forecast, "advised_track_m") - at(forecast, "track_m") == pytest.approx(effect_m, rel=0.01, abs=1)
    miss_m = np.abs(at(aided, "track_m") - at(forecast, "advised_track_m"))
    assert (miss_m < 2 * at(forecast, "advised_sigma_m")).all()
    assert at(forecast, "advised_sigma_m")[-1] < -effect_m[-1] / 3  # wide enough is easy; it must also be of use
    thrusters_m = np.sqrt(at(forecast, "advised_sigma_m") ** 2 - at(forecast, "sigma_m") ** 2)
    assert thrusters_m == pytest.approx(-effect_m * np.hypot(0.03, 0.01), rel=0.05)  # its noise and its calibration


def test_the_plot_marks_the_burn_and_shades_two_sigmas(assessed):
    (plot,), advice = advice_plots(assessed), assessed.summary["advice"]
    traces = {trace["name"]: trace for trace in plot.traces}
    burn_day = (parse_time(advice["burn_utc"]) - assessed.scenario.start_s) / 86400 - SEEN_DAYS
    assert traces["advised burn"]["x"] == pytest.approx([burn_day], abs=1e-3)
    last = len(traces["with the burn"]["y"]) - 1
    high_m, low_m = traces["±2σ"]["y"][last : last + 2]
    assert high_m - low_m == pytest.approx(4 * assessed.forecast["advised_sigma_m"][last], rel=1e-3)
    assert traces["with the burn"]["y"][last] < traces["with no burn"]["y"][last] - 100


def test_no_burn_is_not_called_good_when_the_track_leaves_its_band(scenario, file):
    left_alone = orbitkeeper.assess(file, scenario(controller__law="off", **DRIFTING))
    assert "out of its band from 2002-01-0" in advice_verdict(left_alone).words
    assert [plot.title for plot in advice_plots(left_alone)] == ["Forecast of the track"]
