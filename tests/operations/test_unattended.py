"""What an operator does to a folder, and what goes wrong with nobody watching, through whole runs on a coarse field."""

import csv
import errno
import json
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.analysis.fleets.operations.fleet_day import screening_alerts
from orbitkeeper.astro.sky import gcrf_from_itrf, real_sky
from orbitkeeper.astro.time import format_time, parse_time
from orbitkeeper.formats.ccsds.cdm_writer import cdm_text
from orbitkeeper.formats.output import OutputFolder
from orbitkeeper.ground.conjunctions.encounter import Body, Encounter, rtn_axes
from orbitkeeper.ground.operations import past_plans, records
from orbitkeeper.ground.operations.intake import Intake
from orbitkeeper.ground.operations.journal import open_journal
from orbitkeeper.ground.operations.ledger import burn_from, burn_in_row
from orbitkeeper.ground.operations.twin import Twin, as_message, fix_log_text, sample_day
from orbitkeeper.reports.operations import page_text
from orbitkeeper.reports.operations_page import element_set_in_words, event_in_words, next_step, plan_page
from orbitkeeper.reports.page import Standing
from orbitkeeper.simulator.mission import Mission

TESTS = Path(__file__).parents[1]
COARSE = {"environment.gravity": "8x8", "gps.interval_s": 120}
NOW, HOUR_S = "2026-12-22", 3600.0


def at(hours):
    return format_time(parse_time(NOW) + HOUR_S * hours)


def hours_to(utc):
    return (parse_time(utc) - parse_time(NOW)) / HOUR_S


@pytest.fixture(scope="module")
def slot(tmp_path_factory):
    """A satellite that keeps its phase, with 12 hours of notice and a day between burns, after two days."""
    root = tmp_path_factory.mktemp("slot")
    orbitkeeper.operate(root / "sat", scenario=TESTS / "data/files/slot.toml", changes=COARSE)
    logs = [sample_day(root / "sat", 1, root)[0][0], *sample_day(root / "sat", 2, root, warning_h=30)[0]]
    warning = logs.pop()
    plan = orbitkeeper.operate(root / "sat", logs, now=NOW)
    return SimpleNamespace(folder=root / "sat", logs=logs, warning=warning, plan=plan, burn=plan.summary["burns"][0])


@pytest.fixture
def sat(slot, tmp_path):
    return shutil.copytree(slot.folder, tmp_path / "sat")


def kinds(summary):
    return [alert["kind"] for alert in summary["alerts"] if alert["needs_person"]]


def published_ids(folder):
    path = folder / "latest" / "plan.csv"
    return [row["id"] for row in csv.DictReader(path.read_text().splitlines())] if path.exists() else []


