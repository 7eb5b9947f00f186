"""The two printed pages that open a plan's report, for a trustee who reads no further.

They use no term of the method, no case key and no underscore, and call a simulated path a future.
"""

from typing import Any

from reports.plan.opening import advice, assumed, outcomes, risks
from reports.plan.reading import PlanResult


def section(plan: PlanResult) -> dict[str, Any]:
    return {
        "advice": advice.section(plan),
        "outcomes": outcomes.section(plan),
        "risks": risks.main_risks(plan),
        "cautions": risks.cautions(plan),
        "assumed": assumed.section(plan),
    }
