"""What became of one strategy from each start in a history. Sums are in today's money if the history has prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simulators.protocol import Floats, Indices
from studies.figures.funding import funding_ratios
from studies.figures.outcomes import Outcomes

_SPREAD = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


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
    study = outcomes.study
    years = np.array([len(study.accounts.year_ends(date)) for date in range(len(study.dates))])
    if not study.mandate.spending or not years.any():
        return np.full(outcomes.market.count, np.nan)
    return (outcomes.paid(study.mandate.spending.name)[:, years > 0] / years[years > 0]).min(axis=1)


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
