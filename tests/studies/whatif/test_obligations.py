"""What-ifs on mandates with inflation, spending, liabilities and code of the user's own."""

from dataclasses import replace

import numpy as np
import pytest
from pyomo.environ import Constraint

from reports.case_words import changes_in_words, input_name
from reports.whatif import render_first_answer, render_html
from simulators.models import rate_labels
from studies.bounds import shared_paths
from studies.cases.errors import CaseError
from studies.cases.loading import load_case
from studies.cases.markets import simulator_of
from studies.cases.study import prepare
from studies.tasks import Runner
from studies.whatif import first_answer
from studies.whatif.checking import refuse_unknown_names
from studies.whatif.comparison import compare
from studies.whatif.markets import Markets
from studies.whatif.result import whatif_dataset
from studies.whatif.variants import changed, leaves, variants_of
from tests.studies.whatif.whatif_samples import RATE, YEARS, write_case

SMALL = ["horizon.stage_years=[1,1]", "bounds.precision=quick", "bounds.paths=1000"]
RISKLESS = "asset,arithmetic_return,volatility,cash,inflation\ncash,0.05,0,1,0\ninflation,0.02,0,0,1\n"


def whatif(case, vary=None, variants=None, **own_code):
    named = [changed(case, dict(leaves(changes)), name) for name, changes in (variants or {}).items()]
    with Runner() as runner:
        return compare(case, variants_of(case, vary, False, named), runner, Markets(**own_code))


@pytest.fixture
def riskless(tmp_path):
    """100 in cash that earns 5%, while prices rise by 2%."""
    (tmp_path / "table.csv").write_text(RISKLESS)
    return write_case(tmp_path, market={"assumptions": "table.csv"}, bounds={"precision": "quick", "paths": 200})


@pytest.mark.parametrize("real", [False, True])
def test_restating_the_objective_in_other_money_changes_no_wealth(riskless, real):
    case = load_case(riskless, [f"objective.real={str(real).lower()}"])
    [row] = whatif(case, vary={"objective.real": [not real]}).variants
    nominal, todays = 100 * 1.05**YEARS, 100 * (1.05 / 1.02) ** YEARS
    assert row.replan.figures["value"].mean == pytest.approx(nominal if real else todays)
    assert row.replan.figures["mean_wealth"].mean == pytest.approx(todays if real else nominal)
    for name in ("mean_wealth", "cvar", "real_mean_wealth", "base_objective_value"):
        assert row.replan.differences[name].mean == pytest.approx(0, abs=1e-6)
    assert not row.comparable and "Its wealth is converted" in " ".join(row.notes)


def test_more_inflation_shows_in_todays_money_though_nominal_wealth_is_unmoved(riskless):
    comparison = whatif(load_case(riskless), vary={"market.expected_returns.inflation": [0.05]})
    changes = comparison.variants[0].replan.differences
    assert changes["mean_wealth"].mean == pytest.approx(0, abs=1e-6)
    assert changes["real_mean_wealth"].mean == pytest.approx(100 - 100 * (1.05 / 1.02) ** YEARS)
    assert 'class="change worse"' in render_html(whatif_dataset(comparison))


def test_spending_is_totalled_in_todays_money_and_compared_where_the_base_has_it(riskless):
    def total(rate):
        growth = 1.05 / 1.02
        return 100 * rate * (growth + (1 - rate) * growth**2)

    case = load_case(riskless, ["portfolio.spending.rate=0.04"])
    more, none = whatif(case, vary={"portfolio.spending.rate": [0.2], "portfolio.spending": [None]}).variants
    assert more.replan.differences["total_spending"].mean == pytest.approx(total(0.2) - total(0.04))
    assert [more.replan.figures[f"chance_of_cut_{cut}"].mean for cut in (10, 25)] == [1, 0]
    assert "total_spending" not in none.replan.figures


def test_a_charge_on_deficits_does_not_move_the_score_by_the_bases_objective():
    """Only matching may be held, so every run ends alike on every path."""
    case = load_case("scheme", [*SMALL, "portfolio.min_weight.matching=1", "portfolio.holdings.equity=1e6"])
    comparison = whatif(case, vary={"objective.deficit_penalty": [0, 0.5]})
    assert comparison.base.replan.figures["chance_of_deficit"].mean == 1
    for row, sign in zip(comparison.variants, (1, -1), strict=True):
        assert sign * row.replan.differences["value"].mean > 1e6
        assert row.replan.differences["base_objective_value"].mean == pytest.approx(0, abs=10)
    page = render_html(whatif_dataset(comparison))
    [owed] = comparison.study.mandate.liabilities.value(0.0, comparison.study.simulator.start[None], np.ones(1))
    assert "Chance of 105% funding" in page and f"Funding today is {1 / owed:.1%}." in page


