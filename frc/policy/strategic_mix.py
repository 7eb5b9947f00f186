"""Choosing a strategic mix: a fixed mix that is kept near an anchor, with ranges and triggers.

The best fixed mix follows small differences between close substitutes, which no table of assumptions knows. So each
departure from an anchor b must earn a *hurdle*. In basis points a year, the mix maximises

    score(w) - hurdle |P (w - b)|^2 / 0.02

so that a switch of ten points between two assets must earn the hurdle, and twice that switch four times as much. P
takes out the one direction that only raises or lowers the level of risk, which the hurdle must not hold back.

The hurdle only chooses the mix. The mix is then a strategy like any other, and is valued without it.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from frc.errors import InputError
from frc.policy.allowed_mixes import AllowedMixes
from frc.policy.best_mix import probes_around
from frc.policy.guidelines import Guidelines, standing
from frc.policy.strategies import FixedMix, Strategy, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Step
from frc.runtime.threads import thread_pool
from simulators.protocol import Floats

_TEN_POINT_SWITCH = 0.02  # its sum of squared changes in weight
_WORKING_CASH = 0.1  # cash beyond this is money not yet invested, rather than a policy worth keeping
_EVEN_SHARE = 0.1  # of equal weights in the direction of risk, so that it can reach assets that the anchor lacks
_LADDER = (4.0, 2.0, 1.0, 0.5)  # multiples of the hurdle, between the anchor and the mix without one
_ONE_POINT = 100.0  # of return, in basis points
_PATHS = 2_000  # over twenty years, they give a difference between two assets' means to about a tenth of a point
_FEE = 1e-3  # a year: small enough that its cost is linear
_MOST_STEPS, _SETTLED = 4, 0.004  # of the search; a weight that moves less is settled to within its rounding
_RISK_PROBE = 0.005  # the volatility of each of the two steps over which risk aversion is measured
_PROBE_SHARE = 0.4  # so two points; an error in the curvature biases a slope in proportion to that
_AVERSIONS = 0.05, 200.0  # the least and most that a measurement is believed
_TRIGGER_SPANS = 1.0, 1.5, 2.5  # where the last trigger lies, in multiples of the distance from today to the goal
_TRIGGER_DEPTHS = 0.3, 0.6, 0.9  # how much of the way it goes to the safest mix
_LEAST_FUNDING_STEP, _LEAST_WEALTH_STEP = 0.03, 0.1  # between triggers: about half a year's usual change in each
_RANGES = 0.02, 0.03, 0.05, 0.07, 0.1  # around a weight of a half; others are in proportion to how far they drift
_RANGES_COST = 1.0  # basis points a year


class NoRoundMixError(InputError):
    """No mix in round numbers is within the limits."""


@dataclass(frozen=True)
class Brief:
    """What the committee asks for."""

    anchor: Floats
    hurdle_bp: float
    triggers: int
    has_ranges: bool
    step: float  # to which weights are rounded
    allowed: AllowedMixes
    unit: float  # the money that 1 stands for, in which triggers on wealth are round numbers


@dataclass(frozen=True, kw_only=True)
class StrategicMix(Guidelines):
    """With what a committee needs in order to judge it. None of these further mixes is rounded."""

    ladder_hurdles: Floats  # (rungs,), falling from infinity, which is the anchor, to zero
    ladder_weights: Floats  # (rungs, assets)
    responses: Floats  # (2, assets, assets): how the weights move when each return is a point lower, and higher


def choose_strategic_mix(brief: Brief, solver: TradeSolver, steps: Sequence[Step], best_fixed: Floats) -> StrategicMix:
    """``steps`` are training paths, and ``best_fixed`` the weights that score highest on them."""
    with thread_pool() as threads:
        fewer = [steps[0], *(step.take(slice(_PATHS)) for step in steps[1:])]
        search = _Search(brief, solver.for_fitting, fewer, best_fixed, threads)
        unsteadied = best_fixed if brief.allowed.is_within_risk(best_fixed) else search.best(0.0, best_fixed).weights
        model = search.best(brief.hurdle_bp, unsteadied) if brief.hurdle_bp else search.model_at(unsteadied)
        if (weights := brief.allowed.rounded(model.weights, brief.step)) is None:
            raise NoRoundMixError
        guidelines = search.with_ranges(search.with_triggers(weights))

    hurdles = [brief.hurdle_bp * multiple for multiple in _LADDER if brief.hurdle_bp]
    rungs = [model.weights if hurdle == brief.hurdle_bp else search.optimum(model, hurdle) for hurdle in hurdles]
    # A point on an asset's return is a fee of minus a point on its weight.
    centre, shifts = search.optimum(model, brief.hurdle_bp), _ONE_POINT * np.eye(len(weights))
    responses = [
        [search.optimum(replace(model, slope=model.slope + sign * shift), brief.hurdle_bp) - centre for shift in shifts]
        for sign in (-1, 1)
    ]
    return StrategicMix(
        **vars(guidelines),
        ladder_hurdles=np.array([np.inf, *hurdles, 0.0]),
        ladder_weights=np.array([solver.allowed_weights(brief.anchor[None])[0], *rungs, unsteadied]),
        responses=np.array(responses),
    )


def steadying(anchor: Floats, covariance: Floats, can_be_held: Floats, cash: int) -> tuple[Floats, Floats]:
    """b and P above. ``covariance`` is of returns over the safe asset's.

    Idle cash in the anchor is first spread evenly over the other assets. With p those weights, and beta each asset's
    against the mix p, the direction of risk is d = p (beta - 1): more of what is riskier than the mix, in proportion
    to how much is held, and less of what is safer. Then P = I - d d' / (d . d).
    """
    is_cash = np.arange(len(anchor)) == cash
    others = can_be_held * ~is_cash / max((can_be_held * ~is_cash).sum(), 1)
    centre = anchor + max(anchor[cash] - _WORKING_CASH, 0.0) * others.sum() * (others - is_cash)
    mix = (1 - _EVEN_SHARE) * centre + _EVEN_SHARE * can_be_held / can_be_held.sum()
    direction = mix * (covariance @ mix - mix @ covariance @ mix)
    size = np.linalg.norm(direction)
    return centre, np.eye(len(anchor)) - (np.outer(direction, direction) / size**2 if size > 1e-15 else 0.0)


@dataclass(frozen=True)
class _Model:
    """score(w) = score(weights) + slope . (w - weights) - (w - weights)' curvature (w - weights) / 2."""

    weights: Floats
    slope: Floats
    curvature: Floats


