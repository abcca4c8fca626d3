"""Every few seconds: compare the inputs, say once which is at fault, and correct it or leave it out."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rolf_ros.core.priors import Priors
from rolf_ros.core.records import SECOND
from rolf_ros.core.sensors.listed import may_be_tilted
from rolf_ros.fusion.checks import causes, wording
from rolf_ros.fusion.checks.aids import Aids
from rolf_ros.fusion.checks.blame import OF_FIXES, Blame, Conflict
from rolf_ros.fusion.checks.calibration import LIMITS
from rolf_ros.fusion.checks.calibration_watch import CalibrationWatch
from rolf_ros.fusion.checks.comparisons import Comparisons
from rolf_ros.fusion.checks.pairs import Key, Pairs
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.remedies import FIELDS, Remedies
from rolf_ros.fusion.checks.restored import Restored
from rolf_ros.fusion.checks.signals import Signals
from rolf_ros.fusion.checks.stored_calibration import StoredCalibration
from rolf_ros.fusion.checks.verdicts import Witness
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.correction import NO_CORRECTION, Correction
from rolf_ros.fusion.inputs.inclinometer import Tilt
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.fusion.problems.set_up import SET_UP
from rolf_ros.maths.geometry import ZERO
from rolf_ros.schema import Settings

PERIOD = SECOND  # while there is a conflict
FIRST_PERIOD, SLOWING, SLOW_PERIOD = (
    2 * SECOND,
    SECOND // 4,
    10 * SECOND,
)  # otherwise; it slows with each round of motion
WAIT = 10 * SECOND  # for the fixes to say which of two turns is wrong, or for more motion to single out a cause
ON_TRIAL = 30  # rounds of motion through which stored calibration is tested; by then the filter has its own
REFINED = 0.08  # share of a scale
LEAST_LAG = 0.1  # s; the filter itself learns a shorter one


class Checked(NamedTuple):
    """What one round of checks compared and found, for a report."""

    now: int
    signals: Mapping[str, Signals]
    conflicts: Mapping[Key, Conflict]
    steers: bool  # one of those reaches the estimate
    recorders: Mapping[str, Recorder]
    pairs: Pairs


class CrossCheck:
    def __init__(self, settings: Settings, inputs: Mapping[str, Input], tree: TransformTree) -> None:
        self._settings, self._inputs = settings, inputs
        self.recorders = {name: Recorder(settings, name, tree) for name in inputs}
        self._pairs = pairs = Pairs()
        self.latest: Checked | None = None
        self._comparisons = Comparisons(settings, inputs, self.recorders, pairs)
        self._aids = Aids(settings, inputs, self.recorders, pairs)
        self._blame = Blame(inputs, self._comparisons, pairs)
        self._remedies = Remedies(settings, inputs, self.recorders, self._blame)
        self._restored = Restored(inputs, self.recorders, pairs)
        self._stored = StoredCalibration(self.recorders, pairs, self._aids.ranges)
        self.contradicted: dict[str, str] = {}  # inputs whose stored calibration has just proved wrong, and why
        self.calibration = CalibrationWatch(inputs, self.recorders)
        self._conflicts: dict[Key, Conflict] = {}
        self._told: dict[Key, tuple[bool, str]] = {}  # whether its cause was provisional, and what was done
        self._rounds = 0  # in which the robot moved enough for some verdict
        self._since: dict[Key, int] = {}  # each has been in conflict
        self._due = 0
        self._changed: set[Key] = set()  # in this round
        self.has_conflict = False  # one that has not been remedied reaches the estimate
        for source in inputs.values():  # after a reset, all is found anew
            source.correct(NO_CORRECTION)
            source.record = self.recorders[source.name].add
            for problem in SET_UP:
                source.problems.clear(problem)

    @property
    def steers(self) -> bool:
        """A conflict reaches the estimate, or a stored correction that may be wrong does."""
        return self.has_conflict or self._restored.steers

    def restore(self, name: str, correction: Correction, now: int) -> None:
        """Apply what an earlier run found."""
        self._restored.restore(name, correction, now)
        if self._inputs[name].correction.lag:
            self._comparisons.stored_lags[name] = correction.lag

    def advance(self, now: int, stored: Priors) -> set[Key]:
        """The signals that are now fused in another way, so that what the filter made of them is spoiled."""
        self.contradicted = {}
        if self._due - SLOW_PERIOD <= now < self._due:
            return set()
        self._changed = set()
        heard = [name for name, source in self._inputs.items() if now - (source.stats.heard_at or 0) < 3 * SECOND]
        with np.errstate(all='ignore'):
            signals = {name: self.recorders[name].signals() for name in heard}
            self._rounds += self._comparisons.advance(signals) | self._aids.advance(signals, self._conflicts)
            if not self._conflicts and self._rounds < ON_TRIAL:
                self.contradicted = dict(self._stored.contradicted(self._uncorrected(stored), signals))
        before, self._conflicts = self._conflicts, self._blame.conflicts()
        for key in before.keys() - self._conflicts.keys():
            self._acquit(key, was_innocent=self._was_innocent(before[key]))
        for key in self._restored.needless() - self._conflicts.keys():
            self._acquit(key, was_innocent=True)
            self._inputs[key[0]].problems.note('needless_correction', now)
        self.has_conflict = False
        for conflict in self._conflicts.values():
            self._handle(conflict, now)
        is_urgent = self._conflicts or self._restored.steers
        self._due = now + (PERIOD if is_urgent else min(FIRST_PERIOD + SLOWING * self._rounds, SLOW_PERIOD))
        for ((wheels, _), (name, _)), lag in self._comparisons.lags.items():
            self._handle_lag(name, wheels, lag, now)
        for ((name, _), (wheels, _)), tilt in self._comparisons.tilts.items():
            self._tell_tilt(name, wheels, tilt, now)
        for name in heard:
            self._tell_noise(name, now)
        self.latest = Checked(now, signals, self._conflicts, self.has_conflict, self.recorders, self._pairs)
        return self._changed

    def _uncorrected(self, stored: Priors) -> Priors:
        """The signals are those before any correction, and the calibration was learned after it."""
        return {name: each for name, each in stored.items() if self._inputs[name].correction is NO_CORRECTION}

    def _handle(self, conflict: Conflict, now: int) -> None:
        key, other, witness, _, verdict = conflict
        source, is_fused = self._inputs[key[0]], self._blame.is_fused(key)
        is_shown = witness is Witness.FIXES or bool(verdict.mends) or self._blame.may_be_clockwise(key)
        corrected = self._remedies.corrected(conflict) if is_fused else None
        is_upheld = corrected == source.correction and not self._blame.may_be_clockwise(key)  # if by no fixes
        was_corrected = source.correction
        if corrected and (is_shown or is_upheld):
            action, steers = wording.CORRECTED, witness is Witness.NONE and not is_upheld
            self._apply(key, corrected.leaving_out(key[1], False))
        elif is_fused and self._remedies.can_be_left_out(conflict, self._conflicts):
            action, steers = wording.LEFT_OUT, not self._remedies.is_replaced(conflict, self._conflicts)
            correction = source.correction.leaving_out(key[1], True)
            self._apply(key, correction._replace(uses_pose=self._remedies.uses_own_pose(conflict)))
        else:
            action, steers = '', is_fused or (witness is Witness.NONE and self._blame.is_fused(other))
            self._apply(key, source.correction.leaving_out(key[1], False))
        self.has_conflict |= steers and not self._blame.is_excluded(key)
        if action == wording.CORRECTED:
            self._restored.settle(key)

        has_fixes = any(each.gives_fixes and each.has_measured for each in self._inputs.values())
        may_be_shown = verdict.is_provisional or (has_fixes and not is_shown and key[1] in ('turn', 'yaw'))
        is_early = may_be_shown and action != wording.CORRECTED and now - self._since.setdefault(key, now) < WAIT
        is_new = action == wording.CORRECTED and source.correction != was_corrected
        if not is_early and (is_new or self._told.get(key) != (verdict.is_provisional, action)):
            self._told[key] = verdict.is_provisional, action
            fields = wording.of_conflict(conflict, action, self.recorders[key[0]].mount)
            source.problems.hold(wording.PROBLEMS[key[1]] if is_fused or steers else 'unfused_conflict', now, **fields)

    def _apply(self, key: Key, correction: Correction) -> None:
        """To take a signal back in spoils nothing. A map whose scale is only refined seems to move, as maps do."""
        source = self._inputs[key[0]]
        changed = set(correction.differences(source.correction)) - {'left_out', 'uses_pose', 'misplaced'}
        if key[1] == 'map' and abs(correction.scale / source.correction.scale - 1) < REFINED:
            changed.discard('scale')
        left_out = {*correction.left_out, *correction.misplaced}
        if changed or left_out - {*source.correction.left_out, *source.correction.misplaced}:
            self._changed.add(key)
        source.correct(correction)

    def _was_innocent(self, conflict: Conflict) -> bool:
        """The blame has gone to the other side, or another source of fixes has sided with it."""
        if conflict.other[1] in OF_FIXES and self._blame.still_differ(conflict):
            return True
        return (
            any(
                each.other == conflict.culprit or (name == conflict.other[0] and kind == 'map')
                for (name, kind), each in self._conflicts.items()
            )
            or (conflict.culprit[0], 'map') in self._conflicts
        )

    def _acquit(self, key: Key, was_innocent: bool) -> None:
        """The signals are those before any correction, so one that agrees again must lose its own."""
        source = self._inputs[key[0]]
        self._told.pop(key, None)
        self._since.pop(key, None)
        self._restored.settle(key)
        neutral = {each: getattr(NO_CORRECTION, each) for each in FIELDS.get(key[1], ())}
        self._apply(key, source.correction._replace(**neutral).leaving_out(key[1], False))
        for problem in (wording.PROBLEMS[key[1]], 'unfused_conflict'):
            (source.problems.withdraw if was_innocent else source.problems.clear)(problem)

    def _handle_lag(self, name: str, wheels: str, lag: float, now: int) -> None:
        source, key, lag = self._inputs[name], (name, 'lag'), lag * (lag >= LEAST_LAG)
        is_new = source.sensor.time_offset is None and abs(lag - source.correction.lag) >= LEAST_LAG
        if is_new:
            self._apply(key, source.correction._replace(lag=lag))
            source.problems.clear('late_stamps')
        if lag and (is_new or key in self._restored.unconfirmed):
            source.problems.hold('late_stamps', now, seconds=lag, offset=-lag, other=wheels)
        elif key in self._restored.unconfirmed:
            source.problems.note('needless_correction', now)
        self._restored.settle(key)

    def _tell_tilt(self, name: str, wheels: str, tilt: Tilt, now: int) -> None:
        """Unless the filter learns it from the same turns, and so reports it as calibration."""
        source, recorder, angles = self._inputs[name], self.recorders[name], (tilt.roll, tilt.pitch)
        if source.inclinometer:
            if source.inclinometer.is_used and math.dist(source.inclinometer.angles(), angles) > LIMITS['tilt'][1]:
                self._changed.add((name, 'calibration'))  # a mast's false lean has passed for a lever arm
            source.inclinometer.learned = tilt
        has_state = self._settings.robust.method == 'rolf' and may_be_tilted(self._settings, name)
        if (has_state and len(source.sensor.axes('twist')) == 3) or source.problems.is_open('tilted_mount'):
            return
        if recorder.mount is not None and math.dist((recorder.given.tilt or ZERO)[:2], angles) > LIMITS['tilt'][1]:
            degrees, pinned = math.degrees(math.hypot(*angles)), wording.tilted(recorder.mount, angles)
            source.problems.hold('tilted_mount', now, degrees=degrees, other=wheels, angles=pinned)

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