@pytest.mark.parametrize(
    ("name", "key", "value", "words"),
    [
        ("university", "portfolio.groups.equity.max", 0.5, "Cap on the equity group: 50%"),
        ("university", "portfolio.max_sale.*", 0.5, "Sale limit on every other asset: 50% a year"),
        ("university", "portfolio.costs", 0.01, "Trading costs: 1%"),
        ("university", "portfolio.spending.rate", 0.05, "Spending: 5% a year"),
        ("university", "market.correlations.tips.credit", 0.5, "Correlation of tips with credit: 0.5"),
        ("university", "market.crashes", {"every_years": 9, "tips": -0.1}, "Crashes: every_years 9, tips -10%"),
        ("scheme", "portfolio.max_weight.matching", 0.5, "Cap on matching: 50%"),
        ("scheme", "objective.funding_target", 1.1, "Funding target: 110%"),
        ("scheme", "market.expected_returns.equity", 0.05, "Expected equity return: 5%"),
        ("drawdown", "portfolio.cash_flows.indexed", False, "Cash flow 1 rises with prices: no"),
    ],
)
def test_each_kind_of_key_can_be_varied_and_is_worded(name, key, value, words):
    variant, markets = changed(load_case(name), {key: value}), Markets()
    refuse_unknown_names(variant, markets)
    markets.study(variant.case)
    assert changes_in_words(variant.changes, rate_labels()) == words and input_name(key, rate_labels()) != key


@pytest.mark.parametrize("key", ["portfolio.max_sale.tps", "benchmarks.70/30.tps", "market.correlations.credit.tps"])
def test_a_mistyped_asset_is_a_mistyped_key(key):
    with pytest.raises(CaseError, match="Did you mean tips"):
        refuse_unknown_names(changed(load_case("university"), {key: 0.1}), Markets())


class OwnMarket:
    def __init__(self, inner):
        self.assets, self.start, self.advance = inner.assets, inner.start, inner.advance


def test_a_users_simulator_and_constraints_reach_every_run(tmp_path):
    def cap(stage):
        stage.cap = Constraint(expr=stage.holdings["equity"] <= 0.6 * sum(stage.holdings.values()))

    case = load_case(write_case(tmp_path), ["bounds.paths=500"])
    options = {"vary": {"portfolio.max_weight.equity": [0.3], "market.volatility_scale": [2]}}
    comparison = whatif(case, simulator=OwnMarket(simulator_of(case)), constraints=[cap], **options)
    capped, refused = comparison.variants
    assert [row.replan.allocation["equity"] for row in (comparison.base, capped)] == pytest.approx([0.6, 0.3])
    assert capped.paired and "market.volatility_scale: has no effect" in refused.error
    assert "Side by side" in render_html(whatif_dataset(comparison))


def test_shared_paths_are_drawn_once_and_only_for_the_same_market(tmp_path, monkeypatch):
    case, drawn, draw = load_case(write_case(tmp_path), ["bounds.paths=500"]), [], shared_paths.draw_paths
    monkeypatch.setattr(shared_paths, "draw_paths", lambda *arguments: drawn.append(arguments[2]) or draw(*arguments))
    vary = {"portfolio.max_weight.equity": [0.3], "market.volatility_scale": [0.5]}
    shared_paths._KEPT.clear()
    shared = whatif(case, vary=vary).summary()
    assert drawn.count(500) == 2
    monkeypatch.setattr(shared_paths, "_MOST_BYTES", 0)
    shared_paths._KEPT.clear()
    assert whatif(case, vary=vary).summary() == shared and drawn.count(500) == 5

    monkeypatch.undo()
    study = prepare(case)
    richer = replace(study, simulator=replace(study.simulator, adjustments=study.simulator.adjustments + 0.1))
    before, after = (shared_paths.shared_paths(each, 9, "any").stages[1].returns for each in (study, richer))
    assert after == pytest.approx(before * np.exp(0.1))


def test_a_run_is_not_taken_from_an_earlier_one_whose_limits_came_in_another_order(tmp_path):
    groups = {name: {"assets": [name, "c"], "max": 0.6} for name in "ab"}

    def scores(names, cache):
        portfolio = {"holdings": {"cash": 100}, "groups": {name: groups[name] for name in names}}
        case = load_case(write_case(tmp_path, risky="abc", portfolio=portfolio), ["bounds.paths=500"])
        return compare(case, [], Runner(), cache=cache).base.summary()

    earlier, alone = {}, {}
    scores("ab", earlier)
    assert scores("ba", earlier) == scores("ba", alone) and len(earlier) == 2 * len(alone)


def test_a_first_answer_follows_the_bases_policy_or_else_a_rough_refit(tmp_path):
    case, markets, cache = load_case(write_case(tmp_path)), Markets(), {}
    poorer = changed(case, {"market.expected_returns.equity": 0})
    richer = changed(case, {"market.expected_returns.equity": 0, "portfolio.holdings.cash": 200})
    with Runner() as runner:
        assert first_answer.first_answer(case, poorer, runner, markets, cache) is None
        compare(case, [], runner, markets, cache)
        kept, refitted = (first_answer.first_answer(case, each, runner, markets, cache) for each in (poorer, richer))
        compare(case, [poorer], runner, markets, cache)
        assert first_answer.first_answer(case, poorer, runner, markets, cache) is None
    wealth = kept.variants[0].replan.figures["mean_wealth"]
    assert kept.notes == [first_answer.KEPT.format("policy")] and wealth.mean == pytest.approx(
        100, abs=4 * wealth.standard_error
    )
    assert refitted.notes == [first_answer.REFITTED.format("policy")]
    assert refitted.variants[0].replan.figures["mean_wealth"].mean == pytest.approx(200 * np.exp(YEARS * RATE))
    assert "First answer, on 2,500 paths" in render_first_answer(whatif_dataset(kept))
