"""The explanations' verdict on a fix, as RoLF's two hooks."""

from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.methods.rolf.fixes.explanations import Bank, Branch, Explanation

_NEAR = 4.0  # squared distance from the median at which a branch keeps a quarter of its vote


class Verdict(NamedTuple):
    x: Array  # the prediction, given what the verdict makes of the earlier fixes
    Sigma: Array  # its covariance, inflated by whatever has happened since
    honest: tuple[float, float]  # the probability that the fix's position is, and its orientation


def verdict_of(bank: Bank, fused: list[tuple[Branch, Explanation]]) -> Verdict:
    """The branches around the geometric median. A plain mean would put the robot between two places."""
    if len(fused) == 1:
        branch = fused[0][0]
        return Verdict(branch.prior.x, branch.prior.Sigma, branch.honest)

    model, pose, best = bank.model, bank.position + bank.heading, fused[0][1]
    p = np.exp([after.log_weight for _, after in fused])
    places = np.array([model.minus(after.x, best.x) for _, after in fused])[:, pose]
    places /= np.sqrt(len(bank.position) * best.Sigma.diagonal()[pose] + 1e-12)
    squares = (places * places).sum(axis=1)
    distances = np.maximum(squares + squares[:, None] - 2 * places.dot(places.T), 0.0)
    votes = p / (1 + distances[np.sqrt(distances).dot(p).argmin()] / _NEAR) ** 2
    votes /= votes.sum()

    origin = fused[int(votes.argmax())][0].prior.x
    x = model.plus(origin, votes.dot([model.minus(branch.prior.x, origin) for branch, _ in fused]))
    Sigma = np.tensordot(votes, [branch.prior.Sigma for branch, _ in fused], 1)
    position, orientation = (votes * (votes > 1e-4)).dot([branch.honest for branch, _ in fused]).tolist()
    return Verdict(x, Sigma, (position, orientation))
