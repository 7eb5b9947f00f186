"""The nearest trade that a date's Pyomo model allows, for constraints that the trading kernel cannot hold."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from frc.engines import general_engine
from frc.engines.program import Program
from frc.engines.stamping import Template, compile_dates, inputs_of, total_of
from frc.errors import InfeasibleError
from frc.portfolio.accounts import Accounts, Arrival, Trade
from frc.portfolio.stage_model import holding_name
from simulators.protocol import Floats

_LAST_RESORT = 100.0  # the price of an allowance, against a squared distance in weights, which is at most 2
_SOLVER_NOISE = 1e-7


@dataclass(frozen=True)
class Projection:
    accounts: Accounts

    def mended(self, date: int, arrival: Arrival, wanted: Trade, paths: NDArray[np.bool_]) -> Trade:
        """``wanted``, with the trades on the chosen paths moved to the nearest allowed ones."""
        inputs = inputs_of(arrival, np.maximum(-arrival.flow, 0.0), np.zeros(len(paths)))
        columns = astuple(wanted)
        for column, mended in zip(columns, self._nearest(date, inputs[paths], wanted.holdings[paths]), strict=True):
            column[paths] = mended
        return Trade(*columns)

    @cached_property
    def _templates(self) -> list[Template]:
        return compile_dates(self.accounts)

    def _nearest(self, date: int, inputs: Floats, wanted: Floats) -> list[Floats]:
        """Minimise |h - wanted|^2 / 2 - wealth sum(h), plus a price on what is unpaid or forced."""
        block, count = self._templates[date].given(inputs), len(inputs)
        names = block.column_names
        held = [names.index(holding_name(asset)) for asset in self.accounts.mandate.assets]
        unpaid, excess, forced = (total_of(family, names) for family in ("unpaid", "excess_turnover", "forced_sale"))
        # The added wealth makes every holding worth having, so that none is wasted on round trips.
        wealth = np.maximum(wanted.sum(axis=1, keepdims=True), 0.01)
        # A forced sale is priced below the others, so that it comes before passing the turnover limit or not paying.
        # A breach is priced below that in turn.
        avoided = forced + total_of("breach", names) / 10
        reward = -_LAST_RESORT * wealth * (self.accounts.unpaid_price(date) * unpaid + excess + avoided / 10)
        quadratic = total_of("threshold", names) + total_of("holdings", names)
        reward[:, held] = wanted + wealth
        block = replace(
            block, parent=np.full(count, -1), probability=np.ones(count), reward=reward, quadratic=quadratic
        )
        try:
            x = general_engine("auto")(Program((block,))).decisions[0]
        except InfeasibleError as error:
            raise InfeasibleError(
                f"On some market paths no trade meets the added constraints in year {self.accounts.dates[date]:g}. "
                "State them as shares of wealth, so that a poor portfolio can meet them too."
            ) from error
        amounts = (x @ columns for columns in (unpaid, excess, forced))
        return [np.maximum(x[:, held], 0.0), *(np.where(amount > _SOLVER_NOISE, amount, 0.0) for amount in amounts)]
