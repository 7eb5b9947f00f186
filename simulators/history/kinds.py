"""Return, price or yield: told from a column's name and from how it moves, or else asked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulators.errors import InputError
from simulators.history import names
from simulators.history.options import ReadOptions
from simulators.history.series import Series
from simulators.protocol import Floats
from simulators.remedies import flag

RETURN, PRICE, YIELD = "return", "price", "yield"

HIGHEST_YIELD = 30.0  # in percent. Levels that pass it are prices
# What cash may earn in a year before it is suspected of being an annual yield read as each period's return.
# US bills averaged 12% from 1979 to 1982, peaked at 16%, and have not passed 6.5% since 1995.
_MOST_CASH, _MOST_RECENT_CASH, _MOST_CASH_IN_ONE_YEAR, _SURELY_NOT_CASH = 0.15, 0.08, 0.2, 0.3
_RECENT = np.datetime64("1995-01-01")


@dataclass(frozen=True)
class Column:
    """An asset's numbers as the file has them."""

    asset: str
    series: Series
    kind: str | None = None  # if its table or its name shows it
    riskless: Series | None = None  # to be added, if these are excess returns
    caution: str = ""

    @property
    def is_cash(self) -> bool:
        return self.asset == "cash"

    def given_units(self, options: ReadOptions) -> str | None:
        return options.units_for(self.asset, self.series.name)

    def given_kind(self, options: ReadOptions) -> str | None:
        return options.kind_for(self.asset, self.series.name)

    def is_explained(self, options: ReadOptions) -> bool:
        """The user has said what this very column holds, which settles all doubts."""
        return bool(self.given_units(options) or self.given_kind(options))

    def say(self, *words: str) -> str:
        return " ".join(flag("--units", f"{self.asset}={word}") for word in words)


def is_persistent(values: Floats, limit: float = 0.4) -> bool:
    """Var(change) / Var(level) is 2 (1 - autocorrelation): near 2 for returns, near 0 for prices and yields."""
    return len(values) >= 12 and bool(np.ptp(values) > 0 and np.diff(values).var() < limit * values.var())


def is_named_yield(name: str, values: Floats) -> bool:
    """The name says so, and the numbers do not deny it."""
    if not values.size or np.median(values) > HIGHEST_YIELD:
        return False
    if names.is_rate_series(name):
        return is_persistent(values) or (names.is_short_rate(name) and bool(np.mean(values >= 0) > 0.95))
    return names.says_yield(name) and (is_persistent(values) or np.ptp(values) == 0)


def kind_of(column: Column, neighbours: Sequence[Column], options: ReadOptions) -> str:
    """``neighbours`` are the assets of the same table. What is called a return here is checked once it has units."""
    if given := column.given_kind(options):
        return given
    if column.kind == YIELD:
        return YIELD  # in any units: percent does not make it a return
    if column.given_units(options):
        return RETURN
    if column.kind or _is_price(column, neighbours):
        return column.kind or PRICE
    series = column.series
    if column.is_cash and series.step < 12 and not _may_be_gross(series):
        smallest = series.known if series.has_percent_signs else series.known / 100
        if is_persistent(smallest) and np.median(smallest) / series.years > _SURELY_NOT_CASH:
            return YIELD
    return RETURN


def _may_be_gross(series: Series) -> bool:
    return bool((abs(series.known - 1) < 0.25 * series.years).all())


def _is_price(column: Column, neighbours: Sequence[Column]) -> bool:
    series = column.series
    levels = series.known[series.known != 0]
    if series.has_percent_signs or len(levels) < 12 or np.mean(levels > 0) < 0.98 or _may_be_gross(series):
        return False
    logs, risky = np.log(abs(levels)), [each.series for each in neighbours if not each.is_cash]
    is_large = np.quantile(levels, 0.9) > HIGHEST_YIELD
    beside_returns = any(np.mean(each.known < 0) > 0.1 for each in risky)
    if not is_persistent(logs, 1.0):
        return False
    if column.is_cash:  # a deposit's value grows smoothly
        if np.diff(logs).std() > 0.05 * np.sqrt(series.years) or (beside_returns and not is_large):
            return False
    elif beside_returns:  # there a level is as likely to be a fund's size or a predictor
        return False
    # Small numbers that creep may as well be yields, unless their names or a common base say otherwise.
    firsts = np.array([each.series.known[0] for each in neighbours])
    based = len(firsts) > 1 and any((abs(firsts / base - 1) < 0.15).all() for base in (1, 10))
    is_listed = not column.is_cash and len(risky) > 1 and all(names.is_ticker(each.name) for each in risky)
    return bool(is_large or based or is_listed or (is_persistent(logs) and names.says_price(series.name)))


def is_unlike_returns(column: Column, net: Floats) -> bool:
    """Whether these net decimals are too large or too smooth to be returns."""
    series, known = column.series, np.isfinite(net)
    values = net[known]
    if not values.size or (column.kind == RETURN and not column.is_cash):  # housing's returns do creep
        return False
    yearly, smooth = np.median(values) / series.years, is_persistent(values)
    volatile = values.std() / np.sqrt(series.years) > 0.08
    if not column.is_cash:
        return bool(yearly > (0.08 if smooth else 3) or (smooth and volatile))
    if yearly > _MOST_CASH or (smooth and volatile):
        return True
    recent = values[series.days[known] >= _RECENT] / series.years
    high_lately = len(recent) >= 12 and recent.mean() > _MOST_RECENT_CASH
    high_at_times = np.quantile(values, 0.95) / series.years > _MOST_CASH_IN_ONE_YEAR
    return bool(smooth and series.step < 12 and (high_lately or high_at_times))


def which_kind(columns: Sequence[Column], net: Floats, assets: Sequence[str]) -> InputError:
    """The question about the first of ``columns``. The answers cover all of them."""
    column, series = columns[0], columns[0].series
    answers = []
    if column.is_cash:
        answers.append(f"if it is an annual yield, add {column.say(YIELD)}")
    elif "cash" not in assets and np.nanmax(series.values) <= HIGHEST_YIELD:
        answers.append(f"if it is the yield of cash, add {flag('--column', f'cash={series.name}')} --units cash=yield")
    if (series.known >= 0).all() and (not column.is_cash or np.mean(np.diff(series.known) > 0) > 0.6):
        answers.append(f"if it is a price or an index, add {' '.join(each.say(PRICE) for each in columns)}")
    answers.append(f"if it does hold returns, add {' '.join(each.say(RETURN) for each in columns)}")
    others = [asset.replace(",", "") for asset in assets if asset not in (each.asset for each in columns)]
    if not column.is_cash and set(others) - {"cash"}:
        answers.append(f"if it is no asset, choose the others with {flag('--assets', ','.join(others))}")
    text = "; ".join(answers)
    return InputError(
        f"{series.source.origin}: {series.name} looks like prices or annual yields, not returns over each period "
        f"(it would earn {np.nanmean(net) / series.years:z.0%} a year). {text[0].upper()}{text[1:]}."
    )
