"""Ranges to anchors and sightings of landmarks, which both name something that the file has surveyed."""

import math
import re

from rolf_ros.core.records import Measurement
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.inputs.placement import Placement, Placer
from rolf_ros.fusion.inputs.readers import Context, Reader
from rolf_ros.fusion.inputs.screening import SMALLEST_VARIANCE
from rolf_ros.fusion.limits import LARGEST_VALUE, NOT_MEASURED
from rolf_ros.maths.geometry import NO_ROTATION, ZERO, Transform, from_euler, normalised
from rolf_ros.messages.types import Range, StampedTransform
from rolf_ros.schema import Settings

# Deviations where nothing states one. The default method learns the true ones from there.
RANGE = 0.15  # m; UWB in a building
DISTANCE = 0.02  # m, and share of the distance to a landmark
BEARING = 0.02  # rad
TAG_ANGLE = 0.05  # rad at a metre; it grows with the root of the distance
NEAREST = 0.2  # m; nearer than this a sighting is no sharper
MOST_NAMED = 100  # unknown landmarks

_TAG = re.compile(
    r'(tag)?\w*\d+h\d+:\d+|(april)?tag_?\d+|(ar_|aruco_)?marker_?\d+|(aruco|fiducial)_?\d+', re.IGNORECASE
)
_NUMBERS = re.compile(r'\d+')


class LandmarkReader(Reader):
    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._unknown: list[str] = []

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        self._surveyed = {frame_name(name): place for name, place in settings.landmarks.items()}
        self._poses = {
            name: Transform(place.position or ZERO, from_euler(*(place.orientation or ZERO)))
            for name, place in self._surveyed.items()
        }
        block = 'range' if self._sensor.type == 'range' else 'sighting'
        self._placer = Placer(settings, self._sensor, block, self._context.tree)

    def _is_surveyed(self, name: str, now: int) -> bool:
        if name in self._surveyed:
            return True
        is_new = name not in self._unknown and len(self._unknown) < MOST_NAMED
        self._unknown += [name] * is_new
        self._problems.note('unknown_landmark', now, names=', '.join(map(repr, self._unknown)))
        if is_new and len(self._unknown) > 1:
            self._problems.repeat('unknown_landmark', names=repr(name))
        return False


class RangeReader(LandmarkReader):
    """A message's frame names its anchor, unless the file does. It may then name the robot's antenna."""

    _antenna = ''

    def select(self, message: Range) -> Range:
        if not self._sensor.landmark:
            return message
        self._antenna = message.frame
        return message._replace(frame=self._sensor.landmark)

    def read(self, message: Range, stamp: int, now: int) -> list[Measurement]:
        """Limits that a driver has left at zero are none."""
        _, anchor, least, most, distance, stated = message
        if (anchor := frame_name(anchor)) not in self._surveyed and self._is_on_robot(
            anchor or self._settings.base_link_frame
        ):
            self._problems.note('unnamed_anchor', now, frame=anchor)
            return []
        if not self._is_surveyed(anchor, now):
            return []
        if not 0 <= distance < LARGEST_VALUE['pose'] or distance < least or 0 < most < distance:
            self._problems.note('bad_range', now, distance=distance, anchor=anchor, least=least, most=most)
            return []
        if not (variance := self._sensor.variance.range or stated):
            variance = RANGE**2
            self._problems.note('zero_variance', now, axes='range')
        elif not 0 < variance < NOT_MEASURED:
            self._problems.note('huge_variance' if 0 < variance < math.inf else 'bad_variance', now, axes='range')
            return []
        antenna = self._antenna if self._is_on_robot(self._antenna) else ''
        mount, covariance = self._placer.place(antenna, '', stamp).mount, (max(variance, SMALLEST_VARIANCE),)
        name, frame = self._context.name, self._poses[anchor]
        return [Measurement(stamp, name, 'range', (0,), (distance,), covariance, mount, frame, landmark=anchor)]


class SightingReader(LandmarkReader):
    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        self._on_tf = self._sensor.topic.rpartition('/')[2] == 'tf'
        self._patterns = {_NUMBERS.sub('0', name) for name in self._surveyed}

    def select(self, message: list[StampedTransform]) -> list[StampedTransform] | None:
        """On /tf a sighting is of a listed landmark, or of a frame that is named as those are, or as tags are."""
        world = self._settings.map_frame, self._settings.odom_frame
        seen = [each for each in message if frame_name(each.parent) not in world]
        if self._on_tf:
            names = ((each, frame_name(each.child)) for each in seen)
            seen = [each for each, name in names if _NUMBERS.sub('0', name) in self._patterns or _TAG.fullmatch(name)]
        return seen if seen or not self._on_tf else None

    def stamp(self, message: list[StampedTransform]) -> int | None:
        return max((each.stamp for each in message), default=None)

    def read(self, message: list[StampedTransform], stamp: int, now: int) -> list[Measurement]:
        measurements, newest = [], self.stamp(message) or 0
        for own_stamp, parent, child, seen in message:
            if self._is_surveyed(child := frame_name(child), now):
                when = stamp - (newest - own_stamp) * (own_stamp > 0)
                if measurement := self._sighting(when, self._placer.place(parent, '', when), child, seen, now):
                    measurements.append(measurement)
        return measurements

    def _sighting(self, stamp: int, placement: Placement, name: str, seen: Transform, now: int) -> Measurement | None:
        if placement.problem:
            self._problems.note(placement.problem, now, 1, **placement.details)
        axes, distance, rotation = placement.axes, math.hypot(*seen.translation), normalised(seen.rotation)
        if axes and axes[0] < 2:  # level along and across the line of sight, which go together
            axes = tuple(sorted({0, 1, *axes}))
        if not 0 < distance < LARGEST_VALUE['pose']:
            self._problems.note('non_finite', now, axes=f'the sighting of {name}')
            return None
        if axes and axes[-1] >= 3 and (rotation is None or self._surveyed[name].orientation is None):
            self._problems.note(
                'unoriented_landmark' if rotation else 'bad_quaternion', now, axes='orientation', name=name
            )
            axes = tuple(axis for axis in axes if axis < 3)
        if not axes:
            return None
        stated, covariance = self._sensor.variance, [0.0] * 36
        position = max(stated.position or ZERO)
        along = stated.range or position or (DISTANCE * (1 + distance)) ** 2
        across = (
            max(distance, NEAREST) ** 2 * (stated.bearing or BEARING**2) if stated.bearing or not position else position
        )
        angles = (each or TAG_ANGLE**2 * max(distance, NEAREST) for each in stated.orientation or ZERO)
        covariance[::7] = [max(each, SMALLEST_VARIANCE) for each in (along, across, across, *angles)]
        values, frame = (*seen.translation, *(rotation or NO_ROTATION)), self._poses[name]
        return Measurement(
            stamp, self._context.name, 'sighting', axes, values, covariance, placement.mount, frame, landmark=name
        )
