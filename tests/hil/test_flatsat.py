"""`fly` as a whole, on pseudo-terminals and over UDP on this machine."""

import json
import os
import select
import socket
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
import space_packet_parser
import typer

import orbitkeeper
from orbitkeeper.cli.main import app
from orbitkeeper.hil import catalogue
from orbitkeeper.hil.messages import Kind, decode_input
from orbitkeeper.hil.mission_file import read_mission
from orbitkeeper.hil.packet_line import PacketLine, UdpPort
from orbitkeeper.hil.packets import PacketWriter, read_packet
from orbitkeeper.hil.port import wait_for
from orbitkeeper.hil.pseudo_terminal import Launcher, PseudoTerminal
from orbitkeeper.hil.recording import OUTPUT, UNTIMED_FIX, read_recording
from orbitkeeper.hil.warm_up import ensure_compiled

FILES = Path(__file__).parents[1] / "data" / "files"


class FlyThread:
    """Stands for the process of an emulated board, which saves the seconds of its start. A kill is an orderly stop."""

    def __init__(self, launcher):
        words = launcher._command[4:]
        given = typer.main.get_command(app).commands["fly"].make_context("fly", words).params
        stopped = threading.Event()
        given.update(laws=given.pop("law") or (), stop=stopped.is_set)
        self._thread = threading.Thread(target=orbitkeeper.fly, kwargs=given)
        self._thread.start()
        self.kill = self.terminate = stopped.set
        self.wait = self._thread.join

    def poll(self):
        return None if self._thread.is_alive() else -1


@pytest.fixture
def fly_here(monkeypatch):
    monkeypatch.setattr(Launcher, "start", lambda launcher: FlyThread(launcher))


@contextmanager
def flying(exported, gnss, vehicle, tmp_path, **options):
    ensure_compiled(read_mission(exported).blocks)  # here, since the quick tier cannot skip a test from another thread
    stopped = threading.Event()
    words = exported, gnss, vehicle, tmp_path / "state"
    thread = threading.Thread(target=orbitkeeper.fly, args=words, kwargs=options | {"stop": stopped.is_set})
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


def heard(line, message, wanted=lambda _: True):
    give_up_s = time.monotonic() + 200
    while time.monotonic() < give_up_s:
        wait_for([line.port], 1.0)
        for packet in line.read():
            if packet.message is message and wanted(packet.values()):
                return packet.values()
    raise TimeoutError(message.name)


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.usefixtures("fly_here")
@pytest.mark.parametrize("receiver", ["ubx", "nmea", "novatel"])
def test_each_protocol_holds_the_track_as_the_simulation_does(imager, receiver):
    ours = orbitkeeper.fly_flatsat(imager(days=1), orbitkeeper.Flatsat(receiver=receiver))
    direct = orbitkeeper.simulate(imager(days=1, gps__velocity=receiver != "nmea"))  # which has none to give
    assert ours.summary["burns"] == direct.summary["burns"] > 3
    assert ours.summary["track_rms_m"] < 1.5 * direct.summary["track_rms_m"]
    assert ours.summary["step_ms_max"] > 0


@pytest.mark.usefixtures("fly_here")
def test_the_vehicles_faults_raise_the_same_alarms_as_in_simulation(imager):
    flown = imager(
        days=3,
        thruster__lead_s=600,
        thruster__refusals=[{"day": 0.4, "hours": 4}],
        spacecraft__safe_modes=[{"day": 0.8, "hours": 3}],
        computer__power_losses=[{"day": 1.1, "hours": 3}],
        computer__clock_drift_ppm=100,
        gps__time_jumps=[{"day": 0.6, "hours": 3, "seconds": 18}],
        thruster__stuck_open=[{"day": 2.2, "hours": 3}],
        operations__response_h=2,
    )
    ours, direct = orbitkeeper.fly_flatsat(flown, orbitkeeper.Flatsat()), orbitkeeper.simulate(flown)
    told = {"vehicle-refused", "safe-mode", "fix-time-repaired", "uncommanded-thrust", "alarm-cleared"}
    assert told <= set(ours.events["event"])
    assert [one["name"] for one in ours.summary["alarms"]] == [one["name"] for one in direct.summary["alarms"]]
    assert ours.summary["dv_uncommanded_m_s"] == pytest.approx(direct.summary["dv_uncommanded_m_s"], rel=0.01)
    assert ours.summary["link"]["board_restarts"] == 1


@pytest.mark.usefixtures("board_here")
def test_kills_and_noise_lose_no_burn_and_repeat_none(imager, exported, command, tmp_path):
    flown = imager(days=1)
    (tmp_path / "imager.toml").write_text(orbitkeeper.scenario_toml(flown))
    options = "--kills 2 --noise 0.001 --packets board.pkt --record flight.rec --no-report --json"
    summary = json.loads(command("hil", "imager.toml", "--flatsat", "--loopback", *options.split()).stdout)
    direct = orbitkeeper.simulate(flown).summary
    assert (summary["link"]["board_restarts"], summary["commands"]) == (2, summary["burns"])
    assert summary["link"]["damaged_frames"] > 0
    assert summary["track_rms_m"] < 1.5 * direct["track_rms_m"]
    definition = space_packet_parser.load_xtce(exported / "packets.xml")
    raw = list(space_packet_parser.ccsds_generator((tmp_path / "board.pkt").read_bytes()))
    starts_us = {one["BURN_start_us"] for one in map(definition.parse_bytes, raw) if "BURN_number" in one}
    assert all(read_packet(bytes(one)) for one in raw)
    report = orbitkeeper.replay(tmp_path / "flight.rec", orbitkeeper.Link())
    assert (report["identical"], report["burns"], len(starts_us)) == (True, summary["burns"], summary["burns"])


