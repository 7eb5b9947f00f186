"""A column of dates in any common spelling. The whole column settles what one cell leaves open."""

import calendar
import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.errors import InputError

Days = NDArray[np.datetime64]
Months = NDArray[np.datetime64]
_Parts = tuple[int, int, int]  # year (perhaps of two digits), month, day

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Dutch and Portuguese, without accents
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(r"(?<=\d)(?:t|,?\s+)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt|[-+][\d:]+)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_YEARS = range(1600, 2201)
_ORDER_NAMES = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


@dataclass(frozen=True)
class Dates:
    days: Days  # (rows,); a quarter or a year is dated in its last month
    notes: tuple[str, ...]


def looks_like_date(text: str) -> bool:
    """Loose on purpose: it finds the rows of a table, and ``parse_dates`` then judges each."""
    text = _tidy(text)
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        whole = re.split(r"[.,]", text)[0]
        return len(whole) in (4, 5, 6, 8) or bool(re.fullmatch(r"\d\d?\.\d{4}", text) and _parts(text, "ymd"))
    return any(_parts(text, order) for order in _ORDER_NAMES)


def parse_dates(texts: Sequence[str], place: Callable[[int], str], order: str | None) -> Dates:
    tidy = [_tidy(text) for text in texts]
    if numeric := _numeric_column(tidy):
        return Dates(_days(numeric[0], texts, place), (numeric[1],))
    if any(re.fullmatch(r"\d+\D\d+\D\d+", text) for text in tidy):
        # Excel has no dates before 1900, so a long history may hold both text and day numbers.
        tidy = [_excel_day(int(text)).isoformat() if re.fullmatch(r"\d{5}", text) else text for text in tidy]
    if not any(re.fullmatch(r"\d\d?\D+\d\d?\D+\d+", text) for text in tidy):
        order = order or "ymd"
    readings = {each: [_parts(text, each) for text in tidy] for each in ([order] if order else _ORDER_NAMES)}
    notes = []
    if order is None:
        order = _evident_order(readings, texts, place)
        notes.append(f"dates such as {texts[-1]} are read as {_ORDER_NAMES[order]}")
    parts = readings[order]
    days = _days(parts, texts, place)
    if any(part and part[0] < 100 for part in parts):
        notes.append(f"two-digit years are read as {str(days.min())[:4]} to {str(days.max())[:4]}")
    return Dates(days, tuple(notes))


def parse_bound(text: str, flag: str) -> np.datetime64:
    """The month that ``--from`` or ``--to`` names. A whole year or quarter counts in full."""
    tidy = _tidy(str(text))
    if re.fullmatch(r"\d{4}[1-4]", tidy):
        tidy = f"{tidy[:4]}q{tidy[4]}"
    readings = {parts[:2] for order in _ORDER_NAMES if (parts := _parts(tidy, order))}
    if len(readings) != 1 or min(readings)[0] < 100 or re.fullmatch(r"\d{4}\.1", tidy):
        raise InputError(f"{flag} {text}: write the date as year-month, for example 1971-12.")
    year, month = readings.pop()
    if flag == "--from":
        month -= 11 if len(tidy) == 4 else 2 if "q" in tidy else 0
    return np.datetime64(f"{year}-{month:02}")


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKD", re.sub("[–−‑]", "-", text)).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter)).strip(" '*")
    text = _WEEKDAY.sub("", _TIME.sub("", text))
    if re.fullmatch(r"\d{2,3}[,. '’]\d{3}|\d[, '’]\d{3}", text):  # 197,112: a number format got to it
        text = re.sub(r"\D", "", text)
    return re.sub(r"^(\d{4,})[.,]0+$", r"\1", text)


def _numeric_column(texts: list[str]) -> tuple[list[_Parts | None], str] | None:
    """Columns of plain numbers in which one cell alone could mean several things."""
    matches = [re.fullmatch(r"(\d{1,5})(?:[.,](\d+))?", text) for text in texts]
    found = [(int(match[1]), match[2] or "") for match in matches if match]
    if len(found) < len(texts) or any(len(fraction) == 4 and whole <= 12 for whole, fraction in found):
        return None
    if not all(whole in _YEARS for whole, _ in found):
        if _mostly([whole // 10 in _YEARS and 1 <= whole % 10 <= 4 for whole, _ in found]):
            quarters = [_valid(whole // 10, 3 * (whole % 10), 1) for whole, _ in found]
            return quarters, "dates are read as year and quarter (yyyyq)"
        if _mostly([whole in _YEARS for whole, _ in found]):
            return None
        days = [_excel_day(whole) for whole, _ in found]
        return [(day.year, day.month, day.day) for day in days], "dates are read as Excel day numbers"
    fractions = {fraction for _, fraction in found}
    if fractions == {""}:
        return None
    if fractions <= set("1234") and len(fractions) > 1:
        return [(year, 3 * int(quarter), 1) for year, quarter in found], "dates are read as year.quarter"
    if {"2", "9", "11"} <= fractions and _mostly([0 < int(f or 0) <= 12 for _, f in found]):
        return [_valid(year, int(month or 0), 1) for year, month in found], "dates are read as year.month"
    shares = [(year, float(f"0.{fraction}0")) for year, fraction in found]
    if _mostly([0 < share < 0.125 for _, share in shares]):
        months = [_valid(year, round(100 * share), 1) for year, share in shares]
        return months, "dates are read as year.month, in which .1 is October"
    # The allowance covers a month's start rounded down, as in 1971.08 for February.
    months = [_valid(year, int(12 * share + 0.1) + 1, 1) for year, share in shares]
    return months, "dates are read as fractions of a year"


def _excel_day(number: int) -> datetime.date:
    """Excel counts a 29 February 1900, which never was."""
    return datetime.date(1899, 12, 30) + datetime.timedelta(number + (number < 61))


def _mostly(flags: Sequence[bool]) -> bool:
    return sum(flags) >= 0.8 * len(flags)


def _parts(text: str, order: str) -> _Parts | None:
    if text.isdecimal():
        if len(text) not in (4, 6, 8):
            return None
        return _valid(int(text[:4]), int(text[4:6] or 12), int(text[6:] or 1)) if text[0] != "0" else None
    quarter = re.fullmatch(r"(?P<y>\d{4}|\d\d)\W*q(?P<q>\d)", text) or re.fullmatch(
        r"(?:q(?=\d\W*\d)|(?=\dq))(?P<q>\d)q?\W*(?P<y>\d{4}|\d\d)", text
    )
    if quarter:
        return _valid(int(quarter["y"]), 3 * int(quarter["q"]), 1)
    if not text[:1].isalnum() or len(text) > 40:
        return None
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|(?<=\d{4})\W?m(?=\d)|[年月日]|\bde\b", " ", text)
    words, figures = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    numbers = [int(figure) for figure in figures]
    year_first = bool(figures) and len(figures[0]) == 4
    if not figures or (not year_first and len(figures[-1]) not in (2, 4)):
        return None
    if words:
        if len(words) > 1 or words[0] not in _MONTHS or len(numbers) > 2:
            return None
        year, day = [*(numbers if year_first else numbers[::-1]), 1][:2]
        return _valid(year, _MONTHS[words[0]], day)
    if len(numbers) == 2 and (year_first or len(figures[1]) == 4):
        year, month = numbers if year_first else numbers[::-1]
        return _valid(year, month, 1) if year in _YEARS else None
    if len(numbers) == 3:
        named = dict(zip("ymd" if year_first else order, numbers, strict=True))
        return _valid(named["y"], named["m"], named["d"])
    return None


def _valid(year: int, month: int, day: int) -> _Parts | None:
    if not (year < 100 or year in _YEARS) or not 1 <= month <= 12:
        return None
    return (year, month, day) if 1 <= day <= calendar.monthrange(year or 2000, month)[1] else None


def _days(readings: Sequence[_Parts | None], texts: Sequence[str], place: Callable[[int], str]) -> Days:
    if None in readings:
        row = readings.index(None)
        raise InputError(
            f"{place(row)}: cannot read {texts[row]!r} as a date like those in the other rows. "
            "Write every date as 1971-12 or 1971-12-31."
        )
    years, months, days = np.array(readings).T
    short = years < 100
    if short.any():
        years[short] = _with_century(years[short])
    return (12 * (years - 1970) + months - 1).astype("datetime64[M]").astype("datetime64[D]") + (days - 1)


def _with_century(years: NDArray[np.int64]) -> NDArray[np.int64]:
    """The latest years that are not in the future, and that keep sorted rows in their order."""
    this_year = datetime.date.today().year
    unwrapped = np.rint(np.unwrap(years, period=100)).astype(np.int64)
    steps = np.diff(unwrapped)
    if (steps >= 0).all() or (steps <= 0).all():
        return unwrapped + (this_year - unwrapped.max()) // 100 * 100
    return years + (this_year - years) // 100 * 100


def _evident_order(readings: dict[str, list[_Parts | None]], texts: Sequence[str], place: Callable[[int], str]) -> str:
    """The one order that makes every cell a date or, failing that, spaces the dates evenly."""
    failures = {order: parts.count(None) for order, parts in readings.items()}
    possible = [order for order in readings if failures[order] == min(failures.values())]
    if failures[possible[0]]:
        return possible[0]
    days = {order: _days(readings[order], texts, place) for order in possible}
    possible = [order for order in possible if _evenly_spaced(days[order])] or possible
    differing = np.flatnonzero(np.any([days[order] != days[possible[0]] for order in possible], axis=0))
    if differing.size:
        raise InputError(
            f"{place(differing[0])}: {texts[differing[0]]} may be "
            f"{' or '.join(_ORDER_NAMES[order] for order in possible)}. "
            f"Say which with {' or '.join(f'--date-order {order}' for order in possible)}."
        )
    return possible[0]


def _evenly_spaced(days: Days) -> bool:
    steps = np.diff(np.unique(days)).astype(int)
    if not steps.size:
        return False
    periodic = any(_mostly(list(abs(steps - length) <= 5)) for length in (30, 91, 365))
    return periodic or (steps.max() <= 14 and len(steps) > 12)
