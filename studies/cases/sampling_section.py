"""The keys of a case's ``[sampling]``."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from frc.runtime.sizes import MAX_RUNS
from frc.trees.branching import parse_branching
from studies.cases.sections import Section, Whole

OPEN_KEYS = frozenset({"correction", "runs", "max_iterations"})


class SamplingSection(Section):
    """The defaults are the paper's. A plan has its own for the ``OPEN_KEYS``: see ``studies.sample.settings``."""

    method: Literal["sequential", "budget"] = "sequential"
    budget: Annotated[Whole, Field(ge=2)] = 200
    criterion: Literal["full", "marginal"] = "full"
    tree: str | list[int] | None = None  # None: 8, 2, 2 and then single branches, for any number of stages
    tolerance: Annotated[float, Field(ge=0)] = 0.005
    max_iterations: Annotated[Whole, Field(ge=1, le=10_000)] = 15
    stop_early: bool = True
    runs: Annotated[Whole, Field(ge=1, le=MAX_RUNS)] = 10
    probabilities: Literal["conditional", "equal-paths"] = "conditional"
    correction: Literal["none", "penalty"] = "none"
    moves: Annotated[Whole, Field(ge=2, le=4_096)] | None = None  # None: by the number of steps
    draws: Literal["random", "antithetic", "sobol"] = "random"
    deepen: bool = False
    max_scenarios: Annotated[Whole, Field(ge=1)] = 100_000

    @property
    def left_open(self) -> set[str]:
        """The keys that the case leaves to each command."""
        return set(OPEN_KEYS - self.model_fields_set)

    @field_validator("tree", mode="before")
    @classmethod
    def _readable(cls, shape: Any) -> Any:
        shape = [shape] if type(shape) is int else shape
        if isinstance(shape, str) or (isinstance(shape, list) and all(type(number) is int for number in shape)):
            parse_branching(shape)
        elif shape is not None:
            raise ValueError(f'must be like "8^1 2^2 1^8" or a list of whole numbers, not {shape!r}.')
        return shape
