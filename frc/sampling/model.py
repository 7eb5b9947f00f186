"""The FRC asset-allocation problem on a tree, solved by whichever engine suits it."""

import importlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from frc.engines import ENGINES, general_engine
from frc.engines.program import Penalty, Program
from frc.engines.protocol import DEFAULT_TIME_LIMIT
from frc.engines.recursion import Recursion
from frc.errors import InfeasibleError, InputError, SolverError
from frc.portfolio.accounts import Accounts, Step
from frc.portfolio.mandate import Arrears, Mandate
from frc.portfolio.objectives import Objective
from frc.runtime.sizes import check_program_nodes
from frc.sampling.evpi import SolvedProgram
from frc.sampling.solved_tree import SolvedTree
from frc.trees.branching import balanced_node_count
from frc.trees.tree import Tree
from simulators.protocol import Floats

if TYPE_CHECKING:
    from frc.engines.stamping import Template

_TOO_LARGE = "For a general engine, the tree"
# A utility with a scale of its own is solved again around its own answer if marginal utility there was this far from 1.
_WORST_UTILITY_SCALE = 10.0
_MOST_RECENTRINGS = 4


class Model:
    """One mandate, to be solved on any number of trees.

    ``penalties`` gives the charge for foresight on each step of a tree, in the units of the
    mandate's utility exactly as it is passed in.
    """

    def __init__(
        self,
        mandate: Mandate,
        engine: str = "auto",
        time_limit: float = DEFAULT_TIME_LIMIT,
        penalties: Callable[[Tree], Sequence[Penalty]] | None = None,
    ) -> None:
        if engine not in ENGINES:
            raise InputError(f"Unknown engine {engine!r}. Use one of: {', '.join(ENGINES)}.")
        self.mandate, self._engine, self._time_limit, self._penalties = mandate, engine, time_limit, penalties
        self._templates: dict[object, list[Template]] = {}

    def import_engine(self, dates: Floats) -> None:
        """Do the imports that a solve needs, so that timing one leaves them out."""
        if not self._by_recursion(dates):
            importlib.import_module("frc.engines.stamping")
            general_engine(self._engine)

    def check_size(self, branching: Sequence[int], dates: Floats) -> None:
        """Refuse a balanced tree that is too large to solve, before it is drawn."""
        if not self._by_recursion(dates):
            check_program_nodes(balanced_node_count(branching), _TOO_LARGE)

    def program(self, tree: Tree) -> Program:
        accounts = Accounts(self.mandate, tree.dates)
        return self._program(accounts, tree, accounts.along(tree))

    def settled_program(self, tree: Tree) -> Program:
        """The programme whose optimum ``solve`` reports. With withdrawals, only solving tells which one that is."""
        if any(map(Accounts(self.mandate, tree.dates).withdraws, range(len(tree.years)))):
            with suppress(InfeasibleError):  # an infeasible programme is still worth studying
                solved = self.solve(tree)
                return self._program(solved.accounts, tree, solved.steps, solved.restriction)
        return self.program(tree)

    def solve(self, tree: Tree) -> SolvedTree:
        if tree.assets != self.mandate.market_assets:
            raise InputError(f"The tree's assets {tree.assets} are not the mandate's {self.mandate.market_assets}.")
        accounts = Accounts(self.mandate, tree.dates)
        steps = accounts.along(tree)
        if self._by_recursion(tree.dates):
            found = Recursion(self.mandate, tree, steps, self._penalties(tree) if self._penalties else ())
            none = [np.zeros(stage.size) for stage in tree.stages[:-1]]
            return SolvedTree(
                tree, accounts, steps, "recursion", "", found.values, found.holdings, none, none, none,
                found.terminal_wealth, found.evpi, found.multipliers,
            )  # fmt: skip
        if self._penalties or self.mandate.elastic_turnover:
            # A relaxation: it may default by choice, which keeps an upper bound valid and the problem convex.
            return self._solve_centred(accounts, tree, steps)
        return self._solve_paying_first(accounts, tree, steps)

    def _solve_paying_first(self, accounts: Accounts, tree: Tree, steps: Sequence[Step]) -> SolvedTree:
        """Where a scenario stops branching it knows its returns, and would default to invest the money.

        So default is first deterred, which shows where the money must run out. Only there is the loan then offered.
        """
        deterred = self._solve_centred(accounts.with_mandate(arrears=Arrears.DETERRED), tree, steps)
        if not (deterred.uses_arrears or accounts.charges_breaches):  # a deterrent would overstate that charge
            return deterred
        with suppress(InfeasibleError):  # arrears are a last resort, not a way to save on precautions
            return self._solve_if_possible(accounts.with_mandate(arrears=Arrears.FORBIDDEN), tree, steps)
        on_loan = self._solve_centred(accounts, tree, steps)
        if not on_loan.defaults_by_choice:
            return on_loan
        return self._solve_if_possible(accounts, tree, steps, deterred.most_unpaid)

    def _solve_if_possible(
        self, accounts: Accounts, tree: Tree, steps: Sequence[Step], most_unpaid: Sequence[Floats] = ()
    ) -> SolvedTree:
        """For a problem with few answers or none. Not every engine can tell that from its own failure; ``auto`` can."""
        if self._engine != "auto":
            with suppress(SolverError):
                return self._solve_centred(accounts, tree, steps, most_unpaid)
            return Model(self.mandate, "auto", self._time_limit)._solve_centred(accounts, tree, steps, most_unpaid)
        return self._solve_centred(accounts, tree, steps, most_unpaid)

    def _solve_centred(
        self, accounts: Accounts, tree: Tree, steps: Sequence[Step], most_unpaid: Sequence[Floats] = ()
    ) -> SolvedTree:
        objective = accounts.mandate.objective
        if objective.is_in_wealth or self._penalties:
            return self._solve_program(accounts, tree, steps, most_unpaid)
        reach = tree.path_probabilities()[-1]
        guess = _equal_weight_wealth(accounts.mandate, tree, steps)
        objective = objective.adapted_to(np.maximum(guess, 0.01 * max(guess.max(), 1.0)), reach)
        # A rounded reference lets the trees of one sampler run share their compiled dates.
        objective = objective.with_constant(1.1 ** round(np.log(objective.constant) / np.log(1.1)))
        for _ in range(_MOST_RECENTRINGS):
            solved = self._solve_program(accounts.with_mandate(objective=objective), tree, steps, most_unpaid)
            if 1 / _WORST_UTILITY_SCALE < objective.marginal(np.asarray(solved.value)) < _WORST_UTILITY_SCALE:
                break
            objective = objective.adapted_to(solved.terminal_wealth, reach)
        return solved

    def _by_recursion(self, dates: Floats) -> bool:
        possible = Accounts(self.mandate, dates).is_unconstrained
        if self._engine == "recursion" and not possible:
            raise InputError(
                "The recursion engine solves the wealth objective without limits or withdrawals only. Use auto."
            )
        return possible and self._engine in ("auto", "recursion")

    def _compiled(self, accounts: Accounts) -> "list[Template]":
        from frc.engines.stamping import compile_dates

        key = tuple(accounts.dates), accounts.mandate.objective, accounts.mandate.arrears
        if key not in self._templates:
            self._templates[key] = compile_dates(accounts)
        return self._templates[key]

    def _program(
        self, accounts: Accounts, tree: Tree, steps: Sequence[Step], most_unpaid: Sequence[Floats] = ()
    ) -> Program:
        """``most_unpaid``, if it is given, is as ``SolvedTree.most_unpaid``. A node without a limit holds nothing."""
        from frc.engines.stamping import stamp, total_of

        check_program_nodes(tree.node_count, _TOO_LARGE)
        penalties = self._penalties(tree) if self._penalties else ()
        blocks = list(stamp(self._compiled(accounts), accounts, tree, steps, penalties).blocks)
        for stage, most in enumerate(most_unpaid):
            held, unpaid = (total_of(family, blocks[stage].column_names) > 0 for family in ("holdings", "unpaid"))
            upper = np.where(unpaid, most[:, None], blocks[stage].upper)
            blocks[stage] = replace(blocks[stage], upper=np.where(np.outer(np.isinf(most), held), 0.0, upper))
        return Program(tuple(blocks))

    def _solve_program(
        self, accounts: Accounts, tree: Tree, steps: Sequence[Step], most_unpaid: Sequence[Floats]
    ) -> SolvedTree:
        from frc.engines.stamping import total_of
        from frc.portfolio.stage_model import holding_name

        mandate, engine = accounts.mandate, general_engine(self._engine)
        program = self._program(accounts, tree, steps, most_unpaid)
        try:
            solution = engine(program, self._time_limit)
        except InfeasibleError as error:
            if mandate.arrears is Arrears.FORBIDDEN:
                raise
            raise self._explain_infeasibility(program, accounts) from error
        solved = SolvedProgram(program, solution, engine, self._time_limit)
        trading = list(zip(program.blocks[:-1], solution.decisions, strict=False))
        held = [[block.column_names.index(holding_name(asset)) for asset in mandate.assets] for block, _ in trading]

        def amounts(family: str) -> list[Floats]:
            return [x @ total_of(family, block.column_names) for block, x in trading]

        def evpi(stage: int) -> Floats:
            if stage or mandate.objective.free_threshold is None:
                return solved.evpi(stage)
            return _root_evpi_with_threshold(
                solved, mandate.objective, bool(self._penalties or accounts.has_running_rewards)
            )

        return SolvedTree(
            tree,
            accounts,
            steps,
            solution.engine,
            solution.note,
            solution.values,
            [np.maximum(x[:, columns], 0.0) for (_, x), columns in zip(trading, held, strict=True)],
            amounts("unpaid"),
            amounts("excess_turnover"),
            amounts("forced_sale"),
            solution.decisions[-1][:, program.blocks[-1].column_names.index("wealth")],
            evpi,
            lambda: [multiplier[:, columns] for multiplier, columns in zip(solved.multipliers(), held, strict=True)],
            penalised=bool(self._penalties),
            restriction=most_unpaid,
        )

    def _explain_infeasibility(self, program: Program, accounts: Accounts) -> InfeasibleError | SolverError:
        from frc.engines.verdicts import find_conflict

        limits = {row: name for template in self._compiled(accounts) for row, name in template.limit_rows.items()}
        conflict = find_conflict(program, limits, self._time_limit)
        if conflict is None:
            return SolverError(f"The {self._engine} engine called a feasible problem infeasible. Try another engine.")
        stage, rows = conflict
        when = f"in year {accounts.dates[stage]:g} in every scenario" if stage else "today (year 0)"
        keys = [limits[row].replace("[", ".", 1).removesuffix("]") for row in rows]
        return InfeasibleError(f"Infeasible: no trade meets {' and '.join(keys)} {when}. Loosen one of these limits.")


def _root_evpi_with_threshold(solved: SolvedProgram, objective: Objective, charged: bool) -> Floats:
    """The threshold is part of the objective, not a trade: foresight must not pick one for each scenario."""
    program = solved.program
    if not charged:
        wealth = solved.foresight(0, np.arange(program.blocks[-1].size))
        return np.array([max(objective.value(wealth, program.path_probabilities()[-1]) - solved.value, 0.0)])
    root = program.blocks[0]
    is_threshold = np.array(root.column_names) == "threshold"
    lower, upper = (np.where(is_threshold, solved.solution.decisions[0], bound) for bound in (root.lower, root.upper))
    pinned = Program((replace(root, lower=lower, upper=upper), *program.blocks[1:]))
    return replace(solved, program=pinned).evpi(0)


def _equal_weight_wealth(mandate: Mandate, tree: Tree, steps: Sequence[Step]) -> Floats:
    wealth = mandate.holdings.sum() + steps[0].flow
    for stage, step in zip(tree.stages[1:], steps[1:], strict=True):
        wealth = np.maximum(wealth[stage.parent], 0.0) * step.growth.mean(axis=1) + step.flow
    return wealth
