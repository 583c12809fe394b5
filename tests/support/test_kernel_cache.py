import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import orbitkeeper

CALL = "from orbitkeeper.astro.shadow import sunlight as f; print(f((-3e6, 6378137.0, 0.0), (1.5e11, 0.0, 0.0)))"


@pytest.fixture
def installed(tmp_path):
    """A copy of the package, and a function that calls a kernel in it from a new process."""
    shutil.copytree(
        Path(orbitkeeper.__file__).parent, tmp_path / "orbitkeeper", ignore=shutil.ignore_patterns("__pycache__")
    )

    def call(cache=tmp_path / "cache"):
        environment = os.environ | {"ORBITKEEPER_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        return float(
            subprocess.run(
                [sys.executable, "-c", CALL], cwd=tmp_path, env=environment, capture_output=True, check=True
            ).stdout
        )

    return call


def test_emptied_files_are_compiled_again_and_an_edit_elsewhere_shows(installed, tmp_path):
    first = installed()
    files = list((tmp_path / "cache").rglob("*.nb?"))
    assert files
    for file in files:
        file.write_bytes(b"")
    assert installed() == first
    assert all(file.stat().st_size for file in files)
    vectors = tmp_path / "orbitkeeper" / "astro" / "vectors.py"
    vectors.write_text(vectors.read_text().replace("math.sqrt(dot(a, a))", "1.001 * math.sqrt(dot(a, a))"))
    assert installed() != first


def test_it_runs_with_nowhere_to_write(installed, tmp_path):
    (tmp_path / "file").touch()
    assert installed(tmp_path / "file" / "cache") == pytest.approx(0.5, abs=0.02)
    assert not list(tmp_path.rglob("*.nb?"))


def test_an_edit_to_any_module_changes_the_release(installed, tmp_path):
    def release():
        call = "from orbitkeeper.support.release import release; print(release())"
        return subprocess.run([sys.executable, "-c", call], cwd=tmp_path, capture_output=True, check=True).stdout

    before = release()
    assert release() == before
    with (tmp_path / "orbitkeeper" / "controller" / "laws" / "constant.py").open("a") as file:
        file.write("# edited\n")
    assert release() != before
