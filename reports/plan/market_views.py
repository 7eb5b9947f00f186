"""What a report says of a table of assumptions, and of the views that change a market's risks."""

from collections.abc import Mapping
from typing import Any

from reports.plan.reading import exact_percent, listed


def view_facts(market: Mapping[str, Any], views: Mapping[str, Any]) -> dict[str, str]:
    """By heading, and empty where there is nothing to say. ``market`` is the market file."""
    extras = [name for name in market.get("extra_assets", {}).get("rows", ()) if name not in market["assets"]]
    extras = [name for name in extras if name not in market["state"]]
    correlations = [
        f"{first} with {second} {value:zg}"
        for first, others in views.get("correlations", {}).items()
        for second, value in others.items()
    ]
    convention = (market.get("assumptions") or market.get("extra_assets") or {}).get("convention")
    errors, crashes = _rates(views.get("return_uncertainty", {})), dict(views.get("crashes", {}))
    interval = crashes.pop("every_years", None)
    return {
        "Added from a table": listed(extras) if extras else "",
        "The table's returns": f"Read as {convention}" if convention else "",
        "Compound returns set": _rates(views.get("compound_returns", {})),
        "Volatilities set": _rates(views.get("volatilities", {})),
        "Correlations set": " · ".join(correlations),
        "Uncertain means": errors and f"Hidden, and learned from returns. Standard errors a year: {errors}",
        "Crashes": f"Every {interval:g} years on average, at no cost to expected returns: {_rates(crashes)}"
        if interval
        else "",
    }


def _rates(rates: Mapping[str, float]) -> str:
    return " · ".join(f"{name} {exact_percent(rate)}" for name, rate in rates.items())
