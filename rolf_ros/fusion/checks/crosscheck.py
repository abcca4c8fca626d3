"""Every few seconds: compare the inputs, say once which is at fault, and correct it where the fixes show how."""

import math
from collections.abc import Mapping

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.checks import causes, wording
from rolf_ros.fusion.checks.blame import Blame, Conflict, Witness
from rolf_ros.fusion.checks.calibration_watch import CalibrationWatch
from rolf_ros.fusion.checks.comparisons import Comparisons, Key
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.correction import NO_CORRECTION, Correction
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.fusion.problems.set_up import SET_UP
from rolf_ros.schema import Settings

PERIOD = SECOND  # while there is a conflict
FIRST_PERIOD, SLOWING, SLOW_PERIOD = (
    2 * SECOND,
    SECOND // 4,
    10 * SECOND,
)  # otherwise; it slows with each round of motion
WAIT = 10 * SECOND  # for the fixes to say which of two turns is wrong
LEAST_LAG = 0.1  # s; the filter itself learns a shorter one
NEW_OFFSET = 0.3  # rad; and a smaller offset
_FIELDS = {'turn': ('turn',), 'travel': ('travel',), 'yaw': ('clockwise', 'yaw_offset')}  # of a `Correction`


class CrossCheck:
    def __init__(self, settings: Settings, inputs: Mapping[str, Input], tree: TransformTree) -> None:
        self._settings, self._inputs = settings, inputs
        self.recorders = {name: Recorder(settings, name, tree) for name in inputs}
        self._comparisons = Comparisons(settings, inputs, self.recorders)
        self._blame = Blame(inputs, self._comparisons)
        self.calibration = CalibrationWatch(inputs, self.recorders)
        self._told: set[Key] = set()
        self._since: dict[Key, int] = {}  # each has been in conflict
        self._due = 0
        self.steers = False  # a conflict that has not been corrected reaches the estimate
        for source in inputs.values():  # after a reset, all is found anew
            source.correction, source.record = NO_CORRECTION, self.recorders[source.name].add
            for problem in SET_UP:
                source.problems.clear(problem)

    def advance(self, now: int) -> set[str]:
        """The fields of any `Correction` that have just changed."""
        if self._due - SLOW_PERIOD <= now < self._due:
            return set()
        before = {name: source.correction for name, source in self._inputs.items()}
        heard = [name for name, source in self._inputs.items() if now - (source.stats.heard_at or 0) < 3 * SECOND]
        with np.errstate(all='ignore'):
            self._comparisons.advance({name: self.recorders[name].signals() for name in heard})
        conflicts, self.steers = self._blame.conflicts(), False
        self._due = now + (PERIOD if conflicts else min(FIRST_PERIOD + SLOWING * self._comparisons.rounds, SLOW_PERIOD))
        for conflict in conflicts.values():
            self._handle(conflict, now)
        for key in self._told - conflicts.keys():
            self._acquit(key, was_innocent=any(each.other == key for each in conflicts.values()))
        for ((wheels, _), (name, _)), lag in self._comparisons.results.lags.items():
            self._handle_lag(name, wheels, lag, now)
        for ((name, _), (wheels, _)), tilt in self._comparisons.results.tilts.items():
            self._tell_tilt(name, wheels, tilt, now)
        for name in heard:
            self._tell_noise(name, now)
        return {field for name, source in self._inputs.items() for field in source.correction.differences(before[name])}

    def _handle(self, conflict: Conflict, now: int) -> None:
        key, other, witness = conflict[:3]
        source, is_fused = self._inputs[key[0]], self._blame.is_fused(key)
        is_shown = witness is Witness.FIXES or self._blame.may_be_clockwise(key)
        correction = self._correction(conflict) if is_fused and is_shown else None
        is_new = correction is not None and correction != source.correction
        if correction is not None and is_new:
            source.correction = correction
        steers = correction is None and (is_fused or (witness is Witness.NONE and self._blame.is_fused(other)))
        self.steers |= steers or (is_fused and witness is Witness.NONE)

        has_fixes = any(each.gives_fixes and each.has_measured for each in self._inputs.values())
        may_be_shown = has_fixes and not is_shown and key[1] in ('turn', 'yaw')
        if is_new or not (key in self._told or (may_be_shown and now - self._since.setdefault(key, now) < WAIT)):
            self._told.add(key)
            fields = wording.of_conflict(conflict, correction is not None, self.recorders[key[0]].mount)
            source.problems.hold(wording.PROBLEMS[key[1]] if is_fused or steers else 'unfused_conflict', now, **fields)

    def _correction(self, conflict: Conflict) -> Correction | None:
        """The input's, with this conflict mended; None if it cannot be."""
        (name, kind), _, _, cause, verdict = conflict
        source, is_plane = self._inputs[name], self._settings.motion_model != 'spatial'
        correction = source.correction
        if kind == 'yaw' and self.recorders[name].is_on_its_side:  # a correction turns about that frame's z axis
            return None
        mirrored = 2 * source.reader.yaw_turn  # mirroring a bearing negates the turn that the reader has added
        if cause is causes.CLOCKWISE and (is_plane or source.sensor.type == 'heading'):
            is_kept = correction.clockwise and conflict.other[1] != 'place'  # a turn says nothing of its offset
            return correction if is_kept else correction._replace(clockwise=True, yaw_offset=mirrored)
        if kind == 'yaw' and verdict.angle:
            offset = verdict.angle + mirrored * (verdict.gain < 0)
            is_new = abs(math.remainder(offset - correction.yaw_offset, math.tau)) > NEW_OFFSET
            turned = correction._replace(clockwise=verdict.gain < 0, yaw_offset=offset)
            return turned if is_new or turned.clockwise != correction.clockwise else correction
        if kind in ('turn', 'travel') and verdict.gain != 1 and (is_plane or verdict.gain > 0):
            is_new = not 0.8 < verdict.gain / getattr(correction, kind) < 1.25
            return correction._replace(**{kind: verdict.gain}) if is_new else correction  # type: ignore[arg-type]
        return None

    def _acquit(self, key: Key, was_innocent: bool) -> None:
        """The signals are those before any correction, so one that agrees again must lose its own."""
        source = self._inputs[key[0]]
        self._told.remove(key)
        source.correction = source.correction._replace(
            **{each: getattr(NO_CORRECTION, each) for each in _FIELDS.get(key[1], ())}
        )
        for problem in (wording.PROBLEMS[key[1]], 'unfused_conflict'):
            (source.problems.withdraw if was_innocent else source.problems.clear)(problem)

    def _handle_lag(self, name: str, wheels: str, lag: float, now: int) -> None:
        source, lag = self._inputs[name], lag * (lag >= LEAST_LAG)
        if source.sensor.time_offset is None and abs(lag - source.correction.lag) >= LEAST_LAG:
            source.correction = source.correction._replace(lag=lag)
            source.problems.clear('late_stamps')
            if lag:
                source.problems.hold('late_stamps', now, seconds=lag, offset=-lag, other=wheels)

    def _tell_tilt(self, name: str, wheels: str, tilt: tuple[float, float], now: int) -> None:
        problems, mount = self._inputs[name].problems, self.recorders[name].mount
        if mount is not None and not problems.is_open('tilted_mount'):
            degrees = math.degrees(math.hypot(*tilt))
            problems.hold('tilted_mount', now, degrees=degrees, other=wheels, angles=wording.tilted(mount, tilt))

    def _tell_noise(self, name: str, now: int) -> None:
        """A deviation that is far too large in radians, and about right in degrees."""
        source, recorder = self._inputs[name], self.recorders[name]
        for kind, stated in recorder.variances.items() if not source.problems.is_open('noise_in_degrees') else ():
            is_replaced = getattr(source.sensor.variance, 'orientation' if kind == 'yaw' else 'angular_velocity')
            if 0.25 <= stated < 100 and not is_replaced and self._blame.is_fused((name, kind)):
                shown = recorder.shown_noise(kind)
                if 0.8 * shown < math.sqrt(stated) / causes.DEGREES < 4 * shown:
                    source.problems.hold(
                        'noise_in_degrees', now, what=wording.NAMES[kind], variance=stated, shown=shown
                    )
