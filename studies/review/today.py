"""A fund's position and its trade on the day of a review, which need not be one of the plan's trading dates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from frc.policy.guidelines import Guidelines
from frc.policy.strategies import Strategy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, Trade, weights_of
from frc.portfolio.obligations import DATE_TOLERANCE
from simulators.checks import check_number
from simulators.errors import InputError
from simulators.protocol import Floats, Simulator
from studies.cases.schema import Case
from studies.cases.study import Study
from studies.cases.yearly_files import YearlyAmounts
from studies.trade.saved_policy import SAME_DATE, Observed, SavedPolicy


class Today(NamedTuple):
    observed: Observed
    trade: Trade
    summary: dict[str, Any]  # as ``frc trade`` gives it
    strays: list[str]  # from what the policy was fitted to


@dataclass(frozen=True)
class ReviewedPlan(SavedPolicy):
    @property
    def strategy(self) -> Strategy:
        return self._strategy

    def study(
        self, case: Case, market_text: str, tables: dict[str, YearlyAmounts], simulator: Simulator | None
    ) -> Study:
        if self._market and simulator:
            raise InputError("This plan holds its own market, so leave out simulator.")
        if (market := self._market or simulator) is None:
            raise InputError(
                "This plan was made with a simulator of your own, which a result cannot store. "
                "Pass the same one to studies.api.review."
            )
        return Study(case, market, self._solver.mandate, self._unit, market_text, (), tables, {})

    def dates_until(self, year: float) -> Floats:
        """The trading dates before ``year``, and then that year. One that is all but a trading date becomes it."""
        dates = self._solver.accounts.dates
        check_number(year, "The year")
        if not 0 <= year < dates[-1] - SAME_DATE:
            raise InputError(
                f"Year {year:g} is outside this plan, which runs from year 0, the day it was made, to year "
                f"{dates[-1]:g}. Give the years since that day, like 1.5; or if the plan has ended, plan again."
            )
        nearest = float(dates[np.abs(dates - year).argmin()])
        year = nearest if abs(nearest - year) <= SAME_DATE else year
        return np.append(dates[dates < year], year)

    def today(self, year: float, typical: Floats, holdings: Mapping[str, float], **given: Any) -> Today:
        """``typical`` stands for each part of the market's state that is neither given nor needed."""
        plan = replace(self, _start=dict(zip(self._start, typical.tolist(), strict=True)))
        if year not in self._solver.accounts.dates:
            return plan._between_dates(year, holdings, given)
        date = self._date(year)
        observed = plan._observed(date, holdings, **given)
        trade = self._strategy.trade(self._solver, date, observed.states, observed.arrival)
        strays = self._strays(date, observed.states, observed.arrival)
        return Today(observed, trade, self._described(date, observed, trade), strays)

    def _between_dates(self, year: float, holdings: Mapping[str, float], given: Mapping[str, Any]) -> Today:
        """Flows of earlier year ends have been paid. Only guidelines can call for a trade, by a weight out of range."""
        dates, last_year_end = self._solver.accounts.dates, math.ceil(year - DATE_TOLERANCE) - 1
        is_new = last_year_end > float(dates[dates < year][-1]) + DATE_TOLERANCE
        paid_up, date = self._with_dates(year, *[last_year_end] * is_new)
        observed = paid_up._observed(date, holdings, **given)
        plan, date = self._with_dates(year)
        solver, arrival = plan._solver, observed.arrival
        trade = solver.unlimited.trade_toward(date, arrival, weights_of(arrival.carried.holdings, solver.mandate.cash))
        if isinstance(self._strategy, Guidelines) and plan._described(date, observed, trade)["out_of_range"]:
            trade = self._strategy.trade(solver, date, observed.states, arrival)
        return Today(observed, trade, plan._described(date, observed, trade), [])

    def _with_dates(self, year: float, *others: float) -> tuple["ReviewedPlan", int]:
        """Also returns the number of ``year`` among them."""
        dates = np.union1d(self._solver.accounts.dates, [year, *others])
        solver = TradeSolver(Accounts(self._solver.mandate, dates))
        return replace(self, _solver=solver), int(np.searchsorted(dates, year))

    def _needed_state(self) -> list[str]:
        """Liabilities cannot be valued without the day's yields."""
        own = self._market.market.state_names if self._market and self._solver.mandate.liabilities else ()
        return list(dict.fromkeys([*own, *super()._needed_state()]))
