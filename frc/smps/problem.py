"""A multistage linear problem, read from the text of its three files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from frc.engines.program import Program
from frc.errors import InputError
from frc.runtime.sizes import MAX_PROGRAM_NODES, count_text
from frc.smps.core import read_core
from frc.smps.forms import Form, period_forms
from frc.smps.lines import Source
from frc.smps.outcomes import Factors, Nodes, Scenarios, random_places
from frc.smps.periods import read_periods
from frc.smps.stoch import read_stoch

MAX_SIZE = 20_000_000  # columns, rows and coefficients over all nodes
_MOST_NOTES = 10


@dataclass(frozen=True)
class SmpsProblem:
    name: str  # of the stoch file
    periods: tuple[str, ...]
    forms: Sequence[Form]
    distribution: Scenarios | Factors
    notes: tuple[str, ...]

    @property
    def sign(self) -> float:
        """Programs maximise. This times a program's value is the value in the file's own sense."""
        return self.forms[0].sign

    def program(self, stages: Sequence[Nodes]) -> Program:
        return Program(tuple(form.block(nodes) for form, nodes in zip(self.forms, stages, strict=True)))

    def enumerate(self) -> list[Nodes]:
        """The whole tree. One that is too large is refused before any of it is built."""
        can_sample = isinstance(self.distribution, Factors)
        remedy = "Sample it with: frc smps sample" if can_sample else "List fewer scenarios."
        self.check_size(self.distribution.node_counts(), self.name, remedy)
        return self.distribution.enumerate()

    def check_size(self, node_counts: Sequence[int], what: str, remedy: str) -> None:
        size = sum(count * form.size for count, form in zip(node_counts, self.forms, strict=True))
        if size > MAX_SIZE or sum(node_counts) > MAX_PROGRAM_NODES:
            raise InputError(
                f"{what} has {count_text(node_counts[-1])} scenarios, which make {count_text(size)} columns, rows and "
                f"coefficients; the limit is {MAX_SIZE:,}, on {MAX_PROGRAM_NODES:,} nodes. {remedy}"
            )


def read_problem(core: Source, time: Source, stoch: Source) -> SmpsProblem:
    """Fields are split at spaces. Only if that fails are they taken from card columns, for names with spaces."""
    try:
        return _read(core, time, stoch, fixed=False)
    except InputError:
        if not _needs_card_columns(core):
            raise
    return _read(core, time, stoch, fixed=True)


def _needs_card_columns(source: Source) -> bool:
    with suppress(InputError):
        core = read_core(source, True, [])
        return any(" " in name for name in (*core.rows, *core.columns, *core.set_names.values()))
    return False


def _read(core_source: Source, time_source: Source, stoch_source: Source, fixed: bool) -> SmpsProblem:
    notes = [f"{core_source.name} is read in fixed columns, as some names hold spaces."] if fixed else []
    core = read_core(core_source, fixed, notes)
    periods = read_periods(time_source, core, fixed, notes)
    stoch = read_stoch(stoch_source, core, periods, fixed, notes)
    places = random_places(stoch, periods)
    distribution = (Scenarios if stoch.scenarios else Factors)(stoch, core, periods, places, notes)
    if not any(places):
        notes.append(f"{stoch_source.name} makes nothing random, so the core problem is solved as it stands.")
    if len(notes) > _MOST_NOTES + 1:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more warnings about these files are not shown."]
    forms = period_forms(core, periods, places)
    return SmpsProblem(stoch_source.name, periods.names, forms, distribution, tuple(notes))
