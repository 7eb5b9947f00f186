"""The registry of named strategies: what each is called, how it is fitted and stored, and which is recommended.

To add one, subclass ``StrategyKind`` and ``register`` an instance. Every study that fits strategies then follows it,
and its label reaches the reports through the result.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from frc.bounds.lower import best_strategy
from frc.policy.best_mix import best_weights
from frc.policy.fitting import Effort, fit_policy
from frc.policy.guidelines import Guidelines
from frc.policy.rule import POLICY_DIMENSIONS, Policy
from frc.policy.strategies import BuyAndHold, FixedMix, Strategy
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Step, Trade, weights_of
from frc.portfolio.mandate import Mandate
from simulators.protocol import Floats
from studies.cases.benchmarks import stated_benchmarks
from studies.cases.schema import Case
from studies.cases.study import Study

POLICY = "policy"
Arrays = Mapping[str, Any]
S = TypeVar("S", bound=Strategy)


@dataclass(frozen=True)
class Training:
    """What strategies are fitted on. These paths are never used to value them."""

    study: Study
    solver: TradeSolver
    steps: Sequence[Step]
    effort: Effort
    _done: dict[str, Any] = field(default_factory=dict)

    def fitted(self, name: str) -> Any:
        """Each is fitted once, so one strategy may start from another."""
        if name not in self._done:
            self._done[name] = STRATEGIES[name].fit(self)
        return self._done[name]


class StrategyKind(ABC, Generic[S]):
    name: ClassVar[str]  # in JSON and in a result
    label: ClassVar[str]
    phrase: ClassVar[str]  # within a sentence: "the first step of a fixed mix"
    dimensions: ClassVar[Mapping[str, tuple[str, ...]]]  # of each of its arrays, which a result holds as NAME_ARRAY

    def applies(self, case: Case) -> bool:
        return True

    def is_asked_for(self, case: Case) -> bool:
        """Whether the case wants it recommended, however it scores."""
        return False

    @abstractmethod
    def fit(self, training: Training) -> S: ...

    @abstractmethod
    def to_arrays(self, strategy: S) -> Arrays: ...

    @abstractmethod
    def from_arrays(self, arrays: Arrays, mandate: Mandate) -> S: ...

    def trials(self, strategy: S) -> dict[str, Strategy]:
        """Variants of it that a plan scores on some of the fresh paths, under names that begin with its own."""
        return {}

    def guidelines(self, strategy: S, study: Study) -> dict[str, Any]:
        """Its ``weights``, ``ranges`` and ``triggers`` as JSON has them. Empty if it cannot be stated so."""
        return {}

    def decision(self, strategy: S, study: Study) -> Arrays:
        """What a backtest keeps of one date's fit, for ``trade_on``."""
        return self.to_arrays(strategy)

    def trade_on(self, decisions: Sequence[Arrays], solver: TradeSolver, arrival: Arrival) -> Trade:
        """A backtest's trade, from the ``decisions`` so far: the first trade of the latest fit."""
        return self.from_arrays(decisions[-1], solver.mandate).trade(solver, 0, np.zeros((1, 0)), arrival)


STRATEGIES: dict[str, StrategyKind[Any]] = {}
"""In the order in which reports show them."""


def register(kind: StrategyKind[Any]) -> None:
    STRATEGIES[kind.name] = kind


class _PolicyKind(StrategyKind[Policy]):
    name, label, phrase = POLICY, "Policy", "a policy"
    dimensions = POLICY_DIMENSIONS

    def fit(self, training: Training) -> Policy:
        study, start = training.study, training.fitted("fixed_mix")
        draws = study.stream("training moves")
        return fit_policy(study.simulator, training.solver, training.steps, start, training.effort, draws)

    def to_arrays(self, strategy: Policy) -> Arrays:
        return strategy.to_arrays()

    def from_arrays(self, arrays: Arrays, mandate: Mandate) -> Policy:
        return Policy.from_stored(arrays, mandate)

    def decision(self, strategy: Policy, study: Study) -> Arrays:
        """It is read at the case's own wealth, since a backtest keeps the target and flows in proportion to wealth."""
        state = study.simulator.start
        wealth = strategy.rules[0].net_wealth(study.accounts.today(state))
        view = strategy.view(TradeSolver(study.accounts), 0, state[None], wealth)
        return {"returns": view.returns, "curvature": view.curvature}

    def trade_on(self, decisions: Sequence[Arrays], solver: TradeSolver, arrival: Arrival) -> Trade:
        return solver.best_trade(0, arrival, decisions[-1]["returns"], decisions[-1]["curvature"])


