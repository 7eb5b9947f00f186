"""Small real plans, and ways to read their pages."""

import base64
import re
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from studies.cases.loading import bundled_folder, change_case, load_case
from studies.cases.schema import Case
from studies.cases.study import prepare
from studies.plan.result import plan_dataset
from studies.plan.run import make_plan
from studies.tasks import Runner

SCRIPT = "<script>alert(1)</script>"
ODD_ASSETS = (
    "cash",
    SCRIPT,
    "=1+1",
    "$x^$",
    "日本株",
    "_hidden",
    "http://example.com",
    "{=A1}",
    "облигации",
    "long " * 20,
)


_WITH_A_MIX = {
    "university": {
        "portfolio.breach_cost": 0.04,
        "portfolio.max_purchase": {"private_equity": 0.03},
        "strategic_mix": {"anchor": "70/30", "triggers": 2, "max_volatility": 0.12},
    },
    "closed-scheme": {},
}


@cache
def mix_result(name):
    """A bundled case with a strategic mix, over three years. Shared between tests, like ``plan_result``."""
    changes = {
        "strategic_mix": {},
        "horizon.stage_years": [1, 1, 1],
        "sampling.runs": 1,
        "sampling.max_iterations": 1,
        "bounds.precision": "quick",
        "bounds.paths": 2500,
    }
    with Runner() as runner:
        plan = make_plan(prepare(change_case(load_case(name), changes | _WITH_A_MIX[name])), runner)
        return plan, plan_dataset(plan)


class Independent:
    """Lognormal returns with no state at all."""

    def __init__(self, assets):
        self.assets, self.start = assets, np.empty(0)

    def advance(self, states, years, rng):
        risk = np.linspace(0, 1, len(self.assets))
        shocks = rng.standard_normal((len(states), len(self.assets)))
        return states, np.exp((0.02 + 0.04 * risk) * years + 0.25 * risk * np.sqrt(years) * shocks)


CASES = {
    "spending": {
        "name": "Trust",
        "portfolio": {
            "holdings": {"cash": 1.5e9, "bond": 1e9, "equity": 0.5e9},
            "costs": {"bond": 0.002, "equity": 0.005},
            "min_weight": {"cash": 0.05},
            "max_weight": {"equity": 0.6},
            "max_turnover": 0.5,
            "cash_flows": [{"first_year": 0, "amount": -4.3e8, "growth": 0.02}],
        },
        "objective": {"kind": "shortfall", "target": 2e8},
    },
    "one stage": {"horizon": {"stage_years": [1]}, "sampling": {"runs": 1, "max_iterations": 1}},
    "no volatility": {"market": {"volatility_scale": 0}, "objective": {"kind": "power"}},
    "certain ruin": {
        "portfolio": {"holdings": {"bond": 100}, "cash_flows": [{"amount": -500}]},
        "objective": {"kind": "quadratic"},
    },
    "saver": {"portfolio": {"holdings": {}, "cash_flows": [{"amount": 5000}]}, "objective": {"penalty": 5}},
    "scheme": {
        "market": {"preset": "us-inflation"},
        "horizon": {"stage_years": [1, 1]},
        "sampling": {"runs": 1, "max_iterations": 1},
        "portfolio": {
            "holdings": {"bond": 1e8, "equity": 338_612_345},
            "groups": {"growth": {"assets": ["equity"], "max": 0.4}},
            "max_sale": {"equity": 0.6},
            "spending": {"rate": 0.01, "smoothing": 0.7},
            "cash_flows": [{"amount": 2e6, "indexed": True}],
        },
        "liabilities": {"file": str(bundled_folder() / "benefits.csv")},
        "objective": {"kind": "quadratic", "funding_target": 1.05},
        "benchmarks": {"policy": {"bond": 0.3, "equity": 0.7}, SCRIPT: {"cash": 1}},
    },
    "curves": {
        "market": {"curve": {"1": 0.03, "30": 0.04}, "breakeven": 0.025, "term_premium": 0.004},
        "horizon": {"stage_years": [1, 1]},
        "sampling": {"runs": 1, "max_iterations": 1},
        "portfolio": {
            "holdings": {"cash": 2e8, "matching": 2e8},
            "min_weight": {"cash": 0.5, "matching": 0.5},
            "fees": {"matching": 0.001},
        },
        "liabilities": {"file": str(bundled_folder() / "benefits.csv"), "leverage": 2},
        "objective": {"kind": "quadratic", "funding_target": 1.05},
    },
    "two assets": {"portfolio": {"holdings": {"stock": 250}}, "objective": {"kind": "cvar"}},
    "odd names": {
        "name": SCRIPT,
        "portfolio": {
            "holdings": dict.fromkeys(ODD_ASSETS, 1e5),
            "max_weight": dict.fromkeys(ODD_ASSETS[1:], 0.15),
        },
        "objective": {"kind": "shortfall"},
    },
}
_OWN_MARKETS = {"two assets": ("cash", "stock"), "odd names": ODD_ASSETS}
_SMALL = {
    "horizon": {"stage_years": [1, 2, 3]},
    "sampling": {"runs": 2, "max_iterations": 2},
    "bounds": {"precision": "quick", "paths": 5000},
}


@cache
def plan_result(name):
    """Shared between tests: copy it before changing it."""
    simulator = Independent(_OWN_MARKETS[name]) if name in _OWN_MARKETS else None
    with Runner() as runner:
        return plan_dataset(make_plan(prepare(Case.model_validate(_SMALL | CASES[name]), simulator), runner))


def split_report(html):
    """A plan's opening pages, and the page without them."""
    before, rest = html.split('<section id="summary">')
    opening, after = rest.split("</section>", 1)
    return Page(opening), Page(before + after)


class Page(HTMLParser):
    """A page's tags, visible text, table rows and the text inside its charts."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self.pieces, self.case, self._open = [], [], [], "", []
        self.feed(html)
        self.text = " ".join("".join(self.pieces).split())
        self.rows = [[" ".join(cell.split()) for cell in row] for row in self.rows]
        self.charts = [chart_text(attributes["src"]) for tag, attributes in self.tags if tag == "img"]

    def row(self, start):
        return next(row for row in self.rows if row[0].startswith(start))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open.append(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        while self._open.pop() != tag:
            pass

    def handle_data(self, data):
        if "pre" in self._open:
            self.case += data
        elif "style" not in self._open:
            self.pieces.append(data if "td" not in self._open else data + " ")
        if {"td", "th"} & set(self._open):
            self.rows[-1][-1] += data


def chart_text(source):
    svg = ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
    return ["".join(text.itertext()) for text in svg.iter("{http://www.w3.org/2000/svg}text")]


def number(text):
    """The first figure in a text, such as 1.2bn, -3,000 or 4.5%."""
    digits, suffix = re.search(r"([-+]?\d[\d,]*\.?\d*)(%|m|bn)?", text).groups()
    return float(digits.replace(",", "")) * {None: 1, "%": 0.01, "m": 1e6, "bn": 1e9}[suffix]
