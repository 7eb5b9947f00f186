from itertools import product

import numpy as np
import pytest

from frc.estimates import Estimate
from frc.sampling.budget import Budget, Pilot, best_branching, run_pilot, spend_budget
from frc.sampling.model import Model
from frc.trees.draws import stream
from tests.frc.bounds.test_penalty import OPTIMUM, YEARS, penalised_market
from tests.frc.builders import mandate
from tests.frc.known_markets import Signal

SOLVE = Model(mandate(Signal.assets)).solve


class RiskyOnce:
    """Equity earns what cash does, but for the step from one date, where it gains or loses 20% with equal chance."""

    assets = Signal.assets
    start = np.zeros(1)

    def __init__(self, date):
        self.date = date

    def advance(self, states, years, rng):
        move = 0.2 * np.sign(rng.standard_normal((len(states), 1))) * (states == self.date)
        return states + 1, np.column_stack([np.ones(len(states)), 1 + move])


@pytest.mark.parametrize("date", range(4))
def test_the_budget_goes_to_the_date_where_foresight_pays(date):
    run = spend_budget(RiskyOnce(date), YEARS, SOLVE, Budget(2_000), stream(1, "test"))
    branching = [run.tree.child_counts(stage)[0] for stage in range(4)]
    # Branches double, so a date gets 8 or 16 here. Which of the two turns on the pilot's variance, which is taken at
    # its upper limit to keep the root wide. Either is far from the 1 or 2 of a date on which foresight is worthless.
    assert branching[date] >= 8
    assert all(count <= 2 for other, count in enumerate(branching) if other not in (0, date))
    assert 1_500 < run.tree.scenario_count <= 2_000
    assert run.solved.value < 1.04  # the optimum is 1, and foresight gives 1.1


def test_the_pilot_measures_a_known_evpi():
    """Of two fair tosses, foresight wins 0.1 on average and one shared bet 0.05."""
    pilot = run_pilot(RiskyOnce(2), YEARS, SOLVE, Budget(100_000), stream(1, "test"))
    assert pilot.evpi == pytest.approx([0, 0, 0.05, 0], abs=0.003)


@pytest.mark.parametrize("seed", range(5))
def test_the_branching_is_near_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    evpi, variance = rng.exponential(0.01, 4), rng.exponential(0.001)

    def error(branching):
        bias = sum(gain / count for gain, count in zip(evpi, branching, strict=True))
        return bias**2 + sum(variance / np.prod(branching[: date + 1]) for date in range(4))

    shapes = [(300 // np.prod(later), *later) for later in product(range(1, 20), repeat=3) if np.prod(later) <= 16]
    found = best_branching(Pilot(evpi, variance), 300)
    assert np.prod(found) <= 300
    assert error(found) < 1.2 * min(map(error, shapes))


def test_no_draw_of_the_pilot_is_kept():
    trees = []
    run = spend_budget(Signal(), YEARS, lambda tree: trees.append(tree) or SOLVE(tree), Budget(64), stream(1, "test"))
    pilot, final = (np.concatenate([stage.returns[:, 1] for stage in tree.stages[1:]]) for tree in trees)
    assert not np.isin(final, pilot).any()
    assert run.iterations[0].generated == sum(tree.scenario_count for tree in trees)


@pytest.mark.parametrize(("years", "scenarios"), [([1.0], 9), (YEARS, 1), (YEARS, 2)])
def test_one_step_or_a_tiny_budget_is_all_spent_today(years, scenarios):
    run = spend_budget(Signal(), years, SOLVE, Budget(scenarios), stream(1, "test"))
    assert run.tree.stages[1].size == run.tree.scenario_count == scenarios


def test_it_is_an_upper_bound_on_average_which_the_penalty_makes_tight():
    def bias(simulator, solve):
        runs = (spend_budget(simulator, YEARS, solve, Budget(24), stream(1, "test", run)) for run in range(60))
        return Estimate.of_mean([run.solved.value / OPTIMUM - 1 for run in runs])

    market = penalised_market()
    penalised = bias(market, market.model().solve)
    assert bias(Signal(), SOLVE).low > 0
    assert -3 * penalised.standard_error < penalised.mean < 0.005
