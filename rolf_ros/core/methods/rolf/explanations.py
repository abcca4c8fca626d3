"""Competing explanations of the fixes so far: small Kalman filters, weighed against each other by Bayes' rule."""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, identity, symmetric
from rolf_ros.core.models.base import PUSH, Model

KEEP = 12  # explanations
FORGET = 12.0  # log odds against the likeliest
FORGET_ALIKE = 7.0  # the same, for an explanation whose state is much like the likeliest's
_ELSEWHERE = 6.0**2  # squared distance between states that are not alike
SAME = 0.5  # divergence under which two explanations merge
HEADINGS = 6  # explanations that share out an unknown heading
_SMALL_TURN = 0.01  # rad; a difference of heading that is as good as linear


class Explanation(NamedTuple):
    log_weight: float
    x: Array
    Sigma: Array
    modes: frozenset[tuple[str, str]]  # what is going on, as (event, sensor)
    levels: Array  # of noise, as logarithms
    tally: Array  # for each source and event: how often it happened, and how often it could have


class Branch(NamedTuple):
    """An explanation and one thing that may just have happened, before the fix is fused."""

    event: str
    prior: Explanation
    observation: Observation
    honest: tuple[bool, bool] = (True, True)  # the fix's position and its orientation


class Bank:
    """The arithmetic on explanations: carrying them forward, fusing a fix, and keeping them few."""

    def __init__(self, model: Model) -> None:
        self._model, layout = model, model.layout
        self.position = layout.indices('position')
        self.heading = layout.indices('orientation')[-1:]
        self._push = layout.indices(PUSH)
        pairs = (self.position, layout.indices('orientation'), self._push)
        self._world_planes = [tuple(indices[:2]) for indices in pairs if len(indices) > 1]

    def carry(self, old: Explanation, x0: Array, x: Array, Phi: Array, Q: Array, has_compass: bool) -> Explanation:
        """Follow the main filter from x0 to x. Exact in the difference of heading, and linear in the rest."""
        d = self._model.minus(old.x, x0)
        turn = d.item(self.heading[0]) if self.heading and not has_compass else 0.0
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
        carried, Sigma = self._model.plus(x, d), Phi.dot(old.Sigma).dot(Phi.T) + Q
        if (bend := self.bend(Sigma)) > 0.0:
            travel = (carried - old.x)[self.position]
            Sigma[: len(travel), : len(travel)] += bend * np.outer(travel, travel)
        return old._replace(x=carried, Sigma=Sigma)

    def bend(self, Sigma: Array) -> float:
        """An unsure heading swings a vector along an arc, not a line. The mean squared shortening, over its length²."""
        variance = min(Sigma.item(self.heading[0], self.heading[0]), 1.0) if self.heading else 0.0
        return 0.75 * variance**2 if variance > _SMALL_TURN else 0.0

    def fan(self, explanation: Explanation) -> list[Explanation]:
        """One Gaussian cannot hold an unknown heading, so spread it over several. The present one leads by a hair."""
        (heading,), Sigma = self.heading, explanation.Sigma.copy()
        Sigma[heading] = Sigma[:, heading] = 0.0
        Sigma[heading, heading] = (math.pi / HEADINGS) ** 2
        return [
            explanation._replace(
                log_weight=explanation.log_weight - math.log(HEADINGS) + 0.1 * math.cos(turn),
                x=self._model.plus(explanation.x, turn * identity(len(Sigma))[heading]),
                Sigma=Sigma,
            )
            for turn in np.arange(HEADINGS) * math.tau / HEADINGS
        ]

    def fuse(self, branches: list[Branch]) -> list[tuple[Branch, Explanation]]:
        """Each branch that the fix leaves plausible, with its posterior; the likeliest first, and weights that sum to 1."""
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
        log_weight -= math.log(np.exp(log_weight).sum())
        K = cross[kept] @ S_inverse[kept]
        A = identity(Sigma.shape[1]) - K @ H[kept]
        Sigma = symmetric(A @ Sigma[kept] @ A.swapaxes(1, 2) + K @ R[kept] @ K.swapaxes(1, 2))
        steps = (cross @ u)[:, :, 0]
        return [
            (branches[i], Explanation(log_weight.item(i), self._model.plus(prior.x, steps[i]), after, *prior[3:]))
            for i, after in zip(kept.tolist(), Sigma, strict=True)
            for prior in (branches[i].prior,)
        ]

    def merge(self, explanations: list[Explanation]) -> tuple[Explanation, ...]:
        """Likeliest first, each absorbs those that have its modes and nearly its mean, variances and levels.

        An unlikely explanation is worth its cost only while it puts the robot somewhere else, or has a mode of its own.
        """
        if len(explanations) == 1:
            return (explanations[0],)
        best = explanations[0]
        places = np.array([self._model.minus(each.x, best.x) for each in explanations])
        variances = np.array([each.Sigma.diagonal() for each in explanations]).clip(0.0) + 1e-12
        elsewhere = (places**2 / (variances + variances[0])).sum(axis=1) > _ELSEWHERE
        worthy = [
            i for i, each in enumerate(explanations) if elsewhere[i] or each.log_weight > best.log_weight - FORGET_ALIKE
        ]
        explanations, places, variances = [explanations[i] for i in worthy], places[worthy], variances[worthy]

        levels, merged = np.array([each.levels for each in explanations]), []
        groups: dict[frozenset[tuple[str, str]], list[int]] = {}
        for i, each in enumerate(explanations):
            groups.setdefault(each.modes, []).append(i)
        for i, leader in enumerate(explanations):
            if len(merged) == KEEP or i not in (rest := groups[leader.modes]):
                continue
            if len(rest) == 1:
                merged.append(leader)
                continue
            d, a, b = places[rest] - places[i], variances[rest], variances[i]
            for heading in self.heading:
                d[:, heading] = (d[:, heading] + math.pi) % math.tau - math.pi
            both = a + b
            apart = (d * d / both + np.log(both * both / (4 * a * b))).sum(axis=1)
            same = apart + abs(levels[rest] - levels[i]).max(axis=1) / 2 < SAME
            members = [explanations[j] for j, close in zip(rest, same.tolist(), strict=True) if close]
            groups[leader.modes] = [j for j, close in zip(rest, same.tolist(), strict=True) if not close]
            merged.append(self._mixture(members, d[same]))
        return tuple(sorted(merged, key=lambda each: -each.log_weight))

    def _mixture(self, members: list[Explanation], d: Array) -> Explanation:
        if len(members) == 1:
            return members[0]
        weights = np.exp([each.log_weight for each in members])
        total = weights.sum()
        weights /= total
        mean = weights.dot(d)
        Sigma, levels, tally = (
            sum(weight * each[field] for weight, each in zip(weights, members, strict=True)) for field in (2, 4, 5)
        )
        Sigma = Sigma + ((d - mean).T * weights).dot(d - mean)
        return Explanation(
            math.log(total), self._model.plus(members[0].x, mean), Sigma, members[0].modes, levels, tally
        )

    def _turning(self, angle: float) -> Array:
        """Turns every error that is counted in the world's axes about the vertical."""
        T, cos, sin = identity(len(self._model.layout)).copy(), math.cos(angle), math.sin(angle)
        for i, j in self._world_planes:
            T[i, i], T[i, j], T[j, i], T[j, j] = cos, -sin, sin, cos
        return T
