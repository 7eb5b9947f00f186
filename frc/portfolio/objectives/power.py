"""Constant relative risk aversion, valued as a certainty equivalent."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from frc.portfolio.objectives.contract import Key, Objective
from frc.portfolio.objectives.wealth import Wealth
from simulators.protocol import Floats

# A solver is never given a steeper tangent than this, beside the slope of 1 at the reference. That raises only the
# utility of outcomes so bad that a plan near the reference all but never meets them, so an upper bound stays one.
_STEEPEST_TANGENT = 1e8


@dataclass(frozen=True)
class Power(Objective):
    """U(W) = reference ((W / reference)^(1 - risk_aversion) - 1) / (1 - risk_aversion); the logarithm at 1.

    Utility has slope 1 at ``reference``, which changes no answer but keeps solvers accurate. Where
    wealth can run out, utility follows its tangent below ``floor``, since it would otherwise be minus infinity.
    """

    kind = "power"
    keys: ClassVar[Mapping[str, Key]] = {"risk_aversion": Key(3.0, 0.0, 50.0)}
    needs_floor = True
    is_in_wealth = False

    risk_aversion: float
    floor: float = 0.0
    reference: float = 1.0

    @classmethod
    def from_keys(cls, values: Mapping[str, float], target: float) -> Objective:
        return cls(**values) if values["risk_aversion"] > 0 else Wealth()

    def utility(self, wealth: Floats) -> Floats:
        above, exponent = self._above_floor(wealth), 1.0 - self.risk_aversion
        growth = np.log(above / self.reference)
        curved = np.expm1(exponent * growth) / exponent if exponent else growth
        return self.reference * curved + self.marginal(wealth) * (wealth - above)

    def marginal(self, wealth: Floats) -> Floats:
        return (self._above_floor(wealth) / self.reference) ** -self.risk_aversion

    def reward(self, horizon: Any) -> Any:
        import pyomo.environ as pyo

        floor = max(self.floor / self.reference, _STEEPEST_TANGENT ** (-1 / self.risk_aversion)) if self.floor else 0.0
        horizon.relative_wealth = pyo.Var(bounds=(floor, None))
        # Pyomo's linear and quadratic forms cannot hold a power, so it is handed to the engines beside them.
        horizon.add_power(horizon.relative_wealth, self.risk_aversion, self.reference)
        below_floor = 0.0
        if self.floor:
            below_floor = horizon.shortfall = pyo.Var(within=pyo.NonNegativeReals)
        horizon.relative = pyo.Constraint(expr=self.reference * horizon.relative_wealth == horizon.wealth + below_floor)
        return -float(self.marginal(np.asarray(floor * self.reference))) * below_floor

    def sentence(self, target: str) -> str:
        return f"the certainty equivalent of final wealth, at a relative risk aversion of {self.risk_aversion:g}"

    @property
    def constant(self) -> float:
        return self.reference

    def with_constant(self, constant: float) -> Self:
        return replace(self, reference=constant)

    def adapted_to(self, wealth: Floats, probability: Floats | None = None) -> Self:
        median = self.with_constant(float(np.median(self._above_floor(wealth))))
        equivalent = median.value_of(np.asarray(np.average(median.utility(wealth), weights=probability)))
        return self.with_constant(float(self._above_floor(equivalent)))

    @property
    def is_homogeneous(self) -> bool:
        return not self.floor

    def with_floor(self, floor: float) -> Self:
        return replace(self, floor=floor)

    def is_below_floor(self, wealth: Floats) -> Any:
        return wealth < self.floor

    def value_of(self, mean_utility: Floats) -> Floats:
        floor = self._above_floor(np.zeros(()))
        at_floor = self.utility(floor)
        scaled, exponent = np.maximum(mean_utility, at_floor) / self.reference, 1.0 - self.risk_aversion
        with np.errstate(divide="ignore", over="ignore"):
            growth = np.exp(np.log1p(np.maximum(exponent * scaled, -1.0)) / exponent if exponent else scaled)
        return self.reference * growth + np.minimum(mean_utility - at_floor, 0.0) / self.marginal(floor)

    def value_per_utility(self, mean_utility: float) -> float:
        return float(1.0 / self.marginal(self.value_of(np.asarray(mean_utility))))

    def _above_floor(self, wealth: Floats) -> Floats:
        # Without a floor, wealth is positive; the bound only keeps its powers finite.
        return np.maximum(wealth, self.floor or 10 ** (-200 / max(self.risk_aversion, 10.0)))
