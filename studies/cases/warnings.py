"""Inputs that are allowed, but may not be what was meant."""

import numpy as np

from frc.portfolio.accounts import Accounts
from frc.portfolio.mandate import ARREARS_SPREAD
from frc.portfolio.objectives import OBJECTIVES
from frc.portfolio.obligations import DATE_TOLERANCE
from studies.cases.mandates import BENEFITS, Tables, whole_years
from studies.cases.portfolio_section import EVERY_ASSET
from studies.cases.schema import Case

# A flow that waits for a trading date earns cash's return meanwhile, not the portfolio's. At a typical difference
# of 2 points a year, waits that add up to this many years of today's wealth are worth 2% of it.
_LONG_WAIT = 1.0
_TYPICAL_PREMIUM = 0.02
_OUT_OF_SCALE = 100  # well past any real fund, and well short of a slip by a thousand


def warnings_of(case: Case, accounts: Accounts, tables: Tables) -> tuple[str, ...]:
    found, objective, portfolio = [], case.objective, case.portfolio
    if not case.model_fields_set:
        found.append("The case is empty, so every key has its default.")
    elif case._from_empty_file:
        found.append("The case file is empty, so every key that is not set in another way has its default.")
    unread = {name: key for kind in OBJECTIVES.values() for name, key in kind.keys.items()}
    for name in sorted(objective.model_fields_set & unread.keys() - objective.values().keys()):
        if getattr(objective, name) != unread[name].default:
            found.append(f"objective.{name} has no effect, because objective.kind is {objective.kind}.")
    if objective.arrears_spread != ARREARS_SPREAD and not accounts.can_run_out:
        found.append("objective.arrears_spread has no effect, because nothing is withdrawn.")
    if portfolio.breach_cost and not accounts.charges_breaches:
        found.append("portfolio.breach_cost has no effect, because no asset with a max_sale is under a cap.")
    if "level" in objective.values() and 0.5 < objective.level < 1:
        found.append(f"objective.level is the worst share of outcomes; you may mean {1 - objective.level:g}.")
    last_years = [max(flow.first_year, flow.last_year or 0) for flow in portfolio.cash_flows]
    last_years += [max(table.years, default=0) for key, table in tables.items() if key != BENEFITS]
    if max(last_years, default=0) > whole_years(accounts.dates):
        found.append(f"Cash flows after year {accounts.dates[-1]:g}, the horizon, are left out.")
    found += [
        f"portfolio.costs{f'.{asset}' * (asset != EVERY_ASSET)} is {cost:.0%} of each trade. "
        "Costs are decimals: 0.005 for 0.5%."
        for asset, cost in portfolio.costs.items()
        if cost > 0.1
    ]
    found += [
        f"portfolio.fees{f'.{asset}' * (asset != EVERY_ASSET)} is {fee:.0%} a year. Fees are decimals: 0.005 for 0.5%."
        for asset, fee in portfolio.fees.items()
        if fee >= 0.1
    ]
    if portfolio.spending and portfolio.spending.smoothing and accounts.mandate.price_column is None:
        found.append(
            "This market has no inflation, so portfolio.spending.smoothing carries last year's sum on as it is."
        )
    if (waited := _years_of_waiting(accounts)) > _LONG_WAIT:
        found.append(
            "Flows between trading dates are settled later at cash's return, not the portfolio's. With steps this long "
            f"that is worth about {_TYPICAL_PREMIUM * waited:.0%} of today's wealth, which the bounds do not include. "
            "Use annual horizon.stage_years."
        )
    if case.horizon.start_year is not None and not tables:
        found.append("horizon.start_year has no effect, because the case has no file of flows or benefits.")
    found += _out_of_scale(sum(portfolio.holdings.values()), tables)
    return (*found, *(note for table in tables.values() for note in table.notes))


def _out_of_scale(wealth: float, tables: Tables) -> list[str]:
    """A file in thousands beside holdings in full, or the reverse."""
    found = []
    for key, table in tables.items():
        total = float(np.abs([table.fixed, table.indexed]).sum())
        if wealth and total and not 1 / _OUT_OF_SCALE < total / wealth < _OUT_OF_SCALE:
            found.append(
                f"{key}: the amounts add up to {total:,.10g} and the holdings to {wealth:,.10g}. "
                "Check that they are in the same unit."
            )
    return found


def _years_of_waiting(accounts: Accounts) -> float:
    """The net flows, each times the years that it waits for a trading date."""
    mandate, dates = accounts.mandate, accounts.dates
    flows = [(payment.year, payment.amount) for payment in mandate.payments if payment.year <= whole_years(dates)]
    if mandate.spending:
        flows += [(year, -mandate.spending.rate) for year in range(1, whole_years(dates) + 1)]
    years, amounts = np.array(flows, float).reshape(-1, 2).T
    return abs(float(amounts @ (dates[np.searchsorted(dates + DATE_TOLERANCE, years)] - years)))
