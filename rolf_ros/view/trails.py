"""The recent path and the recent fixes. All trails reach equally far back, and their size is bounded at any rate."""

from collections import deque

from rolf_ros.core.records import SECOND, Update, X, Y, Z
from rolf_ros.maths.geometry import Transform
from rolf_ros.messages.drawings import Marker, Shape
from rolf_ros.schema import Settings, Vector
from rolf_ros.view import style

LENGTH = 30 * SECOND
PATH_STEP = SECOND // 5
FIX_STEP = SECOND // 10


def is_fix(update: Update, settings: Settings) -> bool:
    """Whether it gives a place in the world frame, and has been weighed."""
    reading = update.measurement
    if reading.block != 'pose' or X not in reading.axes or Y not in reading.axes or update.outcome == 'reference':
        return False
    return not (reading.differential or settings.sensors[reading.sensor].relative)


class PathTrail:
    """The last pose of each step, so that the path ends at the robot."""

    def __init__(self) -> None:
        self.poses: deque[tuple[int, Transform]] = deque()

    def add(self, stamp: int, pose: Transform) -> None:
        poses = self.poses
        while poses and poses[-1][0] // PATH_STEP >= stamp // PATH_STEP:
            poses.pop()
        poses.append((stamp, pose))
        while stamp - poses[0][0] > LENGTH:
            poses.popleft()

    def clear(self) -> None:
        self.poses.clear()


class FixTrail:
    """Of an input's fixes within one step, the one with the least weight, so that no outlier is hidden."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._fixes: dict[tuple[int, str], tuple[Vector, float]] = {}  # by step and input: the place and the weight
        self._is_shown = False

    def add(self, update: Update) -> None:
        if not is_fix(update, self._settings):
            return
        fix = update.measurement
        key = fix.stamp // FIX_STEP, fix.sensor
        if key not in self._fixes or update.weight <= self._fixes[key][1]:
            x, y, z = fix.frame.apply(fix.values[:3])
            self._fixes[key] = (x, y, z if Z in fix.axes else 0.0), update.weight

    def clear(self) -> None:
        self._fixes.clear()

    def marker(self, stamp: int) -> Marker | None:
        """None while there is neither anything to draw nor anything to remove."""
        oldest = (stamp - LENGTH) // FIX_STEP
        self._fixes = {key: fix for key, fix in self._fixes.items() if key[0] >= oldest}
        was_shown, self._is_shown = self._is_shown, bool(self._fixes)
        empty = Marker('fixes', 0, self._settings.world)
        if not self._fixes:
            return empty if was_shown else None
        diameter = style.FIX_DIAMETER * self._settings.view_width / 100
        return empty._replace(
            shape=Shape.SPHERE_LIST,
            scale=(diameter, diameter, diameter),
            points=[place for place, _ in self._fixes.values()],
            colours=[style.of_weight(weight) for _, weight in self._fixes.values()],
        )
