"""A portfolio's holdings, costs, limits, flows and objective, in units of today's wealth."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from frc.portfolio.flows import Payment, Spending
from frc.portfolio.liabilities import MATCHING, Liabilities
from frc.portfolio.limits import Limit
from frc.portfolio.objectives import Objective, Wealth
from simulators.protocol import Floats

StageConstraint = Callable[[Any], None]
"""Adds Pyomo constraints to the model of one trading date."""

ARREARS_SPREAD = (
    0.06  # a year over cash: above what a diversified mix is expected to earn, so that default does not pay
)


class Arrears(Enum):
    """The terms on which a withdrawal may go unpaid, or turnover pass its limit."""

    LOAN = "loan"  # at the mandate's spread over cash: the stated price of ruin
    DETERRED = "deterred"  # dearer than any investment gains, so that even with foresight all that can be paid is
    FORBIDDEN = "forbidden"


@dataclass(frozen=True)
class Mandate:
    """Arrays have one entry for each asset: the market's, and then ``matching`` if there are liabilities."""

    assets: tuple[str, ...]
    holdings: Floats
    costs: Floats
    limits: tuple[Limit, ...] = ()
    flows: tuple[Payment, ...] = ()
    objective: Objective = Wealth()  # noqa: RUF009 (frozen)
    constraints: tuple[StageConstraint, ...] = ()
    spending: Spending | None = None
    liabilities: Liabilities | None = None
    funding_target: float | None = None  # the target, as a multiple of the liabilities at the horizon
    deficit_penalty: float = 0.0  # for each unit and year that net assets are below the liabilities
    real: bool = False  # all amounts are in today's money
    price_column: int | None = None  # where the market's state holds the log price index
    # Over all market paths, not just a tree's, weight limits can force turnover past its limit as well.
    elastic_turnover: bool = False
    arrears_spread: float = ARREARS_SPREAD
    arrears: Arrears = Arrears.LOAN
    past_wealth: float | None = None  # what the years before today count at, if a shock has just moved the holdings

    @property
    def cash(self) -> int:
        return self.assets.index("cash")

    @property
    def wealth_before_shock(self) -> float:
        """Today's wealth, if there was none."""
        return float(self.holdings.sum()) if self.past_wealth is None else self.past_wealth

    @property
    def market_assets(self) -> tuple[str, ...]:
        return self.assets[:-1] if self.liabilities else self.assets

    @property
    def safe_asset(self) -> int:
        """What comes nearest to meeting the mandate's needs without risk."""
        return self.assets.index(MATCHING) if self.liabilities else self.cash

    @property
    def payments(self) -> tuple[Payment, ...]:
        return self.flows + (self.liabilities.payments() if self.liabilities else ())

    @property
    def reads_prices(self) -> bool:
        smoothed = self.spending is not None and self.spending.smoothing > 0
        return self.real or smoothed or any(payment.indexed for payment in self.payments)

    @property
    def depends_on_prices(self) -> bool:
        """Whether the level of prices matters. It does not where all amounts are real, or all nominal."""
        return any(payment.indexed != self.real for payment in self.payments)

    def limit_words(self) -> dict[str, str]:
        return {name: words for limit in self.limits for name, words in limit.words().items()}
