"""What a what-if study finds, and its JSON."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frc.estimates import Estimate, as_dicts
from simulators.protocol import Floats
from studies.bounds.strategies import precision_of
from studies.cases.study import Study
from studies.figures.bands import PERCENTILES, Bands
from studies.whatif.variants import Variant, value_text

CURVE_LEVELS = np.arange(1, 200) / 200
SCORES = ("value", "base_objective_value")  # by the run's own objective, and by the base's


@dataclass(frozen=True)
class Answer:
    """What one way of acting leads to. Wealth at the horizon is in the money of the base's objective.

    ``figures`` hold ``SCORES`` and the run's risks. ``differences`` hold those that the base has too.
    """

    allocation: dict[str, float]
    trades: dict[str, float]
    figures: dict[str, Estimate]
    differences: dict[str, Estimate]
    percentiles: list[Estimate]  # of terminal wealth, at PERCENTILES
    curve: Floats  # terminal wealth at CURVE_LEVELS
    bands: dict[str, Bands]  # through time, in today's money if the market has inflation

    def summary(self) -> dict[str, Any]:
        def compared(name: str) -> dict[str, Any]:
            return {"difference": self.differences[name].as_dict(), "within_noise": self.differences[name].covers_zero}

        return {
            "allocation": self.allocation,
            "trades": self.trades,
            "value": self.figures["value"].as_dict(),
            **compared("value"),
            "under_base_objective": {
                "value": self.figures["base_objective_value"].as_dict(),
                **compared("base_objective_value"),
            },
            "risk": {name: figure.as_dict() for name, figure in self.figures.items() if name not in SCORES},
            "risk_changes": {name: compared(name) for name in self.differences if name not in SCORES},
            "wealth_percentiles": as_dicts(dict(zip(map(str, PERCENTILES), self.percentiles, strict=True))),
            "by_year": {name: bands.by_year() for name, bands in self.bands.items()},
        }


@dataclass(frozen=True)
class Row:
    """The base or one variant. A failed one has an ``error`` and no answers."""

    variant: Variant
    error: str = ""
    study: Study | None = None
    replan: Answer | None = None
    keep: Answer | None = None  # the base's strategy in this variant's market
    replanning_gain: Estimate | None = None
    benchmarks: dict[str, dict[str, Estimate]] = field(default_factory=dict)  # in the run's own money
    recommended: str = ""
    guidelines: dict[str, Any] = field(default_factory=dict)
    paired: bool = False
    comparable: bool = False  # whether its value is that of the base's objective
    notes: list[str] = field(default_factory=list)

    @property
    def changes(self) -> dict[str, Any]:
        return {key: _for_json(value) for key, value in self.variant.changes.items()}

    def summary(self) -> dict[str, Any]:
        head = {"name": self.variant.name, "changes": self.changes, "status": "failed" if self.error else "ok"}
        if self.replan is None or self.study is None:
            return head | {"error": self.error, "allocation": None, "value": None, "difference": None}
        kept = None
        if self.keep and self.replanning_gain:
            gain = self.replanning_gain
            kept = self.keep.summary() | {"replanning_gain": gain.as_dict(), "gain_within_noise": gain.covers_zero}
        return {
            **head,
            **self.replan.summary(),
            "target": self.study.target,
            "funding_target": self.study.mandate.funding_target,
            "recommended": self.recommended,
            **({"guidelines": self.guidelines} if self.guidelines else {}),
            "paired": self.paired,
            "comparable": self.comparable,
            "keep_policy": kept,
            "benchmarks": {name: as_dicts(figures) for name, figures in self.benchmarks.items()},
            "notes": self.notes,
        }


@dataclass(frozen=True)
class Comparison:
    study: Study  # the base's
    base: Row
    variants: list[Row]
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        return {
            "base": self.base.summary(),
            "variants": [row.summary() for row in self.variants],
            "precision": self.study.case.bounds.precision,
            "paths": precision_of(self.study.case).fresh_paths,
            "cvar_level": self.study.case.objective.level,
            "real": self.study.mandate.real,
            "in_sample": False,
            "notes": self.notes,
            "warnings": list(self.study.warnings),
        }


def _for_json(value: Any) -> Any:
    """TOML has dates and times, which JSON lacks."""
    if isinstance(value, dict):
        return {name: _for_json(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else value_text(value)
