"""The factors' constants, from the changes of yields over twelve months.

The fit matches standard deviations, by least squares on their logarithms: of nominal yields, of two nominal spreads,
of real yields and of breakevens. Each is measured on the months that have it. Standard errors come from a bootstrap of
those months in blocks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NoReturn

import numpy as np

from simulators.curve import Bond
from simulators.curve_files.history import HISTORY_TERMS, YieldHistory, read_yield_history
from simulators.errors import InputError
from simulators.models.contract import Fitter, HistoryFiles
from simulators.models.curves import defaults
from simulators.models.curves.building import curve_market
from simulators.models.curves.factors import CORRELATIONS, INFLATION_LEVEL, REVERSIONS, SURPRISE, VOLATILITIES, Factors
from simulators.parameters import CASH, Market
from simulators.protocol import Floats

_YEAR = 12
_LEAST_CHANGES = 60  # overlapping, so six years of history
_BLOCK, _RESAMPLES, _SEED = 36, 60, 0
_SPREADS = ((2, 10), (5, 30))
_SHORTEST_BREAKEVEN = 10  # shorter ones swing with oil prices and with liquidity, which one slow factor cannot follow
_REAL_LEVEL, _INFLATION_LEVEL, _SLOPE = VOLATILITIES
_BOUNDS = {
    **dict.fromkeys(VOLATILITIES, (1e-4, 0.1)),
    REVERSIONS[2]: (0.08, 2.0),
    **dict.fromkeys(CORRELATIONS, (-0.7, 0.7)),
}
_BOND = Bond(10)


def _measures() -> Floats:
    """Each measure's weights on the nominal and then the real yields at ``HISTORY_TERMS``."""
    nominal, real = np.split(np.eye(2 * len(HISTORY_TERMS)), 2)
    spreads = [nominal[HISTORY_TERMS.index(long)] - nominal[HISTORY_TERMS.index(short)] for short, long in _SPREADS]
    return np.vstack([nominal, spreads, real, (nominal - real)[np.array(HISTORY_TERMS) >= _SHORTEST_BREAKEVEN]])


def yield_covariance(factors: Factors) -> Floats:
    """Of one year's surprises in the nominal and then the real yields at ``HISTORY_TERMS``."""
    terms = np.array(HISTORY_TERMS, float)
    loadings = np.vstack([factors.durations(terms, indexed) / terms[:, None] for indexed in (False, True)])
    return loadings @ factors.moments(1.0)[0] @ loadings.T


