"""What a goal search's result holds."""

import json
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import xarray as xr

from reports.market_words import Rates, rates_of

Figures = dict[str, float]  # an estimate: mean, standard_error, low and high


class Trial(NamedTuple):
    at: float
    figure: Figures
    stage: str  # "quick" or "full"
    strategy: str
    paths: int


@dataclass(frozen=True)
class Findings:
    name: str
    seed: int
    key: str
    figure: str
    goal: float
    followed: str  # a strategy or benchmark; empty for whichever is recommended
    found: Figures | None
    trials: list[Trial]
    answer: float  # the value found, or else the closest
    answer_seed: int
    answer_strategy: str
    figures: dict[str, Figures]  # at the answer
    allocation: dict[str, float]
    is_better_low: bool
    jumps: bool
    is_whole: bool
    real: bool
    warnings: list[str]
    rates: Rates

    @classmethod
    def of(cls, result: xr.Dataset) -> Self:
        def estimate(row: list[float]) -> Figures:
            return dict(zip(listed("statistic"), row, strict=True))

        def listed(name: str) -> list[Any]:
            return list(result[name].values.tolist())

        attrs, found = result.attrs, estimate(listed("found"))
        columns = listed("tried"), map(estimate, listed("tried_figure")), *map(listed, ("stage", "strategy", "paths"))
        return cls(
            name=str(attrs["name"]),
            seed=int(attrs["seed"]),
            key=str(attrs["key"]),
            figure=str(attrs["figure_sought"]),
            goal=float(attrs["goal"]),
            followed=str(attrs["followed"]),
            found=found if math.isfinite(found["mean"]) else None,
            trials=[Trial(*row) for row in zip(*columns, strict=True)],
            answer=float(attrs["answer"]),
            answer_seed=int(attrs["answer_seed"]),
            answer_strategy=str(attrs["answer_strategy"]),
            figures=dict(zip(listed("figure"), map(estimate, listed("figures")), strict=True)),
            allocation=dict(zip(listed("asset"), listed("allocation"), strict=True)),
            is_better_low=bool(attrs["is_better_low"]),
            jumps=bool(attrs["jumps"]),
            is_whole=bool(attrs["is_whole"]),
            real=bool(attrs["real"]),
            warnings=json.loads(attrs["warnings"]),
            rates=rates_of(result),
        )
