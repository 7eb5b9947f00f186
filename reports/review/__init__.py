"""The report of ``frc review``, on one page."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from reports.formats import percent, short_money
from reports.measures import measures_in
from reports.report import Report
from reports.tables import CHANCE, INTERVAL, MONEY, OUT_OF_SAMPLE, PERCENT, RATE, Cell, Table, Unit
from reports.whatif.guidelines import trigger_words

__all__ = ["render_html", "write_workbook"]

_UNITS = {"money": MONEY, "chance": CHANCE, "rate": RATE}
_ALWAYS_SHOWN = ("chance_of_target", "chance_of_deficit")
_SHOWN = {  # by what the review measures; any but those above is left out if it is zero, and was
    "wealth": ("chance_of_target", "chance_of_ruin", "chance_of_cut_10", "chance_of_forced_sale", "mean_wealth"),
    "funding_ratio": ("chance_of_deficit", "chance_of_target", "chance_of_ruin", "funding_ratio_median", "deficit_p95"),
}


class ReviewReport(Report):
    kind = "review"

    @cached_property
    def found(self) -> dict[str, Any]:
        """The review's JSON."""
        return dict(self.decoded("findings"))

    @property
    def by_funding(self) -> bool:
        return bool(self.found["measure"] == "funding_ratio")

    @property
    def subject(self) -> str:
        return "The funding ratio" if self.by_funding else "Wealth" + " at the prices of the plan's day" * self.real

    @property
    def subtitle(self) -> str:
        return f"Year {self.found['year']:g} of a plan for {self.found['horizon']:g} years"

    def verdict(self) -> str:
        return "It is time to plan again." if self.found["plan_again"] else "The plan still holds."

    def standing(self) -> str:
        found, unit = self.found, PERCENT if self.by_funding else MONEY
        rank = CHANCE(found["percentiles"][found["measure"]])
        when = " after the cash flow" if found["cash_flow"] else ""
        return (
            f"{self.subject} is {unit.text(found['standing'])}{when}, which is higher than on {rank.text} of the "
            f"plan's paths (95% interval: {rank.interval}). Their median is {unit.text(found['expected'])}."
        )

    def actions(self) -> list[str]:
        return list(self._actions())

    def _actions(self) -> Iterator[str]:
        found = self.found
        if "targets" in found:
            met, out = found["trigger"], found["out_of_range"]
            yield f"The trigger at {trigger_words(met)} is met, and sets the targets." if met else "No trigger is met."
            yield f"Out of range: {', '.join(out)}." if out else "Every weight is within its range."
        elif not found["is_trading_date"]:
            yield f"The plan trades only on its own dates, and the next is year {found['next_date']:g}."
        if found["broken_limits"]:
            yield f"Limits that the holdings break: {'; '.join(found['broken_limits'])}."
        if flow := found["cash_flow"]:
            yield f"{short_money(abs(flow))} is paid {'in' if flow > 0 else 'out'} on this day."
        if not any(found["trades"].values()):
            yield "There is nothing to trade."
        for key, words in (
            ("unpaid", "cannot be paid"),
            ("forced_sales", "is sold at a discount, past the limit on sales"),
            ("excess_turnover", "is traded past the limit on turnover"),
        ):
            if found[key]:
                yield f"{short_money(found[key])} {words}."

    def holdings_table(self) -> Table:
        found = self.found

        def target(asset: str) -> list[Cell]:
            if "targets" not in found:
                return []
            weight, width = found["targets"][asset], found["ranges"][asset]
            span = f"{percent(max(weight - width, 0), 0)} to {percent(min(weight + width, 1), 0)}"
            return [PERCENT(weight), Cell(span, tag="outside" * (asset in found["out_of_range"]))]

        rows = [
            [asset, MONEY(held), found["weights"][asset], *target(asset), MONEY(found["trades"][asset]), after]
            for asset, held in found["holdings"].items()
            if (after := found["allocation"][asset]) or held or found.get("targets", {}).get(asset)
        ]
        header = [
            "Asset",
            "Held",
            "Weight",
            *["Target", "Range"] * ("targets" in found),
            "Buy (+) or sell (-)",
            "New weight",
        ]
        return Table(header, rows, title="Holdings and the trade", units=[PERCENT])

    def risk_table(self, every: bool = False) -> Table:
        now, then, measures = self.found["risk"], self.found["planned_risk"], measures_in(self.result.attrs)
        shown = [
            name
            for name in (now if every else _SHOWN[self.found["measure"]])
            if name in now and (every or name in _ALWAYS_SHOWN or now[name]["mean"] or then.get(name, {}).get("mean"))
        ]
        rows = []
        for name in shown:
            unit: Unit = _UNITS[measures[name].unit]
            label = measures[name].label + ", after inflation" * name.startswith("real_")
            rows.append([label, unit(now[name]), unit(then[name]) if name in then else None])
        note = "Targets, cuts in spending and any sum after inflation are measured from the plan's day."
        title = f"Outcomes to year {self.found['horizon']:g}"
        return Table(["", "From here", "As planned"], rows, title=title, labels=[OUT_OF_SAMPLE, INTERVAL], note=note)

    def terminal(self) -> Iterator[str | Table]:
        yield " ".join([f"{self.name}. {self.subtitle}.", self.verdict(), *self.found["reasons"]])
        yield " ".join([self.standing(), *self.actions()])
        yield self.holdings_table()
        yield self.risk_table()

    def sheets(self) -> dict[str, list[Table]]:
        sentences = [self.verdict(), *self.found["reasons"], self.standing(), *self.actions(), *self.found["warnings"]]
        return {"Review": [Table.of_sentences(self.subtitle, sentences), self.holdings_table(), self.risk_table(True)]}


render_html, write_workbook = ReviewReport.render_html, ReviewReport.write_workbook
for_terminal = ReviewReport.for_terminal
