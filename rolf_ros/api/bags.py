"""A bag, replayed into arrays."""

import warnings
from array import array
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rolf_ros.api.parameters import Parameters, load
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.records import SECOND, Update
from rolf_ros.files import PathLike
from rolf_ros.fusion.records import Output
from rolf_ros.maths.arrays import Array
from rolf_ros.offline import session
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.bounds import Bounds
from rolf_ros.offline.smoothing import Smoothing
from rolf_ros.offline.summary import summary_lines
from rolf_ros.offline.wiring import Wiring

_COLUMNS = (1, 3, 4, 3, 3, 36, 36, 2)  # the widths of a trajectory's arrays


@dataclass(frozen=True)
class Trajectory:
    """One row for each `odometry/filtered` that the node would have published."""

    time: Array  # n: the stamps, s
    position: Array  # n x 3
    orientation: Array  # n x 4: x, y, z, w
    linear_velocity: Array  # n x 3
    angular_velocity: Array  # n x 3
    pose_covariance: Array  # n x 6 x 6
    twist_covariance: Array  # n x 6 x 6
    weights: dict[str, Array]  # for each input, rows of stamp, weight and inflation
    summary: str  # as `rolf replay` prints it
    status: NDArray[np.str_]  # n: as the node's
    position_bound: Array  # n: m, on the horizontal error; infinite where there is none
    heading_bound: Array  # n: rad, likewise


class _Weights(session.Observer):
    def __init__(self, sensors: Sequence[str]) -> None:
        self.weights = {name: array('d') for name in sensors}

    def on_update(self, update: Update) -> None:
        if update.outcome not in ('reference', 'late'):
            row = update.measurement.stamp / SECOND, update.weight, update.inflation
            self.weights[update.measurement.sensor].extend(row)


class _Collector(session.Observer):
    def __init__(self) -> None:
        self.rows = array('d')
        self.statuses: list[str] = []

    def on_output(self, now: int, output: Output) -> None:
        stamp, _, _, pose, pose_covariance, twist, twist_covariance = output.odometry
        bounds = output.estimate.position_bound, output.estimate.heading_bound
        self.rows.extend((stamp / SECOND, *pose, *twist, *pose_covariance, *twist_covariance, *bounds))
        self.statuses.append(output.status)


def replay(
    bag: PathLike,
    params: Parameters,
    *,
    node: str | None = None,
    overrides: Sequence[str] = (),
    namespace: str | None = None,
    hooks: Hooks | None = None,
    smooth: bool = False,
) -> Trajectory:
    """What `rolf replay` does, with the result in memory. Warnings about the file or the bag go to `warnings`.

    With `smooth`, each row is the best estimate given the whole bag, and `weights` and `status` stay the filter's.
    The bounds are then the filter's, widened by the distance between the two tracks.
    """
    loaded = load(params, node, overrides)
    collector, weights = _Collector(), _Weights(list(loaded.settings.sensors))
    writers = [collector, bounds := Bounds(loaded.settings)]
    with Bag(bag) as opened, closing(Smoothing(loaded.settings, writers)) as smoothing:
        wiring = Wiring.for_file(opened, loaded, 'params', namespace)
        result = session.run(wiring, loaded.settings, [weights, *([smoothing] if smooth else writers)], hooks)
        if smooth:
            result, _ = smoothing.finish(result)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    table = np.frombuffer(collector.rows).reshape(-1, sum(_COLUMNS))
    time, position, orientation, linear, angular, of_pose, of_twist, both = np.hsplit(table, np.cumsum(_COLUMNS)[:-1])
    return Trajectory(
        time[:, 0],
        position,
        orientation,
        linear,
        angular,
        of_pose.reshape(-1, 6, 6),
        of_twist.reshape(-1, 6, 6),
        {name: np.array(rows).reshape(-1, 3) for name, rows in weights.weights.items()},
        '\n'.join(summary_lines(result.summary, loaded.settings, bounds.medians(), opened.start)),
        np.array(collector.statuses, str),
        both[:, 0],
        both[:, 1],
    )
