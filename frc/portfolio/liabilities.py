"""Benefits that a fund owes, valued on the market's yield curve."""

from dataclasses import dataclass

import numpy as np

from frc.portfolio.obligations import DATE_TOLERANCE, Obligation, Payment, Period, Valuation, falling_due
from simulators.protocol import Floats, YieldCurve

MATCHING = "matching"  # the asset that earns the liabilities' own return, before the spread
LEVERAGED = "leveraged_matching"


@dataclass(frozen=True, eq=False)
class Liabilities(Obligation):
    name = "liabilities"

    years: Floats  # from today
    fixed: Floats  # positive payments
    indexed: Floats  # likewise, in today's money
    spread: float
    curve: YieldCurve
    state_size: int  # the market's own; a state may carry more columns after those
    leverage: float | None = None  # of a further hedge: a fund that borrows to hold this many times its value
    financing_spread: float = 0.0  # a year over cash, on what that fund borrows

    def payments(self) -> tuple[Payment, ...]:
        columns = ((self.fixed, False), (self.indexed, True))
        return tuple(
            Payment(year, -amount, is_indexed)
            for amounts, is_indexed in columns
            for year, amount in zip(self.years.tolist(), amounts.tolist(), strict=True)
            if amount
        )

    @property
    def hedges(self) -> tuple[str, ...]:
        return (MATCHING,) if self.leverage is None else (MATCHING, LEVERAGED)

    def hedge_growth(self, matching: Floats, cash_growth: Floats, years: float) -> Floats:
        """(nodes, hedges). The leveraged fund has limited liability, so it is an asset like any other:

        growth = max(leverage matching - (leverage - 1) cash (1 + financing spread)^years, 0)
        """
        if self.leverage is None:
            return matching[:, None]
        debt = (self.leverage - 1) * self._debt_growth(cash_growth, years)
        return np.column_stack([matching, np.maximum(self.leverage * matching - debt, 0.0)])

    def collateral_call(self, matching: Floats, cash_growth: Floats, years: float) -> Floats:
        """What each unit put into the leveraged fund needs after a step, to keep its bonds at the stated leverage:

        call = max((leverage - 1) (growth of the debt - matching), 0)
        """
        return np.maximum(((self.leverage or 1) - 1) * (self._debt_growth(cash_growth, years) - matching), 0.0)

    def _debt_growth(self, cash_growth: Floats, years: float) -> Floats:
        return cash_growth * (1 + self.financing_spread) ** years

    def valuation(self, period: Period) -> Valuation:
        """The matching asset pays the benefits and is left worth what remains: R = (L' + benefits) / L."""
        before = self.value(period.start, period.origins, period.origin_prices, 0.0)[period.parent]
        after = self.value(period.end, period.states, period.prices, 0.0)
        paid = -period.settled(falling_due(self.payments(), period.start, period.end))
        matching = np.divide(after + paid, before, out=period.market_cash_growth.copy(), where=before > 0)
        owed = self.value(period.end, period.states, period.prices) if self.spread else after
        return Valuation(owed, paid, self.hedge_growth(matching, period.market_cash_growth, period.end - period.start))

    def value(self, year: float, states: Floats, prices: Floats, spread: float | None = None) -> Floats:
        """In nominal money, of the benefits due after ``year``. ``prices`` is each state's price index.

        L = sum over later years y of exp(-spread (y - year)) (fixed(y) D(y) + prices indexed(y) D_real(y)).
        """
        states = np.ascontiguousarray(states[:, : self.state_size])
        later = self.years > year + DATE_TOLERANCE
        waits, value = self.years[later] - year, np.zeros(len(states))
        haircut, nothing = np.exp(-(self.spread if spread is None else spread) * waits), np.zeros(len(waits))
        if self.fixed[later].any():
            value += self.curve.present_values(states, waits, haircut * self.fixed[later], nothing)
        if self.indexed[later].any():
            value += prices * self.curve.present_values(states, waits, nothing, haircut * self.indexed[later])
        return value
