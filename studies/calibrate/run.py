"""Fit a market to history files, and say what the fit implies."""

import contextlib
import dataclasses
import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simulators.calibration import ExplosiveFit, Stationarity, check_model, fit_market, refuse_explosive, stationarity
from simulators.curve_files.history import AnyHistory
from simulators.errors import InputError
from simulators.history import ReadOptions, ReturnsHistory
from simulators.history.returns import MissingCash
from simulators.history.sources import Inputs, input_names
from simulators.market import ImpliedReturn, Market, Views, build_simulator
from simulators.market_file import views_from_table
from simulators.mean_errors import suggested_uncertainty
from simulators.models import fitter_of
from simulators.models.contract import HistoryFiles
from simulators.parameters import DEFAULT_MODEL
from simulators.remedies import Change, Message
from studies.calibrate.alternatives import working_options
from studies.cases.loading import parse_setting

_SHORT_WINDOW_YEARS = 15
CASH_REMEDY = Message(
    "Add a file that has cash, such as TB3MS from FRED, or state its return with ",
    Change({"market.expected_returns.cash": 0.03}),
    ".",
)


@dataclass(frozen=True)
class CalibrationRequest:
    """What ``frc calibrate`` is asked. ``settings`` are ``KEY=VALUE`` views to store with the market."""

    files: Inputs  # paths or DataFrames
    model: str = DEFAULT_MODEL
    first: str | None = None
    last: str | None = None
    assets: Sequence[str] = ()
    predictors: Sequence[str] = ()
    settings: Sequence[str] = ()
    source: str | None = None
    options: ReadOptions = field(default_factory=ReadOptions)


@dataclass(frozen=True)
class Calibration:
    """``fitted_returns`` are the raw fit's; ``viewed_returns`` are under the stored views, if there are any."""

    market: Market
    stationarity: Stationarity
    fitted_returns: Mapping[str, ImpliedReturn]
    viewed_returns: Mapping[str, ImpliedReturn] | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    suggested_uncertainty: Mapping[str, float] = field(default_factory=dict)
    mean_returns: Mapping[str, float] | None = None  # of a table of returns: the mean simple return, a year
    lacks_cash: bool = False  # neither the files nor the views say what cash earns
    constant_errors: Mapping[str, float] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        market = self.market
        terms = ("constant", *market.state_names)

        def estimates(suffix: str) -> dict[str, Any]:
            drift, volatility, correlation = (
                dict(zip(market.equations, getattr(market, key + suffix) or (), strict=True))
                for key in ("drift", "volatility", "correlation")
            )
            return {
                "volatility": volatility,
                "correlation": _rows_by_name(correlation, market.equations),
                "drift": _rows_by_name(drift, terms),
            }

        def returns(implied: Mapping[str, ImpliedReturn]) -> dict[str, Any]:
            return {asset: dataclasses.asdict(figures) for asset, figures in implied.items()}

        return {
            "model": market.model,
            "assets": market.assets,
            "window": market.window,
            "observations": market.observations,
            "periods_per_year": market.periods_per_year,
            **estimates(""),
            "standard_errors": estimates("_errors"),
            "start": market.start,
            "constants": market.constants,
            **({"constant_errors": self.constant_errors} if self.constant_errors else {}),
            "stationary": self.stationarity.stationary,
            "roots": self.stationarity.roots,
            "half_life": self.stationarity.half_life,
            "implied_returns": returns(self.fitted_returns),
            "implied_returns_with_views": self.viewed_returns and returns(self.viewed_returns),
            "suggested_return_uncertainty": self.suggested_uncertainty,
            **({} if self.mean_returns is None else {"mean_returns": self.mean_returns}),
            "notes": self.notes,
            "warnings": self.warnings,
        }


def calibrate(request: CalibrationRequest) -> Calibration:
    """Read, fit and check. An explosive fit raises ``InputError`` with the remedy."""
    check_model(request.model)
    views = _views(request.settings)
    try:
        history = _read(request)
    except MissingCash:
        request = dataclasses.replace(request, options=dataclasses.replace(request.options, needs_cash=False))
        history = _read(request)
    lacks_cash = not request.options.needs_cash and "cash" not in (views.expected_returns or {})
    fit = _sound_fit(history, request)
    source = request.source or ", ".join(input_names(request.files))
    market = dataclasses.replace(fit, views=views, source=source, command=_command(request, history))
    viewed = build_simulator(market).implied_returns() if request.settings else None
    simulator = build_simulator(fit)
    fitted = simulator.implied_returns()
    found = stationarity(fit)
    idle_cash = [f"No column is cash, so here it earns nothing. {CASH_REMEDY}"] if lacks_cash else []
    warnings = (*history.warnings, *idle_cash, *_warnings(market, found, viewed or fitted))
    means = history.mean_returns if isinstance(history, ReturnsHistory) else None
    uncertainty = suggested_uncertainty(simulator)
    errors = fitter_of(request.model).constant_errors(history, fit)
    return Calibration(market, found, fitted, viewed, history.notes, warnings, uncertainty, means, lacks_cash, errors)


