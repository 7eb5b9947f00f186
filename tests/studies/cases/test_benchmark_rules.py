import numpy as np
import pytest

from frc.policy.strategies import follow
from frc.policy.trading import TradeSolver
from simulators.errors import InputError
from simulators.text import parse_toml
from studies.api import change_case, load_case
from studies.app.case_form import read_form, without_what_it_lacks
from studies.app.form_fields import form_of
from studies.backtest.walking import walks_of
from studies.cases.loading import case_from_document, case_to_toml
from studies.cases.markets import market_of
from studies.cases.schema import Case
from studies.cases.study import prepare
from studies.strategies import benchmarks_of
from studies.strategies.registry import stored_names
from studies.whatif.checking import refuse_unknown_names
from studies.whatif.markets import Markets
from studies.whatif.variants import changed

MIX = {"equity": 0.6, "bond": 0.4}
RULES = {
    "ranges": {"equity": 0.05},
    "triggers": [{"wealth": 200, "weights": {"bond": 1}}, {"wealth": 150, "weights": {"equity": 0.3, "bond": 0.7}}],
}


def case_with(rules, **changes):
    keys = {"portfolio.holdings": {"equity": 62, "bond": 38}, "portfolio.costs": 0, "horizon.stage_years": [1.0] * 6}
    return change_case(Case(), keys | {"benchmarks.Own": MIX | rules} | changes)


def equity_held(case, growth, asset="equity"):
    """After each date's trade, on one path on which nothing else moves."""
    study = prepare(case)
    state, assets = study.simulator.start[None], study.mandate.market_assets
    returns = [np.array([[each if name == asset else 1.0 for name in assets]]) for each in (1.0, *growth)]
    steps = [study.accounts.step_into(d, state, np.zeros(1, np.intp), state, r) for d, r in enumerate(returns)]
    run = follow(benchmarks_of(study)["Own"], TradeSolver(study.accounts), steps)
    return study.unit * run.holdings[:, 0, assets.index(asset)]


def test_ranges_and_triggers_agree_with_arithmetic():
    expected = [
        62,  # within its range today
        68.2,  # 64.2% of 106.2
        0.6 * 119.84,  # 81.84 and 38, which is out of range
        0.3 * 191.744,  # 143.808 and 47.936, which meets the first trigger
        0.6 * 139.97312,  # 5.75232 and 134.2208, which no longer does
        0,  # the second
    ]
    assert equity_held(case_with(RULES), [1.1, 1.2, 2, 0.1, 2, 1]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("rules", "expected"),
    [({}, [60, 0.6 * 130]), ({"ranges": {"cash": 0.01}}, [62, 93]), ({"obey_limits": True}, [50, 0.5 * 125])],
)
def test_what_calls_for_a_trade(rules, expected):
    case = case_with(rules, **{"portfolio.max_weight.equity": 0.5})
    assert equity_held(case, [1.5] * 6)[:2] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("margin", "weight"), [(0.99, 0.0), (1.01, 0.6)])
def test_a_trigger_on_funding_reads_assets_over_liabilities(margin, weight):
    scheme = prepare(load_case("scheme"))
    start, accounts = scheme.simulator.start, scheme.accounts
    ratio = float(accounts.today(start).wealth[0] / scheme.mandate.liabilities.value(0, start[None], np.ones(1))[0])
    triggers = [{"funding_ratio": margin * ratio, "weights": {"matching": 1}}]
    study = prepare(change_case(scheme.case, {"benchmarks.Own": {"cash": 0.6, "matching": 0.4, "triggers": triggers}}))
    held = benchmarks_of(study)["Own"].trade(TradeSolver(accounts), 0, start[None], accounts.today(start)).holdings[0]
    assert held[study.mandate.cash] / held.sum() == pytest.approx(weight, abs=1e-8)


def test_a_backtest_keeps_the_ranges_and_does_not_take_its_growth_for_wealth(monkeypatch):
    monkeypatch.setattr("studies.backtest.walking.names_for", lambda case: ["fixed_mix"])
    study = prepare(case_with(RULES))
    equity, count = study.mandate.assets.index("equity"), len(study.mandate.assets)
    growth = np.ones((3, count))
    growth[:, equity] = [1.1, 4, 1]
    records = [stored_names({"fixed_mix": {"weights": study.anchor}})] * 3
    weights = walks_of(study, records, growth, 1, 1)["Own"].mean_weights[:, equity]
    assert weights == pytest.approx([0.62, 68.2 / 106.2, 0.6])


def trigger(**keys):
    return {"weights": {"bond": 1}} | keys


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"triggers": [trigger(wealth=150), trigger(funding_ratio=1)]}, "State them all in one of those ways"),
        ({"triggers": [trigger(wealth=150), trigger(wealth=150)]}, "two are met at 150"),
        ({"triggers": [trigger(funding_ratio=1)]}, r"without \[liabilities\]. Give each trigger a wealth"),
        ({"triggers": [trigger(funding_ratio=105)]}, "1.05 for 105%"),
        ({"triggers": [trigger()]}, "either funding_ratio or wealth"),
        ({"triggers": [trigger(welth=150)]}, "Did you mean wealth"),
        ({"triggers": [trigger(wealth=150, weights={"bond": 0.9})]}, r"add up to 0.9.*triggers.0.weights.bond=1"),
        ({"ranges": {"equty": 0.05}}, "Did you mean equity"),
        ({"ranges": {"equity": 5}}, "0.05 for 5%"),
        ({"ranges": 0.05}, "for every asset"),
        ({"range": {"equity": 0.05}}, "Did you mean ranges"),
        ({"obey_limits": "yes"}, "true or false"),
    ],
)
def test_wrong_rules_are_refused_with_the_remedy(rules, message):
    with pytest.raises(InputError, match=message):
        prepare(case_with(rules))


def test_an_asset_may_be_called_ranges(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("asset,compound_return,volatility,cash,ranges\ncash,0.02,0.01,1,0\nranges,0.06,0.15,0,1\n")
    keys = {"market.assumptions": str(table), "benchmarks.Own": {"ranges": 0.7, "cash": 0.3}}
    study = prepare(change_case(Case(), keys | {"portfolio.holdings": {"cash": 100}}))
    assert study.by_asset(benchmarks_of(study)["Own"].weights[0]) == pytest.approx({"ranges": 0.7, "cash": 0.3})


def test_the_rules_survive_storing_varying_and_the_form():
    case, markets = case_with(RULES | {"obey_limits": True}), Markets()
    assert case_from_document(parse_toml(case_to_toml(case), "")).benchmarks == case.benchmarks
    for key in ("ranges.equity", "triggers.0.wealth", "triggers.0.weights.bond"):
        refuse_unknown_names(changed(case, {f"benchmarks.Own.{key}": 1}), markets)
    with pytest.raises(InputError, match="Did you mean equity"):
        refuse_unknown_names(changed(case, {"benchmarks.Own.ranges.equty": 0.1}), markets)
    form = form_of(case, market_of(case))
    assert not {"ranges", "triggers", "obey_limits"} & set(form.assets)
    assert without_what_it_lacks(case, market_of(case)) == {}
    texts = {form.key("benchmarks.Own", "equity"): "70", form.key("benchmarks.Own", "bond"): "30"}
    edited, problems = read_form(form, texts, {}, markets)
    assert not problems
    assert edited.benchmarks["Own"] == case.benchmarks["Own"] | {"equity": 0.7, "bond": 0.3}
