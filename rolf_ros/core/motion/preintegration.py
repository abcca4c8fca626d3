"""The rates that have been read since the bank's last step, as the input u of the next prediction.

Each axis of each rate sensor is a channel, which keeps running sums. Redundant channels are weighed together.

The sums follow the trapezoid rule, so the bank need only move at a fix, or after `LONGEST_STEP` or `LONGEST_TURN`. With
ȳ the channels' means over the step, and C the columns of their H for the rates in the state:

    dᵢ = rᵢ T + TWIST_NOISE T² / 12 + (sᵢ uᵢ)²      the variance that a second of channel i adds
    K  = (Cᵀ W C)⁻¹ Cᵀ W,   W = diag(1 / d)
    x  ← f(x + K (ȳ − H x))                         then K sets the rates to the last readings

T is the period, r the larger of the stated and the observed variance, and u the size of the rate. Its error of scale s
is `GYRO_SCALE`, `WHEEL_SCALE`, or `WRONG_SCALE` for an odometer's turns. A gyro thus outweighs the wheels in a turn. A
rate that nothing measures stays constant, or follows `control`.
"""

from collections.abc import Sequence
from typing import Any

from rolf_ros.core.bank.structure import SPEED_NOISE_SCALE, Structure
from rolf_ros.core.constants import (
    CAUTION,
    GATE,
    LEAST_MOTION,
    LEAST_RATE_VARIANCE,
    MOST_RATE_VARIANCE,
    POOR_RATE,
    SLOW_PERIOD,
    SMOOTHING_TIME,
    TWIST_NOISE,
)
from rolf_ros.core.motion.low_pass import LowPass
from rolf_ros.core.motion.models import ABSENT, NO_ACCELEROMETER, Inertial, Model
from rolf_ros.core.records import ACCELERATION, FORWARD, RATES, ROLL_RATE, SECOND, YAW_RATE, Measurement, Stamp
from rolf_ros.maths.matrices import Matrix, Vector

INSTANT = 1e-6  # s; what a rate says of the past is applied over at least this long
# Weights of the speeds, turn rates and accelerations already in the state, over that of the least trusted reading. They
# only decide what the readings leave open: a speed measured off centre is then taken for a speed, and not for a turn.
_HELD = (1e-7, 1e-5, 1e-7)
_POOR_VARIANCE = POOR_RATE**2
_GATE_SQUARED = GATE**2


class Linear:
    """A reading of rates as y = H x, near some state and at its attitude."""

    def __init__(self, rows: int, states: int) -> None:
        self.y = Vector(rows)
        self.H = Matrix(rows, states)


class Axis:
    """What never changes of a channel."""

    def __init__(self, owner: str, source: int, axis: int, rate: int, sign: float) -> None:
        self.owner = owner  # the input
        self.source = source
        self.axis = axis  # of the sensor
        self.rate = rate  # the one of the base that is nearest to this axis
        self.sign = sign  # of the axis along that one
        self.kappa: int = ABSENT  # the entry κ by which it is corrected: true = (1 + κ) reading
        self.bias: int = ABSENT  # the entry of a gyro's bias, which is what it reads at rest
        self.unsteadiness = 0.0  # the variance of its scale from one manoeuvre to the next
        self.drives = True  # it may drive the prediction, which an increment does not

    def is_gyro(self) -> bool:
        return self.bias >= 0


