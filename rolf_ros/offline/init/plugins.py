"""Proposes the types that plug-ins add. A topic that one reads into a kind of ours is then judged as that kind."""

from collections import deque
from collections.abc import Callable

import numpy as np

from rolf_ros.errors import InputError, Unusable
from rolf_ros.maths.geometry import ZERO, Transform
from rolf_ros.messages.types import Whole
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.init.inputs import Choice
from rolf_ros.offline.init.survey import SAMPLES, Profile, Survey, add_message
from rolf_ros.plugins.adapter import Adapter
from rolf_ros.plugins.registry import installed
from rolf_ros.schema import Sensor

MODEL = 'model'  # the kind of a profile whose plug-in has one
_CLIMB = 0.5  # m
_REASONS = {
    'magnetometer': 'It holds the heading once the robot has turned through about half a circle.',
    'altimeter': 'It is taken to look down at the ground.',
}


def add_profiles(bag: Bag, found: Survey, wanted: Callable[[str], bool]) -> None:
    """A topic that we could read ourselves goes to a plug-in only if that has a `looks_fit`, and it says so."""
    for name, kind in installed().types.items():
        taken = {each.topic for each in found.profiles if each.plugin or not kind.looks_fit}
        topics = [t for t, each in bag.topics.items() if each.type == kind.message and wanted(t) and t not in taken]
        for profile in _profiles(bag, topics, name):
            if _fits(profile, found):
                found.profiles = [*(each for each in found.profiles if each.topic != profile.topic), profile]


def _profiles(bag: Bag, topics: list[str], name: str) -> list[Profile]:
    kind = installed().types[name]
    profiles = [Profile(topic, kind.like or MODEL, plugin=name) for topic in topics]
    for profile in profiles:
        adapter, stride = Adapter(kind), bag.topics[profile.topic].messages // SAMPLES + 1
        recent = deque(maxlen=4)  # type: ignore[var-annotated]
        bag.whole = {profile.topic: kind.definition}
        try:
            for arrival, _, message in bag.messages([profile.topic]):
                for record in _records(adapter, message, arrival, profile):
                    add_message(profile, arrival, record, recent, stride)
        except InputError as error:
            profile.refusal = str(error).rstrip('.')
        finally:
            bag.whole = {}
    return profiles


def _records(adapter: Adapter, message: object, arrival: int, profile: Profile) -> list[object]:
    try:
        records = adapter.read(message, arrival) if isinstance(message, Whole) else []
    except Exception as error:
        profile.refusal = str(error) if isinstance(error, Unusable) else f'its plug-in raises {error!r}'
        return []
    if profile.kind != 'landmark':
        return list(records)
    profile.frames.update(each.child for sightings in records for each in sightings)  # type: ignore[union-attr]
    return [each for sightings in records for each in sightings]


def _fits(profile: Profile, found: Survey) -> bool:
    looks_fit = installed().types[profile.plugin].looks_fit
    if looks_fit is None or not profile.samples:
        return looks_fit is None
    chain = found.ancestry(profile.frame)
    base = 'base_link' if 'base_link' in chain else chain[-1]
    rotation = found.rotation(profile.frame, base) if len(chain) > 1 else None
    try:
        return bool(looks_fit(profile.topic, profile.samples, rotation and Transform(ZERO, rotation)))
    except Exception:
        return False


def shows_a_climb(profile: Profile) -> bool:
    if profile.plugin != 'altimeter':
        return False
    return float(np.ptp(np.percentile(profile.values('values'), [5, 95]))) > _CLIMB


def choice(profile: Profile, spatial: bool, is_mounted: bool) -> Choice | str:
    """For a plug-in with a model."""
    fuse = tuple(each for each in installed().types[profile.plugin].quantities if spatial or each != 'position.z')
    if not fuse:
        return f'as `type: {profile.plugin}` it gives a height, which only `motion_model: spatial` has'
    reasons = [_REASONS.get(profile.plugin, 'An installed plug-in reads it.')]
    if not is_mounted:
        reasons.append(f'TF lacks {profile.frame}, so it is unused until you publish that frame or give `mount`.')
    return Choice(Sensor(profile.plugin, profile.topic, fuse), reasons)
