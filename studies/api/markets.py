"""Fitting a market to history, drawing its paths, and walking through the past."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
import xarray as xr

from frc.errors import InputError
from simulators.history import ReadOptions
from simulators.history.sources import listed
from simulators.market import Market, market_to_toml
from simulators.models.contract import HistoryFiles
from simulators.parameters import DEFAULT_MODEL
from studies.api.results import Result
from studies.api.running import CaseLike, Folder, ShowProgress, case_of, running
from studies.api.tables import records
from studies.backtest.result import backtest_findings
from studies.backtest.run import read_past, run_backtest
from studies.calibrate import run as calibration
from studies.cases.errors import suggestion
from studies.cases.loading import change_case, plain_value
from studies.cases.schema import Case
from studies.findings import carry_out
from studies.simulate import run as simulation
from studies.storage.files import write_text
from studies.whatif.variants import leaves, value_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

History: TypeAlias = str | Path | pd.DataFrame | pd.Series | Sequence[str | Path | pd.DataFrame | pd.Series]

_FAN_PATHS = 2_000


class Calibration(Result):
    """A fitted market. Plan on it with ``change_case(case, {"market": fitted})``."""

    def __init__(self, fit: calibration.Calibration) -> None:
        summary, self._fit = fit.as_dict(), fit
        table = records(summary["implied_returns_with_views"] or summary["implied_returns"]).rename_axis("asset")
        super().__init__(summary, "Returns over 20 years that the fitted market implies", table)

    @property
    def market(self) -> Market:
        if self._fit.lacks_cash:
            raise InputError(
                "No column is cash, and a market needs to know what it earns. Add a column called cash, or calibrate "
                'with views={"expected_returns.cash": 0.03}.'
            )
        return self._fit.market

    def figures(self) -> list["Figure"]:
        """Fan charts of the fitted market."""
        return simulate(change_case(Case(), {"market": self._fit.market}), paths=_FAN_PATHS, progress=False).figures()

    def save(self, folder: str | Path) -> list[Path]:
        """Write the market file: to ``folder`` itself if that ends in .toml, or else to market.toml inside it."""
        path = Path(folder) if Path(folder).suffix == ".toml" else Path(folder) / "market.toml"
        write_text(path, market_to_toml(self.market))
        return [path]


def calibrate(
    history: History,
    *,
    model: str = DEFAULT_MODEL,
    start: str | None = None,
    end: str | None = None,
    assets: Sequence[str] = (),
    predictors: Sequence[str] = (),
    views: Mapping[str, Any] | None = None,
    out: Folder = None,
    **reading: Any,
) -> Calibration:
    """Fit a market to history, as ``frc calibrate`` does.

    Args:
        history: A file, a DataFrame or a Series; or several, which are joined on date.
        model: "bsl-log" or "bsl" for yields and an equity index; "var" for any table of returns or prices.
        start: The first date to use, like "1953-01".
        end: The last.
        assets: For "var", the columns that are assets. By default, all that can be.
        predictors: For "var", the columns that predict their returns.
        views: Keys of ``[market]`` to keep with the fit, like ``{"expected_returns.equity": 0.06}``.
        out: A market file to write.
        **reading: The options for reading files: ``columns`` (role to column), ``units``, ``column_units``,
            ``sheet``, ``block``, ``where``, ``date_order``, ``decimal`` and ``inflation``.

    Returns:
        ``table`` has each asset's implied return. Among the others are ``correlation`` and ``drift``.
        ``change_case(case, {"market": result})`` plans on it.

    Example:
        >>> fitted = calibrate(monthly_returns, model="var")
        >>> plan(change_case(case, {"market": fitted}))
    """
    files = history_files(history, start, end, reading)
    settings = [f"{key}={value_text(value)}" for key, value in leaves(plain_value(views or {}, "views", {}))]
    names = ([each] if isinstance(each, str) else list(each) for each in (assets, predictors))
    request = calibration.CalibrationRequest(
        files.files, model, files.first, files.last, next(names), next(names), settings, options=files.options
    )
    return Calibration(calibration.calibrate(request)).saved(out)


def simulate(
    case: CaseLike, *, paths: int = 10_000, out: Folder = None, workers: int = 1, progress: ShowProgress = None
) -> Result:
    """Draw paths of the case's market, as ``frc simulate`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        paths: How many independent paths to draw.
        out: A .csv, .nc or .png file, or a folder for all three.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.

    Returns:
        ``table`` describes each asset's growth to the horizon. ``growth`` and ``state`` hold the paths, by path and
        year, and ``dataset`` holds them as arrays.

    Example:
        >>> simulate("endowment", paths=1_000).growth["equity"].unstack().median()
    """
    loaded = case_of(case)
    if out is not None:
        simulation.output_files(Path(out))
    with running(workers, progress) as runner:
        drawn = simulation.simulate(loaded, paths, runner)
    summary, index = (
        simulation.summarise(drawn),
        pd.MultiIndex.from_product([drawn.path.values, drawn.year.values], names=["path", "year"]),
    )
    tables = {
        name: pd.DataFrame(drawn[name].values.reshape(len(index), len(drawn[by])), index, drawn[by].values.tolist())
        for name, by in (("growth", "asset"), ("state", "variable"))
    }
    title, table = f"{loaded.name}: growth of 1 to the horizon", records(summary["terminal"]).rename_axis("asset")
    return Result(summary, title, table, tables, drawn, partial(_fans, drawn), _write_paths).saved(out)


def backtest(
    case: CaseLike,
    history: History,
    *,
    model: str | None = None,
    start: str | None = None,
    end: str | None = None,
    fit_from: str | None = None,
    precision: str = "quick",
    out: Folder = None,
    workers: int = 1,
    progress: ShowProgress = None,
    **reading: Any,
) -> Result:
    """Walk forward through history, refitting on past data only, as ``frc backtest`` does.

    Args:
        case: A ``Case``, a file or a bundled name.
        history: Files or DataFrames, as ``calibrate`` takes them.
        model: The model to fit on each date. By default, that of the case's market.
        start: The first decision, like "1990-12". By default, 20 years into the history.
        end: The last date to use.
        fit_from: The first date to fit on.
        precision: Of each date's policy: "quick", "standard" or "high".
        out: A folder for the report, the workbook and the result.
        workers: Local processes to use.
        progress: Whether to show it, or a function to tell.
        **reading: How to read the history, as for ``calibrate``.

    Returns:
        ``table`` has each strategy's performance. ``decisions`` has the weights on each date, and ``coverage`` how
        often history fell inside the forecast bands.

    Example:
        >>> backtest("endowment", "history.csv", start="2000-12").table
    """
    loaded = change_case(case_of(case), {"bounds.precision": precision})
    files = history_files(history, fit_from, end, reading)
    past, model = read_past(loaded, files.files, model, files.options, files.first, files.last)
    walk = partial(run_backtest, loaded, past, model, start=_date_text(start))
    dataset, summary = carry_out(
        "backtest", lambda runner: backtest_findings(walk(runner)), running(workers, progress), out
    )
    title = f"{loaded.name}: through history, out of sample"
    return Result(summary, title, records(summary["strategies"]), dataset=dataset)


def history_files(history: History, start: Any, end: Any, reading: Mapping[str, Any]) -> HistoryFiles:
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    for name in reading.keys() - known:
        raise TypeError(f"There is no parameter {name}.{suggestion(name, ['start', 'end', *known])}")
    return HistoryFiles(listed(history), ReadOptions(**reading), _date_text(start), _date_text(end))


def _date_text(date: Any) -> str | None:
    """From a year, a text, a Timestamp or a Period."""
    return None if date is None else date.strftime("%Y-%m") if hasattr(date, "strftime") else str(date)


def _fans(drawn: xr.Dataset) -> list["Figure"]:
    figure = simulation.fan_figure(drawn)
    figure.set_label("The spread of each asset's growth, and of the market's state, through time.")
    return [figure]


def _write_paths(drawn: xr.Dataset, out: Path) -> list[Path]:
    files = simulation.output_files(out)
    simulation.write_simulation(drawn, files)
    return files
