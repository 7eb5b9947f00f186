"""What a heading says: a term, a published series, or the kind of curve."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from simulators.curve import Kind, Quotes

_UNITS = {r"y|yrs?|years?|a|ans?|j|jahre?": 1, r"m|mos?|mths?|months?": 12, r"w|wks?|weeks?": 52, r"d|days?": 365}
_UNIT = "|".join(_UNITS)
_NUMBER = r"\d{1,5}(?:[.,]\d+)?"
_TERM = re.compile(rf"(?<![\w.,])x?({_NUMBER})[ .-]?({_UNIT})\b|\b(y|years?) ?({_NUMBER})$")
_KIND_WORDS: dict[Kind, str] = {
    "breakeven": r"break ?-?even|\bbei\b|implied inflation|inflation (?:spot|curve|swap|rate)|^inflation$",
    "real": r"\breal\b|\btips\b|(?:inflation|index)[ -](?:indexed|linked|protected)|\blinkers?\b",
    "nominal": r"\bnominal\b|\bois\b",
}


@dataclass(frozen=True)
class Label:
    """What is known of a curve before its figures are read. ``publisher`` is given for a known download."""

    name: str = ""
    kind: Kind | None = None
    quotes: Quotes | None = None
    units: Literal["percent", "decimal"] | None = None
    publisher: str = ""


_FEDERAL_RESERVE, _TREASURY = "Federal Reserve", "US Treasury"
TREASURY_PAR = Label("par yields", "nominal", "par", "percent", _TREASURY)
TREASURY_REAL = Label("real par yields", "real", "par", "percent", _TREASURY)
_CONSTANT_MATURITY = Label("DGS", "nominal", "par", "percent", _FEDERAL_RESERVE)
_INFLATION_INDEXED = Label("DFII", "real", "par", "percent", _FEDERAL_RESERVE)
_SERIES_CODES = {  # FRED, the H.15 release, the Treasury's feed, and Gürkaynak, Sack and Wright's curves
    r"[dw]?gs(?P<n>\d+)(?:(?P<months>mo?)|yr)?": _CONSTANT_MATURITY,
    r"[dw]?fii(?P<n>\d+)": _INFLATION_INDEXED,
    # The difference of two par yields, which is all but that of two zero-coupon rates.
    r"t(?P<n>\d+)yiem?": Label("T..YIE", "breakeven", "annual", "percent", _FEDERAL_RESERVE),
    r"(?:h15/h15/)?riflgfc(?:(?P<months>m)|y)(?P<n>\d+) n\.\w+": _CONSTANT_MATURITY,
    r"(?:h15/h15/)?riflgfcy(?P<n>\d+) xii n\.\w+": _INFLATION_INDEXED,
    r"bc (?P<n>\d+(?: 5)?)(?:(?P<months>month)|year)": TREASURY_PAR,
    r"tc (?P<n>\d+)year": TREASURY_REAL,
    r"sveny(?P<n>\d+)": Label("SVENY", "nominal", "continuous", "percent", _FEDERAL_RESERVE),
    r"tipsy(?P<n>\d+)": Label("TIPSY", "real", "continuous", "percent", _FEDERAL_RESERVE),
}


def plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def term_in(text: str, per_year: float = 1) -> float | None:
    """The years that a cell names and nothing else: ``10``, ``6 Mo``. A bare number counts ``per_year`` to a year."""
    if re.fullmatch(rf"(?:{_NUMBER}|[.,]\d+)(?:e[-+]?\d\d?)?", text := plain(text)):
        return float(text.replace(",", ".")) / per_year
    if text in ("on", "o/n", "overnight"):
        return 1 / 365
    found = _term_and_rest(text)
    return found[0] if found and not found[1] else None


def series_in(heading: str) -> tuple[float, Label] | None:
    """The term of a column such as ``DGS10``, ``10 Yr`` or ``Real 10Y (%)``, and the curve that it belongs to."""
    text = plain(heading)
    for code, label in _SERIES_CODES.items():
        if found := re.fullmatch(rf"{code}(?: \d{{8}})?(?: ?\(?%\)?)?", text):  # a vintage may follow
            return float(found["n"].replace(" ", ".")) / (12 if found.groupdict().get("months") else 1), label
    if named := _term_and_rest(text):
        return named[0], label_of(named[1])
    return None


def label_of(name: str) -> Label:
    text = plain(name)
    percent, decimal = re.search(r"%|\bper ?cent|\bpct\b", text), re.search(r"\bdecimals?\b", text)
    return Label(name, kind_in(name), None, "percent" if percent else "decimal" if decimal else None)


def kind_in(text: str) -> Kind | None:
    """The kind of curve that the text names, if it names just one."""
    kinds = [kind for kind, words in _KIND_WORDS.items() if re.search(words, plain(text))]
    return kinds[0] if len(kinds) == 1 else None


def _term_and_rest(text: str) -> tuple[float, str] | None:
    found = list(_TERM.finditer(text))
    if len(found) != 1:  # two terms make a spread or a forward rate
        return None
    number, unit = found[0][1] or found[0][4], found[0][2] or found[0][3]
    per_year = next(count for names, count in _UNITS.items() if re.fullmatch(names, unit))
    return float(number.replace(",", ".")) / per_year, " ".join(_TERM.sub(" ", text).split()).strip(" :,-")
