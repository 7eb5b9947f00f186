"""A case as the fields of a form."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from frc.portfolio.mandate import ARREARS_SPREAD
from frc.portfolio.objectives import OBJECTIVES
from simulators.market import Market
from simulators.models import all_settings, model_named
from simulators.models.contract import Model, Setting
from simulators.names import find_name
from simulators.parameters import CRASH_INTERVAL, Views
from simulators.views import effective_views
from studies.app.units import COST, MATURITY, MONEY, NUMBER, PERCENT, SHARE, YEARS, Unit
from studies.cases.benchmark_section import weights_in
from studies.cases.market_section import CURVE_KEYS, curve_files
from studies.cases.portfolio_section import EVERY_ASSET, CashFlow
from studies.cases.schema import Case
from studies.cases.strategic_mix_section import StrategicMixSection
from studies.strategies.strategic_mix import DEFAULT_TRIGGERS
from studies.whatif.table_figures import correlation_key, table_correlations, table_rates
from studies.whatif.variants import entry_key, flow_leaves, leaves

FLOWS, SPENDING, GROUPS = "portfolio.cash_flows", "portfolio.spending", "portfolio.groups"
MIX = "strategic_mix"
_UNITS = {"rate": PERCENT, "share": SHARE, "maturity": MATURITY}
_BY_HOLDING = {  # each table's unit and default
    "holdings": (MONEY, 0),
    "costs": (COST, 0),
    "fees": (COST, 0),
    "min_weight": (SHARE, 0),
    "max_weight": (SHARE, 1),
    "max_sale": (SHARE, 1),
    "max_purchase": (PERCENT, 1),
}


@dataclass(frozen=True)
class Field:
    key: str
    unit: Unit
    text: str  # what the case says; empty if it leaves the key to its default
    blank: str  # what an empty field stands for


@dataclass
class Added:
    """Places in the form beyond those that the case fills."""

    flows: int = 0
    groups: list[str] = field(default_factory=list)
    benchmarks: list[str] = field(default_factory=list)


@dataclass
class Form:
    case: Case
    market: Market
    added: Added
    assets: tuple[str, ...]  # the mandate's, then other names in the case, so that they can be cleared
    states: tuple[str, ...]
    given: dict[str, Any]  # the case, by dotted key
    fields: dict[str, Field] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return model_named(self.market.model)

    @property
    def settings(self) -> dict[str, Setting]:
        """The model's own by dotted key, and those of other models that the case gives, so that they can be cleared."""
        given = {key: each for key, each in all_settings().items() if getattr(self.case.market, key) not in (None, {})}
        return {f"market.{key}": setting for key, setting in {**self.model.settings, **given}.items()}

    @property
    def open_to_views(self) -> list[str]:
        priced = self.model.priced_assets(self.market)
        return [asset for asset in self.market.all_assets if asset not in priced]

    @property
    def typed_curves(self) -> dict[str, list[str]]:
        """The terms of each curve that the case types, by dotted key."""
        stated = {f"market.{key}": getattr(self.case.market, key) for key in CURVE_KEYS}
        return {key: list(value) for key, value in stated.items() if isinstance(value, dict) and not curve_files(value)}

    @property
    def groups(self) -> tuple[str, ...]:
        return _in_order(self.case.portfolio.groups, self.added.groups)

    @property
    def benchmarks(self) -> tuple[str, ...]:
        return _in_order(self.case.benchmarks, self.added.benchmarks)

    def key(self, table: str, name: str) -> str:
        """That of an asset in a table, spelled as the case spells it there."""
        own = [key for key in self.given if key.startswith(f"{table}.")]
        place = find_name(name, [key.removeprefix(f"{table}.").strip('"') for key in own])
        return entry_key(table, name) if place is None else own[place]

    def correlation_key(self, first: str, second: str) -> str:
        turned = correlation_key(second, first)
        return turned if turned in self.given else correlation_key(first, second)

    def add(self, key: str, unit: Unit, blank: Any) -> None:
        value = self.given.get(key)
        hint = blank if isinstance(blank, str) else unit.show(float(f"{blank:.4g}"))
        self.fields[key] = Field(key, unit, "" if value is None else unit.show(value), hint)


def form_of(case: Case, market: Market, added: Added | None = None, returns: Mapping[str, float] | None = None) -> Form:
    """``returns`` are what the market's own assets are expected to earn where the case has no view."""
    known = (*market.all_assets, *case.liabilities.hedges)
    tables = [getattr(case.portfolio, name) for name in _BY_HOLDING] + list(map(weights_in, case.benchmarks.values()))
    assets = _in_order(known, [name for name in _in_order(*tables) if find_name(name, known) is None])
    states = _in_order(market.state_names, case.market.start, case.market.long_run_yields)
    given = dict(leaves(case.model_dump(exclude={"variants"}))) | flow_leaves(case)
    form = Form(case, market, added or Added(), assets, states, given)
    _add_market(form, returns or {})
    _add_portfolio(form)
    _add_obligations(form)
    _add_strategic_mix(form)
    return form


