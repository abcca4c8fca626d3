"""Every few seconds: tell each input's log and diagnostics of calibration that stays far from neutral."""

from collections.abc import Mapping

from rolf_ros.core.constants import SURPRISE
from rolf_ros.core.estimator import Estimator
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.checks.calibration import LIMITS, Learned, excesses
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.schema import Settings

PERIOD = 3 * SECOND
LASTING = 6 * SECOND  # before it is told, since a slip can pass for a scale for a while


class CalibrationWatch:
    def __init__(self, inputs: Mapping[str, Input], recorders: Mapping[str, Recorder]) -> None:
        self._inputs = inputs
        self._recorders = recorders
        self._since: dict[tuple[str, str], int] = {}  # by input and problem
        self._arms: dict[str, Learned] = {}  # each input's lever arm, as it was when it last moved
        self._due = 0

    def advance(self, settings: Settings, estimator: Estimator, now: int, in_conflict: bool) -> None:
        """During a conflict the filter bends its calibration to that fault, which has its own message.

        While it is in doubt of its pose, what has been told stands and nothing is added.
        """
        if self._due - PERIOD <= now < self._due:
            return
        self._due = now + PERIOD
        calibration = {} if in_conflict else estimator.insight().calibration
        has_fixed_heading = any(each.has_fixed_heading for each in self._recorders.values())
        found = {
            (name, problem): fields
            for name in self._inputs
            for problem, fields in excesses(settings, name, calibration.get(name, {}), has_fixed_heading)
        }
        if found and (estimate := estimator.estimate()) and estimate.in_doubt:
            return
        for name, problem in list(found):
            if problem == 'large_lever_arm' and self._has_arm_moved(name, calibration[name]):
                del found[name, problem]
        for name, problem in self._since.keys() - found.keys():
            self._inputs[name].problems.withdraw(problem)
        self._since = {key: min(self._since.get(key, now), now) for key in found}
        for (name, problem), fields in found.items():
            if now - self._since[name, problem] >= LASTING:
                self._inputs[name].problems.hold(problem, now, **fields)

    def _has_arm_moved(self, name: str, learned: Learned) -> bool:
        """An arm settles in steps, as turns show it. The line that pins it is told anew after each."""
        arm = {key: each for key, each in learned.items() if key.startswith('lever_arm.')}
        before = self._arms.setdefault(name, arm)
        least = LIMITS['lever_arm'][1]
        has_moved = any(
            abs(value - before.get(key, (0.0, 0.0))[0]) > max(SURPRISE * deviation, least)
            for key, (value, deviation) in arm.items()
        )
        if has_moved:
            self._arms[name] = arm
        return has_moved
