"""The statistics of a verification are tested on a made-up figure, with nothing flown."""

import json
from collections import Counter
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import orbitkeeper
from orbitkeeper.reports import study_compliance
from orbitkeeper.reports.study_screen import study_text
from orbitkeeper.studies.job import RunOutcome, failed
from orbitkeeper.studies.plan import load_plan
from orbitkeeper.studies.reliability import reliability_at_least, runs_needed
from orbitkeeper.studies.runner import StudyRow
from orbitkeeper.studies.verification import fly_missions, missions, verification

HEAD = 'scenario = "cbers"\nkind = "verify"\n'


@pytest.fixture
def study_file(tmp_path):
    def write(text):
        (tmp_path / "v.toml").write_text(HEAD + text)
        return tmp_path / "v.toml"

    return write


def made_up(seed):
    """Its figure is uniform from 0 to 1, so a max of 0.9 is met with a reliability of 0.9."""
    return RunOutcome({"status": "done", "days": 1.0, "dv_along_m_s": seed / 2**31, "findings": []}, "")


class MadeUpRunner:
    def __init__(self):
        self.rows = []

    def run(self, cases, is_last):
        for case in cases:
            self.rows.append(StudyRow(case, made_up(case.seed)))
            if is_last(self.rows[-1].outcome):
                return


def workers_that(outcome_of, flown):
    """They finish each pair of jobs in the wrong order."""

    def run(_cluster, jobs, *_):
        for first in range(0, len(jobs), 2):
            for job in jobs[first : first + 2][::-1]:
                flown.append(job)
                yield job, outcome_of(json.loads(job.settings)["seed"]), True

    return mock.patch("orbitkeeper.studies.cluster.Cluster.run", run)


@pytest.mark.parametrize(
    ("reliability", "confidence", "failures", "runs"),
    [(0.95, 0.95, 0, 59), (0.95, 0.95, 1, 93), (0.95, 0.95, 2, 124), (0.99, 0.95, 0, 299), (0.9, 0.9, 0, 22)],
)
def test_the_runs_needed_are_those_of_wilks(reliability, confidence, failures, runs):
    assert runs_needed(reliability, confidence, failures) == runs
    assert reliability_at_least(runs - 1, failures, confidence) < reliability
    assert reliability_at_least(runs, failures, confidence) >= reliability


@pytest.mark.parametrize(("true_reliability", "allowed"), [(0.8, 0), (0.95, 0), (0.8, 2), (0.93, 2)])
def test_a_requirement_passes_as_often_as_the_statistics_say(study_file, true_reliability, allowed):
    text = f"[verify]\nreliability = 0.8\nconfidence = 0.9\nallowed_failures = {allowed}\n"
    plan = load_plan(study_file(text + f"requirements = {{ dv_along_m_s = {{ max = {true_reliability} }} }}"))
    verify, passes, trials = plan.settings.verify, 0, 500
    for seed in range(trials):
        settings = plan.settings.model_copy(update={"verify": verify.model_copy(update={"seed": seed})})
        fly_missions(own := replace(plan, settings=settings), runner := MadeUpRunner())
        summary = verification(own, {"recommended": None, "ended_early": None}, runner.rows).summary
        passes += summary["passed"]
        assert summary["passed"] == (summary["requirements"][0]["margin"] >= 0)
        assert summary["runs"] <= verify.runs
    expected = stats.binom.cdf(allowed, verify.runs, 1 - true_reliability)
    assert stats.binomtest(passes, trials, expected).pvalue > 0.003
    assert (expected <= 0.1) == (true_reliability == 0.8)


def test_it_stops_at_the_first_run_that_rules_out_a_pass_and_resumes_to_the_same_answer(study_file, tmp_path):
    wanted = "requirements = { dv_along_m_s = { max = 0.9 }, days = { min = 1 } }"
    file, flown = study_file(f"[verify]\nallowed_failures = 1\n{wanted}"), []
    failing = [number for number, case in enumerate(missions(load_plan(file)), 1) if case.seed > 0.9 * 2**31]
    with workers_that(made_up, flown):
        first, again = (orbitkeeper.run_study(file, tmp_path / "out").summary for _ in range(2))
    assert first["runs"] == failing[1] >= len(flown) - 1
    assert [(one["verdict"], one["failures"]) for one in first["requirements"]] == [("failed", 2), ("undecided", 0)]
    assert [failure["run"] for failure in first["failures"]] == failing[:2]
    assert (again["requirements"], again["reused"]) == (first["requirements"], first["runs"])


