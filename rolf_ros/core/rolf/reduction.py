"""Keeping the hypotheses few: pruning, merging by moments, and finding the dominant cluster."""

import math
from dataclasses import replace

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import diagonal, outer
from rolf_ros.core.rolf.bank import Bank


def reduced(bank: Bank) -> tuple[Bank, Array]:
    """From hypotheses in order of weight, the few that stand for them; and each old one's share of the cluster."""
    if len(bank.x) == 1:
        return bank.leader(), np.ones(1)
    structure, weight = bank.structure, bank.weight
    d, variance = structure.model.minus(bank.x, bank.x[0]), np.maximum(diagonal(bank.Sigma), 0.0) + 1e-12
    apart, both = np.square(d[:, None] - d), variance[:, None] + variance

    # The centre has the most weight near it. A plain mean would put the robot between two places.
    pose = structure.position + structure.heading
    near = (1 + apart[:, :, pose] @ (1 / variance[0, pose]) / (len(structure.position) * tuned.ELSEWHERE)) ** -2
    centre = int((near @ weight).argmax())
    share = weight * near[centre]
    share /= share.sum()
    leader = int(share.argmax())

    divergence = (apart / both + np.log(both * both / (4 * variance[:, None] * variance))).sum(axis=2)
    on = bank.ages > 0
    same = divergence + abs(bank.levels[:, None] - bank.levels).max(axis=2) / 2 < tuned.MERGED
    same &= (on[:, None] == on).all(axis=2)
    elsewhere = (apart[0] / np.minimum(variance, variance[0]))[:, structure.motion].sum(axis=1) > tuned.ELSEWHERE**2
    worth_keeping = elsewhere | (weight > weight[0] * math.exp(-tuned.FORGOTTEN / 2))

    left = worth_keeping.tolist()
    groups: list[list[int]] = []
    left[leader] = True
    for i in (leader, *range(len(left))):
        if left[i] and len(groups) < tuned.HYPOTHESES:
            groups.append([i] + [j for j, alike in enumerate(same[i].tolist()) if alike and left[j] and j != i])
            for j in groups[-1]:
                left[j] = False
    return _merged(replace(bank, share=share), d, groups), share


def _merged(bank: Bank, d: Array, groups: list[list[int]]) -> Bank:
    """Each group as one Gaussian with its moments. `d` is each hypothesis's distance from any one point."""
    firsts = [group[0] for group in groups]
    if len(groups) == sum(map(len, groups)):
        kept = bank.rows(firsts)
        return replace(kept, weight=kept.weight / kept.weight.sum(), share=kept.share / kept.share.sum())
    member = np.zeros((len(groups), len(d)))
    for row, group in enumerate(groups):
        member[row, group] = 1.0
    weight, share = member @ bank.weight, member @ bank.share
    mean = member * bank.weight / weight[:, None]
    d = bank.structure.model.minus(bank.x, bank.x[firsts][member.argmax(axis=0)])  # from the first of its group
    centre = mean @ d
    second = bank.Sigma + outer(d - member.T @ centre)
    Sigma = (mean @ second.reshape(len(d), -1)).reshape(-1, *second.shape[1:])
    x = bank.structure.model.plus(bank.x[firsts], centre)
    rest = (mean @ array for array in (bank.levels, bank.ages, bank.counts))
    return Bank(bank.structure, weight / weight.sum(), share / share.sum(), x, Sigma, *rest)
