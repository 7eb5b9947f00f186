import random
import re

import pytest

from frc.engines import benders
from frc.errors import InfeasibleError, InputError, SolverError
from tests.frc.smps.samples import BLOCKS, CORE, INDEP, OPTIMUM, SCENARIOS, TIME, RandomProblem, optimum, read, solved

EXPLICIT_TIME = """\
TIME
PERIODS EXPLICIT
  TODAY
  LATER
ROWS
  DEMAND LATER
  BUDGET TODAY
  STOCK LATER
COLUMNS
  SELL LATER
  BUY TODAY
ENDATA
"""


def before_end(text, added):
    return text.replace("ENDATA", added + "\nENDATA")


def stoch_of(*lines):
    return "\n".join(["STOCH", *lines, "ENDATA"])


@pytest.mark.parametrize("name", ["*SELL", "**", "$SELL", "SOS", "ENDATA", "PERIODS", "ROWS", "BOUNDS", "INDEP", "SC"])
@pytest.mark.parametrize("renamed", ["SELL", "DEMAND", "STOCK"])
def test_a_row_or_column_may_be_called_anything(renamed, name):
    core = before_end(CORE, "BOUNDS\n UP B SELL 1000\n   *** an indented comment")
    stoch = before_end(INDEP, "INDEP DISCRETE\n SELL COST -2 .5\n SELL COST -4 .5")
    assert optimum(*(text.replace(renamed, name) for text in (core, TIME, stoch))) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("stoch", [INDEP, BLOCKS, SCENARIOS])
def test_a_whole_stoch_file_needs_no_end(stoch):
    stoch = stoch.replace("ENDATA\n", "")
    assert optimum(stoch=stoch) == pytest.approx(OPTIMUM)
    assert "without ENDATA" in read(stoch=stoch).notes[0]


@pytest.mark.parametrize("form", ["BLOCKS", "SCENARIOS"])
@pytest.mark.parametrize("seed", range(4))
def test_random_problems_match_a_separate_model(form, seed):
    made = RandomProblem(seed)
    problem = read(*made.texts(form))
    found = solved(problem)
    assert any(name.startswith("copy of ") for each in problem.forms for name in each.column_names)
    assert -found.value == pytest.approx(made.referee(), rel=1e-9)
    assert -found.value - found.evpi(0)[0] == pytest.approx(made.referee(informed=True), rel=1e-9)
    assert -solved(problem, benders.solve).value == pytest.approx(made.referee(), rel=1e-8)


