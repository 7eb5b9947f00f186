"""The name and the unit of each figure that can be sought."""

import re
from dataclasses import replace

from reports.tables import CHANCE, MONEY, RATE, Estimate, Unit

_NAMES = {
    "chance_of_ruin": "chance of running out",
    "chance_of_target": "chance of reaching the target",
    "chance_over_turnover": "chance of passing the turnover limit",
    "chance_of_forced_sale": "chance of a forced sale",
    "chance_of_deficit": "chance of ending in deficit",
    "chance_of_cut_10": "chance of a 10% cut in spending",
    "chance_of_cut_25": "chance of a 25% cut in spending",
    "mean_wealth": "mean final wealth",
    "median_wealth": "median final wealth",
    "wealth": "final wealth",
    "cvar": "CVaR of final wealth",
    "mean_unpaid": "mean sum left unpaid",
    "value": "score",
    "sharpe_ratio": "Sharpe ratio",
    "max_drawdown": "maximum drawdown",
    "funding_ratio": "funding ratio today",
    "funding_ratio_median": "median final funding ratio",
    "liabilities": "value of the liabilities today",
    "mean_deficit": "mean final deficit",
    "deficit": "final deficit",
}
_IN_PERCENT = re.compile(r"chance|funding_ratio|hedge_ratio|\w+_return|volatility|max_drawdown|turnover")


def figure_name(figure: str) -> str:
    if found := re.fullmatch(r"(.+)_p(\d+)", figure):
        rank, subject = (
            int(found[2]),
            "the final funding ratio" if found[1] == "funding_ratio" else figure_name(found[1]),
        )
        ending = "th" if 10 < rank < 14 else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10, "th")
        return f"{rank}{ending} percentile of {subject}"
    if figure.startswith("real_") and not is_in_percent(figure):
        return f"{figure_name(figure.removeprefix('real_'))} in today's money"
    return _NAMES.get(figure, figure.replace("_", " "))


def figure_title(figure: str) -> str:
    return (name := figure_name(figure))[0].upper() + name[1:]


def is_in_percent(figure: str) -> bool:
    return bool(_IN_PERCENT.match(figure))


def unit_of(figure: str) -> Unit:
    if figure.startswith("chance"):
        return CHANCE
    unit = RATE if is_in_percent(figure) else MONEY

    def words(estimate: Estimate) -> tuple[str, str]:
        cell = unit(estimate)
        return cell.text, "exact" if estimate["low"] == estimate["high"] else cell.interval

    return replace(unit, estimate=words)