class Channel:
    """It is replaced at each reading, by `channels.py`. The sums run from the first reading, so the difference of two
    channels describes the time between them."""

    def __init__(self, of: Axis, stamp: Stamp, raw: float, stated: float, low_pass: LowPass) -> None:
        self.of = of
        self.stamp = stamp
        self.raw = raw  # as it was read
        self.value = raw  # as it is believed
        self.stated = stated  # variance
        self.noise = 0.0  # variance, as observed
        self.period = 1.0  # s
        self.change = 0.0  # of the value, at the last reading
        self.smooth = 0.0  # the value's mean over about a second
        self.low_pass = low_pass  # of the value, for the published twist
        self.count = 0
        self.total = 0.0  # of the values
        self.power = 0.0  # the sum of their squares
        self.integral = 0.0  # by the trapezoid rule
        self.squares = 0.0  # of the intervals: the integral's variance for a unit of noise
        self.roughness = 0.0  # the integral's variance from what may have happened between readings
        self.repeats = 0
        self.reversals = 0  # of direction, in the last run without a repeat
        self.overruled = False  # no robot could have done what it read
        self.frozen = False
        self.last_nonzero = raw  # the last reading that differed from zero, or 0 if it was only a repeat
        self.withheld = 0.0  # variance of the value, from what a caller's W has kept out
        self.live_until = stamp

    def is_live(self, stamp: Stamp) -> bool:
        return stamp <= self.live_until and not self.frozen

    def is_slow(self) -> bool:
        return self.period > SLOW_PERIOD

    def is_moving(self) -> bool:
        """Whether it reads more than its own noise."""
        noise: float = _GATE_SQUARED * max(min(self.noise, _POOR_VARIANCE), LEAST_RATE_VARIANCE)
        return self.value * self.value > noise or self.smooth * self.smooth > noise * self.period / (
            2 * SMOOTHING_TIME + self.period
        )

    def shows_scale(self) -> bool:
        """A regression on noise, or on a small offset at rest, would shrink its scale to nothing."""
        return abs(self.value) > LEAST_MOTION and self.is_moving()

    def shown_noise(self) -> float:
        """The second differences of a slow sensor show motion, and not noise."""
        return 0.0 if self.is_slow() else self.noise

    def variance(self, is_learned: bool) -> float:
        """Of one reading. Where its scale is learned, a cautious variance need not be taken at its word."""
        most: float = max(CAUTION * self.noise, _POOR_VARIANCE) if is_learned else MOST_RATE_VARIANCE
        return max(min(self.stated, most), self.shown_noise())

    def density(self, size: float) -> float:
        """The variance that a second of this channel adds to its integral: how little it deserves to be trusted.

        An error of scale is the same in every reading of that size, and so does not average out.
        """
        white = max(self.stated, self.shown_noise()) * self.period
        missed = TWIST_NOISE * self.period * self.period / 12
        return max(white + missed + self.withheld + self.of.unsteadiness * size * size, LEAST_RATE_VARIANCE)


class RateSource:
    """One source of rates."""

    def __init__(self, reading: Measurement, numbers: dict[int, int], inertial: Inertial | None) -> None:
        self.reading = reading  # its last
        self.numbers = numbers  # of its channels, by its axis
        self.inertial = inertial  # if it is an accelerometer


class RateRow:
    """A channel that has a say in a prediction."""

    def __init__(self, channel: Channel, mark: Channel, stamp: Stamp) -> None:
        self.channel = channel
        self.mark = mark
        self.is_new = channel.count != mark.count  # or else it only has its say in the weights
        self.last = 0.0  # the y of its last reading
        self.mean = channel.value  # from the mark until the stamp
        self.span = 0.0  # s that the mean stands for
        if self.is_new:
            elapsed = (channel.stamp - mark.stamp) / 1e9
            held = (stamp - channel.stamp) / 1e9
            old = min(channel.period, elapsed) / 2  # by the trapezoid rule, the reading at the mark stands for this
            self.span = elapsed - old + held
            if self.span > 1e-7:
                self.mean = (channel.integral - mark.integral - mark.value * old + channel.value * held) / self.span


class RateInput:
    """The residuals y − H x of each channel's mean over the step, and then those of each one's last reading.

    A mean counts for less where the new readings cover only a part of the step.
    """

    def __init__(self, count: int, structure: Structure) -> None:
        self.count = count
        self.y = Vector(2 * count)
        self.H = Matrix(2 * count, structure.size)
        self.J = self.H  # as H, but with no slope by a scale whose channel reads only noise
        self.K = Matrix(len(structure.rates), count)  # the weighted least-squares gain on the rates in the state
        self.covered = Matrix(0, 0)  # projects onto the rates that the readings leave no doubt about
        self.scales: list[int] = []  # of each channel's noise
        self.variances = Vector(2 * count)  # that those multiply
        self.unscaled = Vector(2 * count)


