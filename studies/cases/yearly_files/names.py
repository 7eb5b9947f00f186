"""What the words of a column's name, or of a title, say about the figures."""

import re
import unicodedata
from enum import Enum, auto

from studies.cases.yearly_files.collars import Collar, split_collar


class Role(Enum):
    YEAR = auto()
    FIXED = auto()
    INDEXED = auto()
    TOTAL = auto()
    AMOUNT = auto()  # it does not say whether it is indexed
    OTHER = auto()  # known to be no payment, such as a present value
    MEASURE = auto()  # named like a rate or an age, so it is no payment if its figures are small
    UNCLEAR = auto()  # it may be a payment, but cannot be used as it is named
    UNKNOWN = auto()


PAYMENTS = (Role.FIXED, Role.INDEXED, Role.TOTAL, Role.AMOUNT)


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


_YEAR = _any_of("years?|yrs?|dates?|fy|t|time|term|period|jahr|datum|annee|ano|anno|jaar")
_LINKED = "index(?:ed|ation|ee?s?|iert)|(?:index|inflation) ?(?:linked|adjusted)|linked|inflation|[crl]pi|cola"
_FIXED = _any_of(rf"(?:non|not|un|no|without) ?(?:{_LINKED}|increasing)|fix(?:ed|es?)?|nominal|level|flat")
_INDEXED = _any_of(rf"{_LINKED}|real|today ?s (?:money|prices|dollars|pounds)|constant (?:prices|dollars)")
_OTHER = _any_of(
    "n?pv|present value|discounted|cum(?:ulative)?|running (?:total|sum)|duration|headcount|(?:number|count) of|id"
    "|(?:price|cpi|rpi|inflation) (?:index|level)|^index$|^(?:(?:opening|closing|fund|account|running) )?balance$"
)
_MEASURE = _any_of("discount|factor|rate|yield|running|balance|age|count|number|row|unnamed|notes?|comments?|remarks?")
# Phrases in which a word of a year or of a measure is neither.
_IDIOMS = _any_of(
    "(?:per|a|each) (?:year|yr)|(?:(?<=fixed )|(?<=flat ))rate|old age|running(?= costs?)|(?<=cash )balance"
)
_MARGIN = re.compile(r"(?:pi|inflation|cola) ?(?:\+|plus|minus|less|[-−–](?= ?\d(?:[.,]\d+)?\b)) ?\d", re.IGNORECASE)
_TOTAL = _any_of("totals?|sum|net|all|gesamt|summe")
_INFLOW = _any_of("contributions?|gifts?|donations?|deposits?|inflows?|receipts?|savings?|(?:cash|money|paid) in$|^in$")
_OUTFLOW = _any_of(
    "withdrawals?|spend(?:ing)?|outflows?|outgo(?:ings?)?|expenses?|expenditures?|costs?|fees?|distributions?"
    "|payouts?|drawdowns?|benefits?|(?:cash|money|paid) out|^out$"
)
_AMOUNT = _any_of("amounts?|(?:cash ?)?flows?|cf|payments?|pensions?|liabilit(?:y|ies)|value|betrag|montant")

_CURRENCY = r"(?:[$€£¥]|\b(?:usd|eur|gbp|chf|cad|aud|jpy|sek|nok|dkk))"
_MULTIPLES = {
    1e3: ("thousands?|tsd|teur|keur|kusd", "k|['’]?000['’]?s?"),
    1e6: ("millions?|mio|mln|meur|musd", "m|mn|mm|mil"),
    1e9: ("billions?|mrd", "bn?"),
}


def words_of(name: str) -> str:
    """Lower case, without accents or punctuation. ``CashFlow`` is two words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", name))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"[\u0300-\u036f]", "", spaced).casefold()))


def role_of(name: str) -> Role:
    collar, bare = split_collar(name)
    words = " ".join(_IDIOMS.sub("", words_of(bare)).split())
    if re.fullmatch(r"year (?:number|index)", words):
        return Role.YEAR
    if _OTHER.search(words):
        return Role.OTHER
    role = _plain_role(words, bare)
    if _MEASURE.search(words) or ("%" in bare and not (role is Role.FIXED and states_percentage(bare))):
        is_money = role in (Role.FIXED, Role.AMOUNT) or (role is Role.INDEXED and states_percentage(bare))
        return Role.UNCLEAR if is_money or _AMOUNT.search(words) else Role.MEASURE
    return Role.UNCLEAR if _MARGIN.search(bare) or (role is Role.FIXED and collar not in (None, Collar())) else role


def states_percentage(name: str) -> bool:
    """As ``Fixed 3%`` does. In ``Inflation (%)`` the sign is a unit."""
    return bool(re.search(r"\d ?%", name))


def _plain_role(words: str, name: str) -> Role:
    rest = _FIXED.sub("", words)
    if rest != words:
        return Role.TOTAL if _INDEXED.search(rest) and _TOTAL.search(words) else _unless_both(rest)
    if _INDEXED.search(words):
        return Role.INDEXED
    is_amount = _AMOUNT.search(words) or direction_of(name)
    if _YEAR.search(words) and (not is_amount or re.search(r"(?:year|date)$|^(?:year|date) of", words)):
        return Role.YEAR
    return Role.TOTAL if _TOTAL.search(words) else Role.AMOUNT if is_amount else Role.UNKNOWN


def _unless_both(rest: str) -> Role:
    """``Indexed (nominal)`` has had inflation added already, so it is neither kind as it stands."""
    return Role.UNKNOWN if _INDEXED.search(rest) else Role.FIXED


def direction_of(name: str) -> int:
    """1 for money in, -1 for money out, and 0 if the name does not say."""
    words = words_of(name)
    return 0 if "net" in words.split() else bool(_INFLOW.search(words)) - bool(_OUTFLOW.search(words))


def multiples_in(text: str, is_name: bool) -> set[float]:
    """The units that a text states: ``£m``, ``$000s``, ``in thousands``. A sum such as ``£400 million`` states none."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
    found = set()
    for multiple, (words, letters) in _MULTIPLES.items():
        forms = [
            rf"(?<![\d.,] )(?<![\w.,])(?:{words})\b(?! of (?:members|people|paths|scenarios))",
            rf"{_CURRENCY}[ ,]?(?:{letters})(?![\w,.]\w|\w)",
            rf"(?<![\d.,] )(?<![\w.,])(?:{letters}) ?{_CURRENCY}",
        ]
        forms += [rf"(?:^|[ (\[])(?:{letters})[)\]]?$"] * is_name
        forms += [r"(?<![\w.,])(?:['’]000|000['’]?s)\b|\(000\)|(?:\bx|×|\bin) ?[$€£]?1[,. ]?000\b(?![,. ]\d)"] * (
            multiple == 1e3
        )
        if re.search("|".join(forms), plain):
            found.add(multiple)
    return found
