"""Standard normal values from 16 random bits each, by a table of quantiles.

A year of fixes takes 19 million of them, which numpy's own sampler makes the tenth part of a run.
"""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.vectors import Vector
from orbitkeeper.support.jit import inline, unsigned

Words = NDArray[np.uint16]
_LEVELS = 2**16
# A raw draw is the four words of a vector: one for each axis, and one to place a value within the tail.
_RAW, _WORD = np.dtype("<u8"), np.dtype("<u2")
_TAIL = -NormalDist().inv_cdf(1 / _LEVELS)  # 4.17: the last level stands for all that lies beyond it
_SIGNS = np.array([1.0, -1.0])  # by a word's last bit
QUANTILES = -np.fromiter(map(NormalDist().inv_cdf, ((np.arange(_LEVELS // 2) + 0.5) / _LEVELS).tolist()), np.float32)
"""The middle of each level of the upper half, from the tail inward."""


def draw(random: np.random.Generator, vectors: int) -> Words:
    """A row for each vector. The stream is the same however it is cut into calls."""
    return np.asarray(random.bit_generator.random_raw((vectors, 1)), _RAW).view(_WORD)


@inline
def _from_table(quantiles: NDArray[np.float32], word: int) -> float:
    return float(quantiles[word >> 1] * _SIGNS[word & 1])


@inline
def _normal(quantiles: NDArray[np.float32], word: int, spare: int) -> float:
    if word < 2:  # Marsaglia's tail without its rejection, so a little heavier than the normal one
        return math.sqrt(_TAIL**2 - 2 * math.log((spare + 0.5) / _LEVELS)) * float(_SIGNS[word & 1])
    return _from_table(quantiles, word)


@inline
def normal_vector(quantiles: NDArray[np.float32], words: Words, row: int) -> Vector:
    at = unsigned(row)
    x, y, z, spare = words[at, 0], words[at, 1], words[at, 2], words[at, 3]
    if x >= 2 and y >= 2 and z >= 2:  # all but one vector in ten thousand
        return _from_table(quantiles, x), _from_table(quantiles, y), _from_table(quantiles, z)
    return _normal(quantiles, x, spare), _normal(quantiles, y, spare), _normal(quantiles, z, spare)
