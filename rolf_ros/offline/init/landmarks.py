"""Finds ranges to anchors and sightings of tags. A bag lacks their places, so they are proposed as comments."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rolf_ros.offline.init.selection import is_world, named
from rolf_ros.offline.init.survey import Profile, Survey

_RADIO = 'uwb|anchors?|beacons?|dwm?|decawave|pozyx|lbl|transponders?'
_RANGEFINDER = 'sonars?|ultrasonic|ultrasound|ir|infrared|tof|laser|lidar|altimeter|rangefinder|cliff|proximity'
_TAG = re.compile(r'(tag|marker|aruco|fiducial|landmark|\dh\d+:).*\d', re.IGNORECASE)
_NUMBERED = re.compile(r'\d|anchor|beacon', re.IGNORECASE)
_LONGEST_SONAR = 10.0  # m


class Unsurveyed(NamedTuple):
    kind: str  # range or landmark
    topic: str
    names: list[str]
    plugin: str = ''
    is_named_by_file: bool = False


def names_antenna(profile: Profile, survey: Survey, base: str) -> bool:
    """Whether the frame of a Range is on the robot. Several topics with one frame cannot name their anchors by it."""
    shared = sum(other.frames == profile.frames for other in survey.profiles) > 1 and len(profile.frames) == 1
    is_shared_antenna = shared and named(_RADIO, profile.topic)
    return is_shared_antenna or any(base in survey.ancestry(frame or base) for frame in profile.frames)


def of_ranges(profile: Profile, survey: Survey, base: str) -> Unsurveyed:
    """With a topic for each anchor, the anchor is called after its topic."""
    if names_antenna(profile, survey, base):
        anchor = re.sub(r'\W+', '_', profile.topic, flags=re.ASCII).strip('_')
        return Unsurveyed('range', profile.topic, [anchor], profile.plugin, is_named_by_file=True)
    return Unsurveyed('range', profile.topic, sorted(profile.frames), profile.plugin)


def range_objection(profile: Profile, survey: Survey, base: str) -> str | None:
    """Why a Range is not taken for the distance to an anchor."""
    words = ' '.join([profile.topic, *profile.frames])
    if names_antenna(profile, survey, base):
        if not named(_RADIO, words):
            return 'its frame is on the robot, so it measures the distance to an obstacle and not to an anchor'
        if not _NUMBERED.search(profile.topic):
            return "its frame is the robot's antenna, and names no anchor; if it has only one, set its `landmark`"
        return None
    if named(_RANGEFINDER, words) and not named(_RADIO, words):
        return 'its name says that it measures the distance to an obstacle, and not to an anchor'
    reaches_far = not 0 < profile.samples[0].max_range <= _LONGEST_SONAR
    if not (named(_RADIO, words) or (len(profile.frames) > 1 and reaches_far)):
        return 'nothing shows that its frame names an anchor, and not a rangefinder'
    return None


def sightings(survey: Survey, base: str) -> Iterator[Unsurveyed]:
    """On /tf, only frames that are named as tags are. On another topic, all that hang from a frame of a sensor."""
    parents = {parent for parent, _ in survey.links.values()} | {base}
    for topic, children in survey.moving.items():
        names = [
            child
            for child, parent in children.items()
            if parent
            and not (is_world(parent) or named('odom', parent) or child in parents)
            and (_TAG.search(child) or not named('tf', topic))
        ]
        if names:
            yield Unsurveyed('landmark', topic, sorted(names))


def lines(found: Sequence[Unsurveyed], names: Sequence[str]) -> Iterator[str]:
    """What to put below the other inputs, indented from `sensors:`. `names` has that of each input."""
    for (kind, topic, anchors, plugin, is_named_by_file), name in zip(found, names, strict=True):
        fused = 'range' if kind == 'range' else 'position'
        anchor = f', landmark: {json.dumps(anchors[0])}' if is_named_by_file else ''
        yield f'  {name}: {{type: {plugin or kind}, topic: {json.dumps(topic)}, fuse: [{fused}]{anchor}}}'
    yield 'landmarks:'
    for name in dict.fromkeys(name for each in found for name in each.names):
        yield f'  {json.dumps(f"{name}.position")}: [X, Y, Z]'
