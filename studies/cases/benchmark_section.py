"""The keys of one of a case's ``[benchmarks]``: weights by asset, and beside them the rules by which it is followed."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, TypeAdapter, field_validator, model_validator

from studies.cases.sections import Section, Share

_HIGHEST_FUNDING = 10.0  # any more was meant as a percentage
_WEIGHTS = TypeAdapter(dict[str, Share], config={"strict": True, "allow_inf_nan": False})


class Trigger(Section):
    funding_ratio: Annotated[float, Field(gt=0)] | None = None
    wealth: Annotated[float, Field(gt=0, le=1e18)] | None = None  # money, at today's prices
    weights: dict[str, Share]

    @field_validator("funding_ratio")
    @classmethod
    def _is_a_decimal(cls, ratio: float | None) -> float | None:
        if ratio and ratio > _HIGHEST_FUNDING:
            raise ValueError(f"is {ratio:g}. Write it as a decimal: {ratio / 100:g} for {ratio:g}%.")
        return ratio

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if (self.funding_ratio is None) == (self.wealth is None):
            raise ValueError("must say when it is met. Give either funding_ratio or wealth, and not both.")
        return self

    @property
    def level(self) -> float:
        return self.funding_ratio or self.wealth or 0.0


class BenchmarkRules(Section):
    ranges: dict[str, Share] = {}
    triggers: list[Trigger] = Field(default=[], max_length=20)
    obey_limits: bool = False

    @field_validator("triggers")
    @classmethod
    def _can_be_ordered(cls, triggers: list[Trigger]) -> list[Trigger]:
        if len({trigger.wealth is None for trigger in triggers}) > 1:
            raise ValueError("some are met by funding_ratio and some by wealth. State them all in one of those ways.")
        levels = [trigger.level for trigger in triggers]
        if twice := [level for level in levels if levels.count(level) > 1]:
            raise ValueError(f"two are met at {twice[0]:,.10g}. Remove one, or give it another level.")
        return triggers

    @property
    def by_funding(self) -> bool:
        return any(trigger.funding_ratio for trigger in self.triggers)


def weights_in(table: Mapping[str, Any]) -> dict[str, float]:
    """A number is always a weight, so an asset may share its name with a rule."""
    rules = BenchmarkRules.model_fields
    return {name: value for name, value in table.items() if name not in rules or type(value) in (int, float)}


def rules_in(table: Mapping[str, Any]) -> BenchmarkRules:
    return BenchmarkRules.model_validate({name: table[name] for name in table.keys() - weights_in(table).keys()})


def names_in(table: Mapping[str, Any]) -> list[str]:
    """Every asset that a benchmark names."""
    rules = rules_in(table)
    return [*weights_in(table), *rules.ranges, *(name for trigger in rules.triggers for name in trigger.weights)]


def _checked(table: dict[str, Any]) -> dict[str, Any]:
    weights = weights_in(table)
    for name, value in weights.items():
        close = difflib.get_close_matches(name.lower(), BenchmarkRules.model_fields, n=1, cutoff=0.7)
        if close and isinstance(value, dict | list | bool):
            raise ValueError(f"{name} is not a weight. Did you mean {close[0]}?")
    return _WEIGHTS.validate_python(weights) | rules_in(table).model_dump(exclude_unset=True, exclude_none=True)


BenchmarkTable = Annotated[dict[str, Any], AfterValidator(_checked)]