@pytest.mark.parametrize("stoch", [INDEP, BLOCKS, SCENARIOS])
@pytest.mark.parametrize(
    "restyle",
    [
        str,
        str.lower,
        lambda text: re.sub(r"(?m)^", " ", text),
        lambda text: re.sub(r"(?m)^ +", "", text),
        lambda text: re.sub(r" +", "\t", text),
        lambda text: text.replace("\n", "  \r\n* a comment\r\n\r\n"),
        lambda text: text.replace("\n", "   $ a remark\n"),
        lambda text: re.sub(r"\b(\d+\.\d)\b", r"\1D+00", text),
        lambda text: text.replace("'ROOT'", "ROOT").replace("DISCRETE", "").replace("STOCH ", "NAME "),
        lambda text: text.replace("TODAY", "").replace("LATER", ""),
        lambda text: text.replace("SELL", "BL  ").replace("BUY", "UP "),
        lambda text: text.replace("DEMAND", "DEM ND").replace("SELL ", "SE LL"),
        lambda text: text.split("\n", 1)[1],
    ],
)
def test_every_spelling_gives_the_same_optimum(stoch, restyle):
    assert optimum(*map(restyle, (CORE, TIME, stoch))) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"time": EXPLICIT_TIME}, OPTIMUM),
        ({"time": TIME.replace("BUDGET", "COST")}, OPTIMUM),
        ({"core": CORE.replace("    RHS       BUDGET", " BUDGET")}, OPTIMUM),
        (
            {"core": CORE.replace(" L  BUDGET", " N  SPARE\n L  BUDGET").replace("STOCK     -1.0", "STOCK -1 SPARE 9")},
            OPTIMUM,
        ),
        ({"core": CORE.replace("ROWS", "OBJNAME\n COST\nROWS\n N SPARE")}, OPTIMUM),
        ({"core": before_end(CORE, " OTHER BUDGET 1")}, OPTIMUM),
        ({"core": CORE.replace("100.0", "1e30")}, OPTIMUM),
        ({"core": before_end(CORE, " RHS COST -5")}, OPTIMUM + 5),
        (
            {"core": CORE.replace("ROWS", "OBJSENSE\n MAX\nROWS").replace("COST      1", "COST -1").replace("-3", "3")},
            31,
        ),
        ({"core": CORE.replace("ROWS", "OBJSENSE MAXIMIZE\nROWS")}, 100),
        ({"core": before_end(CORE, "BOUNDS\n UP B BUY 10")}, -20),
        ({"core": before_end(CORE, "BOUNDS\n LO BUY 50")}, 50 - 69),
        ({"core": before_end(CORE, "BOUNDS\n FX B BUY 23\n FR B SELL\n PL B SELL 0\n MI SELL")}, -30.7),
        ({"core": before_end(CORE, "BOUNDS\n UP B SELL -2")}, 6),
        ({"core": before_end(CORE, "RANGES\n R BUDGET -50")}, 50 - 69),
        ({"core": before_end(CORE.replace("L  BUDGET", "E  BUDGET"), "RANGES\n R BUDGET -50")}, 50 - 69),
        ({"core": before_end(CORE.replace("L  BUDGET", "E  BUDGET"), "RANGES\n R BUDGET 50")}, 100 - 69),
        (
            {"core": before_end(CORE.replace("L  BUDGET", "G  BUDGET").replace("100.0", "4"), "RANGES\n R BUDGET -6")},
            -20,
        ),
        (
            {"stoch": stoch_of("INDEP DISCRETE ADD", " RHS DEMAND 0 .3", " RHS DEMAND 10 .4", " RHS DEMAND 30 .3")},
            OPTIMUM,
        ),
        (
            {"stoch": stoch_of("INDEP DISCRETE MULTIPLY", " RHS DEMAND 1 .3", " RHS DEMAND 2 .4", " RHS DEMAND 4 .3")},
            OPTIMUM,
        ),
        ({"stoch": stoch_of("INDEP", " UP B SELL 2 LATER .5", " UP B SELL 4 .5")}, 4 - 9),
        ({"stoch": stoch_of("INDEP", " RHS COST 2 .5", " RHS COST 4 .5")}, -20 - 3),
        ({"stoch": stoch_of("INDEP", " RANGES STOCK 0 .5", " RANGES STOCK 1 .5", " RHS BUDGET 5 1")}, -10),
        ({"stoch": before_end(INDEP, " RHS DEMAND -1 LATER 0")}, OPTIMUM),
        ({"stoch": before_end(SCENARIOS, " SC NEVER LOW 0 LATER\n RHS DEMAND -1")}, OPTIMUM),
        ({"stoch": re.sub(r"(MID |HIGH) +(LOW|MID) +(\S+) +LATER", r"\1 ROOT \3 TODAY", SCENARIOS)}, OPTIMUM),
        ({"stoch": stoch_of("INDEP DISCRETE")}, -20),
        # Later realisations of a block keep the first one's price of 2, not the core's 3.
        ({"stoch": BLOCKS.replace("10.0", "10.0\n SELL COST -2")}, 20 - 2 * 17),
        ({"stoch": before_end(BLOCKS, "INDEP DISCRETE\n SELL COST -1 .5\n SELL COST -3 .5")}, 20 - 2 * 17),
    ],
)
def test_features_of_the_format(changes, expected):
    assert optimum(**changes) == pytest.approx(expected)


