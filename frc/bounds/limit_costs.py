"""What each limit costs, without fitting a policy for each.

By the envelope theorem, easing a limit a little gains what it gains on each date with all else as it was. The
policy's rule gives the slope of value in the holdings h, m (mu - H w), so easing a limit on one date gains

    m (mu - H (w + w') / 2) . (h' - h)

where h' and w' are the holdings and weights of its trade under the eased limit. Their sum along the policy's paths is
set against what a yearly fee would take on the same paths. The interval allows for the paths, not for the rule's fit.
"""

from collections.abc import Sequence

import numpy as np

from frc.bounds.performance import ratio_by_path
from frc.estimates import Estimate
from frc.policy.continuation import ContinuationValue
from frc.policy.rule import Policy
from frc.policy.strategies import Trajectories
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Step, weights_of
from frc.portfolio.limits import Limit
from frc.sampling.solved_tree import NEGLIGIBLE
from simulators.protocol import Floats

POINT = 0.01


def limit_costs(policy: Policy, solver: TradeSolver, steps: Sequence[Step], run: Trajectories) -> dict[str, Estimate]:
    """By row, the yearly fee that easing it by one point would pay for. ``run`` is the policy's, along ``steps``."""
    mandate, count = solver.mandate, len(run.ending.wealth)
    eased = {name: _eased_solver(solver, limit) for limit in mandate.limits for name in limit.words()}
    gains, fee_costs = {name: np.zeros(count) for name in eased}, np.zeros(count)
    for date in range(solver.accounts.steps if eased else 0):
        position, step = run.positions[date], steps[date + 1]
        continuation = ContinuationValue.under(solver.for_fitting, policy, date + 1, step)
        slopes = continuation.by_transition(position.packed())[1].reshape(
            count, -1
        )  # on each path's own next transition
        layout, years = solver.accounts.layout, float(np.diff(solver.accounts.dates)[date])
        yearly_growth = (weights_of(position.holdings, mandate.cash) @ step.growth.mean(axis=0)) ** (1 / years)
        fee_costs += years * (position.holdings * slopes[:, layout.holdings]).sum(axis=1) / yearly_growth
        for name, (cash, arrears) in _gains_on(date, policy, solver, eased, steps[date].states, run).items():
            gains[name] += cash * slopes[:, mandate.cash] + arrears * slopes[:, layout.arrears]
    return {name: Estimate.of_mean(ratio_by_path(gain, fee_costs)) for name, gain in gains.items()}


def _eased_solver(solver: TradeSolver, limit: Limit) -> TradeSolver:
    limits = tuple(each.eased(POINT) if each is limit else each for each in solver.mandate.limits)
    return TradeSolver(solver.accounts.with_mandate(limits=limits))


def _gains_on(
    date: int, policy: Policy, solver: TradeSolver, eased: dict[str, TradeSolver], states: Floats, run: Trajectories
) -> dict[str, Floats]:
    """For each row that binds, (2, paths): the gain as a holding of cash, and the change in arrears."""
    rule, arrival, trade, mandate = policy.rules[date], run.arrivals[date], run.trades[date], solver.mandate
    seen = policy.view(solver, date, states, rule.net_wealth(arrival))
    returns, curvature = seen.returns, seen.curvature
    wealth, invested, found = arrival.wealth, trade.holdings.sum(axis=1) > NEGLIGIBLE, {}
    for row in solver.accounts.rows(date):
        activity = row.activity(mandate.assets, arrival.carried.holdings, wealth, trade.holdings)
        if len(bound := np.flatnonzero(invested & (activity >= -NEGLIGIBLE * wealth))):
            held, view = trade.holdings[bound], (returns[bound], curvature[bound])
            freer = eased[row.name].best_trade(date, arrival.take(bound), *view)
            midway = (weights_of(held, mandate.cash) + weights_of(freer.holdings, mandate.cash)) / 2
            worth = view[0] - np.einsum("pab,pb->pa", view[1], midway)
            found[row.name] = gain = np.zeros((2, len(wealth)))
            gain[0, bound] = (worth * (freer.holdings - held)).sum(axis=1) / worth[:, mandate.cash]
            gain[1, bound] = freer.excess_turnover - trade.excess_turnover[bound]
    return found
