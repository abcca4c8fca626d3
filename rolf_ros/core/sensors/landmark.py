"""Sensors of surveyed anchors and landmarks. Each of those is a source of its own, so one can be at fault alone.

A map may hold thousands, so each input has a few slots of states that they share.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank import editing
from rolf_ros.core.bank.bank import TailedPrior
from rolf_ros.core.bank.branching import Exposure
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.recovery import checkpoint
from rolf_ros.core.sensors.base import add_source
from rolf_ros.core.sensors.joining import start_from_priors
from rolf_ros.core.sensors.locator import Locator
from rolf_ros.core.state import NO_SOURCE, FilterState, SourceHistory
from rolf_ros.maths.arrays import Array, indicator, outer


class Parked(NamedTuple):
    """The states of a landmark that has lost its slot."""

    x: Array
    Sigma: Array
    offset_age: float
    priors: Sequence[TailedPrior | None] = ()
    drift: Sequence[float] = ()


class LandmarkSensor(Locator):
    @classmethod
    def find(cls, state: FilterState, reading: Measurement) -> int:
        for number, landmark in state.landmarks.items():
            if landmark == reading.landmark and state.sensors[number].source.input == reading.sensor:
                return number
        return NO_SOURCE

    @classmethod
    def join(cls, state: FilterState, source: Source, reading: Measurement) -> int:
        """The landmark takes a slot that has fallen silent, or else a new one."""
        slots = [number for number in state.landmarks if state.sensors[number].source.input == source.name]
        heard = {
            number: state.histories[number].stamp if number in state.histories else state.stamp for number in slots
        }
        number = min(slots, key=heard.__getitem__, default=NO_SOURCE)
        was_met = (Parked, source.name, reading.landmark) in state.memory
        if not slots or (len(slots) < tuned.SLOTS and reading.stamp - heard[number] < tuned.RECENT * SECOND):
            number = add_source(state, cls, source._replace(name=f'{source.name}[{len(slots)}]', part_of=source.name))
        else:
            _exchange(state, number, reading.landmark)
        others = {each: landmark for each, landmark in state.landmarks.items() if each != number}
        state.landmarks = {**others, number: reading.landmark}
        slot = state.sensors[number].source
        if not was_met:
            start_from_priors(state, slot.input, slot.name, f'.{reading.landmark}')
        checkpoint.start(state, _entries_of(state, slot))
        return number

    def correlation(self, state: FilterState, history: SourceHistory, reading: Measurement) -> float:
        """Reflections and views also change along the way."""
        way = math.dist(state.travel, history.travel)
        return super().correlation(state, history, reading) * math.exp(-way / tuned.SLOW_ERROR_WAY)

    def exposure(self, state: FilterState, reading: Measurement, speed_has_changed: bool) -> Exposure:
        """Any two ranges or sightings fit some pose. So after one outlier, a second is expected, and proves no jump."""
        exposure = super().exposure(state, reading, speed_has_changed)
        last = state.histories.get(state.last_fix.source)
        if last and not last.is_believed() and last.reading.sensor == reading.sensor and self.goes_with(last, reading):
            exposure.now.put(faults.PER_READING, 1 / tuned.OUTLIER_RATE)
        return exposure

    def goes_with(self, last: SourceHistory, reading: Measurement) -> bool:
        """Whether the two readings may share a cause of error."""
        return True


def _entries_of(state: FilterState, slot: Source) -> list[int]:
    layout = state.bank.structure.model.layout
    return layout.indices(*(name for name in layout.slices if name.startswith(f'{slot.name}.')))


def _exchange(state: FilterState, number: int, coming: str) -> None:
    """What the leader knew of the slot's landmark is put by, and what was known of the other comes back."""
    bank, structure = state.bank, state.bank.structure
    slot = structure.sources[number]
    entries = _entries_of(state, slot)
    rows, columns = np.ix_(entries, entries)
    mode = structure.modes.index(slot.name + faults.OFFSET)
    x, Sigma = editing.means(bank), editing.covariances(bank)

    priors = [bank.priors.get(entry) for entry in entries]
    drift = [bank.drift.at(entry) for entry in entries]
    leaving = Parked(x[0, entries], Sigma[0, rows, columns], bank.leader().ages.at(mode), priors, drift)
    memory = {**state.memory, (Parked, slot.input, state.landmarks[number]): leaving}
    unknown = Parked(np.zeros(len(entries)), np.diag(structure.deviations[entries] ** 2), 0.0)
    known = memory.pop((Parked, slot.input, coming), unknown)
    state.memory = memory

    kept = 1 - indicator(structure.size, entries)
    x[:, entries] = known.x
    Sigma *= outer(kept)
    Sigma[:, rows, columns] = known.Sigma
    editing.set_states(bank, x, Sigma, kept)
    editing.take_as_priors(bank, entries)
    for entry, prior, drifted in zip(entries, known.priors, known.drift, strict=False):
        if prior is not None:
            bank.priors = {**bank.priors, entry: prior}
            bank.drift.put(entry, drifted)
    editing.set_ages(bank, mode, known.offset_age)
    editing.forget_sensitivities(bank, kept)
