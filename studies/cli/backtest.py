"""``frc backtest``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from reports.formats import STRATEGY_NAMES, fine_percent, interval, percent
from studies.cli.common import (
    CaseArgument,
    JsonOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    WorkersOption,
    case_from_options,
    print_json,
    print_table,
    runner_for,
    warn,
)
from studies.cli.history_options import (
    BlockOption,
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    SheetOption,
    UnitsOption,
    WhereOption,
    read_options,
    window_starting_at,
)
from studies.cli.summaries import say


def command(
    case: CaseArgument,
    history: Annotated[list[Path], typer.Option(metavar="FILE", help="Market history. Repeat to join files on date.")],
    first: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM", help="The first decision. Default: 20 years in.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YYYY-MM", help="The last date to use.")] = None,
    fit_from: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Ignore history before this date.")] = None,
    model: Annotated[str | None, typer.Option(help="bsl-log, bsl or var. Default: that of the case's market.")] = None,
    precision: Annotated[str, typer.Option(help="Of each date's policy: quick, standard or high.")] = "quick",
    out: Annotated[Path | None, typer.Option(help="Write a report, workbook and result to this folder.")] = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
    column: ColumnOption = None,
    units: UnitsOption = None,
    sheet: SheetOption = None,
    block: BlockOption = None,
    where: WhereOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
) -> None:
    """Walk forward through real history, refitting on past data only."""
    loaded = case_from_options(case, [f"bounds.precision={precision}", *(settings or ())], seed)

    from studies.backtest.result import backtest_dataset, backtest_summary
    from studies.backtest.run import read_past, run_backtest
    from studies.storage.publishing import check_folder, publish

    options = read_options(column, units, sheet, date_order, decimal, block, where)
    with window_starting_at("--fit-from"):
        past, model = read_past(loaded, history, model, options, fit_from, last)
    if out:
        check_folder(out)
    with runner_for(workers, scheduler, out) as runner:
        backtest = run_backtest(loaded, past, model, runner, first)
        written = [str(path) for path in publish(backtest_dataset(backtest), out)] if out else []
    summary = backtest_summary(backtest)
    for message in backtest.warnings:
        warn(message)
    if as_json:
        print_json(summary | {"files": written})
        return
    _print_summary(loaded.name, summary)
    print("Wrote " + ", ".join(written) if written else "Add --out DIR for a report.")


def _print_summary(name: str, summary: dict[str, Any]) -> None:
    print("Read:", *summary["notes"], sep="\n  ")
    print(f"\n{name}: {summary['from']} to {summary['to']}, {len(summary['decisions'])} decisions, out of sample")
    rows: list[tuple[str, ...]] = [
        ("After costs", "A year", "Volatility", "Maximum drawdown", "Turnover", "Policy's lead", "95% interval")
    ]
    for strategy, figures in summary["strategies"].items():
        lead = figures["policy_lead"]
        rows.append(
            (
                STRATEGY_NAMES.get(strategy, strategy),
                *(percent(figures[key]) for key in ("annual_return", "volatility", "max_drawdown", "turnover")),
                *(("", "") if strategy == "policy" else (fine_percent(lead["mean"]), interval(lead, fine_percent))),
            )
        )
    print_table(rows)
    say("History is one path: a lead whose interval covers zero may be luck, and a higher return may be pay for risk.")
    if coverage := summary["coverage"]:
        print("\nHow often history fell inside the 90% band. Forecasts over several years overlap.")
        shares = [[asset, *(percent(each[asset], 0) for each in coverage.values())] for asset in coverage["1"]]
        print_table([["Years ahead", *coverage], *shares])
