"""Asking which input to turn, and which figure is to meet what goal."""

from typing import Any

from reports.case_words import input_name
from simulators.models import rate_labels
from studies.app.form_fields import FLOWS, GROUPS, SPENDING
from studies.app.plain_text import show_text
from studies.app.units import MONEY, SHARE, Unit
from studies.cases.portfolio_section import EVERY_ASSET
from studies.cases.schema import Case
from studies.seek.goal import Goal
from studies.whatif.variants import entry_key


def ask_for_goal(place: Any, case: Case, edition: int) -> tuple[str, Goal] | None:
    """The key and the goal, or None until both are well given."""
    figures, (first, second, third) = figures_of(case), place.columns([3, 3, 2])
    key = first.selectbox(
        "Change", keys_of(case), 0, lambda key: input_name(key, rate_labels()), key=f"{edition} goal key"
    )
    figure = second.selectbox("Until", list(figures), 0, lambda name: figures[name][0], key=f"{edition} goal figure")
    unit = figures[figure][1]
    hint = "like 5%" if unit.is_percent else "like 1.5m"
    text = third.text_input("Is equal to", key=f"{edition} goal {figure}", placeholder=hint)
    messages = place.empty()
    if not text.strip():
        return None
    try:
        level = unit.read(text)
        if figure.startswith("chance") and not 0 < level < 1:
            raise ValueError("A chance must be above 0% and below 100%.")
    except ValueError as error:
        show_text(messages, str(error), "problem")
        return None
    return key, Goal(figure, level)


def keys_of(case: Case) -> list[str]:
    """Those that people ask about, the likeliest first."""
    portfolio = case.portfolio
    flows = [f"{FLOWS}.{index}.amount" for index, flow in enumerate(portfolio.cash_flows) if flow.file is None]
    rate = [f"{SPENDING}.rate"]
    return [
        *(rate + flows if portfolio.spending else flows + rate),
        "portfolio.holdings.cash",
        "objective.funding_target" if case.objective.funding_target else "objective.target",
        *(entry_key("portfolio.max_weight", asset) for asset in portfolio.max_weight if asset != EVERY_ASSET),
        *(entry_key(GROUPS, name, "max") for name in portfolio.groups),
        *(["strategic_mix.max_volatility"] if case.strategic_mix else []),
        *(["liabilities.spread"] if case.liabilities.file else []),
    ]


def figures_of(case: Case) -> dict[str, tuple[str, Unit]]:
    """Words and unit, by the name in JSON."""
    money = " in today's money" if case.objective.real else ""
    figures = {
        "chance_of_target": ("Chance of the target", SHARE),
        "chance_of_ruin": ("Chance of running out", SHARE),
        "median_wealth": (f"Median final wealth{money}", MONEY),
        "wealth_p5": (f"5th percentile of final wealth{money}", MONEY),
    }
    if case.portfolio.spending:
        figures |= {f"chance_of_cut_{cut}": (f"Chance of a {cut}% cut in spending", SHARE) for cut in (10, 25)}
    if case.liabilities.file:
        figures["chance_of_deficit"] = ("Chance of ending in deficit", SHARE)
        figures["funding_ratio_median"] = ("Median final funding ratio", SHARE)
    return figures
