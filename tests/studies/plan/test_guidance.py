from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frc.policy.glide_path import GlidePath, whole_percents
from frc.policy.strategies import follow
from frc.sampling.model import Model
from frc.trees.tree import ancestors
from studies.bounds.run import find_bounds
from studies.bounds.strategies import trade_solver_of
from studies.cases.loading import case_from_document
from studies.cases.study import prepare
from studies.plan.guidance import guidance_for
from studies.tasks import Runner
from tests.frc.known_markets import FourOutcomes

CASE = {
    "horizon": {"stage_years": [1, 1, 1]},
    "bounds": {"precision": "quick", "paths": 20_000},
    "portfolio": {
        "holdings": {"cash": 10, "bond": 70, "equity": 20},
        "costs": {"bond": 0.002, "equity": 0.005},
        "min_weight": {"cash": 0.1},
        "max_weight": {"equity": 0.15, "bond": 0.95},
        "max_sale": {"bond": 0.3},
        "spending": {"rate": 0.04, "average_years": 2},
    },
    "objective": {"kind": "quadratic", "target": 105, "penalty": 4},
}


@cache
def planned():
    with Runner() as runner:
        bounds = find_bounds(prepare(case_from_document(CASE), FourOutcomes()), runner)
    return bounds, guidance_for(bounds)


def test_each_limits_cost_is_what_solving_again_with_it_eased_gains():
    (bounds, guidance), tree = planned(), FourOutcomes().whole_tree(3)
    mandate, gains = bounds.study.mandate, {}
    before = Model(mandate).solve(tree).value
    for limit in mandate.limits:
        eased = replace(mandate, limits=tuple(each.eased(0.01) if each is limit else each for each in mandate.limits))
        gains |= dict.fromkeys(limit.words(), bounds.proof.in_bp(Model(eased).solve(tree).value - before))
    assert sum(gain > 0.1 for gain in gains.values()) >= 2
    for name, cost in guidance.limit_costs.items():
        assert cost.mean == pytest.approx(gains[name], rel=0.15, abs=0.02), name


def test_the_glide_paths_stated_cost_is_its_cost_over_every_scenario():
    (bounds, guidance), tree = planned(), FourOutcomes().whole_tree(3)
    study, stated = bounds.study, guidance.table.difference
    steps = [step.take(nodes) for step, nodes in zip(study.accounts.along(tree), ancestors(tree.stages), strict=True)]
    table, plan = (
        100 * follow(strategy, trade_solver_of(study), steps).ending.value(study.mandate.objective)
        for strategy in (guidance.table.path, bounds.strategies[bounds.recommended])
    )
    assert table - plan == pytest.approx(stated.mean, abs=3 * stated.standard_error)
    assert -0.2 < table - plan < 0.01


def test_a_glide_path_is_read_by_period_and_by_wealth():
    solver = trade_solver_of(planned()[0].study).unlimited.frictionless
    path = GlidePath(np.ones(3) / 3, np.array([1, 2]), np.array([[1, 2], [0.1, 0.2]]), np.array([np.eye(3)] * 2), False)
    arrival, states = solver.holding(np.outer([0.5, 1.5, 2], [1, 0, 0])), np.zeros((3, len(FourOutcomes().start)))
    assert path.trade(solver, 1, states, arrival).holdings.argmax(axis=1).tolist() == [0, 1, 2]
    assert path.trade(solver, 2, states, arrival).holdings.argmax(axis=1).tolist() == [2, 2, 2]


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30).filter(lambda parts: sum(parts) > 0.01))
def test_whole_percents_add_up_and_stay_within_a_point(parts):
    weights = np.array(parts) / sum(parts)
    assert whole_percents(weights).sum() == pytest.approx(1)
    assert np.abs(whole_percents(weights) - weights).max() < 0.01
