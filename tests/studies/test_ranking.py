"""Whole studies on made-up runs: a formula stands in for the flight."""

import html
import json
import re
import tomllib

import pytest
from scipy import stats

import orbitkeeper
from orbitkeeper.reports.study import save_study
from orbitkeeper.reports.study_screen import study_text
from orbitkeeper.studies.job import TRACK_POINTS, RunOutcome, failed
from orbitkeeper.studies.plan import Case, StudyPlan
from orbitkeeper.studies.runner import Runner, StudyRow
from orbitkeeper.studies.settings import StudySettings
from orbitkeeper.studies.statistics import gap
from orbitkeeper.support.errors import RunError

LAWS = '[sweep]\n"controller.law" = ["constant", "variable", "adaptive", "predictive"]\n'
SEARCH = """kind = "optimise"
[optimise]
trials = 8
batch = 8
vary."controller.trigger_m" = { uniform = [30, 140] }
"""
IN_BAND = "constraints = { track_in_band = { min = 1 } }\n"


def flown(rms_m, burns=10, in_band=1.0, finding=None):
    kinds = ["band-left"] * (in_band < 1) + [finding] * bool(finding)
    summary = {"status": "done", "days": 9, "track_rms_m": rms_m, "burns": burns, "track_in_band": in_band}
    summary |= {"limits_held": not kinds, "findings": [{"kind": kind, "text": "Why."} for kind in kinds]}
    return RunOutcome(summary, "", bytes(4 * TRACK_POINTS))


@pytest.fixture
def study(monkeypatch, tmp_path):
    base = orbitkeeper.load_scenario("cbers")

    def make(text, outcome):
        def run(runner, cases):
            before = len(runner.rows)
            for case in cases:
                runner.rows.append(StudyRow(case, outcome(case)))
            return runner.rows[before:]

        monkeypatch.setattr(Runner, "run", run)
        settings = StudySettings.model_validate(tomllib.loads(f'scenario = "cbers"\n{text}'))
        return orbitkeeper.run_study(StudyPlan(tmp_path / "s.toml", settings, base), tmp_path)

    return make


@pytest.fixture
def saved(tmp_path):
    """The page's text without its scripts, its plots by title, and study.json."""

    def save(study):
        save_study(study, tmp_path)
        body = (tmp_path / "report.html").read_text("utf-8").rpartition("<body>")[2]
        figures = json.loads(re.search(r"const figures = (.*);\n", body)[1])
        titles = [re.findall("<h2>(.*?)</h2>", part)[-1] for part in body.split('class="plot"')[:-1]]
        plots = {html.unescape(title): figure["data"] for title, figure in zip(titles, figures, strict=True)}
        return body.partition("<script>")[0], plots, json.loads((tmp_path / "study.json").read_text())

    return save


def by_law(**outcomes):
    """A list has an outcome for each seed."""
    return lambda case: own[case.seed - 1] if isinstance(own := outcomes[case.values["controller.law"]], list) else own


def by_trial(*trials, untuned, unseen, untuned_unseen=None):
    named = {f"trial {number}": outcome for number, outcome in enumerate(trials, 1)}
    named |= {"untuned": untuned, "winner, unseen": unseen, "untuned, unseen": untuned_unseen or untuned}
    return lambda case: named.get(case.group, flown(900, 90))


def test_what_broke_or_failed_in_any_run_ranks_below_all_that_held(study):
    outcomes = by_law(
        constant=[flown(1), failed("re-entered")],
        variable=[flown(2), flown(2, finding="altitude")],
        adaptive=[flown(400), flown(402)],
        predictive=[flown(90), flown(91)],
    )
    result = study(f"seeds = [1, 2]\n{LAWS}", outcomes)
    assert result.ranking["controller.law"] == ["predictive", "adaptive", "variable", "constant"]
    assert result.ranking["status"] == ["held", "held", "broke-limits", "failed"]
    assert result.summary["front"] == ["law = predictive"]
    assert study_text(result).startswith("Choose controller.law = predictive.\n")
    assert re.search(r"\n +3 +variable +✗ altitude +2 ", study_text(result))


def test_rank_by_sets_the_figure_and_knows_which_way_is_better(study):
    outcomes = by_law(constant=flown(9, 5), variable=flown(8, 5), adaptive=flown(1, 7), predictive=flown(8, 5))
    result = study(f'rank_by = ["burns", "track_rms_m"]\n{LAWS}', outcomes)
    assert result.ranking["controller.law"] == ["variable", "predictive", "constant", "adaptive"]
    assert (result.ranking["rank"], result.summary["recommended"]) == ([1, 1, 3, 4], None)
    assert StudySettings(scenario="cbers", rank_by=["tank_years", "burns"]).ranked_by == {"tank_years": -1, "burns": 1}


