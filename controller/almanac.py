"""The known part of the elements' drift, tabulated for the steps ahead."""

import math
from dataclasses import dataclass

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.reference import Reference, longitude_rad
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.lunisolar import node_right_ascension_rad, plane_rates_m_s
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.relative import ELEMENTS, NODE, PHASE, TILT

_PAGE_STEPS = 400
_KNOTS_APART = 3  # steps; the fastest term takes a week


@dataclass
class AlmanacState:
    """All that a page depends on, so that a restored program works out the same one."""

    first_step: int = -_PAGE_STEPS
    node_offset_rad: float = 0.0


class Almanac:
    def __init__(self, parameters: FlightParameters, reference: Reference, step_s: float, state: AlmanacState) -> None:
        self._parameters, self._reference, self._step_s, self._state = parameters, reference, step_s, state
        horizon_s = min(max(45 * DAY_S, 3.2 * parameters.controller.spacing_s), 200 * DAY_S)
        self.horizon_steps = math.ceil(horizon_s / step_s)
        self._page: Array | None = None

    def rates_m_s(self, step: int, node_offset_m: float) -> Array:
        """A row of the six elements' rates for each step of the horizon, from `step` on."""
        state = self._state
        if step >= state.first_step + _PAGE_STEPS:
            state.first_step, state.node_offset_rad = step, float(node_offset_m) / self._reference.orbit.a_m
            self._page = None
        if self._page is None:
            self._page = self._work_out()
        return self._page[step - state.first_step :][: self.horizon_steps]

    def _work_out(self) -> Array:
        parameters, state, reference = self._parameters, self._state, self._reference
        steps = np.arange(_PAGE_STEPS + self.horizon_steps)
        knots = np.arange(-_KNOTS_APART, len(steps) + 2 * _KNOTS_APART, _KNOTS_APART)
        gps_s = parameters.start_us / 1e6 + (state.first_step + knots + 0.5) * self._step_s
        first_longitude = float(longitude_rad(reference.node_states[0]))
        node_rad = node_right_ascension_rad(gps_s, parameters.reference_epoch_us / 1e6, first_longitude)
        rates = plane_rates_m_s(reference.orbit, gps_s, node_rad + state.node_offset_rad, parameters.third_body)
        page = np.zeros((len(steps), ELEMENTS))
        for element, rate in zip((TILT, NODE, PHASE), rates, strict=True):
            page[:, element] = np.interp(steps, knots, rate)
        return page
