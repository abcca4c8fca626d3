"""What a controller reads between two steps of the bank: the pose in the odom frame, and the twist."""

import numpy as np

from rolf_ros.core.geometry import Array, motion
from rolf_ros.core.odom_pose import OdomPose
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.outputs.twist import TwistFilter, filtered_channels
from rolf_ros.core.rolf.steps.scene import ground_view


class ControlOutputs:
    """Both are the leader's: in the mean of its cluster, every slip that is merely possible would brake the robot.

    They are made from that mean's prediction, which the map needs anyway, and the leader's lead over it.
    """

    def __init__(self, belief: Belief) -> None:
        self._structure = structure = belief.structure
        mean = belief.bank.mixture.x
        self._leader = leader = belief.controlled(belief.bank.x[0])
        self._lead = ground_view(structure, leader, belief.standing).dot(leader)
        self._lead -= ground_view(structure, mean, belief.standing).dot(mean)
        self._start = structure.robot.pose(mean)
        self._filter: TwistFilter | None = None

    def odom(self, at_step: OdomPose, own: list[float], dt: float) -> OdomPose:
        """`own` is the mean's prediction, in which it has moved for `dt` seconds."""
        robot = self._structure.robot
        lead = robot.rates(self._lead.tolist())
        return at_step.moved(self._start, robot.pose_of(own).compose(motion(lead[:3], lead[3:6], dt)))

    def with_twist(
        self, belief: Belief, own: list[float], Sigma: Array, stamp: int, felt: frozenset[int]
    ) -> tuple[list[float], Array]:
        """The robot's own states and their covariance, with the rates filtered. One that is held at zero stays so."""
        entries = self._structure.rates
        rates = np.array(own[entries])
        rates += self._lead[entries] * (rates != 0)
        if not belief.standing and (keys := filtered_channels(belief, stamp, felt)):
            if self._filter is None or self._filter.keys != keys:
                self._filter = TwistFilter(belief, keys, self._leader, belief.bank.mixture.Sigma)
            rates, of_rates = self._filter.applied(belief, rates, Sigma[entries, entries])
            pose, of_pose = slice(entries.start), Sigma
            Sigma = np.zeros(of_pose.shape)
            Sigma[pose, pose], Sigma[entries, entries] = of_pose[pose, pose], of_rates
        return own[: entries.start] + rates.tolist(), Sigma
