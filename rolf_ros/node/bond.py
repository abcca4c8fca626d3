"""The bond by which Nav2's lifecycle manager watches a node, as `nav2_util::LifecycleNode` offers it.

Nav2's nodes do nothing when the manager's end breaks, so this end only sends. That needs the `bond` messages alone.
bondpy would decode every heartbeat of every node on the shared topic, and its thread would beat on if the filter hung.
"""

import time
import uuid

from rclpy.node import Node

from rolf_ros.node.clock import Schedule

TOPIC = 'bond'
HEARTBEAT_RATE = 10.0  # Hz, on the steady clock
HEARTBEAT_TIMEOUT = 4.0  # s; only stated, since the manager applies its own


class Bond:
    """For the main thread. Where the messages are not installed, it says so and does nothing."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._instance: str | None = None  # while the bond is offered
        self._beats = Schedule(HEARTBEAT_RATE)
        try:
            from bond.msg import Status  # type: ignore[import-not-found, import-untyped, unused-ignore]
        except ImportError:
            self._publisher = None
            node.get_logger().info(
                "No bond is offered, since the package bond is not installed: set bond_timeout: 0.0 in Nav2's "
                'lifecycle manager.'
            )
            return
        self._status = Status(id=node.get_name(), heartbeat_timeout=HEARTBEAT_TIMEOUT)
        self._status.heartbeat_period = 1 / HEARTBEAT_RATE
        # It is advertised from the start, since the manager waits only 2 s for the first heartbeat.
        self._publisher = node.create_publisher(Status, TOPIC, 5)

    def offer(self) -> None:
        self._instance = str(uuid.uuid4())

    def beat(self) -> None:
        """Send a heartbeat if one is due."""
        if self._instance and self._beats.due(time.monotonic_ns()):
            self._send(active=True)

    def withdraw(self) -> None:
        if self._instance:
            self._send(active=False)
        self._instance = None

    def _send(self, active: bool) -> None:
        if self._publisher:
            self._status.header.stamp = self._node.get_clock().now().to_msg()
            self._status.instance_id = self._instance
            self._status.active = active
            self._publisher.publish(self._status)
