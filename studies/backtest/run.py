"""Walking forward through real history, with every decision made on past data alone.

On each date the market is fitted again, and the case is planned afresh: the same horizon, with its target, flows and
liabilities in the same proportion to wealth. The flows shape the decisions but are not paid, so returns are
time-weighted.
"""

import hashlib
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulators.errors import InputError
from simulators.history import ReadOptions
from simulators.history.sources import Inputs
from simulators.market import Views
from simulators.models import fitter_of, model_named
from simulators.models.contract import HistoryFiles
from simulators.names import find_name
from simulators.parameters import DEFAULT_MODEL, INFLATION
from simulators.protocol import Floats
from simulators.remedies import flag
from studies.backtest.coverage import Coverage, score_forecasts
from studies.backtest.deciding import FEWEST_LEARNING_YEARS, Past, Planner, decide, liabilities_today, matching_growth
from studies.backtest.walking import BENCHMARK, walks_of
from studies.cases.errors import CaseError
from studies.cases.loading import case_to_toml
from studies.cases.mandates import BENEFITS, keys_needing_inflation, tables_of
from studies.cases.markets import market_of, views_of
from studies.cases.schema import Case
from studies.cases.shocks import refuse_shock
from studies.cases.study import Study, prepare
from studies.figures.outcomes import Outcomes
from studies.strategies import benchmarks_of
from studies.tasks import Record, Runner

DEFAULT_LEARNING_YEARS = 20


@dataclass(frozen=True)
class Backtest:
    study: Study  # as planned on the last decision date
    dates: np.ndarray  # (dates,), months from the first decision to the end
    decisions: np.ndarray  # (decisions,), indices into ``dates``
    periods_per_year: int
    cash_growth: Floats  # (dates - 1,)
    price_index: Floats | None  # (dates,), if the case needs one or its market has one
    walks: dict[str, Outcomes]  # along the one path of history
    coverage: tuple[Coverage, ...]
    views: Views
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_past(
    case: Case, files: Inputs, model: str | None, options: ReadOptions, first: str | None, last: str | None
) -> tuple[Past, str]:
    """The history in the form that the model needs, which is that of the case's market unless one is named."""
    market = market_of(case)
    model_named(market.model).check_follows_history()
    if market.extra_assets or (market.assumptions and not model):
        raise InputError(
            f"market.{'extra_assets' if market.extra_assets else 'assumptions'} holds today's opinions, and a backtest "
            "fits each date's market to the history before it. Give a table of all the assets' returns with --model "
            "var, and a case without market.extra_assets."
        )
    model, source = model or market.model, HistoryFiles(files, options, first, last)
    _refuse_meaningless(case, model)
    if keys_needing_inflation(case, tables_of(case)):
        source = source.with_inflation()
    return fitter_of(model).read_like(source, market), model


def run_backtest(case: Case, past: Past, model: str, runner: Runner, start: str | None = None) -> Backtest:
    """``start`` is the first decision date."""
    _refuse_meaningless(case, model)
    fitter, (views, notes) = fitter_of(model), _views(case, model)
    assets, every = fitter.assets(past), max(round(case.horizon.stage_years[0] * past.periods_per_year), 1)
    _require_holdings(case, assets)
    first, last = _first_decision(past, start), len(past.dates) - 1
    rows = list(range(first, last, every))
    planner = Planner(case, model, views, liabilities_today(prepare(case)) if case.liabilities.file else None)

    def until(row: int) -> Past:
        return past.window(None, str(past.dates[min(row, last)]))

    study = planner.study_in(planner.market_known_from(until(rows[-1]))[0])
    inputs = pickle.dumps((past, model, views, first, planner.liabilities, study.tables_text))
    identity = hashlib.sha256(case_to_toml(case).encode() + inputs).hexdigest()
    records = runner.map("Walking forward", decide, [(planner, until(row)) for row in rows], identity)

    growth = fitter.growth(past, views.bond_maturity)
    log_values, names = np.vstack([np.zeros(len(assets)), np.log(np.maximum(growth, 1e-12)).cumsum(axis=0)]), assets
    if past.price_index is not None:
        log_values, names = np.column_stack([log_values, np.log(past.price_index)]), (*assets, INFLATION)
    bands = np.array([record["bands"] for record in records])
    coverage, growth = score_forecasts(bands, np.array(rows), log_values, names, past.periods_per_year), growth[first:]
    if study.mandate.liabilities:
        tasks = [(planner, until(row + every), min(every, last - row)) for row in rows]
        earned = runner.map("Valuing the liabilities", matching_growth, tasks, identity)
        growth = np.column_stack([growth, np.concatenate([record["growth"] for record in earned])])

    walks = walks_of(study, records, growth, every, past.periods_per_year)
    notes += _notes(study, past.dates[rows], records, BENCHMARK in walks)
    hindsight = [
        f"market.{key} is applied on every past date. If it was chosen with hindsight, so are these results."
        for key in ("expected_returns", "compound_returns", "long_run_yields")
        if getattr(views, key)
    ]
    return Backtest(
        study,
        dates=past.dates[first:],
        decisions=np.array(rows) - first,
        periods_per_year=past.periods_per_year,
        cash_growth=growth[:, study.mandate.cash],
        price_index=None if past.price_index is None else past.price_index[first:],
        walks=walks,
        coverage=coverage,
        views=views,
        notes=(*past.notes, *notes),
        warnings=(*study.warnings, *past.warnings, *hindsight),
    )


