"""What a market calls its state variables and shocks, as its result stores it."""

import json
from typing import Any

import xarray as xr

Rates = dict[str, str]
"""Labels by name, of the state variables and shocks that are shown in percent."""

_ADDED_STATES = {"price_index": "Price index", "learned_mean": "Learned mean"}  # which any market may have


def market_model(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs.get("market_model", "{}")))


def rates_of(result: xr.Dataset) -> Rates:
    return dict(market_model(result).get("rates", {}))


def state_label(name: str, rates: Rates) -> str:
    return (_ADDED_STATES | rates).get(name, name)
