"""One run of the filter in the node: its pipeline, subscriptions and services, and what it does in each turn."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from threading import Lock

from rclpy.node import Node

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import OK, Output
from rolf_ros.node.clock import Clock, Schedule
from rolf_ros.node.inbox import Inbox
from rolf_ros.node.inputs import Inputs
from rolf_ros.node.keeper import Keeper
from rolf_ros.node.outputs import Outputs, log, uses_gnss
from rolf_ros.node.overload import SLICE, Budget, next_slice
from rolf_ros.node.services import Services
from rolf_ros.node.spin import Running
from rolf_ros.node.topic import with_resolved_topics
from rolf_ros.node.view import View
from rolf_ros.schema import Settings

CHORE_RATE = 4.0  # Hz, on the steady clock, as are the diagnostics
DIAGNOSTIC_RATE = 1.0
# For DDS to find the publishers, before their absence is reported. A newcomer may miss them until they next announce
# themselves, which Fast DDS does every 3 s.
DISCOVERY_TIME = 3200 * SECOND // 1000
DRAIN_TIME = 0.2  # s for the middleware, which may have stalled with us, to move what it holds into our queues


class Run:
    """It fuses from its first activation on, and publishes only while it is active.

    A paused run goes on fusing, so it loses nothing that it has learned, nor any motion during the pause.
    """

    def __init__(
        self, node: Node, settings: Settings, inbox: Inbox, clock: Clock, outputs: Outputs, view: View
    ) -> None:
        self._node, self._time, self._outputs, self._view = node, clock, outputs, view
        self.started = False
        self._active = False
        self._enabled = not settings.disabled_at_startup
        self._pipeline_lock = Lock()
        resolved = replace(with_resolved_topics(node, settings), disabled_at_startup=True)
        self._pipeline = Pipeline(resolved, on_update=view.add_update)
        self._inputs = Inputs(node, inbox, clock, settings, self._pipeline, self._publish)
        self._keeper = (
            Keeper(resolved, node.get_fully_qualified_name(), self._pipeline) if settings.state_file else None
        )
        if self._keeper and self._keeper.news:
            log(node, OK, self._keeper.news)
        self._controls = Services(
            node,
            self._pipeline,
            self._exclusive,
            self._inputs.set_pose,
            self._enable,
            self._forget,
            uses_gnss(settings),
        )
        self._budget = Budget(1 / max(settings.frequency, CHORE_RATE) if settings.frequency else 0.0)
        self._has_published = False  # since the last chores
        self._ticks = Schedule(settings.frequency) if settings.frequency else None
        self._chores, self._reports = Schedule(CHORE_RATE), Schedule(DIAGNOSTIC_RATE)
        self._settles_at, self._settled = time.monotonic_ns() + DISCOVERY_TIME, False

    def activate(self) -> None:
        with self._pipeline_lock:
            self.started = self._active = True
            if self._enabled:
                self._pipeline.enable()

    def pause(self) -> None:
        with self._pipeline_lock:
            self._stop_publishing()

    def close(self) -> None:
        with self._pipeline_lock:
            if self._keeper:
                self._keeper.close()
            self._controls.close()
            self._inputs.close()
            self._stop_publishing()

    def turn(self, running: Running) -> None:
        """Fuse what has arrived, and publish whatever is due. A long turn ends early once it is not `running()`."""
        with self._pipeline_lock:
            if self._budget.allow_for_stall(time.monotonic(), time.thread_time()):
                time.sleep(DRAIN_TIME)
            start = time.monotonic()
            go_on = partial(self._watch_delay, start, running)
            work = self._inputs.deliver(self._budget.allowance(), go_on)
            if self.started and not self._budget.has_stalled(time.monotonic(), time.thread_time()):
                self._fuse(go_on)
            self._budget.follow_clock(self._time.step / SECOND)
            if not self._budget.has_stalled(time.monotonic(), time.thread_time()):
                self._budget.spend(start, time.monotonic(), work)
            if self._keeper:
                self._keeper.follow(self._time.schedule_time())
            steady = time.monotonic_ns()
            if self._chores.due(steady):
                self._do_chores(steady)

    def rest(self, longest: float) -> None:
        """Sleep until the next turn has something to do, or for `longest` seconds."""
        longest = min(longest, 1 / CHORE_RATE)
        if self._ticks:
            self._time.sleep_until(self._ticks.next, longest)
        else:
            self._inputs.wait(longest)

    def reconfigure(self, settings: Settings) -> None:
        with self._exclusive():
            self._pipeline.reconfigure(with_resolved_topics(self._node, settings))

    def _stop_publishing(self) -> None:
        if self._active:  # a latched `ok` must not outlast the outputs
            self._outputs.publish_integrity(None, 'initialising')
        self._active = False
        self._view.close()

    def _watch_delay(self, start: float, running: Running) -> bool:
        """A latched `ok` must not stand while the output grows old."""
        delay = self._budget.delay(start, time.monotonic())
        self._pipeline.report_delay(delay)
        if delay and self._active:
            self._publish_assessment()
            self._log_notices()
        return running()

    def _fuse(self, go_on: Running) -> None:
        most = SLICE
        while go_on():
            start, pipeline = time.monotonic(), self._pipeline
            if pipeline.waiting <= most or not (fused := pipeline.catch_up(self._time.now(), most)):
                self._tick()
                return
            most = next_slice(fused, time.monotonic() - start)

    def _tick(self) -> None:
        if self._ticks and self._time.started and self._ticks.due(self._time.schedule_time()):
            self._pipeline.tick(self._time.now(), self._publish)

    def _publish(self, output: Output) -> None:
        if self._active:
            self._outputs.publish(output)
            self._view.add_estimate(output.estimate, output.status, output.estimate.stamp)
            self._has_published = True
        if output.fix is not None:
            self._controls.altitude = output.fix.altitude

    def _publish_assessment(self) -> None:
        now = self._time.now()
        estimate, status = self._pipeline.assess(now)
        self._outputs.publish_integrity(estimate, status)
        self._view.add_estimate(estimate, status, now)

    def _do_chores(self, steady: int) -> None:
        self._inputs.follow_publishers()
        self._controls.follow_datum()
        if self._active:
            if not self._has_published:  # each output brings the status and the bounds with it
                self._publish_assessment()
            self._has_published = False
            self._view.publish(self._pipeline.ongoing)
            was_settled, self._settled = self._settled, steady > self._settles_at
            if self._reports.due(steady) or self._settled != was_settled:
                self._diagnose()
        self._log_notices()

    def _log_notices(self) -> None:
        for notice in self._pipeline.take_notices():
            log(self._node, notice.level, notice.text)

    def _diagnose(self) -> None:
        if self._settled:
            self._inputs.report_silence()
        now = self._time.now()
        self._outputs.publish_diagnostics(self._pipeline.diagnostics(now), now)

    @contextmanager
    def _exclusive(self) -> Iterator[int]:
        """For the executor's thread: the pipeline, with all that arrived before the call, and the time."""
        with self._pipeline_lock:
            self._inputs.deliver(self._budget.allowance())
            yield self._time.now()

    def _enable(self) -> None:
        self._enabled = True
        if self.started:
            self._pipeline.enable()

    def _forget(self) -> None:
        """What a reset clears outside the pipeline."""
        self._inputs.forget_held()
        self._view.clear()
        if self._keeper:
            self._keeper.save()
