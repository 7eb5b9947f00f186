"""From the Pyomo model of each date to a program on a whole tree.

Each date is compiled to small matrices once. Those are then stamped over the date's nodes, so
Pyomo never sees more than a few dozen variables.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn

from frc.engines.program import Block, Entries, Penalty, PowerTerm, Program
from frc.errors import InputError
from frc.portfolio.accounts import Accounts, Arrival, Step
from frc.portfolio.added_constraints import name_of
from frc.portfolio.stage_model import LIMITS, NODE_DATA, DateTerms, StageModel, column_names, stage_model
from frc.portfolio.transition import Layout, Transition
from frc.trees.tree import Tree
from simulators.protocol import Floats, Indices

_PYOMO = threading.RLock()  # it keeps state of its own while it builds a model


@dataclass(frozen=True)
class Template:
    """One date's block for a single node, and how its rows read the date's inputs."""

    block: Block
    reading: Floats  # (rows, inputs), in the order of StageModel.inputs
    scaled_by: Indices  # for each entry of the block's own matrix, the input that multiplies it, or -1
    limit_rows: dict[str, str]  # the rows that are limits and not accounts, with the name that a user knows

    def given(self, inputs: Floats) -> Block:
        """The block with these constant inputs (1 or nodes, inputs) moved to its bounds."""
        block, brought = self.block, inputs @ self.reading.T
        if (brought == brought[:1]).all():
            brought = brought[:1]
        if (self.scaled_by >= 0).any():
            factors = np.where(self.scaled_by >= 0, inputs[:, self.scaled_by], 1.0)
            block = replace(block, own=replace(block.own, values=block.own.values * factors))
        return replace(block, row_lower=block.row_lower - brought, row_upper=block.row_upper - brought)


def compile_dates(accounts: Accounts) -> list[Template]:
    templates: list[Template] = []
    terms = [DateTerms.of(accounts, date) for date in range(accounts.steps + 1)]
    for date, own in enumerate(terms):
        with _PYOMO:
            repeats = date and own == terms[date - 1]
            templates.append(
                templates[-1] if repeats else _compile(stage_model(accounts.mandate, accounts.layout, own))
            )
    return templates


def stamp(
    templates: Sequence[Template], accounts: Accounts, tree: Tree, steps: Sequence[Step], penalties: Sequence[Penalty]
) -> Program:
    """``penalties``, if any are given, has one entry for each step."""
    today, parts = accounts.step(0, accounts.opening(), steps[0]), column_names(accounts.layout)
    blocks = [templates[0].given(inputs_of(today, steps[0].withdrawal, steps[0].liabilities))]
    for date, (template, stage, step) in enumerate(zip(templates[1:], tree.stages[1:], steps[1:], strict=True), 1):
        before = blocks[-1].column_names
        columns = np.array([before.index(name) if name in before else -1 for name in parts])
        goal, own_targets = accounts.mandate.objective.goal, accounts.targets(step)
        target = np.full(stage.size, max(goal or 0.0, 0.0)) if own_targets is None else own_targets
        data = _node_data(step.flow, step.withdrawal, step.liabilities, target)
        block = template.given(np.column_stack([np.zeros((stage.size, len(parts))), data]))
        link = _link(template.reading, accounts.layout, accounts.transition(date, step), columns)
        block = replace(block, parent=stage.parent, probability=stage.probability, link=link)
        blocks.append(_charge(block, penalties[date - 1], columns) if penalties else block)
    return Program(tuple(blocks))


def inputs_of(arrival: Arrival, withdrawal: Floats, liabilities: Floats) -> Floats:
    """The inputs of a trading date whose arrivals are known. It reads neither a threshold nor a target."""
    unread = np.zeros(len(arrival.flow))
    return np.column_stack(
        [arrival.carried.packed(), unread, _node_data(arrival.flow, withdrawal, liabilities, unread)]
    )


def total_of(family: str, columns: Sequence[str]) -> Floats:
    """The weights (columns,) that sum a Pyomo variable over its indices."""
    return np.array([name.partition("[")[0] == family for name in columns], float)


def _node_data(flow: Floats, withdrawal: Floats, liabilities: Floats, target: Floats) -> Floats:
    """In the order of ``NODE_DATA``."""
    return np.column_stack([flow, withdrawal, liabilities, target, np.sqrt(target)])


def _link(reading: Floats, layout: Layout, transition: Transition, columns: Indices) -> Entries:
    """How a date's rows read the parent's decisions: ``reading`` times the transition.

    ``columns`` are the parent's, by part of the position. The threshold is passed on unchanged.
    """
    data = dict(zip(NODE_DATA, reading.T[-len(NODE_DATA) :], strict=True))
    payment = data["withdrawal"] - data["flow"]  # what a rule pays adds to the one, and comes off the other
    payments = [payment] * (len(transition.signs) - layout.size)
    by_output = np.column_stack([reading[:, : layout.size], *payments])
    sources = columns[np.append(transition.columns, layout.threshold)]
    factors = np.column_stack([by_output[:, transition.rows], reading[:, layout.threshold]]) * (sources >= 0)
    rows, entries = np.nonzero(factors)
    places, place = np.unique([rows, sources[entries]], axis=1, return_inverse=True)
    gather = np.zeros((len(sources), places.shape[1]))
    np.add.at(gather, (entries, place.ravel()), factors[rows, entries])
    return Entries(places[0].copy(), places[1].copy(), transition.factors @ gather[:-1] + gather[-1])


def _charge(block: Block, penalty: Penalty, source_columns: Indices) -> Block:
    """Add a column equal to the penalty on the parent's decisions, and take it off the objective."""
    source_columns = source_columns[: penalty.slope.shape[1]]
    present = source_columns >= 0
    slopes = Entries(np.zeros(present.sum(), np.intp), source_columns[present], penalty.slope[:, present])
    return replace(block.with_column("penalty", link=slopes, reward=-1.0), constant=block.constant - penalty.constant)


