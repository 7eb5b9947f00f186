"""What the report of every study shares: the reading of its result, and the ways of showing it."""

import importlib
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import xarray as xr

from reports.measures import strategy_names
from reports.page import render_page
from reports.tables import Table
from reports.workbook import write_sheets


def plain(data: xr.DataArray) -> Any:
    """A dict along each dimension that has labels, and a list along any other. So ``statistic`` gives an estimate."""

    def nested(values: Any, labels: list[list[Any] | None]) -> Any:
        if not labels:
            return values
        inner = [nested(each, labels[1:]) for each in values]
        return inner if labels[0] is None else dict(zip(labels[0], inner, strict=True))

    return nested(
        data.values.tolist(), [data[dim].values.tolist() if dim in data.coords else None for dim in data.dims]
    )


def records(**columns: Iterable[Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


class Stored:
    """A result's variables, labels and attributes as plain Python, under the names that they are stored by.

    The function that builds the dataset is thus the only statement of its schema.
    """

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result
        self._variables: dict[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self.result.attrs:
            value = self.result.attrs[name]
            value = value.item() if hasattr(value, "item") else value
        else:
            value = self.result[name].values.tolist() if name in self.result.coords else self.variable(name)
        setattr(self, name, value)
        return value

    def strategy_name(self, key: str) -> str:
        """A benchmark has the user's name as its key."""
        return strategy_names(self.result.attrs).get(key, key)

    def variable(self, name: str) -> Any:
        """Even one that shares its name with an attribute."""
        if name not in self._variables:
            self._variables[name] = plain(self.result[name])
        return self._variables[name]

    def decoded(self, attribute: str) -> Any:
        """For one that is stored as JSON."""
        return json.loads(self.result.attrs[attribute])


class Report(Stored):
    """A subclass lives in ``reports.KIND``. The template ``KIND.html`` is given it and that package's ``charts``."""

    kind: ClassVar[str]

    def sheets(self) -> Mapping[str, Sequence[Table]]:
        raise NotImplementedError

    def terminal(self) -> Iterable[str | Table]:
        """Paragraphs and tables."""
        raise NotImplementedError

    @classmethod
    def render_html(cls, result: xr.Dataset) -> str:
        charts = importlib.import_module(f"reports.{cls.kind}.charts")  # only a page needs matplotlib, which is slow
        return render_page(f"{cls.kind}.html", title=result.attrs["name"], report=cls(result), charts=charts)

    @classmethod
    def write_workbook(cls, result: xr.Dataset, path: Path) -> None:
        write_sheets(path, cls(result).sheets())

    @classmethod
    def for_terminal(cls, result: xr.Dataset) -> Iterable[str | Table]:
        return cls(result).terminal()
