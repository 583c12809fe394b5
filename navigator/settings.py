"""The [navigator] section."""

from typing import Literal

from pydantic import Field, field_validator

from orbitkeeper.astro.gravity import parse_gravity
from orbitkeeper.support.settings import Section

MAX_DEGREE = 40


class NavigatorSettings(Section):
    """The navigation filter between the receiver and the controller."""

    kind: Literal["kalman", "none"] = Field(
        "kalman", description="The filter, without which fixes go straight to the controller"
    )
    gravity: str = Field(
        "j2j3",
        description='The onboard gravity field: "j2j3", or up to "40x40". If it is not set, `navigate` uses "40x40"',
    )
    position_noise_m: float | None = Field(
        None, gt=0, le=1e5, description="The white noise of a position, per axis. Default: the receiver's"
    )
    velocity_noise_m_s: float | None = Field(
        None, gt=0, le=1e3, description="The white noise of a velocity, per axis. Default: the receiver's"
    )
    bias_m: float | None = Field(
        None, ge=0, le=1e5, description="The slowly varying position error, per axis. Default: the receiver's"
    )
    bias_memory_s: float = Field(300.0, ge=10, le=1e6, description="The correlation time of the bias")
    process_noise_m2_s3: float | None = Field(
        None,
        gt=0,
        le=1,
        description="The spectral density of the unmodelled accelerations. Default: from gravity and drag",
    )

    @field_validator("gravity")
    @classmethod
    def _known_field(cls, name: str) -> str:
        parse_gravity(name, MAX_DEGREE)
        return name

    def completed(
        self, position_noise_m: float, velocity_noise_m_s: float, bias_m: float, drag_m_s2: float = 0.0
    ) -> "NavigatorSettings":
        """Return the settings with a default, from the receiver's figures, for each value that the user left out."""
        degree, order = parse_gravity(self.gravity)
        defaults = {
            "position_noise_m": max(position_noise_m, 0.01),
            "velocity_noise_m_s": max(velocity_noise_m_s, 1e-4),
            "bias_m": bias_m,
            # What the field leaves out falls roughly as Kaula's rule says; the Moon and drag set the floor.
            "process_noise_m2_s3": 5e-6 / max(min(degree, order) / 2, 1) ** 3 + 1e-9 + 3000 * drag_m_s2**2,
        }
        return self.model_copy(update={key: value for key, value in defaults.items() if getattr(self, key) is None})
