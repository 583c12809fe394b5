"""Each end against the other as the earlier releases had it, and the manual's account of what has been added since."""

import struct
from contextlib import nullcontext
from pathlib import Path

import pytest

import orbitkeeper
from orbitkeeper.controller.messages import (
    BurnCommand,
    BurnEvent,
    Event,
    EventName,
    ExplainedEvent,
    GroundBurn,
    Inputs,
    PlanRequest,
    Reason,
    Update,
)
from orbitkeeper.hil import host
from orbitkeeper.hil.board import Board
from orbitkeeper.hil.framing import Frame, FrameReader, encode_frame
from orbitkeeper.hil.messages import (
    PLACE,
    START,
    Kind,
    decode_input,
    decode_output,
    decode_status,
    encode_inputs,
    encode_output,
    for_first_release,
    for_host,
)
from orbitkeeper.hil.recording import BLOCK, read_recording, recorder
from orbitkeeper.hil.store import Store
from orbitkeeper.hil.uplink import decode_parameters, decode_reference, digest, encode_reference
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.support.settings import later_keys

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests" / "releases" / "7f405da"
OLD_BLOCKS = [body for kind, body in read_recording(RELEASED / "link.rec") if kind == BLOCK]


class OldBoard:
    """Greets as the first release did, holds every block, and refuses to start."""

    name, baud, lost, reopened = "old", 115200, False, 0

    def __init__(self):
        self.asked, self.reply, self.about = [], b"", b"\1armv7l"

    def write(self, data):
        (frame,) = FrameReader().feed(data)
        self.asked.append(frame)
        replies = {Kind.HELLO: (Kind.WELCOME, self.about), Kind.PIECE: (Kind.HELD, frame.body[32:36])}
        kind, body = replies.get(frame.kind, (Kind.REFUSED, b"\4it got as far as START"))
        self.reply = encode_frame(Frame(kind, frame.sequence, body))

    def read(self, _within_s):
        reply, self.reply = self.reply, b""
        return reply


@pytest.fixture
def old_board(monkeypatch):
    board = OldBoard()
    monkeypatch.setattr(host, "loopback", lambda *_: nullcontext(board))
    return board


@pytest.mark.parametrize(
    ("name", "changes", "lacked"),
    [
        ("cbers", {}, ["environment.tides", "thruster.thrust_n"]),
        ("jason", {}, ["reference.inclination_deg"]),
        (RELEASED / "scenario.toml", {"controller__sunlit_only": True}, ["controller.sunlit_only"]),
        (
            RELEASED / "scenario.toml",
            {"operations__updates": [{"day": 1, "set": {"controller.retrograde": True}}]},
            ["operations.updates"],
        ),
    ],
)
def test_what_an_old_board_lacks_is_named_before_any_block_is_sent(old_board, scenario, name, changes, lacked):
    with pytest.raises(orbitkeeper.RunError, match=r"has release 0\.1\.0, which lacks") as failure:
        orbitkeeper.hardware_in_the_loop(scenario(name, **changes), orbitkeeper.Link())
    assert [key for key in lacked if key not in str(failure.value)] == []
    assert {frame.kind for frame in old_board.asked} == {Kind.HELLO}


def test_an_old_board_is_sent_only_versions_and_names_that_it_knows(old_board, monkeypatch):
    sent = []
    monkeypatch.setattr(host.RemoteFlight, "_upload", lambda _, block: sent.append(block))
    with pytest.raises(orbitkeeper.RunError, match="as far as START"):
        orbitkeeper.hardware_in_the_loop(RELEASED / "scenario.toml", orbitkeeper.Link())
    assert [block[:8] for block in sent] == [block[:8] for block in OLD_BLOCKS]
    ours, theirs = (decode_parameters(blocks[-1])[0].model_dump(exclude_unset=True) for blocks in (sent, OLD_BLOCKS))
    assert names(ours) == names(theirs)


def names(table):
    return {key: names(value) if isinstance(value, dict) else None for key, value in table.items()}


def test_a_new_recording_is_not_sent_to_an_old_board(old_board, tmp_path):
    with recorder(tmp_path / "a.rec") as record:
        record(BLOCK, b"OKPA\2" + OLD_BLOCKS[-1][5:])
    with pytest.raises(orbitkeeper.RunError, match=r"board has release 0\.1\.0, which cannot read"):
        orbitkeeper.replay(tmp_path / "a.rec", orbitkeeper.Link())


@pytest.mark.parametrize(("version", "events"), [(1, []), (2, [EventName.UPDATED])])
def test_later_events_go_only_to_a_host_that_knows_them(tmp_path, version, events):
    blocks = [*OLD_BLOCKS[:-1], b"OKPA" + bytes([version]) + OLD_BLOCKS[-1][5:]]
    for block in blocks:
        Store(tmp_path).add_piece(digest(block), len(block), 0, block)
    Board(Store(tmp_path)).answer(Frame(Kind.START, 0, START.pack(7, digest(blocks[-1]))))
    now_us = decode_parameters(blocks[-1])[0].start_us
    kind, body = next(encode_inputs(Inputs(now_us, updates=(Update(now_us, {"controller.retrograde": True}),))))
    status = decode_status(Board(Store(tmp_path)).answer(Frame(kind, 1, PLACE.pack(7, 0, 0) + body)).body)
    assert (status.next_input, [decode_output(record).name for record in status.records]) == (1, events)


