"""``frc bias``."""

from functools import partial
from typing import Annotated

import typer

from frc.errors import InputError
from studies.cli.common import MANY_WORKERS, CaseArgument, EngineOption, OutOption, StudyOptions, with_options


@with_options(options=partial(StudyOptions, workers=MANY_WORKERS))
def command(
    options: StudyOptions,
    case: CaseArgument,
    sizes: Annotated[
        str | None, typer.Option(metavar="N1,N2", help="The scenarios that a tree may have. Default: 16,64,256.")
    ] = None,
    runs: Annotated[int | None, typer.Option(help="Runs of each method at each size. Default: 20.")] = None,
    out: OutOption = None,
    engine: EngineOption = None,
) -> None:
    """Measure the bias, spread and interval coverage of sampled trees, by method and size."""
    loaded, chosen = options.case(case, engine), None if sizes is None else _parse_sizes(sizes)

    from studies.bias.run import RUNS, SIZES, measure_bias
    from studies.cases.study import prepare

    work = partial(measure_bias, prepare(loaded), sizes=chosen or SIZES, runs=RUNS if runs is None else runs)
    options.run("bias", work, out)


def _parse_sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in text.split(",")]
    except ValueError:
        raise InputError(f"Cannot read --sizes {text[:60]!r}. Write whole numbers, like --sizes 32,128,512.") from None
