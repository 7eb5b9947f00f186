"""A strategic mix: its guidelines, what their simplicity costs, and how steady they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reports.formats import gap_points, number_estimate, percent, round_money
from reports.plan.reading import PlanResult, exact_percent, weight
from reports.tables import DECIMAL, INTERVAL, OUT_OF_SAMPLE, PERCENT, Cell, Table, Unit, decimals

TODAYS_WEIGHTS = "Today's weights"
_POINTS = Unit(DECIMAL.text, DECIMAL.excel, number_estimate)
_WEIGHT = Unit(lambda share: weight(share) if share > 1e-4 else "–", PERCENT.excel)
_MOVE = Unit(lambda points: f"{points:+.1f}" if abs(points) >= 0.05 else "–", "+0.0;-0.0;0.0")
_RISK_LIMITS = {
    "max_volatility": "volatility",
    "max_tracking_error": "tracking error",
    "max_funding_at_risk": "funding at risk",
}


@dataclass(frozen=True)
class Guidelines:
    """As a result stores them."""

    weights: np.ndarray  # (1 + triggers, assets)
    ranges: np.ndarray  # each way
    thresholds: list[str]  # of the triggers, in words
    standing: str  # what the triggers read

    @staticmethod
    def of(plan: PlanResult) -> "Guidelines | None":
        if not plan.has_mix:
            return None
        levels = plan["strategic_mix_thresholds"][1:]
        if plan["strategic_mix_by_funding"]:
            thresholds, standing = list(map(exact_percent, levels)), "the funding ratio"
        else:
            thresholds = list(map(round_money, levels * plan["mix_money_unit"]))
            standing = "the fund's value" + " in today's money" * plan.has_inflation
        return Guidelines(plan["strategic_mix_weights"], plan["strategic_mix_ranges"], thresholds, standing)

    @property
    def unit(self) -> Unit:
        """Whole percents, unless the case asked for finer ones."""
        places = 0 if np.allclose(self.weights, self.weights.round(2)) else 1
        return Unit(lambda share: percent(share, places) if share > 1e-4 else "–", PERCENT.excel)

    def span(self, asset: int) -> tuple[float, float]:
        target, width = float(self.weights[0, asset]), float(self.ranges[asset])
        return max(target - width, 0.0), min(target + width, 1.0)

    @property
    def rule(self) -> str:
        if self.ranges.any():
            words = (
                "On each trading date, do nothing while every asset is within its range, and spread payments in and "
                "out in proportion. If any is outside, trade the whole fund back to its targets, as far as the limits "
                "allow. A limit that lies within a range is still kept, by trading only as far as the limit."
            )
        else:
            words = "On each trading date, trade the whole fund back to its targets, as far as the limits allow."
        if self.thresholds:
            words += (
                f" When {self.standing} is at or above a trigger, use that trigger's targets"
                f"{', with ranges as wide' * bool(self.ranges.any())}. If it falls back, return to the earlier ones."
            )
        return words


def anchor_of(plan: PlanResult) -> str:
    """The benchmark that stands for the present policy."""
    return str(plan.case.get("strategic_mix", {}).get("anchor", TODAYS_WEIGHTS))


def risk_limits(plan: PlanResult) -> list[str]:
    section = plan.case.get("strategic_mix", {})

    def size(key: str) -> str:
        if key != "max_funding_at_risk":
            return exact_percent(section[key])
        is_share = section[key] < min(1, float(plan["mix_money_unit"]) / 100)
        return f"{exact_percent(section[key])} of the liabilities" if is_share else round_money(section[key])

    return [f"{words} at most {size(key)}" for key, words in _RISK_LIMITS.items() if key in section]


def largest_response(plan: PlanResult) -> float:
    """In points: the most that any weight moves when any one return is a point higher or lower."""
    return 100 * float(np.abs(plan["strategic_mix_responses"]).max())


def section(plan: PlanResult) -> dict[str, Any] | None:
    if not (guidelines := Guidelines.of(plan)):
        return None
    return {
        "guidelines": _guidelines(plan, guidelines),
        "rule": guidelines.rule,
        "anchor": anchor_of(plan),
        "hurdle": f"{_hurdle(plan):g}",
        "risk_limits": risk_limits(plan),
        "costs": _costs(plan),
        "beside_policy": _beside_policy(plan),
        "ladder": _ladder(plan),
        "responses": _responses(plan),
    }


def blocks(plan: PlanResult) -> list[Table]:
    if not (guidelines := Guidelines.of(plan)):
        return []
    ladder = _ladder(plan)
    names, gains, turnovers = _rung_names(plan), ladder.cells[-2][1:], plan["mix_turnover"]
    rungs = zip(names, gains, turnovers, plan["strategic_mix_ladder_weights"].tolist(), strict=True)
    return [
        _guidelines(plan, guidelines),
        _costs(plan),
        _beside_policy(plan),
        Table(
            ["Rung", "Gain, bp a year", "Turnover", *plan.assets],
            [[name, gain, turnover, *weights] for name, gain, turnover, weights in rungs],
            title=ladder.title,
            note=ladder.note,
            units=[PERCENT],
        ),
        *(
            Table.of_grid(
                f"Points by which each weight moves if one return is a point {shift}",
                [f"Return that is {shift}", *plan.assets],
                plan.assets,
                100 * moves,
                _MOVE,
            )
            for shift, moves in zip(("lower", "higher"), plan["strategic_mix_responses"], strict=True)
        ),
    ]


def _hurdle(plan: PlanResult) -> float:
    return float(plan.case["strategic_mix"]["hurdle_bp"])


def _guidelines(plan: PlanResult, guidelines: Guidelines) -> Table:
    triggers = [f"From {threshold}" for threshold in guidelines.thresholds]
    columns = np.column_stack([plan["mix_anchor"], guidelines.weights[0], guidelines.ranges, *guidelines.weights[1:]])
    return Table(
        ["Asset", "Anchor", "Target", "Range, each way", *triggers],
        [[plan.asset_cell(asset), *row] for asset, row in zip(plan.assets, columns.tolist(), strict=True)],
        marked_column=2,
        title="The guidelines" + f", with triggers on {guidelines.standing}" * bool(triggers),
        note=guidelines.rule,
        units=[_WEIGHT, guidelines.unit],
    )


def _costs(plan: PlanResult) -> Table:
    bound = Unit(gap_points, DECIMAL.excel)
    return Table(
        ["", "bp a year"],
        [
            ["The policy's lead over the mix, on the same paths", _POINTS(plan.estimate("mix_cost_bp"))],
            ["The gap: the most that any strategy could add to the policy", bound(float(plan["gap_bp"]))],
            ["The most that simplicity costs, against any strategy", bound(float(plan["most_cost_bp"]))],
        ],
        marked_row=2,
        title="What simplicity costs",
        labels=(INTERVAL, OUT_OF_SAMPLE),
        note="The first is an estimate. The others are bounds at 95% confidence, and the last allows for the error "
        "in both the lead and the gap. Each is the annual fee on the portfolio that would cost as much.",
    )


def _beside_policy(plan: PlanResult) -> Table:
    columns = [np.nan_to_num(plan.old_weights), *plan.at("strategy_allocation", strategy=[plan.recommended, "policy"])]
    return Table(
        ["Asset", "Now", "Strategic mix", "Policy"],
        [[plan.asset_cell(asset), *row] for asset, *row in zip(plan.assets, *columns, strict=True)],
        marked_column=2,
        title="The policy beside the mix, after today's trade",
        units=[_WEIGHT],
    )


def _rung_names(plan: PlanResult) -> list[str]:
    hurdles = plan["strategic_mix_ladder_hurdles"]
    return ["Anchor", *(f"Hurdle {hurdle:g} bp" for hurdle in hurdles[1:-1]), "No hurdle"]


def _ladder(plan: PlanResult) -> Table:
    hurdles, weights = plan["strategic_mix_ladder_hurdles"], plan["strategic_mix_ladder_weights"]
    gains = [_POINTS(plan.estimate("mix_gain_bp", mix_rung=rung)) for rung in range(1, len(hurdles))]
    return Table(
        ["Asset", *_rung_names(plan)],
        [
            *([plan.asset_cell(asset), *row] for asset, row in zip(plan.assets, weights.T.tolist(), strict=True)),
            ["Gain, bp a year", decimals(0)(0.0), *gains],
            ["Turnover", *plan["mix_turnover"].tolist()],
        ],
        marked_column=1 + int(np.abs(hurdles - _hurdle(plan)).argmin()),
        title="From the anchor to the best mix without a hurdle",
        labels=(INTERVAL, OUT_OF_SAMPLE),
        note="Each is a fixed mix within the limits, the anchor too, and is not rounded and has no ranges or "
        "triggers. Its gain is over the first. Turnover is the share of the fund that must move from today's weights.",
        units=[_WEIGHT],
    )


def _responses(plan: PlanResult) -> Table:
    def cells(asset: int, moves: np.ndarray) -> list[Cell]:
        others = np.where(np.arange(len(moves)) == asset, 0.0, moves)
        other = int(np.abs(others).argmax())
        return [_MOVE(moves[asset]), _MOVE(others[other], plan.assets[other] * bool(abs(others[other]) >= 0.05))]

    lower, higher = 100 * plan["strategic_mix_responses"]
    header = [
        Cell(name, f"a point {shift}") for shift in ("lower", "higher") for name in ("Its weight", "Largest other move")
    ]
    return Table(
        ["If the return of", *header],
        [[plan.asset_cell(a), *cells(at, lower[at]), *cells(at, higher[at])] for at, a in enumerate(plan.assets)],
        title="How far the weights move, in points, if one return is a point lower or higher",
        labels=("estimate", "in sample"),
        note="From a quadratic model of the score around the mix, before rounding. A weight at a limit may not move "
        "at all. The workbook has every weight's move, and frc whatif chooses the mix again in full.",
    )