def test_two_real_ports_and_what_a_wrong_set_up_is_told(imager, exported, tmp_path):
    near, far, done = PseudoTerminal(115200), PseudoTerminal(115200), threading.Event()

    def cable():
        while not done.is_set():
            far.write(near.read(0.1))

    ours, theirs = free_port(), free_port()
    flatsat = orbitkeeper.Flatsat(near.far_name, f"udp://127.0.0.1:{theirs}?local={ours}", patience_s=200)
    peer = f"udp://127.0.0.1:{ours}?local={theirs}"
    threading.Thread(target=cable, daemon=True).start()
    with closing(near), closing(far):
        with flying(exported, far.far_name, peer, tmp_path), pytest.raises(orbitkeeper.RunError, match="--speed 1"):
            orbitkeeper.fly_flatsat(imager(), flatsat)
        with flying(exported, far.far_name, peer, tmp_path, simulated_time=True):
            with pytest.raises(orbitkeeper.RunError, match="with the same scenario"):
                orbitkeeper.fly_flatsat(imager(thruster__lead_s=90), flatsat)
            assert orbitkeeper.fly_flatsat(imager(days=0.3), flatsat).summary["burns"] == 1
            with pytest.raises(orbitkeeper.RunError, match=r"already flown .* new --state"):
                orbitkeeper.fly_flatsat(imager(days=0.3), flatsat)
            with pytest.raises(orbitkeeper.InputError, match="another `fly` is using"):
                orbitkeeper.fly(exported, "loop://", str(tmp_path / "none"), tmp_path / "state")
        done.set()
        time.sleep(0.2)


def test_over_udp_only_the_named_peer_is_heard_and_damage_costs_one_packet():
    hold = PacketWriter().packet(catalogue.ORDER, {"time_us": 0, "hold": True})
    with socket.socket(type=socket.SOCK_DGRAM) as peer, socket.socket(type=socket.SOCK_DGRAM) as stranger:
        peer.bind(("127.0.0.1", 0))
        local = "127.0.0.1", free_port()
        with closing(UdpPort(f"udp://127.0.0.1:{peer.getsockname()[1]}?local={local[1]}")) as port:
            stranger.sendto(hold.raw, local)
            for data in (hold.raw[:-1], hold.raw):
                peer.sendto(data, local)
            line = PacketLine(port)
            assert (line.read(), line.damaged) == ([hold], 1)


@pytest.mark.parametrize("log", ["plain.nmea", "gps/ublox-8.log", "gps/ublox-neo-m8t.log"])
def test_a_log_played_into_a_port_that_comes_later_gives_its_fixes_and_no_burn(exported, tmp_path, request, log):
    """The first is from before the mission's start, and the others from the ground, so none sets the clock."""
    log = (request.getfixturevalue("shared") if "/" in log else FILES) / log
    expected, content, device = orbitkeeper.read_fixes(log), log.read_bytes(), tmp_path / "ttyGPS"
    with (
        closing(PseudoTerminal(115200)) as gnss,
        closing(PseudoTerminal(115200)) as vehicle,
        flying(exported, str(device), vehicle.far_name, tmp_path, record=tmp_path / "flight.rec"),
    ):
        line = PacketLine(vehicle)
        heard(line, catalogue.HEARTBEAT)
        device.symlink_to(gnss.far_name)
        heard(line, catalogue.HEARTBEAT)
        while content:
            select.select([], [gnss.descriptor], [])
            content = content[os.write(gnss.descriptor, content) :]
        heard(line, catalogue.HEARTBEAT, lambda beat: beat["fixes"] >= len(expected.times_s))
    entries = list(read_recording(tmp_path / "flight.rec"))
    fixes = np.concatenate([decode_input(Kind.FIXES, body).fixes for kind, body in entries if kind == UNTIMED_FIX])
    assert fixes["gps_us"].tolist() == np.rint(1e6 * expected.times_s).tolist()
    np.testing.assert_array_equal(np.hstack([fixes["position_ecef_m"], fixes["velocity_ecef_m_s"]]), expected.states)
    assert catalogue.BURN.code not in {body[0] for kind, body in entries if kind == OUTPUT}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--loopback --receiver nmea", "--receiver is an option of --flatsat"),
        ("--flatsat", "give either --gnss PORT and --vehicle PORT, or --loopback"),
        ("--flatsat --gnss loop://", "both --gnss PORT and --vehicle PORT"),
        ("--flatsat --loopback --receiver sirf", "one of ubx, nmea, novatel"),
        ("--flatsat --loopback --packets notes.txt", "did not write it"),
    ],
)
def test_wrong_options_are_told_the_fix(command_here, tmp_path, words, message):
    (tmp_path / "notes.txt").write_text("my own notes")
    assert message in command_here("hil", "cbers", *words.split(), status=2).stderr
