"""One pass over a bag, which keeps a bounded sample of each topic that could be an input, and the TF tree."""

import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import NO_ROTATION, Quaternion, multiply, normalised
from rolf_ros.messages.cdr import MalformedMessage
from rolf_ros.messages.types import usual_kinds
from rolf_ros.offline.bags.reader import TF_TYPE, Bag

NOT_MEASURED = 1e4  # a variance from here up, such as 99999, is a driver's way of saying so

_KINDS = usual_kinds()
_MOST_FRAMES = 200  # of anchors or tags on one topic
SAMPLES = 2000
_RATES = 10_000
_NUMBER_TYPE, _HEADING = 'std_msgs/msg/Float64', re.compile('compass|heading|hdg', re.IGNORECASE)
_HUGE = 1e100
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0]) / np.sqrt(20)  # keeps white noise at its size, and removes motion
_MEDIAN_OF_NORMAL = 0.6745


@dataclass(eq=False)
class Profile:
    """What one topic's messages look like."""

    topic: str
    kind: str  # the sensor type that would read it, or `velocity` for a receiver's
    samples: list[Any] = field(default_factory=list)  # evenly spread over the bag
    arrivals: list[int] = field(default_factory=list)
    runs: list[list[Sequence[float]]] = field(default_factory=list)  # four consecutive positions before each sample
    frames: set[str] = field(default_factory=set)  # of all its messages, if they are ranges
    rates: list[Sequence[float]] = field(default_factory=list)  # the first stamps in s, each with its angular velocity
    beside_fixes: bool = False  # a receiver in the same bag sees the sky
    count: int = 0
    rate: float = 0.0
    plugin: str = ''  # that has read the samples
    refusal: str = ''  # why that last gave nothing

    @property
    def frame(self) -> str:
        return self._commonest('frame')

    @property
    def child_frame(self) -> str:
        return self._commonest('child_frame')

    def values(self, name: str) -> Array:
        """One row for each sample, with NaN for what is unusable."""
        rows = np.array([getattr(message, name) for message in self.samples], dtype=float)
        return np.where(np.abs(rows) < _HUGE, rows, np.nan)

    def covariances(self, name: str) -> Array:
        """Zeros where the type has none. What is not finite reads as not measured."""
        rows = np.array([getattr(message, name) or (0.0,) * 36 for message in self.samples], dtype=float)
        size = round(rows.shape[1] ** 0.5)
        return np.where(np.abs(rows) < NOT_MEASURED, rows, NOT_MEASURED).reshape(-1, size, size)

    def variances(self, name: str) -> Array:
        """The usual variance of each axis."""
        return np.median(self.covariances(name).diagonal(axis1=1, axis2=2), axis=0)

    def jitter(self) -> float:
        """The standard deviation of the horizontal position's noise from one message to the next."""
        runs = np.array(self.runs, dtype=float).reshape(-1, 4, 2)
        noise = np.abs(_THIRD_DIFFERENCE @ runs[(np.abs(runs) < _HUGE).all(axis=(1, 2))])
        return float(np.median(noise)) / _MEDIAN_OF_NORMAL if noise.size else 0.0

    def times(self) -> Array:
        """Of the samples' receipt, in seconds: the stamps of two drivers may be on different clocks."""
        return np.array(self.arrivals) / SECOND

    def delays(self) -> Array:
        """Seconds from stamp to receipt."""
        return np.array([(at - (m.stamp or at)) / SECOND for at, m in zip(self.arrivals, self.samples, strict=True)])

    def has_gaps(self) -> bool:
        """Whether the stamps ever skip half a second, and several times their usual step."""
        steps = np.diff([(m.stamp or at) / SECOND for at, m in zip(self.arrivals, self.samples, strict=True)])
        return bool(steps.size and steps.max() > max(0.5, 3 * np.median(steps)))

    def _commonest(self, name: str) -> str:
        frames = [getattr(message, name, '').lstrip('/') for message in self.samples]
        return max(sorted(set(frames)), key=frames.count, default='')


