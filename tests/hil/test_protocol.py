import re
import struct
import time
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitkeeper import RunError
from orbitkeeper.controller.messages import (
    Alarm,
    BurnAck,
    BurnCommand,
    BurnOutcome,
    Event,
    EventName,
    Inputs,
    Order,
    Reason,
    Telemetry,
    Update,
)
from orbitkeeper.controller.updates import _FIXED
from orbitkeeper.hil.board import Board
from orbitkeeper.hil.channel import Channel
from orbitkeeper.hil.framing import MAX_BODY, Frame, FrameReader, encode_frame
from orbitkeeper.hil.messages import (
    PIECE,
    PLACE,
    START,
    Kind,
    Status,
    decode_output,
    decode_status,
    encode_inputs,
    encode_output,
    encode_status,
)
from orbitkeeper.hil.store import STATE_FILE, Store
from orbitkeeper.hil.uplink import decode_parameters, decode_reference, digest, encode_uplink
from orbitkeeper.navigator.fixes import FIX
from orbitkeeper.simulator.mission import Mission

MANUAL = (Path(__file__).parents[2] / "docs" / "reference" / "protocol.md").read_text("utf-8")
GOOD = [Frame(Kind.FIXES, k, bytes([k, 0, 255] * k)) for k in range(10)]


def examples():
    """The manual's example frames, as the code makes them."""
    fix = np.array([(10**15, 10**15, (7e6, 0, 0), (0, 0, 7500))], FIX)
    inputs = encode_inputs(
        Inputs(
            10**15 + 1,
            fix,
            (BurnAck(3, 10**15),),
            (Order(10**15, True),),
            (Update(10**15, {"controller.band_m": [-50, 50]}),),
        )
    )
    frames = {kind.name: Frame(kind, 2, PLACE.pack(7, 5, 4) + body) for kind, body in inputs}
    outputs = [BurnCommand(3, 10**15, 2, 0.5, 0.0, Reason.TRACK), Event(10**15, EventName.ESTIMATE_STALE, 128.0)]
    status = Status(9, 6, 6, 10**15, 40, 1000, 4, 0, [encode_output(output) for output in outputs])
    frames |= {"HELLO": Frame(Kind.HELLO, 1, b""), "STATUS": Frame(Kind.STATUS, 2, encode_status(status))}
    return {name: encode_frame(frame) for name, frame in frames.items()}


def test_the_manuals_frames_are_the_codes():
    frames = (Path(__file__).parents[1] / "data" / "link-frames.txt").read_text("utf-8")
    pinned = {
        name: bytes.fromhex(text) for name, text in re.findall(r"^([A-Z_]+): *((?:\s+[0-9a-f]{2})+)$", frames, re.M)
    }
    assert pinned == examples()
    for names in (Reason, EventName, BurnOutcome, Alarm):
        assert [name for code, name in enumerate(names) if f"| {code} | `{name}` |" not in MANUAL] == []
    assert [kind for kind in Kind if f"| {kind:02x} | {kind.name} |" not in MANUAL] == []


def test_the_manual_lists_each_key_that_an_update_cannot_change():
    listed = re.search(r"`navigator`, except(.*?)\. It is", MANUAL, re.DOTALL)[1]
    assert set(re.findall(r"`(.*?)`", listed)) == set(_FIXED)


def test_a_frame_built_by_hand():
    crc = zlib.crc32(b"\1\1\1\0").to_bytes(4, "little")
    assert examples()["HELLO"] == b"\0\4\1\1\1\5" + crc + b"\0"


def test_telemetry_has_the_manuals_layout():
    record = encode_output(Telemetry(1, 2, *map(float, range(10)), np.array([[1.0, 2, 3, 4]])))
    assert record == struct.pack("<BBqq14d", 2, 128, 1, 2, *range(10), 1, 2, 3, 4)


@pytest.mark.parametrize("damage", [b"\xff" * 5000, b"\xff\xff\xff", b"\1", encode_frame(GOOD[9])[:-9]])
@pytest.mark.parametrize("piece", [1, 10_000])
def test_ten_good_frames_arrive_after_damage(damage, piece):
    stream, reader = damage + b"".join(map(encode_frame, GOOD)), FrameReader()
    assert [frame for at in range(0, len(stream), piece) for frame in reader.feed(stream[at : at + piece])] == GOOD
    assert reader.damaged >= 1


@given(st.lists(st.binary(max_size=3000), max_size=5), st.binary(max_size=MAX_BODY))
def test_noise_neither_piles_up_nor_hides_the_next_frame(noise, body):
    reader = FrameReader()
    for piece in noise:
        reader.feed(piece.replace(b"\0", b"\1"))
        assert len(reader._delimiter._partial) < MAX_BODY + 30
    assert reader.feed(encode_frame(Frame(1, 2, body))) == [Frame(1, 2, body)]


@pytest.fixture(scope="module")
def blocks(scenario):
    mission = Mission(scenario("prisma", controller__keep_out=[{"day": 1, "hours": 2}]))
    blocks = encode_uplink(mission.flight_parameters, mission.onboard_references)
    assert decode_parameters(blocks[-1]) == (mission.flight_parameters, [digest(blocks[0])])
    return blocks


