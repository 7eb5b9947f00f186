"""The words for figures, strategies and the market's variables, which a result stores with its numbers."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from reports.formats import chance_estimate, money_estimate, number_estimate, rate_estimate
from reports.tables import CHANCE, DECIMAL, MONEY, RATE, Unit

if TYPE_CHECKING:  # the command line's help imports this module, and must not wait for numpy
    import xarray as xr

_STYLES = {"money": money_estimate, "chance": chance_estimate, "rate": rate_estimate, "number": number_estimate}
Rates = dict[str, str]
"""Labels by name, of the state variables and shocks that are shown in percent."""

_ADDED_STATES = {"price_index": "Price index", "learned_mean": "Learned mean"}  # which any market may have


class Measure(NamedTuple):
    label: str
    unit: Literal["money", "chance", "rate", "number"]
    meaning: str = ""
    better: Literal["higher", "lower"] = "higher"
    topic: str = ""

    @property
    def is_in_percent(self) -> bool:
        return self.unit in ("chance", "rate")

    @property
    def table_unit(self) -> Unit:
        return {"money": MONEY, "chance": CHANCE, "rate": RATE, "number": DECIMAL}[self.unit]

    def words(self, estimate: Mapping[str, float]) -> tuple[str, str]:
        """The figure and its interval."""
        return _STYLES[self.unit](estimate)


def measures_in(attributes: Mapping[Any, Any]) -> dict[str, Measure]:
    """By key in JSON. The result need not have all of them."""
    return {key: Measure(**words) for key, words in json.loads(attributes["figure_labels"]).items()}


def strategy_names(attributes: Mapping[Any, Any], form: Literal["label", "phrase"] = "label") -> dict[str, str]:
    """Likewise. A phrase is for use within a sentence."""
    return {key: words[form] for key, words in json.loads(attributes["strategy_labels"]).items()}


def market_model(result: "xr.Dataset") -> dict[str, Any]:
    return dict(json.loads(result.attrs.get("market_model", "{}")))


def rates_of(result: "xr.Dataset") -> Rates:
    return dict(market_model(result).get("rates", {}))


def state_label(name: str, rates: Rates) -> str:
    return (_ADDED_STATES | rates).get(name, name)
