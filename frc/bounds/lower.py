"""Lower bounds: any strategy that cannot see ahead, valued on paths that it was not fitted to."""

from collections.abc import Mapping

from frc.bounds.confidence import LEAD_TAIL, lower_limit
from frc.bounds.risk import controlled_mean, value_estimate
from frc.estimates import Estimate
from frc.portfolio.accounts import Ending
from frc.portfolio.objectives import Objective
from simulators.protocol import Floats


def utilities_of(objective: Objective, ending: Ending) -> Floats:
    """On one scale for all strategies, though each has a free threshold of its own."""
    return ending.utilities(objective if objective.free_threshold is None else objective.adapted_to(ending.wealth))


def controlled_value(objective: Objective, ending: Ending, policy: Ending, policy_mean: Estimate) -> Estimate:
    """A strategy's value, with the policy's utility on the same paths as a control variate."""
    mean = controlled_mean(utilities_of(objective, ending), policy.utilities(objective), policy_mean)
    return value_estimate(objective, mean)


def lead_over(objective: Objective, utilities: Floats, others: Floats) -> Estimate:
    """The value of one strategy less that of another, from their utilities on the same paths."""
    return Estimate.of_mean((utilities - others) * objective.value_per_utility(float(others.mean())))


def least_lead(utilities: Floats, policy: Floats, rivals: int = 2) -> float:
    """The lower limit of a strategy's mean utility less the policy's, on the same paths.

    It may be chosen from any of so many ``rivals``, which share the chance of error that is set aside for two.
    """
    return lower_limit(utilities - policy, LEAD_TAIL * 2 / max(rivals, 2))


def best_strategy(utilities: Mapping[str, Floats]) -> str:
    """The policy, unless a simpler strategy beats it on common paths by more than noise."""
    best = max(utilities, key=lambda name: utilities[name].mean())
    return best if least_lead(utilities[best], utilities["policy"], len(utilities) - 1) > 1e-9 else "policy"
