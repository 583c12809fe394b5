"""The reference between its tracks, against references that were designed there."""

import math

import numpy as np
import pytest

from orbitkeeper.astro.design import design_reference
from orbitkeeper.astro.gravity import egm2008
from orbitkeeper.astro.grid import match, mean_node_s, moved_east
from orbitkeeper.astro.reference import longitude_rad


def test_a_moved_grid_is_the_orbit_that_shooting_finds_there():
    field = egm2008().truncated(12, 12)
    base = design_reference(44, 3, field).reference
    moved = moved_east(base, 2.5 * math.tau / 44)
    designed = design_reference(44, 3, field, float(longitude_rad(moved.node_states[0]))).reference
    times_s = np.linspace(0, base.span_s, 500)
    assert moved.repeats
    assert np.abs(moved.states(times_s) - designed.states(times_s))[:, :3].max() < 3  # the tesseral terms are 500 m

    found = match(base, times_s + 100, designed.states(times_s))
    late_s = 100 + mean_node_s(designed) - mean_node_s(base)
    assert found.phase_m == pytest.approx(-late_s * base.orbit.rate_rad_s * base.orbit.a_m, abs=3)
    assert np.abs(found.delta_a_m).max() < 1
    assert np.abs(found.track_m) == pytest.approx(base.track_spacing_m / 2, abs=5)
