"""From pressures to heights. A metre is 12 Pa of air and 10 kPa of water, and a message does not say which it is."""

import math
from collections import deque

from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.fusion.inputs.readers import Context, Reader
from rolf_ros.maths.geometry import NO_ROTATION
from rolf_ros.messages.types import Pose, Pressure
from rolf_ros.schema import Settings

ATMOSPHERE = 101_325.0  # Pa
DENSITY = {'fresh_water': 998.0, 'sea_water': 1025.0, 'water': 1012.0}  # kg/m³; the last is between the two
LARGEST = 2e8  # Pa; twice that of the deepest sea
AIR = 20e3, 110e3  # Pa; from 12 km up to a deep mine
LOWEST_SURFACE = 80e3  # Pa; a depth sensor that starts below this reads the excess over the atmosphere
AIR_NOISE, AIR_RATE = 60.0, 250.0  # Pa and Pa/s; 5 m and 20 m/s, which a barometer does not keep exceeding
FIRST_DESCENT, WAIT = 30.0, 3.0  # Pa above the first pressure, and s for which that is held back: a dive begins so
WINDOW, PROOF = SECOND // 4, 0.6  # over which a rate is taken; s for which it must be impossible in air


def altitude(pressure: float) -> float:
    """In the standard atmosphere."""
    return 44_330.8 * (1 - math.pow(pressure / ATMOSPHERE, 0.190263))


class PressureReader(Reader):
    """A height in air counts from the first readings, and a depth from the surface."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self.start_again()

    @property
    def is_in_water(self) -> bool:
        return self._fluid in DENSITY

    def start_again(self) -> None:
        """Forget what was made of the readings so far, as when their unit has been found."""
        self._problems.withdraw('pressure_unit')
        self._problems.withdraw('in_water')
        self._fluid = self._sensor.fluid
        self._first: float | None = None
        self._recent: deque[tuple[int, float]] = deque(maxlen=1000)
        self._unlike_air = self._descending = 0.0  # s

    def read(self, message: Pressure, stamp: int, now: int) -> list[Measurement]:
        pressure = message.pressure
        if not -ATMOSPHERE < pressure < LARGEST or (self._fluid == 'air' and pressure <= 0):
            self._problems.note('bad_pressure', now, pressure=pressure)
            return []
        if (not self._fluid or self._first is None) and not self._is_usable(message, stamp, now):
            return []
        assert self._first is not None
        if self._fluid in DENSITY:
            height, kind = self.height_in_water(pressure, self._first), 'depth gauge'
            slope = self.height_in_water(1.0, first=0.0)
        else:
            height, kind = altitude(pressure) - altitude(self._first), 'barometer'
            slope = altitude(pressure + 1) - altitude(pressure)
        pose = Pose(stamp, message.frame, (0.0, 0.0, height, *NO_ROTATION), (message.variance * slope * slope,))
        return [each._replace(kind=kind) for each in super().read(pose, stamp, now)]

    def height_in_water(self, pressure: float, first: float) -> float:
        """The `first` pressure shows whether the atmosphere is included."""
        weight = DENSITY[self._fluid] * (self._settings.gravitational_acceleration or 9.80665)
        return (ATMOSPHERE * (first > LOWEST_SURFACE) - pressure) / weight

    def _is_usable(self, message: Pressure, stamp: int, now: int) -> bool:
        """Settles the first pressure and the fluid. What air cannot explain is held back."""
        recent, pressure = self._recent, message.pressure
        recent.append((stamp, pressure))
        if self._first is None:
            if len(recent) < 3 and self._fluid not in DENSITY:
                return False
            self._first = sorted(each for _, each in recent)[len(recent) // 2]  # the median of one or three
            if any(0.85 < self._first * unit / ATMOSPHERE < 1.1 for unit in (1e2, 1e3, 1e5)):
                self._problems.hold('pressure_unit', now, pressure=self._first)
            self._unlike_air = math.inf if not AIR[0] < self._first < AIR[1] else 0.0
        if self._fluid:
            return True
        while len(recent) > 2 and stamp - recent[1][0] >= WINDOW:
            recent.popleft()
        (then, before), dt = recent[0], min(abs(stamp - recent[-2][0]), WINDOW) / SECOND
        like_air = (
            AIR[0] < pressure < AIR[1]
            and not AIR_NOISE**2 / 2 < message.variance < math.inf
            and abs(pressure - before) < AIR_NOISE + AIR_RATE * abs(stamp - then) / SECOND
        )
        self._unlike_air = max(self._unlike_air + (-dt / 2 if like_air else dt), 0.0)
        if self._unlike_air > PROOF:
            self._fluid = 'water'
            self._problems.note('in_water', now)
        is_lower = pressure > self._first + FIRST_DESCENT
        self._descending += dt * is_lower
        return bool(self._fluid) or (like_air and not (is_lower and self._descending < WAIT))
