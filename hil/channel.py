"""The host's side of the line: one request at a time, sent again until it is answered."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass

from orbitkeeper.hil.framing import MAX_BODY, VERSION, Frame, FrameReader, encode_frame
from orbitkeeper.hil.messages import Kind
from orbitkeeper.hil.port import Port
from orbitkeeper.support.errors import RunError, Stopped

_THINKING_S = 0.1
_LONGEST_BUSY_S = 3600.0


@dataclass
class Counters:
    requests: int = 0
    resends: int = 0
    timeouts: int = 0
    damaged_frames: int = 0  # at either end
    bytes_sent: int = 0
    bytes_received: int = 0


class Channel:
    def __init__(self, port: Port, stop: Callable[[], bool]) -> None:
        self.port, self.counters, self._stop = port, Counters(), stop
        self._reader, self._sequence = FrameReader(), int.from_bytes(os.urandom(2), "little")
        self._byte_s = 10 / port.baud  # lowered if the line turns out to be faster, as a pseudo-terminal is
        self._answered = False

    def ask(self, kind: Kind, body: bytes, patience_s: float) -> Frame:
        """The deadline is kept here, by the clock, so that noise on the line cannot put it off."""
        self._sequence = (self._sequence + 1) % 2**16
        packed, counters = encode_frame(Frame(kind, self._sequence, body)), self.counters
        wait_s = _THINKING_S + 1.2 * self._byte_s * (len(packed) + MAX_BODY)
        began_s = resend_s = sent_s = time.monotonic()
        give_up_s, heard, tries = began_s + patience_s + wait_s, counters.bytes_received, 0
        counters.requests += 1
        while (now_s := time.monotonic()) < give_up_s:
            if now_s >= resend_s:
                if tries > 2 and self._stop():
                    raise Stopped("The run was stopped")
                counters.resends += tries > 0
                counters.timeouts += tries > 0 and now_s > sent_s + wait_s
                counters.bytes_sent += len(packed)
                self.port.write(packed)
                tries, sent_s = tries + 1, now_s
                resend_s = now_s + wait_s * min(1.5 ** (tries - 1 if tries < 20 else 20), max(0.5 / wait_s, 1))
            for frame in self._read(max(min(resend_s, give_up_s) - time.monotonic(), 0.0)):
                if frame is None or frame.kind == Kind.DAMAGED:
                    counters.damaged_frames += 1
                    # At once, but not before the frame can have left; and ever more slowly on a hopeless line.
                    resend_s = min(resend_s, sent_s + self._byte_s * len(packed) + 0.002 * max(tries - 5, 0))
                elif self._is_reply(frame, kind):
                    if frame.kind != Kind.BUSY:
                        if tries == 1 and len(packed) > MAX_BODY // 2:
                            self._byte_s = min(self._byte_s, (time.monotonic() - sent_s) / len(packed))
                        self._answered = True
                        return frame
                    if self._stop():
                        raise Stopped("The run was stopped")
                    resend_s = time.monotonic() + 3.0
                    give_up_s = min(resend_s + max(patience_s, 30.0), began_s + _LONGEST_BUSY_S)
        raise RunError(f"{self.port.name}: {self._diagnosis(counters.bytes_received > heard, patience_s)}")

    def _read(self, within_s: float) -> list[Frame | None]:
        """None stands for damage."""
        data, damaged = self.port.read(within_s), self._reader.damaged
        self.counters.bytes_received += len(data)
        frames = self._reader.feed(data)
        return [*frames, *[None] * (self._reader.damaged - damaged)]

    def _is_reply(self, frame: Frame, asked: Kind) -> bool:
        if frame.version != VERSION:
            raise RunError(
                f"{self.port.name}: the board speaks version {frame.version} of the protocol, and this host version "
                f"{VERSION}. Install the same release of Orbitkeeper on both."
            )
        if frame.kind == asked and frame.sequence == self._sequence and not self._answered:
            raise RunError(
                f"{self.port.name}: the port only echoes what is sent. Check that TX is not wired to RX, that "
                "`orbitkeeper board` is running, and that no login console uses the board's UART."
            )
        # A busy board may still be at work on a request that an earlier host sent.
        return frame.kind == Kind.BUSY or (frame.sequence == self._sequence and frame.kind >= Kind.WELCOME)

    def _diagnosis(self, heard: bool, patience_s: float) -> str:
        if self.port.lost:
            return f"the link was lost: the port went away and did not return in {patience_s:g} s. Check the cable."
        if heard:
            return (
                f"bytes arrive, but no answer can be read in them. Check that both ends use the same baud rate "
                f"({self.port.baud} here), the ground wire, and that no login console uses the board's UART."
            )
        if self._answered:
            return (
                f"the link was lost: the board has been silent for {patience_s:g} s. Check its power and its program."
            )
        return (
            "the board does not answer. Check that `orbitkeeper board` is running on it, that TX and RX are crossed, "
            f"and that both ends use the same baud rate ({self.port.baud} here)."
        )
