"""The rules of `fly`: what it sends and sends again, what acts once, and what its disk holds."""

import errno
import math
import os
from unittest import mock

import pytest

import orbitkeeper
from orbitkeeper import BurnOutcome, BurnReport, GroundBurn, Order, SetTank, TankGauge, Update
from orbitkeeper.controller.messages import Alarm, ClearAlarm, EventName, ExplainedEvent, VehicleStatus
from orbitkeeper.controller.updates import with_changes
from orbitkeeper.hil import catalogue
from orbitkeeper.hil.mission_file import read_mission
from orbitkeeper.hil.packets import Packet
from orbitkeeper.hil.service import ports, recorder, service
from orbitkeeper.hil.service.journal import line_for
from orbitkeeper.hil.service.state import STATE_FILE, ServiceFolder
from orbitkeeper.hil.uplink import encode_uplink

SECOND_US, HOUR_US = 10**6, 3600 * 10**6


@pytest.fixture
def first(simulated):
    return simulated[1][0]


def numbers(rig, message=catalogue.BURN):
    return [values["number"] for values in rig.taken(message)]


def confirm(rig, number, abort=False):
    rig.service.take(rig.writer.packet(catalogue.CONFIRM, {"number": number, "abort": abort}))


def full_disk(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_burn_is_simulates_and_is_sent_its_lead_ahead_and_again_until_it_is_confirmed(rig, first):
    rig.run_to(first.start_us - 60 * SECOND_US - 1000)
    assert not numbers(rig)
    rig.run_to(first.start_us - 60 * SECOND_US)
    (burn,) = rig.taken(catalogue.BURN)
    assert (burn["start_us"], burn["expires_us"]) == (first.start_us, first.start_us + 60 * SECOND_US)
    assert burn["dv_along_m_s"] == first.dv_along_m_s
    assert (rig.beat()["unconfirmed"], numbers(rig)) == (1, [1, 1])
    confirm(rig, 1)
    assert (rig.beat()["unconfirmed"], numbers(rig)) == (0, [1, 1])


def test_after_a_kill_the_same_command_is_sent_until_its_start_and_never_later(rig, first):
    rig.run_to(first.start_us - 30 * SECOND_US)
    (sent,) = rig.taken(catalogue.BURN)
    rig.start()
    rig.run_to(first.start_us)
    assert rig.beat()["clock"] == "running"
    assert rig.taken(catalogue.BURN) == [sent, sent]
    rig.start()
    rig.run_to(first.start_us + 1)
    rig.beat()
    assert numbers(rig) == [1, 1]


def test_after_a_power_cut_nothing_is_commanded_without_the_time_or_in_the_past(rig, first):
    rig.run_to(first.start_us - 30 * SECOND_US)
    rig.cut_power(first.start_us + HOUR_US // 2)
    rig.run_to(rig.now_us + SECOND_US)
    assert (rig.beat()["clock"], numbers(rig)) == ("waiting", [1])
    rig.run_to(first.start_us + 2 * HOUR_US)
    assert (rig.beat()["clock"], rig.beat()["time_us"], numbers(rig)) == ("running", rig.now_us, [1])


def test_a_burn_whose_time_passed_in_a_stall_is_withdrawn(rig, first):
    rig.run_to(first.start_us - 70 * SECOND_US)
    rig.hear(first.start_us + SECOND_US)
    assert not numbers(rig)
    assert "burn-cancelled" in rig.events()


def test_with_a_full_disk_no_burn_is_sent_but_a_hold_still_aborts(rig, first, monkeypatch):
    monkeypatch.setattr(service, "_SAVE_AGAIN_S", 0.0)
    rig.run_to(first.start_us - 61 * SECOND_US)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        rig.run_to(first.start_us - 50 * SECOND_US)
        assert (rig.beat()["saved"], numbers(rig)) == (False, [])
    rig.run_to(first.start_us - 40 * SECOND_US)
    assert (rig.beat()["saved"], numbers(rig)) == (True, [1])
    hold = rig.packet(Order(0, True))
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        assert (rig.verdict(hold), numbers(rig, catalogue.ABORT)) == ("not-saved", [1])
    rig.run_to(first.start_us - 30 * SECOND_US)
    assert rig.verdict(hold) == "repeated"


def test_an_abort_takes_its_commands_place_and_is_sent_until_the_vehicle_reports(rig, first):
    rig.run_to(first.start_us - 30 * SECOND_US)
    assert rig.verdict(rig.packet(Order(0, True))) == "taken"
    rig.start()
    confirm(rig, 1)  # of the command, which is no answer to the abort
    rig.beat()
    assert (numbers(rig), numbers(rig, catalogue.ABORT)) == ([1], [1, 1])
    rig.verdict(rig.packet(BurnReport(0, 1, BurnOutcome.ABORTED)))
    assert rig.beat()["unconfirmed"] == 0


def test_an_order_that_comes_twice_acts_once_even_across_a_power_cut(rig):
    hold, resume = rig.packet(Order(0, True)), rig.packet(Order(0, False))
    assert [rig.verdict(packet) for packet in (hold, hold, resume)] == ["taken", "repeated", "taken"]
    rig.cut_power(rig.now_us + HOUR_US)
    assert [rig.verdict(packet) for packet in (hold, rig.packet(Order(0, True)))] == ["repeated", "taken"]
    assert rig.events() == ["hold", "resume", "hold"]


@pytest.mark.parametrize(
    ("newer", "older"),
    [
        (Order(HOUR_US, True), Order(0, False)),
        (VehicleStatus(HOUR_US, True), VehicleStatus(0, False)),
        (SetTank(HOUR_US, 4.0), SetTank(0, 5.0)),
        (TankGauge(HOUR_US, 4.0, 0.01), TankGauge(0, 5.0, 0.01)),
        (Update(HOUR_US, {"controller.band_m": [-70, 70]}), Update(0, {"controller": {"band_m": [-80, 80]}})),
    ],
)
def test_a_late_packet_does_not_undo_a_newer_one_even_across_a_power_cut(rig, newer, older):
    newer, older = (item._replace(time_us=rig.now_us + item.time_us) for item in (newer, older))
    late = rig.packet(older)
    assert rig.verdict(rig.packet(newer)) == "taken"
    state = rig.program.flight.save()
    assert rig.verdict(late) == "superseded"
    rig.cut_power(rig.now_us + 2 * HOUR_US)
    assert (rig.verdict(late), rig.program.flight.save()) == ("superseded", state)
    assert rig.verdict(rig.packet(older._replace(time_us=rig.now_us))) == "taken"
    assert rig.program.flight.save() != state


def test_an_update_is_not_superseded_by_one_of_other_keys_or_one_that_was_refused(rig):
    rig.verdict(rig.packet(Update(2, {"protection.max_dv_per_day_m_s": 0.3})))
    rig.verdict(rig.packet(Update(2, {"controller.band_m": "wide"})))
    assert rig.verdict(rig.packet(Update(1, {"controller.band_m": [-70, 70]}))) == "taken"
    assert rig.events() == ["updated", "update-refused", "updated"]


@pytest.mark.parametrize("clock_runs_for_us", [0, 600 * SECOND_US])
def test_a_stamp_from_the_future_does_not_shut_out_a_hold(rig, clock_runs_for_us):
    rig.run_to(rig.now_us + clock_runs_for_us)
    rig.verdict(rig.packet(Order(rig.now_us + 1000 * HOUR_US, False)))
    rig.run_to(rig.now_us + 600 * SECOND_US)
    assert rig.verdict(rig.packet(Order(rig.now_us, True))) == "taken"
    assert rig.verdict(rig.packet(Order(rig.now_us - SECOND_US, False))) == "superseded"


def test_an_alarm_is_not_cleared_by_a_packet_from_before_it_was_raised(rig):
    early = rig.packet(ClearAlarm(rig.now_us, Alarm.PROPELLANT_LOW))
    rig.run_to(rig.now_us + 600 * SECOND_US)
    rig.verdict(rig.packet(SetTank(rig.now_us, 0.0)))
    assert "propellant-low" in rig.events()
    assert rig.verdict(early) == "superseded"
    assert rig.verdict(rig.packet(ClearAlarm(rig.now_us, Alarm.PROPELLANT_LOW))) == "taken"


def test_a_packet_that_cannot_be_obeyed_is_refused_and_an_echo_is_ignored(rig):
    tick = {"number": 1, "oscillator": 0, "counter_us": 0, "receiver_bytes": 0}
    packets = [
        rig.packet(SetTank(0, math.nan)),
        rig.packet(Update(0, {"controller.band_m": "x" * 2000})),
        rig.writer.packet(catalogue.UPDATE, {"time_us": 0, "changes": b"[1"}),
        rig.writer.packet(catalogue.TICK, tick),
        Packet(0x7FF, 0, None, bytes(10)),
    ]
    assert {rig.verdict(packet) for packet in packets} == {"refused"}
    rig.service.take(rig.sent[-1])
    assert (len(rig.taken(catalogue.RECEIPT)), rig.beat()["propellant_kg"]) == (len(packets), 6)


def test_a_damaged_state_begins_a_new_flight_under_a_hold(rig, first, caplog):
    flight = rig.beat()["flight"]
    (rig.folder / STATE_FILE).write_text("{")
    rig.start()
    rig.run_to(first.start_us)
    assert rig.beat()["flight"] != flight
    assert (rig.events(), numbers(rig)) == (["hold", "orbit-acquired"], [])
    assert "under a hold" in caplog.text


def test_another_missions_state_is_refused(rig, imager, tmp_path):
    orbitkeeper.export(imager(spacecraft__mass_kg=130), tmp_path / "other")
    rig.mission = read_mission(tmp_path / "other")
    with pytest.raises(orbitkeeper.InputError, match=r"another mission's: the mass.* --state a new folder"):
        rig.start()


def load_mission(rig, exported, changes):
    mission = read_mission(exported)
    parameters = with_changes(mission.parameters, changes)
    rig.mission = mission._replace(parameters=parameters, blocks=encode_uplink(parameters, mission.references))
    rig.start()
    return rig.program.flight.parameters


@pytest.mark.usefixtures("board_here")
def test_only_the_keys_updated_in_flight_stand_over_a_new_mission(rig, exported, caplog):
    rig.run_to(rig.now_us + 600 * SECOND_US)
    rig.verdict(rig.packet(Update(0, {"controller.band_m": [-70, 70]})))
    for limit in (0.123, 0.234):
        changes = {"protection.max_dv_per_day_m_s": limit, "controller.min_burn_interval_h": 20 * limit}
        flown = load_mission(rig, exported, changes)
        assert list(flown.controller.band_m) == [-70, 70]
        assert (flown.protection.max_dv_per_day_m_s, flown.controller.min_burn_interval_h) == (limit, 20 * limit)
    assert "mission file: controller.band_m." in caplog.text
    assert "protection" not in caplog.text
    assert orbitkeeper.replay(rig.record, orbitkeeper.Link())["identical"]


def test_a_mission_that_agrees_with_the_updates_gives_no_notice(rig, exported, caplog):
    rig.verdict(rig.packet(Update(0, {"controller.band_m": [-70, 70]})))
    load_mission(rig, exported, {"controller.band_m": [-70, 70]})
    assert "mission file" not in caplog.text


def test_a_state_that_does_not_name_its_updated_keys_keeps_all_its_settings(rig, exported, caplog):
    rig.verdict(rig.packet(Update(0, {"controller.band_m": [-70, 70]})))
    flown, folder = rig.program.flight.parameters, ServiceFolder(rig.folder)
    folder.write({key: value for key, value in folder.read("").items() if key not in ("updated", "newest_us")})
    assert load_mission(rig, exported, {"protection.max_dv_per_day_m_s": 0.123}) == flown
    assert "mission file: controller.band_m, protection.max_dv_per_day_m_s." in caplog.text


def test_burns_are_held_once_when_a_reference_that_does_not_repeat_runs_out(rig, first, monkeypatch):
    reference, epoch_us = rig.mission.references[0], rig.mission.parameters.stages[0].epoch_us
    assert rig.mission.ends_us > rig.now_us + 10**15
    monkeypatch.setitem(vars(reference), "repeats", False)
    assert rig.mission.ends_us == pytest.approx(epoch_us + 6 * 24 * HOUR_US, abs=SECOND_US)
    monkeypatch.undo()
    monkeypatch.setattr(type(rig.mission), "ends_us", first.start_us - HOUR_US)
    rig.start()
    rig.run_to(first.start_us)
    rig.start()
    rig.run_to(first.start_us + HOUR_US)
    assert (rig.events().count("hold"), numbers(rig)) == (1, [])


def test_the_state_does_not_grow_with_the_packets_that_it_has_seen(rig):
    def size_after(count):
        for _ in range(count):
            rig.verdict(rig.packet(TankGauge(0, 6.0, 0.1)))
        rig.program.save()
        return (rig.folder / STATE_FILE).stat().st_size

    assert size_after(service.REMEMBERED) == pytest.approx(size_after(150), abs=50)
    assert [path.name for path in rig.folder.iterdir()] == [STATE_FILE]


@pytest.mark.usefixtures("board_here")
def test_the_recording_replays_through_a_kill_and_a_power_cut(rig, first):
    rig.run_to(first.start_us - 3 * HOUR_US + 200 * SECOND_US)
    with rig.record.open("ab") as file:
        file.write(b"half of a write")
    rig.start()
    rig.run_to(first.start_us - 30 * SECOND_US)
    rig.verdict(rig.packet(BurnReport(0, 1, BurnOutcome.FIRED, first.duration_s)))
    rig.cut_power(first.start_us + HOUR_US)
    rig.run_to(first.start_us + 3 * HOUR_US)
    report = orbitkeeper.replay(rig.record, orbitkeeper.Link())
    assert (report["identical"], report["burns"]) == (True, len(set(numbers(rig))))
    assert report["burns"] > 0


@pytest.mark.usefixtures("board_here")
def test_a_full_recording_is_renamed_and_the_next_replays_from_mid_flight(rig, first, monkeypatch, tmp_path):
    monkeypatch.setattr(recorder, "LIMIT_BYTES", 3000)
    rig.run_to(first.start_us)
    monkeypatch.setattr(recorder, "LIMIT_BYTES", 10**6)  # the new one has only just begun, and needs inputs
    rig.run_to(first.start_us + 2 * HOUR_US)
    assert sorted(path.name for path in tmp_path.glob("flight.*")) == ["flight.rec", "flight.rec.1"]
    reports = [orbitkeeper.replay(path, orbitkeeper.Link()) for path in tmp_path.glob("flight.*")]
    assert all(report["identical"] for report in reports)
    assert sum(report["burns"] for report in reports) == 1
    assert sum(report["outputs"] for report in reports) < len(rig.taken(catalogue.TELEMETRY)) * 2 + 3


def test_a_second_flight_cannot_take_the_recording_of_one_that_runs(exported, tmp_path, monkeypatch):
    monkeypatch.setattr("orbitkeeper.hil.service.fly.HAVE_NUMBA", False)  # no warm-up
    record = tmp_path / "flight.rec"

    def fly(state, stop):
        orbitkeeper.fly(exported, "loop://", "loop://?logging=error", tmp_path / state, record, stop=stop)

    def try_a_second():
        before = record.read_bytes()
        with pytest.raises(orbitkeeper.InputError, match="another `fly` is recording to this file"):
            fly("second", lambda: True)
        assert record.read_bytes() == before
        return True

    fly("first", try_a_second)
    assert not (tmp_path / "flight.rec.1").exists()
    fly("second", lambda: True)
    assert (tmp_path / "flight.rec.1").exists()


def test_a_recording_with_no_inputs_is_no_proof_of_anything(rig):
    with pytest.raises(orbitkeeper.InputError, match="holds no inputs"):
        orbitkeeper.replay(rig.record, orbitkeeper.Link())


def test_a_users_file_is_never_taken_for_the_recording(rig):
    rig.record.write_text("my notes")
    with pytest.raises(orbitkeeper.InputError, match="did not write it"):
        rig.start()
    assert rig.record.read_text() == "my notes"


def test_a_later_releases_state_is_refused(rig):
    path = rig.folder / STATE_FILE
    path.write_text(path.read_text().replace('"format_version": 1,', '"format_version": 2,', 1))
    with pytest.raises(orbitkeeper.InputError, match="a later release"):
        ServiceFolder(rig.folder).load()


@pytest.mark.parametrize("reading", [(-1.0, 0.1), (1e4, 0.1), (1.0, -0.1)])
def test_an_impossible_gauge_reading_is_refused_with_an_event_and_supersedes_nothing(rig, reading):
    before_kg = rig.beat()["propellant_kg"]
    rig.verdict(rig.packet(TankGauge(HOUR_US, *reading)))
    assert (rig.events(), rig.beat()["propellant_kg"]) == (["update-refused"], before_kg)
    assert "gauge" in str(rig.taken(catalogue.EVENT)[0]["detail"])
    assert rig.verdict(rig.packet(TankGauge(0, 1.0, 0.01))) == "taken"


def test_a_ground_burn_that_is_refused_as_it_arrives_is_never_called_commanded(rig):
    rig.run_to(rig.now_us + 6 * HOUR_US)
    earlier = len(rig.events())
    rig.verdict(rig.packet(GroundBurn(rig.now_us, rig.now_us + HOUR_US, 9.0)))  # over the Δv allowed in a day
    rig.verdict(rig.packet(GroundBurn(rig.now_us, rig.now_us + 24 * HOUR_US, 0.01)))
    assert rig.events()[earlier:] == ["ground-burn-refused", "ground-burn"]
    assert "may still be refused" in line_for(ExplainedEvent(0, EventName.GROUND_BURN, 0.01, "commanded"))


@pytest.mark.parametrize(("announced", "is_noticed"), [(0, False), (100, True)])
def test_a_tick_that_announces_bytes_which_never_come_gives_a_notice(rig, announced, is_noticed):
    tick = {"number": 1, "oscillator": 1, "counter_us": 0, "receiver_bytes": announced}
    gnss = mock.Mock(descriptor=None, lost=False, read=lambda _: b"")
    vehicle = mock.Mock(damaged=0, port=gnss, read=lambda: [rig.writer.packet(catalogue.TICK, tick)])
    with mock.patch.object(ports, "notices") as notices:
        ports.ServicePorts(rig.service, gnss, vehicle, 0, rig.oscillator).run_once()
    assert ("since the last TICK" in str(notices.warning.call_args_list)) == is_noticed