class Preintegrator:
    """Its lists and dictionaries are replaced and never changed, so that a copy may share them."""

    def __init__(self) -> None:
        self.channels: list[Channel] = []
        self.marks = self.channels  # the channels as far as the bank has taken them
        self.sources: dict[int, RateSource] = {}
        self.rest: Any = None  # a `Rest`, while one is being tested
        self.standing = False  # that has lasted long enough for the pose to be held
        self.due: Stamp = 0  # up to which the rates have been averaged for as long as is safe

    def copy(self) -> 'Preintegrator':
        other = Preintegrator()
        other.channels = self.channels
        other.marks = self.marks
        other.sources = self.sources
        other.rest = self.rest
        other.standing = self.standing
        other.due = self.due
        return other

    def has_news(self) -> bool:
        return self.marks is not self.channels

    def channel(self, source: int, axis: int) -> Channel | None:
        heard = self.sources.get(source)
        if heard is None or axis not in heard.numbers:
            return None
        return self.channels[heard.numbers[axis]]

    def live(self, rate: int, stamp: Stamp) -> Channel | None:
        """The first live channel of that rate."""
        for channel in self.channels:
            if channel.of.rate == rate and channel.is_live(stamp):
                return channel
        return None

    def measures(self, rate: int, stamp: Stamp) -> bool:
        return self.live(rate, stamp) is not None

    def measures_a_speed(self, stamp: Stamp) -> bool:
        for channel in self.channels:
            if channel.of.rate < ROLL_RATE and channel.is_live(stamp):
                return True
        return False

    def could_show_motion(self, stamp: Stamp) -> bool:
        """Without that, silence is no rest."""
        return self.measures(FORWARD, stamp) and self.measures(YAW_RATE, stamp)

    def travels(self, stamp: Stamp, off_centre: bool) -> bool:
        """Whether the odometry says that the base moves, or a point that is off its centre."""
        for channel in self.channels:
            swings = off_centre and channel.of.rate == YAW_RATE and abs(channel.value) > LEAST_MOTION
            if (channel.of.rate < ROLL_RATE or swings) and channel.is_live(stamp) and channel.is_moving():
                return True
        return False

    def inertial(self, stamp: Stamp) -> Inertial:
        """The axes of the first live accelerometer."""
        for heard in self.sources.values():
            if heard.inertial is not None and self._is_live(heard, stamp):
                return heard.inertial
        return NO_ACCELEROMETER

    def _is_live(self, heard: RateSource, stamp: Stamp) -> bool:
        for axis in heard.reading.axes:
            channel = self.channels[heard.numbers[axis]]
            if not channel.is_live(stamp):
                return False
        return True

    def rate_input(
        self, structure: Structure, sensors: Sequence[Any], x: Vector, stamp: Stamp, dt: float, inertial: Inertial
    ) -> RateInput | None:
        """What has been read between the marks and `stamp`, which is `dt` after the last step. `x` is the leader's."""
        rows: list[RateRow] = []
        slopes: list[Matrix] = []
        has_news = False
        for source, heard in self.sources.items():
            own = self._rows_of(heard, stamp, inertial)
            if own:
                slopes.append(_linearise(sensors[source], x, heard.reading, own, inertial))
            for row in own:
                rows.append(row)
                has_news = has_news or row.is_new
        if not has_news:
            return None
        return _weighed(structure, x, rows, _stacked(slopes, len(rows)), stamp, max(dt, INSTANT))

    def _rows_of(self, heard: RateSource, stamp: Stamp, inertial: Inertial) -> list[RateRow]:
        rows = []
        for axis in sorted(heard.numbers):
            number = heard.numbers[axis]
            channel = self.channels[number]
            if channel.frozen or not channel.of.drives or channel.of.rate in inertial.speeds:
                continue
            if self.standing and channel.of.rate < ACCELERATION:
                continue
            row = RateRow(channel, self.marks[number], stamp)
            if row.is_new or (channel.is_live(stamp) and not channel.is_slow()):
                rows.append(row)
        return rows


def as_believed(reading: Measurement, channels: list[Channel]) -> Measurement:
    """The reading on the axes of those channels, with their values."""
    axes = []
    values = list(reading.values)
    is_as_read = True
    for channel in channels:
        axes.append(channel.of.axis)
        is_as_read = is_as_read and values[channel.of.axis] == channel.value
        values[channel.of.axis] = channel.value
    if is_as_read and tuple(axes) == reading.axes:
        return reading
    return reading._replace(axes=tuple(axes), values=values)


