"""A bag's own time, where its inputs are stamped on another clock than the recorder's, as in a simulation.

The reference is the recorded /clock, or else the stamps of the busiest input. The time at a receipt is the newest
that the reference or any input had shown by then, so the order of arrival stays and a late message is still late.
All times are in nanoseconds.

    the inputs' stamps                                      the clock
    some input's are near its receive times                 the receive time; another input's offset is removed
    all are far from them, and /clock fits an input         /clock
    all are far from them, on one clock                     the newest stamp so far; a shared delay cannot be seen
    all are far from them, on several clocks                the receive time, with each offset removed

Far means over 0.1 s ahead, or behind by more than a plausible delay. A truth, transform or pose reset that is stamped
on the recorder's clock is moved to the bag's time. When the simulator is reset, the filter starts again. Such a bag is
read twice, and takes 16 bytes for each input message and clock tick.
"""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core.records import SECOND
from rolf_ros.core.sensors.delays import DRIVER_DELAY, LOCALISER_DELAY
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.inputs.stamps import NORMAL_LEAD, STEADY_COUNT
from rolf_ros.fusion.runtime.clock import CLOCK_JUMP

ENOUGH = 10  # stamps near their receipts that show an input to be on the recorder's clock
_BLOCK = 25  # stamps to a median; a run of wild ones under half as long does not move the time

Times = NDArray[np.int64]
Read = Callable[[Collection[str]], Iterable[tuple[int, str, Any]]]  # (receipt, topic, message) for some topics


class Readings(NamedTuple):
    """What one clock showed, and when that was received."""

    receipts: Times
    times: Times

    def only(self, chosen: NDArray[np.bool_]) -> 'Readings':
        return Readings(self.receipts[chosen], self.times[chosen])


class Timeline:
    """From receive time to the bag's time. `source` says where that comes from."""

    def __init__(self, knots: Readings, source: str) -> None:
        self.source = source
        self.earliest, self.latest = int(knots.times.min()), int(knots.times.max())
        self._receipts, self._times = (array('q', column.tobytes()) for column in knots)

    def at(self, receipt: int) -> int:
        """Linear between the knots, except across a jump back. Beyond them the two clocks run alike."""
        receipts, times = self._receipts, self._times
        after = bisect_right(receipts, receipt)
        before = max(after - 1, 0)
        elapsed = receipt - receipts[before]
        if not 0 < after < len(receipts):
            return max(0, times[before] + elapsed)
        return times[before] + max(0, times[after] - times[before]) * elapsed // (receipts[after] - receipts[before])

    def restamped(self, message: Any, receipt: int, now: int) -> Any:
        """The message, with any stamp on the recorder's clock, such as motion capture's, moved to the bag's time."""
        if isinstance(message, list):
            return [self.restamped(transform, receipt, now) for transform in message]
        stamp = getattr(message, 'stamp', None)
        if stamp and abs(stamp - receipt) < min(abs(stamp - now), LOCALISER_DELAY):
            return message._replace(stamp=self.at(stamp))
        return message


def longest_delay(sensor_type: str) -> int:
    """Beyond this, a steady lag is another clock. Sources of position may really take seconds."""
    return LOCALISER_DELAY if sensor_type in ('pose', 'gnss', 'range', 'landmark') else DRIVER_DELAY


def find_timeline(read: Read, delays: Mapping[str, int], landmarks: Collection[str], clock: str) -> Timeline | None:
    """None if the receive times serve: an input is on their clock, or the inputs share no other.

    `delays` has the longest real delay of each input topic. Of a TFMessage only the `landmarks` count.
    """
    stamps = _foreign_stamps(read(delays), delays, landmarks)
    inputs = {topic: _without_spikes(found) for topic, found in stamps.items() if len(found.times) >= STEADY_COUNT}
    if not inputs:
        return None
    ticks = array('q', (n for at, _, time in read([clock]) if isinstance(time, int) for n in (at, time)))
    if ticks:
        reference = _readings(ticks)
        on_it = [found for topic, found in inputs.items() if _agrees(found, reference, DRIVER_DELAY, delays[topic])]
        if on_it:
            return Timeline(_knots(reference, on_it, NORMAL_LEAD), clock)
    busiest = max(inputs, key=lambda topic: len(inputs[topic].times))
    reference, lead = inputs.pop(busiest), delays[busiest]
    if all(_agrees(found, reference, lead, delays[topic]) for topic, found in inputs.items()):
        return Timeline(_knots(reference, inputs.values(), lead), 'the stamps')
    return None


