"""The keys of a case's ``[objective]``. An objective that is added to ``frc`` brings its kind and its keys with it."""

from typing import Annotated, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from frc.portfolio.mandate import ARREARS_SPREAD
from frc.portfolio.objectives import OBJECTIVES
from studies.cases.sections import Section, Share, check_added_key, unknown_key


class ObjectiveSection(Section):
    model_config = ConfigDict(extra="allow")

    kind: str = "wealth"
    target: Annotated[float, Field(ge=0, le=1e18)] | None = None  # None: today's wealth
    penalty: Annotated[float, Field(ge=0, le=1e6)] = 3.0
    level: Annotated[float, Field(gt=0, le=1)] = 0.05
    weight: Share = 0.5
    risk_aversion: Annotated[float, Field(ge=0, le=50)] = 3.0
    real: bool = False
    funding_target: Annotated[float, Field(gt=0, le=10)] | None = None
    deficit_penalty: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    arrears_spread: Annotated[float, Field(ge=0, le=1)] = ARREARS_SPREAD
    floor: Annotated[float, Field(gt=0, le=1e18)] | None = None  # None: a tenth of today's wealth, if it can run out

    def values(self) -> dict[str, float]:
        """Of the keys that the chosen objective reads."""
        return {name: getattr(self, name, key.default) for name, key in OBJECTIVES[self.kind].keys.items()}

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind not in OBJECTIVES:
            raise ValueError(f"must be one of {', '.join(sorted(OBJECTIVES))}, not {kind!r}.")
        return kind

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, value in (self.model_extra or {}).items():
            key = next((kind.keys[name] for kind in OBJECTIVES.values() if name in kind.keys), None)
            if key is None:
                raise unknown_key(name, value)
            check_added_key(name, value, key)
            if name not in OBJECTIVES[self.kind].keys and value != key.default:
                kinds = " or ".join(kind for kind, each in OBJECTIVES.items() if name in each.keys)
                raise ValueError(f"{name} has no meaning for {self.kind}. Remove it, or make the kind {kinds}.")
        if self.kind == "quadratic" and self.target == 0:
            raise ValueError("the quadratic objective divides by target, which must be above 0.")
        if self.target is not None and self.funding_target is not None:
            raise ValueError("give either target or funding_target, not both.")
        if self.floor is not None and not OBJECTIVES[self.kind].needs_floor:
            raise ValueError(
                f"floor is the wealth below which power utility follows its tangent, and has no meaning for "
                f"{self.kind}. Remove it. To guard a level of wealth, make that the target."
            )
        if self.deficit_penalty and not OBJECTIVES[self.kind].is_in_wealth:
            raise ValueError(
                f"deficit_penalty is a sum of money, which cannot be taken off {self.kind} utility. "
                "Set it to 0, or use another kind."
            )
        return self