class _FixedMixKind(StrategyKind[FixedMix]):
    name, label, phrase = "fixed_mix", "Fixed mix", "a fixed mix"
    dimensions: ClassVar = {"weights": ("asset",)}

    def fit(self, training: Training) -> FixedMix:
        return FixedMix(best_weights(FixedMix, training.solver, training.steps))

    def to_arrays(self, strategy: FixedMix) -> Arrays:
        return {"weights": strategy.weights}

    def from_arrays(self, arrays: Arrays, mandate: Mandate) -> FixedMix:
        return FixedMix(arrays["weights"])


class _BuyAndHoldKind(StrategyKind[BuyAndHold]):
    name, label, phrase = "buy_and_hold", "Buy-and-hold", "buy-and-hold"
    dimensions: ClassVar = {"weights": ("asset",)}

    def fit(self, training: Training) -> BuyAndHold:
        start = training.fitted("fixed_mix").weights
        return BuyAndHold(best_weights(BuyAndHold, training.solver, training.steps, start))

    def to_arrays(self, strategy: BuyAndHold) -> Arrays:
        return {"weights": strategy.weights}

    def from_arrays(self, arrays: Arrays, mandate: Mandate) -> BuyAndHold:
        return BuyAndHold(arrays["weights"])

    def trade_on(self, decisions: Sequence[Arrays], solver: TradeSolver, arrival: Arrival) -> Trade:
        drifted = weights_of(arrival.carried.holdings, solver.mandate.cash)
        return solver.trade_toward(0, arrival, drifted if len(decisions) > 1 else decisions[0]["weights"])


register(_PolicyKind())
register(_FixedMixKind())
register(_BuyAndHoldKind())


class Strategies(dict[str, Strategy]):
    """A case's fitted strategies by name, in the order of the ladder of bounds: the simplest first."""

    @property
    def policy(self) -> Policy:
        """Every case has one, since the upper bound is built from it."""
        policy = self[POLICY]
        assert isinstance(policy, Policy)
        return policy

    def to_arrays(self) -> dict[str, Any]:
        return stored_names({name: STRATEGIES[name].to_arrays(strategy) for name, strategy in self.items()})

    @staticmethod
    def from_arrays(arrays: Arrays, study: Study) -> "Strategies":
        return Strategies({name: restored(name, arrays, study.mandate) for name in reversed(names_for(study.case))})


def names_for(case: Case) -> list[str]:
    """The strategies that apply, led by the one that the case asks for, or else by the policy."""
    names = [name for name, kind in STRATEGIES.items() if kind.applies(case)]
    return sorted(names, key=lambda name: not STRATEGIES[name].is_asked_for(case))


def recommended_of(case: Case, utilities: Mapping[str, Floats]) -> str:
    """The strategy that the case asks for, or else the best by ``utilities``, which are on shared paths."""
    names = names_for(case)
    if STRATEGIES[names[0]].is_asked_for(case):
        return names[0]
    return best_strategy({name: utilities[name] for name in reversed(names)})


def stored_names(by_strategy: Mapping[str, Arrays]) -> dict[str, Any]:
    return {f"{name}_{key}": data for name, arrays in by_strategy.items() for key, data in arrays.items()}


def arrays_of(name: str, stored: Arrays) -> Arrays:
    """One strategy's share of ``stored_names``."""
    return {key.removeprefix(f"{name}_"): data for key, data in stored.items() if key.startswith(f"{name}_")}


def restored(name: str, stored: Arrays, mandate: Mandate) -> Strategy:
    strategy: Strategy = STRATEGIES[name].from_arrays(arrays_of(name, stored), mandate)
    return strategy


def benchmarks_of(study: Study) -> dict[str, Guidelines]:
    """By the user's names. A fund that is within a benchmark's ranges today does not trade."""
    stated = stated_benchmarks(study.case, study.mandate, study.unit)
    return {name: Guidelines(*each, is_adopted_today=False) for name, each in stated.items()}


def benchmark_key(name: str) -> str:
    """Among a plan's outcomes, where a user's name must not meet that of a strategy."""
    return f"benchmark {name}"


def benchmark_title(name: str) -> str:
    """Likewise in a study of history, which shows the name as it is where it can."""
    return f"{name} (benchmark)" if name in STRATEGIES else name
