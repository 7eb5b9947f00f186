"""A review of a saved plan, from the day's holdings and market."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from frc.estimates import Estimate, as_dicts
from frc.portfolio.accounts import weights_of
from frc.portfolio.limits import dense
from frc.portfolio.mandate import StageConstraint
from frc.portfolio.obligations import DATE_TOLERANCE, years_ending
from frc.runtime.sizes import check_paths
from reports.measures import rates_of, state_label
from simulators.blas import one_blas_thread
from simulators.checks import check_number
from simulators.protocol import Floats, Simulator
from simulators.text import parse_toml
from studies.cases.loading import case_from_document
from studies.cases.study import Study
from studies.cases.yearly_files import YearlyAmounts
from studies.figures.bands import PERCENTILES, Bands
from studies.figures.funding import FundingPaths
from studies.figures.outcomes import Outcomes
from studies.figures.registry import named_figures
from studies.findings import Findings
from studies.plan.response import state_labels
from studies.review import reasons
from studies.review.paths import Expected, expected_by, outcomes_from
from studies.review.today import ReviewedPlan
from studies.storage.kept_plan import load_plan
from studies.storage.results import RESULT_FILE, STATISTICS, holds_plan, result_attributes
from studies.trade.saved_policy import load_policy

PATHS = 10_000
_RISKS = (
    *("chance_of_target", "chance_of_ruin", "mean_wealth", "median_wealth", "wealth_p5", "cvar", "mean_unpaid"),
    *("chance_over_turnover", "chance_of_forced_sale", "real_mean_wealth", "real_median_wealth", "real_cvar"),
    *("chance_of_cut_10", "chance_of_cut_25"),
)
_FUNDING_RISKS = ("chance_of_deficit", "funding_ratio_median", "funding_ratio_p5", "mean_deficit", "deficit_p95")
_SUBJECTS = {"wealth": "Wealth", "funding_ratio": "The funding ratio"}
_TIE = 1e-9


def folder_for(out: str | Path, year: float) -> Path:
    """A folder that holds a plan keeps it, and gets the review in a folder of its own."""
    held = Path(out) / RESULT_FILE
    return Path(out) / f"review-{year:g}" if held.is_file() and holds_plan(held) else Path(out)


@dataclass(frozen=True)
class Reviewer:
    """A saved plan, and where it might have led by one day. Any number of funds can be set against it."""

    result: xr.Dataset
    plan: ReviewedPlan
    study: Study
    year: float
    expected: Expected

    @staticmethod
    @one_blas_thread()
    def of(
        source: str | Path,
        year: float,
        paths: int = PATHS,
        simulator: Simulator | None = None,
        constraints: Sequence[StageConstraint] = (),
    ) -> "Reviewer":
        plan, result = ReviewedPlan(**vars(load_policy(source, constraints))), load_plan(source)
        case = case_from_document(parse_toml(result.attrs["case"], str(source)), str(source))
        tables = {key: YearlyAmounts(**table) for key, table in json.loads(result.attrs["tables"]).items()}
        study, dates = plan.study(case, result.attrs["market"], tables, simulator), plan.dates_until(year)
        check_number(paths, "The number of paths", 100)
        check_paths(paths, len(study.years), "The review")
        return Reviewer(result, plan, study, float(dates[-1]), expected_by(study, plan.strategy, dates, int(paths)))

    @one_blas_thread()
    def review(self, holdings: Mapping[str, float], notes: Sequence[str] = (), **given: Any) -> Findings:
        """``given`` is the market and the history, as ``SavedPolicy.trade`` takes them."""
        study, expected, year, rates = self.study, self.expected, self.year, rates_of(self.result)
        names, usual = state_labels(study, expected.states)
        today = self.plan.today(year, np.median(usual, axis=0), holdings, **given)
        states, arrival, count = today.observed.states, today.observed.arrival, len(expected.wealth)
        ahead = outcomes_from(study, self.plan.strategy, year, states[0], arrival, today.trade, count)

        standings = self._standings(ahead)
        percentiles = {name: _rank(*each) for name, each in standings.items()}
        measure = list(standings)[-1]
        (value, fan), percentile = standings[measure], percentiles[measure].mean
        state = dict(zip(names, state_labels(study, states)[1][0].tolist(), strict=True)) | today.observed.given
        why = [
            *["The fund cannot pay what is due today."] * bool(today.summary["unpaid"]),
            *reasons.about_standing(_SUBJECTS[measure], value, percentile, fan),
            *reasons.about_market(state, rates, usual, state_labels(study, expected.first_states)[1]),
            *today.strays,
            *today.observed.misfit,
            *reasons.about_age(year),
        ]
        risk = named_figures(ahead, _RISKS + _FUNDING_RISKS * (measure == "funding_ratio"))
        unstated = [name for name, spread in zip(names, np.ptp(usual, axis=0), strict=True) if spread > _TIE]
        unstated = [state_label(name, rates).lower() for name in unstated if name not in today.observed.given]
        held = weights_of(arrival.carried.holdings[0], study.mandate.cash)
        summary = {
            "year": year,
            "is_trading_date": bool(year in study.dates),
            "next_date": float(ahead.study.dates[1]),
            "horizon": float(study.dates[-1]),
            "holdings": study.by_asset(today.observed.money * arrival.carried.holdings[0]),
            "weights": study.by_asset(held),
            "state": state,
            "measure": measure,
            "standing": value,
            "expected": float(np.median(fan)),
            "percentile": percentile,
            "percentiles": as_dicts(percentiles),
            "risk": as_dicts(risk),
            "planned_risk": self._planned(list(risk)),
            "out_of_range": [],
            "trigger": None,
            **today.summary,
            "broken_limits": self._broken_limits(held),
            "plan_again": bool(why),
            "reasons": why,
            "paths": count,
            "in_sample": False,
            "warnings": [*notes, *today.observed.remarks, *self._assumptions(unstated)],
        }
        return Findings(self._dataset(summary, fan, ahead), summary)

    def _standings(self, ahead: Outcomes) -> dict[str, tuple[float, Floats]]:
        """The fund's own, and that on each of the plan's paths. The last is the one that the review leads with."""
        wealth, expected, unit = float(ahead.wealth[0, 0]), self.expected, self.study.unit
        found = {"wealth": (unit * wealth, unit * expected.wealth)}
        if expected.liabilities.all():
            found["funding_ratio"] = FundingPaths(ahead).ratio, expected.wealth / expected.liabilities
        return found

    def _planned(self, names: list[str]) -> dict[str, dict[str, float]]:
        """As they stood on the plan's day, where it reported them."""
        stored = self.result.figure.sel(candidate=self.result.attrs["recommended"])
        return {
            name: dict(zip(STATISTICS, stored.sel(figure_name=name).values.tolist(), strict=True))
            for name in names
            if name in stored.figure_name.values
        }

    def _broken_limits(self, weights: Floats) -> list[str]:
        mandate, words = self.study.mandate, self.study.mandate.limit_words()
        rows = (row for row in self.study.accounts.rows(0) if row.is_on_weights)
        return [words[row.name] for row in rows if dense(row.held, mandate.assets) @ weights > 1e-6]

    def _assumptions(self, unstated: list[str]) -> Iterator[str]:
        if unstated:
            yield f"Not given, and so taken as the plan expected for this day: {', '.join(unstated)}."
        mandate, dates = self.study.mandate, self.study.dates
        due = {payment.year for payment in mandate.payments}
        waited = [
            str(year)
            for year in years_ending(float(dates[dates < self.year].max(initial=0.0)), self.year)
            if year < self.year - DATE_TOLERANCE and (mandate.with_rules or year in due)
        ]
        if waited and self.year in dates:
            yield (
                f"The plan settles the flows of year {', '.join(waited)} on this trading date, so they are in its cash "
                "flow. If they have been settled already, give the holdings as if they had not."
            )
        elif waited:
            yield f"The flows of year {', '.join(waited)} are taken to be settled already."

    def _dataset(self, summary: Mapping[str, Any], fan: Floats, ahead: Outcomes) -> xr.Dataset:
        if summary["measure"] == "funding_ratio":
            planned, onward = self.result.funding_ratio.rename(funding_year="year"), FundingPaths(ahead).bands()
        else:
            planned = self.result.wealth.sel(strategy=summary["strategy"])
            onward = Bands.of(ahead.study.dates, self.study.unit * ahead.wealth)
        by_year = dict(zip(planned.year.values.tolist(), planned.transpose("year", ...).values, strict=True))
        by_year[self.year] = np.percentile(fan, PERCENTILES)
        variables = {
            "planned": (("year", "percentile"), [by_year[year] for year in sorted(by_year)]),
            "onward": (("later_year", "percentile"), onward.levels.T),
        }
        coordinates = {"year": sorted(by_year), "later_year": onward.years, "percentile": list(PERCENTILES)}
        attributes = {"findings": json.dumps(summary), "real": int(self.study.mandate.real)}
        return xr.Dataset(variables, coordinates, result_attributes("review", self.study) | attributes)


def _rank(value: float, expected: Floats) -> Estimate:
    """The share of paths below the fund. One that is level with it counts as half."""
    is_level = np.abs(expected - value) <= _TIE * abs(value)
    return Estimate.of_share(np.where(is_level, 0.5, expected < value))
