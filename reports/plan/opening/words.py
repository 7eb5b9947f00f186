"""Names and figures in a trustee's words."""

import math
import re

from reports.formats import percent
from reports.plan.reading import PlanResult
from reports.tables import Cell

_CAPITALS = ("us", "uk", "eu", "dm", "eafe", "ig", "hy", "pe", "ldi", "tips", "reit")
_SPELLED = {word: word.upper() for word in _CAPITALS} | {
    "intl": "international",
    "em": "emerging-market",
    "reits": "REITs",
}
_TECHNICAL = re.compile(r"_|[a-z]\.[a-z]|\[|\b(scores?|evpi|paths?)\b", re.IGNORECASE)


def in_words(name: str) -> str:
    """For use within a sentence: us_equity is US equity. A name with capitals or spaces is spelled as it was given."""
    if re.fullmatch(r"[a-z0-9_]+", name):
        return " ".join(_SPELLED.get(word, word) for word in name.split("_")).strip() or name
    return name.replace("_", " ").strip()


def capitalised(words: str) -> str:
    """Unless the first word has capitals of its own, as iShares has."""
    return words[:1].upper() + words[1:] if words.partition(" ")[0].islower() else words


def asset_names(plan: PlanResult) -> dict[str, str]:
    """Two assets that would read alike keep their own names."""
    names = [in_words(asset) for asset in plan.assets]
    shown = list(map(capitalised, names))
    return {
        asset: name if shown.count(capitalised(name)) == 1 else f"“{asset}”"
        for asset, name in zip(plan.assets, names, strict=True)
    }


def asset_cell(plan: PlanResult, asset: str) -> Cell:
    return Cell(capitalised(asset_names(plan)[asset]), colour=plan.colours[asset])


def is_plain(sentence: str) -> bool:
    """Whether it is free of case keys, file names and the method's terms."""
    return not _TECHNICAL.search(sentence)


def yearly(basis_points: float) -> str:
    return percent(basis_points / 1e4, 2)


def yearly_bound(basis_points: float) -> str:
    """Never rounded down."""
    return yearly(max(math.ceil(basis_points), 1))


def plain_chance(estimate: dict[str, float]) -> str:
    """In whole percents, or tenths for a rare event. What no future met is not impossible."""
    mean = estimate["mean"]
    if mean < 0.001 or mean > 0.999:
        return "under 0.1%" if mean < 0.5 else "over 99.9%"
    return percent(mean, 0 if 0.05 <= mean <= 0.95 else 1)
