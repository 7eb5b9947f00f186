"""Numbers as a reader sees them, in the terminal and on the page."""

import math
import unicodedata
from collections.abc import Callable, Mapping
from decimal import ROUND_CEILING, Context
from functools import partial


def money(amount: float) -> str:
    """Whole units for real sums, four figures for a portfolio of 1."""
    if not math.isfinite(amount):
        return "n/a"
    decimals = 0 if abs(amount) >= 1000 or amount == 0 else 2 if abs(amount) >= 10 else 3
    return f"{amount:z,.{decimals}f}"


def percent(share: float, decimals: int = 1) -> str:
    return f"{round(share, decimals + 2) + 0.0:.{decimals}%}" if math.isfinite(share) else "n/a"


def fine_percent(share: float) -> str:
    return percent(share, 2)


def interval(estimate: Mapping[str, float], style: Callable[[float], str] = money) -> str:
    if not (math.isfinite(estimate["low"]) and math.isfinite(estimate["high"])):
        return "n/a"
    return f"{style(estimate['low'])} to {style(estimate['high'])}"


def chance(share: float) -> str:
    """A probability, which never reads as impossible or certain unless it is."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return percent(share, 0 if share in (0, 1) else 1)


def chance_interval(estimate: Mapping[str, float]) -> str:
    """For an event that is rare, or all but sure, the one limit that matters, rounded outwards."""
    if estimate["high"] < 0.002 or estimate["low"] < 1e-9:
        return f"at most {percent(math.ceil(1e4 * estimate['high']) / 1e4, 2)}"
    if estimate["low"] > 0.998 or estimate["high"] > 1 - 1e-9:
        return f"at least {percent(math.floor(1e4 * estimate['low']) / 1e4, 2)}"
    return interval(estimate, chance)


def chance_estimate(estimate: Mapping[str, float]) -> tuple[str, str]:
    """A simulated chance and its interval. What no path met is not impossible, nor is what all met certain."""
    return chance(min(max(estimate["mean"], 1e-9), 1 - 1e-9)), chance_interval(estimate)


def rate_estimate(estimate: Mapping[str, float]) -> tuple[str, str]:
    """A rate or a ratio in percent, and its interval."""
    style = partial(percent, decimals=1 if estimate["high"] - estimate["low"] > 0.004 else 2)
    return style(estimate["mean"]), interval(estimate, style)


def number_estimate(estimate: Mapping[str, float]) -> tuple[str, str]:
    """A plain number, such as basis points, and its interval, to the first digit that is in doubt."""
    width = max(estimate["high"] - estimate["low"], abs(estimate["mean"]) / 100)
    decimals = 0 if width > 5 else 1 if width > 0.5 else 2

    def style(number: float) -> str:
        return f"{number:z,.{decimals}f}" if math.isfinite(number) else "n/a"

    return style(estimate["mean"]), interval(estimate, style)


def rounded_up(bound: float) -> float:
    """To two figures. Rounding a bound down would claim more than was shown."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{bound:.12g}"))


def gap_points(gap_bp: float) -> str:
    return f"{rounded_up(max(gap_bp, 0.1)):,.12g}"


def short_money(amount: float, within: float = math.nan) -> str:
    """An estimated sum, as 187.9m, to the first digit that ``within`` (half its interval) puts in doubt.

    There are three figures if ``within`` is not given, and never fewer than two or more than five.
    """
    if not math.isfinite(amount):
        return "n/a"
    if amount == 0:
        return "0"
    leading = math.floor(math.log10(abs(amount)))
    doubtful = math.floor(math.log10(within / 2)) if 0 < within < math.inf else leading - (4 if within == 0 else 2)
    last = min(max(doubtful, leading - 4), leading - 1)
    rounded = round(amount, -last)
    power, suffix = money_unit(rounded)
    return f"{rounded / 10**power:z,.{max(power - last, 0)}f}{suffix}"


def money_unit(amount: float) -> tuple[int, str]:
    """The power of ten in which to quote a sum, and its suffix."""
    units = ((12, "tn"), (9, "bn"), (6, "m"))
    return next(((power, suffix) for power, suffix in units if abs(amount) >= 10**power), (0, ""))


def money_estimate(estimate: Mapping[str, float]) -> tuple[str, str]:
    """The mean and the interval of a sum, both rounded to what the interval supports."""
    within = (estimate["high"] - estimate["low"]) / 2
    return short_money(estimate["mean"], within), interval(estimate, lambda amount: short_money(amount, within))


def exact_money(amount: float) -> str:
    """A sum that the user gave: short only if nothing is lost."""
    power, suffix = money_unit(amount)
    if power and amount % 10 ** (power - 2) == 0:
        return f"{amount / 10**power:,g}{suffix}"
    return f"{amount:z,.0f}" if abs(amount) >= 1e5 else f"{amount:z,.6g}"


def round_money(amount: float) -> str:
    """A sum that the user gave, as a reader would say it: 1,638,612,345 is 1.6386bn."""
    power, suffix = money_unit(amount)
    return f"{amount / 10**power:,.5g}{suffix}" if power and abs(amount) < 1e16 else exact_money(amount)


def display_width(text: str) -> int:
    """In columns: Chinese, Japanese and Korean characters take two, and accents none."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
