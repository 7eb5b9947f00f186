"""One day's yield curves: their quotes, the discount factors that they imply, and the bonds priced on them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from simulators.checks import check_number
from simulators.errors import InputError
from simulators.protocol import Floats

Kind = Literal["nominal", "real", "breakeven"]
Quotes = Literal["par", "annual", "continuous"]

QUOTE_WORDS: dict[Quotes, str] = {
    "par": "par yields of bonds with two coupons a year",
    "annual": "zero-coupon rates, compounded annually",
    "continuous": "zero-coupon rates, compounded continuously",
}
QUOTE_CHOICES = "; ".join(f'"{name}" for {words}' for name, words in QUOTE_WORDS.items())
YIELD_RANGE = (-0.1, 0.5)
TERM_RANGE = (0.002, 200.0)  # years, from overnight
_COUPON_PERIOD = 0.5
_FORWARD_RANGE = (-0.5, 1.5)  # within which the bootstrap looks for each forward rate


@dataclass(frozen=True)
class Curve:
    """``yields`` are decimals, as quoted, at ascending ``terms`` in years. ``notes`` say how it was read.

    The forward rate is constant between two terms and before the first, and is held past the last.
    """

    terms: tuple[float, ...]
    yields: tuple[float, ...]
    quotes: Quotes = "annual"
    date: str = ""
    source: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        name = self.source or "the curve"
        check_quotes(self.quotes, f"{name}: quotes")
        if not self.terms or len(self.terms) != len(self.yields):
            raise InputError(f"{name} needs a yield for each term, such as {{ 1 = 0.042, 10 = 0.046, 30 = 0.048 }}.")
        for term, rate in zip(self.terms, self.yields, strict=True):
            check_number(term, f"{name}: a term in years", *TERM_RANGE)
            check_number(rate, f"{name}: the {term:.3g}-year yield", *YIELD_RANGE, decimal=True)
        if (np.diff(self.terms) <= 0).any():
            raise InputError(f"{name} must give each term once, in rising order.")

    @property
    def description(self) -> str:
        dated = f" on {self.date}" if self.date else ""
        return f"{self.source}{dated}: {QUOTE_WORDS[self.quotes]}, to {self.terms[-1]:.3g} years"

    def log_discount(self, years: ArrayLike) -> Floats:
        """The logarithm of today's price of 1 that is due in so many years."""
        return _log_discount(np.asarray(years, float), *self._knots)

    def zero_rates(self, years: ArrayLike) -> Floats:
        """Continuously compounded."""
        return -self.log_discount(years) / np.asarray(years, float)

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        terms, rates = np.array([0.0, *self.terms]), np.array([0.0, *self.yields])
        if self.quotes == "par":
            return terms, self._bootstrapped(terms)
        return terms, -terms * (np.log1p(rates) if self.quotes == "annual" else rates)

    def _bootstrapped(self, terms: Floats) -> Floats:
        """Term by term, the forward rate at which y sum(accrual_i P(t_i)) + P(T) = 1.

        Coupons are counted back from maturity, so a bill of six months or less earns simple interest.
        """
        from scipy.optimize import brentq

        logs = np.zeros(len(terms))

        def price_over_par(forward: float, knot: int) -> float:
            term = terms[knot]
            logs[knot] = logs[knot - 1] - forward * (term - terms[knot - 1])
            dates = term - _COUPON_PERIOD * np.arange(math.ceil(term / _COUPON_PERIOD))[::-1]
            discounts = np.exp(np.interp(dates, terms[: knot + 1], logs[: knot + 1]))
            return float(self.yields[knot - 1] * np.diff(dates, prepend=0) @ discounts + discounts[-1] - 1)

        for knot in range(1, len(terms)):
            try:
                price_over_par(brentq(price_over_par, *_FORWARD_RANGE, args=(knot,), xtol=1e-15), knot)
            except ValueError:
                raise InputError(
                    f"{self.source or 'The curve'}: no discount factor prices the {terms[knot]:.3g}-year bond at par, "
                    "given the shorter ones. Check that yield, and whether these are par yields."
                ) from None
        return logs


def _log_discount(years: Floats, terms: Floats, logs: Floats) -> Floats:
    last_forward = (logs[-2] - logs[-1]) / (terms[-1] - terms[-2])
    return np.interp(years, terms, logs) - last_forward * np.maximum(years - terms[-1], 0)


def check_quotes(quotes: object, key: str) -> None:
    if quotes not in get_args(Quotes):
        raise InputError(f"{key} is {quotes!r:.40}, which is not known. Give {QUOTE_CHOICES}.")


@dataclass(frozen=True)
class Bond:
    """A zero-coupon bond of this term, which is replaced on each date. An ``indexed`` one rises with prices."""

    years: float
    indexed: bool = False


@dataclass(frozen=True)
class Curves:
    """What a ``curves`` market starts from. It has inflation if ``real`` or ``breakeven`` is given.

    A table's returns hold over the ``horizon``, in years.
    """

    nominal: Curve
    real: Curve | None = None
    breakeven: Curve | None = None
    bonds: Mapping[str, Bond] = field(default_factory=dict)
    horizon: float = 20.0

    @property
    def given(self) -> dict[Kind, Curve]:
        named: dict[Kind, Curve | None] = {"nominal": self.nominal, "real": self.real, "breakeven": self.breakeven}
        return {kind: curve for kind, curve in named.items() if curve}

    @property
    def has_inflation(self) -> bool:
        return len(self.given) > 1

    def log_discount(self, years: ArrayLike, indexed: bool = False) -> Floats:
        """The logarithm of today's price of 1, or if ``indexed`` of what 1 buys today, due in so many years."""
        if indexed and self.real:
            return self.real.log_discount(years)
        if indexed and self.breakeven:
            return self.nominal.log_discount(years) - self.breakeven.log_discount(years)
        return self.nominal.log_discount(years)


def curves_document(curves: Curves) -> dict[str, Any]:
    """As a market file holds them, so that a stored result needs the downloads no more."""
    return {key: value for key, value in asdict(curves).items() if value is not None}


def curves_from_document(document: Any) -> Curves:
    def curve(table: Any) -> Curve:
        return Curve(**table | {key: tuple(table[key]) for key in ("terms", "yields", "notes") if key in table})

    try:
        given = {kind: curve(table) for kind, table in document.items() if kind not in ("bonds", "horizon")}
        bonds = {name: Bond(**bond) for name, bond in document["bonds"].items()}
        return Curves(**given, bonds=bonds, horizon=document["horizon"])
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError("[curves] is incomplete or damaged. Name the curve itself with market.curve.") from error
