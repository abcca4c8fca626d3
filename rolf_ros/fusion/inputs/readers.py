"""From one message to its measurements. Most kinds need only their `Part`s; the others extend `Reader`.

What a sensor gives from east and north is turned here, so every measurement is in the axes of the world frame.
"""

from typing import Any, NamedTuple

from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.listed import is_inclinometer
from rolf_ros.fusion.frames.gnss import Globe, has_altitude
from rolf_ros.fusion.frames.tf_tree import TransformTree, frame_name
from rolf_ros.fusion.frames.turning import turned_stated_covariance, turned_vector
from rolf_ros.fusion.inputs.block_reader import BlockReader
from rolf_ros.fusion.inputs.kinds import KINDS
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.maths.geometry import from_yaw, multiply
from rolf_ros.messages.types import NavSatFix, Odometry, Twist
from rolf_ros.schema import Mount, Settings

UP = 2


class Context(NamedTuple):
    """What the readers of one input share."""

    name: str
    tree: TransformTree
    globe: Globe
    problems: ProblemTracker


class Reader:
    def __init__(self, settings: Settings, context: Context) -> None:
        self._context, self._problems = context, context.problems
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """What has been found out about the messages stays."""
        name, tree, _, problems = self._context
        self._settings, self._sensor = settings, settings.sensors[name]
        parts = (part for part in KINDS.get(self._sensor.type, ()) if self._sensor.axes(part.block))
        self._blocks = [BlockReader(settings, name, part, tree, problems) for part in parts]
        self._is_compass = self._sensor.is_compass

    @property
    def yaw_turn(self) -> float:
        """What is added to the input's yaw, to count it from the world's x axis."""
        return self._sensor.yaw_offset - self._context.globe.yaw if self._is_compass else 0.0

    def select(self, message: Any) -> Any:
        """The part of a message that is meant for this input, in the world's axes; None if there is none.

        The cross-checks read this too, and so it is turned here and not in `read`.
        """
        if self._sensor.world_axes and (yaw := self._context.globe.yaw):
            return _with_turned_velocity(message, -yaw)
        if self._is_compass and self._sensor.type == 'imu' and (turn := self.yaw_turn):
            return message._replace(orientation=multiply(from_yaw(turn), message.orientation))
        return message

    def _is_on_robot(self, frame: str) -> bool:
        return self._settings.base_link_frame in self._context.tree.ancestry(frame_name(frame))

    def stamp(self, message: Any) -> int | None:
        stamp: int | None = message.stamp
        return stamp

    def read(self, message: Any, stamp: int, now: int) -> list[Measurement]:
        """`stamp` is the message's own, as it has been corrected."""
        blocks = self._blocks
        measurements = [found for block in blocks if (found := block.read(message, stamp, now))]
        if not measurements:
            is_placed = any(block.placement.axes or block.placement.problem for block in blocks)
            if not (is_placed or is_inclinometer(self._settings, self._sensor)):
                self._problems.note('unobservable', now, model=self._settings.motion_model)
        elif measurements[-1].block == 'twist' and blocks[0].placement.in_twist:
            measurements[-1] = measurements[-1]._replace(path=blocks[0].path(message, measurements[-1]))
        return measurements


class FixReader(Reader):
    def read(self, message: NavSatFix, stamp: int, now: int) -> list[Measurement]:
        globe = self._context.globe
        pose = globe.to_pose(message, self._problems, now)
        if pose is None or not self._blocks:
            return []
        block = self._blocks[0]
        measurement = block.read(pose, stamp, now, without=() if has_altitude(message) else (UP,))
        if not has_altitude(message) and UP in block.placement.axes:
            self._problems.note('no_altitude', now)
        if measurement is None:
            return []
        globe.note_fused(measurement.mount.translation[UP], UP in measurement.axes)
        return [measurement]


class OdometryReader(Reader):
    """Some drivers, such as Water Linked's, name their sensor in the header and leave the child frame empty."""

    def select(self, message: Odometry) -> Odometry:
        if not message.child_frame and self._is_on_robot(message.frame):
            message = message._replace(child_frame=message.frame)
        selected: Odometry = super().select(message)
        return selected

    def read(self, message: Odometry, stamp: int, now: int) -> list[Measurement]:
        if message.child_frame:
            self._problems.withdraw('no_child_frame')
        elif self._may_be_in_sensor_axes(frame := frame_name(message.frame)):
            self._problems.note('no_child_frame', now, frame=frame)
        return super().read(message, stamp, now)

    def _may_be_in_sensor_axes(self, frame: str) -> bool:
        settings, sensor = self._settings, self._sensor
        is_world = frame in ('', settings.map_frame, settings.odom_frame)
        is_world = is_world or self._context.tree.connects(frame, settings.base_link_frame)
        return not is_world and bool(sensor.axes('twist')) and sensor.mount == Mount()


def _with_turned_velocity(message: Odometry | Twist, angle: float) -> Odometry | Twist:
    twist = turned_vector(message.twist, angle)
    if isinstance(message, Odometry):
        return message._replace(twist=twist, twist_covariance=turned_stated_covariance(message.twist_covariance, angle))
    covariance = None if message.covariance is None else turned_stated_covariance(message.covariance, angle)
    return message._replace(twist=twist, covariance=covariance)
