"""A frontier as a result, in money."""

import json
from dataclasses import astuple

import numpy as np
import xarray as xr

from frc.portfolio.one_year import OneYear
from reports.frontier import FrontierReport
from simulators.protocol import Floats
from studies.cases.study import Study
from studies.findings import Findings
from studies.frontier.points import UNKNOWN, Point
from studies.storage.results import STATISTICS, result_attributes


def frontier_findings(
    study: Study, families: dict[str, list[Point]], year: OneYear, mixes: Floats, notes: list[str]
) -> Findings:
    """Each family runs from the least risk to the highest mean. ``mixes`` have the least variance for their mean."""
    points = [point for family in families.values() for point in family]
    measures = list(families["benchmark"][0].measures)  # a benchmark has every one
    figures = [[astuple(point.measures.get(name, UNKNOWN)) for name in measures] for point in points]
    result = xr.Dataset(
        {
            "family": ("point", np.array([name for name, family in families.items() for _ in family], str)),
            "label": ("point", np.array([point.name for point in points], str)),
            "allocation": (("point", "asset"), [point.allocation for point in points]),
            "first_trade": (("point", "asset"), [point.first_trade for point in points]),
            "measures": (("point", "measure", "statistic"), figures),
            "one_year_allocation": (("one_year_point", "asset"), mixes),
            "one_year_mean": (("one_year_point", "statistic"), [astuple(year.mean(mix)) for mix in mixes]),
            "one_year_volatility": (("one_year_point", "statistic"), [astuple(year.volatility(mix)) for mix in mixes]),
        },
        {"asset": list(study.mandate.assets), "measure": measures, "statistic": list(STATISTICS)},
        {
            **result_attributes("frontier", study),
            "level": study.case.objective.level,
            "years": float(study.dates[-1]),
            "real": int(study.mandate.real),
            "fresh_paths": len(points[0].wealth),
            "point_objectives": json.dumps([point.objective or {} for point in points]),
            "limit_words": json.dumps(study.mandate.limit_words()),
            "notes": json.dumps(notes),
            "warnings": json.dumps(list(study.warnings)),
        },
    )
    return Findings(result, FrontierReport(result).summary())
