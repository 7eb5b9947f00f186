"""Case keys and their values in a manager's words and units."""

import re
from collections.abc import Callable, Mapping
from pathlib import PureWindowsPath
from typing import Any

from reports.formats import money_unit
from reports.measures import Rates


def _rate(value: float) -> str:
    return f"{100 * value:z.6g}%"


def _sum(value: float) -> str:
    power, suffix = money_unit(value)
    return f"{value / 10**power:,.7g}{suffix}"


def _plain(value: float) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _move(value: float) -> str:
    return f"{100 * value:+z.6g}%"


def _points(value: float) -> str:
    return f"{100 * value:+z.6g} pts"


Style = Callable[[float], str]

# A key's parts, where ? stands for a name, # for an entry of a list and ~ for a rate. The first that fits counts.
_KEYS: dict[str, tuple[str, Style]] = {
    "market.start.~": ("{} today", _rate),
    "market.long_run_yields.~": ("{} in the long run", _rate),
    "market.start.?": ("Today's {}", _plain),
    "market.expected_returns.inflation": ("Expected inflation", _rate),
    "market.compound_returns.inflation": ("Compound inflation", _rate),
    "market.expected_returns.?": ("Expected {} return", _rate),
    "market.compound_returns.?": ("Compound {} return", _rate),
    "market.volatilities.?": ("Volatility of {}", _rate),
    "market.correlations.?.?": ("Correlation of {} with {}", _plain),
    "market.return_uncertainty.?": ("Uncertainty of the {} return", _rate),
    "market.crashes.every_years": ("Years between crashes", _plain),
    "market.crashes.?": ("Move of {} in a crash", _move),
    "market.start": ("Today's market", _plain),
    "market.long_run_yields": ("Long-run yields", _plain),
    "market.expected_returns": ("Expected returns", _plain),
    "market.compound_returns": ("Compound returns", _plain),
    "market.volatilities": ("Volatilities", _plain),
    "market.correlations": ("Correlations", _plain),
    "market.return_uncertainty": ("Uncertainty of returns", _plain),
    "market.crashes": ("Crashes", _plain),
    "market.assumptions": ("Assumptions", _plain),
    "market.extra_assets": ("Extra assets", _plain),
    "market.return_convention": ("The table's returns", _plain),
    "market.volatility_scale": ("Volatility scale", _rate),
    "market.predictability": ("Predictability", _rate),
    "market.bond_maturity": ("Bond maturity", "{:g} years".format),
    "market.preset": ("Market", _plain),
    "market.file": ("Market file", _plain),
    "shock.~": ("{} shock", _points),
    "shock.?": ("Shock to {}", _move),
    "shock": ("Shock", _plain),
    "market.curve.?": ("Nominal curve at {}", _rate),
    "market.real_curve.?": ("Real curve at {}", _rate),
    "market.breakeven.?": ("Breakeven inflation at {}", _rate),
    "market.term_premium": ("Term premium", _rate),
    "market.inflation_premium": ("Inflation premium", _rate),
    "horizon.stage_years": ("Years between trades", _plain),
    "horizon.start_year": ("This year", _plain),
    "portfolio.holdings.?": ("Holding of {}", _sum),
    "portfolio.costs.?": ("Cost of trading {}", _rate),
    "portfolio.min_weight.?": ("Floor on {}", _rate),
    "portfolio.max_weight.?": ("Cap on {}", _rate),
    "portfolio.max_sale.?": ("Sale limit on {}", lambda share: f"{_rate(share)} a year"),
    "portfolio.holdings": ("Holdings", _plain),
    "portfolio.fees.?": ("Fee on {}", lambda fee: f"{_rate(fee)} a year"),
    "portfolio.fees": ("Fees", lambda fee: f"{_rate(fee)} a year"),
    "portfolio.max_purchase.?": ("Purchase limit on {}", lambda share: f"{_rate(share)} a year"),
    "portfolio.max_purchase": ("Purchase limits", lambda share: f"{_rate(share)} a year"),
    "portfolio.breach_cost": ("Cost of a breach", lambda rate: f"{_rate(rate)} a year"),
    "portfolio.costs": ("Trading costs", _rate),
    "portfolio.min_weight": ("Floors", _rate),
    "portfolio.max_weight": ("Caps", _rate),
    "portfolio.max_sale": ("Sale limits", lambda share: f"{_rate(share)} a year"),
    "portfolio.forced_sale_discount": ("Discount on a forced sale", _rate),
    "portfolio.max_turnover": ("Turnover limit", _rate),
    "portfolio.groups.?.min": ("Floor on the {} group", _rate),
    "portfolio.groups.?.max": ("Cap on the {} group", _rate),
    "portfolio.groups.?.assets": ("Assets of the {} group", _plain),
    "portfolio.groups.?": ("The {} group", _plain),
    "portfolio.groups": ("Groups", _plain),
    "portfolio.spending.rate": ("Spending", lambda rate: f"{_rate(rate)} a year"),
    "portfolio.spending.average_years": ("Years averaged for spending", _plain),
    "portfolio.spending.smoothing": ("Weight on last year's spending", _rate),
    "portfolio.spending": ("Spending rule", _plain),
    "portfolio.cash_flows": ("Cash flows", _plain),
    "portfolio.cash_flows.#.amount": ("Cash flow {}", lambda amount: f"{_sum(amount)} a year"),
    "portfolio.cash_flows.#.growth": ("Growth of cash flow {}", _rate),
    "portfolio.cash_flows.#.first_year": ("First year of cash flow {}", _plain),
    "portfolio.cash_flows.#.last_year": ("Last year of cash flow {}", _plain),
    "portfolio.cash_flows.#.indexed": ("Cash flow {} rises with prices", _plain),
    "portfolio.cash_flows.#.file": ("File of cash flow {}", _plain),
    "liabilities.file": ("Benefits", _plain),
    "liabilities.caps.?.floor": ("Floor on increases of {}", _rate),
    "liabilities.caps.?.cap": ("Cap on increases of {}", _rate),
    "liabilities.spread": ("Discount spread", _rate),
    "benchmarks.?.ranges.?": ("Benchmark {}, range of {}", _rate),
    "benchmarks.?.triggers.#.funding_ratio": ("Benchmark {}, funding at trigger {}", _rate),
    "benchmarks.?.triggers.#.wealth": ("Benchmark {}, wealth at trigger {}", _sum),
    "benchmarks.?.triggers.#.weights.?": ("Benchmark {}, trigger {}, {}", _rate),
    "benchmarks.?.obey_limits": ("Benchmark {} obeys the limits", _plain),
    "benchmarks.?.?": ("Benchmark {}, {}", _rate),
    "benchmarks.?": ("Benchmark {}", _plain),
    "objective.kind": ("Objective", _plain),
    "objective.target": ("Target", _sum),
    "objective.funding_target": ("Funding target", _rate),
    "objective.deficit_penalty": ("Charge on a deficit", lambda rate: f"{_rate(rate)} a year"),
    "objective.real": ("Objective in today's money", _plain),
    "objective.penalty": ("Penalty", _plain),
    "objective.level": ("Worst share", _rate),
    "objective.weight": ("Weight on the worst share", _rate),
    "objective.risk_aversion": ("Risk aversion", _plain),
    "objective.surplus_value": ("Worth of a surplus", _rate),
    "liabilities.leverage": ("Leverage of the hedge", _plain),
    "liabilities.financing_spread": ("Cost of financing the hedge", _rate),
    "objective.floor": ("Floor of utility", _sum),
    "objective.arrears_spread": ("Interest on what is unpaid", lambda rate: f"{_rate(rate)} a year over cash"),
    "strategic_mix": ("Strategic mix", _plain),
    "strategic_mix.anchor": ("Anchor of the mix", _plain),
    "strategic_mix.hurdle_bp": ("Hurdle for a change of mix", "{:g} bp a year".format),
    "strategic_mix.triggers": ("Number of triggers", _plain),
    "strategic_mix.ranges": ("Ranges around the mix", _plain),
    "strategic_mix.rounding": ("Rounding of the mix", _rate),
    "strategic_mix.max_volatility": ("Limit on volatility", _rate),
    "strategic_mix.max_tracking_error": ("Limit on tracking error", _rate),
    "strategic_mix.max_funding_at_risk": (
        "Limit on funding at risk",
        lambda most: f"{_rate(most)} of the liabilities" if most < 1 else _sum(most),
    ),
    "bounds.precision": ("Precision", _plain),
    "seed": ("Seed", _plain),
}
_NONE_BY_DEFAULT = (
    "portfolio.spending",
    "portfolio.groups",
    "portfolio.max_",
    "benchmarks",
    "market.crashes",
    "shock",
    "strategic_mix.max_",
)
_FILES = ("file", "assumptions", "extra_assets")


