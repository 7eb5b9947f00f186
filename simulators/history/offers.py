"""The assets that one table offers, and the columns that stand for them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from simulators.errors import InputError
from simulators.history import kinds, layouts, names, quotes
from simulators.history.series import SENTINELS
from simulators.history.sources import Source
from simulators.protocol import Floats
from simulators.tables import cell_text, is_missing, is_number, name_key, without_unit

_SAMPLE_CELLS = 200
_TABLES_OF_OTHER_THINGS = re.compile(r"number of firms|firm size|market cap|sum of|average of", re.IGNORECASE)
_NO_DIVIDENDS = (
    "{name} is a price index, so dividends are missing and its returns are too low by their yield. "
    "Use a total-return (net or gross) index."
)
_PERHAPS_NO_DIVIDENDS = (
    "{name} has no adjusted close. Unless its prices already allow for dividends and splits, its returns are too low."
)


@dataclass(frozen=True)
class Offer:
    name: str
    column: int
    kind: str | None = None  # if the table or the name shows it
    riskless: int | None = None  # the column to add, if this one holds excess returns
    caution: str = ""  # a warning about {name}, if its numbers turn out to be prices
    is_usual: bool = True  # an asset even if nobody names it
    replaces: int | None = None  # the usual column of the same security, if this one is named in its place


def offers_of(source: Source) -> list[Offer]:
    """Every column of numbers, the usual assets first."""
    offers = {column: _plain_offer(source, column) for column in source.data_columns if _holds_numbers(source, column)}
    if source.layout.assets:
        usual = {_first_of(source, keys): name for name, keys in source.layout.assets.items()}
        chosen = [Offer(name, c, kinds.RETURN) for c, name in usual.items() if c is not None and c in offers]
    elif source.layout is layouts.SHILLER or _TABLES_OF_OTHER_THINGS.search(source.block.title):
        chosen = []
    elif source.layout is layouts.DAMODARAN:
        chosen = _nominal_returns(source, list(offers.values()))
    else:
        offers |= _unadjusted_closes(source)
        chosen = _securities_and_others(source, offers)
    taken = {offer.column for offer in chosen}
    return [*chosen, *(replace(offer, is_usual=False) for column, offer in offers.items() if column not in taken)]


def find_offer(source: Source, offers: list[Offer], name: str) -> Offer | None:
    """By the asset's name or the column's: exactly if possible, and a usual asset before another column."""
    table = source.table
    for same in (str.strip, name_key):
        for offer in offers:
            if offer.is_usual and same(name) in (same(offer.name), same(table.names[offer.column])):
                return offer
        if name.strip() in table.names:
            break
    column = table.find(name)
    if column is None:
        return next((offer for offer in offers if name_key(offer.name) == name_key(name)), None)
    return next((offer for offer in offers if offer.column == column), Offer(name, column, is_usual=False))


def check_can_be_held(source: Source, offer: Offer) -> None:
    name = source.table.names[offer.column]
    if offer.riskless is None and names.is_factor(name, source.layout):
        raise InputError(
            f"{source.origin}: {name} is a difference of returns, not an asset's total return. Leave it out."
            + (" Or give the table its RF column, which is then added." if name_key(name) == "mktrf" else "")
        )


def _first_of(source: Source, keys: tuple[str, ...]) -> int | None:
    return next((column for column in map(source.table.find, keys) if column is not None), None)


def _holds_numbers(source: Source, column: int) -> bool:
    absent = {f"{value:g}" for value in SENTINELS} | {f"{value:.2f}" for value in SENTINELS}
    filled = [cell for cell in source.table.cells(column) if cell_text(cell) not in absent and not is_missing(cell)]
    sample = filled[:: len(filled) // _SAMPLE_CELLS + 1]
    return 2 * sum(map(is_number, sample)) > len(sample)


def _values(source: Source, column: int) -> Floats:
    values = source.table.numbers(column).values[np.argsort(source.days, kind="stable")]
    return values[np.isfinite(values) & ~np.isin(values, SENTINELS)]


def _plain_offer(source: Source, column: int) -> Offer:
    table = source.table
    full, key = table.names[column], table.keys[column]
    name = without_unit(full) if table.keys.count(key) == 1 else full
    if key in layouts.MARKET_PREMIUM and (riskless := _first_of(source, layouts.CASH_NAMES[1:])) is not None:
        return Offer("market" if "equity" in table.keys else "equity", column, kinds.RETURN, riskless)
    if layouts.NOT_ASSETS.fullmatch(key) or names.is_factor(full, source.layout) or names.says_excess(full):
        return Offer(name, column, is_usual=False)
    if _is_yield(source, column, full):
        return Offer(name, column, kinds.YIELD, is_usual=False)
    if source.layout is layouts.MSCI:
        is_price = re.search(r"index level\W+price", source.block.preamble, re.IGNORECASE)
        return Offer(name, column, _price_if_positive(source, column), caution=_NO_DIVIDENDS if is_price else "")
    return Offer(name, column, caution=_NO_DIVIDENDS if names.is_price_index(name) else "")


def _is_yield(source: Source, column: int, name: str) -> bool:
    named = names.is_rate_series(name) or names.says_yield(name)
    return named and kinds.is_named_yield(name, _values(source, column))


def _price_if_positive(source: Source, column: int) -> str | None:
    """People turn a table of prices into returns, and keep its names."""
    values = _values(source, column)
    is_positive = np.sum(values >= 0) > 0.9 * len(values)
    return kinds.PRICE if is_positive and (len(values) < 30 or kinds.is_persistent(values, 1.0)) else None


def _securities_and_others(source: Source, offers: dict[int, Offer]) -> list[Offer]:
    table, securities = source.table, quotes.quote_columns(source.table)
    closes = [_security(source, ticker, fields) for ticker, fields in securities.items()]
    quoted = {column for fields in securities.values() for column in fields.values()}
    others = [offer for offer in offers.values() if offer.is_usual and offer.column not in quoted]
    if "" in securities:  # beside the quotes of one security stand its changes, dividends and the like
        others = [offer for offer in others if names.cash_rank(offer.name) is not None]
    for offer in (*closes, *others):
        table.find(table.names[offer.column])  # refuses two different columns of one name
    return [*(offer for offer in closes if offer.column in offers), *others]


def _unadjusted_closes(source: Source) -> dict[int, Offer]:
    """For whoever names the close where there is an adjusted one."""
    offers = {}
    for fields in quotes.quote_columns(source.table).values():
        if "close" in fields and (usual := quotes.closing_field(fields)) in quotes.ADJUSTED:
            column = fields["close"]
            name, kind = source.table.names[column], _price_if_positive(source, column)
            offers[column] = Offer(name, column, kind, caution=_NO_DIVIDENDS, replaces=fields[usual])
    return offers


def _security(source: Source, ticker: str, fields: dict[str, int]) -> Offer:
    field = quotes.closing_field(fields)
    name, column = ticker or _ticker(source), fields[field]
    if _is_yield(source, column, name):
        return Offer(name, column, kinds.YIELD, is_usual=False)
    if layouts.NOT_ASSETS.fullmatch(name_key(name)) and name.startswith("^"):
        return Offer(name, column, is_usual=False)
    caution = _NO_DIVIDENDS if names.is_price_index(name) else "" if field in quotes.ADJUSTED else _PERHAPS_NO_DIVIDENDS
    # A lone column called Value may be anything.
    is_quote = field != "value" or len(fields) > 1
    return Offer(name, column, _price_if_positive(source, column) if is_quote else None, caution=caution)


def _ticker(source: Source) -> str:
    """From the header, a column of one symbol, the sheet's name or the file's."""
    table, sheet = source.table, source.table.sheet
    symbols = [set(table.cells(column)) for column, key in enumerate(table.keys) if key in quotes.TICKER_NAMES]
    in_column = next((cell_text(found.pop()) for found in symbols if len(found) == 1), "")
    in_tab = "" if re.fullmatch(r"(sheet|tabelle|feuil|hoja) ?\d*|data|prices?", sheet.name or "", re.I) else sheet.name
    stem = re.sub(r"\.(csv|tsv|txt|xls[xmb]?|ods)$", "", unquote(Path(sheet.file).name), flags=re.IGNORECASE)
    in_file = re.sub(r"( ETF)?( Stock Price History| Historical Data)?( ?\(\d+\))?$", "", stem) or stem
    return source.block.ticker or in_column or in_tab or in_file


def _nominal_returns(source: Source, offers: list[Offer]) -> list[Offer]:
    """Damodaran's come first. To their right the same names head the growth of $100, premiums and real returns."""
    chosen: list[Offer] = []
    for offer in offers:
        values = _values(source, offer.column)
        if chosen and values.size and values.min() > 0 and np.median(values) > kinds.HIGHEST_YIELD:
            break
        if offer.is_usual and not re.search(r"\(real\)|stocks - ", offer.name, re.IGNORECASE):
            kind = kinds.RETURN if (values < 0).any() else offer.kind
            chosen.append(replace(offer, name=without_unit(source.table.names[offer.column]), kind=kind))
    return chosen
