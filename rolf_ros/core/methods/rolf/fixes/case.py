"""One explanation at one fix, and the few ways in which an event can change it."""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, squared_distance
from rolf_ros.core.methods.rolf.fixes import levels, priors
from rolf_ros.core.methods.rolf.fixes.explanations import SLIPPING, Bank, Branch, Explanation
from rolf_ros.core.methods.rolf.fixes.situation import Situation
from rolf_ros.core.start import ANY_ANGLE

SURPRISE = 3.0  # standard deviations of χ² above its mean, beyond which a fix needs explaining
_LONGEST_RAMP = 2.0  # s


class Event(NamedTuple):
    name: str
    prior: Explanation  # the explanation as the event leaves it
    chance: float | None = None  # None: as learned under that name
    honest: tuple[bool, bool] = (True, True)  # whether the fix's position says anything, and its orientation


class Case:
    def __init__(self, bank: Bank, rates: priors.Priors, parent: Explanation, fix: Situation) -> None:
        self.bank, self.model, self.fix = bank, bank.model, fix
        self.offset_mode = ('offset', fix.measurement.sensor)
        self.observation = e, H, R = bank.observe(parent, fix)
        self._S = H.dot(parent.Sigma).dot(H.T) + R
        self.distance = squared_distance(e, self._S)
        self.surprised = self.distance > len(e) + SURPRISE * math.sqrt(2 * len(e))

        exposure, tally = self._exposure(parent), parent.tally.copy()
        self.chances = rates.chances(tally[fix.states.number], exposure)
        tally[fix.states.number, 1] += exposure
        self.parent = parent._replace(tally=tally)

    def branch(self, event: Event) -> Branch | None:
        name, prior, chance, honest = event
        chance = self.chances[name] if chance is None else chance
        if chance <= 0.0:
            return None
        tally = prior.tally
        if name in priors.EVENTS:
            tally = tally.copy()
            tally[self.fix.states.number, 0, priors.EVENTS[name]] += 1

        unchanged = prior.x is self.parent.x and prior.levels is self.parent.levels
        e, H, R = self.observation if unchanged else self.bank.observe(prior, self.fix)
        if not all(honest):
            R = R + np.diag([0.0 if honest[axis >= 3] else self.size(axis) for axis in self.fix.measurement.axes])
        if self.offset_mode in prior.modes:
            turned = any(prior.Sigma[i, i] > 0 for axis, i in self.fix.states.offset.items() if axis >= 3)
            honest = (False, honest[1] and not turned)
        after = Explanation(prior.log_weight + math.log(chance), prior.x, prior.Sigma, prior.modes, prior.levels, tally)
        return Branch(name, after, Observation(e, H, R), honest)

    def size(self, axis: int = 0) -> float:
        """Events have no preferred size: each takes the variance that best fits the surprise, but at least (3 σ)².

        That σ includes the slow error, since a step within it needs no other story.
        """
        if axis >= 3:
            return ANY_ANGLE
        count = self.fix.positions
        usual = self._S.diagonal()[:count].sum() + self.slow_error().sum()
        return max(self.surprise(), 9 * float(usual) / max(count, 1))

    def surprise(self) -> float:
        """The mean square of the position's innovation."""
        e = self.observation.e[: self.fix.positions]
        return float(e.dot(e)) / max(len(e), 1)

    def slow_error(self) -> Array:
        """The variance of the slow error, on each axis of the position."""
        measurement, level = self.fix.measurement, levels.of_source(self.fix.states.number, levels.WANDER)
        stated = [measurement.covariance[7 * axis] for axis in measurement.axes[: self.fix.positions]]
        return np.array(stated) * math.exp(self.parent.levels[level])

    def opened(self, variances: dict[int, float]) -> Explanation:
        """With those variances added."""
        Sigma = self.parent.Sigma.copy()
        for i, variance in variances.items():
            Sigma[i, i] += variance
        return self.parent._replace(Sigma=Sigma)

    def folded(self, states: list[int], into: Array | float = 0.0) -> Explanation:
        """With the states at zero, after each has been added along its column of `into`."""
        parent, A = self.parent, np.eye(len(self.parent.x))
        A[:, states] = into
        change = A[:, states].dot(parent.x[states])
        change[states] = -parent.x[states]
        return parent._replace(x=self.model.plus(parent.x, change), Sigma=A.dot(parent.Sigma).dot(A.T))

    def ramp(self, states: list[int], age: float | None = None) -> tuple[Array, Array]:
        """Columns: a unit of each velocity with the way that it covers in `age`; and that way alone."""
        age = min(self.fix.elapsed, _LONGEST_RAMP) / 2 if age is None else age
        moved = self.model.transition(self.parent.x, age)[1][:, states]
        moved[states] = 0.0
        return moved + np.eye(len(moved))[:, states], moved

    def _exposure(self, parent: Explanation) -> Array:
        """How much opportunity each event has had since this source's last fix."""
        fix = self.fix
        position, orientation = fix.positions > 0, fix.positions < len(fix.white)
        offset = fix.tick * fix.has_witness
        turns = bool(self.bank.heading) and (orientation or (fix.positions > 1 and fix.reckons and not fix.has_heading))
        exposure = {
            'bad position': position,
            'bad orientation': orientation,
            'bad fix': position and orientation,
            'offset': offset * position,
            'turned offset': offset * orientation,
            'offset ends': fix.tick * (self.offset_mode in parent.modes),
            'jump': fix.tick * position,
            'turned jump': fix.tick * turns,
            'wander steps': offset * position,
            'push': min(fix.elapsed, 10.0) * position,
            'creep': min(fix.elapsed, 10.0) * position,
            'slip': fix.wheel_step != 0.0 and SLIPPING not in parent.modes,
        }
        return np.array([exposure[name] for name in priors.RATES], float)
