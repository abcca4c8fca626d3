"""From pressures to heights, in air or in water.

A message's variance is in Pa², and the file's `variance.position` in m². With no `fluid`, a `dvl` or a
`surface_pressure` means water; otherwise `fluid.py` decides. With no `surface_pressure`, the first readings set the
surface:

- From 101,325 Pa up, it is at one atmosphere.
- Down to 55 kPa, or 80 kPa in `sea_water`, it is at those readings, as on a mountain lake.
- Below that it is at 0, since the sensor reads gauge pressure.
"""

import math

from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.fusion.inputs.fluid import AIR, WAIT, FluidEvidence
from rolf_ros.fusion.inputs.readers import Context, Reader
from rolf_ros.maths.geometry import NO_ROTATION
from rolf_ros.messages.types import Pose, Pressure
from rolf_ros.schema import Settings

ATMOSPHERE = 101_325.0  # Pa
DENSITY = {'fresh_water': 998.0, 'sea_water': 1025.0, 'water': 1012.0}  # kg/m³; the last is between the two
LARGEST = 2e8  # Pa; twice that of the deepest sea
# A depth sensor that starts below the least pressure of the air above such water reads the excess over that air.
LOWEST_SURFACE = 80e3  # Pa, of the sea
LOWEST_LAKE = 55e3  # Pa, at 4900 m
WEATHER = 3e3  # Pa by which the air at one place departs from its mean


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
        for problem in ('pressure_unit', 'not_air', 'in_water', 'fluid_unknown', 'thin_air', 'above_surface'):
            self._problems.withdraw(problem)
        self._fluid = self._sensor.fluid or ('water' if self._settings.implies_water(self._sensor) else '')
        self._submerged_at: int | None = None
        self._earliest: list[float] = []
        self._first: float | None = None
        self._evidence = FluidEvidence(ATMOSPHERE)

    def read(self, message: Pressure, stamp: int, now: int) -> list[Measurement]:
        pressure = message.pressure
        if not self._is_possible(pressure, now):
            return []
        first = self._settled_first(pressure, now) if self._first is None else self._first
        if first is None or not (self._fluid or self._is_admitted(message, stamp, now)):
            return []
        if self.is_in_water:
            height, kind, slope = self.height_in_water(pressure, first), 'depth gauge', 1 / self._weight
            self._watch_the_surface(pressure, first, now)
        else:
            height, kind = altitude(pressure) - altitude(first), 'barometer'
            slope = altitude(pressure + 1) - altitude(pressure)
            if not (self._fluid or self._evidence.is_air):
                height = (first - pressure) / self._weight  # the lesser of the two motions that it may show
        pose = Pose(stamp, message.frame, (0.0, 0.0, height, *NO_ROTATION), (message.variance * slope * slope,))
        return [each._replace(kind=kind) for each in super().read(pose, stamp, now)]

    def height_in_water(self, pressure: float, first: float) -> float:
        return (self._surface(first) - pressure) / self._weight

    @property
    def _weight(self) -> float:
        """Of the water, in Pa/m."""
        return DENSITY[self._fluid or 'water'] * (self._settings.gravitational_acceleration or 9.80665)

    def _surface(self, first: float) -> float:
        """A gauge reads no less than the air above it. So a `first` pressure under one atmosphere is the surface's."""
        if self._sensor.surface_pressure is not None:
            return self._sensor.surface_pressure
        is_absolute = first > (LOWEST_SURFACE if self._fluid == 'sea_water' else LOWEST_LAKE)
        return min(first, ATMOSPHERE) if is_absolute else 0.0

    def _is_possible(self, pressure: float, now: int) -> bool:
        surface = self._sensor.surface_pressure
        if not (surface / 2 if surface else -ATMOSPHERE) < pressure < LARGEST:
            self._problems.note('bad_pressure', now, pressure=pressure)
            return False
        if self._fluid == 'air' and not AIR[0] < pressure < AIR[1]:
            self._problems.note('not_air', now, pressure=pressure)
            return False
        return True

    def _settled_first(self, pressure: float, now: int) -> float | None:
        """The median of three readings, unless it is to set no zero."""
        self._earliest.append(pressure)
        sets_no_zero = self.is_in_water and (pressure >= ATMOSPHERE or self._sensor.surface_pressure is not None)
        if len(self._earliest) < 3 and not sets_no_zero:
            return None
        self._first = first = sorted(self._earliest)[len(self._earliest) // 2]
        self._evidence = FluidEvidence(first)
        if any(0.85 < first * unit / ATMOSPHERE < 1.1 for unit in (1e2, 1e3, 1e5)):
            self._problems.hold('pressure_unit', now, pressure=first)
        if self.is_in_water:
            self._note_thin_air(first, now)
        return first

    def _is_admitted(self, message: Pressure, stamp: int, now: int) -> bool:
        """While the fluid is not known."""
        evidence = self._evidence
        is_admitted = evidence.admits(stamp, message.pressure, message.variance)
        if evidence.is_water or evidence.is_air:
            self._problems.withdraw('fluid_unknown')
        else:
            self._problems.hold('fluid_unknown', now)
        if evidence.is_water and self._first is not None:
            self._fluid = 'water'
            self._problems.note('in_water', now)
            self._note_thin_air(self._first, now)
        return is_admitted

    def _note_thin_air(self, first: float, now: int) -> None:
        if self._sensor.surface_pressure is None and 0 < self._surface(first) < ATMOSPHERE - WEATHER:
            self._problems.note('thin_air', now, pressure=first)

    def _watch_the_surface(self, pressure: float, first: float, now: int) -> None:
        surface = self._surface(first)
        if pressure > surface - WEATHER or self._submerged_at is None:
            self._submerged_at = now
        elif now - self._submerged_at > WAIT * SECOND:
            self._problems.hold('above_surface', now, pressure=pressure, surface=surface)
