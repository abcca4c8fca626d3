"""From decoded messages to outputs. The live node and replay differ only in where messages and time come from.

`now` is always the node's clock, or a bag's receive time, in nanoseconds.
"""

from collections.abc import Callable, Sequence

from rolf_ros.core.hooks import Hooks
from rolf_ros.core.records import SECOND, Estimate, Update
from rolf_ros.errors import InputError
from rolf_ros.fusion.estimators import Estimators
from rolf_ros.fusion.frames.broadcast import Broadcaster
from rolf_ros.fusion.frames.gnss import Globe, checked_datum
from rolf_ros.fusion.frames.tf_tree import TransformTree, frame_name
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.fusion.inputs import requests
from rolf_ros.fusion.inputs.backlog import CAPACITY, Backlog
from rolf_ros.fusion.inputs.input import Input, is_absolute
from rolf_ros.fusion.inputs.stamps import NORMAL_LEAD
from rolf_ros.fusion.outputs.cadence import Cadence
from rolf_ros.fusion.outputs.publisher import Publisher
from rolf_ros.fusion.problems.log import Log
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.fusion.records import OK, Diagnostic, Notice, Output, Summary
from rolf_ros.fusion.status import diagnostics
from rolf_ros.fusion.status.episodes import EpisodeHistory
from rolf_ros.fusion.status.monitor import Monitor
from rolf_ros.messages.types import Pose, SensorMessage, StampedTransform, Twist
from rolf_ros.schema import Settings

CLOCK_JUMP = SECOND // 2  # a smaller step back, such as NTP makes, is waited out
WATCH_PERIOD = SECOND // 4
SURVEY = 2 * SECOND  # at the start all transforms are wanted, since the inputs have not named their frames yet
FIRST_POSE_WAIT = SECOND // 2
MOST_COMMANDS = 100
NO_HOOKS = Hooks()


