"""Charts for the studies that have no report. Matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING

import pandas as pd

from studies.strategies import STRATEGIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def weights_and_estimates(weights: pd.DataFrame, estimates: pd.DataFrame | None, title: str) -> list["Figure"]:
    """``weights`` has a column for each portfolio, and ``title`` says what ``estimates`` are."""
    from reports.figures import keeping_figures
    from reports.notebook import estimates_chart, weights_chart

    names = {name: kind.label for name, kind in STRATEGIES.items()} | {"upper": "Upper bound"}
    with keeping_figures() as kept:
        weights_chart(weights, names)
        if estimates is not None:
            estimates_chart(estimates, title, names)
    return kept
