"""Following strategies on fresh market paths, which all of them share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from frc.bounds.outcomes import Outcomes
from frc.estimates import Estimate
from frc.policy.strategies import Strategy, follow
from frc.portfolio.accounts import Ending
from simulators.protocol import Floats, Indices
from studies.bounds.shared_paths import shared_paths
from studies.bounds.strategies import precision_of, trade_solver_of
from studies.cases.study import Study
from studies.tasks import Record, Runner

PATHS_PER_TASK = 2_500
# Trials grow in number with the assets, so together they get the work of this many strategies on all paths.
_TRIAL_EFFORT = 3.0
_FEWEST_TRIAL_PATHS = 200  # of a task


@dataclass(frozen=True)
class FreshPaths:
    """Amounts are in units of today's wealth, and in today's money if the objective is real."""

    study: Study
    outcomes: dict[str, Outcomes]
    trials: dict[str, Ending]  # for the strategies that need no more, on the paths ``tried``
    tried: Indices
    growth: Floats  # (paths, assets), of each asset held to the horizon
    first_returns: Floats  # (paths, assets), over the first step
    cash_growth: Floats  # (paths, steps)
    prices: Floats  # (paths, dates or 0), the price index
    liabilities: Floats  # (paths, dates or 0)
    first_benefits: Floats  # (paths,), paid over the first step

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

    def in_todays_money(self, amounts: Floats) -> Floats:
        """Amounts (paths, the last so many dates) as money: today's if the market has inflation, and else nominal."""
        is_deflated = self.study.mandate.real or not self.has_prices
        return self.study.unit * (amounts if is_deflated else amounts / self.prices[:, -amounts.shape[1] :])

    def final_wealth(self, name: str) -> Floats:
        """As by ``in_todays_money``."""
        return self.in_todays_money(self.outcomes[name].wealth[:, -1:])[:, 0]

    def nominal_growth(self, growth: Floats) -> Floats:
        """Of growth (paths, steps) in the objective's money."""
        return growth * self._inflation if self.study.mandate.real else growth

    def real_growth(self, growth: Floats) -> Floats:
        """Likewise. Without inflation in the market it is unchanged."""
        return growth if self.study.mandate.real or not self.has_prices else growth / self._inflation

    @property
    def _inflation(self) -> Floats:
        return self.prices[:, 1:] / self.prices[:, :-1]

    def ending(self, name: str) -> Ending:
        return self.outcomes[name].ending(self.targets)

    def risks(self, name: str) -> dict[str, Estimate]:
        return self.outcomes[name].risks(self.target, self.study.case.objective.level, self.study.unit)


def simulate_outcomes(
    study: Study,
    runner: Runner,
    strategies: Mapping[str, Strategy],
    trials: Mapping[str, Strategy],
    identity: str | None,
) -> FreshPaths:
    """``identity`` must change whenever the strategies do. The paths depend on the seed and the market alone."""
    total = precision_of(study.case).fresh_paths
    firsts = range(0, total, PATHS_PER_TASK)
    sizes = [min(PATHS_PER_TASK, total - first) for first in firsts]
    share = _TRIAL_EFFORT / (2 * len(study.mandate.assets) + 3)
    tried = [min(max(round(share * size), _FEWEST_TRIAL_PATHS), size) for size in sizes]
    batches = enumerate(zip(sizes, tried, strict=True))
    tasks = [(study, list(strategies.values()), list(trials.values()), batch, *counts) for batch, counts in batches]
    records = runner.map("Valuing on fresh paths", _simulate_batch, tasks, identity, study.is_built_in)

    def joined(name: str) -> Floats:
        return np.concatenate([record[name] for record in records])

    def outcomes(index: int) -> Outcomes:
        names = [f"{field.name}_{index}" for field in fields(Outcomes)]
        return Outcomes.joined([Outcomes(*(record[name] for name in names)) for record in records])

    market = [joined(name) for name in ("growth", "first_returns", "cash_growth", "prices", "liabilities", "benefits")]
    paths = np.concatenate([first + np.arange(count) for first, count in zip(firsts, tried, strict=True)])
    fresh = FreshPaths(study, {name: outcomes(index) for index, name in enumerate(strategies)}, {}, paths, *market)
    targets = None if fresh.targets is None else fresh.targets[paths]
    for index, name in enumerate(trials):
        fresh.trials[name] = Ending(joined(f"trial_wealth_{index}"), joined(f"trial_charges_{index}"), targets)
    return fresh


def first_trades(study: Study, first_holdings: Floats) -> Floats:
    """Purchases (+) and sales (-) in money. That of cash is what pays for the others and their costs."""
    mandate = study.mandate
    trades = first_holdings - mandate.holdings
    trades[mandate.cash] -= study.accounts.stated_flows[0]
    return study.unit * np.where(np.abs(trades) > 1e-9, trades, 0.0)


def _simulate_batch(
    study: Study, strategies: Sequence[Strategy], trials: Sequence[Strategy], batch: int, size: int, tried: int
) -> Record:
    solver, mandate = trade_solver_of(study), study.mandate
    paths = shared_paths(study, size, "fresh paths", batch)
    steps = solver.accounts.along(paths)
    growth = np.array([step.growth for step in steps[1:]])

    def by_date(name: str, wanted: bool) -> Floats:
        columns = [np.broadcast_to(getattr(step, name), size) for step in steps]
        return np.column_stack(columns) if wanted else np.zeros((size, 0))

    record: Record = {
        "growth": growth.prod(axis=0),
        "first_returns": growth[0],
        "benefits": np.broadcast_to(steps[1].benefits, size),
        "cash_growth": growth[:, :, mandate.cash].T,
        "prices": by_date("prices", mandate.price_column is not None),
        "liabilities": by_date("liabilities", mandate.liabilities is not None),
    }
    for index, strategy in enumerate(strategies):
        arrays = Outcomes.of(follow(strategy, solver, steps), solver).arrays()
        record |= {f"{name}_{index}": data for name, data in arrays.items()}
    fewer = [steps[0], *(step.take(slice(tried)) for step in steps[1:])]
    for index, strategy in enumerate(trials):
        ending = follow(strategy, solver, fewer).ending
        record |= {f"trial_wealth_{index}": ending.wealth, f"trial_charges_{index}": ending.charges}
    return record
