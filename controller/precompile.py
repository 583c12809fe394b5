"""Shares the compiling of the flight program's kernels with a second process, which shortens a first run.

Each function here calls kernels with arguments of a flight's types. Their values do not matter.
"""

import gc
import sys
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from orbitkeeper.support.compilation import has_spare_core, helped_by
from orbitkeeper.support.jit import HAVE_NUMBA, kernel_folder

_HELPERS_SHARE = ("navigator.kalman", "controller.estimation.orbit_filter")


def compiling_ahead() -> AbstractContextManager[None]:
    """Compile in a second process while this context is open. It does nothing if the navigator is already cached."""
    cached = "*/kalman.process-*.py{}{}*.nbi".format(*sys.version_info)
    if not (HAVE_NUMBA and has_spare_core()) or any(kernel_folder(_HELPERS_SHARE[0]).glob(cached)):
        return nullcontext()
    return helped_by(__name__, _HELPERS_SHARE, meanwhile=compile_own_share)


def compile_helpers_share() -> None:
    from orbitkeeper.controller.estimation.orbit_filter import compile_kernels
    from orbitkeeper.navigator.fixes import NO_FIXES
    from orbitkeeper.navigator.navigator import Navigator
    from orbitkeeper.navigator.settings import NavigatorSettings

    Navigator(NavigatorSettings().completed(1.0, 1.0, 1.0)).process(NO_FIXES)
    compile_kernels()


def compile_own_share() -> None:
    from orbitkeeper.astro.grid import Grid
    from orbitkeeper.astro.sky import Table
    from orbitkeeper.controller.dynamics.relative import STATES
    from orbitkeeper.controller.estimation.burns import NOTHING_FIRED
    from orbitkeeper.controller.estimation.orbit_fit import FitModel, observe

    matrix, burns = np.zeros((2 * STATES, 2 * STATES)), NOTHING_FIRED
    arrays = {"grid": Grid(Table(0.0, 1.0, matrix)), "rates": matrix, "shapes_of_state": matrix}
    model = FitModel._make(arrays.get(name, 1.0) for name in FitModel._fields)
    observe(model, matrix[:0], 0.0, np.zeros(STATES), burns.impulses, burns.owners, 1.0, burns.scatter_m)


if __name__ == "__main__":
    gc.disable()  # the process is short, and collecting would take a tenth of it
    compile_helpers_share()
