"""From decoded messages to outputs. The live node and replay differ only in where messages and time come from.

This is the loop: receive, wait for the tick, fuse, publish. `runtime/` has the clock, control and reports.
`now` is always the node's clock, or a bag's receive time, in nanoseconds.
"""

from collections.abc import Callable, Sequence

from rolf_ros.core.hooks import Hooks
from rolf_ros.core.records import SECOND, Episode, Estimate, Update
from rolf_ros.episodes.sentences import worded_insight
from rolf_ros.fusion.checks.crosscheck import Checked
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.fusion.inputs.backlog import CAPACITY
from rolf_ros.fusion.inputs.stamps import NORMAL_LEAD
from rolf_ros.fusion.records import Diagnostic, Notice, Output, Summary
from rolf_ros.fusion.runtime import checking, control, guarding, remembering, reports, resuming
from rolf_ros.fusion.runtime.clock import read_clock
from rolf_ros.fusion.runtime.fusing import fuse
from rolf_ros.fusion.runtime.memory import Memory
from rolf_ros.fusion.runtime.state import State
from rolf_ros.fusion.transcript import OnLine
from rolf_ros.messages.types import Pose, SensorMessage, StampedTransform, Twist, Whole
from rolf_ros.schema import Settings

WATCH_PERIOD = SECOND // 4
SURVEY = 2 * SECOND  # at the start all transforms are wanted, since the inputs have not named their frames yet
FIRST_POSE_WAIT = SECOND // 2
NO_HOOKS = Hooks()


