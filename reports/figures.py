"""One style for every report's charts, and their embedding in a page.

    with canvas(WIDE, 3) as figure:
        axes = figure.subplots()
        lines = axes.plot(years, wealth, color=BLUE)
        money_axis(axes.yaxis)
        legend(figure, lines, [name])
        return embed(figure, "What the chart shows, for a reader who cannot see it.")

Charts are SVG with live text, so that a name in any alphabet is drawn by the reader's own fonts.
"""

import base64
import io
import re
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator

from reports.formats import display_width, money_unit

WIDE, HALF = 9.0, 4.4  # inches: the page's column, and half of it
INK, GREY, PALE = "#1d2733", "#5d6875", "#e3e7eb"
BLUE, ORANGE, GREEN, RED = "#1f5f99", "#e69f00", "#009e73", "#c4490a"
# Okabe and Ito's colours, then Paul Tol's muted ones: both sets are made for colour-blind readers.
PALETTE = (
    *(BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", RED, "#332288", "#ddcc77"),
    *("#882255", "#44aa99", "#999933", "#ee99aa", "#117733", "#aa4499", "#663d14", "#222222"),
)
STRATEGY_COLOURS = {"policy": BLUE, "fixed_mix": ORANGE, "buy_and_hold": GREEN}
_CASH_COLOUR = "#aab4be"

_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "text.color": INK,
    "font.family": "DejaVu Sans",
    "font.size": 9.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "frc",  # the same result draws the same bytes
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#aab4be",
    "axes.labelcolor": GREY,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "xtick.color": "#aab4be",
    "ytick.color": "#aab4be",
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": GREY,
    "lines.linewidth": 1.8,
    "legend.frameon": False,
}
_READER_FONTS = "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_DRAWING = threading.RLock()  # matplotlib's settings and font cache belong to the whole process


@dataclass(frozen=True)
class Chart:
    """What the ``chart`` macro puts on a page."""

    source: str  # a data URI
    alt: str
    key: tuple[tuple[str, str], ...] = ()  # colours and names, set as text under the chart, where any name fits


class NotebookFigure(Figure):
    """A notebook shows it without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with canvas():
            self.savefig(image, format="png", dpi=110)
        return image.getvalue()


_KEPT: ContextVar[list[Figure] | None] = ContextVar("kept_figures", default=None)


@contextmanager
def keeping_figures() -> Iterator[list[Figure]]:
    """Yield a list, which gains each figure that is embedded inside the block."""
    kept: list[Figure] = []
    token = _KEPT.set(kept)
    try:
        yield kept
    finally:
        _KEPT.reset(token)


@contextmanager
def canvas(width: float = WIDE, height: float = 3.2) -> Iterator[Figure]:
    """A figure in the house style, to be drawn and embedded inside the block. No text is parsed as mathematics."""
    with _DRAWING, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield NotebookFigure(figsize=(width, height), layout="constrained")


def embed(figure: Figure, alt: str, key: tuple[tuple[str, str], ...] = ()) -> Chart:
    """Call this inside ``canvas``. Give artists with thousands of parts ``rasterized=True`` to keep the page small."""
    drawn = io.StringIO()
    if (kept := _KEPT.get()) is not None:
        figure.set_label(alt)
        kept.append(figure)
    figure.savefig(drawn, format="svg", dpi=170, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    if kept is not None and key:  # away from the page, the figure needs a key of its own
        legend(figure, [Patch(color=colour) for colour, _ in key], [name for _, name in key])
    svg = _NOT_IN_XML.sub(" ", drawn.getvalue()).replace("'DejaVu Sans'", _READER_FONTS)
    return Chart("data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode(), alt, key)


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend under the figure, in as many columns as fit. It keeps labels that begin with an underscore."""
    shown = [shortened(label, 44) for label in labels]
    entry_inches = 0.6 + 0.07 * max(map(display_width, shown), default=0)
    columns = max(1, min(len(shown), int(figure.get_figwidth() / entry_inches)))
    drawn = figure.legend(handles, ["-"] * len(shown), loc="outside lower center", ncols=columns, handlelength=1.6)
    for text, label in zip(drawn.get_texts(), shown, strict=True):
        text.set_text(label)


def shortened(name: str, length: int = 28) -> str:
    """A user's name on one line, and short enough to leave room for the chart."""
    line = " ".join(str(name).split())
    return line if len(line) <= length else line[: length - 1] + "…"


def strategy_colour(name: str) -> str:
    return STRATEGY_COLOURS.get(name, INK)


def asset_colours(assets: Iterable[str]) -> dict[str, str]:
    """Grey for cash, and the palette in order for the others, so that an asset has one colour in every chart."""
    colours = cycle([*PALETTE, *map(_paler, PALETTE)])
    return {str(asset): _CASH_COLOUR if asset == "cash" else next(colours) for asset in assets}


def _paler(colour: str) -> str:
    red, green, blue = ((1 + part) / 2 for part in to_rgb(colour))
    return to_hex((red, green, blue))


def money_axis(axis: Axis, ticks: int = 6) -> None:
    """Ticks such as 0.5, 250,000, 150m and 3bn."""

    def label(amount: float, _: int) -> str:
        power, suffix = money_unit(amount)
        return f"{round(amount / 10**power, 10) + 0.0:,.7g}{suffix}"

    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(label))


def percent_axis(axis: Axis, ticks: int = 6) -> None:
    """For shares and rates held as decimals."""
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{round(100 * share, 8) + 0.0:g}%"))


def years_axis(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:g}"))
    axis.set_label_text("Years from today")
