"""Adding a table's assets to a fitted market: deciding which rows are assets that the market has already."""

import re
from collections.abc import Mapping
from dataclasses import replace

from simulators.checks import check_names
from simulators.errors import InputError
from simulators.names import case_key, find_name, respelled, spelling_key
from simulators.parameters import CASH, Assumptions, Market
from simulators.remedies import Change, Message

_KEY = "market.same_assets"
# The broad, home-market asset of each kind. Emerging equity and corporate bonds are not among them.
_KINDS = (
    re.compile(r"(us|domestic)?(largecap(equity|equities|stocks)?|equity|equities|stocks?|shares|sp500)(us)?"),
    re.compile(r"(us|domestic)?(intermediate|10y(ear)?)?((government|govt?|treasury)?bonds?|treasur(y|ies))(us)?"),
)


def with_extra_assets(market: Market, table: Assumptions, same_assets: Mapping[str, str] | None = None) -> Market:
    """``same_assets`` gives, for an asset of the market, the row that stands for it, or "" if none does.

    In the result each such row bears the market's name for it.
    """
    if market.table is not None:
        raise InputError("market.extra_assets needs a market that has no table of assumptions yet. Keep one table.")
    stated = respelled(same_assets or {}, market.assets)
    check_names(stated, [asset for asset in market.assets if asset != CASH], f"{_KEY}.")
    rows = {asset: _row_named(table, asset, name) for asset, name in stated.items() if name}
    for asset in market.assets:
        row = find_name(asset, table.names)
        if row is not None and asset in stated and rows.get(asset) != row:
            raise InputError(
                f"{case_key(_KEY, asset)} leaves the row {table.names[row]} as an extra asset with the name of one "
                "that the market has. Rename that row."
            )
        if row is not None:
            rows[asset] = row
    if len(set(rows.values())) < len(rows):
        raise InputError(f"{_KEY} gives one row to two of the market's assets. Give each its own.")
    notes = []
    for asset in market.assets:
        if asset not in rows and asset not in stated and asset != CASH:
            notes.append(_recognise(asset, market, table, rows))
    if not rows.keys() - {CASH} and not stated and len(market.assets) > 1:
        example = case_key(_KEY, market.assets[-1] if market.assets[-1] != CASH else market.assets[0])
        raise InputError(
            f"market.extra_assets: no row of the table is plainly an asset of the market ({', '.join(market.assets)}), "
            f"so nothing ties the two together. Say which is with {example}=ROW. "
            f"The rows are {', '.join(table.assets)}."
        )
    joined = table.renamed({table.names[row]: asset for asset, row in rows.items()})
    if clash := next((name for name in joined.assets if name in market.state_names), None):
        raise InputError(f"market.extra_assets: {clash} is the name of a state of the market. Rename that row.")
    return replace(market, extra_assets=replace(joined, notes=(*joined.notes, *notes)))


def _row_named(table: Assumptions, asset: str, name: str) -> int:
    row = find_name(name, table.names)
    choices = [own for own in table.assets if own != CASH and own not in table.real_maturities]
    check_names([name if row is None else table.names[row]], choices, f"{case_key(_KEY, asset)} = ")
    assert row is not None
    return row


def _recognise(asset: str, market: Market, table: Assumptions, rows: dict[str, int]) -> str:
    """Add the one obvious row for ``asset`` to ``rows``, if there is one, and say what was done."""
    key = case_key(_KEY, asset)
    kind = next((kind for kind in _KINDS if kind.fullmatch(spelling_key(asset))), None)
    found = [
        row
        for row, name in enumerate(table.names)
        if kind and kind.fullmatch(spelling_key(name)) and row not in rows.values()
    ]
    if not found:
        return (
            f"No row of market.extra_assets is taken as the market's {asset}, so the table's correlations do not tie "
            f'the extra assets to it. Name its row with {key}, or set that to "" if it has none.'
        )
    if len(found) > 1 or sum(bool(kind and kind.fullmatch(spelling_key(own))) for own in market.assets) > 1:
        problem = f"market.extra_assets: which row is the market's {asset} is not plain. Add "
        choices: list[str | Change] = [part for row in found for part in (" or ", Change({key: table.names[row]}))][1:]
        raise InputError(Message(problem, *choices, "."))
    rows[asset] = found[0]
    return (
        f"The row {table.names[found[0]]} of market.extra_assets is taken as the market's {asset}, and goes by that "
        f"name. Confirm or change it with {key}."
    )