class Pipeline:
    def __init__(
        self,
        settings: Settings,
        hooks: Hooks = NO_HOOKS,
        on_update: Callable[[Update], None] | None = None,
        on_line: OnLine | None = None,
    ) -> None:
        self._state = State(settings, hooks, on_update, on_line)

    # From messages to outputs

    def receive(self, sensor: str, message: SensorMessage, now: int) -> Output | None:
        """Take one message. There is an output only at `frequency` 0."""
        state = self._state
        if now != state.now:
            now = read_clock(state, now)
        source = state.inputs[sensor]
        records = source.records(message, now) if type(message) is Whole else (message,)
        selected = [each for record in records if (each := source.reader.select(record)) is not None]
        if records and not selected:
            return None
        source.stats.hear(now)
        if source.sensor.localiser and selected:
            source.latched = selected[-1]
            state.monitor.note_heard(sensor, now)
        if not (state.enabled and state.on and source.sensor.enabled):
            return None
        waiting = state.backlog.waiting
        for record in selected:
            measurements = source.read(record, now, state.first_fused_at is not None)
            waiting += measurements
            if state.recall and measurements:
                remembering.note_own_pose(state, state.recall, record, measurements)
        if not state.settings.frequency:
            return self._publish_on_input(now)
        if len(waiting) > CAPACITY:  # ticks are far apart, or the clock has stopped
            fuse(state, now + NORMAL_LEAD)
        return None

    def receive_transforms(
        self, transforms: Sequence[StampedTransform], static: bool, now: int, recorded: bool = False
    ) -> None:
        """`recorded` ones come from a bag, where those that we would broadcast are an earlier run's, not a rival's."""
        state = self._state
        state.broadcaster.receive(transforms, static, recorded, read_clock(state, now))

    def wanted_frames(self) -> frozenset[str] | None:
        """The child frames whose dynamic transforms matter now; None for all."""
        state = self._state
        surveying = state.began is None or state.now - state.began < SURVEY
        return None if surveying else state.broadcaster.wanted()

    def tick(self, now: int, publish: Callable[[Output], None] | None = None) -> Output | None:
        """Fuse what is due, and make the output if there is to be one. `publish` has it before the cross-checks run."""
        state = self._state
        now = read_clock(state, now)
        is_watched, output = self._watch(now), None
        if state.enabled:
            fuse(state, now)
            if (time := state.estimators.world.time) is not None and not self._awaits_first_pose(now):
                stamp = state.cadence.at_tick(time, now) if state.on else state.cadence.claim(now)
                output = None if stamp is None else state.publisher.publish(stamp, now, frozen=not state.on)
        if publish and output:
            publish(output)
        if is_watched:
            checking.check(state, now)
        guarding.guard(state, now)
        return output

    def catch_up(self, now: int, most: int | None = None) -> int:
        """Fuse what is due ahead of the tick, or about so many measurements. The estimate is the same either way.

        Returns how many it fused.
        """
        state = self._state
        now = read_clock(state, now)
        return fuse(state, now, most) if state.enabled else 0

    @property
    def waiting(self) -> int:
        """The number of measurements that have not been fused yet."""
        return len(self._state.backlog.waiting)

    def estimate(self, stamp: int | None = None) -> Estimate | None:
        """The world filter's own estimate, for a caller that publishes nothing. The clock does not move."""
        return self._state.estimators.estimate(stamp)

    def status_of(self, estimate: Estimate) -> str:
        """The status with which that would be published. Nothing changes."""
        state = self._state
        return state.monitor.verdict(estimate, not state.on, max(state.now, estimate.stamp)).status

    def _publish_on_input(self, now: int) -> Output | None:
        state = self._state
        if self._watch(now):
            checking.check(state, now)
        if not state.backlog.waiting:
            return None
        fuse(state, now + NORMAL_LEAD)
        guarding.guard(state, now)
        time = state.estimators.world.time
        stamp = None if time is None or self._awaits_first_pose(now) else state.cadence.claim(time)
        return None if stamp is None else state.publisher.publish(stamp, now, frozen=not state.on)

    def _watch(self, now: int) -> bool:
        """Look after the inputs, now and then. True if it did, and they are in use."""
        state = self._state
        if now < state.next_watch:
            return False
        state.next_watch = now + WATCH_PERIOD if now else 0
        state.monitor.watch_inputs(now)
        if not state.enabled:
            state.problems.hold('disabled', now)
        if not (state.enabled and state.on and now):
            return False
        for source in state.inputs.values():  # a latched pose comes once, perhaps before it could be used
            if source.latched and source.sensor.enabled and not source.has_measured:
                state.backlog.waiting += source.read(source.latched, now, started=False)
        return True

    def _awaits_first_pose(self, now: int) -> bool:
        """Once published, the odom frame cannot step to a compass heading or a wheel pose that comes just after."""
        state = self._state
        if state.publisher.last or state.first_fused_at is None or now - state.first_fused_at >= FIRST_POSE_WAIT:
            return False
        in_odom = state.settings.world == state.settings.odom_frame and not state.monitor.has_fixes()
        return (in_odom or state.settings.has_both_frames) and any(
            source.sensor.enabled and source.sets_odom_pose and not source.has_measured
            for source in state.inputs.values()
        )

    # Control

    def receive_command(self, message: Twist, now: int) -> None:
        control.receive_command(self._state, message, now)

    def set_pose(self, message: Pose, now: int) -> str | None:
        """Replace the pose, or say why not."""
        return control.set_pose(self._state, message, now)

    def reset(self) -> None:
        """Go back to the state at start-up. Transforms, counts and a datum that was given are kept."""
        control.reset(self._state)

    def enable(self) -> None:
        control.enable(self._state)

    def toggle(self, on: bool) -> bool:
        """While off, data is discarded and the last pose is published with fresh stamps. True if this changed it."""
        return control.toggle(self._state, on)

    def reconfigure(self, settings: Settings) -> None:
        """Apply the parameters that may change live."""
        control.reconfigure(self._state, settings)

    @property
    def datum(self) -> Datum | None:
        return self._state.globe.datum

    def set_datum(self, latitude: float, longitude: float, altitude: float, turn: float = 0.0) -> None:
        """Move the world's origin, and put its x axis at `map_yaw` plus `turn`.

        The robot stays where it is on the earth. Raises InputError for a bad datum.
        """
        control.set_datum(self._state, latitude, longitude, altitude, turn)

    # Across a restart

    def restore(self, memory: Memory | None, absence: float = 0.0) -> None:
        """Keep a memory from now on, and carry on from this one, which is at least `absence` seconds old.

        It comes before the first message, and holds only inputs that the settings have.
        """
        resuming.restore(self._state, memory, absence)

    def remember(self) -> Memory | None:
        """None while there is nothing newer than what was restored."""
        state = self._state
        return remembering.remember(state, state.recall) if state.recall else None

    def report_storage(self, problem: str | None, detail: str = '') -> None:
        """`state_set_aside`, `state_shared` or `state_unwritable`; None clears the last."""
        reports.note_storage(self._state, problem, detail)

    # Reports

    def report(self, sensor: str, problem: str | None, detail: str = '', count: int = 1) -> None:
        """What only the caller knows: `no_publisher`, `wrong_type` or `no_message_package` (None clears all three),
        `malformed` or `shed`.

        A `sensor` that is not an input, such as `/tf`, is reported with the filter.
        """
        reports.note_problem(self._state, sensor, problem, detail, count)

    def report_delay(self, seconds: float) -> None:
        """By how much the caller's own work makes the output late, if that is too much; else 0."""
        self._state.monitor.delay = seconds

    def status(self, now: int) -> str:
        """One of `STATUSES`."""
        return self.assess(now)[1]

    def assess(self, now: int) -> tuple[Estimate | None, str]:
        """The estimate at `now` and its status, for a caller that has had no output."""
        return reports.assess(self._state, now)

    def diagnostics(self, now: int) -> list[Diagnostic]:
        """The filter's, then each input's."""
        return reports.all_diagnostics(self._state, now)

    def last_cross_check(self) -> Checked | None:
        return self._state.checks.latest

    def ongoing(self) -> tuple[Episode, ...]:
        """The episodes that have not ended. Asking changes nothing."""
        return worded_insight(self._state.insight()).ongoing

    def take_notices(self) -> list[Notice]:
        """The lines for the log since the last call."""
        return self._state.log.take()

    def summary(self) -> Summary:
        return reports.summary(self._state)
