"""Numbers as a reader sees them, in the terminal and on the page."""

import math
from collections.abc import Callable, Mapping


def money(amount: float) -> str:
    """Whole units for real sums, four figures for a portfolio of 1."""
    if not math.isfinite(amount):
        return "n/a"
    decimals = 0 if abs(amount) >= 1000 or amount == 0 else 2 if abs(amount) >= 10 else 3
    return f"{amount:,.{decimals}f}"


def percent(share: float, decimals: int = 1) -> str:
    return f"{round(share, decimals + 2) + 0.0:.{decimals}%}" if math.isfinite(share) else "n/a"


def interval(estimate: Mapping[str, float], style: Callable[[float], str] = money) -> str:
    if not (math.isfinite(estimate["low"]) and math.isfinite(estimate["high"])):
        return "n/a"
    return f"{style(estimate['low'])} to {style(estimate['high'])}"
