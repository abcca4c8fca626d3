"""The unit of a pressure: from its size in air, and in water from the robot's climb or from its noise.

A depth gauge that reads the excess over the atmosphere gives 1013 Pa at 10 cm, so there the size proves nothing.

It is converted if it starts at one atmosphere in that unit and is quieter than `LEAST_NOISE`, or if a vertical velocity
or fixes show the factor. If it is that quiet and its unit is not certain, it is left out.
"""

import math
from collections.abc import Mapping

import numpy as np

from rolf_ros.fusion.checks import causes
from rolf_ros.fusion.checks.causes import SAME, Cause
from rolf_ros.fusion.checks.fitting import FEWEST, Windows, fit
from rolf_ros.fusion.checks.pairs import LEAST_WAY, SURVEY, Pairs
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.signals import Signal, Signals, about_z, along, median, scatter, steps_of
from rolf_ros.fusion.checks.verdicts import AGREE, LOOSE, Verdict
from rolf_ros.fusion.inputs.correction import Correction
from rolf_ros.fusion.inputs.fluid import AIR
from rolf_ros.fusion.inputs.pressure import ATMOSPHERE, LOWEST_SURFACE
from rolf_ros.schema import Settings

METRE = 1e4  # Pa of water
LEAST_NOISE = 2.0  # Pa; no gauge in water is quieter than 0.2 mm
MOST_NOISE, FASTEST, DEEPEST = 0.1 * METRE, 5 * METRE, 5000 * METRE  # Pa, Pa/s and Pa
_MAGNIFIED = 1e4  # so that a change in any unit is clear by its noise alone


class PressureCheck:
    def __init__(self, settings: Settings, name: str, pairs: Pairs) -> None:
        self._fluid, self._pairs = settings.sensors[name].fluid, pairs
        self._pair = (name, 'pressure'), SURVEY
        self._first: float | None = None
        self._by_climb: Verdict | None = None  # it outranks what the noise suggests

    def verdict(self, pressure: Signal, correction: Correction, climb: Signal | None) -> Verdict | None:
        values = pressure.values[:, 2]
        latest = median(values[-3:])
        self._first = median(values[:3]) if self._first is None else self._first
        is_known = correction.scale != 1 or self._fluid not in ('air', '')
        if self._fluid == 'air' and AIR[0] < latest / causes.CENTIPASCALS.gain < AIR[1]:
            return _converted(causes.CENTIPASCALS, f'is {latest:g}, which is no pressure of air')
        if latest >= (LOWEST_SURFACE if is_known and self._fluid != 'air' else AIR[0]):
            return AGREE
        at_the_surface = self._unit_of_an_atmosphere(self._first)
        if self._fluid == 'air':
            return at_the_surface and _converted(at_the_surface, f'is {self._first:g}, which is no pressure of air')
        depth = Signal(pressure.time, pressure.values * -_MAGNIFIED, pressure.noise * _MAGNIFIED)
        if climb and (windows := self._pairs.cut(self._pair, depth, climb, LEAST_WAY)):
            self._by_climb = _of_climb(windows.latest(), latest) or self._by_climb
        return self._by_climb or self._of_noise(pressure, at_the_surface, correction.scale)

    def _unit_of_an_atmosphere(self, value: float) -> Cause | None:
        least = 0.85 if self._fluid not in ('air', '') else 0.55
        units = (unit for unit in causes.PRESSURE_UNITS if least < value / unit.gain / ATMOSPHERE < 1.1)
        return max(units, key=lambda unit: value / unit.gain, default=None)

    def _of_noise(self, pressure: Signal, at_the_surface: Cause | None, held: float) -> Verdict | None:
        values, noise = pressure.values[:, 2], pressure.noise
        if len(values) < 2 * FEWEST:
            return None
        seconds = np.arange(pressure.time[0], pressure.time[-1] + 1.0)
        rate = median(np.sort(abs(steps_of(pressure.at(seconds)[:, 2])))[-3:])

        def is_possible(unit: Cause) -> bool:
            is_slow = noise < MOST_NOISE * unit.gain and rate < FASTEST * unit.gain
            return is_slow and -METRE < median(values) / unit.gain < DEEPEST

        possible = [unit for unit in causes.PRESSURE_UNITS if is_possible(unit)]
        if not possible:
            return AGREE
        is_too_quiet = 0 < noise < LEAST_NOISE
        evidence = f'began at {self._first:g}, and is too steady for a depth gauge that reads Pa'
        if at_the_surface in possible and at_the_surface:
            if is_too_quiet or held == at_the_surface.gain:
                return _converted(at_the_surface, evidence)
            is_harmless = np.ptp(values) < LOOSE * METRE * at_the_surface.gain  # in either unit it is at the surface
            return None if is_harmless else Verdict(causes.PRESSURE_UNIT, evidence, is_provisional=True)
        kept = next((unit for unit in possible if unit.gain == held), None)
        if is_too_quiet and kept:
            return _converted(kept, evidence)
        is_deep = any(median(values) / unit.gain > METRE for unit in possible)
        return Verdict(causes.PRESSURE_UNIT, evidence, is_provisional=True) if is_too_quiet and is_deep else None


def climb_of(settings: Settings, recorders: Mapping[str, Recorder], signals: Mapping[str, Signals]) -> Signal | None:
    """The height, from fixes or a velocity that measure it. An accelerometer says which way is up."""
    force = next((each['force'] for each in signals.values() if 'force' in each), None)
    for name, own in signals.items():
        sensor = settings.sensors[name]
        if 'place' in own and 2 in sensor.axes('pose') and recorders[name].poses.is_level:
            heights = own['place'].values[:, 2]
            return Signal(own['place'].time, about_z(heights), scatter(heights))
        if 'travel' in own and 2 in (*sensor.axes('twist'), *sensor.axes('velocity')):
            times, steps = own['travel'].time, steps_of(own['travel'].values)
            if sensor.world_axes:
                return along(times, about_z(steps[:, 2]))
            if force:
                ups = force.at(times[1:] + 0.5) - force.at(times[1:] - 0.5)
                sizes = np.maximum(np.linalg.norm(ups, axis=1), 1e-9)
                return along(times, about_z((steps * ups).sum(axis=1) / sizes))
    return None


def _of_climb(windows: Windows, pressure: float) -> Verdict | None:
    found = fit(*windows.changes(), [(SAME, np.eye(3))], LOOSE) if windows.both else None
    if found is None:
        return None
    gain = found.gain / _MAGNIFIED / METRE
    if abs(math.log(gain)) < math.log(3):
        return AGREE
    unit = causes.unit_of(gain, causes.PRESSURE_UNITS, 1.2 if 1.2e-4 < gain < 2e-4 else 1.4)
    if unit is None or pressure / unit.gain > DEEPEST:
        return None
    return _converted(unit, f'changes by {gain * METRE:.2g} for each metre of depth')


def _converted(unit: Cause, evidence: str) -> Verdict:
    return Verdict(unit, evidence, mends={'scale': unit.gain})
