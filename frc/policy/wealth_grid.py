"""Where in wealth a date's rule is measured."""

import numpy as np
from scipy.special import ndtr

from frc.portfolio.accounts import Accounts
from simulators.protocol import Floats

_KINK_WIDTH = 0.04  # of wealth, for each root year left: the risk of a cautious portfolio
_WIDEST_SCORE = 2.8  # the inner levels span this many standard deviations of the likely wealths, each way
_LEAST_SPACING = 0.004  # of typical wealth: closer levels would differ by noise alone
_BELOW = np.array([0.1, 0.35, 0.7])  # levels under the inner ones, as shares of the lowest
_ABOVE = np.array([1.6, 8.0])  # and over them, as multiples of the highest
_IN_ARREARS = np.array([-20.0, -2.0, -0.5, -0.12, 0.0])  # of typical wealth


def is_homogeneous(accounts: Accounts) -> bool:
    """Whether the best weights are the same at any wealth."""
    mandate = accounts.mandate
    extras = accounts.has_flows or accounts.can_run_out or accounts.has_running_rewards or mandate.constraints
    return mandate.objective.is_homogeneous and not extras


def wealth_grid(
    accounts: Accounts, date: int, likely: Floats, importance: Floats, kink: float | None, count: int
) -> Floats:
    """``count`` levels: quantiles of the ``likely`` net wealths, more near a kink, and wide ones for strays.

    Each path counts for its ``importance``, since an error costs in proportion to marginal utility.
    """
    typical = max(float(np.maximum(likely, 0.0).mean()), 1e-3)
    if is_homogeneous(accounts):
        return typical * np.array([0.5, 2.0])
    arrears = typical * _IN_ARREARS if accounts.can_run_out else np.zeros(0)
    inner_count = count - len(_BELOW) - len(_ABOVE)
    kept = likely > 0.01 * typical
    solvent, importance = np.append(likely[kept], typical), np.append(importance[kept], 1.0)
    near_kink = np.zeros(0)
    if date and kink is not None and 0 < kink < 1.5 * solvent.max():
        width = _KINK_WIDTH * np.sqrt(accounts.dates[-1] - accounts.dates[date])
        near_kink = kink * np.exp(width * np.sinh(np.linspace(-2, 2, inner_count // 2)))
    # Half way between even chances and even normal scores, so that both the bulk and the tails are covered.
    even = np.linspace(-1, 1, inner_count - len(near_kink))
    levels = (ndtr(_WIDEST_SCORE * even) + ndtr(-_WIDEST_SCORE) + (even + 1) / 2 * (1 - 2 * ndtr(-_WIDEST_SCORE))) / 2
    quantiles = np.quantile(solvent, levels, weights=importance, method="inverted_cdf")
    inner = np.log(np.sort(np.concatenate([quantiles, near_kink])))
    # Today's wealth is one point, and a riskless plan's always is: keep the levels apart.
    ranks = np.arange(inner_count) - inner_count // 2
    if np.ptp(inner) > _LEAST_SPACING * inner_count:
        inner = np.maximum.accumulate(inner - _LEAST_SPACING * ranks) + _LEAST_SPACING * ranks
    else:
        inner = np.median(inner) + 10 * _LEAST_SPACING * ranks
    inner = np.exp(inner)
    return np.concatenate([arrears, inner[0] * _BELOW, inner, inner[-1] * _ABOVE])
