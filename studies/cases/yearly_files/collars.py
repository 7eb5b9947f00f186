"""The floor and the cap on yearly increases that a heading states: ``CPI max 5%``, ``LPI (0, 2.5)``."""

import re
import unicodedata
from dataclasses import dataclass

_HIGHEST_LIMIT = 25  # percent a year; a larger number is a year or a sum of money
_RATE = r"(?<![\d.])(\d{1,2}(?:[.,]\d{1,3})?)(?!\d|\.\d| ?(?:k|m|years?|yrs?)\b) ?(%|pct\b|pc\b|per ?cent\b)?"
_CAP = r"(?:\b(?:max(?:imum)?|cap(?:ped)?|ceiling|limit(?:ed)?|up ?to|at most)(?![a-z])|<=?|≤)"
_FLOOR = r"(?:\b(?:min(?:imum)?|floor(?:ed)?|underpin(?:ned)?|at least)(?![a-z])|>=?|≥)"
_INDEX = r"\b(?:l?[cr]pi[hx]?|lpi|hicp|cola)"
_LINK = r"(?:[ .:=(\[]|\b(?:at|of|to)\b)*"
_RANGE = re.compile(
    rf"(?:(?<=[cr]pi)|(?<=lpi)|(?<=cola)|\bcollar(?:ed)?|\bbetween|(?<=indexed)|(?<=linked)){_LINK}"
    rf"{_RATE} ?(?:[-–—;/]|, |to|and) ?{_RATE}"
)
_LPI = re.compile(rf"(?<=lpi){_LINK}{_RATE}")
_BARE_RATE = re.compile(rf"({_INDEX}){_LINK}{_RATE}")
_UNSIZED = re.compile(rf"{_CAP}|{_FLOOR}|\bcollar(?:ed)?\b")
_NO_LIMIT = re.compile(r"\b(?:no|not|non|without)[ -](?:cap(?:ped)?|floor|limit|max(?:imum)?)(?: or (?:cap|floor))?\b")


@dataclass(frozen=True)
class Collar:
    """Limits on each year's increase, as decimals. With neither, the heading speaks of a limit and does not size it."""

    floor: float | None = None
    cap: float | None = None

    @property
    def words(self) -> str:
        limits = (("floor", self.floor), ("cap", self.cap))
        return " and ".join(f"no {name}" if rate is None else f"a {name} of {100 * rate:g}%" for name, rate in limits)

    @property
    def caution(self) -> str:
        """What comes of counting the amounts as fully indexed."""
        errors = []
        if self.cap is not None:
            errors.append(
                f"Its cap of {100 * self.cap:g}% a year is not applied, which overstates the amounts and their "
                "sensitivity to inflation."
            )
        if self.floor is not None:
            errors.append(
                f"Its floor of {100 * self.floor:g}% a year is not applied, which understates the amounts when "
                "inflation is lower."
            )
        return " ".join(errors) or (
            "Any cap or floor is not applied: without its cap the amounts are overstated, and without its floor they "
            "are understated."
        )


def split_collar(heading: str) -> tuple[Collar | None, str]:
    """The collar that a heading states, if any, and the heading without it."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[Mm]ax|[Mm]in|[Cc]ap)|_", " ", heading)
    text = _NO_LIMIT.sub(" ", " ".join(unicodedata.normalize("NFKC", spaced).casefold().split()))
    text = re.sub(r"(?<=[(\[])(\d%?),(?=\d)|(?<=%),", r"\1, ", text)  # (0,5) is two rates, and 2,5% is one
    floor = cap = None
    if (found := _RANGE.search(text)) and _decimal(found, 1) <= _decimal(found, 3):
        floor, cap, text = _decimal(found, 1), _decimal(found, 3), _without(found)
    elif found := _LPI.search(text) or re.search(rf"{_RATE}(?<=%) ?(?=lpi)", text):
        # Limited price indexation never falls.
        floor, cap, text = 0.0, _decimal(found, 1), _without(found)
    # In "3% min 5% max" each rate precedes its word, and in "min 3% max 5%" it follows. One that precedes needs
    # its percent sign, or "Post 05 capped" would state a cap.
    rate_leads = not re.search(rf"(?:{_CAP}|{_FLOOR}){_LINK}{_RATE}(?!.*(?:{_CAP}|{_FLOOR}))", text)
    forms = "{rate}(?<![\\d ]) ?{word}" if rate_leads else "{word}{link}{rate}"
    if found := re.search(forms.format(word=_CAP, link=_LINK, rate=_RATE), text):
        cap, text = _decimal(found, 1), _without(found)
    if found := re.search(forms.format(word=_FLOOR, link=_LINK, rate=_RATE), text):
        floor, text = _decimal(found, 1), _without(found)
    if (found := _BARE_RATE.search(text)) and _decimal(found, 2) <= _HIGHEST_LIMIT / 100:  # a cap, or a forecast
        return Collar(), _without(found, found[1])
    if max(floor or 0, cap or 0) > _HIGHEST_LIMIT / 100:
        return Collar(), text
    if floor is not None or cap is not None or _UNSIZED.search(text) or re.search(r"\blpi\b", text):
        return Collar(floor, cap), _UNSIZED.sub(" ", text)
    return None, heading


def _decimal(found: re.Match[str], group: int) -> float:
    """5 and 5% are 0.05, and so is 0.05."""
    number = float(found[group].replace(",", "."))
    return number if number < 0.2 and not found[group + 1] else round(number / 100, 10)


def _without(found: re.Match[str], kept: str = "") -> str:
    return f"{found.string[: found.start()]} {kept} {found.string[found.end() :]}"
