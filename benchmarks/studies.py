"""Whole commands, as a user runs them: python -m benchmarks.studies [SECTION ...]

The sections are times, paper, gaps, correction, coverage and scaling. ``times`` runs the last release beside this one.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median
from typing import Any

from studies import api

START = "import sys; from studies.cli import main; sys.exit(main())"
HISTORICAL = (
    "frc-12",
    *("--set", "market.preset=us-1972-1991", "--set", "portfolio.costs={bond=0.005,equity=0.005}"),
)
MANDATES = ("endowment", "pension", "retiree", "drawdown", "scheme", "university")
CASES = {
    **{name: (name,) for name in (*MANDATES, "closed-scheme", "frc-12", "frc-20")},
    "endowment, cvar": ("endowment", "--set", "objective.kind=cvar"),
    "endowment, turnover 0.15": ("endowment", "--set", "portfolio.max_turnover=0.15"),
    "long drawdown": (str(Path(__file__).with_name("long-drawdown.toml")),),
    "historical": HISTORICAL,
}
POLICY_ALONE = "--set", "strategic_mix=false"
LAST_RELEASE = "4070f48"
REPEATS, SEEDS = 3, 20
UNTUNED_SEED = 101  # nothing was tuned on this one or those after it


def run(*words: str, source: str | None = None, **environment: str) -> tuple[str, float, float]:
    """What the command prints, its seconds, and its peak memory in MB (on Linux). ``source`` is another checkout."""
    started = time.perf_counter()
    command = [sys.executable, "-c", START, *words]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment, cwd=source
    ) as process:
        printed = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"frc {' '.join(words)} failed.")
    return printed, time.perf_counter() - started, usage.ru_maxrss / 1024


def result(*words: str) -> Any:
    return json.loads(run(*words, "--json")[0])


def times() -> None:
    """The two versions take turns, so that a change in the machine's speed falls on both."""
    print("| Command | Seconds | Peak MB | Last release: seconds | Peak MB |\n| --- |" + " ---: |" * 4)
    with tempfile.TemporaryDirectory() as folder:
        released = str(Path(folder, "released"))
        subprocess.run(["git", "clone", "--quiet", str(Path(__file__).parents[1]), released], check=True)
        subprocess.run(["git", "-C", released, "checkout", "--quiet", LAST_RELEASE], check=True)

        def row(label: str, words: list[str], repeats: int, sources: tuple[str | None, ...] = (None, released)) -> None:
            runs = [[run(*words, source=s, NUMBA_CACHE_DIR=f"{folder}/code") for s in sources] for _ in range(repeats)]
            cells = [
                f"{median(r[1] for r in each):.2f} | {max(r[2] for r in each):.0f}" for each in zip(*runs, strict=True)
            ]
            print(f"| {label} | {' | '.join(cells)} |", flush=True)

        plan = ["plan", "--out", f"{folder}/plan", "--seed", str(UNTUNED_SEED)]
        row("plan, compiling", plan, 1)
        row("plan", plan, REPEATS)
        row("--help", ["--help"], REPEATS)
        row("plan university", [*plan, "university"], 1)


def paper() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for words in (["reproduce"], ["bias", "frc-12"]):
            _, seconds, memory = run(*words, "--out", f"{folder}/{words[0]}")
            print(f"| {' '.join(words)} | {seconds:.1f} | {memory:.0f} |", flush=True)


def gaps() -> None:
    print("| Case | Fixed mix | Policy | Upper bound | Gap, bp a year | Share of the score | Seconds |")
    print("| --- |" + " ---: |" * 6)
    for name, words in CASES.items():
        printed, seconds, _ = run("bounds", *words, *POLICY_ALONE, "--seed", str(UNTUNED_SEED), "--json")
        found = json.loads(printed)
        unit = 1e6 if abs(found["policy"]["mean"]) > 1e4 else 1
        rungs = (found[rung] for rung in ("fixed_mix", "policy", "upper"))
        cells = [f"{rung['mean'] / unit:.4g} ± {rung['standard_error'] / unit:.2g}" for rung in rungs]
        gap = f"{found['gap_bp']:.1f} | {found['gap_share']:.2%}"
        print(f"| {name} | {' | '.join(cells)} | {gap} | {seconds:.0f} |", flush=True)


