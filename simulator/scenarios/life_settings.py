"""The scenario's [life]: what `budget` needs to know besides the satellite and its orbit."""

from pydantic import Field

from orbitkeeper.support.settings import Section

MOST_YEARS = 30


class LifeSettings(Section):
    """The whole life, for `budget`. A run uses none of these."""

    years: float | None = Field(None, ge=0.01, le=MOST_YEARS, description="From the start. Default: the run's days")
    injection_a_m: float = Field(0.0, ge=0, le=5e4, description="The launcher's error of semi-major axis, 3σ")
    injection_inclination_deg: float = Field(0.0, ge=0, le=1, description="Its error of inclination, 3σ")
    disposal_years: float | None = Field(
        None, ge=0.1, le=100, description="From the end of life to re-entry: 5 or 25. Default: no disposal is paid for"
    )
    drag_coefficient_error: float = Field(0.3, ge=0, le=2, description="Of Cd times the area, as a fraction, 3σ")
    thrust_error: float = Field(0.1, ge=0, le=1, description="Of the thrust, likewise")
    isp_error: float = Field(0.05, ge=0, le=1, description="Of the specific impulse, likewise")
    avoidance_dv_m_s: float | None = Field(
        None, ge=0, le=100, description="Of one collision avoidance and its return. Default: as the budget's page says"
    )
