import numpy as np
import pytest
from scipy.signal import lfilter

from orbitkeeper.simulator.world.autoregression import autoregression


def test_it_is_a_first_order_filter_and_leaves_its_input_alone():
    shocks = np.random.default_rng(3).standard_normal(500)
    given = shocks.copy()
    assert autoregression(given, 0.9, 2.0) == pytest.approx(lfilter([1.0], [1.0, -0.9], shocks, zi=[0.9 * 2.0])[0])
    assert (given == shocks).all()