@pytest.mark.parametrize(("revealed", "expected"), [("T1", -10), ("T2", 0)])
def test_a_block_may_be_revealed_before_it_is_needed(revealed, expected):
    core = "ROWS\n N OBJ\n L R0\n L R1\n L R2\nCOLUMNS\n A R0 1\n B OBJ 2 R2 -1\n C OBJ -3 R2 1\nENDATA"
    time = "PERIODS\n A R0 T0\n B R1 T1\n C R2 T2\nENDATA"
    stoch = stoch_of("BLOCKS", f" BL D {revealed} .5", " UP BND C 0", f" BL D {revealed} .5", " UP BND C 20")
    assert optimum(core, time, stoch) == pytest.approx(expected)


def test_rounded_probabilities_are_rescaled_with_a_warning():
    problem = read(stoch=re.sub(r"0\.[34]", "0.333", INDEP))
    assert problem.enumerate()[1].probability == pytest.approx([1 / 3] * 3)
    assert problem.notes == (
        "a.sto, line 3: the probabilities of the right-hand side of row 'DEMAND' sum to 0.999, "
        "and are rescaled to sum to 1.",
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"core": CORE.replace("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'")}, "a.cor, line 8: integer variables"),
        ({"core": before_end(CORE, "BOUNDS\n BV B BUY")}, "a.cor, line 15: integer"),
        ({"core": before_end(CORE, "QUADOBJ\n BUY BUY 1")}, "a.cor, line 14: quadratic objectives"),
        ({"core": CORE + "NAME\nQMATRIX\n BUY BUY 1"}, "a.cor, line 16: quadratic objectives"),
        ({"core": CORE.replace("-3.0", "-3,0")}, "a.cor, line 10: '-3,0' is not a number"),
        ({"core": CORE.replace("-3.0", "nan")}, "a.cor, line 10: 'nan' is not a number"),
        ({"core": CORE.replace("-3.0", "1e999")}, "a.cor, line 10: '1e999' is too large"),
        ({"core": CORE.replace("SELL      DEMAND", "SELL STOCK")}, "a.cor, line 11: .* already given on line 10"),
        ({"core": CORE.replace("SELL      DEMAND", "SELL BUDGET")}, "a.cor, line 11: .* later period LATER"),
        ({"core": CORE.replace(" N  COST", " E  COST")}, "a.cor, line 8: there is no objective"),
        ({"core": CORE.replace("SELL", "SE\x1bLL")}, "a.cor, line 10: .* invisible character"),
        ({"core": ""}, "a.cor, line 1: the file is empty"),
        ({"core": TIME}, "a.cor, line 2: expected a section header"),
        ({"time": TIME.replace("SELL", "SOLD")}, "a.tim, line 4: the column 'SOLD'"),
        ({"time": TIME.replace("SELL", "BUY")}, "a.tim, line 4: this period does not start after"),
        ({"time": EXPLICIT_TIME.replace("  STOCK LATER\n", "")}, "a.tim, line 7: the row 'STOCK' has no period"),
        ({"stoch": INDEP.replace("DISCRETE", "NORMAL")}, r"a.sto, line 2: continuous distributions \(NORMAL\)"),
        ({"stoch": BLOCKS.replace("DISCRETE", "LINTR")}, "a.sto, line 2: distributions of the kind 'LINTR'"),
        ({"stoch": before_end(INDEP, "CHANCE\n G C DEMAND .9")}, "a.sto, line 6: chance constraints"),
        ({"stoch": INDEP.replace("0.4", "0.2")}, "a.sto, line 3: .* sum to 0.8"),
        ({"stoch": INDEP.replace("0.4", "-0.4")}, "a.sto, line 4: the probability"),
        ({"stoch": INDEP.replace("RHS", "SEL")}, "a.sto, line 3: 'SEL' is neither a column"),
        ({"stoch": INDEP.replace("LATER", "SOON")}, "a.sto, line 3: the period 'SOON'"),
        ({"stoch": INDEP.replace("DEMAND", "BUDGET")}, "a.sto, line 3: .* needed in TODAY"),
        ({"stoch": INDEP.replace("LATER", "TODAY")}, "a.sto, line 3: .* random in the first period"),
        ({"stoch": INDEP.rpartition("    RHS")[0]}, "a.sto, line 4: .* without ENDATA"),
        ({"stoch": BLOCKS.rpartition("    RHS")[0]}, "a.sto, line 7: .* without ENDATA"),
        ({"stoch": BLOCKS.partition("0.0\nENDATA")[0]}, "a.sto, line 8: .* without ENDATA"),
        ({"core": CORE.replace("ENDATA", "")}, "a.cor, .* without ENDATA"),
        ({"stoch": before_end(BLOCKS, "INDEP\n RHS DEMAND 1 1")}, "a.sto, line 10: .* already made random"),
        ({"stoch": before_end(SCENARIOS, "INDEP\n SELL COST 1 1")}, "a.sto, line 10: SCENARIOS cannot be mixed"),
        ({"stoch": before_end(SCENARIOS, " RHS BUDGET 1")}, "a.sto, line 9: .* cannot differ"),
        ({"stoch": SCENARIOS.replace("HIGH      MID", "HIGH TOP")}, "a.sto, line 7: the parent 'TOP'"),
    ],
)
def test_refusals_name_the_cause_the_file_and_the_line(changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes).enumerate()