def key_parts(key: str) -> list[str]:
    """A dotted key's names. One in quotes may hold dots."""
    parts = re.finditer(r""""([^"]+)"|'([^']+)'(?=\.|$)|[^."]+""", plain_key(key))
    return [part[1] or part[2] or part[0].strip() for part in parts] or [key]


def plain_key(key: str) -> str:
    """With entries of lists as ``.0``. The only cash flow of a case may be named without its number."""
    return re.sub(r"^(portfolio\.cash_flows)\.(?=[a-z])", r"\1.0.", re.sub(r"\[(\d+)\]", r".\1", key))


def input_name(key: str, rates: Rates) -> str:
    return _look_up(key, rates)[0]


def setting(key: str, value: Any, rates: Rates) -> str:
    if value is None:
        return "none" if key.startswith(_NONE_BY_DEFAULT) else "default"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return _look_up(key, rates)[1](value)
    if isinstance(value, list) and key == "portfolio.cash_flows":
        return "; ".join(map(_flow, value)) or "none"
    if isinstance(value, list):
        return ", ".join(setting("", item, rates) for item in value) or "none"
    if isinstance(value, dict):
        items = ((_named(name), setting(f'{key}."{name}"', item, rates)) for name, item in value.items())
        return ", ".join(f"{name} {text}" for name, text in items) or "none"
    return PureWindowsPath(value).name if key_parts(key)[-1] in _FILES else str(value)


