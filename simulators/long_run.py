"""What a market implies over 20 years. Every figure comes from fixed draws, never from a case's seed."""

import math
import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from simulators.blas import one_blas_thread
from simulators.models.contract import Dynamics
from simulators.parameters import LONG_RUN_YEARS
from simulators.protocol import Floats

_SEED = 0
_MEAN_PAIRS = 768
_TRIAL_PATHS = 256
_HIGHEST_MEAN_RETURN = 1.0
_BALANCED_PAIRS = 1024

Figure = TypeVar("Figure")


def remembered(measure: Callable[..., Figure], *arguments: Any) -> Figure:
    """``measure(*arguments)``, worked out once for arguments of the same value, as variants of a case often have."""
    try:
        call = pickle.dumps((measure, arguments))
    except (pickle.PicklingError, AttributeError, TypeError):  # dynamics of the user's own, perhaps
        return measure(*arguments)
    figure: Figure = pickle.loads(_pickled_result(call))
    return figure


@lru_cache(maxsize=256)
@one_blas_thread()
def _pickled_result(call: bytes) -> bytes:
    measure, arguments = pickle.loads(call)
    return pickle.dumps(measure(*arguments))


@one_blas_thread()
def mean_returns(dynamics: Dynamics, state: Floats, assets: list[int]) -> tuple[Floats, Floats]:
    """log(E[growth]) / 20 of the chosen assets, and its standard error.

    Log growth is nearly linear in the shocks, so shifting them along its gradient and weighting by the
    likelihood ratio leaves little variance. Antithetic pairs and matched second moments remove most of the
    rest. The standard error takes no credit for the matching, so it errs on the high side.
    """
    if (exact := dynamics.log_mean_growth(state, LONG_RUN_YEARS)) is not None:
        return exact[assets] / LONG_RUN_YEARS, np.zeros(len(assets))
    shape = dynamics.shock_shape(1)
    steps, factors = math.prod(shape[:-1]), shape[-1]

    def log_growth(shocks: Floats) -> Floats:
        states = np.tile(state, (len(shocks), 1))
        if dynamics.shock_shape(LONG_RUN_YEARS) == (LONG_RUN_YEARS * steps, factors):
            return dynamics.evolve(states, LONG_RUN_YEARS, shocks.reshape(len(shocks), -1, factors))[1]
        earned = []
        for year in range(LONG_RUN_YEARS):
            states, log_returns = dynamics.evolve(states, 1, shocks[:, year].reshape(len(shocks), *shape))
            earned.append(log_returns)
        return np.sum(earned, axis=0)

    probes = _by_step(np.eye(LONG_RUN_YEARS * factors), steps)
    gradients = (log_growth(probes) - log_growth(-probes)).T / 2

    shocks, yearly = _matched_shocks(steps, factors)
    means, errors = np.empty(len(assets)), np.empty(len(assets))
    for place, asset in enumerate(assets):
        gradient = gradients[asset]
        shift = _by_step(gradient, steps)
        logs = np.array([log_growth(shift + shocks)[:, asset], log_growth(shift - shocks)[:, asset]])
        logs -= np.outer([1, -1], yearly @ gradient) + gradient @ gradient / 2
        pairs = np.exp(logs - logs.max()).mean(axis=0)
        means[place] = logs.max() + math.log(pairs.mean())
        errors[place] = pairs.std(ddof=1) / pairs.mean() / math.sqrt(_MEAN_PAIRS)
    return means / LONG_RUN_YEARS, errors / LONG_RUN_YEARS


