"""``frc bounds``."""

from studies.cli.common import (
    CaseArgument,
    EngineOption,
    StudyOptions,
    SummaryOutOption,
    print_json,
    save_json,
    summary_path,
    warn,
    with_options,
)
from studies.cli.summaries import (
    print_comparison,
    print_gap,
    print_guidelines,
    print_ladder,
    print_notes,
    print_outcomes,
)


@with_options(options=StudyOptions)
def command(
    options: StudyOptions,
    case: CaseArgument,
    engine: EngineOption = None,
    out: SummaryOutOption = None,
) -> None:
    """Bound the true optimum from below and above, out of sample."""
    loaded, path = options.case(case, engine), summary_path(out, "bounds.json")

    from studies.bounds.run import find_bounds
    from studies.cases.study import prepare

    study = prepare(loaded)
    for message in study.warnings:
        warn(message)
    with options.runner(path and path.parent) as runner:
        bounds = find_bounds(study, runner)
        summary = bounds.summary()
        for message in bounds.warnings[len(study.warnings) :]:
            warn(message)
        save_json(path, summary)
    if options.as_json:
        print_json(summary)
        return
    print(f"{loaded.name}: {loaded.objective.kind} objective over {study.dates[-1]:g} years")
    print_gap(bounds)
    print_notes(bounds, "trade")
    print_guidelines(bounds)
    for part in (print_ladder, print_outcomes, print_comparison):
        print()
        part(bounds)
