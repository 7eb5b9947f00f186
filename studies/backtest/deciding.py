"""One decision date: the market as it could be fitted then, and the case planned afresh in it."""

from dataclasses import dataclass, replace

import numpy as np

from frc.portfolio.accounts import Accounts
from simulators.calibration import fit_market, refuse_explosive
from simulators.errors import InputError
from simulators.history import History, ReturnsHistory
from simulators.market import MarketSimulator, Views, build_simulator
from simulators.models import fitter_of
from simulators.protocol import Floats
from studies.backtest.coverage import forecast_bands
from studies.bounds.strategies import fit_record
from studies.cases.schema import Case
from studies.cases.study import Study, prepare
from studies.strategies import STRATEGIES, Strategies, stored_names
from studies.tasks import Record

FEWEST_LEARNING_YEARS = 5

Past = History | ReturnsHistory


@dataclass(frozen=True)
class Planner:
    """What is the same on every date."""

    case: Case
    model: str
    views: Views
    liabilities: float | None  # today's value in units of wealth, which they are scaled to have on every date

    def market_known_from(self, past: Past) -> tuple[MarketSimulator, int]:
        """The market as it could be fitted on the last date, and the years dropped to keep it from exploding."""
        today, first_error = fit_market(past, self.model).start, None
        for dropped in range(max(len(past.dates) // past.periods_per_year - FEWEST_LEARNING_YEARS, 0) + 1):
            window = past.window(None, str(past.dates[-1 - dropped * past.periods_per_year]))
            try:
                market = fit_market(window, self.model)
                settled = fitter_of(self.model).settling_yields(market)
                if not settled:
                    refuse_explosive(market, window)
                start = {name: today.get(name, value) for name, value in market.start.items()}
                return build_simulator(market, self.views.over(Views(start=start, long_run_yields=settled))), dropped
            except InputError as error:
                first_error = first_error or error
        remedy = "" if str(first_error).startswith("market.") else " Or start later, with --from."  # a view is at fault
        raise InputError(f"No market can be fitted on {past.dates[-1]}. {first_error}{remedy}")

    def study_in(self, simulator: MarketSimulator) -> Study:
        study = prepare(self.case, simulator)
        if (owed := study.mandate.liabilities) is None or self.liabilities is None:
            return study
        scale = self.liabilities / liabilities_today(study)
        scaled = replace(owed, fixed=scale * owed.fixed, indexed=scale * owed.indexed)
        return replace(study, mandate=study.mandate.with_obligation(scaled))


def liabilities_today(study: Study) -> float:
    assert study.mandate.liabilities is not None
    return study.mandate.liabilities.value(0.0, study.simulator.start[None], np.ones(1)).item()


def decide(planner: Planner, past: Past) -> Record:
    """It is handed nothing after its own date, so it cannot look ahead."""
    simulator, dropped = planner.market_known_from(past)
    study = planner.study_in(simulator)
    strategies = Strategies.from_arrays(fit_record(study), study)
    return {
        **stored_names({name: STRATEGIES[name].decision(strategy, study) for name, strategy in strategies.items()}),
        "bands": forecast_bands(simulator, study.stream("forecast bands", len(past.dates))),
        "years_left_out": dropped,
    }


def matching_growth(planner: Planner, past: Past, periods: int) -> Record:
    """What each hedge earned before fees in each of the last ``periods``, on the curve fitted just before them."""
    simulator, _ = planner.market_known_from(past.window(None, str(past.dates[-1 - periods])))
    mandate, fitter = replace(planner.study_in(simulator).mandate, real=False, fees=None), fitter_of(planner.model)
    seen, own = fitter.observed_states(past, simulator.market)[-1 - periods :], len(simulator.market.state_names)
    observed = np.tile(simulator.describe(simulator.start), (len(seen), 1))
    observed[:, :own] = seen[:, :own]
    if simulator.price_column is not None:
        observed[:, simulator.price_column] = seen[:, -1] / seen[0, -1]
    states, returns = simulator.state_of(observed), fitter.growth(past, planner.views.bond_maturity)[-periods:]
    accounts, parent = Accounts(mandate, np.arange(periods + 1) / past.periods_per_year), np.zeros(1, np.intp)

    first_hedge = len(mandate.market_assets)

    def growth(date: int) -> Floats:
        return accounts.step_into(date, states[[date - 1]], parent, states[[date]], returns[[date - 1]]).growth[
            0, first_hedge:
        ]

    return {"growth": np.array([growth(date) for date in range(1, periods + 1)])}
