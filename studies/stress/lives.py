"""What became of one strategy on each of a set of paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frc.bounds.risk import quantile
from frc.estimates import Estimate
from frc.policy.strategies import Strategy, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Step
from frc.sampling.solved_tree import NEGLIGIBLE
from simulators.protocol import Floats, Indices
from studies.cases.study import Study

_SPREAD = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


@dataclass(frozen=True)
class Lives:
    """By path, in today's money if the history has prices."""

    wealth: Floats  # (paths, dates), after each date's flow; never below zero
    closing: Floats  # (paths,), the last of those in the objective's money, which may be nominal
    ran_out_in: Floats  # (paths,), the year of the first withdrawal that went unpaid, or NaN
    unpaid: Floats  # (paths,)
    reached: NDArray[np.bool_]  # (paths,), the target
    funding: Floats  # (paths, dates), NaN where nothing is owed
    least_spending: Floats  # (paths,), a year, under the spending rule; NaN without one

    @staticmethod
    def of(strategy: Strategy, study: Study, solver: TradeSolver, steps: Sequence[Step]) -> "Lives":
        run, accounts = follow(strategy, solver, steps), solver.accounts
        money = study.unit / run.stacked([step.prices ** (not study.mandate.real) for step in steps])
        wealth = run.stacked([np.maximum(arrival.wealth, 0.0) for arrival in run.arrivals])
        owed, short = run.stacked([step.liabilities for step in steps]), run.unpaid > NEGLIGIBLE
        target = study.target / study.unit if run.ending.target is None else run.ending.target
        years = np.array([len(accounts.year_ends(date)) for date in range(len(steps))])
        paid = np.maximum(run.stacked([arrival.spending for arrival in run.arrivals]) - run.unpaid, 0.0)
        spent = (money * paid)[years > 0] / years[years > 0, None]
        return Lives(
            (money * wealth).T,
            study.unit * wealth[-1],
            np.where(short.any(axis=0), study.dates[short.argmax(axis=0)], np.nan),
            (money * run.unpaid * short).sum(axis=0),
            (wealth[-1] >= target * (1 - 1e-9)) & ~short.any(axis=0),
            np.divide(wealth, owed, out=np.full(owed.shape, np.nan), where=owed > 0).T,
            spent.min(axis=0) if study.mandate.spending and len(spent) else np.full(wealth.shape[1], np.nan),
        )

    @property
    def ran_out(self) -> NDArray[np.bool_]:
        return np.isfinite(self.ran_out_in)

    @property
    def worst_first(self) -> Indices:
        """By how soon the money ran out, then by how much went unpaid, then by funding or wealth at the horizon."""
        ending = self.funding[:, -1] if np.isfinite(self.funding[:, -1]).all() else self.wealth[:, -1]
        return np.lexsort([ending, -self.unpaid, np.nan_to_num(self.ran_out_in, nan=np.inf)])

    def as_cohorts(self, starts: Sequence[str], has_prices: bool) -> dict[str, Any]:
        """Plain counts and order statistics: windows that overlap support no interval."""

        def spread(values: Floats) -> dict[str, float] | None:
            found = dict(zip(_SPREAD, np.percentile(values, list(_SPREAD.values())).tolist(), strict=True))
            return found | {"mean": float(values.mean())} if np.isfinite(values).all() else None

        return {
            "starts": len(starts),
            "ran_out": int(self.ran_out.sum()),
            "success_rate": float(1 - self.ran_out.mean()),
            "reached_target": int(self.reached.sum()),
            "worst_start": starts[self.worst_first[0]],
            "terminal_wealth": spread(self.closing),
            "real_terminal_wealth": spread(self.wealth[:, -1]) if has_prices else None,
            "terminal_funding": spread(self.funding[:, -1]),
            "least_spending": spread(self.least_spending),
            "by_start": [
                {"start": start, "terminal_wealth": wealth, "ran_out_in": year if np.isfinite(year) else None}
                for start, wealth, year in zip(starts, self.closing.tolist(), self.ran_out_in.tolist(), strict=True)
            ],
        }

    def risks(self) -> dict[str, Estimate]:
        """For paths that were drawn independently."""
        return {
            "chance_of_ruin": Estimate.of_share(self.ran_out),
            "chance_of_target": Estimate.of_share(self.reached),
            "p5_wealth": quantile(self.wealth[:, -1], 0.05),
            "median_wealth": quantile(self.wealth[:, -1], 0.5),
        }
