"""A model defined in this one file is enough to plan with."""

import math
from collections.abc import Mapping

import numpy as np
import pytest

from simulators import models
from simulators.errors import InputError
from simulators.market import Market, Views, build_simulator, market_to_toml
from simulators.models.contract import AddedState, Dynamics, Model
from simulators.shocks import sudden_move


class RandomWalks(Dynamics):
    def __init__(self, market):
        self.drift, self.volatility = np.array(market.drift)[:, 0], np.array(market.volatility)

    def shock_shape(self, years):
        return self.drift.shape

    def evolve(self, states, years, shocks):
        return states, years * self.drift + math.sqrt(years) * self.volatility * shocks


class RandomWalkModel(Model):
    name = "walks"
    description = "Independent random walks"

    def dynamics(self, market, views):
        return RandomWalks(market)


ASSETS = ("cash", "equity")
MARKET = Market("walks", ASSETS, ASSETS, (), ((0.02,), (0.04,)), (0.0, 0.2), ((1.0, 0.0), (0.0, 1.0)), {}, {}, 1)
CASE = """
bounds.precision = "quick"
market.file = "market.toml"
horizon.stage_years = [1, 1]
portfolio.holdings = { cash = 100 }
portfolio.costs = { equity = 0 }
objective = { kind = "power", risk_aversion = 2 }
"""


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(models, "_REGISTRY", dict(models._REGISTRY))
    models.register(RandomWalkModel())


def test_a_new_model_plans_to_mertons_share(frc, tmp_path):
    (tmp_path / "market.toml").write_text(market_to_toml(MARKET))
    (tmp_path / "case.toml").write_text(CASE)
    plan = frc("plan", tmp_path / "case.toml", "--workers", 1, "--out", tmp_path / "out", "--json")
    assert plan.json["allocation"]["equity"] == pytest.approx((0.04 + 0.2**2 / 2 - 0.02) / (2 * 0.2**2), abs=0.05)
    assert RandomWalkModel.description in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_it_takes_a_view_on_its_mean_without_a_closed_form():
    simulator = build_simulator(MARKET, Views(expected_returns={"equity": 0.05}))
    assert simulator.adjustments[1] == pytest.approx(math.log(1.05) - 0.04 - 0.2**2 / 2, abs=1e-9)


def test_it_cannot_be_fitted_or_registered_twice():
    with pytest.raises(InputError, match=r"must be one of bsl, bsl-log, var"):
        models.fitter_of("walks")
    with pytest.raises(InputError, match="already registered"):
        models.register(RandomWalkModel())


class Floating(Dynamics):
    """Cash earns a rate that never moves, and a clock counts the years."""

    added_states = (AddedState("years", 0, 1000, is_clock=True),)

    def shock_shape(self, years):
        return (1,)

    def evolve(self, states, years, shocks):
        return states + np.array([0, years]), years * states[:, :1] + np.array([0, 0.2]) * math.sqrt(years) * shocks


class FloatingModel(Model):
    name, description = "floating", "A rate that never moves"
    rates: Mapping[str, str] = {"overnight": "Overnight rate", "parallel": "Parallel shift"}

    def dynamics(self, market, views):
        return Floating()

    def equation_names(self, assets, state):
        return ()

    def shock_names(self, market):
        return ("parallel",)

    def episode_moves(self, market, episode, today):
        return {"parallel": episode.bill_rate[1] - episode.bill_rate[0]}, []

    def with_implied_moves(self, market, views, today, moves):
        return {**moves, "overnight": moves.get("parallel", 0.0)}


FLOATING = Market("floating", ASSETS, (), ("overnight",), (), (), (), {"overnight": 0.05}, {"overnight": 0.05}, 1)


def test_a_model_names_its_own_shocks_and_has_a_clock():
    models.register(FloatingModel())
    simulator = build_simulator(FLOATING)
    assert simulator.state_known_in(3) == {"years": 3}
    assert sudden_move(simulator, {"parallel": 0.01}).simulator.start == pytest.approx([0.06, 0])
    assert sudden_move(simulator, {}, "2008").simulator.start == pytest.approx([0.05 + 0.003 - 0.039, 0])
    with pytest.raises(InputError, match="The choices are cash, equity, parallel"):
        sudden_move(simulator, {"overnight": 0.01})


def test_reports_use_a_models_own_words(frc, tmp_path):
    models.register(FloatingModel())
    (tmp_path / "market.toml").write_text(market_to_toml(FLOATING))
    (tmp_path / "case.toml").write_text(CASE)
    frc("plan", tmp_path / "case.toml", "--workers", 1, "--out", tmp_path / "plan")
    frc("whatif", tmp_path / "case.toml", "--vary", "shock.parallel=0.01", "--workers", 1, "--out", tmp_path / "whatif")
    assert "Overnight rate 5.00%<" in (tmp_path / "plan" / "report.html").read_text(encoding="utf-8")
    assert "Parallel shift shock: +1 pts" in (tmp_path / "whatif" / "report.html").read_text(encoding="utf-8")
