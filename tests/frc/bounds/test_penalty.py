from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from frc.bounds.penalty import PenalisedMarket
from frc.estimates import Estimate
from frc.policy.fitting import Effort, fit_policy
from frc.policy.kernels.rule_table import VALUE
from frc.policy.strategies import FixedMix
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts
from frc.sampling.model import Model
from frc.sampling.sampler import Rules, run_sampler
from frc.trees.draws import stream
from frc.trees.growing import draw_paths, draw_tree
from tests.frc.builders import mandate
from tests.frc.known_markets import Signal

YEARS = [1.0] * 4
OPTIMUM = Signal().optimum(4)


def penalised_market(costs=0.0, flows=()):
    solver, rng = (
        TradeSolver(Accounts(mandate(Signal.assets, costs=costs, flows=flows), np.arange(5.0))),
        stream(1, "fit"),
    )
    steps = solver.accounts.along(draw_paths(Signal(), YEARS, 1000, rng))
    policy = fit_policy(Signal(), solver, steps, FixedMix(np.array([0.0, 1.0])), Effort(512, 16, 10), rng)
    return PenalisedMarket(Signal(), policy, solver, inner_sample=32)


def bounds(market, seed, paths=200):
    fan = draw_paths(market, YEARS, paths, stream(seed, "test"))
    lower, upper = market.penalised_utilities(market.policy, fan), market.model().solve(fan).utilities[1]
    return Estimate.of_mean(lower), Estimate.of_mean(upper)


def test_both_bounds_cover_a_known_optimum_at_the_nominal_rate():
    market, trials = penalised_market(), 200
    pairs = [bounds(market, seed) for seed in range(trials)]
    for side in (0, 1):
        covered = sum(pair[side].low <= OPTIMUM <= pair[side].high for pair in pairs)
        assert stats.binomtest(covered, trials, 0.95).pvalue > 0.001
    assert np.mean([upper.high - lower.low for lower, upper in pairs]) < 0.01 * OPTIMUM


def test_a_bad_penalty_gives_a_loose_bound_that_is_still_a_bound():
    market, rng = penalised_market(), stream(2, "test")
    errors = rng.normal(0, 0.2, (len(YEARS), *market.policy.rules[0].table.coefficients.shape[1:]))
    errors[:, VALUE] = 0  # that channel only lowers the noise; the others are the multipliers and the trades
    spoiled = [
        replace(rule, table=rule.table._replace(coefficients=rule.table.coefficients + error))
        for rule, error in zip(market.policy.rules, errors, strict=True)
    ]
    lower, upper = bounds(replace(market, policy=replace(market.policy, rules=tuple(spoiled))), 1, paths=4000)
    assert lower.high < OPTIMUM < upper.low
    assert upper.mean > 1.02 * OPTIMUM


@pytest.mark.parametrize("engine", ["highs", "interior"])
def test_the_recursion_and_the_general_engines_agree_on_a_penalised_tree(engine):
    market = penalised_market(costs=0.01, flows=((1, 0.2),))
    tree = draw_tree(market, YEARS, [4, 3, 2, 1], stream(1, "test"))
    exact, general = market.model("recursion").solve(tree), market.model(engine).solve(tree)
    for stage in range(3):
        assert general.values(stage) == pytest.approx(exact.values(stage), rel=1e-6)
        assert general.evpi(stage) == pytest.approx(exact.evpi(stage), abs=1e-6)


def test_the_penalty_removes_the_samplers_bias():
    market, rules = penalised_market(), Rules((8, 2, 1, 1), max_iterations=3)

    def bias(simulator, model):
        runs = (run_sampler(simulator, YEARS, model.solve, rules, stream(1, "test", run)) for run in range(60))
        return Estimate.of_mean([run.solved.value / OPTIMUM - 1 for run in runs])

    corrected = bias(market, market.model())
    assert bias(Signal(), Model(market.solver.mandate)).low > 0.03
    assert -0.01 < corrected.low < corrected.high < 0.01
