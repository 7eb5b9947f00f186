"""Which columns of all the tables are the assets, and which of them is cash."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from simulators.errors import InputError
from simulators.history import kinds, names
from simulators.history.kinds import Column
from simulators.history.offers import Offer, check_can_be_held, find_offer, offers_of
from simulators.history.options import ReadOptions
from simulators.history.prices import price_column
from simulators.history.series import Series, read_rows
from simulators.history.sources import Source, columns_of
from simulators.remedies import flag
from simulators.tables import listing, name_key

Found = list[tuple[Source, Offer]]  # one asset, in each of the tables that hold it


class MissingColumn(InputError):
    """No column has the name that was asked for."""


@dataclass(frozen=True)
class Choice:
    """What the user asked for. Without ``assets``, every usual asset that is not a predictor is one."""

    assets: Sequence[str]
    predictors: Sequence[str]
    options: ReadOptions
    _offers: dict[Source, list[Offer]] = field(default_factory=dict)

    def supplied_by(self, source: Source) -> set[str]:
        """What this table would contribute."""
        named = {name for name in (*self.assets, *self.predictors) if self._find([source], name)}
        usual = set() if self.assets else {name_key(name) for name in self._usual(source)}
        return named | usual | ({"cash"} if self._cash_candidates([source]) else set())

    def columns(self, sources: list[Source]) -> list[Column]:
        """The assets in order. At most one is called cash, and it is there if the tables have one."""
        for role, name in self.options.columns.items():
            if not self._find(sources, role):
                raise InputError(f"{flag('--column', f'{role}={name}')}: no such column. {columns_of(sources)}.")
        chosen = {name: self._require(sources, name) for name in self.assets if name_key(name) != "cash"}
        if not self.assets:
            usual = dict.fromkeys(name for source in sources for name in self._usual(source))
            chosen = {name: self._require(sources, name) for name in usual}
        cash = self._cash(sources, chosen)
        assets: dict[str, Found] = {}
        for name in self.assets or chosen:
            found = chosen.get(name, cash)
            if not found:
                raise MissingColumn(f"No column is called {name!r}. {columns_of(sources)}.")
            is_premium = found[0][1].riskless is not None and not self.options.column_for(name)
            assets["cash" if _same(found, cash) else found[0][1].name if is_premium else name] = found
        if cash and "cash" not in assets:
            assets = {"cash": cash, **assets}
        _check_distinct(assets, sources)
        return [_column(name, found) for name, found in assets.items()]

    def predictor(self, sources: list[Source], name: str) -> Series:
        return _rows(name, [(source, offer.column) for source, offer in self._require(sources, name)]).at_month_ends()

    def _of(self, source: Source) -> list[Offer]:
        if source not in self._offers:
            self._offers[source] = offers_of(source)
        return self._offers[source]

    def _find(self, sources: Sequence[Source], name: str) -> Found:
        name = self.options.column_for(name) or name
        return [(source, offer) for source in sources if (offer := find_offer(source, self._of(source), name))]

    def _require(self, sources: list[Source], name: str) -> Found:
        if found := self._find(sources, name):
            return found
        raise MissingColumn(f"No column is called {name!r}. {columns_of(sources)}.")

    def _usual(self, source: Source) -> list[str]:
        """Naming a column in --column, or giving its kind in --units, makes it an asset."""
        usual = {o.column: o.name for o in self._of(source) if o.is_usual or self._given_kind(source, o)}
        for role in self.options.columns:
            if name_key(role) != "date":
                usual |= {offer.column: role for _, offer in self._find([source], role)}
        skipped = {offer.column for name in self.predictors for _, offer in self._find([source], name)}
        skipped |= {offer.replaces for offer in self._of(source) if offer.column in usual and offer.replaces}
        return [name for c, name in usual.items() if c not in skipped and c != price_column(source, self.options)]

    def _given_kind(self, source: Source, offer: Offer) -> str | None:
        return self.options.kind_for(offer.name, source.table.names[offer.column])

    def _cash_candidates(self, sources: Sequence[Source]) -> dict[str, tuple[bool, int]]:
        """By name, each with its rank: returns before yields, and then the plainest name."""
        ranks = {}
        for source in sources:
            for offer in self._of(source):
                given = self._given_kind(source, offer)
                is_yield, rank = (given or offer.kind) == kinds.YIELD, names.cash_rank(offer.name)
                if rank is None and is_yield and not names.bond_years(offer.name):
                    rank = 3 if names.is_short_rate(offer.name) else 4 if given else None
                if rank is not None and (rank == 0 or offer.kind != kinds.PRICE):  # RF is also a bank's ticker
                    ranks[offer.name] = (is_yield and rank > 0, rank)
        return ranks

    def _cash(self, sources: list[Source], chosen: dict[str, Found]) -> Found:
        if self.options.column_for("cash"):
            return self._find(sources, "cash")
        ranks = self._cash_candidates(sources)
        asked = {
            name: ranks[name] for name in ranks if any(_same(self._find(sources, name), f) for f in chosen.values())
        }
        ranks = asked if asked and self.assets and "cash" not in map(name_key, self.assets) else ranks
        best = list({name_key(name): name for name, rank in ranks.items() if rank == min(ranks.values())}.values())
        if len(best) > 1:
            flags = " or ".join(flag("--column", f"cash={name}") for name in best)
            raise InputError(f"Exactly one asset must be cash, among {listing(best)}. Choose with {flags}.")
        if not best and not self.assets:
            self._ask_about_yields(sources)
        return self._find(sources, best[0]) if best else []

    def _ask_about_yields(self, sources: list[Source]) -> None:
        """Where nothing else is cash, a yield that is not known to be a bond's may be meant for it."""
        for name in (offer.name for source in sources for offer in self._of(source) if offer.kind == kinds.YIELD):
            if not (names.bond_years(name) or names.is_rate_series(name) or name in self.predictors):
                raise InputError(
                    f"No column is cash. If {name} is its yield, add {flag('--column', f'cash={name}')}. "
                    "If not, add a file that has it, such as TB3MS from FRED."
                )


