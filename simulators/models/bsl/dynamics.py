"""The market of Brennan, Schwartz and Lagnado: three yields that drive cash, a bond and equity.

Arrays of yields are ordered short rate, long rate, dividend yield (r, l, d); factors put equity first.
In ``bsl-log`` inflation may follow the yields as a fourth state variable, and the log price index then comes last.
"""

import copy
import math
from abc import abstractmethod
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from simulators.models.bsl.bonds import Bond
from simulators.models.bsl.curve import InflationForecast, LinearCurve
from simulators.models.contract import Dynamics
from simulators.models.inflation import MEMORY, has_inflation
from simulators.parameters import Market, Views
from simulators.protocol import Floats

STEPS_PER_YEAR = 26
SHORT_RATE_SHIFT = 0.02  # bsl-log lets the short rate fall towards minus this
YIELD_FLOOR = 1e-4
YIELD_CEILING = 1.0  # the highest that any market's own ceiling can be
SLOWEST_REVERSION = 0.04  # a year, under a view on long-run yields: a half-life of 17 years
MOST_PRICE_DRIFT = 0.75  # a year, in bsl
_MOST_AT_CEILING = 0.1  # the share of 20-year paths; more is a runaway
_USUAL_CEILING = 0.4
_PLANNING_CEILING = 0.2  # in bsl-log: a little above the US peak of 1981
# Not on the instance, whose pickle is the key to figures and paths that are kept.
_STEPS: "WeakKeyDictionary[YieldDynamics, dict[float, np.record]]" = WeakKeyDictionary()
YIELD_ASSETS = ("cash", "bond", "equity")
YIELDS = ("short_rate", "long_rate", "dividend_yield")
EQUITY_PREMIUM = "equity_premium"


def yield_ceiling(market: Market) -> float:
    """No yield is simulated above this. A lognormal rate without a ceiling gives cash an infinite mean."""
    highest = max(max(4 * market.average[name], 2 * market.start[name]) for name in YIELDS)
    return min(max(_USUAL_CEILING, highest), YIELD_CEILING)


