"""The answer of a goal search, in a manager's words."""

import math
import re

from reports.formats import STRATEGY_NAMES, chance_estimate, exact_money, money_estimate, rate_estimate
from reports.seek.reading import Figures, Findings
from reports.whatif.words import input_name, setting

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
_CLEAR = 3.0  # standard errors of a difference, beyond which it is not put down to the paths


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


def figure_text(figure: str, estimate: Figures) -> tuple[str, str]:
    """The figure and its interval."""
    if figure.startswith("chance"):
        return chance_estimate(estimate)
    mean, ends = (rate_estimate if is_in_percent(figure) else money_estimate)(estimate)
    return mean, "exact" if estimate["low"] == estimate["high"] else ends


def goal_text(findings: Findings) -> str:
    return f"{100 * findings.goal:g}%" if is_in_percent(findings.figure) else exact_money(findings.goal)


def rounded(findings: Findings, x: float) -> float:
    """To two figures of the interval's half width, and never more than six in all."""
    half = (findings.found["high"] - findings.found["low"]) / 2 if findings.found else abs(x) / 100
    doubt = max(half / 2, abs(x) / 1e5)
    return round(x) if findings.is_whole or not doubt else round(x, -math.floor(math.log10(doubt))) + 0.0


def key_text(findings: Findings, x: float) -> str:
    return setting(findings.key, rounded(findings, x), findings.rates)


def found_interval(findings: Findings) -> str:
    assert findings.found is not None
    low, high = (key_text(findings, findings.found[end]) for end in ("low", "high"))
    unit = " a year" if low.endswith(" a year") else ""
    return "exact" if low == high else f"{low.removesuffix(unit)} to {high}"


def strategy_name(name: str) -> str:
    return STRATEGY_NAMES.get(name, name)


def conclusion(findings: Findings) -> list[str]:
    subject = f"the {figure_name(findings.figure)}" + f" under “{strategy_name(findings.followed)}”" * bool(
        findings.followed
    )
    key, goal, at = input_name(findings.key, findings.rates), goal_text(findings), key_text(findings, findings.answer)
    there = "{} ({})".format(*figure_text(findings.figure, findings.figures[findings.figure]))
    if findings.found is None:
        low, high = (key_text(findings, end(trial.at for trial in findings.trials)) for end in (min, max))
        is_above = findings.figures[findings.figure]["mean"] > findings.goal
        if len({trial.figure["mean"] for trial in findings.trials if trial.stage == "quick"}) == 1:
            closest = f"It is {there} throughout."
        else:
            closest = f"It comes closest at {at}, where it is {there}."
        verdict = (
            "cannot be met" if is_above == findings.is_better_low else "cannot be met exactly, as it is always beaten"
        )
        return [
            f"The goal {verdict}: {subject} stays {'above' if is_above else 'below'} {goal} at every value of "
            f"“{key}” that was tried, from {low} to {high}.",
            closest,
        ]
    verb = "passes" if findings.jumps or findings.is_whole else "is"
    ends = found_interval(findings)
    return [
        f"{subject[0].upper()}{subject[1:]} {verb} {goal} when “{key}” is {at}"
        + ("." if ends == "exact" else f" (95% interval: {ends})."),
        f"At that value, on another seed, it is {there}.",
    ]


def doubts(findings: Findings) -> list[str]:
    """Reasons to trust the answer less than its interval says."""
    if findings.found is None:
        return []
    found, check = [], findings.figures[findings.figure]
    if findings.jumps:
        found.append("The figure jumps past the goal, or moves too sharply to follow. The answer is on its safe side.")
    # The check and the search each carry the error of their own paths.
    room = _CLEAR * math.sqrt(2) * check["standard_error"] + 1e-5 * abs(findings.goal)
    if not (findings.jumps or findings.is_whole) and abs(check["mean"] - findings.goal) > room:
        found.append(
            "On another seed the figure misses the goal by more than the paths explain, so the fit itself matters and "
            "the interval is too narrow. Set bounds.precision to high."
        )
    quick = sorted((trial for trial in findings.trials if trial.stage == "quick"), key=lambda trial: trial.at)
    for sign in (1, -1):
        means = [sign * trial.figure["mean"] for trial in quick]
        turn, error = means.index(max(means)), max(trial.figure["standard_error"] for trial in quick)
        if means[turn] - max(means[0], means[-1]) > _CLEAR * error + 1e-9 * abs(means[turn]):
            return [*found, "The figure both rises and falls with the key, so another value may meet the goal too."]
    return found
