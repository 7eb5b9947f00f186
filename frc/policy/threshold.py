"""The search for an objective's free threshold k, such as CVaR's.

The value's slope in k is 1 - m(k), where m is the mean marginal utility of terminal wealth under the policy for k.
So the best k is the root of log m, which rises with k.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_TRIALS = 4
_NOISE = 0.03  # in log m; a smaller miss is not worth another fit
_LEAST_MARGINAL = 1e-3


@dataclass(frozen=True)
class ThresholdSearch:
    threshold: float
    slope: float  # of log m in k
    span: float  # of the trials; the slope is trusted no further

    @staticmethod
    def run(mean_marginal: Callable[[float], float], threshold: float, step: float) -> "ThresholdSearch":
        """Widen until the root lies between two trials, and then interpolate between them."""
        tried: dict[float, float] = {}
        for _ in range(_TRIALS):
            tried[threshold] = _excess(mean_marginal(threshold))
            below = max((point for point in tried.items() if point[1] < 0), default=None)
            above = min((point for point in tried.items() if point[1] >= 0), default=None)
            if below and above:
                threshold = below[0] + (above[0] - below[0]) * below[1] / (below[1] - above[1])
            else:
                threshold, step = threshold + (step if below else -step), 2 * step
        lowest, highest = min(tried), max(tried)
        return ThresholdSearch(threshold, (tried[highest] - tried[lowest]) / (highest - lowest), highest - lowest)

    def corrected(self, mean_marginal: float) -> float | None:
        """Newton's step, k - log m / slope, from a better measure of m at the threshold. None if that will do."""
        excess = _excess(mean_marginal)
        if abs(excess) <= _NOISE or self.slope <= 0:
            return None
        return self.threshold - float(np.clip(excess / self.slope, -self.span, self.span))


def _excess(mean_marginal: float) -> float:
    return float(np.log(max(mean_marginal, _LEAST_MARGINAL)))
