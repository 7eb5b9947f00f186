"""Making many cases ready to run, with each market read and built once."""

import json
import uuid
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from frc.portfolio.mandate import StageConstraint
from simulators.blas import one_blas_thread
from simulators.market import Market, MarketSimulator, build_simulator, market_to_toml
from simulators.protocol import Simulator
from studies.cases.attachments import Opener, from_disk
from studies.cases.market_section import SOURCE_KEYS
from studies.cases.markets import market_of, views_of
from studies.cases.schema import Case
from studies.cases.study import Study, prepare


@dataclass
class Markets:
    """``opener`` is the only way by which a case reaches a file, so it decides which can be read.

    ``simulator`` replaces the market of every case, and ``constraints`` are added to every mandate.
    ``say`` words the warnings and the variants' failures that a result will store.
    """

    opener: Opener = from_disk
    simulator: Simulator | None = None
    constraints: Sequence[StageConstraint] = ()
    say: Callable[[str], str] = lambda message: message
    _token: str = field(default_factory=lambda: uuid.uuid4().hex, init=False)
    _read: dict[str, Market] = field(default_factory=dict, init=False)
    _built: dict[str, MarketSimulator] = field(default_factory=dict, init=False)
    _returns: dict[str, dict[str, float]] = field(default_factory=dict, init=False)

    @property
    def own_code(self) -> str:
        """Empty without code of the user's own. Such code cannot be compared, so no other object has this text."""
        return self._token if self.simulator is not None or self.constraints else ""

    def market(self, case: Case) -> Market:
        key = f"{case.market.model_dump_json(include=SOURCE_KEYS)} {sum(case.horizon.stage_years)}"
        if key not in self._read:
            with one_blas_thread():
                self._read[key] = market_of(case, self.opener)
        return self._read[key]

    def study(self, case: Case) -> Study:
        """The same as ``prepare(case, simulator, constraints)``."""
        if self.simulator is not None:
            return prepare(case, self.simulator, self.constraints, self.opener)
        study = prepare(case, self._simulator(case), self.constraints, self.opener)
        return replace(
            study, market_text=market_to_toml(self.market(case)), warnings=tuple(map(self.say, study.warnings))
        )

    def expected_returns(self, case: Case) -> dict[str, float]:
        """A year, over 20 years, of the assets whose returns follow from the model and not from a table."""
        market, key = self.market(case), _simulator_key(case)
        if key not in self._returns:
            fitted = [asset for asset in market.all_assets if asset not in market.table_rows]
            implied = self._simulator(case).implied_returns() if fitted else {}
            self._returns[key] = {asset: implied[asset].annual_return for asset in fitted}
        return self._returns[key]

    def _simulator(self, case: Case) -> MarketSimulator:
        if (key := _simulator_key(case)) not in self._built:
            self._built[key] = build_simulator(self.market(case), views_of(case))
        return self._built[key]


def built_in_simulator(study: Study) -> MarketSimulator | None:
    """None for a simulator of the user's own, which all the runs of a what-if share."""
    return study.simulator if isinstance(study.simulator, MarketSimulator) else None


def simulator_in(study: Study) -> MarketSimulator:
    """For a study that is known to have a built-in one."""
    assert isinstance(study.simulator, MarketSimulator)
    return study.simulator


def market_record(study: Study) -> str:
    """Equal for two runs of a what-if that face the same market."""
    simulator = built_in_simulator(study)
    views = simulator and asdict(simulator.views)
    return json.dumps([study.market_text, views, np.asarray(study.simulator.start).tolist()], sort_keys=True)


def _simulator_key(case: Case) -> str:
    return f"{case.market.model_dump_json()} {views_of(case)} {sum(case.horizon.stage_years)}"
