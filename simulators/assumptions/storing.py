"""Assumptions inside a market file, so that a stored result needs the table no more."""

from typing import Any

import numpy as np

from simulators.checks import check_names, check_number
from simulators.errors import InputError
from simulators.parameters import MOST_VOLATILITY, REAL_MATURITY_RANGE, RETURN_RANGE, Assumptions


def assumptions_document(table: Assumptions) -> dict[str, Any]:
    figures = zip(table.names, table.returns, table.volatilities, table.correlation, strict=True)
    return {
        "convention": table.convention,
        "notes": table.notes,
        "real_maturities": dict(table.real_maturities),
        "rows": {name: {"return": rate, "volatility": risk, "correlation": row} for name, rate, risk, row in figures},
    }


def assumptions_from_document(document: Any, key: str) -> Assumptions:
    """``key`` is where the market file holds them."""
    try:
        rows = document["rows"]
        table = Assumptions(
            tuple(rows),
            document["convention"],
            tuple(row["return"] for row in rows.values()),
            tuple(row["volatility"] for row in rows.values()),
            tuple(tuple(map(float, row["correlation"])) for row in rows.values()),
            dict(document["real_maturities"]),
            tuple(map(str, document["notes"])),
        )
        matrix = np.array(table.correlation).reshape(len(rows), len(rows))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"[{key}] is incomplete or damaged. Name the table itself with market.{key}.") from error
    check_names([str(table.convention)], ("compound", "arithmetic"), f"{key}.convention ")
    check_names(table.real_maturities, table.names, f"{key}.real_maturities.")
    for name, rate, volatility in zip(table.names, table.returns, table.volatilities, strict=True):
        check_number(rate, f"{key}.rows.{name}.return", *RETURN_RANGE, decimal=True)
        check_number(volatility, f"{key}.rows.{name}.volatility", 0, MOST_VOLATILITY, decimal=True)
    for name, years in table.real_maturities.items():
        check_number(years, f"{key}.real_maturities.{name}", *REAL_MATURITY_RANGE)
    if not (np.array_equal(matrix, matrix.T) and (np.diag(matrix) == 1).all() and (np.abs(matrix) <= 1).all()):
        raise InputError(f"the correlation rows of [{key}] must be symmetric, from -1 to 1, with 1 on the diagonal.")
    return table
