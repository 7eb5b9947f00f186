"""Following a saved plan: from a date, the market's state and the holdings to a trade."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from frc.policy.format_1.policy import Format1Policy
from frc.policy.format_1.trading import Format1TradeSolver
from frc.policy.guidelines import Guidelines
from frc.policy.rule import Policy
from frc.policy.strategies import Strategy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, Arrival, Trade, weights_of
from frc.portfolio.mandate import StageConstraint
from frc.portfolio.obligations import CashFlows, Payment
from simulators.checks import check_names, check_number
from simulators.errors import InputError
from simulators.market import MarketSimulator, build_simulator, market_from_toml
from simulators.protocol import Floats
from simulators.text import parse_toml
from studies.cases.loading import case_from_document
from studies.cases.mandates import MarketTraits, mandate_of
from studies.cases.markets import views_of
from studies.cases.shocks import after_shock
from studies.cases.yearly_files import YearlyAmounts
from studies.storage.kept_plan import load_plan
from studies.strategies import POLICY, arrays_of, restored
from studies.strategies.strategic_mix import stated
from studies.trade.day_curves import curves_of_day, misfit_of, remarks_on, with_yields_of
from studies.trade.last_step import LastStep, arrival_after

SAME_DATE = 0.005  # years


@dataclass(frozen=True)
class Observed:
    """A fund and its market on one day, from what a user says of them."""

    states: Floats
    arrival: Arrival
    money: float  # of that day, for which 1 stands
    given: dict[str, float]  # those parts of the state that were, before any was moved into the model's range
    misfit: list[str]  # a warning, if the state cannot stand for the day's curves
    remarks: list[str]  # how the curves were read, and what had to be assumed


@dataclass(frozen=True)
class SavedPolicy:
    """The strategy that a plan recommended."""

    _name: str
    _strategy: Strategy
    _fitted: Policy | Format1Policy | None  # the same, if it reads the market's state
    _solver: TradeSolver
    _unit: float
    _market: MarketSimulator | None  # None if the plan used a simulator of the user's own
    _start: dict[str, float]

    def trade(
        self, year: float, holdings: Mapping[str, float], state: Mapping[str, float] | None = None, **that_day: Any
    ) -> dict[str, Any]:
        """All money, in and out, is that of its own date. ``holdings`` are before that date's cash flow.

        ``state`` may be left out only in year 0. A spending rule reads ``past_values``, the earlier year-end values
        before spending with the latest first, and ``past_spending``. Flows that waited for this date read
        ``cash_return`` and ``inflation``, each a year since the date before. A warning says what had to be assumed.
        On a market of curves, the day's ``curve`` and ``real_curve`` or ``breakeven`` give the state's yields.
        """
        date = self._date(year)
        observed = self._observed(date, holdings, state, **that_day)
        trade = self._strategy.trade(self._solver, date, observed.states, observed.arrival)
        warnings = [*self._strays(date, observed.states, observed.arrival), *observed.misfit, *observed.remarks]
        return self._described(date, observed, trade) | {"warnings": warnings}

    def _observed(
        self,
        date: int,
        holdings: Mapping[str, float],
        state: Mapping[str, float] | None = None,
        *,
        past_values: Sequence[float] = (),
        past_spending: float | None = None,
        cash_return: float | None = None,
        inflation: float | None = None,
        curve: Any = None,
        real_curve: Any = None,
        breakeven: Any = None,
        curve_date: Any = None,
    ) -> Observed:
        accounts, mandate, holdings = self._solver.accounts, self._solver.mandate, dict(holdings)
        check_names(holdings, mandate.assets, "The holding ")
        amounts = {f"The holding {asset}": amount for asset, amount in holdings.items()}
        amounts |= {f"Past value {place + 1}": value for place, value in enumerate(past_values)}
        for subject, amount in (amounts | {"Past spending": past_spending or 0.0}).items():
            check_number(amount, subject, 0, 1e18)
        for subject, rate in (("The cash return", cash_return), ("Inflation", inflation)):
            check_number(rate or 0.0, subject, -0.5, 0.5, decimal=True)
        if mandate.spending is None and (len(past_values) or past_spending is not None):
            raise InputError("This plan has no spending rule, so leave out --past-value and --past-spending.")
        curves = curves_of_day(self._market, curve, real_curve, breakeven, curve_date)
        given = with_yields_of(curves, {} if state is None else dict(state))
        states, year = self._state(given, date), accounts.dates[date]
        misfit = misfit_of(curves, mandate.liabilities, year, states, accounts.prices(states)) if curves else []
        if inflation is None and date == 1 and (prices := float(accounts.prices(states)[0])) != 1:
            inflation = prices ** (1 / float(accounts.dates[1])) - 1  # the index itself says it over the first step
        money = self._unit * (float(accounts.prices(states)[0]) if mandate.real else 1.0)
        carried = np.array([[holdings.get(asset, 0.0) for asset in mandate.assets]]) / money
        spent = None if past_spending is None else past_spending / self._unit
        last = LastStep(cash_return, inflation, [value / self._unit for value in past_values], spent)
        arrival, assumed = arrival_after(last, accounts, self._market, date, states, carried)
        remarks = [*(remarks_on(curves) if curves else ()), *assumed]
        return Observed(states, arrival, money, given, misfit, remarks)

    def _described(self, date: int, observed: Observed, trade: Trade) -> dict[str, Any]:
        mandate, states, arrival, money = self._solver.mandate, observed.states, observed.arrival, observed.money
        change = trade.holdings[0] - arrival.carried.holdings[0]
        change[mandate.cash] -= arrival.flow[0] + trade.unpaid[0]

        def by_asset(values: Floats) -> dict[str, float]:
            return dict(zip(mandate.assets, values.tolist(), strict=True))

        return {
            "strategy": self._name,
            "allocation": by_asset(weights_of(trade.holdings[0], mandate.cash)),
            "trades": by_asset(money * np.where(np.abs(change) > 1e-9, change, 0.0)),
            "cash_flow": money * float(arrival.flow[0]),
            "spending": money * float(arrival.spending[0]),
            "unpaid": money * float(trade.unpaid[0]),
            "excess_turnover": money * float(trade.excess_turnover[0]),
            "forced_sales": money * float(trade.forced_sales[0]),
            **self._against_guidelines(date, states, arrival),
        }

    def _date(self, year: float) -> int:
        years = self._solver.accounts.dates[:-1]
        date = int(np.abs(years - year).argmin())
        if not math.isclose(years[date], year, abs_tol=SAME_DATE):
            raise InputError(f"Year {year:g} is not a trading date of this plan: {', '.join(f'{y:g}' for y in years)}.")
        return date

    def _state(self, given: Mapping[str, float], date: int) -> Floats:
        check_names(given, self._start, "The state ")
        given = {
            **given,
            **(self._market.state_known_in(float(self._solver.accounts.dates[date])) if self._market else {}),
        }
        if date and (missing := [name for name in self._needed_state() if name not in given]):
            market = self._market and self._market.market
            on_curves = market and market.curves and set(missing) & set(market.state_names)
            other_way = " The day's curves may be given in place of the yields." if on_curves else ""
            raise InputError(f"The plan needs the market's state on that date. Give {', '.join(missing)}.{other_way}")
        for name, value in given.items():
            check_number(value, f"The state {name}")
        observed = np.array([[given.get(name, start) for name, start in self._start.items()]], float)
        if self._market is None:
            return observed
        self._market.check_state(given, "The state ")
        return self._market.state_of(observed)

    def _needed_state(self) -> list[str]:
        mandate, names = self._solver.mandate, list(self._start)
        prices = [] if mandate.price_column is None else [names.pop(mandate.price_column)]
        reads_prices = mandate.real or any(payment.indexed for payment in mandate.payments)
        reads_market = self._fitted is not None
        if isinstance(self._strategy, Guidelines) and len(self._strategy.thresholds):
            reads_market, reads_prices = self._strategy.by_funding, reads_prices or not self._strategy.by_funding
        return names * reads_market + prices * reads_prices

    def _against_guidelines(self, date: int, states: Floats, arrival: Arrival) -> dict[str, Any]:
        """The highest trigger that is met, the targets that follow, and the assets that are out of range of them."""
        guidelines, accounts, mandate = self._strategy, self._solver.accounts, self._solver.mandate
        if not isinstance(guidelines, Guidelines):
            return {}
        rules = stated(guidelines, mandate.assets, self._unit)
        [met] = guidelines.triggers_met(accounts, date, states, arrival)
        is_out = guidelines.out_of_range(weights_of(arrival.carried.holdings[0], mandate.cash), guidelines.weights[met])
        return {
            "trigger": rules["triggers"][met - 1] if met else None,
            "targets": [rules, *rules["triggers"]][met]["weights"],
            "ranges": rules["ranges"],
            "out_of_range": [asset for asset, out in zip(mandate.assets, is_out, strict=True) if out],
        }

    def _strays(self, date: int, states: Floats, arrival: Arrival) -> list[str]:
        covered = self._fitted.covers(self._solver, date, states, arrival) if self._fitted else (True, True)
        return [
            f"This {what} is outside what the policy was fitted to. The trade obeys the limits, but plan again."
            for what, is_covered in zip(("market state", "wealth"), covered, strict=True)
            if not is_covered
        ]


def load_policy(source: str | Path, constraints: Sequence[StageConstraint] = ()) -> SavedPolicy:
    """Code is never stored in a result, so a plan made with ``constraints`` needs them again."""
    result = load_plan(source)
    try:
        if result.attrs["added_constraints"] != len(constraints):
            raise InputError(
                f"{source} was planned with {result.attrs['added_constraints']} constraints added from Python. "
                "Pass the same ones to studies.api.load_policy."
            )
        return _saved_policy(result, str(source), constraints)
    except (KeyError, AttributeError) as error:
        raise InputError(f"{source} is incomplete or damaged: {error} is missing. Run frc plan again.") from error


def _saved_policy(result: xr.Dataset, origin: str, constraints: Sequence[StageConstraint]) -> SavedPolicy:
    case = case_from_document(parse_toml(result.attrs["case"], origin), origin)
    dates, text, name = result.year.values, result.attrs["market"], result.attrs["recommended"]
    market = build_simulator(market_from_toml(text, origin), views_of(case)) if text else None
    if market is None and case.liabilities.file:
        raise InputError(f"{origin} has liabilities, valued by a simulator of your own, which a result cannot store.")
    column = int(result.attrs.get("price_column", -1))
    stored = MarketTraits(tuple(map(str, result.asset.values)), None if column < 0 else column)
    tables = {key: YearlyAmounts(**table) for key, table in json.loads(result.attrs["tables"]).items()}
    mandate, unit = mandate_of(case, MarketTraits.of(market) if market else stored, dates, tables, constraints)
    mandate = after_shock(case, market, mandate, unit)[1] if market else mandate
    arrays = {str(key): data.values for key, data in result.items()}
    is_format_1 = result.attrs["format_version"] == 1
    strategy = (
        Format1Policy(arrays_of(name, arrays)) if is_format_1 and name == POLICY else restored(name, arrays, mandate)
    )
    solver = TradeSolver(Accounts(mandate, dates))
    if is_format_1:
        # Its flows reached the next trading date without interest.
        flows = map(Payment, dates.tolist(), solver.accounts.stated_flows.tolist())
        solver = Format1TradeSolver(solver.accounts.with_mandate(obligations=(CashFlows(tuple(flows)),)))
    start = dict(zip(map(str, result.state.values), result.start_state.values.tolist(), strict=True))
    fitted = strategy if isinstance(strategy, Policy | Format1Policy) else None
    return SavedPolicy(name, strategy, fitted, solver, unit, market, start)
