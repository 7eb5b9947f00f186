"""The evidence behind the default ``predictability``: python -m benchmarks.predictability HISTORY

One investor, with risk aversion 3 and the endowment's costs but no limits or flows, walks through the history at
each setting. Each is scored by the certainty equivalent of the yearly returns that it really earned.
"""

import sys
from pathlib import Path

import numpy as np

from frc.bounds.risk import linearised_values
from frc.estimates import Estimate
from frc.portfolio.objectives import Power
from simulators.history import read_history
from studies.backtest.result import performance
from studies.backtest.run import run_backtest
from studies.cases.loading import change_case, load_case
from studies.tasks import Runner

SETTINGS = (0.0, 0.25, 0.5, 0.75, 1.0)
RISK_AVERSION = 3.0
INVESTOR = {
    "objective": {"kind": "power", "risk_aversion": RISK_AVERSION},
    "portfolio.cash_flows": [],
    "portfolio.min_weight": {},
    "portfolio.max_weight": {},
    "bounds.precision": "quick",
}


def main(files: list[str]) -> None:
    history, objective, scores = read_history([Path(file) for file in files]), Power(RISK_AVERSION), {}
    print(
        "| Predictability | Return | Volatility | Turnover | Certainty equivalent | Over 0 | First half | Second half |"
    )
    print("| ---: " * 8 + "|")
    for setting in SETTINGS:
        case = change_case(load_case("endowment"), INVESTOR | {"market.predictability": setting})
        with Runner(workers=2) as runner:
            backtest = run_backtest(case, history, "bsl-log", runner)
        walk = backtest.walks["policy"]
        yearly = np.exp(np.diff(np.log(walk.wealth[0, :: history.periods_per_year])))
        scores[setting] = linearised_values(objective, objective.utility(yearly)) - 1
        gain, figures = scores[setting] - scores[0.0], performance(backtest, walk)
        gains = (Estimate.of_mean(part) for part in (gain, *np.array_split(gain, 2)))
        cells = [f"{figures['annual_return']:.2%}", f"{figures['volatility']:.1%}", f"{figures['turnover']:.0%}"]
        cells += [
            f"{scores[setting].mean():.2%}",
            *(f"{100 * g.mean:+.2f} ± {100 * g.standard_error:.2f}" for g in gains),
        ]
        print(f"| {setting:g} | {' | '.join(cells)} |", flush=True)
    print(f"\n{backtest.dates[0]} to {backtest.dates[-1]}. Gains are in points a year, ± one standard error.")


if __name__ == "__main__":
    main(sys.argv[1:])
