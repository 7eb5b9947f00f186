import highspy
import pytest

from frc.smps.writing import Writer
from tests.frc.smps.samples import CORE, OPTIMUM, TIME, RandomProblem, optimum, read


def highs_optimum(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


def written_optima(problem, folder):
    writer = Writer(problem.program(problem.enumerate()), "a name")
    (folder / "a.mps").write_text("\n".join(writer.equivalent()) + "\n")
    return optimum(*map("\n".join, (writer.core(), writer.time(), writer.stoch()))), highs_optimum(folder / "a.mps")


def test_random_costs_sides_bounds_and_coefficients_read_back(tmp_path):
    made = RandomProblem(2)
    assert written_optima(read(*made.texts("BLOCKS")), tmp_path) == pytest.approx([made.referee()] * 2, rel=1e-9)


def test_ranges_open_bounds_and_a_constant_read_back(tmp_path):
    core = CORE.replace("ENDATA", " RHS COST -5\nRANGES\n R BUDGET 85\nBOUNDS\n MI B SELL\n UP B SELL 70\nENDATA")
    assert written_optima(read(core, TIME), tmp_path) == pytest.approx([OPTIMUM + 5] * 2)
