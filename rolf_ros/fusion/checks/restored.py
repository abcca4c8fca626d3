"""Corrections from an earlier run. Each is applied at once, and is in doubt until this run's inputs bear it out."""

from collections.abc import Mapping

from rolf_ros.fusion.checks import wording
from rolf_ros.fusion.checks.pairs import Key, Pairs
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.remedies import FIELDS
from rolf_ros.fusion.inputs.correction import NO_CORRECTION, Correction
from rolf_ros.fusion.inputs.input import Input

_SCALED = {'range': 'range', 'landmark': 'sighting', 'pressure': 'pressure'}  # the signal of each type; else a map


class Restored:
    def __init__(self, inputs: Mapping[str, Input], recorders: Mapping[str, Recorder], pairs: Pairs) -> None:
        self._inputs, self._recorders, self._pairs = inputs, recorders, pairs
        self.unconfirmed: set[Key] = set()

    def restore(self, name: str, correction: Correction, now: int) -> None:
        source = self._inputs[name]
        if source.sensor.time_offset is not None:
            correction = correction._replace(lag=0.0)
        if correction == NO_CORRECTION:
            return
        source.correct(correction)
        changed = set(correction.differences(NO_CORRECTION))
        kinds = ('turn', 'travel', 'yaw', 'antenna', _SCALED.get(source.sensor.type, 'map'))
        self.unconfirmed |= {(name, kind) for kind in kinds if changed.intersection(FIELDS[kind])}
        if correction.lag:
            self.unconfirmed.add((name, 'lag'))
        source.problems.hold('stored_correction', now, what=wording.of_correction(correction))

    @property
    def steers(self) -> bool:
        """Whether one of them has reached the estimate."""
        return any(self._is_in_use(name) for name, _ in self.unconfirmed)

    def settle(self, key: Key) -> None:
        """This run has a verdict of its own."""
        if key in self.unconfirmed:
            self.unconfirmed.remove(key)
            if not any(name == key[0] for name, _ in self.unconfirmed):
                self._inputs[key[0]].problems.withdraw('stored_correction')

    def needless(self) -> set[Key]:
        """Those whose signal, as it comes, agrees with one that would have shown the fault."""
        return {key for key in self.unconfirmed if any(self._is_telling(key, ally) for ally in self._pairs.allies(key))}

    def _is_telling(self, key: Key, ally: Key) -> bool:
        correction = self._inputs[key[0]].correction
        if key[1] == 'travel':
            return ally[1] == ('course' if correction.velocity_axes else 'place')
        if key[1] == 'yaw':
            return ally[1] == 'place' or (correction.clockwise and ally[0] != key[0])
        if key[1] == 'turn':
            return ally[0] != key[0] and ally not in self.unconfirmed
        return key[1] != 'map' or ally[1] == 'place'

    def _is_in_use(self, name: str) -> bool:
        source, recorder = self._inputs[name], self._recorders[name]
        if source.correction._replace(swapped=()) == NO_CORRECTION:  # those two may be far away
            return any(each in recorder.ranges or each in recorder.sightings for each in source.correction.swapped)
        return source.sensor.enabled and source.has_measured
