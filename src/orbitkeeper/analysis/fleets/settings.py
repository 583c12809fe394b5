"""What a fleet's file holds."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from orbitkeeper.studies.ranges import flattened
from orbitkeeper.support.settings import Section, readable_version

FORMAT_VERSION = 1
MOST_SATELLITES = 1000
_NAME = re.compile(r"\w([\w .+-]{0,38}[\w+-])?")  # it names a folder and a file
_Changes = Annotated[dict[str, Any], BeforeValidator(flattened)]


class Pattern(Section):
    """A Walker pattern. Its satellites are named 1-1, 1-2, ... by plane and by slot within the plane."""

    satellites: int = Field(ge=1, le=MOST_SATELLITES, description="Total number of satellites")
    planes: int = Field(1, ge=1, description="Number of orbit planes, evenly spaced eastward from the scenario's plane")
    phasing: int = Field(
        0,
        ge=0,
        description="Walker phasing: each plane's satellites lead those of the previous plane by this multiple of "
        "360°/satellites",
    )
    spread_deg: float = Field(
        360.0,
        gt=0,
        le=360,
        description="Angle over which the planes' ascending nodes are spread. Use 180 for a star pattern",
    )

    @model_validator(mode="after")
    def _divides(self) -> Self:
        if self.satellites % self.planes:
            counts = [str(count) for count in range(1, self.satellites + 1) if not self.satellites % count]
            raise ValueError(
                f"{self.satellites} satellites do not divide into {self.planes} planes. The possible numbers of "
                f"planes are {', '.join(counts)}."
            )
        if self.phasing >= self.planes:
            raise ValueError(f"phasing must be from 0 to {self.planes - 1}, which is one less than planes.")
        return self


class Deployment(Section):
    """The satellites of each plane start together at its first slot, as if from one launch."""

    days: float = Field(gt=0, le=1e4, description="Time by which every satellite must have settled in its slot")
    injection_a_m: float = Field(
        300.0, ge=0, le=1e4, description="Injection error in semi-major axis about the launch orbit, 3σ"
    )
    injection_inclination_deg: float = Field(
        0.003, ge=0, le=0.1, description="Injection error in inclination about the launch orbit, 3σ"
    )
    spacing_m: float = Field(
        10_000.0, ge=0, le=1e5, description="Distance along the orbit between successive satellites at the start"
    )


class Satellite(Section):
    """An individual satellite, or a change to a member of the pattern."""

    name: str = Field(description="Name of the satellite, which also names its folder and its ephemeris")
    phase_deg: float | None = Field(
        None,
        ge=-360,
        le=360,
        description="Angle by which the satellite's slot is ahead of the scenario's reference position",
    )
    node_deg: float | None = Field(
        None, ge=-360, le=360, description="Angle by which the satellite's orbit plane is east of the scenario's"
    )
    lag_s: float | None = Field(
        None,
        ge=-86400,
        le=86400,
        description="Alternative to phase_deg and node_deg: the satellite flies the same ground track as its leader, "
        "this much later",
    )
    follows: str | None = Field(
        None, description="Name of the leader that lag_s refers to. Default: the scenario's reference position"
    )
    set: _Changes = Field({}, description="Changes to the scenario for this satellite only")

    @field_validator("name")
    @classmethod
    def _names_a_folder(cls, name: str) -> str:
        if not _NAME.fullmatch(name):
            raise ValueError(
                f"{name!r:.60} cannot name a folder. Use up to 40 letters and digits, with spaces or . + - _ between."
            )
        return name

    @model_validator(mode="after")
    def _one_slot(self) -> Self:
        if self.lag_s is not None and (self.phase_deg is not None or self.node_deg is not None):
            raise ValueError("lag_s fixes both the phase and the plane. Give either lag_s, or phase_deg and node_deg.")
        if self.follows is not None and self.lag_s is None:
            raise ValueError("follows needs lag_s: how many seconds later it flies the same track.")
        if "start" in self.set:
            raise ValueError("all satellites start together. Give start under the fleet's [set].")
        return self


class FleetSettings(Section):
    format_version: int = Field(FORMAT_VERSION, ge=1, description="Version of this file's format")
    scenario: str = Field(
        description="Scenario that all satellites share: the name of a built-in, or a TOML file whose path is "
        "relative to this file"
    )
    close_m: float = Field(
        1000.0, ge=0, le=1e6, description="Distance below which an approach of two satellites is reported as a finding"
    )
    set: _Changes = Field({}, description="Changes to the scenario for all satellites")
    pattern: Pattern | None = None
    deployment: Deployment | None = None
    satellite: list[Satellite] = Field([], max_length=MOST_SATELLITES)

    @field_validator("format_version")
    @classmethod
    def _readable(cls, version: int) -> int:
        return readable_version(version, FORMAT_VERSION)

    @model_validator(mode="after")
    def _has_satellites(self) -> Self:
        if not (self.pattern or self.satellite):
            raise ValueError("there is no satellite. Add a [pattern], or a [[satellite]] for each.")
        return self
