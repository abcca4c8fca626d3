"""A filter's errors on a simulated run, beside the bounds and the status that it published."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.records import Output
from rolf_ros.maths.arrays import Array
from rolf_ros.sim.robot import START, Run, signals

SHORTEST_ALERT = 1.0  # s; or two fixes, if that is longer


class Errors(NamedTuple):
    """One entry for each output."""

    time: Array  # s
    distance: Array  # horizontal, m
    angle: Array  # of the heading, rad
    position_bound: Array
    heading_bound: Array
    status: NDArray[np.str_]

    def beyond_bound(self, distance: float = 0.0, angle: float = 0.0) -> NDArray[np.bool_]:
        """And beyond that distance or angle."""
        is_far = self.distance > np.maximum(self.position_bound, distance)
        return np.asarray(is_far | (self.angle > np.maximum(self.heading_bound, angle)))

    def misleading(self, distance: float = 0.0, angle: float = 0.0) -> NDArray[np.bool_]:
        return np.asarray(self.beyond_bound(distance, angle) & (self.status == 'ok'))

    def misleading_share(self, fix_period: float) -> float:
        """Of all outputs, not counting the time to alert at the start of each spell."""
        edges = np.flatnonzero(np.diff(self.misleading(), prepend=False, append=False))
        alert = max(SHORTEST_ALERT, 2 * fix_period)
        late = [(self.time[first:end] > self.time[first] + alert).sum() for first, end in edges.reshape(-1, 2)]
        return float(sum(late) / max(len(self.time), 1))


def errors_of(run: Run, outputs: Sequence[Output]) -> Errors:
    estimates = [output.estimate for output in outputs]
    time = np.array([estimate.stamp for estimate in estimates]) / SECOND
    poses = np.array([(*each.pose.translation, *each.pose.rotation) for each in estimates]).reshape(-1, 7)
    true_poses = np.column_stack([run.truth[:, 1:3], np.unwrap(signals.headings(run.truth[:, 4:]))])
    truth = signals.resample(time, run.truth[:, 0], true_poses)
    turns = signals.headings(poses[:, 3:]) - truth[:, 2]
    return Errors(
        time - START,
        np.linalg.norm(poses[:, :2] - truth[:, :2], axis=1),
        abs((turns + math.pi) % math.tau - math.pi),
        np.array([estimate.position_bound for estimate in estimates]),
        np.array([estimate.heading_bound for estimate in estimates]),
        np.array([output.status for output in outputs], str),
    )
