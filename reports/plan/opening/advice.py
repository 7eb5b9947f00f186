"""What to do: the guidelines, or else today's trade, and what that changes."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from reports.figures import INK
from reports.formats import display_width, percent, short_money
from reports.plan.opening.words import asset_cell, asset_names
from reports.plan.reading import PlanResult, exact_percent, listed, weight
from reports.plan.strategic_mix import Guidelines
from reports.plan.today import lead
from reports.tables import Cell, Table

_MOST_TRIGGERS = 4  # that fit beside the mix
_MOST_MOVES = 2  # named in each direction
_BAR_COLUMNS = 100  # characters that fit along a whole bar of weights
_NOTICEABLE = 0.005  # a difference of weight
_LATER = {
    "policy": "This is the first step of a rule that sets each later trade from the markets and the fund at the time. "
    "The outcomes below assume that it is followed to the end, so the weights will change.",
    "fixed_mix": "On each later trading date, trade back to the same weights, as far as the limits allow.",
    "buy_and_hold": "After today, trade only as payments or limits require.",
}
_GLOSSES = {
    "matching": "Matching is bonds that move with the liabilities.",
    "leveraged_matching": "Leveraged matching is bought partly with borrowed money, and can call for cash.",
}


def section(plan: PlanResult) -> dict[str, Any]:
    guidelines, names = Guidelines.of(plan), asset_names(plan)
    glosses = [words for asset, words in _GLOSSES.items() if asset in names and "funding_ratio" in plan.data]
    if not guidelines:
        later = _LATER.get(plan.recommended, f"The outcomes below assume that {plan.strategy_phrase} is followed.")
        return {
            "heading": "Today's trade",
            "lead": lead(plan, names),
            "bars": _bars(plan, {"Now": plan.old_weights, "After": plan["allocation"] * plan.stays_invested}),
            "table": _table(plan, None),
            "later": later,
            "note": " ".join([*_trading(plan), *glosses]),
        }
    more = len(guidelines.thresholds) - _MOST_TRIGGERS
    return {
        "heading": "The mix, and what changes from today",
        "lead": ("Adopt the target mix below.", _largest_moves(plan, guidelines.weights[0])),
        "bars": _bars(plan, {"Now": plan.old_weights, "Target": guidelines.weights[0]}),
        "table": _table(plan, guidelines),
        "later": guidelines.rule + " The appendix has further triggers." * (more > 0),
        "note": " ".join([*_trading(plan), *_held_back(plan, guidelines.weights[0]), *glosses]),
    }


def _largest_moves(plan: PlanResult, targets: np.ndarray) -> str:
    if not plan.wealth:
        return "Nothing is held today."
    changes, names = targets - plan.old_weights, list(asset_names(plan).values())

    def most(sign: int) -> str:
        order = np.argsort(-sign * changes, kind="stable")[:_MOST_MOVES]
        return listed([names[asset] for asset in order if sign * changes[asset] >= _NOTICEABLE])

    if not (most(-1) and most(1)):
        return "It is close to what the fund holds today."
    return f"It moves {weight(np.abs(changes).sum() / 2)} of the fund, chiefly from {most(-1)} into {most(1)}."


def _trading(plan: PlanResult) -> list[str]:
    flow, costs = float(plan["cash_flow"][0]), float(plan.trading_costs.sum())
    return [
        *[f"Today {short_money(abs(flow))} is also paid {'in' if flow > 0 else 'out'}, through cash."] * bool(flow),
        *[f"Today's trades cost about {short_money(costs, costs / 10)}."] * (costs > 1e-9 * plan.scale),
    ]


def _held_back(plan: PlanResult, targets: np.ndarray) -> list[str]:
    missed = np.abs(plan["allocation"] - targets)
    if not plan.stays_invested or missed.max() < _NOTICEABLE:
        return []
    return ["Limits on trading keep the fund from reaching every target today."]


def _range(plan: PlanResult, guidelines: Guidelines, asset: int, places: int) -> str:
    """With any limit that lies within it."""
    (low, high), floor, cap = guidelines.span(asset), plan["min_weight"][asset], plan["max_weight"][asset]
    limits = [f"min {exact_percent(floor)}"] * bool(floor > low + 1e-9)
    limits += [f"max {exact_percent(cap)}"] * bool(cap < high - 1e-9)
    return ", ".join([f"{100 * low:z.{places}f}–{percent(high, places)}", *limits])


def _table(plan: PlanResult, guidelines: Guidelines | None) -> Table:
    def shares(weights: np.ndarray) -> list[str]:
        return [weight(share) if share > 1e-4 else "–" for share in weights]

    def order(asset: str, amount: float) -> str:
        more, less = ("Add", "Use") if asset == "cash" else ("Buy", "Sell")
        return f"{more if amount > 0 else less} {short_money(abs(amount))}" if abs(amount) > 5e-5 * plan.scale else "–"

    trades = list(map(order, plan.assets, plan["trades"]))
    after = plan["allocation"] * plan.stays_invested
    columns = {Cell("Now"): shares(plan.old_weights)}
    if not guidelines:
        columns |= {Cell("After the trade"): shares(after), Cell("Trade today"): trades}
    else:
        targets, *steps = ([guidelines.unit.text(share) for share in row] for row in guidelines.weights)
        columns[Cell("Target")] = targets
        if guidelines.ranges.any():
            places = int(any("." in target for target in targets))
            columns[Cell("Range")] = [_range(plan, guidelines, asset, places) for asset in range(len(plan.assets))]
        columns[Cell("Trade today")] = trades
        if _held_back(plan, guidelines.weights[0]):
            columns[Cell("After it")] = shares(after)
        word = "funded" if plan["strategic_mix_by_funding"] else "or more"
        for number, (level, step) in enumerate(zip(guidelines.thresholds, steps[:_MOST_TRIGGERS], strict=False), 1):
            columns[Cell(f"Trigger {number}", f"{level} {word}")] = step
    held = np.fmax(plan.old_weights, after) + (guidelines.weights.max(axis=0) if guidelines else 0.0) > 1e-4
    rows = zip(plan.assets, held, *columns.values(), strict=True)
    return Table(
        ["Asset", *columns],
        [[asset_cell(plan, asset), *cells] for asset, is_held, *cells in rows if is_held],
        marked_column=2,
    )


def _bars(plan: PlanResult, mixes: dict[str, np.ndarray]) -> dict[str, list[dict[str, Any]]]:
    def part(cell: Cell, share: float) -> dict[str, Any]:
        text = _bar_text(cell.text, share)
        return {"asset": cell.text, "share": share, "text": text, "colour": cell.colour, "ink": _ink_on(cell.colour)}

    cells = [asset_cell(plan, asset) for asset in plan.assets]
    return {
        name: [part(cell, share) for cell, share in zip(cells, weights.tolist(), strict=True) if share > 1e-4]
        for name, weights in mixes.items()
        if (weights > 1e-4).any()
    }


def _bar_text(asset: str, share: float) -> str:
    """As much as fits whole."""
    texts = (f"{asset} {weight(share)}", weight(share), "")
    return next(text for text in texts if not text or display_width(text) + 1 <= _BAR_COLUMNS * share)


def _ink_on(colour: str) -> str:
    return INK if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.55 else "#fff"
