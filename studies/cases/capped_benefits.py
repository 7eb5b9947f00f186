"""Benefits whose increases are limited, as the fixed and indexed ones that a mandate holds."""

from dataclasses import replace

import numpy as np

from simulators.collars import collar_split, discount_factors
from simulators.protocol import Simulator, price_column_of, yield_curve_of
from studies.cases.yearly_files import YearlyAmounts

_DRIFT = (
    "Benefits with a cap or a floor are split into fixed and indexed ones with the same value and sensitivity to "
    "inflation today. The true split drifts as inflation moves, and the plan's does not: plan again when it has moved."
)


def with_collars_split(table: YearlyAmounts, simulator: Simulator) -> YearlyAmounts:
    """On today's market. A result stores the split amounts, so a saved plan never values a collar again."""
    if not table.collared or yield_curve_of(simulator) is None or price_column_of(simulator) is None:
        return table  # such a market is refused with the mandate
    years, fixed, indexed = np.array(table.years), np.array(table.fixed), np.array(table.indexed)
    later = years > 0
    places, real, sentences = years[later] - 1, discount_factors(simulator, years[later])[1], [_DRIFT]
    for part in table.collared:
        if not (amounts := np.array(part.amounts)[later]).any():
            continue
        split = collar_split(simulator, int(years.max()), part.collar.floor, part.collar.cap)
        # Rounding must not leave a payment below zero.
        fixed[later] += amounts * np.maximum(split.fixed[places], 0)
        indexed[later] = np.maximum(indexed[later] + amounts * (split.indexed[places] - 1), 0)
        in_full = amounts * real
        worth, sensitivity = amounts @ split.values[places], in_full * years[later]
        error = ""
        if split.errors is not None:
            error = f" (simulated, with a standard error under {amounts @ split.errors[places] / in_full.sum():.2%})"
        sentences.append(
            f"With {part.collar.words}, {part.name} has {worth / in_full.sum():.1%} of its fully indexed value{error} "
            f"and {np.average(split.indexed[places], weights=sensitivity):z.0%} of the sensitivity."
        )
    notes = [*table.notes, " ".join(sentences)]
    return replace(table, fixed=fixed.tolist(), indexed=indexed.tolist(), notes=notes, collared=[])
