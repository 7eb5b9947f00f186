"""What a strategy leads to, path by path, in units of today's wealth."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frc.bounds.risk import tail_mean
from frc.estimates import Estimate
from frc.policy.strategies import Trajectories
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Ending, weights_of
from frc.portfolio.limits import dense
from frc.sampling.solved_tree import NEGLIGIBLE
from simulators.protocol import Floats

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Outcomes:
    first_holdings: Floats  # (assets,), after today's trade
    weight_totals: Floats  # (trading dates, assets), summed over the paths that still hold something
    binding_counts: Floats  # (trading dates, limits), of the paths at each of the mandate's limits
    net_wealth: Floats  # (paths,), at the horizon and net of arrears
    charges: Floats  # (paths,), for deficits
    wealth: Floats  # (paths, dates), after each date's flow and before its trade; never below zero
    spending: Floats  # (paths, dates or 0), paid under the spending rule
    missed: Floats  # (paths, dates or 0), of the payments due; kept by date only where there are liabilities
    growth: Floats  # (paths, steps), time-weighted and after costs; NaN once nothing is held
    turnover: Floats  # (paths,), purchases plus sales of the assets other than cash over wealth, summed over dates
    unpaid: Floats  # (paths,)
    over_turnover: Flags  # (paths,)
    forced_sales: Floats  # (paths,), all that was sold at a discount
    traded_later: Flags  # (paths,), whether the weights were ever changed after today

    @staticmethod
    def of(run: Trajectories, solver: TradeSolver) -> "Outcomes":
        mandate, carried, holdings = solver.mandate, run.carried, run.holdings
        wealth = run.stacked([np.maximum(arrival.wealth, 0.0) for arrival in run.arrivals])
        even, risky = np.ones(len(mandate.assets)), (np.arange(len(mandate.assets)) != mandate.cash).astype(float)
        invested, arriving = holdings @ even, carried[1:] @ even
        alive, before = invested > NEGLIGIBLE, np.maximum(wealth[:-1], NEGLIGIBLE)
        weights = holdings * (alive / np.maximum(invested, NEGLIGIBLE))[:, :, None]
        drift = weights[1:] - carried[1:-1] / np.maximum(arriving[:-1], 1e-300)[:, :, None]
        binding = np.zeros((len(holdings), len(mandate.limit_words())))
        for date, counts in enumerate(binding):
            for index, row in enumerate(solver.accounts.rows(date)):
                activity = row.activity(mandate.assets, carried[date], wealth[date], holdings[date])
                at_limit = alive[date] & (activity >= -NEGLIGIBLE * wealth[date])
                if row.carried:  # a cap on selling what is not held is no restraint
                    at_limit &= carried[date] @ np.abs(dense(row.carried, mandate.assets)) > NEGLIGIBLE
                counts[index] = at_limit.sum()
        unpaid = run.unpaid
        spending = np.maximum(run.stacked([arrival.spending for arrival in run.arrivals]) - unpaid, 0.0)
        return Outcomes(
            holdings[0, 0],
            weights.sum(axis=1),
            binding,
            run.ending.wealth,
            run.ending.charges,
            wealth.T,
            (spending if mandate.spending else spending[:0]).T,
            (unpaid if mandate.liabilities else unpaid[:0]).T,
            np.where(alive, arriving / before, np.nan).T,
            (np.abs(holdings - carried[:-1]) @ risky * alive / before).sum(axis=0),
            unpaid.sum(axis=0),
            run.stacked([trade.excess_turnover for trade in run.trades]).max(axis=0) > NEGLIGIBLE,
            run.stacked([trade.forced_sales for trade in run.trades]).sum(axis=0),
            (np.abs(drift) @ even * alive[1:]).max(axis=0, initial=0.0) > 2 * NEGLIGIBLE,
        )

    @staticmethod
    def joined(parts: Sequence["Outcomes"]) -> "Outcomes":
        by_path = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Outcomes)[3:])
        totals = (np.sum([getattr(part, field.name) for part in parts], axis=0) for field in fields(Outcomes)[1:3])
        return Outcomes(parts[0].first_holdings, *totals, *by_path)

    def arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def mean_weights(self, cash: int) -> Floats:
        return weights_of(self.weight_totals, cash)

    @property
    def binding(self) -> Floats:
        """The share of paths at each limit."""
        return self.binding_counts / len(self.wealth)

    @property
    def ruined(self) -> Flags:
        return self.unpaid > NEGLIGIBLE

    @property
    def forced_sale(self) -> Flags:
        return self.forced_sales > NEGLIGIBLE

    def ending(self, targets: Floats | None) -> Ending:
        return Ending(self.net_wealth, self.charges, targets)

    def reached(self, target: Floats | float) -> Flags:
        return (self.wealth[:, -1] >= target * (1 - 1e-9)) & ~self.ruined

    def risks(self, target: Floats | float, level: float, unit: float) -> dict[str, Estimate]:
        """Chances, and amounts in the money that ``unit`` stands for. ``level`` is the CVaR's."""
        return {
            "mean_wealth": Estimate.of_mean(self.wealth[:, -1]).scaled(unit),
            "cvar": tail_mean(self.wealth[:, -1], level).scaled(unit),
            "chance_of_target": Estimate.of_share(self.reached(target)),
            "chance_of_ruin": Estimate.of_share(self.ruined),
            "mean_unpaid": Estimate.of_mean(self.unpaid * self.ruined).scaled(unit),
            "chance_over_turnover": Estimate.of_share(self.over_turnover),
            "chance_of_forced_sale": Estimate.of_share(self.forced_sale),
        }
