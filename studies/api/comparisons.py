"""Studies that set one plan beside others."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from frc.errors import InputError
from frc.portfolio.mandate import StageConstraint
from simulators.protocol import Simulator
from studies.api.markets import History, history_files
from studies.api.results import Result
from studies.api.running import CaseLike, Folder, ShowProgress, case_of, running
from studies.api.tables import by_asset, estimates, records
from studies.cases.loading import change_case, plain_value
from studies.cases.study import prepare
from studies.findings import carry_out
from studies.frontier.run import run_frontier
from studies.seek.goal import Goal
from studies.seek.run import run_seek
from studies.stress.history import BLOCK_YEARS
from studies.stress.run import run_stress
from studies.whatif.comparison import compare
from studies.whatif.markets import Markets
from studies.whatif.result import whatif_findings
from studies.whatif.variants import changed, from_case, leaves, parse_sweeps, variants_of

_HEADLINES = (
    "status",
    "wealth",
    "funding_ratio",
    "value",
    "difference",
    "mean_wealth",
    "cvar",
    "chance_of_target",
    "chance_of_ruin",
)


def whatif(
    case: CaseLike,
    vary: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    variants: Mapping[str, Mapping[str, Any] | CaseLike] | None = None,
    grid: bool = False,
    out: Folder = None,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
    workers: int = 1,
    progress: ShowProgress = None,
) -> Result:
    """Compare a case with variants of it on the same random shocks, as ``frc whatif`` does.

    Args:
        case: A ``Case``, a file or a bundled name. Its own variants are run too.
        vary: A list of values for each dotted key; or ``KEY=V1,V2`` texts, as ``--vary`` takes them.
        variants: By name, either changes as ``change_case`` takes them, or another case.
        grid: Run every combination of ``vary``, not one key at a time.
        out: A folder for the report, the workbook and the result.
        simulator: A market of your own, for the base and every variant.
        constraints: Functions that add to the Pyomo model of each date.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.

    Returns:
        ``table`` has the main figures of the base and each variant, with the paired difference in score.
        ``allocations`` has their weights, and ``variants`` every figure.

    Example:
        >>> whatif("endowment", {"market.expected_returns.equity": [0.05, 0.06]}).table
    """
    base = change_case(case_of(case), {})  # a copy, to which the variants' DataFrames are attached

    def plain(key: str, value: Any) -> Any:
        return plain_value(value, key, base._attachments)

    if isinstance(vary, Mapping):
        sweeps = {key: [plain(key, value) for value in _values(values)] for key, values in vary.items()}
    else:
        sweeps = parse_sweeps([vary] if isinstance(vary, str) else vary or ())
    others = [
        changed(base, dict(leaves({key: plain(key, value) for key, value in each.items()})), name)
        if isinstance(each, Mapping)
        else from_case(base, case_of(each), name)
        for name, each in (variants or {}).items()
    ]
    if not (every := variants_of(base, sweeps, grid, others)):
        raise InputError('There is nothing to compare. Give values to try, like vary={"objective.penalty": [2, 8]}.')
    markets = Markets(simulator=simulator, constraints=constraints)
    dataset, summary = carry_out(
        "whatif", lambda runner: whatif_findings(compare(base, every, runner, markets)), running(workers, progress), out
    )
    rows, title = [summary["base"], *summary["variants"]], f"{base.name}: variants, out of sample"
    return Result(summary, title, _headlines(rows), {"allocations": _allocations(rows)}, dataset)


def frontier(
    case: CaseLike,
    *,
    out: Folder = None,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
    workers: int = 1,
    progress: ShowProgress = None,
) -> Result:
    """Trace risk against return for fixed mixes and policies, as ``frc frontier`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        out: A folder for the report, the workbook and the result.
        simulator: A market of your own, in place of the case's.
        constraints: Functions that add to the Pyomo model of each date.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.

    Returns:
        ``table`` has the main figures of each mix, policy and benchmark, and ``allocations`` their weights.
        ``fixed_mixes``, ``policies``, ``benchmarks`` and ``one_year`` have every figure.

    Example:
        >>> frontier("university").table.plot.scatter("cvar", "mean_wealth")
    """
    study = prepare(case_of(case), simulator, constraints)
    dataset, summary = carry_out("frontier", partial(run_frontier, study), running(workers, progress), out)
    title = f"{study.case.name}: risk and return, out of sample"
    rows = [*summary["fixed_mixes"], *summary["policies"], summary["own_policy"], *summary["benchmarks"].values()]
    return Result(summary, title, _headlines(rows), {"allocations": _allocations(rows)}, dataset)


def seek(
    case: CaseLike,
    key: str,
    until: str | Mapping[str, float],
    *,
    between: tuple[float, float] | None = None,
    out: Folder = None,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
    workers: int = 1,
    progress: ShowProgress = None,
) -> Result:
    """Find the value of a key at which a figure meets a goal, as ``frc seek`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        key: The dotted key of any number of the mandate or the market.
        until: One figure and its goal: ``{"chance_of_ruin": 0.05}`` or ``"chance_of_ruin=0.05"``.
        between: The least and the greatest value to try.
        out: A folder for the report, the workbook and the result.
        simulator: A market of your own, in place of the case's.
        constraints: Functions that add to the Pyomo model of each date.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.

    Returns:
        The key ``found`` is an estimate, or None if the goal cannot be met. ``table`` has the trials, and ``risk``
        every figure at the answer.

    Example:
        >>> seek("drawdown", "portfolio.cash_flows.0.amount", {"chance_of_ruin": 0.05})["found"]
    """
    texts = [until] if isinstance(until, str) else [f"{figure}={goal}" for figure, goal in until.items()]
    if len(texts) != 1:
        raise InputError('One key can meet one goal. Give just one, like until={"chance_of_ruin": 0.05}.')
    if simulator is not None and key.startswith("market"):
        raise InputError(f"{key} has no meaning with a simulator of your own. Seek a key of the mandate.")
    loaded, ready = case_of(case), partial(prepare, simulator=simulator, constraints=constraints)
    work = partial(run_seek, loaded, key, Goal.parse(texts[0]), between=between, prepare=ready)
    dataset, summary = carry_out("seek", work, running(workers, progress), out)
    table = records(summary["trials"]).set_index("at").rename_axis(key).sort_index()
    table.columns = [name.replace("figure", summary["figure"]) for name in table.columns]
    tables = {"risk": estimates(summary["figures"])}
    return Result(summary, f"{loaded.name}: trials, out of sample", table, tables, dataset)


def stress(
    case: CaseLike,
    shocks: Sequence[str | Mapping[str, float]] | str | Mapping[str, float] = (),
    *,
    history: History | None = None,
    start: str | None = None,
    end: str | None = None,
    block_years: float = BLOCK_YEARS,
    out: Folder = None,
    workers: int = 1,
    progress: ShowProgress = None,
    **reading: Any,
) -> Result:
    """Put the plan through sudden shocks, or through history from every starting year, as ``frc stress`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        shocks: Scenarios, each a mapping of moves or a text as ``--shock`` takes it. With neither shocks nor a
            history, the named episodes are run.
        history: Files or DataFrames, as ``calibrate`` takes them.
        start: The first date of the history to use, like "1953-01".
        end: The last.
        block_years: The mean length of the blocks in which history is resampled.
        out: A folder for the report, the workbook and the result.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.
        **reading: How to read the history, as for ``calibrate``.

    Returns:
        ``table`` has the position before and after each shock; or, with only a history, the ``cohorts``.

    Example:
        >>> stress("scheme", [{"equity": -0.3, "long_rate": -0.01}]).table["funding_ratio"]
    """
    if history is None and (start or end or reading):
        raise InputError(f"{next(iter(reading), 'start or end')} has no meaning without history. Give one, or drop it.")
    loaded, source = case_of(case), None if history is None else history_files(history, start, end, reading)
    scenarios = [plain_value(shock, "shock", {}) for shock in _values(shocks)]
    work = partial(run_stress, loaded, shocks=scenarios, history=source, block_years=block_years)
    dataset, summary = carry_out("stress", work, running(workers, progress), out)
    is_shocked = "shock" in dataset.dims
    table = _headlines([summary["base"], *summary["shocks"]]) if is_shocked else records(summary["cohorts"])
    title = f"{loaded.name}: {'just after each shock' if is_shocked else 'lived through from every start'}"
    return Result(summary, title, table, dataset=dataset)


def _values(given: Any) -> list[Any]:
    """One value needs no list around it. A Series is several if it is not labelled by names."""
    is_table = isinstance(given, pd.DataFrame) or (
        isinstance(given, pd.Series) and given.index.inferred_type == "string"
    )
    return [given] if is_table or isinstance(given, str | Mapping) or not isinstance(given, Iterable) else list(given)


def _headlines(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = records(rows).dropna(axis="columns", how="all")
    return table[[name + end for name in _HEADLINES for end in ("", "_low", "_high") if name + end in table]]


def _allocations(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return by_asset({row["name"]: row["allocation"] for row in rows if row["allocation"]}).T
