"""Starts the service, and stops it."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.laws.interface import Law
from orbitkeeper.formats.output import check_file
from orbitkeeper.hil.board_laws import BoardLaws, LawRefused
from orbitkeeper.hil.mission_file import mission_id, read_mission
from orbitkeeper.hil.packet_line import PacketLine, open_vehicle_port
from orbitkeeper.hil.port import DEFAULT_BAUD, SerialPort
from orbitkeeper.hil.recording import RECORDING
from orbitkeeper.hil.service.clock import SystemOscillator, TickedOscillator
from orbitkeeper.hil.service.ports import ServicePorts
from orbitkeeper.hil.service.program import KeptProgram
from orbitkeeper.hil.service.service import Service
from orbitkeeper.hil.service.state import ServiceFolder
from orbitkeeper.hil.warm_up import ensure_compiled, fly_some_orbits
from orbitkeeper.support.errors import InputError, RunError, notices
from orbitkeeper.support.jit import HAVE_NUMBA


@contextmanager
def _locked(descriptor: int, refusal: str) -> Iterator[None]:
    """It closes the descriptor at the end. A process that is killed lets go."""
    import fcntl

    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(refusal) from None
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _own_folder(path: Path) -> Iterator[ServiceFolder]:
    """Two services with one state would each command the same burn."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{path}: cannot hold the state ({error.strerror}). Give --state another folder.") from None
    with _locked(descriptor, f"{path}: another `fly` is using this state. Stop it, or use another --state."):
        yield ServiceFolder(path)


@contextmanager
def _own_recording(path: Path) -> Iterator[Path]:
    """The lock is on a file beside the recording, which is itself renamed when it is full."""
    check_file(path, RECORDING)
    lock = Path(f"{os.path.realpath(path)}.lock")
    try:
        lock.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(lock, os.O_RDONLY | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{lock}: cannot be opened ({error.strerror}). Give --record another file.") from None
    with _locked(descriptor, f"{path}: another `fly` is recording to this file. Stop it, or use another --record."):
        yield path


def _save(program: KeptProgram) -> None:
    try:
        program.save()
    except OSError as error:
        raise RunError(f"{error}. The last good state is kept.") from None


def fly(
    mission: str | Path,
    gnss: str,
    vehicle: str,
    state: str | Path,
    record: str | Path | None = None,
    gnss_baud: int = DEFAULT_BAUD,
    baud: int = DEFAULT_BAUD,
    laws: Sequence[str | type[Law]] = (),
    simulated_time: bool = False,
    stop: Callable[[], bool] = lambda: False,
    say: Callable[[str], None] = lambda _line: None,
) -> None:
    """Fly a mission file until `stop` returns True, between a receiver's port and the vehicle's.

    With `simulated_time`, the clock moves only with a flatsat's TICK. `say` is given a line for each burn and event.
    """
    if os.name != "posix":
        raise InputError("`fly` needs Linux or another POSIX system. On Windows, use WSL.")
    if os.path.realpath(gnss) == os.path.realpath(vehicle):
        raise InputError(f"{gnss}: the receiver and the vehicle each need a port of their own.")
    loaded = read_mission(Path(mission))
    try:
        law = BoardLaws([laws] if isinstance(laws, str | type) else laws).chosen_by(loaded.parameters)
    except LawRefused as error:
        raise InputError(f"{mission}: this board cannot fly it: {error}.") from None
    ticked = TickedOscillator() if simulated_time else None
    with ExitStack() as exits:
        folder = exits.enter_context(_own_folder(Path(state)))
        recording = exits.enter_context(_own_recording(Path(record))) if record else None
        receiver_port = exits.enter_context(closing(SerialPort(gnss, gnss_baud, may_be_absent=True)))
        vehicle_port = exits.enter_context(closing(open_vehicle_port(vehicle, baud, may_be_absent=True)))
        program = KeptProgram(loaded, law, folder, ticked or SystemOscillator(), recording)
        _save(program)
        service = Service(program, lambda clock_us, line: say(f"{format_time(clock_us / 1e6)} {line}"))
        ports = ServicePorts(service, receiver_port, PacketLine(vehicle_port), mission_id(loaded.blocks), ticked)
        if HAVE_NUMBA:  # so that no step has to wait for its kernels
            ensure_compiled(loaded.blocks)
            fly_some_orbits(loaded.blocks)
        notices.info(f"Flying mission {mission_id(loaded.blocks):08x}, with its state in {state}.")
        ports.serve(stop)
        _save(program)
