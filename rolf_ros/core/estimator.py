"""The filter in time: whatever order measurements come in, the state is as if they had come by their stamps."""

import bisect
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from rolf_ros.core.bank import editing
from rolf_ros.core.bank.bank import is_sound
from rolf_ros.core.exact.filter import ExactFilter
from rolf_ros.core.filter import Filter
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.motion.control import Command
from rolf_ros.core.outputs.readout import Readout, Robot
from rolf_ros.core.priors import Priors
from rolf_ros.core.records import SECOND, Episode, Estimate, Insight, Measurement, Stamp, Update
from rolf_ros.core.rolf import RolfFilter
from rolf_ros.core.sensors.delays import DRIVER_DELAY, allowed_delay
from rolf_ros.core.smoothing.smoother import Smoother, Store
from rolf_ros.core.smoothing.track import Knots, Track
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.errors import InputError
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform
from rolf_ros.maths.matrices import matrix_of, vector_of
from rolf_ros.schema import Settings

_NO_HOOKS = Hooks()
_OVERFLOW = (ArithmeticError, ValueError, np.linalg.LinAlgError)  # what it becomes in `math` and in a solve
_REMEMBERED_EPISODES = 256
_MOST_ENTRIES = 20_000  # whatever `history_length` asks
# From each age on, one snapshot is kept for each span. With many sources of fixes a snapshot takes megabytes.
_SPAN_BY_AGE: dict[Stamp, Stamp] = {SECOND // 20: SECOND // 20, SECOND: SECOND // 2, 3 * SECOND: 2 * SECOND}
_ORDER = attrgetter('order')
_STAMP = attrgetter('stamp')
_IDENTITY = attrgetter('kind', 'sensor', 'start', 'landmark')  # of an episode, which a rewind may find again


class Observer:
    """Reads the record of each step, and tells of episodes. Its notes are kept with the state, and so are rewound."""

    def after(self, notes: Any, record: StepRecord) -> tuple[Any, tuple[Episode, ...]]:
        """The new notes, and the episodes that have ended. There are no notes at first, or after a restart."""
        return None, ()

    def ongoing(self, notes: Any) -> tuple[Episode, ...]:
        return ()


_NO_OBSERVER = Observer()


class Entry:
    """One input. Entries sort by stamp, then sensor and block, then content, so arrival order never decides."""

    def __init__(self, event: Measurement | Command, sensor: str, block: str, values: Sequence[float]) -> None:
        self.event = event
        self.stamp: Stamp = event.stamp
        self.sensor = sensor
        self.order = (event.stamp, sensor, block, tuple(values))
        self.is_new = True  # it has not been fused yet
        self.after: FilterState | None = None  # the snapshot, where one is kept


class History:
    """The recent inputs in order, with the snapshots from which a late one is fused."""

    def __init__(self, window: Stamp, base: FilterState | None = None) -> None:
        self.window = window
        self.base = base  # before the first entry; None while that is the very start
        self.closed: int | None = None if base is None else base.stamp - 1  # up to which nothing can be fused any more
        self.entries: list[Entry] = []
        self.thinned: dict[Stamp, Stamp] = dict.fromkeys(_SPAN_BY_AGE, 0)  # for each age, up to which stamp

    def newest(self) -> FilterState | None:
        return self.entries[-1].after if self.entries else self.base

    def rewind(self, late: Entry) -> list[Entry]:
        """Go back to the last snapshot before that entry. Returns the entries that must be fused again."""
        kept = len(self.entries)
        if kept and late.order < self.entries[-1].order:
            kept = self._with_snapshot(bisect.bisect(self.entries, late.order, key=_ORDER))
        undone = self.entries[kept:]
        del self.entries[kept:]
        first = undone[0].stamp if undone else late.stamp
        for age, span in _SPAN_BY_AGE.items():
            if first < self.thinned[age]:
                self.thinned[age] = first - first % span
        return undone

    def trim(self) -> None:
        """Drop what no input may rewind into any more."""
        for age, span in _SPAN_BY_AGE.items():
            self._thin(age, span)
        oldest: Stamp = self.entries[-1].stamp - self.window
        count = self._with_snapshot(max(self._before(oldest), len(self.entries) - _MOST_ENTRIES))
        if count > 0:
            last = self.entries[count - 1]
            self.base = last.after
            oldest = max(oldest, last.stamp)
            del self.entries[:count]
        self.closed = oldest - 1 if self.closed is None else max(self.closed, oldest - 1)

    def _thin(self, age: Stamp, span: Stamp) -> None:
        """Keep the last snapshot of each whole span that has reached that age."""
        until: Stamp = (self.entries[-1].stamp - age) // span * span
        if until > self.thinned[age]:
            earlier: Entry | None = None
            for entry in self.entries[self._before(self.thinned[age]) : self._before(until)]:
                if entry.after is not None:
                    if earlier is not None and earlier.stamp // span == entry.stamp // span:
                        earlier.after = None
                    earlier = entry
        self.thinned[age] = until

    def _before(self, stamp: Stamp) -> int:
        """The number of entries that are."""
        return bisect.bisect_left(self.entries, stamp, key=_STAMP)

    def _with_snapshot(self, count: int) -> int:
        """The most entries, up to that count, after which there is a snapshot."""
        while count > 0 and self.entries[count - 1].after is None:
            count -= 1
        return count


def make_filter(settings: Settings, hooks: Hooks) -> Filter:
    return RolfFilter(settings, hooks) if settings.robust.method == 'rolf' else ExactFilter(settings, hooks)


class Estimator:
    """Keeps snapshots of the recent past, and replays from the right one when an input comes late."""

    def __init__(
        self, settings: Settings, hooks: Hooks = _NO_HOOKS, margin: int = 0, observer: Observer = _NO_OBSERVER
    ) -> None:
        """The history reaches further than the inputs' delays by `margin`, in nanoseconds."""
        self._hooks = hooks
        self._observer = observer
        self.filter = make_filter(settings, hooks)
        self._readout = Readout(settings, self.filter.model)
        self._queue: list[Entry] = []
        self._reach: dict[str, Stamp] = {}
        for name, sensor in settings.sensors.items():
            self._reach[name] = allowed_delay(settings, sensor) + margin
        self.history = History(max(self._reach.values(), default=DRIVER_DELAY))
        self._stored: Priors = {}
        self._told: dict[tuple[str, str, int, str], None] = {}
        self._unreported: list[Update] = []
        self._smoother: Smoother | None = None

    @property
    def time(self) -> int | None:
        """The stamp of the newest input that has been fused."""
        newest = self.history.newest()
        if newest is None:
            return None
        entries = self.history.entries
        return max(newest.stamp, entries[-1].stamp) if entries else newest.stamp

    def add(self, measurement: Measurement) -> None:
        block = measurement.block + measurement.landmark
        self._queue.append(Entry(measurement, measurement.sensor, block, measurement.values))

    def command(self, stamp: Stamp, twist: Sequence[float]) -> None:
        self._queue.append(Entry(Command(stamp, twist), '', '', twist))

    def set_pose(self, stamp: Stamp, pose: Transform, covariance: Array) -> None:
        """Replace the pose, at `stamp` or at the filter's time if that is later. Older data cannot undo it."""
        self._unreported = self.advance()
        stamp = max(stamp, self.time or stamp)
        state = self._newest_or_first(stamp).copy()
        self.filter.set_pose(state, stamp, pose, covariance)
        self.history = History(self.history.window, state)

    def know(self, stored: Priors) -> None:
        """Take an earlier run's calibration, before the first input."""
        self._stored = stored
        self.filter.know(stored)

    def resume(self, stamp: Stamp, pose: Transform, covariance: Array, sure: bool) -> None:
        """Begin from an earlier run's pose. Unless that is sure, the first fixes overrule it."""
        state = self.filter.resume(stamp, pose, covariance, sure)
        if self._smoother is not None:
            editing.start_trail(state.bank, stamp)
        self.history = History(self.history.window, state)

    def reconfigure(self, settings: Settings) -> None:
        """Another method takes over the pose and the twist, and nothing that the old one has learned."""
        if settings.robust.method == self.filter.settings.robust.method:
            self.filter.configure(settings)
            return
        self._unreported = self.advance()
        old = self.filter
        self.filter = make_filter(settings, self._hooks)
        self.filter.know(self._stored)
        self._readout = Readout(settings, self.filter.model)
        newest = self.history.newest()
        if newest is not None:
            self.history = History(self.history.window, self.filter.take_over(newest, old.robot(newest, self.time)))

    def advance(self, until: int | None = None) -> list[Update]:
        """Fuse what is queued, up to any stamp. Each measurement yields one record, however often it is fused again."""
        updates = self._unreported
        self._unreported = []
        queue = sorted(self._queue, key=_ORDER)
        self._queue = []
        due: list[Entry] = []
        for entry in queue:
            if until is not None and entry.stamp > until:
                self._queue.append(entry)
            elif not self._is_late(entry):
                due.append(entry)
            elif isinstance(entry.event, Measurement):
                updates.append(Update(entry.event, 'late'))
        if due:
            with np.errstate(all='ignore'):
                updates += self._replay(due)
            self.history.trim()
            newest = self.history.newest()
            if self._smoother is not None and newest is not None:
                self._smoother.keep_up([each.trail for each in newest.bank.hypotheses])  # type: ignore[misc]
        return updates

    def estimate(self, stamp: int | None = None) -> Estimate | None:
        """The estimate at `stamp`, predicted on a copy. None until there has been an input."""
        newest = self.history.newest()
        time = self.time
        if newest is None or time is None:
            return None
        stamp = time if stamp is None else max(stamp, time)
        with np.errstate(all='ignore'):
            try:
                robot = self.filter.robot(newest, stamp)
                is_usable = is_sound(robot.x, robot.Sigma)
            except _OVERFLOW:
                is_usable = False
            return self._readout.estimate(robot if is_usable else self.filter.robot(newest), newest, stamp)

    def insight(self) -> Insight:
        newest = self.history.newest()
        if newest is None:
            return Insight({}, (), {})
        return self.filter.insight(newest)._replace(ongoing=self._observer.ongoing(newest.notes))

    def keep_trail(self, store: Store) -> None:
        """Prepare for `smoothed`, before the first input or pose. The method must stay the same."""
        self._smoother = Smoother(store)

    def smoothed(self, stamps: Sequence[int], on_progress: Callable[[float], None] | None = None) -> Track:
        """The track given all inputs, at those stamps. It can be asked for once, after an input."""
        newest = self.history.newest()
        smoother = self._smoother
        assert newest is not None
        assert smoother is not None
        own = slice(self.filter.model.own)
        with np.errstate(all='ignore'):
            end = max(self.time or 0, max(stamps, default=0))
            last = _attempt(newest, partial(self.filter.predict, stamp=end)) or newest
            leader = last.bank.leader()
            assert leader.trail is not None
            knots = Knots(smoother.close(leader.trail, leader.gaussian(), leader.modes(last.bank.structure)))
            for done, (knot, (x, Sigma)) in enumerate(smoother.backwards()):
                causes = knot.scene.causes(x, knot.modes) if knot.scene else {}
                x, Sigma = knot.scene.robot(x, Sigma) if knot.scene else (x[own], Sigma[own, own])
                robot = Robot(knot.stamp, vector_of(x), matrix_of(Sigma), None)
                robot.seeks_heading = True
                knots.prepend(knot, self._readout.estimate(robot, newest, knot.stamp), causes)
                if on_progress:
                    on_progress(done / len(knots.values))
            return Track(knots, stamps, self.filter.settings.coasting_limit)

    def _is_late(self, entry: Entry) -> bool:
        """A driver's clock may step back. Its readings must not land in the longer history that is kept for fixes."""
        history = self.history
        if history.closed is not None and entry.stamp <= history.closed:
            return True
        if not history.entries:
            return False
        newest = history.entries[-1]
        return entry.stamp < newest.stamp and entry.stamp < newest.stamp - self._reach.get(entry.sensor, history.window)

    def _newest_or_first(self, stamp: Stamp) -> FilterState:
        state = self.history.newest()
        if state is None:
            state = self.filter.begin(stamp)
            if self._smoother is not None:
                editing.start_trail(state.bank, stamp)
        return state

    def _replay(self, new: list[Entry]) -> list[Update]:
        """Rewind to just before the oldest new entry, and step through all that follows."""
        ahead = sorted(self.history.rewind(new[0]) + new, key=_ORDER)
        state = self._newest_or_first(ahead[0].stamp)
        updates: list[Update] = []
        revealed: tuple[Episode, ...] = ()  # by measurements that were fused before, now that more is known
        for batch in _batches(ahead):
            state, records = self._step(state, batch)
            for k, record in enumerate(records):
                entry = batch[k]
                state.notes, episodes = self._observer.after(state.notes, record)
                if episodes:
                    episodes = self._untold(episodes)
                assert record.update is not None
                if not entry.is_new:
                    revealed += episodes
                else:
                    updates.append(record.update._replace(episodes=episodes) if episodes else record.update)
            for entry in batch:
                entry.is_new = False
                entry.after = None
                self.history.entries.append(entry)
            entry.after = state
        if revealed and updates:
            updates[-1] = updates[-1]._replace(episodes=updates[-1].episodes + revealed)
        return updates

    def _step(self, before: FilterState, batch: list[Entry]) -> tuple[FilterState, list[StepRecord]]:
        """One step, undone if it would leave anything but a sound state."""
        first = batch[0]
        if isinstance(first.event, Command):
            return _attempt(before, partial(self.filter.obey, command=first.event)) or before, []
        records = [StepRecord(each.event) for each in batch]  # type: ignore[arg-type]
        state = before.copy()
        try:
            for record in records:
                self.filter.step(state, record)
            if state.bank.hypotheses is before.bank.hypotheses or state.bank.is_sound():
                return state, records
        except InputError:
            raise
        except _OVERFLOW:
            pass

        if len(batch) > 1:  # only the one at fault is undone
            state, records = self._step(before, batch[:1])
            state, others = self._step(state, batch[1:])
            return state, records + others
        state = before.copy()
        self.filter.bound(state)
        record = StepRecord(first.event)
        record.settle(Update(first.event, 'non_finite'))
        return state, [record]

    def _untold(self, episodes: tuple[Episode, ...]) -> tuple[Episode, ...]:
        untold = tuple([episode for episode in episodes if _IDENTITY(episode) not in self._told])
        self._told.update(dict.fromkeys(map(_IDENTITY, untold)))
        while len(self._told) > _REMEMBERED_EPISODES:
            del self._told[next(iter(self._told))]
        return untold


def _batches(entries: list[Entry]) -> list[list[Entry]]:
    """All the anchors or landmarks of one input and stamp take one step: one prediction, one check and one snapshot."""
    batches: list[list[Entry]] = []
    last: Entry | None = None
    for entry in entries:
        if last is not None and last.stamp == entry.stamp and last.sensor == entry.sensor and _is_of_landmark(entry):
            batches[-1].append(entry)
        else:
            batches.append([entry])
        last = entry
    return batches


def _is_of_landmark(entry: Entry) -> bool:
    return isinstance(entry.event, Measurement) and bool(entry.event.landmark)


def _attempt(before: FilterState, change: Callable[[FilterState], None]) -> FilterState | None:
    """A changed copy, unless that overflows."""
    state = before.copy()
    try:
        change(state)
    except _OVERFLOW:
        return None
    return state if state.bank.is_sound() else None