class CurveFitter(Fitter[YieldHistory]):
    state_words = "the yields"

    def read(self, source: HistoryFiles, assets: Sequence[str] = (), predictors: Sequence[str] = ()) -> YieldHistory:
        if assets or predictors:
            raise InputError("--assets and --predictors are for --model var. A curves market is fitted to yields.")
        history = read_yield_history(source.files, source.options, source.first, source.last)
        absent = {"real yields": history.real, "consumer prices (--inflation)": history.log_prices}
        lacking = [words for words, values in absent.items() if not _has_enough(values)]
        warnings = [f"Without six years of {words}, the constants for them follow the defaults." for words in lacking]
        return replace(history, warnings=(*history.warnings, *warnings))

    def fit(self, history: YieldHistory) -> Market:
        if not isinstance(history, YieldHistory):
            raise InputError("The curves model is fitted to a history of yield curves.")
        changes = _changes(history)
        constants = _fitted(changes, defaults.CONSTANTS)
        curves = replace(history.last_curves, bonds={"bond": _BOND})
        market = curve_market(curves, constants=constants)
        window = (str(history.dates[0]), str(history.dates[-1]))
        return replace(market, source="", command="", window=window, observations=len(history.dates))

    def constant_errors(self, history: YieldHistory, market: Market) -> dict[str, float]:
        changes, rng = _changes(history), np.random.default_rng(_SEED)
        names, refits = list(_fitted(changes, market.constants)), []
        for _ in range(_RESAMPLES):
            starts = rng.integers(len(changes), size=-(-len(changes) // _BLOCK))
            months = np.add.outer(starts, np.arange(_BLOCK)).ravel()[: len(changes)] % len(changes)
            refit = _fitted(changes[months], market.constants, least_changes=_YEAR)
            refits.append([refit.get(name, np.nan) for name in names])
        return dict(zip(names, np.nanstd(refits, axis=0, ddof=1).tolist(), strict=True))

    def assets(self, history: YieldHistory) -> tuple[str, ...]:
        return (CASH, "bond")

    def read_like(self, source: HistoryFiles, market: Market) -> YieldHistory:
        refuse_replay()

    def growth(self, history: YieldHistory, bond_maturity: float | Literal["consol"] | None) -> Floats:
        refuse_replay()

    def observed_states(self, history: YieldHistory, market: Market) -> Floats:
        refuse_replay()


def refuse_replay() -> NoReturn:
    raise InputError(
        "A market of curves starts from one day's, so it cannot be backtested or replayed through history. A stress "
        "test can shock its rates or name an episode. For history, use a case on the assets of a market.preset, such "
        "as the bundled scheme."
    )


def _has_enough(values: Floats) -> bool:
    return bool(np.max(np.isfinite(values[_YEAR:] - values[:-_YEAR]).sum(axis=0)) >= _LEAST_CHANGES)


def _changes(history: YieldHistory) -> Floats:
    """By month, the change over the next year in each measure and, last, in the past year's inflation."""
    yields, weights = np.hstack([history.nominal, history.real]), _measures()
    measures = np.where(np.isnan(yields) @ (weights != 0).T, np.nan, np.nan_to_num(yields) @ weights.T)
    inflation = np.full(len(yields), np.nan)
    inflation[_YEAR:] = history.log_prices[_YEAR:] - history.log_prices[:-_YEAR]
    levels = np.column_stack([measures, inflation])
    changes = levels[_YEAR:] - levels[:-_YEAR]
    changes[:, np.isfinite(changes).sum(axis=0) < _LEAST_CHANGES] = np.nan
    if np.isfinite(changes[:, : len(HISTORY_TERMS)]).any(axis=0).sum() < 4:
        raise InputError(
            f"The curves model needs six years of nominal yields at four or more of {HISTORY_TERMS} years, and "
            f"{history.dates[0]} to {history.dates[-1]} has less. Give longer files, or widen --from and --to."
        )
    return changes


def _fitted(changes: Floats, start: Mapping[str, float], least_changes: int = _LEAST_CHANGES) -> dict[str, float]:
    """The constants that these changes can tell. Without real yields, the levels keep their volatilities' ratio."""
    from scipy.optimize import least_squares

    is_seen = np.isfinite(changes).sum(axis=0) >= least_changes
    spreads = np.zeros(len(is_seen))
    spreads[is_seen] = np.nanstd(changes[:, is_seen], axis=0, ddof=1)
    is_used = spreads[:-1] > 0
    weights, wanted = _measures()[is_used], np.log(spreads[:-1][is_used])
    has_real = weights[:, len(HISTORY_TERMS) :].any()
    names = [name for name in _BOUNDS if has_real or name not in (_INFLATION_LEVEL, CORRELATIONS[0])]

    def constants(values: Floats) -> dict[str, float]:
        found = dict(zip(names, values.tolist(), strict=True))
        return {_INFLATION_LEVEL: found[_REAL_LEVEL] * start[_INFLATION_LEVEL] / start[_REAL_LEVEL]} | found

    def misses(values: Floats) -> Floats:
        covariance = yield_covariance(Factors.of({**start, **constants(values)}))
        return np.log((weights @ covariance * weights).sum(axis=1)) / 2 - wanted

    bounds = np.array([_BOUNDS[name] for name in names]).T
    found = constants(least_squares(misses, [start[name] for name in names], bounds=bounds, x_scale="jac").x)
    if is_seen[-1]:
        # A year's inflation differs from the last by two surprises, and by the level's integral over two years.
        moved = Factors.of({**start, **found}).moments(1.0)[2][INFLATION_LEVEL, INFLATION_LEVEL]
        found[SURPRISE] = float(np.sqrt(max(spreads[-1] ** 2 / 2 - moved, 0)))
    return found
