"""What one node does in each sweep of the predictor-corrector method.

With x the columns, z their prices, y the duals and s the slacks of the rows, a node's optimality conditions are

    reward - quadratic x + slope - own' y - E[link' y of the children] + z = 0
    own x + link x_parent + s = limit,     x z = s y = mu,     slope = weight x^-risk_aversion

All are conditional on reaching the node, so its probability appears only in the means over children.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from frc.engines.interior import kernel as k
from frc.engines.interior.elimination import Elimination, dot
from frc.engines.interior.standard_form import Shape, StandardForm
from frc.engines.interior.tracing import Assembly, Number, Trace, magnitude

Sweep = IntEnum("Sweep", "START FACTOR PREDICT RESTART CORRECT DIRECT FINISH", start=0)
UPWARD = (Sweep.FACTOR, Sweep.CORRECT)
# What the iteration tells the nodes of a tree.
Control = IntEnum(
    "Control", "PRIMAL_STEP DUAL_STEP KEPT TARGET LEAST_TARGET MOST_TARGET SECOND_ORDER DAMPING DUAL_MARGIN", start=0
)
# What they tell it: expected sums over the tree, then maxima.
Total = IntEnum(
    "Total",
    "TARGETS PRODUCTS RESIDUAL SIZE PRIMAL_CHANGE DUAL_CHANGE JOINT_CHANGE "
    "INFEASIBILITY NODE_ERROR PRIMAL_RATIO DUAL_RATIO",
    start=0,
)
FIRST_MAXIMUM = Total.INFEASIBILITY

_PRIMAL_MARGIN = 0.3  # at the start, as a share of a node's largest column
_ROUNDING = 4e-16  # of a pivot's terms
_PIVOT_FLOOR = 1e-12  # for redundant rows and idle columns
_SLOPE_ERROR_WEIGHT = 1e-6  # so that convergence implies a slope of the right size, even where it is tiny


@dataclass(frozen=True)
class StageCode:
    """A stage's instructions, and the slots through which data goes in and out."""

    assembly: Assembly
    first_message: int
    first_data: int  # probability, probability of reaching the node, then the per-node arrays of ``stage_data``
    decisions: list[int]
    duals: list[int]


@lru_cache(maxsize=256)
def stage_code(shape: Shape) -> StageCode:
    return _Node(shape).code()