def _same(found: Found, other: Found) -> bool:
    return bool({(source, offer.column) for source, offer in found} & {(s, offer.column) for s, offer in other})


def _check_distinct(assets: dict[str, Found], sources: list[Source]) -> None:
    if set(assets) <= {"cash"}:
        found = "returns only for cash" if assets else "no columns of periodic returns or prices"
        raise InputError(f"Found {found}. {columns_of(sources)}.")
    seen: dict[tuple[Source, int], str] = {}
    for name, ((source, offer), *_) in assets.items():
        if (other := seen.setdefault((source, offer.column), name)) != name:
            raise InputError(f"{other} and {name} are the same column, {source.table.names[offer.column]}. Keep one.")


def _rows(name: str, parts: list[tuple[Source, int]]) -> Series:
    if len({source.step for source, _ in parts}) > 1:
        raise InputError(f"{name} is in {' and '.join(source.origin for source, _ in parts)}. Leave one file out.")
    return read_rows(parts)


def _column(name: str, found: Found) -> Column:
    source, offer = found[0]
    check_can_be_held(source, offer)
    if len({(each.kind == kinds.PRICE, each.riskless is None) for _, each in found}) > 1:
        origins = " and ".join(each.origin for each, _ in found)
        raise InputError(f"{name} is in {origins}, in different forms. Leave one file out, or rename the column.")
    series = _rows(name, [(source, offer.column) for source, offer in found])
    if name_key(offer.name) != name_key(series.name) and offer.kind == kinds.YIELD:
        series = replace(series, name=offer.name)  # a ticker, which tells the maturity where Close does not
    riskless = [(source, offer.riskless) for source, offer in found if offer.riskless is not None]
    return Column(name, series, offer.kind, read_rows(riskless) if riskless else None, offer.caution)
