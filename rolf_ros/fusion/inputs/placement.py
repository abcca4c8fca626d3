"""Where a reading belongs: the sensor on the robot, and a pose's frame in the world.

A leading slash in a frame's name is ignored. An empty frame means the base for a sensor, and the world frame for a
pose. The file's `mount` also applies to a message that names the base or no frame. Odometry with no child frame is in
`header.frame_id` where TF has that on the robot, and else in the base.
"""

from typing import NamedTuple

from rolf_ros.core.sensors.listed import observable_axes
from rolf_ros.fusion.frames.broadcast import own_links
from rolf_ros.fusion.frames.tf_tree import TransformTree, frame_name
from rolf_ros.fusion.inputs.screening import Axes
from rolf_ros.maths.geometry import IDENTITY, ZERO, Transform, from_euler, rotate, to_matrix
from rolf_ros.schema import Sensor, Settings

_UPRIGHT = 0.75**0.5  # cosine of the tilt up to which a sensor's own x, y and yaw span the plane well


class Placement(NamedTuple):
    """How to fuse one block that names these frames. With no axes it is unused."""

    axes: Axes = ()
    mount: Transform = IDENTITY
    frame: Transform = IDENTITY
    differential: bool = False
    drifting: bool = False
    lasting: bool = True  # holds until the tree's version changes
    problem: str = ''
    details: dict[str, str] = {}  # noqa: RUF012 (never changed)
    in_twist: Axes = ()  # of a pose, left to the twist in the same message
    levelled: bool = False  # its pose is to be fused as that of a sensor in the same place with the base's axes


class Placer:
    """Places one block of one input."""

    def __init__(self, settings: Settings, sensor: Sensor, block: str, tree: TransformTree) -> None:
        self._settings = settings
        self._sensor = sensor
        self._block = block
        self._tree = tree
        self._axes = sensor.axes(block)
        position, orientation = sensor.mount.position, sensor.mount.orientation
        self._stated_mount = (
            Transform(position or ZERO, from_euler(*(orientation or ZERO))) if position or orientation else None
        )

    def place(self, sensor_frame: str, reference_frame: str, stamp: int) -> Placement:
        sensor = self._sensor
        sensor_frame, reference_frame = frame_name(sensor_frame), frame_name(reference_frame)
        if self._block != 'pose':
            return self._mounted(sensor_frame, stamp)
        if sensor.type == 'odometry' and not sensor.pose_use_child_frame:
            placement = Placement(self._observable(IDENTITY))
        else:
            placement = self._mounted(sensor_frame, stamp)
        if placement.problem and not placement.axes:
            return placement
        if sensor.own_origin:  # whatever its frame is called
            position, orientation = sensor.origin.position, sensor.origin.orientation
            return placement._replace(frame=Transform(position or ZERO, from_euler(*(orientation or ZERO))))
        if sensor.type == 'odometry' and reference_frame != self._settings.map_frame:
            if sensor.differential is None and not sensor.relative:
                return self._as_increments(placement)
            # navsat_transform_node's fixes are Odometry too, and are told apart by having no child frame.
            placement = placement._replace(drifting=bool(sensor_frame))
        if sensor.differential:
            return self._levelled(placement)._replace(differential=True)
        if sensor.relative or not placement.axes:  # it does not matter where the pose's own frame is
            return placement
        return self._in_world(placement, reference_frame, stamp)

    def _observable(self, mount: Transform) -> Axes:
        return observable_axes(self._settings.motion_model, self._block, self._axes, mount)

    def _mounted(self, frame: str, stamp: int) -> Placement:
        """From TF, else from the file. A named frame is never assumed to be aligned with the base."""
        settings, stated = self._settings, self._stated_mount
        base = settings.base_link_frame
        details = {'parent': base, 'child': frame, 'block': self._block}
        in_world = frame in (settings.map_frame, settings.odom_frame)
        if frame in ('', base) or (in_world and (stated or settings.motion_model == 'point')):
            return Placement(self._observable(stated or IDENTITY), stated or IDENTITY)
        found = None if in_world else self._tree.lookup(base, frame, stamp)
        if found:
            return Placement(self._observable(found.transform), found.transform, lasting=found.static)
        if not in_world and self._tree.connects(base, frame):  # a moving mount, whose transform has stopped
            return Placement(lasting=False, problem='no_mount', details=details)
        if stated:
            return Placement(self._observable(stated), stated)
        if self._block == 'velocity' and in_world:
            return Placement(self._observable(IDENTITY))
        if self._sensor.type in ('gnss', 'heading', 'pressure') or self._block == 'velocity':
            details['part'] = 'sensor' if self._sensor.type == 'pressure' else 'antenna'
            return Placement(self._observable(IDENTITY), problem='no_antenna', details=details)
        return Placement(problem='not_on_robot' if in_world else 'no_mount', details=details)

    def _as_increments(self, placement: Placement) -> Placement:
        """A driver's pose is the sum of its twist, so fusing both on one axis would count the wheels twice."""
        placement = self._levelled(placement)
        in_twist = self._sensor.axes('twist')
        given = _in_base(in_twist, placement.mount) if placement.levelled else in_twist
        axes = tuple(axis for axis in placement.axes if axis not in given)
        left = tuple(axis for axis in self._axes if axis in in_twist)
        return placement._replace(axes=axes, differential=True, drifting=True, in_twist=left)

    def _levelled(self, placement: Placement) -> Placement:
        """For the increments of a sensor that is on its side in a planar model, as a camera's optical frame is.

        Its x, y and yaw are not the plane's. `fuse` may name the motion in its axes or in the plane's.
        """
        mount = placement.mount
        is_upright = abs(rotate(mount.rotation, (0.0, 0.0, 1.0))[2]) > _UPRIGHT
        if is_upright or self._settings.motion_model != 'planar' or self._axes[0] >= 3:
            return placement
        selected = tuple(sorted({*self._axes, *_in_base(self._axes, mount)}))
        return placement._replace(axes=observable_axes('planar', 'pose', selected, IDENTITY), levelled=True)

    def _in_world(self, placement: Placement, frame: str, stamp: int) -> Placement:
        settings, tree = self._settings, self._tree
        if frame in ('', settings.world):
            return placement
        details = {'parent': settings.world, 'child': frame}
        own = own_links(settings)
        below_ours = next((ancestor for ancestor in tree.ancestry(frame) if ancestor in own), None)
        if below_ours == settings.odom_frame and not tree.connects(settings.world, frame):
            details['action'] = 'It is fused as increments.'
            return self._as_increments(placement)._replace(problem='own_transform', details=details)
        if below_ours:
            return Placement(problem='own_transform', details={**details, 'action': 'It is unused.'})
        found = tree.lookup(settings.world, frame, stamp)
        if found is None:
            lasting = not tree.connects(settings.world, frame)
            return Placement(lasting=lasting and placement.lasting, problem='no_transform', details=details)
        return placement._replace(frame=found.transform, lasting=placement.lasting and found.static)


def _in_base(axes: Axes, mount: Transform) -> Axes:
    """The axis of the base that is nearest to each of a sensor's."""
    nearest = abs(to_matrix(mount.rotation)).argmax(axis=0).tolist()
    return tuple(axis - axis % 3 + nearest[axis % 3] for axis in axes)
