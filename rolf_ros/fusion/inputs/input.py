"""One input: its messages in, its measurements out, and the account of what became of them."""

from collections.abc import Callable, Sequence

from rolf_ros.core.records import SECOND, Episode, Measurement, Update
from rolf_ros.core.sensors.delays import DRIVER_DELAY, allowed_delay, plausible_delay
from rolf_ros.core.sensors.listed import is_aid, may_give_fixes
from rolf_ros.errors import Unusable
from rolf_ros.fusion.frames.gnss import Globe
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.correction import NO_CORRECTION, Correction
from rolf_ros.fusion.inputs.heading import HeadingReader
from rolf_ros.fusion.inputs.inclinometer import Inclinometer
from rolf_ros.fusion.inputs.landmarks import RangeReader, SightingReader
from rolf_ros.fusion.inputs.modelled import ModelReader
from rolf_ros.fusion.inputs.pressure import PressureReader
from rolf_ros.fusion.inputs.readers import Context, FixReader, OdometryReader, Reader
from rolf_ros.fusion.inputs.stamps import NORMAL_LEAD, StampJudge
from rolf_ros.fusion.inputs.statistics import InputStatistics
from rolf_ros.fusion.problems.log import Log
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.fusion.records import InputSummary
from rolf_ros.messages.types import Imu, SensorMessage, Whole
from rolf_ros.plugins.adapter import Adapter
from rolf_ros.plugins.registry import installed, type_of
from rolf_ros.schema import UNLOADED, Settings

_READERS: dict[str, type[Reader]] = {
    'odometry': OdometryReader,
    'gnss': FixReader,
    'heading': HeadingReader,
    'pressure': PressureReader,
    'range': RangeReader,
    'landmark': SightingReader,
}
_PROBLEM_OF_OUTCOME = {'outlier': 'outlier', 'gated': 'gated', 'frozen': 'frozen', 'non_finite': 'state_recovered'}


class Input:
    def __init__(
        self, settings: Settings, name: str, log: Log, tree: TransformTree, globe: Globe, offsets: dict[str, int]
    ) -> None:
        self.name = name
        self.problems = ProblemTracker(log, name, settings.sensors[name].topic)
        self.stats = InputStatistics()
        sensor = settings.sensors[name]
        reader = ModelReader if sensor.has_model else _READERS.get(sensor.type, Reader)
        self.reader = reader(settings, Context(name, tree, globe, self.problems))
        self._adapter = Adapter(plugin) if (plugin := type_of(sensor)) else None
        if sensor.type == UNLOADED:
            self.problems.hold('plugin_unloaded', 0, detail=installed().failures[sensor.plugin])
        self._offsets = offsets
        self.correction = NO_CORRECTION
        self.record: Callable[[SensorMessage, int, Sequence[Measurement]], None] | None = None  # for the cross-checks
        self.inclinometer: Inclinometer | None = None  # while the planar model takes the slope from it
        self.configure(settings)
        self.fuses_position = may_give_fixes(sensor)
        self.gives_fixes = self.fuses_position and sensor.type != 'odometry'  # odometry shows it by its frame
        by_increments = sensor.may_be_increments
        drifts = sensor.type in ('imu', 'odometry', 'heading', 'pressure') or is_aid(sensor)
        self.sets_odom_pose = (
            drifts and bool(sensor.axes('pose')) and not (by_increments or sensor.relative or sensor.own_origin)
        )
        self.excluded: set[str] = set()  # its blocks that are outvoted; an empty name is all of them
        self.latched: SensorMessage | None = None  # a localiser's last pose
        self.restart()

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        self.sensor = settings.sensors[self.name]
        self.reader.configure(settings)

    def correct(self, correction: Correction) -> None:
        if isinstance(self.reader, PressureReader) and correction.scale != self.correction.scale:
            self.reader.start_again()
        self.correction = NO_CORRECTION if correction == NO_CORRECTION else correction

    def restart(self) -> None:
        """Forget what belongs to one run of the estimator. The counts stay."""
        limit = round((self._settings.history_length or 0.0) * SECOND)
        self._judge = StampJudge(self.name, self.problems, self._offsets, limit, plausible_delay(self.sensor))
        self._usable_age = min(allowed_delay(self._settings, self.sensor), DRIVER_DELAY)
        self._doubted_weight: float | None = None
        self.has_measured = False

    def records(self, message: Whole, now: int) -> list[SensorMessage]:
        """What its plug-in makes of a message. An input with none may share the topic, and reads the usual record."""
        if self._adapter is None:
            return [] if message.usual is None or self.sensor.plugin else [message.usual]
        try:
            return self._adapter.read(message, now)
        except Unusable as reason:
            self.problems.note('unusable', now, detail=str(reason))
        except Exception as error:
            self.problems.note('plugin_raised', now, detail=repr(error))
        return []

    def read(self, message: SensorMessage, now: int, started: bool) -> list[Measurement]:
        stamp = self.reader.stamp(message)
        if stamp and not now and stamp > NORMAL_LEAD:
            self.problems.note('before_clock', now)
            return []
        if self.sensor.localiser and not self.has_measured and stamp and now - stamp > self._usable_age:
            stamp = now  # it would have spoken again if the robot had moved since
        stamp = self._judge.judge(stamp, now, started)
        if stamp is None:
            return []
        if self.sensor.time_offset:  # only now, so that it makes no stamp late or early
            stamp += round(self.sensor.time_offset * SECOND)
        is_corrected = self.correction is not NO_CORRECTION
        measurements = self.reader.read(self.correction.of_message(message) if is_corrected else message, stamp, now)
        if self.inclinometer and not is_corrected and isinstance(message, Imu):
            self.inclinometer.add(message, stamp)
        if self.record:
            self.record(message, stamp, measurements)
        if measurements:
            self.has_measured = True
        if is_corrected:
            measurements = self.correction.applied(measurements)
        delay = now - measurements[0].stamp if measurements else 0
        if delay > self._settings.coasting_limit * SECOND / 2:  # its silence counts from now
            measurements = [each._replace(delay=delay) for each in measurements]
        return measurements

    def account(self, update: Update, now: int, pose_set_at: int | None) -> None:
        outcome, stamp = update.outcome, update.measurement.stamp
        if outcome in ('fused', 'outlier', 'gated', 'excluded'):
            self.stats.weigh(update, outcome == 'fused')
        if outcome == 'fused' and not update.episodes:
            return
        if update.problem:
            self.problems.note(update.problem, now, detail=update.detail)
        elif (
            outcome == 'outlier'
            and update.measurement.block in ('twist', 'acceleration')
            and self._settings.robust.method == 'rolf'
        ):
            self._doubted_weight = update.weight  # a sudden real change begins the same way; its episode will tell
        elif outcome in _PROBLEM_OF_OUTCOME:
            self.problems.note(_PROBLEM_OF_OUTCOME[outcome], now, weight=update.weight)
        elif outcome == 'reference' and update.measurement.block == 'range':
            self.problems.note('too_few_anchors', now)
        elif outcome == 'late':
            is_in_time = now - stamp <= max(allowed_delay(self._settings, self.sensor), DRIVER_DELAY)
            overtaken = pose_set_at is not None and stamp <= pose_set_at and is_in_time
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
