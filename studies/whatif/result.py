"""A comparison as an xarray dataset."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, astuple
from typing import Any

import numpy as np
import xarray as xr

from frc.estimates import Estimate, as_dicts
from frc.portfolio.accounts import weights_of
from simulators.names import respelled
from studies.bounds.strategies import precision_of
from studies.cases.loading import case_to_toml
from studies.cases.portfolio_section import BY_ASSET, EVERY_ASSET
from studies.cases.study import Study
from studies.figures.bands import PERCENTILES
from studies.findings import Findings
from studies.storage.results import STATISTICS, result_attributes
from studies.whatif.answers import CURVE_LEVELS, Answer, Comparison, Row
from studies.whatif.markets import built_in_simulator
from studies.whatif.notes import kept_name, target_words
from studies.whatif.table_figures import table_settings
from studies.whatif.variants import changes_text, flow_leaves, leaves

_MISSING = Estimate(np.nan, np.nan, np.nan, np.nan)


Variable = tuple[tuple[str, ...], Any]


def whatif_findings(comparison: Comparison) -> Findings:
    return Findings(whatif_dataset(comparison), comparison.summary())


def whatif_dataset(comparison: Comparison) -> xr.Dataset:
    """The first ``run`` is the base. What does not exist is NaN: a failed run, or a policy that was not kept."""
    study, rows = comparison.study, [comparison.base, *comparison.variants]
    answers = [row.replan for row in rows if row.replan]
    assets = list(dict.fromkeys(asset for answer in answers for asset in answer.allocation))
    measures = list(dict.fromkeys(name for answer in answers for name in answer.figures))

    def by_answer(dimensions: tuple[str, ...], read: Callable[[Answer], Any]) -> Variable:
        missing = np.full(np.shape(read(answers[0])), np.nan)
        data = [[read(answer) if answer else missing for answer in (row.replan, row.keep)] for row in rows]
        return ("run", "response", *dimensions), np.array(data, float)

    def by_measure(estimates: Mapping[str, Estimate]) -> list[tuple[float, ...]]:
        return [astuple(estimates.get(name, _MISSING)) for name in measures]

    def by_asset(amounts: Mapping[str, float]) -> list[float]:
        return [amounts.get(asset, np.nan) for asset in assets]

    variables = {
        **_descriptions(rows),
        "figure": by_answer(("measure", "statistic"), lambda answer: by_measure(answer.figures)),
        "difference": by_answer(("measure", "statistic"), lambda answer: by_measure(answer.differences)),
        "replanning_gain": (("run", "statistic"), [astuple(row.replanning_gain or _MISSING) for row in rows]),
        "held": (("run", "asset"), [by_asset(_weights_held(row.study) if row.study else {}) for row in rows]),
        "allocation": by_answer(("asset",), lambda answer: by_asset(answer.allocation)),
        "trades": by_answer(("asset",), lambda answer: by_asset(answer.trades)),
        "terminal_wealth": by_answer(("percentile", "statistic"), lambda a: [astuple(e) for e in a.percentiles]),
        "terminal_curve": by_answer(("level",), lambda answer: answer.curve),
    }
    coordinates = {
        "response": ["replan", "keep"],
        "measure": measures,
        "statistic": list(STATISTICS),
        "asset": assets,
        "percentile": list(PERCENTILES),
        "level": CURVE_LEVELS,
    }
    attributes = {
        **result_attributes("whatif", study),
        "settings": json.dumps(settings_of(study)),
        "years": float(study.dates[-1]),
        "fresh_paths": precision_of(study.case).fresh_paths,
        "kept": kept_name(study),
        "notes": json.dumps(comparison.notes),
        "warnings": json.dumps(study.warnings),
    }
    return xr.Dataset(variables, coordinates, attributes).merge(_through_time(rows))


def settings_of(study: Study) -> dict[str, Any]:
    """Every key with the value in force, be it the case's, the market's or a default."""
    document, assets = study.case.model_dump(exclude={"variants"}), study.mandate.assets
    simulator = built_in_simulator(study)
    from_table = table_settings(simulator.market, simulator.views) if simulator else {}
    document["market"] |= asdict(simulator.views) if simulator else {}
    document["objective"]["target"] = None if study.mandate.funding_target else study.target
    portfolio = document["portfolio"]
    tables = {f"portfolio.{name}": portfolio[name] for name in BY_ASSET}
    tables |= {f"market.{name}": table for name, table in document["market"].items() if isinstance(table, dict)}
    for name, default in BY_ASSET.items():
        others = {asset: portfolio[name].get(EVERY_ASSET, default) for asset in assets}
        portfolio[name] = others | respelled(portfolio[name], assets)
    portfolio["costs"]["cash"], portfolio["max_sale"]["cash"] = 0.0, 1.0
    settings = dict(leaves(document)) | tables | flow_leaves(study.case)
    settings["strategic_mix"] = study.case.strategic_mix is not None
    return settings | {key: value for key, value in from_table.items() if key not in settings}


def _descriptions(rows: Sequence[Row]) -> dict[str, Variable]:
    texts = {
        "name": [row.variant.name for row in rows],
        "changes": [json.dumps(row.changes) for row in rows],
        "case": [case_to_toml(row.variant.case) if row.variant.case else "" for row in rows],
        "error": [row.error for row in rows],
        "notes": [json.dumps(row.notes) for row in rows],
        "guidelines": [json.dumps(row.guidelines) for row in rows],
        "target_words": [target_words(row.study) if row.study else "" for row in rows],
        "benchmarks": [json.dumps({name: as_dicts(each) for name, each in row.benchmarks.items()}) for row in rows],
    }
    studies = [row.study for row in rows]
    others = {
        "named": [row.variant.name != changes_text(row.variant.changes) for row in rows],
        "paired": [row.paired for row in rows],
        "comparable": [row.comparable for row in rows],
        "real": [bool(study and study.mandate.real) for study in studies],
        "target": [study.target if study and not study.mandate.funding_target else np.nan for study in studies],
        "funding_target": [(study and study.mandate.funding_target) or np.nan for study in studies],
    }
    stored = {name: np.array([_storable(text) for text in data], dtype=str) for name, data in texts.items()}
    return {name: (("run",), data) for name, data in (stored | others).items()}


def _through_time(rows: Sequence[Row]) -> xr.Dataset:
    """Runs may have different dates. Each has NaN on those of the others."""
    bands = [row.replan.bands if row.replan else {} for row in rows]
    series = list(dict.fromkeys(name for each in bands for name in each))
    years = np.unique(np.concatenate([band.years for each in bands for band in each.values()]))
    levels = np.full((len(rows), len(series), len(PERCENTILES), len(years)), np.nan)
    for run, each in enumerate(bands):
        for name, band in each.items():
            levels[run, series.index(name)][:, np.searchsorted(years, band.years)] = band.levels
    return xr.Dataset({"by_year": (("run", "series", "percentile", "year"), levels)}, {"series": series, "year": years})


def _weights_held(study: Study) -> dict[str, float]:
    mandate = study.mandate
    return dict(zip(mandate.assets, weights_of(mandate.holdings, mandate.cash).tolist(), strict=True))


def _storable(text: str) -> str:
    """netCDF holds neither a zero byte nor the stray bytes that a command line can carry."""
    return text.replace("\0", " ").encode(errors="replace").decode()
