"""Limits, as named linear rows in holdings and trades.

Pyomo, the trading kernel, the simple strategies and the reports all read these same rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from simulators.protocol import Floats

Coefficients = Mapping[str, float]  # by asset; zero where one is left out


class Overrun(Enum):
    """What happens to the amount by which a row is passed."""

    NEVER = "never"
    ARREARS = "arrears"  # only as a last resort, and each unit is booked as one of arrears
    DISCOUNT = "discount"  # each unit costs ``discount`` in cash; for a cap on the sale of one asset
    CHARGE = "charge"  # each unit books ``charge`` as arrears; no strategy makes a forced sale to avoid that


@dataclass(frozen=True)
class Row:
    """held . h + bought . b + sold . s + carried . c + wealth_before W + constant <= 0, on one trading date.

    c is what is carried in and W its sum after the date's flow; b and s are the trade, and h what is held after it.
    """

    name: str  # the case key, less its section
    held: Coefficients = field(default_factory=dict)
    bought: Coefficients = field(default_factory=dict)
    sold: Coefficients = field(default_factory=dict)
    carried: Coefficients = field(default_factory=dict)
    wealth_before: float = 0.0
    constant: float = 0.0
    overrun: Overrun = Overrun.NEVER
    discount: float = 0.0
    charge: float = 0.0

    @property
    def is_on_weights(self) -> bool:
        """Whether the weights after the trade alone decide if it is met."""
        return not (self.bought or self.sold or self.carried or self.wealth_before or self.constant)

    def activity(self, assets: tuple[str, ...], carried: Floats, wealth_before: Floats, holdings: Floats) -> Floats:
        """The left-hand side, for arrays whose last axis runs by asset."""
        change = holdings - carried
        amounts = (holdings, np.maximum(change, 0.0), np.maximum(-change, 0.0), carried)
        parts = zip((self.held, self.bought, self.sold, self.carried), amounts, strict=True)
        total = self.wealth_before * wealth_before + self.constant
        return sum((amount @ dense(part, assets) for part, amount in parts if part), total)


@dataclass(frozen=True)
class TradingDate:
    assets: tuple[str, ...]
    year: float
    years_covered: float  # since the date before; today, the first step or one year, whichever is less
    arrears_per_cost: float = 1.0  # what is booked for a cost of 1 a year, from now until the next date


class Limit(ABC):
    @abstractmethod
    def rows(self, date: TradingDate) -> list[Row]:
        """The same rows on every date, in the order of ``words``. Only their numbers may change."""

    @abstractmethod
    def words(self) -> dict[str, str]:
        """How a report names each of the rows."""

    @abstractmethod
    def eased(self, by: float) -> "Limit":
        """The same limit, looser by this share, or by as much as there is room for."""


@dataclass(frozen=True)
class Share(Limit):
    """A floor or a cap on the weight of one asset, or of a group."""

    name: str
    label: str
    members: tuple[str, ...]
    share: float
    is_cap: bool
    breach_cost: float = 0.0  # a year, for each unit by which it is passed; without one it never is

    def rows(self, date: TradingDate) -> list[Row]:
        sign = 1.0 if self.is_cap else -1.0
        held = {asset: sign * ((asset in self.members) - self.share) for asset in date.assets}
        overrun = Overrun.CHARGE if self.breach_cost else Overrun.NEVER
        return [Row(self.name, held, overrun=overrun, charge=self.breach_cost * date.arrears_per_cost)]

    def words(self) -> dict[str, str]:
        return {self.name: f"{self.label} at {'most' if self.is_cap else 'least'} {100 * self.share:g}%"}

    def eased(self, by: float) -> Limit:
        return replace(self, share=min(self.share + by, 1.0) if self.is_cap else max(self.share - by, 0.0))


@dataclass(frozen=True)
class Turnover(Limit):
    """Purchases plus sales of the assets other than cash, over wealth before the trade."""

    most: float

    def rows(self, date: TradingDate) -> list[Row]:
        traded = {asset: 1.0 for asset in date.assets if asset != "cash"}
        return [Row("max_turnover", bought=traded, sold=traded, wealth_before=-self.most, overrun=Overrun.ARREARS)]

    def words(self) -> dict[str, str]:
        return {"max_turnover": f"Turnover at most {100 * self.most:g}%"}

    def eased(self, by: float) -> Limit:
        return replace(self, most=self.most + by)


@dataclass(frozen=True)
class Sale(Limit):
    """The share of an illiquid holding that can be sold in a year. More fetches a discount."""

    asset: str
    most: float
    discount: float

    def rows(self, date: TradingDate) -> list[Row]:
        share = 1 - (1 - self.most) ** date.years_covered
        sold, carried = {self.asset: 1.0}, {self.asset: -share}
        name = f"max_sale.{self.asset}"
        return [Row(name, sold=sold, carried=carried, overrun=Overrun.DISCOUNT, discount=self.discount)]

    def words(self) -> dict[str, str]:
        return {f"max_sale.{self.asset}": f"Sales of {self.asset} at most {100 * self.most:g}% a year"}

    def eased(self, by: float) -> Limit:
        return replace(self, most=min(self.most + by, 1.0))


@dataclass(frozen=True)
class Purchase(Limit):
    """The most of an asset that can be bought in a year, as a share of wealth before the trade."""

    asset: str
    most: float

    def rows(self, date: TradingDate) -> list[Row]:
        name = f"max_purchase.{self.asset}"
        return [Row(name, bought={self.asset: 1.0}, wealth_before=-self.most * date.years_covered)]

    def words(self) -> dict[str, str]:
        return {
            f"max_purchase.{self.asset}": f"Purchases of {self.asset} at most {100 * self.most:g}% of wealth a year"
        }

    def eased(self, by: float) -> Limit:
        return replace(self, most=self.most + by)


def weight_limits(floors: Coefficients, caps: Coefficients) -> tuple[Limit, ...]:
    """Each asset's own floor and cap, less those that can never bind."""
    return (
        *(Share(f"min_weight.{asset}", asset, (asset,), floor, False) for asset, floor in floors.items() if floor > 0),
        *(Share(f"max_weight.{asset}", asset, (asset,), cap, True) for asset, cap in caps.items() if cap < 1),
    )


def dense(coefficients: Coefficients, assets: tuple[str, ...]) -> Floats:
    return np.array([coefficients.get(asset, 0.0) for asset in assets], float)
