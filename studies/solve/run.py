"""One sample problem: a drawn tree or the user's own."""

import csv
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from frc.errors import InputError
from frc.portfolio.accounts import Accounts
from frc.portfolio.mandate import Mandate, StageConstraint
from frc.sampling.arbitrage import arbitrage_share
from frc.sampling.model import Model
from frc.sampling.solved_tree import NEGLIGIBLE, SolvedTree
from frc.trees.draws import stream
from frc.trees.growing import draw_tree
from frc.trees.tree import Tree
from reports.csv_text import as_text
from simulators.names import find_name
from simulators.parameters import INFLATION
from simulators.protocol import Simulator
from simulators.tables import Sheet
from studies.cases.mandates import MarketTraits, keys_needing_inflation, mandate_of, tables_of
from studies.cases.schema import Case
from studies.cases.shocks import refuse_shock
from studies.cases.study import branching_of, model_of, prepare
from studies.cases.warnings import warnings_of
from studies.storage.files import replacing
from studies.storage.tree_file import default_labels, read_tree

NOTHING_INVESTED = "There is nothing to invest today, so today's allocation is shown as all cash."
EvpiScope = Literal["none", "root", "all"]


@dataclass(frozen=True)
class Problem:
    model: Model
    tree: Tree
    unit: float
    labels: Sequence[np.ndarray] | None  # the tree file's own, by stage
    warnings: tuple[str, ...]


def problem_of(
    case: Case,
    tree_file: Path | Sheet | None = None,
    simulator: Simulator | None = None,
    constraints: Sequence[StageConstraint] = (),
) -> Problem:
    if tree_file is not None:
        refuse_shock(case, "for a tree file, which has no market to move")
        read = read_tree(tree_file)
        tables = tables_of(case)
        spending = case.portfolio.spending
        is_indexed = keys_needing_inflation(case, tables) or (spending is not None and spending.smoothing > 0)
        tree = with_price_index(read.tree) if is_indexed else read.tree
        market = MarketTraits(tree.assets, 0 if tree.stages[0].state.size else None)
        mandate, unit = mandate_of(case, market, tree.dates, tables, constraints)
        warnings = (*read.notes, *warnings_of(case, Accounts(mandate, tree.dates), tables))
        return Problem(model_of(case, mandate), tree, unit, read.labels, warnings)
    branching = branching_of(case)
    study = prepare(case, simulator, constraints)
    model = model_of(case, study.mandate)
    model.check_size(branching, study.dates)
    tree = draw_tree(study.simulator, study.years, branching, stream(case.seed, "tree"), case.sampling.draws)
    if case.sampling.probabilities == "equal-paths":
        tree = tree.with_equal_paths()
    return Problem(model, tree, study.unit, None, study.warnings)


def solve_problem(problem: Problem, evpi: EvpiScope = "root") -> tuple[SolvedTree, dict[str, Any]]:
    """The optimum, and its summary in money."""
    tree, unit = problem.tree, problem.unit
    problem.model.import_engine(tree.dates)
    started = time.perf_counter()
    solved = problem.model.solve(tree)
    solve_ended = time.perf_counter()
    stages = range({"none": 0, "root": 1, "all": len(tree.stages)}[evpi])
    reach = tree.path_probabilities()
    mean_evpi = [unit * float(reach[stage] @ solved.evpi(stage)) for stage in stages]
    marginal = float(solved.marginal_evpi(0)[0]) if stages else None
    seconds = {"solve": solve_ended - started, "evpi": time.perf_counter() - solve_ended}
    ruin_probability, unpaid = solved.ruin()
    return solved, {
        "value": unit * solved.value,
        "in_sample": True,
        "allocation": dict(zip(solved.mandate.assets, solved.allocation.tolist(), strict=True)),
        "engine": solved.engine,
        "engine_note": solved.note,
        "scenarios": tree.scenario_count,
        "nodes": tree.node_count,
        "evpi": mean_evpi[0] if stages else None,
        "marginal_evpi": marginal,
        **({"mean_evpi_by_stage": mean_evpi} if evpi == "all" else {}),
        "ruin": {"probability": ruin_probability, "amount": unit * unpaid},
        "arbitrage_share": arbitrage_share(tree),
        "seconds": seconds,
        "warnings": [*problem.warnings, *caveats(solved)],
    }


def caveats(solved: SolvedTree) -> list[str]:
    """Ways in which this optimum is not simply the case's objective under the case's limits."""
    # Benders always reports its gap, which is no cause for a warning.
    found = [solved.note] if solved.note and solved.engine != "benders" else []
    if any((amounts > NEGLIGIBLE).any() for amounts in solved.unpaid):
        found.append("Money runs out in some scenarios. The value is net of a charge for what goes unpaid.")
    if any((amounts > NEGLIGIBLE).any() for amounts in solved.excess_turnover):
        found.append(
            "Paying withdrawals forces turnover past max_turnover in some scenarios, which the value is charged for."
        )
    if any((amounts > NEGLIGIBLE).any() for amounts in solved.forced_sales):
        found.append("More than max_sale is sold in some scenarios, at forced_sale_discount.")
    if solved.below_floor:
        found.append("Some scenarios end with so little that power utility is continued by its tangent.")
    if solved.holdings[0].sum() < NEGLIGIBLE:
        found.append(NOTHING_INVESTED)
    return found


def write_nodes(path: Path, problem: Problem, solved: SolvedTree) -> None:
    """One row for each node. At the horizon the holdings are those brought in, as nothing is traded."""
    tree, unit = problem.tree, problem.unit
    reach, closing = tree.path_probabilities(), solved.closing_holdings()
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["node", "stage", "probability", "value", "evpi", "marginal_evpi", *map(as_text, solved.mandate.assets)]
        )
        for stage, (labels, held) in enumerate(
            zip(problem.labels or default_labels(tree), [*solved.holdings, closing], strict=True)
        ):
            figures = [unit * solved.values(stage), unit * solved.evpi(stage), solved.marginal_evpi(stage)]
            rows = np.column_stack([reach[stage], *figures, unit * held]).tolist()
            writer.writerows([as_text(str(label)), stage, *row] for label, row in zip(labels, rows, strict=True))


def with_price_index(tree: Tree) -> Tree:
    """A tree file's ``inflation`` column, taken out of the assets and compounded into a state: the log price index."""
    column = find_name(INFLATION, tree.assets)
    if column is None:
        return tree
    stages, log_prices = [], np.zeros(1)
    for stage in tree.stages:
        if (stage.returns[:, column] <= 0).any():
            raise InputError("A tree's inflation is the gross rise in prices: write 1.02 for 2%.")
        log_prices = log_prices[stage.parent] + np.log(stage.returns[:, column])
        stages.append(replace(stage, state=log_prices[:, None], returns=np.delete(stage.returns, column, axis=1)))
    return Tree(tuple(stages), tree.years, tree.assets[:column] + tree.assets[column + 1 :])


def with_inflation_column(tree: Tree, mandate: Mandate) -> Tree:
    """The inverse, for a mandate that reads prices."""
    if mandate.price_column is None or not mandate.reads_prices:
        return tree
    stages = []
    for before, stage in zip((tree.stages[0], *tree.stages), tree.stages, strict=False):
        rise = np.exp(stage.state[:, mandate.price_column] - before.state[stage.parent, mandate.price_column])
        stages.append(replace(stage, returns=np.column_stack([stage.returns, rise])))
    return Tree(tuple(stages), tree.years, (*tree.assets, INFLATION))
