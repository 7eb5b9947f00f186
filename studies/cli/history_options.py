"""Options of the commands that read market history. Nothing heavy is imported here."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simulators.errors import InputError

if TYPE_CHECKING:
    from simulators.history import ReadOptions


def _option(flag: str, metavar: str, text: str) -> Any:
    panel = "Reading the files (only needed when a message asks)"
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)


_COLUMN = _option(
    "--column",
    "ROLE=NAME",
    "The column that holds date, price, dividend, dividend_yield, short_rate, long_rate, inflation or, "
    "in a table of returns, an asset such as cash. Repeatable.",
)
_UNITS = _option(
    "--units",
    "UNITS",
    "percent, decimal or (for returns) gross; or NAME=UNITS for one column, which may also be "
    "price, yield or return. Repeatable.",
)
_SHEET = _option("--sheet", "NAME", "The sheet of a workbook.")
_DATE_ORDER = _option("--date-order", "ORDER", "dmy, mdy or ymd, for dates like 01/02/2003.")
_DECIMAL = _option("--decimal", "MARK", "point or comma, for numbers like 1.234.")
_BLOCK = _option("--block", "TEXT", "In a file of several tables: words of the title of the one to use, or its number.")
_WHERE = _option("--where", "COLUMN=VALUE", "In a panel: the rows to use, such as country=Spain. Repeatable.")


def read_options(
    column: Annotated[list[str] | None, _COLUMN] = None,
    units: Annotated[list[str] | None, _UNITS] = None,
    sheet: Annotated[str | None, _SHEET] = None,
    date_order: Annotated[str | None, _DATE_ORDER] = None,
    decimal: Annotated[str | None, _DECIMAL] = None,
    block: Annotated[str | None, _BLOCK] = None,
    where: Annotated[list[str] | None, _WHERE] = None,
) -> "ReadOptions":
    """The options above, as a group for ``with_options``."""
    from simulators.history import ReadOptions

    columns: dict[str, str] = {}
    for role, name in _pairs("--column", column, "ROLE=NAME, for example --column price=Close"):
        if columns.setdefault(role, name) != name:
            raise InputError(f"--column names two columns for {role}. Keep one.")
    said: dict[str, dict[str, None]] = {}  # a column may be given both its kind and its units
    for pair in units or ():
        name, _, unit = (part.strip() for part in pair.rpartition("="))
        said.setdefault(name, {})[unit] = None
    general = next(reversed(said.pop("", {})), None)  # the last wins, so that a remedy may be appended
    by_column = {name: ",".join(words) for name, words in said.items()}
    rows = dict(_pairs("--where", where, "COLUMN=VALUE, for example --where country=Spain"))
    return ReadOptions(columns, general, by_column, sheet, date_order, decimal, block=block, where=rows)


def _pairs(option: str, texts: Sequence[str] | None, form: str) -> Iterator[tuple[str, str]]:
    from studies.cases.loading import partition_outside_quotes

    for text in texts or ():
        key, _, value = (part.strip() for part in partition_outside_quotes(text))
        key = key[1:-1] if "=" in key else key
        if not key or not value:
            raise InputError(f"{option} {text}: write {form}.")
        yield key, value


@contextmanager
def window_starting_at(option: str) -> Iterator[None]:
    """For a command in which the history starts at ``option``, and ``--from`` means something else."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace("--from ", f"{option} ")) from error
