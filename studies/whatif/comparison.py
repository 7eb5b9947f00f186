"""Running a what-if study: each variant is planned afresh, and measured against the base."""

from collections.abc import Sequence

from frc.errors import PlannerError
from simulators.remedies import message_of
from studies.bounds.strategies import precision_of
from studies.cases.schema import Case
from studies.cases.study import Study
from studies.tasks import Runner
from studies.whatif.answers import Comparison, Row
from studies.whatif.baseline import Baseline
from studies.whatif.checking import refuse_unknown_names, study_of
from studies.whatif.markets import Markets
from studies.whatif.notes import notes_on_study
from studies.whatif.scheduling import Cache, Scheduler
from studies.whatif.variants import Variant

_VARIANTS_AT_ONCE = 40  # their paths are held in memory together


def compare(
    case: Case,
    variants: Sequence[Variant],
    runner: Runner,
    markets: Markets | None = None,
    cache: Cache | None = None,
) -> Comparison:
    """A failure of the base is raised. A failure of a variant is kept in its row."""
    markets = markets or Markets()
    base = markets.study(case)
    precision_of(case)
    for variant in variants:
        refuse_unknown_names(variant, markets)
    rows: dict[int, Row] = {}
    studies: dict[int, Study] = {}
    for index, variant in enumerate(variants):
        try:
            studies[index] = study_of(variant, base, markets)
        except PlannerError as error:
            rows[index] = Row(variant, markets.say(message_of(error)))

    scheduler, waiting = Scheduler(base, runner, {} if cache is None else cache, markets.own_code), list(studies)
    while waiting:
        batch, waiting = waiting[:_VARIANTS_AT_ONCE], waiting[_VARIANTS_AT_ONCE:]
        valuations = scheduler.valuations([studies[index] for index in batch])
        baseline = Baseline(scheduler.base_valuation())
        for index, run in zip(batch, valuations, strict=True):
            rows[index] = Row(variants[index], run) if isinstance(run, str) else baseline.row(variants[index], run)
        if cache is None:
            scheduler.forget_variants()

    baseline = Baseline(scheduler.base_valuation())
    first, others = baseline.row(Variant(case.name, {}, case), baseline.base), [rows[i] for i in sorted(rows)]
    return Comparison(base, first, others, notes_on_study(base, [first, *others]))
