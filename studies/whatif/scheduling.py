"""Fitting and valuing many cases as tasks, each only once. A case that fails does not stop the others."""

import hashlib
import json
from collections.abc import Callable, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.errors import InfeasibleError, InputError, PlannerError, SolverError
from frc.policy.strategies import Strategy
from studies.bounds.strategies import fit_record
from studies.cases.study import Study
from studies.strategies import Strategies
from studies.tasks import Record, Runner
from studies.whatif.comparability import market_differs, why_not_kept
from studies.whatif.markets import market_record
from studies.whatif.valuation import Valuation, scored_in, value_study

Cache = MutableMapping[str, Record]
"""Fits and valuations by their inputs. Hand the same one to later studies, and they reuse them."""

FAILURES = (PlannerError, ArithmeticError, np.linalg.LinAlgError)
_ERRORS = {kind.__name__: kind for kind in (InputError, InfeasibleError, SolverError)}
# A what-if runs neither the sampler nor a tree solver, and the market is known by its contents.
_WITHOUT_EFFECT = {"format_version", "name", "variants", "sampling", "solver", "market"}

Task = tuple[str, tuple[Any, ...]]  # its key in the cache, and its arguments


def fingerprint(study: Study, *ignored: str) -> str:
    """Equal for cases that a what-if cannot tell apart, but for the ``ignored`` sections and the user's own code.

    The order of a table's entries counts: that of limits, for one, changes the last digits of each trade.
    """
    inputs = study.case.model_dump(exclude={*_WITHOUT_EFFECT, *ignored})
    text = json.dumps([inputs, market_record(study), study.tables_text])
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Scheduler:
    """Values cases against one ``base``. ``own_code`` is that of the ``Markets`` that prepared them."""

    base: Study
    runner: Runner
    cache: Cache
    own_code: str = ""

    def base_strategies(self) -> Strategies:
        [fit] = self._fits([self.base])
        return Strategies.from_arrays(_sound(fit), self.base)

    def base_valuation(self) -> Valuation:
        [record] = self._valuations([self.base])
        return Valuation.from_record(_sound(record), self.base)

    def valuations(self, variants: Sequence[Study]) -> list[Valuation | str]:
        """For each variant its valuation, or else why it has none. The base is worked on beside them."""
        records = self._valuations([self.base, *variants])[1:]
        return [r.get("error") or Valuation.from_record(r, study) for r, study in zip(records, variants, strict=True)]

    def has_valued(self, study: Study) -> bool:
        return self._value_key(study) in self.cache

    def forget_variants(self) -> None:
        for key in self.cache.keys() - {self._fit_key(self.base), self._value_key(self.base)}:
            del self.cache[key]

    def _fits(self, studies: Sequence[Study]) -> list[Record]:
        return self._run_once("Fitting policies", _fit, [(self._fit_key(study), (study,)) for study in studies])

    def _valuations(self, studies: Sequence[Study]) -> list[Record]:
        fits, today = self._fits(studies), self.base_strategies()[scored_in(self.base)]
        tasks: list[Task] = [
            (self._value_key(study), (study, fit, today if self._keeps_policy(study) else None))
            for study, fit in zip(studies, fits, strict=True)
        ]
        return self._run_once("Valuing on fresh paths", _value, tasks)

    def _keeps_policy(self, study: Study) -> bool:
        return market_differs(self.base, study) and not why_not_kept(self.base, study)

    def _fit_key(self, study: Study) -> str:
        """Of the benchmarks, only the anchor of a strategic mix plays a part in a fit."""
        return f"fit {fingerprint(study, 'benchmarks')}{self.own_code} {study.anchor.tolist()}"

    def _value_key(self, study: Study) -> str:
        kept = fingerprint(self.base) if self._keeps_policy(study) else ""
        return f"value {fingerprint(study)}{self.own_code} {kept}"

    def _run_once(self, label: str, function: Callable[..., Record], tasks: Sequence[Task]) -> list[Record]:
        if new := {key: arguments for key, arguments in tasks if key not in self.cache}:
            identity = None if self.own_code else " ".join(new)
            self.cache.update(zip(new, self.runner.map(label, function, list(new.values()), identity), strict=True))
        return [self.cache[key] for key, _ in tasks]


def _fit(study: Study) -> Record:
    try:
        return fit_record(study)
    except FAILURES as error:
        return _failure(error)


def _value(study: Study, fit: Record, kept: Strategy | None) -> Record:
    if "error" in fit:
        return fit
    try:
        return value_study(study, Strategies.from_arrays(fit, study), kept).to_record()
    except FAILURES as error:
        return _failure(error)


def _failure(error: Exception) -> Record:
    if not isinstance(error, PlannerError):
        error = SolverError(f"The arithmetic broke down ({error}). Use less extreme inputs.")
    kind = next((name for name, kind in _ERRORS.items() if isinstance(error, kind)), "")
    return {"error": str(error), "error_kind": kind}


def _sound(record: Record) -> Record:
    if "error" in record:
        raise _ERRORS.get(record["error_kind"], PlannerError)(record["error"])
    return record
