"""Numbers as they are typed into a form: money with separators or a suffix, and rates in percent."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[, _']\d{3})+(?:\.\d*)?")
_SUFFIXES = {"": 0, "k": 3, "m": 6, "bn": 9, "tn": 12}


@dataclass(frozen=True)
class Unit:
    """``read`` raises ValueError with a message for the user."""

    show: Callable[[Any], str]
    read: Callable[[str], Any]
    is_percent: bool = False


def _decimal(text: str, example: str) -> Decimal:
    plain = " ".join(text.replace("−", "-").lower().split())
    if not re.fullmatch(_NUMBER, plain):
        raise ValueError(f"Write {example}." + (" Use a point for decimals." if "," in plain else ""))
    return Decimal(plain)


def _show(value: float, shift: int = 0, grouping: str = "") -> str:
    return f"{Decimal(repr(value)).scaleb(shift).normalize():{grouping}f}"


def _read_money(text: str) -> float:
    plain = " ".join(re.sub("[$€£¥]", "", text).replace("−", "-").lower().split())
    suffix = max((each for each in _SUFFIXES if plain.endswith(each)), key=len)
    digits = plain.removesuffix(suffix).strip()
    if _GROUPED.fullmatch(digits):
        digits = re.sub("[, _']", "", digits)
    return float(_decimal(digits, "a sum, like 1,500,000 or 1.5m").scaleb(_SUFFIXES[suffix]))


def _percent(seldom_below: float) -> Unit:
    """A bare number under ``seldom_below`` is more likely a decimal than so small a percentage, so it is queried."""

    def read(text: str) -> float:
        number = _decimal(text.strip().removesuffix("%"), "a percentage, like 4.5")
        if "%" not in text and abs(float(number)) < seldom_below and not float(number).is_integer():
            large, small = _show(float(number), 2), _show(float(number))
            raise ValueError(f"Did you mean {large}%? Type {large}% if so, or {small}% if not.")
        return float(number.scaleb(-2))

    return Unit(lambda value: _show(value, 2) + "%", read, is_percent=True)


def _read_number(text: str) -> float:
    return float(_decimal(text, "a number, like 3"))


def _read_maturity(text: str) -> float | str:
    return "consol" if text.strip().lower() == "consol" else float(_decimal(text, "a number of years, or consol"))


def _read_years(text: str) -> list[float]:
    return [float(_decimal(word, "years like 1, 1, 2, 2")) for word in re.findall(r"[^\s,;]+", text)]


MONEY = Unit(lambda value: _show(value, grouping=","), _read_money)
PERCENT = _percent(0.4)  # a rate, a return or a volatility
SHARE = _percent(3)  # of the portfolio, or a multiple such as a funding target
COST = _percent(0.05)
NUMBER = Unit(_show, _read_number)
MATURITY = Unit(lambda value: value if isinstance(value, str) else _show(value), _read_maturity)
YEARS = Unit(lambda years: ", ".join(map(_show, years)), _read_years)


def in_percent(message: str) -> str:
    """A message about a case key's decimals, for a field that is in percent. A remedy in quotes stays as it is."""
    message = re.sub(r" Write (shares and )?rates as decimals.*", "", message)
    return re.sub(
        r"(?<![\w./-])-?\d+(?:\.\d+)?(?![\w%/]|\.\d|,\d|[^“]*”)", lambda found: PERCENT.show(float(found[0])), message
    )
