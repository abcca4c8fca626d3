"""Running statistics of each axis of each rate sensor, taken from its raw readings alone."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from rolf_ros.core.geometry import Transform, to_matrix
from rolf_ros.core.records import SECOND, Measurement

FAST, SLOW = 0.3, 10.0  # s; time constants of the two means
CLEARLY = 5.5  # standard deviations; noise alone should not reach this in hours
_NOISE_MEMORY = 100  # readings
_FIRST_GUESS = 0.03**2  # the most that a sensor's noise is taken to be before it has shown any
_FROZEN_REPEATS, _NOISY_REVERSALS = 5, 20
_QUIET = 1e-4**2  # no reading is taken to be steadier than this


class Channel(NamedTuple):
    quantity: int  # what it measures in the base frame: 0 to 5 the twist, 6 to 8 the acceleration
    sign: float  # of the sensor's axis along that one; 0 if it lies between axes
    stamp: int
    value: float
    stated: float  # variance
    noise: float  # variance, as observed
    period: float = 1.0
    readings: int = 1
    change: float = 0.0
    fast: float = 0.0
    slow: float = 0.0  # since the last clear motion
    changed: int = 0  # stamp of the last change
    repeats: int = 0
    reversals: int = 0  # changes of direction in the last run without a repeat, as only noise makes

    def fresh(self, stamp: int) -> bool:
        return stamp - self.stamp <= max(0.5, 3 * self.period) * SECOND

    def mean_variance(self, time_constant: float, noise: float) -> float:
        """Of the running mean with that time constant."""
        return max(noise, _QUIET) * self.period / (2 * time_constant + self.period)


Channels = Mapping[tuple[str, str, int], Channel]  # by sensor, block and axis


def heard(channels: Channels, measurement: Measurement) -> Channels:
    """The channels after one more twist or acceleration."""
    stamp, sensor, block = measurement.stamp, measurement.sensor, measurement.block
    values, covariance, channels = measurement.values, measurement.covariance, dict(channels)
    for axis in measurement.axes:
        key, value, stated = (sensor, block, axis), values[axis], covariance[axis * (len(values) + 1)]
        if key in channels:
            channels[key] = _next(channels[key], stamp, value, stated)
        else:
            quantity, sign = _nearest_base_axis(block, axis, measurement.mount)
            channels[key] = Channel(quantity, sign, stamp, value, stated, min(stated, _FIRST_GUESS), changed=stamp)
    return channels


def _next(last: Channel, stamp: int, value: float, stated: float) -> Channel:
    quantity, sign, then, before, _, noise, period, count, last_change, fast, slow, changed, repeats, reversals = last
    dt, change = (stamp - then) / SECOND, value - before
    period = dt if count == 1 else period + (min(dt, 4 * period + 1e-3) - period) / 8
    if count > 1:
        # A second difference of white noise has six times its variance, and smooth motion adds almost nothing.
        bend = change - last_change
        noise += (min(bend * bend / 6, 25 * max(noise, stated)) - noise) / min(count + 2, _NOISE_MEMORY)
    fast += (value - fast) * dt / (FAST + dt)
    moving = fast * fast > CLEARLY**2 * last.mean_variance(FAST, noise)
    slow = 0.0 if moving else slow + (value - slow) * dt / (SLOW + dt)
    if change == 0.0:
        repeats += 1
    else:
        changed, repeats, reversals = stamp, 0, 0 if repeats else reversals + (change * last_change < 0)
    return Channel(
        quantity, sign, stamp, value, stated, noise, period, count + 1, change, fast, slow, changed, repeats, reversals
    )


def is_frozen(channel: Channel, channels: Channels) -> bool:
    """It repeats one value, although it used to be noisy, or although another sensor has moved away from it."""
    if channel.repeats < _FROZEN_REPEATS:
        return False
    if channel.reversals >= _NOISY_REVERSALS and channel.value**2 > _QUIET:
        return True
    return any(
        other.quantity == channel.quantity
        and other.changed > channel.changed
        and other.sign * channel.sign != 0.0
        and other.fresh(channel.stamp)
        and (other.sign * other.fast - channel.sign * channel.value) ** 2 > CLEARLY**2 * (other.stated + channel.stated)
        for other in channels.values()
    )


def is_live(channel: Channel, channels: Channels, stamp: int) -> bool:
    return channel.fresh(stamp) and not is_frozen(channel, channels)


def measured(channels: Channels, stamp: int) -> set[int]:
    """The quantities that some live sensor measures."""
    return {each.quantity for each in channels.values() if is_live(each, channels, stamp)}


@lru_cache(maxsize=256)
def _nearest_base_axis(block: str, axis: int, mount: Transform) -> tuple[int, float]:
    direction = to_matrix(mount.rotation)[:, axis % 3]
    nearest = int(abs(direction).argmax())
    first = 6 if block == 'acceleration' else axis - axis % 3
    return first + nearest, float(direction[nearest].round()) if abs(direction[nearest]) > 0.99 else 0.0
