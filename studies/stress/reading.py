"""History in the terms of a case's market: what each of its assets was worth, its state, and prices, by date.

Returns come from columns of returns where those are named, and otherwise from the yields and prices from which the
market's own model works them out.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from frc.portfolio.mandate import Mandate
from simulators.errors import InputError
from simulators.history import ReadOptions, read_returns
from simulators.history.assets import MissingColumn
from simulators.history.dates import Months, parse_bound
from simulators.history.joining import used_note
from simulators.history.layouts import CASH_YIELD, ROLE_NAMES
from simulators.market import MarketSimulator
from simulators.models import model_named
from simulators.models.contract import HistoryFiles
from simulators.names import find_name
from simulators.parameters import INFLATION, PRICE_INDEX
from simulators.protocol import Floats, Indices
from simulators.remedies import flag
from simulators.tables import name_key

_SHARED_ROLES = ("date", INFLATION)
_DECEMBER = 11

Read = TypeVar("Read")


@dataclass(frozen=True)
class PastMarket:
    dates: Months  # (n,), evenly spaced
    log_values: Floats  # (n, assets), of each asset with its income reinvested
    states: Floats  # (n, k), the simulator's. What history does not tell stays at today's value
    has_prices: bool
    notes: tuple[str, ...]  # what was read
    warnings: tuple[str, ...]

    @property
    def periods_per_year(self) -> int:
        return 12 // int((self.dates[1] - self.dates[0]).astype(int))

    @property
    def year_ends(self) -> Indices:
        """Rows a year apart: the Decembers, if the history has them."""
        decembers = np.flatnonzero(self.dates.astype(int) % 12 == _DECEMBER)
        return decembers if decembers.size else np.arange(0, len(self.dates), self.periods_per_year)


@dataclass
class _Columns:
    """Series by month number, as they are found. Those of assets are log values."""

    assets: dict[str, pd.Series] = field(default_factory=dict)
    states: dict[str, pd.Series] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_remarks(self, history: Any) -> None:
        used = used_note(history.dates, history.periods_per_year)
        self.notes += [note for note in history.notes if note != used]
        self.warnings += history.warnings


def read_past_market(simulator: MarketSimulator, mandate: Mandate, source: HistoryFiles) -> PastMarket:
    """``source.first`` is the first period whose return is earned, so the first date is the one before it."""
    model_named(simulator.market.model).check_follows_history()
    if simulator.price_column is None:
        return _read(simulator, mandate, source)
    try:
        return _read(simulator, mandate, source.with_inflation())
    except InputError:
        if mandate.reads_prices:
            raise
    return _read(simulator, mandate, source)


def _read(simulator: MarketSimulator, mandate: Mandate, source: HistoryFiles) -> PastMarket:
    mapped, roles = _split_columns(source.options.columns, simulator.assets)
    found, stateless = _Columns(), ""
    try:
        _read_states(found, simulator, source, mapped, roles)
    except InputError as error:
        if mandate.liabilities:
            raise InputError(f"The liabilities are valued on the history's own yields. {error}") from None
        if roles.keys() - set(_SHARED_ROLES):
            raise
        stateless = str(error)
    wanted = [asset for asset in simulator.assets if asset in mapped or asset not in found.assets]
    if found.assets and roles.keys() <= set(_SHARED_ROLES) and set(simulator.assets) - {"cash", *wanted}:
        with suppress(InputError):  # columns that bear the assets' own names come before what yields imply
            _read_returns(found, [a for a in simulator.assets if a != "cash" or a in mapped], source, mapped, roles)
            return _joined(found, simulator, source)
    try:
        _read_returns(found, wanted, source, mapped, roles)
    except MissingColumn as error:
        from_yields = stateless and model_named(simulator.market.model).has_yields
        raise InputError(_lacking(wanted, mapped, error, stateless if from_yields else "")) from None
    if stateless:
        found.warnings.append(
            f"The history does not give {', '.join(simulator.market.state_names)}, so the policy acts as if they "
            f"stayed at today's values. The reason: {stateless}"
        )
    return _joined(found, simulator, source)


def _split_columns(columns: Mapping[str, str], assets: tuple[str, ...]) -> tuple[dict[str, str], dict[str, str]]:
    """The columns of assets, and those of other roles. Either side of ``--column`` may be the asset."""
    mapped, roles, known = {}, {}, {name_key(role): role for role in (*_SHARED_ROLES, *ROLE_NAMES)}
    for role, column in columns.items():
        if (place := find_name(role, assets)) is not None:
            mapped[assets[place]] = column
        elif name_key(role) in known:
            roles[known[name_key(role)]] = column
        elif (place := find_name(column, assets)) is not None:
            mapped[assets[place]] = role
        else:
            raise InputError(
                f"--column {role}=...: name one of the market's assets ({', '.join(assets)}), or one of "
                f"{', '.join(known.values())}."
            )
    return mapped, roles


def _read_states(
    found: _Columns, simulator: MarketSimulator, source: HistoryFiles, mapped: dict[str, str], roles: dict[str, str]
) -> None:
    """The model's state and, if that is yields, the returns and prices that come with them."""
    market, model = simulator.market, model_named(simulator.market.model)
    if (fitter := model.fitter) is None or not market.state_names:
        return
    options = replace(source.options, columns=mapped | roles)
    if model.has_yields:
        options = _with_units(replace(options, columns=roles), lambda name: not _is_of(name, simulator.assets, mapped))
    past = _from_earliest(lambda window: fitter.read_like(window, market), replace(source, options=options))
    months, observed = past.dates.astype(int), fitter.observed_states(past, market)
    growth = fitter.growth(past, simulator.views.bond_maturity)
    states = {name: pd.Series(values, months) for name, values in zip(market.state_names, observed.T, strict=False)}
    if model.has_yields:
        found.assets |= _log_values(fitter.assets(past), months, growth)
        found.states |= states | (
            {} if past.price_index is None else {PRICE_INDEX: pd.Series(past.price_index, months)}
        )
        found.add_remarks(past)
    else:
        # A table of returns has no state for the day on which its first period began. No decision reads it.
        opening = months[0] - 12 // past.periods_per_year
        found.states |= {name: series.reindex([opening, *months]).bfill() for name, series in states.items()}


