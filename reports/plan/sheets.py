"""The plan's workbook: the figures behind the page, unrounded."""

from typing import Any

import numpy as np

from reports.plan import curves, figure_sheets, hedging, sensitivity, strategic_mix
from reports.plan.evidence import rung_names
from reports.plan.figure_sheets import FRESH, row_of, rows_of
from reports.plan.inputs import (
    case_text,
    fees,
    mandate_facts,
    market_facts,
    purchase_limits,
    sale_limits,
    value_meaning,
    versions,
)
from reports.plan.reading import PlanResult
from reports.plan.sampler import STOPS
from reports.tables import COUNT, DECIMAL, ESTIMATE_HEADER, GENERAL, MONEY, PERCENT, TEXT, Table, percents

_IN_SAMPLE = "In sample, and not a forecast."


def plan_sheets(plan: PlanResult) -> dict[str, list[Table]]:
    sheets = {
        "Today": _today(plan),
        "Strategic mix": strategic_mix.blocks(plan),
        "Comparison": figure_sheets.comparison(plan),
        "Outcomes": figure_sheets.outcomes(plan),
        "Over time": figure_sheets.over_time(plan),
        "Spending": figure_sheets.spending(plan),
        "Funding": figure_sheets.funding(plan),
        "Hedging": hedging.blocks(plan),
        "Glide path": figure_sheets.glide(plan),
        "Weights": figure_sheets.weights(plan),
        "Limits": figure_sheets.limits(plan),
        "Risk": figure_sheets.risks(plan),
        "Policy": _responses(plan),
        "Bounds": _bounds(plan),
        "Other returns": sensitivity.blocks(plan),
        "Mandate": _mandate(plan),
        "Market": _market(plan),
        "Curves": curves.blocks(plan),
        "Sampler": _sampler(plan),
        "About": _about(plan),
    }
    return {name: blocks for name, blocks in sheets.items() if blocks}


def _today(plan: PlanResult) -> list[Table]:
    columns = (plan["holdings"], plan.old_weights, plan.flow_today, plan["trades"], plan.trading_costs)
    return [
        Table.titled(
            f"{plan.name}: today's trade",
            ["Asset", "Held now", "Weight now", "Cash flow today", "Trade", "Trading cost", "Held after", "New weight"],
            rows_of(plan.assets, *columns, plan.new_holdings, plan["allocation"]),
            [TEXT, MONEY, PERCENT, MONEY, MONEY, MONEY, MONEY, PERCENT],
            f"Purchases are positive. Cash pays for the trades and their costs. Recommended: {plan.strategy_name}.",
        ),
        Table.titled(
            "Other first trades: change in score, and weights",
            ["First trade", "Verdict", *ESTIMATE_HEADER, *plan.assets],
            rows_of(plan.verdicts, plan.verdicts.values(), *plan["choice_difference"].T, *plan["choice_allocation"].T),
            [TEXT, TEXT, *[MONEY] * 4, PERCENT],
            FRESH,
        ),
    ]


def _responses(plan: PlanResult) -> list[Table]:
    if len(plan["trading_year"]) == 1:
        return [Table.titled("There is no trading date after today", (), ())]
    variables = plan.labels("driver")[:-1]
    states = [(plan.rates.get(name, name), PERCENT if name in plan.rates else GENERAL) for name in variables]
    return [
        Table.titled(
            f"The policy's weights in year {float(plan['response_year']):g}, by {name}",
            [name, *plan.assets],
            rows_of(at, *weights.T),
            [shown, PERCENT],
            "The other variables stay at their medians. Trading costs are set aside.",
        )
        for (name, shown), at, weights in rows_of(
            [*states, ("Wealth", MONEY)], plan["response_at"], plan["response_weight"]
        )
    ]


def _bounds(plan: PlanResult) -> list[Table]:
    def ladder(variable: str) -> list[list[Any]]:
        return [
            [f"{name} ({'upper' if rung == 'upper' else 'lower'} bound)", *plan.at(variable, rung=rung)]
            for rung, name in rung_names(plan).items()
        ]

    header = ["", *ESTIMATE_HEADER]
    gaps = [
        row_of("In basis points a year", plan["gap_bp"].flat, DECIMAL),
        row_of("In score", plan["gap"].flat, MONEY),
        row_of("As a share of the score", plan["gap_share"].flat, PERCENT),
    ]
    meaning = "One 95% limit on the ceiling less the policy, on the same paths, as the annual fee that costs as much."
    if plan.format_version == 1:
        meaning = "From the recommended strategy's lower 95% limit to the ceiling's upper one."
    singles = rows_of(plan.assets, *plan["single_asset_value"].T)
    blocks = [
        Table.titled(
            "Gap: the most that any other plan could add" + " to the policy" * plan.has_mix, (), gaps, note=meaning
        ),
        Table.titled("Score", header, ladder("value"), [MONEY], f"It is {value_meaning(plan)}. {FRESH}"),
        Table.titled("Buy-and-hold of as much of one asset as the limits allow", header, singles, [MONEY], FRESH),
    ]
    if np.isfinite(plan["annual_rate"]).any():
        blocks.insert(2, Table.titled("Score as a rate a year", header, ladder("annual_rate"), [percents(3)], FRESH))
    return blocks


