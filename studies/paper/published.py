"""The figures that the paper prints, by cell id. They are compared with ours, and only ``FITTED`` is ever fitted to."""

import math

from studies.paper.markets import SAMPLER_PARAMETERS, TABLE3_PARAMETERS
from studies.paper.tables import RUNS

FITTED = (*TABLE3_PARAMETERS.values(), *SAMPLER_PARAMETERS.values())

# The relative differences that count as a match.
_FITTED_TARGET = 0.03
_PREDICTED_TARGETS = {"table3.frc12.mean": 0.05, "table2.opt": 0.10, "table1.opt.std": 0.30, "table2.opt.std": 0.50}

# By column: the mean of ten runs, their standard deviation, and the mean's standard error in percent of it.
# Table 1's deviations for ITER, OPT, mu_opt, EVPI and the weights are worked out from its ten rows.
_RUN_TABLES = {
    "table1": {
        "sce": (230, 61, 8.38),
        "gen": (1681, 412, 7.74),
        "iter": (12, 1.96, 5.28),
        "opt": (7.691, 0.392, 1.61),
        "mu_opt": (7.658, 0.213, 0.88),
        "evpi": (0.421, 0.133, 10.01),
        "evpi_share": (5.44, 1.55, 9.01),
        "seconds": (135 * 60 + 12, 46 * 60 + 56, 9.59),
        "x1": (0.2, 0.42, 66.7),
        "x2": (0.8, 0.42, 16.8),
        "x3": (0, 0, 0),
    },
    "table2": {
        "sce": (860.44, 77.95, 2.62),
        "gen": (4963.22, 274.46, 1.60),
        "iter": (15, 0, 0),
        "opt": (7.04, 0.26, 1.06),
        "mu_opt": (6.95, 0.15, 0.62),
        "marginal_evpi": (0.88, 0.03, 1.06),
        "seconds": (19 * 60 + 21, 3 * 60 + 7, 4.65),
    },
}
_TABLE_3 = {
    "frc20": {"mean": 9.823, "std": 0.961, "sharpe": 1.113, "rate": 12.65},
    "frc12": {"mean": 9.210, "std": 0.916, "sharpe": 1.111, "rate": 12.32},
    "buy_and_hold": {"mean": 5.951, "std": 0.635, "sharpe": 1.055, "rate": 10.18},
}

PUBLISHED: dict[str, float] = {
    **{
        f"{table}.{column}{suffix}": figure
        for table, columns in _RUN_TABLES.items()
        for column, figures in columns.items()
        for suffix, figure in zip(("", ".std", ".relative_error"), figures, strict=True)
    },
    **{f"table3.{row}.{column}": figure for row, columns in _TABLE_3.items() for column, figure in columns.items()},
}


def target_of(cell: str) -> float | None:
    """How near a cell should come on the tuned markets. None for a cell that is only shown."""
    return _FITTED_TARGET if cell in FITTED else _PREDICTED_TARGETS.get(cell)


def sampling_error(cell: str) -> float:
    """The standard error of a summary of the paper's ten runs. NaN for other cells.

    That of a mean is sigma / sqrt(n), and that of a normal sample's deviation about sigma / sqrt(2 (n - 1)).
    """
    if cell not in PUBLISHED or cell.startswith("table3"):
        return math.nan
    if f"{cell}.std" in PUBLISHED:
        return PUBLISHED[f"{cell}.std"] / math.sqrt(RUNS)
    return PUBLISHED[cell] / math.sqrt(2 * (RUNS - 1))
