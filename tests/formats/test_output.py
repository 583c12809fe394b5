import errno
import itertools
import os
import shutil
import signal
import threading
from contextlib import suppress

import numpy as np
import oem
import pytest

import orbitkeeper
from orbitkeeper.formats.ccsds.oem_writer import OWN_OEM
from orbitkeeper.formats.output import OutputFolder, csv_text, signed, write_file
from orbitkeeper.hil.recording import recorder
from orbitkeeper.support.storage import LOCK_FILE


def test_only_the_products_own_unedited_files_are_replaced(tmp_path):
    names = ["a.csv", "b.html"]
    (tmp_path / "notes.txt").write_text("mine")
    OutputFolder(tmp_path, names).write({"a.csv": "1", "b.html": "1"})
    OutputFolder(tmp_path, names).write({"a.csv": "2"})
    assert sorted(path.name for path in tmp_path.glob("[!.]*")) == ["a.csv", "notes.txt"]
    (tmp_path / "a.csv").write_text("edited")
    with pytest.raises(orbitkeeper.InputError, match="edited since"):
        OutputFolder(tmp_path, names)
    with pytest.raises(orbitkeeper.InputError, match="did not write it"):
        write_file(tmp_path / "notes.txt", ["x"], signed(b""))
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_single_file_replaces_only_its_own_kind_and_never_a_folders_result(tmp_path):
    text = "CCSDS_OEM_VERS = 2.0\nCOMMENT Written by Orbitkeeper\n"
    OutputFolder(tmp_path, ["ephemeris.oem"]).write({"ephemeris.oem": text})
    with pytest.raises(orbitkeeper.InputError, match="one of that folder's results"):
        write_file(tmp_path / "ephemeris.oem", [text], OWN_OEM)
    write_file(tmp_path / "a.oem", [text], OWN_OEM)
    write_file(tmp_path / "a.oem", [text, "again"], OWN_OEM)
    with pytest.raises(orbitkeeper.InputError, match="another kind of file"), recorder(tmp_path / "a.oem"):
        pass
    assert (tmp_path / "a.oem").read_text() == text + "again"


def test_a_second_writer_of_a_folder_waits_for_the_first(tmp_path):
    second = threading.Thread(target=OutputFolder(tmp_path, ["a.csv"]).write, args=[{"a.csv": "second"}])

    def first(file):
        second.start()
        second.join(0.3)
        file.write(b"first")
        assert second.is_alive()

    OutputFolder(tmp_path, ["a.csv"]).write({"a.csv": first})
    second.join()
    assert (tmp_path / "a.csv").read_text() == "second"


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    def pieces():
        yield "Written by Orbitkeeper, new"
        raise OSError(28, "No space left on device")

    write_file(tmp_path / "a.oem", ["Written by Orbitkeeper, old"], signed(b""))
    with pytest.raises(orbitkeeper.InputError, match="No space"):
        write_file(tmp_path / "a.oem", pieces(), signed(b""))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["Written by Orbitkeeper, old"]


def test_users_text_is_never_a_formula():
    assert csv_text({"name": ["=1+1", "a,b"], "x": [-1.5, np.nan]}) == 'name,x\n\'=1+1,-1.5\n"a,b",\n'


def test_our_oem_opens_in_an_independent_reader(scenario, tmp_path):
    result = orbitkeeper.simulate(scenario(days=0.4, initial__a_offset_m=-30), ephemeris=True)
    orbitkeeper.write_oem(result.ephemeris, tmp_path / "a.oem")
    theirs = list(oem.OrbitEphemerisMessage.open(tmp_path / "a.oem"))
    assert (len(theirs), result.summary["burns"]) == (3, 1)  # before the burn, during it and after it
    assert list(theirs[2])[-1].position * 1e3 == pytest.approx(result.ephemeris.segments[2].states[-1, :3], abs=1e-3)


NAMES = ["a.csv", "b.html", "c.csv", "summary.json"]
OLD = {"summary.json": "old", "a.csv": "old", "b.html": "old"}
NEW = {"summary.json": "new", "a.csv": "new", "c.csv": "new"}
DISK_CALLS = ("mkdir", "fsync", "replace", "unlink", "rmdir")


def shown(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name in NAMES}


def rewrite(folder, before_call):
    """From OLD to NEW, with `before_call` told the number of each call that changes the disk. Returns their count."""
    calls, busy = itertools.count(), []

    def watched(real):
        def call(*arguments, **options):
            if not busy:
                busy.append(True)
                try:
                    before_call(next(calls))
                finally:
                    busy.clear()
            return real(*arguments, **options)

        return call

    OutputFolder(folder, NAMES).write(OLD)
    (folder / "notes.txt").write_text("mine")
    with pytest.MonkeyPatch.context() as patch:
        for name in DISK_CALLS:
            patch.setattr(os, name, watched(getattr(os, name)))
        OutputFolder(folder, NAMES).write(NEW)
    return next(calls)


@pytest.fixture
def steps(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)  # it is slow, and only a power cut could tell
    return range(rewrite(tmp_path / "counted", lambda _: None))


@pytest.fixture
def killed(tmp_path, steps):
    """A copy of the folder before each step, which is what SIGKILL would leave there."""
    rewrite(tmp_path / "run", lambda step: shutil.copytree(tmp_path / "run", tmp_path / str(step)))
    return [tmp_path / str(step) for step in steps]


def assert_whole_and_usable(folders):
    assert {tuple(sorted(shown(one).items())) for one in folders} == {tuple(sorted(run.items())) for run in (OLD, NEW)}
    for folder in folders:
        OutputFolder(folder, NAMES).write({"a.csv": "third"})
        assert sorted(path.name for path in folder.iterdir()) == [".orbitkeeper.json", LOCK_FILE, "a.csv", "notes.txt"]


def test_a_disk_that_fills_at_any_step_leaves_one_run_whole(tmp_path, steps):
    for step in steps:

        def fill(call, step=step):
            if call == step:
                raise OSError(errno.ENOSPC, "No space left on device")

        with suppress(orbitkeeper.InputError):
            rewrite(tmp_path / str(step), fill)
            assert shown(tmp_path / str(step)) == NEW
    assert_whole_and_usable([tmp_path / str(step) for step in steps])


def test_sigterm_at_any_step_takes_effect_only_while_one_run_is_whole(tmp_path, steps):
    left = []
    before = signal.signal(signal.SIGTERM, lambda *_: left.append(shown(tmp_path / "run")))
    try:
        rewrite(tmp_path / "run", lambda _: signal.raise_signal(signal.SIGTERM))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert len(left) == len(steps)
    assert [files for files in left if files not in (OLD, NEW)] == []


def test_sigkill_never_mixes_two_runs_and_the_next_command_completes_the_rewrite(killed):
    for folder in killed:
        left = shown(folder)
        assert left in (OLD, NEW) or (len(set(left.values())) <= 1 and "summary.json" not in left)
        OutputFolder(folder, NAMES)
    assert_whole_and_usable(killed)


def test_a_file_that_is_edited_after_a_kill_is_never_lost(killed):
    for folder in killed:
        (folder / "a.csv").write_text("edited")
        with pytest.raises(orbitkeeper.InputError, match="edited since"):
            OutputFolder(folder, NAMES)
        assert (folder / "a.csv").read_text() == "edited"
