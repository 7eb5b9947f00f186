"""``frc trade``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frc.errors import InputError
from reports.formats import money, percent
from simulators.parameters import COMPOUNDING
from studies.cli.common import JsonOption, print_table, wants_text, with_options

ResultArgument = Annotated[Path, typer.Argument(metavar="RESULT", help="A result of frc plan, or its folder.")]


def day_options(
    state: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help=f"The market then, e.g. short_rate=0.03. Repeatable. {COMPOUNDING}"),
    ] = None,
    curve: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="For a plan on curves: that day's, as market.curve takes it. Repeatable."),
    ] = None,
    real_curve: Annotated[list[str] | None, typer.Option(metavar="FILE", help="That day's real curve.")] = None,
    breakeven: Annotated[list[str] | None, typer.Option(metavar="FILE", help="Or its breakeven inflation.")] = None,
    curve_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day to take from those files. [default: the latest]")
    ] = None,
    price_index: Annotated[
        float | None, typer.Option(help="Prices then over prices when the plan was made, e.g. 1.08.")
    ] = None,
    past_value: Annotated[
        list[float] | None,
        typer.Option(help="For a spending rule: an earlier year-end value before spending. Repeat it, latest first."),
    ] = None,
    past_spending: Annotated[
        float | None, typer.Option(help="For a smoothed spending rule: the last sum paid.")
    ] = None,
    cash_return: Annotated[float | None, typer.Option(help="What cash earned a year since the last date.")] = None,
    inflation: Annotated[float | None, typer.Option(help="Inflation a year since the last date.")] = None,
) -> dict[str, Any]:
    """The market on a later day and what led to it, as a saved policy takes them."""
    prices = {} if price_index is None else {"price_index": price_index}
    return {
        "state": numbers_by_name("--state", state or []) | prices,
        "past_values": past_value or (),
        "past_spending": past_spending,
        "cash_return": cash_return,
        "inflation": inflation,
        "curve": _curve(curve),
        "real_curve": _curve(real_curve),
        "breakeven": _curve(breakeven),
        "curve_date": curve_date,
    }


@with_options(day=day_options)
def command(
    result: ResultArgument,
    year: Annotated[float, typer.Option(help="A trading date, in years since the plan was made.")],
    holding: Annotated[
        list[str], typer.Option(metavar="ASSET=AMOUNT", help="What is held before that date's cash flow. Repeatable.")
    ],
    day: dict[str, Any],
    as_json: JsonOption = False,
) -> None:
    """Follow a saved plan: the trade for a later date, market and holdings."""
    from studies.trade.saved_policy import load_policy

    trade = load_policy(result).trade(year, numbers_by_name("--holding", holding), **day)
    if wants_text(trade, as_json):
        _print_summary(year, trade)


def _curve(texts: list[str] | None) -> Any:
    """Files, or one value as a case file would state it."""
    from studies.cases.loading import parse_value

    return parse_value(texts[0]) if texts and len(texts) == 1 else texts or None


def numbers_by_name(option: str, pairs: list[str]) -> dict[str, Any]:
    """A name may hold an equals sign, and a number cannot."""
    from studies.cases.loading import parse_value

    numbers = {}
    for pair in pairs:
        name, _, number = (part.strip() for part in pair.rpartition("="))
        if not name:
            raise InputError(f"Cannot read {option} {pair!r}. Write NAME=VALUE.")
        numbers[name] = parse_value(number)
    return numbers


def _print_summary(year: float, trade: dict[str, Any]) -> None:
    print(f"Year {year:g}, with a cash flow of {money(trade['cash_flow'])}")
    rows = [(asset, money(trade["trades"][asset]), percent(weight)) for asset, weight in trade["allocation"].items()]
    print_table([("", "Buy (+) or sell (-)", "New weight"), *rows])
    if "targets" in trade:
        _print_guidelines(trade)
    if trade["unpaid"]:
        print(f"The portfolio is exhausted: {money(trade['unpaid'])} of the withdrawal cannot be paid.")
    if trade["forced_sales"]:
        print(f"{money(trade['forced_sales'])} is sold beyond max_sale, at the discount.")
    if trade["excess_turnover"]:
        print(f"The withdrawal or a weight limit forces {money(trade['excess_turnover'])} of turnover past its limit.")


def _print_guidelines(trade: dict[str, Any]) -> None:
    from reports.whatif.guidelines import trigger_words

    met = trade["trigger"]
    print(
        f"The trigger at {trigger_words(met)} is met, so its weights are the targets." if met else "No trigger is met."
    )
    for asset in trade["out_of_range"]:
        target, width = trade["targets"][asset], trade["ranges"][asset]
        low, high = percent(max(target - width, 0)), percent(min(target + width, 1))
        print(f"Before the trade, {asset} is outside its range of {low} to {high}.")
    if not trade["out_of_range"]:
        print("Every weight is within its range.")
