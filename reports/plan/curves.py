"""The yield curves that a plan started from, and the premia that were assumed on them."""

from typing import Any

import numpy as np

from reports.figures import PALETTE, WIDE, Chart, canvas, embed, legend, percent_axis
from reports.formats import percent
from reports.plan.reading import PlanResult, exact_percent, listed
from reports.tables import GENERAL, Table, percents

_QUOTES = {
    "par": "par yields of bonds with two coupons a year",
    "annual": "zero-coupon rates, compounded annually",
    "continuous": "zero-coupon rates, compounded continuously",
}


def _read(plan: PlanResult) -> dict[str, Any]:
    """By kind, as the market file holds them."""
    curves = plan.market.get("curves", {})
    return {kind: curves[kind] for kind in ("nominal", "real", "breakeven") if kind in curves}


def curve_facts(plan: PlanResult) -> dict[str, str]:
    if not (read := _read(plan)):
        return {}
    facts = {
        f"{kind.capitalize()} curve": (
            f"{'Typed in the case' if curve['source'].startswith('market.') else curve['source']}, "
            f"{'on ' + curve['date'] if curve['date'] else 'undated'}. "
            f"Read as {_QUOTES[curve['quotes']]}, to {curve['terms'][-1]:.3g} years"
        )
        for kind, curve in read.items()
    }
    constants, bonds = plan.market["constants"], plan.market["curves"]["bonds"].items()
    facts["Term premium"] = (
        f"An assumption, not an estimate: a 10-year nominal bond earns {exact_percent(constants['term_premium'])} a "
        "year over cash, and other terms nearly in proportion"
    )
    if len(read) > 1:
        facts["Inflation premium"] = (
            f"An assumption, not an estimate: a 10-year indexed bond earns "
            f"{exact_percent(constants['inflation_premium'])} a year less than the nominal one"
        )
    terms = [f"{name} ({bond['years']:g} years{', indexed' * bond['indexed']})" for name, bond in bonds]
    return facts | {"Zero-coupon bonds": listed(terms)}


def chart(plan: PlanResult) -> Chart | None:
    if "zero_rate" not in plan.data:
        return None
    terms, words = plan["curve_term"], []
    with canvas(WIDE, 2.8) as figure:
        axes, lines = figure.subplots(), []
        for (kind, curve), colour in zip(_read(plan).items(), PALETTE, strict=False):
            rates, last = plan.at("zero_rate", curve=kind), curve["terms"][-1]
            lines += axes.plot(terms[terms <= last], rates[terms <= last], color=colour)
            axes.plot(terms[terms >= last], rates[terms >= last], color=colour, linestyle="--", linewidth=1.2)
            axes.plot(curve["terms"], curve["yields"], "o", color=colour, markersize=3.5)
            words.append(f"{kind}, {percent(np.interp(10, terms, rates), 2)}")
        axes.set(xlim=(0, terms[-1]), xlabel="Term, in years")
        percent_axis(axes.yaxis)
        names = [", ".join(filter(None, [kind.capitalize(), curve["date"]])) for kind, curve in _read(plan).items()]
        legend(figure, lines, names)
        return embed(figure, f"Today's yield curves. Their ten-year zero-coupon rates are: {'; '.join(words)}.")


def blocks(plan: PlanResult) -> list[Table]:
    if "zero_rate" not in plan.data:
        return []
    return [
        Table.titled(
            f"{kind.capitalize()} curve",
            ["Term, years", "As read", "Zero-coupon, compounded annually"],
            [
                [term, quote, float(np.interp(term, plan["curve_term"], plan.at("zero_rate", curve=kind)))]
                for term, quote in zip(curve["terms"], curve["yields"], strict=True)
            ],
            [GENERAL, percents(3)],
        )
        for kind, curve in _read(plan).items()
    ]
