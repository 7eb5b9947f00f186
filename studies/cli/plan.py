"""``frc plan``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reports.formats import money, money_estimate, number_estimate, percent, short_money
from studies.cli.common import (
    CaseArgument,
    EngineOption,
    StudyOptions,
    print_json,
    print_table,
    say,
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
    weights_text,
)

if TYPE_CHECKING:
    from studies.plan.run import Plan

_MOST_LIMITS = 5  # the report has all


@with_options(options=StudyOptions)
def command(
    options: StudyOptions,
    case: CaseArgument = "endowment",
    out: Annotated[Path, typer.Option(help="The folder for the report, workbook and result.")] = Path("frc-results"),
    engine: EngineOption = None,
) -> None:
    """Recommend today's trade, show how near the best it is, and write a report."""
    loaded = options.case(case, engine)

    from studies.storage.page_process import page_process

    with page_process("plan") as drawer:
        from studies.cases.study import prepare
        from studies.plan.result import plan_dataset
        from studies.plan.run import make_plan
        from studies.storage.publishing import check_folder, publish

        study = prepare(loaded)
        check_folder(out, "plan")
        with options.runner(out) as runner:
            plan = make_plan(study, runner)
            result = plan_dataset(plan)
            written = publish(result, out, drawer)

    # Not sooner: they need matplotlib, which publish loads while the other process draws.
    from reports.plan.reading import PlanResult
    from reports.plan.sensitivity import verdict

    for message in plan.warnings if options.as_json else study.warnings:
        warn(message)
    if options.as_json:
        print_json(plan.summary() | {"files": [str(path) for path in written]})
        return
    _print_summary(plan, verdict(PlanResult(result)))
    print("\nWrote " + ", ".join(map(str, written)))


def _print_summary(plan: "Plan", sensitivity: str) -> None:
    study, bounds = plan.study, plan.bounds
    print(f"{study.case.name}: {study.case.objective.kind} objective over {study.dates[-1]:g} years\n")
    rows = [("Today", "Held", "Trade", "New weight")]
    for asset, held, trade, weight in zip(
        study.mandate.assets, study.unit * study.mandate.holdings, plan.trades, plan.allocation, strict=True
    ):
        rows.append((asset, money(held), ("+" if trade > 0 else "") + money(trade), percent(weight)))
    print_table(rows)
    print_gap(bounds)
    say(sensitivity)
    print_notes(bounds, "trade")
    for lead, names in (
        ("Cannot be told apart from this trade", plan.ties),
        ("Did better on fresh paths", plan.better),
    ):
        if names:
            say(f"{lead}: " + "; ".join(name[0].lower() + name[1:] for name in names) + ".")
    print_guidelines(bounds)
    for part in (print_outcomes, print_comparison):
        print()
        part(bounds)
    _print_limit_costs(plan)
    print()
    print_ladder(bounds)
    print()
    _print_sampler(plan)


def _print_limit_costs(plan: "Plan") -> None:
    costs, words = plan.guidance.limit_costs, plan.study.mandate.limit_words()
    dearest = sorted((key for key in costs if costs[key].mean >= 0.005), key=lambda key: -costs[key].mean)
    if rows := [(words[key], *number_estimate(costs[key].as_dict())) for key in dearest[:_MOST_LIMITS]]:
        print()
        print_table(
            [
                (
                    "Cost of one point of a limit" + ", to the policy" * bool(plan.bounds.guidelines),
                    "bp a year",
                    "95% interval",
                ),
                *rows,
            ]
        )


def _print_sampler(plan: "Plan") -> None:
    sample, (bias, span) = plan.sample.summary(), money_estimate(plan.bias.as_dict())
    held = {asset: weight for asset, weight in sample["allocation"].items() if weight >= 0.005}
    say(
        f"The EVPI (expected value of perfect information) sampler starts with {weights_text(held)} on average "
        f"({sample['runs_agreeing']} of {len(sample['runs'])} runs agree). Its in-sample score of "
        f"{short_money(sample['value']['mean'])} is no forecast: its measured bias is {bias}"
        + ("." if span == "n/a" else f" (95% interval {span}).")
    )
    for message in plan.warnings[len(plan.study.warnings) :]:
        warn(message)
