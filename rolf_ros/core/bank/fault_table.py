"""From the faults that a sensor declares by name to rows over the entries of the state.

A fault's variance is a unit times s = SIZE_STEP²ᵏ. The unit is `SURPRISE` σ of the innovation for a position, and
`PUSH_SPEED` for a velocity, each squared. The prior on k is fixed, since one that was fitted to the innovation would
explain anything. Outliers and steps of a position may have any size. Steps of a velocity and rises of noise have only
the first three, and a creep the first two.
"""

import math
from collections.abc import Iterable, Mapping

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank.branching import NONE, Change, FaultRow, FaultTable
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.faults import Fault
from rolf_ros.core.records import ROLL

# Variances over a fault's own unit, and five priors on them.
SIZES = [tuned.SIZE_STEP ** (2 * steps) for steps in (0, 1, 2, 3, 4, 8)]
_LARGER = [(1 - tuned.SMALLEST_SHARE) * share for share in tuned.LARGER_SHARES]
_ANY_SIZE = [tuned.SMALLEST_SHARE, *_LARGER]
_OFFSET_SIZE = [tuned.SMALLEST_OFFSET_SHARE, *_LARGER]  # it sums to less than 1: most small offsets count as none
_BOUNDED_SIZE = [(1 - tuned.LARGEST_SHARE) / 2, (1 - tuned.LARGEST_SHARE) / 2, tuned.LARGEST_SHARE]
_GENTLE_SIZE = [1 - tuned.LARGEST_SHARE, tuned.LARGEST_SHARE]
_ONE_SIZE = [1.0]

_SINGLE_AXES = {'forward': ('linear_velocity', 0), 'climb': ('linear_velocity', 2), 'height': ('position', 2)}
_LEARNED = (faults.PER_READING, faults.PER_TICK, faults.PER_SECOND, faults.PER_SPEED_CHANGE)


def fault_table(structure: Structure, number: int, axes: tuple[int, ...], conditions: int) -> FaultTable:
    """For a reading on those axes, of the source with that number."""
    names = _Names(structure, number)
    positions = sum(axis < ROLL for axis in axes)
    rows = []
    for place, fault in enumerate(structure.declarations[number].faults):
        if not applies(fault, conditions, names):
            continue
        row = FaultRow(fault)
        row.rate *= fault.if_denied if conditions & faults.DENIED else 1.0
        row.changes = _changes(fault, conditions, names)
        row.sizes = [(size, math.log(share)) for size, share in zip(SIZES, _prior(fault, positions), strict=False)]
        row.begins = names.mode(fault.begins)
        row.ends = names.mode(fault.ends)
        row.raises = names.scale(fault.raises)
        row.is_jump = fault.per == faults.PER_TICK and 'position' in fault.steps and not fault.opens
        if fault.per in _LEARNED and fault.rate > 0 and not fault.ends:
            row.count = structure.first_counts[number] + place
        rows.append(row)
    return FaultTable(rows, names.mode(faults.OFFSET), positions, names.source.name, names.source.input)


class _Names:
    """Finds what a fault of one source names."""

    def __init__(self, structure: Structure, number: int) -> None:
        self.structure = structure
        self.source = structure.sources[number]

    def mode(self, name: str) -> int:
        name = self.source.name + name if name.startswith('.') else name
        return self.structure.modes.index(name) if name in self.structure.modes else NONE

    def scale(self, name: str) -> int:
        return self.structure.scale_numbers.get(self.source.input + name if name.startswith('.') else name, NONE)

    def entries(self, name: str) -> list[int]:
        layout = self.structure.model.layout
        if name.startswith('*'):
            return self.structure.ending_in(f'.{name[1:]}')
        if name.startswith('.'):
            return self.structure.entries_of(self.source, name[1:])
        if name == 'heading':
            return self.structure.heading
        if name in _SINGLE_AXES:
            quantity, axis = _SINGLE_AXES[name]
            return layout.indices(quantity)[axis : axis + 1]
        return layout.indices(name)

    def all_entries(self, names: Iterable[str]) -> list[int]:
        return [entry for name in names for entry in self.entries(name)]


def applies(fault: Fault, conditions: int, names: _Names) -> bool:
    """Its conditions hold, and the robot has a state that it is about."""
    if conditions & fault.when != fault.when or conditions & fault.unless:
        return False
    if fault.into not in ('', 'pose') and not names.entries(fault.into):
        return False
    about = (*list(fault.undoes)[:1], *fault.clears)
    return not about or bool(names.all_entries(about))


def _changes(fault: Fault, conditions: int, names: _Names) -> list[Change]:
    changes: dict[int, Change] = {}

    def assign(field: str, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            for entry in names.entries(name):
                setattr(changes.setdefault(entry, Change(entry)), field, value)

    kicked = [name for name in fault.kicks if not (name == 'angular_velocity' and conditions & faults.TURNS)]
    assign('undoes', fault.undoes)
    assign('opens', {name: deviation**2 for name, deviation in fault.opens.items()})
    assign('renews', {fault.renews: 2.0})  # the variance of the difference of two draws
    assign('steps', dict.fromkeys(fault.steps, 1.0))
    assign('kicks', dict.fromkeys(kicked, tuned.PUSH_SPEED**2))
    assign('clears', dict.fromkeys(fault.clears, True))

    for k, entry in enumerate(names.all_entries(fault.clears)):
        if fault.into == 'pose':  # the sensor has an offset on each of its axes
            changes[entry].into = names.structure.model.pose_entries[names.source.axes[k]]
        elif fault.into:
            changes[entry].into = names.entries(fault.into)[0]
    return list(changes.values())


def _prior(fault: Fault, positions: int) -> list[float]:
    if faults.OFFSET in fault.steps and fault.per == faults.PER_TICK:
        return _OFFSET_SIZE
    if positions and (fault.steps or fault.ignores & faults.POSITION):
        return _ANY_SIZE
    if fault.is_gentle:
        return _GENTLE_SIZE
    return _BOUNDED_SIZE if fault.kicks or fault.raises else _ONE_SIZE
