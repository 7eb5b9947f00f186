import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from frc.errors import InputError
from frc.trees.branching import format_branching, parse_branching
from frc.trees.draws import branch, stream
from frc.trees.growing import draw_tree
from tests.frc.builders import Lognormal, ragged_tree, tree_of
from tests.frc.trees.partition import nodal_partition, scenario_partition, tree_from_partition


class Walk:
    """Returns the exponential of each factor's sum over several steps, and of its first step alone."""

    assets = ("cash", "sum", "first")
    start = np.zeros(0)

    def advance(self, states, years, rng):
        shocks = rng.standard_normal((len(states), 9, 2))
        return states, np.exp([shocks[:, :, 0].sum(axis=1) / 3, shocks[:, :, 1].sum(axis=1) / 3, shocks[:, 0, 0]]).T


def test_the_papers_starting_tree_has_313_nodes():
    tree = draw_tree(Lognormal(), [1.0] * 11, "8^1 2^2 1^8", stream(1, "test"))
    assert (tree.scenario_count, tree.node_count) == (32, 313)
    assert format_branching(parse_branching("8, 2 ^ 2 1^8")) == "8^1 2^2 1^8"


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ("8x2", "cannot read"),
        ("0^3", "at least one branch"),
        ("50^11", "GB"),
        ("1^999999999", "limit"),
        ("9^600", "GB"),
    ],
)
def test_an_impossible_tree_is_refused(shape, message):
    with pytest.raises(InputError, match=message):
        parse_branching(shape)


def test_partition_matrices_of_a_small_tree():
    one = [1, 1, 1]
    tree = tree_of([(0, 0.5, one), (0, 0.5, one)], [(0, 0.5, one), (0, 0.5, one), (1, 1.0, one)])
    assert nodal_partition(tree).tolist() == [[1, 2, 4], [1, 2, 5], [1, 3, 6]]
    assert scenario_partition(tree).tolist() == [[1, 1, 1], [1, 1, 2], [1, 3, 3]]


@given(seed=st.integers(0, 10**6), partition=st.sampled_from([nodal_partition, scenario_partition]))
def test_either_matrix_gives_the_shape_back_in_any_row_order(seed, partition):
    tree, rng = ragged_tree(seed, steps=4), stream(seed, "test")
    redrawn = tree_from_partition(rng.permutation(partition(tree)), Lognormal(), tree.years, rng)
    assert [stage.parent.tolist() for stage in redrawn.stages] == [stage.parent.tolist() for stage in tree.stages]


def test_a_matrix_that_rejoins_scenarios_is_refused():
    with pytest.raises(InputError, match="Column 3"):
        tree_from_partition([[1, 2, 4], [1, 3, 4]], Lognormal(), [1, 1], stream(1, "test"))


def test_equal_paths_makes_every_scenario_equally_likely():
    tree = ragged_tree(4).with_equal_paths()
    assert tree.path_probabilities()[-1] == pytest.approx(1 / tree.scenario_count)


@pytest.mark.parametrize("draws", ["antithetic", "sobol", "mirrored-sobol"])
def test_each_branch_keeps_its_distribution_and_siblings_average_better(draws):
    def log_returns(kind):
        return np.log(branch(Walk(), np.zeros((3000, 0)), 5, 1.0, stream(1, "test"), kind)[1]).reshape(3000, 5, 3)

    spread = log_returns(draws)
    for column in spread.reshape(3000, -1).T:
        assert stats.kstest(column, "norm").pvalue > 1e-4
    assert spread[:, :, 0].mean(axis=1).std() < 0.7 * log_returns("random")[:, :, 0].mean(axis=1).std()
