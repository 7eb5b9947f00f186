"""From each asset's column, as the file has it, to its net returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulators.errors import InputError
from simulators.history import conversions, kinds, names, units
from simulators.history.kinds import PRICE, RETURN, YIELD, Column
from simulators.history.options import ReadOptions
from simulators.history.series import Series

_LARGEST_MONTH, _LARGEST_CASH_MONTH = 3.0, 1.0  # a gain beyond these is more often a slip than a fact


@dataclass(frozen=True)
class Reading:
    column: Column
    returns: Series  # net decimals, at most one a month
    described: str  # such as "percent returns"
    warnings: tuple[str, ...] = ()


def read_columns(columns: Sequence[Column], options: ReadOptions) -> list[Reading]:
    kind = {
        column.asset: kinds.kind_of(column, [c for c in columns if c.series.source is column.series.source], options)
        for column in columns
    }
    assets = list(kind)
    returns = [column for column in columns if kind[column.asset] == RETURN]
    chosen = _choose_units(returns, options, assets)
    _check_returns(returns, chosen, options, assets)
    readers = {
        PRICE: lambda column: _from_prices(column, options),
        YIELD: lambda column: _from_yields(column, options, returns),
        RETURN: lambda column: _from_returns(column, chosen, options),
    }
    return [readers[kind[column.asset]](column) for column in columns]


def largest_credible(column: Column, step: int) -> float:
    return (_LARGEST_CASH_MONTH if column.is_cash else _LARGEST_MONTH) * float(np.sqrt(step or 1))


def _from_returns(column: Column, chosen: dict[str, str], options: ReadOptions) -> Reading:
    series, unit = column.series, chosen[column.asset]
    if unit == "gross":
        series = series.without_zeros(series.values == 0)
    values, described = units.net_values(series, unit), f"{unit} returns"
    if riskless := column.riskless:
        values = values + units.net_values(
            riskless, options.units_for(riskless.name) or _cash_unit(riskless, options) or unit
        )
        faults = {**riskless.faults, **series.faults}
        series = replace(series, name=f"{series.name} plus {riskless.name}", faults=faults)
    series = replace(series, values=values).with_faults(
        values <= -1, f"is a loss of 100% or more when read as {unit}, which no model can fit. Correct the cell."
    )
    if not (options.units or column.is_explained(options)):
        series = series.with_faults(
            values > largest_credible(column, series.step),
            f"is not a credible return when read as {unit}. Correct the cell or, if it is right, add "
            f"{column.say(unit)}.",
        )
    warnings = []
    if not column.given_kind(options) and kinds.is_unlike_returns(column, values):
        warnings.append(
            f"{series.name} is read as a return over each period, and so earns "
            f"{np.nanmean(values) / series.years:z.1%} a year. If it is an annual yield, add {column.say(YIELD)}."
        )
    return Reading(column, conversions.compounded_to_months(series), described, tuple(warnings))


def _cash_unit(riskless: Series, options: ReadOptions) -> str | None:
    """The units given for cash, unless another column was made cash."""
    return options.units_for("cash") if options.column_for("cash") in (None, riskless.name) else None


def _from_prices(column: Column, options: ReadOptions) -> Reading:
    returns = conversions.from_prices(column.series)
    if not column.is_explained(options):
        limit = 1 + largest_credible(column, returns.step)
        returns = returns.with_faults(
            (returns.values > limit - 1) | (returns.values < 1 / (2 * limit) - 1),
            "leaps from the date before, as after a split or a change of units. Correct it or, if it is right, add "
            f"{column.say(PRICE)}.",
        )
    if column.caution and not column.is_cash:
        return Reading(column, returns, "prices", (column.caution.format(name=column.asset),))
    return Reading(column, returns.noting("Returns from prices include income only if the prices do."), "prices")


def _may_be_converted(column: Column, returns: Sequence[Column]) -> bool:
    """Whoever builds a table of returns may divide a yield by twelve, and keep its name."""
    series = column.series
    if series.step == 12 or names.says_yield(series.name) or units.is_as_published(series):
        return False
    in_percent = series.values if series.has_percent_signs else series.values / 100
    beside_returns = any(other.series.source is series.source for other in returns)
    return beside_returns and not kinds.is_unlike_returns(column, in_percent)


def _from_yields(column: Column, options: ReadOptions, returns: Sequence[Column]) -> Reading:
    series = column.series
    unit = "percent" if series.has_percent_signs else column.given_units(options) or units.yield_units(series)
    unit = unit or options.units
    if unit not in ("percent", "decimal"):
        raise _which_units(column, [(YIELD, "percent"), (YIELD, "decimal"), (RETURN, "percent"), (RETURN, "decimal")])
    if unit == "percent" and column.is_cash and not column.given_kind(options) and _may_be_converted(column, returns):
        raise InputError(
            f"{series.source.origin}: {series.name} is named like an annual yield, but is small enough to be each "
            f"period's return. Say which with {column.say(YIELD)} or {column.say(RETURN)}."
        )
    values = units.net_values(series, unit)
    series = replace(series, values=values).with_faults(
        (values < -0.1) | (values > (np.inf if column.given_units(options) else 1)),
        f"is not a credible yield when read as {unit}. Correct the cell.",
    )
    maturity = None if column.is_cash else names.bond_years(series.name) or names.bond_years(column.asset)
    if maturity:
        described = f"the yield in {unit} of a {maturity}-year par bond that is rolled over"
        return Reading(column, conversions.from_bond_yields(series, maturity), described)
    warnings = []
    if not column.is_cash:
        if not column.given_kind(options) and not names.is_short_rate(series.name):
            raise InputError(
                f"{series.source.origin}: {series.name} is a yield, and a bond's return depends on its maturity too. "
                f"Put that in the column's name, as in 10-year, or leave it out. If it is a deposit's, add "
                f"{column.say(YIELD)}."
            )
        warnings.append(
            f"{column.asset} earns its yield as a deposit would, with no gain or loss when the yield moves. "
            "If it is a bond, put its maturity in the column's name, as in 10-year."
        )
    elif not (column.kind or column.given_kind(options)):
        warnings.append(
            f"{series.name} is read as an annual yield, since it is too high for a return over each period. "
            f"If it is one after all, add {column.say(RETURN)}."
        )
    return Reading(column, conversions.from_short_yields(series), f"an annual yield in {unit}", tuple(warnings))


def _check_returns(columns: Sequence[Column], chosen: dict[str, str], options: ReadOptions, assets: list[str]) -> None:
    nets = {column.asset: units.net_values(column.series, chosen[column.asset]) for column in columns}
    suspect = [c for c in columns if not c.is_explained(options) and kinds.is_unlike_returns(c, nets[c.asset])]
    if suspect:
        alike = [column for column in suspect if column.is_cash == suspect[0].is_cash]
        raise kinds.which_kind(alike, nets[alike[0].asset], assets)


def _choose_units(columns: Sequence[Column], options: ReadOptions, assets: list[str]) -> dict[str, str]:
    """Columns of one file share their units, unless the user or a percent sign says otherwise."""
    chosen: dict[str, str] = {}
    groups: dict[str, list[Column]] = {}
    for column in columns:
        given = column.given_units(options) or options.units
        if given in ("annual", "period"):
            raise InputError(f"{column.say(given)}: returns are percent, decimal or gross.")
        if column.series.has_percent_signs:
            chosen[column.asset] = "gross" if "gross" in _possible_units(column) else "percent"
        elif given:
            chosen[column.asset] = given.lower()
        else:
            groups.setdefault(column.series.source.origin, []).append(column)
    unmarked = [column for column in columns if not column.series.has_percent_signs]
    if unmarked and options.units and not any(column.given_units(options) for column in columns):
        given, last = options.units.lower(), unmarked[-1]
        if not any(given in _possible_units(column) for column in unmarked):
            _check_returns(unmarked, {column.asset: "percent" for column in unmarked}, options, assets)
            evident = min(set.intersection(*map(_possible_units, unmarked)) or _possible_units(last))
            raise InputError(
                f"{last.series.source.origin}: --units says {given}, but {last.series.name} looks like {evident}, and "
                f"no column like {given}. Use --units {evident} instead, or add {last.say(given)} to insist."
            )
    for group in groups.values():
        chosen |= dict.fromkeys((column.asset for column in group), _common_units(group, options, assets))
    return chosen


def _possible_units(column: Column) -> set[str]:
    return units.return_units(column.series, column.is_cash)


def _common_units(group: list[Column], options: ReadOptions, assets: list[str]) -> str:
    possible = {column.asset: _possible_units(column) for column in group}
    common = set.intersection(*possible.values())
    if "gross" in common and (len(group) > 1 or "cash" not in possible):
        return "gross"  # in percent, risky assets would return about 1% in every single period
    published = {units.published_units(column.series) for column in group}
    if published == {"decimal"} and 2 * sum("decimal" in each for each in possible.values()) > len(group) > 2:
        return "decimal"  # a hyperinflation makes one column look like percent
    if len(common) != 1 and len(published) == 1 and published <= (common or {"percent"}):
        common = {str(published.pop())}
    if len(common) == 1:
        return common.pop()
    not_gross = [column for column in group if "gross" not in possible[column.asset] or not column.is_cash]
    _check_returns(not_gross, dict.fromkeys(possible, "percent"), options, assets)
    # The column that has least in common with the others is the one to ask about.
    odd = min(group, key=lambda column: sum(bool(possible[column.asset] & other) for other in possible.values()))
    answers = [(RETURN, unit) for unit in ("percent", "decimal", "gross")]
    if odd.is_cash and odd.series.step < 12 and not odd.given_kind(options):
        answers += [(YIELD, "percent"), (YIELD, "decimal")]
    raise _which_units(odd, answers, len(group) > 1 and bool(common))


def _which_units(column: Column, answers: list[tuple[str, str]], for_all: bool = False) -> InputError:
    """Each answer that is not absurd, with what the asset would then earn."""
    series, offered = column.series, {}
    for kind, unit in answers:
        mean = np.mean(units.in_decimals(series.known, unit)) / (series.years if kind == RETURN else 1)
        needs_kind = kind == YIELD or column.kind == YIELD
        words = f"--units {unit}" if for_all and not needs_kind else column.say(*[kind] * needs_kind, unit)
        offered[f"{words} ({'an annual yield' if kind == YIELD else 'returns'} of {mean:z.2%} a year)"] = mean
    credible = [text for text, mean in offered.items() if -1 < mean < (1 if column.is_cash else 4)] or list(offered)
    return InputError(
        f"{series.source.origin}: cannot tell whether {series.name} ({series.known.min():zg} to "
        f"{series.known.max():zg}) is percent or decimal. Say which with {' or '.join(credible)}."
    )
