"""From a preset or a market file, through a manager's views, to a simulator."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from simulators.blas import one_blas_thread
from simulators.checks import check_names, check_number
from simulators.errors import InputError
from simulators.layers import layered
from simulators.long_run import mean_returns, median_returns, remembered, runaway, yearly_paths
from simulators.market_file import market_from_toml, market_to_toml
from simulators.models import model_named
from simulators.models.contract import Dynamics
from simulators.parameters import LONG_RUN_YEARS, PRICE_INDEX, Market, Views
from simulators.protocol import CurveBond, Floats, YieldCurve
from simulators.text import read_text
from simulators.views import effective_views

__all__ = [
    "ImpliedReturn",
    "Market",
    "MarketSimulator",
    "Views",
    "build_simulator",
    "load_preset",
    "market_from_toml",
    "market_to_toml",
    "preset_names",
    "read_market",
]

_MOST_LOG_RETURN = 300.0  # keeps a gross return finite and positive over a step of any length
_SPREAD_PATHS = 2048
_PRICE_INDEX_RANGE = (0.01, 10_000)  # as a multiple of today's prices
_LOOSEST_VIEW = 0.005  # the largest standard error with which an expected return counts as met


@dataclass(frozen=True)
class ImpliedReturn:
    """What one asset earns over 20 years from the start state, within the model.

    ``annual_return`` is ``mean_growth`` as a compound rate, and ``standard_error`` its simulation error.
    The other figures are statistics of 2,048 paths: ``volatility`` is that of one year's log return.
    """

    mean_growth: float
    annual_return: float
    standard_error: float
    median_annual_return: float
    volatility: float


@dataclass(frozen=True, eq=False)
class MarketSimulator:
    """A market under its effective ``views``. ``adjustments`` (assets,) are added to annual log returns."""

    market: Market
    views: Views
    dynamics: Dynamics
    start: Floats
    adjustments: Floats

    @property
    def assets(self) -> tuple[str, ...]:
        return self.market.all_assets

    @property
    def state_names(self) -> tuple[str, ...]:
        """The market's, those that its dynamics add, and then ``price_index`` if it has inflation."""
        added = tuple(state.name for state in self.dynamics.added_states)
        return self.market.state_names + added + (PRICE_INDEX,) * (self.price_column is not None)

    @property
    def price_column(self) -> int | None:
        return self.dynamics.price_column

    @property
    def yield_curve(self) -> YieldCurve | None:
        return self.dynamics.yield_curve

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.dynamics.warnings

    def advance(self, states: Floats, years: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Move states (n, k) on by ``years``: new states (n, k) and gross total returns (n, assets)."""
        if not 0 < years < math.inf:
            raise InputError(f"A step must last a positive number of years, not {years}.")
        shocks = rng.standard_normal((len(states), *self.dynamics.shock_shape(years)))
        moved, log_returns = self.dynamics.evolve(states, years, shocks)
        log_returns = log_returns + years * self.adjustments
        return moved, np.exp(log_returns.clip(-_MOST_LOG_RETURN, _MOST_LOG_RETURN))

    def describe(self, states: Floats) -> Floats:
        """States (..., k) in natural units, in the order of ``state_names``. Yields are decimals."""
        return self.dynamics.describe(states)

    def state_of(self, observed: ArrayLike) -> Floats:
        """The inverse of ``describe``. A yield outside the model's range is moved to its edge."""
        return self.dynamics.state_of(np.asarray(observed, dtype=float))

    def bonds(self, states: Floats) -> dict[str, CurveBond]:
        """The assets that the yield curve prices, in each of ``states``."""
        market = self.market
        terms = market.extra_assets.real_maturities if market.extra_assets else {}
        extras = self.assets[len(market.assets) :]
        linked = {name: CurveBond(np.full(len(states), terms[name]), True) for name in extras if name in terms}
        return model_named(market.model).bonds(market, self.views, self.describe(states)) | linked

    def state_known_in(self, year: float) -> dict[str, float]:
        """The coordinates that the date alone settles."""
        today = dict(zip(self.state_names, self.describe(self.start).tolist(), strict=True))
        known = (added for added in self.dynamics.added_states if added.is_clock or added.is_constant)
        return {added.name: year if added.is_clock else today[added.name] for added in known}

    def check_state(self, state: Mapping[str, float], prefix: str) -> None:
        """Refuse values, by name and in natural units, that this market cannot be in. ``prefix`` leads each name."""
        check_names(state, self.state_names, prefix)
        own = {name: value for name, value in state.items() if name in self.market.state_names}
        model_named(self.market.model).check_state(self.market, own, prefix)
        ranges = {added.name: (added.least, added.most) for added in self.dynamics.added_states}
        for name in state.keys() - own.keys():
            check_number(state[name], prefix + name, *ranges.get(name, _PRICE_INDEX_RANGE))

    def implied_returns(self) -> dict[str, ImpliedReturn]:
        """Each asset's 20-year return and risk under the views."""
        means, errors = mean_returns(self.dynamics, self.start, list(range(len(self.assets))))
        means = means + self.adjustments
        log_returns = yearly_paths(self.dynamics, self.start, _SPREAD_PATHS)[1] + self.adjustments
        columns = (
            np.exp(LONG_RUN_YEARS * means),
            np.expm1(means),
            np.exp(means) * errors,
            np.expm1(np.median(log_returns.mean(axis=0), axis=0)),
            np.sqrt(log_returns.var(axis=1, ddof=1).mean(axis=0)),
        )
        rows = np.column_stack(columns).tolist()
        return {asset: ImpliedReturn(*row) for asset, row in zip(self.assets, rows, strict=True)}


def preset_names() -> tuple[str, ...]:
    names = (entry.name for entry in (files("simulators") / "presets").iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml")))


def load_preset(name: str) -> Market:
    if name not in preset_names():
        raise InputError(
            f"market.preset is {name!r}, and must be one of {', '.join(preset_names())}. "
            "For a market made by frc calibrate, use market.file."
        )
    text = (files("simulators") / "presets" / f"{name}.toml").read_text(encoding="utf-8")
    return market_from_toml(text, f"Preset {name}")


def read_market(path: Path | str) -> Market:
    return market_from_toml(read_text(Path(path)), str(path))


def build_simulator(market: Market, views: Views | None = None) -> MarketSimulator:
    """The simulator of ``market`` under its own views, overridden key by key by ``views``."""
    views = effective_views(market, views or Views())
    with one_blas_thread():  # a fit would magnify a difference in the last digit
        dynamics, start = dynamics_of(market, views)
        if symptom := remembered(runaway, dynamics, start, market.assets):
            raise InputError(_explosion_message(market, views, symptom))
        adjustments = _adjustments(market, views, dynamics, start)
        dynamics, start = layered(dynamics, start, adjustments, market, views)
    extras = np.zeros(len(market.all_assets) - len(market.assets))
    return MarketSimulator(market, views, dynamics, start, np.concatenate([adjustments, extras]))


def _adjustments(market: Market, views: Views, dynamics: Dynamics, start: Floats) -> Floats:
    """What each of the model's own assets needs added to its annual log return, to meet a view on it."""
    adjustments = np.zeros(len(market.assets))
    unmet = {place: asset for place, asset in enumerate(market.assets) if asset not in dynamics.meets_views_of}
    if chosen := [place for place, asset in unmet.items() if asset in views.compound_returns]:
        wanted = np.log1p([views.compound_returns[market.assets[place]] for place in chosen])
        adjustments[chosen] = wanted - median_returns(dynamics, start)[chosen]
    if chosen := [place for place, asset in unmet.items() if asset in views.expected_returns]:
        wanted = np.log1p([views.expected_returns[market.assets[place]] for place in chosen])
        means, errors = remembered(mean_returns, dynamics, start, chosen)
        if errors.max() > _LOOSEST_VIEW:
            raise InputError(
                f"market.expected_returns.{market.assets[chosen[errors.argmax()]]} cannot be met: this market "
                "is so explosive that a few paths decide its mean. Lower market.volatility_scale."
            )
        adjustments[chosen] = wanted - means
    return adjustments


def dynamics_of(market: Market, views: Views) -> tuple[Dynamics, Floats]:
    """The equations of motion and the start state under effective views, before any check of them."""
    with np.errstate(all="ignore"):
        dynamics = model_named(market.model).dynamics(market, views)
    observed = [views.start[name] for name in market.state_names]
    observed += [0.0] * len(dynamics.added_states) + [1.0] * (dynamics.price_column is not None)
    return dynamics, dynamics.state_of(np.array(observed, float))


def _explosion_message(market: Market, views: Views, symptom: str) -> str:
    if runaway(*dynamics_of(market, Views(start=market.start)), market.assets):
        return f"This market is explosive: {symptom}. Fit it again with frc calibrate, on another window."
    remedies = {
        "lower market.volatility_scale": (views.volatility_scale or 0) > 1,
        "bring market.start closer to the yields of the fitted window": views.start != market.start,
        "lower market.long_run_yields": views.long_run_yields != market.views.long_run_yields,
    }
    advice = ", or ".join(remedy for remedy, applies in remedies.items() if applies) or "remove a view"
    return f"The views make this market explosive: {symptom}. {advice[0].upper()}{advice[1:]}."