def _linearise(sensor: Any, x: Vector, reading: Measurement, rows: list[RateRow], inertial: Inertial) -> Matrix:
    """Gives each row its y, and returns their H."""
    channels = []
    for row in rows:
        channels.append(row.channel)
    linear: Linear = sensor.linearised(x, as_believed(reading, channels), inertial.gravity)
    if sensor.source.may_be_tilted:  # by the means, since those are what moves the robot
        means = list(reading.values)
        for row in rows:
            means[row.channel.of.axis] = row.mean
        sensor.allow_for_tilt(linear, x, as_believed(reading, channels)._replace(values=means))
    for i, row in enumerate(rows):
        row.last = linear.y.values[i]
    return linear.H


def _stacked(parts: list[Matrix], height: int) -> Matrix:
    first = parts[0]
    stacked = Matrix(height, first.width)
    i = 0
    for part in parts:
        for k in range(part.height):
            stacked.add_row(i, part, k, 1.0)
            i += 1
    return stacked


def _weighed(structure: Structure, x: Vector, rows: list[RateRow], H: Matrix, stamp: Stamp, dt: float) -> RateInput:
    count = len(rows)
    first_rate = structure.robot.pose_size
    C = Matrix(count, len(structure.rates))  # what each channel says of the rates in the state
    sizes = Vector(RATES)  # of each rate, by all accounts, or a reading of zero would always be the surest
    for i, row in enumerate(rows):
        rate = row.channel.of.rate
        expected = 0.0
        for j in range(C.width):
            expected += H.at(i, first_rate + j) * x.values[first_rate + j]
            if rate < ACCELERATION or j >= len(structure.twist):
                C.put(i, j, H.at(i, first_rate + j))
        sizes.values[rate] = max(sizes.values[rate], abs(row.mean), abs(row.channel.value), abs(expected))

    u = RateInput(count, structure)
    weights = Vector(count)
    is_new = Vector(count)
    is_sure = Vector(count)  # fades once a channel has fallen silent
    for i, row in enumerate(rows):
        _fill_in(u, i, row, H, dt, structure.has_fixes)
        weights.values[i] = 1 / row.channel.density(sizes.values[row.channel.of.rate])
        is_new.values[i] = row.is_new
        silent = (stamp - row.channel.stamp) / SECOND - SLOW_PERIOD
        is_sure.values[i] = min(max(1 - silent / dt, 0.0), 1.0)

    u.J = u.H.copy()
    for i, row in enumerate(rows):
        if row.channel.of.kappa >= 0 and not row.channel.shows_scale():
            u.J.put(i, row.channel.of.kappa, 0.0)
            u.J.put(count + i, row.channel.of.kappa, 0.0)
    u.K = least_squares_gain(structure.robot, C, weights).with_columns_scaled(is_new)
    u.covered = u.K.with_columns_scaled(is_sure).product(C)
    return u


def _fill_in(u: RateInput, i: int, row: RateRow, H: Matrix, dt: float, is_learned: bool) -> None:
    channel = row.channel
    last = u.count + i
    share = row.span / dt
    u.y.values[i] = (row.last + row.mean - channel.value) * share
    u.y.values[last] = row.last
    u.H.add_row(i, H, i, share)
    u.H.add_row(last, H, i, 1.0)
    if channel.of.kappa >= 0:
        u.H.put(i, channel.of.kappa, -row.mean * share)

    u.scales.append(SPEED_NOISE_SCALE + channel.of.rate // 3)
    if row.is_new:
        variance = channel.variance(is_learned)
        u.variances.values[i] = variance * (channel.squares - row.mark.squares) / (dt * dt)
        u.variances.values[last] = variance
        u.unscaled.values[i] = (channel.roughness - row.mark.roughness) / (dt * dt)
        u.unscaled.values[last] = channel.withheld


def least_squares_gain(robot: Model, C: Matrix, weights: Vector) -> Matrix:
    """K = (Cᵀ W C)⁻¹ Cᵀ W"""
    weighted = C.transposed().with_columns_scaled(weights)
    normal = weighted.product(C)
    least = weights.values[0]
    for i in range(weights.size):
        least = min(least, weights.values[i])
    for rate, entry in enumerate(robot.rate_entries):
        if entry >= 0:
            normal.row(entry - robot.pose_size)[entry - robot.pose_size] += _HELD[rate // 3] * least
    normal.invert()
    return normal.product(weighted)
