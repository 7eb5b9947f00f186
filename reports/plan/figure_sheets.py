"""The sheets of a plan's workbook that hold outcomes: by strategy and benchmark, and through time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from reports.measures import Measure
from reports.plan import glide_path
from reports.plan.reading import PlanResult, exact_percent
from reports.tables import DECIMAL, ESTIMATE_HEADER, GENERAL, MONEY, PERCENT, TEXT, Table, Unit, percents

FRESH = "Estimates, out of sample. They hold within the market model, not for the world."
FORMATS = {"money": MONEY, "chance": PERCENT, "rate": PERCENT, "number": DECIMAL}


def rows_of(*columns: Iterable[Any]) -> list[tuple[Any, ...]]:
    return list(zip(*columns, strict=True))


def row_of(name: str, values: Iterable[float], unit: Unit) -> list[Any]:
    return [name, *(unit(float(value)) for value in values)]


def outcomes(plan: PlanResult) -> list[Table]:
    measures = _measures(plan)

    def block(candidate: str) -> Table:
        percentiles = zip(plan["percentile"], plan.at("final_wealth", candidate=candidate), strict=True)
        rows = [row_of(f"Final wealth, {level}th percentile", values, MONEY) for level, values in percentiles]
        for key, measure in measures.items():
            rows.append(row_of(_label(measure), plan.figure(key, candidate).values(), FORMATS[measure.unit]))
        if candidate in plan.strategies:
            name = "Left unpaid, average if it runs out" + " (nominal)" * plan.is_deflated
            rows.append(row_of(name, plan.at("unpaid_if_ruined", strategy=candidate), MONEY))
        return Table.titled(
            plan.candidate_cell(candidate).text, ["Measure", *ESTIMATE_HEADER], rows, note=_in_money(plan)
        )

    return list(map(block, plan.candidates))


def comparison(plan: PlanResult) -> list[Table]:
    if not plan.benchmarks:
        return []
    names, measures = [plan.candidate_cell(name).text for name in plan.candidates], _measures(plan)
    means = plan.data["figure"].sel(candidate=plan.candidates, statistic="mean")
    side_by_side = [
        row_of(_label(measure), means.sel(figure_name=key).values, FORMATS[measure.unit])
        for key, measure in measures.items()
    ]
    mixes = [*plan.at("strategy_allocation", strategy=plan.strategies), *plan["benchmark_allocation"]]

    def differences(name: str) -> Table:
        rows = [
            row_of("Score, basis points a year", plan.at("benchmark_difference_bp", benchmark=name), DECIMAL),
            row_of("Score", plan.at("benchmark_difference", benchmark=name), MONEY),
            *(
                row_of(_label(each), plan.at("paired_difference", benchmark=name, paired_name=key), FORMATS[each.unit])
                for key, each in measures.items()
                if key in plan.labels("paired_name")
            ),
        ]
        return Table.titled(
            f"{name}, less the plan", ["Measure", *ESTIMATE_HEADER], rows, note="Paired, on the same paths."
        )

    return [
        Table.titled(
            "Side by side", ["Measure", *names], side_by_side, note=f"{_in_money(plan)} Outcomes has the intervals."
        ),
        Table.titled("Weights after today's trade", ["Asset", *names], rows_of(plan.assets, *mixes), [PERCENT]),
        *map(differences, plan.benchmarks),
    ]


def over_time(plan: PlanResult) -> list[Table]:
    flows = {"Cash flow as stated": plan["cash_flow"]}
    note = "The cash flow includes benefits, but not inflation, interest or a spending rule."
    blocks = []
    for name in plan.candidates:
        title = f"{plan.candidate_cell(name).text}: wealth"
        blocks.append(_bands(plan, title, plan["year"], plan.at("wealth_by_year", candidate=name), MONEY, flows, note))
        flows, note = {}, ""
    return blocks


def weights(plan: PlanResult) -> list[Table]:
    def block(strategy: str) -> Table:
        rows = rows_of(plan["trading_year"], *plan.at("mean_weight", strategy=strategy).T)
        title = f"{plan.candidate_cell(strategy).text}: average weights after each trade"
        return Table.titled(title, ["Year", *plan.assets], rows, [GENERAL, PERCENT], FRESH)

    return list(map(block, plan.strategies))


def limits(plan: PlanResult) -> list[Table]:
    names = [plan.limit_name(key) for key in plan.labels("limit")]
    blocks = [
        Table.titled(
            f"{plan.candidate_cell(strategy).text}: share of paths at each limit",
            ["Year", *names],
            rows_of(plan["trading_year"], *plan.at("binding", strategy=strategy).T),
            [GENERAL, PERCENT],
            FRESH,
        )
        for strategy in plan.strategies
    ]
    if "limit_cost_bp" in plan.data:
        title = "Gain from easing a limit by one point, in basis points a year"
        costs = rows_of(names, *plan["limit_cost_bp"].T)
        blocks.insert(
            0, Table.titled(title, ["Limit", *ESTIMATE_HEADER], costs, [DECIMAL], "By the policy's own reckoning.")
        )
    return blocks if names else []


def spending(plan: PlanResult) -> list[Table]:
    if "spending" not in plan.data:
        return []
    return [_bands(plan, "A year's spending", plan["spending_year"], plan["spending"], MONEY)]


def funding(plan: PlanResult) -> list[Table]:
    if "funding_ratio" not in plan.data:
        return []
    today = [
        row_of("Liabilities", [plan["liabilities"][0, 0]], MONEY),
        row_of("Funding ratio", [plan["funding_ratio"][0, 0]], PERCENT),
        row_of("Duration, years", plan["duration"].flat, DECIMAL),
        row_of("Hedge ratio by regression, before the trade", plan["hedge_ratio_before"], PERCENT),
        row_of("Hedge ratio by regression, after it", plan.figure("hedge_ratio").values(), PERCENT),
    ]
    return [
        Table.titled("Today", ["", *ESTIMATE_HEADER], today),
        _bands(plan, "Funding ratio", plan["funding_year"], plan["funding_ratio"], PERCENT),
        _bands(plan, "Deficit", plan["year"], plan["deficit"], MONEY),
        _bands(plan, "Liabilities", plan["year"], plan["liabilities"], MONEY),
    ]


def glide(plan: PlanResult) -> list[Table]:
    if "glide_weight" not in plan.data:
        return []
    blocks, periods = [], glide_path.period_names(plan)
    for zone, table in enumerate(np.moveaxis(plan["glide_weight"], 1, 0)):
        when = glide_path.conditions(plan, zone)
        header = [f"{period}: {words}" if words else period for period, words in zip(periods, when, strict=True)]
        title = f"{glide_path.zone_name(plan, zone)}, by {glide_path.standing(plan)}" if any(when) else "Glide path"
        note = "Trade to these weights, as far as the limits allow."
        blocks.append(
            Table.titled(title, ["Asset", *header], rows_of(plan.assets, *table), [Unit(percents(0).text, "0%")], note)
        )
    cost = [row_of("Basis points a year", plan["glide_difference_bp"], DECIMAL)]
    return [*blocks, Table.titled("Its score, less the plan's", ["", *ESTIMATE_HEADER], cost, note=FRESH)]


def risks(plan: PlanResult) -> list[Table]:
    if "risk_share" not in plan.data:
        return []

    def shares(moment: str) -> Table:
        rows = rows_of(plan.assets, *plan.at("risk_share", moment=moment).T)
        rows.append(("Volatility of the assets", *plan.at("portfolio_volatility", moment=moment)))
        if of_surplus := "surplus_volatility" in plan.data:
            rows.append(tuple(row_of("Volatility of the surplus", plan.at("surplus_volatility", moment=moment), MONEY)))
        return Table.titled(
            f"Shares of risk{' to the surplus' * of_surplus} {moment} today's trade",
            ["Asset", *ESTIMATE_HEADER],
            rows,
            [PERCENT],
            FRESH,
        )

    correlations = rows_of(plan.assets, *plan["correlation"].T)
    return [
        shares("after"),
        shares("before"),
        Table.titled("Correlations over the first step", ["Asset", *plan.assets], correlations, [TEXT, DECIMAL], FRESH),
    ]


def _bands(
    plan: PlanResult,
    title: str,
    years: np.ndarray,
    levels: np.ndarray,
    shown: Unit,
    extra: Mapping[str, np.ndarray] | None = None,
    note: str = "",
) -> Table:
    columns = {f"{level}th percentile": values for level, values in zip(plan["percentile"], levels, strict=True)}
    columns |= extra or {}
    rows = rows_of(years, *columns.values())
    return Table.titled(title, ["Year", *columns], rows, [GENERAL, shown], f"{_in_money(plan)} {note}".strip())


def _measures(plan: PlanResult) -> dict[str, Measure]:
    worst, nominal = exact_percent(plan.objective["level"]), "nominal" * plan.is_deflated
    known, mean, cvar = plan.measures, plan.in_todays_money("mean_wealth"), plan.in_todays_money("cvar")
    return {
        **plan.measures_on("performance"),
        mean: known[mean],
        cvar: known[cvar]._replace(meaning=f"average of the worst {worst}"),
        "chance_of_target": Measure(f"Chance of reaching {plan.target_name}", "chance"),
        **{key: measure._replace(meaning="") for key, measure in plan.measures_on("mishap").items()},
        "mean_unpaid": known["mean_unpaid"]._replace(meaning=nominal),
        **plan.measures_on("spending"),
        **plan.measures_on("funding"),
        **plan.measures_on(""),
    }


def _label(measure: Measure) -> str:
    return f"{measure.label} ({measure.meaning})" if measure.meaning else measure.label


def _in_money(plan: PlanResult) -> str:
    return f"{FRESH} Amounts are {plan.money_words}."