def test_a_run_that_re_enters_fails_and_one_that_was_never_flown_gives_no_answer(study_file, tmp_path):
    file = study_file("[verify]\nrequirements = { dv_along_m_s = { max = 2 } }")
    with workers_that(lambda seed: made_up(seed)._replace(reason="re-entered after 1 days"), []):
        assert orbitkeeper.run_study(file, tmp_path / "fell").summary["requirements"][0]["verdict"] == "failed"
    with workers_that(lambda _: failed("its worker died"), []):
        summary = orbitkeeper.run_study(file, tmp_path / "died").summary
    assert (summary["passed"], summary["requirements"][0]["verdict"]) == (False, "undecided")
    assert "its worker died" in summary["ended_early"]


def test_a_failure_names_its_requirement_and_the_plot_has_room_beside_the_limit(study_file, tmp_path):
    with workers_that(lambda _: made_up(2**30), []):
        study = orbitkeeper.run_study(study_file("[verify]\nrequirements.dv_along_m_s.max = 0.1"), tmp_path)
    assert study.failures[0].text == 'The run missed the requirement "Δv along track at most 0.1 m/s", with 0.5 m/s.'
    low, high = study_compliance.plots(study)[0].layout["xaxis"]["range"]
    assert low < 0.09
    assert high > 0.51


@pytest.mark.parametrize(
    "text", ['scenario = "cbers"\n[sweep]\ndays = [1, 2]', HEAD + "[verify]\nrequirements.days.min = 1"]
)
def test_runs_that_are_not_yet_stored_give_no_answer_and_are_not_failures(tmp_path, text):
    def killed_after_one(_cluster, jobs, *_):
        yield jobs[0], made_up(1), True
        raise orbitkeeper.RunError("It was stopped")

    (file := tmp_path / "s.toml").write_text(text)
    with mock.patch("orbitkeeper.studies.cluster.Cluster.run", killed_after_one):
        orbitkeeper.run_study(file, tmp_path)
    summary = orbitkeeper.run_study(file, tmp_path, stored=True).summary
    assert (summary["runs"], summary["failed"]) == (1, 0)
    assert summary["verdict"].startswith("No answer yet")
    assert "not in the store" in summary["ended_early"]


def test_a_study_and_a_scenario_that_change_places_are_named_for_what_they_are(study_file, tmp_path):
    with pytest.raises(orbitkeeper.InputError, match="Give it to `study`"):
        orbitkeeper.load_scenario(study_file(""))
    (tmp_path / "mine.toml").write_text('base = "cbers"\ndays = 3')
    with pytest.raises(orbitkeeper.InputError, match="a scenario, not a study"):
        load_plan(tmp_path / "mine.toml")


def test_faults_come_at_their_rate_and_years_evenly(study_file):
    text = "years = [2002, 2003]\n[set]\ndays = 182.625\n[verify]\nreliability = 0.997\n[verify.faults_per_year]\n"
    text += "safe_modes = { rate = 4, hours = { log_uniform = [2, 72] }, gps = false }\n"
    cases = list(missions(load_plan(study_file(text))))
    drawn = [case.faults.get("spacecraft.safe_modes", []) for case in cases]
    counts, entries = np.array(list(map(len, drawn))), [entry for own in drawn for entry in own]
    assert (counts.mean(), counts.var()) == pytest.approx((2, 2), abs=0.3)  # 3σ of the variance, for 998 runs
    assert stats.kstest([entry["day"] / 182.625 for entry in entries], "uniform").pvalue > 0.003
    assert np.median([entry["hours"] for entry in entries]) == pytest.approx(12, rel=0.12)
    assert stats.chisquare(list(Counter(case.year for case in cases).values())).pvalue > 0.003
    assert len({case.seed for case in cases}) == len(cases)
    more = missions(load_plan(study_file(text + "gps.outages = { rate = 9, hours = 1 }")))
    assert [case.faults.get("spacecraft.safe_modes", []) for case in more] == drawn


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seeds = [1, 2]", "leave out seeds"),
        ("[verify]\nreliability = 95", "line 4: verify.reliability"),
        ("[verify]\nreliability = 0.99999", "Ask for less reliability"),
        ("[verify]\nrequirements = { burns = {} }", "give min or max"),
        ("[verify]\nrequirements = { track_in_band = { min = 99 } }", "is a fraction"),
        ("[verify]\nrequirements = { dv = { max = 1 } }", "dv is not a figure"),
        ("[verify.faults_per_year]\nsafe_mode = { rate = 1, hours = 2 }", "Did you mean safe_modes"),
        ("[verify.faults_per_year]\noutages = { rate = 1 }", "line 4: gps.outages.*hours"),
        ('[verify.vary]\n"operations.holds.0.hours" = { uniform = [6, 48] }', "line 4: .*operations.holds is empty"),
    ],
)
def test_a_mistake_is_refused_before_anything_flies(study_file, text, words):
    with pytest.raises(orbitkeeper.InputError, match=words):
        load_plan(study_file(text))


