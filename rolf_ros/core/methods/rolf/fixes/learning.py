"""Learning how noisy the motion and the fixes really are, by recursive maximum likelihood.

The filter's sensitivities to the levels of noise are carried beside it. They give the gradient and the Fisher
information of each fix's likelihood, for one Gauss-Newton step.
"""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, identity, inverse
from rolf_ros.core.methods.rolf.fixes import levels
from rolf_ros.core.methods.rolf.fixes.explanations import Branch, Explanation
from rolf_ros.core.methods.rolf.fixes.situation import Situation
from rolf_ros.core.methods.rolf.states import SensorStates
from rolf_ros.schema import Settings

MEMORY = 1500.0  # ticks
GAIN = 1.5  # above 1, since information gathered at a wrong level should count for less
LARGEST_STEP = 0.4
_LEAP = 0.1  # a step of the slow error's level that is more than the usual jitter


class Learner(NamedTuple):
    dx: Array  # ∂x/∂level, one row for each level
    dSigma: Array  # ∂Σ/∂level
    information: Array
    levels: Array  # at which the sensitivities were taken

    def share(self, level: int, log_levels: Array) -> Array:
        """The part of Σ that one kind of noise accounts for, in an explanation with those levels."""
        share: Array = self.dSigma[level] * math.exp(log_levels[level] - self.levels[level])
        return share


class Learning:
    def __init__(self, settings: Settings, states: SensorStates, size: int) -> None:
        table, self._wanders = np.array(levels.table(settings, states)), []
        self._variances = np.ones(len(table))  # which levels scale a variance
        for source in states.fixes.values():
            wander, angle, time = (
                levels.of_source(source.number, kind)
                for kind in (levels.WANDER, levels.WANDER_ANGLE, levels.WANDER_TIME)
            )
            self._wanders.append(
                (time, slice(wander, angle + 1), identity(size)[list(source.wander.values())].sum(axis=0))
            )
            self._variances[time] = 0.0
        self.start, self._least, self._most = np.log(table[:, :3]).T
        self._prior = np.diag(table[:, 3] ** -2)
        self.untaught = Learner(
            np.zeros((len(table), size)), np.zeros((len(table), size, size)), self._prior, self.start
        )

    def stepped(self, explanation: Explanation, learner: Learner, step: Array) -> Explanation:
        """At its new levels. If the slow error leaps, all that the earlier fixes taught is less sure by as much:
        else their error would stay in the pose for good, and the slow error would be blamed for the difference."""
        Sigma = explanation.Sigma
        for _, wanders, _ in self._wanders:
            if (rise := step.item(wanders.start)) > _LEAP:
                Sigma = Sigma + math.expm1(rise) * learner.share(wanders.start, explanation.levels)
        log_levels = np.minimum(np.maximum(explanation.levels + step, self._least), self._most)
        return explanation._replace(Sigma=Sigma, levels=log_levels)

    def learn(self, learner: Learner, best: Branch, fix: Situation) -> tuple[Learner, Array]:
        """The learner after the fix as the likeliest branch sees it, and the step to add to the levels."""
        factors, rows = np.exp(best.prior.levels), range(len(fix.white))
        R_parts = np.zeros((len(factors), *fix.R.shape))
        R_parts[fix.white, rows, rows] = factors[fix.white] * fix.R.diagonal()
        dx = learner.dx.dot(fix.Phi.T)
        dSigma = fix.Phi @ learner.dSigma @ fix.Phi.T
        for _, wanders, _ in self._wanders:
            if abs(leap := best.prior.levels.item(wanders.start) - learner.levels.item(wanders.start)) > _LEAP:
                dSigma[wanders.start] *= math.exp(leap)
        dSigma += factors[:, None, None] * fix.Q_parts
        for time, wanders, states in self._wanders:  # a longer time makes the slow error fade less, and renew less
            fading = states * (fix.Phi.diagonal() > 0) * (fix.interval / factors[time])
            renewed = factors[wanders].dot(fix.Q_parts[wanders].diagonal(axis1=1, axis2=2))
            stationary = renewed / -math.expm1(-2 * max(fix.interval, 1e-9) / factors[time])
            dx[time] += fading * best.prior.x
            dSigma[time] += best.prior.Sigma * (fading + fading[:, None]) - np.diag(2 * fading * stationary)
        predicted = Learner(dx, dSigma, learner.information, best.prior.levels)
        return self._update(predicted, best.prior.Sigma, best.observation, R_parts, fix.tick)

    def _update(
        self, learner: Learner, Sigma: Array, observation: Observation, R_parts: Array, tick: float
    ) -> tuple[Learner, Array]:
        (dx, dSigma, information, log_levels), (e, H, R) = learner, observation
        S_inverse = inverse(H.dot(Sigma).dot(H.T) + R)
        u, K = S_inverse.dot(e), Sigma.dot(H.T).dot(S_inverse)
        dcross, de = dSigma @ H.T, -dx.dot(H.T)
        dS = H @ dcross + R_parts
        share = S_inverse @ dS
        shares = share.trace(axis1=1, axis2=2)

        excess, step = shares.dot(self._variances) / len(e), np.zeros(len(dx))
        if excess <= 1.1:
            gradient = (dS.dot(u).dot(u) - shares) / 2 - de.dot(u)
            flat, flipped = share.reshape(len(dx), -1), share.swapaxes(1, 2).reshape(len(dx), -1)
            fisher = de.dot(S_inverse).dot(de.T) + flat.dot(flipped.T) / 2
            kept = math.exp(-tick / MEMORY)
            information = kept * information + (1 - kept) * self._prior + fisher
            step = GAIN * np.linalg.solve(information, gradient)
        else:  # parts cannot outweigh their sum: these sensitivities belonged to an explanation that has since lost
            dx, dSigma, dcross = dx / excess, dSigma / excess, dcross / excess

        A = identity(len(Sigma)) - K.dot(H)
        dx = (dx + dcross.dot(u)).dot(A.T) - R_parts.dot(u).dot(K.T)
        dSigma = A @ dSigma @ A.T + K @ R_parts @ K.T
        return Learner(dx, dSigma, information, log_levels), step / max(1.0, abs(step).max() / LARGEST_STEP)
