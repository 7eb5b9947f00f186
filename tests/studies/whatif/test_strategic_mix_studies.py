"""With ``[strategic_mix]``, each study is about the mix."""

import numpy as np
import pytest

from reports.backtest import BacktestReport
from reports.case_words import changes_in_words
from reports.whatif import render_html
from simulators.errors import InputError
from studies import api
from studies.backtest.result import backtest_findings
from studies.backtest.run import run_backtest
from studies.cases.loading import case_from_document, change_case, load_case
from studies.tasks import Runner
from studies.whatif.comparison import compare
from studies.whatif.first_answer import first_answer
from studies.whatif.markets import Markets
from studies.whatif.result import whatif_dataset
from studies.whatif.variants import changed, from_case
from tests.simulators.made_up_markets import returns_history
from tests.studies.whatif.whatif_samples import PREMIUM, RATE, VOLATILITY, write_case

SMALL = ["horizon.stage_years=[1,1]", "bounds.precision=quick", "bounds.paths=1000", "sampling.runs=1"]


@pytest.fixture
def capped(tmp_path):
    """The most wealth on average would be all in equity, but the mix may have a volatility of only 10%."""
    return load_case(write_case(tmp_path, strategic_mix={"max_volatility": 0.1, "ranges": False}))


def mean_wealth(share, equity=None):
    equity = equity or np.exp(RATE + PREMIUM + VOLATILITY**2 / 2)
    return 100 * (share * equity + (1 - share) * np.exp(RATE)) ** 2


def is_near(estimate, exact):
    return abs(estimate["mean"] - exact) <= 3.5 * estimate["standard_error"]


def test_scores_and_keeping_are_the_mixs(capped):
    found = api.whatif(capped, vary={"market.expected_returns.equity": [0.0], "strategic_mix": [False]})
    base, (poor, off) = found["base"], found["variants"]
    share = base["guidelines"]["weights"]["equity"]
    assert 0.4 < share < 0.5 and is_near(base["value"], mean_wealth(share))
    assert base["value"] == pytest.approx(api.bounds(capped)["strategic_mix"])
    kept = poor["keep_policy"]
    assert kept["allocation"]["equity"] == pytest.approx(share) and is_near(kept["value"], mean_wealth(share, 1.0))
    assert is_near(kept["difference"], mean_wealth(share, 1.0) - mean_wealth(share))
    assert "guidelines" not in off and is_near(off["difference"], mean_wealth(1) - mean_wealth(share))
    assert off["difference"]["mean"] == pytest.approx(off["value"]["mean"] - base["value"]["mean"])


def test_a_change_to_the_anchor_chooses_the_mix_again(tmp_path):
    keys = {"strategic_mix": {"anchor": "Now", "hurdle_bp": 1000}, "benchmarks": {"Now": {"a": 0.8, "b": 0.2}}}
    case = load_case(write_case(tmp_path, risky=("a", "b"), **keys), ["bounds.paths=500"])
    found = api.whatif(case, vary={"benchmarks.Now": [{"a": 0.2, "b": 0.8}]})
    assert found["base"]["allocation"]["a"] > 0.5 > found["variants"][0]["allocation"]["a"]


def test_the_first_answer_follows_the_mix_and_the_page_shows_it(capped):
    cache, markets = {}, Markets()
    with Runner() as runner:
        full = compare(capped, [], runner, markets, cache)
        kept, tighter = (
            first_answer(capped, changed(capped, changes), runner, markets, cache).variants[0].replan.allocation
            for changes in ({"market.expected_returns.equity": 0.0}, {"strategic_mix.max_volatility": 0.05})
        )
    assert kept == pytest.approx(full.base.replan.allocation)
    assert tighter["equity"] == pytest.approx(kept["equity"] / 2, abs=0.015)
    assert "The mix of “Base”" in render_html(whatif_dataset(full))


def test_switching_it_on_is_one_change_in_plain_words():
    base = load_case("endowment")
    other = change_case(base, {"strategic_mix": True, "strategic_mix.max_volatility": 0.11})
    words = changes_in_words(from_case(base, other, "").changes, {})
    assert set(words.split("; ")) == {"Strategic mix: yes", "Limit on volatility: 11%"}
    assert from_case(load_case("scheme"), load_case("scheme", ["strategic_mix=false"]), "").changes == {
        "strategic_mix": False
    }


def test_a_search_finds_the_limit_between_two_whole_percents(capped):
    share, volatility = 0.305, np.exp(RATE + PREMIUM + VOLATILITY**2 / 2) * np.sqrt(np.expm1(VOLATILITY**2))
    found = api.seek(capped, "strategic_mix.max_volatility", f"mean_wealth={mean_wealth(share)}")
    assert is_near(found["found"], share * volatility) and any("unrounded" in each for each in found["warnings"])


def test_the_sampler_is_measured_against_the_optimum_and_not_the_mix(capped):
    sampled = api.plan(change_case(capped, {"sampling.runs": 2}))["bias"]
    assert abs(sampled["mean"]) < (mean_wealth(1) - mean_wealth(0.45)) / 10


def test_a_later_trade_names_its_trigger_and_what_is_out_of_range(frc, tmp_path):
    plan = api.plan(load_case("scheme", SMALL), out=tmp_path)
    saved, last = api.load_policy(tmp_path), plan["guidelines"]["triggers"][-1]
    state = {"short_rate": 0.04, "long_rate": 0.045, "dividend_yield": 0.015, "inflation": 0.02, "price_index": 1.02}
    rich = saved.trade(1, {"cash": 5e9}, state)
    assert rich["trigger"] == last and "cash" in rich["out_of_range"]
    assert rich["allocation"] == pytest.approx(last["weights"])
    poor = saved.trade(1, {asset: 2e8 * weight for asset, weight in plan["guidelines"]["weights"].items()}, state)
    assert (poor["trigger"], poor["out_of_range"]) == (None, [])
    with pytest.raises(InputError, match="long_rate"):
        saved.trade(1, {"cash": 5e9}, {"price_index": 1.02})
    words = [word for name, value in state.items() for word in ("--state", f"{name}={value}")]
    assert "% funding is met" in frc("trade", tmp_path, "--year", "1", "--holding", "cash=5e9", *words).out


def test_without_triggers_a_later_trade_needs_no_market(tmp_path):
    api.plan(load_case("endowment", [*SMALL, "strategic_mix=true"]), out=tmp_path)
    assert "cash" in api.load_policy(tmp_path).trade(1, {"cash": 1e8})["out_of_range"]


def test_a_backtest_tells_of_the_mix():
    case = case_from_document(
        {"horizon": {"stage_years": [1]}, "bounds": {"precision": "quick"}, "strategic_mix": {"max_volatility": 0.05}}
    )
    with Runner() as runner:
        found = backtest_findings(run_backtest(case, returns_history(12 * 22 + 1, risky=2), "var", runner))
    figures, page = found.summary["strategies"], BacktestReport.render_html(found.result)
    own, policy = (np.log1p(figures[name]["annual_return"]) for name in ("strategic_mix", "policy"))
    assert figures["policy"]["lead"]["mean"] == pytest.approx(own - policy)
    assert "After costs the strategic mix returned" in page and "What the strategic mix held" in page
