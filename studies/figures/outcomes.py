"""What following a strategy leads to, path by path. The paths may be simulated or historical.

Amounts are in units of today's wealth, and in today's money if the objective is real, unless a name says otherwise.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from frc.policy.strategies import Strategy, Trajectories, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, Ending, Step, weights_of
from frc.portfolio.limits import dense
from frc.portfolio.mandate import Mandate
from frc.portfolio.one_year import OneYear
from frc.sampling.solved_tree import NEGLIGIBLE
from simulators.protocol import Floats
from studies.cases.study import Study
from studies.figures.bands import Bands
from studies.figures.recorders import Recording

Flags = NDArray[np.bool_]
Batches = Sequence[Mapping[str, Any]]  # the records of tasks, each on some of the paths
T = TypeVar("T")
_RECORDED = "recorded."  # before a recorder's name in a task's record


@dataclass(frozen=True)
class MarketPaths:
    """What is the same for every strategy on a set of paths."""

    study: Study
    growth: Floats  # (paths, assets), of each asset held to the horizon
    first_returns: Floats  # (paths, assets), over the first step
    cash_growth: Floats  # (paths, steps)
    prices: Floats  # (paths, dates or 0), the price index
    liabilities: Floats  # (paths, dates or 0)
    first_benefits: Floats  # (paths,), paid over the first step

    @staticmethod
    def of(study: Study, steps: Sequence[Step]) -> "MarketPaths":
        mandate, growth = study.mandate, np.array([step.growth for step in steps[1:]])
        count = growth.shape[1]

        def by_date(values: list[Floats], wanted: bool) -> Floats:
            return np.column_stack([np.broadcast_to(x, count) for x in values]) if wanted else np.zeros((count, 0))

        return MarketPaths(
            study,
            growth=growth.prod(axis=0),
            first_returns=growth[0],
            cash_growth=growth[:, :, mandate.cash].T,
            prices=by_date([step.prices for step in steps], mandate.price_column is not None),
            liabilities=by_date([step.liabilities for step in steps], mandate.liabilities is not None),
            first_benefits=np.broadcast_to(steps[1].benefits, count),
        )

    def to_record(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    @staticmethod
    def joined(study: Study, batches: Batches) -> "MarketPaths":
        names = [field.name for field in fields(MarketPaths)[1:]]
        return MarketPaths(study, *(np.concatenate([batch[name] for batch in batches]) for name in names))

    @property
    def count(self) -> int:
        return len(self.growth)

    @cached_property
    def one_year(self) -> OneYear:
        """The coming year, on draws of its own, since the first step may be of any length."""
        return OneYear.of(self.study.simulator, self.study.mandate, self.study.stream("one year, for reports"))

    @property
    def targets(self) -> Floats | None:
        """Each path's own, under a funding target."""
        multiple = self.study.mandate.funding_target
        return None if multiple is None else multiple * self.liabilities[:, -1]

    @property
    def target(self) -> Floats | float:
        return self.study.target / self.study.unit if self.targets is None else self.targets

    @property
    def has_prices(self) -> bool:
        return self.prices.shape[1] > 0

    @property
    def nominal_first_returns(self) -> Floats:
        return self.first_returns * self.prices[:, 1:2] if self.study.mandate.real else self.first_returns

    @property
    def nominal_first_owed(self) -> Floats:
        """The liabilities after the first step, with the benefits paid meanwhile."""
        prices = self.prices[:, 1] if self.study.mandate.real else 1.0
        return prices * (self.liabilities[:, 1] + self.first_benefits)

    def in_todays_money(self, amounts: Floats) -> Floats:
        """Amounts (paths, the last so many dates) as money: today's if the market has inflation, and else nominal."""
        is_deflated = self.study.mandate.real or not self.has_prices
        return self.study.unit * (amounts if is_deflated else amounts / self.prices[:, -amounts.shape[1] :])

    def nominal_growth(self, growth: Floats) -> Floats:
        """Of growth (paths, steps) in the objective's money."""
        return growth * self._inflation if self.study.mandate.real else growth

    def real_growth(self, growth: Floats) -> Floats:
        """Likewise. Without inflation in the market it is unchanged."""
        return growth if self.study.mandate.real or not self.has_prices else growth / self._inflation

    @property
    def _inflation(self) -> Floats:
        return self.prices[:, 1:] / self.prices[:, :-1]


