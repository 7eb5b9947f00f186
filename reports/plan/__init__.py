"""The report and workbook of ``frc plan``, for a reader who has not seen the paper."""

from pathlib import Path

import xarray as xr

from reports.page import render_page
from reports.plan import (
    comparison,
    course,
    evidence,
    future,
    glide_path,
    hedging,
    inputs,
    obligations,
    opening,
    risks,
    sampler,
    sensitivity,
    strategic_mix,
    today,
)
from reports.plan.reading import PlanResult
from reports.plan.sheets import plan_sheets
from reports.workbook import write_sheets


def render_html(result: xr.Dataset) -> str:
    plan = PlanResult(result)
    return render_page(
        "plan.html",
        title=plan.name,
        plan=plan,
        opening=opening.section(plan),
        mix=strategic_mix.section(plan),
        today=today.section(plan),
        future=future.section(plan),
        comparison=comparison.section(plan),
        spending=obligations.spending_section(plan),
        funding=obligations.funding_section(plan),
        hedging=hedging.section(plan),
        course=course.section(plan),
        glide=glide_path.section(plan),
        risks=risks.section(plan),
        evidence=evidence.section(plan),
        sensitivity=sensitivity.section(plan),
        inputs=inputs.section(plan),
        sampler=sampler.section(plan),
    )


def write_workbook(result: xr.Dataset, path: Path) -> None:
    write_sheets(path, plan_sheets(PlanResult(result)))