class YieldDynamics(Dynamics):
    """What the two models share. The state is the logarithm of each yield plus its ``shift``."""

    in_logs: bool  # drifts are affine in the state, not in the yields
    shift: Floats  # of the three yields

    def __init__(self, market: Market, views: Views) -> None:
        names = market.state_names
        self.size = len(names)
        self.price_column = self.size if has_inflation(market) else None
        self.inflation_memory = market.constants.get(MEMORY, 0.0)
        self.shifts = np.append(self.shift, [1.0, 0.0] if has_inflation(market) else [])  # of the whole state
        self.bond = Bond.of(views.bond_maturity)
        self.predictability = 1.0 if views.predictability is None else views.predictability
        self.bond_predictability = 1.0 if views.bond_on_curve else self.predictability
        self.ceiling = self.runaway_level = yield_ceiling(market)
        self.drift = np.array(market.drift)
        self.fitted_volatility = np.array(market.volatility)
        volatility = self.fitted_volatility * (1 if views.volatility_scale is None else views.volatility_scale)
        self.root = volatility[:, None] * np.linalg.cholesky(np.array(market.correlation))
        self.covariance = self.root @ self.root.T
        self.average = np.array([views.long_run_yields.get(name, market.average[name]) for name in names])
        self.average_premiums = (self._average_bond_premium(), market.average[EQUITY_PREMIUM])
        if views.long_run_yields:
            self._recentre(np.array([name in views.long_run_yields for name in names]))
        self.yield_curve = LinearCurve(self.shift[0], self._inflation_forecast() if has_inflation(market) else None)

    def shock_shape(self, years: float) -> tuple[int, ...]:
        return (max(1, round(years * STEPS_PER_YEAR)), len(self.root))

    def state_of(self, observed: Floats) -> Floats:
        levels = observed + self.shifts
        levels[..., :3] = np.clip(levels[..., :3], YIELD_FLOOR, self.ceiling)
        return np.log(levels)

    def describe(self, states: Floats) -> Floats:
        return np.exp(states) - self.shifts

    def evolve(self, states: Floats, years: float, shocks: Floats) -> tuple[Floats, Floats]:
        """New states (n, k) and log total returns (n, 3), from standard normal shocks (n, steps, equations)."""
        from simulators.models.bsl import stepping  # numba is slow to import, and reading a market does not need it

        count, steps, equations = shocks.shape
        if equations != len(self.root) or states.shape != (count, len(self.shifts)):
            raise ValueError(f"States {states.shape} and shocks {shocks.shape} do not suit this market.")
        step, rows = years / steps, stepping.Blocks(count)
        state_rows = (stepping.LOG_SHORT, stepping.LOG_LONG, stepping.LOG_DIVIDEND, stepping.INFLATION)[: self.size]
        level_rows = (stepping.SHORT, stepping.LONG, stepping.DIVIDEND)
        for row, values in zip(state_rows, states.T, strict=False):
            rows[row] = values
        flat = np.require(shocks, float, ["C", "W"]).ravel()  # any other layout would be compiled for separately
        stepping.walk(self._step(step), flat, steps, equations, rows.cells)

        moved = np.empty(states.shape)
        for column, row in enumerate(state_rows if self.in_logs else level_rows):
            moved[:, column] = rows[row] if self.in_logs else np.log(rows[row])
        if self.price_column is not None:
            surprise = self.inflation_memory * (moved[:, -2] - states[:, -2])
            moved[:, -1] = states[:, -1] + step * rows[stepping.INFLATION_SUM] + surprise

        cash = step * rows[stepping.SHORT_SUM] - years * self.shift[0]
        coupons = cash + self.bond.long_weight * (step * rows[stepping.LONG_SUM] - cash)
        expected_equity = rows[stepping.PRICE_DRIFT] + step * rows[stepping.DIVIDEND_SUM]
        bond = coupons + np.log(rows[stepping.BOND_PRICE])
        equity = expected_equity + rows[stepping.PRICE_NOISE] - years * self.covariance[0, 0] / 2
        if self.predictability != 1:
            # The yields move as fitted. Only the forecastable part of each excess return is scaled.
            bond_premium, equity_premium = self.average_premiums
            bond_surplus = coupons + rows[stepping.BOND_GAIN] - cash - years * bond_premium
            bond -= (1 - self.bond_predictability) * bond_surplus
            equity -= (1 - self.predictability) * (expected_equity - cash - years * equity_premium)
        return moved, np.column_stack([cash, bond, equity])

    def roots(self) -> Floats:
        """The annual rates at which departures from the average yields grow: all negative if stationary."""
        return np.linalg.eigvals(self.drift[1:, 1:] * self._drift_units()[:, None]).real

    def unbounded(self) -> "YieldDynamics":
        loosened = copy.copy(self)
        loosened.ceiling = self.runaway_level
        return loosened

    def runaway_symptom(self, states: Floats) -> str | None:
        # Year ends catch a path on its way off the ceiling, so a margin counts as reaching it.
        share = (states[..., :3] > math.log(0.9 * self.ceiling)).any(axis=(0, 2)).mean()
        if share > _MOST_AT_CEILING:
            return f"yields run up to {self.ceiling:.0%} on {share:.0%} of 20-year paths"
        return None

    @abstractmethod
    def _regressors(self, yields: Floats) -> Floats:
        """Yields (k,) in the form in which the drifts are affine."""

    @abstractmethod
    def _drift_units(self) -> Floats:
        """The change in each regressor (k,) per unit of its equation's drift, at the average yields."""

    @abstractmethod
    def _centre(self) -> Floats:
        """Where the regressors (k,) must settle for the yields to average ``self.average``."""

    def _step(self, years: float) -> np.record:
        """Small trees ask for the same step many thousands of times."""
        if (step := _STEPS.setdefault(self, {}).get(years)) is None:
            step = _STEPS[self][years] = self._new_step(years)
        return step

    def _new_step(self, years: float) -> np.record:
        from simulators.models.bsl.stepping import STEP

        step, own = np.zeros(1, STEP)[0], slice(len(self.root))
        step["in_logs"] = self.in_logs
        step["drift"][own, own], step["root"][own, own] = years * self.drift, math.sqrt(years) * self.root
        variances = years * self.covariance.diagonal()[1:4]
        step["short_variance"], step["long_variance"], step["dividend_variance"] = variances
        step["rate_covariance"] = years * self.covariance[1, 2]
        step["floor"], step["ceiling"] = YIELD_FLOOR, self.ceiling
        step["log_floor"], step["log_ceiling"] = math.log(YIELD_FLOOR), math.log(self.ceiling)
        step["short_shift"], step["long_weight"] = self.shift[0], self.bond.long_weight
        step["maturity"] = self.bond.maturity or 0
        # Affine in a lognormal yield, it would give equity a mean that a few runaway paths decide.
        step["most_price_drift"] = math.inf if self.in_logs else years * MOST_PRICE_DRIFT
        if self.in_logs:
            # The fitted variance, not the scaled one: a view on volatility leaves the expected return alone.
            step["drift"][0, 0] += years * self.fitted_volatility[0] ** 2 / 2
        return step

    def _inflation_forecast(self) -> InflationForecast:
        """The drifts of (1, state), and that of log prices: inflation, plus its memory times its own drift."""
        drift = np.zeros((self.size + 2, self.size + 2))
        drift[1:-1, :-1] = self.drift[1:]
        drift[-1] = self.inflation_memory * drift[-2]
        drift[-1, -2] += 1
        return InflationForecast(np.eye(len(drift)) + drift / STEPS_PER_YEAR, 1 / STEPS_PER_YEAR)

    def _average_bond_premium(self) -> float:
        """The bond's expected excess return when yields say nothing about it.

        By Ito's lemma, a bond whose yield has no trend earns on average that yield plus a quarter of its
        convexity times the yield's variance. So the window's fall or rise in rates is not extrapolated.
        """
        short, long = self.average[:2]
        weight = self.bond.long_weight
        exposure = np.array([(1 - weight) * (short + self.shift[0]), weight * long])
        yields = self.bond.yields(np.array([short]), np.array([long]))
        convexity = self.bond.half_convexity(yields, self.bond.duration(yields)) / 2
        return float((yields + convexity * (exposure @ self.covariance[1:3, 1:3] @ exposure)).item() - short)

    def _recentre(self, chosen: NDArray[np.bool_]) -> None:
        """Move the point where the chosen yields settle. Every drift keeps its slopes and its value there."""
        # Yields that hardly revert would never get there, so they are given a pull towards their average.
        pull = max(self.roots().max() + SLOWEST_REVERSION, 0) / self._drift_units()
        self.drift[1:, 1:] -= np.diag(pull)
        self.drift[1:, 0] += pull * self._regressors(self.average)
        fitted = -np.linalg.solve(self.drift[1:, 1:], self.drift[1:, 0])
        self.drift[:, 0] -= self.drift[:, 1:] @ np.where(chosen, self._centre() - fitted, 0)