def every_file(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_gauge_changes_only_the_tank_and_the_reference_moves_only_on_request(slot, sat):
    by_settings = {"spacecraft.propellant_kg": 5.5, "spacecraft.mass_kg": 119.5, "start": NOW}
    for request, tank_kg in (({"changes": by_settings}, 5.5), ({"tank_kg": 5.25}, 5.25)):
        plan = orbitkeeper.operate(sat, now=NOW, **request)
        assert (plan.summary["propellant_kg"], plan.summary["error_m"]) == (tank_kg, slot.plan.summary["error_m"])
        assert plan.scenario.model_dump() == slot.plan.scenario.model_dump()
        assert plan.burns["dv_along_m_s"] == pytest.approx(slot.plan.burns["dv_along_m_s"], rel=1e-3)
        assert "This is the first plan." not in plan.summary["changes"]
    for change in ({"start": NOW}, {"reference.ltdn": "10:31"}, {"reference.slot_phase_deg": 0.1}):
        with pytest.raises(orbitkeeper.InputError, match="would move the reference orbit"):
            orbitkeeper.operate(sat, now=NOW, changes=change)
    moved = orbitkeeper.operate(sat, now=NOW, changes=change, new_reference=True).summary
    assert moved["error_m"] - slot.plan.summary["error_m"] == pytest.approx(-np.radians(0.1) * 6.9e6, rel=0.02)
    assert moved["propellant_kg"] == 5.25


def test_a_tank_that_cannot_give_a_fixed_burn_is_an_alert_and_never_negative(slot, sat):
    summary = orbitkeeper.operate(sat, now=NOW, approve="all", tank_kg=0.001).summary
    assert (summary["propellant_after_kg"], "propellant-low" in kinds(summary)) == (0, True)


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_the_ephemeris_flies_a_fixed_burn_only_as_far_as_the_tank_goes(slot, sat, share):
    burn, scenario = burn_in_row(slot.burn), slot.plan.scenario
    needed_kg = (scenario.believed.mass_kg - 6) * burn.size_m_s / (9.80665 * scenario.thruster.isp_s)
    plan = orbitkeeper.operate(sat, now=NOW, approve=slot.burn["id"], tank_kg=share * needed_kg)
    assert published_ids(sat) == [slot.burn["id"]]
    # A day later, the part that is not made leaves the satellite 3 Δv t ahead, give or take 4 Δv / n.
    row = round(60 * (hours_to(slot.burn["start_utc"]) + 24))
    apart_m = np.linalg.norm(plan.ephemeris.states_gcrf[row, :3] - slot.plan.ephemeris.states_gcrf[row, :3])
    assert apart_m == pytest.approx(3 * (1 - share) * burn.size_m_s * 24 * HOUR_S, rel=0.03)


def test_a_burn_that_the_tank_cannot_pay_for_clears_no_conjunction(slot, sat):
    (cleared,) = orbitkeeper.operate(sat, slot.warning, now=NOW).summary["conjunctions"]
    reserve = {"protection.propellant_floor_kg": 6.0}
    for now in (NOW, at(29.9)):  # before the burn's time, and after it
        plan = orbitkeeper.operate(sat, now=now, approve=cleared["needed_burns"], changes=reserve)
        (event,) = plan.summary["conjunctions"]
        assert event["pc_after"] >= 0.9 * cleared["pc"]
        assert {"conjunction", "propellant-low"} <= {*kinds(plan.summary)}
        assert "the tank is out of usable propellant" in event_in_words(event, plan)


def test_a_hold_is_named_when_it_bars_an_avoidance(slot, sat):
    plan = orbitkeeper.operate(sat, slot.warning, now=NOW, changes={"operations.holds": [{"from": NOW, "to": at(48)}]})
    assert "while operations.holds bars the thruster" in event_in_words(plan.summary["conjunctions"][0], plan)


def test_the_page_says_for_how_long_the_element_set_is_good(slot):
    element_set = slot.plan.summary["element_set"]
    for day in (1, 2, 3):
        assert element_set["rms_m"][f"day {day}"] <= 1500 or element_set["good_days"] < day
    assert f"for {element_set['good_days']} day" in element_set_in_words(slot.plan)
    assert element_set_in_words(slot.plan) in page_text(slot.plan, None)


def test_a_fleet_is_told_when_a_withheld_satellite_has_lost_a_burn_of_its_last_ephemeris(slot, sat):
    assert screening_alerts(orbitkeeper.operate(sat, now=at(80)), slot.plan) == []
    (alert,) = screening_alerts(orbitkeeper.operate(sat, now=at(80), skipped="all"), slot.plan)
    assert (alert["kind"], alert["needs_person"]) == ("fleet-screening", True)


def test_a_list_with_one_wrong_sign_gives_one_burn_and_an_alert(slot, sat, tmp_path):
    made, twin = burn_from(parse_time(at(6)), 10.0, 0.02, 0.1), Twin(slot.plan.scenario, 4)
    twin.fly(parse_time(NOW), [])
    (log := tmp_path / "gps.csv").write_text(fix_log_text(twin.fly(parse_time(at(20)), [made])))
    (listed := tmp_path / "burns.csv").write_text(f"utc,dv_along_m_s,dv_cross_m_s\n{at(6)},-0.02,0.1\n")
    summary = orbitkeeper.operate(sat, [log, listed], now=at(20)).summary
    (seen,) = summary["seen_burns"]
    assert (len(summary["ledger"]), seen["dv_along_m_s"] > 0, "burn-differs" in kinds(summary)) == (1, True, True)
    assert 6 - summary["propellant_kg"] == pytest.approx(twin.thruster.used_kg, rel=0.1)  # two burns would give 1.4


def test_an_avoidance_leaves_time_to_decide_and_counts_only_once_it_is_approved(slot, sat, command_here):
    plan = orbitkeeper.operate(sat, slot.warning, now=NOW)
    (event,) = plan.summary["conjunctions"]
    assert event["pc_after"] < 1e-6 < 1e-4 < event["pc"]
    assert hours_to(event["decide_by_utc"]) >= 2
    assert (kinds(plan.summary), plan_page(plan).verdict.standing) == (["decision"], Standing.CUT_SHORT)
    command_here("operate", sat, "--now", NOW, "--check", status=5)

    late = at(29.9)
    unsent = json.loads(command_here("operate", sat, "--now", late, "--json", status=4).stdout)
    (standing,) = unsent["conjunctions"]
    assert standing["pc_after"] >= 0.9 * event["pc"]
    assert (kinds(unsent)[:2], unsent["propellant_kg"]) == (["conjunction", "unconfirmed-burn"], 6)
    assert {row["id"]: row["state"] for row in unsent["ledger"]} == dict.fromkeys(event["needed_burns"], "unconfirmed")
    assert unsent["alerts"][0]["text"] in (sat / "latest" / "report.html").read_text("utf-8")

    sent = json.loads(command_here("operate", sat, "--now", late, "--approve", "all", "--check", "--json").stdout)
    assert (sent["conjunctions"][0]["pc_after"] < 1e-6, sent["propellant_kg"] < 6) == (True, True)
    # A burn that was not made leaves the satellite 3 Δv t further along, on average over an orbit.
    first = unsent["ledger"][0]
    lag_m = 3 * abs(first["dv_along_m_s"]) * HOUR_S * (29.9 + 24 - hours_to(first["start_utc"]))
    assert unsent["sigma_along_m"]["1 d"] ** 2 - sent["sigma_along_m"]["1 d"] ** 2 > (0.8 * lag_m) ** 2


def test_a_keeping_burn_that_a_warning_was_screened_with_is_said_to_be_needed(slot, sat, tmp_path, command_here):

    unaided = orbitkeeper.operate(shutil.copytree(sat, tmp_path / "off"), now=NOW, changes={"controller.law": "off"})
    row = round(60 * (hours_to(slot.burn["start_utc"]) + 3))
    coasting, ours = unaided.ephemeris.states_gcrf[row], slot.plan.ephemeris.states_gcrf[row]
    debris = np.append(coasting[:3], np.linalg.norm(coasting[3:]) * rtn_axes(coasting)[2])
    bodies = [Body(state, np.diag(np.square([30, 30, 30, 0.01, 0.01, 0.01]))) for state in (ours, debris)]
    message = as_message(Encounter(unaided.ephemeris.times_s[row], *bodies, 10.0), parse_time(NOW), "A", "slot", "7")
    (path := tmp_path / "screened.cdm").write_text(cdm_text(message))
    screen = command_here("operate", sat, path, "--now", NOW).stdout
    (event,) = json.loads((sat / "latest" / "plan.json").read_bytes())["conjunctions"]
    assert event["pc"] < 1e-12 < 1e-3 < event["pc_unaided"]
    for text in (screen, (sat / "latest" / "report.html").read_text("utf-8")):
        assert f"so burn {slot.burn['id']} is needed" in text
        assert "It is also needed to avoid a conjunction" in text


def test_a_keeping_burn_that_would_cause_an_encounter_is_resized_and_the_band_is_kept(slot, sat, tmp_path):
    row = round(60 * (hours_to(slot.burn["start_utc"]) + 40))
    ours = slot.plan.ephemeris.states_gcrf[row]
    debris = np.append(ours[:3], np.linalg.norm(ours[3:]) * rtn_axes(ours)[2])
    bodies = [Body(state, np.diag(np.square([30, 30, 30, 0.01, 0.01, 0.01]))) for state in (ours, debris)]
    message = as_message(Encounter(slot.plan.ephemeris.times_s[row], *bodies, 10.0), parse_time(NOW), "A", "slot", "7")
    (path := tmp_path / "screened.cdm").write_text(cdm_text(message))
    summary = orbitkeeper.operate(sat, path, now=NOW).summary
    (event,) = summary["conjunctions"]
    assert max(event["pc_unaided"], event["pc_after"]) < 1e-4 < event["pc"]
    assert summary["plan_leaves_band_utc"] is None


def test_a_cancelled_burn_does_not_come_back_before_the_next_opportunity(slot, sat, command_here):
    assert "for phase" in next_step(slot.plan)
    next_opportunity_h = hours_to(slot.burn["start_utc"]) + 24
    screen = command_here("operate", sat, "--now", NOW, "--cancel", "all", "--check", status=5).stdout
    assert "the plan LEAVES the band" in screen
    for hours in (0, 36):
        summary = orbitkeeper.operate(sat, now=at(hours)).summary
        assert hours_to(summary["burns"][0]["start_utc"]) >= next_opportunity_h
        assert [(row["id"], row["state"]) for row in summary["ledger"]] == [(slot.burn["id"], "cancelled")]
        assert (summary["propellant_kg"], summary["assumed_burns"]) == (6, [])
        assert kinds(summary) in (["leaves-band"], ["out-of-band"])


def test_a_keep_out_that_loses_the_band_is_an_alert_and_the_page_is_not_green(slot, sat):
    assert (kinds(slot.plan.summary), plan_page(slot.plan).verdict.standing) == ([], Standing.GOOD)
    plan = orbitkeeper.operate(sat, now=NOW, changes={"controller.keep_out": [{"from": NOW, "to": at(8 * 24)}]})
    assert (plan.summary["in_band"], plan.summary["burns"], kinds(plan.summary)) == (True, [], ["leaves-band"])
    assert plan_page(plan).verdict.standing is Standing.CUT_SHORT


def test_a_burn_that_is_cancelled_while_the_plan_is_withheld_leaves_every_file(slot, sat):
    summary = orbitkeeper.operate(sat, now=NOW, withdraw=slot.logs, cancel=slot.burn["id"]).summary
    assert summary["withheld"]
    assert slot.burn["id"] not in published_ids(sat)
    names = {path.name for path in (sat / "latest").glob("[!.]*")}
    assert names == {"plan.csv", "plan.json", "report.html", "scenario.toml"}
    kept = json.loads((sat / "latest" / "plan.json").read_bytes())
    assert (kept["withheld"], slot.burn in kept["burns"]) == (summary["withheld"], False)


def test_a_kill_after_a_cancellation_was_kept_does_not_leave_the_burn_to_be_flown(slot, sat, monkeypatch):
    write = OutputFolder.write

    def killed_before_the_new_plan(self, files):
        if files:
            raise KeyboardInterrupt
        write(self, files)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(OutputFolder, "write", killed_before_the_new_plan)
        orbitkeeper.operate(sat, now=NOW, cancel="all")
    assert list((sat / "latest").glob("[!.]*")) == []
    summary = orbitkeeper.operate(sat, now=NOW).summary
    assert (summary["plan"], summary["ledger"][0]["state"]) == (2, "cancelled")
    assert published_ids(sat) == [burn["id"] for burn in summary["burns"]]


def test_the_scenario_given_again_names_each_change_and_keeps_a_fixed_burn(slot, sat):
    hours = hours_to(slot.burn["start_utc"]) - 6
    again = COARSE | {"controller.notice_h": 0, "controller.retrograde": False}
    summary = orbitkeeper.operate(sat, scenario=TESTS / "data/files/slot.toml", changes=again, now=at(hours)).summary
    assert summary["burns"][0] == slot.burn | {"fixed": True}
    assert {"controller.notice_h was 12.0, and is 0.0.", "controller.retrograde was true, and is false."} <= {
        *summary["changes"]
    }


def test_the_published_plan_can_be_given_back_as_the_list_of_its_burns(slot, sat):
    summary = orbitkeeper.operate(sat, sat / "latest" / "plan.csv", now=at(36)).summary
    assert [(row["id"], row["state"], row["evidence"]) for row in summary["ledger"]] == [("B1", "made", "list")]


def test_holds_and_ground_burns_are_obeyed(slot, sat):
    changes = {
        "operations.holds": [{"from": at(24), "to": at(48)}],
        "operations.ground_burns": [{"utc": at(96), "dv_along_m_s": 0.02, "hold_h": 36}],
    }
    burns = orbitkeeper.operate(sat, now=NOW, changes=changes).summary["burns"]
    assert 24 < hours_to(slot.burn["start_utc"]) < 48
    (own,) = [burn_in_row(burn) for burn in burns if burn["reason"] == "ground"]
    assert (format_time(own.time_s + 0.01), own.along_m_s) == (at(96), 0.02)
    others_h = [hours_to(burn["start_utc"]) for burn in burns if burn["reason"] != "ground"]
    assert others_h
    assert not any(24 <= hours < 48 or 96 <= hours < 132 for hours in others_h)


@pytest.mark.parametrize(("late_h", "sign", "is_listed"), [(2.5, 1, True), (0, -1, True), (2.5, 1, False)])
def test_a_burn_that_is_made_late_or_backwards_is_one_burn(slot, sat, tmp_path, late_h, sign, is_listed):
    planned, twin = burn_in_row(slot.burn), Twin(slot.plan.scenario, 4)
    made = planned.scaled(sign)._replace(time_s=planned.time_s + HOUR_S * late_h)
    twin.fly(parse_time(NOW), [])
    (log := tmp_path / "gps.csv").write_text(fix_log_text(twin.fly(parse_time(at(48)), [made])))
    (listed := tmp_path / "burns.csv").write_text(f"utc,dv_along_m_s\n{format_time(made.time_s)},{made.along_m_s}\n")
    summary = orbitkeeper.operate(sat, [log, listed] if is_listed else log, now=at(48)).summary
    assert [(row["id"], row["state"]) for row in summary["ledger"]] == [(slot.burn["id"], "made")]
    assert (len(summary["seen_burns"]), summary["missed_burns"]) == (1, [])
    assert 6 - summary["propellant_kg"] == pytest.approx(twin.thruster.used_kg, rel=0.03)
    assert ("burn-differs" in kinds(summary)) == (sign < 0)
    assert 0.5 < summary["drag_scale"] < 2  # the truth's errors of density are well within this


def test_a_dead_thruster_gets_an_alert_and_only_probes(tmp_path):
    settings = COARSE | {"thruster.missed": [{"day": 0, "hours": 500}]}
    own = [{"day": day, "dv_along_m_s": 0.05} for day in (1.2, 1.5, 1.8)]
    scenario = orbitkeeper.load_scenario(TESTS / "data/files/slot.toml", settings | {"operations.ground_burns": own})
    orbitkeeper.operate(tmp_path, scenario=scenario)
    for day in (1, 2):
        files, end_s = sample_day(tmp_path, day, tmp_path / "inbox")
        summary = orbitkeeper.operate(tmp_path, files, now=format_time(end_s), acknowledge=True).summary
    assert kinds(summary)[0] == "thruster-failed"
    probes = [burn for burn in summary["burns"] if not burn["fixed"]]
    # Drag takes about 20 mm/s in a day, and a manoeuvre that held the band would be over 80.
    assert 0 < max(burn["dv_along_m_s"] for burn in probes) < 0.02
    assert (
        kinds(orbitkeeper.operate(tmp_path, now=format_time(end_s), acknowledge=True).summary)[0] == "thruster-failed"
    )


def test_a_file_is_read_again_in_the_right_frame(slot, tmp_path):

    mission, now_s = Mission(slot.plan.scenario), parse_time(NOW)
    times_s, states = slot.plan.ephemeris.times_s[:30], slot.plan.ephemeris.states_gcrf[:30]
    rows = (f"{format_time(time_s)},{x},{y},{z}\n" for time_s, (x, y, z) in zip(times_s, states[:, :3], strict=True))
    (path := tmp_path / "inertial.csv").write_text("utc,x_m,y_m,z_m\n" + "".join(rows))
    with open_journal(tmp_path) as journal:
        for frame in ("TEME", "GCRF", None):  # a scheduler then offers it with no option
            Intake(journal, mission, now_s + HOUR_S, frame).take(path)
            fixed_m = records.fixes(journal, now_s, now_s + HOUR_S).positions_m
            read_m = gcrf_from_itrf(real_sky(now_s, now_s + HOUR_S), times_s, np.hstack([fixed_m, 0 * fixed_m]))[:, :3]
            assert (np.abs(read_m - states[:, :3]).max() < 0.01) == (frame != "TEME")
        assert len(journal.inputs()) == 1


def test_a_message_that_is_cut_short_and_an_empty_file_stand_as_alerts(slot, sat, tmp_path):
    whole = slot.warning.read_text()
    (cut := tmp_path / "one_whole_one_cut.cdm").write_text(whole + whole[: len(whole) // 2].replace("TWIN-2", "NEXT"))
    (empty := tmp_path / "gps.csv").touch()
    assert len(orbitkeeper.operate(sat, [empty, cut], now=NOW).summary["conjunctions"]) == 1
    days_later = at(100)  # the plan is withheld, which is quick
    assert kinds(orbitkeeper.operate(sat, now=days_later).summary).count("left-out") == 2
    assert kinds(orbitkeeper.operate(sat, now=days_later, withdraw=cut).summary).count("left-out") == 1
    assert "left-out" not in kinds(orbitkeeper.operate(sat, now=days_later, acknowledge=True).summary)


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_listing_leaves_the_plan_that_is_being_published_and_a_second_run_waits(sat, monkeypatch, has_flock):
    def refused(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if not has_flock:
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refused)
    write, listed = OutputFolder.write, []
    second = threading.Thread(target=orbitkeeper.operate, args=[sat], kwargs={"now": at(100)})  # withheld, so quick

    def interrupted(self, files):
        if not second.ident:
            second.start()
            second.join(1.0)
            listed.extend([second.is_alive(), len(past_plans.listing(sat)["plans"])])
        write(self, files)

    monkeypatch.setattr(OutputFolder, "write", interrupted)
    orbitkeeper.operate(sat, now=at(1))
    second.join()
    assert (listed, len(past_plans.listing(sat)["plans"])) == ([True, 1], 3)


def test_an_old_folder_is_listed_and_shown_unchanged_and_then_migrates_with_its_reference(tmp_path, monkeypatch):
    old = shutil.copytree(TESTS / "releases/01f11f6/sat", tmp_path / "sat")
    before, published = every_file(old), json.loads((old / "latest" / "plan.json").read_bytes())
    with monkeypatch.context() as patch:
        patch.setattr(past_plans.os, "access", lambda *_: False)  # permissions do not bind every user
        assert len(past_plans.listing(old)["plans"]) == 2
        shown, out = past_plans.show(old, "2", page_text)
    assert (shown.summary, out, every_file(old)) == (published, None, before)

    summary = orbitkeeper.operate(old, now=published["now_utc"], tank_kg=10).summary
    with closing(sqlite3.connect(old / "journal.sqlite")) as journal:
        assert journal.execute("PRAGMA user_version").fetchone() == (2,)
    assert summary["error_m"] == pytest.approx(published["error_m"], abs=1)
    fixed = [burn for burn in published["burns"] if burn["fixed"]]
    assert [{key: burn[key] for key in fixed[0]} for burn in summary["burns"] if burn["fixed"]] == fixed
    assert [row["state"] for row in summary["ledger"]] == ["made"] * len(
        published["seen_burns"] + published["assumed_burns"]
    )


def test_the_twin_replaces_its_own_files_but_not_one_that_was_edited(sat, tmp_path):
    (log,), _ = sample_day(sat, 1, tmp_path)
    assert sample_day(sat, 1, tmp_path)[0] == [log]
    log.write_text(edited := log.read_text().replace("2026-12-20T00:02", "2026-12-20T00:03"))
    with pytest.raises(orbitkeeper.InputError, match="has been edited"):
        sample_day(sat, 1, tmp_path)
    assert log.read_text() == edited