def test_a_tree_too_large_to_build_is_refused_and_points_to_sampling():
    columns = [f"C{n}" for n in range(400)]
    core = CORE.replace("RHS\n", "".join(f" {column} COST 1\n" for column in columns) + "RHS\n", 1)
    stoch = stoch_of("INDEP", *(f" {column} COST {cost} 0.1" for column in columns for cost in range(10)))
    with pytest.raises(InputError, match=r"1.0e\+400 scenarios.*frc smps sample"):
        read(core, TIME, stoch).enumerate()


def mutated(text, rng):
    lines = text.split("\n")
    junk = [
        "",
        "0",
        "-1",
        "1e30",
        "-1e30",
        "1e-300",
        "9e14",
        "nan",
        "inf",
        "ROOT",
        "SC",
        "BL",
        "UP",
        "FR",
        "RHS",
        "RANGES",
        "é",
        "*",
        "N",
        "E",
    ]
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        here, there = rng.randrange(len(lines)), rng.randrange(len(lines))
        fields = lines[here].split() or [""]
        kind = rng.randrange(8)
        if kind == 0:
            lines[here] = ""
        elif kind == 1:
            lines.insert(here, lines[there])
        elif kind == 2:
            lines[here], lines[there] = lines[there], lines[here]
        elif kind == 3:
            lines[here] = lines[here][: rng.randrange(len(lines[here]) + 1)]
        elif kind == 4:
            lines[here] += " " + rng.choice(junk)
        else:
            fields[rng.randrange(len(fields))] = rng.choice(junk if kind == 5 else text.split())
            lines[here] = " " + " ".join(fields)
    return "\n".join(lines)


def test_mutated_files_give_a_result_or_a_located_error(rounds=1500):
    rng, made = random.Random(0), RandomProblem(0)
    originals = [made.texts("BLOCKS"), made.texts("SCENARIOS"), (CORE, EXPLICIT_TIME, SCENARIOS)]
    originals.append((before_end(CORE, "RANGES\n R STOCK 50\nBOUNDS\n UP B BUY 70\n MI B SELL"), TIME, INDEP))
    results = 0
    for _ in range(rounds):
        texts, which = list(rng.choice(originals)), rng.randrange(3)
        texts[which] = mutated(texts[which], rng)
        try:
            value = optimum(*texts)
        except InputError as error:
            assert re.match(r"a\.(cor|tim|sto), line \d+: ", str(error))
        except (InfeasibleError, SolverError):
            pass
        else:
            assert abs(value) < float("inf")
            results += 1
    assert 0.05 * rounds < results < 0.5 * rounds