def _by_step(yearly: Floats, steps: int) -> Floats:
    """Spread unit-variance yearly shocks (..., years x factors) evenly over the steps: (n, years, steps, factors)."""
    by_year = yearly.reshape(-1, LONG_RUN_YEARS, 1, yearly.shape[-1] // LONG_RUN_YEARS)
    return np.repeat(by_year / math.sqrt(steps), steps, axis=2)


@lru_cache(maxsize=1)  # about 13 MB
def _matched_shocks(steps: int, factors: int) -> tuple[Floats, Floats]:
    """Shocks (pairs, years, steps, factors), and their yearly sums, whose second moments are exactly right."""
    shocks = np.random.default_rng(_SEED).standard_normal((_MEAN_PAIRS, LONG_RUN_YEARS, steps, factors))
    drawn = (np.ones(steps) @ shocks).reshape(_MEAN_PAIRS, -1) / math.sqrt(steps)
    left, _, right = np.linalg.svd(drawn, full_matrices=False)
    yearly = math.sqrt(_MEAN_PAIRS) * left @ right
    shocks += _by_step(yearly - drawn, steps)
    return shocks, yearly


def yearly_paths(dynamics: Dynamics, state: Floats, paths: int) -> tuple[Floats, Floats]:
    """States (years, paths, k) and log returns (years, paths, assets) at each of the 20 year ends."""
    rng = np.random.default_rng(_SEED)
    states, log_returns = [np.tile(state, (paths, 1))], []
    for _ in range(LONG_RUN_YEARS):
        moved, earned = dynamics.evolve(states[-1], 1, rng.standard_normal((paths, *dynamics.shock_shape(1))))
        states.append(moved)
        log_returns.append(earned)
    return np.array(states[1:]), np.array(log_returns)


def runaway(dynamics: Dynamics, state: Floats, assets: tuple[str, ...], paths: int = _TRIAL_PATHS) -> str | None:
    """How the market runs away within 20 years, or None if it does not."""
    dynamics = dynamics.unbounded()
    with np.errstate(all="ignore"):
        try:
            states, log_returns = yearly_paths(dynamics, state, paths)
        except np.linalg.LinAlgError:
            return "its variance overflows"
        growth = np.exp(log_returns.sum(axis=0)).mean(axis=0)
    if symptom := dynamics.runaway_symptom(states):
        return symptom
    for asset, mean in zip(assets, growth, strict=True):
        if not mean < (1 + _HIGHEST_MEAN_RETURN) ** LONG_RUN_YEARS:
            return f"{asset} grows by a factor of {mean:.0e} in 20 years on average"
    return None


def totals(shocks: Floats) -> Floats:
    """One standard normal (n, factors) for each factor, from shocks (n, factors) or (n, steps, factors)."""
    if shocks.ndim == 2:
        return shocks
    return np.full(shocks.shape[1], 1 / math.sqrt(shocks.shape[1])) @ shocks


def _balanced_log_returns(dynamics: Dynamics, state: Floats) -> Floats:
    """Log returns (years, paths, assets) on mirrored paths, whose shocks in each year have exactly unit covariance.

    So for a market that is linear in its shocks the means and the median have no simulation error, nor have the
    covariances if its years are independent.
    """
    rng, shape = np.random.default_rng(_SEED), dynamics.shock_shape(1)
    states, earned = np.tile(state, (2 * _BALANCED_PAIRS, 1)), []
    for _ in range(LONG_RUN_YEARS):
        shocks = rng.standard_normal((_BALANCED_PAIRS, math.prod(shape[:-1]), shape[-1]))
        drawn = totals(shocks)
        left, _, right = np.linalg.svd(drawn, full_matrices=False)
        shocks += (math.sqrt(_BALANCED_PAIRS) * left @ right - drawn)[:, None] / math.sqrt(shocks.shape[1])
        states, log_returns = dynamics.evolve(states, 1, np.concatenate([shocks, -shocks]).reshape(-1, *shape))
        earned.append(log_returns)
    return np.array(earned)


def median_returns(dynamics: Dynamics, state: Floats) -> Floats:
    """log(median growth) / 20 of each asset."""
    return np.median(_balanced_log_returns(dynamics, state).mean(axis=0), axis=0)


def yearly_moments(dynamics: Dynamics, state: Floats) -> tuple[Floats, Floats]:
    """The mean and the covariance of one year's log returns, each averaged over the 20 years."""
    logs = _balanced_log_returns(dynamics, state)
    centred = (logs - logs.mean(axis=1, keepdims=True)).reshape(-1, logs.shape[2])
    return logs.mean(axis=(0, 1)), centred.T @ centred / len(centred)
