"""``var``: a vector autoregression of any assets' returns, fitted to a table of them."""

from collections.abc import Mapping

from simulators.models.contract import Model
from simulators.models.inflation import MEMORY, check_inflation, check_memory, has_inflation
from simulators.models.var.dynamics import CASH_RATE, VarDynamics
from simulators.models.var.fit import VarFitter
from simulators.parameters import INFLATION, Market, Views


class VarModel(Model):
    name = "var"
    description = "A vector autoregression of asset returns"
    rates: Mapping[str, str] = {CASH_RATE: "Cash rate", **Model.rates}
    constant_names = (MEMORY,)
    fitter = VarFitter()

    def dynamics(self, market: Market, views: Views) -> VarDynamics:
        return VarDynamics(market, views)

    def equation_names(self, assets: tuple[str, ...], state: tuple[str, ...]) -> tuple[str, ...]:
        super().equation_names(assets, state)
        return (*assets, *(name for name in state if name != CASH_RATE))

    def check_market(self, market: Market) -> None:
        check_memory(market)
        self.check_state(market, market.average, "average.")

    def check_state(self, market: Market, state: Mapping[str, float], prefix: str) -> None:
        super().check_state(market, state, prefix)
        if has_inflation(market) and INFLATION in state:
            check_inflation(state[INFLATION], prefix + INFLATION)


MODEL = VarModel()
