"""Takes the user's files into the journal, and out of use again."""

import hashlib
import json
import math
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.short_propagation import beyond_j3, propagate_briefly
from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.burn import Burn
from orbitkeeper.formats.ccsds.cdm import Cdm, CdmFiles, read_cdms
from orbitkeeper.formats.ccsds.keywords import read_opm
from orbitkeeper.formats.kinds import FileKind, kind_of
from orbitkeeper.formats.orbits.ephemeris import Ephemeris, joined, plausible_times
from orbitkeeper.formats.orbits.identity import ANONYMOUS, Identity, Satellite
from orbitkeeper.formats.orbits.orbit_file import read_positions
from orbitkeeper.formats.orbits.predictions import measured_segments
from orbitkeeper.formats.tables.burn_list import read_burn_table
from orbitkeeper.formats.tables.keep_outs import read_keep_outs
from orbitkeeper.formats.tables.weather import read_weather
from orbitkeeper.formats.text.files import file_head, open_bytes, readable
from orbitkeeper.formats.text.losses import Losses
from orbitkeeper.ground.determination.burns import NEAR_S
from orbitkeeper.ground.determination.first_orbit import LONGEST_PAIR_S
from orbitkeeper.ground.determination.positions import NORMAL_POINT_S, Positions, is_in_orbit, thinned
from orbitkeeper.ground.operations import ledger, records
from orbitkeeper.ground.operations.burn_matching import matched
from orbitkeeper.ground.operations.history import unsettle
from orbitkeeper.ground.operations.journal import TAKEN_IN, Input, Journal, Piece
from orbitkeeper.ground.operations.ledger import Evidence, State
from orbitkeeper.ground.operations.same_satellite import REACHABLE_A_M, as_ours, check_identity, check_positions
from orbitkeeper.ground.operations.set_orbits import set_positions
from orbitkeeper.simulator.mission import Mission, check_near
from orbitkeeper.support.errors import InputError, notices

LIMIT_MB = 500  # of one file, unpacked: a year of 10-second fixes
_RECENT_PIECES = 3  # that a list or a history which is given again and again is compared with
_SHORT_BYTES = 1 << 16
_BLANKS = b" \t\0\xef\xbb\xbf\xfe\xff"  # with the bytes of a byte-order mark
_AHEAD_S = 600.0  # a file's last rows may be this much later than --now without a word


class Share(NamedTuple):
    """What of a fleet's file is one satellite's: its name there, or its own conjunction messages."""

    satellite: Satellite = None
    messages: Sequence[Cdm] = ()


class _Read(NamedTuple):
    kind: str
    pieces: list[Piece]
    identity: Identity | None = None
    left_out: str | None = None  # what of the file could not be read


def _content(path: Path) -> bytes:
    with open_bytes(path, LIMIT_MB) as file:
        return file.read()


def _holds_no_data(content: bytes) -> bool:
    """Nothing but blanks, comments and a header, as a logger or a transfer leaves when it stops at once."""
    lines = [line for line in content[:_SHORT_BYTES].translate(None, _BLANKS).splitlines() if line[:1] not in b"#"]
    return len(content) < _SHORT_BYTES and len(lines) <= 1 and not re.search(rb"\d\d", b"".join(lines))


def _last_measured_s(read: _Read) -> float:
    """The time of the last row that says where the satellite was, or that it made a burn."""
    if read.kind == records.BURNS:
        burns = [Burn._make(row) for piece in read.pieces for row in records.rows_of(piece).tolist()]
        return max((burn.time_s for burn in burns if burn.size_m_s), default=-math.inf)
    if read.kind in (records.FIXES, records.ELEMENT_SETS):
        return max((piece.last_s for piece in read.pieces), default=-math.inf)
    return -math.inf


