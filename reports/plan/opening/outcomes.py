"""What could happen under the advice, beside the present policy."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from reports.formats import percent, rounded_up, short_money
from reports.plan.evidence import most_cost
from reports.plan.opening.words import in_words, plain_chance, yearly, yearly_bound
from reports.plan.reading import TIED, Estimate, PlanResult, counted
from reports.plan.strategic_mix import TODAYS_WEIGHTS, anchor_of
from reports.tables import Table

_LARGE_BP = 100  # past which a difference of score is only roughly a fee


class _Row(NamedTuple):
    label: str
    unit: str  # as of a measure
    better: str
    estimates: list[Estimate]  # under the advice, and then under the present policy if the result has one


def section(plan: PlanResult) -> dict[str, Any]:
    anchor = anchor_of(plan) if plan.benchmarks else None
    candidates = [plan.recommended, *([plan.benchmark_candidate(anchor)] if anchor else [])]
    header = [f"Over {counted(plan.horizon, 'year')}", "This plan", *["Present policy", "This plan is"] * bool(anchor)]
    rows = [_cells(plan, row) for row in _rows(plan, candidates) if math.isfinite(row.estimates[0]["mean"])]
    return {
        "heading": "What could happen" + ", against the present policy" * bool(anchor),
        "table": Table([*header, "Give or take"], rows, marked_column=1),
        "verdict": " ".join(filter(None, [anchor and _against(plan, anchor), anchor and _trade_off(plan, anchor)])),
        "best": _against_the_best(plan),
        "present": _present_policy(plan, anchor) if anchor else "",
    }


def _rows(plan: PlanResult, candidates: list[str]) -> Iterator[_Row]:
    def figure(label: str, key: str) -> Iterator[_Row]:
        if measure := plan.measures.get(key):
            yield _Row(label, measure.unit, measure.better, [plan.figure(key, name) for name in candidates])

    def wealth(label: str, level: int) -> _Row:
        estimates = [plan.estimate("final_wealth", candidate=name, percentile=level) for name in candidates]
        return _Row(label, "money", "higher", estimates)

    if "funding_ratio_median" in plan.measures:
        yield from figure("Final funding ratio, middle outcome", "funding_ratio_median")
        yield from figure("Final funding ratio, bad outcome", "funding_ratio_p5")
        yield from figure("Final deficit, bad outcome", "deficit_p95")
        yield from figure("Rise in the deficit next year, bad outcome", "funding_at_risk")
    else:
        yield wealth("Final value, middle outcome", 50)
        yield wealth("Final value, bad outcome", 5)
    yield from figure(f"Chance of ending with at least {target_words(plan)}", "chance_of_target")
    yield from figure("Chance that spending is ever 25% below today's", "chance_of_cut_25")
    is_scheme = "funding_ratio" in plan.data
    is_the_chief_risk = plan.has_withdrawals and not is_scheme and "spending" not in plan.data
    if is_the_chief_risk or any(plan.figure("chance_of_ruin", name)["mean"] >= 0.001 for name in candidates):
        yield from figure("Chance of running out of money", "chance_of_ruin")
    yield from figure("Return a year" + ", with no inflation taken off" * plan.has_inflation, "annual_return")
    if not is_scheme:  # whose hedges are meant to fall when its liabilities do
        yield from figure("Largest fall seen on trading dates, bad outcome", "max_drawdown_p95")


def target_words(plan: PlanResult) -> str:
    return plan.target_words.replace(" nominal", " in the money of that day")


def _cells(plan: PlanResult, row: _Row) -> list[str]:
    margin = max(max(each["high"] - each["mean"], each["mean"] - each["low"]) for each in row.estimates)
    if row.unit == "money":
        texts = [plan.amount(each["mean"], 4 * margin) for each in row.estimates]
        error = short_money(rounded_up(margin), margin) if margin > 1e-9 * plan.scale else "–"
    else:
        places = int(abs(row.estimates[0]["mean"]) < 0.15)
        texts = [plain_chance(x) if row.unit == "chance" else percent(x["mean"], places) for x in row.estimates]
        error = f"{math.ceil(1e3 * margin) / 10:.1f} points" if 1e-9 < margin < math.inf else "–"
    if len(row.estimates) == 1:
        return [row.label, *texts, error]
    ours, theirs = row.estimates
    if texts[0] == texts[1] or not (ours["low"] > theirs["high"] or ours["high"] < theirs["low"]):
        verdict = "Much the same"
    else:
        verdict = "Better" if (ours["mean"] > theirs["mean"]) == (row.better == "higher") else "Worse"
    return [row.label, *(text.replace("n/a", "–") for text in texts), verdict, error]


def _against(plan: PlanResult, anchor: str) -> str:
    """The stored difference is the present policy's score less the plan's."""
    verdict = plan.verdict(plan.estimate("benchmark_difference", benchmark=anchor))
    if verdict == TIED:
        return "Judged on the fund's aim as a whole, this plan cannot be told apart from the present policy."
    words = f"Judged on the fund's aim as a whole, this plan is {'worse' if verdict == 'Better' else 'better'}"
    points = plan.estimate("benchmark_difference_bp", benchmark=anchor)
    size, margin = abs(points["mean"]), (points["high"] - points["low"]) / 2
    if not math.isfinite(size + margin):
        return f"{words} than the present policy."
    worth = f"about {yearly(size)} of the fund a year, give or take {yearly(max(margin, 1.0))}"
    if size > _LARGE_BP:
        worth = f"very roughly {percent(size / 1e4)} of the fund a year"
    return f"{words} than the present policy. The difference is worth {worth}."


def _trade_off(plan: PlanResult, anchor: str) -> str:
    """The aim weighs the size of a shortfall too, so a better plan can be less likely to reach the target."""
    ours, theirs = (plan.figure("chance_of_target", name) for name in (None, plan.benchmark_candidate(anchor)))
    if ours["high"] >= theirs["low"] or plain_chance(ours) == plain_chance(theirs):
        return ""
    return (
        f"Note that it is less likely to reach {plan.target_name}: {plain_chance(ours)} against "
        f"{plain_chance(theirs)}. If that matters most to you, ask for the aim to be changed."
    )


def _against_the_best(plan: PlanResult) -> str:
    if not math.isfinite(most := most_cost(plan, "_bp")):
        return ""
    words = (
        "If the assumptions hold, we are 95% sure that no strategy within the limits, however complex, could add "
        f"more than {yearly_bound(most)} a year."
    )
    if plan.has_mix and (cost := plan.estimate("mix_cost_bp"))["low"] > 0:
        words += f" The best that we found, which only a computer could follow, adds about {yearly(cost['mean'])}."
    return words


def _present_policy(plan: PlanResult, anchor: str) -> str:
    is_limited = plan.case.get("benchmarks", {}).get(anchor, {}).get("obey_limits") or not plan.labels("limit")
    what = "today's weights, restored on each trading date" if anchor == TODAYS_WEIGHTS else f"“{in_words(anchor)}”"
    return f"The present policy is taken to be {what}{'' if is_limited else ', and is not held to the limits'}."
