"""The compiled appraisal against ``Accounts``, and its slopes against finite differences."""

import numpy as np
import pytest

from frc.policy.continuation import ContinuationValue
from frc.policy.fitting import Effort, fit_policy
from frc.policy.strategies import FixedMix, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts
from frc.portfolio.objectives import Quadratic
from frc.trees.growing import draw_paths
from tests.frc.economy import FEATURES, SPENDING_RULES, Economy, in_economy

TERMS = FEATURES | SPENDING_RULES
NAMES = ["groups", "forced sales", "real", "real scheme", "real average", "real and both"]


def prepared(name, years, paths):
    """A smooth objective, so that differences mean something."""
    fan = draw_paths(Economy(), years, paths, np.random.default_rng(1))
    solver = TradeSolver(Accounts(in_economy(**TERMS[name], objective=Quadratic(1.1, 4.0)), fan.dates))
    count = len(solver.mandate.assets)
    return solver, solver.accounts.along(fan), FixedMix(np.full(count, 1 / count))


def differences(value, position, step):
    return np.transpose(
        [(value(position + h) - value(position - h)) / (2 * step) for h in step * np.eye(len(position))]
    )


@pytest.mark.parametrize("name", NAMES)
def test_at_the_horizon_values_and_slopes_are_those_of_the_accounts(name):
    solver, steps, mix = prepared(name, (1.0, 2.0), 50)
    accounts, objective = solver.accounts, solver.mandate.objective
    position = follow(mix, solver, steps).positions[1].packed()[0] + 0.01  # with some arrears

    def utility(packed):
        arrival = accounts.step(2, accounts.layout.unpack(packed[None]), steps[2])
        return accounts.close([arrival], steps[2:]).utilities(objective)

    values, slopes = ContinuationValue.of(solver, objective, 2, None, steps[2]).by_transition(position[None])
    assert values[0] == pytest.approx(utility(position), abs=1e-12)
    assert slopes[0] == pytest.approx(differences(utility, position, 1e-7), abs=1e-6)


@pytest.mark.parametrize("name", ["forced sales", "real scheme", "real and both", "breaches"])
def test_earlier_they_are_those_of_following_the_policy(name):
    solver, steps, mix = prepared(name, (1.0, 1.0, 1.0), 1000)
    policy = fit_policy(Economy(), solver, steps, mix, Effort(192, 16, 14), np.random.default_rng(2))
    fan = draw_paths(Economy(), (1.0, 1.0, 1.0), 8000, np.random.default_rng(3))
    accounts, steps, assets = solver.accounts, solver.accounts.along(fan), len(mix.weights)
    position = follow(mix, solver, [steps[0], *(step.take([0]) for step in steps[1:])]).positions[0].packed()[0]
    position[assets] = 0.02

    def by_following(packed):
        arrivals = [accounts.step(1, accounts.layout.unpack(packed[None]), steps[1])]
        for date in (1, 2):
            held = accounts.settle(date, arrivals[-1], policy.trade(solver, date, steps[date].states, arrivals[-1]))
            arrivals.append(accounts.step(date + 1, held, steps[date + 1]))
        return accounts.close(arrivals, steps[1:]).utilities(policy.objective).mean()

    value, slope = ContinuationValue.of(solver, policy.objective, 1, policy.rules[1], steps[1]).mean(position[None])
    measured = differences(by_following, position, 0.01)
    assert value[0] == pytest.approx(by_following(position), abs=0.02)
    assert slope[0] == pytest.approx(measured, rel=0.03)
    # Trades turn on the assets' slopes relative to each other, in which the paths' noise cancels.
    assert slope[0, :assets] / slope[0, 0] == pytest.approx(measured[:assets] / measured[0], abs=0.004)
