"""What the aids are held against: ranges, sightings, pressures, a receiver's velocity, two antennas, and own maps."""

import math
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from itertools import product

import numpy as np

from rolf_ros.fusion.checks import own_maps, pressures, receivers, tracks
from rolf_ros.fusion.checks.comparisons import MOST_OF_A_KIND
from rolf_ros.fusion.checks.pairs import LEAST_WAY, SURVEY, Finding, Key, Pair, Pairs
from rolf_ros.fusion.checks.pressures import PressureCheck
from rolf_ros.fusion.checks.ranges import RangeCheck
from rolf_ros.fusion.checks.receivers import BaselineCheck
from rolf_ros.fusion.checks.reckoning import Reckoning, SteadyFrame, soundest
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.sightings import SightingCheck
from rolf_ros.fusion.checks.signals import Signal, Signals, scatter
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import IDENTITY, ZERO, Triple
from rolf_ros.schema import Settings

LEVERS = 4.0  # the shortest way over which a velocity is compared, in distances between the two sensors


class Aids:
    def __init__(
        self, settings: Settings, inputs: Mapping[str, Input], recorders: Mapping[str, Recorder], pairs: Pairs
    ) -> None:
        self._settings, self._inputs, self._recorders, self._pairs = settings, inputs, recorders, pairs
        types = {name: source.sensor.type for name, source in inputs.items()}
        self.ranges = {name: RangeCheck(settings, name, recorders[name]) for name in types if types[name] == 'range'}
        self._sightings = {
            name: SightingCheck(settings, name, recorders[name]) for name in types if types[name] == 'landmark'
        }
        self._pressures = {name: PressureCheck(settings, name, pairs) for name in types if types[name] == 'pressure'}
        self._baselines: dict[Pair, BaselineCheck] = {}
        self._odometry: tuple[Key, Key] | None = None  # the sources of the dead reckoning
        self._frame = SteadyFrame()
        self._scales_by_odometry: dict[str, float | None] = {}  # of own maps

    def advance(self, signals: Mapping[str, Signals], blamed: Collection[Key]) -> bool:
        """Brings the verdicts up to date, with no signal for a witness that is `blamed`. True if there is a new one."""
        sound = {
            name: {kind: signal for kind, signal in own.items() if (name, kind) not in blamed}
            for name, own in sorted(signals.items())
        }
        reckoning = soundest(self._settings, self._recorders, sound, self._pairs)
        if reckoning and (reckoning.wheels, reckoning.gyro) != self._odometry:
            self._change_odometry(reckoning)
        fixes = [name for name in sound if 'place' in sound[name] and self._recorders[name].poses.gives_world_fixes]
        fixes = sorted(fixes, key=lambda name: sound[name]['place'].noise)[:MOST_OF_A_KIND]
        findings = (
            *self._landmarks(sound, reckoning),
            *self._heights(signals, sound),
            *self._velocities(signals, fixes),
            *self._antennas(signals, fixes, reckoning),
            *self._maps(signals, fixes, reckoning),
        )
        found = {pair: verdict for pair, verdict in findings if verdict is not None}
        self._pairs.verdicts.update(found)
        return any(suspect[1] != 'pressure' for suspect, _ in found)

    def _change_odometry(self, reckoning: Reckoning) -> None:
        """The last may have been at fault, so the evidence that rests on it goes."""
        self._odometry = reckoning.wheels, reckoning.gyro
        for check in self._sightings.values():
            check.forget_odometry()
        for suspect, other, _ in list(self._pairs.windows):
            if suspect[1] == 'map' and other[1] != 'place':
                self._pairs.forget((suspect, other))

    def _landmarks(self, signals: Mapping[str, Signals], reckoning: Reckoning | None) -> Iterator[Finding]:
        for name in signals.keys() & self.ranges.keys():
            yield ((name, 'range'), SURVEY), self.ranges[name].verdict(self._inputs[name].correction, reckoning)
        for name in signals.keys() & self._sightings.keys():
            verdict = self._sightings[name].verdict(self._inputs[name].correction, reckoning, _up(signals))
            yield ((name, 'sighting'), SURVEY), verdict

    def _heights(self, signals: Mapping[str, Signals], sound: Mapping[str, Signals]) -> Iterator[Finding]:
        for name, check in self._pressures.items():
            if pressure := signals.get(name, {}).get('pressure'):
                climb = pressures.climb_of(self._settings, self._recorders, sound)
                yield ((name, 'pressure'), SURVEY), check.verdict(pressure, self._inputs[name].correction, climb)

    def _velocities(self, signals: Mapping[str, Signals], fixes: list[str]) -> Iterator[Finding]:
        for name, source in product(signals, fixes):
            if 'travel' in signals[name] and self._inputs[name].sensor.axes('velocity')[:2] == (0, 1):
                pair = (name, 'travel'), (source, 'course')
                travel = tracks.level(signals[name]['travel'])
                places = tracks.without_spikes(signals[source]['place'])
                mounts = (self._recorders[name].mount or IDENTITY), self._recorders[source].poses.mount
                lever = math.dist(*(mount.translation[:2] for mount in mounts))  # which swings in turns
                if windows := self._pairs.cut(pair, travel, places, max(LEAST_WAY, LEVERS * lever)):
                    judge = partial(receivers.of_velocity, map_yaw=self._settings.map_yaw)
                    yield pair, self._pairs.judged(pair, windows, judge)

    def _antennas(
        self, signals: Mapping[str, Signals], fixes: list[str], reckoning: Reckoning | None
    ) -> Iterator[Finding]:
        """The two sharpest. A swap is a fault of each, with a mend of its own."""
        antennas = sorted([name for name in fixes if self._inputs[name].sensor.type == 'gnss'][:2])
        if len(antennas) < 2 or self._settings.motion_model == 'point':
            return
        one, other = antennas
        pair = (one, 'antenna'), (other, 'antenna')
        places = signals[one]['place'], signals[other]['place']
        mounts = self._recorders[one].poses.mount.translation, self._recorders[other].poses.mount.translation
        noise = math.hypot(*(scatter(each.values[:, :2]) for each in places))
        check = self._baselines.setdefault(pair, BaselineCheck(pair, self._pairs))
        if verdict := check.verdict(places, mounts, noise, reckoning):
            yield pair, verdict
            if verdict.mends:
                yield pair[::-1], receivers.moved_to(verdict, mounts[0])
            else:
                self._pairs.forget(pair[::-1])

    def _maps(self, signals: Mapping[str, Signals], fixes: list[str], reckoning: Reckoning | None) -> Iterator[Finding]:
        """Fixes outrank the odometry, unless that sides with the map."""
        maps = [name for name in signals if self._inputs[name].sensor.estimates_origin and 'place' in signals[name]]
        track = tracks.level(self._frame.track_of(reckoning)) if maps and reckoning else None
        for name in maps[:MOST_OF_A_KIND]:
            key = name, 'map'
            if track and reckoning and reckoning.wheels[0] != name and reckoning.covers(*track.time[[1, -2]].tolist()):
                pair, (place, lever) = (key, reckoning.wheels), self._carried(name, signals[name], ZERO)
                if windows := self._pairs.cut(pair, place, track, LEAST_WAY):
                    self._scales_by_odometry[name] = own_maps.scale_of(windows)
                    yield pair, own_maps.of_odometry(windows, lever, reckoning.is_turn_confirmed)
            for source in fixes:
                pair, scale = (key, (source, 'place')), self._inputs[name].correction.scale
                place, lever = self._carried(name, signals[name], self._recorders[source].poses.mount.translation)
                if windows := self._pairs.cut(pair, place, tracks.without_spikes(signals[source]['place']), LEAST_WAY):
                    stated = math.sqrt(self._recorders[source].poses.variance)
                    judge = partial(own_maps.of_fixes, held=scale, lever=lever, stated=stated)
                    verdict = self._pairs.judged(pair, windows, judge)
                    is_backed = abs((self._scales_by_odometry.get(name) or 0.0) - 1) < 0.05
                    yield pair, None if verdict and verdict.mends and is_backed else verdict

    def _carried(self, name: str, own: Signals, to: Triple) -> tuple[Signal, float]:
        """A map's track of another point of the robot, if it has a yaw; and the lever arm that remains."""
        place = own['place']
        lever = complex(*to[:2]) - complex(*self._recorders[name].poses.mount.translation[:2])
        if 'yaw' not in own or not lever:
            return place, abs(lever)
        swing = lever * self._inputs[name].correction.scale * np.exp(1j * own['yaw'].at(place.time)[:, 2])
        return place._replace(values=place.values + np.column_stack((swing.real, swing.imag, 0 * swing.real))), 0.0


def _up(signals: Mapping[str, Signals]) -> Array | None:
    """In the base's axes, over the last second."""
    force = next((each['force'] for each in signals.values() if 'force' in each), None)
    if force is None:
        return None
    before, now = force.at(force.time[-1] - np.array((1.0, 0.0)))
    size = np.linalg.norm(now - before)
    return (now - before) / size if size > 5.0 else None
