"""From a case's ``[market]`` to a market and its simulator."""

from pathlib import PureWindowsPath

from simulators.assumptions.joining import with_extra_assets
from simulators.assumptions.reading import assumptions_in
from simulators.assumptions.selecting import selected
from simulators.market import Market, MarketSimulator, Views, build_simulator, load_preset, market_from_toml
from simulators.models import model_named
from simulators.models.curves.building import curve_market
from simulators.models.table import table_market
from simulators.parameters import Assumptions
from simulators.protocol import Simulator
from studies.cases.attachments import Opener, from_disk, sheets_of, text_of
from studies.cases.curves import curve_warnings, curves_of
from studies.cases.market_section import DEFAULT_PRESET, PREMIUM_KEYS, SOURCE_KEYS
from studies.cases.schema import Case
from studies.cases.yearly_files import YearlyAmounts


def market_of(case: Case, opener: Opener = from_disk) -> Market:
    section = case.market
    market = _READERS[section.source](case, opener)
    if section.extra_assets is None:
        return market
    return with_extra_assets(market, _table(case, section.extra_assets, opener), section.same_assets)


def _from_preset(case: Case, opener: Opener) -> Market:
    return load_preset(case.market.preset or DEFAULT_PRESET)


def _from_file(case: Case, opener: Opener) -> Market:
    return market_from_toml(*text_of(case, str(case.market.file), opener))


def _from_assumptions(case: Case, opener: Opener) -> Market:
    return table_market(_chosen_rows(case, opener), file_name(str(case.market.assumptions)))


def _from_curve(case: Case, opener: Opener) -> Market:
    section = case.market
    table = None if section.assumptions is None else _chosen_rows(case, opener)
    fit = None if section.file is None else _from_file(case, opener)
    premia = section.model_dump(include=set(PREMIUM_KEYS), exclude_none=True)
    return curve_market(curves_of(case, opener), table, premia, fit)


_READERS = {"preset": _from_preset, "file": _from_file, "assumptions": _from_assumptions, "curve": _from_curve}


def _chosen_rows(case: Case, opener: Opener) -> Assumptions:
    section, table = case.market, _table(case, str(case.market.assumptions), opener)
    return table if section.assets is None else selected(table, section.assets, section.bonds)


def _table(case: Case, path: str, opener: Opener) -> Assumptions:
    """Its assets are spelled as the case's holdings spell them."""
    sheets = sheets_of(case, path, opener)
    return assumptions_in(sheets, case.market.return_convention).spelled_as(case.portfolio.holdings)


def views_of(case: Case) -> Views:
    stated = case.market.model_dump(exclude=SOURCE_KEYS, exclude_none=True)
    return Views(**stated, bond_on_curve=True if case.liabilities.file else None)


def simulator_of(case: Case) -> MarketSimulator:
    return build_simulator(market_of(case), views_of(case))


def file_name(path: str) -> str:
    return PureWindowsPath(path).name  # which splits at either kind of slash


def market_warnings(case: Case, simulator: Simulator, benefits: YearlyAmounts | None) -> tuple[str, ...]:
    found = tuple(getattr(simulator, "warnings", ()))
    if case.liabilities.file and isinstance(simulator, MarketSimulator):
        found += model_named(simulator.market.model).liability_warnings
    if isinstance(simulator, MarketSimulator) and simulator.market.curves:
        found += curve_warnings(simulator.market.curves, benefits)
    return found
