"""`~/path`, `~/fixes` and `~/markers`, for rviz2. Nothing is kept or drawn for a topic that nobody subscribes to."""

from collections.abc import Callable, Sequence
from typing import Any

from nav_msgs.msg import Path
from rclpy.node import Node
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from rolf_ros.core.records import SECOND, Episode, Estimate, Update
from rolf_ros.messages.cdr import encode_transforms
from rolf_ros.messages.drawings import encode_marker, encode_markers, encode_path
from rolf_ros.schema import Settings
from rolf_ros.view import style
from rolf_ros.view.overlay import Overlay
from rolf_ros.view.trails import FixTrail, PathTrail

LIFETIME = 2 * SECOND  # of the markers: an `ok` on the screen must not outlast the node


class View:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._settings = node, settings
        self._path_publisher = node.create_publisher(Path, '~/path', 1)
        self._fix_publisher = node.create_publisher(Marker, '~/fixes', 1)
        self._marker_publisher = node.create_publisher(MarkerArray, '~/markers', 1)
        self._tf: Any = None  # made for the first viewer, so that /tf otherwise has no publisher of ours to explain
        self._path: PathTrail | None = None  # each of the three is None while nobody subscribes
        self._fixes: FixTrail | None = None
        self._overlay: Overlay | None = None
        self._estimate: Estimate | None = None
        self._status = 'initialising'
        self._stamp = 0
        self._sent_at: int | None = None  # the stamp of the last transforms

    def add_estimate(self, estimate: Estimate | None, status: str, now: int) -> None:
        """That of an output, or the assessment while there is none."""
        stamp = estimate.stamp if estimate else now
        if stamp < self._stamp - SECOND:  # the clock has gone back; an assessment is only a little ahead of an output
            self.clear()
        self._estimate, self._status, self._stamp = estimate, status, stamp
        if self._path and estimate and estimate.position_known:
            self._path.add(stamp, estimate.pose)
        if self._overlay and (self._sent_at is None or stamp > self._sent_at):
            self._sent_at = stamp
            self._tf.publish(encode_transforms(self._overlay.transforms(stamp, estimate)))

    def add_update(self, update: Update) -> None:
        if self._fixes:
            self._fixes.add(update)
        if self._overlay:
            self._overlay.add(update)

    def clear(self) -> None:
        self._sent_at = None
        for part in (self._path, self._fixes, self._overlay):
            if part:
                part.clear()

    def close(self) -> None:
        """Keep nothing until `publish` is called again."""
        self._path = self._fixes = self._overlay = None

    def publish(self, ongoing: Callable[[], Sequence[Episode]]) -> None:
        self._follow_subscribers()
        if self._path and self._path.poses:
            self._path_publisher.publish(encode_path(self._settings.world, self._path.poses))
        if self._fixes and (fixes := self._fixes.marker(self._stamp)):
            self._fix_publisher.publish(encode_marker(self._stamp, fixes))
        if self._overlay:
            tracks = [track for track in (*style.BASELINES, style.TRUTH) if self._node.count_publishers(track.topic)]
            markers = self._overlay.markers(self._stamp, self._estimate, self._status, ongoing(), tracks)
            fleeting = [marker._replace(lifetime=LIFETIME) for marker in markers]
            self._marker_publisher.publish(encode_markers(self._stamp, fleeting))

    def _follow_subscribers(self) -> None:
        if not self._path_publisher.get_subscription_count():
            self._path = None
        elif not self._path:
            self._path = PathTrail()
        if not self._fix_publisher.get_subscription_count():
            self._fixes = None
        elif not self._fixes:
            self._fixes = FixTrail(self._settings)
        if not self._marker_publisher.get_subscription_count():
            self._overlay = None
        elif not self._overlay:
            self._overlay = Overlay(self._settings, self._node.get_fully_qualified_name())
            self._tf = self._tf or self._node.create_publisher(TFMessage, '/tf', 100)
