"""`~/stop`, a heartbeat that says whether the robot must halt. It fits a lock of twist_mux.

Such a lock also closes when its topic falls silent. So the filter's own thread sends it, and no timer, which would beat
on if the filter hung. It is not latched, since an old `false` would open the lock.
"""

import math
import time

from rclpy.node import Node
from std_msgs.msg import Bool

from rolf_ros.node.clock import Schedule

RATE = 20.0  # Hz, on the steady clock; a beat waits for the next turn, and 10 Hz is promised
LAST_BEATS = 6  # as the node ends


class StopSignal:
    """Any thread may set `is_raised`. Only the main one sends, so no beat overtakes a newer one."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(Bool, '~/stop', 1)
        self._beats = Schedule(RATE)
        self.is_raised = self._was_raised = True
        self.longest_rest = math.inf  # s until `beat` must be called again

    def beat(self) -> None:
        """Send it if it is due or has changed."""
        is_raised = self.is_raised
        if self._beats.due(time.monotonic_ns()) or is_raised != self._was_raised:
            self._was_raised = is_raised
            self._publisher.publish(Bool(data=is_raised))
            self.longest_rest = 1 / RATE if self._publisher.get_subscription_count() else math.inf

    def end(self) -> None:
        """Say stop, and stay a moment: DDS drops what a subscriber has not yet taken from a publisher that is gone."""
        self.is_raised = True
        for _ in range(LAST_BEATS if self._publisher.get_subscription_count() else 0):
            self.beat()
            time.sleep(1 / RATE)
