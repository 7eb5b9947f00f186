"""Expected wealth less a penalty for ending below a target."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from frc.portfolio.objectives.contract import Key, Objective, add_shortfall
from simulators.protocol import Floats


@dataclass(frozen=True)
class _Targeted(Objective):
    """U(W) = W - (1 - surplus_value) max(W - target, 0) - penalty f(max(target - W, 0)). A subclass gives f."""

    keys: ClassVar[Mapping[str, Key]] = {"penalty": Key(3.0, 0.0, 1e6), "surplus_value": Key(1.0, 0.0, 1.0)}

    target: float
    penalty: float
    surplus_value: float = 1.0

    @classmethod
    def from_keys(cls, values: Mapping[str, float], target: float) -> Objective:
        return cls(target, **values)

    @property
    def goal(self) -> float:
        return self.target

    def with_target(self, target: Any) -> Self:
        return replace(self, target=target)

    def _worth(self, wealth: Floats) -> Floats:
        """Before the penalty."""
        return wealth - (1 - self.surplus_value) * np.maximum(wealth - self.target, 0.0)

    def _marginal_worth(self, wealth: Floats) -> Floats:
        return np.where(wealth < self.target, 1.0, self.surplus_value)

    def _worth_in(self, horizon: Any) -> Any:
        import pyomo.environ as pyo

        if self.surplus_value == 1:
            return horizon.wealth
        horizon.surplus = pyo.Var(within=pyo.NonNegativeReals)
        horizon.above_goal = pyo.Constraint(expr=horizon.surplus >= horizon.wealth - horizon.target)
        return horizon.wealth - (1 - self.surplus_value) * horizon.surplus

    def _mean_wealth(self) -> str:
        capped = f" (with each unit above the target counted as {self.surplus_value:g})"
        return "average final wealth" + capped * (self.surplus_value < 1)


@dataclass(frozen=True)
class Shortfall(_Targeted):
    """f(shortfall) = shortfall."""

    kind = "shortfall"

    def utility(self, wealth: Floats) -> Floats:
        return self._worth(wealth) - self.penalty * np.maximum(self.target - wealth, 0.0)

    def marginal(self, wealth: Floats) -> Floats:
        return self._marginal_worth(wealth) + self.penalty * (wealth < self.target)

    def reward(self, horizon: Any) -> Any:
        return self._worth_in(horizon) - self.penalty * add_shortfall(horizon, horizon.target)

    def sentence(self, target: str) -> str:
        return f"{self._mean_wealth()}, less {self.penalty:g} for each unit by which it falls short of {target}"

    @property
    def kink(self) -> float:
        return self.target


@dataclass(frozen=True)
class Quadratic(_Targeted):
    """f(shortfall) = shortfall^2 / target."""

    kind = "quadratic"

    def utility(self, wealth: Floats) -> Floats:
        return self._worth(wealth) - self.penalty * np.maximum(self.target - wealth, 0.0) ** 2 / self.target

    def marginal(self, wealth: Floats) -> Floats:
        return self._marginal_worth(wealth) + 2 * self.penalty * np.maximum(self.target - wealth, 0.0) / self.target

    def reward(self, horizon: Any) -> Any:
        # In units of the target's root, the square has one coefficient even where each scenario has its own target.
        shortfall = add_shortfall(horizon, horizon.target, horizon.root_of_target)
        return self._worth_in(horizon) - self.penalty * shortfall**2

    def sentence(self, target: str) -> str:
        return (
            f"{self._mean_wealth()}, less a charge that grows with the square of any shortfall below {target}: "
            f"falling 10% short costs a further {self.penalty:g}% of the target"
        )

    @property
    def kink(self) -> float | None:
        return self.target if self.surplus_value < 1 else None
