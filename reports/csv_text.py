"""Keep users' text from running as a formula when a spreadsheet opens a CSV file."""

import re

# Leading apostrophes are looked past, so that a cell which really begins with one survives a round trip.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def as_text(cell: str) -> str:
    """``cell``, behind an apostrophe if a spreadsheet would evaluate it."""
    return "'" + cell if _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell) else cell


def original_text(cell: str) -> str:
    """Undo ``as_text``."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