def changes_in_words(changes: Mapping[str, Any], rates: Rates) -> str:
    return (
        "; ".join(f"{input_name(key, rates)}: {setting(key, value, rates)}" for key, value in changes.items())
        or "No change"
    )


def _look_up(key: str, rates: Rates) -> tuple[str, Style]:
    parts = key_parts(key)
    wildcards: dict[str, Callable[[str], str]] = {
        "?": _named,
        "#": lambda index: str(int(index) + 1),
        "~": rates.__getitem__,
    }

    def fits(wanted: str, part: str) -> bool:
        return {"?": True, "#": part.isdecimal(), "~": part in rates}.get(wanted, wanted == part)

    for pattern, (name, style) in _KEYS.items():
        wanted = pattern.split(".")
        if len(wanted) == len(parts) and all(map(fits, wanted, parts)):
            blanks = [wildcards[each](part) for each, part in zip(wanted, parts, strict=True) if each in wildcards]
            return name.format(*blanks), style
    return key, _plain


def _named(name: str) -> str:
    return "every other asset" if name == "*" else name


def _flow(flow: Any) -> str:
    if not isinstance(flow, dict):
        return setting("", flow, {})
    indexed = ", rising with prices" if flow.get("indexed") else ""
    if flow.get("file"):
        return f"those in {setting('file', flow['file'], {})}{indexed}"
    amount, growth = (setting(f"portfolio.cash_flows.{name}", flow.get(name, 0), {}) for name in ("amount", "growth"))
    years = f"years {flow.get('first_year', 1)} to {'the end' if flow.get('last_year') is None else flow['last_year']}"
    return f"{amount} in {years}" + (f", growing {growth}" if flow.get("growth") else "") + indexed
