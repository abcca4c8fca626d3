"""Every few seconds: tell each input's log and diagnostics of calibration that stays far from neutral."""

from collections.abc import Mapping

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.checks.calibration import excesses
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
        for name, problem in self._since.keys() - found.keys():
            self._inputs[name].problems.withdraw(problem)
        self._since = {key: min(self._since.get(key, now), now) for key in found}
        for (name, problem), fields in found.items():
            if now - self._since[name, problem] >= LASTING:
                self._inputs[name].problems.hold(problem, now, **fields)
