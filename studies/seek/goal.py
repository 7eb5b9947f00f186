"""The figure that is to meet a goal, and how far a trial is from it."""

import math
import re
from dataclasses import dataclass
from typing import Self

from frc.errors import InputError
from frc.estimates import Estimate
from simulators.names import find_name
from simulators.remedies import flag
from studies.cases.errors import suggestion
from studies.cases.study import Study
from studies.figures.outcomes import Outcomes
from studies.figures.registry import FIGURES, figures_of, named_figures, percentile
from studies.strategies import STRATEGIES

KNOWN_TODAY = ("funding_ratio", "liabilities")  # they need no strategy
_OTHER_NAMES = {"ratio": "funding_ratio", "score": "value", "median": "median_wealth", "wealth_median": "median_wealth"}
_MEDIANS = {"wealth": "median_wealth", "real_wealth": "real_median_wealth", "funding_ratio": "funding_ratio_median"}
_PERCENTILE = re.compile(rf"({'|'.join(_MEDIANS)})_p([1-9]\d?)")
_ALSO_SHOWN = ("median_wealth", "wealth_p5", "value", *KNOWN_TODAY)
_EXACT = 1e-7  # of the goal: the noise that is granted to a figure with none


@dataclass(frozen=True)
class Goal:
    figure: str
    level: float
    strategy: str = ""  # or else the one that is recommended at each value of the key
    benchmark: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        """From ``chance_of_ruin=0.05``. The figure may have its path in the JSON of ``frc bounds``."""
        path, _, number = (part.strip() for part in text.rpartition("="))
        try:
            level = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
        except ValueError:
            level = math.nan
        if not path or not math.isfinite(level):
            raise InputError(f"Cannot read the goal {text!r}. Write FIGURE=NUMBER, like --until chance_of_ruin=0.05.")
        owner, _, figure = path.rstrip("<> ").removeprefix("bounds.").removesuffix(".mean").rpartition(".")
        if figure in STRATEGIES:
            owner, figure = figure, "value"
        figure = _OTHER_NAMES.get(figure, f"wealth_{figure}" if re.fullmatch(r"p\d+", figure) else figure)
        if cls(figure, level).is_chance and not 0 < level < 1:
            example = level / 100 if 1 < level < 100 else 0.99 if level >= 1 else 0.01
            raise InputError(
                "A chance must be above 0 and below 1: no simulation shows that something is impossible or certain. "
                f"Write it as a decimal, like {flag('--until', f'{path}={example:g}')}."
            )
        owner = owner.removeprefix("strategies.")
        if owner in ("", "risk", "funding", "spending") or owner in STRATEGIES:
            return cls(figure, level, owner if owner in STRATEGIES else "")
        return cls(figure, level, benchmark=owner.removeprefix("benchmarks.").strip('"'))

    @property
    def is_chance(self) -> bool:
        return self.figure in FIGURES and FIGURES[self.figure].unit == "chance"

    @property
    def is_better_low(self) -> bool:
        return self.figure in FIGURES and FIGURES[self.figure].better == "lower"

    def benchmark_in(self, study: Study) -> str:
        names = list(study.benchmarks)
        if (index := find_name(self.benchmark, names)) is None:
            raise InputError(f"--until: there is no benchmark {self.benchmark}. The case has {', '.join(names)}.")
        return names[index]

    def miss(self, figure: Estimate, paths: int) -> tuple[float, float]:
        """The figure less the goal, and its standard error. Chances are compared as log odds, which bend less."""
        if not self.is_chance:
            return figure.mean - self.level, max(figure.standard_error, _EXACT * (abs(self.level) or 1))
        share = min(max(figure.mean, 0.5 / paths), 1 - 0.5 / paths)
        odds_ratio = share / (1 - share) * (1 - self.level) / self.level
        return math.log(odds_ratio), 1 / math.sqrt(paths * self.level * (1 - self.level))

    def figures(self, outcomes: Outcomes) -> dict[str, Estimate]:
        """All that ``frc bounds`` reports for a strategy, and any percentile that is sought."""
        found = figures_of(outcomes) | named_figures(outcomes, _ALSO_SHOWN)
        if (asked := _PERCENTILE.fullmatch(self.figure)) and (median := FIGURES[_MEDIANS[asked[1]]]).applies(outcomes):
            found[self.figure] = percentile(int(asked[2]))(median.by_path(outcomes))
        return found

    def require_among(self, figures: dict[str, Estimate]) -> None:
        if self.figure not in figures:
            raise InputError(
                f"--until: this case has no figure {self.figure}.{suggestion(self.figure, figures)} "
                f"It has {', '.join(figures)}; and any percentile, like wealth_p25."
            )
