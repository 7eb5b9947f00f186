import numpy as np
import pytest

from simulators.collars import collar_split, simulated_split
from simulators.errors import InputError
from simulators.remedies import changes_in
from studies.cases.loading import change_case, load_case
from studies.cases.markets import simulator_of
from studies.cases.study import prepare

YEARS = np.arange(1, 31)


@pytest.fixture
def scheme(tmp_path):
    def study(heading, caps=None, case="closed-scheme", row="{year},5e6,20e6\n", **changes):
        (tmp_path / "b.csv").write_text(f"{heading}\n" + "".join(row.format(year=year) for year in YEARS))
        files = {"liabilities.file": tmp_path / "b.csv", "liabilities.caps": caps}
        return prepare(change_case(load_case(case), files | changes))

    return study


def owed(study):
    return study.unit * study.mandate.liabilities.value(0.0, study.simulator.start[None], np.ones(1)).item()


@pytest.mark.parametrize("case", ["closed-scheme", "scheme"])
def test_a_floor_at_the_cap_is_a_fixed_increase_and_distant_limits_are_none(scheme, case):
    table = scheme("year,fixed,CPI min 3% max 3%", case=case).tables["liabilities.file"]
    assert table.fixed == pytest.approx(5e6 + 20e6 * 1.03**YEARS, rel=1e-4)
    assert table.indexed == pytest.approx(0 * YEARS, abs=2e3)
    distant = scheme("year,fixed,CPI", {"CPI": {"floor": -0.25, "cap": 0.25}}, case)
    assert owed(distant) == pytest.approx(owed(scheme("year,fixed,CPI", case=case)), rel=1e-4)


@pytest.mark.parametrize("case", ["closed-scheme", "scheme"])
def test_a_cap_lowers_the_liabilities_and_a_floor_raises_them(scheme, case):
    capped, full, floored = (scheme(f"year,fixed,CPI{limit}", case=case) for limit in (" max 5%", "", " min 0%"))
    assert owed(capped) < owed(full) < owed(floored)
    [warning] = set(capped.warnings) - set(full.warnings)
    assert "drifts" in warning and "no floor and a cap of 5%" in warning
    assert ("standard error" in warning) == (case == "scheme")


@pytest.mark.parametrize(("floor", "cap"), [(0.0, 0.05), (0.0, 0.025)])
def test_simulating_inflation_gives_nearly_the_price_on_the_curves(floor, cap):
    simulator = simulator_of(load_case("closed-scheme", ["market.term_premium=0"]))
    priced, simulated = (split(simulator, 30, floor, cap) for split in (collar_split, simulated_split))
    assert simulated.values.sum() == pytest.approx(priced.values.sum(), rel=0.01)
    assert simulated.indexed.mean() == pytest.approx(priced.indexed.mean(), abs=0.03)


def test_a_key_a_heading_and_a_rows_label_say_the_same(scheme):
    limits, long = {"floor": 0, "cap": 0.025}, "{year},fixed,5e6\n{year},LABEL,20e6\n"
    studies = [
        scheme("year,fixed,Post 97", {"97": limits}),
        scheme("year,fixed,CPI max 5%", {"cpi": limits}),
        scheme("year,type,amount", row=long.replace("LABEL", "LPI 2.5%")),
        scheme("year,type,amount", {"CPI": limits}, row=long.replace("LABEL", "CPI")),
        scheme("year,type,amount", {"amount": limits}, row=long.replace("LABEL", "CPI")),
    ]
    assert [owed(study) for study in studies] == pytest.approx([owed(scheme("year,fixed,LPI 2.5%"))] * 5)
    assert owed(scheme("year,fixed,LPI 2.5%", {"LPI": {}})) == owed(scheme("year,fixed,CPI"))


def test_the_remedy_for_a_cap_in_a_title_applies_it(scheme):
    heading = "Increases are capped at 2.5%\nyear,fixed,indexed"
    [change] = [change for warning in scheme(heading).warnings for change in changes_in(warning)]
    mended = scheme(heading, **change.values)
    assert owed(mended) == owed(scheme("year,fixed,CPI max 2.5%"))
    assert not any("not applied" in warning for warning in mended.warnings)


@pytest.mark.parametrize(
    ("heading", "caps", "words"),
    [
        ("fixed,CPI", {"RPI": {"cap": 0.05}}, "not a column.*fixed, CPI"),
        ("Pre 97 CPI,Post 97 CPI", {"97": {"cap": 0.05}}, "several columns"),
        ("fixed,Post 97", {"97": {"cap": 0.05}, "Post": {}}, "twice"),
        ("fixed,CPI", {"fixed": {"cap": 0.05}}, "is not indexed"),
        ("fixed,CPI", {"CPI": {"cap": 5}}, "0.05 for 5%"),
        ("fixed,CPI", {"CPI": {"floor": 0.05, "cap": 0.03}}, "above cap"),
        ("fixed,CPI min 5% max 3%", None, "floor above its cap"),
    ],
)
def test_faults_are_named(scheme, heading, caps, words):
    with pytest.raises(InputError, match=words):
        scheme(f"year,{heading}", caps)


def test_the_bundled_scheme_is_85_percent_funded():
    study = prepare(load_case("closed-scheme"))
    assert study.unit / owed(study) == pytest.approx(0.85, abs=0.001)
