"""What a study returns. Matplotlib is imported only when a chart is drawn."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from frc.errors import InputError
from simulators.remedies import in_python, worded
from studies.api.tables import tables_in
from studies.storage.publishing import publish, renderer_of
from studies.strategies import STRATEGIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(dict[str, Any]):
    """A study's JSON as a plain ``dict``, with NaN for ``null``; and its tables, figures and report.

    Attributes:
        title: What the main table shows.
        table: The main table.
        tables: The further tables, by name. Each is an attribute too.
        dataset: What ``result.nc`` would hold, or the paths of a simulation. None for a study without either.

    Example:
        >>> found = plan("university")
        >>> found["gap_bp"], found.table, found.benchmarks, found.figures()
    """

    def __init__(
        self,
        summary: Mapping[str, Any],
        title: str,
        table: pd.DataFrame,
        tables: Mapping[str, pd.DataFrame] | None = None,
        dataset: xr.Dataset | None = None,
        draw: Callable[[], list["Figure"]] | None = None,
        write: Callable[[xr.Dataset, Path], list[Path]] = publish,
    ) -> None:
        super().__init__(_plain(summary))
        self.title, self.table, self.dataset, self._draw, self._write = title, table, dataset, draw, write
        self.tables = tables_in(self) | dict(tables or {})

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables: dict[str, pd.DataFrame] = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"There is no table {name}. This result has {', '.join(['table', *tables])}.")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def figures(self) -> list["Figure"]:
        """Draw the study's charts.

        Returns:
            Matplotlib figures, in the order of the report. ``get_label()`` says what each shows.

        Example:
            >>> frontier("university").figures()[0].savefig("frontier.png")
        """
        from reports.figures import keeping_figures

        with keeping_figures() as kept:
            if self._draw is not None:
                return self._draw()
            assert self.dataset is not None
            renderer_of(self.dataset).render_html(self.dataset)
        return kept

    def save(self, folder: str | Path) -> list[Path]:
        """Write what the command writes with ``--out``.

        Args:
            folder: Where the report, the workbook and the result go.

        Returns:
            The files that were written.

        Example:
            >>> plan("scheme").save("board-paper")
        """
        if self.dataset is None:
            raise InputError("This study has no report. Save its table with .table.to_csv, or it all with json.dump.")
        return self._write(self.dataset, Path(folder))

    def saved(self, folder: str | Path | None) -> Self:
        """With the key ``files``, which is empty without a folder."""
        self["files"] = [] if folder is None else [str(path) for path in self.save(folder)]
        return self

    def _repr_html_(self) -> str:
        from reports.notebook import notebook_view

        remarks = [worded(remark, in_python) for key in ("warnings", "notes") for remark in self.get(key, ())]
        return notebook_view(self.title, self.get("conclusion", ""), self.table, remarks, list(self.tables))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"{self.title}\n{self.table}")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def weights_and_estimates(weights: pd.DataFrame, estimates: pd.DataFrame | None, title: str) -> list["Figure"]:
    """For a study with no report. ``weights`` has a column for each portfolio, and ``title`` names ``estimates``."""
    from reports.figures import keeping_figures
    from reports.notebook import estimates_chart, weights_chart

    names = {name: kind.label for name, kind in STRATEGIES.items()} | {"upper": "Upper bound"}
    with keeping_figures() as kept:
        weights_chart(weights, names)
        if estimates is not None:
            estimates_chart(estimates, title, names)
    return kept
