"""The part of a plan's dataset that says what could happen."""

import numpy as np

from frc.bounds.risk import quantile
from frc.estimates import Estimate
from frc.sampling.solved_tree import NEGLIGIBLE
from studies.bounds.run import Bounds
from studies.figures.bands import PERCENTILES, Bands
from studies.figures.funding import funding_of
from studies.figures.spending import spending_of
from studies.plan.guidance import Guidance
from studies.plan.variables import Variables, estimates, labels

_CURVE_LEVELS = np.arange(1, 200) / 200
_RISKS = (  # ``risk`` repeats these of ``figure``, as the first release stored them
    *("mean_wealth", "cvar", "chance_of_target", "chance_of_ruin"),
    *("mean_unpaid", "chance_over_turnover", "chance_of_forced_sale"),
)


def strategy_variables(bounds: Bounds) -> Variables:
    """In the objective's money."""
    study, outcomes = bounds.study, [bounds.fresh.outcomes[name] for name in bounds.lower]
    closing = [outcome.terminal_wealth for outcome in outcomes]
    return {
        "percentile": ("percentile", list(PERCENTILES)),
        "level": ("level", _CURVE_LEVELS),
        **labels("measure", _RISKS),
        **labels("limit", study.mandate.limit_words()),
        "risk": estimates(
            ("strategy", "measure"), [[bounds.figures[name][key] for key in _RISKS] for name in bounds.lower]
        ),
        "unpaid_if_ruined": estimates(("strategy",), [_unpaid_if_ruined(study.unit, o.unpaid) for o in outcomes]),
        "wealth": (
            ("strategy", "percentile", "year"),
            [study.unit * Bands.of(study.dates, outcome.wealth).levels for outcome in outcomes],
        ),
        "terminal_wealth": estimates(("strategy", "percentile"), map(_percentiles, closing)),
        "terminal_curve": (("strategy", "level"), list(map(_curve, closing))),
        "mean_weight": (
            ("strategy", "trading_year", "asset"),
            [outcome.mean_weights for outcome in outcomes],
        ),
        "binding": (("strategy", "trading_year", "limit"), [outcome.binding for outcome in outcomes]),
    }


def candidate_variables(bounds: Bounds) -> Variables:
    """The candidates are the strategies, then the benchmarks. Wealth is in today's money if there is inflation."""
    fresh, benchmarks, differences = bounds.fresh, bounds.benchmarks.values(), list(bounds.differences.values())
    closing, market = [each.final_wealth for each in fresh.outcomes.values()], fresh.market
    targets = market.in_todays_money(np.broadcast_to(market.target, market.count)[:, None])
    return {
        **labels("candidate", fresh.outcomes),
        **labels("figure_name", bounds.figures["policy"]),
        "figure": estimates(("candidate", "figure_name"), [each.values() for each in bounds.figures.values()]),
        "wealth_by_year": (
            ("candidate", "percentile", "year"),
            [each.wealth_bands().levels for each in fresh.outcomes.values()],
        ),
        "final_wealth": estimates(("candidate", "percentile"), map(_percentiles, closing)),
        "final_curve": (("candidate", "level"), list(map(_curve, closing))),
        "median_target": np.median(targets),
        **labels("benchmark", bounds.benchmarks),
        "benchmark_allocation": (("benchmark", "asset"), [each.weights for each in benchmarks]),
        "benchmark_value": estimates(("benchmark",), [each.value for each in benchmarks]),
        "benchmark_difference": estimates(("benchmark",), [each.difference for each in benchmarks]),
        "benchmark_difference_bp": estimates(("benchmark",), [bounds.in_bp(each.difference) for each in benchmarks]),
        **labels("paired_name", differences[0]),
        "paired_difference": estimates(("benchmark", "paired_name"), [each.values() for each in differences]),
    }


def obligation_variables(bounds: Bounds) -> Variables:
    """Under the recommended strategy, and in today's money if there is inflation."""
    found: Variables = {}
    if spending := spending_of(bounds.plan):
        found |= {
            "spending_year": ("spending_year", spending.bands().years),
            "spending": (("percentile", "spending_year"), spending.bands().levels),
            "spending_today": spending.today,
        }
    if funding := funding_of(bounds.plan):
        ratios, owed = funding.bands(), bounds.fresh.market.in_todays_money(bounds.fresh.market.liabilities)
        found |= {
            "funding_year": ("funding_year", ratios.years),
            "funding_ratio": (("percentile", "funding_year"), ratios.levels),
            "deficit": (("percentile", "year"), funding.deficit_bands().levels),
            "liabilities": (("percentile", "year"), Bands.of(bounds.study.dates, owed).levels),
            "duration": funding.duration,
            "hedge_ratio_before": estimates((), funding.hedge_ratio_before),
        }
    return found


def guideline_variables(bounds: Bounds) -> Variables:
    """The evidence for a strategic mix. Its guidelines are stored with the strategies."""
    if not (evidence := bounds.guidelines):
        return {}
    return {
        "mix_anchor": ("asset", bounds.study.anchor),
        "mix_cost_bp": estimates((), evidence.cost_bp),
        "mix_gain_bp": estimates(("mix_rung",), evidence.gains_bp),
        "mix_turnover": ("mix_rung", evidence.turnovers),
        "mix_money_unit": bounds.study.unit,  # of its triggers on wealth
    }


def guidance_variables(guidance: Guidance) -> Variables:
    found: Variables = {"limit_cost_bp": estimates(("limit",), guidance.limit_costs.values())}
    if table := guidance.table:
        found |= {
            "glide_years": (("period", "end"), table.years),
            "glide_threshold": (("period", "cut"), np.array(table.thresholds, float)),
            "glide_weight": (("period", "zone", "asset"), table.path.weights),
            "glide_by_funding": table.path.by_funding,
            "glide_difference_bp": estimates((), table.difference_bp),
        }
    return found


def _percentiles(wealth: np.ndarray) -> list[Estimate]:
    return [quantile(wealth, level / 100) for level in PERCENTILES]


def _curve(wealth: np.ndarray) -> np.ndarray:
    return np.interp(_CURVE_LEVELS * (len(wealth) - 1), np.arange(len(wealth)), np.sort(wealth))


def _unpaid_if_ruined(unit: float, unpaid: np.ndarray) -> Estimate:
    amounts = unit * unpaid[unpaid > NEGLIGIBLE]
    return Estimate.of_mean(amounts) if len(amounts) else Estimate.around(np.nan, np.nan)
