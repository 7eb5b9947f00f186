"""Statistics of simulated outcomes, each with its 95% interval."""

from functools import lru_cache

import numpy as np
from scipy.special import bdtr

from frc.estimates import Z_95, Estimate
from frc.portfolio.accounts import Ending
from frc.portfolio.objectives import Cvar, Objective
from simulators.protocol import Floats


def quantile(sample: Floats, level: float) -> Estimate:
    """The interval lies between two order statistics, so it assumes nothing about the distribution."""
    ordered = np.sort(sample)
    low, high = ordered[list(_ranks_around(len(sample), level))].tolist()
    return Estimate(float(np.quantile(ordered, level)), (high - low) / (2 * Z_95), low, high)


@lru_cache(64)
def _ranks_around(count: int, level: float) -> tuple[int, int]:
    """The number of observations below a quantile is binomial. These are its 2.5% and 97.5% points."""
    reach = 3 * np.sqrt(count * level * (1 - level)) + 5  # three deviations, and room for skew
    counts = np.arange(max(int(count * level - reach), 0), min(int(count * level + reach), count) + 1)
    low, high = counts[np.searchsorted(bdtr(counts, count, level), [0.025, 0.975])].tolist()
    return max(low - 1, 0), min(high, count - 1)


def tail_by_path(sample: Floats, level: float) -> Floats:
    """Path figures whose mean is the CVaR: the mean of the worst ``level`` share."""
    return Cvar(level, 1.0).adapted_to(sample).utility(sample)


def tail_mean(sample: Floats, level: float) -> Estimate:
    return Estimate.of_mean(tail_by_path(sample, level))


def largest_share_of_variance(sample: Floats) -> float:
    """How much of the variance one observation makes. Near 1, the normal interval for the mean cannot be trusted."""
    squares = (sample - sample.mean()) ** 2
    is_constant = np.allclose(sample, sample[0], rtol=1e-9, atol=1e-12)
    return 0.0 if is_constant else float(squares.max() / squares.sum())


def value_estimate(objective: Objective, mean_utility: Estimate) -> Estimate:
    return mean_utility.through(lambda utility: float(objective.value_of(np.asarray(utility))))


def controlled_mean(sample: Floats, control: Floats, control_mean: Estimate) -> Estimate:
    """The mean of ``sample``, corrected by how far ``control``, on the same paths, fell from its own mean.

    ``control_mean`` must come from other paths. Its error is counted.
    """
    count = len(sample)
    spread = control.var(ddof=1) + count * control_mean.standard_error**2
    slope = float(np.cov(sample, control)[0, 1] / spread) if spread > 0 else 0.0
    rest = Estimate.of_mean(sample - slope * control)
    error = float(np.hypot(rest.standard_error, slope * control_mean.standard_error))
    return Estimate.around(rest.mean + slope * control_mean.mean, error)


def linearised_values(objective: Objective, utilities: Floats) -> Floats:
    """Path figures in units of wealth whose mean is the objective's value, for paired comparisons."""
    mean = float(utilities.mean())
    return objective.value_of(np.asarray(mean)) + objective.value_per_utility(mean) * (utilities - mean)


def value_by_path(objective: Objective, ending: Ending) -> Floats:
    """The same for an ending, with the objective's free constant set to suit it."""
    adapted = objective.adapted_to(ending.wealth)
    return linearised_values(adapted, ending.utilities(adapted))