class LevelDynamics(YieldDynamics):
    """``bsl``: drifts are affine in the yields, and each yield's volatility is proportional to it."""

    in_logs = False
    shift = np.zeros(3)

    def _regressors(self, yields: Floats) -> Floats:
        return yields

    def _drift_units(self) -> Floats:
        return np.array([1, self.average[1], 1])

    def _centre(self) -> Floats:
        return self.average


class LogDynamics(YieldDynamics):
    """``bsl-log``: the state is a Gaussian process with affine drift and constant covariance."""

    in_logs = True
    shift = np.array([SHORT_RATE_SHIFT, 0.0, 0.0])

    def __init__(self, market: Market, views: Views) -> None:
        super().__init__(market, views)
        # Otherwise one path in a thousand earns 35% for a decade, and such paths carry much of the mean.
        expected = [market.average[name] for name in YIELDS] + [views.long_run_yields.get(name, 0.0) for name in YIELDS]
        highest = max(2.5 * max(expected), 2 * max(views.start.get(name, 0.0) for name in YIELDS))
        self.ceiling = min(max(_PLANNING_CEILING, highest), self.runaway_level)

    def _regressors(self, yields: Floats) -> Floats:
        return np.log(yields + self.shifts[: self.size])

    def _drift_units(self) -> Floats:
        return np.ones(self.size)

    def _centre(self) -> Floats:
        # The stationary covariance solves a Lyapunov equation, and a lognormal mean exceeds its median.
        slopes, identity = self.drift[1:, 1:], np.eye(self.size)
        lyapunov = np.kron(slopes, identity) + np.kron(identity, slopes)
        stationary = np.linalg.solve(lyapunov, -self.covariance[1:, 1:].ravel()).reshape(slopes.shape)
        return self._regressors(self.average) - np.diag(stationary) / 2
