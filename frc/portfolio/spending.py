"""A spending rule: a share of the portfolio's value, averaged or smoothed."""

from dataclasses import dataclass

import numpy as np

from frc.portfolio.obligations import Obligation, Period
from simulators.protocol import Floats


@dataclass(frozen=True)
class Spending(Obligation):
    """Paid at the end of each year y, where V is the portfolio's value before that date's flows:

        S(y) = smoothing S(y - 1) P(y) / P(y - 1) + (1 - smoothing) rate mean(V(y), ..., V(y - average_years + 1))

    P is the price index. The rule's state is the earlier values that it needs, the latest first, and then the last
    spending if it is smoothed.
    """

    name = "spending"
    has_rule = True

    rate: float
    average_years: int = 1
    smoothing: float = 0.0

    @property
    def reads_prices(self) -> bool:
        return self.smoothing > 0

    @property
    def state_names(self) -> tuple[str, ...]:
        return (*(f"value_{back}" for back in range(1, self.average_years)), *["last"] * (self.smoothing > 0))

    def state_of(self, values: Floats, last_spending: float) -> Floats:
        """``values`` are the earlier year-end values, the latest first."""
        return np.append(values[: self.average_years - 1], [last_spending] * (self.smoothing > 0))

    def opening_state(self, wealth: float) -> Floats:
        """Years before today count at today's value."""
        return self.state_of(np.full(self.average_years, wealth), self.rate * wealth)

    def rule(self, period: Period) -> Floats:
        """The equation above, applied to a unit of each input in turn.

        A year that ends inside a step has no observed value. It is given the portfolio's gain over cash in
        proportion to time, less ``rate`` for each earlier year of the step.
        """
        cash_growth, inflation = period.cash_growth, period.inflation
        inputs = np.eye(2 + len(self.state_names))[:, :, None] * np.ones(len(cash_growth))
        arriving, starting, *state = inputs
        values, last = state[: self.average_years - 1], state[-1] if self.smoothing else 0 * arriving
        settled, reached = 0 * arriving, 0.0
        for earlier_years, share in enumerate(period.year_ends):
            waiting = cash_growth ** (1 - share)
            value = share * arriving / waiting + (1 - share) * starting * cash_growth**share
            values = [value * (1 - self.rate) ** earlier_years, *values]
            carried_on = self.smoothing * last * inflation ** (share - reached)
            last = carried_on + (1 - self.smoothing) * self.rate * sum(values) / self.average_years
            settled, reached, values = settled + last * waiting, share, values[:-1]
        smoothed = [last * inflation ** (1 - reached)] if self.smoothing else []
        return np.transpose([settled, *values, *smoothed], (2, 0, 1))
