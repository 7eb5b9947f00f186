"""The yield curve of a BSL market, nominal and real."""

import math
from dataclasses import dataclass

import numpy as np

from simulators.errors import InputError
from simulators.models.bsl.bonds import LONG_RATE_MATURITY
from simulators.models.inflation import USE_INFLATION
from simulators.protocol import Floats

_DRIVERS = 6  # the short and the long rate, and the four state variables that forecast inflation


@dataclass(frozen=True)
class InflationForecast:
    """``transition`` takes the mean of (1, state, log price index) one ``step`` of the simulator on."""

    transition: Floats
    step: float

    def loadings(self, years: Floats) -> Floats:
        """The expected rise in log prices over each of ``years`` (m,), as weights (m, 5) on (1, state).

        It ignores the floor and the ceiling on yields, which few paths meet.
        """
        steps = years / self.step
        rows, power = np.eye(len(self.transition))[-1:], self.transition
        while len(rows) <= math.ceil(steps.max(initial=0)):
            rows, power = np.concatenate([rows, rows @ power]), power @ power
        return np.column_stack([np.interp(steps, np.arange(len(rows)), column) for column in rows.T[:-1]])


@dataclass(frozen=True)
class LinearCurve:
    """Yields run straight from the short rate to the long rate at ten years, then flat, as they do for the bond.

    Each payment is discounted at the yield for its term, compounded continuously. A real yield is the nominal one
    less the inflation that the model expects over that term.
    """

    short_shift: float
    inflation: InflationForecast | None

    def present_values(self, states: Floats, years: Floats, fixed: Floats, indexed: Floats) -> Floats:
        """The value (n,) in each state of payments due ``years`` (m,) later: see ``protocol.YieldCurve``."""
        from simulators.models.bsl.discounting import add_discounted

        years, fixed, indexed = (np.asarray(each, float) for each in (years, fixed, indexed))
        loadings, amounts = self._nominal(years[fixed != 0]), fixed[fixed != 0]
        if indexed.any():
            constants, real = self._real(years[indexed != 0])
            loadings = np.concatenate([loadings, real])
            amounts = np.concatenate([amounts, indexed[indexed != 0] * np.exp(constants)])
        values = np.zeros(len(states))
        add_discounted(self._drivers(states), loadings, amounts, values)
        return values

    def _drivers(self, states: Floats) -> Floats:
        """What each log discount factor is linear in: (_DRIVERS, n)."""
        drivers = np.zeros((_DRIVERS, len(states)))
        np.exp(states[:, :2].T, out=drivers[:2])
        drivers[0] -= self.short_shift
        if self.inflation is not None:
            drivers[2:] = states[:, :4].T
        return drivers

    def _nominal(self, years: Floats) -> Floats:
        long_weight = np.minimum(years / LONG_RATE_MATURITY, 1)
        loadings = np.zeros((len(years), _DRIVERS))
        loadings[:, 0], loadings[:, 1] = -years * (1 - long_weight), -years * long_weight
        return loadings

    def _real(self, years: Floats) -> tuple[Floats, Floats]:
        if self.inflation is None:
            raise InputError("This market has no inflation, so it cannot value what is indexed: " + USE_INFLATION)
        forecast, loadings = self.inflation.loadings(years), self._nominal(years)
        loadings[:, 2:] = forecast[:, 1:]
        return forecast[:, 0], loadings
