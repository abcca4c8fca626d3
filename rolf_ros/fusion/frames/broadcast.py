"""The transforms that we broadcast, and telling them from those of other nodes."""

from collections import OrderedDict
from collections.abc import Sequence

from rolf_ros.core.records import SECOND, Estimate
from rolf_ros.fusion.frames.tf_tree import REACH, TransformTree, frame_name
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.maths.geometry import Transform, motion
from rolf_ros.messages.types import StampedTransform
from rolf_ros.schema import Settings

MAP_POST_DATING = 0.1  # s
REMEMBERED = 2000  # transforms that may still come back to us


def output_frame(settings: Settings) -> str:
    return settings.base_link_frame_output or settings.base_link_frame


def own_links(settings: Settings) -> dict[str, str]:
    """The parent of each frame that we broadcast."""
    odom_to_base = {output_frame(settings): settings.odom_frame}
    if not settings.publish_tf:
        return {}
    if settings.world == settings.odom_frame:
        return odom_to_base
    return {settings.odom_frame: settings.world, **(odom_to_base if settings.publish_odom_frame else {})}


class Broadcaster:
    """Our own transforms never enter the tree, so nothing can be carried through them."""

    def __init__(self, settings: Settings, tree: TransformTree, problems: ProblemTracker) -> None:
        self._settings = settings
        self._tree = tree
        self._problems = problems
        self._own = own_links(settings)
        self._sent: OrderedDict[tuple[int, str, tuple[float, ...]], None] = OrderedDict()
        in_map = settings.world != settings.odom_frame
        offset = settings.transform_time_offset
        self._offset = round(SECOND * (MAP_POST_DATING * in_map if offset is None else offset))
        if self._own and in_map and not settings.publish_odom_frame:
            tree.lookup(settings.odom_frame, settings.base_link_frame, 0)  # so that it is wanted from the start

    def wanted(self) -> frozenset[str]:
        return self._tree.wanted.union(self._own)

    def receive(self, transforms: Sequence[StampedTransform], static: bool, recorded: bool, now: int) -> None:
        for stamp, parent, child, transform in transforms:
            parent, child = frame_name(parent), frame_name(child)
            if child in self._own:
                report = self._problems.hold if static else self._problems.note
                from_world = parent in (self._settings.odom_frame, self._settings.map_frame)
                if child == output_frame(self._settings) and not from_world:  # a bag's URDF is no earlier run of ours
                    report('second_parent', now, parent=parent, child=child)
                elif not recorded and (static or _identity(stamp, child, transform) not in self._sent):
                    report('second_broadcaster', now, parent=parent, child=child)
                if from_world:
                    continue
            reason = self._tree.add(stamp, parent, child, transform, static)
            if reason:
                self._problems.note('bad_transform', now, parent=parent, child=child, reason=reason)

    def transforms(
        self, estimate: Estimate, local: Estimate | None, withheld: bool, now: int
    ) -> tuple[StampedTransform, ...]:
        """What to broadcast with this estimate. `withheld` stops the world frame's transform."""
        if not self._own:
            return ()
        settings, stamp = self._settings, estimate.stamp
        odom, base = settings.odom_frame, output_frame(settings)
        transforms = [StampedTransform(local.stamp, odom, base, local.pose)] if local else []
        if local:
            self._problems.clear('no_odom_transform')
        if settings.world == odom and not withheld:
            transforms.append(StampedTransform(stamp + self._offset, odom, base, estimate.pose))
        elif not withheld and (base_in_odom := local.pose if local else self._base_in_odom(estimate, now)):
            correction = estimate.pose.compose(base_in_odom.inverse())
            transforms.append(StampedTransform(stamp + self._offset, settings.world, odom, correction))
        for sent in transforms:
            self._sent[_identity(sent.stamp, sent.child, sent.transform)] = None
            if len(self._sent) > REMEMBERED:
                self._sent.popitem(last=False)
        return tuple(transforms)

    def _base_in_odom(self, estimate: Estimate, now: int) -> Transform | None:
        """Another node's odom→base at the estimate's stamp, which its newest sample has usually not reached."""
        settings = self._settings
        found = self._tree.lookup(settings.odom_frame, settings.base_link_frame, estimate.stamp)
        if found is None or found.age > REACH:
            if settings.publish_odom_frame:  # it is ours, and has yet to start
                return None
            frames = {'parent': settings.odom_frame, 'child': settings.base_link_frame, 'world': settings.world}
            self._problems.note('no_odom_transform', now, 1, **frames)
            return None
        self._problems.clear('no_odom_transform')
        if not found.moving:
            return found.transform
        return found.transform.compose(motion(estimate.linear_velocity, estimate.angular_velocity, found.age / SECOND))


def _identity(stamp: int, child: str, transform: Transform) -> tuple[int, str, tuple[float, ...]]:
    return stamp, child, (*transform.translation, *transform.rotation)
