"""The upper bound, and the gap between it and the policy, measured on the same paths."""

from dataclasses import dataclass, replace

import numpy as np

from frc.bounds.confidence import FORESIGHT_TAIL, KINKED_INDEX, SMOOTH_INDEX, lower_limit, upper_limit
from frc.bounds.penalty import PenalisedMarket
from frc.bounds.risk import value_estimate
from frc.errors import SolverError
from frc.estimates import Estimate
from frc.sampling.model import Model
from frc.trees.tree import Tree
from simulators.protocol import Floats

# Of today's wealth or of the value, whichever is more. Plain foresight is rarely closer than this, so it is worth its
# solve only beyond it.
_FAILED_GAP = 0.25
_SOLVER_ERROR = 1e-4  # of the value; far above any engine's tolerance, so that only a true failure is called one


@dataclass(frozen=True)
class Certificate:
    """In units of today's wealth."""

    upper: Estimate
    gap: Estimate  # the upper bound less the policy's value; ``high`` is the limit that is claimed
    fee_cost: float  # the value that an annual fee would take, for each unit of the fee
    penalised: bool  # False if the penalty was too rough, so that the bound is plain perfect foresight


def certify(
    market: PenalisedMarket, fan: Tree, reached: Floats, tail: float, engine: str, time_limit: float
) -> Certificate:
    """``reached`` is the policy's controlled utility on each path, and ``tail`` the chance that the gap's limit is low.

    A fan is a tree that branches only today. The model is *elastic*: it may pass the turnover limit at its price, as a
    strategy must on some paths. Today's trade is common to all paths; from the next date on, each is known in full.
    """
    objective, model = market.policy.objective, market.model(engine, time_limit, elastic=True)
    fan = market.weighted(fan)
    gains = market.likelihoods(fan) * (model.solve(fan).utilities[1] - market.penalised_utilities(market.policy, fan))
    if gains.mean() < -_SOLVER_ERROR * (1 + np.abs(reached).mean()):
        # The policy's own trades are feasible on these paths, so this cannot be sampling error.
        raise SolverError("The upper bound came out below the policy's value on the same paths. Try another engine.")
    upper, lower = (value_estimate(objective, Estimate.of_mean(each)) for each in (reached + gains, reached))
    fee_cost = float(market.fee_costs(fan).mean()) * objective.value_per_utility(float(reached.mean()))
    index = SMOOTH_INDEX if objective.kink is None else KINKED_INDEX
    gap = replace(Estimate.of_mean(gains), high=upper_limit(gains, tail, index)).through(
        lambda more: float(objective.value_of(np.asarray(reached.mean() + max(more, 0.0)))) - lower.mean
    )
    if not gap.high < _FAILED_GAP * max(abs(lower.mean), 1.0):
        solved = Model(model.mandate, engine, time_limit).solve(fan)
        by_path = market.unbiased(fan, solved.utilities[1], solved.utilities[0][0])  # it may have a scale of its own
        plain = value_estimate(solved.mandate.objective, Estimate.of_mean(by_path))
        most = solved.mandate.objective.value_of(np.asarray(upper_limit(by_path, FORESIGHT_TAIL / 2)))
        least = objective.value_of(np.asarray(lower_limit(reached, FORESIGHT_TAIL / 2)))
        if not (limit := float(most - least)) > gap.high:
            error = float(np.hypot(plain.standard_error, lower.standard_error))
            apart = Estimate(plain.mean - lower.mean, error, max(plain.low - lower.high, 0.0), limit)
            return Certificate(plain, apart, fee_cost, False)
    return Certificate(upper, gap, fee_cost, True)
