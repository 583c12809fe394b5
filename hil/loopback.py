"""An emulated board: the board program as its own process, behind a pseudo-terminal."""

import os
import select
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from orbitkeeper.support.errors import InputError, RunError


class _Loopback:
    name, lost, reopened = "loopback", False, 0

    def __init__(self, baud: int, folder: str, laws: Sequence[str]) -> None:
        import tty

        self.baud, self._folder, self._laws = baud, folder, laws
        self._near, self._far = os.openpty()  # the far end stays open here, so that the line outlives the board
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = self._spawn()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        options = [
            "--port",
            os.ttyname(self._far),
            "--state",
            self._folder,
            "--once",
            *(f"--law={law}" for law in self._laws),
        ]
        command = [sys.executable, "-m", "orbitkeeper", "board", *options]
        # In its own session, so that Ctrl-C reaches only the host, which then stops it.
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=self._errors, stderr=self._errors, start_new_session=True
        )

    def read(self, within_s: float) -> bytes:
        if select.select([self._near], [], [], within_s)[0]:
            return os.read(self._near, 4096)
        if (code := self._process.poll()) is not None:
            if code > 0:
                self._errors.seek(0)
                raise RunError(
                    f"The board program failed: {self._errors.read().decode(errors='replace')[-500:].strip()}"
                )
            self._process = self._spawn()  # as systemd would
        return b""

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._near, data)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._errors.close()
        os.close(self._near)
        os.close(self._far)


@contextmanager
def loopback(baud: int, laws: Sequence[str] = ()) -> Iterator[_Loopback]:
    if os.name != "posix":
        raise InputError("--loopback needs pseudo-terminals, which Windows lacks. Use WSL, or a pair of virtual ports.")
    with tempfile.TemporaryDirectory(prefix="orbitkeeper-board-") as folder:
        port = _Loopback(baud, folder, laws)
        try:
            yield port
        finally:
            port.close()
