"""Sudden shocks: the loss today, the trade to make, and the outlook after it. Each is a what-if on ``shock``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.errors import InputError, SolverError
from simulators.episodes import EPISODES, episode_named
from simulators.protocol import Floats
from studies.cases.loading import change_case, parse_value
from studies.cases.schema import EPISODE
from studies.cases.shocks import growth_in, move_of
from studies.cases.study import Study
from studies.tasks import Runner
from studies.whatif.answers import Answer, Row
from studies.whatif.comparison import compare
from studies.whatif.markets import Markets, simulator_in
from studies.whatif.variants import Variant, changes_text

NO_SHOCK = "No shock"

Scenario = str | Mapping[str, Any]
"""The text after ``--shock``, or the keys of a case's ``[shock]``."""


@dataclass(frozen=True)
class ShockResult:
    """Just after a move and before today's flow and trade, in money."""

    name: str
    study: Study
    returns: Floats  # (assets,)
    answer: Answer  # of planning again
    notes: tuple[str, ...]

    @property
    def holdings(self) -> Floats:
        return self.study.unit * self.study.mandate.holdings

    @property
    def liabilities(self) -> float:
        """NaN without any."""
        owed, state = self.study.mandate.liabilities, self.study.simulator.start[None]
        return self.study.unit * owed.value(0.0, state, np.ones(1)).item() if owed else np.nan

    @property
    def state(self) -> dict[str, float]:
        simulator = simulator_in(self.study)
        return dict(zip(simulator.market.state_names, simulator.describe(simulator.start).tolist(), strict=False))

    def summary(self, wealth_before: float) -> dict[str, Any]:
        assets, wealth, is_scheme = (
            self.study.mandate.assets,
            float(self.holdings.sum()),
            self.study.mandate.liabilities,
        )
        return {
            "name": self.name,
            "wealth": wealth,
            "loss": wealth_before - wealth,
            "holdings": dict(zip(assets, self.holdings.tolist(), strict=True)),
            "returns": dict(zip(assets, self.returns.tolist(), strict=True)),
            "state": self.state,
            "liabilities": self.liabilities if is_scheme else None,
            "funding_ratio": wealth / self.liabilities if is_scheme else None,
            **{key: value for key, value in self.answer.summary().items() if key != "under_base_objective"},
            "notes": list(self.notes),
        }


@dataclass(frozen=True)
class Shocks:
    base: ShockResult
    scenarios: tuple[ShockResult, ...]
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        before = float(self.base.holdings.sum())
        return {"base": self.base.summary(before), "shocks": [each.summary(before) for each in self.scenarios]}


def parse_shock(text: str) -> dict[str, Any]:
    """From ``equity=-0.3,bond=0.05``, ``equity=-30%`` or ``2008,gold=0.2`` to the keys of ``[shock]``."""
    shock: dict[str, Any] = {}
    for part in filter(None, map(str.strip, text.split(","))):
        name, equals, value = (word.strip() for word in part.rpartition("="))
        if not equals and not (value[:4].isdecimal() and len(value) >= 4):
            raise InputError(
                f"Cannot read --shock {text[:80]!r}. Write moves like equity=-0.3,bond=0.05, with a decimal "
                f"point, or name an episode: {', '.join(EPISODES)}."
            )
        name = name.strip('"') if equals else EPISODE
        if name in shock:
            raise InputError(f"--shock {text[:80]} gives {name} twice. Use one --shock for each scenario.")
        number = parse_value(value.removesuffix("%").removeprefix("+").replace("\N{MINUS SIGN}", "-"))
        is_percent = value.endswith("%") and isinstance(number, int | float)
        shock[name] = episode_named(value) if name == EPISODE else number / 100 if is_percent else number
    return shock


def shocked_variants(base: Study, scenarios: Sequence[Scenario], markets: Markets) -> list[Variant]:
    """Each is made ready here, so that a wrong shock stops the study before any work."""
    variants = []
    for scenario in scenarios:
        shock = parse_shock(scenario) if isinstance(scenario, str) else dict(scenario)
        case = change_case(base.case, {"shock": shock})
        markets.study(case)
        name = scenario if isinstance(scenario, str) else changes_text(shock).replace(f"{EPISODE}=", "")
        variants.append(Variant(name or NO_SHOCK, {"shock": case.shock}, case))
    return variants


def run_shocks(base: Study, variants: Sequence[Variant], runner: Runner, markets: Markets) -> Shocks:
    comparison = compare(base.case, variants, runner, markets)

    def result_of(name: str, row: Row) -> ShockResult:
        if row.study is None or row.replan is None:
            raise SolverError(f"No plan can be made after the shock {name}. {row.error}")
        move = move_of(row.study.case, base.simulator)
        returns = growth_in(move, base.simulator, base.mandate) - 1
        own = [note for note in row.notes if note not in row.study.warnings]
        return ShockResult(name, row.study, returns, row.replan, (*move.notes, *own))

    scenarios = tuple(result_of(row.variant.name, row) for row in comparison.variants)
    return Shocks(result_of(NO_SHOCK, comparison.base), scenarios, tuple(comparison.notes))
