"""``frc sample``."""

from typing import Any

from reports.formats import interval, money, percent
from studies.cli.common import (
    CaseArgument,
    EngineOption,
    StudyOptions,
    SummaryOutOption,
    print_table,
    save_json,
    say,
    summary_path,
    wants_text,
    with_options,
)

_CAUTIONS = {
    "none": "a small tree lets the optimiser see ahead, so its value is too high on average",
    "penalty": "the penalty takes away most of what the optimiser gains by seeing ahead, but not all",
}


@with_options(options=StudyOptions)
def command(
    options: StudyOptions,
    case: CaseArgument,
    engine: EngineOption = None,
    out: SummaryOutOption = None,
) -> None:
    """Run the EVPI sampler, several times over."""
    loaded, path = options.case(case, engine), summary_path(out, "sample.json")

    from studies.cases.study import prepare
    from studies.sample.run import run_sample

    study = prepare(loaded)
    with options.runner(path and path.parent) as runner:
        sample = run_sample(study, runner)
        summary = sample.summary()
        save_json(path, summary)
    if wants_text(summary, options.as_json):
        _print_summary(loaded.name, summary)


def _print_summary(name: str, summary: dict[str, Any]) -> None:
    method = "a budget of scenarios" if summary["method"] == "budget" else f"{summary['criterion']} EVPI criterion"
    print(f"{name}: {method}, correction {summary['correction']}")
    rows = [("Run", "Scenarios", "Generated", "Iterations", "Value", "EVPI", *summary["allocation"])]
    for number, run in enumerate(summary["runs"], start=1):
        counts = (f"{run[key]:,}" for key in ("scenarios", "generated", "iterations"))
        weights = (percent(weight, 0) for weight in run["allocation"].values())
        rows.append((str(number), *counts, money(run["value"]), money(run["evpi"]), *weights))
    print_table(rows)
    say(
        f"Mean value in sample: {money(summary['value']['mean'])} (95% interval {interval(summary['value'])}). "
        f"{summary['runs_agreeing']} of {len(summary['runs'])} runs agree on the first trade. "
        f"This is no forecast: {_CAUTIONS[summary['correction']]}. "
        "frc bounds brackets the true optimum, and frc bias measures the bias."
    )
