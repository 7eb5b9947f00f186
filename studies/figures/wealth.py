"""Figures of wealth at the horizon, and of what can go wrong on the way. Any mandate has them."""

from functools import partial

from frc.bounds.risk import tail_by_path, value_by_path
from simulators.protocol import Floats
from studies.figures.outcomes import Outcomes
from studies.figures.registry import EVERYWHERE, Figure, percentile, register


def tail_of(outcomes: Outcomes, values: Floats) -> Floats:
    """Values by path whose mean is the CVaR at the case's level."""
    return tail_by_path(values, outcomes.study.case.objective.level)


def _terminal(outcomes: Outcomes) -> Floats:
    return outcomes.terminal_wealth


def _final(outcomes: Outcomes) -> Floats:
    return outcomes.final_wealth


_wealth = partial(Figure, unit="money", topic="wealth")
_final_wealth = partial(_wealth, by_path=_final, in_todays_money=True)
_real_wealth = partial(_final_wealth, applies=lambda each: each.market.has_prices)
_mishap = partial(Figure, unit="chance", better="lower", topic="mishap")

register(
    _wealth("mean_wealth", "Final wealth, average", by_path=_terminal, uses=EVERYWHERE),
    _wealth(
        "cvar",
        "Conditional value at risk",
        by_path=lambda each: tail_of(each, each.terminal_wealth),
        uses=("plan", "sensitivity"),
    ),
    Figure(
        "chance_of_target",
        "Chance of reaching the target",
        "chance",
        lambda each: each.reached,
        uses=EVERYWHERE,
        topic="wealth",
    ),
    _mishap(
        "chance_of_ruin",
        "Chance of running out",
        by_path=lambda each: each.ruined,
        meaning="a withdrawal cannot be paid in full",
        uses=EVERYWHERE,
    ),
    _wealth(
        "mean_unpaid",
        "Sum left unpaid, average over all paths",
        by_path=lambda each: each.study.unit * each.unpaid * each.ruined,
        better="lower",
    ),
    _mishap(
        "chance_over_turnover",
        "Chance of being forced past the turnover limit",
        by_path=lambda each: each.over_turnover,
    ),
    _mishap(
        "chance_of_forced_sale",
        "Chance of a sale at a discount",
        by_path=lambda each: each.forced_sale,
        meaning="past a limit on sales, on any date",
        uses=("plan", "whatif"),
    ),
    _real_wealth("real_mean_wealth", "Final wealth, average", uses=("plan", "benchmarks", "whatif")),
    _real_wealth("real_median_wealth", "Final wealth, median", estimator=percentile(50)),
    _real_wealth("real_cvar", "Conditional value at risk", by_path=lambda each: tail_of(each, each.final_wealth)),
    _final_wealth("final_wealth_median", "Final wealth, median", estimator=percentile(50), uses=("sensitivity",)),
    _final_wealth("final_wealth_p5", "Final wealth, 5th percentile", estimator=percentile(5), uses=("sensitivity",)),
    _wealth("median_wealth", "Final wealth, median", by_path=_terminal, estimator=percentile(50), uses=()),
    _wealth("wealth_p5", "Final wealth, 5th percentile", by_path=_terminal, estimator=percentile(5), uses=()),
    _wealth(
        "cvar_after_unpaid",
        "Conditional value at risk, less what went unpaid",
        by_path=lambda each: tail_of(each, each.terminal_wealth - each.study.unit * each.unpaid),
        uses=(),
    ),
    _wealth(
        "value",
        "Score",
        by_path=lambda each: each.study.unit * value_by_path(each.study.mandate.objective, each.ending),
        uses=(),
    ),
)
