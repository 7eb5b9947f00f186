"""``assumptions``: independent lognormal years, from a table of returns, volatilities and correlations."""

import math
from collections.abc import Mapping

import numpy as np

from simulators.assumptions.lognormal import MOST_REPAIR, lognormal_of
from simulators.errors import InputError
from simulators.models.contract import Dynamics, Model, Setting
from simulators.parameters import CASH, INFLATION, Assumptions, Market, Views
from simulators.protocol import Floats
from simulators.roots import principal_root


class TableDynamics(Dynamics):
    """Over t years, log returns are normal with t times one year's mean and covariance.

    The state is empty, or is the log price index if the table has a row for inflation.
    """

    def __init__(self, table: Assumptions, views: Views) -> None:
        names = table.assets + (INFLATION,) * (INFLATION in table.names)
        law = lognormal_of(table, views, names)
        correlation, change = law.repaired(law.log_correlation(), MOST_REPAIR)
        self._assets = len(table.assets)
        self._mean, self._log_growth = law.log_mean, np.log(law.growth)
        self._root = principal_root(law.log_covariance(correlation), lognormal_of(table, Views(), names).covariance)
        self.price_column = 0 if INFLATION in names else None
        warnings = list(table.notes)
        if change:
            warnings.append(
                "The correlations could not all hold at once, as happens when they are rounded, and were moved to the "
                f"nearest that can. The largest change is to that of {change}."
            )
        if table.real_maturities:
            warnings.append(
                f"real_maturity has an effect only under market.extra_assets, so {', '.join(table.real_maturities)} "
                "earns what its row says."
            )
        self.warnings = tuple(warnings)

    def shock_shape(self, years: float) -> tuple[int, ...]:
        return self._mean.shape

    def evolve(self, states: Floats, years: float, shocks: Floats) -> tuple[Floats, Floats]:
        logs = shocks @ (math.sqrt(years) * self._root.T)
        logs += years * self._mean
        return states + logs[:, self._assets :], logs[:, : self._assets]

    def state_of(self, observed: Floats) -> Floats:
        return np.log(observed)

    def describe(self, states: Floats) -> Floats:
        return np.exp(states)

    def log_mean_growth(self, state: Floats, years: float) -> Floats:
        return years * self._log_growth[: self._assets]


class TableModel(Model):
    name = "assumptions"
    description = "Independent lognormal years, from a table of assumptions"
    settings: Mapping[str, Setting] = {}

    def dynamics(self, market: Market, views: Views) -> TableDynamics:
        assert market.assumptions is not None
        return TableDynamics(market.assumptions, views)

    def equation_names(self, assets: tuple[str, ...], state: tuple[str, ...]) -> tuple[str, ...]:
        super().equation_names(assets, state)
        return ()

    def check_market(self, market: Market) -> None:
        if market.assumptions is None or market.assumptions.assets != market.assets or market.state_names:
            raise InputError("an assumptions market has no state, and a row of [assumptions] for each of its assets.")

    def check_views(self, market: Market, views: Views, prefix: str) -> None:
        yields = {"bond_maturity": views.bond_maturity != "consol", "long_run_yields": views.long_run_yields}
        for key, is_given in (yields | {"predictability": views.predictability != 1}).items():
            if is_given:
                raise InputError(
                    f"{prefix}{key} does not apply to a table of assumptions, whose years are independent. Remove "
                    "it, or keep a market with yields and add the table to it with market.extra_assets."
                )


MODEL = TableModel()


def table_market(table: Assumptions, source: str = "") -> Market:
    """The whole market from a table. ``source`` names it in messages and reports."""
    if CASH not in table.names:
        raise InputError(
            f"{source or 'The table of assumptions'} has no row for cash, from which flows and costs are paid. "
            "Add one, or give that name to the row that stands for it."
        )
    for name in table.real_maturities:
        if not table.volatilities[table.names.index(name)]:
            raise InputError(
                f"{source or 'The table of assumptions'} gives {name} a real_maturity and no volatility. That is "
                "enough only under market.extra_assets. Fill in its return, volatility and correlations."
            )
    return Market(MODEL.name, table.assets, (), (), (), (), (), {}, {}, 1, source=source, assumptions=table)