class _Node:
    """Primal variables are the columns, then the slacks. Dual ones are the rows' duals, the prices, then the slope."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self.trace = shape, Trace()
        trace = self.trace
        # Children find the passed columns and their steps in the first slots, whatever else a stage holds.
        passed, passed_steps = trace.reserve(len(shape.passed)), trace.reserve(len(shape.passed))
        self.inherited = len({position for _, position in shape.link})
        self.first_message = trace.slots
        trace.reserve(self.inherited * (self.inherited + 5) // 2)
        self.first_data = trace.slots
        self.probability, self.reach = (trace.fixed(k.LOAD, slot) for slot in trace.reserve(2))
        self.form = form = StandardForm(shape, trace)
        self.width, self.height = form.width, len(form.rows)
        inequalities = [index for index, row in enumerate(form.rows) if not row.is_equality]
        self.slack = {row: self.width + index for index, row in enumerate(inequalities)}
        self.price = {column: self.height + index for index, column in enumerate(shape.non_negative)}
        self.pairs = [*self.price.items(), *((slack, row) for row, slack in self.slack.items())]
        self.slope = self.height + len(self.price)
        self.powered = [] if shape.power_column is None else [shape.power_column]
        self.positive_duals = [dual for _, dual in self.pairs] + [self.slope] * len(self.powered)

        def primal_slots(of_passed: list[int]) -> list[int]:
            known = dict(zip(shape.passed, of_passed, strict=True))
            return [known[j] if j in known else trace.reserve(1)[0] for j in range(self.width + len(self.slack))]

        self.primal_slots, self.dual_slots = primal_slots(passed), trace.reserve(self.slope + len(self.powered))
        self.primal_step_slots, self.dual_step_slots = primal_slots(passed_steps), trace.reserve(len(self.dual_slots))

    def code(self) -> StageCode:
        sweeps = self.start, self.factor, self.predict, self.restart, self.correct, self.direct, self.finish
        for self.trace.sweep, sweep in enumerate(sweeps):
            sweep()
        return StageCode(
            self.trace.assemble(), self.first_message, self.first_data, self.primal_slots[: self.width], self.answers
        )

    def start(self) -> None:
        x: list[Number] = [float(index >= self.width) for index in range(len(self.primal_slots))]
        y: list[Number] = [float(index in self.positive_duals) for index in range(len(self.dual_slots))]
        for column, price in self.price.items():
            # A heavily penalised column starts near zero.
            y[price] = self.trace.largest([-self.form.reward[column], 1.0])
            x[column] = 1.0 / y[price]
        for row, slack in self.slack.items():
            # A distant limit starts slack, so that it does not pull the columns toward it.
            x[slack] = self.trace.largest([self.form.rows[row].limit, 1.0])
            y[row] = 1.0 / x[slack]
        self._store(self.primal_slots, x)
        self._store(self.dual_slots, y)

    def factor(self) -> None:
        """Upward: take the last step, measure the residuals, factorise, and reduce the predictor's right side."""
        trace = self.trace
        primal_step, dual_step = self._control(Control.PRIMAL_STEP), self._control(Control.DUAL_STEP)
        x = self._advance(self.primal_slots, self.primal_step_slots, primal_step, [p for p, _ in self.pairs])
        y = self._advance(self.dual_slots, self.dual_step_slots, dual_step, self.positive_duals)
        # The parent takes its own step later in this sweep.
        before = [
            self._moved(trace.read(k.FROM_PARENT, at), step, primal_step, self.shape.inherited_non_negative[at])
            for at, step in enumerate(self._parent_step())
        ]
        self._measure(x, y, before)
        self._factorise(x, y)
        self.reduced = self._reduce(x, y, [0.0] * len(self.pairs))

    def predict(self) -> None:
        """Downward: the step that aims straight at the optimum."""
        x, y = self._load(self.primal_slots), self._load(self.dual_slots)
        dx, dy = self._direction(x, y, [0.0] * len(self.pairs))
        for total, first, second in ((Total.PRIMAL_CHANGE, dx, y), (Total.DUAL_CHANGE, x, dy)):
            self.trace.write(k.TREE_SUM, total, self.reach * self._paired(first, second))

    def restart(self) -> None:
        """Take the first predictor in full, and move what must be positive well inside its bound."""
        x, y = (
            [a + b for a, b in zip(self._load(slots), self._load(steps), strict=True)]
            for slots, steps in ((self.primal_slots, self.primal_step_slots), (self.dual_slots, self.dual_step_slots))
        )
        largest = self.trace.largest
        primal_margin = _PRIMAL_MARGIN * largest([1.0, *map(magnitude, x[: self.width])])
        dual_margin = self._control(Control.DUAL_MARGIN) * largest([1.0, *map(magnitude, y[: self.height])])
        for index in self.positive_duals:
            y[index] = magnitude(y[index]) + dual_margin
        for primal, dual in self.pairs:
            x[primal] = magnitude(x[primal]) + primal_margin * dual_margin / y[dual]
        self._store(self.primal_slots, x)
        self._store(self.dual_slots, y)

    def _target(self) -> Number:
        """Mu at this node. In inverse proportion to its probability, it lets an unlikely node push back in time."""
        largest = self.trace.largest
        target = largest([self._control(Control.TARGET) / self.reach, self._control(Control.LEAST_TARGET)])
        return -largest([-target, -self._control(Control.MOST_TARGET)])

    def correct(self) -> None:
        """Upward: reduce the right side that centres the predictor and allows for its curvature."""
        target, weight = self._target(), self._control(Control.SECOND_ORDER)
        dx, dy = self._load(self.primal_step_slots), self._load(self.dual_step_slots)
        self.targets = [target - weight * (dx[primal] * dy[dual]) for primal, dual in self.pairs]
        self.reduced = self._reduce(self._load(self.primal_slots), self._load(self.dual_slots), self.targets)

    def direct(self) -> None:
        """Downward: the step to be taken."""
        self._direction(self._load(self.primal_slots), self._load(self.dual_slots), self.targets)

    def finish(self) -> None:
        duals: list[Number] = [0.0] * len(self.shape.equalities)
        for row, dual in zip(self.form.rows, self._load(self.dual_slots), strict=False):
            if row.origin is not None:
                duals[row.origin] = duals[row.origin] + row.sign * dual
        spare = self.dual_step_slots[: len(duals)]
        self.answers = spare + self.trace.reserve(len(duals) - len(spare))
        self._store(self.answers, duals)

    def _measure(self, x: list[Number], y: list[Number], before: list[Number]) -> None:
        """Set ``residuals``, for each column and row, which leave out the prices and slacks."""
        trace, form = self.trace, self.form
        gradient = [
            reward - quadratic * x[j]
            for j, (reward, quadratic) in enumerate(zip(form.reward, form.quadratic, strict=True))
        ]
        size = magnitude(form.constant + dot(gradient, x[: self.width]))
        error: Number = 0.0
        for column in self.powered:
            # In logarithms the slope's equation is nearly linear, even at a high risk aversion.
            log_x, log_slope = (trace.apply(k.LOGARITHM, value) for value in (x[column], y[self.slope]))
            self.slope_error = form.log_power_weight - form.risk_aversion * log_x - log_slope
            gradient[column] = gradient[column] + y[self.slope]
            size = size + y[self.slope] * x[column] / (1.0 + form.risk_aversion)
            error = magnitude(self.slope_error) * y[self.slope] * (1.0 + x[column])
        for position, column in enumerate(self.shape.passed):
            gradient[column] = gradient[column] - self._from_children(len(self.shape.passed) + position)
        used: list[Number] = [0.0] * self.inherited
        room = []
        for row, dual in zip(form.rows, y, strict=False):
            left = row.limit
            for column, value in row.own.items():
                gradient[column], left = gradient[column] - value * dual, left - value * x[column]
            for position, value in row.link.items():
                used[position], left = used[position] + value * dual, left - value * before[position]
            room.append(left)
        for position, value in enumerate(used):
            self._to_parent(self.inherited + position, value)
        self.residuals = gradient + room

        scale = 1.0 + trace.largest(magnitude(value) for value in x[: self.width])
        dual_errors = [
            magnitude(value + y[self.price[j]] if j in self.price else value) for j, value in enumerate(gradient)
        ]
        breaches = [magnitude(value - x[self.slack[i]] if i in self.slack else value) for i, value in enumerate(room)]
        off_curve = [_SLOPE_ERROR_WEIGHT * magnitude(self.slope_error) for _ in self.powered]
        error = error + dot(dual_errors, [1.0 + magnitude(value) for value in x[: self.width]])
        products = self._paired(x, y)
        dual_scale = trace.largest(magnitude(value) for value in y[: self.height])
        self.typical_curvature, worth = dual_scale / scale, 1.0 + scale * dual_scale
        trace.write(k.TREE_SUM, Total.TARGETS, self.reach * self._target() * float(len(self.pairs)))
        trace.write(k.TREE_SUM, Total.PRODUCTS, self.reach * products)
        trace.write(k.TREE_SUM, Total.RESIDUAL, self.reach * (error + dot(breaches, map(magnitude, y[: self.height]))))
        trace.write(k.TREE_SUM, Total.SIZE, self.reach * size)
        trace.write(k.TREE_MAX, Total.INFEASIBILITY, trace.largest([trace.largest(breaches) / scale, *off_curve]))
        trace.write(k.TREE_MAX, Total.NODE_ERROR, (products + error) / worth)
        for column in self.powered:
            self.residuals[column] = self.residuals[column] + y[self.slope] * self.slope_error

    def _factorise(self, x: list[Number], y: list[Number]) -> None:
        form, width, passed = self.form, self.width, self.shape.passed
        parent = width + self.height
        signs = [1.0] * width + [-1.0] * self.height + [1.0] * self.inherited
        floors = {
            1.0: _PIVOT_FLOOR + self._control(Control.DAMPING) * self.typical_curvature,
            -1.0: _PIVOT_FLOOR / (1.0 + self.typical_curvature),
        }
        block = Elimination(self.trace, signs, _ROUNDING, floors)
        for column, quadratic in enumerate(form.quadratic):
            block.add(column, column, quadratic + (y[self.price[column]] / x[column] if column in self.price else 0.0))
        for column in self.powered:
            block.add(column, column, form.risk_aversion * y[self.slope] / x[column])
        for message, (first, second) in enumerate(_triangle(len(passed)), start=2 * len(passed)):
            block.add(passed[first], passed[second], self._from_children(message))
        for index, row in enumerate(form.rows):
            for column, value in row.own.items():
                block.add(width + index, column, value)
            for position, value in row.link.items():
                block.add(width + index, parent + position, value)
            if index in self.slack:
                block.add(width + index, width + index, -(x[self.slack[index]] / y[index]))

        # The order: free columns with the equalities that define them, column bounds, columns, then rows.
        columns, rows = list(range(width)), dict(enumerate(form.rows, start=width))
        for column in [column for column in columns if column not in self.price]:
            defining = [
                index
                for index, row in rows.items()
                if row.is_equality and column in row.nonzero and block.is_original(index, column)
            ]
            if defining:
                chosen = min(defining, key=lambda index: len(rows[index].own))
                block.eliminate_pair(column, chosen)
                columns.remove(column)
                del rows[chosen]
        early = [index for index, row in rows.items() if row.origin is None and not row.is_equality]
        for group in (early, columns, [index for index in rows if index not in early]):
            block.eliminate_each(group)
        for message, (first, second) in enumerate(_triangle(self.inherited), start=2 * self.inherited):
            self._to_parent(message, block.entry(parent + first, parent + second))
        self.block = block

    def _reduce(self, x: list[Number], y: list[Number], targets: list[Number]) -> list[Number]:
        """``targets`` are the products that the pairs should have after the step."""
        right_side = self.residuals + [0.0] * self.inherited
        for (primal, dual), target in zip(self.pairs, targets, strict=True):
            if primal < self.width:
                right_side[primal] = right_side[primal] + target / x[primal]
            else:
                right_side[self.width + dual] = right_side[self.width + dual] - target / y[dual]
        for position, column in enumerate(self.shape.passed):
            right_side[column] = right_side[column] + self._from_children(position)
        reduced = self.block.forward(right_side)
        for position, value in enumerate(reduced[self.width + self.height :]):
            self._to_parent(position, value)
        return reduced

    def _direction(self, x: list[Number], y: list[Number], targets: list[Number]) -> tuple[list[Number], list[Number]]:
        solution = self.block.backward(self.reduced, self._parent_step())
        dx = solution[: self.width] + [0.0] * len(self.slack)
        dy = solution[self.width : self.width + self.height] + [0.0] * (len(y) - self.height)
        primal_falls, dual_falls = [], []  # each step as a share of the way to zero
        for (primal, dual), target in zip(self.pairs, targets, strict=True):
            if primal < self.width:
                rise = dx[primal] / x[primal]
                fall = 1.0 + rise - target / (x[primal] * y[dual])
                dy[dual] = -(fall * y[dual])
            else:
                rise = dy[dual] / y[dual]
                fall = 1.0 + rise - target / (x[primal] * y[dual])
                dx[primal] = -(fall * x[primal])
            primal_falls.append(-rise if primal < self.width else fall)
            dual_falls.append(fall if primal < self.width else -rise)
        for column in self.powered:
            dual_falls.append(self.form.risk_aversion * dx[column] / x[column] - self.slope_error)
            dy[self.slope] = -(dual_falls[-1] * y[self.slope])
        self._store(self.primal_step_slots, dx)
        self._store(self.dual_step_slots, dy)
        self.trace.write(k.TREE_MAX, Total.PRIMAL_RATIO, self.trace.largest(primal_falls))
        self.trace.write(k.TREE_MAX, Total.DUAL_RATIO, self.trace.largest(dual_falls))
        self.trace.write(k.TREE_SUM, Total.JOINT_CHANGE, self.reach * self._paired(dx, dy))
        return dx, dy

    def _paired(self, x: list[Number], y: list[Number]) -> Number:
        return dot((x[primal] for primal, _ in self.pairs), (y[dual] for _, dual in self.pairs))

    def _advance(self, slots: list[int], step_slots: list[int], length: Number, positive: list[int]) -> list[Number]:
        moved: list[Number] = []
        for index, (slot, step_slot) in enumerate(zip(slots, step_slots, strict=True)):
            value, step = self._load([slot, step_slot])
            moved.append(self._moved(value, step, length, index in positive))
            self.trace.write(k.STORE, slot, moved[-1])
        return moved

    def _moved(self, value: Number, step: Number, length: Number, is_positive: bool) -> Number:
        """A step may pass a bound. What must be positive then keeps a share of its value."""
        moved = self.trace.apply(k.ADVANCE, length, step, value)
        return self.trace.largest([moved, self._control(Control.KEPT) * value]) if is_positive else moved

    def _parent_step(self) -> list[Number]:
        return [self.trace.read(k.FROM_PARENT, self.inherited + position) for position in range(self.inherited)]

    def _control(self, control: int) -> Number:
        return self.trace.read(k.FROM_TREE, control)

    def _from_children(self, message: int) -> Number:
        return self.trace.read(k.FROM_CHILDREN, message)

    def _to_parent(self, message: int, value: Number) -> None:
        self.trace.write(k.STORE, self.first_message + message, self.probability * value)

    def _load(self, slots: list[int]) -> list[Number]:
        return [self.trace.read(k.LOAD, slot) for slot in slots]

    def _store(self, slots: list[int], values: list[Number]) -> None:
        for slot, value in zip(slots, values, strict=True):
            self.trace.write(k.STORE, slot, value)


def _triangle(size: int) -> list[tuple[int, int]]:
    return [(first, second) for first in range(size) for second in range(first + 1)]
