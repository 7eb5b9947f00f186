from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest

from reports.figures import asset_colours, canvas, embed, keeping_figures, legend, money_axis
from reports.tree_drawing import draw_tree, node_heights
from tests.reports.plans import chart_text

NAMES = ["_first", r"$\nonsense{$", "<b>&amp;", "日本株", "عربي"]


def drawn(names, top=1.0):
    with canvas(9, 2) as figure:
        axes = figure.subplots()
        legend(figure, [axes.plot([0, top])[0] for _ in names], names)
        money_axis(axes.yaxis)
        return embed(figure, "Lines")


@pytest.mark.filterwarnings("error")
def test_users_text_is_drawn_as_it_is():
    assert set(NAMES) | {"bell ring"} <= set(chart_text(drawn([*NAMES, "bell\x07ring"]).source))


def test_a_figure_that_is_kept_has_its_key_once():
    with keeping_figures() as kept, canvas() as figure:
        embed(figure, "Weights", (("#000000", "bond"), ("#ff0000", "equity")))
    [key] = kept[0].legends
    assert [text.get_text() for text in key.get_texts()] == ["bond", "equity"]


@pytest.mark.parametrize(("top", "tick"), [(1, "0.4"), (1e6, "400,000"), (1e8, "40m"), (5e9, "2bn")])
def test_money_ticks_suit_any_size(top, tick):
    assert tick in chart_text(drawn(["a"], top).source)


def test_threads_and_the_users_own_settings_change_nothing():
    alone = [drawn([name]) for name in NAMES[:3]]
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}), ThreadPoolExecutor(3) as pool:
        assert list(pool.map(drawn, ([name] for name in NAMES[:3]))) == alone
        assert matplotlib.rcParams["font.size"] == 30


def test_assets_have_distinct_colours_wherever_cash_stands():
    funds = [f"fund {number}" for number in range(16)]
    colours = asset_colours(["cash", *funds])
    assert len(set(colours.values())) == 17
    assert asset_colours([*funds, "cash"]) == colours


def test_a_ragged_tree_is_laid_out_without_crossings():
    parent, stage = np.array([-1, 0, 0, 2, 1, 2, 2]), np.array([0, 1, 1, 2, 2, 2, 2])
    assert node_heights(parent, stage).tolist() == [2, 0.5, 2.5, 1.5, 0.5, 2.5, 3.5]


@pytest.mark.parametrize(("evpi", "has_scale"), [([2.0, 0, 0], True), ([0.0, 0, 0], False)])
def test_a_tree_has_a_colour_scale_only_if_it_has_evpi(evpi, has_scale):
    with canvas() as figure:
        draw_tree(figure.subplots(), [-1, 0, 0], [0, 1, 1], evpi, dates=[0, 2.5])
        texts = chart_text(embed(figure, "A tree").source)
    assert "2.5" in texts and ("EVPI at the node" in texts) == has_scale
