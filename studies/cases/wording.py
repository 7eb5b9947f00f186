"""A case's objective in words, for reports, which cannot ask the objective itself."""

from collections.abc import Mapping
from typing import Any

from frc.portfolio.objectives import OBJECTIVES
from reports.formats import round_money


def objective_sentence(keys: Mapping[str, Any], target: float, floor: float = 0.0, unpaid_price: float = 0.0) -> str:
    """Completes "The score is ...". ``keys`` are those of ``[objective]``; ``target`` and ``floor`` are in money.

    ``unpaid_price`` is what each unit that goes unpaid counts for, or zero if nothing can.
    """
    kind, multiple = OBJECTIVES[keys["kind"]], keys.get("funding_target")
    objective = kind.from_keys({name: keys.get(name, key.default) for name, key in kind.keys.items()}, target)
    sentence = objective.sentence(f"{100 * multiple:g}% of the liabilities" if multiple else round_money(target))
    if floor and objective.needs_floor:
        sentence += f", where each unit lost below a floor of {round_money(floor)} counts as much as one at the floor"
    if rate := keys.get("deficit_penalty"):
        sentence += f", less {100 * rate:g}% a year of any deficit on the way"
    sentence += ", all in today's money" if keys.get("real") else ""
    if unpaid_price:
        spread = 100 * keys["arrears_spread"]
        sentence += (
            f". Anything that cannot be paid is taken off final wealth, as a loan at {spread:g}% a year over cash"
        )
        if unpaid_price != 1:
            sentence += f", and counts {unpaid_price:g} times because it would also pass the turnover limit"
    return sentence