@dataclass(frozen=True)
class Outcomes:
    market: MarketPaths
    first_holdings: Floats  # (assets,), after today's trade
    weight_totals: Floats  # (trading dates, assets), summed over the paths that still hold something
    binding_counts: Floats  # (trading dates, limits), of the paths at each of the mandate's limits
    net_wealth: Floats  # (paths,), at the horizon and net of arrears
    charges: Floats  # (paths,), for deficits
    wealth: Floats  # (paths, dates), after each date's flow and before its trade; never below zero
    payments: Floats  # (paths, dates, rules), made under each obligation that has a rule
    fees: Floats  # (paths, dates or 0), over the step into each date
    missed: Floats  # (paths, dates or 0), of the payments due; kept by date only where there are liabilities
    growth: Floats  # (paths, steps), time-weighted and after costs; NaN once nothing is held
    turnover: Floats  # (paths,), purchases plus sales of the assets other than cash over wealth, summed over dates
    unpaid: Floats  # (paths,)
    real_unpaid: Floats  # (paths,), the same as by ``in_todays_money``
    ran_out_in: Floats  # (paths,), the year of the first withdrawal that went unpaid, or NaN
    over_turnover: Flags  # (paths,)
    forced_sales: Floats  # (paths,), all that was sold at a discount
    traded_later: Flags  # (paths,), whether the weights were ever changed after today
    recorded: Mapping[str, Floats]  # by recorder, with a row for each path

    @staticmethod
    def of(
        strategy: Strategy,
        solver: TradeSolver,
        steps: Sequence[Step],
        market: MarketPaths,
        recordings: Mapping[str, Recording] | None = None,
    ) -> "Outcomes":
        """Follow a strategy along ``steps``, which are those of ``market``."""
        run, mandate = follow(strategy, solver, steps), solver.mandate
        carried, holdings, unpaid = run.carried, run.holdings, run.unpaid
        wealth = run.stacked([np.maximum(arrival.wealth, 0.0) for arrival in run.arrivals])
        even, risky = np.ones(len(mandate.assets)), (np.arange(len(mandate.assets)) != mandate.cash).astype(float)
        invested, arriving = holdings @ even, carried[1:] @ even
        alive, before, short = invested > NEGLIGIBLE, np.maximum(wealth[:-1], NEGLIGIBLE), unpaid > NEGLIGIBLE
        weights = holdings * (alive / np.maximum(invested, NEGLIGIBLE))[:, :, None]
        change = weights[1:] - carried[1:-1] / np.maximum(arriving[:-1], 1e-300)[:, :, None]
        return Outcomes(
            market,
            first_holdings=holdings[0, 0],
            weight_totals=weights.sum(axis=1),
            binding_counts=_binding_counts(run, solver.accounts, wealth, alive),
            net_wealth=run.ending.wealth,
            charges=run.ending.charges,
            wealth=wealth.T,
            payments=_payments(run, mandate).T,
            fees=_fees(run, solver.accounts),
            missed=(unpaid if mandate.liabilities else unpaid[:0]).T,
            growth=np.where(alive, arriving / before, np.nan).T,
            turnover=(np.abs(holdings - carried[:-1]) @ risky * alive / before).sum(axis=0),
            unpaid=unpaid.sum(axis=0),
            real_unpaid=market.in_todays_money((unpaid * short).T).sum(axis=1),
            ran_out_in=np.where(short.any(axis=0), solver.accounts.dates[short.argmax(axis=0)], np.nan),
            over_turnover=run.stacked([trade.excess_turnover for trade in run.trades]).max(axis=0) > NEGLIGIBLE,
            forced_sales=run.stacked([trade.forced_sales for trade in run.trades]).sum(axis=0),
            traded_later=(np.abs(change) @ even * alive[1:]).max(axis=0, initial=0.0) > 2 * NEGLIGIBLE,
            recorded={name: recording(run) for name, recording in (recordings or {}).items()},
        )

    def to_record(self, prefix: str) -> dict[str, Any]:
        own = {prefix + field.name: getattr(self, field.name) for field in fields(self)[1:-1]}
        return own | {prefix + _RECORDED + name: values for name, values in self.recorded.items()}

    @staticmethod
    def joined(market: MarketPaths, batches: Batches, prefix: str) -> "Outcomes":
        first, weights, binding, *by_path = (
            [batch[prefix + field.name] for batch in batches] for field in fields(Outcomes)[1:-1]
        )
        recorded = {
            key.removeprefix(prefix + _RECORDED): np.concatenate([batch[key] for batch in batches])
            for key in batches[0]
            if key.startswith(prefix + _RECORDED)
        }
        rest: list[Any] = [*map(np.concatenate, by_path), recorded]
        return Outcomes(market, first[0], np.sum(weights, axis=0), np.sum(binding, axis=0), *rest)

    @property
    def study(self) -> Study:
        return self.market.study

    @property
    def first_weights(self) -> Floats:
        return weights_of(self.first_holdings, self.study.mandate.cash)

    @cached_property
    def mean_weights(self) -> Floats:
        return weights_of(self.weight_totals, self.study.mandate.cash)

    @property
    def binding(self) -> Floats:
        """The share of paths at each limit."""
        return self.binding_counts / len(self.wealth)

    @property
    def ruined(self) -> Flags:
        return np.isfinite(self.ran_out_in)

    @property
    def forced_sale(self) -> Flags:
        return self.forced_sales > NEGLIGIBLE

    @property
    def reached(self) -> Flags:
        """The target."""
        return (self.wealth[:, -1] >= self.market.target * (1 - 1e-9)) & ~self.ruined

    @property
    def ending(self) -> Ending:
        return Ending(self.net_wealth, self.charges, self.market.targets)

    @property
    def terminal_wealth(self) -> Floats:
        """In the objective's money."""
        return self.study.unit * self.wealth[:, -1]

    @property
    def final_wealth(self) -> Floats:
        """As by ``in_todays_money``."""
        return self.market.in_todays_money(self.wealth[:, -1:])[:, 0]

    def paid(self, obligation: str) -> Floats:
        """(paths, dates), under the rule of the obligation with this name, as by ``in_todays_money``."""
        rules = [rule.name for rule in self.study.mandate.with_rules]
        return self.market.in_todays_money(self.payments[:, :, rules.index(obligation)])

    def wealth_bands(self) -> Bands:
        """As by ``in_todays_money``."""
        return Bands.of(self.study.dates, self.market.in_todays_money(self.wealth))


