"""NavSatFix to a position in the world frame and back, and the choice of a datum.

The covariance type is obeyed: unknown means the default, and diagonal only the diagonal. A fix is skipped if it has the
status NO_FIX, or an impossible place such as 0°, 0°. With no altitude, east and north are still fused.

If the filter does not estimate the height, the altitude in `gps/filtered` is the last fix's less the antenna's height,
or else the datum's with a variance of 1e6. Its covariance is east, north and up under any `map_yaw`.
"""

import math
from collections import deque
from typing import NamedTuple

from rolf_ros.core.records import SECOND, Estimate
from rolf_ros.errors import InputError
from rolf_ros.fusion.frames.turning import turned_covariance, turned_stated_covariance
from rolf_ros.fusion.geodesy import Datum, earth_centred, given_datum
from rolf_ros.fusion.limits import DEFAULT_GNSS_VARIANCE, NOT_MEASURED
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.maths.geometry import NO_ROTATION
from rolf_ros.messages.types import NavSatFix, Pose
from rolf_ros.schema import Settings, Vector

UNKNOWN, APPROXIMATED, DIAGONAL_KNOWN, KNOWN = range(4)  # NavSatFix's covariance types
STATUS_UNSET, STATUS_FIX = -2, 0  # what a driver that never sets the status sends: from Jazzy on, and before

HIGHEST = 100_000.0  # m
FAR = 100_000.0  # m from the datum, where distances on the flat map are short by more than 0.01 %
WITNESSES, CANDIDATES = 3, 5  # so many of the last so many fixes must agree on a datum
TOP_SPEED = 50.0  # m/s
LOWLAND = 110.0  # m; the sea is everywhere within this of the ellipsoid


class _Candidate(NamedTuple):
    fix: NavSatFix
    place: Vector  # on the ellipsoid, so that the altitude has no say
    deviation: float


def checked_datum(latitude: float, longitude: float, altitude: float, yaw: float = 0.0) -> Datum:
    if not (abs(latitude) <= 90 and abs(longitude) <= 360 and abs(altitude) < HIGHEST):
        raise InputError(f'datum: [{latitude}, {longitude}, {altitude}] is not a latitude, longitude and altitude')
    return Datum(latitude, longitude, altitude, yaw)


def has_fix(fix: NavSatFix) -> bool:
    return fix.status >= STATUS_FIX or fix.status == STATUS_UNSET


def goal_altitude(given: float, ground: float) -> float:
    """The altitude of a place whose own may have been left at 0, for a robot at the altitude `ground`.

    Verticals spread with height: 1600 m too low, a place 1 km from the datum is 0.25 m nearer to it on the map.
    """
    return ground if not abs(given) < 1e8 or (given == 0 and abs(ground) > LOWLAND) else given


def has_altitude(fix: NavSatFix) -> bool:
    return abs(fix.altitude) < HIGHEST


