"""From the verdicts on pairs to the signal that is at fault, and how sure that is."""

from collections import defaultdict
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from rolf_ros.fusion.checks import causes
from rolf_ros.fusion.checks.causes import Cause
from rolf_ros.fusion.checks.comparisons import GRAVITY, Comparisons, Key, Pair
from rolf_ros.fusion.checks.verdicts import AGREE, Verdict
from rolf_ros.fusion.inputs.input import Input

OF_FIXES = 'place', 'course'
_FUSED_BY = {
    'turn': ('twist', range(3, 6)),
    'yaw': ('pose', range(5, 6)),
    'travel': ('twist', range(3)),
    'path': ('pose', range(3)),
    'force': ('acceleration', range(3)),
}


class Witness(IntEnum):
    """What says that this one of the two is wrong."""

    NONE = 0
    THIRD = 1  # another input, or the nature of the fault
    FIXES = 2


class Conflict(NamedTuple):
    culprit: Key
    other: Key
    witness: Witness
    cause: Cause
    verdict: Verdict


class Blame:
    def __init__(self, inputs: Mapping[str, Input], comparisons: Comparisons) -> None:
        self._inputs, self._verdicts, self._comparisons = inputs, comparisons.results.verdicts, comparisons

    def conflicts(self) -> dict[Key, Conflict]:
        """The most telling one of each signal that is at fault."""
        found = defaultdict(list)
        for pair, verdict in self._verdicts.items():
            if (cause := verdict.cause) and (blamed := self._blamed(pair, verdict)):
                cause = causes.CLOCKWISE if blamed[0][1] == 'yaw' and cause is causes.TURN_SIGN else cause
                found[blamed[0]].append(Conflict(*blamed, cause, verdict))
        return {key: max(each, key=_rank) for key, each in found.items()}

    def is_fused(self, key: Key) -> bool:
        if key[1] not in _FUSED_BY:
            return False
        source, (block, axes) = self._inputs[key[0]], _FUSED_BY[key[1]]
        sensor = source.sensor
        selected = {*sensor.axes(block), *sensor.axes('velocity') * (block == 'twist')}
        if block == 'pose' and sensor.differential is None and sensor.may_be_increments and not source.gives_fixes:
            selected -= {*sensor.axes('twist')}
        return sensor.enabled and not selected.isdisjoint(axes)

    def may_be_clockwise(self, key: Key) -> bool:
        sensor = self._inputs[key[0]].sensor
        return key[1] == 'yaw' and sensor.type == 'heading' and sensor.clockwise_from_north is None

    def _blamed(self, pair: Pair, verdict: Verdict) -> tuple[Key, Key, Witness] | None:
        suspect, other = pair[::-1] if verdict.of_reference else pair
        if verdict.cause is causes.EMPTY:
            return (suspect, other, Witness.THIRD) if self.is_fused(suspect) and other[1] != 'course' else None
        if suspect[1] in OF_FIXES or self._other_fixes_agree(suspect, other):
            return None
        if other[1] == 'course' and suspect[1] != 'travel':  # which is the heading only for some robots
            shows_sign = self._comparisons.follows_nose and suspect[0] != other[0]
            is_telling = verdict.cause in causes.TURN_UNITS or (shows_sign and verdict.cause is causes.TURN_SIGN)
            return (suspect, other, Witness.FIXES) if is_telling else None
        if other[1] in OF_FIXES:
            return suspect, other, Witness.FIXES
        if other == GRAVITY or suspect[1] == 'travel':
            return suspect, other, Witness.THIRD
        ours, theirs = self._backing(suspect, other), self._backing(other, suspect)
        is_likelier = self.may_be_clockwise(other) or (self.is_fused(suspect) and not self.is_fused(other))
        if verdict.cause is causes.TURN_SIGN and (ours > theirs or (ours == theirs and is_likelier)):
            return other, suspect, ours
        return suspect, other, theirs if theirs > ours else Witness.NONE

    def _other_fixes_agree(self, suspect: Key, other: Key) -> bool:
        """Then the two sources of fixes differ, which is no fault of the suspect."""
        return other[1] == 'place' and any(
            pair[0] == suspect and pair[1][1] == 'place' and verdict is AGREE
            for pair, verdict in self._verdicts.items()
        )

    def _backing(self, key: Key, against: Key) -> Witness:
        """The best that a signal of turns is, or agrees with."""
        allies = [pair[pair[0] == key] for pair, verdict in self._verdicts.items() if verdict is AGREE and key in pair]
        allies = [each for each in allies if each[1] in ('turn', 'yaw', *OF_FIXES) and each != against]
        if any(self._comparisons.gives_fixes(name) and kind != 'turn' for name, kind in (key, *allies)):
            return Witness.FIXES
        return Witness(any(name not in (key[0], against[0]) for name, _ in allies))


def _rank(conflict: Conflict) -> tuple[bool, bool, Witness]:
    return conflict.cause is not causes.EMPTY, bool(conflict.verdict.angle), conflict.witness
