import numpy as np
import pytest
import xarray as xr

from reports.simulation import fan_charts


def test_each_panel_draws_its_own_percentiles():
    growth = np.arange(1.0, 31).reshape(5, 3, 2)
    dimensions = ("percentile", "year")
    fans = xr.Dataset(
        {"growth": ((*dimensions, "asset"), growth), "state": ((*dimensions, "variable"), growth[..., :1] / 100)},
        {"percentile": [5, 25, 50, 75, 95], "year": [0, 1, 3], "asset": ["cash", "gold"], "variable": ["long_rate"]},
        {"name": "Fund", "paths": 1000, "market_model": '{"rates": {"long_rate": "Long rate"}}'},
    )
    figure = fan_charts(fans)
    cash, gold, rate = figure.axes
    assert [panel.get_title() for panel in figure.axes] == ["Growth of 1 in cash", "Growth of 1 in gold", "Long rate"]
    assert gold.lines[0].get_ydata() == pytest.approx(growth[2, :, 1])
    assert rate.lines[0].get_ydata() == pytest.approx(growth[2, :, 0] / 100)
    assert set(cash.collections[0].get_paths()[0].vertices[:, 1]) == {*growth[0, :, 0], *growth[4, :, 0]}
    assert cash.get_ylim() == gold.get_ylim()
    assert [text.get_text() for text in figure.legends[0].texts][:2] == ["Middle 90% of paths", "Middle 50% of paths"]
