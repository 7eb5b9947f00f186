"""When a fit is refused, find options with which it is not, by trying them."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from simulators.calibration import fit_market, refuse_explosive
from simulators.curve_files.history import AnyHistory
from simulators.errors import InputError
from simulators.parameters import DEFAULT_MODEL

_CUTS = 8  # windows start and end at eighths of the history, which makes 36 to try
_YEARS_TRIMMED = (1, 2, 3)  # often the last year or two alone make a fit explode


def working_options(history: AnyHistory, whole: AnyHistory, model: str) -> str | None:
    """Another model on the same dates or, failing that, the sound window of ``whole`` most like ``history``."""
    if model != DEFAULT_MODEL and _is_sound(history, DEFAULT_MODEL):
        return f"--model {DEFAULT_MODEL}"
    for first, last in _windows(history, whole):
        if _is_sound(whole.window(first, last), model):
            return f"--from {first} --to {last}"
    return None


def _is_sound(history: AnyHistory, model: str) -> bool:
    try:
        refuse_explosive(fit_market(history, model), history)
    except InputError:
        return False
    return True


def _windows(history: AnyHistory, whole: AnyHistory) -> Iterator[tuple[str, str]]:
    dates, year = whole.dates, whole.periods_per_year
    start, end = np.searchsorted(dates, history.dates[[0, -1]]).tolist()
    cuts = sorted({round(share * (len(dates) - 1)) for share in np.linspace(0, 1, _CUTS + 1)})
    windows = {*combinations(cuts, 2), *((start, cut) for cut in cuts), *((cut, end) for cut in cuts)}
    windows |= {(start, end - years * year) for years in _YEARS_TRIMMED}

    def overlap(window: tuple[int, int]) -> tuple[int, int, int]:
        """The dates that it keeps of those asked for, and then its length."""
        return min(window[1], end) - max(window[0], start), window[1] - window[0], window[0]

    for first, last in sorted(windows - {(start, end)}, key=overlap, reverse=True):
        if first < last < len(dates):
            yield str(dates[first]), str(dates[last])