def _add_market(form: Form, returns: Mapping[str, float]) -> None:
    market, views = form.market, effective_views(form.market, Views())
    state_unit = PERCENT if form.model.state_is_rates else NUMBER
    for asset in market.all_assets:
        expected = views.expected_returns.get(asset, round(returns[asset], 3) if asset in returns else "the model's")
        form.add(form.key("market.expected_returns", asset), PERCENT, expected)
        form.add(form.key("market.return_uncertainty", asset), PERCENT, 0)
        form.add(form.key("market.crashes", asset), SHARE, 0)
        form.add(form.key("shock", asset), SHARE, "")
    for key, rate in table_rates(market, Views()).items():
        table, name = ".".join(key.split(".", 2)[:2]), key.split(".", 2)[2].strip('"')
        form.add(form.key(table, name), PERCENT, rate)
    for pair, correlation in table_correlations(market).items():
        form.add(form.correlation_key(*pair), NUMBER, correlation)
    for key, terms in form.typed_curves.items():
        for term in terms:
            form.add(form.key(key, term), PERCENT, "not quoted")
    for state in form.states:
        settled = views.long_run_yields.get(state, round(market.average[state], 4) if state in market.average else "")
        form.add(entry_key("market.start", state), state_unit, views.start.get(state, "none"))
        form.add(entry_key("market.long_run_yields", state), state_unit, settled)
    for name in form.model.shock_names(market):
        form.add(entry_key("shock", name), state_unit, "")
    form.add(f"market.crashes.{CRASH_INTERVAL}", NUMBER, "no crashes")
    form.add("market.volatility_scale", SHARE, views.volatility_scale)
    for key, setting in all_settings().items():
        if not setting.by_state:
            form.add(f"market.{key}", _UNITS[setting.unit], getattr(views, key, market.constants.get(key, "none")))


def _add_portfolio(form: Form) -> None:
    portfolio = form.case.portfolio
    for asset in form.assets:
        for name, (unit, default) in _BY_HOLDING.items():
            applies = asset != EVERY_ASSET and (asset != "cash" or name not in ("costs", "max_sale", "max_purchase"))
            blank = getattr(portfolio, name).get(EVERY_ASSET, default) if applies else default
            form.add(form.key(f"portfolio.{name}", asset), unit, blank)
        for name in form.benchmarks:
            form.add(form.key(entry_key("benchmarks", name), asset), SHARE, 0)
    for name in form.groups:
        form.add(entry_key(GROUPS, name, "min"), SHARE, 0)
        form.add(entry_key(GROUPS, name, "max"), SHARE, 1)
    form.add("portfolio.max_turnover", SHARE, "no limit")
    form.add("portfolio.forced_sale_discount", SHARE, Case().portfolio.forced_sale_discount)
    form.add("horizon.stage_years", YEARS, YEARS.show(Case().horizon.stage_years))


def _add_obligations(form: Form) -> None:
    for index in range(len(form.case.portfolio.cash_flows) + form.added.flows):
        form.add(f"{FLOWS}.{index}.amount", MONEY, "none")
        form.add(f"{FLOWS}.{index}.growth", PERCENT, 0)
        form.add(f"{FLOWS}.{index}.first_year", NUMBER, CashFlow().first_year)
        form.add(f"{FLOWS}.{index}.last_year", NUMBER, "the horizon")
    form.add(f"{SPENDING}.rate", PERCENT, "no rule")
    form.add(f"{SPENDING}.average_years", NUMBER, 1)
    form.add(f"{SPENDING}.smoothing", SHARE, 0)
    form.add("liabilities.spread", COST, 0)
    for column in form.case.liabilities.caps:
        for limit in ("floor", "cap"):
            form.add(entry_key("liabilities.caps", column, limit), PERCENT, "none")
    form.add("objective.target", MONEY, "none" if form.case.objective.funding_target else "today's wealth")
    form.add("objective.funding_target", SHARE, "none")
    form.add("objective.deficit_penalty", PERCENT, 0)
    form.add("liabilities.leverage", NUMBER, "none")
    form.add("liabilities.financing_spread", COST, 0)
    form.add("portfolio.breach_cost", PERCENT, "sell at the discount")
    form.add("objective.arrears_spread", PERCENT, ARREARS_SPREAD)
    form.add("objective.floor", MONEY, "a tenth of today's wealth")
    for objective in OBJECTIVES.values():
        for name, key in objective.keys.items():
            form.add(f"objective.{name}", SHARE if key.most == 1 else NUMBER, key.default)


def _add_strategic_mix(form: Form) -> None:
    defaults = StrategicMixSection()
    form.add(f"{MIX}.hurdle_bp", NUMBER, defaults.hurdle_bp)
    form.add(f"{MIX}.triggers", NUMBER, DEFAULT_TRIGGERS * bool(form.case.liabilities.file))
    form.add(f"{MIX}.rounding", COST, defaults.rounding)
    form.add(f"{MIX}.max_volatility", PERCENT, "no limit")
    form.add(f"{MIX}.max_tracking_error", PERCENT, "no limit")
    form.add(f"{MIX}.max_funding_at_risk", MONEY, "no limit")


def _in_order(*groups: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for group in groups for name in group))
