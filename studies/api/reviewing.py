"""A fund against its saved plan."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from frc.portfolio.mandate import StageConstraint
from simulators.protocol import Simulator
from simulators.tables import frame_sheet, read_sheets
from studies.api.results import Result
from studies.api.running import Folder
from studies.api.tables import by_asset
from studies.cases.loading import plain_value
from studies.review.holdings import Holdings, read_holdings
from studies.review.run import PATHS, Reviewer, folder_for
from studies.storage.publishing import publish


def review(
    source: str | Path,
    year: float,
    holdings: "Mapping[str, float] | pd.Series | pd.DataFrame | str | Path",
    state: "Mapping[str, float] | pd.Series | None" = None,
    *,
    column: str | None = None,
    sheet: str | None = None,
    paths: int = PATHS,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
    out: Folder = None,
    **that_day: Any,
) -> Result:
    """Set a fund against its saved plan on any later day, as ``frc review`` does.

    Args:
        source: The plan's ``result.nc``, or the folder that holds it.
        year: Years since the plan was made. It need not be a trading date.
        holdings: Money in each asset, before that day's cash flow; or a custodian's table, as a file or a DataFrame.
        state: The market's state, as a saved policy's ``trade`` takes it.
        column: The table's column of market values, if it leaves a choice.
        sheet: Likewise, its sheet.
        paths: Fresh paths behind each figure.
        simulator: The one that the plan was made with, if it was your own.
        constraints: Those that the plan was made with.
        out: A folder for the report. If it holds a plan, the review goes in a folder inside it.
        **that_day: The day's curves and the history of spending, as a saved policy's ``trade`` takes them.

    Returns:
        ``table`` has each asset's holding, weight, trade and new weight, and ``risk`` the figures from here on.

    Example:
        >>> review("board-paper", 0, {"cash": 2e7, "us_equity": 6e8, "treasuries": 4e8})["plan_again"]
    """
    reviewer = Reviewer.of(source, year, paths, simulator, constraints)
    if isinstance(holdings, str | Path | pd.DataFrame):
        is_frame = isinstance(holdings, pd.DataFrame)
        sheets = [frame_sheet(holdings, "The holdings")] if is_frame else read_sheets(Path(holdings), sheet)
        held = read_holdings(sheets, reviewer.study.mandate.assets, column, sheet)
    else:
        held = Holdings(plain_value(holdings, "holdings", {}), [])
    dataset, summary = reviewer.review(*held, state=plain_value(state, "state", {}), **that_day)
    columns = {"holding": "holdings", "weight_before": "weights", "trade": "trades", "weight": "allocation"}
    table = by_asset({name: summary[key] for name, key in columns.items()})
    return Result(
        summary,
        f"The review in year {year:g}",
        table,
        dataset=dataset,
        write=lambda result, folder: publish(result, folder_for(folder, year)),
    ).saved(out)
