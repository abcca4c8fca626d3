"""The covariance to publish. Only this copy is widened: the filter's own must not admit the step that it doubts."""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.methods.base import Belief
from rolf_ros.core.methods.rolf.fixes import events, levels, priors
from rolf_ros.core.methods.rolf.fixes.explanations import Bank, Explanation
from rolf_ros.core.methods.rolf.fixes.situation import Situation
from rolf_ros.core.methods.rolf.fixes.sources import Sources
from rolf_ros.core.methods.rolf.reckoning import Drift, Reckoning
from rolf_ros.core.methods.rolf.states import SensorStates
from rolf_ros.core.records import SECOND

DOUBT = 0.1  # probability at which rivals put the estimate in doubt
_RIVAL = 4.0**2  # squared distance beyond which an explanation is a rival
_COVER = 0.2  # share of a rival's squared distance that brings it inside the 99 % ellipse
_FAINT = 4.0  # the most that unlikely rivals add, over the filter's own variance
_CAUTION = 2.0  # on the learned noise: its level is an average, and itself unsure
_TAIL = 4.0  # on the chance of an unseen push, since an ellipse that fits its variance would miss the push itself
_NO_WANDER = 0.1  # a level of slow error that the data cannot tell from none


class Misgivings(NamedTuple):
    """What the last fix left open."""

    in_doubt: bool = False  # a likely rival puts the robot elsewhere
    spread: Array | None = None  # columns G, so that G Gᵀ covers the other explanations
    bias: float = 0.0  # variance of a slow error that is too slow to be seen
    pushes: float = 0.0  # per second; the next one will show only at a fix
    slips: float = 0.0  # the share of sudden changes of the wheel speed that were false


class Doubter:
    def __init__(self, bank: Bank, states: SensorStates, drift: Drift) -> None:
        self._bank, self._states, self._drift = bank, states, drift
        self._pose = bank.position + bank.heading
        self._forward = bank.model.layout.slices['linear_velocity'].start
        self._position = bank.model.layout.basis('position')
        self._on_position = self._position.T @ self._position

    def after_fix(
        self, explanations: tuple[Explanation, ...], x: Array, Sigma: Array, fix: Situation, sources: Sources
    ) -> Misgivings:
        best, in_doubt, spread = explanations[0], False, None
        if len(explanations) > 1:
            in_doubt, spread = self._rivals(explanations, x, Sigma)
        elif self._bank.lacks_heading(Sigma):  # the base is anywhere on a circle round the sensor
            spread = self._position[:2].T * math.hypot(*fix.measurement.mount.translation[:2])
        slow_errors = [
            _unseen_error(best.levels, states.number) * variance
            for name, states in self._states.fixes.items()
            if name in sources and (variance := sources[name].stated.get(0))
        ]
        return Misgivings(
            in_doubt,
            spread,
            min(slow_errors, default=0.0),
            priors.seen(best.tally, 'push'),
            priors.seen(best.tally, 'slip'),
        )

    def widened(self, belief: Belief, reckoning: Reckoning, log_levels: Array, open_: Misgivings) -> Array:
        """Σ with the misgivings, and with the learned noise since the last fix."""
        stamp, x, Sigma, _ = belief
        factors, blind = np.exp(log_levels), min((stamp - reckoning.stamp) / SECOND, 1.0)
        pushed = min(_COVER, _TAIL * open_.pushes * blind) * (events.PUSH_SPEED * blind) ** 2 / 3
        slipped = min(_COVER, open_.slips) * ((x.item(self._forward) - reckoning.x.item(self._forward)) * blind) ** 2
        wide: Array = Sigma + self._drift.total(reckoning, _CAUTION * factors[levels.DRIFTS])
        wide += self._on_position * (open_.bias + pushed + slipped)
        if factors[levels.STATED] > 1.0:
            wide += _CAUTION * (factors[levels.STATED] - 1) * reckoning.stated_noise(Sigma)
        if open_.spread is not None:
            G = reckoning.Phi.dot(open_.spread)
            wide += G.dot(G.T)
        return wide

    def _rivals(self, explanations: tuple[Explanation, ...], x: Array, Sigma: Array) -> tuple[bool, Array]:
        p = np.array([math.exp(each.log_weight) for each in explanations])
        d = np.array([self._bank.model.minus(each.x, x) for each in explanations])
        distances = (d[:, self._pose] ** 2 / (Sigma.diagonal()[self._pose] + 1e-12)).sum(axis=1)
        rival = distances > _RIVAL
        doubt = p[rival].sum()
        if doubt >= DOUBT:
            p[rival] *= max(1.0, _COVER / doubt)
        elif doubt > 0.0:  # every spike leaves a faint rival far away, which must not blow the ellipse up
            p[rival] *= min(1.0, _FAINT / p[rival].dot(distances[rival]))
        return bool(doubt >= DOUBT), d.T * np.sqrt(p)


def _unseen_error(log_levels: Array, number: int) -> float:
    """As a factor on a source's stated variance: half of its slow error, and whatever it admits to but never shows."""
    wander = math.exp(log_levels[levels.of_source(number, levels.WANDER)])
    return max(wander - _NO_WANDER, 0.0) / 2 + max(0.5 - levels.noise_scale(log_levels, number), 0.0)
