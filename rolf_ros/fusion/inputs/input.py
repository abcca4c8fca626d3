"""One input: its messages in, its measurements out, and the account of what became of them."""

from rolf_ros.core.records import SECOND, Episode, Measurement, Update
from rolf_ros.core.roles import may_give_fixes
from rolf_ros.fusion.frames.gnss import Globe, has_altitude
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.block_reader import BlockReader
from rolf_ros.fusion.inputs.kinds import KINDS
from rolf_ros.fusion.inputs.stamps import DRIVER_DELAY, LOCALISER_DELAY, NORMAL_LEAD, StampJudge
from rolf_ros.fusion.inputs.statistics import InputStatistics
from rolf_ros.fusion.problems.log import Log
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.fusion.records import InputSummary
from rolf_ros.messages.types import NavSatFix, SensorMessage
from rolf_ros.schema import Settings

UP = 2
_PROBLEM_OF_OUTCOME = {'outlier': 'outlier', 'gated': 'gated', 'frozen': 'frozen', 'non_finite': 'state_recovered'}


class Input:
    def __init__(
        self, settings: Settings, name: str, log: Log, tree: TransformTree, globe: Globe, offsets: dict[str, int]
    ) -> None:
        self.name = name
        self.problems = ProblemTracker(log, name, settings.sensors[name].topic)
        self.stats = InputStatistics()
        self._tree = tree
        self._globe = globe
        self._offsets = offsets
        self.configure(settings)
        sensor = self.sensor
        self.fuses_position = may_give_fixes(sensor)
        self.gives_fixes = self.fuses_position and sensor.type != 'odometry'  # odometry shows it by its frame
        by_increments = sensor.may_be_increments
        drifts = sensor.type in ('imu', 'odometry')
        self.sets_odom_pose = drifts and bool(sensor.axes('pose')) and not (by_increments or sensor.relative)
        self.latched: SensorMessage | None = None  # a localiser's last pose
        self.restart()

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        self.sensor = settings.sensors[self.name]
        self._readers = [
            BlockReader(settings, self.name, part, self._tree, self.problems)
            for part in KINDS[self.sensor.type]
            if self.sensor.axes(part.block)
        ]

    def restart(self) -> None:
        """Forget what belongs to one run of the estimator. The counts stay."""
        history = round(self._settings.history_length * SECOND)
        delay = LOCALISER_DELAY if self.fuses_position and not self.sensor.axes('twist') else DRIVER_DELAY
        self._judge = StampJudge(self.name, self.problems, self._offsets, history, delay)
        self._usable_age = min(history, DRIVER_DELAY)
        self._doubted_weight: float | None = None
        self.has_measured = False

    def read(self, message: SensorMessage, now: int, started: bool) -> list[Measurement]:
        stamp = message.stamp
        if stamp and not now and stamp > NORMAL_LEAD:
            self.problems.note('before_clock', now)
            return []
        if self.sensor.localiser and not self.has_measured and stamp and now - stamp > self._usable_age:
            stamp = now  # it would have spoken again if the robot had moved since
        stamp = self._judge.judge(stamp, now, started)
        if stamp is None:
            return []
        if isinstance(message, NavSatFix):
            measurements = self._read_fix(message, stamp, now)
        else:
            measurements = [found for reader in self._readers if (found := reader.read(message, stamp, now))]
            if measurements and measurements[-1].block == 'twist' and self._readers[0].placement.in_twist:
                measurements[-1] = measurements[-1]._replace(path=self._readers[0].path(message, measurements[-1]))
        if measurements:
            self.has_measured = True
        elif not isinstance(message, NavSatFix) and not any(
            reader.placement.axes or reader.placement.problem for reader in self._readers
        ):
            self.problems.note('unobservable', now, model=self._settings.motion_model)
        return measurements

    def _read_fix(self, fix: NavSatFix, stamp: int, now: int) -> list[Measurement]:
        pose = self._globe.to_pose(fix, self.problems, now)
        if pose is None or not self._readers:
            return []
        reader = self._readers[0]
        measurement = reader.read(pose, stamp, now, without=None if has_altitude(fix) else UP)
        if not has_altitude(fix) and UP in reader.placement.axes:
            self.problems.note('no_altitude', now)
        if measurement is None:
            return []
        self._globe.note_fused(measurement.mount.translation[UP], UP in measurement.axes)
        return [measurement]

    def account(self, update: Update, now: int, pose_set_at: int | None) -> None:
        outcome, stamp = update.outcome, update.measurement.stamp
        if outcome in ('fused', 'outlier', 'gated'):
            self.stats.weigh(update, accepted=outcome == 'fused')
        if outcome == 'outlier' and update.measurement.block != 'pose' and self._settings.robust.method == 'rolf':
            self._doubted_weight = update.weight  # a sudden real change begins the same way; its episode will tell
        elif outcome in _PROBLEM_OF_OUTCOME:
            self.problems.note(_PROBLEM_OF_OUTCOME[outcome], now, weight=update.weight)
        elif outcome == 'late':
            overtaken = pose_set_at is not None and stamp <= pose_set_at and now - stamp <= DRIVER_DELAY
            self.problems.note('before_set_pose' if overtaken else 'too_old', now, seconds=(now - stamp) / SECOND)
        if update.episodes and self._doubted_weight is not None and any(map(self._is_ignored_rate, update.episodes)):
            self.problems.note('outlier', now, weight=self._doubted_weight)

    def _is_ignored_rate(self, episode: Episode) -> bool:
        return episode.sensor == self.name and episode.kind in ('outlier', 'offset') and '/s' in episode.unit

    def summary(self) -> InputSummary:
        stats = self.stats
        return InputSummary(
            self.sensor.topic,
            stats.received,
            stats.fused,
            stats.outliers,
            stats.mean_weight,
            stats.mean_rate,
            self.problems.since_start(),
        )
