import functools
import os
import subprocess
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("ORBITKEEPER_CACHE", str(Path(__file__).parent.parent / ".pytest_cache" / "orbitkeeper"))

import pytest
from hypothesis import settings

import orbitkeeper

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parent.parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the flight data in ../shared/data is not part of the repository")
    return folder


@pytest.fixture(scope="session")
def scenario():
    """scenario("cbers", days=3, gps__preset="sa"): two underscores stand for the dot."""
    return lambda name="cbers", **changes: orbitkeeper.load_scenario(
        name, {key.replace("__", "."): value for key, value in changes.items()}
    )


@pytest.fixture(scope="session")
def fly(scenario):
    """The same, flown. Runs that tests share are flown once."""
    flown = functools.lru_cache(8)(lambda text: orbitkeeper.simulate(orbitkeeper.Scenario.model_validate_json(text)))
    return lambda name="cbers", **changes: flown(scenario(name, **changes).model_dump_json())


@pytest.fixture(scope="session")
def program():
    return [sys.executable, "-m", "orbitkeeper"]


@pytest.fixture
def command(program, tmp_path):
    """Runs the real program in a scratch folder, and checks its exit status unless that is None."""

    def run(*words, status=0, env=None):
        done = subprocess.run(
            [*program, *map(str, words)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            env=os.environ | (env or {}),
            timeout=400,
        )
        assert "Traceback" not in done.stderr
        assert status in (None, done.returncode), done.stderr
        return done

    return run
