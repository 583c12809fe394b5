"""Ctrl-C as a terminal sends it, to the whole process group, at moments that are chosen by what is happening."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

STUDY = 'scenario = "prisma"\nkind = "sweep"\nseeds = [1, 2]\n[sweep]\ndays = [300]\n'
AT_AN_EVENT = """
import os, signal, sys
class Dying:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
def hook(event, arguments):
    if event == {event!r} and {name!r} in str(arguments[0]) and not hook.done:
        hook.done = True
        {action}
hook.done = False
sys.addaudithook(hook)
from orbitkeeper.cli.main import main
main()
"""
PRESS = "signal.raise_signal(signal.SIGINT)"


def started(words, folder):
    """In a group of its own, and with Ctrl-C on even if the tests run in the background."""
    usual = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    return subprocess.Popen(words, cwd=folder, stderr=subprocess.PIPE, text=True, process_group=0, preexec_fn=usual)


@pytest.mark.parametrize(
    ("words", "event", "name", "action"),
    [
        ("--help", "import", "typer", PRESS),
        ("simulate cbers", "import", "_multiarray_umath", PRESS),
        ("board --port loop:// --state s", "import", "serial", PRESS),
        ("simulate s.toml", "open", "s.toml", PRESS),
        ("simulate s.toml", "open", "s.toml", "Dying()"),
    ],
)
def test_an_early_ctrl_c_gives_one_line_and_status_1(tmp_path, words, event, name, action):
    (tmp_path / "s.toml").write_text("days = 1")
    script = AT_AN_EVENT.format(event=event, name=name, action=action)
    with started([sys.executable, "-c", script, *words.split()], tmp_path) as process:
        assert (process.stderr.read(), process.wait()) == ("error: The command was stopped.\n", 1)


def test_ctrl_c_while_a_studys_workers_start(program, tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)

    def loading(child):
        return "spawn_main" in " ".join(child.cmdline()) and any(
            "tornado" in one.path or "msgpack" in one.path for one in child.memory_maps()
        )

    with started([*program, "study", "s.toml", "--workers", "1"], tmp_path) as study:
        while not (workers := list(filter(loading, psutil.Process(study.pid).children()))):
            with pytest.raises(subprocess.TimeoutExpired):
                study.wait(0.02)
        os.killpg(study.pid, signal.SIGINT)
        said = study.stderr.read()
    assert "Traceback" not in said
    assert "The study was stopped" in said
    assert study.returncode == 1
    assert not any(worker.is_running() for worker in workers)
