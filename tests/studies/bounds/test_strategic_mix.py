"""The strategic mix against a quadratic programme, enumeration and arithmetic."""

from dataclasses import dataclass
from itertools import pairwise, product

import clarabel
import numpy as np
import pytest
from scipy import sparse

from frc.policy.allowed_mixes import AllowedMixes, RiskLimit
from frc.policy.guidelines import Guidelines
from frc.policy.strategies import follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts
from studies import api
from studies.bounds.strategies import fit_strategies
from studies.cases.loading import case_from_document
from studies.cases.study import prepare
from studies.tasks import Runner
from tests.frc.builders import mandate, tree_of

ASSETS = ("cash", "bonds", "home", "abroad")
MEANS, VOLATILITIES = np.array([0.0, 0.005, 0.032, 0.038]), np.array([0.0, 0.05, 0.15, 0.15])
CORRELATIONS = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0.9], [0, 0, 0.9, 1]])
COVARIANCE = CORRELATIONS * np.outer(VOLATILITIES, VOLATILITIES)
TODAY = np.array([0.05, 0.45, 0.4, 0.1])


@dataclass(frozen=True)
class Normal:
    """Each call's returns have exactly the stated mean and covariance, so that sampling error does not blur a test."""

    means: tuple = tuple(MEANS)
    assets, start = ASSETS, np.zeros(0)

    def advance(self, states, years, rng):
        shocks = rng.standard_normal((len(states), 3))
        if len(states) >= 1000:
            shocks = np.vstack([shocks[: len(states) // 2], -shocks[: len(states) - len(states) // 2]])
            shocks = shocks @ np.linalg.inv(np.linalg.cholesky(np.cov(shocks.T))).T
        risky = shocks @ np.linalg.cholesky(COVARIANCE[1:, 1:]).T
        return states, 1 + np.array(self.means) + np.column_stack([np.zeros(len(states)), risky])


def case(holdings=TODAY, portfolio=None, **keys):
    """A target of 2 is never reached, so utility is W - (2 - W)^2 penalty / 2: a parabola."""
    return case_from_document(
        {
            "horizon": {"stage_years": [1]},
            "portfolio": {"holdings": dict(zip(ASSETS, map(float, holdings), strict=True)), **(portfolio or {})},
            "objective": {"kind": "quadratic", "target": 2.0, "penalty": 1e4},
            "bounds": {"precision": "quick", "paths": 2000},
            "strategic_mix": keys,
        }
    )


def fitted(case, market=Normal()):
    with Runner() as runner:
        return fit_strategies(prepare(case, market), runner)


def quadratic_programme(hessian, linear, rows=(), limits=()):
    sides = sparse.csc_matrix(np.vstack([np.ones(4), -np.eye(4), *rows]))
    cones, settings = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(4 + len(rows))], clarabel.DefaultSettings()
    settings.verbose = False
    bounds = np.array([1.0, 0, 0, 0, 0, *limits])
    return np.array(
        clarabel.DefaultSolver(sparse.csc_matrix(np.triu(hessian)), -linear, sides, bounds, cones, settings).solve().x
    )


def best_in_one_period(hurdle_bp, means=MEANS, **limits):
    """E[U] is -E[(1 - r)^2] / 2 times the penalty, to one part in 10,000; a fee f takes f E[(1 - r)(1 + r)] of it."""
    second_moments = COVARIANCE + np.outer(means, means)
    best = quadratic_programme(second_moments, means, **limits)
    in_bp = 1e4 / (1 - best @ second_moments @ best)
    mix = 0.9 * TODAY + 0.1 / 4
    risk = mix * (COVARIANCE @ mix / (mix @ COVARIANCE @ mix) - 1)
    pull = 2 * hurdle_bp / 0.02 * (np.eye(4) - np.outer(risk, risk) / (risk @ risk))
    return quadratic_programme(in_bp * second_moments + pull, in_bp * means + pull @ TODAY, **limits)


CAP = {"rows": [[0, 0, 1, 1]], "limits": [0.6]}
CAPPED = {"groups": {"shares": {"assets": ["home", "abroad"], "max": 0.6}}}


@pytest.mark.parametrize("hurdle", [2, 10, 50])
def test_in_one_period_it_is_the_solution_of_a_quadratic_programme(hurdle):
    mix = fitted(case(portfolio=CAPPED, hurdle_bp=hurdle, rounding=0))["strategic_mix"]
    assert mix.weights[0] == pytest.approx(best_in_one_period(hurdle, **CAP), abs=0.004)


def test_its_ladder_and_its_response_to_a_point_of_return_are_those_of_that_programme():
    mix = fitted(case(portfolio=CAPPED))["strategic_mix"]
    assert mix.ladder_hurdles.tolist() == [np.inf, 40, 20, 10, 5, 0] and mix.ladder_weights[0] == pytest.approx(TODAY)
    for hurdle, weights in zip(mix.ladder_hurdles[1:-1], mix.ladder_weights[1:-1], strict=True):
        assert weights == pytest.approx(best_in_one_period(hurdle, **CAP), abs=0.005)
    moved = best_in_one_period(10, MEANS + np.array([0, 0, 0.01, 0]), **CAP) - best_in_one_period(10, **CAP)
    assert mix.responses[1, 2] == pytest.approx(moved, abs=0.005)


def test_without_a_hurdle_or_rounding_it_is_the_best_fixed_mix():
    strategies = fitted(case(portfolio=CAPPED, hurdle_bp=0, rounding=0))
    assert strategies["strategic_mix"].weights[0] == pytest.approx(strategies["fixed_mix"].weights, abs=1e-12)


def test_a_fund_that_is_all_cash_takes_as_much_risk_as_any_other_and_spreads_it():
    weights = fitted(case([1, 0, 0, 0], CAPPED))["strategic_mix"].weights[0]
    assert weights[2:].sum() == pytest.approx(0.6) and weights[2:].min() > 0.2


@pytest.mark.parametrize(("key", "most"), [("max_volatility", 0.06), ("max_tracking_error", 0.01)])
def test_a_limit_on_risk_is_met_in_whole_percents_and_binds(key, most):
    weights = fitted(case(**{key: most}))["strategic_mix"].weights[0]
    exposure = weights - TODAY * (key == "max_tracking_error")
    assert most - 0.002 < np.sqrt(exposure @ COVARIANCE @ exposure) < most * 1.001
    assert 100 * weights == pytest.approx((100 * weights).round()) and weights.sum() == pytest.approx(1)


def test_rounding_finds_the_nearest_allowed_mix_of_all():
    rows, wanted = np.array([[-0.355, -0.355, 0.645]]), np.array([0.187, 0.458, 0.355])
    limit = RiskLimit("size", lambda w: float(np.linalg.norm(w[1:])), 0.5775)
    mixes = np.array([(100 - b - c, b, c) for b, c in product(range(101), repeat=2) if b + c <= 100]) / 100
    allowed = mixes[(mixes @ rows[0] <= 0) & (np.linalg.norm(mixes[:, 1:], axis=1) <= limit.most)]
    nearest = allowed[np.square(allowed - wanted).sum(axis=1).argmin()]
    assert AllowedMixes(rows, [limit]).rounded(wanted, 0.01) == pytest.approx(nearest)


@pytest.mark.parametrize(
    ("portfolio", "keys", "message"),
    [
        (
            {"min_weight": {"home": 0.332}, "max_weight": {"home": 0.338}},
            {"rounding": 0.05},
            r"steps of 5%.*rounding=0\.001",
        ),
        (
            {"min_weight": {"home": 0.5}},
            {"max_volatility": 0.05},
            r"the least is 0\.07\d*\. Use .*max_volatility=0\.078",
        ),
        ({}, {"anchor": "Policy"}, "there is no benchmark Policy.*Today's weights"),
        ({}, {"max_funding_at_risk": 0.1}, "no meaning without"),
        ({}, {"hurdle": 5}, "Did you mean hurdle_bp"),
    ],
)
def test_what_cannot_be_met_is_refused_with_its_remedy(portfolio, keys, message):
    with pytest.raises(api.InputError, match=message):
        fitted(case(portfolio=portfolio, **keys))


def test_limits_that_admit_no_whole_percent_get_the_coarsest_step_that_they_do():
    weights = fitted(case(portfolio={"min_weight": {"home": 0.332}, "max_weight": {"home": 0.338}}))[
        "strategic_mix"
    ].weights[0]
    assert weights[2] == pytest.approx(0.335) and 200 * weights == pytest.approx((200 * weights).round())


def test_an_anchor_that_breaks_the_limits_is_named_and_the_mix_obeys_them():
    bold = api.change_case(case(portfolio=CAPPED), {"benchmarks.old": {"home": 1}, "strategic_mix.anchor": "old"})
    found = api.bounds(bold, simulator=Normal())
    guidelines = found["guidelines"]
    assert any("breaks groups.shares.max" in warning for warning in found["warnings"])
    assert guidelines["weights"]["home"] + guidelines["weights"]["abroad"] <= 0.6 + 1e-12
    assert found["recommended"] == "strategic_mix" and found["allocations"]["strategic_mix"] == pytest.approx(
        guidelines["weights"]
    )
    assert guidelines["most_cost_bp"] > found["gap_bp"] + guidelines["cost_bp"]["mean"] > found["gap_bp"]


def test_ranges_and_triggers_on_one_path():
    """Equity's 60 becomes 66 of 106, which is in range; then 85.8 of 125.8, which is not; then wealth passes 130."""
    growths, assets = (1.1, 1.3, 1.1, 0.5, 1.0), ("cash", "equity")
    tree = tree_of(*([(0, 1.0, [1.0, growth])] for growth in growths), assets=assets)
    solver = TradeSolver(Accounts(mandate(assets), tree.dates))
    guidelines = Guidelines(np.array([[0.4, 0.6], [0.8, 0.2]]), np.array([1.3]), False, np.array([np.inf, 0.05]))
    equity = 100 * follow(guidelines, solver, solver.accounts.along(tree)).holdings[:, 0, 1]
    rich = 125.8 * 1.06
    assert equity == pytest.approx([60, 66, 0.6 * 125.8, 0.2 * rich, 0.6 * 0.9 * rich])


def test_a_schemes_triggers_only_take_risk_off_and_its_funding_at_risk_is_within_its_limit():
    settings = ["bounds={precision='quick',paths=500}", "horizon.stage_years=[1,1,1,1]", "portfolio.cash_flows=[]"]
    scheme = api.load_case("closed-scheme", [*settings, "strategic_mix={max_funding_at_risk=0.05}"])
    found = api.bounds(scheme)
    guidelines, funding = found["guidelines"], found["funding"]
    steps = [guidelines["weights"], *(trigger["weights"] for trigger in guidelines["triggers"])]
    levels = [funding["ratio"], *(trigger["funding_ratio"] for trigger in guidelines["triggers"])]
    assert len(steps) == 4 and all(low < high for low, high in pairwise(levels))
    assert all(
        later["equity"] <= earlier["equity"] and later["matching"] > earlier["matching"]
        for earlier, later in pairwise(steps)
    )
    assert 0.045 < funding["at_risk"]["total"]["mean"] / funding["liabilities"] < 0.055


def test_a_case_without_one_is_warned_of_an_answer_that_a_point_of_return_would_overturn():
    def warnings(**changes):
        return " ".join(api.bounds(api.change_case(case(portfolio=CAPPED), changes), simulator=Normal())["warnings"])

    assert "sells all of home" in warnings(strategic_mix=None) and "[strategic_mix]" not in warnings()
