"""Which rates, poses and headings are held against which.

Turns and lengths are the same in every level frame. Directions compare only within one input, or in the world frame.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations, product

import numpy as np

from rolf_ros.fusion.checks import causes, fitting, tracks, verdicts, zeros
from rolf_ros.fusion.checks.fitting import Windows
from rolf_ros.fusion.checks.pairs import GRAVITY, LEAST_TURN, LEAST_WAY, Finding, Key, Pair, Pairs
from rolf_ros.fusion.checks.poses import YAW
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.signals import Signal, Signals, about_z
from rolf_ros.fusion.checks.verdicts import Verdict
from rolf_ros.fusion.inputs.correction import from_bearing
from rolf_ros.fusion.inputs.inclinometer import Tilt
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import IDENTITY, from_yaw, to_matrix
from rolf_ros.schema import Settings

MOST_OF_A_KIND = 4  # signals that are compared


class Comparisons:
    def __init__(
        self, settings: Settings, inputs: Mapping[str, Input], recorders: Mapping[str, Recorder], pairs: Pairs
    ) -> None:
        self._settings, self._inputs, self._recorders = settings, inputs, recorders
        self._pairs = pairs
        self._straight: dict[Pair, deque[Array]] = {}
        self._forces: dict[str, deque[list[float]]] = {}
        self.lags: dict[Pair, float] = {}
        self.tilts: dict[Pair, Tilt] = {}
        self._is_forwards: dict[Pair, bool] = {}  # a twist explains the fixes' speed with no sideways part
        self.stored_lags: dict[
            str, float
        ] = {}  # of sources of fixes, until the windows bear that out or plainly do not

    @property
    def follows_nose(self) -> bool:
        """So its course is its heading."""
        return self._settings.nonholonomic or any(self._is_forwards.values())

    def gives_fixes(self, name: str) -> bool:
        return self._recorders[name].poses.gives_fixes

    def advance(self, signals: Mapping[str, Signals]) -> bool:
        """Brings the verdicts, lags and tilts up to date. True if the robot moved enough for some verdict."""
        signals = dict(sorted(signals.items()))  # so that the order in the file decides nothing
        fixes = [name for name in signals if 'place' in signals[name] and self.gives_fixes(name)]
        fixes.sort(key=lambda name: (not self._in_world(name), signals[name]['place'].noise))
        fixes = fixes[:MOST_OF_A_KIND]
        moving = [name for name in signals if 'travel' in signals[name]]
        moving.sort(key=lambda name: (not self._fuses_travel(name), not signals[name]['travel'].values.any()))
        moving = moving[:MOST_OF_A_KIND]
        found = (
            *self._turns(signals, fixes),
            *self._own_poses(signals, moving),
            *self._speeds(signals, moving, fixes),
            *self._world_axes(signals, moving, fixes),
            *self._headings(signals, moving, fixes),
            *self._gravity(signals),
        )
        self._pairs.verdicts.update({pair: verdict for pair, verdict in found if verdict is not None})
        return any(pair[1] != GRAVITY and verdict is not None for pair, verdict in found)

    def _in_world(self, name: str) -> bool:
        return self._recorders[name].poses.in_world

    def _fuses_travel(self, name: str) -> bool:
        """In the base's axes."""
        return any(axis < 3 for axis in self._inputs[name].sensor.axes('twist'))

    def _turns(self, signals: Mapping[str, Signals], fixes: list[str]) -> Iterator[Finding]:
        """Gyros come first and courses last, since the first of a pair is the suspect."""
        if self._settings.motion_model == 'point':
            return
        names = sorted(signals, key=lambda name: (self._inputs[name].sensor.type != 'imu', name in fixes))
        turns: dict[Key, Signal] = {}
        for kind in ('turn', 'yaw'):
            turns.update(
                [((name, kind), signals[name][kind]) for name in names if kind in signals[name]][:MOST_OF_A_KIND]
            )
        sharpest = min(fixes, key=lambda name: signals[name]['place'].noise, default=None)
        if sharpest and (course := tracks.course(signals[sharpest]['place'])):
            turns[sharpest, 'course'] = course
        for pair in combinations(turns, 2):
            if windows := self._pairs.cut(pair, turns[pair[0]], turns[pair[1]], LEAST_TURN):
                yield pair, (verdict := self._pairs.judged(pair, windows, verdicts.of_turns))
                kinds = [(self._inputs[name].sensor.type == 'imu', kind) for name, kind in pair]
                if verdict is verdicts.AGREE and kinds == [(True, 'turn'), (False, 'turn')]:
                    is_flat = not any(each.reference[:2].any() for each in windows.both)
                    if is_flat and (tilt := verdicts.tilt_of_a_gyro(windows)):
                        self.tilts[pair] = tilt

    def _own_poses(self, signals: Mapping[str, Signals], moving: list[str]) -> Iterator[Finding]:
        for name in (name for name in moving if 'path' in signals[name] and not self._inputs[name].sensor.world_axes):
            pair, own = ((name, 'travel'), (name, 'path')), signals[name]
            self._pairs.cut(pair, own['travel'], own['place'], LEAST_WAY, 'in the world')
            if windows := self._pairs.cut(pair, own['travel'], own['path'], LEAST_WAY, yaw=own.get('yaw')):
                verdict = verdicts.of_twist_and_pose(windows, self._pairs.windows[(*pair, 'in the world')])
                scale = self._recorders[name].given.speed_scale or 1.0
                shares_scale = verdict and verdict.gain != 1 and abs(verdict.gain * scale - 1) < verdicts.TIGHT
                yield pair, verdicts.AGREE if shares_scale else verdict  # it was taken out of the twist alone

    def _speeds(self, signals: Mapping[str, Signals], moving: list[str], fixes: list[str]) -> Iterator[Finding]:
        """Only where the fixes run straight, since a chord is shorter than its arc."""
        turn = next((each['turn'] for each in signals.values() if 'turn' in each and each['turn'].values.any()), None)
        for name, source in ((name, source) for name in moving for source in fixes if source != name):
            pair, places = ((name, 'travel'), (source, 'place')), tracks.level(signals[source]['place'])
            windows = self._pairs.windows.setdefault((*pair, 'lagged'), Windows(LEAST_WAY, lags=fitting.LAGS))
            straight = self._straight.setdefault(pair, deque(maxlen=6 * fitting.KEPT))
            cut = windows.advance(tracks.level(signals[name]['travel']), places)
            for window in cut:
                if tracks.is_straight(window, places, turn):
                    straight.append(fitting.lengths(window))
                else:
                    windows.discard(window)
            verdict = self._pairs.judged(pair, windows, verdicts.of_speeds) if cut or not windows.both else None
            yield pair, verdict
            if verdict is verdicts.AGREE and not self._inputs[name].sensor.world_axes:
                (a, b), across = windows.changes(), abs(np.diff(signals[name]['travel'].values, axis=0)).sum(axis=0)
                is_exact = 0.85 < np.linalg.norm(a, axis=1).sum() / np.linalg.norm(b, axis=1).sum() < 1.15
                self._is_forwards[pair] = bool(is_exact and across[1] < across[0] / 10)
            if cut and name == moving[0]:
                self._find_lag(pair, straight)

    def _find_lag(self, pair: Pair, straight: deque[Array]) -> None:
        source = pair[1][0]
        lag = fitting.lag(straight, self.lags.get(pair, 0.0))
        if lag is None and source in self.stored_lags:
            lag = fitting.lag(straight, self.stored_lags[source])
        if lag is not None:
            self.stored_lags.pop(source, None)
            self.lags = {each: value for each, value in self.lags.items() if each[1] != pair[1]}
            self.lags[pair] = lag

    def _world_axes(self, signals: Mapping[str, Signals], moving: list[str], fixes: list[str]) -> Iterator[Finding]:
        """A robot that faces east throughout has the world's axes for its own, so this counts only while it turns."""
        fixes = [name for name in fixes if self._in_world(name)]
        turns = any('turn' in each and np.ptp(each['turn'].values[:, 2]) > 0.7 for each in signals.values())
        for name in moving if fixes and turns and self._settings.motion_model != 'point' else ():
            if self._inputs[name].sensor.type == 'twist' and not self._inputs[name].sensor.world_axes:
                pair, places = ((name, 'travel'), (fixes[0], 'course')), tracks.level(signals[fixes[0]]['place'])
                places = places._replace(values=places.values.dot(to_matrix(from_yaw(self._settings.map_yaw)).T))
                if windows := self._pairs.cut(
                    pair, tracks.level(signals[name]['travel']), places, LEAST_WAY, 'as it is'
                ):
                    yield pair, verdicts.of_world_axes(windows)

    def _headings(self, signals: Mapping[str, Signals], moving: list[str], fixes: list[str]) -> Iterator[Finding]:
        wheels = next((name for name in moving if self._shows_direction(name, signals[name]['travel'])), None)
        if not (wheels or self._settings.nonholonomic):
            return
        for name, source in self._headings_and_fixes(signals, fixes):
            if name == wheels or (name == source and not wheels):
                continue
            pair, places = ((name, 'yaw'), (source, 'place')), tracks.level(signals[source]['place'])
            travel = signals[wheels]['travel'] if wheels else tracks.forwards(places)
            verdict = self._along(pair, signals[name]['heading'], travel, places, self._lever(wheels, source))
            if verdict is None or (not wheels and abs(verdict.angle) > 2.5):  # it may be reversing
                continue
            if verdict.cause in (None, causes.CLOCKWISE) or verdict.angle:
                yield pair, verdict
            elif wheels and (
                verdict.cause is not causes.UNSIGNED or np.diff(travel.values[:, 0]).min() > -LEAST_WAY / 10
            ):
                yield ((wheels, 'travel'), (source, 'course')), verdict

    def _shows_direction(self, name: str, travel: Signal) -> bool:
        """Whether its twist is in the base's axes. One that is not fused must agree with the pose in its message."""
        if self._inputs[name].sensor.world_axes or not travel.values.any():
            return False
        own = self._pairs.verdicts.get(((name, 'travel'), (name, 'path')))
        if own is None:
            return self._fuses_travel(name)
        return own.cause not in (causes.WORLD_AXES, causes.SWAPPED, causes.SPEED_SIGN)

    def _headings_and_fixes(self, signals: Mapping[str, Signals], fixes: list[str]) -> Iterator[tuple[str, str]]:
        """Each input whose yaw is fused, with the sources of fixes that are in the frame from which it counts."""
        has_fixed_heading = any(each.has_fixed_heading for each in self._recorders.values())
        headings = [
            name for name in signals if 'heading' in signals[name] and YAW in self._inputs[name].sensor.axes('pose')
        ]
        yield from ((name, name) for name in headings if name in fixes)
        compasses = [
            name
            for name in headings
            if self._in_world(name)
            and not self.gives_fixes(name)
            and self._inputs[name].sensor.type != 'odometry'
            and not zeros.is_arbitrary(self._settings, name, has_fixed_heading)
        ]
        yield from product(compasses[:MOST_OF_A_KIND], filter(self._in_world, fixes))

    def _lever(self, wheels: str | None, source: str) -> complex:
        """From the point whose velocity is measured to the one whose position is, in the base's plane."""
        start = (wheels and self._recorders[wheels].mount) or IDENTITY
        end = self._recorders[source].poses.mount
        return complex(*end.translation[:2]) - complex(*start.translation[:2])

    def _along(self, pair: Pair, yaw: Signal, travel: Signal, places: Signal, lever: complex) -> Verdict | None:
        """Of dead reckoning along a yaw as it is; and, for a compass, along that yaw as a bearing from north."""
        source, is_lone, found = self._inputs[pair[0][0]], pair[0][0] != pair[1][0], []
        judge = partial(verdicts.of_heading_and_course, is_lone=is_lone, backwards=travel.values[-1, 0] < 0)
        offset = self._recorders[pair[0][0]].given.compass_offset or 0.0
        read = yaw.values[:, 2]
        bearings = from_bearing(read) + 2 * source.reader.yaw_turn  # mirroring negates the reader's turn
        for way, angles in (('as it is', read), ('as a bearing', bearings))[: 1 + is_lone]:
            reckoned = tracks.reckoned(Signal(yaw.time, about_z(angles - offset)), travel, lever)
            windows = reckoned and self._pairs.cut(pair, reckoned, places, LEAST_WAY, way, yaw)
            found.append(self._pairs.judged(pair, windows, judge) if windows else None)
        plain, bearing, *_ = *found, None
        senses = {
            each.gain
            for pair_of_turns, each in self._pairs.verdicts.items()
            if pair[0] in pair_of_turns
            and pair_of_turns[1][1] != 'place'
            and (each is verdicts.AGREE or each.cause is causes.TURN_SIGN)
        }
        if plain is verdicts.AGREE:
            return None if bearing is verdicts.AGREE else plain  # towards the north-east the two are alike
        is_distinct = math.cos(read[-1] - bearings[-1]) < math.cos(3 * verdicts.ASKEW)  # or a current could decide
        fits_as_bearing = bearing is verdicts.AGREE and source.sensor.type == 'heading' and is_distinct
        if senses == {-1.0} or (not senses and fits_as_bearing):
            fits = Verdict(causes.CLOCKWISE, 'fits {other} only as a compass bearing')
            return bearing and (fits if bearing is verdicts.AGREE else bearing)._replace(gain=-1.0)
        return plain

    def _gravity(self, signals: Mapping[str, Signals]) -> Iterator[Finding]:
        for name in [name for name in signals if 'force' in signals[name]][:MOST_OF_A_KIND]:
            force, sensor = signals[name]['force'], self._inputs[name].sensor
            means = self._forces.setdefault(name, deque(maxlen=2 * fitting.FEWEST))
            ends = force.time[-1] - np.array((1.0, 0.0))
            if force.covers(*ends.tolist()) and (mean := np.diff(force.at(ends), axis=0)[0]).any():
                means.append(mean.tolist())
                is_fused, is_level = bool(sensor.axes('acceleration')), self._settings.motion_model != 'spatial'
                verdict = verdicts.of_gravity(np.array(means), sensor.remove_gravity or not is_fused, is_level)
                harmless = verdict and verdict.cause in verdicts.OF_REMOVAL and (is_level or not is_fused)
                yield ((name, 'force'), GRAVITY), None if harmless else verdict
