import numpy as np
import pytest

from orbitkeeper.support.medians import running_median


@pytest.mark.parametrize("size", [3, 5, 21, 40])
@pytest.mark.parametrize(("mode", "padding"), [("mirror", "reflect"), ("nearest", "edge")])
def test_it_is_the_middle_of_each_window_however_short_the_series(size, mode, padding):
    for count in range(1, 50):
        series = np.random.default_rng(count).random(count)
        padded = np.pad(series, size // 2, padding)
        expected = [np.sort(padded[first : first + size])[size // 2] for first in range(count)]
        assert running_median(series, size, mode).tolist() == expected
