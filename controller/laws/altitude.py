"""Altitude keeping. A burn raises the altitude at once and drag lowers it steadily, so it follows a sawtooth.

Each kind of built-in law has its own form here. A law that was written only for the track sees an `EquivalentTrack`.
"""

import math
from dataclasses import fields
from functools import cached_property

import numpy as np

from orbitkeeper.controller.estimation.forecast import Forecast, Scenarios
from orbitkeeper.controller.laws.interface import Situation

_DEADBAND_SIGMAS = 2.0  # a burn waits until its rise exceeds this many standard deviations of the estimate
_TRIGGER = 0.7  # the classic laws' trigger, as a fraction of the half band, as for the track
_USABLE_BAND = 0.98  # the economy law's share of the band; the rest is margin for lunisolar short-period terms


def _fall_m(now: Situation, until_s: float, sigmas: float = 0.0) -> float:
    """The loss of altitude from the burn until `until_s`, at `sigmas` standard deviations above its median."""
    return now.track_m - float(now.scenarios.quantiles_m(np.array(until_s), np.array(-sigmas)))


def centring_rise_m(now: Situation) -> float:
    """The rise that centres the sawtooth in the band until the next opportunity, for the least mean square error."""
    return now.parameters.controller.centre_m + max(_fall_m(now, now.opportunities_s[1]), 0.0) / 2 - now.track_m


def _lowering_m(now: Situation, rise_m: float) -> float:
    """Allow a retrograde burn only above the band, since drag lowers the orbit at no cost."""
    return min(rise_m, 0.0) if now.parameters.controller.retrograde and now.track_m > now.band_m[1] else 0.0


def predictive_dv_m_s(now: Situation) -> float:
    rise_m = centring_rise_m(now)
    return (rise_m if rise_m > _DEADBAND_SIGMAS * now.track_sigma_m else _lowering_m(now, rise_m)) / now.rise_per_dv_s


def classic_dv_m_s(now: Situation, rise_m: float | None = None) -> float:
    """At a trigger near the band's floor, raise the orbit to the same distance from its ceiling, or by `rise_m`."""
    settings = now.parameters.controller
    reach_m = _TRIGGER * settings.half_band_m
    # With slots, a burn that is not made now must wait for the next one.
    lowest_m = now.track_m - (_fall_m(now, now.opportunities_s[1]) if settings.slot_days else 0.0)
    if lowest_m - settings.offset_sigmas * now.track_sigma_m > settings.centre_m - reach_m:
        return _lowering_m(now, settings.centre_m + reach_m - now.track_m) / now.rise_per_dv_s
    return (rise_m or max(settings.centre_m + reach_m - now.track_m, centring_rise_m(now), 0.0)) / now.rise_per_dv_s


def economy_dv_m_s(now: Situation, next_s: float, sigmas: float) -> float:
    """Wait while the floor will hold until the opportunity at `next_s`. Then go as near the ceiling as is safe."""
    settings, thrust = now.parameters.controller, now.estimate.thrust
    reach_m = _USABLE_BAND * settings.half_band_m
    room_m = settings.centre_m + reach_m - now.track_m - sigmas * now.track_sigma_m
    error = sigmas * math.sqrt(thrust.burn_variance) / thrust.scale
    if now.track_m - _fall_m(now, next_s, sigmas) > settings.centre_m - reach_m:
        return _lowering_m(now, room_m * (1 + error)) / now.rise_per_dv_s
    return max(room_m / (1 + error), centring_rise_m(now), 0.0) / now.rise_per_dv_s


class EquivalentTrack(Situation):
    """Presents the altitude as a ground track, for a law that was written for the track.

    A track's drift rate is proportional to Δa, so a law that turns the track round also gives the altitude a sawtooth.
    The equivalent track is scaled so that one parabola across the whole band, under the present drag, takes the
    altitude from the band's ceiling to its floor.
    """

    @classmethod
    def of(cls, now: Situation) -> "EquivalentTrack":
        return cls(*(getattr(now, field.name) for field in fields(now)))

    @cached_property
    def _real(self) -> Situation:
        return Situation(*(getattr(self, field.name) for field in fields(self)))

    @property
    def _height(self) -> float:
        """The altitude above the band's centre, in half bands."""
        settings = self.parameters.controller
        return (self._real.track_m - settings.centre_m) / settings.half_band_m

    @property
    def _edge_rate_m_s(self) -> float:
        """The drift rate at the east limit, reached from rest while the altitude falls by half the band."""
        return 4 * self.estimate.drag_level_m_s

    @property
    def drift_per_dv(self) -> float:
        return -self._edge_rate_m_s * self.rise_per_dv_s / self.parameters.controller.half_band_m

    @property
    def track_m(self) -> float:
        """An orbit that is high needs no burn, so its track is never shown east of the centre."""
        (west_m, east_m), height = self.band_m, self._height
        return west_m + (east_m - west_m) * (height**2 if height < 0 else min(height**2, 0.5))

    @property
    def rate_m_s(self) -> float:
        return -self._edge_rate_m_s * self._height

    @property
    def acceleration_m_s2(self) -> float:
        return self._edge_rate_m_s * self.estimate.drag_level_m_s / self.parameters.controller.half_band_m

    @property
    def track_sigma_m(self) -> float:
        return 4 * abs(self._height) * self._real.track_sigma_m

    @property
    def rate_sigma_m_s(self) -> float:
        return self._edge_rate_m_s * self._real.track_sigma_m / self.parameters.controller.half_band_m

    @property
    def acceleration_sigma_m_s2(self) -> float:
        return self._edge_rate_m_s * self._real.rate_sigma_m_s / self.parameters.controller.half_band_m

    @cached_property
    def scenarios(self) -> Scenarios:
        raise ValueError(
            "an equivalent track has no scenarios. Set keeps_altitude = True, and steer the altitude itself"
        )

    @cached_property
    def forecast(self) -> Forecast:
        times_s, drag_m_s2 = self._real.scenarios.times_s, self.acceleration_m_s2
        since_s = times_s - self.ahead_s
        track_m = self.track_m + since_s * (self.rate_m_s + drag_m_s2 * since_s / 2)
        return Forecast(times_s, track_m, self.rate_sigma_m_s, drag_m_s2, self.acceleration_sigma_m_s2, 0.0)