def _read_returns(
    found: _Columns, wanted: list[str], source: HistoryFiles, mapped: dict[str, str], roles: dict[str, str]
) -> None:
    from_yields = [asset for asset in found.assets if asset not in wanted]
    if wanted == ["cash"] and from_yields:
        raise InputError(
            f"--column cash=... needs another asset's column too. Or name the yield, as {CASH_YIELD}=NAME."
        )
    if wanted:
        # Several assets may share a column, which is then read once, under the name of the first.
        readers: dict[str, str] = {}
        for asset in sorted(wanted, key=lambda asset: asset != "cash"):
            readers.setdefault(name_key(mapped.get(asset, asset)), asset)
        has_prices, names = PRICE_INDEX in found.states, list(readers.values())
        shared = {role: roles[role] for role in _SHARED_ROLES[: 1 if has_prices else 2] if role in roles}
        columns = {asset: mapped[asset] for asset in names if asset in mapped} | shared
        inflation = source.options.inflation and not has_prices
        options = replace(source.options, columns=columns, inflation=inflation, needs_cash="cash" in wanted)
        if found.assets:
            options = _with_units(options, lambda name: _is_of(name, tuple(wanted), mapped))
        past = _from_earliest(
            lambda window: read_returns(window.files, names, (), window.options, window.first, window.last),
            replace(source, options=options),
        )
        months = np.append(past.dates[0] - 12 // past.periods_per_year, past.dates).astype(int)
        values = _log_values(past.assets, months, 1 + past.returns)
        if len(values) < len(names):
            raise InputError("An asset shares cash's column. Name it for cash too, with --column cash=NAME.")
        # The reader keeps their order, though it may rename one, or put cash before them.
        by_reader = dict(zip(names, list(values.values())[-len(names) :], strict=True))
        found.assets |= {asset: by_reader[readers[name_key(mapped.get(asset, asset))]] for asset in wanted}
        if "cash" in from_yields and values["cash"].any():
            found.assets["cash"] = values["cash"]
            from_yields.remove("cash")
        if past.price_index is not None:
            found.states[PRICE_INDEX] = pd.Series(np.append(past.opening_price, past.price_index), months).dropna()
        found.add_remarks(past)
        for asset in (asset for asset in wanted if asset not in names):
            found.notes.append(f"{asset}: the same column as {readers[name_key(mapped.get(asset, asset))]}.")
    if from_yields:
        found.notes.append(
            f"The returns of {', '.join(from_yields)} come from prices and yields, as in the market's model."
        )


def _joined(found: _Columns, simulator: MarketSimulator, source: HistoryFiles) -> PastMarket:
    columns = [*found.assets.values(), *found.states.values()]
    months = reduce(np.intersect1d, [series.index.to_numpy() for series in columns])
    if source.first and len(months) > 1:
        months = months[months >= parse_bound(source.first, "--from").astype(int) - (months[1] - months[0])]
    if len(months) < 2:
        raise InputError("The columns that are needed share no two dates. Give files that overlap, or widen --from.")
    observed = np.tile(simulator.describe(simulator.start), (len(months), 1))
    for place, name in enumerate(simulator.state_names):
        if name in found.states:
            observed[:, place] = found.states[name].loc[months]
    values = np.column_stack([found.assets[asset].loc[months] for asset in simulator.assets])
    has_prices = PRICE_INDEX in found.states and simulator.price_column is not None
    notes, warnings = (tuple(dict.fromkeys(texts)) for texts in (found.notes, found.warnings))
    return PastMarket(months.astype("datetime64[M]"), values, simulator.state_of(observed), has_prices, notes, warnings)


def _from_earliest(read: Callable[[HistoryFiles], Read], source: HistoryFiles) -> Read:
    """The first start needs the date before ``--from``, and inflation's trend the years before. Those may be faulty."""
    if source.first:
        for first in (None, str(parse_bound(source.first, "--from") - 12)):
            try:
                return read(replace(source, first=first))
            except MissingColumn:
                raise
            except InputError:
                continue
    return read(source)


def _log_values(assets: tuple[str, ...], months: Indices, growth: Floats) -> dict[str, pd.Series]:
    logs = np.vstack([np.zeros(len(assets)), np.log(np.maximum(growth, 1e-12)).cumsum(axis=0)])
    return {asset: pd.Series(values, months) for asset, values in zip(assets, logs.T, strict=True)}


def _is_of(name: str, assets: tuple[str, ...], mapped: Mapping[str, str]) -> bool:
    return name_key(name) in map(name_key, (*assets, *mapped.values()))


def _with_units(options: ReadOptions, applies: Callable[[str], bool]) -> ReadOptions:
    """Each reader refuses units for a column that it does not read."""
    return replace(options, column_units={name: units for name, units in options.column_units.items() if applies(name)})


def _lacking(wanted: list[str], mapped: Mapping[str, str], error: InputError, without_yields: str) -> str:
    flags = " ".join(flag("--column", f"{asset}=NAME") for asset in wanted if asset not in (*mapped, "cash"))
    remedy = f"Name each one's column of returns or prices, which several may share: {flags or '--column cash=NAME'}."
    other_way = f" They can also be worked out from yields, but: {without_yields}" if without_yields else ""
    return (
        f"The history needs returns for {', '.join(wanted)}. {error} {remedy} "
        f"Or add a file that has what is missing, with another --history.{other_way}"
    )
