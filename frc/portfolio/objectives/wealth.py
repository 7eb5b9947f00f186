"""Expected terminal wealth, the paper's objective."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.portfolio.objectives.contract import Objective
from simulators.protocol import Floats


@dataclass(frozen=True)
class Wealth(Objective):
    kind = "wealth"
    is_linear = True

    def utility(self, wealth: Floats) -> Floats:
        return wealth

    def marginal(self, wealth: Floats) -> Floats:
        return np.ones_like(wealth)

    def reward(self, horizon: Any) -> Any:
        return horizon.wealth

    def sentence(self, target: str) -> str:
        return "average final wealth, with no regard to risk"
