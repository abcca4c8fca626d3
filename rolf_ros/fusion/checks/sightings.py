"""The sightings of one input against dead reckoning and the survey: their axes, their scale, and their names."""

import math
from collections import Counter, deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.fusion.checks import causes, mounts
from rolf_ros.fusion.checks.fitting import FEWEST, KEPT, MOST, norms
from rolf_ros.fusion.checks.mounts import Ups
from rolf_ros.fusion.checks.reckoning import Reckoning
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.signals import median
from rolf_ros.fusion.checks.verdicts import AGREE, ASKEW, SLIP, Verdict, Witness
from rolf_ros.fusion.checks.views import REPEATS, ViewLog, Views, stacked
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.inputs.correction import Correction
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import (
    NO_ROTATION,
    ZERO,
    Quaternion,
    conjugate,
    from_euler,
    normalised,
    rotate,
    to_matrix,
)
from rolf_ros.schema import Settings

TILTED = 0.7  # rad, more than any slope
LEAST_SCALE = 1.15  # factor; the filter learns a smaller one
NOISE, NOISE_SHARE = 0.25, 0.08  # m, and share of the distance between two landmarks and of the way between them
MOVED = 2.5  # m; a landmark that is seen nearer than this to its own place may only have been moved
_UP = 0.0, 0.0, 1.0
_OPTICAL = causes.OF_VECTORS['swapped, optical']


class Links(NamedTuple):
    """The distances between landmarks, as seen and as surveyed."""

    ends: NDArray[np.intp]  # two numbers of landmarks for each
    seen: Array
    tolerance: Array

    def fit(self, places: Array) -> NDArray[np.bool_]:
        one, other = places[self.ends.T]
        return np.less(abs(norms(one - other) - self.seen), self.tolerance)


