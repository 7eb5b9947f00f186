"""The report of ``frc stress``, which has a part for shocks, a part for history, or both."""

from collections.abc import Iterator
from functools import cached_property

from reports.report import Report
from reports.stress.history import HistoryPart
from reports.stress.shocks import ShocksPart
from reports.tables import Table

__all__ = ["render_html", "write_workbook"]


class StressReport(Report):
    kind = "stress"

    @cached_property
    def shocks(self) -> ShocksPart | None:
        return ShocksPart(self.result) if "shock" in self.result.dims else None

    @cached_property
    def history(self) -> HistoryPart | None:
        return HistoryPart(self.result) if "start" in self.result.dims else None

    def terminal(self) -> Iterator[str | Table]:
        yield f"{self.name}: stress test"
        for part in filter(None, (self.shocks, self.history)):
            yield from part.terminal()

    def sheets(self) -> dict[str, list[Table]]:
        sheets: dict[str, list[Table]] = {}
        notes = self.decoded("warnings")
        for part in filter(None, (self.shocks, self.history)):
            sheets |= part.sheets()
            notes += part.every_note()
        return sheets | {"Notes": [Table.of_sentences("Notes", notes)]}


render_html, write_workbook = StressReport.render_html, StressReport.write_workbook
for_terminal = StressReport.for_terminal