@dataclass
class Survey:
    profiles: list[Profile]
    links: dict[str, tuple[str, Quaternion]]  # child frame → its parent, and its first rotation there
    moving: dict[str, dict[str, str]]  # each topic of transforms that is not static → child frame → its parent
    trees: list[str]  # all topics of transforms

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        chain = [frame]
        while chain[-1] in self.links and self.links[chain[-1]][0] not in chain:
            chain.append(self.links[chain[-1]][0])
        return chain

    def rotation(self, frame: str, base: str) -> Quaternion | None:
        """How `frame` is turned in `base`, or None unless TF has it below the base. An empty frame is the base."""
        chain = self.ancestry(frame or base)
        if base not in chain:
            return None
        rotation = NO_ROTATION
        for child in chain[: chain.index(base)]:
            rotation = multiply(self.links[child][1], rotation)
        return rotation


def namespaces(bag: Bag) -> list[str]:
    """Those that look like robots of their own: each has its own TF, or the same odometry topic as another."""
    odometry = [name.split('/', 2) for name, topic in bag.topics.items() if _KINDS.get(topic.type) == 'odometry']
    odometry = [parts for parts in odometry if len(parts) == 3]
    stems = [(space.rstrip('0123456789'), rest) for _, space, rest in odometry]
    numbered = {f'/{parts[1]}' for parts, stem in zip(odometry, stems, strict=True) if stems.count(stem) > 1}
    with_tf = {name.rpartition('/')[0] for name in bag.topics if name.endswith(('/tf', '/tf_static'))}
    inputs = [name for name, topic in bag.topics.items() if topic.type in _KINDS]
    return sorted(space for space in numbered | with_tf if space and any(n.startswith(f'{space}/') for n in inputs))


def survey(bag: Bag, wanted: Callable[[str], bool]) -> Survey:
    kinds = {name: _kind(name, topic.type) for name, topic in bag.topics.items() if wanted(name)}
    profiles = {name: Profile(name, kind) for name, kind in kinds.items() if kind}
    trees = [
        n for n, topic in bag.topics.items() if topic.type == TF_TYPE and (n in ('/tf', '/tf_static') or wanted(n))
    ]
    recent: dict[str, deque[Sequence[float]]] = {name: deque(maxlen=4) for name in profiles}
    links: dict[str, tuple[str, Quaternion]] = {}
    moving: dict[str, dict[str, str]] = {name: {} for name in trees if not name.endswith('tf_static')}
    for arrival, topic, message in bag.messages([*profiles, *trees]):
        if isinstance(message, MalformedMessage):
            continue
        if topic in profiles:
            add_message(profiles[topic], arrival, message, recent[topic], bag.topics[topic].messages // SAMPLES + 1)
            continue
        for _, parent, child, transform in message:
            if topic in moving and len(moving[topic]) < _MOST_FRAMES:
                moving[topic].setdefault(child.lstrip('/'), parent.lstrip('/'))
            if child.lstrip('/') not in links and (rotation := normalised(transform.rotation)):
                links[child.lstrip('/')] = parent.lstrip('/'), rotation
    return Survey(list(profiles.values()), links, moving, trees)


def _kind(topic: str, type_name: str) -> str | None:
    return 'heading' if type_name == _NUMBER_TYPE and _HEADING.search(topic) else _KINDS.get(type_name)


def add_message(profile: Profile, arrival: int, message: Any, recent: deque[Sequence[float]], stride: int) -> None:
    if hasattr(message, 'pose'):
        recent.append(message.pose[:2])
    if profile.kind == 'range' and len(profile.frames) < _MOST_FRAMES:
        profile.frames.add(message.frame.lstrip('/'))
    if profile.kind in ('imu', 'odometry', 'twist') and len(profile.rates) < _RATES:
        rate = message.angular_velocity if profile.kind == 'imu' else message.twist[3:]
        time = (message.stamp or arrival) / SECOND
        if 0 < math.hypot(*rate) < _HUGE and not (profile.rates and time <= profile.rates[-1][0]):
            profile.rates.append((time, *rate))
    if profile.count % stride == 0:
        profile.samples.append(message)
        profile.arrivals.append(arrival)
        if len(recent) == 4:
            profile.runs.append(list(recent))
    if arrival > profile.arrivals[0]:
        profile.rate = profile.count * SECOND / (arrival - profile.arrivals[0])
    profile.count += 1
