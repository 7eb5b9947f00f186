"""The figures of a table of assumptions that a case can change, by case key."""

from dataclasses import replace
from itertools import combinations

from simulators.assumptions.lognormal import lognormal_of
from simulators.market import Market, Views
from simulators.parameters import CASH
from studies.whatif.variants import entry_key


def table_rates(market: Market, views: Views) -> dict[str, float]:
    """Both kinds of return and the volatility of every row."""
    if market.table is None:
        return {}
    law = lognormal_of(market.table, views, market.table_rows)
    columns = {"expected_returns": law.growth - 1, "compound_returns": law.median - 1, "volatilities": law.volatility}
    return {
        entry_key(f"market.{key}", name): round(float(value), 6)
        for key, values in columns.items()
        for name, value in zip(law.names, values, strict=True)
    }


def table_correlations(market: Market) -> dict[tuple[str, str], float]:
    """Those that are used, by pair."""
    if market.table is None:
        return {}
    names, rows = market.table.names, set(market.table_rows)
    used = rows | (set(market.assets) - {CASH})
    return {
        (first, second): market.table.correlation[row][column]
        for (row, first), (column, second) in combinations(enumerate(names), 2)
        if {first, second} <= used and {first, second} & rows
    }


def table_settings(market: Market, views: Views) -> dict[str, float]:
    """Each figure under a simulator's ``views``, which spell and order their assets as the table does."""
    correlations = {
        correlation_key(first, second): views.correlations.get(first, {}).get(second, value)
        for (first, second), value in table_correlations(market).items()
        if first not in views.correlations.get(second, {})
    }
    return table_rates(market, replace(views, volatility_scale=None)) | correlations


def correlation_key(first: str, second: str) -> str:
    return entry_key("market.correlations", first, second)
