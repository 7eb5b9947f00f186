"""The bond asset: a consol, or a par bond that is rolled over to keep its maturity.

Yields compound continuously, coupons are paid continuously, and income is reinvested.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simulators.errors import InputError
from simulators.protocol import Floats

LONG_RATE_MATURITY = 10.0
LEAST_YIELD = 1e-7  # keeps the annuity's 0/0 away when a short bond's yield crosses zero
_LONG_RATE_RANGE = (1e-4, 0.2)  # what every market of this kind can start from


@dataclass(frozen=True)
class Bond:
    """``maturity`` is in years, or None for the consol."""

    maturity: float | None = None

    @classmethod
    def of(cls, bond_maturity: float | str | None) -> "Bond":
        """The bond that a view names."""
        return cls(None if isinstance(bond_maturity, str) else bond_maturity)

    @property
    def long_weight(self) -> float:
        """The yield curve runs straight from the short rate to the long rate at ten years, then flat.

        Priced off the long rate alone, a short bond would earn the whole term premium almost without risk.
        """
        return 1.0 if self.maturity is None else min(self.maturity / LONG_RATE_MATURITY, 1.0)

    def yields(self, short_rate: Floats, long_rate: Floats) -> Floats:
        if self.long_weight == 1:
            return long_rate
        blend = short_rate + self.long_weight * (long_rate - short_rate)
        return np.where(np.abs(blend) < LEAST_YIELD, LEAST_YIELD, blend)

    def duration(self, yields: Floats) -> Floats:
        """The value of an annuity of 1 a year, which is also the duration of a bond at par."""
        if self.maturity is None:
            return 1 / yields
        return -np.expm1(yields * -self.maturity) / yields

    def half_convexity(self, yields: Floats, duration: Floats) -> Floats:
        """Half the second derivative of a par bond's price in its yield."""
        if self.maturity is None:
            return duration * duration
        return (duration - self.maturity) / yields + self.maturity * duration

    def prices(self, yields: Floats, duration: Floats) -> Floats:
        """What each bond bought at par fetches one date later, with dates along the first axis."""
        return 1 + (yields[:-1] - yields[1:]) * duration[1:]


def with_prices_and_yields(bond: Bond, today: Mapping[str, float], moves: Mapping[str, float]) -> dict[str, float]:
    """A sudden move, in which prices and yields settle each other. What is stated is never overruled.

    The bond was bought at par, and dividends stay as they are.
    """
    from scipy.optimize import brentq

    found, short, long = dict(moves), today["short_rate"], today["long_rate"]

    def bond_return(long_after: float) -> float:
        yields = bond.yields(np.array([short, short + moves.get("short_rate", 0.0)]), np.array([long, long_after]))
        return float(bond.prices(yields, bond.duration(yields)).item() - 1)

    if moves.get("bond") and "long_rate" not in moves:
        most, least = map(bond_return, _LONG_RATE_RANGE)
        if not least < moves["bond"] < most:
            raise InputError(
                f"shock.bond is {moves['bond']:g}, but the long rate can only move this bond by {least:.1%} to "
                f"{most:+.1%}. For a loss that has another cause, add long_rate=0 to the shock."
            )
        found["long_rate"] = brentq(lambda rate: bond_return(rate) - moves["bond"], *_LONG_RATE_RANGE) - long
    elif "bond" not in moves and ("long_rate" in moves or ("short_rate" in moves and bond.long_weight < 1)):
        found["bond"] = bond_return(long + moves.get("long_rate", 0.0))

    dividend = today["dividend_yield"]
    if "equity" in moves:
        found.setdefault("dividend_yield", dividend / (1 + moves["equity"]) - dividend)
    elif "dividend_yield" in moves:
        found["equity"] = dividend / (dividend + moves["dividend_yield"]) - 1
    return found
