"""The errors of what a controller reads, on a simulated run: the pose in the odom frame, and the twist."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from rolf_ros.core.records import SECOND
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import IDENTITY, motion
from rolf_ros.messages.types import Odometry
from rolf_ros.offline.scoring import SETTLING_TIME
from rolf_ros.sim.robot import START, Run
from rolf_ros.sim.robot.signals import resample

STRETCH = 10.0  # s over which drift is measured; about as long as a local costmap remembers


class ControlErrors(NamedTuple):
    drift: float  # the error of each stretch's displacement, over the distance driven
    step: float  # m; the largest error of the displacement from one output to the next
    speed: float  # m/s; RMSE of the linear velocity
    turn_rate: float  # rad/s; RMSE of the angular velocity


NOTHING_PUBLISHED = ControlErrors(math.inf, math.inf, math.inf, math.inf)


def control_errors(run: Run, messages: Sequence[Odometry], start: float = SETTLING_TIME) -> ControlErrors:
    """Of the messages in the odom frame, from `start` seconds on."""
    scored = [message for message in messages if message.stamp >= (START + start) * SECOND]
    if len(scored) < 2:
        return NOTHING_PUBLISHED
    time = np.array([message.stamp for message in scored]) / SECOND
    poses = np.array([message.pose for message in scored])
    true_poses = resample(time, run.truth[:, 0], _without_jumps(run))
    twist_errors = np.array([message.twist for message in scored]) - resample(time, run.truth[:, 0], run.twist)

    def displacement_errors(rows: NDArray[np.intp]) -> Array:
        return np.asarray(np.linalg.norm(_displacements(poses[rows]) - _displacements(true_poses[rows]), axis=1))

    stretches = np.append(np.searchsorted(time, np.arange(time[0], time[-1], STRETCH)), len(time) - 1)
    distance = np.linalg.norm(np.diff(true_poses[:, :3], axis=0), axis=1).sum()
    return ControlErrors(
        drift=float(displacement_errors(stretches).sum() / max(distance, 1.0)),
        step=float(displacement_errors(np.arange(len(time))).max()),
        speed=_rms(twist_errors[:, :3]),
        turn_rate=_rms(twist_errors[:, 3:]),
    )


def _without_jumps(run: Run) -> Array:
    """The integral of the true twist. A robot that is carried off has not moved in the odom frame."""
    pose, rows = IDENTITY, [(*IDENTITY.translation, *IDENTITY.rotation)]
    means = ((run.twist[1:] + run.twist[:-1]) / 2).tolist()
    for twist, (before, after) in zip(means, pairwise(run.truth[:, 0].tolist()), strict=True):
        pose = pose.compose(motion(twist[:3], twist[3:], after - before))
        rows.append((*pose.translation, *pose.rotation))
    return np.array(rows)


def _displacements(poses: Array) -> Array:
    """From each pose to the next, in the axes of the first."""
    return np.asarray(Rotation.from_quat(poses[:-1, 3:]).inv().apply(np.diff(poses[:, :3], axis=0)))


def _rms(vectors: Array) -> float:
    return math.sqrt((vectors * vectors).sum(axis=1).mean())
