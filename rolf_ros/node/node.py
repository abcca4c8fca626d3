"""The node: its parts, and what it does in each turn."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import Lock

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from rolf_ros import config
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import ERROR, OK, WARN, Output
from rolf_ros.node.clock import Clock, Schedule, SimulatedClock, SystemClock
from rolf_ros.node.inbox import open_inbox
from rolf_ros.node.inputs import Inputs
from rolf_ros.node.outputs import Outputs, uses_gnss
from rolf_ros.node.overload import Budget
from rolf_ros.node.parameters import Parameters
from rolf_ros.node.services import Services
from rolf_ros.node.startup import read_settings
from rolf_ros.node.topic import with_resolved_topics
from rolf_ros.node.trails import Trails
from rolf_ros.schema import Settings

CHORE_RATE = 4.0  # Hz, on the steady clock, as are the diagnostics
DIAGNOSTIC_RATE = 1.0
HEAD_START = 4 * SECOND // 1000  # the bulk of the fusing comes this long before the tick, and so adds no latency
FASTEST_WITH_HEAD_START = 40.0  # Hz; above this, ticks have too little to do to be worth a second wake-up
# For DDS to find the publishers, before their absence is reported. A newcomer may miss them until they next announce
# themselves, which Fast DDS does every 3 s.
DISCOVERY_TIME = 3200 * SECOND // 1000


class RolfNode(Node):
    def __init__(self, parameter_files: Sequence[str] = ()) -> None:
        super().__init__('rolf')
        loaded = read_settings(self, parameter_files)
        settings = loaded.settings
        self._doubts = config.doubts(settings)
        self._pipeline_lock = Lock()
        self._inbox = open_inbox(self)
        simulated = self.get_parameter('use_sim_time').value is True
        self._time: Clock = SimulatedClock(self, self._inbox) if simulated else SystemClock()
        self._trails = Trails(self, settings)
        self._pipeline = Pipeline(with_resolved_topics(self, settings), on_update=self._trails.add_update)
        self._outputs = Outputs(self, settings)
        self._inputs = Inputs(self, self._inbox, self._time, settings, self._pipeline, self._publish)
        self._controls = Services(
            self, self._pipeline, self._exclusive, self._inputs.set_pose, self._forget, uses_gnss(settings)
        )
        self._live_settings = Parameters(self, settings, self._reconfigure)
        self._budget = Budget(1 / max(settings.frequency, CHORE_RATE) if settings.frequency else 0.0)
        self._has_published = False  # since the last chores
        self._ticks = Schedule(settings.frequency) if settings.frequency else None
        self._head_start = HEAD_START if not simulated and 0 < settings.frequency <= FASTEST_WITH_HEAD_START else 0
        self._chores, self._reports = Schedule(CHORE_RATE), Schedule(DIAGNOSTIC_RATE)
        self._settles_at, self._settled = time.monotonic_ns() + DISCOVERY_TIME, False
        self._introduce(settings, loaded.warnings)

    def turn(self) -> None:
        """Fuse what has arrived, and publish whatever is due."""
        with self._pipeline_lock:
            start = time.monotonic()
            messages = self._inputs.deliver(self._budget.allowance())
            if self._ticks and self._time.started and self._ticks.due(self._time.schedule_time()):
                output = self._pipeline.tick(self._time.now())
                if output is not None:
                    self._publish(output)
            elif self._head_start:
                self._pipeline.catch_up(self._time.now())
            self._budget.follow_clock(self._time.step / SECOND)
            self._budget.spend(start, time.monotonic(), messages)
            steady = time.monotonic_ns()
            if self._chores.due(steady):
                self._do_chores(steady)

    def rest(self) -> None:
        """Sleep until the next turn has something to do."""
        if self._ticks:
            early = self._ticks.next - self._head_start
            self._time.sleep_until(early if self._time.schedule_time() < early else self._ticks.next, 1 / CHORE_RATE)
        else:
            self._inbox.wait(self._inputs.awaited_feeds(), 1 / CHORE_RATE)

    def set_parameters_atomically(self, parameter_list: Sequence[Parameter]) -> SetParametersResult:
        """The parameter services call this. rclpy alone would refuse a read-only parameter even its present value."""
        changes = self._live_settings.real_changes(parameter_list)
        return super().set_parameters_atomically(changes) if changes else SetParametersResult(successful=True)

    def _publish(self, output: Output) -> None:
        self._outputs.publish(output)
        self._trails.add_estimate(output.estimate)
        self._has_published = True
        if output.fix is not None:
            self._controls.altitude = output.fix.altitude

    def _do_chores(self, steady: int) -> None:
        self._inputs.follow_publishers()
        self._controls.follow_datum()
        self._trails.publish()
        if not self._has_published:  # each output brings the status with it
            self._outputs.publish_status(self._pipeline.status(self._time.now()))
        self._has_published = False
        was_settled, self._settled = self._settled, steady > self._settles_at
        if self._reports.due(steady) or self._settled != was_settled:
            self._diagnose()
        for notice in self._pipeline.take_notices():
            self._log(notice.level, notice.text)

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

    def _forget(self) -> None:
        """What a reset clears outside the pipeline."""
        self._inputs.forget_held()
        self._trails.clear()

    def _reconfigure(self, settings: Settings) -> None:
        with self._exclusive():
            self._pipeline.reconfigure(with_resolved_topics(self, settings))
        before, self._doubts = self._doubts, config.doubts(settings)
        for doubt in self._doubts:
            if doubt not in before:
                self._log(WARN, doubt)

    def _introduce(self, settings: Settings, warnings: Sequence[str]) -> None:
        rate = f'at {settings.frequency:g} Hz' if settings.frequency else 'after each input'
        self._log(
            OK,
            f'Estimating {settings.base_link_frame} in {settings.world} with the {settings.motion_model} model and '
            f'the {settings.robust.method} method, on {self.resolve_topic_name("odometry/filtered")} {rate}.',
        )
        resolved = with_resolved_topics(self, settings)
        for line in config.describe(resolved):
            self._log(OK, line)
        for warning in warnings:
            self._log(WARN, warning)
        for name, sensor in resolved.sensors.items():
            if sensor.topic in self._outputs.topics():
                self._log(
                    ERROR,
                    f"Input {name}: {sensor.topic} is this node's own output, so the estimate confirms itself. "
                    'Give the two different names. A remapping applies to both.',
                )

    def _log(self, level: int, text: str) -> None:
        """rclpy ties each place in the code to one severity."""
        if level == OK:
            self.get_logger().info(text)
        elif level == WARN:
            self.get_logger().warning(text)
        else:
            self.get_logger().error(text)
