"""The terminal tables that ``plan``, ``sample`` and ``bounds`` share."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from reports.formats import (
    gap_points,
    money_estimate,
    number_estimate,
    percent,
    round_money,
    rounded_up,
    short_money,
)
from reports.measures import Measure, measures_in, strategy_names
from studies.cli.common import print_table, say

if TYPE_CHECKING:
    from studies.bounds.run import Bounds

_FINAL_WEALTH = ("final_wealth_median", "final_wealth_p5")
_COMPARED = ("annual_return", "volatility", "sharpe_ratio", "max_drawdown", "turnover")


def weights_text(weights: dict[str, float]) -> str:
    return ", ".join(f"{asset} {percent(weight, 0)}" for asset, weight in weights.items())


def print_notes(bounds: "Bounds", topic: str) -> None:
    for note in bounds.notes(topic):
        say(f"Note: {note}")


def print_gap(bounds: "Bounds") -> None:
    size = f"{short_money(rounded_up(bounds.most_cost), bounds.most_cost)} of score"
    if math.isfinite(bounds.most_cost_bp):
        size = f"{gap_points(bounds.most_cost_bp)} basis points a year"
    say(
        f"{strategy_names(_labels())[bounds.recommended]}: within {size} of the best possible, at 95% confidence. "
        "This holds within the market model, not for the world."
    )


def print_guidelines(bounds: "Bounds") -> None:
    """Of a strategic mix, if the case has one."""
    if not bounds.guidelines:
        return
    found = bounds.guidelines.summary()
    mixes = {"Anchor": found["anchor"], "Target": found["weights"], "Range, each way": found["ranges"]}
    for step in found["triggers"]:
        level = (
            f"{percent(step['funding_ratio'], 0)} funded" if "funding_ratio" in step else round_money(step["wealth"])
        )
        mixes[f"From {level}"] = step["weights"]
    mixes["Policy today"] = bounds.study.by_asset(bounds.allocation("policy"))
    rows = [(asset, *(f"{100 * round(mix[asset], 3):z.4g}%" for mix in mixes.values())) for asset in found["weights"]]
    print()
    print_table([("Strategic mix", *mixes), *rows])
    if math.isfinite(bounds.gap_bp):
        cost, span = number_estimate(found["cost_bp"])
        say(
            f"The policy leads the mix by {cost} basis points a year (95% interval {span}, out of sample), and is "
            f"itself within {gap_points(bounds.gap_bp)} of the best possible."
        )
    moves = (
        abs(move) for shifts in found["sensitivity"].values() for each in shifts.values() for move in each.values()
    )
    say(f"One point on any one return moves a weight by up to about {100 * max(moves):.1f} points.")
    first, *rungs = found["ladder"]
    rows = [("Fixed mix, by hurdle", "Gain, bp a year", "95% interval", "Turnover")]
    rows.append(("The anchor", "", "", percent(first["turnover"], 0)))
    rows += [
        (f"{each['hurdle_bp']:g} bp", *number_estimate(each["gain_bp"]), percent(each["turnover"], 0)) for each in rungs
    ]
    print()
    print_table(rows)


def print_ladder(bounds: "Bounds") -> None:
    from studies.bounds.run import rate_of

    rungs = {f"{strategy_names(_labels())[name]} (lower bound)": estimate for name, estimate in bounds.lower.items()}
    rungs["Best possible (upper bound)"] = bounds.upper
    has_rate = not bounds.study.accounts.has_flows
    rows = [("Out of sample", "Score", "95% interval", "A year" if has_rate else "")]
    for label, estimate in rungs.items():
        rate = percent(rate_of(bounds.study, estimate.mean), 2) if has_rate else ""
        rows.append((label, *money_estimate(estimate.as_dict()), rate))
    print_table(rows)
    say("A score ranks strategies by the objective. It is no forecast of money.")
    print_notes(bounds, "bounds")


def print_outcomes(bounds: "Bounds") -> None:
    """Of the recommended strategy."""
    from studies.figures.funding import funding_of
    from studies.figures.registry import named_figures

    figures = bounds.figures[bounds.recommended] | named_figures(bounds.plan, _FINAL_WEALTH)
    if funding := funding_of(bounds.plan):
        say(
            f"Liabilities are {short_money(funding.liabilities)}, with a duration of {funding.duration:.1f} years. "
            f"The fund is {percent(funding.ratio)} funded."
        )
        _print_hedging(bounds)
    rows = [
        (
            "Out of sample" + (", in today's money" if bounds.fresh.market.has_prices else ", nominal"),
            "",
            "95% interval",
        )
    ]
    rows += [
        (each.label, *each.words(figures[key].as_dict())) for key, each in _shown(bounds).items() if key in figures
    ]
    print_table(rows)
    print_notes(bounds, "limits")


def _print_hedging(bounds: "Bounds") -> None:
    from studies.figures.hedging import hedging_of

    hedging = hedging_of(bounds.plan)
    for factor, (owed, before, after) in zip(hedging.bands, hedging.sensitivities.tolist(), strict=True):
        if owed:
            say(
                f"A basis point of {factor} moves them by {short_money(abs(owed))}. Bonds and hedges cover "
                f"{percent(before / owed, 0)} of that now, and {percent(after / owed, 0)} after the trade."
            )
    least = 1e-9 * bounds.study.unit
    if parts := [f"{name} {short_money(part.mean)}" for name, part in hedging.parts.items() if abs(part.mean) > least]:
        total = short_money(hedging.at_risk.mean)
        say(f"Funding at risk, the rise in the deficit that 1 year in 20 passes, is {total}: {', '.join(parts)}.")


def print_comparison(bounds: "Bounds") -> None:
    from studies.strategies import benchmark_key

    measures = measures_in(_labels())

    def row(label: str, name: str, *score: str) -> tuple[str, ...]:
        figures = bounds.figures[name]
        return label, *(measures[key].words(figures[key].as_dict())[0] for key in _COMPARED), *score

    header = ("Out of sample", "Return", "Volatility", "Sharpe", "Max drawdown", "Turnover", "Score, bp a year")
    rows = [header, *(row(strategy_names(_labels())[name], name, "") for name in reversed(bounds.lower))]
    for name, benchmark in bounds.benchmarks.items():
        mean, span = number_estimate(bounds.in_bp(benchmark.difference).as_dict())
        rows.append(row(name, benchmark_key(name), f"{mean} ({span})"))
    print_table(rows)
    say(
        "Yearly and nominal; --json has the intervals. The maximum drawdown is an average path's, on trading dates. "
        "A benchmark's score is against the recommended strategy's, with its 95% interval."
    )


def _shown(bounds: "Bounds") -> Mapping[str, Measure]:
    study, figures = bounds.study, bounds.figures[bounds.recommended]
    multiple, is_deflated = study.mandate.funding_target, bounds.fresh.market.has_prices and not study.mandate.real
    target = f"{100 * multiple:g}% of the liabilities" if multiple else round_money(study.target)
    withdraws = any(map(study.accounts.withdraws, range(len(study.dates))))
    target += " nominal" * (is_deflated and not multiple)
    known = measures_in(_labels())
    mishaps = [key for key, each in known.items() if each.topic == "mishap"]
    return {
        **{key: known[key] for key in _FINAL_WEALTH},
        "chance_of_target": Measure(f"Chance of at least {target}", "chance"),
        **{key: known[key] for key in mishaps if figures[key].mean or (key == "chance_of_ruin" and withdraws)},
        **{key: each for key, each in known.items() if each.topic not in ("wealth", "mishap", "performance")},
    }


def _labels() -> dict[str, str]:
    from studies.storage.results import label_attributes

    return label_attributes()
