"""Which anchors and landmarks have states. A map may hold thousands, so each input has a few slots that they share."""

from dataclasses import replace

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.kalman import identity, outer
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.belief import Belief, Parked
from rolf_ros.core.sensors.base import Source


def with_slot(belief: Belief, source: Source, reading: Measurement) -> tuple[Belief, Source]:
    """The source that stands for this landmark: its own, one that has fallen silent, or else a new one."""
    landmark = reading.sensor, reading.landmark
    if landmark in belief.slots:
        return belief, belief.slots[landmark]
    heard = {each: _heard(belief, slot) for each, slot in belief.slots.items() if each[0] == reading.sensor}
    oldest = min(heard, key=heard.__getitem__, default=None)
    if oldest is None or (len(heard) < tuned.SLOTS and reading.stamp - heard[oldest] < tuned.RECENT * SECOND):
        source = source._replace(name=f'{source.name}[{len(heard)}]', part_of=source.name)
        return belief.with_source(source)._replace(slots={**belief.slots, landmark: source}), source
    source, slots = belief.slots[oldest], {each: slot for each, slot in belief.slots.items() if each != oldest}
    return _exchanged(belief, source, oldest, landmark)._replace(slots={**slots, landmark: source}), source


def _heard(belief: Belief, slot: Source) -> int:
    history = belief.histories.get((slot.name, slot.role))
    return history.reading.stamp if history else belief.stamp


def _exchanged(belief: Belief, slot: Source, leaving: tuple[str, str], coming: tuple[str, str]) -> Belief:
    """What the leader knew of one landmark is put by, and what was known of the other comes back."""
    structure, bank, layout = belief.structure, belief.bank, belief.structure.model.layout
    entries = layout.indices(*(name for name in layout.slices if name.startswith(f'{slot.name}.')))
    mode, block = structure.modes.index(f'{slot.name}.offset'), np.ix_(entries, entries)
    parked = {**belief.parked, leaving: Parked(bank.x[0, entries], bank.Sigma[0][block], bank.ages.item(0, mode))}
    unknown = Parked(np.zeros(len(entries)), np.diag(layout.column('deviation')[entries] ** 2), 0.0)
    known = parked.pop(coming, unknown)

    kept = 1 - identity(len(layout))[entries].sum(axis=0)
    x, Sigma, ages = bank.x * kept, bank.Sigma * outer(kept), bank.ages.copy()
    x[:, entries], Sigma[:, block[0], block[1]], ages[:, mode] = known
    sensitivities = belief.sensitivities and belief.sensitivities.mapped(np.diag(kept))
    bank = replace(bank.moved(x, Sigma, kept), ages=ages)
    return belief._replace(bank=bank, sensitivities=sensitivities, parked=parked)
