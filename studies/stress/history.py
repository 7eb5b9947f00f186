"""The mandate lived through history, under the plan's strategies and each benchmark.

Sums are in today's money if the history has prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.estimates import Estimate
from frc.policy.rule import Policy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, Step
from simulators.checks import check_number
from simulators.market import Market
from simulators.protocol import Floats, Indices
from studies.bounds.strategies import fit_strategies, precision_of
from studies.cases.study import Study
from studies.figures.funding import funding_ratios
from studies.figures.outcomes import MarketPaths, Outcomes
from studies.figures.registry import FIGURES
from studies.figures.spending import spending_of, yearly_spending
from studies.strategies import benchmark_title, benchmarks_of, names_for
from studies.stress.reading import PastMarket
from studies.stress.replay import bootstrap_origins, circular, cohort_origins, replay, step_lengths
from studies.tasks import Runner
from studies.whatif.markets import simulator_in

BLOCK_YEARS = 10.0  # long enough to hold a decade of inflation, and short enough to mix the eras
_MOST_RESAMPLES = 4_000  # their noise is then far below the uncertainty that one history leaves
_BOOTSTRAP_FIGURES = {  # by key in JSON
    "chance_of_ruin": "chance_of_ruin",
    "chance_of_target": "chance_of_target",
    "p5_wealth": "final_wealth_p5",
    "median_wealth": "final_wealth_median",
}
_SPREAD = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


@dataclass(frozen=True)
class Replay:
    past: PastMarket
    starts: tuple[str, ...]  # the month at whose end each cohort begins
    cohorts: dict[str, Outcomes]  # by strategy, then by benchmark
    bootstrap: dict[str, dict[str, Estimate]]
    block_years: float
    resamples: int
    in_sample: bool  # the market was fitted to some of these years
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        return {
            "cohorts": {
                name: cohort_summary(own, self.starts, self.past.has_prices) for name, own in self.cohorts.items()
            },
            "bootstrap": {
                name: {measure: estimate.as_dict() for measure, estimate in risks.items()}
                for name, risks in self.bootstrap.items()
            },
            "history": {
                "from": str(self.past.dates[0]),
                "to": str(self.past.dates[-1]),
                "in_sample": self.in_sample,
                "has_prices": self.past.has_prices,
                "block_years": self.block_years,
                "resamples": self.resamples,
                "read": list(self.past.notes),
            },
        }


@dataclass(frozen=True)
class _AccountsInHistory(Accounts):
    """Strategies read each path's own liabilities, which are scaled, and so cannot be told from the state."""

    history: Sequence[Step]

    def liabilities(self, date: int, states: Floats) -> Floats:
        return self.history[date].liabilities


def run_history(study: Study, past: PastMarket, runner: Runner, block_years: float = BLOCK_YEARS) -> Replay:
    check_number(block_years, "--block-years", 1, 1000)
    simulator, lengths = simulator_in(study), step_lengths(past, study.dates)
    origins, resamples = cohort_origins(past, lengths), min(precision_of(study.case).fresh_paths, _MOST_RESAMPLES)
    drawn = bootstrap_origins(past, lengths, block_years, resamples, study.stream("bootstrap"))
    lived = replay(study.accounts, simulator, past, origins)
    mixed = replay(study.accounts, simulator, circular(past), drawn)

    fitted = fit_strategies(study, runner)
    strategies = {name: fitted[name] for name in names_for(study.case)}
    strategies |= {benchmark_title(name): each for name, each in benchmarks_of(study).items()}

    def followed(steps: Sequence[Step]) -> dict[str, Outcomes]:
        solver = TradeSolver(_AccountsInHistory(study.mandate, study.dates, steps))
        market = MarketPaths.of(study, steps)
        return {name: Outcomes.of(strategy, solver, steps, market) for name, strategy in strategies.items()}

    cohorts = followed(lived)
    bootstrap = {
        name: {key: FIGURES[figure].estimate(outcomes) for key, figure in _BOOTSTRAP_FIGURES.items()}
        for name, outcomes in followed(mixed).items()
    }

    first, last = past.dates[origins[0, 0]], past.dates[origins[-1, -1] + lengths[-1]]
    shared, years = _years_fitted(simulator.market, first, last), (last - first).astype(int) / 12
    notes = [_overlap_note(len(origins), years, study.dates[-1]), _fit_note(simulator.market, shared, years)]
    notes += _replay_notes(study, past, _share_of_strange_states(fitted.policy, lived))
    starts = tuple(map(str, past.dates[origins[:, 0]]))
    return Replay(past, starts, cohorts, bootstrap, block_years, resamples, shared > 0, tuple(notes))


