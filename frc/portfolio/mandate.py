"""A portfolio's holdings, costs, limits, obligations and objective, in units of today's wealth."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, TypeVar

from frc.portfolio.liabilities import Liabilities
from frc.portfolio.limits import Limit
from frc.portfolio.objectives import Objective, Wealth
from frc.portfolio.obligations import Obligation, Payment
from frc.portfolio.spending import Spending
from frc.portfolio.transition import Layout
from simulators.protocol import Floats

ObligationT = TypeVar("ObligationT", bound=Obligation)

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
    """Arrays have one entry for each asset: the market's, and then the obligations' hedges."""

    assets: tuple[str, ...]
    holdings: Floats
    costs: Floats
    limits: tuple[Limit, ...] = ()
    obligations: tuple[Obligation, ...] = ()  # at most one of each kind
    objective: Objective = Wealth()  # noqa: RUF009 (frozen)
    constraints: tuple[StageConstraint, ...] = ()
    funding_target: float | None = None  # the target, as a multiple of the liabilities at the horizon
    deficit_penalty: float = 0.0  # for each unit and year that net assets are below the liabilities
    real: bool = False  # all amounts are in today's money
    price_column: int | None = None  # where the market's state holds the log price index
    # Over all market paths, not just a tree's, weight limits can force turnover past its limit as well.
    elastic_turnover: bool = False
    fees: Floats | None = None  # a year's growth is multiplied by 1 - fee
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

    def obligation(self, kind: type[ObligationT]) -> ObligationT | None:
        return next((each for each in self.obligations if isinstance(each, kind)), None)

    def with_obligation(self, changed: Obligation) -> "Mandate":
        """In place of the one of its kind."""
        return replace(self, obligations=tuple(changed if o.name == changed.name else o for o in self.obligations))

    @property
    def spending(self) -> Spending | None:
        return self.obligation(Spending)

    @property
    def liabilities(self) -> Liabilities | None:
        return self.obligation(Liabilities)

    @property
    def with_rules(self) -> list[Obligation]:
        return [obligation for obligation in self.obligations if obligation.has_rule]

    @property
    def layout(self) -> Layout:
        return Layout(
            self.assets, tuple(f"{rule.name}.{name}" for rule in self.with_rules for name in rule.state_names)
        )

    @property
    def market_assets(self) -> tuple[str, ...]:
        return self.assets[: len(self.assets) - len(hedges_of(self.obligations))]

    @property
    def safe_asset(self) -> int:
        """What comes nearest to meeting the mandate's needs without risk."""
        return self.assets.index((*hedges_of(self.obligations), "cash")[0])

    @property
    def payments(self) -> tuple[Payment, ...]:
        return tuple(payment for obligation in self.obligations for payment in obligation.payments())

    @property
    def reads_prices(self) -> bool:
        return self.real or any(obligation.reads_prices for obligation in self.obligations)

    @property
    def depends_on_prices(self) -> bool:
        """Whether the level of prices matters. It does not where all amounts are real, or all nominal."""
        return any(payment.indexed != self.real for payment in self.payments)

    def limit_words(self) -> dict[str, str]:
        return {name: words for limit in self.limits for name, words in limit.words().items()}


def hedges_of(obligations: Iterable[Obligation]) -> tuple[str, ...]:
    return tuple(asset for obligation in obligations for asset in obligation.hedges)
