"""The market file: a fit, its standard errors, its origin and its default views, as TOML."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from simulators.checks import check_names, check_number
from simulators.curve import curves_document, curves_from_document
from simulators.errors import InputError
from simulators.models import model_named
from simulators.parameters import MOST_VOLATILITY, REAL_MATURITY_RANGE, RETURN_RANGE, Assumptions, Market, Matrix, Views
from simulators.remedies import message_of
from simulators.text import parse_toml
from simulators.views import effective_views

FORMAT_VERSION = 1

_HEADER = """\
# A market for frc-planner. Use it from a case with: market.file = "this file"
# Each row of drift holds a constant, then a slope for each name in state. Drifts and volatilities are annual.
"""
_REQUIRED = ("format_version", "model", "assets", "state", "periods_per_year", "start", "average", "equations")
_ESTIMATES = ("drift", "volatility", "correlation")
_ORIGIN = {"source": str, "first": str, "last": str, "observations": int, "command": str}
_VIEW_TABLES = tuple(field.name for field in dataclasses.fields(Views) if field.default_factory is dict)
_TABLES = ("assumptions", "extra_assets")


def market_to_toml(market: Market) -> str:
    first, last = market.window or (None, None)
    origin = zip(_ORIGIN, (market.source, first, last, market.observations, market.command), strict=True)
    views = {field.name: getattr(market.views, field.name) for field in dataclasses.fields(Views)}
    columns = {name: getattr(market, name) for key in _ESTIMATES for name in (key, f"{key}_errors")}
    document = {
        "format_version": FORMAT_VERSION,
        "model": market.model,
        "assets": market.assets,
        "state": market.state_names,
        "periods_per_year": market.periods_per_year,
        "origin": {key: value for key, value in origin if value},
        "views": {key: value for key, value in views.items() if value is not None and value != {}},
        "start": market.start,
        "average": market.average,
        **({"constants": market.constants} if market.constants else {}),
        "equations": {
            equation: {key: values[row] for key, values in columns.items() if values is not None}
            for row, equation in enumerate(market.equations)
        },
        **{key: _assumptions_document(table) for key in _TABLES if (table := getattr(market, key))},
        **({"curves": curves_document(market.curves)} if market.curves else {}),
    }
    return _HEADER + tomli_w.dumps(document)


def market_from_toml(text: str, origin: str) -> Market:
    """Read and check a market. ``origin`` names the text in messages."""
    document = parse_toml(text, origin)
    try:
        return _market(document)
    except InputError as error:
        raise InputError(f"{origin}: " + message_of(error)) from error


def views_from_table(table: object, prefix: str) -> Views:
    """The views in a TOML table. Their values are checked when they meet a market."""
    given = _table(table, prefix, (), tuple(field.name for field in dataclasses.fields(Views)))
    for key in _VIEW_TABLES:
        if not isinstance(given.get(key, {}), dict):
            raise InputError(f"{prefix}{key} must be a table, such as {key} = {{ name = 0.04 }}.")
    for asset, others in given.get("correlations", {}).items():
        if not isinstance(others, dict):
            raise InputError(f"{prefix}correlations.{asset} must name a second asset: correlations.{asset}.NAME = 0.5.")
    return Views(**given)


def _market(document: dict[str, Any]) -> Market:
    if "format_version" not in document:
        raise InputError("this is not a market file: it has no format_version. Make one with frc calibrate.")
    check_number(document["format_version"], "format_version")
    if document["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"format_version is {document['format_version']!r:.40}, and this frc-planner reads version "
            f"{FORMAT_VERSION}. Upgrade it, or run frc calibrate again."
        )
    _table(document, "", _REQUIRED, ("origin", "views", "constants", "curves", *_TABLES))
    model = model_named(document["model"])
    assets, state = _names(document, "assets"), _names(document, "state")
    equations = model.equation_names(assets, state)
    check_number(document["periods_per_year"], "periods_per_year", 1, 366)
    if document["periods_per_year"] % 1:
        raise InputError("periods_per_year must be a whole number.")
    origin = _table(document.get("origin", {}), "origin.", (), tuple(_ORIGIN))
    for key, value in origin.items():
        if type(value) is not _ORIGIN[key]:
            raise InputError(f"origin.{key} must be {'a whole number' if key == 'observations' else 'text'}.")
    constants = _table(document.get("constants", {}), "constants.", (), model.constant_names)

    tables: dict[str, Any] = {key: _assumptions_from(document[key], key) for key in _TABLES if key in document}
    market = Market(
        model=model.name,
        assets=assets,
        equations=equations,
        state_names=state,
        start=_numbers_by_name(document["start"], "start.", state),
        average=_numbers_by_name(document["average"], "average.", model.average_names(state)),
        periods_per_year=int(document["periods_per_year"]),
        views=views_from_table(document.get("views", {}), "views."),
        source=origin.get("source", ""),
        window=(origin["first"], origin["last"]) if "first" in origin and "last" in origin else None,
        observations=origin.get("observations"),
        command=origin.get("command", ""),
        constants=_numbers_by_name(constants, "constants.", tuple(constants)),
        **_estimates(document["equations"], equations, len(state)),
        **tables,
        curves=curves_from_document(document["curves"]) if "curves" in document else None,
    )
    if equations:
        _check_correlation(market.correlation, definite=not model.allows_riskless_mix)
    model.check_market(market)
    effective_views(market, Views(), "views.")
    return market


def _estimates(table: object, equations: tuple[str, ...], state_size: int) -> dict[str, Any]:
    """A market's estimates and standard errors. An error is kept only if every equation gives it."""
    rows = _table(table, "equations.", equations)
    lengths = {"drift": 1 + state_size, "correlation": len(equations)}
    columns: dict[str, list[Any]] = {key: [] for key in _ESTIMATES}
    for equation in equations:
        prefix = f"equations.{equation}."
        row = _table(rows[equation], prefix, _ESTIMATES, tuple(f"{key}_errors" for key in _ESTIMATES))
        for key, value in row.items():
            length = lengths.get(key.removesuffix("_errors"))
            if length is None:
                check_number(value, prefix + key, 0)
                columns.setdefault(key, []).append(float(value))
                continue
            if not isinstance(value, list) or len(value) != length:
                raise InputError(f"{prefix}{key} must be a list of {length} numbers.")
            for number in value:
                check_number(number, f"a number in {prefix}{key}")
            columns.setdefault(key, []).append(tuple(map(float, value)))
    return {key: tuple(values) for key, values in columns.items() if len(values) == len(equations)}


