"""The keys of a case file, with their defaults and their allowed values."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, field_validator

from frc.engines.protocol import DEFAULT_TIME_LIMIT
from frc.runtime.sizes import MAX_PATHS, MAX_STAGES
from simulators.checks import check_number
from simulators.errors import InputError
from studies.cases.benchmark_section import BenchmarkTable
from studies.cases.market_section import MarketSection
from studies.cases.objective_section import ObjectiveSection
from studies.cases.portfolio_section import LiabilitiesSection, PortfolioSection
from studies.cases.sampling_section import SamplingSection
from studies.cases.sections import MAX_YEARS, Section, Whole
from studies.cases.strategic_mix_section import StrategicMixSection

FORMAT_VERSION = 2
EPISODE, OTHERS = "episode", "others"
CORRELATED, UNCHANGED = "correlated", "unchanged"


def _checked_shock(shock: dict[str, Any]) -> dict[str, Any]:
    """Besides ``episode`` and ``others``, its keys are the market's own: see ``studies.cases.shocks``."""
    if shock.get(OTHERS, CORRELATED) not in (CORRELATED, UNCHANGED):
        raise ValueError(f'{OTHERS} must be "{CORRELATED}" or "{UNCHANGED}", not {shock[OTHERS]!r}.')
    try:
        for name in shock.keys() - {EPISODE, OTHERS}:
            check_number(shock[name], name)
    except InputError as error:
        raise ValueError(f"{error} Write moves as decimals: -0.3 for a fall of 30%.") from None
    return {name: str(value) if name in (EPISODE, OTHERS) else float(value) for name, value in shock.items()}


Shock = Annotated[dict[str, Any], AfterValidator(_checked_shock)]


class HorizonSection(Section):
    stage_years: list[Annotated[float, Field(gt=0)]] = Field(
        default=[1.0] * 2 + [2.0] * 9, min_length=1, max_length=MAX_STAGES
    )
    start_year: Annotated[Whole, Field(ge=1800, le=3000)] | None = None  # None: this year, by the clock

    @field_validator("stage_years")
    @classmethod
    def _within_reach(cls, years: list[float]) -> list[float]:
        if sum(years) > MAX_YEARS:
            raise ValueError(f"adds up to {sum(years):g} years; the limit is {MAX_YEARS}.")
        return years


class BoundsSection(Section):
    precision: Literal["quick", "standard", "high"] = "standard"
    paths: Annotated[Whole, Field(ge=100, le=MAX_PATHS)] | None = None  # None: as the precision says
    tolerance_bp: Annotated[float, Field(gt=0)] | None = None
    time_limit: Annotated[float, Field(gt=0)] = 300.0  # seconds, for meeting the tolerance


class SolverSection(Section):
    engine: Literal["auto", "highs", "recursion", "clarabel", "interior", "benders"] = "auto"
    time_limit: Annotated[float, Field(gt=0)] = DEFAULT_TIME_LIMIT


def _switched(section: Any) -> Any:
    """``true`` is the section with all its defaults, and ``false`` leaves it out."""
    return ({} if section else None) if isinstance(section, bool) else section


class Case(Section):
    """A study's inputs. Money is in the user's own unit."""

    format_version: int = FORMAT_VERSION
    name: Annotated[str, BeforeValidator(lambda name: str(name) if type(name) in (int, float) else name)] = "Portfolio"
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    market: MarketSection = MarketSection()
    horizon: HorizonSection = HorizonSection()
    portfolio: PortfolioSection = PortfolioSection()
    liabilities: LiabilitiesSection = LiabilitiesSection()
    objective: ObjectiveSection = ObjectiveSection()
    strategic_mix: Annotated[StrategicMixSection | None, BeforeValidator(_switched)] = None
    benchmarks: dict[str, BenchmarkTable] = Field(default={}, max_length=20)
    shock: Shock = {}
    sampling: SamplingSection = SamplingSection()
    bounds: BoundsSection = BoundsSection()
    solver: SolverSection = SolverSection()
    variants: dict[str, dict[str, Any]] = {}
    _attachments: dict[str, Any] = PrivateAttr(default_factory=dict)  # see studies.cases.attachments
    _from_empty_file: bool = PrivateAttr(default=False)

    @field_validator("format_version")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if not 1 <= version <= FORMAT_VERSION:
            raise ValueError(f"is {version}, but this frc-planner reads formats 1 to {FORMAT_VERSION}. Upgrade it.")
        return version