def window_years(market: Market) -> float:
    return ((market.observations or 1) - 1) / market.periods_per_year


def _read(request: CalibrationRequest) -> AnyHistory:
    source = HistoryFiles(request.files, request.options, request.first, request.last)
    return fitter_of(request.model).read(source, request.assets, request.predictors)


def _sound_fit(history: AnyHistory, request: CalibrationRequest) -> Market:
    """A refusal names options that were tried, and work."""
    try:
        fit = fit_market(history, request.model)
        refuse_explosive(fit, history)
    except InputError as error:
        whole = history
        with contextlib.suppress(InputError):  # the dates outside the window may have gaps
            whole = _read(dataclasses.replace(request, first=None, last=None))
        options = working_options(history, whole, request.model)
        if isinstance(error, ExplosiveFit):
            diagnosis, advice = error.args
            remedy = f"The fit is sound with {options}." if options else "No window that was tried does better."
            raise InputError(f"{diagnosis} {remedy}" + (f" {advice}" if request.predictors else "")) from error
        raise InputError(f"{error} The fit is sound with {options}." if options else str(error)) from error
    return fit


def _views(settings: Sequence[str]) -> Views:
    table: dict[str, Any] = {}
    for key, value in map(parse_setting, settings):
        name, _, entry = key.removeprefix("market.").partition(".")
        if entry:
            earlier = table.get(name)
            value = {**(earlier if isinstance(earlier, dict) else {}), entry.strip('"'): value}
        table[name] = value
    return views_from_table(table, "market.")


def _command(request: CalibrationRequest, history: AnyHistory) -> str:
    """The command that repeats the fit. Files are named without their folders, which may be private."""
    options = request.options
    flags = [
        ("--model", request.model),
        ("--from", str(history.dates[0])),
        ("--to", str(history.dates[-1])),
        ("--assets", ",".join(request.assets)),
        ("--predictors", ",".join(request.predictors)),
        *(("--column", f"{role}={name}") for role, name in options.columns.items()),
        ("--units", options.units),
        *(("--units", f"{name}={unit}") for name, unit in options.column_units.items()),
        ("--sheet", options.sheet),
        ("--date-order", options.date_order),
        ("--decimal", options.decimal),
        ("--block", options.block),
        *(("--where", f"{name}={value}") for name, value in options.where.items()),
        *(("--set", setting) for setting in request.settings),
        ("--source", request.source),
    ]
    words = [word for flag, value in flags if value for word in (flag, value)]
    words += ["--inflation"] * options.inflation
    return shlex.join(["frc", "calibrate", *input_names(request.files), *words])


def _warnings(market: Market, found: Stationarity, implied: Mapping[str, ImpliedReturn]) -> tuple[str, ...]:
    warnings = []
    if not found.stationary:
        warnings.append(
            "The fit is not stationary: its state drifts away from the average, doubling a departure every "
            f"{math.log(2) / max(found.roots[0], 1e-9):,.0f} years. Try other windows before you trust it."
        )
    if market.equations and window_years(market) < _SHORT_WINDOW_YEARS:
        warnings.append(
            f"{window_years(market):.1f} years of history say little about expected returns. "
            "State your own with market.expected_returns."
        )
    cash = implied["cash"].annual_return
    losers = [asset for asset, figures in implied.items() if figures.annual_return < cash]
    if losers and market.equations:  # without equations, no mean was estimated
        warnings.append(
            f"This market expects less of {', '.join(losers)} than of cash over 20 years. "
            "If you do not, state your views with market.expected_returns and market.predictability."
        )
    return tuple(warnings)


def _rows_by_name(rows: Mapping[str, Sequence[float]], columns: Sequence[str]) -> dict[str, dict[str, float]]:
    return {name: dict(zip(columns, row, strict=True)) for name, row in rows.items()}
