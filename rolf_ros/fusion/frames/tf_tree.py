"""A bounded tree of transforms, with lookup at a stamp that never waits."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import NamedTuple

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.limits import LARGEST_VALUE
from rolf_ros.maths import geometry
from rolf_ros.maths.geometry import IDENTITY, Transform

MAX_FRAMES = 2000
MAX_SAMPLES = 2000  # for each frame that has been asked for
SPARE_SAMPLES = 10  # for the others
REACH = 2 * SECOND  # how far from its stamp a sample of a moving frame may be used


def frame_name(frame: str) -> str:
    """ROS 1 drivers still put a slash in front."""
    return frame.lstrip('/')


def interpolate(a: Transform, b: Transform, share: float) -> Transform:
    x, y, z = (p + share * (q - p) for p, q in zip(a.translation, b.translation, strict=True))
    turn = geometry.to_rotation_vector(geometry.multiply(geometry.conjugate(a.rotation), b.rotation))
    partial_turn = geometry.from_rotation_vector([share * angle for angle in turn])
    return Transform((x, y, z), geometry.multiply(a.rotation, partial_turn))


class Found(NamedTuple):
    transform: Transform
    static: bool = True
    age: int = 0  # by how much the stamp asked for is past the newest sample of a link on the way
    moving: bool = False  # that link's last two samples differ


@dataclass(slots=True)
class _Link:
    """One frame in its parent. A static link has one sample."""

    parent: str
    static: bool
    stamps: list[int] = field(default_factory=list)
    samples: list[Transform] = field(default_factory=list)
    constant: bool = True  # a fixed mount that is sent on /tf

    def insert(self, stamp: int, transform: Transform, capacity: int) -> None:
        self.constant = self.constant and (not self.samples or transform == self.samples[-1])
        i = bisect_left(self.stamps, stamp)
        end = i + 1 if self.stamps[i : i + 1] == [stamp] else i
        self.stamps[i:end], self.samples[i:end] = [stamp], [transform]
        if len(self.stamps) > capacity:
            # Samples from a wrong clock, far ahead, must not crowd out those that come now.
            drop = -1 if self.stamps[-1] - stamp > REACH else 0
            del self.stamps[drop], self.samples[drop]

    def at(self, stamp: int) -> Found | None:
        stamps, samples = self.stamps, self.samples
        if self.static:
            return Found(samples[0])
        i = bisect_left(stamps, stamp)
        if 0 < i < len(stamps) and stamps[i] - stamps[i - 1] <= REACH:
            share = (stamp - stamps[i - 1]) / (stamps[i] - stamps[i - 1])
            return Found(interpolate(samples[i - 1], samples[i], share), static=False)
        if i == len(stamps) or (i > 0 and stamp - stamps[i - 1] < stamps[i] - stamp):
            i -= 1
        if abs(stamp - stamps[i]) > REACH and not self.constant:
            return None
        return Found(samples[i], False, max(stamp - stamps[i], 0), i > 0 and samples[i] != samples[i - 1])


class TransformTree:
    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}  # by child
        self.version = 0  # changes whenever a static answer, or the lack of an answer, may have changed
        self.wanted: frozenset[str] = frozenset()  # children whose dynamic transforms a lookup has needed

    def add(self, stamp: int, parent: str, child: str, transform: Transform, static: bool) -> str | None:
        """Store a transform, or say why not."""
        rotation = geometry.normalised(transform.rotation)
        if rotation is None or not math.hypot(*transform.translation) < LARGEST_VALUE['pose']:
            return 'its numbers are not finite, or its quaternion is zero'
        transform = Transform(transform.translation, rotation)
        link = self._links.get(child)
        if link is None or link.parent != parent or link.static != static or static:
            if not parent or not child:
                return 'a frame has no name'
            if link and link.static and not static and link.parent != parent:
                return f"that frame is already fixed to '{link.parent}'"
            if child in self.ancestry(parent):
                return 'it would close a loop'
            if link is None and len(self._links) >= MAX_FRAMES:
                return f'there are already {MAX_FRAMES} frames'
            link = self._links[child] = _Link(parent, static)
            self.version += 1
        link.insert(stamp, transform, MAX_SAMPLES if child in self.wanted else SPARE_SAMPLES)
        return None

    def forget_dynamic(self) -> None:
        self._links = {child: link for child, link in self._links.items() if link.static}
        self.version += 1

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        frames = [frame]
        while frames[-1] in self._links:
            frames.append(self._links[frames[-1]].parent)
        return frames

    def connects(self, a: str, b: str) -> bool:
        return self.ancestry(a)[-1] == self.ancestry(b)[-1]

    def lookup(self, target: str, source: str, stamp: int) -> Found | None:
        """The pose of `source` in `target`. None if they are not connected at that time."""
        down, up = self.ancestry(target), self.ancestry(source)
        if down[-1] != up[-1]:
            self._want(down[-1], up[-1])  # whatever joins the two trees has one of their roots as its child
            return None
        while down and up and down[-1] == up[-1]:
            del down[-1], up[-1]
        self._want(*(frame for frame in down + up if not self._links[frame].static))
        near, far = self._climb(down, stamp), self._climb(up, stamp)
        if near is None or far is None:
            return None
        return _joined(near._replace(transform=near.transform.inverse()), far) if down else far

    def _climb(self, frames: list[str], stamp: int) -> Found | None:
        """The first of `frames` in the parent of the last."""
        total = None
        for frame in frames:
            step = self._links[frame].at(stamp)
            if step is None:
                return None
            total = step if total is None else _joined(step, total)
        return total or Found(IDENTITY)

    def _want(self, *frames: str) -> None:
        if not self.wanted.issuperset(frames) and len(self.wanted) < MAX_FRAMES:
            self.wanted = self.wanted.union(frames)


def _joined(a: Found, b: Found) -> Found:
    return Found(a.transform.compose(b.transform), a.static and b.static, max(a.age, b.age), a.moving or b.moving)
