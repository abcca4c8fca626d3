"""The robot's arrow and its bounds, and the two frames that carry them.

The view frame is at the robot and has the world's axes, so that text beside it stays still on the screen. The heading
frame turns with the arrow. Both hang from the world frame, so they need no other transform.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rolf_ros.core.records import Estimate
from rolf_ros.maths.geometry import IDENTITY, NO_ROTATION, Quaternion, Transform, from_yaw
from rolf_ros.messages.drawings import Shape
from rolf_ros.messages.types import StampedTransform
from rolf_ros.schema import Settings, Vector
from rolf_ros.view import style
from rolf_ros.view.pen import Pen

LEAST_SPEED = 0.05  # m/s, under which motion shows no direction
RING_SEGMENTS = 48
WEDGE_LENGTH = 7.0
LIFT = 2.0  # over the tracks


class Frames(NamedTuple):
    view: str
    heading: str

    @classmethod
    def of_node(cls, name: str) -> 'Frames':
        """Named after the node's full name, since robots may share /tf."""
        return cls(f'{name.strip("/")}_view', f'{name.strip("/")}_heading')


def along(velocity: Sequence[float]) -> Quaternion:
    return from_yaw(math.atan2(velocity[1], velocity[0]))


def transforms(stamp: int, estimate: Estimate | None, settings: Settings, frames: Frames) -> list[StampedTransform]:
    """With no estimate, both frames are at the origin. A point has no heading, so its arrow shows its motion."""
    place, rotation = estimate.pose if estimate else IDENTITY
    if estimate and settings.motion_model == 'point':
        rotation = along(estimate.linear_velocity)
    return [
        StampedTransform(stamp, settings.world, frames.view, Transform(place, NO_ROTATION)),
        StampedTransform(stamp, settings.world, frames.heading, Transform(place, rotation)),
    ]


def draw_robot(pen: Pen, estimate: Estimate, settings: Settings) -> None:
    """In the heading frame. A direction that is not known gets no arrow."""
    if settings.motion_model == 'point':
        has_direction = math.hypot(*estimate.linear_velocity[:2]) > LEAST_SPEED
    else:
        has_direction = estimate.heading_known
    pen.solid(Shape.SPHERE, pen.at(0, 0, LIFT), (1.2, 1.2, 1.2), style.BLUE)
    if has_direction:
        pen.arrow(LIFT, style.BLUE)


def draw_position_bound(pen: Pen, estimate: Estimate) -> None:
    """A ring, in the view frame."""
    if math.isfinite(estimate.position_bound):
        angles = (math.tau * k / RING_SEGMENTS for k in range(RING_SEGMENTS + 1))
        pen.line([_polar(estimate.position_bound, angle, LIFT * pen.unit) for angle in angles], 0.2, style.BLACK)


def draw_heading_bound(pen: Pen, estimate: Estimate, settings: Settings) -> None:
    """A wedge, in the heading frame."""
    if settings.motion_model != 'point' and estimate.heading_bound < math.pi:
        length, height = WEDGE_LENGTH * pen.unit, LIFT * pen.unit
        left, right = (_polar(length, side * estimate.heading_bound, height) for side in (1, -1))
        pen.line([left, (0.0, 0.0, height), right], 0.15, style.BLACK)


def _polar(radius: float, angle: float, height: float) -> Vector:
    return radius * math.cos(angle), radius * math.sin(angle), height
