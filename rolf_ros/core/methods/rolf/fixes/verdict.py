"""The explanations' verdict on a fix, as RoLF's two hooks, and how far they still disagree."""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.methods.rolf.fixes.explanations import Branch, Explanation
from rolf_ros.core.models.base import Model

DOUBT = 0.1  # probability at which rivals put the estimate in doubt
_COVER = 0.2  # share of a rival's squared distance that brings it inside the 99 % ellipse
_NEAR = 4.0  # squared distance from the median at which a branch keeps a quarter of its vote
_FAINT = 4.0  # the most that unlikely rivals add, over the filter's own variance
_RIVAL = 4.0**2  # squared distance beyond which an explanation is a rival


class Verdict(NamedTuple):
    x: Array  # the prediction, given what the verdict makes of the earlier fixes
    Sigma: Array  # its covariance, inflated by whatever has happened since
    honest: tuple[float, float]  # the probability that the fix's position is, and its orientation


class Jury:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._position = model.layout.indices('position')
        self._pose = self._position + model.layout.indices('orientation')[-1:]

    def verdict(self, fused: list[tuple[Branch, Explanation]]) -> Verdict:
        """Taken around the geometric median: a plain mean would put the robot between two places."""
        minus = self._model.minus
        if len(fused) == 1:
            branch = fused[0][0]
            return Verdict(branch.prior.x, branch.prior.Sigma, branch.honest)

        best = fused[0][1]
        p = np.exp([after.log_weight for _, after in fused])
        places = np.array([minus(after.x, best.x)[self._pose] for _, after in fused])
        places /= np.sqrt(len(self._position) * best.Sigma.diagonal()[self._pose] + 1e-12)
        squares = (places * places).sum(axis=1)
        distances = np.maximum(squares + squares[:, None] - 2 * places.dot(places.T), 0.0)
        votes = p / (1 + distances[np.sqrt(distances).dot(p).argmin()] / _NEAR) ** 2
        votes /= votes.sum()

        origin = fused[int(votes.argmax())][0].prior.x
        x = self._model.plus(origin, votes.dot([minus(branch.prior.x, origin) for branch, _ in fused]))
        Sigma = np.tensordot(votes, [branch.prior.Sigma for branch, _ in fused], 1)
        position, orientation = (votes * (votes > 1e-4)).dot([branch.honest for branch, _ in fused]).tolist()
        return Verdict(x, Sigma, (position, orientation))

    def spread(self, explanations: tuple[Explanation, ...], x: Array, Sigma: Array) -> tuple[Array | None, bool]:
        """Columns G, so that Σ + G Gᵀ covers the explanations; and whether a likely rival is somewhere else."""
        if len(explanations) == 1:
            return None, False
        p = np.array([math.exp(each.log_weight) for each in explanations])
        d = np.array([self._model.minus(each.x, x) for each in explanations])
        distances = d[:, self._pose] ** 2 / (Sigma.diagonal()[self._pose] + 1e-12)
        rival = distances.sum(axis=1) > _RIVAL
        doubt = p[rival].sum()
        if doubt >= DOUBT:
            p[rival] *= max(1.0, _COVER / doubt)
        elif doubt > 0.0:  # every spike leaves a faint rival far away, which must not blow the ellipse up
            p[rival] *= min(1.0, _FAINT / p[rival].dot(distances[rival].sum(axis=1)))
        return d.T * np.sqrt(p), bool(doubt >= DOUBT)
