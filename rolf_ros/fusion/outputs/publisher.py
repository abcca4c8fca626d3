"""From the estimators to an `Output`."""

from rolf_ros.core.records import Estimate
from rolf_ros.fusion.estimators import Estimators, unbounded
from rolf_ros.fusion.frames.broadcast import Broadcaster, output_frame
from rolf_ros.fusion.frames.gnss import Globe
from rolf_ros.fusion.outputs.messages import to_acceleration, to_odometry
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.fusion.records import Output
from rolf_ros.fusion.status.monitor import Monitor

NOTABLE_CORRECTION = 0.5  # m or rad


class Publisher:
    def __init__(
        self, estimators: Estimators, monitor: Monitor, broadcaster: Broadcaster, globe: Globe, problems: ProblemTracker
    ) -> None:
        self._estimators = estimators
        self._monitor = monitor
        self._broadcaster = broadcaster
        self._globe = globe
        self._problems = problems
        self.last: tuple[Estimate, Estimate | None] | None = None  # as published, in the world and the odom frame

    def publish(self, stamp: int, now: int, frozen: bool) -> Output | None:
        """`frozen` repeats the last estimate with this stamp."""
        estimate, local = self._estimates(stamp, now, frozen)
        if estimate is None:
            return None
        if frozen:
            estimate = unbounded(estimate)
        settings = self._estimators.settings
        base = output_frame(settings)
        previous, self.last = self.last and self.last[0], (estimate, local)
        status = self._monitor.status(estimate, frozen, now)
        withheld = status == 'lost' and settings.status.stop_tf_when_lost
        if settings.native_form and settings.world != settings.odom_frame and not self._monitor.is_placed(estimate):
            withheld = True  # it would put the robot at the map's origin
        return Output(
            estimate,
            to_odometry(estimate, settings.world, base),
            local and to_odometry(local, settings.odom_frame, base),
            self._broadcaster.transforms(estimate, local, withheld, now),
            to_acceleration(estimate, previous, base) if settings.publish_acceleration else None,
            self._globe.to_fix(estimate, base),
            status,
        )

    def _estimates(self, stamp: int, now: int, frozen: bool) -> tuple[Estimate | None, Estimate | None]:
        if self.last and frozen:
            self._estimators.hold(stamp)
            estimate, local = self.last
            return estimate._replace(stamp=stamp), local and local._replace(stamp=stamp)
        estimates = self._estimators.estimates(stamp, self._monitor.has_fixes())
        metres, radians = self._estimators.continuity.behind
        if max(metres, radians) > NOTABLE_CORRECTION:
            self._problems.note('catching_up', now, metres=metres, radians=radians)
        return estimates
