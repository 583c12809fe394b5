"""The service between its two ports: it reads them, and beats."""

import time
from collections import deque
from collections.abc import Callable

from orbitkeeper.formats.receivers.stream import ReceiverStream, StreamFix
from orbitkeeper.hil import catalogue
from orbitkeeper.hil.bodies import Values
from orbitkeeper.hil.memory import memory_kb
from orbitkeeper.hil.packet_line import PacketLine, waiting_bytes
from orbitkeeper.hil.packets import Packet
from orbitkeeper.hil.port import Port, wait_for
from orbitkeeper.hil.service.clock import TickedOscillator
from orbitkeeper.hil.service.service import Service
from orbitkeeper.support.errors import notices

_PASS_S = 0.1  # the longest wait for either port
_BEAT_S = 1.0
_PAUSE_S = 0.25  # of silence, which ends an epoch
_MOST_WAITING_FIXES = 10_000  # for a TICK
_U32 = 2**32


class ServicePorts:
    def __init__(
        self, service: Service, gnss: Port, vehicle: PacketLine, mission_id: int, ticked: TickedOscillator | None
    ) -> None:
        self._service, self._gnss, self._vehicle, self._ticked = service, gnss, vehicle, ticked
        self._mission_id, self._stream = mission_id, ReceiverStream()
        self._fixes: deque[StreamFix] = deque(maxlen=_MOST_WAITING_FIXES)
        self._receiver_bytes = self._bytes_at_tick = self._fix_count = self._tick = 0
        self._busy_s = self._longest_step_s = 0.0
        self._heard_s = self._next_beat_s = time.monotonic()

    def serve(self, stop: Callable[[], bool]) -> None:
        while not stop():
            wait_for((self._gnss, self._vehicle.port), min(_PASS_S, self._next_beat_s - time.monotonic()))
            self.run_once()

    def run_once(self) -> None:
        began_s = time.monotonic()
        self._read_receiver()
        if not self._ticked:
            if time.monotonic() > self._heard_s + _PAUSE_S:
                self._fixes += self._stream.pause()
            self._hear()
        self._count_step(began_s)
        for packet in self._vehicle.read():
            if packet.message is catalogue.TICK and self._ticked:
                self._obey_tick(packet, self._ticked)
            else:
                began_s = time.monotonic()
                self._service.take(packet)
                self._count_step(began_s)
        if time.monotonic() >= self._next_beat_s:
            self._beat()
        self._vehicle.write(self._service.packets())

    def _read_receiver(self) -> None:
        for piece in waiting_bytes(self._gnss):
            self._receiver_bytes += len(piece)
            self._fixes += self._stream.feed(piece)
            self._heard_s = time.monotonic()
        while self._stream.reasons:
            notices.warning(f"{self._gnss.name}: messages are left out: those {self._stream.reasons.pop()}.")

    def _hear(self) -> None:
        self._fix_count += len(self._fixes)
        self._service.hear(self._fixes)
        self._fixes.clear()

    def _obey_tick(self, packet: Packet, oscillator: TickedOscillator) -> None:
        """One that comes again is only answered, since the receiver's next bytes may already be here."""
        try:
            tick = packet.values()
        except ValueError:
            return
        if tick["number"] > self._tick:
            self._wait_for_receiver(self._bytes_at_tick + tick["receiver_bytes"])
            began_s = time.monotonic()
            self._tick, self._bytes_at_tick = tick["number"], self._receiver_bytes
            oscillator.name, oscillator.reading_us = f"simulated {tick['oscillator']}", tick["counter_us"]
            self._fixes += self._stream.pause()
            self._hear()
            self._count_step(began_s)
        self._beat()

    def _wait_for_receiver(self, total_bytes: int) -> None:
        """Its line may be slower than the vehicle's. If it goes quiet, the rest has been lost."""
        asked_s = time.monotonic()
        while self._receiver_bytes < total_bytes and time.monotonic() < max(self._heard_s, asked_s) + _PASS_S:
            wait_for((self._gnss,), _PASS_S)
            self._read_receiver()
        if self._receiver_bytes < total_bytes:
            notices.warning(
                f"{self._gnss.name}: fewer bytes came than a TICK announced, and each such TICK waits {_PASS_S:g} s "
                "for them. Its receiver_bytes must count only those sent since the last TICK."
            )

    def _count_step(self, began_s: float) -> None:
        took_s = time.monotonic() - began_s
        self._busy_s, self._longest_step_s = self._busy_s + took_s, max(self._longest_step_s, took_s)

    def _beat(self) -> None:
        self._next_beat_s = time.monotonic() + _BEAT_S
        for port in (self._gnss, self._vehicle.port):
            if port.lost:
                notices.warning(f"{port.name}: the port is not there, and is waited for. Check its name and its cable.")
        about: Values = {
            "mission": self._mission_id,
            "receiver_bytes": self._receiver_bytes % _U32,
            "fixes": self._fix_count % _U32,
            "damaged_packets": self._vehicle.damaged % _U32,
            "busy_us": round(1e6 * self._busy_s),
            "longest_step_us": round(1e6 * self._longest_step_s),
            "memory_kb": memory_kb(),
            "simulated_time": self._ticked is not None,
            "tick": self._tick,
        }
        self._service.beat(about)
