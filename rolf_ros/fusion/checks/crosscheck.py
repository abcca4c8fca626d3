"""From the verdicts on pairs to the input that is at fault: say so once, and correct it where the fixes show how."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from rolf_ros.core.geometry import from_euler, multiply, to_matrix
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.checks import causes
from rolf_ros.fusion.checks.comparisons import GRAVITY, Comparisons, Key, Pair
from rolf_ros.fusion.checks.signals import Recorder
from rolf_ros.fusion.checks.verdicts import AGREE, Verdict
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.fusion.problems.set_up import SET_UP
from rolf_ros.schema import Settings

PERIOD = SECOND
WAIT = 10 * SECOND  # for the fixes to say which of two is wrong
LEAST_LAG = 0.1  # s; the filter itself learns a shorter one
# What a signal is called, its problem, and the block and axes that it is fused by.
_SIGNALS = {
    'turn': ('turn rate', 'wrong_turn_rate', 'twist', range(3, 6)),
    'yaw': ('yaw', 'wrong_heading', 'pose', range(5, 6)),
    'travel': ('velocity', 'wrong_velocity', 'twist', range(3)),
    'path': ('pose', 'wrong_pose', 'pose', range(3)),
    'force': ('acceleration', 'wrong_acceleration', 'acceleration', range(3)),
}
_OF_FIXES = {'place': 'the fixes of {}', 'course': 'the course of {}'}


class CrossCheck:
    def __init__(self, settings: Settings, inputs: Mapping[str, Input], tree: TransformTree) -> None:
        self._settings, self._inputs = settings, inputs
        self.recorders = {name: Recorder(settings, name, tree) for name in inputs}
        self._comparisons = Comparisons(settings, inputs)
        self._told: dict[Key, bool] = {}  # and whether it was being corrected
        self._unsure: dict[Pair, int] = {}  # since when nothing has said which of the two is wrong
        self._due = 0
        for source in inputs.values():  # after a reset, all is found anew
            for problem in SET_UP:
                source.problems.clear(problem)
        self.steers = False  # a conflict that has not been corrected reaches the estimate

    def advance(self, now: int) -> set[str]:
        """Which signals have just been given a correction; `lag` for stamps. The filter has learned wrongly of them."""
        if self._due - PERIOD <= now < self._due:
            return set()
        self._due = now + PERIOD
        heard = (name for name, source in self._inputs.items() if now - (source.stats.heard_at or 0) < 3 * SECOND)
        with np.errstate(all='ignore'):
            signals = {name: self.recorders[name].signals() for name in heard}
            self._comparisons.advance(signals)
        verdicts, lags, tilts = self._comparisons.results
        before, conflicts = {name: source.correction for name, source in self._inputs.items()}, defaultdict(list)
        for pair, verdict in verdicts.items():
            if verdict.cause and (blamed := self._blamed(pair, verdict)):
                conflicts[blamed[0]].append((pair, verdict, *blamed[1:]))
        self.steers = False
        for key, found in conflicts.items():
            self._tell(
                key,
                *max(found, key=lambda each: (each[1].cause is not causes.EMPTY, bool(each[1].angle), each[3])),
                now,
            )
        for key in [key for key in self._told if key not in conflicts and not self._is_corrected(key)]:
            del self._told[key]
            problems, is_innocent = (
                self._inputs[key[0]].problems,
                any(key in each[0] for found in conflicts.values() for each in found),
            )
            for problem in (_SIGNALS[key[1]][1], 'unfused_conflict'):
                (problems.withdraw if is_innocent else problems.clear)(problem)
        for ((wheels, _), (name, _)), lag in lags.items():
            self._tell_lag(name, wheels, lag, now)
        for ((name, _), (wheels, _)), tilt in tilts.items():
            self._tell_tilt(name, wheels, tilt, now)
        for name in signals:
            self._tell_noise(name, now)
        return {field for name, source in self._inputs.items() for field in source.correction.differences(before[name])}

    def _blamed(self, pair: Pair, verdict: Verdict) -> tuple[Key, Key, int] | None:
        """The signal at fault, the other, and how sure that is: 0 with no third, 1 with one, 2 where fixes show it."""
        suspect, other = pair[::-1] if verdict.of_reference else pair
        if verdict.cause is causes.EMPTY:
            return (suspect, other, 1) if self._is_fused(suspect) and other[1] != 'course' else None
        if suspect[1] in _OF_FIXES:
            return None
        if other[1] == 'course' and suspect[1] != 'travel':  # which is the heading only for some robots
            is_telling = self._settings.nonholonomic or verdict.cause in causes.TURN_UNITS
            return (suspect, other, 2) if is_telling else None
        if other[1] in _OF_FIXES:
            return suspect, other, 2
        if other == GRAVITY or suspect[1] == 'travel':
            return suspect, other, 1
        ours, theirs = self._backing(suspect, other), self._backing(other, suspect)
        if verdict.cause is causes.TURN_SIGN and (ours > theirs or (ours == theirs and self._may_be_clockwise(other))):
            return other, suspect, ours
        return suspect, other, theirs if theirs > ours else 0

    def _backing(self, key: Key, against: Key) -> int:
        """2 if it is, or agrees with, what fixes show; 1 if it agrees with a third input."""
        verdicts = self._comparisons.results.verdicts
        allies = [pair[pair[0] == key] for pair, verdict in verdicts.items() if verdict is AGREE and key in pair]
        allies = [each for each in allies if each[1] in ('turn', 'yaw', 'course') and each != against]
        if any(
            self._inputs[name].gives_fixes
            for name, kind in (key, *allies)
            if kind != 'turn' and (name, kind) != against
        ):
            return 2
        return int(any(name not in (key[0], against[0]) for name, _ in allies))

    def _may_be_clockwise(self, key: Key) -> bool:
        sensor = self._inputs[key[0]].sensor
        return key[1] == 'yaw' and sensor.type == 'heading' and sensor.clockwise_from_north is None

    def _tell(self, key: Key, pair: Pair, verdict: Verdict, other: Key, sureness: int, now: int) -> None:
        assert verdict.cause is not None
        source, (what, problem, _, _), cause = self._inputs[key[0]], _SIGNALS[key[1]], verdict.cause
        if key[1] == 'yaw' and cause is causes.TURN_SIGN:
            cause = causes.CLOCKWISE
        is_fused, before = self._is_fused(key), source.correction
        corrected = is_fused and (sureness == 2 or self._may_be_clockwise(key)) and self._correct(key, cause, verdict)
        self.steers |= not corrected and (is_fused or (not sureness and self._is_fused(other)))
        has_fixes = any(each.gives_fixes and each.has_measured for each in self._inputs.values())
        if (
            sureness < 2
            and not corrected
            and key[1] in ('turn', 'yaw')
            and has_fixes
            and now - self._unsure.setdefault(pair, now) < WAIT
        ):
            return
        if key in self._told and (self._told[key] or not corrected) and before == source.correction:
            return
        self._told[key], angle = corrected, verdict.angle
        fields = {'input': key[0], 'gain': abs(cause.gain), 'angle': angle, 'pinned': self._mount_yaw(key[0]) - angle}
        doubt = '' if sureness else f' With no third sensor, either may be wrong: check {other[0]} too.'
        source.problems.hold(
            problem if is_fused or self.steers else 'unfused_conflict',
            now,
            evidence=f'Its {what} {verdict.evidence.format(other=self._name_of(other, key))}.',
            reason=cause.reason,
            action=' It is being corrected.' * corrected + doubt,
            mend=cause.mend.format(**fields),
        )

    def _correct(self, key: Key, cause: causes.Cause, verdict: Verdict) -> bool:
        """Whether it has a correction now. An offset is found anew along a heading whose sense has changed."""
        source = self._inputs[key[0]]
        correction, is_plane = source.correction, self._settings.motion_model != 'spatial'
        if key[1] == 'yaw' and cause is causes.CLOCKWISE and (is_plane or source.sensor.type == 'heading'):
            if not correction.clockwise:
                correction = correction._replace(clockwise=True, yaw_offset=0.0)
                self._comparisons.forget(key)
        elif key[1] == 'yaw' and verdict.angle:
            is_new = abs(math.remainder(verdict.angle - correction.yaw_offset, math.tau)) > 0.3
            correction = correction._replace(yaw_offset=verdict.angle) if is_new else correction
        elif key[1] in ('turn', 'travel') and verdict.gain != 1 and (is_plane or verdict.gain > 0):
            if getattr(correction, key[1]) == 1:
                correction = correction._replace(**{key[1]: verdict.gain})  # type: ignore[arg-type]
        else:
            return False
        source.correction = correction
        return True

    def _is_corrected(self, key: Key) -> bool:
        correction = self._inputs[key[0]].correction
        return (
            bool(correction.clockwise or correction.yaw_offset)
            if key[1] == 'yaw'
            else getattr(correction, key[1], 1) != 1
        )

    def _tell_lag(self, name: str, wheels: str, lag: float, now: int) -> None:
        source = self._inputs[name]
        if source.sensor.time_offset is None and not source.correction.lag and lag >= LEAST_LAG:
            source.correction = source.correction._replace(lag=lag)
            source.problems.hold('late_stamps', now, seconds=lag, offset=-lag, other=wheels)

    def _tell_tilt(self, name: str, wheels: str, tilt: tuple[float, float], now: int) -> None:
        source, mount = self._inputs[name], self.recorders[name].mount
        if mount is not None and not source.problems.is_open('tilted_mount'):
            R = to_matrix(multiply(from_euler(*tilt, 0.0), mount.rotation))
            angles = math.atan2(R[2, 1], R[2, 2]), -math.asin(min(max(R[2, 0], -1), 1)), math.atan2(R[1, 0], R[0, 0])
            line = ', '.join(f'{angle:.4f}' for angle in angles)
            source.problems.hold(
                'tilted_mount', now, degrees=math.degrees(math.hypot(*tilt)), other=wheels, angles=line
            )

    def _tell_noise(self, name: str, now: int) -> None:
        """A deviation that is far too large in radians, and about right in degrees."""
        source = self._inputs[name]
        for kind, stated in self.recorders[name].variances.items():
            is_stated = not getattr(source.sensor.variance, 'orientation' if kind == 'yaw' else 'angular_velocity')
            if 0.25 <= stated < 100 and is_stated and self._is_fused((name, kind)):
                shown = self.recorders[name].shown_noise(kind)
                if 0.8 * shown < math.sqrt(stated) / causes.DEGREES < 4 * shown and not source.problems.is_open(
                    'noise_in_degrees'
                ):
                    source.problems.hold('noise_in_degrees', now, what=_SIGNALS[kind][0], variance=stated, shown=shown)

    def _is_fused(self, key: Key) -> bool:
        if key[1] not in _SIGNALS:
            return False
        sensor, (_, _, block, axes) = self._inputs[key[0]].sensor, _SIGNALS[key[1]]
        selected = {*sensor.axes(block), *sensor.axes('velocity') * (block == 'twist')}
        if (
            block == 'pose'
            and sensor.differential is None
            and sensor.may_be_increments
            and not self._inputs[key[0]].gives_fixes
        ):
            selected -= {*sensor.axes('twist')}
        return sensor.enabled and not selected.isdisjoint(axes)

    def _name_of(self, other: Key, beside: Key) -> str:
        if other == GRAVITY:
            return 'gravity'
        if other[1] in _OF_FIXES:
            return _OF_FIXES[other[1]].format(other[0])
        return (
            f'the {"pose" if other[1] == "yaw" else _SIGNALS[other[1]][0]} in the same message'
            if other[0] == beside[0] and self._inputs[other[0]].sensor.type == 'odometry'
            else f'the {_SIGNALS[other[1]][0]} of {other[0]}'
        )

    def _mount_yaw(self, name: str) -> float:
        mount = self.recorders[name].mount
        R = to_matrix(mount.rotation) if mount else np.eye(3)
        return math.atan2(R[1, 0], R[0, 0])
