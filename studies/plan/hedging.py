"""The part of a plan's dataset on rates and inflation: the curves that were read, and how the fund is hedged."""

import numpy as np

from frc.portfolio.funding_risk import FACTORS
from simulators.protocol import bonds_of
from studies.bounds.run import Bounds
from studies.figures.bands import PERCENTILES
from studies.figures.hedging import SIDES, hedging_of
from studies.plan.variables import Variables, estimates, labels

_CURVE_POINTS = 240
_SHORTEST_CURVE = 30.0  # years drawn


def hedging_variables(bounds: Bounds) -> Variables:
    """Under the recommended strategy. A hedge ratio is NaN once the liabilities have no such sensitivity."""
    study, mandate = bounds.study, bounds.study.mandate
    if mandate.liabilities is None:
        return {}
    hedging, ratios = hedging_of(bounds.plan), np.full((len(FACTORS), len(PERCENTILES), len(study.years)), np.nan)
    for row, bands in zip(ratios, hedging.bands.values(), strict=True):
        row[:, : len(bands.years)] = bands.levels
    priced = (*bonds_of(study.simulator, np.asarray(study.simulator.start, float)[None]), *mandate.liabilities.hedges)
    return {
        **labels("factor", FACTORS),
        **labels("side", SIDES),
        **labels("at_risk_source", hedging.parts),
        "per_basis_point": (("factor", "side"), hedging.sensitivities),
        "hedge_by_year": (("factor", "percentile", "trading_year"), ratios),
        "at_risk_part": estimates(("at_risk_source",), hedging.parts.values()),
        "at_risk_alone": estimates(("at_risk_source",), hedging.alone.values()),
        "priced_on_curve": ("asset", np.isin(mandate.assets, priced)),
    }


def curve_variables(bounds: Bounds) -> Variables:
    """Zero-coupon rates, compounded annually, as far as the quotes or the benefits go."""
    study, liabilities = bounds.study, bounds.study.mandate.liabilities
    if (curves := getattr(getattr(study.simulator, "market", None), "curves", None)) is None:
        return {}
    quoted = np.concatenate([curve.terms for curve in curves.given.values()])
    longest = max(_SHORTEST_CURVE, quoted.max(), liabilities.years.max() if liabilities else 0.0)
    terms = np.union1d(quoted, np.linspace(0, longest, _CURVE_POINTS + 1)[1:])
    return {
        **labels("curve", curves.given),
        "curve_term": ("curve_term", terms),
        "zero_rate": (("curve", "curve_term"), [np.expm1(curve.zero_rates(terms)) for curve in curves.given.values()]),
    }