def _refuse_meaningless(case: Case, model: str) -> None:
    model_named(model).check_follows_history()
    refuse_shock(case, "in a backtest, which starts from history's own markets")
    if case.liabilities.file and not model_named(model).has_yields:
        raise CaseError(
            [(BENEFITS, f"benefits are valued on a yield curve, which {model} lacks. Use --model {DEFAULT_MODEL}.")]
        )


def _require_holdings(case: Case, assets: tuple[str, ...]) -> None:
    known = (*assets, *case.liabilities.hedges)
    if missing := [name for name in case.portfolio.holdings if find_name(name, known) is None]:
        flags = " ".join(flag("--column", f"{name}=NAME") for name in missing)
        problem = f"the history's assets are {', '.join(assets)}, without {', '.join(missing)}."
        raise CaseError([("portfolio.holdings", f"{problem} Name their columns of returns: --model var {flags}")])


def _views(case: Case, model: str) -> tuple[Views, list[str]]:
    """A market's stored forecasts and start state are today's, so they are not carried into the past."""
    stored, own = market_of(case).views, replace(views_of(case), start={})
    if model_named(model).has_yields:
        return own.over(Views(stored.volatility_scale, stored.predictability, stored.bond_maturity)), []
    unused = [key for key in ("bond_maturity", "long_run_yields") if getattr(own, key)]
    notes = [f"market.{key} is not used: a {model} market has returns and no yields." for key in unused]
    own = replace(own, bond_maturity=None, long_run_yields={})
    return own.over(Views(stored.volatility_scale, stored.predictability)), notes


def _first_decision(past: Past, start: str | None) -> int:
    per_year, count = past.periods_per_year, len(past.dates)
    first = DEFAULT_LEARNING_YEARS * per_year if start is None else count - len(past.window(start, None).dates)
    if first < FEWEST_LEARNING_YEARS * per_year:
        raise InputError(
            f"--from {start} leaves under {FEWEST_LEARNING_YEARS} years to fit to: the data start in {past.dates[0]}."
        )
    if first + 2 > count - 1:
        raise InputError(
            f"The history, {past.dates[0]} to {past.dates[-1]}, leaves nothing to test on after {first / per_year:g} "
            "years to fit to. Use a longer one, or an earlier --from."
        )
    return first


def _notes(study: Study, dates: np.ndarray, records: Sequence[Record], has_benchmark: bool) -> list[str]:
    notes = []
    if stale := [str(date) for date, record in zip(dates, records, strict=True) if record["years_left_out"]]:
        notes.append(
            f"The fit was explosive on {', '.join(stale)}, so the last sound one was used with that day's state."
        )
    if triggered := [name for name, each in benchmarks_of(study).items() if len(each.thresholds)]:
        notes.append(
            f"The triggers of {', '.join(triggered)} are read at the case's own funding and wealth on every date, "
            "since a backtest has no flows. frc stress --history follows them as those change."
        )
    if not has_benchmark:
        notes.append("There is no 60/40 benchmark, since it needs assets named equity and bond.")
    if study.mandate.liabilities:
        notes.append(
            "On each date the benefits are scaled to give today's funding ratio. matching earns their return, so a "
            "strategy's lead over it is what it gained on the liabilities."
        )
    return notes