def scaling() -> None:
    """frc bounds at quick precision, by the number of dates and of assets, on independent returns."""
    run("bounds", "endowment", "--set", "bounds.precision=quick")  # so that no row waits for compilation
    print("| Dates | Assets | Seconds | Peak MB |\n| ---: | ---: | ---: | ---: |")
    for dates, assets in ((20, 3), (200, 3), (20, 10), (20, 30)):
        names = ["cash", *(f"asset{number}" for number in range(1, assets))]
        rows = [",".join(["asset", "compound_return", "volatility", *names])]
        for i, name in enumerate(names):
            correlations = [1.0 if i == j else 0.4 * bool(i and j) for j in range(assets)]
            rows.append(",".join(map(str, [name, 0.03 + 0.04 * i / assets, 0.01 + 0.2 * i / assets, *correlations])))
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "table.csv").write_text("\n".join(rows))
            Path(folder, "case.toml").write_text(
                f'market.assumptions = "table.csv"\nhorizon.stage_years = {[20 / dates] * dates}\n'
                f'bounds.precision = "quick"\nobjective = {{ kind = "quadratic", target = 2 }}\n'
                f"portfolio = {{ costs = 0.002, max_weight = {2 / assets}, cash_flows = [{{ amount = -0.02 }}] }}\n"
            )
            _, seconds, memory = run("bounds", f"{folder}/case.toml")
        print(f"| {dates} | {assets} | {seconds:.1f} | {memory:.0f} |", flush=True)


def correction() -> None:
    """The sampler of a default plan, against that plan's bounds and first trade."""
    print("| Case | Above the lower bound | Above the upper bound | First trade, points apart | Its cost |")
    print("| --- |" + " ---: |" * 4)
    for name in MANDATES:
        with tempfile.TemporaryDirectory() as folder:
            plan = result("plan", name, *POLICY_ALONE, "--out", folder)
        value, weights = plan["sample"]["value"], plan["sample"]["allocation"]
        wealth = sum(api.load_case(name).portfolio.holdings.values())
        lower, upper = (plan["bounds"][rung]["mean"] for rung in (plan["recommended"], "upper"))
        apart = 100 * max(abs(weights[asset] - weight) for asset, weight in plan["allocation"].items())
        cost = ""
        if other := plan["alternatives"].get("The sampler's mean answer"):
            cost = f"{-other['difference']['mean'] / wealth:.2%} ± {other['difference']['standard_error'] / wealth:.2%}"
        above = f"{value['mean'] / lower - 1:+.1%} ± {value['standard_error'] / lower:.1%}"
        print(f"| {name} | {above} | {(value['mean'] - upper) / lower:+.1%} | {apart:.1f} | {cost} |", flush=True)


def coverage() -> None:
    """The historical case on many seeds: its gap, and how often its range holds the mean midpoint of them all."""
    found = [result("bounds", *HISTORICAL, "--seed", str(UNTUNED_SEED + seed)) for seed in range(SEEDS)]
    middle = mean((each["policy"]["mean"] + each["upper"]["mean"]) / 2 for each in found)
    held = sum(each["policy"]["low"] <= middle <= each["upper"]["high"] for each in found)
    widths = sorted(each["gap_bp"] for each in found)
    print(f"Held in {held} of {SEEDS} seeds; gap from {widths[0]:.1f} to {widths[-1]:.1f} bp", flush=True)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (times, paper, gaps, correction, coverage, scaling)}
    for wanted in sys.argv[1:] or sections:
        sections[wanted]()
        print()
