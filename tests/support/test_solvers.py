import subprocess
import sys

import scipy.optimize

from orbitkeeper.support import solvers

A_DAY = """
import sys
import orbitkeeper
from orbitkeeper.support.solvers import load_nnls
assert orbitkeeper.simulate(orbitkeeper.load_scenario("cbers", {"days": 1})).summary["burns"]
print("scipy.optimize" in sys.modules)
problem = [[1.0, 0.0], [0.0, 2.0]], [-3.0, 4.0]
alone = load_nnls()(*problem)[0].tolist()
import scipy.optimize
print(alone, scipy.optimize.nnls(*problem)[0].tolist())
"""


def test_the_predictive_law_flies_without_scipy_optimize_which_can_still_be_imported_after():
    done = subprocess.run([sys.executable, "-c", A_DAY], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["False", "[0.0, 2.0] [0.0, 2.0]"]


def test_if_scipy_has_moved_nnls_the_whole_package_gives_it(monkeypatch):
    def moved():
        raise ImportError

    solvers.load_optimisers()
    monkeypatch.delitem(sys.modules, "scipy.optimize")
    monkeypatch.setattr(solvers, "_nnls_alone", moved)
    assert solvers.load_nnls.__wrapped__() is scipy.optimize.nnls