def _compile(model: StageModel) -> Template:
    inputs = ComponentMap((variable, index) for index, variable in enumerate(model.inputs()))
    variables = [v for v in model.component_data_objects(pyo.Var) if v not in inputs]
    for variable in model.component_data_objects(pyo.Var):
        if not variable.is_continuous():
            raise InputError(
                f"The variable {name_of(variable)} is not continuous; only linear constraints can be added."
            )
    column = ComponentMap((variable, index) for index, variable in enumerate(variables))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    own, reading = np.zeros((len(constraints), len(variables))), np.zeros((len(constraints), len(inputs)))
    constants, scaled_by = np.zeros(len(constraints)), np.full(own.shape, -1)
    for row, constraint in enumerate(constraints):
        terms = generate_standard_repn(constraint.body)
        constants[row] = terms.constant
        for variable, coefficient in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            matrix, index = (reading, inputs) if variable in inputs else (own, column)
            matrix[row, index[variable]] += coefficient
        # The one product that stays linear is that of a decision and a node's own datum.
        products = [sorted(pair, key=lambda v: v in inputs) for pair in terms.quadratic_vars]
        if terms.nonlinear_expr is not None or any(datum is not model.root_of_target for _, datum in products):
            raise InputError(f"The constraint {name_of(constraint)} is not linear; only linear ones can be added.")
        for (variable, datum), coefficient in zip(products, terms.quadratic_coefs, strict=True):
            own[row, column[variable]], scaled_by[row, column[variable]] = coefficient, inputs[datum]

    lower, upper = _bounds([(v.value, v.value) if v.fixed else v.bounds for v in variables])
    row_lower, row_upper = _bounds([(constraint.lb, constraint.ub) for constraint in constraints])
    entries = np.nonzero(own)
    block = Block(
        parent=np.array([-1]),
        probability=np.ones(1),
        lower=lower,
        upper=upper,
        own=Entries(entries[0], entries[1], own[entries][None]),
        link=Entries.empty(),
        row_lower=row_lower - constants,
        row_upper=row_upper - constants,
        column_names=tuple(map(name_of, variables)),
        row_names=tuple(map(name_of, constraints)),
        **_reward(model, column),
    )
    limits = {name_of(row): str(row.index()) for row in constraints if _is_limit(model, row)}
    limits |= {name_of(row): name_of(row) for row in model.added_constraints()}
    return Template(block, reading, scaled_by[entries], limits)


def _is_limit(model: StageModel, row: Any) -> bool:
    family = row.parent_component()
    return family in model.own and family.local_name.startswith(LIMITS)


def _reward(model: StageModel, column: ComponentMap) -> dict[str, Any]:
    terms = generate_standard_repn(model.reward.expr)
    if terms.nonlinear_expr is not None or any(first is not second for first, second in terms.quadratic_vars):
        raise InputError("An objective's reward must be linear, or have squares of single variables.")
    reward, quadratic = np.zeros(len(column)), np.zeros(len(column))
    reward[[column[variable] for variable in terms.linear_vars]] = terms.linear_coefs
    quadratic[[column[variable] for variable, _ in terms.quadratic_vars]] = -2 * np.array(terms.quadratic_coefs)
    return {
        "reward": reward[None],
        "constant": np.full(1, float(terms.constant)),
        "quadratic": quadratic if quadratic.any() else None,
        "power": model.power_term and PowerTerm(column[model.power_term[0]], *model.power_term[1:]),
    }


def _bounds(pairs: Sequence[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower = np.array([[-np.inf if low is None else low for low, _ in pairs]], float)
    return lower, np.array([[np.inf if high is None else high for _, high in pairs]], float)
