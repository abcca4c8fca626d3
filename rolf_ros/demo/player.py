"""The `rolf_sim` node: plays a simulated target or robot on ROS topics, by the node's clock."""

import sys
from collections import deque
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, QuaternionStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.time import Time
from sensor_msgs.msg import FluidPressure, Imu, NavSatFix, Range
from tf2_msgs.msg import TFMessage

from rolf_ros.core.records import SECOND
from rolf_ros.demo.feeds import TRUTH, Event, make_feed, shifted
from rolf_ros.demo.options import Options
from rolf_ros.errors import InputError
from rolf_ros.messages import cdr, types
from rolf_ros.node.spin import parameter_files
from rolf_ros.node.startup import given_parameters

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
PATH_LENGTH = 600  # poses
PATH_PERIOD = SECOND // 4
DISCOVERY_TIME = 1.0  # s of silence at the start, in which DDS can find the listeners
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
        self._path = self.create_publisher(Path, 'sim/path', 1)
        self._trail: deque[types.Odometry] = deque(maxlen=PATH_LENGTH)
        self._path_due = 0

        self._next = next(self._feed.events)
        self._last_tick = self.get_clock().now().nanoseconds
        lead_in = DISCOVERY_TIME // self._feed.period * self._feed.period  # whole ticks
        self._start = self._last_tick + round(lead_in * SECOND)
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
        if not 0 <= elapsed <= period + LONGEST_CATCH_UP:
            # The timer keeps its own phase, so lead it by a little: else each event could just miss its tick.
            self._start = now - self._next.due - period // 10
            self._trail.clear()
        self._last_tick = now
        while self._start + self._next.due <= now:
            self._publish(self._next)
            self._next = next(self._feed.events)

    def _publish(self, event: Event) -> None:
        if isinstance(event.content, str):
            self.get_logger().info(event.content)
            return
        publisher, encode = self._outlets[event.topic]
        message = shifted(event.content, self._start)
        publisher.publish(encode(message))
        if event.topic == TRUTH:
            self._extend_path(message, event.due)

    def _extend_path(self, truth: types.Odometry, due: int) -> None:
        if not self._path.get_subscription_count():
            self._trail.clear()
            return
        self._trail.append(truth)
        if due >= self._path_due:
            self._path_due = due + PATH_PERIOD
            self._path.publish(_path(self._trail))


def _path(trail: deque[types.Odometry]) -> Path:
    path = Path()
    path.header.frame_id = trail[-1].frame
    path.header.stamp = Time(nanoseconds=trail[-1].stamp).to_msg()
    for truth in trail:
        pose = PoseStamped(header=path.header)
        pose.pose.position.x, pose.pose.position.y, pose.pose.position.z = truth.pose[:3]
        path.poses.append(pose)
    return path