def cached(function: Callable[[Outcomes], T]) -> Callable[[Outcomes], T]:
    """For work that several figures share. It is kept with the outcomes, as a cached property would be."""
    key = f"{function.__module__}.{function.__name__}"

    @wraps(function)
    def once(outcomes: Outcomes) -> T:
        if key not in vars(outcomes):
            vars(outcomes)[key] = function(outcomes)
        found: T = vars(outcomes)[key]
        return found

    return once


def _payments(run: Trajectories, mandate: Mandate) -> Floats:
    """(rules, dates, paths). What goes unpaid falls first on the rules, in proportion to what each asks for."""
    asked = np.array([run.stacked([each.payments[rule.name] for each in run.arrivals]) for rule in mandate.with_rules])
    if not len(asked):
        return np.zeros((0, len(run.arrivals), len(run.ending.wealth)))
    going_out = np.maximum(asked, 0.0)
    total = going_out.sum(axis=0)
    return asked - np.minimum(run.unpaid, total) * (going_out / np.where(total > 0, total, 1.0))


def _fees(run: Trajectories, accounts: Accounts) -> Floats:
    """Holdings arrive with the share k of their growth, so the fee on them was (1 / k - 1) times what arrived."""
    if accounts.mandate.fees is None:
        return np.zeros((len(run.ending.wealth), 0))
    return np.column_stack([held @ (1 / accounts.after_fees(date) - 1) for date, held in enumerate(run.carried)])


def _binding_counts(run: Trajectories, accounts: Accounts, wealth: Floats, alive: Flags) -> Floats:
    assets, carried, holdings = accounts.mandate.assets, run.carried, run.holdings
    binding = np.zeros((len(holdings), len(accounts.mandate.limit_words())))
    for date, counts in enumerate(binding):
        for index, row in enumerate(accounts.rows(date)):
            activity = row.activity(assets, carried[date], wealth[date], holdings[date])
            at_limit = alive[date] & (activity >= -NEGLIGIBLE * wealth[date])
            if row.carried:  # a cap on selling what is not held is no restraint
                at_limit &= carried[date] @ np.abs(dense(row.carried, assets)) > NEGLIGIBLE
            counts[index] = at_limit.sum()
    return binding
