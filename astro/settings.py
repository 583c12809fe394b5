"""What the sections of a scenario have in common."""

from pydantic import BaseModel, ConfigDict, Field

from orbitkeeper.astro.constants import DAY_S


class Section(BaseModel):
    """Immutable and strict: no unknown key, no text for a number, no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


class Window(Section):
    """A stretch of the run."""

    day: float = Field(ge=0, le=1e5, description="When it opens, in days from the start")
    hours: float = Field(gt=0, le=1e7, description="How long it lasts")

    @property
    def span_s(self) -> tuple[float, float]:
        return self.day * DAY_S, self.day * DAY_S + self.hours * 3600
