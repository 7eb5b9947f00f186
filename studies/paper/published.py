"""The figures that the paper prints, by cell id. They are compared with ours, and only ``FITTED`` is ever fitted to."""

FITTED = ("table3.buy_and_hold.mean", "table3.frc20.mean", "table3.frc12.std", "table1.opt")

FITTED_TARGET, MEAN_TARGET, STD_TARGET = 0.03, 0.10, 0.25  # the relative differences that count as a match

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
    """How near a cell should come on the ``paper`` market. None for a cell that is only shown."""
    if cell in FITTED:
        return FITTED_TARGET
    if cell.endswith((".opt", ".mean")):
        return MEAN_TARGET
    return STD_TARGET if cell.endswith(".std") and (cell.startswith("table3") or ".opt." in cell) else None