def test_a_lead_within_the_scatter_is_no_win_but_a_steady_one_under_wide_scatter_is(study):
    def result(*second_m):
        first, second, poor = [flown(10), flown(50), flown(90)], list(map(flown, second_m)), flown(900)
        return study(
            f"seeds = [1, 2, 3]\n{LAWS}", by_law(constant=first, variable=second, adaptive=poor, predictive=poor)
        )

    mixed, steady = result(20, 42, 97), result(13, 53.1, 92.9)  # each is 3 m behind in the mean
    assert (mixed.summary["recommended"], mixed.ranking["against_first"][1:3]) == (None, ["within-scatter", "worse"])
    assert mixed.summary["verdict"].startswith("No clear winner: 2 candidates")
    assert steady.summary["recommended"] == "law = constant"


def test_the_gap_has_scipys_interval_paired_or_not():
    def rows(values, first_seed):
        return [StudyRow(Case("", {}, seed, None), flown(value)) for seed, value in enumerate(values, first_seed)]

    ours, theirs = [3.0, 9.0, 4.0, 7.5], [1.0, 2.5, 3.0, 2.0]
    for first_seed, test in ((1, stats.ttest_rel(ours, theirs)), (9, stats.ttest_ind(ours, theirs, equal_var=False))):
        found = gap(rows(ours, 1), rows(theirs, first_seed), "track_rms_m")
        assert (found.low, found.high) == pytest.approx(test.confidence_interval())


def test_one_burn_fewer_on_two_seeds_proves_nothing(study):
    outcomes = by_law(constant=flown(1, 9), variable=flown(1, 10), adaptive=flown(1, 40), predictive=flown(1, 90))
    result = study(f'seeds = [1, 2]\nrank_by = ["burns"]\n{LAWS}', outcomes)
    assert result.ranking["against_first"] == [None, "within-scatter", "worse", "worse"]


def test_if_none_held_none_is_recommended(study):
    outcomes = by_law(
        constant=flown(1, in_band=0.2), variable=flown(9, in_band=0.9), adaptive=failed("x"), predictive=failed("x")
    )
    summary = study(LAWS, outcomes).summary
    assert summary["verdict"].startswith(
        "None of the 4 candidates stayed within its limits. The nearest miss is law = variable"
    )
    assert (summary["recommended"], summary["front"]) == (None, [])


def test_a_sweeps_page_opens_with_the_answer_and_keeps_the_laws_apart(study, saved):
    def outcome(case):
        law, hours = case.values.values()
        return flown(2 if law == "predictive" else 400) if hours == 24 else flown(1500, in_band=0.9999)

    text, plots, summary = saved(study(f'seeds = [1, 2]\n{LAWS}"controller.min_burn_interval_h" = [24, 480]', outcome))
    assert text.index("Choose controller.law = predictive") < text.index("<h2>Ranking") < text.index("<h2>Trade-off")
    assert ">99.9<" in text
    assert plots["RMS of ΔL0 (m)"][0]["text"] == [["400", "1,500 ✗"]] * 3 + [["2", "1,500 ✗"]]
    assert sum(title.startswith("ΔL0 with controller.law = ") for title in plots) == 4
    assert summary["importance"]["track_rms_m"]["controller.law"] > 0.3
    assert summary["importance"]["limits_held"] == {"controller.law": 0, "controller.min_burn_interval_h": 1}


def test_users_text_stays_text(study, saved):
    result = study('[sweep]\nname = ["</header><b>[bold]x", "\\u001b[2J"]', lambda case: flown(len(case.group)))
    assert "<b>" not in saved(result)[0]
    assert "</header><b>[bold]x" in study_text(result)
    assert "\x1b" not in study_text(result)


def test_keys_left_out_of_compare_are_conditions_that_a_choice_must_hold_in(study):
    def outcome(case):
        law, area_m2 = case.values.values()
        return flown(1, in_band=0.5 if area_m2 == 30 else 1) if law != "adaptive" else flown(area_m2)

    result = study(f'compare = ["controller.law"]\n{LAWS}"spacecraft.drag_area_m2" = [10, 30]', outcome)
    assert (result.ranking["runs_held"], result.ranking["track_rms_m"][0]) == ([2, 1, 1, 1], 20)
    assert result.summary["recommended"] == "law = adaptive"


@pytest.mark.parametrize(("runs", "broken_seeds", "opening"), [(12, 1, "Best so far"), (40, 40, "Choose")])
def test_a_monte_carlo_ranks_its_laws_and_doubts_one_that_may_have_been_lucky(study, runs, broken_seeds, opening):
    broken = []

    def outcome(case):
        if case.values["controller.law"] == "variable":
            return flown(50 + case.seed)
        broken.append(case.seed)
        return flown(1, in_band=0.5 if len(broken) <= broken_seeds else 1)

    vary = 'vary."controller.law" = { choice = ["adaptive", "variable"] }\nvary."thruster.scale" = { uniform = [1, 2] }'
    result = study(f'kind = "monte-carlo"\n[monte_carlo]\nruns = {runs}\n{vary}', outcome)
    assert result.ranking["controller.law"] == ["variable", "adaptive"]
    assert result.verdict.headline.startswith(opening)
    assert [one["percentiles"]["track_rms_m"]["p50"]["value"] > 50 for one in result.summary["ranking"]] == [
        True,
        False,
    ]