def test_an_old_host_hears_of_a_cut_burn_as_a_capped_one():
    codes = [encode_output(event)[10] for event in for_first_release([Event(0, name, 0.0) for name in EventName])]
    assert codes == [*range(20), 10]


def test_a_lasting_burn_and_an_event_with_text_have_the_manuals_layout():
    burn, event = BurnCommand(3, 5, 2, 0.5, 0.0, Reason.TRACK, 90.0), ExplainedEvent(5, EventName.UPDATED, 0.0, "{}")
    records = [
        struct.pack("<BBIqIddBd", 1, 41, 3, 5, 2, 0.5, 0, 0, 90),
        struct.pack("<BBqBd2s", 3, 19, 5, 25, 0, b"{}"),
    ]
    assert list(map(encode_output, (burn, event))) == records
    assert (decode_output(records[0]), decode_output(records[1]).detail) == (burn, "{}")


def test_an_inclined_reference_has_the_manuals_layout(scenario):
    (reference,) = Mission(scenario("jason")).onboard_references
    block = encode_reference(reference)
    magic, version, *_, nodal_day_s, step_s, x_m = struct.unpack_from("<4sI8d", block)
    assert (magic, version, step_s, x_m) == (b"OKRF", 2, reference.path.step_s, reference.path.rows[0, 0])
    assert nodal_day_s == pytest.approx(0.99156 * 86400, abs=10)  # Jason's cycle is 10 of them, and 9.9156 days
    assert decode_reference(block).orbit == reference.orbit


def test_the_manual_names_every_parameter_that_the_first_release_lacks():
    section = (ROOT / "docs" / "reference" / "protocol.md").read_text("utf-8").partition("## Between releases")[2]
    keys = later_keys(decode_parameters(OLD_BLOCKS[-1])[0], in_use=False)
    assert "tides" in keys
    assert [key for key in keys if f"`{key}`" not in section] == []


@pytest.mark.parametrize(
    ("changes", "outcome"),
    [
        ({}, "as far as START"),
        ({"controller__notice_h": 24}, r"lacks what this run uses: controller\.notice_h\."),
        ({"thruster__min_rest_s": 60}, r"thruster\.min_rest_s"),
        ({"controller__keep_out": [{"from": "2002-01-03", "to": "2002-01-04"}]}, "keep_out with dates"),
        ({"operations__ground_burns": [{"day": 1, "dv_along_m_s": 0.01}]}, r"operations\.ground_burns"),
    ],
)
def test_a_board_of_the_second_release_is_sent_only_what_it_can_fly(old_board, scenario, monkeypatch, changes, outcome):
    old_board.about, sent = b"\1aarch64\x000.2.0+92911c248f97", []
    monkeypatch.setattr(host.RemoteFlight, "_upload", lambda _, block: sent.append(block))
    with pytest.raises(orbitkeeper.RunError, match=outcome):
        orbitkeeper.hardware_in_the_loop(scenario(**changes), orbitkeeper.Link())
    assert [block[:5] for block in sent[-1:]] == ([] if changes else [b"OKPA\2"])


def test_a_host_of_the_second_release_gets_no_record_or_code_that_it_lacks():
    burn = BurnCommand(3, 5, 2, 0.5, 0.0, Reason.TRACK)
    events = [*(Event(0, name, 0.0) for name in EventName), BurnEvent(0, EventName.BURN_CANCELLED, burn)]
    records = [encode_output(event) for event in for_host(events, 2)]
    assert [(record[0], record[10]) for record in records] == [(3, code) for code in (*range(27), 13)]


def test_ground_burns_plans_and_announcements_have_the_manuals_layout():
    orders = GroundBurn(1, 2, 0.03, 0.0, 43200.0, True), PlanRequest(3, 5.0)
    messages = list(encode_inputs(Inputs(4, orders=orders)))[:2]
    assert messages == [(0x16, struct.pack("<qqdddB", 1, 2, 0.03, 0, 43200, 1)), (0x17, struct.pack("<qd", 3, 5))]
    assert tuple(decode_input(*message).orders[0] for message in messages) == orders
    event = BurnEvent(1, EventName.BURN_ANNOUNCED, BurnCommand(3, 5, 2, 0.5, 0.0, Reason.GROUND, 90.0))
    assert encode_output(event) == struct.pack("<BBqBIqIddBd", 4, 50, 1, 27, 3, 5, 2, 0.5, 0, 4, 90)
    assert decode_output(encode_output(event)).burn == event.burn


def test_notice_keep_outs_and_ground_burns_go_over_the_link_as_they_do_in_simulation(scenario, tmp_path):
    (tmp_path / "plan.csv").write_text("from,to\n2002-03-02T00:00:00Z,2002-03-02T03:00:00Z\n")
    flown = scenario(
        RELEASED / "scenario.toml",
        controller__notice_h=2,
        controller__keep_out=[{"from": "2002-03-01T12:00:00Z", "to": "2002-03-01T18:00:00Z"}],
        controller__keep_out_file=tmp_path / "plan.csv",
        thruster__min_rest_s=600,
        operations__ground_burns=[{"day": 1.01, "dv_along_m_s": 0.002, "hold_h": 1}],
    )
    linked, simulated = orbitkeeper.hardware_in_the_loop(flown, orbitkeeper.Link()), orbitkeeper.simulate(flown)
    assert all(linked.files()[name] == simulated.files()[name] for name in ("burns.csv", "events.csv"))
    assert linked.burns["day"][linked.burns["reason"] == "ground"] == pytest.approx([1.125], abs=1e-3)
