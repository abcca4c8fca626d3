"""`~/path` and `~/fixes`: the recent track and the recent fixes, for rviz2. Kept only while someone subscribes."""

import math
from collections import deque

from geometry_msgs.msg import Point, PoseStamped, Quaternion
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from rolf_ros.core.records import SECOND, Estimate, Update
from rolf_ros.schema import Settings

PATH_POSES = 600
PATH_SPACING = 0.05  # m
FIXES = 300
FIX_DIAMETER = 0.25  # m


class Trails:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._settings = settings
        self._path_publisher = node.create_publisher(Path, '~/path', 1)
        self._fix_publisher = node.create_publisher(Marker, '~/fixes', 1)
        self._path: deque[PoseStamped] = deque(maxlen=PATH_POSES)
        self._fixes: deque[tuple[Point, ColorRGBA]] = deque(maxlen=FIXES)
        self._path_wanted = self._fixes_wanted = False
        self._last: Estimate | None = None

    def add_estimate(self, estimate: Estimate) -> None:
        if self._last is not None and estimate.stamp < self._last.stamp:
            self.clear()
        self._last = estimate
        if not self._path_wanted:
            return
        x, y, z = map(float, estimate.pose.translation)
        if self._path:
            end = self._path[-1].pose.position
            if math.dist((x, y, z), (end.x, end.y, end.z)) < PATH_SPACING:
                return
        pose = PoseStamped(header=self._header(estimate.stamp))
        pose.pose.position = Point(x=x, y=y, z=z)
        pose.pose.orientation = Quaternion(**dict(zip('xyzw', map(float, estimate.pose.rotation), strict=True)))
        self._path.append(pose)

    def add_update(self, update: Update) -> None:
        if not self._fixes_wanted:
            return
        fix = update.measurement
        if fix.block != 'pose' or fix.differential or self._settings.sensors[fix.sensor].relative:
            return
        if 0 in fix.axes and 1 in fix.axes:
            x, y, z = map(float, fix.frame.apply(fix.values[:3]))
            self._fixes.append((Point(x=x, y=y, z=z if 2 in fix.axes else 0.0), _colour(update.weight)))

    def clear(self) -> None:
        self._path.clear()
        self._fixes.clear()

    def publish(self) -> None:
        self._path_wanted = self._path_publisher.get_subscription_count() > 0
        self._fixes_wanted = self._fix_publisher.get_subscription_count() > 0
        if not self._path_wanted:
            self._path.clear()
        if not self._fixes_wanted:
            self._fixes.clear()
        if self._path and self._last:
            self._path_publisher.publish(Path(header=self._header(self._last.stamp), poses=list(self._path)))
        if self._fixes and self._last:
            self._fix_publisher.publish(self._marker(self._last.stamp))

    def _marker(self, stamp: int) -> Marker:
        marker = Marker(header=self._header(stamp), ns='fixes', type=Marker.SPHERE_LIST, action=Marker.ADD)
        marker.scale.x = marker.scale.y = marker.scale.z = FIX_DIAMETER
        marker.color.a = 1.0
        marker.points = [point for point, _ in self._fixes]
        marker.colors = [colour for _, colour in self._fixes]
        return marker

    def _header(self, stamp: int) -> Header:
        header = Header(frame_id=self._settings.world)
        header.stamp.sec, header.stamp.nanosec = divmod(stamp, SECOND)
        return header


def _colour(weight: float) -> ColorRGBA:
    """Green at full weight, through yellow, to red for a fix that was ignored."""
    weight = min(1.0, max(0.0, float(weight)))
    return ColorRGBA(r=min(1.0, 2 - 2 * weight), g=0.8 * min(1.0, 2 * weight), b=0.1, a=1.0)
