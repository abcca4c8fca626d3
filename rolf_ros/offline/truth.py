"""The poses of a frame in a bag's TF, for `--truth`."""

from collections.abc import Collection, Iterator, Sequence

from rolf_ros.errors import InputError
from rolf_ros.fusion.frames.tf_tree import TransformTree, frame_name
from rolf_ros.messages.types import Pose, StampedTransform
from rolf_ros.offline.bags.reader import Bag

_MOST_FRAMES_LISTED = 20


class Links:
    """Which frame hangs from which, on some TF topics of a bag. Those named `tf_static` hold the fixed links."""

    def __init__(self, bag: Bag, topics: Collection[str]) -> None:
        self.parents: dict[str, str] = {}
        self.moving: set[str] = set()
        for _, topic, message in bag.messages(topics):
            for sent in message if isinstance(message, list) else ():
                self.parents.setdefault(frame_name(sent.child), frame_name(sent.parent))
                if not is_static(topic):
                    self.moving.add(frame_name(sent.child))

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        frames = [frame]
        while frames[-1] in self.parents and self.parents[frames[-1]] not in frames:
            frames.append(self.parents[frames[-1]])
        return frames

    def listing(self) -> str:
        return ', '.join(sorted(self.moving)[:_MOST_FRAMES_LISTED]) or 'none'


def is_static(topic: str) -> bool:
    return topic.endswith('/tf_static')


class FrameTrack:
    """Gives a pose for each transform of the moving link that is nearest to the frame.

    `name` is FRAME or PARENT.FRAME. The default parent is `world` if TF joins the two, and else the frame's root.
    """

    def __init__(self, links: Links, name: str, world: str) -> None:
        parent, _, frame = ('', '', name) if frame_name(name) in links.parents else name.rpartition('.')
        self.frame = frame_name(frame)
        up = links.ancestry(self.frame)
        self._parent = frame_name(parent) or (world if links.ancestry(world)[-1] == up[-1] else up[-1])
        down = links.ancestry(self._parent)
        self._path = [link for link in up if link not in down] + [link for link in down if link not in up]
        moving = [link for link in self._path if link in links.moving]
        if down[-1] != up[-1] or not moving:
            within = f' in {self._parent}' if len(up) > 1 or parent else ''
            raise InputError(f'TF has no frame {self.frame} that moves{within}. Frames that move: {links.listing()}.')
        self._pace = moving[0]
        self._tree = TransformTree()

    def poses(self, transforms: Sequence[StampedTransform], static: bool) -> Iterator[Pose]:
        stamps = []
        for stamp, parent, child, transform in transforms:
            if (child := frame_name(child)) in self._path:
                refusal = self._tree.add(stamp, frame_name(parent), child, transform, static)
                stamps += [stamp] * (child == self._pace and refusal is None)
        for stamp in stamps:
            if found := self._tree.lookup(self._parent, self.frame, stamp):
                yield Pose(stamp, self._parent, (*found.transform.translation, *found.transform.rotation), None)
