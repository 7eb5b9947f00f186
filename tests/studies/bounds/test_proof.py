"""The gap as a fee, and working until it is small enough."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from frc.bounds.penalty import PenalisedMarket
from frc.policy.strategies import follow
from frc.trees.growing import draw_paths
from studies.bounds import proof as proving
from studies.bounds.strategies import trade_solver_of
from studies.cases.loading import BUNDLED_CASES, case_from_document, load_case
from studies.cases.study import prepare
from studies.tasks import Runner
from tests.frc.bounds.known_optima import DRAWN_DOWN, proof_of
from tests.frc.builders import Lognormal

SHORT = replace(DRAWN_DOWN, flows=(-0.2, -0.2))


@pytest.mark.parametrize(
    ("portfolio", "objective"),
    [
        ({"cash_flows": [{"amount": -0.1}], "costs": 0.003}, {"kind": "quadratic", "target": 0.8, "penalty": 5}),
        ({"spending": {"rate": 0.05, "average_years": 3}}, {"kind": "power", "risk_aversion": 4}),
    ],
)
def test_a_loss_in_basis_points_is_the_fee_that_causes_it(portfolio, objective):
    sections = {"horizon": {"stage_years": [1, 1, 2]}, "bounds": {"precision": "quick"}}
    study = prepare(case_from_document({"portfolio": portfolio, "objective": objective, **sections}), Lognormal())
    with Runner() as runner:
        proof = proving.prove(study, runner)
    fan = draw_paths(Lognormal(), study.years, 10_000, np.random.default_rng(0))

    def value(fee):
        stages = [
            replace(stage, returns=(stage.returns ** (1 / years) - fee) ** years)
            for stage, years in zip(fan.stages[1:], study.years, strict=True)
        ]
        steps = study.accounts.along(replace(fan, stages=(fan.stages[0], *stages)))
        return follow(proof.strategies.policy, trade_solver_of(study), steps).ending.value(study.mandate.objective)

    assert proof.in_bp(value(0.0) - value(0.001)) == pytest.approx(10, rel=0.06)


def test_a_tolerance_is_met_by_further_attempts_each_with_its_own_share_of_the_error(monkeypatch):
    first, tails, certify = proof_of(SHORT, 1, precision="quick"), [], proving.certify

    def recording(market, fan, reached, tail, *others):
        tails.append(tail)
        return certify(market, fan, reached, tail, *others)

    monkeypatch.setattr(proving, "certify", recording)
    harder = proof_of(SHORT, 1, precision="quick", tolerance_bp=0.99 * first.gap_bp)
    assert (first.stopped, harder.stopped) == ("precision", "tolerance")
    assert harder.gap_bp <= 0.99 * first.gap_bp
    assert len(harder.policy_utilities) > len(first.policy_utilities)
    assert tails == [0.025, 0.008, 0.004, 0.002, 0.001][: harder.study.attempt + 1]


def test_a_tolerance_out_of_reach_stops_at_the_time_limit_and_says_so():
    proof = proof_of(SHORT, 1, precision="quick", tolerance_bp=1e-9, time_limit=1e-3)
    assert (proof.stopped, proof.study.attempt) == ("time_limit", 0)


def test_the_gap_to_plain_foresight_is_the_known_one_with_its_own_share_of_the_error(monkeypatch):
    """Both hold equity in the first year. After it the policy still does, and foresight holds the better asset."""
    document = {"horizon": {"stage_years": [1, 1, 1]}, "bounds": {"precision": "quick"}}
    study = prepare(case_from_document(document), Lognormal((0.0, 0.2), (0.0, 0.5), ("cash", "equity")))
    monkeypatch.setattr(PenalisedMarket, "penalised_utilities", lambda *arguments: -100.0)  # a useless penalty
    with Runner() as runner:
        certificate = proving.prove(study, runner).certificate
    equity, gap = np.exp(0.2), certificate.gap
    better = equity * norm.cdf(0.2 / 0.5 + 0.25) + norm.cdf(0.25 - 0.2 / 0.5)
    assert not certificate.penalised
    assert gap.mean == pytest.approx(equity * better**2 - equity**3, abs=4 * gap.standard_error)
    assert gap.high > gap.mean + norm.isf(0.001) * gap.standard_error


# About twice what two seeds gave, in basis points a year.
LOOSE_GAPS = {"endowment": 4, "pension": 4, "retiree": 10, "drawdown": 15, "scheme": 30, "university": 2.5}
LOOSE_GAPS["closed-scheme"] = 30


@pytest.mark.parametrize("name", BUNDLED_CASES)
def test_no_bundled_case_has_a_wide_gap_even_at_quick_precision(name):
    with Runner() as runner:
        proof = proving.prove(
            prepare(load_case(name, ["bounds.precision=quick", "seed=3", "strategic_mix=false"])), runner
        )
    assert proof.certificate.penalised
    assert 0 <= proof.gap_bp < LOOSE_GAPS.get(name, 1.5)
