"""``frc frontier``."""

from functools import partial

from studies.cli.common import CaseArgument, OutOption, StudyOptions, with_options


@with_options(options=StudyOptions)
def command(options: StudyOptions, case: CaseArgument, out: OutOption = None) -> None:
    """Risk against return, for the best fixed mixes and policies, with the benchmarks beside them."""
    loaded = options.case(case)

    from studies.cases.study import prepare
    from studies.frontier.run import run_frontier

    options.run("frontier", partial(run_frontier, prepare(loaded)), out)