@pytest.mark.usefixtures("no_workers")
def test_a_failure_is_a_scenario_that_flies_again_and_a_later_pass_removes_it(study_file, command_here, tmp_path):
    text = "[set]\ndays = 4\noperations.holds = [{ day = 1, hours = 1 }]\n"
    text += "[verify]\nreliability = 0.5\nconfidence = 0.8\n"
    text += "[verify.faults_per_year]\noutages = { rate = 300, hours = 0.5 }\n[verify.vary]\n"
    file = study_file(text + '"operations.holds.0.hours" = { uniform = [60, 70] }')
    summary = json.loads(command_here("study", file, "--out", "out", "--check", "--json", status=3).stdout)
    (failure,) = summary["failures"]
    again = orbitkeeper.simulate(tmp_path / "out" / failure["file"])
    assert again.summary["findings"][0]["kind"] == failure["finding"]
    assert failure["text"].endswith(again.summary["findings"][0]["text"])
    assert 60 <= again.scenario.operations.holds[0].hours <= 70
    assert again.scenario.gps.outages
    assert summary["requirements"][2]["margin"] == 150 - again.summary["track_max_m"] < 0
    assert "Shorten operations.holds" in (tmp_path / "out" / "report.html").read_text("utf-8")
    file = study_file(text + '"operations.holds.0.hours" = { uniform = [1, 2] }')
    assert command_here("study", file, "--out", "out", "--check").stdout.startswith("Verified: ")
    assert not list((tmp_path / "out").glob("*.toml"))


@pytest.mark.parametrize("passed", [True, False])
@pytest.mark.parametrize("held", [True, False])
def test_the_limits_are_reported_apart_from_the_requirements(study_file, command_here, tmp_path, passed, held):
    file = study_file("[verify]\nreliability = 0.5\nconfidence = 0.5\nrequirements = { dv_along_m_s = { max = 1 } }")
    findings = [] if held else [{"kind": "track-lost", "text": "The track was lost."}]
    summary = {"status": "done", "days": 1.0, "dv_along_m_s": 0.5 if passed else 2.0, "findings": findings}
    with workers_that(lambda _: RunOutcome(summary, ""), []):
        screen = command_here("study", file, "--out", "out", "--check", status=0 if passed else 3).stdout
    written, screen = json.loads((tmp_path / "out" / "study.json").read_text("utf-8")), " ".join(screen.split())
    assert (written["passed"], written["limits_held"]) == (passed, held)
    assert ("1 of 1 run broke the scenario's limits: track-lost." in screen) == (passed and not held)
    assert ("no finding (1 run)" in screen) == (held and not passed)
    assert "That takes 1 run with" in screen


def test_a_bound_that_is_exact_is_not_rounded_down(study_file):
    """One run that passes shows a reliability of 1 less the confidence."""
    plan = load_plan(study_file("[verify]\nconfidence = 0.8\nrequirements = { dv_along_m_s = { max = 1 } }"))
    rows = [StudyRow(next(missions(plan)), made_up(1))]
    assert " 20.00 " in study_text(verification(plan, {"recommended": None, "ended_early": "Stopped"}, rows))
