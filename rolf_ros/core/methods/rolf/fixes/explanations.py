"""Competing explanations of the fixes so far: small Kalman filters, weighed against each other by Bayes' rule."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array, rotate
from rolf_ros.core.kalman import Observation, identity, symmetric
from rolf_ros.core.methods.rolf.fixes.situation import Situation
from rolf_ros.core.models.base import PUSH, SLIP, Model
from rolf_ros.core.models.sensors import SensorModels

FORGET = 12.0  # log odds against the likeliest
HEADINGS = 6  # explanations that share out an unknown heading
UNSEEN_CHANGE = 0.15  # variance that a push or a slip gains each second, over its squared speed
_UNKNOWN_HEADING = 1.0  # rad²
_SMALL_TURN = 0.01  # rad; a difference of heading that is as good as linear
PUSHED, SLIPPING = ('push', ''), ('slip', '')


class Explanation(NamedTuple):
    log_weight: float
    x: Array
    Sigma: Array
    modes: frozenset[tuple[str, str]]  # what is going on, as (event, sensor)
    levels: Array  # of noise, as logarithms
    tally: Array  # for each source and event: how often it happened, and how often it could have

    def updated(self, log_weight: float, x: Array, Sigma: Array) -> 'Explanation':
        return Explanation(log_weight, x, Sigma, self.modes, self.levels, self.tally)


class Branch(NamedTuple):
    """An explanation and one thing that may just have happened, before the fix is fused."""

    event: str
    prior: Explanation
    observation: Observation
    honest: tuple[bool, bool] = (True, True)  # the fix's position and its orientation


class Bank:
    """The arithmetic on explanations: carrying them forward, and fusing a fix."""

    def __init__(self, model: Model, sensors: SensorModels) -> None:
        self.model, self._sensors, layout = model, sensors, model.layout
        self.position = layout.indices('position')
        self.heading = layout.indices('orientation')[-1:]
        self.motion = layout.basis('position', 'orientation', 'linear_velocity', 'angular_velocity').sum(axis=0)
        self._push = layout.indices(PUSH)
        self._unseen = {PUSHED: self._push, SLIPPING: layout.indices(SLIP)}
        pairs = (self.position, layout.indices('orientation'), self._push)
        self._world_planes = [tuple(indices[:2]) for indices in pairs if len(indices) > 1]

    def carry(self, old: Explanation, fix: Situation) -> list[Explanation]:
        """The explanation just before the fix; several, once the robot sets off with an unknown heading."""
        Q = np.exp(old.levels).dot(fix.Q_parts.reshape(len(fix.Q_parts), -1)).reshape(fix.Phi.shape)
        for mode in old.modes & self._unseen.keys():
            states = self._unseen[mode]
            Q[states, states] += UNSEEN_CHANGE * min(fix.interval, 3.0) * np.square(old.x[states]).sum()
        searching = fix.positions > 1 and fix.reckons and not (fix.has_heading or fix.standing)
        starts = self.fan(old, fix) if searching and self.lacks_heading(old.Sigma) else [old]
        return [self._follow(start, fix, Q) for start in starts]

    def observe(self, explanation: Explanation, fix: Situation) -> Observation:
        """The fix as this explanation sees it. A lever arm is no straight line in a heading that is unsure."""
        measurement, Sigma = fix.measurement, explanation.Sigma
        e, H, _ = self._sensors.observe(explanation.x, measurement)
        R = fix.noise(explanation.levels)
        if self.lacks_heading(Sigma) and not fix.has_heading:
            H[:, self.heading] = 0.0  # else a wandering fix would seem to tell the heading of a parked robot
        elif not fix.standing and (bend := self._bend(Sigma)) > 0.0:
            level = [row for row, axis in enumerate(measurement.axes) if axis < 2]
            R[level, level] += bend * math.hypot(*measurement.mount.translation[:2]) ** 2
        return Observation(e, H, R)

    def lacks_heading(self, Sigma: Array) -> bool:
        return any(Sigma.item(i, i) > _UNKNOWN_HEADING for i in self.heading)

    def _follow(self, old: Explanation, fix: Situation, Q: Array) -> Explanation:
        """Follow the main filter from x0 to x. Exact in the difference of heading, and linear in the rest."""
        x0, x, Phi = fix.x0, fix.x, fix.Phi
        d = self.model.minus(old.x, x0)
        turn = d.item(self.heading[0]) if self.heading and not fix.has_compass else 0.0
        if abs(turn) < _SMALL_TURN:
            d = Phi.dot(d)
        else:
            T, rigid, push, position = self._turning(turn), self.position + self.heading, self._push, self.position
            shift = d[rigid]
            d[rigid], d[push] = 0.0, (T.T.dot(old.x) - x0)[push]
            d = Phi.dot(d)
            d[position] = (T.dot(x - x0 + d) - (x - x0))[position]
            d[push] = (T.dot(x + d) - x)[push]
            d[rigid] += shift
            Phi, Q = T.dot(Phi).dot(T.T), T.dot(Q).dot(T.T)
        carried, Sigma = self.model.plus(x, d), Phi.dot(old.Sigma).dot(Phi.T) + Q
        if (bend := self._bend(Sigma)) > 0.0:
            travel = (carried - old.x)[self.position]
            Sigma[: len(travel), : len(travel)] += bend * np.outer(travel, travel)
        return old._replace(x=carried, Sigma=Sigma)

    def _bend(self, Sigma: Array) -> float:
        """An unsure heading swings a vector along an arc, not a line. The mean squared shortening, over its length²."""
        variance = min(Sigma.item(self.heading[0], self.heading[0]), 1.0) if self.heading else 0.0
        return 0.75 * variance**2 if variance > _SMALL_TURN else 0.0

    def fan(self, explanation: Explanation, fix: Situation) -> list[Explanation]:
        """One Gaussian cannot hold an unknown heading, so spread it over several, each swung about the fix's sensor."""
        (heading,), plane, eye = self.heading, self.position[:2], identity(len(explanation.x))
        arm = complex(*rotate(self.model.pose(explanation.x).rotation, fix.measurement.mount.translation)[:2])

        def swing(turned_arm: complex) -> Array:
            """How the state moves for each radian about the sensor."""
            return eye[heading] + np.dot([turned_arm.imag, -turned_arm.real], eye[plane])

        A = eye - np.outer(swing(arm), eye[heading])
        rest, fanned = A.dot(explanation.Sigma).dot(A.T), []
        for turn in np.arange(HEADINGS) * math.tau / HEADINGS:
            turned_arm = arm * cmath.exp(1j * turn)
            shift = turn * eye[heading] + np.dot([(arm - turned_arm).real, (arm - turned_arm).imag], eye[plane])
            lead = 0.1 * math.cos(turn)  # so that the published heading stays put until there is evidence
            Sigma = rest + (math.pi / HEADINGS) ** 2 * np.outer(swing(turned_arm), swing(turned_arm))
            log_weight = explanation.log_weight - math.log(HEADINGS) + lead
            fanned.append(explanation.updated(log_weight, self.model.plus(explanation.x, shift), Sigma))
        return fanned

    def fuse(self, branches: list[Branch]) -> list[tuple[Branch, Explanation]]:
        """Each branch that the fix leaves plausible, with its posterior; the likeliest first. The weights sum to 1."""
        Sigma = np.array([branch.prior.Sigma for branch in branches])
        e, H, R = (np.array(part) for part in zip(*(branch.observation for branch in branches), strict=True))
        cross = Sigma @ H.swapaxes(1, 2)
        S = H @ cross + R
        S_inverse = np.linalg.inv(S)
        u = S_inverse @ e[:, :, None]
        log_weight = np.array([branch.prior.log_weight for branch in branches])
        log_weight -= ((e * u[:, :, 0]).sum(axis=1) + np.linalg.slogdet(S)[1]) / 2
        log_weight -= log_weight.max()
        kept = np.argsort(-log_weight, kind='stable')[: np.count_nonzero(log_weight > -FORGET)]
        if not len(kept):
            raise OverflowError('no explanation of the fix has a finite weight')
        log_weight -= math.log(np.exp(log_weight).sum())

        K = cross[kept] @ S_inverse[kept]
        A = identity(Sigma.shape[1]) - K @ H[kept]
        Sigma = symmetric(A @ Sigma[kept] @ A.swapaxes(1, 2) + K @ R[kept] @ K.swapaxes(1, 2))
        steps, fused = (cross @ u)[:, :, 0], []
        for i, after in zip(kept.tolist(), Sigma, strict=True):
            prior = branches[i].prior
            fused.append((branches[i], prior.updated(log_weight.item(i), self.model.plus(prior.x, steps[i]), after)))
        return fused

    def _turning(self, angle: float) -> Array:
        """Turns every error that is counted in the world's axes about the vertical."""
        T, cos, sin = identity(len(self.model.layout)).copy(), math.cos(angle), math.sin(angle)
        for i, j in self._world_planes:
            T[i, i], T[i, j], T[j, i], T[j, j] = cos, -sin, sin, cos
        return T
