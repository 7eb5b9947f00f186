"""From a case, in the user's money, to a mandate in units of today's wealth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from frc.portfolio.accounts import Accounts
from frc.portfolio.liabilities import Liabilities
from frc.portfolio.mandate import Mandate, StageConstraint, hedges_of
from frc.portfolio.objectives import OBJECTIVES
from frc.portfolio.obligations import DATE_TOLERANCE, OBLIGATIONS, CashFlows, Obligation, Payment
from frc.portfolio.spending import Spending
from simulators.errors import InputError
from simulators.models.inflation import FIT_WITH_INFLATION, PRESET_WITH_INFLATION
from simulators.protocol import Floats, Simulator, YieldCurve, price_column_of, yield_curve_of
from simulators.remedies import Change, Message
from studies.cases.attachments import Opener, from_disk, sheets_of
from studies.cases.errors import CaseError
from studies.cases.limits import by_asset, limits_of
from studies.cases.schema import Case
from studies.cases.yearly_files import YearlyAmounts, read_benefits, read_flows
from studies.cases.yearly_files.collars import Collar

Tables = Mapping[str, YearlyAmounts]
"""What a case's files of flows and benefits hold, by the dotted key that names each."""

BENEFITS = "liabilities.file"
_DEFAULT_FLOOR = 0.1  # of today's wealth. It must not move with risk aversion, or two aversions would be two problems


@dataclass(frozen=True)
class MarketTraits:
    """What a mandate needs to know of its market, be that a simulator or a tree file."""

    assets: tuple[str, ...]
    price_column: int | None = None
    curve: YieldCurve | None = None
    state_size: int = 0

    @staticmethod
    def of(simulator: Simulator) -> "MarketTraits":
        abilities = price_column_of(simulator), yield_curve_of(simulator)
        return MarketTraits(tuple(simulator.assets), *abilities, len(simulator.start))


def tables_of(case: Case, opener: Opener = from_disk) -> dict[str, YearlyAmounts]:
    tables, today = {}, case.horizon.start_year
    for index, flow in enumerate(case.portfolio.cash_flows):
        if flow.file is not None:
            key, sheets = f"portfolio.cash_flows.{index}", sheets_of(case, flow.file, opener)
            tables[f"{key}.file"] = read_flows(sheets, today, flow.indexed, f"{key}.indexed")
    if case.liabilities.file is not None:
        caps = {name: Collar(limits.floor, limits.cap) for name, limits in case.liabilities.caps.items()}
        tables[BENEFITS] = read_benefits(
            sheets_of(case, case.liabilities.file, opener), today, case.liabilities.indexed, caps
        )
    return tables


def keys_needing_inflation(case: Case, tables: Tables) -> list[str]:
    keys = [f"portfolio.cash_flows.{i}.indexed" for i, flow in enumerate(case.portfolio.cash_flows) if flow.indexed]
    return (
        keys + [key for key, table in tables.items() if any(table.indexed)] + ["objective.real"] * case.objective.real
    )


def mandate_of(
    case: Case, market: MarketTraits, dates: Floats, tables: Tables, constraints: Sequence[StageConstraint] = ()
) -> tuple[Mandate, float]:
    """The mandate, and the money that its unit stands for."""
    _check_market(case, market, tables)
    portfolio, section = case.portfolio, case.objective
    flows = _payments(case, dates, tables)
    wealth, contributions = sum(portfolio.holdings.values()), sum(max(payment.amount, 0.0) for payment in flows)
    # A saver who starts from next to nothing is measured by what will be paid in, to keep the numbers near 1.
    unit = float(wealth) if wealth > contributions / 10 else contributions
    if unit <= 0:
        raise CaseError([("portfolio.holdings", "there is nothing to invest. Give a holding or a contribution.")])
    obligations: list[Obligation] = [CashFlows(tuple(replace(each, amount=each.amount / unit) for each in flows))]
    if portfolio.spending and portfolio.spending.rate:
        obligations.append(Spending(**portfolio.spending.model_dump()))
    if BENEFITS in tables:
        obligations.append(_liabilities(case, market, dates, tables[BENEFITS], unit))
    obligations += [OBLIGATIONS[name].from_keys(values, unit) for name, values in portfolio.added_obligations().items()]
    assets = (*market.assets, *hedges_of(obligations))
    mandate = Mandate(
        assets,
        by_asset(portfolio.holdings, assets, 0.0, "portfolio.holdings") / unit,
        by_asset(portfolio.costs, assets, 0.0, "portfolio.costs") * (np.array(assets) != "cash"),
        limits_of(portfolio, assets),
        tuple(obligations),
        OBJECTIVES[section.kind].from_keys(section.values(), target_of(case, unit) / unit),
        tuple(constraints),
        section.funding_target,
        section.deficit_penalty,
        section.real,
        market.price_column,
        fees=by_asset(portfolio.fees, assets, 0.0, "portfolio.fees") if portfolio.fees else None,
        arrears_spread=section.arrears_spread,
    )
    floor = floor_of(case, Accounts(mandate, dates), unit)
    return replace(mandate, objective=mandate.objective.with_floor(floor / unit)), unit


