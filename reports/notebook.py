"""What a result shows in a notebook, and the charts of studies that have no report."""

import math
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
import pandas as pd

from reports.figures import (
    BLUE,
    STRATEGY_COLOURS,
    WIDE,
    Chart,
    canvas,
    embed,
    legend,
    money_axis,
    percent_axis,
    shortened,
)


def notebook_view(title: str, lead: str, table: pd.DataFrame, remarks: Sequence[str], others: Sequence[str]) -> str:
    """HTML with no styles of its own, so that it suits the notebook's theme."""
    more = ", ".join(f"<code>.{escape(name)}</code>" for name in ("table", *others, "figures()"))
    return "\n".join(
        [
            f"<div><p><b>{escape(title)}</b></p><p>{escape(lead)}</p>",
            table.to_html(float_format=_number, na_rep="", max_rows=40, max_cols=24, border=0),
            *(f"<p><small>{escape(str(remark))}</small></p>" for remark in remarks),
            f"<p><small>More: {more}</small></p></div>",
        ]
    )


def weights_chart(weights: pd.DataFrame, names: Mapping[str, str]) -> Chart:
    """A row for each asset, and a column for each portfolio."""
    assets, count = weights.shape
    with canvas(WIDE, 1.2 + 0.1 * assets * (count + 1.5)) as figure:
        axes, height = figure.subplots(), 0.8 / count
        places = np.arange(assets) + (np.arange(count)[:, None] - (count - 1) / 2) * height
        bars = [
            axes.barh(place, weights[name], height, color=STRATEGY_COLOURS.get(name, BLUE))
            for place, name in zip(places, weights, strict=True)
        ]
        axes.set_yticks(range(assets), [shortened(asset) for asset in weights.index])
        axes.set_title("Weights after the trade")
        axes.invert_yaxis()
        axes.grid(axis="x")
        axes.grid(False, axis="y")
        percent_axis(axes.xaxis)
        if count > 1:
            legend(figure, bars, [names.get(name, name) for name in weights.columns])
        return embed(figure, "The weight of each asset after the trade.")


def estimates_chart(estimates: pd.DataFrame, title: str, names: Mapping[str, str]) -> Chart:
    """Rows with the columns mean, low and high."""
    with canvas(WIDE, 1.2 + 0.35 * len(estimates)) as figure:
        axes, places = figure.subplots(), np.arange(len(estimates))
        axes.hlines(places, estimates["low"], estimates["high"], color=BLUE)
        axes.plot(estimates["mean"], places, "o", color=BLUE)
        axes.set_yticks(places, [names.get(name, name) for name in estimates.index])
        axes.set(title=title, ylim=(-0.5, len(estimates) - 0.5))
        money_axis(axes.xaxis)
        return embed(figure, "Each score with its 95% interval.")


def _number(number: float) -> str:
    return f"{number:z,.0f}" if math.isfinite(number) and abs(number) >= 1000 else f"{round(number, 9):z.4g}"
