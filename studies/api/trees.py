"""Studies of scenario trees. Their values are in sample."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from frc.portfolio.mandate import StageConstraint
from simulators.protocol import Simulator
from simulators.tables import frame_sheet
from studies.api.results import Result, weights_and_estimates
from studies.api.running import CaseLike, Folder, ShowProgress, case_of, running
from studies.api.tables import by_asset, estimates, records
from studies.bias.run import RUNS, SIZES, measure_bias
from studies.cases.study import prepare
from studies.findings import carry_out
from studies.sample.run import run_sample
from studies.solve.run import EvpiScope, problem_of, solve_problem


def solve(
    case: CaseLike,
    *,
    tree: str | Path | pd.DataFrame | None = None,
    evpi: EvpiScope = "root",
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
) -> Result:
    """Solve one scenario tree, as ``frc solve`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        tree: A tree file, or a DataFrame with its columns. By default a tree is drawn from the market.
        evpi: Where to find the expected value of perfect information: "none", "root" or "all".
        simulator: A market of your own, in place of the case's.
        constraints: Functions that add to the Pyomo model of each date.

    Returns:
        ``table`` has today's weights.

    Example:
        >>> solve("frc-12")["value"]
    """
    loaded = case_of(case)
    source = None if tree is None else Path(tree) if isinstance(tree, str | Path) else frame_sheet(tree, "The tree")
    summary = solve_problem(problem_of(loaded, source, simulator, constraints), evpi)[1]
    table = by_asset({"weight": summary["allocation"]})
    draw = partial(weights_and_estimates, table, None, "")
    return Result(summary, f"{loaded.name}: today's weights, in sample", table, draw=draw)


def sample(
    case: CaseLike,
    *,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
    workers: int = 1,
    progress: ShowProgress = None,
) -> Result:
    """Make independent runs of the EVPI sampler, as ``frc sample`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        simulator: A market of your own, in place of the case's.
        constraints: Functions that add to the Pyomo model of each date.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.

    Returns:
        ``table`` has a row for each run.

    Example:
        >>> sample("frc-12")["value"]
    """
    study = prepare(case_of(case), simulator, constraints)
    with running(workers, progress) as runner:
        summary = run_sample(study, runner).summary()
    weights, value = by_asset({"Mean of the runs": summary["allocation"]}), estimates({"Sampler": summary["value"]})
    title = f"{study.case.name}: the sampler's runs, in sample"
    return Result(summary, title, records(summary["runs"]), draw=partial(weights_and_estimates, weights, value, title))


def bias(
    case: CaseLike,
    *,
    sizes: Sequence[int] = SIZES,
    runs: int = RUNS,
    out: Folder = None,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
    workers: int = 1,
    progress: ShowProgress = None,
) -> Result:
    """Measure the bias, spread and interval coverage of sampled trees, as ``frc bias`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        sizes: The scenarios that a tree may have.
        runs: Of each method at each size.
        out: A folder for the report, the workbook and the result.
        simulator: A market of your own, in place of the case's.
        constraints: Functions that add to the Pyomo model of each date.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.

    Returns:
        ``table`` has a row for each method and size.

    Example:
        >>> bias("frc-12", sizes=[32, 128]).table["bias"].unstack()
    """
    study = prepare(case_of(case), simulator, constraints)
    work = partial(measure_bias, study, sizes=list(map(int, sizes)), runs=runs)
    dataset, summary = carry_out("bias", work, running(workers, progress), out)
    rows = [{"method": row["method"], "size": row["size"], **row["measures"]} for row in summary["rows"]]
    title = f"{study.case.name}: errors of sampled trees, in sample"
    return Result(summary, title, records(rows).set_index(["method", "size"]), dataset=dataset)