def _foreign_stamps(
    messages: Iterable[tuple[int, str, Any]], delays: Mapping[str, int], landmarks: Collection[str]
) -> dict[str, Readings]:
    """By topic. Empty as soon as an input proves to be on the recorder's clock, which most bags show at once."""
    pairs = {topic: array('q') for topic in delays}
    near = dict.fromkeys(delays, 0)
    for receipt, topic, message in messages:
        if isinstance(message, list):
            stamp = max((sent.stamp for sent in message if frame_name(sent.child) in landmarks), default=0)
        else:
            stamp = getattr(message, 'stamp', None) or 0
        if stamp <= 0:
            continue
        if not -NORMAL_LEAD <= receipt - stamp <= delays[topic]:
            pairs[topic].extend((receipt, stamp))
            continue
        near[topic] += 1
        if near[topic] >= ENOUGH:
            return {}
    if any(count and count >= len(pairs[topic]) // 2 for topic, count in near.items()):
        return {}
    return {topic: _readings(found) for topic, found in pairs.items()}


def _readings(pairs: 'array[int]') -> Readings:
    table = np.frombuffer(pairs, dtype=np.int64)
    return Readings(table[::2], table[1::2])


def _without_spikes(readings: Readings) -> Readings:
    """Those whose offset from the receipt is like their neighbours'. It may drift, and step at a pause."""
    offsets = (readings.times - readings.receipts) / SECOND
    size = min(_BLOCK, len(offsets))
    starts = np.minimum(np.arange(0, len(offsets), size), len(offsets) - size)
    medians = np.pad(np.sort(offsets[starts[:, None] + np.arange(size)])[:, size // 2], 1, mode='edge')
    around = np.array([medians[:-2], medians[1:-1], medians[2:]])
    slack = DRIVER_DELAY / SECOND + size * np.quantile(np.abs(np.diff(offsets)), 0.25)
    block = np.arange(len(offsets)) // size
    return readings.only((around.min(0)[block] - slack <= offsets) & (offsets <= around.max(0)[block] + slack))


def _agrees(readings: Readings, reference: Readings, lead: int, delay: int) -> bool:
    """Whether the stamps are on the reference's clock. They are compared while both ran, if they ever did."""
    during = (reference.receipts[0] <= readings.receipts) & (readings.receipts <= reference.receipts[-1])
    receipts, times = readings.only(during) if during.any() else readings
    lags = np.interp(receipts, reference.receipts, reference.times - reference.receipts) - (times - receipts)
    return bool(-lead <= np.median(lags) <= delay)


def _knots(reference: Readings, inputs: Iterable[Readings], lead: int) -> Readings:
    """The readings that were the newest when they came. That begins anew wherever the reference jumps back.

    The reference may lag by `lead`, so a step back of that size is only a message out of order.
    """
    jumps = np.flatnonzero(np.diff(reference.times) < -max(CLOCK_JUMP, 2 * lead)) + 1
    parts = [reference, *(one.only(_within_reach(one, reference, lead)) for one in inputs)]
    receipts, times = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(receipts, kind='stable')
    runs = np.split(times[order], np.flatnonzero(np.isin(order, jumps)))
    newest = np.concatenate([np.maximum.accumulate(run) for run in runs])
    return Readings(receipts[order], newest).only(times[order] == newest)


def _within_reach(readings: Readings, reference: Readings, lead: int) -> NDArray[np.bool_]:
    """Which stamps the reference's clock can have reached, by its readings on either side. The others are strays."""
    following = np.searchsorted(reference.receipts, readings.receipts)
    before, after = np.maximum(following - 1, 0), np.minimum(following, len(reference.times) - 1)
    run_on = reference.times[before] + (readings.receipts - reference.receipts[before])
    return (readings.times <= np.maximum(run_on, reference.times[after]) + lead) | (following > after)
