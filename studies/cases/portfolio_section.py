"""The keys of a case's ``[portfolio]`` and ``[liabilities]``."""

import datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from frc.portfolio.liabilities import LEVERAGED, MATCHING
from frc.portfolio.obligations import OBLIGATIONS
from studies.cases.sections import MAX_YEARS, Money, Section, Share, Whole, check_added_key, unknown_key

EVERY_ASSET = "*"  # in a table by asset: each one that is not named, and to which the key can apply
BY_ASSET = {
    "holdings": 0.0,
    "costs": 0.0,
    "fees": 0.0,
    "min_weight": 0.0,
    "max_weight": 1.0,
    "max_sale": 1.0,
    "max_purchase": 1.0,
}
"""The tables by asset, with the value of an asset that is left out."""
ONE_NUMBER_KEYS = tuple(name for name in BY_ASSET if name != "holdings")
_FORCED_SALE_DISCOUNT = 0.15
_ROUNDING = 1e-12
_HIGHEST_INCREASE = 0.25
_FIRST_CALENDAR_YEAR = 1800


def _for_every_asset(value: Any) -> Any:
    return {EVERY_ASSET: value} if type(value) in (int, float) else value


def _from_today(year: Any) -> Any:
    if type(year) in (int, float) and _FIRST_CALENDAR_YEAR <= year < 10_000:
        today = datetime.date.today().year
        raise ValueError(
            f"is {year:g}, but counts years from today, not calendar years. If it is now {today}, write "
            f'{max(year - today, 0):g}. Calendar years can go in a file of flows: {{ file = "flows.csv" }}.'
        )
    return year


OrOneNumber = BeforeValidator(_for_every_asset)
Year = Annotated[Whole, Field(ge=0, le=MAX_YEARS), BeforeValidator(_from_today)]


class CashFlow(Section):
    first_year: Year = 1
    last_year: Year | None = None  # None: to the horizon
    amount: Money = 0.0
    growth: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    indexed: bool = False
    file: str | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_year is not None and self.last_year < self.first_year:
            raise ValueError(f"last_year ({self.last_year}) is before first_year ({self.first_year}).")
        if self.file is not None and (self.amount or self.growth or self.last_year is not None or self.first_year != 1):
            raise ValueError("a file holds its own years and amounts. Put the other keys in an entry of their own.")
        return self


class Group(Section):
    assets: list[str] = Field(min_length=1)
    min: Share = 0.0
    max: Share = 1.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}).")
        return self


class SpendingSection(Section):
    rate: Annotated[float, Field(ge=0, lt=1)]
    average_years: Annotated[Whole, Field(ge=1, le=20)] = 1
    smoothing: Annotated[float, Field(ge=0, lt=1)] = 0.0