class Pipeline:
    def __init__(
        self, settings: Settings, hooks: Hooks = NO_HOOKS, on_update: Callable[[Update], None] | None = None
    ) -> None:
        self._settings = settings
        self._hooks = hooks
        self._on_update = on_update
        self._log = Log()
        self._problems = ProblemTracker(self._log)
        self._episodes = EpisodeHistory(self._log)
        self._tree = TransformTree()
        self._broadcaster = Broadcaster(settings, self._tree, self._problems)
        self._globe = Globe(settings, self._problems)
        self._offsets: dict[str, int] = {}
        self._inputs = {
            name: Input(settings, name, self._log, self._tree, self._globe, self._offsets) for name in settings.sensors
        }
        self._cadence = Cadence(settings)
        self._enabled = not settings.disabled_at_startup
        self._on = True
        self._now = 0
        self._began: int | None = None
        self._start()

    def _start(self) -> None:
        """All that a reset renews."""
        self._estimators = Estimators(self._settings, self._hooks)
        self._backlog = Backlog()
        self._monitor = Monitor(self._settings, self._inputs, self._problems)
        self._publisher = Publisher(self._estimators, self._monitor, self._broadcaster, self._globe, self._problems)
        self._first_fused_at: int | None = None
        self._pose_set_at: int | None = None
        self._next_watch = 0
        self._offsets.clear()
        for source in self._inputs.values():
            source.restart()
        for condition in ('lost', 'heading_unknown'):
            self._problems.clear(condition)

    # What comes in

    def receive(self, sensor: str, message: SensorMessage, now: int) -> Output | None:
        """Take one message. There is an output only at `frequency` 0."""
        if now != self._now:
            now = self._read_clock(now)
        source = self._inputs[sensor]
        source.stats.hear(now)
        if source.sensor.localiser:
            source.latched = message
            self._monitor.note_heard(sensor, now)
        if not (self._enabled and self._on and source.sensor.enabled):
            return None
        waiting = self._backlog.waiting
        waiting += source.read(message, now, self._first_fused_at is not None)
        if not self._settings.frequency:
            return self._publish_on_input(now)
        if len(waiting) > CAPACITY:  # ticks are far apart, or the clock has stopped
            self._fuse(now + NORMAL_LEAD)
        return None

    def receive_transforms(
        self, transforms: Sequence[StampedTransform], static: bool, now: int, recorded: bool = False
    ) -> None:
        """`recorded` ones come from a bag, where those that we would broadcast are an earlier run's, not a rival's."""
        self._broadcaster.receive(transforms, static, recorded, self._read_clock(now))

    def wanted_frames(self) -> frozenset[str] | None:
        """The child frames whose dynamic transforms matter now; None for all."""
        surveying = self._began is None or self._now - self._began < SURVEY
        return None if surveying else self._broadcaster.wanted()

    def receive_command(self, message: Twist, now: int) -> None:
        now = self._read_clock(now)
        if not (self._enabled and self._on and self._settings.control.axes) or self._estimators.world.time is None:
            return  # a command alone does not start the filter
        if reason := requests.command_fault(message, self._settings):
            self._problems.note('bad_command', now, reason=reason)
            return
        self._estimators.command(requests.request_stamp(message.stamp, now), message.twist)
        if self._estimators.waiting_commands > MOST_COMMANDS:  # nothing else is prompting the estimator
            self._fuse(now)

    def report(self, sensor: str, problem: str | None, detail: str = '', count: int = 1) -> None:
        """What only the caller knows: `no_publisher` or `wrong_type` (None clears both), `malformed` or `shed`.

        A `sensor` that is not an input, such as `/tf`, is reported with the filter.
        """
        problems = self._inputs[sensor].problems if sensor in self._inputs else self._problems
        if problem in ('malformed', 'shed'):
            problems.note(problem, self._now, count, detail=detail)
            return
        for condition in ('no_publisher', 'wrong_type'):
            if condition == problem:
                problems.hold(condition, self._now, detail=detail)
            else:
                problems.clear(condition)

    # Control

    def set_pose(self, message: Pose, now: int) -> str | None:
        """Replace the pose, or say why not."""
        now = self._read_clock(now)
        settings, stamp = self._settings, requests.request_stamp(message.stamp, now)
        is_local = self._estimators.local is not None and frame_name(message.frame) == settings.odom_frame
        frame = settings.odom_frame if is_local else settings.world
        try:
            pose, covariance = requests.requested_pose(message, frame, self._tree, stamp)
        except InputError as refusal:
            self._problems.note('refused_pose', now, reason=str(refusal))
            return f'The pose was not set: {refusal}.'
        self._fuse(now)
        self._estimators.set_pose(stamp, pose, covariance, in_odom=frame == settings.odom_frame)
        if not is_local:
            self._note_pose_set(now)
        if not self._on:
            self._publisher.last = None
        if self._log.is_due('set_pose', now, burst=10):
            x, y, z = pose.translation
            self._log.say(OK, f"The pose was set to ({x:.3f}, {y:.3f}, {z:.3f}) in '{frame}'.")
        return None

    def _note_pose_set(self, now: int) -> None:
        self._pose_set_at = self._estimators.world.time
        self._monitor.informed_at = now
        self._monitor.note_fix(None, now)
        for source in self._inputs.values():
            source.latched = None

    def reset(self) -> None:
        """Go back to the state at start-up. Transforms, counts and a datum that was given are kept."""
        self._globe.reset()
        for source in self._inputs.values():
            if source.problems.is_open('stale'):  # the robot has moved on since that localiser's last pose
                source.latched = None
        self._start()
        self._log.say(OK, 'The filter was reset.')

    def enable(self) -> None:
        self._enabled = True
        self._problems.clear('disabled')

    def toggle(self, on: bool) -> bool:
        """While off, data is discarded and the last pose is published with fresh stamps. True if this changed it."""
        changed, self._on = on != self._on, on
        if on:
            self._problems.clear('toggled_off')
        else:
            self._fuse(self._now)
            self._backlog = Backlog()
            self._problems.hold('toggled_off', self._now)
        return changed

    def reconfigure(self, settings: Settings) -> None:
        """Apply the parameters that may change live."""
        self._settings = self._monitor.settings = settings
        self._estimators.reconfigure(settings)
        for source in self._inputs.values():
            source.configure(settings)

    @property
    def datum(self) -> Datum | None:
        return self._globe.datum

    def set_datum(self, latitude: float, longitude: float, altitude: float) -> None:
        """Move the world's origin. The robot stays where it is on the earth. Raises InputError for a bad datum."""
        old, new = self._globe.datum, checked_datum(latitude, longitude, altitude)
        self._fuse(self._now + NORMAL_LEAD)
        self._globe.pin(new)
        self._log.say(OK, f'The datum was set to {new}.')
        estimate = self._estimators.world.estimate()
        if old is None or old == new or estimate is None:
            return
        if estimate.position_known and estimate.heading_known:
            pose = new.frame_of(old).compose(estimate.pose)
            self._estimators.world.set_pose(estimate.stamp, pose, estimate.pose_covariance)
            self._pose_set_at = estimate.stamp
        else:
            self._estimators.restart_world()

    # Time

    def _read_clock(self, now: int) -> int:
        """`now`, kept from stepping back by a little. A large step back starts a new run."""
        if now < self._now:
            if self._now - now <= CLOCK_JUMP:
                return self._now
            self._follow_jump(now)
        self._now = now
        if self._began is None and now:
            self._began = now
            self._problems.clear('no_clock')
            for source in self._inputs.values():  # what was heard before the clock ran has no age
                source.stats.heard_at = None if source.stats.heard_at is None else now
        return now

    def _follow_jump(self, now: int) -> None:
        jump, kept = now - self._now, None if self._settings.reset_on_time_jump else self._publisher.last
        self._log.rewind(now)
        self._problems.close_events()
        self._tree.forget_dynamic()
        self._cadence = Cadence(self._settings)
        self._began = None
        for source in self._inputs.values():
            source.stats.heard_at = source.latched = None
            source.problems.close_events()
        if kept is None:
            self._globe.reset()
        self._start()
        if kept:
            estimate, local = kept
            if local:
                self._estimators.set_pose(now, local.pose, local.pose_covariance, in_odom=True)
            if estimate.position_known and estimate.heading_known:
                self._estimators.world.set_pose(now, estimate.pose, estimate.pose_covariance)
        action = 'The pose was kept, and all else was reset.' if kept else 'The filter was reset.'
        self._problems.note('clock_jump', now, seconds=-jump / SECOND, action=action)

    def tick(self, now: int) -> Output | None:
        """Fuse what is due, and make the output if there is to be one."""
        now = self._read_clock(now)
        self._watch(now)
        if not self._enabled:
            return None
        self._fuse(now)
        time = self._estimators.world.time
        if time is None or self._awaits_first_pose(now):
            return None
        stamp = self._cadence.at_tick(time, now) if self._on else self._cadence.claim(now)
        return None if stamp is None else self._publisher.publish(stamp, now, frozen=not self._on)

    def catch_up(self, now: int) -> None:
        """Fuse what is due ahead of the tick, which then has less to do. The estimate is the same either way."""
        now = self._read_clock(now)
        if self._enabled:
            self._fuse(now)

    def _publish_on_input(self, now: int) -> Output | None:
        self._watch(now)
        if not self._backlog.waiting:
            return None
        self._fuse(now + NORMAL_LEAD)
        time = self._estimators.world.time
        stamp = None if time is None or self._awaits_first_pose(now) else self._cadence.claim(time)
        return None if stamp is None else self._publisher.publish(stamp, now, frozen=not self._on)

    def _watch(self, now: int) -> None:
        if now < self._next_watch:
            return
        self._next_watch = now + WATCH_PERIOD if now else 0
        self._monitor.watch_inputs(now)
        if not self._enabled:
            self._problems.hold('disabled', now)
        elif self._on and now:
            for source in self._inputs.values():  # a latched pose comes once, perhaps before it could be used
                if source.latched and source.sensor.enabled and not source.has_measured:
                    self._backlog.waiting += source.read(source.latched, now, started=False)

    # Fusing and publishing

    def _fuse(self, until: int) -> None:
        due, now = self._backlog.take(until), self._now
        if due and self._first_fused_at is None:
            self._first_fused_at = now
        for update in self._estimators.fuse(due):
            measurement = update.measurement
            source = self._inputs[measurement.sensor]
            source.account(update, now, self._pose_set_at)
            if update.outcome != 'late':
                self._monitor.informed_at = now
            if source.fuses_position and is_absolute(measurement, source.sensor) and measurement.axes[0] < 3:
                source.gives_fixes = True
                if update.outcome == 'fused':
                    self._monitor.note_fix(source.name, now)
            for episode in update.episodes:
                self._episodes.record(episode, now)
            if self._on_update:
                self._on_update(update)

    def _awaits_first_pose(self, now: int) -> bool:
        """Once published, the odom frame cannot step to a compass heading or a wheel pose that comes just after."""
        if self._publisher.last or self._first_fused_at is None or now - self._first_fused_at >= FIRST_POSE_WAIT:
            return False
        in_odom = self._settings.world == self._settings.odom_frame and not self._monitor.has_fixes()
        return (in_odom or self._estimators.local is not None) and any(
            source.sensor.enabled and source.sets_odom_pose and not source.has_measured
            for source in self._inputs.values()
        )

    def estimate(self, stamp: int | None = None) -> Estimate | None:
        """The world filter's own estimate, for a caller that publishes nothing. The clock does not move."""
        return self._estimators.world.estimate(stamp)

    # Saying why

    def status(self, now: int) -> str:
        """One of `STATUSES`."""
        return self._assess(now)[1]

    def _assess(self, now: int) -> tuple[Estimate | None, str]:
        now = self._read_clock(now)
        self._monitor.watch_inputs(now)
        estimate = self._estimators.world.estimate(now) if self._enabled else None
        return estimate, self._monitor.status(estimate, not self._on, now)

    def diagnostics(self, now: int) -> list[Diagnostic]:
        """The filter's, then each input's."""
        estimate, status = self._assess(now)
        now, insight, inputs = self._now, self._estimators.world.insight(), self._inputs.values()
        if not now:
            self._problems.note('no_clock', now)
        if not self._enabled:
            self._problems.hold('disabled', now)
        values = {
            'method': self._settings.robust.method,
            **diagnostics.estimate_values(estimate, inputs, self._monitor.time_without_fix(now)),
            **diagnostics.datum_values(self._globe),
            **diagnostics.method_values(insight, self._episodes),
        }
        return [
            diagnostics.of_filter(status, self._problems, values, now),
            *(diagnostics.of_input(source, insight, now) for source in inputs),
        ]

    def take_notices(self) -> list[Notice]:
        """The lines for the log since the last call."""
        return self._log.take()

    def summary(self) -> Summary:
        return Summary(
            {name: source.summary() for name, source in self._inputs.items()},
            self._problems.since_start(),
            tuple(self._episodes.recent),
            dict(self._episodes.counts),
            self._estimators.world.insight(),
            self.datum,
        )