class Intake:
    """`frame` and `satellite` are as for `read_orbit`."""

    def __init__(
        self, journal: Journal, mission: Mission, now_s: float, frame: str | None = None, satellite: Satellite = None
    ) -> None:
        self._journal, self._mission, self._now_s = journal, mission, now_s
        self._frame, self._named_satellite = frame, satellite
        self._satellite, self._own_messages = Share(satellite)

    def take(self, path: Path, share: Share | None = None) -> None:
        """A file that is there already changes nothing, whatever its name, unless it is now to be read otherwise."""
        self._satellite, self._own_messages = share or Share(self._named_satellite)
        journal, content, name = self._journal, _content(path), readable(path.name)
        digest = hashlib.sha256(content).hexdigest()
        for earlier in journal.inputs("digest = ?", digest):
            self._take_again(path, earlier)
            return
        try:
            read = self._read(path)
        except InputError:
            if not _holds_no_data(content):
                raise
            self._take_empty(name)
            return
        check_identity(journal, self._mission, read.identity, str(path))
        number = self._new_input(digest, name, read)
        journal.insert("contents", number, zlib.compress(content, 1))
        if read.kind == records.BURNS:
            self._cancel_as_listed(number)
        if (last_s := _last_measured_s(read)) > self._now_s + _AHEAD_S:
            notices.warning(
                f"{path}: it goes on to {format_time(last_s)}. What is later than --now is used only once its time "
                f"has passed. If that part is a prediction, withdraw it before then with --withdraw {number}."
            )

    def _cancel_as_listed(self, number: int) -> None:
        """A row with no Δv calls off a burn that is still to come. One that an earlier list had says nothing new."""
        journal, now_s = self._journal, self._now_s
        inputs = records.reported_burns(journal, now_s, math.inf)
        rows = list(inputs)
        for index, entry in matched(rows, ledger.standing(journal, now_s, math.inf)).items():
            if inputs[rows[index]].number == number and not rows[index].size_m_s and entry.is_to_come:
                ledger.record_word(journal, entry, State.CANCELLED, Evidence.LIST, now_s)
                change = f"Burn {entry.id} of {format_time(entry.start_s)} was cancelled by input {number}."
                journal.note_change(now_s, change)
                notices.warning(change)

    def _new_input(self, digest: str, name: str, read: _Read) -> int:
        number = self._journal.insert("inputs", None, digest, name, read.kind, self._now_s, None, None)
        self._store(number, read)
        self._journal.note_change(self._now_s, f"{name}{TAKEN_IN}{number}, of {read.kind}.")
        return number

    @property
    def _options(self) -> tuple[str | None, str | None]:
        return self._frame and self._frame.upper(), None if self._satellite is None else str(self._satellite)

    def _store(self, number: int, read: _Read) -> None:
        journal = self._journal
        self._unsettle(read.pieces)
        identity = json.dumps(read.identity) if read.identity not in (None, ANONYMOUS) else None
        journal.rows("UPDATE inputs SET identity = ?, withdrawn_s = NULL WHERE number = ?", identity, number)
        journal.rows("REPLACE INTO readings VALUES (?, ?, ?, ?)", number, *self._options, read.left_out)
        journal.add_pieces(number, read.pieces)

    def _take_again(self, path: Path, earlier: Input) -> None:
        """It is read again under another --frame or --satellite. Leaving those out does not undo them, since a
        scheduler may offer the file each day, unless the file was withdrawn meanwhile."""
        journal, number, is_withdrawn = self._journal, earlier.number, earlier.withdrawn_s is not None
        (before,) = journal.rows("SELECT frame, satellite FROM readings WHERE input = ?", number) or [(None, None)]
        is_otherwise = earlier.kind in (records.FIXES, records.ELEMENT_SETS) and before != self._options
        if is_otherwise and (is_withdrawn or any(self._options)):
            self._read_again(path, earlier)
        elif is_withdrawn:
            notices.warning(f"{path}: it was withdrawn, and stays so. --restore {number} uses it again.")
        elif is_otherwise and before[0] not in (None, "ITRF"):
            notices.warning(f"{path}: it was read with --frame {before[0]}. If that was wrong, give the right --frame.")

    def _read_again(self, path: Path, earlier: Input) -> None:
        """The first reading is put aside beforehand, or the second would be refused as another satellite's."""
        journal, number = self._journal, earlier.number
        old = journal.pieces_of(number)
        journal.rows("DELETE FROM pieces WHERE input = ?", number)
        journal.rows("UPDATE inputs SET identity = NULL WHERE number = ?", number)
        self._unsettle(old)
        self._store(number, read := self._read(path))
        if [piece.data for piece in old] != [piece.data for piece in read.pieces]:
            journal.note_change(self._now_s, f"Input {number}, {earlier.name}, was read again.")
        else:
            journal.rows("UPDATE inputs SET withdrawn_s = ? WHERE number = ?", earlier.withdrawn_s, number)

    def _take_empty(self, name: str) -> None:
        """Empty files are all alike, so they are told apart by their names."""
        journal = self._journal
        if [one.kind for one in journal.inputs("name = ?", name)[-1:]] != [records.EMPTY]:
            read = _Read(records.EMPTY, [], left_out=f"{name} holds no data.")
            self._new_input(f"{records.EMPTY} {journal.revision}", name, read)

    def take_tank_reading(self, time_s: float, propellant_kg: float) -> None:
        journal, mass_kg = self._journal, self._mission.scenario.believed.mass_kg
        if not 0 <= propellant_kg < mass_kg:
            raise InputError(
                f"--tank-kg is {propellant_kg:g}. Give kilograms, from 0 to under the mass of {mass_kg:g}."
            )
        if records.last_tank_reading(journal, time_s) != (time_s, propellant_kg):
            read = _Read(records.TANK, records.tank_pieces(time_s, propellant_kg))
            name = f"{propellant_kg:g} kg at {format_time(time_s)}"
            self._new_input(f"{records.TANK} {journal.revision}", name, read)

    def withdraw(self, named: str, restore: bool = False) -> None:
        """By its number, by its file, or by the name that it was given under."""
        journal, one = self._journal, self._named(named)
        if (one.withdrawn_s is None) == restore:
            return
        pieces = journal.pieces_of(one.number)
        if restore:
            self._unsettle(pieces)
        journal.rows("UPDATE inputs SET withdrawn_s = ? WHERE number = ?", None if restore else self._now_s, one.number)
        if not restore:
            self._unsettle(pieces)
        journal.note_change(
            self._now_s, f"Input {one.number}, {one.name}, was {'restored' if restore else 'withdrawn'}."
        )

    def _named(self, named: str) -> Input:
        journal, path = self._journal, Path(named)
        found = journal.inputs("number = ?", int(named)) if named.isdecimal() and len(named) < 10 else []
        if not found and path.is_file():
            found = journal.inputs("digest = ?", hashlib.sha256(_content(path)).hexdigest())
        found = found or journal.inputs("name = ?", readable(path.name))
        if len(found) != 1:
            problem = f"{len(found)} inputs have this name" if found else "no input has this number, content or name"
            raise InputError(f"{named}: {problem}. --list shows each with its number.")
        return found[0]

    def _unsettle(self, pieces: list[Piece]) -> None:
        """The days are to be determined again round each row that the other inputs lack."""
        for piece in pieces:
            if piece.kind in (records.FIXES, records.ELEMENT_SETS, records.BURNS):
                rows, spans = records.rows_of(piece), self._journal.spans(piece.kind, piece.first_s, piece.last_s)
                others = [records.rows_of(self._journal.piece(key)) for *_, key in spans[-_RECENT_PIECES:]]
                known = {row.tobytes() for theirs in others for row in theirs}
                times_s = rows[[row.tobytes() not in known for row in rows], 0]
                if piece.kind == records.BURNS:  # each may stand for a burn that was planned for another time
                    times_s = np.append(times_s - NEAR_S, times_s + NEAR_S)
                unsettle(self._journal, times_s)

    def _read(self, path: Path) -> _Read:
        match kind_of(path):
            case FileKind.PREDICTION:
                raise InputError(
                    f"{path}: this is a prediction, which says nothing of where the satellite has been. Leave it out."
                )
            case FileKind.WEATHER:
                return _Read(records.WEATHER, records.weather_pieces(read_weather(path)))
            case FileKind.SCHEDULE:
                return _Read(records.SCHEDULE, records.schedule_pieces(read_keep_outs(path)))
            case FileKind.CONJUNCTIONS:
                return self._messages(path)
            case FileKind.BURN_TABLE:
                return _Read(records.BURNS, records.burn_pieces(read_burn_table(path)))
            case FileKind.OPM:
                opm = read_opm(path, "<" in file_head(path, LIMIT_MB)[1].lstrip()[:1], self._satellite, with_past=True)
                for segment in opm.segments:
                    check_near(segment.states[0], self._mission.reference, segment.origin, REACHABLE_A_M)
                if not opm.burns:
                    notices.warning(f"{path}: it lists no manoeuvre, and an OPM's one state is not used.")
                return _Read(records.BURNS, records.burn_pieces(opm.burns), opm.identity)
        return self._orbit(path, read_positions(path, self._frame, self._satellite))

    def _messages(self, path: Path) -> _Read:
        """A message that cannot be read may be the dangerous one, so it is never passed over in silence."""
        read = CdmFiles(list(self._own_messages), []) if self._own_messages else read_cdms([path])
        if not read.messages and not any("holds no message" in reason for reason in read.left_out):
            raise InputError(read.left_out[0])
        for reason in read.left_out:
            notices.warning(f"Left out: {reason}")
        lost = [reason for reason in read.left_out if "holds no message" not in reason]
        pieces = records.message_pieces(as_ours(self._mission, one) for one in read.messages)
        return _Read(records.MESSAGES, pieces, left_out=" ".join(lost) or None)

    def _orbit(self, path: Path, ephemeris: Ephemeris) -> _Read:
        check_identity(self._journal, self._mission, ephemeris.identity, str(path))
        if sets := ephemeris.element_sets:
            known = [one for one in sets if one.epoch_s <= self._now_s] or sets[:1]
            check_positions(self._journal, self._mission, set_positions(known[-1:]), str(path))
            return _Read(records.ELEMENT_SETS, records.set_pieces(sets), ephemeris.identity)
        times_s, states, _ = joined(measured_segments(path, ephemeris))
        is_usable = plausible_times(times_s) & is_in_orbit(states[:, :3])
        if not is_usable.any():
            raise InputError(
                f"{path}: none of its {len(times_s):,} positions is in orbit. Check the file, and its units."
            )
        losses = Losses(path, "fixes")
        losses.add("with no time or no place that a satellite can have", int((~is_usable).sum()))
        losses.tell()
        kept = np.flatnonzero(is_usable)[thinned(times_s[is_usable])]
        times_s, states = times_s[kept], states[kept]
        if len(kept) > 1 and np.median(np.diff(times_s)) > LONGEST_PAIR_S and np.isfinite(states).all():
            # With one state for each orbit, only the velocities show its shape. Each is turned into more positions.
            spans_s = np.tile(NORMAL_POINT_S * np.array([-4.0, -2.0, 0.0]), len(times_s))
            states = propagate_briefly(beyond_j3(self._mission.harmonics), states.repeat(3, axis=0), spans_s)
            times_s = times_s.repeat(3) + spans_s
        positions = Positions.joined([(0, times_s, states[:, :3])])
        check_positions(self._journal, self._mission, positions, str(path))
        return _Read(records.FIXES, records.fix_pieces(positions.times_s, positions.positions_m), ephemeris.identity)
