"""The services: reset and enable always, and those with robot_localization's types where they are installed.

`fromLL` replaces an altitude of exactly 0 or NaN with the robot's own, or the datum's before the first fix; see
`goal_altitude`. Nav2's GPS waypoint follower waits for that service under Jazzy, but gives up after 10 s under Lyrical.
"""

import importlib
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node
from rclpy.serialization import serialize_message
from std_srvs.srv import Empty

from rolf_ros.errors import InputError
from rolf_ros.fusion.frames.gnss import goal_altitude
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.maths.geometry import NO_ROTATION, normalised, yaw_of
from rolf_ros.messages.cdr import decode_pose_with_covariance
from rolf_ros.messages.types import Pose
from rolf_ros.node.topic import shared_and_private

NOWHERE = (math.nan, math.nan, math.nan)

Handler = Callable[[Any, Any, int], None]  # the request, the response to fill in, and the node's time


def peer_type(name: str) -> type | None:
    """One of robot_localization's service types, if that package is installed and has it."""
    try:
        return getattr(importlib.import_module('robot_localization.srv'), name, None)
    except ImportError:
        return None


def _requested_yaw(orientation: Any) -> float:
    """A quaternion of zeros has not been filled in."""
    quaternion = orientation.x, orientation.y, orientation.z, orientation.w
    if not all(map(math.isfinite, quaternion)):
        raise InputError('its orientation is not finite')
    return yaw_of(normalised(quaternion) or NO_ROTATION)


class Services:
    """Handlers run on the executor's thread, inside `exclusive()`, which gives them the pipeline and the time."""

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        exclusive: Callable[[], AbstractContextManager[int]],
        set_pose: Callable[[Pose, int], None],
        enable: Callable[[], None],
        on_reset: Callable[[], None],
        gnss: bool,
    ) -> None:
        self._node, self._pipeline, self._exclusive, self._on_reset = node, pipeline, exclusive, on_reset
        self._request_pose, self._gnss = set_pose, gnss
        self._conversions: list[Any] | None = None
        self._offered: list[Any] = []
        self.altitude: float | None = None  # the robot's, once fixes have shown it
        self._offer(Empty, 'reset', self._reset)
        self._offer(peer_type('SetPose'), 'set_pose', self._set_pose)
        for name in shared_and_private('enable', node.resolve_service_name):
            self._offer(Empty, name, lambda *_: enable())
        for name in shared_and_private('toggle', node.resolve_service_name):
            self._offer(peer_type('ToggleFilterProcessing'), name, self._toggle)
        if gnss:
            self._offer(peer_type('SetDatum'), 'datum', self._set_datum)
        if peer_type('SetPose') is None:
            missing = 'set_pose, toggle, datum, fromLL and toLL' if gnss else 'set_pose and toggle'
            node.get_logger().info(
                f'The services {missing} are not offered: their types come with robot_localization. '
                'The set_pose topic works without it.'
            )
        self.follow_datum()

    def follow_datum(self) -> None:
        """Offer the conversions only while there is a datum: their replies have no way to say that they failed."""
        if self._gnss and self._pipeline.datum is not None and self._conversions is None:
            self._conversions = [
                self._offer(peer_type('FromLL'), 'fromLL', self._from_ll),
                self._offer(peer_type('FromLLArray'), 'fromLLArray', self._from_ll_array),
                self._offer(peer_type('ToLL'), 'toLL', self._to_ll),
            ]
        elif self._pipeline.datum is None and self._conversions is not None:
            for service in filter(None, self._conversions):
                self._offered.remove(service)
                self._node.destroy_service(service)
            self._conversions = None

    def close(self) -> None:
        while self._offered:
            self._node.destroy_service(self._offered.pop())

    def _offer(self, service_type: type | None, name: str, handler: Handler) -> Any:
        def serve(request: Any, response: Any) -> Any:
            with self._exclusive() as now:
                try:
                    handler(request, response, now)
                except InputError as error:
                    self._node.get_logger().error(f'Refused a call of {name}: {error}')
                self.follow_datum()
            return response

        if service_type is None:
            return None
        self._offered.append(self._node.create_service(service_type, name, serve))
        return self._offered[-1]

    def _reset(self, request: Any, response: Any, now: int) -> None:
        self._pipeline.reset()
        self.altitude = None
        self._on_reset()

    def _set_pose(self, request: Any, response: Any, now: int) -> None:
        self._request_pose(decode_pose_with_covariance(serialize_message(request.pose)), now)

    def _toggle(self, request: Any, response: Any, now: int) -> None:
        response.status = self._pipeline.toggle(request.on)

    def _set_datum(self, request: Any, response: Any, now: int) -> None:
        """The yaw is added to `map_yaw`, as navsat_transform_node adds it to its offset and declination."""
        place, before = request.geo_pose.position, self._pipeline.datum
        turn = _requested_yaw(request.geo_pose.orientation)
        self._pipeline.set_datum(place.latitude, place.longitude, place.altitude, turn)
        datum = self._pipeline.datum
        if datum and (turn or (before and before.yaw != datum.yaw)):
            self._node.get_logger().warning(
                f"The map's x axis is now {datum.yaw:.6f} rad anticlockwise from east: map_yaw plus the yaw of "
                f"{turn:.6f} rad in the datum's orientation."
            )

    def _from_ll(self, request: Any, response: Any, now: int) -> None:
        response.map_point = self._to_world(request.ll_point)

    def _from_ll_array(self, request: Any, response: Any, now: int) -> None:
        response.map_points = [self._to_world(place) for place in request.ll_points]

    def _to_ll(self, request: Any, response: Any, now: int) -> None:
        datum, point = self._pipeline.datum, (request.map_point.x, request.map_point.y, request.map_point.z)
        usable = all(abs(value) < 1e8 for value in point)
        place = response.ll_point
        place.latitude, place.longitude, place.altitude = map(
            float, datum.to_geodetic(*point) if datum and usable else self._nowhere(point)
        )

    def _to_world(self, place: Any) -> Point:
        datum, given = self._pipeline.datum, (place.latitude, place.longitude, place.altitude)
        if datum is None or not (abs(place.latitude) <= 90 and abs(place.longitude) <= 360):
            x, y, z = self._nowhere(given)
        else:
            altitude = goal_altitude(place.altitude, datum.altitude if self.altitude is None else self.altitude)
            x, y, z = map(float, datum.to_world(place.latitude, place.longitude, altitude))
        return Point(x=x, y=y, z=z)

    def _nowhere(self, given: tuple[float, float, float]) -> tuple[float, float, float]:
        cause = 'there is no datum' if self._pipeline.datum is None else 'it is not a place on the Earth'
        self._node.get_logger().error(f'Cannot convert {given}: {cause}. The reply is NaN.', throttle_duration_sec=5)
        return NOWHERE