def _mandate(plan: PlanResult) -> list[Table]:
    header = ["Asset", "Minimum weight", "Maximum weight", "Most sold in a year", "Cost to buy or sell", "Fee a year"]
    header.append("Most bought in a year, of wealth")
    limits = rows_of(
        plan.assets,
        plan["min_weight"],
        plan["max_weight"],
        sale_limits(plan),
        plan["costs"],
        fees(plan),
        purchase_limits(plan),
    )
    return [
        Table.titled("Mandate", (), [*mandate_facts(plan), ("Target", plan.target_words)]),
        Table.titled("Limits and costs", header, limits, [PERCENT]),
    ]


def _market(plan: PlanResult) -> list[Table]:
    def returns(title: str, variable: str) -> Table:
        return Table.titled(
            title, ["Asset", *ESTIMATE_HEADER], rows_of(plan.assets, *plan[variable].T), [PERCENT], FRESH
        )

    return [
        Table.titled("Market", (), market_facts(plan)),
        returns("Expected return a year, nominal", "mean_return"),
        returns("Median return a year, nominal", "median_return"),
        Table.titled(
            "Volatility a year, over the first step",
            ["Asset", "Estimate"],
            rows_of(plan.assets, plan["volatility"]),
            [PERCENT],
        ),
    ]


def _sampler(plan: PlanResult) -> list[Table]:
    summary = [
        row_of("Value across runs (in sample)", plan["sampler_value"], MONEY),
        row_of("Measured bias", plan["bias"], MONEY),
        row_of("Measured bias, basis points a year", plan["bias_bp"].flat, DECIMAL),
        row_of("Bound on the bias, from buy-and-hold", plan["bias_bound"].flat, MONEY),
        row_of("Bound on the bias, basis points a year", plan["bias_bound_bp"].flat, DECIMAL),
    ]
    by_run = {
        "Run": (range(1, len(plan["run_value"]) + 1), COUNT),
        "Why it stopped": ([STOPS.get(reason, reason) for reason in plan.labels("run_stopped")], TEXT),
        "Iterations": (plan["run_iterations"], COUNT),
        "Scenarios": (plan["run_scenarios"], COUNT),
        "Value": (plan["run_value"], MONEY),
        "Equation 34, low": (plan.at("run_iterate_interval", statistic="low"), MONEY),
        "Equation 34, high": (plan.at("run_iterate_interval", statistic="high"), MONEY),
        "EVPI today": (plan["run_evpi"], MONEY),
        "Arbitrage share": (plan["run_arbitrage_share"], PERCENT),
    }
    columns, formats = zip(*by_run.values(), strict=True)
    runs, steps = np.nonzero(np.isfinite(plan["iteration_value"]))
    history = (plan[f"iteration_{name}"][runs, steps] for name in ("scenarios", "nodes", "value"))
    return [
        Table.titled(
            "The EVPI sampler", ["", *ESTIMATE_HEADER], summary, note="The sampler's value is not a forecast."
        ),
        Table.titled(
            "Runs, and their first weights",
            [*by_run, *plan.assets],
            rows_of(*columns, *plan["run_allocation"].T),
            [*formats, PERCENT],
            _IN_SAMPLE,
        ),
        Table.titled(
            "Iterations",
            ["Run", "Iteration", "Scenarios", "Nodes", "Value"],
            rows_of(runs + 1, steps + 1, *history),
            [*[COUNT] * 4, MONEY],
            _IN_SAMPLE,
        ),
    ]


def _about(plan: PlanResult) -> list[Table]:
    facts = [
        ("Case", plan.name),
        ("Seed", str(plan.data.attrs["seed"])),  # as text, since Excel keeps only 15 digits
        ("Fresh paths", COUNT(plan.paths)),
        ("Versions", versions(plan)),
        *(("Warning", line) for line in plan.record("warnings")),
        *(("Note", line) for line in plan.record("notes")),
    ]
    return [
        Table.titled("About this plan", (), facts),
        Table.titled("Case file", (), rows_of(case_text(plan).splitlines())),
    ]
