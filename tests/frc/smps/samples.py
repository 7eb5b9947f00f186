"""Problems of our own, as text, and a referee that shares no code with the reader."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from frc.engines import highs
from frc.smps.analysis import solve_tree
from frc.smps.lines import Source
from frc.smps.problem import read_problem

# A newsvendor who buys at 1 and sells at 3, with demand of 10, 20 or 40. It is best to buy 20, for a cost of -31.
# With foresight the cost is -2 * 23. Buying the mean demand of 23 costs 23 - 3 * (3 + 8 + 6.9) = -30.7.
CORE = """\
NAME          NEWS
ROWS
 N  COST
 L  BUDGET
 L  STOCK
 L  DEMAND
COLUMNS
    BUY       COST      1.0            BUDGET    1.0
    BUY       STOCK     -1.0
    SELL      COST      -3.0           STOCK     1.0
    SELL      DEMAND    1.0
RHS
    RHS       BUDGET    100.0          DEMAND    10.0
ENDATA
"""
TIME = """\
TIME          NEWS
PERIODS
    BUY       BUDGET                   TODAY
    SELL      STOCK                    LATER
ENDATA
"""
INDEP = """\
STOCH         NEWS
INDEP         DISCRETE
    RHS       DEMAND    10.0           LATER     0.3
    RHS       DEMAND    20.0           LATER     0.4
    RHS       DEMAND    40.0           LATER     0.3
ENDATA
"""
BLOCKS = """\
STOCH         NEWS
BLOCKS        DISCRETE
 BL WEATHER   LATER     0.3
    RHS       DEMAND    10.0
 BL WEATHER   LATER     0.4
    RHS       DEMAND    20.0
 BL WEATHER   LATER     0.3
    RHS       DEMAND    40.0
ENDATA
"""
SCENARIOS = """\
STOCH         NEWS
SCENARIOS     DISCRETE
 SC LOW       'ROOT'    0.3            TODAY
    RHS       DEMAND    10.0
 SC MID       LOW       0.4            LATER
    RHS       DEMAND    20.0
 SC HIGH      MID       0.3            LATER
    RHS       DEMAND    40.0
ENDATA
"""
OPTIMUM, WAIT_AND_SEE, WITH_MEAN_DECISION = -31.0, -46.0, -30.7


def read(core=CORE, time=TIME, stoch=INDEP):
    return read_problem(Source("a.cor", core), Source("a.tim", time), Source("a.sto", stoch))


def solved(problem, engine=highs.solve):
    return solve_tree(problem, problem.enumerate(), engine)


def optimum(*texts, **named):
    problem = read(*texts, **named)
    return problem.sign * solved(problem).value


def write_files(folder, core=CORE, time=TIME, stoch=INDEP):
    for extension, text in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"a.{extension}").write_text(text)
    return folder / "a.cor"


class RandomProblem:
    """Four periods of two rows and three columns. Rows reach back to any period, and each kind of number is random."""

    STAGES = 4

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        rows, columns = range(2 * self.STAGES), range(3 * self.STAGES)

        def draw(kind):
            return round(rng.uniform(*{"OBJ": (-3, -0.5), "RHS": (4, 9), "UP": (1, 3)}.get(kind, (-0.5, 2))), 3)

        # A key is the fields before the number on its line.
        self.core = {(f"C{c}", "OBJ"): draw("OBJ") for c in columns}
        self.core |= {
            (f"C{c}", f"R{r}"): draw("A") for c in columns for r in rows if c // 3 <= r // 2 and rng.random() < 0.6
        }
        self.core |= {("RHS", f"R{r}"): draw("RHS") for r in rows} | {
            ("UP", "BND", f"C{c}"): draw("UP") for c in columns
        }
        self.blocks = []
        for stage in range(1, self.STAGES):
            row, column = f"R{2 * stage}", f"C{3 * stage}"
            keys = {
                (column, "OBJ"): "OBJ",
                ("RHS", row): "RHS",
                ("UP", "BND", column): "UP",
                ("C0", row): "A",
                (column, row): "A",
            }
            chance = round(rng.uniform(0.2, 0.8), 2)
            self.blocks.append([(p, {key: draw(kind) for key, kind in keys.items()}) for p in (chance, 1 - chance)])

    def texts(self, form):
        def lines(numbers):
            return [f" {' '.join(key)} {value}" for key, value in numbers.items()]

        def section(prefix):
            return sorted(
                lines({k: v for k, v in self.core.items() if k[0].startswith(prefix)}),
                key=lambda line: int(line.split()[0][1:]) if prefix == "C" else 0,
            )

        core = ["NAME", "ROWS", " N OBJ", *(f" L R{r}" for r in range(2 * self.STAGES)), "COLUMNS", *section("C")]
        core += ["RHS", *section("RHS"), "BOUNDS", *section("UP")]
        time = ["TIME", "PERIODS", *(f" C{3 * t} R{2 * t} T{t}" for t in range(self.STAGES))]
        stoch = ["STOCH", f"{form} DISCRETE"]
        if form == "BLOCKS":
            for stage, block in enumerate(self.blocks, start=1):
                for chance, numbers in block:
                    stoch += [f" BL B{stage} T{stage} {chance}", *lines(numbers)]
        else:
            # Each scenario differs from its parent in one period, and inherits the periods after it.
            for path in product((0, 1), repeat=len(self.blocks)):
                name = "".join(map(str, path))
                last = name.rfind("1")
                parent = "S" + name[:last].ljust(len(name), "0") if last >= 0 else "ROOT"
                stoch.append(f" SC S{name} {parent} {self._chance(path)} T{last + 1}")
                for step in [last] if last >= 0 else range(len(path)):
                    stoch += lines(self.blocks[step][path[step]][1])
        return ["\n".join([*text, "ENDATA"]) for text in (core, time, stoch)]

    def referee(self, informed=False):
        """One copy of the core for each scenario, whose columns are shared as far as their histories are."""
        index, costs, bounds, rows, sides = {}, {}, {}, [], []
        for path in product((0, 1), repeat=len(self.blocks)):
            numbers = dict(self.core)
            for block, outcome in zip(self.blocks, path, strict=True):
                numbers |= block[outcome][1]
            own = [
                index.setdefault((c, path if informed else path[: c // 3]), len(index)) for c in range(3 * self.STAGES)
            ]
            for c, position in enumerate(own):
                costs[position] = costs.get(position, 0) + self._chance(path) * numbers[f"C{c}", "OBJ"]
                bounds[position] = 0, numbers["UP", "BND", f"C{c}"]
            for r in range(2 * self.STAGES):
                rows.append({position: numbers.get((f"C{c}", f"R{r}"), 0) for c, position in enumerate(own)})
                sides.append(numbers["RHS", f"R{r}"])
        matrix = [[row.get(position, 0) for position in costs] for row in rows]
        return linprog(list(costs.values()), matrix, sides, bounds=list(bounds.values())).fun

    def _chance(self, path):
        return float(np.prod([block[outcome][0] for block, outcome in zip(self.blocks, path, strict=True)]))
