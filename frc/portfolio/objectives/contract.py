"""The contract of an objective: an increasing function of the mean of a concave utility of terminal wealth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from simulators.protocol import Floats

OBJECTIVES: dict[str, type["Objective"]] = {}
"""Every objective, by its ``objective.kind`` in a case."""


@dataclass(frozen=True)
class Key:
    """A number that an objective reads from a case's ``[objective]``."""

    default: float
    least: float
    most: float


class Objective(ABC):
    """A subclass is a frozen dataclass. It gives ``kind``, ``keys`` and the four abstract methods.

    The other members have defaults that suit a smooth utility which is measured in wealth.
    """

    kind: ClassVar[str]
    keys: ClassVar[Mapping[str, Key]] = {}
    is_linear: ClassVar[bool] = False  # utility is wealth itself
    needs_floor: ClassVar[bool] = False  # utility has no value at zero wealth
    is_in_wealth: ClassVar[bool] = True  # mean utility is the value, so that charges in money can be taken off it

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            OBJECTIVES[cls.kind] = cls

    @classmethod
    def from_keys(cls, values: Mapping[str, float], target: float) -> "Objective":
        """``values`` has each of ``keys``, and ``target`` is in units of today's wealth."""
        return cls(**values)

    @abstractmethod
    def utility(self, wealth: Floats) -> Floats: ...

    @abstractmethod
    def marginal(self, wealth: Floats) -> Floats:
        """The slope of ``utility``; either side's at a kink."""

    @abstractmethod
    def reward(self, horizon: Any) -> Any:
        """Utility as a Pyomo expression, after adding what it needs to the model of the horizon.

        The model has the variable ``wealth``. It may be linear, or have squares of single variables.
        """

    @abstractmethod
    def sentence(self, target: str) -> str:
        """What the value is, for a report. ``target`` is the case's target in words."""

    @property
    def is_homogeneous(self) -> bool:
        """Whether, without flows, the best weights are the same at any wealth."""
        return self.is_linear

    @property
    def goal(self) -> float | None:
        """The wealth at which utility bends, if there is one."""
        return None

    @property
    def kink(self) -> float | None:
        """The wealth at which marginal utility jumps, if there is one."""
        return None

    @property
    def free_threshold(self) -> float | None:
        """A number that is chosen with today's trade, where utility is threshold + f(wealth - threshold)."""
        return None

    @property
    def constant(self) -> float:
        """What ``adapted_to`` sets, to be stored with a policy."""
        return np.nan

    def with_constant(self, constant: float) -> Self:
        return self

    def adapted_to(self, wealth: Floats, probability: Floats | None = None) -> Self:
        """The same objective, with the free constant of its utility set to suit this distribution."""
        return self

    def with_target(self, target: Any) -> Self:
        """The same objective with another target, which may be an array with an entry for each scenario."""
        return self

    def with_floor(self, floor: float) -> Self:
        """The same objective, made finite at any wealth by following its tangent below ``floor``. Zero is no floor."""
        return self

    def is_below_floor(self, wealth: Floats) -> Any:
        return np.zeros(np.shape(wealth), bool)

    def value_of(self, mean_utility: Floats) -> Floats:
        """The objective's value, in units of wealth."""
        return mean_utility

    def value_per_utility(self, mean_utility: float) -> float:
        """The slope of ``value_of``."""
        return 1.0

    def value(self, wealth: Floats, probability: Floats | None = None) -> float:
        adapted = self.adapted_to(wealth, probability)
        return float(adapted.value_of(np.asarray(np.average(adapted.utility(wealth), weights=probability))))


def add_shortfall(horizon: Any, goal: Any, unit: Any = 1.0) -> Any:
    """A variable that a maximiser holds at max(goal - wealth, 0) / unit."""
    import pyomo.environ as pyo

    horizon.shortfall = pyo.Var(within=pyo.NonNegativeReals)
    horizon.below_goal = pyo.Constraint(expr=unit * horizon.shortfall >= goal - horizon.wealth)
    return horizon.shortfall
