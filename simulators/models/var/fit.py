"""Fit the ``var`` market to a table of returns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from simulators.errors import InputError
from simulators.history import ReturnsHistory, read_returns
from simulators.models.contract import Fitter, HistoryFiles
from simulators.models.inflation import MEMORY, fit_slow_part, has_inflation, observed_inflation
from simulators.models.var.dynamics import CASH_RATE
from simulators.parameters import INFLATION, Market
from simulators.protocol import Floats
from simulators.regression import as_matrix, as_row, least_squares, shock_estimates

_LEAST_SPARE_DATES = 10
_CASH_MEMORY_T_RATIO = 3.0


class VarFitter(Fitter[ReturnsHistory]):
    state_words = "the predictors"
    explosion_remedy = "Leave trending columns, such as prices, out of --predictors."

    def read(self, source: HistoryFiles, assets: Sequence[str] = (), predictors: Sequence[str] = ()) -> ReturnsHistory:
        return read_returns(source.files, assets or None, predictors, source.options, source.first, source.last)

    def read_like(self, source: HistoryFiles, market: Market) -> ReturnsHistory:
        if has_inflation(market):
            source = source.with_inflation()
        if market.model != "var":
            return self.read(source)
        derived = (CASH_RATE, INFLATION) if has_inflation(market) else (CASH_RATE,)
        predictors = [name for name in market.state_names if name not in derived]
        try:
            history = self.read(source, (), predictors)
            if history.assets == market.assets:
                return history
        except InputError:
            pass  # columns that the market does not use may be at fault
        return self.read(source, market.assets, predictors)

    def fit(self, history: ReturnsHistory) -> Market:
        if not isinstance(history, ReturnsHistory):
            raise InputError("The var model is fitted to a table of returns, not to prices and yields.")
        return fit_var(history) if history.price_index is None else _fit_with_inflation(history, history.price_index)

    def assets(self, history: ReturnsHistory) -> tuple[str, ...]:
        return history.assets

    def growth(self, history: ReturnsHistory, bond_maturity: float | Literal["consol"] | None) -> Floats:
        return 1 + history.returns[1:]

    def observed_states(self, history: ReturnsHistory, market: Market) -> Floats:
        columns = dict(zip(history.predictor_names, history.predictors.T, strict=True))
        columns[CASH_RATE] = history.periods_per_year * np.log1p(history.returns[:, history.assets.index("cash")])
        prices = []
        if has_inflation(market):
            columns[INFLATION], *prices = observed_inflation(market, history.price_index, history.periods_per_year).T
        return np.array([*(columns[name] for name in market.state_names), *prices]).reshape(-1, len(history.dates)).T


def _fit_with_inflation(history: ReturnsHistory, price_index: Floats) -> Market:
    """Inflation's slow part is one more predictor."""
    if INFLATION in (*history.assets, *history.predictor_names):
        raise InputError(f"{INFLATION} is read as the price index. Leave it out of --assets and --predictors.")
    predictors = history.predictors.reshape(len(history.dates), len(history.predictor_names))
    slow, memory = fit_slow_part(price_index, history.periods_per_year, predictors)
    names = (*history.predictor_names, INFLATION)
    market = fit_var(replace(history, predictor_names=names, predictors=np.column_stack([predictors, slow])))
    start, average = as_row(np.expm1([slow[-1], slow[:-1].mean()]))
    return replace(
        market,
        start={**market.start, INFLATION: start},
        average={**market.average, INFLATION: average},
        constants={MEMORY: memory},
    )


