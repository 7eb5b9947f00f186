"""The 95% confidence of the gap: how its 5% chance of error is shared out, and the limit that each share buys.

The shares add up to 5%, so all the limits hold together, and any of them may be chosen after they are seen.
"""

import math

import numpy as np
from scipy.special import ndtri

from simulators.protocol import Floats

ATTEMPT_TAILS = (0.025, 0.008, 0.004, 0.002, 0.001)  # for the penalised gap, at each attempt in turn
FORESIGHT_TAIL = 0.001  # for plain foresight's gap, at each attempt
LEAD_TAIL = 0.0025  # for the lead over the policy of each of the two simpler strategies

# Pareto indices: the heaviest tails that are allowed for beyond a sample.
SMOOTH_INDEX = 2.0  # any lighter tail has a finite variance
KINKED_INDEX = 4 / 3  # the one or two paths in a hundred that end near a kink hold much of its gap


def upper_limit(sample: Floats, tail: float, index: float = SMOOTH_INDEX) -> float:
    """A limit that the true mean passes with a chance of ``tail``, even if a few observations hold much of it.

    A sample that missed the rare large values shows a low mean, variance and skewness all at once, so no correction
    by its own moments is enough. Gaffke's bound (Learned-Miller and Thomas, 2019) adds one value for what was not
    seen. Here that is the mean of a Pareto tail beyond the largest: mean + (largest - mean) index / (index - 1).
    """
    mean = float(sample.mean())
    excess = sample - mean
    if not (largest := float(excess.max())) > 0:
        return mean
    unseen = largest * index / (index - 1)
    return mean + unseen * weighted_mean_quantile(np.append(excess / unseen, 1.0), tail)


def lower_limit(sample: Floats, tail: float) -> float:
    return -upper_limit(-sample, tail)


def weighted_mean_quantile(values: Floats, tail: float) -> float:
    """What the mean of ``values`` exceeds with a small chance ``tail``, under weights drawn evenly from the simplex.

    This is the saddlepoint approximation, in Barndorff-Nielsen's form. For a pole p above all the values x, let h be
    the harmonic mean of p - x, and r = (p - x) / h. Then the chance of exceeding p - h is

        1 - Phi(w + log(u / w) / w),    w^2 = 2 sum log r,    u^2 = sum (1 / r - 1)^2.
    """
    from scipy.optimize import brentq

    largest, spread = float(values.max()), float(np.linalg.norm(values - values.mean()))

    def at_pole(log_height: float) -> tuple[float, float]:
        """The quantile and its normal score, with the pole so many spreads above the largest value."""
        height = spread * math.exp(log_height)
        distances = height + (largest - values)
        harmonic = 1 / float(np.mean(1 / distances))
        ratios = distances / harmonic
        w, u = math.sqrt(2 * np.log(ratios).sum()), float(np.linalg.norm(1 / ratios - 1))
        return largest + height - harmonic, w + math.log(u / w) / w

    return at_pole(brentq(lambda log_height: at_pole(log_height)[1] + ndtri(tail), -60.0, 2.0))[0]
