"""Five falls of the US market, from month-end peak to month-end trough, and what each means for a given market."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulators.errors import InputError
from simulators.market import MarketSimulator
from simulators.models import model_named
from simulators.models.bsl.bonds import LONG_RATE_MATURITY, Bond
from simulators.names import spelling_key
from simulators.parameters import INFLATION

SOURCE = "Goyal, Welch and Zafirov, equity premium predictor data to 2024; the ten-year yield from Shiller"
_LOWEST_RATE = 0.001  # a fall that began at 6% cannot be repeated in full from 2%

# What people call the S&P 500 and Treasury bonds, the nearest meaning first.
_EQUITY = (
    r"(us)?(largecap)?(equity|equities|stocks?)|uslargecap|sp500.*|crspspvw|ret|mkt|market",
    r"(global|world|developed|public|listed)(equity|equities|stocks?)",
    r"(?!.*(private|emerging|^em)).*(equit|stock).*",
)
_BOND = (
    r"(us)?(treasury|treasuries|treasurybonds?|tbonds?|governmentbonds?|govtbonds?)|ltr",
    r"(us)?(core|aggregate)?(bonds?|fixedincome)",
)


@dataclass(frozen=True)
class Episode:
    """Returns are totals over the episode. Each pair is the level at its start and at its end."""

    first: str
    last: str
    equity: float
    cash: float
    prices: float
    short_rate: tuple[float, float]
    long_rate: tuple[float, float]  # GS10. Before 2019, Goyal's lty is the yield of a much longer bond
    inflation: tuple[float, float]  # over the past twelve months

    @property
    def words(self) -> str:
        return (
            f"From {self.first} to {self.last} the S&P 500 returned {self.equity:.1%}. The bill rate went from "
            f"{self.short_rate[0]:.2%} to {self.short_rate[1]:.2%}, the ten-year Treasury yield from "
            f"{self.long_rate[0]:.2%} to {self.long_rate[1]:.2%}, and inflation from {self.inflation[0]:.1%} to "
            f"{self.inflation[1]:.1%} ({SOURCE}). The shock takes no time, so it leaves out the {self.cash:.1%} that "
            f"cash earned and the {self.prices:.1%} by which prices rose."
        )


EPISODES = {
    "1973-74": Episode("1972-12", "1974-09", -0.427, 0.135, 0.191, (0.0507, 0.0806), (0.0636, 0.0804), (0.034, 0.119)),
    "1987": Episode("1987-08", "1987-11", -0.296, 0.014, 0.009, (0.0604, 0.0569), (0.0876, 0.0886), (0.043, 0.045)),
    "2000-02": Episode("2000-08", "2002-09", -0.444, 0.073, 0.047, (0.0609, 0.0163), (0.0583, 0.0387), (0.034, 0.015)),
    "2008": Episode("2007-10", "2009-02", -0.502, 0.022, 0.016, (0.039, 0.003), (0.0453, 0.0287), (0.035, 0.002)),
    "2022": Episode("2021-12", "2022-09", -0.237, 0.006, 0.065, (0.0006, 0.0313), (0.0147, 0.0352), (0.07, 0.082)),
}


def episode_named(name: str) -> str:
    """The key in ``EPISODES``. Any year of an episode's fall names it, so 1974 and 2000-2002 do."""
    if year := re.fullmatch(r"(\d{4})(\W\d\d(\d\d)?)?", name.strip()):
        for key, episode in EPISODES.items():
            if min(key[:4], str(int(episode.first[:4]) + episode.first.endswith("12"))) <= year[1] <= episode.last[:4]:
                return key
    raise InputError(f"There is no episode {name[:40]!r}. The episodes are {', '.join(EPISODES)}.")


def episode_moves(name: str, simulator: MarketSimulator) -> tuple[dict[str, float], list[str]]:
    """The episode's returns and changes under this market's names, and what a reader should know of them."""
    episode, market = EPISODES[name], simulator.market
    today = dict(zip(simulator.state_names, simulator.describe(simulator.start).tolist(), strict=True))
    equity = _called(_EQUITY, simulator.assets)
    if equity is None:
        raise InputError(
            f"The episode {name} is a fall in equity, and none of {', '.join(simulator.assets)} is named like it. "
            f"Give the fall to the asset that is nearest: --shock ASSET={episode.equity},others=correlated"
        )
    moves, notes = {equity: episode.equity}, [episode.words]
    if equity != "equity":
        notes.append(f"{equity} stands for the S&P 500.")
    if simulator.price_column is not None and INFLATION in today:
        moves[INFLATION] = episode.inflation[1] - episode.inflation[0]
    if model_named(market.model).has_yields:
        for rate, (before, after) in (("short_rate", episode.short_rate), ("long_rate", episode.long_rate)):
            moves[rate] = max(after - before, min(_LOWEST_RATE - today[rate], 0.0))
            if moves[rate] > after - before:
                notes.append(f"{rate} starts lower today, so its fall stops at {today[rate] + moves[rate]:z.2%}.")
    elif bond := _called(_BOND, simulator.assets):
        ten_years, yields = Bond(LONG_RATE_MATURITY), np.array(episode.long_rate)
        moves[bond] = ten_years.prices(yields, ten_years.duration(yields)).item() - 1
        notes.append(f"{bond} moves as a ten-year Treasury bond would at those yields.")
    return moves, notes


def _called(patterns: Sequence[str], assets: Sequence[str]) -> str | None:
    found = (asset for pattern in patterns for asset in assets if re.fullmatch(pattern, spelling_key(asset)))
    return next(found, None)
