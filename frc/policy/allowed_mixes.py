"""The mixes that a committee may adopt: within the limits on weights and on risk, and in round numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, approx_fprime, milp, minimize

from frc.policy.trading import TradeSolver
from frc.portfolio.limits import dense
from simulators.protocol import Floats

_TOLERANCE = 1e-6  # of a limit on risk, as a share of it: the optimiser's rounding
_MOST_CUTS = 50  # one or two are usual
_REACH = 4  # steps of rounding over which squared distance is exact; further away it goes on as a straight line


@dataclass(frozen=True)
class RiskLimit:
    name: str
    measure: Callable[[Floats], float]  # convex in the weights
    most: float

    def slack(self, weights: Floats) -> float:
        """As a share of the limit, so that all limits are of one size to the optimiser."""
        return 1 - self.measure(weights) / self.most


@dataclass(frozen=True)
class AllowedMixes:
    rows: Floats  # (limits, assets): rows @ weights <= 0
    risk_limits: Sequence[RiskLimit] = ()

    @staticmethod
    def of(solver: TradeSolver, risk_limits: Sequence[RiskLimit] = ()) -> "AllowedMixes":
        assets = solver.mandate.assets
        rows = [dense(row.held, assets) for row in solver.frictionless.rows(0)]
        return AllowedMixes(np.reshape(rows, (-1, len(assets))), risk_limits)

    def is_within_risk(self, weights: Floats) -> bool:
        return all(limit.slack(weights) > -_TOLERANCE for limit in self.risk_limits)

    def least(
        self, cost: Callable[[Floats], float], start: Floats, slope: Callable[[Floats], Floats] | None = None
    ) -> Floats:
        """The mix of least convex ``cost``, which should be of a size near 1. If no mix is allowed, neither is this."""
        constraints = [{"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like}]
        if len(self.rows):
            constraints.append({"type": "ineq", "fun": lambda w: -self.rows @ w, "jac": lambda _: -self.rows})
        constraints += [{"type": "ineq", "fun": limit.slack} for limit in self.risk_limits]
        bounds, options = [(0, 1)] * len(start), {"ftol": 1e-12, "maxiter": 200}
        found = minimize(
            cost, start, jac=slope, method="SLSQP", bounds=bounds, constraints=constraints, options=options
        )
        weights = np.maximum(found.x, 0.0)
        return weights / weights.sum()

    def rounded(self, weights: Floats, step: float) -> Floats | None:
        """The nearest allowed mix in multiples of ``step``, or None if there is none. A step of zero rounds nothing.

        With x the weights in steps, it minimises the sum of t, where each t lies above the chords of (x - wanted)^2
        between whole numbers. A limit on risk that the answer breaks is added as its tangent, and it is solved again.
        """
        if not step:
            return weights
        count, steps, identity = len(weights), round(1 / step), np.eye(len(weights))
        wanted, no_distance = weights * steps, np.zeros(count)
        constraints = [
            LinearConstraint(np.append(np.ones(count), no_distance), steps, steps),
            *(LinearConstraint(np.append(row, no_distance), ub=1e-9) for row in self.rows),
        ]
        for offset in range(-_REACH, _REACH + 1):
            left = np.floor(wanted) + offset
            chord = 2 * (left - wanted) + 1
            constraints.append(
                LinearConstraint(np.hstack([-chord * identity, identity]), (left - wanted) ** 2 - chord * left)
            )
        is_weight = np.repeat([1, 0], count)
        for _ in range(_MOST_CUTS):
            found = milp(1 - is_weight, integrality=is_weight, bounds=Bounds(0, np.inf), constraints=constraints)
            if not found.success:
                return None
            mix = np.round(found.x[:count]) / steps + 0.0
            if self.is_within_risk(mix):
                return mix
            for limit in self.risk_limits:
                tangent = approx_fprime(mix, limit.slack, 1e-6)
                constraints.append(
                    LinearConstraint(np.append(tangent / steps, no_distance), tangent @ mix - limit.slack(mix))
                )
        return None
