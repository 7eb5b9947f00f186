"""The plan's workbook: the figures behind the page, unrounded."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from reports.formats import STRATEGY_NAMES
from reports.plan.evidence import RUNG_NAMES
from reports.plan.inputs import case_text, mandate_facts, market_facts, value_meaning, versions
from reports.plan.reading import RATE_NAMES, PlanResult, exact_percent
from reports.plan.sampler import STOPS
from reports.workbook import COUNT, DECIMAL, ESTIMATE_HEADER, GENERAL, MONEY, PERCENT, TEXT, Block, Number

_FRESH = "Estimates, out of sample. They hold within the market model, not for the world. Amounts are nominal."
_IN_SAMPLE = "In sample, and not a forecast."


def plan_sheets(plan: PlanResult) -> dict[str, list[Block]]:
    return {
        "Today": _today(plan),
        "Outcomes": [_outcomes(plan, strategy) for strategy in plan.strategies],
        "Over time": [_over_time(plan, strategy) for strategy in plan.strategies],
        "Policy": _responses(plan),
        "Bounds": _bounds(plan),
        "Mandate": _mandate(plan),
        "Market": _market(plan),
        "Sampler": _sampler(plan),
        "About": _about(plan),
    }


def _rows(*columns: Iterable[Any]) -> list[tuple[Any, ...]]:
    return list(zip(*columns, strict=True))


def _row(name: str, values: Iterable[float], number_format: str) -> list[Any]:
    return [name, *(Number(float(value), number_format) for value in values)]


def _today(plan: PlanResult) -> list[Block]:
    columns = (plan["holdings"], plan.old_weights, plan.flow_today, plan["trades"], plan.trading_costs)
    return [
        Block(
            f"{plan.name}: today's trade",
            ["Asset", "Held now", "Weight now", "Cash flow today", "Trade", "Trading cost", "Held after", "New weight"],
            _rows(plan.assets, *columns, plan.new_holdings, plan["allocation"]),
            [TEXT, MONEY, PERCENT, MONEY, MONEY, MONEY, MONEY, PERCENT],
            f"Purchases are positive. Cash pays for the trades and their costs. Recommended: {plan.strategy_name}.",
        ),
        Block(
            "Other first trades: change in value, and weights",
            ["First trade", "Verdict", *ESTIMATE_HEADER, *plan.assets],
            _rows(plan.verdicts, plan.verdicts.values(), *plan["choice_difference"].T, *plan["choice_allocation"].T),
            [TEXT, TEXT, *[MONEY] * 4, PERCENT],
            _FRESH,
        ),
    ]


def _outcomes(plan: PlanResult, strategy: str) -> Block:
    measures = {
        "mean_wealth": ("Final wealth, average", MONEY),
        "cvar": (f"CVaR: average of the worst {exact_percent(plan.objective['level'])}", MONEY),
        "chance_of_target": (f"Chance of reaching {plan.target_name}", PERCENT),
        "chance_of_ruin": ("Chance of running out", PERCENT),
        "chance_over_turnover": ("Chance of being forced past the turnover limit", PERCENT),
        "mean_unpaid": ("Left unpaid, average over all paths", MONEY),
    }
    percentiles = zip(plan["percentile"], plan.at("terminal_wealth", strategy=strategy), strict=True)
    rows = [
        *(_row(f"Final wealth, {level}th percentile", values, MONEY) for level, values in percentiles),
        *(_row(name, plan.risk(key, strategy).values(), shown) for key, (name, shown) in measures.items()),
        _row("Left unpaid, average if it runs out", plan.at("unpaid_if_ruined", strategy=strategy), MONEY),
    ]
    return Block(STRATEGY_NAMES[strategy], ["Measure", *ESTIMATE_HEADER], rows, note=_FRESH)


def _over_time(plan: PlanResult, strategy: str) -> Block:
    shares = np.hstack([plan.at(name, strategy=strategy) for name in ("mean_weight", "binding")])
    shares = np.vstack([shares, np.full(shares.shape[1], np.nan)])  # nothing is traded at the horizon
    header = [
        "Year",
        "Cash flow",
        *(f"Wealth, {level}th percentile" for level in plan["percentile"]),
        *(f"Average weight: {asset}" for asset in plan.assets),
        *(f"Paths at limit: {plan.limit_name(key)}" for key in plan.labels("limit")),
    ]
    rows = _rows(plan["year"], plan["cash_flow"], *plan.at("wealth", strategy=strategy), *shares.T)
    formats = [GENERAL, *[MONEY] * (1 + len(plan["percentile"])), PERCENT]
    return Block(STRATEGY_NAMES[strategy], header, rows, formats, _FRESH)


def _responses(plan: PlanResult) -> list[Block]:
    if len(plan["trading_year"]) == 1:
        return [Block("There is no trading date after today", (), ())]
    states = [(RATE_NAMES.get(name, name), PERCENT if name in RATE_NAMES else GENERAL) for name in plan.labels("state")]
    return [
        Block(
            f"The policy's weights in year {float(plan['response_year']):g}, by {name}",
            [name, *plan.assets],
            _rows(at, *weights.T),
            [shown, PERCENT],
            "The other variables stay at their medians. Trading costs are set aside.",
        )
        for (name, shown), at, weights in _rows(
            [*states, ("Wealth", MONEY)], plan["response_at"], plan["response_weight"]
        )
    ]


def _bounds(plan: PlanResult) -> list[Block]:
    def ladder(variable: str) -> list[list[Any]]:
        return [
            [f"{name} ({'upper' if rung == 'upper' else 'lower'} bound)", *plan.at(variable, rung=rung)]
            for rung, name in RUNG_NAMES.items()
        ]

    header = ["", *ESTIMATE_HEADER]
    gaps = [
        _row("In money", plan["gap"].flat, MONEY),
        _row("As a share of value", plan["gap_share"].flat, PERCENT),
        _row("In basis points a year", plan["gap_bp"].flat, DECIMAL),
    ]
    singles = _rows(plan.assets, *plan["single_asset_value"].T)
    blocks = [
        Block(f"Value: {value_meaning(plan)}", header, ladder("value"), [MONEY], _FRESH),
        Block("Gap", (), gaps, note="From the recommended strategy's lower 95% limit to the ceiling's upper one."),
        Block("Buy-and-hold of as much of one asset as the limits allow", header, singles, [MONEY], _FRESH),
    ]
    if np.isfinite(plan["annual_rate"]).any():
        blocks.insert(1, Block("Value as a rate a year", header, ladder("annual_rate"), ["0.000%"], _FRESH))
    return blocks


def _mandate(plan: PlanResult) -> list[Block]:
    header = ["Asset", "Minimum weight", "Maximum weight", "Cost to buy or sell"]
    limits = _rows(plan.assets, plan["min_weight"], plan["max_weight"], plan["costs"])
    return [
        Block("Mandate", (), [*mandate_facts(plan), ("Target", plan.target)], [MONEY]),
        Block("Limits and costs", header, limits, [PERCENT]),
    ]


def _market(plan: PlanResult) -> list[Block]:
    def returns(title: str, variable: str) -> Block:
        return Block(title, ["Asset", *ESTIMATE_HEADER], _rows(plan.assets, *plan[variable].T), [PERCENT], _FRESH)

    return [
        Block("Market", (), market_facts(plan)),
        returns("Expected return a year", "mean_return"),
        returns("Median return a year", "median_return"),
        Block(
            "Volatility a year, over the first step",
            ["Asset", "Estimate"],
            _rows(plan.assets, plan["volatility"]),
            [PERCENT],
        ),
    ]


def _sampler(plan: PlanResult) -> list[Block]:
    summary = [
        _row("Value across runs (in sample)", plan["sampler_value"], MONEY),
        _row("Measured bias", plan["bias"], MONEY),
        _row("Measured bias, basis points a year", plan["bias_bp"].flat, DECIMAL),
        _row("Bound on the bias, from buy-and-hold", plan["bias_bound"].flat, MONEY),
        _row("Bound on the bias, basis points a year", plan["bias_bound_bp"].flat, DECIMAL),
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
        Block("The EVPI sampler", ["", *ESTIMATE_HEADER], summary, note="The sampler's value is not a forecast."),
        Block(
            "Runs, and their first weights",
            [*by_run, *plan.assets],
            _rows(*columns, *plan["run_allocation"].T),
            [*formats, PERCENT],
            _IN_SAMPLE,
        ),
        Block(
            "Iterations",
            ["Run", "Iteration", "Scenarios", "Nodes", "Value"],
            _rows(runs + 1, steps + 1, *history),
            [*[COUNT] * 4, MONEY],
            _IN_SAMPLE,
        ),
    ]


def _about(plan: PlanResult) -> list[Block]:
    facts = [
        ("Case", plan.name),
        ("Seed", str(plan.data.attrs["seed"])),  # as text, since Excel keeps only 15 digits
        ("Fresh paths", Number(plan.paths, COUNT)),
        ("Versions", versions(plan)),
        *(("Warning", line) for line in plan.record("warnings")),
        *(("Note", line) for line in plan.record("notes")),
    ]
    return [Block("About this plan", (), facts), Block("Case file", (), _rows(case_text(plan).splitlines()))]
