"""Differences between estimates, with 95% intervals that use shared paths where there are any."""

from dataclasses import dataclass

import numpy as np

from frc.estimates import Estimate
from simulators.protocol import Floats
from studies.figures.registry import mean

ZERO = Estimate(0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Measured:
    """An estimate, and the figure on each path whose mean it is. For a chance those are booleans."""

    estimate: Estimate
    by_path: np.ndarray

    @staticmethod
    def of(by_path: np.ndarray) -> "Measured":
        return Measured(mean(by_path), by_path)

    def less(self, other: "Measured", paired: bool) -> Estimate:
        if not paired:
            return independent_sum(self.estimate, negated(other.estimate))
        if self.by_path.dtype == bool:
            return paired_chances(self.by_path, other.by_path)
        spread, centre = Estimate.of_mean(self.by_path - other.by_path), self.estimate.mean - other.estimate.mean
        half = (spread.high - spread.low) / 2
        return Estimate(centre, spread.standard_error, centre - half, centre + half)


@dataclass(frozen=True)
class Score:
    """A strategy's value, as the sum of two means over independent paths.

    The policy's value is known closely from its penalised paths, so it is a control variate for any other strategy:
    value = slope x the policy's value + mean(own score - slope x the policy's score, on the fresh paths).
    """

    estimate: Estimate
    control: Measured  # the first term
    rest: Floats  # the second, by fresh path; zero for the policy itself

    @staticmethod
    def of(estimate: Estimate, policy: Measured, own_scores: Floats, policy_scores: Floats) -> "Score":
        if np.array_equal(own_scores, policy_scores):
            return Score(policy.estimate, policy, np.zeros(len(own_scores)))
        (variance, covariance), _ = np.cov(policy_scores, own_scores)
        spread = variance + len(own_scores) * policy.estimate.standard_error**2  # as ``controlled_mean`` has it
        slope = max(float(covariance / spread), 0.0) if spread > 1e-20 * policy.estimate.mean**2 else 0.0
        control, rest = (
            Measured(policy.estimate.scaled(slope), slope * policy.by_path),
            own_scores - slope * policy_scores,
        )
        return Score(estimate, control, rest - rest.mean() + estimate.mean - control.estimate.mean)

    def less(self, other: "Score", paired: bool) -> Estimate:
        rest = Measured.of(self.rest).less(Measured.of(other.rest), paired)
        return independent_sum(self.control.less(other.control, paired), rest)

    def lowered_by(self, by_fresh_path: Floats) -> "Score":
        rest = self.rest - by_fresh_path
        return Score(independent_sum(self.control.estimate, Measured.of(rest).estimate), self.control, rest)


def paired_chances(events: np.ndarray, others: np.ndarray) -> Estimate:
    """Bonett and Price's interval (2012), which stays honest when few paths change sides."""
    count, gained, lost = len(events), int((events & ~others).sum()), int((others & ~events).sum())
    up, down = (gained + 1) / (count + 2), (lost + 1) / (count + 2)
    adjusted = Estimate.around(up - down, float(np.sqrt((up + down - (up - down) ** 2) / (count + 2))))
    return Estimate((gained - lost) / count, adjusted.standard_error, max(adjusted.low, -1.0), min(adjusted.high, 1.0))


def independent_sum(first: Estimate, second: Estimate) -> Estimate:
    """Each side of the interval adds in quadrature, so lopsided intervals stay lopsided (Newcombe's method)."""
    total = first.mean + second.mean
    below = float(np.hypot(first.mean - first.low, second.mean - second.low))
    above = float(np.hypot(first.high - first.mean, second.high - second.mean))
    return Estimate(total, float(np.hypot(first.standard_error, second.standard_error)), total - below, total + above)


def negated(estimate: Estimate) -> Estimate:
    return Estimate(-estimate.mean, estimate.standard_error, -estimate.high, -estimate.low)
