"""What was assumed: the aim, the payments, the limits and the market."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from reports.formats import percent, short_money
from reports.plan.flows import flow_facts
from reports.plan.inputs import fees, purchase_limits, sale_limits, trading_dates, value_meaning
from reports.plan.opening.words import asset_cell, asset_names, capitalised, in_words, is_plain
from reports.plan.reading import PlanResult, exact_percent, listed
from reports.plan.strategic_mix import risk_limits
from reports.tables import Table

_MOST_GROUPS, _MOST_MEMBERS = 4, 5  # that are spelled out
_REWORDED = {
    "the certainty equivalent of final wealth": "the sure sum that is as good as the uncertain final wealth",
    r"\bpaths\b": "futures",
    r"\bscore\b": "aim",
    r"(?<=From ).+?(?=, in years? -?\d)": "a table supplied",
    r"[^.]*\.\w+ has nothing before the horizon": " A table supplied has nothing in these years",
    "_": " ",
}


def section(plan: PlanResult) -> dict[str, Any]:
    flows = [(name, _reworded(words)) for name, words in flow_facts(plan) if words != "No others."]
    facts = [
        ("The aim", f"Plans are ranked by {_reworded(value_meaning(plan))}."),
        *_funding(plan),
        *flows,
        ("Trading", f"{trading_dates(plan)}. {_costs(plan)}"),
        ("Limits", " ".join(_limits(plan))),
        ("Markets", " ".join(_market(plan))),
    ]
    return {"facts": [(name, words) for name, words in facts if words], "returns": _returns(plan)}


def _reworded(sentence: str) -> str:
    for pattern, words in _REWORDED.items():
        sentence = re.sub(pattern, words, sentence)
    return sentence.strip()


def _funding(plan: PlanResult) -> Iterator[tuple[str, str]]:
    if "funding_ratio" in plan.data:
        owed, ratio = short_money(float(plan["liabilities"][0, 0])), percent(float(plan["funding_ratio"][0, 0]), 0)
        yield "Liabilities", f"Worth {owed} today. The funding ratio, which is assets over liabilities, is {ratio}."


def _costs(plan: PlanResult) -> str:
    costs = "Outcomes are after trading costs" if plan["costs"].any() else "Trading is taken to be free"
    if fees(plan).any():
        return f"{costs}. The managers' fees that were stated are taken off. Tax is not."
    return f"{costs}. No fees or taxes are taken off the returns below."


def _limits(plan: PlanResult) -> Iterator[str]:
    portfolio, names = plan.case.get("portfolio", {}), asset_names(plan)
    groups = list(portfolio.get("groups", {}).items())
    for name, group in groups[:_MOST_GROUPS]:
        members = [names.get(asset, in_words(asset)) for asset in group["assets"]]
        which = listed(members) if len(members) <= _MOST_MEMBERS else f"the group “{in_words(name)}”"
        if span := _span(group.get("min", 0), group.get("max", 1)):
            yield f"{capitalised(which)} together: {span}."
    if math.isfinite(turnover := float(plan["max_turnover"])):
        yield f"Trades on one date: at most {exact_percent(turnover)} of the fund."
    if (sale_limits(plan) < 1).any():
        yield f"Selling faster than the table allows fetches {exact_percent(portfolio['forced_sale_discount'])} less."
    if cost := portfolio.get("breach_cost"):
        yield (
            "An asset that is slow to sell may stay over its limit while it is sold down, which counts against the "
            f"aim at {exact_percent(cost)} a year of the excess."
        )
    if plan.has_mix and (limits := risk_limits(plan)):
        yield f"The target mix keeps {listed(limits)}."
    if len(groups) > _MOST_GROUPS or plan.data.attrs["added_constraints"]:
        yield "Further rules apply: see the appendix."


def _span(floor: float, cap: float) -> str:
    if floor > 0 and cap < 1:
        return f"{exact_percent(floor)} to {exact_percent(cap)}"
    return f"at least {exact_percent(floor)}" if floor > 0 else f"at most {exact_percent(cap)}" * bool(cap < 1)


def _market(plan: PlanResult) -> Iterator[str]:
    market, origin = plan.market, plan.market.get("origin", {})
    sources = {"curves": "today's yield curves", "assumptions": "a table of assumptions"}
    given = [words for key, words in sources.items() if key in market or key in plan.case.get("market", {})]
    years = f"{str(origin['first'])[:4]} to {str(origin['last'])[:4]}" if {"first", "last"} <= origin.keys() else ""
    if given:
        yield f"Returns come from {listed(given)}." + f" Swings in yields follow those of {years}." * bool(years)
    elif years:
        yield f"Returns come from a model fitted to {years}, and from any views that were stated."
    else:
        yield "Returns come from a model that was supplied."
    if (source := origin.get("source", "")) and is_plain(source) and len(source) < 100:
        yield f"Source: {source.rstrip('.')}."
    if plan.has_inflation:
        yield f"Inflation is about {percent(plan.estimate('inflation')['mean'])} a year."
    if market and not plan.record("views").get("crashes"):
        yield "Nothing was added for sudden crashes, so the worst outcomes may be understated."


def _returns(plan: PlanResult) -> Table:
    def yearly_limits(shares: np.ndarray) -> list[str]:
        return [exact_percent(share) * bool(share < 1) for share in shares]

    columns = {
        "Typical return": list(map(percent, plan.at("median_return", statistic="mean"))),
        "Typical swing": list(map(percent, plan["volatility"])),
        "Limit on weight": list(map(_span, plan["min_weight"], plan["max_weight"])),
        "Most sold a year": yearly_limits(sale_limits(plan)),
        "Most bought a year": yearly_limits(purchase_limits(plan)),
    }
    columns = {name: [text or "–" for text in texts] for name, texts in columns.items() if any(texts)}
    rows = [[asset_cell(plan, asset), *cells] for asset, *cells in zip(plan.assets, *columns.values(), strict=True)]
    note = (
        "Returns are a year's, compounded, with no inflation taken off. They are as simulated, so may differ a little "
        "from those supplied. About one year in three is further from the average than the typical swing."
    )
    note += " Sales are a share of the holding." * ("Most sold a year" in columns)
    note += " Purchases are a share of the fund." * ("Most bought a year" in columns)
    return Table(["Asset", *columns], rows, note=note)
