"""From the verdicts on pairs to the signal that is at fault, and how sure that is."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.fusion.checks import causes
from rolf_ros.fusion.checks.causes import Cause
from rolf_ros.fusion.checks.comparisons import Comparisons
from rolf_ros.fusion.checks.pairs import GRAVITY, SURVEY, Key, Pair, Pairs
from rolf_ros.fusion.checks.verdicts import AGREE, Verdict, Witness
from rolf_ros.fusion.inputs.input import Input

OF_FIXES = 'place', 'course'
_FUSED_BY = {
    'turn': ('twist', range(3, 6)),
    'yaw': ('pose', range(5, 6)),
    'travel': ('twist', range(3)),
    'path': ('pose', range(3)),
    'force': ('acceleration', range(3)),
    'range': ('range', range(1)),
    'sighting': ('sighting', range(6)),
    'map': ('pose', range(6)),
    'antenna': ('pose', range(2)),
}


class Conflict(NamedTuple):
    culprit: Key
    other: Key
    witness: Witness
    cause: Cause
    verdict: Verdict


class Blame:
    def __init__(self, inputs: Mapping[str, Input], comparisons: Comparisons, pairs: Pairs) -> None:
        self._inputs, self._comparisons, self._pairs = inputs, comparisons, pairs
        self._verdicts = pairs.verdicts

    def conflicts(self) -> dict[Key, Conflict]:
        """The most telling one of each signal that is at fault."""
        found = defaultdict(list)
        for pair, verdict in self._verdicts.items():
            if (cause := verdict.cause) and (blamed := self._blamed(pair, verdict)):
                key, other, witness = blamed
                if self.is_excluded(other):  # it is no witness
                    continue
                if key[1] == 'yaw' and cause is causes.TURN_SIGN:
                    cause = causes.CLOCKWISE
                    if self._is_own_map(key[0]):  # whose positions are likely to be mirrored too
                        key, cause = (key[0], 'map'), causes.MIRRORED_MAP
                found[key].append(Conflict(key, other, witness, cause, verdict))
        maps = {name for name, kind in found if kind == 'map'}  # each has one fault, and is no witness of another
        for key, conflicts in found.items():
            if key[1] != 'map':
                conflicts[:] = [each for each in conflicts if maps.isdisjoint((key[0], each.other[0]))]
        return {key: max(each, key=_rank) for key, each in found.items() if each}

    def still_differ(self, conflict: Conflict) -> bool:
        verdict = self._verdicts.get((conflict.culprit, conflict.other))
        return verdict is not None and verdict.cause is not None

    def is_fused(self, key: Key) -> bool:
        if key[1] == 'pressure':
            source = self._inputs[key[0]]
            return source.sensor.type == 'pressure' and source.sensor.enabled
        if key[1] not in _FUSED_BY or self._inputs[key[0]].sensor.type == 'pressure':
            return False
        source, (block, axes) = self._inputs[key[0]], _FUSED_BY[key[1]]
        sensor = source.sensor
        selected = {*sensor.axes(block), *sensor.axes('velocity') * (block == 'twist')}
        if block == 'pose' and sensor.differential is None and sensor.may_be_increments and not source.gives_fixes:
            selected -= {*sensor.axes('twist')}
        return sensor.enabled and not selected.isdisjoint(axes)

    def is_excluded(self, key: Key) -> bool:
        """Whether the other inputs have outvoted it, so that it does not reach the filter."""
        excluded = self._inputs[key[0]].excluded if key[0] else set()  # gravity, for one, is no input
        return '' in excluded or (key[1] in _FUSED_BY and _FUSED_BY[key[1]][0] in excluded)

    def may_be_clockwise(self, key: Key) -> bool:
        sensor = self._inputs[key[0]].sensor
        return key[1] == 'yaw' and sensor.type == 'heading' and sensor.clockwise_from_north is None

    def _blamed(self, pair: Pair, verdict: Verdict) -> tuple[Key, Key, Witness] | None:
        suspect, other = pair[::-1] if verdict.of_reference else pair
        if suspect[1] == 'map' and any(kind == 'place' for _, kind in self._pairs.allies(suspect)):
            return None
        if other == SURVEY or suspect[1] in ('map', 'antenna'):
            return suspect, other, self._witness_of_an_aid(other, verdict)
        if verdict.cause is causes.EMPTY:
            return (suspect, other, Witness.THIRD) if self.is_fused(suspect) and other[1] != 'course' else None
        if suspect[1] in OF_FIXES or self._other_fixes_agree(suspect, other):
            return None
        if other[1] in OF_FIXES and self._is_own_map(other[0]):  # which may have any scale, or be mirrored
            if verdict.cause is causes.TURN_SIGN:
                is_lone = self._comparisons.follows_nose and not self._backing(suspect, other)
                return (suspect, other, Witness.NONE) if is_lone and suspect[0] != other[0] else None
            if suspect[1] == 'travel' and verdict.gain != 1 and verdict.cause not in causes.SPEED_UNITS:
                return None
        if other[1] == 'course' and suspect[1] != 'travel':  # which is the heading only for some robots
            shows_sign = self._comparisons.follows_nose and suspect[0] != other[0]
            is_telling = verdict.cause in causes.TURN_UNITS or (shows_sign and verdict.cause is causes.TURN_SIGN)
            return (suspect, other, Witness.FIXES) if is_telling else None
        if other[1] in OF_FIXES:
            return suspect, other, Witness.FIXES
        if other == GRAVITY or suspect[1] == 'travel':
            return suspect, other, Witness.THIRD
        by_maps = verdict.cause is not causes.TURN_SIGN
        ours, theirs = self._backing(suspect, other, by_maps), self._backing(other, suspect, by_maps)
        is_likelier = self.may_be_clockwise(other) or (self.is_fused(suspect) and not self.is_fused(other))
        if verdict.cause is causes.TURN_SIGN and (ours > theirs or (ours == theirs and is_likelier)):
            return other, suspect, ours
        return suspect, other, theirs if theirs > ours else Witness.NONE

    def _witness_of_an_aid(self, other: Key, verdict: Verdict) -> Witness:
        if verdict.witness is not None:
            return verdict.witness
        return Witness.FIXES if other[1] in OF_FIXES else Witness.THIRD

    def _is_own_map(self, name: str) -> bool:
        return self._inputs[name].sensor.estimates_origin

    def _other_fixes_agree(self, suspect: Key, other: Key) -> bool:
        """Then the two sources of fixes differ, which is no fault of the suspect."""
        is_receiver = suspect[1] == 'travel' and self._inputs[suspect[0]].sensor.world_axes
        kind = 'course' if is_receiver and other[1] == 'course' else 'place'
        return other[1] == kind and any(
            pair[0] == suspect and pair[1][1] == kind and verdict is AGREE for pair, verdict in self._verdicts.items()
        )

    def _backing(self, key: Key, against: Key, by_maps: bool = False) -> Witness:
        """The best that a signal of turns is, or agrees with. An own map counts as fixes only `by_maps`."""
        allies = [each for each in self._pairs.allies(key) if each[1] in ('turn', 'yaw', *OF_FIXES) and each != against]
        sources = [name for name, kind in (key, *allies) if self._comparisons.gives_fixes(name) and kind != 'turn']
        if any(by_maps or not self._is_own_map(name) for name in sources):
            return Witness.FIXES
        return Witness(any(name not in (key[0], against[0]) for name, _ in allies))


def _rank(conflict: Conflict) -> tuple[bool, bool, Witness]:
    verdict = conflict.verdict
    return conflict.cause is not causes.EMPTY, bool(verdict.angle or verdict.mends), conflict.witness
