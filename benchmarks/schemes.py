"""Pension schemes on the curves: python -m benchmarks.schemes [advice] [kink] [drift] [times]

``advice`` gives the gap, whether the hedge follows the level of rates, and where the policy's lead comes from.
``drift`` gives the error of holding the split of capped benefits, and ``times`` needs a quiet machine.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.studies import REPEATS, UNTUNED_SEED, run
from frc.estimates import Estimate
from frc.policy.rule import Policy
from frc.policy.strategies import Strategy, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Step, Trade, weights_of
from frc.trees.draws import branch
from frc.trees.growing import draw_paths
from simulators.market import MarketSimulator
from simulators.protocol import Floats
from simulators.shocks import sudden_move
from studies.bounds.proof import prove
from studies.bounds.strategies import trade_solver_of
from studies.cases.loading import load_case
from studies.cases.study import Study, prepare
from studies.tasks import Runner

CASES = {"closed-scheme": "closed-scheme", "second scheme": str(Path(__file__).with_name("second-scheme.toml"))}
PATHS, YEAR = 20_000, 5
_LONG_YIELD, _POINT, _MOVES, _HEDGED_PATHS = 1, 0.01, 256, 2_000


@dataclass(frozen=True)
class Blind:
    """The policy, told the funding ratio but shown the average market of each date. It cannot time anything."""

    policy: Policy
    averages: list[Floats]

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        shown, owed = np.tile(self.averages[date], (len(states), 1)), solver.accounts.liabilities
        wealth = self.policy.rules[date].net_wealth(arrival) * owed(date, shown) / owed(date, states)
        return self.policy.view(solver, date, shown, wealth).trade(solver, date, arrival)


def hedge_ratios(study: Study, step: Step, holdings: Floats) -> Floats:
    """By path: the slope of the assets' gain on the liabilities', over the next year's moves from its own state."""
    count, matching = len(holdings), study.mandate.safe_asset
    moved, returns = branch(study.simulator, step.states, _MOVES, 1.0, study.stream("hedge ratios"), "mirrored-sobol")
    growth = study.accounts.step_into(YEAR + 1, step.states, np.arange(count).repeat(_MOVES), moved, returns).growth
    growth = growth.reshape(count, _MOVES, -1)
    surprises = growth - growth.mean(axis=1, keepdims=True)
    covariances = np.einsum("nma,nm->na", surprises, surprises[:, :, matching])
    return (holdings * covariances).sum(axis=1) / covariances[:, matching] / step.liabilities


def advice() -> None:
    for name, source in CASES.items():
        study = prepare(load_case(source, seed=UNTUNED_SEED))
        with Runner() as runner:
            proof = prove(study, runner)
        assert isinstance(study.simulator, MarketSimulator)
        steps = study.accounts.along(draw_paths(study.simulator, study.years, PATHS, study.stream("benchmark paths")))
        policy, gap = proof.strategies.policy, proof.certificate.gap
        blind = Blind(policy, [step.states.mean(axis=0) for step in steps])
        strategies: list[Strategy] = [policy, blind, proof.strategies["fixed_mix"]]
        runs = [follow(strategy, trade_solver_of(study), steps) for strategy in strategies]
        own, unseeing, fixed = (each.ending.utilities(policy.objective) for each in runs)

        print(f"\n{name}, out of sample, with one standard error")
        print(f"Funded today: {1 / float(steps[0].liabilities[0]):.1%}")
        print(
            f"Gap: {proof.in_bp(gap.mean):.2f} ± {proof.in_bp(gap.standard_error):.2f} bp, at most {proof.gap_bp:.2f}"
        )
        for label, gains in {"Lead over the fixed mix": own - fixed, "Of which, seeing rates": own - unseeing}.items():
            lead = Estimate.of_mean(gains)
            in_bp, in_millions = (
                " ± ".join(f"{factor * figure:.1f}" for figure in (lead.mean, lead.standard_error))
                for factor in (proof.in_bp(1.0), study.unit / 1e6)
            )
            print(f"{label}: {in_bp} bp a year, {in_millions} million")

        holdings, step = runs[0].holdings[YEAR][:_HEDGED_PATHS], steps[YEAR].take(slice(_HEDGED_PATHS))
        hedge, funding = hedge_ratios(study, step, holdings), holdings.sum(axis=1) / step.liabilities
        yields = study.simulator.describe(step.states)[:, _LONG_YIELD]
        slope = np.linalg.lstsq(np.column_stack([yields, np.vander(funding, 4)]), hedge)[0][0]
        low, high = np.quantile(yields, [0.1, 0.9])
        percentiles = np.quantile(hedge, [0.05, 0.5, 0.95]).round(2)
        print(f"Hedge ratio in year {YEAR}, 5th, 50th and 95th percentiles: {percentiles}")
        print(f"With the 20-year yield under {low:.1%}: {hedge[yields < low].mean():.1%}", end="; ")
        print(f"over {high:.1%}: {hedge[yields > high].mean():.1%}")
        print(f"Its change for a point of yield, at the same funding: {slope * _POINT:+.1%}")
        order, tenth = funding.argsort(), len(funding) // 10
        for label, chosen in {"least": order[:tenth], "best": order[-tenth:]}.items():
            weights = study.by_asset(weights_of(holdings[chosen], study.mandate.cash).mean(axis=0).round(2))
            print(f"The {label} funded tenth, at {funding[chosen].mean():.0%}: {weights}")


def kink() -> None:
    """The gap without the kink that a lower worth for surplus puts at the target."""
    for name, source in CASES.items():
        with Runner() as runner:
            proof = prove(prepare(load_case(source, ["objective.surplus_value=1"], UNTUNED_SEED)), runner)
        print(f"{name}, with surplus_value = 1: a gap of at most {proof.gap_bp:.2f} bp", flush=True)


def drift() -> None:
    """The liabilities after a move in breakeven inflation, with the split held, over those with it made afresh."""
    case = load_case("closed-scheme")
    study = prepare(case)
    assert isinstance(study.simulator, MarketSimulator)
    for move in (-2 * _POINT, -_POINT, _POINT, 2 * _POINT):
        moved = sudden_move(study.simulator, {"breakeven": move}).simulator
        held, fresh = (each.accounts.liabilities(0, moved.start[None])[0] for each in (study, prepare(case, moved)))
        print(f"Breakeven {move:+.0%}: the held split is off by {held / fresh - 1:+.1%}")


def times() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, source in CASES.items():
            words = ["plan", source, "--seed", str(UNTUNED_SEED), "--out", folder]
            run(*words, "--set", "bounds.precision=quick")  # so that the kernels are compiled
            print(f"{name}: a plan in {median(run(*words)[1] for _ in range(REPEATS)):.1f} s", flush=True)


if __name__ == "__main__":
    parts = {"advice": advice, "kink": kink, "drift": drift, "times": times}
    for part in sys.argv[1:] or parts:
        parts[part]()
