"""Studies of a phase or an altitude. Their runs are flown in this process."""

import pytest

import orbitkeeper
from orbitkeeper.reports.study import headline, save_study
from orbitkeeper.studies.cluster import Cluster
from orbitkeeper.studies.job import run_job
from orbitkeeper.support.errors import notices
from orbitkeeper.support.release import release

SHARED = 'scenario = "cubesat"\n{}\n[set]\ndays = 3\nsettle_days = 1\n'


@pytest.fixture
def studied(tmp_path, monkeypatch):
    monkeypatch.setattr(notices, "setLevel", lambda _: None)
    monkeypatch.setattr(
        Cluster, "run", lambda _, jobs, *__: ((j, run_job(j.settings, {}, release()), True) for j in jobs)
    )

    def run(text):
        (tmp_path / "study.toml").write_text(text)
        study = orbitkeeper.run_study(tmp_path / "study.toml", tmp_path / "out")
        return study, (save_study(study, tmp_path / "out") / "report.html").read_text()

    return run


def test_a_monte_carlo_is_judged_by_the_phase(studied):
    study, page = studied(SHARED.format('kind = "monte-carlo"\nseeds = [1, 2]') + '"controller.keep" = "phase"\n')
    assert study.summary["chance_of_leaving_band"]["value"] == 0
    assert study.summary["percentiles"]["phase_rms_m"]["p50"]["value"] < 300
    assert "median RMS of phase (m)" in headline(study)
    assert "RMS of ΔL0" not in page


def test_a_sweep_of_the_kept_quantity_is_ranked_by_its_dv(studied):
    study, page = studied(SHARED.format("") + '[sweep]\n"controller.keep" = ["track", "altitude"]\n')
    assert study.rule.leading == "dv_along_m_s"
    assert study.limits_held
    assert [point["chance_of_leaving_band"]["value"] for point in study.summary["points"]] == [0, 0]
    assert "RMS of Δa" in page
