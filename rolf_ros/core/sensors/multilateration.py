"""The positions that fit one range to each of several anchors. It finds them all, mirror images too, with no guess."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.maths.arrays import Array, indicator, outer, times, transposed
from rolf_ros.maths.geometry import Transform, rotate

Ranges = Mapping[tuple[str, str], Measurement]  # the latest of each input to each anchor

_ITERATIONS = 40
_WIDER = 4.0
_CONVERGED = 1e-3  # m
_LEAST_SPREAD = 0.3  # m between anchors, in a direction that they are to span


class Solution(NamedTuple):
    position: Array  # of the base
    covariance: Array  # on the free axes
    cost: float  # −2 log likelihood, with Cauchy errors
    fits: bool  # every range, and there is one to spare


def with_range(ranges: Ranges, reading: Measurement) -> Ranges:
    recent = {key: each for key, each in ranges.items() if reading.stamp - each.stamp < tuned.RECENT * SECOND}
    return {**recent, (reading.sensor, reading.landmark): reading}


def solutions(readings: Iterable[Measurement], pose: Transform, free: Sequence[int], speed: float) -> list[Solution]:
    """The likeliest first; none if they form a ring or a sphere. `pose` gives the attitude and the other axes.

    Gauss-Newton on the position and the scale, from starts on every side of the anchors. The robot may have moved at
    `speed`, in any direction, since each range.
    """
    ranges, free = list(readings), list(free)
    anchors = np.array([np.subtract(r.frame.translation, rotate(pose.rotation, r.mount.translation)) for r in ranges])
    centre = anchors[:, free].mean(axis=0)
    spreads, directions = np.linalg.eigh((anchors[:, free] - centre).T @ (anchors[:, free] - centre))
    if len(ranges) < len(free) or np.count_nonzero(spreads > _LEAST_SPREAD**2 / 2) < len(free) - 1:
        return []
    distances, now = np.array([r.values[0] for r in ranges]), max(r.stamp for r in ranges)
    unsure = [r.covariance[0] + (speed * (now - r.stamp) / SECOND) ** 2 for r in ranges]
    variances = np.add(unsure, tuned.RANGE_BIAS**2 + np.ptp([r.mount.translation for r in ranges], axis=0).max() ** 2)

    # No start lies in the anchors' own plane, which is a saddle.
    reach = float(np.median(distances)) + _LEAST_SPREAD
    steps = np.vstack([size * reach * (directions.T + directions[:, 0] / 10) for size in (-1.0, -0.3, 0.3, 1.0)])
    positions, scales = np.tile(pose.translation, (len(steps), 1)).astype(float), np.zeros(len(steps))
    positions[:, free] = centre + steps
    # In the anchors' own plane a range has no slope across it, and bounds the position by its curvature alone.
    bound = np.diag([*[1 / (8 * reach * variances.mean() ** 0.5)] * len(free), tuned.RANGE_SCALE**-2])
    for _ in range(_ITERATIONS):
        sight = positions[:, None] - anchors
        length = np.sqrt((sight * sight).sum(axis=2) + 1e-12)
        e = distances - (1 + scales[:, None]) * length
        J = np.concatenate((sight[..., free] * ((1 + scales[:, None]) / length)[..., None], length[..., None]), axis=2)
        weighted = transposed(J) / (variances + e * e / tuned.SURPRISE**2)[:, None]
        covariance = np.linalg.inv(weighted @ J + bound)
        step = times(covariance, times(weighted, e) - scales[:, None] * bound[-1])
        positions[:, free] += step[:, :-1]
        scales += step[:, -1]
        if abs(step).max() < _CONVERGED:
            break

    errors = e * e / variances
    costs = tuned.SURPRISE**2 * np.log1p(errors / tuned.SURPRISE**2).sum(axis=1) + (scales / tuned.RANGE_SCALE) ** 2
    found: list[Solution] = []
    for k in np.argsort(costs).tolist():
        own = covariance[k, :-1, :-1]
        apart = ((other.position - positions[k])[free] for other in found)
        if costs[k] < costs.min() + 2 * tuned.PRUNE_THRESHOLD and all(d @ np.linalg.solve(own, d) > 1 for d in apart):
            fits = (
                len(ranges) > len(free) and errors[k].max() < tuned.SURPRISE**2 > (scales[k] / tuned.RANGE_SCALE) ** 2
            )
            found.append(Solution(positions[k], own, float(costs[k]), bool(fits)))
    return found


def placed(solution: Solution, free: Sequence[int], x: Array, Sigma: Array) -> tuple[Array, Array]:
    """x and Σ with those axes of the position replaced. The ranges are fused again, so Σ is left wider."""
    x = x.copy()
    x[list(free)] = solution.position[list(free)]
    Sigma = Sigma * outer(1 - indicator(len(x), free))
    Sigma[np.ix_(free, free)] = _WIDER * solution.covariance
    return x, Sigma