class PortfolioSection(Section):
    """An obligation that is added to ``frc`` brings its table of keys with it."""

    model_config = ConfigDict(extra="allow")

    holdings: dict[str, Annotated[float, Field(ge=0, le=1e18)]] = {"cash": 1.0}
    costs: Annotated[dict[str, Annotated[float, Field(ge=0, lt=1)]], OrOneNumber] = {}
    fees: Annotated[dict[str, Annotated[float, Field(ge=0, lt=1)]], OrOneNumber] = {}
    min_weight: Annotated[dict[str, Share], OrOneNumber] = {}
    max_weight: Annotated[dict[str, Share], OrOneNumber] = {}
    groups: dict[str, Group] = {}
    max_turnover: Annotated[float, Field(ge=0, le=2)] | None = None
    max_sale: Annotated[dict[str, Share], OrOneNumber] = {}
    max_purchase: Annotated[dict[str, Share], OrOneNumber] = {}
    breach_cost: Annotated[float, Field(ge=0, le=1)] = 0.0
    forced_sale_discount: Annotated[float, Field(gt=0, lt=1)] = _FORCED_SALE_DISCOUNT
    cash_flows: list[CashFlow] = Field(default=[], max_length=2_000)
    spending: SpendingSection | None = None

    def added_obligations(self) -> dict[str, dict[str, float]]:
        """The values of each one's keys, by its name."""
        return {
            name: {key: stated.get(key, about.default) for key, about in OBLIGATIONS[name].keys.items()}
            for name, stated in (self.model_extra or {}).items()
        }

    @model_validator(mode="after")
    def _obligations_are_known(self) -> Self:
        for name, stated in (self.model_extra or {}).items():
            if name not in OBLIGATIONS:
                raise unknown_key(name, stated)
            keys = OBLIGATIONS[name].keys
            if not isinstance(stated, dict) or set(stated) - set(keys):
                raise ValueError(f"{name} must be a table whose keys are among {', '.join(keys)}.")
            for key, value in stated.items():
                check_added_key(f"{name}.{key}", value, keys[key])
        return self

    @field_validator("holdings")
    @classmethod
    def _each_is_named(cls, holdings: dict[str, float]) -> dict[str, float]:
        if EVERY_ASSET in holdings:
            raise ValueError(f'"{EVERY_ASSET}" is for costs and limits. Name each asset that is held.')
        return holdings

    @field_validator("costs")
    @classmethod
    def _cash_is_free(cls, costs: dict[str, float]) -> dict[str, float]:
        if any(cost for asset, cost in costs.items() if asset.casefold() == "cash"):
            raise ValueError("cash has no trading cost; costs are charged on the other assets.")
        return costs

    @field_validator("max_sale", "max_purchase")
    @classmethod
    def _cash_is_liquid(cls, shares: dict[str, float]) -> dict[str, float]:
        if any(share < 1 for asset, share in shares.items() if asset.casefold() == "cash"):
            raise ValueError("cash is always at hand. Use min_weight.cash or max_weight.cash to limit it.")
        return shares

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        for asset, floor in self.min_weight.items():
            if floor > self.max_weight.get(asset, 1.0):
                raise ValueError(
                    f"min_weight.{asset} ({floor:g}) is above max_weight.{asset} ({self.max_weight[asset]:g})."
                )
        if (total := sum(self.min_weight.values())) > 1 + _ROUNDING:
            keys = " and ".join(f"min_weight.{asset}" for asset, floor in self.min_weight.items() if floor)
            raise ValueError(f"{keys} add up to {total:g}, which is more than 1.")
        if not self.max_sale and self.forced_sale_discount != _FORCED_SALE_DISCOUNT:
            raise ValueError("forced_sale_discount has no meaning without max_sale. Add that, or remove it.")
        if self.max_sale and self.forced_sale_discount + max(self.costs.values(), default=0.0) >= 1:
            raise ValueError("forced_sale_discount and the largest of the costs add up to 1 or more. Lower one.")
        return self


class CollarSection(Section):
    """Limits on each year's increase."""

    floor: float | None = None
    cap: float | None = None

    @model_validator(mode="after")
    def _are_rates_in_order(self) -> Self:
        for name, rate in self:
            if rate is not None and not abs(rate) <= _HIGHEST_INCREASE:
                raise ValueError(f"{name} is {rate:g}, which is out of range. Give it as a decimal: 0.05 for 5%.")
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError(f"floor ({self.floor:g}) is above cap ({self.cap:g}).")
        return self


class LiabilitiesSection(Section):
    file: str | None = None
    spread: Annotated[float, Field(ge=-0.1, le=0.1)] = 0.0
    indexed: bool | None = None  # for a file that does not say
    caps: dict[str, CollarSection] = {}  # by column
    leverage: Annotated[float, Field(gt=1, le=10)] | None = None
    financing_spread: Annotated[float, Field(ge=0, le=0.1)] = 0.0

    @property
    def hedges(self) -> list[str]:
        """The assets that it adds."""
        return [MATCHING] * (self.file is not None) + [LEVERAGED] * (self.leverage is not None)

    @model_validator(mode="after")
    def _has_benefits(self) -> Self:
        given = [key for key, field in type(self).model_fields.items() if getattr(self, key) != field.default]
        if self.file is None and given:
            raise ValueError(f'{given[0]} has no meaning without benefits. Add file = "benefits.csv", or remove it.')
        if self.financing_spread and self.leverage is None:
            raise ValueError("financing_spread has no meaning without leverage. Add leverage = 3, or remove it.")
        return self
