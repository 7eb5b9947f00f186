import numpy as np
import pytest

from frc.policy.strategies import FixedMix
from studies.bounds.fresh_paths import simulate_outcomes
from studies.cases.loading import case_from_document
from studies.cases.study import prepare
from studies.figures.bands import PERCENTILES, Bands
from studies.figures.funding import funding_of
from studies.figures.registry import FIGURES, differences_of, figures_of
from studies.figures.spending import spending_of
from studies.tasks import Runner


class Steady:
    """Cash earns 1% and prices rise 5% a year, without fail."""

    assets, start, price_column = ("cash",), np.zeros(1), 0

    def advance(self, states, years, rng):
        return states + years * np.log(1.05), np.full((len(states), 1), 1.01**years)


def followed(mixes, simulator=None, years=(1, 1, 1), **sections):
    document = {"horizon": {"stage_years": list(years)}, "bounds": {"paths": 1000}, **sections}
    strategies = {name: FixedMix(np.array(weights, float)) for name, weights in mixes.items()}
    with Runner() as runner:
        return simulate_outcomes(
            prepare(case_from_document(document), simulator), runner, strategies, {}, None
        ).outcomes


@pytest.mark.parametrize("real", [False, True])
def test_real_spending_is_that_of_plain_arithmetic(real):
    portfolio = {"holdings": {"cash": 1000}, "spending": {"rate": 0.04}}
    fresh = followed({"cash": [1]}, Steady(), portfolio=portfolio, objective={"real": real})
    expected = 40 * (1.01 / 1.05) ** np.arange(1, 4) * 0.96 ** np.arange(3)  # 38.5, 35.5, 32.8
    assert spending_of(fresh["cash"]).bands().levels[2] == pytest.approx(expected)
    figures = {name: estimate.mean for name, estimate in figures_of(fresh["cash"]).items()}
    assert figures["total_spending"] == pytest.approx(expected.sum())
    assert (figures["chance_of_cut_10"], figures["chance_of_cut_25"]) == (1, 0)
    assert (figures["annual_return"], figures["real_return"]) == pytest.approx((0.01, 1.01 / 1.05 - 1))
    left = 1000 * (0.96 * 1.01 / 1.05) ** 3
    assert (figures["real_mean_wealth"], fresh["cash"].wealth_bands().levels[0, -1]) == pytest.approx((left, left))
    assert figures["mean_wealth"] == pytest.approx(left if real else left * 1.05**3)


def test_spending_in_one_long_step_is_the_average_of_its_years_without_the_interest():
    portfolio = {"holdings": {"cash": 1000}, "spending": {"rate": 0.04}}
    long, annual = (followed({"cash": [1]}, Steady(), years, portfolio=portfolio) for years in ([3], [1, 1, 1]))
    total = FIGURES["total_spending"].by_path
    assert total(long["cash"]) == pytest.approx(total(annual["cash"]), rel=0.005)


def hedge_ratio(funding):
    return FIGURES["hedge_ratio"].estimate(funding.outcomes).mean


@pytest.fixture
def scheme(tmp_path):
    def run(benefits, holdings, mixes, spread=0.0):
        rows = "".join(f"{year},{fixed},{indexed}\n" for year, (fixed, indexed) in enumerate(benefits, 1))
        (tmp_path / "benefits.csv").write_text("year,fixed,indexed\n" + rows)
        liabilities = {"file": str(tmp_path / "benefits.csv"), "spread": spread}
        return followed(mixes, market={"preset": "us-inflation"}, liabilities=liabilities, portfolio=holdings)

    return run


def test_the_matching_asset_hedges_in_full_and_cash_not_at_all(scheme):
    benefits, mixes = [(4, 6)] * 20, {"matched": [0, 0, 0, 1], "cash": [1, 0, 0, 0]}
    owed = funding_of(scheme(benefits, {"holdings": {"matching": 1}}, mixes)["cash"]).liabilities
    fresh = scheme(benefits, {"holdings": {"matching": owed}}, mixes)
    matched, cash = funding_of(fresh["matched"]), funding_of(fresh["cash"])
    assert matched.ratios == pytest.approx(1) and not matched.deficits.any()
    assert (hedge_ratio(matched), cash.hedge_ratio_before.mean) == pytest.approx((1, 1))
    assert abs(hedge_ratio(cash)) < 0.05 and 0.2 < figures_of(fresh["cash"])["chance_of_deficit"].mean < 0.8
    lead = differences_of(fresh["cash"], fresh["matched"])["real_mean_wealth"].mean
    assert lead == pytest.approx(fresh["cash"].final_wealth.mean() - fresh["matched"].final_wealth.mean())


def test_the_hedge_ratio_is_against_the_liabilities_as_they_are_valued_with_their_spread(scheme):
    """A payment in 20 years is worth exp(-20 spread) of the matching bond today, and exp(-19 spread) in a year."""
    benefits, mixes = [(0, 0)] * 19 + [(100, 0)], {"matched": [0, 0, 0, 1]}
    owed = funding_of(scheme(benefits, {"holdings": {"matching": 1}}, mixes, 0.02)["matched"]).liabilities
    funding = funding_of(scheme(benefits, {"holdings": {"matching": owed}}, mixes, 0.02)["matched"])
    assert hedge_ratio(funding) == pytest.approx(np.exp(-0.02))


def test_a_spread_shortens_the_liabilities_so_that_matching_them_in_value_overhedges(scheme):
    benefits, mixes = [(10, 0)] * 40, {"matched": [0, 0, 0, 1]}
    plain, spread = (
        funding_of(scheme(benefits, {"holdings": {"matching": 1}}, mixes, s)["matched"]) for s in (0, 0.02)
    )
    hedged = funding_of(scheme(benefits, {"holdings": {"matching": spread.liabilities}}, mixes, 0.02)["matched"])
    assert hedge_ratio(hedged) == pytest.approx((plain.duration - 1) / (spread.duration - 1), rel=0.04)
    assert hedge_ratio(hedged) > 1.1


def test_one_payment_has_its_term_as_duration_and_a_missed_one_stays_in_the_deficit(scheme):
    fresh = scheme([(0, 0), (0, 100)], {"holdings": {"matching": 30}}, {"matched": [0, 0, 0, 1]})
    funding = funding_of(fresh["matched"])
    assert funding.duration == pytest.approx(2)
    assert [row["year"] for row in funding.summary()["by_year"]] == [0, 1]
    assert funding.deficits[:, 2:] == pytest.approx(100 * (1 - funding.ratio))


def test_bands_are_numpys_percentiles():
    sample = np.random.default_rng(0).standard_normal((37, 4))
    assert Bands.of(np.arange(4), sample).levels == pytest.approx(np.percentile(sample, PERCENTILES, axis=0))
