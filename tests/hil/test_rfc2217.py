"""A board behind a serial server, which is pyserial's own, on loopback."""

import select
import socket
import threading
from contextlib import suppress

import pytest
import serial
from serial.rfc2217 import PortManager

import orbitkeeper
from orbitkeeper.hil.board import Board, serve
from orbitkeeper.hil.store import Store

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")


class Server:
    """The board's port. It hangs up once, after `drop_after` bytes."""

    def __init__(self, listener, drop_after):
        self.listener, self.left, self.client, self.uart = listener, drop_after, None, serial.serial_for_url("loop://")

    def read(self, within_s):
        if not select.select([self.client or self.listener], [], [], within_s)[0]:
            return b""
        if not self.client:
            self.client = self.listener.accept()[0]
            self.client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.manager = PortManager(self.uart, self.client.makefile("wb", buffering=0))
            return b""
        data = self.client.recv(4096)
        self.left -= len(data)
        if not data or self.left < 0:
            self.manager.connection.close()
            self.client.close()
            self.client, self.left = None, float("inf")
            return b""
        return b"".join(self.manager.filter(data))

    def write(self, data):
        with suppress(OSError, AttributeError):
            self.client.sendall(b"".join(self.manager.escape(data)))


def test_a_run_flies_over_rfc2217_and_rides_out_a_hang_up(scenario, tmp_path):
    flown, done = scenario(days=0.5), threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = Server(listener, 50_000)
        thread = threading.Thread(target=serve, args=(Board(Store(tmp_path)), server, done.is_set))
        thread.start()
        try:
            link = orbitkeeper.Link(f"rfc2217://127.0.0.1:{listener.getsockname()[1]}", 230400)
            result = orbitkeeper.hardware_in_the_loop(flown, link)
        finally:
            done.set()
            thread.join()
    assert (server.uart.baudrate, result.summary["link"]["reconnections"], result.summary["burns"]) == (230400, 1, 1)
    assert result.files()["burns.csv"] == orbitkeeper.simulate(flown).files()["burns.csv"]


def test_a_server_that_is_down_is_named(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(orbitkeeper.InputError, match=r"cannot be opened.*refused"):
            orbitkeeper.run_board(f"rfc2217://127.0.0.1:{unused.getsockname()[1]}", state=tmp_path)
