"""Whether so much has changed that it is time to plan again. The thresholds are conventions."""

from collections.abc import Iterator

import numpy as np

from reports.measures import Rates, state_label
from simulators.protocol import Floats

_FAN_EDGE = 0.05  # on each side, as the fan is drawn
_SMALL_CHANGE = 0.05  # of the median. Days after a plan the fan is so narrow that any move would leave it.
_RARE_STATE = 0.005  # on each side; rarer than the fan's edge, since a market has several variables
_STALE_YEARS = 3.0


def about_standing(subject: str, value: float, percentile: float, expected: Floats) -> Iterator[str]:
    median = float(np.median(expected))
    if min(percentile, 1 - percentile) < _FAN_EDGE and abs(value - median) > _SMALL_CHANGE * median:
        yield f"{subject} is {'higher' if percentile > 0.5 else 'lower'} than on 19 in 20 of the plan's paths."


def about_market(state: dict[str, float], rates: Rates, *expected: Floats) -> Iterator[str]:
    """Each of ``expected`` is (paths, state), on some date. A value that is usual on any of them is no surprise."""
    ends = np.concatenate([np.quantile(each, [_RARE_STATE, 1 - _RARE_STATE], axis=0) for each in expected])
    for (name, value), low, high in zip(state.items(), ends.min(axis=0), ends.max(axis=0), strict=True):
        if not low - 1e-9 <= value <= high + 1e-9:
            now, least, most = (f"{each:.2%}" if name in rates else f"{each:.3g}" for each in (value, low, high))
            yield f"{state_label(name, rates)} is {now}, and 99 in 100 of the plan's paths have {least} to {most}."


def about_age(year: float) -> Iterator[str]:
    if year >= _STALE_YEARS:
        yield f"The plan's assumptions are {year:.3g} years old."