def _years_fitted(market: Market, first: np.datetime64, last: np.datetime64) -> float:
    if not market.window:
        return 0.0
    since, until = (np.datetime64(month, "M") for month in market.window)
    return max(float((min(until, last) - max(since, first)).astype(int)) / 12, 0.0)


def _share_of_strange_states(policy: Policy, steps: Sequence[Step]) -> float:
    covered = [rule.basis.covers(step.states) for rule, step in zip(policy.rules[1:], steps[1:], strict=False)]
    return float(1 - np.mean(covered)) if covered else 0.0


def _overlap_note(starts: int, years: float, horizon: float) -> str:
    if starts == 1:
        return "The history has room for one start, so this is one trial and not a frequency."
    if horizon <= 1:
        return f"The {starts} windows do not overlap, but they are one country's past and not probabilities."
    return (
        f"The {starts} windows overlap: {years:.0f} years hold only {years / horizon:.1f} separate spans of "
        f"{horizon:g}. So the counts are what happened, and not probabilities."
    )


def _fit_note(market: Market, shared: float, years: float) -> str:
    if not market.window:
        return "The market was not fitted to any years, but whoever chose its figures may have known these."
    fitted = f"The market was fitted to {market.window[0]} to {market.window[1]}"
    if shared:
        return (
            f"{fitted}, which covers {shared:.0f} of these {years:.0f} years. So the plan's results are in sample "
            "there; a benchmark's owe nothing to the fit. frc backtest fits on earlier years alone."
        )
    return f"{fitted}, none of which is in this history. So the results are out of sample, but for your own views."


def _replay_notes(study: Study, past: PastMarket, strange: float) -> list[str]:
    notes = []
    if study.mandate.liabilities:
        notes.append(
            "Each start has today's funding ratio: its benefits are scaled to be worth today's liabilities on the "
            "yields of its own day, and so again wherever the bootstrap jumps. Triggers and the policy read that "
            "funding ratio, and the policy also reads history's moves in yields from today's levels."
        )
    if strange >= 0.005:
        notes.append(
            f"On {strange:.0%} of its later dates the policy met a market unlike any that it was fitted to, where a "
            "manager would plan again. It still obeys the limits."
        )
    if not past.has_prices:
        cause = "market" if study.mandate.price_column is None else "history"
        notes.append(f"The {cause} has no inflation, so amounts are nominal, and flows do not follow history's prices.")
    return notes


def by_start(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """By the names that they have in a result. The first two are by date too."""
    return {
        "wealth": outcomes.market.in_todays_money(outcomes.wealth),
        "funding": funding_ratios(outcomes),
        "ran_out_in": outcomes.ran_out_in,
        "unpaid": outcomes.real_unpaid,
        "reached": outcomes.reached,
        "least_spending": least_spending(outcomes),
    }


def least_spending(outcomes: Outcomes) -> Floats:
    """A year, under the spending rule. NaN without one."""
    return yearly_spending(outcomes).min(axis=1) if spending_of(outcomes) else np.full(outcomes.market.count, np.nan)


def worst_first(outcomes: Outcomes) -> Indices:
    """By how soon the money ran out, then by how much went unpaid, then by funding or wealth at the horizon."""
    funding = funding_ratios(outcomes)[:, -1]
    ending = funding if np.isfinite(funding).all() else outcomes.final_wealth
    return np.lexsort([ending, -outcomes.real_unpaid, np.nan_to_num(outcomes.ran_out_in, nan=np.inf)])


def cohort_summary(outcomes: Outcomes, starts: Sequence[str], has_prices: bool) -> dict[str, Any]:
    """Plain counts and order statistics: windows that overlap support no interval."""

    def spread(values: Floats) -> dict[str, float] | None:
        found = dict(zip(_SPREAD, np.percentile(values, list(_SPREAD.values())).tolist(), strict=True))
        return found | {"mean": float(values.mean())} if np.isfinite(values).all() else None

    ends = zip(starts, outcomes.terminal_wealth.tolist(), outcomes.ran_out_in.tolist(), strict=True)
    return {
        "starts": len(starts),
        "ran_out": int(outcomes.ruined.sum()),
        "success_rate": float(1 - outcomes.ruined.mean()),
        "reached_target": int(outcomes.reached.sum()),
        "worst_start": starts[worst_first(outcomes)[0]],
        "terminal_wealth": spread(outcomes.terminal_wealth),
        "real_terminal_wealth": spread(outcomes.final_wealth) if has_prices else None,
        "terminal_funding": spread(funding_ratios(outcomes)[:, -1]),
        "least_spending": spread(least_spending(outcomes)),
        "by_start": [
            {"start": start, "terminal_wealth": wealth, "ran_out_in": year if np.isfinite(year) else None}
            for start, wealth, year in ends
        ],
    }
