"""The estimate in the odom frame, while the filter's own frame is the map.

A fix changes it only through the velocity, and its roll and pitch are those in the map. A `set_pose` in the map frame
moves only map→odom, and one in the odom frame moves the robot only in odom.
"""

import numpy as np

from rolf_ros.core.motion.odom_pose import level_frame
from rolf_ros.core.records import Estimate, InOdom
from rolf_ros.maths.arrays import Array, symmetric
from rolf_ros.maths.geometry import IDENTITY, Transform


class OdomFrame:
    """The filter's `InOdom` counts from its own start. This outlasts a restart of the filter, and can be set."""

    def __init__(self) -> None:
        self.place(IDENTITY, np.zeros((6, 6)), InOdom())

    def place(self, pose: Transform, covariance: Array, now: InOdom) -> None:
        """The robot has this pose in the odom frame where the filter has `now`."""
        self._origin = level_frame(pose, now.pose)
        self._covariance = symmetric(covariance)
        self._covariance[3:5, :] = self._covariance[:, 3:5] = 0.0
        self._drift_then = now.variances

    def estimate(self, in_map: Estimate) -> Estimate:
        """With the same twist, and the same uncertainty of roll and pitch."""
        odom = in_map.odom or InOdom()
        level, vertical, yaw = (
            max(now - then, 0.0) for now, then in zip(odom.variances, self._drift_then, strict=True)
        )
        tilt = max(in_map.pose_covariance.item(3, 3), in_map.pose_covariance.item(4, 4))
        return in_map._replace(
            pose=self._origin.compose(odom.pose),
            pose_covariance=self._covariance + np.diag((level, level, vertical, tilt, tilt, yaw)),
            position_known=True,
            heading_known=True,
        )
