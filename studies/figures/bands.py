"""Percentiles of a figure through time."""

from dataclasses import dataclass

import numpy as np

from simulators.protocol import Floats

PERCENTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True)
class Bands:
    years: Floats
    levels: Floats  # (PERCENTILES, years)

    @staticmethod
    def of(years: Floats, by_path: Floats) -> "Bands":
        """``by_path`` is (paths, years)."""
        ordered = np.sort(by_path.T, axis=1)  # a vectorised sort is several times faster than five selections
        places = np.array(PERCENTILES) / 100 * (len(by_path) - 1)
        below, above = ordered[:, np.floor(places).astype(int)], ordered[:, np.ceil(places).astype(int)]
        return Bands(years, (below + places % 1 * (above - below)).T)

    def by_year(self) -> list[dict[str, float]]:
        return [
            {"year": year, "p5": low, "median": median, "p95": high}
            for year, low, median, high in zip(self.years.tolist(), *self.levels[::2].tolist(), strict=True)
        ]