def fit_var(history: ReturnsHistory) -> Market:
    """Least squares, equation by equation, on the predictors of the period before.

    Cash also depends on its own last return, if the data show that it does. Nothing else does, so a table
    without predictors gives excess returns that are independent from one period to the next.
    """
    _check(history)
    assets, names, frequency = tuple(history.assets), tuple(history.predictor_names), history.periods_per_year
    cash = assets.index("cash")
    logs = np.log1p(history.returns)
    cash_rate = frequency * logs[:, cash]
    returns = logs - logs[:, [cash]] * (np.arange(len(assets)) != cash)
    predictors = history.predictors.reshape(len(logs), len(names))
    persistence = _cash_persistence(cash_rate, predictors)

    if names or persistence:
        responses = np.column_stack([returns[1:], np.diff(predictors, axis=0)])
        regressors = _with_constant(predictors[:-1])
    else:
        responses, regressors = returns, np.ones((len(returns), 1))
    if persistence:
        responses[:, cash] -= persistence[0] * logs[:-1, cash]
    fit = least_squares(responses, regressors / frequency)
    drift, errors, states = fit.coefficients, fit.errors, predictors
    if persistence:
        names, states = (CASH_RATE, *names), np.column_stack([cash_rate, predictors])
        drift, errors = np.insert(drift, 1, 0, axis=1), np.insert(errors, 1, 0, axis=1)
        drift[cash, 1], errors[cash] = persistence[0], persistence[1]

    shocks = shock_estimates(fit.residuals, frequency)
    return Market(
        model="var",
        assets=assets,
        equations=(*assets, *history.predictor_names),
        state_names=names,
        drift=as_matrix(drift),
        volatility=as_row(shocks["volatility"]),
        correlation=as_matrix(shocks["correlation"]),
        start=dict(zip(names, as_row(states[-1]), strict=True)),
        average=dict(zip(names, as_row(states[:-1].mean(axis=0)), strict=True)),
        periods_per_year=frequency,
        drift_errors=as_matrix(errors),
        volatility_errors=as_row(shocks["volatility_errors"]),
        correlation_errors=as_matrix(shocks["correlation_errors"]),
        window=(str(history.dates[0]), str(history.dates[-1])),
        observations=len(history.dates),
    )


def _cash_persistence(cash_rate: Floats, predictors: Floats) -> tuple[float, Floats] | None:
    """The slope of cash on its last return and the standard errors of its equation, if that slope is needed."""
    regressors = _with_constant(np.column_stack([cash_rate, predictors])[:-1])
    if not _independent(regressors):
        return None
    fit = least_squares(cash_rate[1:, None], regressors)
    slope, errors = fit.coefficients[0, 1], fit.errors[0]
    if slope <= _CASH_MEMORY_T_RATIO * errors[1] or slope < 1e-6:
        return None
    # A window of rising rates gives a least-squares slope above 1. The autocorrelation never is.
    centred = cash_rate - cash_rate.mean()
    return min(slope, centred[1:] @ centred[:-1] / (centred @ centred)), errors


def _with_constant(columns: Floats) -> Floats:
    return np.column_stack([np.ones(len(columns)), columns])


def _independent(regressors: Floats) -> bool:
    lengths = np.linalg.norm(regressors, axis=0)
    return bool(lengths.all()) and np.linalg.matrix_rank(regressors / lengths, tol=1e-7) == len(lengths)


def _check(history: ReturnsHistory) -> None:
    names = tuple(history.predictor_names)
    needed = _LEAST_SPARE_DATES + len(history.assets) + len(names)
    if len(history.dates) < needed:
        # With hardly more dates than series, some mix of the assets would look riskless.
        raise InputError(
            f"The window holds {len(history.dates)} dates, and these columns need at least {needed}. "
            "Give a longer history, or choose fewer with --assets."
        )
    for name in names:
        if name in (*history.assets, CASH_RATE):
            raise InputError(
                f"The predictor {name} has the name of an asset or of the market's own {CASH_RATE}. "
                "Copy the column under another name."
            )
    if history.returns.min() <= -1:
        date, asset = np.argwhere(history.returns <= -1)[0]
        raise InputError(
            f"{history.assets[asset]} loses 100% or more in {history.dates[date]}. Check the units (--units)."
        )
    for count, name in enumerate(names, 1):
        if not _independent(_with_constant(history.predictors[:-1, :count])):
            raise InputError(
                f"The predictor {name} is constant, or follows exactly from the others. Leave it out of --predictors."
            )
