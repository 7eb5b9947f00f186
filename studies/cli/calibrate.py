"""``frc calibrate``: fit a market to history files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simulators.errors import InputError
from simulators.parameters import DEFAULT_MODEL
from studies.cli.common import JsonOption, print_json, print_table, warn, with_options
from studies.cli.history_options import read_options
from studies.storage.files import check_writable, write_text

if TYPE_CHECKING:
    from simulators.history import ReadOptions
    from simulators.market import ImpliedReturn, Market
    from studies.calibrate.run import Calibration

_WIDEST_CORRELATION_TABLE = 12


@with_options(reading=read_options)
def command(
    reading: "ReadOptions",
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV or Excel history, joined on date.")],
    model: Annotated[
        str,
        typer.Option(help="bsl-log or bsl for prices and yields; var for a table of returns; curves for yield curves."),
    ] = DEFAULT_MODEL,
    first: Annotated[str | None, typer.Option("--from", metavar="YYYY-MM", help="The first date to use.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YYYY-MM", help="The last date to use.")] = None,
    assets: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="For var: the columns of returns or prices. Default: all.")
    ] = None,
    predictors: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="For var: columns that forecast the next period.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Store a default view, e.g. market.expected_returns.equity=0.07. Repeatable.",
        ),
    ] = None,
    source: Annotated[str | None, typer.Option(metavar="TEXT", help="Credit the data in the market file.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the market file here.")] = None,
    as_json: JsonOption = False,
    inflation: Annotated[
        bool, typer.Option("--inflation", help="Fit inflation too, from a column such as infl or CPI.")
    ] = False,
) -> None:
    """Fit a market to history, and show the 20-year returns that it implies."""
    from simulators.market import market_to_toml
    from studies.calibrate.run import CASH_REMEDY, CalibrationRequest, calibrate

    if out is not None:
        check_writable(out)
        if any(out.exists() and file.exists() and out.samefile(file) for file in files):
            raise InputError(f"--out {out} would overwrite the history. Choose a name such as market.toml.")
    options = replace(reading, inflation=inflation)
    result = calibrate(
        CalibrationRequest(
            files, model, first, last, _names(assets), _names(predictors), settings or (), source, options
        )
    )
    if out is not None:
        if result.lacks_cash:
            raise InputError(f"No column is cash, and a market needs to know what it earns. {CASH_REMEDY}")
        write_text(out, market_to_toml(result.market))
    if as_json:
        print_json(result.as_dict())
    else:
        _print_summary(result)
        if not result.lacks_cash:
            print(f"\nWrote {out}. Use it with market.file." if out else "\nAdd --out market.toml to keep it.")
    for message in result.warnings:
        warn(message)


def _names(lists: Sequence[str] | None) -> tuple[str, ...]:
    names = (name.strip() for listed in lists or () for name in listed.split(","))
    return tuple(dict.fromkeys(name for name in names if name))


def _print_summary(result: "Calibration") -> None:
    from simulators.models import model_named
    from simulators.names import case_key
    from studies.calibrate.run import window_years

    market = result.market
    print("Read:", *result.notes, sep="\n  ")
    _print_estimates(market)
    if result.stationarity.half_life is not None:
        print(f"\nStationary: the slowest departure halves in {result.stationarity.half_life:.1f} years.")
    else:
        print("\nStationary: it has no state." if result.stationarity.stationary else "\nNot stationary.")
    if market.start:
        print("Start: " + ", ".join(f"{name} {value:z.4g}" for name, value in market.start.items()) + ".")
    if compounding := model_named(market.model).compounding:
        print(f"{compounding} Those of the history are used as they stand.")
    for name, value in market.constants.items():
        error = result.constant_errors.get(name)
        print(f"Constant: {name} {value:z.3g}{'' if error is None else f' ({error:.2g})'}.")
    _print_returns("as fitted", result.fitted_returns)
    if result.viewed_returns:
        _print_returns("with the stored views", result.viewed_returns)
    if not market.equations:
        return
    print(
        f"\nThose errors are the simulation's. The history's own is larger: {window_years(market):.0f} years leave "
        "each mean annual log return with this standard error. To plan with it, put it under [market] in a case:"
    )
    for asset, error in result.suggested_uncertainty.items():
        print(f"  {case_key('return_uncertainty', asset)} = {error:g}")


def _print_estimates(market: "Market") -> None:
    print(f"\n{market.model} fit to {market.observations} dates, in sample. Standard errors are in brackets.")
    if not market.equations:
        return
    print("\nAnnual volatility, and annual drift as a constant plus a slope on each state variable:")
    rows = [["", "volatility", "constant", *market.state_names]]
    for row, name in enumerate(market.equations):
        values = (market.volatility[row], *market.drift[row])
        errors = ((market.volatility_errors or ())[row], *(market.drift_errors or ())[row])
        rows.append([name, *(f"{value:z.4f} ({error:.4f})" for value, error in zip(values, errors, strict=True))])
    print_table(rows)
    if len(market.equations) <= _WIDEST_CORRELATION_TABLE:
        print("\nCorrelation of shocks:")
        named = zip(market.equations, market.correlation, strict=True)
        print_table([["", *market.equations], *([name, *(f"{c:z.3f}" for c in row)] for name, row in named)])


def _print_returns(label: str, implied: Mapping[str, "ImpliedReturn"]) -> None:
    print(f"\nOver 20 years from the start, {label}:")
    print_table(
        [
            ["", "mean growth", "a year", "median a year", "volatility"],
            *(
                [
                    asset,
                    f"{figures.mean_growth:z.2f}",
                    f"{figures.annual_return:z.2%} ({figures.standard_error:z.2%})",
                    f"{figures.median_annual_return:z.1%}",
                    f"{figures.volatility:z.1%}",
                ]
                for asset, figures in implied.items()
            ),
        ]
    )