def test_a_study_that_ended_early_recommends_nothing(study, saved):
    def outcome(case):
        if (case.values["controller.law"], case.seed) == ("variable", 2):
            raise RunError("The study was stopped.")
        return flown(5 if case.values["controller.law"] == "variable" else 50)

    result = study(f"seeds = [1, 2]\n{LAWS}", outcome)
    assert (result.ranking["status"], result.summary["recommended"]) == (["held", "incomplete"], None)
    assert "ended after 3 of 8 runs" in saved(result)[0]


def test_infeasible_trials_are_off_the_front_in_the_data_and_the_plot(study, saved):
    trials = flown(1, 1, in_band=0.9), flown(10, 8), flown(20, 4), flown(30, 5), flown(2, 2, finding="altitude")
    outcomes = by_trial(*trials, failed("re-entered"), untuned=flown(50, 9), unseen=flown(12, 8))
    _, plots, summary = saved(study(f'{SEARCH}minimise = ["track_rms_m", "burns"]\n{IN_BAND}', outcomes))
    assert summary["front"] == ["trial 2", "trial 3"]
    assert [(one["x"], one["y"]) for one in plots["Trade-off"] if one["name"] == "Pareto front"] == [([4, 8], [20, 10])]
    assert [one["name"] for one in summary["ranking"]][-3:] == ["trial 5", "trial 1", "trial 6"]
    assert (summary["recommended"], summary["winner"]["confirmed"], summary["limits_held"]) == ("trial 2", True, True)


def test_a_best_trial_that_breaks_a_constraint_on_unseen_years_is_not_called_the_winner(study, saved, tmp_path):
    outcomes = by_trial(flown(5, 3), flown(6, 4), untuned=flown(50, 9), unseen=flown(70, 3))
    result = study(f'{SEARCH}minimise = ["burns"]\nconstraints.track_rms_m.max = 60', outcomes)
    text, _, summary = saved(result)
    said = "No winner: the best trial breaks a constraint on the unseen years."
    assert study_text(result).startswith(said)
    assert re.search("<h2>(.*?)</h2>", text)[1] == said
    assert list(summary)[1] == "verdict"
    assert summary["verdict"].startswith(said)
    assert (summary["recommended"], summary["winner"]["confirmed"], summary["limits_held"]) == ("untuned", False, False)
    assert (result.ranking["name"][:3], summary["front"]) == (["trial 2", "untuned", "trial 1"], ["trial 2"])
    assert (tmp_path / "best.toml").read_text().startswith("# Not a winner")
    assert orbitkeeper.load_scenario(tmp_path / "best.toml").controller == result.winner.controller


def test_a_gain_that_does_not_carry_over_keeps_the_untuned_scenario(study, saved, tmp_path):
    outcomes = by_trial(flown(5), untuned=flown(50), unseen=flown(45), untuned_unseen=flown(40))
    _, _, summary = saved(study(f'{SEARCH}minimise = ["track_rms_m"]', outcomes))
    assert summary["recommended"] == "untuned"
    assert (tmp_path / "best.toml").read_text().startswith("# Not a winner: this best trial does not beat the untuned")


def test_with_no_feasible_trial_the_nearest_is_named(study, saved):
    outcomes = by_trial(flown(1, 30), flown(99, 3), untuned=flown(50, 9), unseen=None)
    result = study(f'{SEARCH}minimise = ["track_rms_m"]\nconstraints.burns.max = 2', outcomes)
    text, _, summary = saved(result)
    assert "<h2>No winner: none of the 8 trials met the constraints." in text
    assert re.search(r"nearest miss is trial 2 .*burns is 3, and must be at most 2", summary["verdict"])
    assert (summary["recommended"], summary["winner"], summary["front"], result.winner) == (None, None, [], None)


@pytest.mark.parametrize(("constraint", "best"), [("", "trial 2"), ("constraints.track_in_band.min = 0.9", "trial 1")])
def test_a_trial_may_leave_the_band_only_if_a_constraint_says_how_much(study, constraint, best):
    outcomes = by_trial(flown(5, 2, in_band=0.95), flown(5, 4), untuned=flown(50, 9), unseen=flown(5, 4))
    assert study(f'{SEARCH}minimise = ["burns"]\n{constraint}', outcomes).summary["winner"]["name"] == best


def test_each_kind_of_finding_has_its_own_count(study):
    def outcome(case):
        return flown(30, in_band=0.9 if case.seed < 4 else 1.0, finding="altitude" if case.seed > 2 else None)

    verdict = study('kind = "sweep"\nseeds = [1, 2, 3, 4]\n[sweep]\ndays = [9]\n', outcome).verdict
    assert "band-left in 3, altitude in 2 of 4 runs" in str(verdict)
