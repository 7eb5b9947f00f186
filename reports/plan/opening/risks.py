"""The main risks, and the warnings that bear on the advice."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from reports.formats import percent
from reports.plan.opening.outcomes import target_words
from reports.plan.opening.words import asset_names, is_plain, plain_chance
from reports.plan.reading import PlanResult, counted, listed, weight
from reports.plan.strategic_mix import largest_response

_MOST_CAUTIONS = 3
_LONGEST_CAUTION = 120  # characters, of one that is shown as it was written
# Warnings and notes are stored as text, in a case's terms. Those that bear on the advice, the gravest first.
_IN_PLAIN_WORDS = {
    "are in the same unit": "A table of payments is out of all scale with the fund, and may be in other units.",
    "(Costs|Fees) are decimals": "A fee or trading cost is 10% or more, which may be a slip.",
    "case (file )?is empty": "No details of the fund were given, so this plan uses examples in their place.",
    "you may mean": "The aim counts most outcomes as bad ones, which may be a slip.",
    "For a steadier mix": "These weights are extreme or unsteady, since they follow small differences between assumed "
    "returns. Ask for a strategic mix, which is steadier and in round numbers.",
    "depends on the floor": "The advice depends on how the very worst outcomes are weighed. Try another weighting.",
    "moves the hedge on the market's forecast": "A rule that responds to markets bets here on forecasts of interest "
    "rates. History does not confirm them, so do not count on what such a rule adds.",
    "^The anchor, .* breaks": "The present policy breaks the fund's limits. This plan keeps to them.",
    "counts as inflation": "The yield curves are of different dates, which distorts expected inflation.",
    "holding the last forward rate": "Many benefits fall due beyond the yield curve, so their value is less sure.",
    "^Benefits with a cap or a floor": "Caps on benefits are valued at today's inflation: plan again if it moves.",
    "^Flows between trading dates": "Trading dates are far apart, which distorts what payments in and out earn.",
    "^One extreme path": "One extreme future dominates the results, so their margins are rough.",
}


def main_risks(plan: PlanResult) -> list[tuple[str, str]]:
    """Each with its heading."""
    risks = {
        "Returns may be lower than assumed.": _lower_returns(plan),
        "The choice of assets rests on estimates.": _steadiness(plan),
        "Where the risk lies.": _concentration(plan),
        "Rates and inflation move the liabilities.": _hedge(plan),
        "Cash may be hard to raise.": _liquidity(plan),
    }
    return [(heading, text) for heading, sentences in risks.items() if (text := " ".join(sentences))]


def cautions(plan: PlanResult) -> dict[str, Any]:
    """What is shown, and how many warnings only the appendix gives."""
    warnings = plan.warnings(of_sampler=False) + plan.notes("trade")
    shown: list[str] = []
    told: set[str] = set()
    for pattern, words in _IN_PLAIN_WORDS.items():
        found = {line for line in warnings + plan.notes("bounds") if re.search(pattern, line)}
        if found and len(shown) < _MOST_CAUTIONS:
            shown.append(words)
            told |= found
    plain = [line for line in warnings if line not in told and is_plain(line) and len(line) <= _LONGEST_CAUTION]
    plain = plain[: _MOST_CAUTIONS - len(shown)]
    more = len(set(warnings) - told - set(plain))
    pointer = f"The appendix opens with {counted(more, 'technical warning')}. Ask your adviser to go through "
    return {"lines": shown + plain, "pointer": pointer + ("it." if more == 1 else "them.") if more else ""}


def _lower_returns(plan: PlanResult) -> Iterator[str]:
    if "doubt_figure" not in plan.data:
        yield "What that would do was not measured. It usually matters more than any margin shown here."
        return

    def figure(returns: str, name: str) -> dict[str, float]:
        return plan.estimate("doubt_figure", returns=returns, doubt_name=name)

    stated, lower = (plain_chance(figure(returns, "chance_of_target")) for returns in ("stated", "lower"))
    yield (
        f"No one knows long-run returns well. Suppose that all fall short by a typical error, which is up to "
        f"{percent(plan['doubt_error'].max())} a year, by asset. The chance of ending with at least "
        f"{target_words(plan)} is then "
        + (f"still {lower}." if lower == stated else f"about {lower}, not {stated}.".replace("about under", "under"))
    )
    yield "Larger errors are quite possible."


def _steadiness(plan: PlanResult) -> Iterator[str]:
    if plan.has_mix:
        points = counted(max(math.ceil(largest_response(plan)), 1), "point")
        yield f"If any one asset's return were 1% a year higher or lower, a target would move by up to about {points}."
        return
    yield "A small change in one asset's assumed return can move these weights a great deal."
    verdicts = set(plan.verdicts.values())
    if "Better" in verdicts:
        yield "Another trade that was tried did better than this one: see the appendix before acting."
    elif verdicts - {"Worse"}:
        yield "Another trade that was tried did about as well as this one."


def _concentration(plan: PlanResult) -> Iterator[str]:
    if "risk_share" not in plan.data or not plan.stays_invested:
        return
    of_funding = "funding_ratio" in plan.data
    if of_funding and "surplus_volatility" not in plan.data:  # an older result, which counts a hedge as a risk
        return
    shares = plan.at("risk_share", moment="after", statistic="mean")
    before, after = plan.at("portfolio_volatility", statistic="mean")
    if not (np.isfinite(shares).all() and after > 5e-4):
        return
    if not of_funding:
        yield (
            f"In about two years out of three, the return is within {100 * after:.1f} points of what is expected"
            + (f", against {100 * before:.1f} with today's holdings." if plan.wealth else ".")
        )
    largest, what = int(shares.argmax()), "to funding" if of_funding else "to the investments"
    if shares[largest] > 0.1 and plan["allocation"][largest] < 0.995:
        yield (
            f"The asset that adds most to the risk {what} is {asset_names(plan)[plan.assets[largest]]}: about "
            f"{percent(shares[largest], 0)} of it, from {weight(plan['allocation'][largest])} of the fund."
        )


def _hedge(plan: PlanResult) -> Iterator[str]:
    if "funding_ratio" not in plan.data:
        return
    yield f"A fall of one point in interest rates adds about {float(plan['duration']):.0f}% to them."
    if "per_basis_point" in plan.data:
        changes = {"rates": "interest rates", "inflation": "expected inflation"}
        moves = {words: plan.at("per_basis_point", factor=factor) for factor, words in changes.items()}
        offsets = [
            f"{percent(after / owed, 0)} of a change in {words} ({percent(before / owed, 0)} now)"
            for words, (owed, before, after) in moves.items()
            if owed
        ]
        if offsets:
            yield f"After today's trade, the bonds and hedges offset {listed(offsets)}."
    yield "Members living longer, and the sponsor failing, are not allowed for."


def _liquidity(plan: PlanResult) -> Iterator[str]:
    if "liquid_years_p5" in plan.measures:
        years = plan.figure("liquid_years_p5")["mean"]
        yield f"In a bad outcome, assets that can be sold at once fall to about {years:,.1f} years of outgoings."
    if "max_sale" in plan.data and (plan["max_sale"] < 1).any():
        chance = plain_chance(plan.figure("chance_of_forced_sale"))
        yield f"The chance of ever having to sell at a discount is {chance}."
    if "chance_of_collateral_shortfall" in plan.measures:
        chance = plain_chance(plan.figure("chance_of_collateral_shortfall"))
        yield (
            f"The chance that the leveraged hedge calls for more cash than can be raised is {chance}. That counts "
            "trading dates only: a sharp move between them could call for more."
        )
