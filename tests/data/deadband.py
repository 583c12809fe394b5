import orbitkeeper


class Deadband(orbitkeeper.Law):
    """Burn at the east edge, so that drag turns the track round at the centre."""

    def decide(self, now: orbitkeeper.Situation) -> float:
        """The along-track Δv in m/s for this chance to burn; 0 for none."""
        if now.track_m < 0.7 * now.band_m[1] or now.rate_m_s <= 0:
            return 0.0
        turning_m_s = (2 * max(now.acceleration_m_s2, 0) * now.track_m) ** 0.5
        return self.options.get("gain", 1.0) * (now.rate_m_s + turning_m_s) / abs(now.drift_per_dv)