class Globe:
    """Ties the world frame to the earth, for all receivers."""

    def __init__(self, settings: Settings, problems: ProblemTracker) -> None:
        self.datum = given_datum(settings)
        self.automatic = False
        self.has_left_stored_datum = False  # until the caller has dealt with that
        self._is_on_trial = False  # the datum came from an earlier run's fixes, and none of this run's has been near it
        self._map_yaw = settings.map_yaw
        self._problems = problems
        self._candidates: deque[_Candidate] = deque(maxlen=CANDIDATES)
        self._last: NavSatFix | None = None
        self._altitude: float | None = None  # of the last fix that had one
        self._antenna_height = 0.0
        self._height_is_fused = False

    @property
    def yaw(self) -> float:
        """Of the world's x axis, anticlockwise from east. It is known before there is a datum."""
        return self.datum.yaw if self.datum else self._map_yaw

    def pin(self, datum: Datum) -> None:
        self.datum, self.automatic, self._is_on_trial = datum, False, False

    def restore(self, datum: Datum, automatic: bool) -> None:
        self.datum, self.automatic, self._is_on_trial = datum, automatic, automatic

    def reset(self) -> None:
        """Forget all that came from fixes."""
        if self.automatic:
            self.datum, self.automatic, self._is_on_trial = None, False, False
        self._candidates.clear()
        self._last, self._altitude, self._height_is_fused = None, None, False

    def to_pose(self, fix: NavSatFix, problems: ProblemTracker, now: int) -> Pose | None:
        """The antenna's position in the world frame, with a 3 x 3 covariance. `problems` is the receiver's."""
        if not has_fix(fix):
            problems.note('no_fix', now)
            return None
        latitude, longitude = fix.latitude, fix.longitude
        if not (abs(latitude) <= 90 and abs(longitude) <= 360) or math.hypot(latitude, longitude) < 1e-9:
            problems.note('bad_fix', now, latitude=latitude, longitude=longitude)
            return None
        datum = self._try_stored(fix, now) if self._is_on_trial else self.datum or self._agree(fix, now)
        if datum is None:
            problems.note('awaiting_datum', now)
            return None
        self._last = fix
        if has_altitude(fix):
            self._altitude = fix.altitude
        position = datum.to_world(latitude, longitude, datum.altitude if self._altitude is None else self._altitude)
        if math.hypot(*position) > FAR:
            problems.note('far_from_datum', now, kilometres=math.hypot(*position) / 1000)
        stated = _stated_covariance(fix)
        covariance = stated and turned_stated_covariance(stated, -datum.yaw)
        return Pose(fix.stamp, fix.frame, (*position, *NO_ROTATION), covariance)

    def note_fused(self, antenna_height: float, with_height: bool) -> None:
        self._antenna_height = antenna_height
        self._height_is_fused |= with_height

    def to_fix(self, estimate: Estimate, frame: str) -> NavSatFix | None:
        """Where the base is on the earth. None until a fix has said so."""
        if self.datum is None or self._last is None or not estimate.position_known:
            return None
        x, y, z = estimate.pose.translation
        covariance = list(turned_covariance(estimate.pose_covariance[:3, :3].ravel().tolist(), self.datum.yaw))
        if self._height_is_fused:
            place = self.datum.to_geodetic(x, y, z)
        else:
            altitude = self.datum.altitude if self._altitude is None else self._altitude - self._antenna_height
            place = self.datum.at_altitude(x, y, altitude)
            covariance[2] = covariance[5] = covariance[6] = covariance[7] = 0.0
            covariance[8] = NOT_MEASURED if self._altitude is None else _variance(self._last, 2)
        status = max(self._last.status, STATUS_FIX)
        return NavSatFix(estimate.stamp, frame, status, self._last.service, *place, covariance, KNOWN)

    def _try_stored(self, fix: NavSatFix, now: int) -> Datum | None:
        """One fix nearby bears it out. Far ones wait until they agree on a new datum."""
        stored = self.datum
        assert stored is not None
        distance = math.dist(*(earth_centred(each.latitude, each.longitude, 0) for each in (stored, fix)))
        datum = stored if distance < FAR else self._agree(fix, now)
        self._is_on_trial = datum is None
        if datum and datum is not stored:
            self.has_left_stored_datum = True
            self._problems.note('datum_set_aside', now, datum=str(stored), kilometres=distance / 1000)
        return datum

    def _agree(self, fix: NavSatFix, now: int) -> Datum | None:
        """The middle one of the recent fixes, once enough of them are near it."""
        deviation = math.sqrt(_variance(fix, 0) + _variance(fix, 1))
        candidates = self._candidates
        candidates.append(_Candidate(fix._replace(stamp=now), earth_centred(fix.latitude, fix.longitude, 0), deviation))
        middle = min(candidates, key=lambda one: sum(math.dist(one.place, other.place) for other in candidates))
        speed = TOP_SPEED if len(candidates) == CANDIDATES else 0.0  # fixes that keep disagreeing may be driving
        witnesses = [
            other.fix
            for other in candidates
            if math.dist(middle.place, other.place)
            <= 0.5
            + 3 * min(middle.deviation, other.deviation)
            + speed * abs(other.fix.stamp - middle.fix.stamp) / SECOND
        ]
        if len(witnesses) < WITNESSES:
            return None
        altitudes = sorted(witness.altitude for witness in witnesses if has_altitude(witness)) or [0.0]
        # Rounded as it is printed, so that pinning it gives the very same map.
        place = round(middle.fix.latitude, 9), round(middle.fix.longitude, 9), round(altitudes[len(altitudes) // 2], 3)
        self.datum, self.automatic = Datum(*place, self._map_yaw), True
        self._problems.note('automatic_datum', now, datum=str(self.datum))
        return self.datum


def _stated_covariance(fix: NavSatFix) -> tuple[float, ...] | None:
    stated = fix.covariance
    if fix.covariance_type == DIAGONAL_KNOWN:
        return stated[0], 0.0, 0.0, 0.0, stated[4], 0.0, 0.0, 0.0, stated[8]
    return tuple(stated) if fix.covariance_type in (APPROXIMATED, KNOWN) else None


def _variance(fix: NavSatFix, axis: int) -> float:
    stated = _stated_covariance(fix)
    return stated[4 * axis] if stated and 0 < stated[4 * axis] < NOT_MEASURED else DEFAULT_GNSS_VARIANCE[axis]
