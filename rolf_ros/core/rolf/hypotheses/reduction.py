"""Keeping the hypotheses few: pruning, merging by moments, and finding the dominant cluster."""

import math

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import diagonal, outer
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.heading import MOST_HYPOTHESES
from rolf_ros.core.rolf.hypotheses.structure import MODES


def reduced(bank: Bank, merges: bool = True, favour: Array | float = 1.0) -> tuple[Bank, Array]:
    """From hypotheses in order of weight, the few that stand for them; and each old one's share of the cluster.

    Looking for pairs to merge is the dear part, and can wait until the bank has grown. `favour` multiplies
    the weights in the choice of the cluster, and nowhere else.
    """
    if len(bank.x) == 1:
        return bank, bank.share
    structure, weight = bank.structure, bank.weight
    d, variance = structure.model.minus(bank.x, bank.x[0]), np.maximum(diagonal(bank.Sigma), 0.0) + 1e-12

    # The cluster is round the hypothesis with the most weight near it. A plain mean would be between two places.
    places = d.take(structure.pose, axis=1) / np.sqrt(
        variance[0].take(structure.pose) * (len(structure.position) * tuned.ELSEWHERE)
    )
    gaps = places[:, None] - places
    far = (gaps * gaps).sum(axis=2) + 1
    near = 1 / (far * far)
    share = weight * near[near.dot(weight * favour).argmax()]
    share /= sum(share.tolist())

    weights, distances = weight.tolist(), (d * d / np.minimum(variance, variance[0])).dot(structure.motion).tolist()
    least, elsewhere = weights[0] * math.exp(-tuned.FORGOTTEN / 2), [each > tuned.ELSEWHERE**2 for each in distances]
    left = [is_far or each > least for is_far, each in zip(elsewhere, weights, strict=True)]
    faint = [not is_far and each < tuned.DOUBT / 2 for is_far, each in zip(elsewhere, weights, strict=True)]
    # An offset is no steady error: the next reading will test it. So the likeliest one of each source is never faint.
    for ages in filter(any, bank.ages[:, len(MODES) :].T.tolist()):
        faint[next(k for k, age in enumerate(ages) if age)] = False
    room = tuned.LOOK_ALIKES
    leader, same = int(share.argmax()), _alike(bank, d, variance).tolist() if merges else None
    groups: list[list[int]] = []
    left[leader] = True
    for i in (leader, *range(len(left))):
        if left[i] and len(groups) < MOST_HYPOTHESES and (room > 0 or not faint[i]):
            left[i], room = False, room - faint[i]
            groups.append([i, *(j for j, alike in enumerate(same[i]) if alike and left[j])] if same else [i])
            for j in groups[-1]:
                left[j] = False
    return _merged(bank.with_weights(weight, share), groups), share


def _alike(bank: Bank, d: Array, variance: Array) -> NDArray[np.bool_]:
    """Which pairs have the same modes, and nearly the same means, variances and levels."""
    both, on = variance[:, None] + variance, bank.ages > 0
    divergence = (np.square(d[:, None] - d) / both + np.log(both * both / (4 * variance[:, None] * variance))).sum(
        axis=2
    )
    close = divergence + abs(bank.levels[:, None] - bank.levels).max(axis=2) / 2 < tuned.MERGED
    return np.asarray(close & (on[:, None] == on).all(axis=2))


def _merged(bank: Bank, groups: list[list[int]]) -> Bank:
    """Each group as one Gaussian with its moments, and with the past of its first member."""
    firsts = [group[0] for group in groups]
    if firsts == list(range(len(bank.x))):
        return bank
    if len(groups) == sum(map(len, groups)):
        kept = bank.rows(firsts)
        return kept.with_weights(kept.weight / kept.weight.sum(), kept.share / kept.share.sum())
    member = np.zeros((len(groups), len(bank.x)))
    for row, group in enumerate(groups):
        member[row, group] = 1.0
    weight, share = member @ bank.weight, member @ bank.share
    mean = member * bank.weight / weight[:, None]
    d = bank.structure.model.minus(bank.x, bank.x[firsts][member.argmax(axis=0)])  # from the first of its group
    centre = mean @ d
    second = bank.Sigma + outer(d - member.T @ centre)
    Sigma = (mean @ second.reshape(len(d), -1)).reshape(-1, *second.shape[1:])
    x = bank.structure.model.plus(bank.x[firsts], centre)
    levels, ages, counts = (mean @ array for array in (bank.levels, bank.ages, bank.counts))
    weight, share = weight / weight.sum(), share / share.sum()
    return Bank(bank.structure, weight, share, x, Sigma, levels, ages, counts, bank.trails_of(firsts))
