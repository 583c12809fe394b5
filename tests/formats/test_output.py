import numpy as np
import oem
import pytest

import orbitkeeper
from orbitkeeper.formats.output import OutputFolder, csv_text, write_file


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
        write_file(tmp_path / "notes.txt", ["x"])
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    def pieces():
        yield "Written by Orbitkeeper, new"
        raise OSError(28, "No space left on device")

    write_file(tmp_path / "a.oem", ["Written by Orbitkeeper, old"])
    with pytest.raises(orbitkeeper.InputError, match="No space"):
        write_file(tmp_path / "a.oem", pieces())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["Written by Orbitkeeper, old"]


def test_users_text_is_never_a_formula():
    assert csv_text({"name": ["=1+1", "a,b"], "x": [-1.5, np.nan]}) == 'name,x\n\'=1+1,-1.5\n"a,b",\n'


def test_our_oem_opens_in_an_independent_reader(scenario, tmp_path):
    result = orbitkeeper.simulate(scenario(days=0.4), ephemeris=True)
    orbitkeeper.write_oem(result.ephemeris, tmp_path / "a.oem")
    theirs = list(oem.OrbitEphemerisMessage.open(tmp_path / "a.oem"))
    assert len(theirs) == result.summary["burns"] + 1 == 2
    assert list(theirs[1])[-1].position * 1e3 == pytest.approx(result.ephemeris.segments[1].states[-1, :3], abs=1e-3)