def _check_correlation(rows: Matrix, definite: bool) -> None:
    matrix = np.array(rows)
    if np.abs(matrix - matrix.T).max() > 1e-9 or np.abs(np.diag(matrix) - 1).max() > 1e-9:
        raise InputError(
            "the equations' correlation rows must be symmetric, with 1 on the diagonal. "
            "Change a correlation in both of its rows."
        )
    if np.abs(matrix).max() > 1 + 1e-9 or np.linalg.eigvalsh(matrix)[0] < (1e-12 if definite else -1e-8):
        raise InputError(
            "the equations' correlation rows contradict each other: the matrix is not positive definite. "
            "Undo the last change to them, or run frc calibrate again."
        )


def _table(value: object, prefix: str, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{prefix.rstrip('.')} must be a table.")
    check_names(value, (*required, *optional), prefix)
    for key in required:
        if key not in value:
            raise InputError(f"{prefix}{key} is missing. Restore it, or run frc calibrate again.")
    return value


def _names(document: Mapping[str, Any], key: str) -> tuple[str, ...]:
    names = document[key]
    if not isinstance(names, list) or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{key} must be a list of names in quotes.")
    if len(set(names)) < len(names):
        raise InputError(f"{key} holds a name twice. Keep one.")
    return tuple(names)


def _numbers_by_name(value: object, prefix: str, names: tuple[str, ...]) -> dict[str, float]:
    table = _table(value, prefix, names)
    for name in names:
        check_number(table[name], prefix + name)
    return {name: float(table[name]) for name in names}


def _assumptions_document(table: Assumptions) -> dict[str, Any]:
    """The table goes into the file, so that a stored result needs it no more."""
    figures = zip(table.names, table.returns, table.volatilities, table.correlation, strict=True)
    return {
        "convention": table.convention,
        "notes": table.notes,
        "real_maturities": dict(table.real_maturities),
        "rows": {name: {"return": rate, "volatility": risk, "correlation": row} for name, rate, risk, row in figures},
    }


def _assumptions_from(document: Any, key: str) -> Assumptions:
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
