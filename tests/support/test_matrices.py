import itertools

import numba
import numpy as np
import pytest

from orbitkeeper.support.matrices import applied, inverse, product, product_transposed


def algebra(a, b, x):
    return product(a, b), applied(a, x), inverse(product_transposed(a, a))


def test_in_a_kernel_they_agree_with_numpy():
    random = np.random.default_rng(1)
    a, b, x = np.triu(random.normal(size=(6, 17))), random.normal(size=(17, 9)), random.normal(size=17)
    for ours, theirs in zip(numba.njit(algebra)(a, b, x), (a @ b, a @ x, np.linalg.inv(a @ a.T)), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-12)


def products(a, b, b_transposed):
    return product(a, b), product_transposed(a, b_transposed)


def test_products_agree_with_numpy_on_each_side_of_the_sizes_at_which_the_method_changes():
    random, compiled = np.random.default_rng(2), numba.njit(products)
    for inner, columns in itertools.product((1, 6, 31, 32), (1, 7, 8, 9, 16, 31, 32)):
        a, b = random.normal(size=(3, inner)), random.normal(size=(inner, columns))
        for ours in compiled(a, b, b.T.copy()):
            assert ours == pytest.approx(a @ b, abs=1e-12)
