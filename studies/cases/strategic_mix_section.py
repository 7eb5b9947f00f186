"""The keys of a case's ``[strategic_mix]``."""

from typing import Annotated

from pydantic import Field, field_validator

from studies.cases.sections import Section, Whole

_Risk = Annotated[float, Field(gt=0, le=1)]


class StrategicMixSection(Section):
    anchor: str | None = None  # a benchmark; None: today's weights
    hurdle_bp: Annotated[float, Field(ge=0, le=10_000)] = 10.0
    triggers: Annotated[Whole, Field(ge=0, le=10)] | None = None  # None: 3 with liabilities, and else none
    ranges: bool = True
    rounding: Annotated[float, Field(ge=0, le=0.1)] = 0.01
    max_volatility: _Risk | None = None
    max_tracking_error: _Risk | None = None
    max_funding_at_risk: Annotated[float, Field(gt=0, le=1e18)] | None = None  # money; below 1, of the liabilities

    @field_validator("rounding")
    @classmethod
    def _divides_the_whole(cls, step: float) -> float:
        if step and (step < 1e-4 or abs(1 / step - round(1 / step)) > 1e-6):
            raise ValueError(f"is {step:g}. Give a step that divides 1, such as 0.01 or 0.005, or 0 for no rounding.")
        return step
