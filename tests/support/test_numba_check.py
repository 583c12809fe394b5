import os
import subprocess
import sys

from orbitkeeper.support import jit
from orbitkeeper.support.numba_check import is_usable

CHANGED_NUMBA = """
import numba
numba.__version__ = "9.0.0"
del numba.core.codegen.JITCodeLibrary
from orbitkeeper.astro.shadow import sunlight
from orbitkeeper.support import jit, lanes
print(jit.HAVE_NUMBA, sunlight((7e6, 0.0, 0.0), (1.5e11, 0.0, 0.0)))
"""


def test_a_numba_that_has_changed_leaves_plain_python_and_a_notice(tmp_path):
    environment = os.environ | {"ORBITKEEPER_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", CHANGED_NUMBA], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["False", "1.0"]
    assert "pip install 'numba<" in done.stderr


def test_a_newer_numba_that_passes_its_trial_is_tried_only_once(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITKEEPER_CACHE", str(tmp_path))
    assert is_usable("9.0.0", jit._trial)
    assert is_usable("9.0.0", lambda: 1 / 0)
    assert not is_usable("9.1.0", lambda: 1 / 0)
