"""The hypothesis that the robot stands still, tested at each reading against the noise that its sensors show.

While it holds, the rates are kept back and not thrown away. They count as a gyro's bias only after a further block of
rest has followed them, and are given back as motion if the test fails before that.

Integrated noise would move a parked robot. So the robot is standing once its speed and turn rate have been consistent
with zero for `REST_ONSET`. Its pose is then held, though fixes can still move it. Rest also ends once the wheels' mean
makes a crawl 99 % likely.
"""

import math

from rolf_ros.core.bank.bank import Bank, Hypothesis
from rolf_ros.core.bank.gain_mask import gain_mask
from rolf_ros.core.bank.kalman import Residual
from rolf_ros.core.constants import (
    CRAWL_GATE,
    DOUBT,
    FEWEST_REST_READINGS,
    GATE,
    HIDDEN_ODDS,
    HIDDEN_RATE,
    LARGEST_REST_RATE,
    LEAST_RATE_VARIANCE,
    NOISE_MEMORY,
    POOR_RATE,
    REST_BLOCK,
    REST_ONSET,
    REST_ONSET_GATE,
    SURPRISE,
    UNWITNESSED_BIAS,
)
from rolf_ros.core.motion.preintegration import Channel, Preintegrator
from rolf_ros.core.records import ACCELERATION, FORWARD, SECOND, Stamp
from rolf_ros.maths.matrices import Matrix, identity_rows, vector_of

_FEWEST_FOR_A_SCATTER = 3


class Rest:
    """The channels as they were when it began, and at the start of its last two blocks. It is never changed."""

    def __init__(self, channels: list[Channel], stamp: Stamp, standing: bool, from_the_start: bool) -> None:
        self.start = channels
        self.older = channels
        self.newer = channels
        self.block = stamp  # at which the newer block began
        self.standing = standing  # it has lasted long enough for the pose to be held
        self.from_the_start = from_the_start
        self.settled = False  # it has taught the bias

    def copy(self) -> 'Rest':
        other = Rest(self.start, self.block, self.standing, self.from_the_start)
        other.older = self.older
        other.newer = self.newer
        other.settled = self.settled
        return other

    def is_due(self, stamp: Stamp) -> bool:
        """Whether a block has ended."""
        return stamp - self.block >= (REST_BLOCK if self.standing else REST_ONSET) * SECOND

    def including(self, channels: list[Channel]) -> 'Rest':
        """With a mark just before the first reading of any channel that is new."""
        if len(channels) == len(self.start):
            return self
        marks = []
        for channel in channels[len(self.start) :]:
            mark = Channel(channel.of, channel.stamp, channel.raw, channel.stated, channel.low_pass)
            marks.append(mark)
        rest = self.copy()
        rest.start = self.start + marks
        rest.older = self.older + marks
        rest.newer = self.newer + marks
        return rest

    def fits(self, number: int, channels: list[Channel], leader: Hypothesis) -> bool:
        """Whether that channel's newest reading, its mean over this block, and its whole mean are those of rest."""
        channel = channels[number]
        if channel.of.rate >= ACCELERATION or channel.frozen:
            return True
        start = self.start[number]
        newer = self.newer[number]
        count = channel.count - start.count
        recent_count = channel.count - newer.count
        overall = _mean(channel, start)
        sigma = _deviation(channel)
        gate: float = GATE if self.standing else REST_ONSET_GATE

        level = 0.0  # what it reads at rest
        level_variance = 0.0  # over that of one reading
        expected = 0.0  # of the whole mean
        allowed = gate * _scatter(channel, start) / math.sqrt(count)
        if channel.of.is_gyro():  # a steady reading is a bias, and a change of it is a turn
            until = newer if count > recent_count else channel
            level = _mean(until, start)
            level_variance = 1 / (until.count - start.count)
            expected = overall if self.settled else leader.x.values[channel.of.bias]
            allowed = gate * sigma / math.sqrt(count) + self._unknown_bias(channel, channels, leader)
        elif count > NOISE_MEMORY and _chance_of_a_crawl(channel, start) > 1 - DOUBT**2:
            return False

        block_gate = min(gate * sigma, LARGEST_REST_RATE)
        return not (
            abs(channel.raw - level) > GATE * sigma * math.sqrt(1 + level_variance)
            or abs(_mean(channel, newer) - level) > block_gate * math.sqrt(1 / recent_count + level_variance)
            or abs(overall - expected) > allowed
        )

    def _unknown_bias(self, gyro: Channel, channels: list[Channel], leader: Hypothesis) -> float:
        if self.settled:
            return 0.0
        allowed = SURPRISE * math.sqrt(max(leader.Sigma.at(gyro.of.bias, gyro.of.bias), 0.0))
        if self.from_the_start or _wheels_beside(gyro, channels) >= 0:
            return allowed
        return min(allowed, UNWITNESSED_BIAS)

    def kept_back(self, channels: list[Channel]) -> dict[int, Channel]:
        """For each channel of the twist, the mark since which its readings are motion after all.

        Wheels may have crawled so slowly that only their sum over the whole rest shows it.
        """
        crawled = set()
        for number, channel in enumerate(channels):
            start = self.start[number]
            older = self.older[number]
            shown = abs(_mean(older, start)) * math.sqrt(older.count - start.count)
            if not channel.of.is_gyro() and shown > CRAWL_GATE * _scatter(channel, start):
                crawled.add(channel.of.rate)
        marks = {}
        for number, channel in enumerate(channels):
            if channel.of.rate < ACCELERATION:
                marks[number] = self.start[number] if channel.of.rate in crawled else self.older[number]
        return marks

    def next_block(self, bank: Bank, channels: list[Channel], stamp: Stamp) -> 'Rest':
        """Begin to hold the pose, or learn the gyros' biases from the block that has now been borne out."""
        if self.standing:
            rest = self.copy()
            rest.settled = self._update_biases(bank, channels)
            rest.older = self.newer
            rest.newer = channels
            rest.block = stamp
            return rest
        for number, channel in enumerate(channels):
            start = self.start[number]
            is_wheels = channel.of.rate == FORWARD and channel.is_live(stamp)
            if is_wheels and channel.count < start.count + FEWEST_REST_READINGS:
                return self
        return Rest(channels, stamp, True, False)

    def _update_biases(self, bank: Bank, channels: list[Channel]) -> bool:
        """What the gyros read in the older block is their bias, less any turn that hides in the noise of the wheels."""
        entries: list[int] = []
        biases: list[float] = []
        variances: list[float] = []
        for number, gyro in enumerate(channels):
            count = self.newer[number].count - self.older[number].count
            if not (gyro.of.is_gyro() and count):
                continue
            bias = _mean(self.newer[number], self.older[number])
            variance = max(gyro.noise, LEAST_RATE_VARIANCE) / count
            beside = -1 if self.from_the_start else _wheels_beside(gyro, channels)
            if beside >= 0:
                wheels = channels[beside]
                turn = _mean(self.newer[beside], self.older[beside]) * _hidden_turn(wheels, self.start[beside])
                bias -= turn * gyro.of.sign * wheels.of.sign
                readings = self.newer[beside].count - self.older[beside].count
                variance += _scatter(wheels, self.start[beside]) ** 2 / max(readings, 1)
            entries.append(gyro.of.bias)
            biases.append(bias)
            variances.append(variance)
        if not entries:
            return False

        H = identity_rows(entries, bank.structure.size)
        R = Matrix(len(entries), len(entries))
        R.add_to_diagonal(vector_of(variances), 1.0)
        residuals = []
        for hypothesis in bank.hypotheses:
            e = vector_of(biases)
            e.add(H.times(hypothesis.x), -1.0)
            residuals.append(Residual(e, H, R))
        bank.correct(residuals, gain_mask(bank), [], [])
        return True


