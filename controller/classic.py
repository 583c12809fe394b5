"""The constant, variable and adaptive laws (Orlando and Kuga): when to burn, and how much."""

import bisect
import math
from dataclasses import dataclass, field

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.secular import MeanOrbit
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.calibration import Calibration
from orbitkeeper.controller.forecast import Forecast
from orbitkeeper.controller.parabola import ParabolaFilter, ParabolaState, TrackEstimate, TrackObservation
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.relative import DECAY, ELEMENTS, NODE, TILT, A, RelativeMotion
from orbitkeeper.controller.settings import ControllerSettings

_KEEP_UP = 1.5  # a burn at every chance must beat drag by this much, or the track could never be won back
_LEAST_M_S2 = 0.2 / DAY_S**2
_ORBITS_S = 4 * 3600  # a wait of a couple of orbits is no wait
_DRAG_HALVES_S = 20 * DAY_S  # what a burn allows for
_LUNISOLAR_RATE_M_S = 40 / DAY_S  # eq. 2 leaves it out. Three times its size, since it is alike from orbit to orbit


def needs_burn(track: TrackEstimate, settings: ControllerSettings) -> bool:
    """Near the east limit and still drifting east (eqs. 7 and 8)."""
    near_limit = track.offset_m > settings.east_trigger_m - settings.offset_sigmas * track.offset_sigma_m
    drifting_east = track.rate_m_s > settings.rate_limit_m_day / DAY_S + settings.rate_sigmas * track.rate_sigma_m_s
    return near_limit and drifting_east


def needs_brake(track: TrackEstimate, settings: ControllerSettings) -> bool:
    """The same at the west limit, where only a retrograde burn helps."""
    limit_m = min(settings.west_aim_m, 2 * settings.centre_m - settings.east_trigger_m)
    return track.offset_m < limit_m and track.rate_m_s < -settings.rate_sigmas * track.rate_sigma_m_s


def turning_rate_m_s(acceleration_m_s2: float, depth_m: float) -> float:
    """The westward speed that drag turns round after `depth_m` (eq. 9)."""
    return math.sqrt(2 * max(acceleration_m_s2, _LEAST_M_S2) * max(depth_m, 0.0))


def with_derived(
    settings: ControllerSettings, orbit: MeanOrbit, quiet_m_s: float, active_m_s: float
) -> ControllerSettings:
    """Fill in the burn sizes from the band and from the orbit's range of decay.

    A fixed burn may come when the track is at rest, so it is sized to turn round inside the band even then.
    """
    per_metre = -orbit.drift_rate_m_s(1.0)
    spacing_s = max(settings.spacing_s, orbit.nodal_period_s)
    depth_m = settings.east_trigger_m - settings.west_aim_m

    def rise_m(acceleration_m_s2: float, depth_m: float, keep_up_m_s2: float) -> float:
        kick_m_s = max(turning_rate_m_s(acceleration_m_s2, depth_m), _KEEP_UP * keep_up_m_s2 * spacing_s)
        return float(f"{kick_m_s / per_metre:.4g}")

    quiet_m_s2, active_m_s2 = quiet_m_s * per_metre, active_m_s * per_metre
    lowest_m_s2 = max(quiet_m_s2, _LEAST_M_S2)
    ranges = np.geomspace(lowest_m_s2, max(8 * active_m_s2, 100 * lowest_m_s2), 24).tolist()
    derived = {
        "constant_da_m": rise_m(quiet_m_s2, 2 * depth_m, active_m_s2),
        "adaptive_table": [[float(f"{a * DAY_S**2:.4g}"), rise_m(a, 1.4 * depth_m, 1.2 * a)] for a in ranges],
    }
    return settings.model_copy(update={key: value for key, value in derived.items() if getattr(settings, key) is None})


@dataclass
class ClassicState:
    parabola: ParabolaState = field(default_factory=ParabolaState)
    previous: tuple[float, float] | None = None  # the last step's ΔL0 less its node's part, and the variance of that


