"""A case made ready to run."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from frc.portfolio.accounts import Accounts
from frc.portfolio.mandate import Mandate, StageConstraint
from frc.sampling.model import Model
from frc.trees.branching import format_branching, parse_branching
from frc.trees.draws import stream
from frc.trees.tree import dates_of
from simulators.blas import one_blas_thread
from simulators.market import build_simulator, market_to_toml
from simulators.protocol import Floats, Simulator
from studies.cases.attachments import Opener, from_disk
from studies.cases.benchmarks import stated_benchmarks
from studies.cases.capped_benefits import with_collars_split
from studies.cases.errors import CaseError
from studies.cases.limits import TODAYS_WEIGHTS, check_strategic_mix
from studies.cases.loading import case_to_toml
from studies.cases.mandates import BENEFITS, MarketTraits, Tables, floor_of, mandate_of, tables_of, target_of
from studies.cases.markets import market_of, market_warnings, views_of
from studies.cases.schema import Case
from studies.cases.shocks import after_shock
from studies.cases.warnings import warnings_of
from studies.cases.wording import objective_sentence


@dataclass(frozen=True)
class Study:
    """It needs no file, so it can be sent to any worker."""

    case: Case
    simulator: Simulator
    mandate: Mandate
    unit: float  # the money that 1 stands for inside
    market_text: str  # the market as a market file; empty for a simulator of the user's own
    warnings: tuple[str, ...]
    tables: Tables
    benchmarks: dict[str, Floats]
    attempt: int = 0  # each further one, made to meet bounds.tolerance_bp, works harder on draws of its own

    @property
    def years(self) -> tuple[float, ...]:
        return tuple(self.case.horizon.stage_years)

    @property
    def dates(self) -> Floats:
        return dates_of(self.years)

    @property
    def accounts(self) -> Accounts:
        return Accounts(self.mandate, self.dates)

    @property
    def target(self) -> float:
        """In money, and today's wealth unless the case says. A funding target takes its place path by path."""
        return target_of(self.case, self.unit)

    @property
    def anchor(self) -> Floats:
        """The weights that a strategic mix is kept near, and against which tracking error is measured."""
        section = self.case.strategic_mix
        return self.benchmarks[(section and section.anchor) or TODAYS_WEIGHTS]

    @property
    def without_strategic_mix(self) -> "Study":
        """For studies of the optimum, which a mix does not try to reach."""
        return replace(self, case=self.case.model_copy(update={"strategic_mix": None}))

    @property
    def objective_sentence(self) -> str:
        """Completes "The score is ...", with the price of ruin wherever that can matter."""
        accounts, keys = self.accounts, self.case.objective.model_dump()
        floor = floor_of(self.case, accounts, self.unit)
        return objective_sentence(keys, self.target, floor, accounts.unpaid_price(0) * accounts.can_run_out)

    @property
    def tables_text(self) -> str:
        return json.dumps({key: asdict(table) for key, table in self.tables.items()})

    @property
    def is_built_in(self) -> bool:
        """False if the user's own code takes part, which can neither be compared nor assumed safe in threads."""
        return bool(self.market_text) and not self.mandate.constraints

    @property
    def identity(self) -> str | None:
        """Equal for studies with equal results. None if that cannot be known."""
        if not self.is_built_in:
            return None
        text = f"{case_to_toml(self.case)}{self.market_text}{self.tables_text}{self.attempt}"
        return hashlib.sha256(text.encode()).hexdigest()

    def by_asset(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.mandate.assets, values.tolist(), strict=True))

    def stream(self, purpose: str, *index: int) -> np.random.Generator:
        return stream(self.case.seed, self.of_attempt(purpose), *index)

    def of_attempt(self, purpose: str) -> str:
        return f"{purpose} {self.attempt}" if self.attempt else purpose


@one_blas_thread()
def prepare(
    case: Case,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
    opener: Opener = from_disk,
) -> Study:
    """``simulator`` replaces the case's market. Each of ``constraints`` is called with the Pyomo model of each date."""
    market_text = ""
    if simulator is None:
        market = market_of(case, opener)
        simulator, market_text = build_simulator(market, views_of(case)), market_to_toml(market)
    dates, tables = dates_of(case.horizon.stage_years), tables_of(case, opener)
    tables = {key: with_collars_split(table, simulator) for key, table in tables.items()}
    mandate, unit = mandate_of(case, MarketTraits.of(simulator), dates, tables, constraints)
    simulator, mandate, shocked = after_shock(case, simulator, mandate, unit)
    warnings = (
        *shocked,
        *warnings_of(case, Accounts(mandate, dates), tables),
        *market_warnings(case, simulator, tables.get(BENEFITS)),
    )
    benchmarks = {name: each.weights[0] for name, each in stated_benchmarks(case, mandate, unit).items()}
    warnings += check_strategic_mix(case, mandate, benchmarks)
    return Study(case, simulator, mandate, unit, market_text, warnings, tables, benchmarks)


def model_of(case: Case, mandate: Mandate) -> Model:
    return Model(mandate, case.solver.engine, case.solver.time_limit)


def branching_of(case: Case) -> tuple[int, ...]:
    steps = len(case.horizon.stage_years)
    if case.sampling.tree is None:
        return ((8, 2, 2) + (1,) * steps)[:steps]
    branching = parse_branching(case.sampling.tree)
    if len(branching) != steps:
        problem = f"{format_branching(branching)} has {len(branching)} steps, but horizon.stage_years has {steps}."
        raise CaseError([("sampling.tree", f"{problem} Give one branching number for each step.")])
    return branching
