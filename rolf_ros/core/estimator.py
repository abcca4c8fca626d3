"""The filter in time: whatever order measurements come in, the state is as if they had come by their stamps."""

import bisect
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import TypeVar

import numpy as np

from rolf_ros.core.control import Command
from rolf_ros.core.delays import DRIVER_DELAY, allowed_delay
from rolf_ros.core.exact.filter import ExactFilter
from rolf_ros.core.filter import Filter, Robot, Snapshot, is_sound
from rolf_ros.core.geometry import Array, Transform
from rolf_ros.core.history import Entry, History
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.priors import Priors
from rolf_ros.core.readout import Readout
from rolf_ros.core.records import Episode, Estimate, Insight, Measurement, Update
from rolf_ros.core.rolf.filter import RolfFilter
from rolf_ros.core.smoothing.smoother import Smoother, Store
from rolf_ros.core.smoothing.track import Knots, Track
from rolf_ros.errors import InputError
from rolf_ros.schema import Settings

_REMEMBERED_EPISODES = 256
_NO_HOOKS = Hooks()
_identity = attrgetter('kind', 'sensor', 'start', 'landmark')  # of an episode, which a rewind may find again
T = TypeVar('T')


def make_filter(settings: Settings, hooks: Hooks) -> Filter:
    return (RolfFilter if settings.robust.method == 'rolf' else ExactFilter)(settings, hooks)