@given(st.integers(0, 10**6), st.binary(max_size=140))
def test_decoders_raise_only_value_errors(blocks, place, junk):
    at = place % len(blocks[1])
    cases = [
        (decode_parameters, blocks[1][:at] + junk[:2] + blocks[1][at + 2 :]),
        (decode_reference, junk + blocks[0][len(junk) : 9648]),
    ]
    for decoder, data in [*cases, (decode_status, junk), (decode_output, junk), (decode_parameters, blocks[1][:at])]:
        with suppress(ValueError):  # any other exception fails the test
            decoder(data)
    with pytest.raises(ValueError, match=r"expected|cut short|not a block"):
        decode_parameters(blocks[1][: at % 44])


def started_board(folder, blocks):
    store = Store(folder)
    for block in blocks:
        store.add_piece(digest(block), len(block), 0, block)
    board = Board(store)
    assert board.answer(Frame(Kind.START, 0, START.pack(7, digest(blocks[-1])))).kind == Kind.STATUS
    return board


@pytest.fixture(scope="module")
def board(tmp_path_factory, blocks):
    return started_board(tmp_path_factory.mktemp("board"), blocks)


@given(
    st.sampled_from(Kind) | st.integers(0, 255),
    st.booleans(),
    st.sampled_from([0, 8, 9, 12, 36, 40, 72, 120]).flatmap(lambda n: st.binary(min_size=n, max_size=n)),
)
def test_the_board_answers_anything_and_keeps_its_run(board, kind, addressed, body):
    poll = Frame(Kind.POLL, 1, PLACE.pack(7, 0, 0))
    place = PLACE.pack(7, decode_status(board.answer(poll).body).next_input, 2**32 - 1) * addressed
    if kind not in (Kind.START, Kind.START_FROM):
        reply = board.answer(Frame(kind, 5, place + body))
        assert reply.sequence == 5
        assert reply.body[:1] != b"\4" or reply.kind != Kind.REFUSED
    assert board.answer(poll).kind == Kind.STATUS


def test_an_upload_resumes_and_a_wrong_block_is_thrown_away(tmp_path):
    block = bytes(range(250)) * 8

    def held(offset, data):
        reply = Board(Store(tmp_path)).answer(Frame(Kind.PIECE, 0, PIECE.pack(digest(block), 2000, offset) + data))
        return int.from_bytes(reply.body, "little")

    assert [held(0, b"x" * 1000), held(1000, block[1000:])] == [1000, 0]
    assert [held(0, block[:1000]), held(0, block[:1000]), held(0, b""), held(1000, block[1000:]), held(0, b"")] == [
        1000
    ] * 3 + [2000] * 2


def test_a_damaged_state_is_set_aside(tmp_path, blocks):
    started_board(tmp_path, blocks)
    assert Store(tmp_path).load().run == 7
    (tmp_path / STATE_FILE).write_text((tmp_path / STATE_FILE).read_text().replace('"run": 7', '"run": 8'))
    assert Store(tmp_path).load() is None
    assert len(list(tmp_path.glob("*.damaged-*"))) == 1


class FakeLine:
    """Gives the same bytes every 0.2 s of a clock that only it moves."""

    name, baud, lost, reopened, now_s = "line", 115200, False, 0, 0.0

    def __init__(self, data):
        self.data = data

    def read(self, _within_s):
        self.now_s += 0.2
        return self.data

    def write(self, _data):
        pass


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x55", "same baud rate"),
        (b"", "does not answer"),
        (encode_frame(Frame(Kind.REFUSED, 0, b"\1", 2)), "version 2 of the protocol"),
    ],
)
def test_the_deadline_holds_against_noise_and_the_cause_is_named(monkeypatch, data, message):
    line = FakeLine(data)
    monkeypatch.setattr(time, "monotonic", lambda: line.now_s)
    with pytest.raises(RunError, match=message):
        Channel(line, lambda: False).ask(Kind.HELLO, b"", 1.0)
    assert line.now_s < 1.5


def test_a_law_named_on_the_line_is_never_loaded_and_the_live_run_goes_on(tmp_path, blocks, scenario):
    (tmp_path / "law.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    board, mission = started_board(tmp_path, blocks), Mission(scenario("prisma"))
    named = mission.scenario.controller.model_copy(update={"law": f"{tmp_path / 'law.py'}:Mine"})
    for law_digest in ("", "0" * 64):
        parameters = mission.flight_parameters.model_copy(update={"controller": named, "law_digest": law_digest})
        block = encode_uplink(parameters, mission.onboard_references)[-1]
        Store(tmp_path).add_piece(digest(block), len(block), 0, block)
        reply = board.answer(Frame(Kind.START, 0, START.pack(8, digest(block))))
        assert (reply.kind, reply.body[0]) == (Kind.REFUSED, 5)
    assert not (tmp_path / "ran").exists()
    assert board.answer(Frame(Kind.POLL, 1, PLACE.pack(7, 0, 0))).kind == Kind.STATUS
