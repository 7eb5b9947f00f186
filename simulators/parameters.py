"""What describes a market: its fitted equations or its table of assumptions, and the views laid over them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from simulators.names import find_name

if TYPE_CHECKING:  # the command line's help imports this module, and must not wait for numpy
    from simulators.curve import Curves

Matrix = tuple[tuple[float, ...], ...]
Convention = Literal["compound", "arithmetic"]

DEFAULT_MODEL = "bsl-log"
COMPOUNDING = (  # in the default model
    "The short and long rates are continuously compounded: ln(1 + y) for an annual yield y, and 2 ln(1 + y/2) for a "
    "half-yearly one."
)
INFLATION = "inflation"
PRICE_INDEX = "price_index"  # the last coordinate of a simulator's state, if the market has inflation
LONG_RUN_YEARS = 20
CRASH_INTERVAL = "every_years"  # the one key of a view on crashes that is no asset
CASH = "cash"
MOST_ASSETS = 30
RETURN_RANGE = (-0.5, 0.5)
MOST_VOLATILITY = 2.0
REAL_MATURITY_RANGE = (0.25, 100.0)


@dataclass(frozen=True)
class Assumptions:
    """One year's simple returns, as decimals, with a row for each of ``names``. ``inflation`` may be among them.

    ``correlation`` is as the table gives it, before any repair. ``notes`` say what was decided in reading it.
    """

    names: tuple[str, ...]
    convention: Convention
    returns: tuple[float, ...]
    volatilities: tuple[float, ...]
    correlation: Matrix
    real_maturities: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name != INFLATION)

    def spelled_as(self, spellings: Iterable[str]) -> "Assumptions":
        """The same table, with each row that one of ``spellings`` meets named that way."""
        rows = {find_name(spelling, self.names): spelling for spelling in spellings}
        free = ((row, name) for row, name in enumerate(self.names) if name not in (CASH, INFLATION))
        return self.renamed({name: rows[row] for row, name in free if row in rows})

    def renamed(self, names: Mapping[str, str]) -> "Assumptions":
        maturities = {names.get(name, name): years for name, years in self.real_maturities.items()}
        return replace(self, names=tuple(names.get(name, name) for name in self.names), real_maturities=maturities)


@dataclass(frozen=True)
class Views:
    """A manager's changes to a fitted market. Whatever is left out keeps the market's own view.

    A simulator's ``views`` have every field filled in. Where neither the case nor the market has a view,
    that is the fit itself: volatility scale 1, predictability 1, the consol and the window's last state.
    """

    volatility_scale: float | None = None
    predictability: float | None = None
    bond_maturity: float | Literal["consol"] | None = None
    start: Mapping[str, float] = field(default_factory=dict)
    expected_returns: Mapping[str, float] = field(default_factory=dict)
    long_run_yields: Mapping[str, float] = field(default_factory=dict)
    compound_returns: Mapping[str, float] = field(default_factory=dict)
    volatilities: Mapping[str, float] = field(default_factory=dict)
    correlations: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    return_uncertainty: Mapping[str, float] = field(default_factory=dict)
    crashes: Mapping[str, float] = field(default_factory=dict)
    # Where something else is valued on the yield curve, a bond that ``predictability`` took off it could be timed
    # against that for a gain without risk.
    bond_on_curve: bool | None = None

    def over(self, base: "Views") -> "Views":
        """These views, with ``base`` filling the gaps key by key. Either kind of return hides both of the base's."""
        stated = {*self.expected_returns, *self.compound_returns}

        def unstated(returns: Mapping[str, float]) -> dict[str, float]:
            return {asset: rate for asset, rate in returns.items() if asset not in stated}

        return Views(
            base.volatility_scale if self.volatility_scale is None else self.volatility_scale,
            base.predictability if self.predictability is None else self.predictability,
            base.bond_maturity if self.bond_maturity is None else self.bond_maturity,
            {**base.start, **self.start},
            {**unstated(base.expected_returns), **self.expected_returns},
            {**base.long_run_yields, **self.long_run_yields},
            {**unstated(base.compound_returns), **self.compound_returns},
            {**base.volatilities, **self.volatilities},
            {
                asset: {**base.correlations.get(asset, {}), **self.correlations.get(asset, {})}
                for asset in (*base.correlations, *self.correlations)
            },
            {**base.return_uncertainty, **self.return_uncertainty},
            {**base.crashes, **self.crashes},
            base.bond_on_curve if self.bond_on_curve is None else self.bond_on_curve,
        )


@dataclass(frozen=True)
class Market:
    """A fitted market: one equation per random factor, each with a drift that is affine in the state.

    ``drift`` has a row per equation: a constant, then a slope for each of ``state_names``. Drifts and
    volatilities are annual. ``start`` and ``average`` are the window's last and mean state in natural
    units; the two BSL models also keep the window's mean equity premium in ``average``. ``constants`` are any
    further numbers that the model names.
    """

    model: str
    assets: tuple[str, ...]
    equations: tuple[str, ...]
    state_names: tuple[str, ...]
    drift: Matrix
    volatility: tuple[float, ...]
    correlation: Matrix
    start: Mapping[str, float]
    average: Mapping[str, float]
    periods_per_year: int = 12
    views: Views = field(default_factory=Views)
    drift_errors: Matrix | None = None
    volatility_errors: tuple[float, ...] | None = None
    correlation_errors: Matrix | None = None
    source: str = ""
    window: tuple[str, str] | None = None
    observations: int | None = None
    command: str = ""
    constants: Mapping[str, float] = field(default_factory=dict)
    assumptions: Assumptions | None = None  # the table that stands in place of equations
    extra_assets: Assumptions | None = None  # a table whose other assets join these
    curves: "Curves | None" = field(default=None, repr=False)  # today's, for a model that starts from them

    @property
    def table(self) -> Assumptions | None:
        return self.assumptions or self.extra_assets

    @property
    def all_assets(self) -> tuple[str, ...]:
        """The model's own ``assets``, and then the extra ones."""
        return tuple(dict.fromkeys(self.assets + (self.extra_assets.assets if self.extra_assets else ())))

    @property
    def table_rows(self) -> tuple[str, ...]:
        """The assets, and perhaps inflation, whose return and volatility are a table's."""
        if self.extra_assets is None:
            on_curves = (CASH, INFLATION, *self.curves.bonds) if self.curves else ()
            return tuple(name for name in self.assumptions.names if name not in on_curves) if self.assumptions else ()
        priced = {*self.assets, *self.state_names, *self.extra_assets.real_maturities}
        return tuple(name for name in self.extra_assets.names if name not in priced)
