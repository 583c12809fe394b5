"""An open event, screened against a satellite's burns: those made since its message, and those that are planned."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.controller.burn import Burn
from orbitkeeper.controller.models.calibration import Thrust
from orbitkeeper.ground.conjunctions.encounter import Encounter
from orbitkeeper.ground.conjunctions.estimates import QuickEstimate, estimate_for
from orbitkeeper.ground.conjunctions.plane import encounter_plane
from orbitkeeper.ground.conjunctions.probability import Method, Probability, probability
from orbitkeeper.ground.conjunctions.response import Response
from orbitkeeper.support.arrays import Array

MOST_DV_M_S = 10.0  # far more than any avoidance takes, and as far as a linear response can be trusted
_SCAN_FROM_M_S, _SCAN_FACTOR, _HALVINGS = 1e-4, 1.5, 12
_THRUST_ERRORS = np.array([-1.0, 0.0, 1.0])  # as multiples of the error that is allowed for
_NEGLIGIBLE = 0.01  # of the limit: the 2D probability may fall short by this much and still serve
_ALLOWED_SIGMAS = 3.0
_MOST_THRUST_ERROR = 0.5  # a burn that gives under half is a fault, for which no margin is kept


def thrust_error(thrust: Thrust) -> float:
    """The fraction by which a burn may be too weak or too strong, and still clear an event.

    It comes from the same calibration as the covariance of a prediction.
    """
    return min(_ALLOWED_SIGMAS * math.sqrt(thrust.burn_variance) / thrust.scale, _MOST_THRUST_ERROR)


class Threat:
    """A message does not say which of the satellite's burns its orbit holds. So `offsets` has a row for each
    possibility, and the highest probability counts. At first there is one: that it holds none after `since_s`.

    `made` are the burns from `since_s` until `now_s`. Planned burns may be too weak or too strong by `thrust_error`.
    """

    def __init__(
        self,
        encounter: Encounter,
        limit: float,
        now_s: float,
        thrust_error: float,
        since_s: float | None = None,
        made: Sequence[Burn] = (),
    ) -> None:
        self.encounter, self.limit, self._now_s = encounter, limit, now_s
        self._since_s = now_s if since_s is None else min(since_s, now_s)
        self._response = Response(encounter, self._since_s)
        self._scales = np.unique(1 + thrust_error * _THRUST_ERRORS)
        self._made = self.change(made, self._since_s) - self.change(made, now_s)
        self.is_flat = True
        self.offsets = self._made[None]
        """For each possibility, the change of the primary's elements from the message's if no further burn is made."""

    @property
    def tca_s(self) -> float:
        return self.encounter.tca_s

    @cached_property
    def risk(self) -> Probability:
        """Of the message as it stands."""
        return probability(self.encounter)

    @property
    def starts_s(self) -> float:
        return self.tca_s + min(self.risk.span_s[0], 0.0)

    def pc_after(self, burn: Burn) -> float:
        return self.probability(self.change([burn]))

    def offset_if_held(self, held: Sequence[Burn]) -> Array:
        return self._made - self.change(held, self._since_s)

    def change(self, burns: Sequence[Burn], after_s: float | None = None) -> Array:
        """Of the primary's elements at TCA, from the parts of these burns that follow a time; by default, now."""
        return self._response.change(burn.part_after(self._now_s if after_s is None else after_s) for burn in burns)

    @cached_property
    def _estimate(self) -> QuickEstimate:
        return estimate_for(self.encounter)

    def _estimated(self, changes: Array) -> Array:
        """For each of some changes: the probability for each possibility and each error of the thrust, in a row."""
        variants = self.offsets[:, None] + self._scales[:, None] * changes[:, None, None]
        return self._estimate(variants.reshape(-1, 6)).reshape(len(changes), -1)

    def probability(self, change: Array) -> float:
        """After a change, with the burns as they are meant. NaN if there is no figure."""
        return float(np.max([probability(self._changed(offset + change)).pc for offset in self.offsets]))

    def _changed(self, change: Array) -> Encounter:
        return self.encounter.with_primary_changed(change) if change.any() else self.encounter

    def is_cleared(self, burns: Sequence[Burn], quickly: bool = False) -> bool:
        """Whether the probability is within the limit, whichever the possibility and the error of the thrust.

        `quickly` takes the 2D probability on trust, for as long as it has been valid in every full calculation.
        """
        change = self.change(burns)
        possibility, scale = divmod(int(self._estimated(change[None]).argmax()), len(self._scales))
        encounter = self._changed(self.offsets[possibility] + self._scales[scale] * change)
        if quickly and self.is_flat:
            return encounter_plane(encounter).probability() <= self.limit
        risk = probability(encounter)
        if risk.method is not Method.PLANE and not risk.pc <= min(self.limit, risk.pc_2d + _NEGLIGIBLE * self.limit):
            self.is_flat = False
        return risk.pc <= self.limit

    def cleared_by_one_more(self, burns: Sequence[Burn], times_s: Array) -> "_OneMore":
        return _OneMore(self, self.change(burns), self._response.per_m_s(times_s)[..., 0])


class _OneMore:
    """Tells by the quick estimate whether an impulse along track, on top of other burns, would clear a threat."""

    def __init__(self, threat: Threat, change: Array, per_m_s: Array) -> None:
        self._threat, self._change, self._per_m_s = threat, change, per_m_s

    def __call__(self, rows: NDArray[np.intp], dv_m_s: Array) -> NDArray[np.bool_]:
        if not len(rows):
            return np.zeros(0, bool)
        changes = self._change + dv_m_s[:, None] * self._per_m_s[rows]
        is_cleared: NDArray[np.bool_] = self._threat._estimated(changes).max(axis=1) <= self._threat.limit
        return is_cleared


def least_sizes_m_s(clears: Callable[[NDArray[np.intp], Array], NDArray[np.bool_]], count: int) -> Array:
    """For each of `count` cases, sizes are tried upward until one clears, and that step is then halved.

    `clears` is given some cases' indices, and a size for each. The result is NaN where no size clears.
    """
    low_m_s, high_m_s = np.zeros(count), np.full(count, np.nan)
    steps = math.ceil(math.log(MOST_DV_M_S / _SCAN_FROM_M_S, _SCAN_FACTOR))
    for size_m_s in np.geomspace(_SCAN_FROM_M_S, MOST_DV_M_S, steps + 1):
        rows = np.flatnonzero(np.isnan(high_m_s))
        is_clear = clears(rows, np.full(len(rows), size_m_s))
        high_m_s[rows[is_clear]], low_m_s[rows[~is_clear]] = size_m_s, size_m_s
    rows = np.flatnonzero(np.isfinite(high_m_s))
    for _ in range(_HALVINGS):
        middle_m_s = (low_m_s[rows] + high_m_s[rows]) / 2
        is_clear = clears(rows, middle_m_s)
        high_m_s[rows[is_clear]], low_m_s[rows[~is_clear]] = middle_m_s[is_clear], middle_m_s[~is_clear]
    return high_m_s


def least_impulses_m_s(threats: Sequence[Threat], burns: Sequence[Burn], times_s: Array, sign: float) -> Array:
    """At each time, about the least size of one more impulse in this direction that clears them all; or NaN."""
    tests = [threat.cleared_by_one_more(burns, times_s) for threat in threats]

    def clears(rows: NDArray[np.intp], sizes_m_s: Array) -> NDArray[np.bool_]:
        is_cleared: NDArray[np.bool_] = np.all([test(rows, sign * sizes_m_s) for test in tests], axis=0)
        return is_cleared

    return least_sizes_m_s(clears, len(times_s))
