"""What the plan does after today: its weights, the limits that it meets, and how it responds."""

import math
from typing import Any

import numpy as np

from reports.figures import WIDE, Chart, canvas, embed, money_axis, percent_axis, shortened, years_axis
from reports.formats import chance
from reports.measures import state_label
from reports.plan.charts import Stack
from reports.plan.reading import PlanResult, points_cell, weight
from reports.tables import Cell, Table

_MOST_DRIVERS = 8
_NOTICEABLE_SHIFT = 0.01


def section(plan: PlanResult) -> dict[str, Any]:
    trades_later = len(plan["trading_year"]) > 1
    drivers = _moving_drivers(plan) if trades_later else []
    keys = plan.labels("limit")
    binding = [key for key in keys if plan.at("binding", strategy=[plan.recommended, "policy"], limit=key).any()]
    return {
        "empties": bool((plan.at("wealth", strategy=plan.recommended)[-1, :-1] <= 0).any()),
        "weights": _weights_chart(plan) if trades_later else None,
        "limits": _limits(plan, binding) if binding else None,
        "has_costs": "limit_cost_bp" in plan.data,
        "idle_limits": [plan.limit_name(key) for key in keys if key not in binding],
        "response": _response_chart(plan, drivers[-_MOST_DRIVERS:]) if drivers else None,
        "response_year": f"{float(plan['response_year']):g}",
        "responses": [_response_words(plan, driver) for driver in drivers],
    }


def _weights_chart(plan: PlanResult) -> Chart:
    weights = plan.at("mean_weight", strategy=plan.recommended)
    stack = Stack.of(plan, weights)
    with canvas(WIDE, 2.6) as figure:
        axes = figure.subplots()
        stack.draw(axes, plan["year"], np.vstack([weights, weights[-1]]), step="post")
        years_axis(axes.xaxis)
        moves = zip(plan.assets, weights[0], weights[-1], strict=True)
        words = "; ".join(f"{asset} from {weight(first)} to {weight(last)}" for asset, first, last in moves)
        return embed(figure, f"Average weights from today to the last trading date: {words}.", stack.key)


def _limits(plan: PlanResult, keys: list[str]) -> Table:
    """The dearest first."""
    costs = {key: plan.estimate("limit_cost_bp", limit=key) for key in keys if "limit_cost_bp" in plan.data}
    rows: list[list[str | Cell]] = []
    years = plan["trading_year"][1:]
    for key in sorted(keys, key=lambda key: -costs[key]["mean"] if costs else 0):
        today, *_ = shares = plan.at("binding", strategy=plan.recommended, limit=key)
        rows.append([plan.limit_name(key), "Yes" if today > 0.5 else "No"])
        if len(later := shares[1:]):
            peak = f"{chance(later.max())} in year {years[later.argmax()]:g}"
            rows[-1] += [chance(later.mean()), peak] if later.any() else ["–", "–"]
        if costs:
            cost = points_cell(costs[key])
            rows[-1] += [cost.text, cost.detail]
    header: list[str | Cell] = ["Limit", "Binds today"]
    header += [Cell("Paths at it later", "on average"), "At the peak"] if len(years) else []
    header += [Cell("Cost of a point", "bp a year"), "95% interval"] if costs else []
    return Table(header, rows)


def _moving_drivers(plan: PlanResult) -> list[int]:
    """By position, since a user's predictor may itself be called wealth."""
    at = plan["response_at"]
    moves = np.ptp(at, axis=1) > 1e-6 * np.abs(at).max(axis=1) + 1e-12
    idle_prices = (plan["driver"] == "price_index") & (np.ptp(plan["response_weight"], axis=1).max(axis=1) < 1e-6)
    return np.flatnonzero(moves & ~idle_prices).tolist()


def _is_wealth(plan: PlanResult, driver: int) -> bool:
    return driver == len(plan["driver"]) - 1


def _driver_name(plan: PlanResult, driver: int) -> str:
    name = plan.labels("driver")[driver]
    return "Wealth" if _is_wealth(plan, driver) else state_label(name, plan.rates)


def _response_chart(plan: PlanResult, drivers: list[int]) -> Chart:
    rows = math.ceil(len(drivers) / 4)
    stack = Stack.of(plan, plan["response_weight"][drivers])
    with canvas(WIDE, 2.0 * rows) as figure:
        for place, driver in enumerate(drivers):
            axes = figure.add_subplot(rows, math.ceil(len(drivers) / rows), place + 1)
            stack.draw(axes, plan["response_at"][driver], plan["response_weight"][driver])
            axes.set_title(shortened(_driver_name(plan, driver), 20))
            axes.tick_params(labelleft=axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
            if _is_wealth(plan, driver):
                money_axis(axes.xaxis, 3)
            elif plan["driver"][driver] in plan.rates:
                percent_axis(axes.xaxis, 4)
            else:
                axes.locator_params(axis="x", nbins=4)
        words = "The policy's weights as each market variable, and wealth, moves over its likely range."
        return embed(figure, words, stack.key)


def _response_words(plan: PlanResult, driver: int) -> tuple[str, str]:
    """The driver's name, and the largest shift that it causes."""
    name, at, weights = plan.labels("driver")[driver], plan["response_at"][driver], plan["response_weight"][driver]
    low, high = (plan.amount(x) if _is_wealth(plan, driver) else plan.state_value(name, x, 1) for x in at[[0, -1]])
    swings = np.ptp(weights, axis=0)
    # Of two assets that trade places, the later one is named, so that the sentences tend to speak of the same one.
    asset = int(np.flatnonzero(swings >= swings.max() - 1e-6)[-1])
    shares, change = weights[:, asset], abs(weights[-1, asset] - weights[0, asset])
    if swings[asset] < _NOTICEABLE_SHIFT:
        effect = "the weights hardly change"
    elif change < swings[asset] - 5 * _NOTICEABLE_SHIFT or change < _NOTICEABLE_SHIFT:
        effect = f"{plan.assets[asset]} moves between {weight(shares.min())} and {weight(shares.max())}"
    else:
        effect = f"{plan.assets[asset]} goes from {weight(shares[0])} to {weight(shares[-1])}"
    return _driver_name(plan, driver), f"as it rises from {low} to {high}, {effect}."
