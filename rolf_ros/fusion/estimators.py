"""The estimator of the world frame and, on request, a second one for the odom frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.geometry import IDENTITY, Array, Transform
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.priors import Priors
from rolf_ros.core.records import SECOND, Estimate, Measurement, Update
from rolf_ros.core.roles import ties_to_map
from rolf_ros.fusion.frames.continuity import LONGEST_RECKONING, Continuity
from rolf_ros.fusion.inputs.stamps import NORMAL_LEAD
from rolf_ros.schema import Sensor, Settings

OnEstimator = Callable[[Estimator], None]  # is given each new estimator of the world frame, before its first input


def _margin(settings: Settings, lag: float = 0.0) -> int:
    """The history reaches further back by what stamps are moved back. And with no ticks, by what they may be ahead."""
    earlier = max([lag, *(-(sensor.time_offset or 0.0) for sensor in settings.sensors.values())])
    return round(earlier * SECOND) + (0 if settings.frequency else NORMAL_LEAD)


def _unanchored(sensor: Sensor) -> Sensor:
    if sensor.world_axes:
        fuse = tuple(entry for entry in sensor.fuse if not entry.startswith('linear_velocity'))
        sensor = replace(sensor, fuse=fuse, world_axes=False)
    if sensor.type in ('imu', 'twist', 'pressure'):
        return sensor
    return replace(sensor, differential=True, relative=False, own_origin=False)


def _for_odom(settings: Settings) -> Settings:
    """The same robot, starting at the origin, with nothing that ties it to the map."""
    sensors = {
        name: _unanchored(sensor)
        for name, sensor in settings.sensors.items()
        if sensor.type in ('imu', 'twist', 'odometry', 'pressure') or sensor.differential
    }
    return replace(
        settings,
        world_frame=settings.odom_frame,
        sensors=sensors,
        start=replace(settings.start, position=None, orientation=None),
        start_variance=replace(settings.start_variance, position=None, orientation=None),
    )


class Estimators:
    def __init__(self, settings: Settings, hooks: Hooks, on_estimator: OnEstimator | None = None) -> None:
        self.settings = settings
        self._hooks, self._on_estimator = hooks, on_estimator
        self.lag = 0.0  # s; the longest that has been learned, from the next `restart_world`
        self.world = self._new_world()
        both = settings.publish_odom_frame and settings.world != settings.odom_frame
        self.local = Estimator(_for_odom(settings), hooks, _margin(settings)) if both else None
        self.continuity = Continuity()
        self.waiting_commands = 0
        self._stored: Priors = {}
        self._asked_for: int | None = None  # the stamp of the last estimates

    def know(self, stored: Priors) -> None:
        """Take an earlier run's calibration. A compass's offset is the one against the map."""
        self._stored = stored
        self.world.know(stored)
        if self.local:
            self.local.know(
                {name: {k: v for k, v in known.items() if k != 'compass_offset'} for name, known in stored.items()}
            )

    def reconfigure(self, settings: Settings) -> None:
        self.settings = settings
        self.world.reconfigure(settings)
        if self.local:
            self.local.reconfigure(_for_odom(settings))

    def restart_world(self) -> None:
        self.world = self._new_world()
        self.world.know(self._stored)

    def _new_world(self) -> Estimator:
        world = Estimator(self.settings, self._hooks, _margin(self.settings, self.lag))
        if self._on_estimator:
            self._on_estimator(world)
        return world

    def fuse(self, measurements: Sequence[Measurement], until: int | None = None) -> list[Update]:
        """What became of each measurement in the world frame. Commands after `until` wait."""
        self.waiting_commands = 0
        for measurement in measurements:
            self.world.add(measurement)
        if self.local:
            for measurement in measurements:
                sensor = self.settings.sensors[measurement.sensor]
                if measurement.block in ('twist', 'acceleration') or sensor.type in ('imu', 'pressure'):
                    self.local.add(measurement)
                elif (
                    measurement.block == 'pose'
                    and (sensor.type == 'odometry' or sensor.differential)
                    and (sensor.own_origin or not ties_to_map(measurement, sensor))
                ):
                    self.local.add(measurement._replace(differential=True, frame=IDENTITY))
            self.local.advance(until)
        return self.world.advance(until)

    def command(self, stamp: int, twist: Sequence[float]) -> None:
        self.waiting_commands += 1
        self.world.command(stamp, twist)
        if self.local:
            self.local.command(stamp, twist)

    def set_pose(self, stamp: int, pose: Transform, covariance: Array, in_odom: bool) -> None:
        (self.local if in_odom and self.local else self.world).set_pose(stamp, pose, covariance)
        if in_odom:
            self.continuity.release()

    def estimates(self, stamp: int, has_fixes: bool) -> tuple[Estimate | None, Estimate | None]:
        """What to publish in the world frame and, if that is the map, in the odom frame."""
        estimate, measured = self.world.estimate(stamp), self._ends_stall(stamp)
        if self.local:
            local = self.local.estimate(stamp)
            return estimate, local and self.continuity.follow(local, measured)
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
