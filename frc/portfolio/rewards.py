"""The terms of the score. Mean utility is the mean, over paths, of

    sum over dates t, and over that date's rewards r, of  weight(r) r(N(t))

where N(t) is net assets on arrival: the holdings and that date's flow, less arrears. Each r is concave, so the whole
problem is. The last term is the objective's utility of net assets at the horizon.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.portfolio.objectives import Objective
from simulators.protocol import Floats


@dataclass(frozen=True)
class Reward(ABC):
    """Dates whose rewards are equal share one compiled model, so a subclass is a frozen dataclass too.

    ``liabilities`` is their value by node, which is the last axis of ``net_assets``. The methods leave out the weight.
    """

    weight: float

    @abstractmethod
    def value(self, net_assets: Floats, liabilities: Floats) -> Floats: ...

    @abstractmethod
    def marginal(self, net_assets: Floats, liabilities: Floats) -> Floats:
        """The slope of ``value`` in net assets; either side's at a kink."""

    @abstractmethod
    def expression(self, model: Any, net_assets: Any) -> Any:
        """``value`` in Pyomo, after adding to the date's model what it needs."""


@dataclass(frozen=True)
class Deficit(Reward):
    """r(N) = -max(liabilities - N, 0)."""

    def value(self, net_assets: Floats, liabilities: Floats) -> Floats:
        return np.minimum(net_assets - liabilities, 0.0)

    def marginal(self, net_assets: Floats, liabilities: Floats) -> Floats:
        return np.where(net_assets < liabilities, 1.0, 0.0)

    def expression(self, model: Any, net_assets: Any) -> Any:
        import pyomo.environ as pyo

        model.deficit = pyo.Var(within=pyo.NonNegativeReals)
        model.below_liabilities = pyo.Constraint(expr=model.deficit >= model.liabilities - net_assets)
        return -model.deficit


@dataclass(frozen=True)
class TerminalUtility(Reward):
    """r(N) = the objective's utility. Under a funding target, a node's target is a multiple of its liabilities."""

    objective: Objective
    funding_target: float | None

    def value(self, net_assets: Floats, liabilities: Floats) -> Floats:
        return self._aimed(liabilities).utility(net_assets)

    def marginal(self, net_assets: Floats, liabilities: Floats) -> Floats:
        return self._aimed(liabilities).marginal(net_assets)

    def expression(self, model: Any, net_assets: Any) -> Any:
        import pyomo.environ as pyo

        model.wealth = pyo.Var()
        model.closing = pyo.Constraint(expr=model.wealth == net_assets)
        return self.objective.reward(model)

    def _aimed(self, liabilities: Floats) -> Objective:
        multiple = self.funding_target
        return self.objective if multiple is None else self.objective.with_target(multiple * liabilities)