@dataclass(frozen=True)
class _Search:
    brief: Brief
    solver: TradeSolver
    steps: Sequence[Step]
    best_fixed: Floats
    threads: Executor

    def best(self, hurdle: float, start: Floats) -> _Model:
        """Newton's method from ``start``: measure the model, go to its optimum, and repeat while that gains."""
        model = self.model_at(start)
        reached = self._net_scores([start], hurdle)[0] if self.brief.allowed.is_within_risk(start) else -np.inf
        for _ in range(_MOST_STEPS):
            move = self.optimum(model, hurdle) - model.weights
            if np.isfinite(reached) and np.abs(move).max() < _SETTLED:
                return replace(model, weights=model.weights + move, slope=model.slope - model.curvature @ move)
            trials = [model.weights + share * move for share in ((1.0, 0.5) if np.isfinite(reached) else (1.0,))]
            scores = self._net_scores(trials, hurdle)
            if scores.max() <= reached:
                break
            model, reached = self.model_at(trials[scores.argmax()]), scores.max()
        return model

    def optimum(self, model: _Model, hurdle: float) -> Floats:
        """Of the model less the hurdle, among the allowed mixes."""
        centre, projection = self._steadying
        pull = 2 * hurdle / _TEN_POINT_SWITCH * projection
        hessian = model.curvature + pull
        linear = model.slope + model.curvature @ model.weights + pull @ centre
        size = max(np.abs(hessian).max(), np.ptp(linear), 1e-9)
        return self.brief.allowed.least(
            lambda w: float(w @ hessian @ w / 2 - linear @ w) / size,
            model.weights,
            lambda w: (hessian @ w - linear) / size,
        )

    def model_at(self, weights: Floats) -> _Model:
        """The curvature is risk aversion times the covariance. The first comes from three scores along a line.

        That line changes the level of risk, since there the hurdle adds no curvature of its own to hide an error.
        """
        riskier = np.linalg.eigh(self._steadying[1])[1][:, 0]
        riskier *= np.sign(riskier @ self._covariance @ weights) or 1.0
        ways = np.array([-riskier, riskier]) * 2 * _RISK_PROBE / max(np.sqrt(self._risk(riskier)), 0.05)
        safer, bolder = (self.solver.allowed_weights(weights + ways) - weights) / 2
        line = safer if 4 * self._risk(safer) > self._risk(bolder) else bolder  # a limit may bar the way
        probes = _PROBE_SHARE * (probes_around(weights, self.solver) - weights)
        here, near, far, *probed = self._scores(
            [FixedMix(weights + way) for way in (0 * line, line, 2 * line, *probes)]
        )
        aversion = (2 * near - here - far) / max(1e4 * self._risk(line), 1e-12)
        curvature = 1e4 * np.clip(aversion, *_AVERSIONS) * self._covariance
        ways = np.vstack([probes, line, 2 * line])
        gains = np.array([*probed, near, far]) - here + ((ways @ curvature) * ways).sum(axis=1) / 2
        return _Model(weights, np.linalg.lstsq(ways, gains, rcond=1e-3)[0], curvature)

    def with_triggers(self, weights: Floats) -> Guidelines:
        """The best of a few schedules, each of even steps towards the safest mix at evenly spaced thresholds."""
        brief, mandate, accounts = self.brief, self.solver.mandate, self.solver.accounts
        if not brief.triggers:
            return Guidelines.fixed(weights)
        by_funding, shares = bool(self.steps[0].liabilities[0] > 0), np.arange(1, brief.triggers + 1) / brief.triggers
        today = standing(accounts, by_funding, 0, self.steps[0].states, accounts.today(self.steps[0].states[0]))[0]
        goal = (mandate.funding_target or 1.0) if by_funding else (mandate.objective.goal or 1.0)
        distance = max(goal - today, brief.triggers * (_LEAST_FUNDING_STEP if by_funding else _LEAST_WEALTH_STEP))
        within_weights, schedules = AllowedMixes(brief.allowed.rows), []
        for depth in _TRIGGER_DEPTHS:
            mixes, kept = [weights], []
            for share in shares:
                mix = within_weights.rounded(weights + depth * share * (self._safest - weights), brief.step)
                if mix is not None and self._risk(mix) < self._risk(mixes[-1]) * (1 - 1e-6):  # or rounding undid it
                    mixes.append(mix)
                    kept.append(share)
            schedules.append((np.array(mixes), np.array(kept)))

        def thresholds(levels: Floats) -> Floats:
            return (
                levels.round(2)
                if by_funding
                else np.array([float(f"{brief.unit * x:.3g}") for x in levels]) / brief.unit
            )

        trials = [
            Guidelines(mixes, thresholds(today + span * distance * kept), by_funding, np.zeros(len(weights)))
            for (mixes, kept), span in product(schedules, _TRIGGER_SPANS)
        ]
        return trials[self._scores(trials).argmax()]

    def with_ranges(self, guidelines: Guidelines) -> Guidelines:
        """The widest that cost under a basis point. A weight w drifts about in proportion to sqrt(w (1 - w)).

        One range serves an asset under every trigger, so it is sized for the target that drifts most.
        """
        if not self.brief.has_ranges:
            return guidelines
        drift = 2 * np.sqrt(guidelines.weights * (1 - guidelines.weights)).max(axis=0)
        trials = [
            replace(guidelines, ranges=np.maximum((widest * drift).round(2), 0.01)) for widest in (0.01, *_RANGES)
        ]
        without, *scores = self._scores([guidelines, *trials])
        affordable = np.logical_and.accumulate(without - np.array(scores) < _RANGES_COST)
        return [guidelines, *trials][affordable.sum()]

    def _net_scores(self, mixes: Sequence[Floats], hurdle: float) -> Floats:
        centre, projection = self._steadying
        distances = np.square((np.array(mixes) - centre) @ projection).sum(axis=1)
        return self._scores([FixedMix(mix) for mix in mixes]) - hurdle * distances / _TEN_POINT_SWITCH

    def _scores(self, strategies: Sequence[Strategy]) -> Floats:
        """In basis points a year: a difference between two is the fee that would cost as much."""
        fee_cost = self._fee_cost
        return 1e4 * np.array(list(self.threads.map(lambda each: self._value(each, self.steps), strategies))) / fee_cost

    def _value(self, strategy: Strategy, steps: Sequence[Step]) -> float:
        return follow(strategy, self.solver, steps).ending.value(self.solver.mandate.objective)

    def _risk(self, weights: Floats) -> float:
        return float(weights @ self._covariance @ weights)

    @cached_property
    def _fee_cost(self) -> float:
        """The value that a yearly fee takes from the best fixed mix, for each unit of the fee."""
        years, mix = np.diff(self.solver.accounts.dates, prepend=0.0), FixedMix(self.best_fixed)
        charged = [
            replace(step, growth=step.growth * np.exp(-_FEE * y)) for step, y in zip(self.steps, years, strict=True)
        ]
        return max((self._value(mix, self.steps) - self._value(mix, charged)) / _FEE, 1e-9)

    @cached_property
    def _covariance(self) -> Floats:
        """A year's, of returns over the safe asset's. With liabilities, that is the risk of the surplus."""
        safe, years = self.solver.mandate.safe_asset, np.diff(self.solver.accounts.dates)
        excess = [step.growth / np.maximum(step.growth[:, [safe]], 1e-9) for step in self.steps[1:]]
        return np.sum([np.atleast_2d(np.cov(each.T)) for each in excess], axis=0) / years.sum()

    @cached_property
    def _safest(self) -> Floats:
        """Within the limits. Cash with a leveraged hedge can be as safe as the safe asset, which comes first."""
        covariance = self._covariance / max(self._covariance.max(), 1e-12)
        preference = 1e-4 * (np.arange(len(covariance)) == self.solver.mandate.safe_asset)
        return self.solver.best_weights(preference[None], covariance[None])[0]

    @cached_property
    def _steadying(self) -> tuple[Floats, Floats]:
        accounts = self.solver.accounts
        return steadying(self.brief.anchor, self._covariance, accounts.can_be_held.astype(float), accounts.mandate.cash)
