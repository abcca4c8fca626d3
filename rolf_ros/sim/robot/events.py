"""When faults happen, and the record of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.maths.arrays import Array
from rolf_ros.sim.robot.scenario import Coverage, Recurring

Mask = NDArray[np.bool_]

QUIET_START = 8.0  # seconds before the first recurring fault, in which a filter can find its feet
QUIET_END = 5.0
LARGEST_SHARE = 0.4  # of the time in one fault; past a half, nothing says which side is the fault


class Fault(NamedTuple):
    """One injected fault. `sensor` is empty for what happens to the robot itself."""

    kind: str
    sensor: str
    start: float
    end: float
    size: float
    turn: float = 0.0
    landmark: str = ''  # the anchor or tag that it befalls

    def covers(self, time: Array) -> Mask:
        return (time >= self.start) & (time <= self.end)


def schedule(
    fault: Recurring | None, kind: str, sensor: str, duration: float, random: np.random.Generator
) -> list[Fault]:
    """The occurrences of one fault, in order and apart, in seconds from the start of the run."""
    if fault is None:
        return []
    first = min(QUIET_START, duration / 4)
    span = duration - first - min(QUIET_END, duration / 4)
    count = max(1, round(span / fault.interval))
    if fault.duration:
        count = max(1, min(count, int(LARGEST_SHARE * span / fault.duration)))
    lengths = fault.duration * random.uniform(0.5, 1.5, count)
    lengths *= min(1.0, LARGEST_SHARE * span / max(lengths.sum(), 1e-9))
    gaps = random.dirichlet(np.full(count + 1, 2.0)) * (span - lengths.sum())
    ends = first + np.cumsum(gaps[:-1] + lengths)
    sizes = fault.size * random.uniform(0.5, 1.5, count)
    turns = fault.turn * random.uniform(0.3, 1.0, count) * random.choice([-1, 1], count)
    return [Fault(kind, sensor, *row) for row in np.column_stack([ends - lengths, ends, sizes, turns]).tolist()]


def outages(coverage: Coverage, sensor: str, duration: float) -> list[Fault]:
    """The spells outside a sensor's coverage."""
    edges = [0.0, *(share * duration for window in coverage for share in window), duration]
    spells = zip(edges[::2], edges[1::2], strict=True)
    return [Fault('no_coverage', sensor, start, end, 0.0) for start, end in spells if end > start]


def outside(time: Array, faults: list[Fault]) -> Mask:
    clear = np.ones(len(time), dtype=bool)
    for fault in faults:
        clear &= ~fault.covers(time)
    return clear


def spikes(
    time: Array, chance: float, size: float, sensor: str, random: np.random.Generator
) -> tuple[Array, list[Fault]]:
    """A signed error for each reading, zero for most, and the record of the others."""
    sizes = size * random.uniform(0.3, 1.7, len(time)) * (random.random(len(time)) < chance)
    faults = [Fault('spike', sensor, t, t, s) for t, s in zip(time.tolist(), sizes.tolist(), strict=True) if s]
    return sizes * random.choice([-1, 1], len(time)), faults


def envelope(time: Array, fault: Fault, edge: float) -> Array:
    """1 during the fault and 0 outside it, with a ramp of `edge` seconds inside each end."""
    edge = max(min(edge, (fault.end - fault.start) / 3), 1e-9)
    return np.asarray(np.clip(np.minimum(time - fault.start, fault.end - time) / edge, 0.0, 1.0))
