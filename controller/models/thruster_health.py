"""The rule by which a thruster is declared failed, probed, and used again. The ground's tools follow it too."""

from dataclasses import dataclass

from orbitkeeper.astro.constants import DAY_S

FAILED_AFTER = 3  # burns in a row that gave nothing. A storm can hide one burn, and perhaps two
LONGEST_PROBE_WAIT_S = DAY_S
# The wait for a probe, over the time that the thruster has been silent. The track's drift grows with the square of the
# time without thrust, so a wait of a quarter adds at most 56 % to it.
_PROBE_WAIT_SHARE = 0.25
_PROBE_SIGMAS = 8.0  # a probe is this many times the least Δv that the orbit resolves, so that its answer is decisive
_PROBE_DRAG_S = DAY_S / 2  # and no less than drag takes in this time, since a change of drag must not pass for it
# A weak thruster's answer is not decisive, so the probes' evidence beyond the first of these must add up to the second.
_NOISE_SIGMAS, _ANSWERED_SIGMAS = 0.75, 5.0


@dataclass
class ThrusterHealth:
    misses: int = 0  # in a row
    first_miss_s: float = 0.0
    last_tried_s: float = 0.0  # the time of the last miss, or of the last probe if that is later
    last_missed: int = 0  # that burn's number, since a long burn is measured in parts
    resolution_m_s: float = 0.0  # the σ of the last miss's measured Δv
    faint_sigmas: float = 0.0  # the cumulative sum (CUSUM) of the probes' evidence of thrust

    @property
    def has_failed(self) -> bool:
        return self.misses >= FAILED_AFTER

    @property
    def next_probe_s(self) -> float:
        """The wait grows with the thruster's silence, up to a day. A short fault so costs a short wait."""
        silent_s = self.last_tried_s - self.first_miss_s
        return self.last_tried_s + min(_PROBE_WAIT_SHARE * silent_s, LONGEST_PROBE_WAIT_S)

    def probe_m_s(self, drag_m_s2: float) -> float:
        return max(_PROBE_SIGMAS * self.resolution_m_s, _PROBE_DRAG_S * drag_m_s2)

    def missed(self, number: int, time_s: float, resolution_m_s: float) -> None:
        if not self.misses:
            self.first_miss_s = time_s
        if not self.has_failed:
            self.last_tried_s = time_s
        if not self.misses or number != self.last_missed:
            self.misses += 1
        self.last_missed, self.resolution_m_s = number, resolution_m_s

    def adds_up_to_thrust(self, sigmas: float) -> bool:
        """Take in a probe that was not decisive, whose measured Δv was so many σ."""
        self.faint_sigmas = max(self.faint_sigmas + sigmas - _NOISE_SIGMAS, 0.0)
        return self.faint_sigmas > _ANSWERED_SIGMAS

    def probed(self, time_s: float) -> None:
        self.last_tried_s = time_s

    def answered(self) -> None:
        self.misses, self.faint_sigmas = 0, 0.0