class SightingCheck:
    """Each of the three questions is answered with a value to correct, with a conflict, or not yet."""

    def __init__(self, settings: Settings, name: str, recorder: Recorder) -> None:
        self._recorder = recorder
        self._is_level = settings.motion_model != 'spatial'
        self._axes = np.array((1.0, 1.0, 0.0 if self._is_level else 1.0))  # a plane needs no surveyed heights
        survey = {frame_name(key): place for key, place in settings.landmarks.items()}
        self._numbers = {key: number for number, key in enumerate(survey)}
        self._places = np.array([place.position or ZERO for place in survey.values()]).reshape(-1, 3) * self._axes
        fuses_orientation = any(axis >= 3 for axis in settings.sensors[name].axes('sighting'))
        self._verticals = {
            key: rotate(conjugate(from_euler(*place.orientation)), _UP)
            for key, place in survey.items()
            if place.orientation and fuses_orientation
        }
        self._log = ViewLog()
        self._ups: deque[tuple[tuple[float, ...], tuple[float, ...]]] = deque(maxlen=KEPT)
        self._latest = -math.inf

    def forget_odometry(self) -> None:
        self._log = ViewLog()

    def verdict(self, correction: Correction, reckoning: Reckoning | None, up: Array | None) -> Verdict | None:
        """`up` is the vertical in the base's axes, as an accelerometer feels it."""
        seen = {name: list(sightings) for name, sightings in self._recorder.sightings.items()}
        since, self._latest = self._latest, max((each[-1].time for each in seen.values()), default=self._latest)
        if self._latest == since:
            return None
        self._log.gather(seen, reckoning)
        self._gather_ups(_UP if self._is_level else None if up is None else tuple(up.tolist()))

        rotation = self._rotation(correction.rotation, reckoning)
        if rotation is None or isinstance(rotation, Verdict):
            return rotation
        scale = self._scale(to_matrix(rotation), correction.scale)
        if scale is None or isinstance(scale, Verdict):
            return scale
        swapped = self._swapped(self._links(to_matrix(rotation), scale), correction.swapped)
        if swapped is None or isinstance(swapped, Verdict):
            return swapped
        return self._of_corrections(rotation, scale, swapped)

    def _gather_ups(self, up: tuple[float, ...] | None) -> None:
        for name, sightings in self._recorder.sightings.items() if up and self._verticals else ():
            for time, pose, mount in list(sightings)[-REPEATS:]:
                if up and name in self._verticals and time > self._latest - 1 and (turn := normalised(pose.rotation)):
                    self._ups.append((rotate(turn, self._verticals[name]), rotate(conjugate(mount.rotation), up)))

    def _rotation(self, held: Quaternion, reckoning: Reckoning | None) -> Quaternion | Verdict | None:
        ups = Ups(*np.array(self._ups).swapaxes(0, 1)) if len(self._ups) >= FEWEST else None
        passes = stacked(self._log.passes) if len(self._log.passes) >= FEWEST else None
        latest = passes and Views(*(each[-FEWEST:] for each in passes))

        def is_upright(rotation: Quaternion) -> bool:
            return ups is None or bool(np.mean(ups.tilts(to_matrix(rotation)) > TILTED) < MOST)

        def fits(rotation: Quaternion, views: Views | None) -> bool:
            return is_upright(rotation) and bool(views and mounts.fit_under(to_matrix(rotation), views))

        if fits(held, latest) or fits(held, passes):
            return held
        if held != NO_ROTATION and fits(NO_ROTATION, latest) and latest:
            self._log.passes = deque(list(self._log.passes)[-FEWEST:], KEPT)
            return NO_ROTATION
        if ups and is_upright(held) != is_upright(NO_ROTATION) and not passes:
            return held if is_upright(held) else NO_ROTATION
        found = passes and mounts.search(passes, ups if self._is_level else None)
        if found and mounts.angle_between(found.Q, to_matrix(held)) < ASKEW / 2:
            return held
        if found and reckoning and (judged := self._of_a_turn(found, reckoning, has_ups=ups is not None)):
            return judged
        if ups and not is_upright(held):
            degrees = math.degrees(median(ups.tilts(np.eye(3))))
            return Verdict(causes.TILTED_TAGS, f'put the robot at a tilt of {degrees:.0f}°', is_provisional=True)
        return NO_ROTATION if held == NO_ROTATION and not passes else None

    def _of_a_turn(self, found: mounts.Turned, reckoning: Reckoning, has_ups: bool) -> Quaternion | Verdict | None:
        """A shove or a wrong sign of the speed looks like a turn about the vertical; that of a gyro, like a flip."""
        angle, M = mounts.angle_between(found.Q, np.eye(3)), self._log.passes[-1].first_axes[0]
        upright = (M @ found.Q @ M.T)[2, 2]
        is_square = any(found.Q is each for each in mounts.SQUARE)
        if angle < ASKEW:
            return NO_ROTATION
        needed = FEWEST if upright < 0.9 else 2 * FEWEST
        if len(self._log.passes) < (needed if is_square else 3 * FEWEST):
            return None
        evidence = 'move against the odometry, as no fixed landmark can'
        if upright > 0.9 and not reckoning.is_forwards:
            return Verdict(causes.TURNED_OR_SIGN, evidence, witness=Witness.NONE)
        if upright < -0.9 and not (has_ups or reckoning.is_turn_confirmed):
            return Verdict(causes.FLIPPED_OR_SIGN, evidence, witness=Witness.NONE)
        if not found.is_sure or len(self._recorder.cameras) > 1:
            return Verdict(causes.UNKNOWN_MOUNT, evidence, is_provisional=True)
        return from_euler(*mounts.angles_of(found.Q))

    def _scale(self, Q: Array, held: float) -> float | Verdict | None:
        """The odometry and the survey each give one. Either alone may be the one that is wrong."""
        given = self._recorder.given.range_scale or 1.0
        found = mounts.fit_under(Q, stacked(self._log.passes)) if len(self._log.passes) >= FEWEST else None
        by_odometry = found and found.gain / given
        by_survey = self._scale_by_survey(Q)
        scale = by_survey or by_odometry
        if not scale:
            return 1.0 if held == 1 else None
        if abs(math.log(scale / held)) < math.log(LEAST_SCALE if held == 1 else 1.07):
            return held
        if abs(math.log(scale)) < math.log(LEAST_SCALE):
            return 1.0
        links = self._links(Q, scale)
        is_confirmed = len(links.seen) >= (1 if by_odometry else REPEATS) and links.fit(self._places).mean() >= MOST
        if is_confirmed and abs(math.log(scale / (by_odometry or scale))) < math.log(1.1):
            is_telling = self._links(Q, 1.0).fit(self._places).mean() < 0.5 or len(links.seen) >= FEWEST
            return scale if is_telling else held
        if not len(links.seen) and len(self._log.passes) > KEPT / 2 and not 1 / SLIP < scale < SLIP:
            cause = causes.TAG_SIZE._replace(gain=scale)
            return Verdict(cause, f'move {scale:.3g} times as far as {{other}}', witness=Witness.NONE)
        return 1.0 if held == 1 else None

    def _scale_by_survey(self, Q: Array) -> float | None:
        """From landmarks that are seen in one image."""
        ratios = []
        for (one, other), pairs in self._log.links.items():
            apart = math.dist(self._places[self._numbers[one]], self._places[self._numbers[other]])
            if apart > 4 * NOISE and (in_one_image := [each for each in pairs if not each.way.any()]):
                ratios.append(median(norms(stacked(in_one_image).shift(Q) * self._axes)) / apart)
        if len(ratios) < REPEATS:
            return None
        ratio = median(np.array(ratios))
        is_steady = np.mean(abs(np.array(ratios) / ratio - 1) < 0.1) >= MOST
        return ratio / (self._recorder.given.range_scale or 1.0) if is_steady else None

    def _links(self, Q: Array, scale: float) -> Links:
        kept = {names: pairs for names, pairs in self._log.links.items() if len(pairs) >= REPEATS}
        if not kept:
            return Links(np.zeros((0, 2), int), np.zeros(0), np.zeros(0))
        views = stacked([each for pairs in kept.values() for each in pairs])
        apart = views.shift(Q) / (scale * (self._recorder.given.range_scale or 1.0)) - views.way
        bounds = np.cumsum([len(pairs) for pairs in kept.values()])[:-1]
        seen, ways = (
            np.array([median(part) for part in np.split(norms(rows), bounds)])
            for rows in (apart * self._axes, views.way)
        )
        ends = np.array([[self._numbers[name] for name in names] for names in kept])
        return Links(ends, seen, NOISE + NOISE_SHARE * np.maximum(seen, ways))

    def _swapped(self, links: Links, held: tuple[str, ...]) -> tuple[str, ...] | Verdict | None:
        """One landmark that has been moved is the filter's to find. A swap must mend several links, and spoil none."""
        as_given = links.fit(self._places)
        if held:
            lead = int(links.fit(self._exchanged(*map(self._numbers.__getitem__, held))).sum() - as_given.sum())
            return held if lead > 0 else () if lead < 0 else None
        misfits = Counter(links.ends[~as_given].ravel().tolist())
        found: dict[tuple[int, ...], int] = {}
        for one in [number for number, count in misfits.most_common(4) if count >= 2]:
            for other in self._fitting_places(links, one):
                fits = links.fit(self._exchanged(one, other))
                is_distinct = other in misfits or math.dist(self._places[one], self._places[other]) > MOVED
                if is_distinct and fits[np.isin(links.ends, (one, other)).any(axis=1)].all():
                    found[min(one, other), max(one, other)] = int(fits.sum() - as_given.sum())
        most, names = max(found.values(), default=0), list(self._numbers)
        best = [tuple(names[number] for number in pair) for pair, mended in found.items() if mended == most]
        if most < REPEATS:
            return ()
        if len(best) == 1:
            return best[0]
        details = {'landmarks': ', or '.join(' and '.join(pair) for pair in best[:3])}
        return Verdict(causes.SWAPPED_PLACES, _APART, details=details)

    def _fitting_places(self, links: Links, one: int) -> list[int]:
        """The landmarks whose surveyed places are as far from this one's neighbours as it is seen to be."""
        fits = np.ones(len(self._places), bool)
        for ends, seen, tolerance in zip(links.ends.tolist(), links.seen, links.tolerance, strict=True):
            if one in ends:
                neighbour = sum(ends) - one
                is_that_far = abs(norms(self._places - self._places[neighbour]) - seen) < tolerance
                is_that_far[neighbour] = True
                fits &= is_that_far
        return np.flatnonzero(fits).tolist()

    def _exchanged(self, one: int, other: int) -> Array:
        places = self._places.copy()
        places[[one, other]] = places[[other, one]]
        return places

    def _of_corrections(self, rotation: Quaternion, scale: float, swapped: tuple[str, ...]) -> Verdict:
        mends = {'rotation': rotation, 'scale': scale, 'swapped': swapped}
        if rotation != NO_ROTATION:
            Q = to_matrix(rotation)
            named = ((_OPTICAL, causes.OPTICAL_AS_BODY), (_OPTICAL.T, causes.BODY_AS_OPTICAL))
            cause = next((cause for axes, cause in named if mounts.angle_between(Q, axes) < ASKEW), causes.TURNED_MOUNT)
            degrees = math.degrees(mounts.angle_between(Q, np.eye(3)))
            return Verdict(cause, f'fit the motion of the robot only when turned by {degrees:.0f}°', mends=mends)
        if scale != 1:
            cause = (causes.unit_of(scale, causes.LENGTH_UNITS, 1.05) or causes.TAG_SIZE)._replace(gain=scale)
            return Verdict(cause, f'are {scale:.3g} times as far away as the survey has them', mends=mends)
        if swapped:
            return Verdict(causes.SWAPPED_PLACES, _APART, mends=mends, details={'landmarks': ' and '.join(swapped)})
        return AGREE


_APART = 'put the landmarks at other distances from one another than the survey does'
