"""From a case's ``[market]`` to a market and its simulator."""

from pathlib import PureWindowsPath

from simulators.assumptions.joining import with_extra_assets
from simulators.assumptions.reading import assumptions_in
from simulators.assumptions.table import Assumptions
from simulators.market import Market, MarketSimulator, Views, build_simulator, load_preset, market_from_toml
from simulators.models.table import table_market
from simulators.protocol import Simulator
from studies.cases.attachments import Opener as Opener
from studies.cases.attachments import from_disk as from_disk
from studies.cases.attachments import sheets_of, text_of
from studies.cases.market_section import SOURCE_KEYS
from studies.cases.schema import Case

DEFAULT_PRESET = "us"


def market_of(case: Case, opener: Opener = from_disk) -> Market:
    """A table's assets are spelled as the case's holdings spell them."""
    section = case.market

    def table(path: str) -> Assumptions:
        sheets = sheets_of(case, path, opener)
        return assumptions_in(sheets, section.return_convention).spelled_as(case.portfolio.holdings)

    if section.assumptions is not None:
        return table_market(table(section.assumptions), file_name(section.assumptions))
    if section.file is None:
        market = load_preset(section.preset or DEFAULT_PRESET)
    else:
        market = market_from_toml(*text_of(case, section.file, opener))
    if section.extra_assets is None:
        return market
    return with_extra_assets(market, table(section.extra_assets), section.same_assets)


def views_of(case: Case) -> Views:
    stated = case.market.model_dump(exclude=set(SOURCE_KEYS), exclude_none=True)
    return Views(**stated, bond_on_curve=True if case.liabilities.file else None)


def simulator_of(case: Case) -> MarketSimulator:
    return build_simulator(market_of(case), views_of(case))


def file_name(path: str) -> str:
    return PureWindowsPath(path).name  # which splits at either kind of slash


def market_warnings(case: Case, simulator: Simulator) -> tuple[str, ...]:
    found = tuple(getattr(simulator, "warnings", ()))
    if case.liabilities.file and isinstance(simulator, MarketSimulator):
        found += (
            "The policy moves the hedge on the market's forecast of interest rates, which market.predictability cannot "
            "damp where liabilities follow the curve. History does not confirm such timing, so do not count on the "
            "policy's lead: judge funding by the fixed mix too, or hold the hedge with portfolio.min_weight.matching.",
        )
    return found