def begins(channels: list[Channel], numbers: list[int]) -> bool:
    """Whether one of those channels has just read no forward speed."""
    for number in numbers:
        channel = channels[number]
        if channel.of.rate == FORWARD and abs(channel.raw) < GATE * _deviation(channel):
            return True
    return False


def set_rest(rates: Preintegrator, rest: Rest | None) -> None:
    rates.rest = rest
    rates.standing = rest is not None and rest.standing


def give_back(rates: Preintegrator, kept_back: dict[int, Channel]) -> None:
    """The next prediction takes the readings since those marks."""
    rates.marks = [kept_back.get(number, mark) for number, mark in enumerate(rates.marks)]


def _chance_of_a_crawl(channel: Channel, mark: Channel) -> float:
    """That wheels which seem to rest have moved since the mark, too slowly for any one reading to show it.

    Tested at every reading, this raises a false alarm no more often than it says, however long the rest.
    """
    variance = _variance_of_mean(channel, mark)
    gain = HIDDEN_RATE**2 / (HIDDEN_RATE**2 + variance)
    likelihood_ratio = math.exp(-gain * _mean(channel, mark) ** 2 / variance / 2) / math.sqrt(1 - gain)
    return 1 / (1 + likelihood_ratio / HIDDEN_ODDS)


def _hidden_turn(channel: Channel, mark: Channel) -> float:
    """The share of the wheels' mean turn rate at rest that is a turn, and not their noise: the posterior mean."""
    return _chance_of_a_crawl(channel, mark) * HIDDEN_RATE**2 / (HIDDEN_RATE**2 + _variance_of_mean(channel, mark))


def _variance_of_mean(channel: Channel, mark: Channel) -> float:
    return _scatter(channel, mark) ** 2 / max(channel.count - mark.count, 1)


def _scatter(channel: Channel, mark: Channel) -> float:
    """The deviation of its readings since the mark. The noise of slow wheels is mixed up with their manoeuvres."""
    count = channel.count - mark.count
    if count < _FEWEST_FOR_A_SCATTER:
        return _deviation(channel)
    variance = (channel.power - mark.power) / count - _mean(channel, mark) ** 2
    shown = math.sqrt(max(variance, LEAST_RATE_VARIANCE))
    return min(_deviation(channel), shown * (1 + GATE / count))


def _mean(channel: Channel, mark: Channel) -> float:
    """Of the readings since the mark."""
    return (channel.total - mark.total) / max(channel.count - mark.count, 1)


def _deviation(channel: Channel) -> float:
    return min(math.sqrt(max(channel.noise, LEAST_RATE_VARIANCE)), POOR_RATE)


def _wheels_beside(gyro: Channel, channels: list[Channel]) -> int:
    """The number of a live channel that measures the same turn rate and is no gyro; or −1."""
    for number, channel in enumerate(channels):
        if channel.of.rate == gyro.of.rate and not channel.of.is_gyro() and channel.is_live(gyro.stamp):
            return number
    return -1
