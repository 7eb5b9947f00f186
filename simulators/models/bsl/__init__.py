"""``bsl`` and ``bsl-log``: Brennan, Schwartz and Lagnado's three yields, which drive cash, a bond and equity."""

from collections.abc import Mapping

from simulators.checks import check_names, check_number
from simulators.episodes import Episode
from simulators.errors import InputError
from simulators.models.bsl.bonds import Bond, with_prices_and_yields
from simulators.models.bsl.dynamics import (
    EQUITY_PREMIUM,
    YIELD_ASSETS,
    YIELDS,
    LevelDynamics,
    LogDynamics,
    YieldDynamics,
    yield_ceiling,
)
from simulators.models.bsl.fit import LevelFitter, LogFitter, YieldFitter
from simulators.models.contract import PREDICTABILITY, Model, Setting, inflation_move
from simulators.models.inflation import MEMORY, check_inflation, check_memory, has_inflation
from simulators.parameters import COMPOUNDING, INFLATION, Market, Views
from simulators.protocol import CurveBond, Floats

MATURITY_RANGE = (0.01, 10_000)
_MOST_VOLATILITY = 3
_LOWEST_RATE = 0.001  # in an episode: a fall that began at 6% cannot be repeated in full from 2%


class YieldModel(Model):
    has_yields = True
    rates: Mapping[str, str] = {
        "short_rate": "Short rate",
        "long_rate": "Long rate",
        "dividend_yield": "Dividend yield",
        **Model.rates,
    }
    settings = PREDICTABILITY | {
        "long_run_yields": Setting("Long run (%)", "rate", by_state=True),
        "bond_maturity": Setting("Bond maturity (years, or consol)", "maturity"),
    }
    compounding = COMPOUNDING
    liability_warnings = (
        "The policy moves the hedge on the market's forecast of interest rates, which market.predictability cannot "
        "damp where liabilities follow the curve. History does not confirm such timing, so do not count on the "
        "policy's lead. Plan on today's curves with market.curve, as the bundled closed-scheme does, where there is "
        "nothing to time. On this market, judge funding by the fixed mix too, or set portfolio.min_weight.matching.",
    )
    allows_riskless_mix = False
    constant_names = (MEMORY,)

    def __init__(self, description: str, motion: type[LevelDynamics | LogDynamics], fitter: YieldFitter) -> None:
        self.name, self.description, self.fitter = fitter.model, description, fitter
        self._motion = motion

    def dynamics(self, market: Market, views: Views) -> YieldDynamics:
        return self._motion(market, views)

    def equation_names(self, assets: tuple[str, ...], state: tuple[str, ...]) -> tuple[str, ...]:
        states = (*YIELDS, INFLATION) if INFLATION in state and self._motion.in_logs else YIELDS
        for key, given, expected in (("assets", assets, YIELD_ASSETS), ("state", state, states)):
            if given != expected:
                raise InputError(f"in a {self.name} market, {key} must be {', '.join(expected)}, in that order.")
        return ("equity", *state)

    def average_names(self, state: tuple[str, ...]) -> tuple[str, ...]:
        return (*state, EQUITY_PREMIUM)

    def check_market(self, market: Market) -> None:
        for equation, volatility in zip(market.equations, market.volatility, strict=True):
            check_number(volatility, f"equations.{equation}.volatility", 0, _MOST_VOLATILITY, decimal=True)
        check_memory(market)
        if INFLATION in market.state_names and not has_inflation(market):
            raise InputError(f"constants.{MEMORY} is missing. Restore it, or run frc calibrate again.")
        self.check_state(market, market.start, "start.")
        self.check_state(market, {name: market.average[name] for name in market.state_names}, "average.")
        check_number(market.average[EQUITY_PREMIUM], f"average.{EQUITY_PREMIUM}", -1, 1, decimal=True)

    def check_state(self, market: Market, state: Mapping[str, float], prefix: str) -> None:
        for name, value in state.items():
            if name == INFLATION:
                check_inflation(value, prefix + name)
                continue
            check_number(value, prefix + name)
            shift = float(self._motion.shift[YIELDS.index(name)])
            if value <= -shift:
                remedy = " A bsl-log market allows rates down to -2%." if name == "short_rate" and not shift else ""
                raise InputError(f"{prefix}{name} is {value:g}, and must be above {0 - shift:g}.{remedy}")
            check_number(value, prefix + name, 0 - shift, round(yield_ceiling(market) - shift, 9), decimal=True)

    def bonds(self, market: Market, views: Views, observed: Floats) -> dict[str, CurveBond]:
        bond = Bond.of(views.bond_maturity)
        return {"bond": CurveBond(bond.duration(bond.yields(observed[:, 0], observed[:, 1])))}

    def episode_moves(
        self, market: Market, episode: Episode, today: Mapping[str, float]
    ) -> tuple[dict[str, float], list[str]]:
        moves, notes = inflation_move(episode, today), []
        for rate, (before, after) in (("short_rate", episode.bill_rate), ("long_rate", episode.ten_year_yield)):
            moves[rate] = max(after - before, min(_LOWEST_RATE - today[rate], 0.0))
            if moves[rate] > after - before:
                notes.append(f"{rate} starts lower today, so its fall stops at {today[rate] + moves[rate]:z.2%}.")
        return moves, notes

    def with_implied_moves(
        self, market: Market, views: Views, today: Mapping[str, float], moves: Mapping[str, float]
    ) -> dict[str, float]:
        return with_prices_and_yields(Bond.of(views.bond_maturity), today, moves)

    def check_views(self, market: Market, views: Views, prefix: str) -> None:
        if isinstance(views.bond_maturity, str) and views.bond_maturity != "consol":
            raise InputError(f'{prefix}bond_maturity is {views.bond_maturity!r}. Give "consol" or a number of years.')
        if views.bond_maturity != "consol":
            check_number(views.bond_maturity, f"{prefix}bond_maturity", *MATURITY_RANGE)
        check_names(views.long_run_yields, market.state_names, f"{prefix}long_run_yields.")
        self.check_state(market, views.long_run_yields, f"{prefix}long_run_yields.")


_DESCRIPTION = "Brennan, Schwartz and Lagnado's model of interest rates, dividend yield and equity"
LEVELS = YieldModel(_DESCRIPTION, LevelDynamics, LevelFitter())
LOGARITHMS = YieldModel(f"{_DESCRIPTION}, in logarithms", LogDynamics, LogFitter())
