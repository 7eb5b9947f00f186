"""What a market model provides: its equations of motion, its checks and words, and perhaps a way to fit it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np

from simulators.checks import check_number
from simulators.episodes import Episode, bond_among
from simulators.errors import InputError
from simulators.parameters import INFLATION, PRICE_INDEX, Market, Views
from simulators.protocol import CurveBond, Floats, YieldCurve

if TYPE_CHECKING:
    from simulators.curve_files.history import AnyHistory
    from simulators.history import ReadOptions
    from simulators.history.sources import Inputs

Past = TypeVar("Past", bound="AnyHistory")


@dataclass(frozen=True)
class AddedState:
    """A coordinate after the market's ``state_names`` that starts at zero, with the range of its natural unit."""

    name: str
    least: float
    most: float
    is_clock: bool = False  # it counts the years since today, so nobody need observe it
    is_constant: bool = False  # only a shock moves it, so nobody need observe it either


@dataclass(frozen=True)
class Setting:
    """A key of a case's ``[market]`` that only some models take, as a form offers it.

    Left out, it has the value of that name in the market's views, or else in its ``constants``.
    """

    label: str
    unit: Literal["rate", "share", "maturity"]
    by_state: bool = False  # it is a table, with a value for each state variable


PREDICTABILITY = {"predictability": Setting("Predictability (%)", "share")}


class Dynamics(ABC):
    """A market's equations of motion under effective views.

    The state holds the market's ``state_names``, then any ``added_states``, and with inflation the log price index.
    """

    price_column: int | None = None
    yield_curve: YieldCurve | None = None
    added_states: tuple[AddedState, ...] = ()
    meets_views_of: tuple[str, ...] = ()  # assets whose views on returns it applies itself
    warnings: tuple[str, ...] = ()  # inputs that were mended, or that may not be what was meant

    @abstractmethod
    def shock_shape(self, years: float) -> tuple[int, ...]:
        """The standard normals that one path needs for ``years``: (factors,) or (steps, factors)."""

    @abstractmethod
    def evolve(self, states: Floats, years: float, shocks: Floats) -> tuple[Floats, Floats]:
        """New states (n, k) and log total returns (n, assets), from shocks (n, *shock_shape)."""

    def state_of(self, observed: Floats) -> Floats:
        """States (..., k) from their natural units."""
        return observed

    def describe(self, states: Floats) -> Floats:
        """The inverse of ``state_of``."""
        return states

    def learned(self, states: Floats, moved: Floats, years: float, surprises: Floats) -> Floats:
        """``moved``, with the ``added_states`` that follow from log returns (n, assets) this far above the expected.

        It is for a step that was observed, where ``evolve`` is for one that is drawn.
        """
        return moved

    def roots(self) -> Floats:
        """The annual rates at which departures from the mean state grow: all negative if stationary."""
        return np.empty(0)

    def log_mean_growth(self, state: Floats, years: float) -> Floats | None:
        """log E[growth] (assets,) from ``state``, if it has a closed form. Otherwise it is simulated."""
        return None

    def unbounded(self) -> "Dynamics":
        """These dynamics without any limit on the state that would hide a runaway."""
        return self

    def runaway_symptom(self, states: Floats) -> str | None:
        """What shows that these year-end states (years, paths, k) have run away, if anything does."""
        return None


@dataclass(frozen=True)
class HistoryFiles:
    """Which files to read, how, and the first and last dates to keep."""

    files: "Inputs"
    options: "ReadOptions"
    first: str | None = None
    last: str | None = None

    def with_inflation(self) -> "HistoryFiles":
        return replace(self, options=replace(self.options, inflation=True))


class Fitter(ABC, Generic[Past]):
    """How a model is fitted to history, and how it reads history in its own terms."""

    state_words = "the state variables"  # as in "a departure of ... from their average"
    explosion_remedy = "Use another window (--from, --to)."

    @abstractmethod
    def read(self, source: HistoryFiles, assets: Sequence[str] = (), predictors: Sequence[str] = ()) -> Past:
        """The history that ``frc calibrate`` is asked to fit."""

    @abstractmethod
    def read_like(self, source: HistoryFiles, market: Market) -> Past:
        """The history from which to fit a market like this one, which may be of another model."""

    @abstractmethod
    def fit(self, history: Past) -> Market:
        """The fit as it comes, which may be explosive."""

    @abstractmethod
    def assets(self, history: Past) -> tuple[str, ...]:
        """The assets of a market fitted to it."""

    @abstractmethod
    def growth(self, history: Past, bond_maturity: float | Literal["consol"] | None) -> Floats:
        """Gross total returns (dates - 1, assets) from each date to the next."""

    @abstractmethod
    def observed_states(self, history: Past, market: Market) -> Floats:
        """The state of ``market`` on each date (dates, k), in the natural units that ``state_of`` takes.

        A price index, if the market has one, is 1 on the first date.
        """

    def constant_errors(self, history: Past, market: Market) -> Mapping[str, float]:
        """The standard errors of those of a fit's ``constants`` that have one."""
        return {}

    def explosion_cause(self, market: Market, history: Past) -> str | None:
        """A reason to call this fit explosive that simulating it would not show."""
        return None

    def settling_yields(self, market: Market) -> Mapping[str, float]:
        """Long-run yields that keep any fit stationary when nobody is there to judge it, as in a backtest."""
        return {}


