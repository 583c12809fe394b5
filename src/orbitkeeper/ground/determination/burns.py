"""Burns as orbit determination knows them: those that are expected, and what the data say of each."""

import math
from enum import StrEnum
from typing import NamedTuple

from orbitkeeper.controller.burn import Burn

NEAR_S = 12 * 3600.0  # a burn that misses one pass over a ground station is made within this of its time
REPORTED = "reported"  # the reason of a burn that the user lists, and that no plan had


class ExpectedBurn(NamedTuple):
    """One that was planned or reported, as commanded."""

    commanded: Burn
    reason: str
    is_reported: bool = False
    is_doubtful: bool = False  # it was only proposed, so it may never have been sent


class Confirmation(StrEnum):
    SEEN = "seen"
    NOT_SEEN = "not seen"
    ASSUMED = "assumed"  # the data cannot tell, so it is taken as made
    UNPLANNED = "unplanned"


class SeenBurn(NamedTuple):
    """`fraction` is the delivered over the commanded Δv, and `angle_rad` turns +cross toward +along. Both are from
    this burn alone, for the thruster's calibration."""

    delivered: Burn
    sighting: Confirmation
    expected: ExpectedBurn | None = None
    fraction: float = 1.0
    fraction_sigma: float = math.inf
    angle_rad: float = 0.0
    angle_sigma_rad: float = math.inf

    @property
    def time_s(self) -> float:
        """Where it is filed. That of an expected burn does not depend on any fit."""
        return (self.expected.commanded if self.expected else self.delivered).time_s

    @property
    def is_unconfirmed(self) -> bool:
        return self.sighting is Confirmation.ASSUMED and self.expected is not None and self.expected.is_doubtful


class ThrusterBelief(NamedTuple):
    """The delivered over the commanded Δv, and the misalignment; and each burn's own scatter in both."""

    scale: float = 1.0
    scale_sigma: float = 0.4
    scatter: float = 0.03
    misalignment_rad: float = 0.0
    misalignment_sigma_rad: float = 0.01
    pointing_rad: float = 0.0
    seconds_per_m_s: float = 0.0  # 0 for impulses

    def delivery(self, commanded: Burn) -> Burn:
        return commanded.delivered(self.scale, self.misalignment_rad)

    def assumed(self, burn: ExpectedBurn) -> SeenBurn:
        return SeenBurn(self.delivery(burn.commanded), Confirmation.ASSUMED, burn)
