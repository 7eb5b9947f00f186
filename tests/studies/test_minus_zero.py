from reports.formats import fine_percent, interval, money, percent
from reports.whatif.measures import change
from studies.cli.common import print_json, print_table


def test_a_figure_that_rounds_to_zero_has_no_sign(capsys):
    assert [money(-1e-7), money(-0.0), percent(-1e-7), fine_percent(-1e-7)] == ["0.000", "0", "0.0%", "0.00%"]
    assert interval({"low": -1e-7, "high": 0.5}) == "0.000 to 0.500"
    assert "-0" not in "".join(change({"mean": -1e-7, "low": -1e-6, "high": 0.5}))
    print_table([["x-0", "-0.000", "-0.0% (-0)", "-0.001", "-0.5", "1e-05"]])
    assert capsys.readouterr().out.split() == ["x-0", "0.000", "0.0%", "(0)", "-0.001", "-0.5", "1e-05"]
    print_json({"weight": -0.0})
    assert "-" not in capsys.readouterr().out