class Model(ABC):
    """One kind of market. The defaults suit a model whose market file has an equation for each asset and state."""

    name: str  # in a market file, and after --model
    description: str  # in a report
    has_yields = False  # its state is yields, from whose history its assets' returns follow
    rates: Mapping[str, str] = {INFLATION: "Inflation"}  # labels of the state variables and shocks shown in percent
    settings: Mapping[str, Setting] = PREDICTABILITY
    compounding = ""  # how its rates are quoted, if a reader could mistake that
    liability_warnings: tuple[str, ...] = ()  # for a case that values liabilities on its curve
    allows_riskless_mix = True  # its correlation matrix may be singular
    constant_names: tuple[str, ...] = ()  # what a market file may hold under [constants]
    fitter: Fitter[Any] | None = None

    @abstractmethod
    def dynamics(self, market: Market, views: Views) -> Dynamics:
        """``views`` are the effective ones. ``expected_returns`` and ``start`` are applied by the caller."""

    def equation_names(self, assets: tuple[str, ...], state: tuple[str, ...]) -> tuple[str, ...]:
        """The equations of a market file with these assets and this state, which are checked first."""
        if "cash" not in assets:
            raise InputError("one of the assets must be named cash.")
        if shared := sorted(set(assets) & set(state)):
            raise InputError(f"{shared[0]} is in both assets and state. Rename one of them.")
        return (*assets, *state)

    def average_names(self, state: tuple[str, ...]) -> tuple[str, ...]:
        """The keys of a market file's ``average``."""
        return state

    def check_market(self, market: Market) -> None:  # noqa: B027 (most models need no more than the file's checks)
        """Refuse numbers that a market file can hold and this model cannot use."""

    @property
    def state_is_rates(self) -> bool:
        return self.has_yields

    def priced_assets(self, market: Market) -> tuple[str, ...]:
        """Those on whose returns it takes no view."""
        return ()

    def check_follows_history(self) -> None:  # noqa: B027 (most models can)
        """Refuse a backtest or a replay, if history cannot be read as this model's states."""

    def check_state(self, market: Market, state: Mapping[str, float], prefix: str) -> None:
        """Refuse values, in natural units, that the model cannot start from. ``prefix`` leads each name."""
        for name, value in state.items():
            check_number(value, prefix + name)

    def bonds(self, market: Market, views: Views, observed: Floats) -> dict[str, CurveBond]:
        """Those of its own assets that its yield curve prices, in states (n, k) in natural units."""
        return {}

    def shock_names(self, market: Market) -> tuple[str, ...]:
        """What a shock may change besides the prices of assets."""
        return market.state_names

    def episode_moves(
        self, market: Market, episode: Episode, today: Mapping[str, float]
    ) -> tuple[dict[str, float], list[str]]:
        """The episode's rates and inflation as a shock to this market from the state ``today``, and notes on it."""
        moves = inflation_move(episode, today)
        if bond := bond_among(market.all_assets):
            note = f"{bond} moves as a ten-year Treasury bond would at those yields."
            return moves | {bond: episode.ten_year_return}, [note]
        return moves, []

    def with_implied_moves(
        self, market: Market, views: Views, today: Mapping[str, float], moves: Mapping[str, float]
    ) -> dict[str, float]:
        """A shock by name, with the returns of assets and the changes of the state that follow from it by pricing.

        It may be handed its own answer again, with more returns added.
        """
        return dict(moves)

    def check_views(self, market: Market, views: Views, prefix: str) -> None:
        """Refuse the effective views that have no meaning here."""
        if views.bond_maturity != "consol" or views.long_run_yields:
            key = "long_run_yields" if views.long_run_yields else "bond_maturity"
            raise InputError(
                f"{prefix}{key} does not apply to a {self.name} market, whose assets have returns and no yields. "
                "Remove it."
            )


def inflation_move(episode: Episode, today: Mapping[str, float]) -> dict[str, float]:
    """For a market whose state holds inflation and a price index."""
    before, after = episode.inflation
    return {INFLATION: after - before} if {INFLATION, PRICE_INDEX} <= today.keys() else {}
