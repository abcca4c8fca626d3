"""Keeping the explanations few."""

import math

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.methods.rolf.fixes.explanations import Bank, Explanation

KEEP = 12
SAME = 0.5  # divergence under which two explanations merge
FORGET_ALIKE = 6.0  # log odds against the likeliest, for an explanation whose state is much like its own
_ELSEWHERE = 4.0**2  # squared distance between poses and twists that are not alike


def merge(bank: Bank, explanations: list[Explanation]) -> list[Explanation]:
    """Likeliest first, each absorbs those that have its modes and nearly its mean, variances and levels."""
    if len(explanations) == 1:
        return explanations
    best = explanations[0]
    places = np.array([bank.model.minus(each.x, best.x) for each in explanations])
    variances = np.maximum([each.Sigma.diagonal() for each in explanations], 0.0) + 1e-12
    elsewhere = ((places * places / np.minimum(variances, variances[0])).dot(bank.motion) > _ELSEWHERE).tolist()

    groups: dict[frozenset[tuple[str, str]], list[int]] = {}
    for i, each in enumerate(explanations):
        if elsewhere[i] or each.log_weight > best.log_weight - FORGET_ALIKE:
            groups.setdefault(each.modes, []).append(i)

    merged: list[Explanation] = []
    for i, leader in enumerate(explanations):
        if len(merged) == KEEP or i not in (rest := groups.get(leader.modes, [])):
            continue
        if len(rest) == 1:
            merged.append(leader)
            continue
        d, a, b = places[rest] - places[i], variances[rest], variances[i]
        for heading in bank.heading:
            d[:, heading] = (d[:, heading] + math.pi) % math.tau - math.pi
        both, levels = a + b, np.array([explanations[j].levels for j in rest])
        apart = (d * d / both + np.log(both * both / (4 * a * b))).sum(axis=1)
        same = (apart + abs(levels - leader.levels).max(axis=1) / 2 < SAME).tolist()
        groups[leader.modes] = [j for j, close in zip(rest, same, strict=True) if not close]
        merged.append(_mixture(bank, [explanations[j] for j, close in zip(rest, same, strict=True) if close], d[same]))
    return sorted(merged, key=lambda each: -each.log_weight)


def _mixture(bank: Bank, members: list[Explanation], d: Array) -> Explanation:
    """One Gaussian with the moments of several, which lie at `d` from the first."""
    if len(members) == 1:
        return members[0]
    weights = np.exp([each.log_weight for each in members])
    total = weights.sum()
    weights /= total

    def mean(values: list[Array]) -> Array:
        return np.asarray(weights.dot(np.reshape(values, (len(values), -1))).reshape(values[0].shape))

    centre = weights.dot(d)
    return Explanation(
        math.log(total),
        bank.model.plus(members[0].x, centre),
        mean([each.Sigma for each in members]) + ((d - centre).T * weights).dot(d - centre),
        members[0].modes,
        mean([each.levels for each in members]),
        mean([each.tally for each in members]),
    )
