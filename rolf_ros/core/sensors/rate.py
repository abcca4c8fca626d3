"""Sensors of rates. Most of their readings only join the sums that drive the next prediction."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

from rolf_ros.core.bank.branching import Branches, Evidence
from rolf_ros.core.bank.gain_mask import gain_mask
from rolf_ros.core.bank.kalman import Residual, residual_of
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import SPEED_NOISE_SCALE, Structure
from rolf_ros.core.constants import (
    BELIEVED,
    GAP_PERIODS,
    LEAST_MOTION,
    LONGEST_INERTIAL_STEP,
    LONGEST_STEP,
    LONGEST_TURN,
    MISSED_PERIODS,
    SLOW_PERIOD,
    SPEED_POOL_TIME,
    SURPRISE,
)
from rolf_ros.core.motion.channels import first_channel, is_frozen, next_channel
from rolf_ros.core.motion.models import Inertial
from rolf_ros.core.motion.prediction import PROCESS_NOISE
from rolf_ros.core.motion.preintegration import Axis, Channel, Linear, Preintegrator, RateSource, as_believed
from rolf_ros.core.motion.rest import Rest, begins, give_back, set_rest
from rolf_ros.core.records import (
    ACCELERATION,
    ROLL_RATE,
    SECOND,
    Measurement,
    Observation,
    RateError,
    Stamp,
    Update,
)
from rolf_ros.core.recovery.placing import OPEN
from rolf_ros.core.sensors import pooling, rate_update, tilt, zeros
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Quaternion, Transform, rows_of
from rolf_ros.maths.matrices import Jacobian, Vector
from rolf_ros.schema import QUANTITIES

_SLOW_PERIOD = round(SLOW_PERIOD * SECOND)
_LEAST_SHARE = 0.25  # of a rate that a sensor's axes must see
_FAR_OFF = 100.0  # times the squared innovation of a first reading, added to its prior


class ChannelUpdate:
    """One reading, as its channels took it."""

    def __init__(self, rates: Preintegrator, stamp: Stamp) -> None:
        self.rates = rates  # a copy of the preintegrator, with those channels
        self.numbers: list[int] = []
        self.channels: list[Channel] = []
        self.lasts: list[Channel | None] = []  # each as it was
        self.since = stamp  # the oldest of their stamps; 0 if any is new
        self.latest: Stamp = 0  # and the newest


class Rate(Sensor):
    BLOCK: ClassVar[str] = 'twist'  # of the state, and of a message
    FIRST_RATE: ClassVar[int] = 0  # that its axes are about
    THRESHOLD: ClassVar[str] = 'twist'
    DRIVES: ClassVar[bool] = True  # fast readings drive the prediction
    CORRECTS_SPEED: ClassVar[bool] = False  # where an accelerometer drives that instead

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        Sensor.__init__(self, structure, source, number)
        self._settings: Any = None
        self._walks: list[float] = []  # the variance that each rate gains in a second, under those settings

    # What a kind of rate sensor says of itself

    def linearised(self, x: Vector, reading: Measurement, gravity: float) -> Linear:
        """The form in which it drives the prediction. The state's acceleration includes `gravity`."""
        raise NotImplementedError

    def allow_for_tilt(self, linear: Linear, x: Vector, reading: Measurement) -> None:
        """Add the columns of an IMU's tilt to that form."""
        tilt.add_to_rates(self, linear, x, reading)

    def describe(self, of: Axis) -> None:
        """Fill in the calibration of a new channel."""

    def inertial_of(self, reading: Measurement) -> Inertial | None:
        return None

    def less_gravity(self, reading: Measurement, gravity: float) -> Measurement:
        """With the gravity that the acceleration in the state does not include already."""
        return reading

    def start(self, state: FilterState, reading: Measurement) -> None:
        """At its first reading."""

    def needs_clone(self, state: FilterState, reading: Measurement) -> bool:
        """Asked only of a reading that comes with its own pose."""
        return False

    def bridge_gap(self, state: FilterState, reading: Measurement, since: Stamp) -> bool:
        """Fuse that pose, if there has been a gap `since` the last reading. Says whether it did."""
        return False

    # The step

    def collect(self, state: FilterState, record: StepRecord) -> None:
        reading = record.reading
        stamp: Stamp = reading.stamp
        if state.stamp < state.rates.due < stamp:  # only now, so that all that came with that stamp has shared one step
            state.predict(state.rates.due)
        gain = self._share_let_through(state, record) if record.is_hooked else 1.0
        sends_zeros = self.CORRECTS_SPEED and self.model.accelerates and zeros.are_false(state, self, reading)
        news = self._hear(state, reading, gain, sends_zeros)
        record.settle(self._outcome(state, record, news))

        kept_back = self._test_rest(state, news, stamp)
        # Two readings that are far apart cannot be joined by a line. The later is then a measurement of the rate.
        if not news.since or stamp - news.since > _SLOW_PERIOD or not self.DRIVES:
            self._fuse_as_measurement(state, record, news, kept_back)
        else:
            self._join_sums(state, reading, news, bool(kept_back))
        self._plan_next_step(state, news, kept_back, stamp)
        if self.CORRECTS_SPEED and self.model.accelerates and news.since:
            self._pass_on_speeds(state, record, news)

    def _join_sums(self, state: FilterState, reading: Measurement, news: ChannelUpdate, ends_rest: bool) -> None:
        """The bank first catches up if a rest ends here, or if the reading's own pose is to be cloned."""
        has_path = reading.path is not None
        catches_up = ends_rest or (has_path and self.needs_clone(state, reading))
        if catches_up:
            state.predict(reading.stamp)
        _take(state.rates, news.rates)
        if catches_up and has_path:
            self.bridge_gap(state, reading, reading.stamp)

    def _fuse_as_measurement(
        self, state: FilterState, record: StepRecord, news: ChannelUpdate, kept_back: dict[int, Channel]
    ) -> None:
        reading = record.reading
        state.predict(reading.stamp)
        _take(state.rates, news.rates)
        state.rates.marks = state.rates.channels
        is_gap = reading.stamp - news.since > MISSED_PERIODS * news.channels[0].period * SECOND
        if news.since and (is_gap or reading.path is not None):  # its sums do not span that, or its pose does
            for number in news.numbers:
                kept_back.pop(number, None)
        self.measure(state, record, news, kept_back)

    def _share_let_through(self, state: FilterState, record: StepRecord) -> float:
        """The share of its Kalman gain that the reading keeps with a caller's R / ω²."""
        record.is_hooked = False
        reading = self.less_gravity(record.reading, state.rates.inertial(record.reading.stamp).gravity)
        omega2 = state.predict(reading.stamp, reading, self)
        last = state.rates.channel(self.number, reading.axes[0])
        if last is None:  # a first reading has nothing to be held against
            return 1.0
        record.omega2 = omega2
        leader = state.bank.leader()
        residual: Residual = residual_of(self.residual(leader.x.array(), reading))
        walk = self._walk(state, last, reading.stamp) * residual.R.height
        predicted = max(residual.H.sandwich(leader.Sigma).trace(), walk)
        noise = residual.R.trace()
        return min(1.0, omega2 * (predicted + noise) / (omega2 * predicted + noise))

    def _walk(self, state: FilterState, last: Channel, stamp: Stamp) -> float:
        """The variance that the channel's rate has gained since then."""
        settings = state.context.settings
        if settings is not self._settings:
            self._settings = settings
            self._walks = []
            for name in QUANTITIES[2:]:
                self._walks += getattr(settings.process_noise, name) or getattr(PROCESS_NOISE, name)
        return self._walks[last.of.rate] * (stamp - last.stamp) / 1e9

    def _hear(self, state: FilterState, reading: Measurement, gain: float, sends_zeros: bool) -> ChannelUpdate:
        before = state.rates
        news = ChannelUpdate(before.copy(), reading.stamp)
        channels = list(before.channels)
        heard = before.sources.get(self.number)
        numbers: dict[int, int] = {} if heard is None else heard.numbers
        stride = len(reading.values) + 1
        for axis in reading.axes:
            raw: float = reading.values[axis]
            stated: float = reading.covariance[axis * stride]
            last: Channel | None = None
            if axis in numbers:
                last = channels[numbers[axis]]
                channel = next_channel(last, reading.stamp, raw, stated, gain)
                channel.frozen = channel.repeats > 0 and is_frozen(channel, last, before.channels)
                if raw == 0.0 and axis < ROLL_RATE and self.CORRECTS_SPEED:
                    channel.frozen = sends_zeros
                channels[numbers[axis]] = channel
                news.since = min(news.since, last.stamp)
                news.latest = max(news.latest, last.stamp)
            else:
                channel = first_channel(self._axis(axis, reading.mount.rotation), reading.stamp, raw, stated)
                numbers = {**numbers, axis: len(channels)}
                channels.append(channel)
                news.since = 0
            news.numbers.append(numbers[axis])
            news.channels.append(channel)
            news.lasts.append(last)
        news.rates.channels = channels
        news.rates.sources = dict(before.sources)
        news.rates.sources[self.number] = RateSource(reading, numbers, self.inertial_of(reading))
        return news

    def _axis(self, axis: int, mount: Quaternion) -> Axis:
        direction = [row[axis % 3] for row in rows_of(mount)]  # in the base frame
        sizes = [abs(each) for each in direction]
        nearest = sizes.index(max(sizes))
        rate = self.FIRST_RATE + axis - axis % 3 + nearest
        of = Axis(self.source.input, self.number, axis, rate, round(direction[nearest]))
        of.drives = self.DRIVES
        self.describe(of)
        return of

    def _outcome(self, state: FilterState, record: StepRecord, news: ChannelUpdate) -> Update:
        """The innovation of a rate that drives the prediction is its change since the last reading."""
        weight = record.omega2
        record.omega2 = 1.0
        outcome = 'fused' if weight >= BELIEVED else 'outlier'
        changes = []
        variances = []
        noise_scale = 0.0
        was_overruled = False
        for i, channel in enumerate(news.channels):
            last = news.lasts[i]
            variance = 2.0 * max(channel.stated, channel.noise)
            changes.append(0.0 if last is None else channel.raw - last.value)
            variances.append(variance if last is None else variance + self._walk(state, last, channel.stamp))
            noise_scale = max(noise_scale, channel.noise / channel.stated)
            was_overruled = was_overruled or (last is not None and last.overruled)
            if channel.frozen or channel.overruled:
                outcome = 'frozen' if channel.frozen else 'outlier'
                weight = 0.0
        if weight < BELIEVED or was_overruled:
            record.rate_error = _worst_error(news)
        return Update(record.reading, outcome, weight, 1.0, changes, variances, noise_scale)

    def _test_rest(self, state: FilterState, news: ChannelUpdate, stamp: Stamp) -> dict[int, Channel]:
        """If a hold has just ended, returns the marks since which motion is given back."""
        rates = news.rates
        rest: Rest | None = rates.rest
        if rest is None:
            if begins(rates.channels, news.numbers):
                set_rest(rates, Rest(rates.channels, stamp, False, False))
            return {}
        rest = rest.including(rates.channels)
        holds = not rest.is_due(stamp) or rates.could_show_motion(stamp)
        for number in news.numbers:
            holds = holds and rest.fits(number, rates.channels, state.bank.leader())
        set_rest(rates, rest if holds else None)
        return rest.kept_back(rates.channels) if rest.standing and not holds else {}

    def measure(
        self, state: FilterState, record: StepRecord, news: ChannelUpdate, given_back: dict[int, Channel]
    ) -> None:
        """Fuse a reading that cannot drive the prediction. The bank has been brought up to it."""
        reading = record.reading
        age = (reading.stamp - news.latest) / SECOND / 2 if news.latest else 0.0  # when the rate changed, on average
        if age > max(state.context.settings.coasting_limit, GAP_PERIODS * news.channels[0].period):
            age = 0.0  # the speed read after a silence must not be taken to have lasted through it
        if reading.path is not None and self.bridge_gap(state, reading, news.latest or reading.stamp):
            age = 0.0
        if not news.latest:
            self.start(state, reading)

        speeds = state.rates.inertial(reading.stamp).speeds
        wanted = []
        for i, channel in enumerate(news.channels):
            if channel.of.rate in speeds:
                is_wanted = channel.count == 1  # the later ones are for the bank to weigh
            else:
                is_wanted = channel.of.rate >= ACCELERATION or not (
                    state.rates.standing or news.numbers[i] in given_back
                )
            if is_wanted:
                wanted.append(channel)
        self.update_with(state, record, reading, wanted, age, news.latest)

    def update_with(
        self,
        state: FilterState,
        record: StepRecord,
        reading: Measurement,
        wanted: list[Channel],
        age: float,
        since: Stamp,
    ) -> None:
        channels = [channel for channel in wanted if not (channel.frozen or channel.overruled)]
        if not channels:
            return
        believed = self.less_gravity(as_believed(reading, channels), state.rates.inertial(reading.stamp).gravity)
        e, variances = rate_update.fuse(state, self, believed, channels, age, since)
        assert record.update is not None
        if len(channels) == len(reading.axes) and record.update.weight == 1.0:
            record.update = record.update._replace(innovation=e, variances=variances)

    def observations(self, state: FilterState, reading: Measurement, trust: rate_update.Trust) -> list[Observation]:
        """For `rate_update.fuse`: one for each hypothesis."""
        return [self.residual(hypothesis.x.array(), reading) for hypothesis in state.bank.hypotheses]

    def _plan_next_step(
        self, state: FilterState, news: ChannelUpdate, kept_back: dict[int, Channel], stamp: Stamp
    ) -> None:
        rates = state.rates
        rest: Rest | None = rates.rest
        if kept_back:
            give_back(rates, kept_back)
            state.predict(stamp)
        elif rest is not None and rest.is_due(stamp):
            state.predict(stamp)
            set_rest(rates, rest.next_block(state.bank, rates.channels, state.stamp))
        else:
            turn_rate = 0.0
            for channel in news.channels:
                if ROLL_RATE <= channel.of.rate < ACCELERATION:
                    turn_rate += abs(channel.value)
            longest: float = LONGEST_INERTIAL_STEP if self.model.accelerates else LONGEST_STEP
            elapsed = stamp - state.stamp
            if elapsed >= longest * SECOND or elapsed * turn_rate >= LONGEST_TURN * SECOND:
                rates.due = stamp

    def note_coverage(self, state: FilterState, reading: Measurement) -> None:
        """A frozen axis measures nothing. But some wheels repeat their last small value for as long as they stand."""
        axes = []
        for axis in reading.axes:
            channel = state.rates.channel(self.number, axis)
            if (
                channel is None
                or not channel.frozen
                or (not channel.of.is_gyro() and 0.0 < abs(channel.raw) <= LEAST_MOTION)
            ):
                axes.append(axis)
        Sensor.note_coverage(
            self, state, reading if len(axes) == len(reading.axes) else reading._replace(axes=tuple(axes))
        )

    # Beside an accelerometer, which drives the velocity, speeds correct it. The bank judges which of the two errs.

    def _pass_on_speeds(self, state: FilterState, record: StepRecord, news: ChannelUpdate) -> None:
        """Only steady speeds are pooled: the mean over part of a stride is not the speed in the middle of it."""
        speeds = state.rates.inertial(record.reading.stamp).speeds
        channels = []
        covariance = [0.0] * 36
        is_steady = True
        for channel in news.channels:
            if channel.of.rate in speeds and not (channel.frozen or channel.overruled):
                channels.append(channel)
                variance = channel.variance(True)
                covariance[7 * channel.of.axis] = variance
                is_steady = is_steady and math.fabs(channel.value - channel.smooth) < SURPRISE * math.sqrt(variance)
        if channels:
            believed = as_believed(record.reading, channels)
            record.reading = believed._replace(values=list(believed.values), covariance=covariance)
            record.is_settled = False
            pooling.pool(state, self.number, record, SPEED_POOL_TIME if is_steady else 0.0)

    def scales_of(self, axes: tuple[int, ...]) -> list[int]:
        return [SPEED_NOISE_SCALE] * len(axes)

    def gain_mask(self, state: FilterState, reading: Measurement) -> Jacobian:
        """Only in space does a speed show the tilt, and so a gyro's bias."""
        return gain_mask(state.bank, self.model.dimensions == 3, self.blind_to(state, reading))

    def remember(self, state: FilterState, record: StepRecord, evidence: Evidence, branches: Branches) -> None:
        inflation = self.note_outcome(state, record, evidence, branches).inflation
        assert record.update is not None
        record.settle(record.update._replace(inflation=inflation))

    # Under the exact methods

    def start_exact(self, method: Any, state: FilterState, record: StepRecord) -> Sequence[int]:
        new = [axis for axis in record.reading.axes if (self.BLOCK, axis) not in state.placed]
        if new:
            state.placed |= {(self.BLOCK, axis) for axis in new}
        return new

    def opening(self, observation: Observation, rows: list[int]) -> Array | float:
        basis = self.model.basis(self.BLOCK)
        directions = observation.H[rows] @ basis.T @ basis
        variances = OPEN * observation.R.diagonal()[rows] + _FAR_OFF * observation.e[rows] ** 2
        return (directions.T * variances) @ directions  # type: ignore[no-any-return]

    def angle_rows(self, reading: Measurement) -> list[int]:
        return []

    def move_odom(self, state: FilterState, before: Transform) -> bool:
        if state.odom is not None:
            state.odom = state.odom.moved(before, self.model.pose_at(state.bank.leader().x))
        return True


def rates_in_base(reading: Measurement) -> frozenset[int]:
    """The axes of the base's twist, or of its acceleration, that the reading's axes see."""
    R = rows_of(reading.mount.rotation)
    shares = [0.0] * 6
    for axis in reading.axes:
        for i in range(3):
            shares[axis - axis % 3 + i] += R[i][axis % 3] ** 2
    return frozenset([rate for rate in range(6) if shares[rate] > _LEAST_SHARE])


def _take(rates: Preintegrator, heard: Preintegrator) -> None:
    rates.channels = heard.channels
    rates.sources = heard.sources
    rates.rest = heard.rest
    rates.standing = heard.standing


def _worst_error(news: ChannelUpdate) -> RateError:
    worst = RateError(-1.0, 0, False)
    confirms = False
    for i, channel in enumerate(news.channels):
        last = news.lasts[i]
        size = abs(channel.raw if channel.frozen else channel.raw - channel.value)
        if size > worst.size:
            worst = RateError(size, channel.of.axis, False)
        if last is not None and last.overruled and abs(channel.raw - last.raw) < abs(channel.raw - last.value):
            confirms = True
    return worst._replace(confirms=confirms)
