"""The hypothesis that the robot stands still, tested at each reading against the noise that its sensors show.

While it holds, the rates are kept back and not thrown away. They count as a gyro's bias only after a further block of
rest has followed them, and are given back as motion if the test fails before that.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core.records import SECOND
from rolf_ros.core.rolf.prediction.channels import (
    ACCELERATION,
    FORWARD,
    LEAST_NOISE,
    YAW_RATE,
    Channel,
    ChannelKey,
    Channels,
    measured,
)

Bias = Callable[[ChannelKey], tuple[float, float]]  # of a gyro's axis: the estimate, and its deviation


class Rest(NamedTuple):
    """The channels as they were when it began, and at the start of its last two blocks."""

    start: Channels
    older: Channels
    newer: Channels
    block: int  # stamp at which the newer block began
    standing: bool = False  # it has lasted long enough for the pose to be held
    from_the_start: bool = False
    settled: bool = False  # it has taught the bias

    def is_due(self, stamp: int) -> bool:
        """Whether a block has ended. Half of one is enough to start holding the pose."""
        return stamp - self.block >= tuned.REST_BLOCK * SECOND / (1 if self.standing else 2)


def begun(channels: Channels, stamp: int, standing: bool = False, from_the_start: bool = False) -> Rest:
    return Rest(channels, channels, channels, stamp, standing, from_the_start)


def including(rest: Rest, channels: Channels, keys: Iterable[ChannelKey]) -> Rest:
    """With a mark just before the first reading of any channel that is new."""
    new = {key: channels[key]._replace(count=0, total=0.0, power=0.0) for key in keys if channels[key].count == 1}
    if not new:
        return rest
    return rest._replace(start={**rest.start, **new}, older={**rest.older, **new}, newer={**rest.newer, **new})


def holds(rest: Rest, channels: Channels, keys: Iterable[ChannelKey], bias: Bias) -> bool:
    """Whether the newest readings of those channels still fit."""
    limit = tuned.CLEARLY if rest.standing else tuned.CLEARLY / 2
    for key in keys:
        channel = channels[key]
        if channel.quantity >= ACCELERATION or channel.frozen:
            continue
        sigma, (overall, count) = deviation(channel), mean(channel, rest.start[key])
        recent, recent_count = mean(channel, rest.newer[key])
        level, level_count, expected, allowed = 0.0, float('inf'), 0.0, 0.0
        steady = sigma if key[1] == 'gyro' else scatter(channel, rest.start[key])
        if key[1] == 'gyro':  # a steady reading is a bias, and a change of it is a turn
            level, level_count = mean(rest.newer[key], rest.start[key]) if count > recent_count else (overall, count)
            expected, unsure = (overall, 0.0) if rest.settled else bias(key)
            allowed = 3 * unsure
            if not (rest.from_the_start or wheels_beside(channel, channels)):
                allowed = min(allowed, tuned.GYRO_BIAS / 2)  # more could be a slow turn on the spot
        if (
            abs(channel.raw - level) > tuned.CLEARLY * sigma * (1 + 1 / level_count) ** 0.5
            or abs(recent - level)
            > min(limit * sigma, 3 * tuned.POOR_RATE) * (1 / recent_count + 1 / level_count) ** 0.5
            or abs(overall - expected) > allowed + limit * steady / count**0.5
        ):
            return False
    return True


def is_witnessed(channels: Channels, stamp: int) -> bool:
    return {FORWARD, YAW_RATE} <= measured(channels, stamp)


def kept_back(rest: Rest, channels: Channels) -> Channels:
    """For each channel, the mark since which its readings are motion after all.

    Wheels may have crawled so slowly that only their sum over the whole rest shows it.
    """

    crawled = set()
    for key, channel in channels.items():
        overall, count = mean(rest.older[key], rest.start[key])
        if key[1] != 'gyro' and abs(overall) * count**0.5 > tuned.CLEARLY / 3 * scatter(channel, rest.start[key]):
            crawled.add(channel.quantity)
    quantities = {key: channels[key].quantity for key in rest.older if channels[key].quantity < ACCELERATION}
    return {key: (rest.start if quantity in crawled else rest.older)[key] for key, quantity in quantities.items()}


def hidden_turn(channel: Channel, mark: Channel) -> float:
    """The share of the wheels' mean turn rate at rest that is a turn, and not their noise.

    It is the posterior mean, under a prior that is mostly zero and otherwise as wide as a gyro's bias.
    """
    overall, count = mean(channel, mark)
    variance = scatter(channel, mark) ** 2 / max(count, 1)
    gain = tuned.GYRO_BIAS**2 / (tuned.GYRO_BIAS**2 + variance)
    odds_against = math.exp(-gain * overall**2 / variance / 2) / (tuned.HIDDEN_TURN * math.sqrt(1 - gain))
    return gain / (1 + odds_against)


def scatter(channel: Channel, mark: Channel) -> float:
    """The deviation of its readings since the mark. The noise of slow wheels is mixed up with their manoeuvres."""
    overall, count = mean(channel, mark)
    if count < 3:
        return deviation(channel)
    shown = max((channel.power - mark.power) / count - overall**2, LEAST_NOISE) ** 0.5
    return min(deviation(channel), float(shown) * (1 + tuned.CLEARLY / count))


def mean(channel: Channel, mark: Channel) -> tuple[float, int]:
    """Of the readings since the mark; and their number."""
    count = channel.count - mark.count
    return (channel.total - mark.total) / max(count, 1), count


def deviation(channel: Channel) -> float:
    return float(min(max(channel.noise, LEAST_NOISE) ** 0.5, tuned.POOR_RATE))


def wheels_beside(gyro: Channel, channels: Channels) -> ChannelKey | None:
    """The live channel of another kind that measures the same turn rate."""
    alike = (key for key, each in channels.items() if each.quantity == gyro.quantity and each.is_live(gyro.stamp))
    return next((key for key in alike if key[1] != 'gyro'), None)
