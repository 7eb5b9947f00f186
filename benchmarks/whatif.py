"""How long a manager waits for a what-if on the endowment case. Run: python -m benchmarks.whatif

"Warm" is the state of the web page after it has shown the base: libraries loaded, kernels compiled, the base valued.
The five-variant study is the whole command in a new process, report and workbook included.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from statistics import median

from reports.whatif import render_first_answer, render_html
from reports.whatif.measures import change
from studies.cases.loading import load_case
from studies.tasks import Runner
from studies.whatif.comparison import compare
from studies.whatif.first_answer import first_answer
from studies.whatif.markets import Markets
from studies.whatif.result import whatif_dataset
from studies.whatif.scheduling import Cache
from studies.whatif.variants import changed

QUICK_TARGET, STUDY_TARGET = 1.0, 60.0  # seconds
NEW_MARKET = {"market.start.short_rate": 0.06}
CHANGES = {
    "a yield": NEW_MARKET,
    "a cap": {"portfolio.max_weight.equity": 0.5},
    "the target": {"objective.target": 120e6},
}
FIVE_VARIANTS = (
    "market.start.short_rate=0.02,0.06",
    "market.expected_returns.equity=0.05",
    "portfolio.cash_flows.0.amount=-5e6",
    "portfolio.max_weight.equity=0.5",
)
_MARKETS, _CALLS = Markets(), itertools.count()


def one_answer(precision: str, cache: Cache, changes: Mapping[str, float] = NEW_MARKET, first: bool = False) -> str:
    """The change in score with its interval. It is drawn too, as on the page. ``first`` stops at the first answer."""
    case = load_case("endowment", [f"bounds.precision={precision}"])
    # Each call moves the input by a hair, so that it finds no paths left by the last one.
    variant = changed(case, {key: value + 1e-9 * next(_CALLS) for key, value in changes.items()})
    with Runner() as runner:
        if first:
            comparison = first_answer(case, variant, runner, _MARKETS, cache)
        else:
            comparison = compare(case, [variant], runner, _MARKETS, dict(cache))
    assert comparison is not None
    (render_first_answer if first else render_html)(whatif_dataset(comparison))
    return "{} ({})".format(*change(comparison.summary()["variants"][0]["difference"]))


def run_command(*options: str) -> None:
    start = "import sys; from studies.cli import main; sys.exit(main())"
    subprocess.run([sys.executable, "-c", start, "whatif", "endowment", *options], check=True, capture_output=True)


def report(label: str, work: Callable[[], object], repeats: int, target: float | None = None) -> None:
    walls, cpus = [], []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), sum(os.times()[:4])
        work()
        walls.append(time.perf_counter() - wall)
        cpus.append(sum(os.times()[:4]) - cpu)
    verdict = "" if target is None else f"  target {target:g} s: {'met' if median(walls) < target else 'MISSED'}"
    print(f"{label:<52}{median(walls):6.2f} s{median(cpus):7.2f} s of CPU{verdict}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the median of this many is shown")
    repeats = parser.parse_args().repeats

    base: Cache = {}
    with Runner() as runner:
        compare(load_case("endowment", ["bounds.precision=quick"]), [], runner, cache=base)
    for precision in ("quick", "standard"):
        print(f"Short rate of 6% at {precision} precision: {one_answer(precision, base)}", flush=True)

    for name, changes in CHANGES.items():
        for label, first in (("first answer", True), ("full answer", False)):
            answer = partial(one_answer, "quick", base, changes, first)
            report(f"Changing {name}, quick, warm: {label}", answer, repeats, QUICK_TARGET)
    report("One change, quick, with the base run too", partial(one_answer, "quick", {}), repeats)
    quick = ("--precision=quick", *(f"--vary={key}={value}" for key, value in NEW_MARKET.items()))
    report("One change, quick, as a new command", partial(run_command, *quick), repeats)
    with tempfile.TemporaryDirectory() as folder:
        for workers in (1, 2):
            study = partial(run_command, *(f"--vary={sweep}" for sweep in FIVE_VARIANTS), f"--out={folder}")
            label = f"Five variants, standard, --workers {workers}"
            report(label, partial(study, f"--workers={workers}"), repeats, STUDY_TARGET)


if __name__ == "__main__":
    main()