class Estimator:
    """Keeps snapshots of the recent past, and replays from the right one when an input comes late."""

    def __init__(self, settings: Settings, hooks: Hooks = _NO_HOOKS, margin: int = 0) -> None:
        """The history reaches further than the inputs' delays by `margin`, in nanoseconds."""
        self._hooks = hooks
        self._filter = make_filter(settings, hooks)
        self._readout = Readout(settings, self._filter.model)
        self._queue: list[Entry] = []
        self._reach = {name: allowed_delay(settings, sensor) + margin for name, sensor in settings.sensors.items()}
        self._history = History(max(self._reach.values(), default=DRIVER_DELAY))
        self._serial = 0
        self._stored: Priors = {}
        self._told: dict[tuple[str, str, int, str], None] = {}
        self._unreported: list[Update] = []
        self._smoother: Smoother | None = None

    @property
    def time(self) -> int | None:
        """The stamp of the newest input that has been fused."""
        newest = self._history.newest
        if newest is None:
            return None
        entries = self._history.entries
        return max(newest.belief.stamp, entries[-1].stamp) if entries else newest.belief.stamp

    def add(self, measurement: Measurement) -> None:
        self._enqueue(measurement.sensor, measurement.block + measurement.landmark, measurement.values, measurement)

    def command(self, stamp: int, twist: Sequence[float]) -> None:
        self._enqueue('', '', twist, Command(stamp, twist))

    def set_pose(self, stamp: int, pose: Transform, covariance: Array) -> None:
        """Replace the pose, at `stamp` or at the filter's time if that is later. Older data cannot undo it."""
        self._unreported = self.advance()
        stamp = max(stamp, self.time or stamp)
        self._start_from(self._filter.set_pose(self._history.newest or self._begin(stamp), stamp, pose, covariance))

    def know(self, stored: Priors) -> None:
        """Take an earlier run's calibration, before the first input."""
        self._stored = stored
        self._filter.know(stored)

    def resume(self, stamp: int, pose: Transform, covariance: Array, sure: bool) -> None:
        """Begin from an earlier run's pose. Unless that is sure, the first fixes overrule it."""
        self._start_from(self._filter.resume(stamp, pose, covariance, sure))

    def reconfigure(self, settings: Settings) -> None:
        """Another method takes over the pose and the twist, and nothing that the old one has learned."""
        if settings.robust.method == self._filter.settings.robust.method:
            self._filter.configure(settings)
            return
        self._unreported, old = self.advance(), self._filter
        self._filter = make_filter(settings, self._hooks)
        self._filter.know(self._stored)
        self._readout = Readout(settings, self._filter.model)
        if newest := self._history.newest:
            self._start_from(self._filter.take_over(newest, old.robot(newest, self.time or 0), old.model))

    def advance(self, until: int | None = None) -> list[Update]:
        """Fuse what is queued, up to any stamp. Each measurement yields one record, however often it is fused again."""
        updates, self._unreported = self._unreported, []
        queue, history = sorted(self._queue), self._history
        due = len(queue) if until is None else bisect.bisect_left(queue, (until + 1,))
        queue, self._queue = queue[:due], queue[due:]
        if queue and queue[0].stamp < (self.time or 0):
            late = [entry.event for entry in queue if self._is_late(entry)]
            updates += [Update(event, 'late') for event in late if isinstance(event, Measurement)]
            queue = [entry for entry in queue if not self._is_late(entry)] if late else queue
        if queue:
            with np.errstate(all='ignore'):
                updates += self._replay(queue)
            history.trim()
            if self._smoother is not None and history.base and history.newest:
                self._smoother.keep_up(history.newest.belief.trails, history.base.belief.stamp)
        return updates

    def estimate(self, stamp: int | None = None) -> Estimate | None:
        """The estimate at `stamp`, predicted on a copy. None until there has been an input."""
        newest = self._history.newest
        if newest is None or (time := self.time) is None:
            return None
        stamp = time if stamp is None else max(stamp, time)
        with np.errstate(all='ignore'):
            robot = _attempt(partial(self._filter.robot, newest, stamp), lambda it: is_sound(it.x, it.Sigma))
            return self._readout.estimate(robot or self._filter.robot(newest), newest, stamp)

    def insight(self) -> Insight:
        newest = self._history.newest
        return self._filter.insight(newest.belief) if newest else Insight({}, (), {})

    def keep_trail(self, store: Store) -> None:
        """Prepare for `smoothed`, before the first input. The method must stay the same from then on."""
        self._smoother = Smoother(store)

    def smoothed(self, stamps: Sequence[int], on_progress: Callable[[float], None] | None = None) -> Track:
        """The track given all inputs, at those stamps. It can be asked for once, after an input."""
        newest, smoother = self._history.newest, self._smoother
        assert newest is not None
        assert smoother is not None
        with np.errstate(all='ignore'):
            predict = partial(self._filter.predicted, newest, max([self.time or 0, *stamps]))
            belief = (_attempt(predict, self._filter.is_sound) or newest).belief
            knots = Knots(smoother.close(belief.trails[0], *belief.leader()))
            for done, (knot, state) in enumerate(smoother.backwards()):
                own = knot.scene.robot(*state) if knot.scene else (state.x.tolist(), state.Sigma)
                size = len(self._filter.model.layout)
                robot = Robot(knot.stamp, own[0][:size], own[1][:size, :size], seeks_heading=True)
                causes = knot.scene.causes(state.x, knot.modes) if knot.scene else {}
                knots.prepend(knot, self._readout.estimate(robot, newest, knot.stamp), causes)
                if on_progress:
                    on_progress(done / len(knots.values))
            return Track(knots, stamps, self._filter.settings.coasting_limit)

    def _is_late(self, entry: Entry) -> bool:
        """A driver's clock may step back. Its readings must not land in the longer history that is kept for fixes."""
        history = self._history
        if history.closed is not None and entry.stamp <= history.closed:
            return True
        reach = self._reach.get(entry.sensor, history.window)
        return bool(history.entries) and entry.stamp < history.entries[-1].stamp - reach

    def _begin(self, stamp: int) -> Snapshot:
        first = self._filter.begin(stamp)
        return first if self._smoother is None else first.with_belief(first.belief.traced(self._filter.model))

    def _start_from(self, snapshot: Snapshot) -> None:
        self._history = History(self._history.window, snapshot)

    def _enqueue(self, sensor: str, block: str, values: Sequence[float], event: Measurement | Command) -> None:
        self._serial += 1
        self._queue.append(tuple.__new__(Entry, (event.stamp, sensor, block, tuple(values), self._serial, event)))

    def _replay(self, queue: list[Entry]) -> list[Update]:
        """Rewind to just before the oldest new entry, and step through all that follows."""
        fresh, ahead = {entry.serial for entry in queue}, sorted(self._history.rewind(queue[0]) + queue)
        snapshot = self._history.newest or self._begin(ahead[0].stamp)
        events, records = [entry.event for entry in ahead], list[Update | None]()
        while (done := len(records)) < len(events):
            snapshot, found = self._steps(snapshot, events, done)
            records += found
            self._history.extend(ahead[done : len(records)], snapshot)

        updates: list[Update] = []
        revealed: tuple[Episode, ...] = ()  # by measurements that were fused before, now that more is known
        for entry, update in zip(ahead, records, strict=True):
            if update is None:
                continue
            if update.episodes:
                update = update._replace(episodes=self._untold(update.episodes))
            if entry.serial in fresh:
                updates.append(update)
            else:
                revealed += update.episodes
        if revealed and updates:
            updates[-1] = updates[-1]._replace(episodes=updates[-1].episodes + revealed)
        return updates

    def _steps(
        self, snapshot: Snapshot, events: Sequence[Measurement | Command], first: int
    ) -> tuple[Snapshot, Sequence[Update | None]]:
        """Through at least one event."""
        try:
            after, run = self._filter.integrate(snapshot, map(events.__getitem__, range(first, len(events))))
            if run:
                return after, run
        except ArithmeticError:  # one at a time, only the reading that overflows is undone
            pass
        after, update = self._step(snapshot, events[first])
        return after, [update]

    def _step(self, snapshot: Snapshot, event: Measurement | Command) -> tuple[Snapshot, Update | None]:
        """One step, undone if it would leave anything but a sound state."""
        if isinstance(event, Command):
            return _attempt(partial(self._filter.obey, snapshot, event), self._filter.is_sound) or snapshot, None
        try:
            after, update = self._filter.step(snapshot, event)
            if self._filter.is_sound(after, snapshot):
                return after, update
        except InputError:
            raise
        except (ArithmeticError, ValueError, np.linalg.LinAlgError):  # what overflow becomes in `math` and in a solve
            pass
        episode = Episode('recovered', event.sensor, event.stamp, event.stamp, 0.0, '')
        return self._filter.bounded(snapshot), Update(event, 'non_finite', episodes=(episode,))

    def _untold(self, episodes: tuple[Episode, ...]) -> tuple[Episode, ...]:
        untold = tuple(episode for episode in episodes if _identity(episode) not in self._told)
        self._told.update(dict.fromkeys(map(_identity, untold)))
        while len(self._told) > _REMEMBERED_EPISODES:
            del self._told[next(iter(self._told))]
        return untold


def _attempt(predict: Callable[[], T], check: Callable[[T], bool]) -> T | None:
    """The prediction, unless it overflows."""
    try:
        predicted = predict()
    except (ArithmeticError, ValueError, np.linalg.LinAlgError):
        return None
    return predicted if check(predicted) else None
