"""A stress test: shocks, a history, or both."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from simulators.episodes import EPISODES
from simulators.errors import InputError
from simulators.models.contract import HistoryFiles
from studies.cases.loading import change_case
from studies.cases.schema import Case
from studies.cases.shocks import refuse_shock
from studies.cases.study import Study
from studies.stress.history import BLOCK_YEARS, Replay, run_history
from studies.stress.reading import read_past_market
from studies.stress.shocks import Scenario, Shocks, run_shocks, shocked_variants
from studies.tasks import Runner
from studies.whatif.markets import Markets, built_in_simulator, simulator_in


@dataclass(frozen=True)
class Stress:
    study: Study  # without a shock
    shocks: Shocks | None
    replay: Replay | None

    @property
    def notes(self) -> list[str]:
        return [note for part in (self.shocks, self.replay) if part for note in part.notes]

    @property
    def warnings(self) -> list[str]:
        return [*self.study.warnings, *(self.replay.past.warnings if self.replay else ())]

    def summary(self) -> dict[str, Any]:
        parts = {key: value for part in (self.shocks, self.replay) if part for key, value in part.summary().items()}
        return parts | {"real": self.study.mandate.real, "notes": self.notes, "warnings": self.warnings}


def run_stress(
    case: Case,
    runner: Runner,
    shocks: Sequence[Scenario] = (),
    history: HistoryFiles | None = None,
    block_years: float = BLOCK_YEARS,
    markets: Markets | None = None,
) -> Stress:
    """The case's own shock is the first scenario. Without any shock or history, the named episodes are run."""
    markets = markets or Markets()
    if history:
        refuse_shock(case, "with --history, whose every start is in a market of its own")
    scenarios = [*([case.shock] if case.shock else []), *shocks]
    study = markets.study(change_case(case, {"shock": None, "variants": None}) if case.shock else case)
    if built_in_simulator(study) is None:
        raise InputError("A stress test reprices and reads a built-in market, and cannot with a simulator of your own.")
    variants = shocked_variants(study, scenarios or ([] if history else list(EPISODES)), markets)
    past = read_past_market(simulator_in(study), study.mandate, history) if history else None
    replay = run_history(study, past, runner, block_years) if past else None
    return Stress(study, run_shocks(study, variants, runner, markets) if variants else None, replay)
