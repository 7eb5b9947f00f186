"""The ``curves`` market against QuantLib's bootstrap and against history, and its speed.

python -m benchmarks.curves FOLDER    # with the public curves that docs/curves.md names; needs pip install QuantLib
"""

import argparse
import time
from pathlib import Path

import numpy as np

from simulators.curve import Bond, Curve, Curves
from simulators.curve_files.history import HISTORY_TERMS, YieldHistory, read_yield_history
from simulators.curve_files.reading import curve_history
from simulators.history import ReadOptions
from simulators.market import MarketSimulator, build_simulator
from simulators.models.curves import defaults
from simulators.models.curves.building import curve_market
from simulators.models.curves.collars import split_collared
from simulators.models.curves.factors import Factors
from simulators.models.curves.fit import yield_covariance
from simulators.protocol import Floats
from simulators.tables import read_sheets

_PATHS = 100_000
_BAND_PATHS = 4000


def quantlib_zero_rates(curve: Curve, years: Floats) -> Floats:
    """On a 30/360 calendar without holidays, so that a month is a twelfth of a year."""
    import QuantLib as ql

    today, count = ql.Date(15, 1, 2024), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    helpers = []
    for term, coupon in zip(curve.terms, curve.yields, strict=True):
        end = today + ql.Period(round(12 * term), ql.Months)
        rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
        schedule = ql.Schedule(today, end, ql.Period(6, ql.Months), *rule)
        helpers.append(ql.FixedRateBondHelper(ql.QuoteHandle(ql.SimpleQuote(100)), 0, 100, schedule, [coupon], count))
    fitted = ql.PiecewiseLogLinearDiscount(today, helpers, count)
    return -np.log([fitted.discount(float(year), True) for year in years]) / years


def bootstrap(folder: Path) -> None:
    history = curve_history([read_sheets(folder / "2024-daily-treasury-rates.csv")], "nominal")
    years = np.arange(1, 241) / 4
    gap = max(np.abs(c.zero_rates(years) - quantlib_zero_rates(c, years)).max() for c in map(history.on, history.dates))
    print(f"Largest gap to QuantLib, {len(history.dates)} days, terms to 60 years: {1e4 * gap:.2g} bp")


def volatilities(history: YieldHistory) -> None:
    yields = np.hstack([history.nominal, history.real])
    seen = np.ma.masked_invalid(yields[12:] - yields[:-12]).std(axis=0, ddof=1).filled(np.nan)
    model = np.sqrt(np.diag(yield_covariance(Factors.of(defaults.CONSTANTS))))
    print(f"\nA year's change in points, at {HISTORY_TERMS} years, nominal and then real")
    print("History", (100 * seen).round(2), "\nModel  ", (100 * model).round(2))


def after(simulator: MarketSimulator, years: float, paths: int) -> Floats:
    return simulator.advance(np.tile(simulator.start, (paths, 1)), years, np.random.default_rng(0))[0]


def coverage(history: YieldHistory) -> None:
    """From each December's curves. The constants were fitted to the same years, so this is in sample."""
    terms, columns = (2, 10, 30), [HISTORY_TERMS.index(term) for term in (2, 10, 30)]
    starts = [month for month, date in enumerate(history.dates) if str(date).endswith("-12")]
    markets = {month: build_simulator(curve_market(Curves(history.curves[month].nominal))) for month in starts}
    print(f"\nBelow, inside and above the 90% band, for nominal yields of {terms} years")
    for years in (1, 5, 10):
        places = []
        for month in (month for month in starts if month + 12 * years < len(history.dates)):
            simulator = markets[month]
            forecast = simulator.yield_curve.zero_rates(after(simulator, years, _BAND_PATHS), terms)
            places.append((forecast < history.nominal[month + 12 * years, columns]).mean(axis=0))
        below, above = (np.array(places) < 0.05).sum(axis=0), (np.array(places) > 0.95).sum(axis=0)
        counts = np.column_stack([below, len(places) - below - above, above]).tolist()
        print(f"{years} years ahead, {len(places)} forecasts: {counts}")


def negatives(simulator: MarketSimulator) -> None:
    print(f"\nShare of {_PATHS:,} paths below zero: 1-year yield, 20-year yield, that year's inflation")
    rng, states = np.random.default_rng(0), np.tile(simulator.start, (_PATHS, 1))
    for year in range(1, 31):
        before, states = states, simulator.advance(states, 1, rng)[0]
        if year in (1, 5, 10, 20, 30):
            figures = np.column_stack([simulator.describe(states)[:, :2], states[:, -1] - before[:, -1]])
            print(f"Year {year}:", ", ".join(f"{share:.1%}" for share in (figures < 0).mean(axis=0)))


def speed(simulator: MarketSimulator) -> None:
    states, years, curve = after(simulator, 5, 1_000_000), np.arange(1.0, 61), simulator.yield_curve
    tasks = {
        "60 fixed and 60 indexed payments in a million states": lambda: curve.present_values(
            states, years, years, years
        ),
        "A year's step from a million states": lambda: simulator.advance(states, 1, np.random.default_rng(0)),
        "The split of 60 collared payments": lambda: split_collared(curve, simulator.start, 60, 0, 0.05),
    }
    print()
    for name, task in tasks.items():
        task()
        began = time.perf_counter()
        task()
        print(f"{name}: {time.perf_counter() - began:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    bootstrap(folder)
    files = [folder / "LW_monthly.xlsx", *sorted(folder.glob("DFII*.csv"))]
    history = read_yield_history(files, ReadOptions(), *defaults.WINDOW)
    volatilities(history)
    coverage(history)
    last = history.last_curves
    simulator = build_simulator(curve_market(Curves(last.nominal, last.real, bonds={"bond": Bond(10)})))
    print(f"\nFrom {last.nominal.date}: {simulator.market.start}")
    negatives(simulator)
    speed(simulator)


if __name__ == "__main__":
    main()
