"""A strategic mix's weights, ranges and triggers, from their JSON."""

from collections.abc import Iterable, Mapping
from typing import Any

from reports.formats import short_money
from reports.tables import PERCENT, Table
from reports.whatif.runs import Run


def trigger_words(trigger: Mapping[str, Any]) -> str:
    if "funding_ratio" in trigger:
        return f"{100 * trigger['funding_ratio']:.4g}% funding"
    return f"wealth of {short_money(trigger['wealth'])} at today's prices"


def mix_tables(runs: Iterable[Run]) -> list[Table]:
    """One for each run that has a strategic mix."""
    return [_table(run.label, **run.guidelines) for run in runs if run.guidelines]


def _table(label: str, weights: dict[str, float], ranges: dict[str, float], triggers: list[dict[str, Any]]) -> Table:
    rows = [
        [asset, weight, max(weight - ranges[asset], 0.0), min(weight + ranges[asset], 1.0)]
        + [trigger["weights"][asset] for trigger in triggers]
        for asset, weight in weights.items()
    ]
    header = ["", "Target", "Lowest", "Highest", *(f"From {trigger_words(trigger)}" for trigger in triggers)]
    return Table(header, rows, title=f"The mix of “{label}”", units=[PERCENT])
