"""The `rolf_sim` node: plays a simulated target or robot on ROS topics, by the node's clock."""

import sys
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped, QuaternionStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from sensor_msgs.msg import FluidPressure, Imu, NavSatFix, Range
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker

from rolf_ros.core.records import SECOND
from rolf_ros.demo.feeds import TRUTH, Event, make_feed, shifted, true_arrow
from rolf_ros.demo.options import Options
from rolf_ros.errors import InputError
from rolf_ros.maths.geometry import Transform
from rolf_ros.messages import cdr, drawings, types
from rolf_ros.node.spin import parameter_files
from rolf_ros.node.startup import given_parameters
from rolf_ros.view import style
from rolf_ros.view.trails import PathTrail

KINDS: dict[str, tuple[type, Callable[[Any], bytes]]] = {
    'odometry': (Odometry, cdr.encode_odometry),
    'pose': (PoseWithCovarianceStamped, cdr.encode_pose),
    'imu': (Imu, cdr.encode_imu),
    'gnss': (NavSatFix, cdr.encode_fix),
    'twist': (TwistWithCovarianceStamped, cdr.encode_twist),
    'heading': (QuaternionStamped, cdr.encode_heading),
    'pressure': (FluidPressure, cdr.encode_pressure),
    'range': (Range, cdr.encode_range),
    'landmark': (TFMessage, cdr.encode_transforms),
}
PATH_PERIOD = SECOND // 4
DISCOVERY_TIME = SECOND  # of silence after the first listener, in which DDS can find the others
LONGEST_CATCH_UP = SECOND  # after a longer stall the run carries on from where it was, with no burst


class Player(Node):
    def __init__(self) -> None:
        super().__init__('rolf_sim')
        self._options = self._declare_options()
        self._feed = make_feed(lambda: self._options)
        self._outlets = {
            topic: (self.create_publisher(KINDS[kind][0], topic, 100), KINDS[kind][1])
            for topic, kind in self._feed.topics.items()
        }
        self._path = self.create_publisher(Path, style.TRUTH.topic, 1)
        self._arrow = self.create_publisher(Marker, style.TRUE_ARROW, 1)
        self._trail = PathTrail()
        self._path_due = 0

        self._next = next(self._feed.events)
        self._last_tick = self.get_clock().now().nanoseconds
        self._start: int | None = None  # the clock's time at the feed's zero
        self.create_timer(self._feed.period, self._tick)
        self.add_on_set_parameters_callback(self._change_options)
        self._introduce()

    def _declare_options(self) -> Options:
        given = given_parameters(self)
        try:
            options = Options().with_values(given)
        except InputError as error:
            raise InputError(f'{", ".join(parameter_files(sys.argv)) or "the command line"}: {error}') from None
        for name, (_, value, spec, _) in options.parameters().items():
            descriptor = ParameterDescriptor(description=spec.help, read_only=not spec.live, dynamic_typing=True)
            self.declare_parameter(name, value, descriptor, ignore_override=True)
            if name in given and not options.applies(name):
                self.get_logger().warning(f'{name} is ignored: it belongs to the target')
        return options

    def _change_options(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self._options = self._options.changed_live({parameter.name: parameter.value for parameter in parameters})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _introduce(self) -> None:
        stage, target = self._options
        waiting = '; it follows /clock, and waits until that runs' if self.get_parameter('use_sim_time').value else ''
        self.get_logger().info(
            f'playing {stage.scenario}, seed {target.seed}, in {stage.map_frame} on {", ".join(self._outlets)}{waiting}'
        )

    def _tick(self) -> None:
        now = self.get_clock().now().nanoseconds
        elapsed, period = now - self._last_tick, round(self._feed.period * SECOND)
        self._last_tick = now
        if self._start is None:  # a filter that joined late could start on an outlier
            if not any(publisher.get_subscription_count() for publisher, _ in self._outlets.values()):
                return
            self._start = now + DISCOVERY_TIME // period * period - period // 10
        elif not 0 <= elapsed <= period + LONGEST_CATCH_UP:
            # The timer keeps its own phase, so lead it by a little: else each event could just miss its tick.
            self._start = now - self._next.due - period // 10
            self._trail.clear()
        while self._start + self._next.due <= now:
            self._publish(self._next, self._start)
            self._next = next(self._feed.events)

    def _publish(self, event: Event, start: int) -> None:
        if isinstance(event.content, str):
            self.get_logger().info(event.content)
            return
        publisher, encode = self._outlets[event.topic]
        message = shifted(event.content, start)
        publisher.publish(encode(message))
        if event.topic == TRUTH:
            self._extend_path(message, event.due)
            if self._arrow.get_subscription_count():
                self._arrow.publish(drawings.encode_marker(message.stamp, true_arrow(message, self._options.stage)))

    def _extend_path(self, truth: types.Odometry, due: int) -> None:
        if not self._path.get_subscription_count():
            self._trail.clear()
            return
        x, y, z, qx, qy, qz, qw = truth.pose
        self._trail.add(truth.stamp, Transform((x, y, z), (qx, qy, qz, qw)))
        if due >= self._path_due:
            self._path_due = due + PATH_PERIOD
            self._path.publish(drawings.encode_path(truth.frame, self._trail.poses))
