"""What a localiser can be off by with nothing to show it.

Among no features it passes the wheels' motion on, errors and all. So the wheels agree with it, and cannot check it.
"""

from collections import deque

from rolf_ros.core.constants import SURPRISE, WHEEL_SCALE
from rolf_ros.core.records import SECOND, Update
from rolf_ros.maths.geometry import wrap, yaw_of

LONGEST_BLIND = 10 * SECOND
SPACING = SECOND // 2
SCALE_ERROR = SURPRISE * WHEEL_SCALE


class BlindDrift:
    """The error that wheels of a wrong scale gather over its latest poses."""

    def __init__(self) -> None:
        self.distance = 0.0  # m
        self.angle = 0.0  # rad
        self._poses: deque[tuple[int, complex, float]] = deque(maxlen=LONGEST_BLIND // SPACING)  # with an unwrapped yaw

    def note(self, update: Update) -> None:
        if update.outcome != 'fused':  # it has jumped, so it is not blind
            self._poses.clear()
            return
        reading = update.measurement
        place, yaw = complex(*reading.values[:2]), yaw_of(reading.values[3:])
        if self._poses:
            stamp, _, last_yaw = self._poses[-1]
            if reading.stamp - stamp < SPACING:
                return
            yaw = last_yaw + wrap(yaw - last_yaw)
        self._poses.append((reading.stamp, place, yaw))
        self.distance = SCALE_ERROR * max(abs(place - earlier) for _, earlier, _ in self._poses)
        self.angle = SCALE_ERROR * max(abs(yaw - earlier) for _, _, earlier in self._poses)
