"""A case's objective and market in words, for reports, which cannot ask them."""

import json
from collections.abc import Mapping
from typing import Any

from frc.portfolio.objectives import OBJECTIVES
from reports.formats import round_money
from simulators.errors import InputError
from simulators.models import model_named, rate_labels
from simulators.text import parse_toml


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


def model_record(market_text: str) -> str:
    """What a report may say of the market's model, as JSON. A simulator of the user's own has only ``rates``."""
    try:
        market = parse_toml(market_text, "The market")
        model = model_named(market.get("model"))
    except InputError:
        return json.dumps({"rates": rate_labels()})
    return json.dumps(
        {
            "description": model.description,
            "has_yields": model.has_yields,
            "compounding": model.compounding,
            "settings": list(model.settings),
            "rates": {name: label for name, label in rate_labels().items() if name not in market.get("assets", ())},
        }
    )
