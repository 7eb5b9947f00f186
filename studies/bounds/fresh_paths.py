"""Following strategies on fresh market paths, which all of them share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from frc.bounds.lower import utilities_of
from frc.policy.strategies import Strategy, follow
from frc.portfolio.accounts import Ending
from frc.portfolio.objectives import Objective
from simulators.protocol import Floats, Indices
from studies.bounds.shared_paths import shared_paths
from studies.bounds.strategies import precision_of, trade_solver_of
from studies.cases.study import Study
from studies.figures.outcomes import MarketPaths, Outcomes
from studies.figures.recorders import recordings_for
from studies.tasks import Record, Runner

PATHS_PER_TASK = 2_500
# Trials grow in number with the assets, so together they get the work of this many strategies on all paths.
_TRIAL_EFFORT = 3.0
_FEWEST_TRIAL_PATHS = 200  # of a task


@dataclass(frozen=True)
class FreshPaths:
    market: MarketPaths
    outcomes: dict[str, Outcomes]
    trials: dict[str, Ending]  # for the strategies that need no more, on the paths ``tried``
    tried: Indices

    def utilities(self, objective: Objective) -> dict[str, Floats]:
        return {name: utilities_of(objective, each.ending) for name, each in self.outcomes.items()}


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

    market = MarketPaths.joined(study, records)
    paths = np.concatenate([first + np.arange(count) for first, count in zip(firsts, tried, strict=True)])
    targets = None if market.targets is None else market.targets[paths]
    endings = {
        name: Ending(joined(f"trial_wealth_{index}"), joined(f"trial_charges_{index}"), targets)
        for index, name in enumerate(trials)
    }
    outcomes = {name: Outcomes.joined(market, records, f"{index}.") for index, name in enumerate(strategies)}
    return FreshPaths(market, outcomes, endings, paths)


def first_trades(study: Study, first_holdings: Floats) -> Floats:
    """Purchases (+) and sales (-) in money. That of cash is what pays for the others and their costs."""
    mandate = study.mandate
    trades = first_holdings - mandate.holdings
    trades[mandate.cash] -= study.accounts.stated_flows[0]
    return study.unit * np.where(np.abs(trades) > 1e-9, trades, 0.0)


def _simulate_batch(
    study: Study, strategies: Sequence[Strategy], trials: Sequence[Strategy], batch: int, size: int, tried: int
) -> Record:
    solver, steps = trade_solver_of(study), study.accounts.along(shared_paths(study, size, "fresh paths", batch))
    market = MarketPaths.of(study, steps)
    record, recordings = market.to_record(), recordings_for(study, steps) if strategies else {}
    for index, strategy in enumerate(strategies):
        record |= Outcomes.of(strategy, solver, steps, market, recordings).to_record(f"{index}.")
    fewer = [steps[0], *(step.take(slice(tried)) for step in steps[1:])]
    for index, strategy in enumerate(trials):
        ending = follow(strategy, solver, fewer).ending
        record |= {f"trial_wealth_{index}": ending.wealth, f"trial_charges_{index}": ending.charges}
    return record
