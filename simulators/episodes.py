"""Five falls of the US market, from month-end peak to month-end trough, and the assets that stand for its own."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from simulators.errors import InputError
from simulators.names import spelling_key

SOURCE = "Goyal, Welch and Zafirov, equity premium predictor data to 2024; the ten-year yield from Shiller"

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
    bill_rate: tuple[float, float]
    ten_year_yield: tuple[float, float]  # GS10. Before 2019, Goyal's lty is the yield of a much longer bond
    inflation: tuple[float, float]  # over the past twelve months

    @property
    def ten_year_return(self) -> float:
        """Of a ten-year bond bought at par: the fall in its yield, times an annuity at the new yield."""
        before, after = self.ten_year_yield
        return (before - after) * -math.expm1(-10 * after) / after

    @property
    def words(self) -> str:
        return (
            f"From {self.first} to {self.last} the S&P 500 returned {self.equity:.1%}. The bill rate went from "
            f"{self.bill_rate[0]:.2%} to {self.bill_rate[1]:.2%}, the ten-year Treasury yield from "
            f"{self.ten_year_yield[0]:.2%} to {self.ten_year_yield[1]:.2%}, and inflation from "
            f"{self.inflation[0]:.1%} to {self.inflation[1]:.1%} ({SOURCE}). The shock takes no time, so it leaves "
            f"out the {self.cash:.1%} that cash earned and the {self.prices:.1%} by which prices rose."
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


def equity_among(assets: Sequence[str]) -> str | None:
    return _called(_EQUITY, assets)


def bond_among(assets: Sequence[str]) -> str | None:
    return _called(_BOND, assets)


def _called(patterns: Sequence[str], assets: Sequence[str]) -> str | None:
    found = (asset for pattern in patterns for asset in assets if re.fullmatch(pattern, spelling_key(asset)))
    return next(found, None)
