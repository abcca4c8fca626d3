"""Publish the estimate, its transforms, its bounds, the status, the diagnostics and the log."""

import math
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import AccelWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64, String
from tf2_msgs.msg import TFMessage

from rolf_ros.core.records import SECOND, Estimate
from rolf_ros.errors import InputError
from rolf_ros.fusion.records import OK, WARN, Diagnostic, Output
from rolf_ros.messages.cdr import encode_accel, encode_fix, encode_odometry, encode_transforms
from rolf_ros.node.output_rate import OutputRate
from rolf_ros.node.stop import StopSignal
from rolf_ros.node.topic import Delivery, shared_and_private
from rolf_ros.schema import Settings

LEVELS = (DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR, DiagnosticStatus.STALE)


def uses_gnss(settings: Settings) -> bool:
    """Otherwise `gps/filtered` and the GNSS services are left to a navsat_transform_node, if there is one."""
    return settings.datum is not None or any(sensor.type == 'gnss' for sensor in settings.sensors.values())


def log(node: Node, level: int, text: str) -> None:
    """rclpy ties each place in the code to one severity."""
    if level == OK:
        node.get_logger().info(text)
    elif level == WARN:
        node.get_logger().warning(text)
    else:
        node.get_logger().error(text)


class Outputs:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node = node
        self._odometry = self._advertise(Odometry, 'odometry/filtered')
        self._local = self._advertise(Odometry, 'odometry/local') if settings.publish_odom_frame else None
        self._acceleration = (
            self._advertise(AccelWithCovarianceStamped, 'accel/filtered') if settings.publish_acceleration else None
        )
        self._fix = self._advertise(NavSatFix, 'gps/filtered') if uses_gnss(settings) else None
        self._tf = self._advertise(TFMessage, '/tf', 100) if settings.publish_tf else None
        self._diagnostics = self._advertise(DiagnosticArray, '/diagnostics')
        self._statuses = [
            node.create_publisher(String, name, Delivery.LATCHED.qos(1))
            for name in shared_and_private('status', node.resolve_topic_name)
        ]
        self._last_status = ''
        self._bounds = [node.create_publisher(Float64, name, 10) for name in ('~/position_bound', '~/heading_bound')]
        self.stop = StopSignal(node)
        self._rate = OutputRate()
        self._is_native = settings.native_form

    def topics(self) -> set[str]:
        """The full names of those that carry the estimate in a type that an input can have."""
        return {publisher.topic_name for publisher in (self._odometry, self._local, self._fix) if publisher}

    def publish(self, output: Output) -> None:
        if self._tf and output.transforms:  # first, so that whoever hears the odometry can look up its stamp
            self._tf.publish(encode_transforms(output.transforms))
        self._odometry.publish(encode_odometry(output.odometry))
        self._rate.count += 1
        if self._local and output.local_odometry:
            self._local.publish(encode_odometry(output.local_odometry))
        if self._acceleration and output.acceleration:
            self._acceleration.publish(encode_accel(output.acceleration))
        if self._fix and output.fix:
            self._fix.publish(encode_fix(output.fix))
        self.publish_integrity(output.estimate, output.status)

    def publish_integrity(self, estimate: Estimate | None, status: str) -> None:
        """The bounds, the status and whether to stop. With no estimate, there is nothing to drive on."""
        self.stop.is_raised = estimate is None or status == 'lost'
        bounds = (estimate.position_bound, estimate.heading_bound) if estimate else (math.inf, math.inf)
        for publisher, bound in zip(self._bounds, bounds, strict=True):
            if publisher.get_subscription_count():
                publisher.publish(Float64(data=float(bound)))
        if status != self._last_status:
            self._last_status = status
            for publisher in self._statuses:
                publisher.publish(String(data=status))

    def publish_diagnostics(self, diagnostics: Sequence[Diagnostic], now: int) -> None:
        """The first of them is the filter's."""
        rate = self._rate.report(now)
        if not self._diagnostics.get_subscription_count():
            return
        name = self._node.get_fully_qualified_name()  # /diagnostics is shared by every namespace
        parts = [(f'{name[1:]}: {part.name}', part) for part in diagnostics]
        if self._is_native:
            parts.append((f'{name[1:]}: {rate.name}', rate))
        else:  # aggregators expect these two of robot_localization, whose names have no namespace
            own = self._node.get_name()
            parts += [(f'{own}: Filter diagnostic updater', diagnostics[0]), (f'{own}: {rate.name}', rate)]
        message = DiagnosticArray()
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(now, SECOND)
        message.status = [
            DiagnosticStatus(
                level=LEVELS[part.level],
                name=title,
                message=part.message,
                hardware_id=name,
                values=[KeyValue(key=key, value=value) for key, value in part.values.items()],
            )
            for title, part in parts
        ]
        self._diagnostics.publish(message)

    def _advertise(self, message_type: type, topic: str, depth: int = 10) -> Any:
        options = QoSOverridingOptions.with_default_policies()
        try:
            return self._node.create_publisher(message_type, topic, depth, qos_overriding_options=options)
        except Exception as error:  # rclpy raises half a dozen unrelated types for a bad override
            key = f'qos_overrides.{self._node.resolve_topic_name(topic)}.publisher'
            raise InputError(f'Cannot publish {topic}; check {key}: {error}') from None
