"""The keys of a case's ``[market]``."""

import datetime
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from simulators.names import spelling_key
from simulators.remedies import Change, Message
from studies.cases.sections import Section


@dataclass(frozen=True)
class Source:
    """A key that names a whole market. ``studies.cases.markets`` has its reader."""

    words: str
    example: str  # of its value
    takes: tuple[str, ...]  # the keys that add to it, which may include another source's own


_ADDED_TABLE = ("extra_assets", "same_assets", "return_convention")
CURVE_KEYS = ("curve", "real_curve", "breakeven")
PREMIUM_KEYS = ("term_premium", "inflation_premium")
_ON_CURVE = (*CURVE_KEYS[1:], "curve_date", "bonds", *PREMIUM_KEYS)
DEFAULT_SOURCE, DEFAULT_PRESET = "preset", "us"
SOURCES = {
    "preset": Source("a preset", DEFAULT_PRESET, _ADDED_TABLE),
    "file": Source("a file", "market.toml", _ADDED_TABLE),
    "assumptions": Source("assumptions", "table.csv", ("assets", "return_convention")),
    "curve": Source("a curve", "curve.csv", (*_ON_CURVE, "file", "assumptions", "assets", "return_convention")),
}
SOURCE_KEYS = {*SOURCES, *(key for source in SOURCES.values() for key in source.takes)}  # every other key is a view
MARKET_FILE_KEYS = ("file", "assumptions", "extra_assets", *CURVE_KEYS, *(f"{key}.file" for key in CURVE_KEYS))
_OTHER_KIND = {"expected_returns": "compound_returns", "compound_returns": "expected_returns"}


class BondSection(Section):
    years: Annotated[float, Field(gt=0)]
    indexed: bool = False


class MarketSection(Section):
    """A view that is left out keeps the market's own."""

    preset: str | None = None
    file: str | None = None
    assumptions: str | None = None
    extra_assets: str | None = None
    assets: dict[str, str] | list[str] | None = None
    curve: Any = None  # each of these three is files, a table that chooses within them, rates by term, or one rate
    real_curve: Any = None
    breakeven: Any = None
    curve_date: str | None = None
    bonds: dict[str, BondSection] = {}
    term_premium: float | None = None
    inflation_premium: float | None = None
    same_assets: dict[str, str] = {}
    return_convention: Literal["compound", "arithmetic"] | None = None
    volatility_scale: Annotated[float, Field(ge=0)] | None = None
    predictability: Annotated[float, Field(ge=0)] | None = None
    bond_maturity: Literal["consol"] | float | None = None
    start: dict[str, float] = {}
    expected_returns: dict[str, float] = {}
    long_run_yields: dict[str, float] = {}
    compound_returns: dict[str, float] = {}
    volatilities: dict[str, float] = {}
    correlations: dict[str, dict[str, float]] = {}
    return_uncertainty: dict[str, float] = {}
    crashes: dict[str, float] = {}

    @field_validator("bond_maturity", mode="before")
    @classmethod
    def _consol_or_years(cls, value: Any) -> Any:
        if value not in ("consol", None) and not (type(value) in (int, float) and 0 < value < float("inf")):
            raise ValueError(f'must be "consol" or a positive number of years, not {value!r}.')
        return value

    @field_validator("curve_date", mode="before")
    @classmethod
    def _day_or_month(cls, value: Any) -> Any:
        text = value.isoformat()[:10] if isinstance(value, datetime.date) else value
        if text is not None and not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-[0-3]\d)?", str(text)):
            raise ValueError(f'must be a date such as "2024-12-31", not {value!r}.')
        return text

    @property
    def files(self) -> list[str]:
        tables = [path for path in (self.file, self.assumptions, self.extra_assets) if path]
        return tables + [path for key in CURVE_KEYS for path in curve_files(getattr(self, key))]

    @property
    def source(self) -> str:
        """The key that names this market."""
        return next(iter(self._sources()), DEFAULT_SOURCE)

    def _given(self) -> list[str]:
        return [
            key for key, value in self if key in SOURCE_KEYS and value is not None and (value != {} or key in SOURCES)
        ]

    def _sources(self) -> list[str]:
        named = [key for key in self._given() if key in SOURCES]
        return [key for key in named if not any(key in SOURCES[other].takes for other in named)]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if len(given := self._sources()) > 1:
            raise ValueError(f"give either {given[0]} or {given[1]}, not both.")
        if self.same_assets and self.extra_assets is None:
            raise ValueError("same_assets names rows of extra_assets, which is not given. Remove it.")
        if self.assets is not None and self.assumptions is None:
            raise ValueError("assets names rows of assumptions, which is not given. Remove it.")
        for key in self._given():
            if key != self.source and key not in SOURCES[self.source].takes:
                owners = {name: source for name, source in SOURCES.items() if key in source.takes}
                first = next(iter(owners))
                remedy = Change({f"market.{first}": owners[first].example})
                raise ValueError(
                    f"{key} adds to {' or '.join(owner.words for owner in owners.values())}, not to "
                    + Message(SOURCES[self.source].words, ". Add ", remedy, ".")
                )
        return self


def curve_files(value: Any) -> list[str]:
    """The files that a curve's key names: none if it is typed."""
    named = value.get("file") if isinstance(value, dict) else value
    paths: list[Any] = named if isinstance(named, list) else [named]
    return paths if all(isinstance(path, str) for path in paths) else []


def drop_other_markets(section: dict[str, Any], key: str) -> None:
    """Naming a market replaces the one that the case names, and whatever added to that one alone."""
    if key in SOURCES and not any(key in SOURCES[name].takes for name in section.keys() & SOURCES.keys()):
        for other in SOURCE_KEYS - {key, *SOURCES[key].takes}:
            section.pop(other, None)


def drop_rival_views(section: dict[str, Any], key: str, *names: str) -> None:
    """A view that is about to be set replaces the case's own, though the case may state it in another way."""
    if key in _OTHER_KIND and names:
        _remove(section.get(_OTHER_KIND[key]), names[0])
    elif key == "correlations" and len(names) == 2 and isinstance(section.get(key), dict):
        for first, second in (names, names[::-1]):
            for asset, others in section[key].items():
                if spelling_key(asset) == spelling_key(first):
                    _remove(others, second)


def _remove(values: Any, name: str) -> None:
    if isinstance(values, dict):
        for own in [own for own in values if spelling_key(own) == spelling_key(name)]:
            del values[own]