class ClassicLaw:
    def __init__(self, parameters: FlightParameters, motion: RelativeMotion, state: ClassicState) -> None:
        self._state, self._motion, orbit = state, motion, motion.orbit
        quiet_m_s, active_m_s = parameters.quiet_decay_m_s, parameters.active_decay_m_s
        self._settings = with_derived(parameters.controller, orbit, quiet_m_s, active_m_s)
        self._quiet_m_s2 = -orbit.drift_rate_m_s(quiet_m_s)
        self.filter = ParabolaFilter(motion.step_s, parameters.third_body, state.parabola)
        default = "successive" if parameters.navigator.kind == "kalman" else "semi-major-axis"
        self._successive = (self._settings.rate_source or default) == "successive"
        self._rate_error_m_s = _LUNISOLAR_RATE_M_S if parameters.third_body else _LUNISOLAR_RATE_M_S / 10
        self._in_plane = motion.track[:ELEMENTS] * (np.arange(ELEMENTS) != NODE)

    def advance(self, burns: Array, calibration: Calibration, decay_m_s: float) -> None:
        self.filter.predict(self._motion.parabola.item(2, DECAY) * decay_m_s)
        for burn in burns:
            shift_m, kick_m_s = calibration.scale * self._motion.parabola[:2, :ELEMENTS] @ burn[1:]
            self.filter.restart(shift_m, kick_m_s, calibration.sigma / calibration.scale, -burn[0])
            self._state.previous = None

    def miss(self, lost: bool) -> None:
        """A step without an observation."""
        self._state.previous = None
        if lost:
            self.filter.forget()

    def observe(self, smooth_m: Array, smooth_m2: Array, rest_m: Array, fitted_m2: Array) -> None:
        """ΔL0 by eq. 1, and its rate by eq. 2 or from successive values.

        Δα and Δa come from this orbit's fit. ΔΩ and Δi change slowly and are measured far less well, so they come
        smoothed over many orbits.
        """
        motion, orbit, previous = self._motion, self._motion.orbit, self._state.previous
        fitted_m, in_plane = smooth_m[:ELEMENTS] + rest_m, self._in_plane
        in_plane_m, variance_m2 = float(in_plane.dot(fitted_m)), float(in_plane.dot(fitted_m2).dot(in_plane))
        offset = in_plane_m + motion.track[NODE] * smooth_m[NODE], variance_m2 + smooth_m2[NODE, NODE]
        self._state.previous = in_plane_m, variance_m2
        if not self._successive:
            rate_m_s = orbit.drift_rate_m_s(fitted_m[A], smooth_m[TILT] / orbit.a_m)
            rate = rate_m_s, orbit.drift_rate_m_s(1.0) ** 2 * fitted_m2[A, A] + self._rate_error_m_s**2, 0.0
        elif previous:
            rate_m_s = (in_plane_m - previous[0]) / motion.step_s + motion.track[NODE] * motion.rates[NODE].dot(
                smooth_m
            )
            rate = rate_m_s, (variance_m2 + previous[1]) / motion.step_s**2, motion.step_s / 2
        else:
            rate = 0.0, 1e6, 0.0  # nothing is known
        self.filter.update(TrackObservation(*offset, *rate))

    def track_at_node(self, ahead_s: float, smooth_m2: Array, pole_m: float) -> tuple[float, float, float, float]:
        """ΔL0 with its sigma, rate and acceleration. The filter takes the error of ΔΩ to average out; it does not."""
        track = self.filter.estimate(ahead_s)
        variance_m2 = track.offset_sigma_m**2 + (track.rate_sigma_m_s * ahead_s) ** 2 + smooth_m2.item(NODE, NODE)
        return track.offset_m + pole_m, math.sqrt(variance_m2), track.rate_m_s, track.acceleration_m_s2

    def is_triggered(self, ahead_s: float) -> bool:
        track = self.filter.estimate(ahead_s)
        return needs_burn(track, self._settings) or (self._settings.retrograde and needs_brake(track, self._settings))

    def _safe_acceleration_m_s2(self, track: TrackEstimate, forecast: Forecast) -> float:
        """The parabola's ΔL0'', unless less is to be expected before it turns. An oversized burn cannot be undone."""
        changeable_m_s2 = max(forecast.drag_m_s2 - forecast.drag_sigma_m_s2 / 2 - self._quiet_m_s2, 0.0)
        steady_m_s2 = min(self._quiet_m_s2, forecast.drag_m_s2) + forecast.sun_m_s2
        turn_s = math.sqrt(2 * self._settings.half_band_m / max(steady_m_s2 + changeable_m_s2, _LEAST_M_S2))
        expected_m_s2 = steady_m_s2 + changeable_m_s2 / (1 + turn_s / _DRAG_HALVES_S)
        if self._settings.spacing_s > 2 * DAY_S:  # today's value says little about so long a wait
            return expected_m_s2
        return min(track.acceleration_m_s2 + track.acceleration_sigma_m_s2 / 2, expected_m_s2)

    def dv_m_s(self, ahead_s: float, triggered_s: float, forecast: Forecast) -> float:
        """The along-track Δv wanted `ahead_s` from now, given that the law is triggered by `triggered_s`."""
        settings, orbit, track = self._settings, self._motion.orbit, self.filter.estimate(ahead_s)
        acceleration_m_s2 = self._safe_acceleration_m_s2(track, forecast)
        if not needs_burn(self.filter.estimate(triggered_s), settings):
            back_m_s = (settings.west_aim_m - track.offset_m) / max(10 * DAY_S, 2 * settings.spacing_s)
            return min((back_m_s - track.rate_m_s) / orbit.drift_per_dv, 0.0)
        # Until drag has been measured, a burn on noise could send the track west for months. Only a sure sign will do.
        vague = forecast.drag_sigma_m_s2 > max(forecast.drag_m_s2, self._quiet_m_s2) / 2
        surely_out = track.offset_m - 2 * track.offset_sigma_m > settings.east_trigger_m
        if vague and not (surely_out and track.rate_m_s > 3 * track.rate_sigma_m_s):
            return 0.0
        # The track must not be back at the trigger before the next burn is allowed.
        wait_s, back_m = settings.spacing_s, max(settings.east_trigger_m - track.offset_m, 0.0)
        least_m_s = track.rate_m_s + acceleration_m_s2 * wait_s / 2 - back_m / wait_s if wait_s > _ORBITS_S else 0.0
        if settings.law == "variable":
            # From beyond the trigger it takes several parabolas to come back, each safer than one long one.
            depth_m = track.offset_m - settings.west_aim_m - max(track.offset_m - settings.east_trigger_m, 0.0) / 2
            change_m_s = turning_rate_m_s(acceleration_m_s2, depth_m) + track.rate_m_s - track.rate_sigma_m_s / 2
            return max(change_m_s, least_m_s, 0.0) / -orbit.drift_per_dv
        if settings.law == "constant":
            return (settings.constant_da_m or 0.0) / orbit.a_per_dv_s
        table = settings.adaptive_table or []
        row = max(bisect.bisect(table, acceleration_m_s2 * DAY_S**2, key=lambda row: row[0]) - 1, 0)
        sizes_m_s = [settings.adaptive_gain * rise_m / orbit.a_per_dv_s for _, rise_m in table[row:]]
        return next((size for size in sizes_m_s if size * -orbit.drift_per_dv >= least_m_s), sizes_m_s[-1])
