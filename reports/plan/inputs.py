"""What the plan was asked, in plain words: the mandate, the market, and how to run it again."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from reports.formats import percent, round_money
from reports.measures import market_model
from reports.plan import curves
from reports.plan.flows import flow_facts
from reports.plan.reading import (
    PlanResult,
    counted,
    exact_percent,
    file_name,
    listed,
    rate_cell,
)
from reports.tables import Cell, Table

_MOST_DATES = 25


def section(plan: PlanResult) -> dict[str, Any]:
    return {
        "span": counted(plan.horizon, "year"),
        "wealth": round_money(plan.wealth),
        "value_meaning": value_meaning(plan),
        "mandate": Table((), mandate_facts(plan), text_columns=2),
        "limits": _limits(plan),
        "market": Table((), market_facts(plan), text_columns=2),
        "curves": curves.chart(plan),
        "returns": _returns(plan),
        "inflation": rate_cell(plan.estimate("inflation")).text if plan.has_inflation else "",
        "files": _files(plan),
        "seed": plan.data.attrs["seed"],
        "versions": versions(plan),
        "case": case_text(plan),
        "uses_own_code": not plan.market or bool(plan.data.attrs["added_constraints"]),
    }


def value_meaning(plan: PlanResult) -> str:
    """Completes "The score is ..."."""
    return str(plan.data.attrs["objective_sentence"])


def trading_dates(plan: PlanResult) -> str:
    later = [f"{year:.4g}" for year in plan["trading_year"][1:]]
    dates = f"in year{'s' * (len(later) > 1)} {listed(later)}"
    if len(later) > 2 and np.allclose(np.diff(plan["year"]), 1):
        dates = "once a year"
    elif len(later) > _MOST_DATES:
        dates = f"on {len(later)} later dates"
    return f"Today, and {dates}" if later else "Today only"


def mandate_facts(plan: PlanResult) -> list[tuple[str, str]]:
    facts = [
        ("Objective", f"Get the highest score, which is {value_meaning(plan)}."),
        ("Horizon", f"{counted(plan.horizon, 'year')}. Nothing is sold at the end."),
        ("Trading", f"{trading_dates(plan)}. No borrowing and no short sales."),
        *flow_facts(plan),
    ]
    if math.isfinite(turnover := float(plan["max_turnover"])):
        facts.append(("Turnover", f"Purchases plus sales on one date are at most {exact_percent(turnover)} of wealth."))
    for name, group in plan.case.get("portfolio", {}).get("groups", {}).items():
        floor, cap = group.get("min", 0), group.get("max", 1)
        limits = [f"at least {exact_percent(floor)}"] * (floor > 0) + [f"at most {exact_percent(cap)}"] * (cap < 1)
        facts.append((f"Group: {name}", f"{listed(limits).capitalize() or 'No limit'} in {listed(group['assets'])}."))
    if (sale_limits(plan) < 1).any():
        discount = exact_percent(plan.case["portfolio"]["forced_sale_discount"])
        facts.append(("Illiquid assets", f"Sales beyond an asset's yearly limit fetch {discount} less."))
    if cost := plan.case.get("portfolio", {}).get("breach_cost"):
        words = (
            "No sale is forced to restore a cap on an asset with a limit on sales, or on a group with one. What stays "
            f"over the cap costs {exact_percent(cost)} a year, which is taken off the score but not off wealth."
        )
        facts.append(("Cost of a breach", words))
    if fees(plan).any():
        facts.append(
            ("Fees", "Taken off each asset's growth. Every outcome is after them; the assets' own returns are not.")
        )
    if added := int(plan.data.attrs["added_constraints"]):
        facts.append(("Other rules", f"{counted(added, 'constraint')} added in Python."))
    return facts


def sale_limits(plan: PlanResult) -> np.ndarray:
    """Cash is always at hand."""
    shares = plan["max_sale"] if "max_sale" in plan.data else 1.0
    return np.where(np.array(plan.assets) == "cash", 1.0, shares)


def purchase_limits(plan: PlanResult) -> np.ndarray:
    """As shares of wealth."""
    shares = plan["max_purchase"] if "max_purchase" in plan.data else 1.0
    return np.where(np.array(plan.assets) == "cash", 1.0, shares)


def fees(plan: PlanResult) -> np.ndarray:
    return plan["fees"] if "fees" in plan.data else np.zeros(len(plan.assets))


def _limits(plan: PlanResult) -> Table | None:
    """Each column has the value that means no limit."""
    columns = {
        "Minimum weight": (plan["min_weight"], 0),
        "Maximum weight": (plan["max_weight"], 1),
        "Most sold in a year": (sale_limits(plan), 1),
        "Most bought in a year, of wealth": (purchase_limits(plan), 1),
        "Cost to buy or sell": (plan["costs"], 0),
        "Fee a year": (fees(plan), 0),
    }
    texts = {
        name: ["–" if value == none else exact_percent(value) for value in values]
        for name, (values, none) in columns.items()
        if (values != none).any()
    }
    rows = [[plan.asset_cell(asset), *cells] for asset, *cells in zip(plan.assets, *texts.values(), strict=True)]
    return Table(["Asset", *texts], rows) if texts else None


def _files(plan: PlanResult) -> list[str]:
    market, flows = plan.case.get("market", {}), plan.case.get("portfolio", {}).get("cash_flows", [])
    names = [market.get(key) for key in ("file", "assumptions", "extra_assets")]
    for given in (market.get(key) for key in ("curve", "real_curve", "breakeven")):
        files = given.get("file") if isinstance(given, dict) else given
        names += files if isinstance(files, list) else [files]
    names += [section.get("file") for section in (*flows, plan.case.get("liabilities", {}))]
    return [file_name(name) for name in dict.fromkeys(names) if isinstance(name, str)]


def market_facts(plan: PlanResult) -> list[tuple[str, str]]:
    def states(values: dict[str, float]) -> str:
        words = [
            f"{plan.rates.get(name, name)} {plan.state_value(name, value)}"
            for name, value in values.items()
            if name in market.get("state", values)  # the rest of the state starts from a convention
        ]
        return " · ".join(words)

    market, views = plan.market, plan.record("views")
    origin, model = market.get("origin", {}), market_model(plan.data)
    facts = {
        "Model": model.get("description", market["model"]) if market else "A simulator supplied in Python",
        "Source": origin.get("source", ""),
        "Fitted to": f"{origin['first']} to {origin['last']}" if {"first", "last"} <= origin.keys() else "",
        "Starts from": states(dict(zip(plan.labels("state"), plan["start_state"], strict=True))),
        "Settles around": states(views.get("long_run_yields") or {}),
        "Compounding": model.get("compounding", ""),
    }
    if facts["Fitted to"] and "observations" in origin:
        facts["Fitted to"] += f", {origin['observations']:,} dates"
    if "predictability" in model.get("settings", ()) and views.get("predictability") is not None and market["state"]:
        facts["Predictability"] = (
            f"Keeps {exact_percent(views['predictability'])} of the fitted link from the state of the market to "
            "later returns over cash" + ". The bond follows the yield curve" * bool(views.get("bond_on_curve"))
        )
    if views.get("volatility_scale") not in (None, 1):
        basis = "the table" if "assumptions" in market else "what was fitted"
        facts["Volatility"] = f"{exact_percent(views['volatility_scale'])} of {basis}"
    if "bond_maturity" in model.get("settings", ()) and (maturity := views.get("bond_maturity")):
        facts["Bond"] = (
            "A consol, which never matures" if maturity == "consol" else f"A constant {maturity:g}-year bond"
        )
    return [
        (name, text) for name, text in (facts | curves.curve_facts(plan) | view_facts(market, views)).items() if text
    ]


def _returns(plan: PlanResult) -> Table:
    views = plan.record("views").get("expected_returns") or {}
    rows: list[list[str | Cell]] = [
        [
            plan.asset_cell(asset),
            *[exact_percent(views[asset]) if asset in views else "none"] * bool(views),
            rate_cell(plan.estimate("mean_return", asset=asset)),
            rate_cell(plan.estimate("median_return", asset=asset)),
            percent(volatility),
        ]
        for asset, volatility in zip(plan.assets, plan["volatility"], strict=True)
    ]
    returns = [Cell("Expected return", "95% interval"), Cell("Median return", "95% interval")]
    return Table(
        ["Asset", *["View on expected return"] * bool(views), *returns, Cell("Volatility", "over the first step")], rows
    )


def versions(plan: PlanResult) -> str:
    return ", ".join(f"{name} {version}" for name, version in dict(plan.record("versions")).items())


def case_text(plan: PlanResult) -> str:
    """The case file, with each list of numbers on one line."""
    numbers = re.compile(r"= \[\n((?: +[-+\d.e]+,\n)+)\]")
    return numbers.sub(lambda found: f"= [{' '.join(found[1].split()).rstrip(',')}]", plan.data.attrs["case"])


def view_facts(market: Mapping[str, Any], views: Mapping[str, Any]) -> dict[str, str]:
    """By heading, and empty where there is nothing to say. ``market`` is the market file."""
    extras = [name for name in market.get("extra_assets", {}).get("rows", ()) if name not in market["assets"]]
    extras = [name for name in extras if name not in market["state"]]
    correlations = [
        f"{first} with {second} {value:zg}"
        for first, others in views.get("correlations", {}).items()
        for second, value in others.items()
    ]
    convention = (market.get("assumptions") or market.get("extra_assets") or {}).get("convention")
    errors, crashes = _rates(views.get("return_uncertainty", {})), dict(views.get("crashes", {}))
    interval = crashes.pop("every_years", None)
    return {
        "Added from a table": listed(extras) if extras else "",
        "The table's returns": f"Read as {convention}" if convention else "",
        "Compound returns set": _rates(views.get("compound_returns", {})),
        "Volatilities set": _rates(views.get("volatilities", {})),
        "Correlations set": " · ".join(correlations),
        "Uncertain means": errors and f"Hidden, and learned from returns. Standard errors a year: {errors}",
        "Crashes": f"Every {interval:g} years on average, at no cost to expected returns: {_rates(crashes)}"
        if interval
        else "",
    }


def _rates(rates: Mapping[str, float]) -> str:
    return " · ".join(f"{name} {exact_percent(rate)}" for name, rate in rates.items())
