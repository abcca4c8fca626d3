"""The core's estimator, and its estimates in the frames in which they are published."""

import math
from collections.abc import Sequence

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.priors import Priors
from rolf_ros.core.records import SECOND, Estimate, InOdom, Measurement, Update
from rolf_ros.episodes.live import LiveEpisodes
from rolf_ros.fusion.frames.continuity import LONGEST_RECKONING, Continuity
from rolf_ros.fusion.frames.odom_frame import OdomFrame
from rolf_ros.fusion.inputs.stamps import NORMAL_LEAD
from rolf_ros.fusion.integrity.exclusion import Exclusion
from rolf_ros.fusion.integrity.signals import Signals, without
from rolf_ros.fusion.transcript import Began, Commanded, Line, OnLine, Placed, Readings, Resumed, Trusted, Voted
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform
from rolf_ros.schema import Settings


def _margin(settings: Settings, lag: float) -> int:
    """The history reaches further back by what stamps are moved back. And with no ticks, by what they may be ahead."""
    earlier = max([lag, *(-(sensor.time_offset or 0.0) for sensor in settings.sensors.values())])
    return round(earlier * SECOND) + (0 if settings.frequency else NORMAL_LEAD)


def unbounded(estimate: Estimate) -> Estimate:
    """For a filter that is toggled off, or steered by an input that is set up wrongly. The robot may be anywhere."""
    return estimate._replace(position_bound=math.inf, heading_bound=math.inf)


class Estimators:
    def __init__(self, settings: Settings, hooks: Hooks, on_line: OnLine | None = None) -> None:
        self.settings = settings
        self._hooks, self._on_line = hooks, on_line
        self.lag = 0.0  # s; the longest that has been learned, from the next `restart_world`
        self._stored: Priors = {}
        self.exclusion = Exclusion(self.settings, self._new_estimator)
        self.world = self._begin()
        self._odom_frame = OdomFrame() if settings.has_both_frames else None
        self.continuity = Continuity()
        self.waiting_commands = 0
        self.in_conflict = False  # the cross-checks have found a fault that they cannot remedy
        self._asked_for: int | None = None  # the stamp of the last estimates

    def know(self, stored: Priors) -> None:
        """Take an earlier run's calibration."""
        self._stored = stored
        self.world.know(stored)

    def reconfigure(self, settings: Settings) -> None:
        if settings.robust.method != self.settings.robust.method:
            self.exclusion = Exclusion(settings, self._new_estimator)
        self.settings = settings
        self.world.reconfigure(without(settings, self.exclusion.excluded))

    def restart_world(self) -> None:
        """With every input, and nothing that was learned."""
        self.exclusion = Exclusion(self.settings, self._new_estimator)
        self._hand_over(self._begin())

    def guard(self, may_vote: bool) -> None:
        """Carry any vote on, and follow its result. The exact methods stay exact, and leave nothing out."""
        before = self.exclusion.last_trusted
        better = self.exclusion.advance(self.world, may_vote and self.settings.robust.method == 'rolf')
        if (stamp := self.exclusion.last_trusted) and stamp != before:
            self._note(Trusted(stamp, self.world))
        if better is not None:
            better.estimator.reconfigure(without(self.settings, self.exclusion.excluded))
            self._hand_over(better.estimator)
            self._note(Voted(better))

    def _new_estimator(self, left_out: Signals) -> Estimator:
        margin = _margin(self.settings, self.lag)
        estimator = Estimator(without(self.settings, left_out), self._hooks, margin, LiveEpisodes())
        estimator.know(self._stored)
        return estimator

    def _begin(self) -> Estimator:
        self._note(Began(self._new_estimator))
        return self._new_estimator(frozenset())

    def _note(self, line: Line) -> None:
        if self._on_line:
            self._on_line(line)

    def _hand_over(self, estimator: Estimator) -> None:
        """The odom frame carries on."""
        old = self.world.estimate()
        new = old and estimator.estimate(old.stamp)
        if self._odom_frame and old:
            local = self._odom_frame.estimate(old)
            self._odom_frame.place(local.pose, local.pose_covariance, (new and new.odom) or InOdom())
        if new:
            self.continuity.change_filter(new)
        self.world = estimator

    def fuse(self, measurements: Sequence[Measurement], until: int | None = None) -> list[Update]:
        """What became of each measurement. Commands after `until` wait."""
        self.waiting_commands = 0
        self._note(Readings(measurements, until))
        admitted, refused = self.exclusion.admit(measurements)
        for measurement in admitted:
            self.world.add(measurement)
        updates = self.world.advance(until)
        for update in updates:
            self.exclusion.test.note(update)
        return updates + refused

    def estimate(self, stamp: int | None = None) -> Estimate | None:
        """In the world frame, with any doubt that the inputs' disagreement casts on it."""
        estimate = self.world.estimate(stamp)
        if estimate is None:
            return None
        estimate = self.exclusion.bounded(estimate)
        return unbounded(estimate) if self.in_conflict else estimate

    def command(self, stamp: int, twist: Sequence[float]) -> None:
        self.waiting_commands += 1
        self._note(Commanded(stamp, twist))
        self.world.command(stamp, twist)

    def place_world(self, stamp: int, pose: Transform, covariance: Array) -> None:
        self._note(Placed(stamp, pose, covariance))
        self.world.set_pose(stamp, pose, covariance)

    def resume_world(self, stamp: int, pose: Transform, covariance: Array, sure: bool) -> None:
        self._note(Resumed(stamp, pose, covariance, sure))
        self.world.resume(stamp, pose, covariance, sure)

    def set_pose(self, stamp: int, pose: Transform, covariance: Array, in_odom: bool) -> None:
        if in_odom and self._odom_frame:
            estimate = self.world.estimate(stamp)
            self._odom_frame.place(pose, covariance, (estimate and estimate.odom) or InOdom())
        else:
            self.place_world(stamp, pose, covariance)
            self.exclusion.forget()
        if in_odom:
            self.continuity.release()

    def estimates(self, stamp: int, has_fixes: bool) -> tuple[Estimate | None, Estimate | None]:
        """What to publish in the world frame and, if that is the map, in the odom frame."""
        estimate, measured = self.estimate(stamp), self._ends_stall(stamp)
        if self._odom_frame:
            return estimate, estimate and self.continuity.follow(self._odom_frame.estimate(estimate), measured)
        if estimate and self.settings.world == self.settings.odom_frame and not has_fixes:
            return self.continuity.follow(estimate, measured), None
        self.continuity.release()
        return estimate, None

    def hold(self, stamp: int) -> None:
        """The last estimates have been published again, at this stamp."""
        self._asked_for = stamp
        self.continuity.hold(stamp)

    def _ends_stall(self, stamp: int) -> bool:
        """Whether outputs were missed. The readings of that time have been fused, though no twist now tells of them."""
        before, self._asked_for, frequency = self._asked_for, stamp, self.settings.frequency
        if before is None or not frequency:
            return False
        return (stamp - before) / SECOND > max(LONGEST_RECKONING, 3 / frequency)