def floor_of(case: Case, accounts: Accounts, unit: float) -> float:
    """In money, for an objective that needs one. By default there is none where wealth cannot run out."""
    return case.objective.floor or _DEFAULT_FLOOR * unit * accounts.can_run_out


def target_of(case: Case, unit: float) -> float:
    target = case.objective.target
    return (sum(case.portfolio.holdings.values()) or unit) if target is None else target


def whole_years(dates: Floats) -> int:
    return int(dates[-1] + DATE_TOLERANCE)


def _check_market(case: Case, market: MarketTraits, tables: Tables) -> None:
    if "cash" not in market.assets:
        raise InputError(f"One asset must be named cash; the market has {', '.join(market.assets)}.")
    if BENEFITS in tables and market.curve is None:
        remedy: str = Message(PRESET_WITH_INFLATION, ".")
        if table := case.market.assumptions:
            both = Change({**PRESET_WITH_INFLATION.values, "market.extra_assets": table})
            remedy = Message(both, ", and hold the table's cash, bond and equity under those names.")
        raise CaseError([(BENEFITS, "benefits are valued on a yield curve, which this market lacks. Use " + remedy)])
    if taken := [name for name in case.liabilities.hedges if name in market.assets]:
        raise CaseError([(BENEFITS, f"adds an asset called {taken[0]}, and the market has one. Rename the market's.")])
    if market.price_column is None and (keys := keys_needing_inflation(case, tables)):
        problem = "has indexed amounts, which need" if keys[0] in tables else "needs"
        remedy = _inflation_remedy(case, market, keys)
        raise CaseError([(keys[0], f"{problem} a price index, and this market has no inflation. " + remedy)])
    for key in ("funding_target", "deficit_penalty"):
        if getattr(case.objective, key) and BENEFITS not in tables:
            raise CaseError([(f"objective.{key}", 'needs liabilities. Add [liabilities] with file = "benefits.csv".')])


def _inflation_remedy(case: Case, market: MarketTraits, keys: Sequence[str]) -> str:
    if case.market.curve is not None:
        remedy = "Give market.real_curve, or market.breakeven"
    elif case.market.assumptions is not None:
        remedy = "Add a row called inflation to the table of assumptions"
    elif case.market.file is not None:
        remedy = Message("Fit the market again with ", FIT_WITH_INFLATION)
    elif market.curve is not None:
        remedy = Message("Use ", PRESET_WITH_INFLATION)
    else:
        remedy = "Give the tree a column called inflation, or the simulator a price index"
    switches = [key for key in keys if not key.endswith(".file")]
    if all(key in switches or key.replace(".file", ".indexed") in switches for key in keys):
        remedy += Message(". To do without inflation, use ", Change(dict.fromkeys(switches, False)))
    return remedy + "."


def _payments(case: Case, dates: Floats, tables: Tables) -> list[Payment]:
    payments = []
    for index, flow in enumerate(case.portfolio.cash_flows):
        if table := tables.get(f"portfolio.cash_flows.{index}.file"):
            for amounts, indexed in ((table.fixed, False), (table.indexed, True)):
                payments += [Payment(*row, indexed) for row in zip(table.years, amounts, strict=True)]
        else:
            years = range(flow.first_year, 1 + (whole_years(dates) if flow.last_year is None else flow.last_year))
            payments += [Payment(y, flow.amount * (1 + flow.growth) ** (y - years[0]), flow.indexed) for y in years]
    return [payment for payment in payments if payment.amount and payment.year <= whole_years(dates)]


def _liabilities(case: Case, market: MarketTraits, dates: Floats, table: YearlyAmounts, unit: float) -> Liabilities:
    assert market.curve is not None
    years, fixed, indexed = (np.array(column, float) for column in (table.years, table.fixed, table.indexed))
    last = years[fixed + indexed > 0].max()
    if case.objective.funding_target and last <= whole_years(dates):
        problem = Message(
            f"the benefits end in year {last:g}, so nothing is left to fund at the horizon, year {dates[-1]:g}. "
            "Add the later benefits, or aim at a sum of money: ",
            Change({"objective.target": unit}),
            ".",
        )
        if steps := case.horizon.stage_years[: int((dates[1:] < last - DATE_TOLERANCE).sum())]:
            problem += Message(" Or end the plan earlier: ", Change({"horizon.stage_years": steps}), ".")
        raise CaseError([("objective.funding_target", problem)])
    section = case.liabilities
    hedge = section.leverage, section.financing_spread
    return Liabilities(years, fixed / unit, indexed / unit, section.spread, market.curve, market.state_size, *hedge)
