"""The yardstick: an ordinary rclpy node that receives the load and publishes an empty estimate.

Default executor, typed messages, no filter. On Ctrl-C it prints how many sensor messages it received.
"""

from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from rolf_ros.node.spin import Running, run

BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class IdleNode(Node):
    def __init__(self) -> None:
        super().__init__('idle')
        self.received = 0
        self._stamp = Imu().header.stamp
        self.create_subscription(Odometry, 'odom', self._count, BEST_EFFORT)
        number = 0
        while topic := self.declare_parameter(f'pose{number}', '').value:
            self.create_subscription(PoseWithCovarianceStamped, topic, self._count, BEST_EFFORT)
            number += 1
        self.create_subscription(Imu, 'imu', self._on_imu, BEST_EFFORT)
        self.create_subscription(TFMessage, '/tf', lambda _message: None, 100)
        self._publisher = self.create_publisher(Odometry, 'odometry/filtered', 10)
        self.create_timer(1 / self.declare_parameter('frequency', 30.0).value, self._publish)

    def _count(self, _message: Any) -> None:
        self.received += 1

    def _on_imu(self, message: Imu) -> None:
        self.received += 1
        self._stamp = message.header.stamp

    def _publish(self) -> None:
        estimate = Odometry()
        estimate.header.stamp = self._stamp
        self._publisher.publish(estimate)


def spin(node: IdleNode, running: Running) -> None:
    """As `rclpy.spin` does it, with no timeout. A slow steady timer lets the loop notice Ctrl-C."""
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    node.create_timer(1.0, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))
    while running():
        executor.spin_once()
    print(f'received {node.received}')


if __name__ == '__main__':
    raise SystemExit(run(IdleNode, spin))
