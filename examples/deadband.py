"""A law of your own: orbitkeeper simulate cbers --set controller.law=examples/deadband.py:Deadband"""

import math

import orbitkeeper


class Deadband(orbitkeeper.Law):
    """Burn near the east limit, so that drag turns the track back at the band's centre."""

    def decide(self, now: orbitkeeper.Situation) -> float:
        west_m, east_m = now.band_m
        depth_m = now.track_m - (west_m + east_m) / 2
        if depth_m < self.options.get("trigger", 0.7) * (east_m - west_m) / 2 or now.rate_m_s <= 0:
            return 0.0
        self.state["burns"] = self.state.get("burns", 0) + 1
        # The first burn is smaller, because the thruster is not yet calibrated.
        gain = self.options.get("gain", 1.0) * (0.7 if self.state["burns"] == 1 else 1.0)
        turning_m_s = math.sqrt(2 * max(now.acceleration_m_s2, 0) * depth_m)
        return gain * (now.rate_m_s + turning_m_s) / abs(now.drift_per_dv)
