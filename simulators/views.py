"""Check views against the market that they are laid over."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from simulators.checks import check_names, check_number
from simulators.errors import InputError
from simulators.models import model_named
from simulators.models.inflation import USE_INFLATION
from simulators.names import respelled
from simulators.parameters import CRASH_INTERVAL, INFLATION, MOST_VOLATILITY, RETURN_RANGE, Market, Views
from simulators.remedies import Change, Message

MOST_VOLATILITY_SCALE = 10
MOST_RETURN_UNCERTAINTY = 0.2
CRASH_RETURN_RANGE = (-0.99, 1.0)
CRASH_INTERVAL_RANGE = (1, 10_000)

_BY_ASSET = ("expected_returns", "compound_returns", "volatilities", "return_uncertainty", "crashes")


def effective_views(market: Market, views: Views, prefix: str = "market.") -> Views:
    """``views`` over the market's own, over the fit. ``prefix`` leads the key that a message names."""
    names = market.all_assets + tuple(row for row in market.table_rows if row not in market.all_assets)
    merged = _spelled(views, names).over(_spelled(market.views, names)).over(Views(1.0, 1.0, "consol", market.start))
    if market.extra_assets and market.extra_assets.real_maturities:
        merged = replace(merged, bond_on_curve=True)
    check_number(merged.volatility_scale, f"{prefix}volatility_scale", 0, MOST_VOLATILITY_SCALE)
    check_number(merged.predictability, f"{prefix}predictability", 0, 1)
    for key in ("start", "long_run_yields"):
        if INFLATION in getattr(merged, key) and INFLATION not in (*market.state_names, *market.table_rows):
            raise InputError(
                f"{prefix}{key}.{INFLATION} is set, and this market has no inflation. Remove it, or " + USE_INFLATION
            )
    check_names(merged.start, market.state_names, f"{prefix}start.")
    _check_returns(market, merged, names, prefix)
    _check_risks(market, merged, prefix)
    _check_rates(
        merged.return_uncertainty, market.all_assets, f"{prefix}return_uncertainty.", 0, MOST_RETURN_UNCERTAINTY
    )
    _check_crashes(merged.crashes, market.all_assets, f"{prefix}crashes")
    model = model_named(market.model)
    model.check_views(market, merged, prefix)
    model.check_state(market, merged.start, f"{prefix}start.")
    return merged


def _spelled(views: Views, names: Sequence[str]) -> Views:
    """With assets named as the market names them, and each correlation under the earlier of its two assets."""
    order = {name: place for place, name in enumerate(names)}
    correlations: dict[str, dict[str, float]] = {}
    for name, others in views.correlations.items():
        for other, value in respelled(others, names).items():
            first, second = sorted([*respelled({name: 0}, names), other], key=lambda asset: order.get(asset, -1))
            correlations.setdefault(first, {})[second] = value
    tables: dict[str, Any] = {key: respelled(getattr(views, key), names) for key in _BY_ASSET}
    return replace(views, correlations=correlations, **tables)


def _check_rates(rates: Mapping[str, float], names: Sequence[str], prefix: str, least: float, most: float) -> None:
    check_names(rates, names, prefix)
    for name, rate in rates.items():
        check_number(rate, prefix + name, least, most, decimal=True)


def _check_returns(market: Market, views: Views, names: Sequence[str], prefix: str) -> None:
    for key, rates in (("expected_returns", views.expected_returns), ("compound_returns", views.compound_returns)):
        _check_rates(rates, names, f"{prefix}{key}.", *RETURN_RANGE)
        for name in rates:
            if name not in market.assets + market.table_rows:
                raise InputError(f"{prefix}{key}.{name} does not apply: that bond is priced on real yields. Remove it.")
    for name in views.expected_returns:
        if name in views.compound_returns:
            raise InputError(
                f"{prefix}expected_returns.{name} and {prefix}compound_returns.{name} are both given, and each "
                "settles the other. Keep one."
            )


def _check_risks(market: Market, views: Views, prefix: str) -> None:
    """Volatilities and correlations can be set where a table gave them."""
    rows = market.table_rows
    remedy = f"A fitted market's risks are changed with {prefix}volatility_scale, or in its file."
    for name in views.volatilities:
        if name in market.all_assets and name not in rows:
            raise InputError(f"{prefix}volatilities.{name} does not apply: no table of assumptions sets it. {remedy}")
    _check_rates(views.volatilities, rows or market.assets, f"{prefix}volatilities.", 0, MOST_VOLATILITY)
    known = (*rows, *(asset for asset in market.all_assets if asset not in rows))
    anchors = [name for name in market.table.names if name in market.assets and name != "cash"] if market.table else []
    for first, others in views.correlations.items():
        for second, value in others.items():
            key = f"{prefix}correlations.{first}.{second}"
            check_names([first, second], known, f"{key}: ")
            if first == second:
                raise InputError(f"{key} names one asset twice. Name two.")
            if not {first, second} & set(rows) or not {first, second} <= {*rows, *anchors}:
                raise InputError(f"{key} does not apply: no table of assumptions sets it. {remedy}")
            check_number(value, key, -1, 1)


def _check_crashes(crashes: Mapping[str, float], assets: Sequence[str], key: str) -> None:
    if not crashes:
        return
    check_names(crashes, (CRASH_INTERVAL, *assets), f"{key}.")
    moves = {asset: move for asset, move in crashes.items() if asset != CRASH_INTERVAL}
    if CRASH_INTERVAL not in crashes:
        remedy = Change({f"{key}.{CRASH_INTERVAL}": 15})
        raise InputError(Message(f"{key} does not say how often they come. Add ", remedy, ", say."))
    if not moves:
        raise InputError(f"{key} names no asset. Give each its return in a crash, like {key}.{assets[-1]}=-0.3.")
    check_number(crashes[CRASH_INTERVAL], f"{key}.{CRASH_INTERVAL}", *CRASH_INTERVAL_RANGE)
    _check_rates(moves, assets, f"{key}.", *CRASH_RETURN_RANGE)
