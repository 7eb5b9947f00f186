"""From a few stated moves to the return of every asset and the market's new state. No time passes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from simulators.checks import check_names, check_number
from simulators.episodes import EPISODES, equity_among
from simulators.errors import InputError
from simulators.layers.layer import loadings, substitutes
from simulators.market import MarketSimulator
from simulators.models import model_named
from simulators.names import respelled
from simulators.protocol import Floats
from simulators.remedies import Flag, Message

RETURN_RANGE = (-0.999, 1.0)


@dataclass(frozen=True)
class SuddenMove:
    simulator: MarketSimulator  # the same laws of motion, views included, from the new state
    growth: Floats  # (assets,), gross
    notes: tuple[str, ...]


def sudden_move(
    simulator: MarketSimulator, stated: Mapping[str, float], episode: str | None = None, correlated: bool = False
) -> SuddenMove:
    """``stated`` holds returns of assets and the model's own shocks, and overrides the episode's own.

    What the model prices from its state follows. The other assets stand still, or if ``correlated`` take the log
    return that is expected of them, given those that are known.
    """
    market, assets = simulator.market, simulator.assets
    model = model_named(market.model)
    names = assets + model.shock_names(market)
    stated = respelled(stated, names)
    check_names(stated, names, "shock.")
    for asset in stated.keys() & set(assets):
        check_number(stated[asset], f"shock.{asset}", *RETURN_RANGE, decimal=True)
    today = dict(zip(simulator.state_names, simulator.describe(simulator.start).tolist(), strict=True))
    moves, notes = _episode_moves(episode, simulator, today) if episode else ({}, [])
    moves |= stated
    _check_levels(simulator, today, {name: change for name, change in moves.items() if name in today})

    moves = model.with_implied_moves(market, simulator.views, today, moves)
    linked = market.extra_assets.real_maturities if market.extra_assets else {}
    known = [asset for asset in assets if asset in moves and asset != "cash"]
    others = [asset for asset in assets if asset not in (*moves, *linked, "cash")]
    root = loadings(simulator.dynamics, simulator.start, 1)
    if correlated and known and others:
        moves = model.with_implied_moves(
            market, simulator.views, today, moves | _expected(root, assets, known, others, moves)
        )
        notes.append(
            f"The moves of {', '.join(others)} are those that their correlations with {', '.join(known)} imply. They "
            "are not history's, and correlations tend to rise in a crash."
        )
    elif spared := substitutes(root, assets, set(assets) - set(others), [asset for asset in known if moves[asset]]):
        notes.append(
            f"The shock leaves {', '.join(spared)} unchanged, despite a high correlation with what moves. Name each, "
            "or add others=correlated to the shock."
        )

    start = _moved_state(simulator, np.array([moves.get(name, 0.0) for name in today]))
    for asset in linked.keys() - moves.keys():
        assert simulator.yield_curve is not None
        states, term = np.array([simulator.start, start]), np.array([linked[asset]])
        before, after = simulator.yield_curve.present_values(states, term, np.zeros(1), np.ones(1))
        moves[asset] = after / before - 1
    growth = 1 + np.array([moves.get(asset, 0.0) for asset in assets])
    return SuddenMove(replace(simulator, start=start), growth, tuple(notes))


def _episode_moves(
    name: str, simulator: MarketSimulator, today: Mapping[str, float]
) -> tuple[dict[str, float], list[str]]:
    """The episode's returns and changes under this market's names, and what a reader should know of them."""
    episode, market, equity = EPISODES[name], simulator.market, equity_among(simulator.assets)
    if equity is None:
        remedy = Flag(
            f"--shock ASSET={episode.equity},others=correlated", f"{episode.equity:.1%}, with the others correlated."
        )
        raise InputError(
            f"The episode {name} is a fall in equity, and none of {', '.join(simulator.assets)} is named like it. "
            + Message("Give the fall to the asset that is nearest: ", remedy)
        )
    moves, notes = model_named(market.model).episode_moves(market, episode, today)
    stand_in = [] if equity == "equity" else [f"{equity} stands for the S&P 500."]
    return {equity: episode.equity, **moves}, [episode.words, *stand_in, *notes]


def _moved_state(simulator: MarketSimulator, changes: Floats) -> Floats:
    """A coordinate without a change keeps its very bits, so that no shock gives the same paths."""
    return np.where(changes == 0, simulator.start, simulator.state_of(simulator.describe(simulator.start) + changes))


def _check_levels(simulator: MarketSimulator, today: Mapping[str, float], changes: Mapping[str, float]) -> None:
    remedy = "The shock to a rate is its change, as a decimal: 0.01 for one point up."
    for name, change in changes.items():
        level, place = today[name] + change, list(today).index(name)
        try:
            simulator.check_state({name: level}, "")
            reached = simulator.describe(_moved_state(simulator, change * np.eye(len(today))[place]))[place]
            if not np.isclose(reached, level, rtol=1e-6, atol=1e-9):
                raise InputError(f"this market goes no further than {reached:.4g}.")
        except InputError as error:
            raise InputError(
                f"shock.{name} is {change:g}, which takes it from {today[name]:.4g} to {level:.4g}: {error} {remedy}"
            ) from None


def _expected(
    root: Floats, assets: tuple[str, ...], known: list[str], others: list[str], moves: Mapping[str, float]
) -> dict[str, float]:
    """Log returns are ``root`` times standard normal factors, whose expected values are the least that fit."""
    given, rest = (root[[assets.index(asset) for asset in group]] for group in (known, others))
    factors = np.linalg.lstsq(given, np.log1p([moves[asset] for asset in known]), rcond=1e-6)[0]
    return dict(zip(others, np.expm1(rest @ factors).tolist(), strict=True))
