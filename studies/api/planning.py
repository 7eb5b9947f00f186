"""Today's trade, its bounds, and later trades."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from frc.portfolio.mandate import StageConstraint
from simulators.protocol import Simulator
from studies.api.results import Result, weights_and_estimates
from studies.api.running import CaseLike, Folder, ShowProgress, case_of, running
from studies.api.tables import by_asset, estimates, tables_in
from studies.bounds.run import find_bounds
from studies.cases.loading import plain_value
from studies.cases.study import prepare
from studies.findings import carry_out
from studies.plan.result import plan_findings
from studies.plan.run import make_plan
from studies.trade import saved_policy


def plan(
    case: CaseLike,
    *,
    out: Folder = None,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
    workers: int = 1,
    progress: ShowProgress = None,
) -> Result:
    """Find today's trade with its evidence, as ``frc plan`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        out: A folder for the report, the workbook and the result.
        simulator: A market of your own, in place of the case's.
        constraints: Functions that add to the Pyomo model of each date.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.

    Returns:
        ``table`` has each asset's holding, trade and new weight. Among the others are ``risk``, ``bounds`` and
        ``benchmarks``; and ``funding_by_year`` or ``spending_by_year`` where the case has them.

    Example:
        >>> plan("university", out="board-paper").table
    """
    study = prepare(case_of(case), simulator, constraints)
    dataset, summary = carry_out(
        "plan", lambda runner: plan_findings(make_plan(study, runner)), running(workers, progress), out
    )
    held = dict(zip(study.mandate.assets, study.unit * study.mandate.holdings, strict=True))
    table = by_asset({"held": held, "trade": summary["trades"], "weight": summary["allocation"]})
    tables = tables_in(summary["bounds"]) | {"bounds": _ladder(summary["bounds"])}
    return Result(summary, f"{study.case.name}: today's trade", table, tables, dataset)


def bounds(
    case: CaseLike,
    *,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
    workers: int = 1,
    progress: ShowProgress = None,
) -> Result:
    """Bound the true optimum from below and above, out of sample, as ``frc bounds`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        simulator: A market of your own, in place of the case's.
        constraints: Functions that add to the Pyomo model of each date.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.

    Returns:
        ``table`` has the score of each strategy and the upper bound. Among the others are ``risk``, ``allocations``
        and ``benchmarks``.

    Example:
        >>> bounds("drawdown").risk.loc["chance_of_ruin"]
    """
    study = prepare(case_of(case), simulator, constraints)
    with running(workers, progress) as runner:
        summary = find_bounds(study, runner).summary()
    table, title = _ladder(summary), f"{study.case.name}: scores, out of sample"
    return Result(
        summary, title, table, draw=partial(weights_and_estimates, by_asset(summary["allocations"]), table, title)
    )


class SavedPolicy(saved_policy.SavedPolicy):
    """The strategy that a plan recommended."""

    def trade(
        self,
        year: float,
        holdings: "Mapping[str, float] | pd.Series",
        state: "Mapping[str, float] | pd.Series | None" = None,
        **since_last_date: Any,
    ) -> Result:
        """Find the trade on a later date, as ``frc trade`` does. All money is that of its own date.

        Args:
            year: One of the plan's trading dates, in years from the day of the plan.
            holdings: Money in each asset, before that date's cash flow.
            state: The market's state, such as its yields. It may be left out in year 0. The short and long rates are
                continuously compounded: ln(1 + y) for an annual yield y.
            **since_last_date: ``past_values`` (earlier year-end values before spending, the latest first) and
                ``past_spending`` for a spending rule; ``cash_return`` and ``inflation`` for flows that waited.
                For a plan on curves, the day's ``curve`` with its ``real_curve`` or ``breakeven``, and perhaps
                ``curve_date``, each as the case's key takes it. ``state`` then needs only ``price_index``.

        Returns:
            ``table`` has each asset's trade and new weight. A warning says what had to be assumed.

        Example:
            >>> load_policy("board-paper").trade(0, {"cash": 2e7, "us_equity": 6e8, "treasuries": 4e8}).table
        """
        summary = super().trade(
            year, plain_value(holdings, "holdings", {}), plain_value(state, "state", {}), **since_last_date
        )
        table = by_asset({"trade": summary["trades"], "weight": summary["allocation"]})
        draw = partial(weights_and_estimates, table[["weight"]], None, "")
        return Result(summary, f"The trade in year {year:g}", table, draw=draw)


def load_policy(source: str | Path, constraints: Sequence[StageConstraint] = ()) -> SavedPolicy:
    """Open the strategy of a saved plan.

    Args:
        source: The plan's ``result.nc``, or the folder that holds it.
        constraints: Those that the plan was made with, since code is not saved.

    Returns:
        An object whose ``trade(year, holdings, state)`` is as ``frc trade``.

    Example:
        >>> policy = load_policy("board-paper")
    """
    return SavedPolicy(**vars(saved_policy.load_policy(source, constraints)))


def _ladder(summary: Mapping[str, Any]) -> pd.DataFrame:
    return estimates({name: summary[name] for name in (*summary["strategies"], "upper")})
