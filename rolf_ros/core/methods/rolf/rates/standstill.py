"""Telling from wheels and gyro that the robot stands still."""

from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.methods.rolf.rates.channels import CLEARLY, FAST, SLOW, Channel, Channels
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.sensors import NO_ERRORS, SensorErrors
from rolf_ros.core.records import SECOND

_SETTLE = SECOND // 2
_FEWEST_READINGS = 3
_TO_ENTER = 2.5  # standard deviations
_FASTEST = 0.05  # m/s or rad/s; no mean above this is rest, however noisy the sensor
_JOLT = 7.0  # standard deviations of a single reading
_UNNOTICED = 3 * SECOND // 4  # for how long a gentle start may pass for rest


class _Lesson(NamedTuple):
    """What was known of the gyros' biases at one stamp."""

    stamp: int
    biases: Array
    variances: Array


class Rest(NamedTuple):
    since: int | None = None  # when all went quiet
    still: tuple[int, ...] = ()  # the twist entries that are held at zero
    lessons: tuple[_Lesson, ...] = ()  # the last two of this hold; the older one is safe from a gentle start


MOVING = Rest()
PARKED = Rest(-_SETTLE)  # at the start, quiet readings need no time to settle


class Standstill:
    """The test uses the noise that the wheels show, not the one they state, so a slow crawl is not taken for rest."""

    def __init__(self, model: Model, errors: SensorErrors, gyro_biases: list[int]) -> None:
        self._errors, self._biases = errors, gyro_biases
        self._states = {quantity: int(row.argmax()) for quantity, row in enumerate(model.basis('twist')) if row.any()}

    def judge(self, rest: Rest, channels: Channels, stamp: int, x: Array, Sigma: Array) -> Rest:
        limit = CLEARLY if rest.still or rest == PARKED else _TO_ENTER
        quiet, gyros = set(), []
        for key, channel in channels.items():
            if channel.quantity >= 6 or not channel.fresh(stamp):
                continue
            if bias := self._errors.get(key, NO_ERRORS).added:
                gyros.append((channel, bias[0]))
            elif _wheels_rest(channel, limit):
                if channel.readings >= _FEWEST_READINGS:
                    quiet.add(channel.quantity)
            else:
                return MOVING

        # Where no wheel says that the robot is not turning, a slow turn could pass for a bias: allow less.
        allowance = 4.0 if 5 in quiet or (rest == PARKED and 0 not in quiet) else 1.5
        for channel, i in gyros:
            if not _gyro_rests(channel, limit, x.item(i), allowance * max(Sigma.item(i, i), 0.0) ** 0.5):
                return MOVING
            quiet.add(channel.quantity)
        if not {0, 5} <= quiet:
            return rest if rest == PARKED else MOVING
        since = stamp if rest.since is None else rest.since
        if stamp - since < _SETTLE:
            return Rest(since)
        lessons = rest.lessons
        if not lessons or stamp - lessons[-1].stamp >= _UNNOTICED:
            lessons = (*lessons[-1:], _Lesson(stamp, x[self._biases], Sigma.diagonal()[self._biases]))
        return Rest(max(since, 0), tuple(self._states[i] for i in sorted(quiet) if i in self._states), lessons)

    def released(self, rest: Rest, channels: Channels, x: Array, Sigma: Array) -> tuple[Array, Array]:
        """x and Σ when the hold ends.

        The twist is no longer known to be zero, and a vague sensor must not creep up on it. A gentle start is noticed
        late, and its turn has been taken for a bias meanwhile: that is unlearned, or it would bend all that follows.
        """
        Sigma = Sigma.copy()
        for channel in channels.values():
            if (i := self._states.get(channel.quantity)) is not None:
                Sigma[i, i] = max(Sigma[i, i], min(4 * channel.stated, 1.0))
        if not any(each.quantity < 6 and each.change**2 > _JOLT**2 * each.noise for each in channels.values()):
            x, biases, lesson = x.copy(), self._biases, rest.lessons[0]
            x[biases] = lesson.biases
            Sigma[biases, biases] = np.maximum(Sigma[biases, biases], lesson.variances)
        return x, Sigma


def _wheels_rest(channel: Channel, limit: float) -> bool:
    return (
        abs(channel.fast) < _FASTEST * limit / _TO_ENTER
        and channel.fast**2 <= limit**2 * channel.mean_variance(FAST, channel.noise)
        and channel.slow**2 <= CLEARLY**2 * channel.mean_variance(SLOW, channel.noise)
        and channel.value**2 <= _JOLT**2 * max(channel.noise, 1e-8)
    )


def _gyro_rests(channel: Channel, limit: float, bias: float, bias_doubt: float) -> bool:
    noise = max(channel.noise, channel.stated)
    return bool(
        abs(channel.fast - bias) <= limit * channel.mean_variance(FAST, noise) ** 0.5 + bias_doubt
        and abs(channel.value - bias) <= _JOLT * noise**0.5 + bias_doubt
    )
