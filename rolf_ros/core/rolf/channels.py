"""Each axis of each rate sensor as a signal: its integral, the noise that it shows, and what no robot can do."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Transform, to_matrix
from rolf_ros.core.records import SECOND, Measurement

FORWARD, YAW_RATE, ACCELERATION = 0, 5, 6  # quantities: 0 to 5 are the base's twist, 6 to 8 its acceleration
LEAST_NOISE = 1e-8  # no reading is taken to be steadier than this
_LARGEST_CHANGE = (tuned.LARGEST_ACCELERATION, tuned.LARGEST_TURN_ACCELERATION, tuned.LARGEST_JERK)


class Channel(NamedTuple):
    """The sums run from the first reading, so the difference of two channels describes the time between them."""

    quantity: int  # the one in the base frame that is nearest to this axis
    sign: float  # of the axis along that one
    stamp: int
    value: float  # as it is believed
    raw: float  # as it was read
    stated: float  # variance
    noise: float  # variance, as observed
    period: float
    change: float  # of the value, at the last reading
    smooth: float  # the value's mean over about a second
    count: int  # type: ignore[assignment]
    total: float  # of the values
    power: float  # the sum of their squares
    integral: float  # by the trapezoid rule
    squares: float  # of the intervals: the integral's variance for a unit of noise
    roughness: float  # the integral's variance from what may have happened between readings
    repeats: int = 0
    reversals: int = 0  # of direction, in the last run without a repeat, as only noise makes
    overruled: bool = False
    frozen: bool = False

    def is_live(self, stamp: int) -> bool:
        return not self.frozen and stamp - self.stamp <= max(2 * tuned.SLOW_PERIOD, 3 * self.period) * SECOND

    @property
    def is_moving(self) -> bool:
        """Whether it reads more than its own noise."""
        noise = tuned.CLEARLY**2 * max(min(self.noise, tuned.POOR_RATE**2), LEAST_NOISE)
        return self.value**2 > noise or self.smooth**2 > noise * self.period / (2 + self.period)

    @property
    def shows_scale(self) -> bool:
        """A regression on noise, or on a small offset at rest, would shrink its scale to nothing."""
        return abs(self.value) > tuned.POOR_RATE and self.is_moving

    def variance(self, learned: bool) -> float:
        """Of one reading. The second differences of a slow sensor show motion, and not noise.

        Where its level is `learned`, a cautious or placeholder variance need not be taken at its word.
        """
        most = max(tuned.CAUTION * self.noise, tuned.POOR_RATE**2) if learned else 1.0
        return max(min(self.stated, most), self.noise if self.period <= tuned.SLOW_PERIOD else 0.0)


ChannelKey = tuple[str, str, int]  # an input's name, its role, and the axis
Channels = Mapping[ChannelKey, Channel]


def heard(channels: Channels, role: str, reading: Measurement, gain: float = 1.0) -> Channels:
    """The channels after one more reading. `gain` is the share of its news that a caller's W lets through."""
    stamp, values, covariance, updated = reading.stamp, reading.values, reading.covariance, dict(channels)
    for axis in reading.axes:
        key, value, stated = (reading.sensor, role, axis), values[axis], covariance[axis * (len(values) + 1)]
        if (last := channels.get(key)) is None:
            quantity, sign = _nearest_quantity(reading.block, axis, reading.mount)
            noise = min(stated, tuned.POOR_RATE**2 / 4)
            updated[key] = Channel(
                quantity, sign, stamp, value, value, stated, noise, 1.0, 0.0, 0.0, 1, value, value**2, 0, 0, 0
            )
            continue
        updated[key] = channel = _next(last, stamp, value, stated, gain, bool(reading.span))
        if channel.repeats >= tuned.FROZEN_REPEATS and (last.frozen or _is_frozen(channel, role, channels)):
            updated[key] = channel._replace(frozen=True)
    return updated


def _next(last: Channel, stamp: int, raw: float, stated: float, gain: float, is_increment: bool) -> Channel:
    quantity, sign, then, held, last_raw, _, noise, period, last_change, smooth, count, total, power = last[:13]
    integral, squares, roughness, repeats, reversals, suspect, _ = last[13:]
    dt = (stamp - then) / SECOND
    period = dt if count == 1 else period + (min(dt, 4 * period + tuned.SLOW_PERIOD) - period) / min(count, 16)
    scatter = max(noise, min(stated, tuned.POOR_RATE**2))

    # An increment's stamps may be off by as much as its span, so its speed may be off by its own size.
    possible = _LARGEST_CHANGE[quantity // 3] * max(dt, period) + is_increment * 2 * abs(held)
    reach = possible + tuned.CLEARLY * (2 * scatter) ** 0.5
    overruled = abs(raw - held) > reach
    if overruled and suspect and abs(raw - last_raw) < abs(raw - held) / 2:  # the last one was real after all
        overruled, integral, held, last_change = False, integral + (last_raw - held) * dt / 2, last_raw, last_raw - held
    value = held if overruled else raw if gain == 1.0 else held + gain * (raw - held)
    change = value - held

    # A second difference of white noise has six times its variance, and smooth motion adds almost nothing.
    bend = (change - last_change) ** 2
    if count > 1:
        noise += (min(bend / 6, 9 * scatter) - noise) / min(count + 1, tuned.NOISE_MEMORY)
    # A step anywhere between two readings leaves the integral unsure by (step dt)² / 12, and bends it twice.
    roughness += (max(bend - 6 * noise, 0.0) / 24 + overruled * possible**2 / 12) * dt * dt
    if gain < 1.0:  # what a caller's W keeps out may have been real, for as long as it lasts
        roughness += min((raw - value) ** 2, tuned.TWIST_NOISE) * dt
    if raw == last_raw:
        repeats += 1
    else:
        repeats, reversals = 0, 0 if repeats else reversals + (change * last_change < 0)
    smooth += (value - smooth) * dt / (1 + dt)
    sums = (
        count + 1,
        total + value,
        power + value * value,
        integral + (held + value) * dt / 2,
        squares + dt * dt,
        roughness,
    )
    return Channel(
        quantity, sign, stamp, value, raw, stated, noise, period, change, smooth, *sums, repeats, reversals, overruled
    )


def _is_frozen(channel: Channel, role: str, channels: Channels) -> bool:
    """It repeats one value although it used to be noisy, or although another sensor says the opposite.

    One that merely differs may skid, or have another scale. Zero is what wheels read at rest, and a gyro with a dead
    band: a noisy gyro that falls to zero is frozen only if another sensor turns.
    """
    was_noisy, is_zero = channel.reversals >= 4 * tuned.FROZEN_REPEATS, channel.raw**2 <= LEAST_NOISE
    if was_noisy and not is_zero:
        return True
    if (not was_noisy or role != 'gyro') and channel.raw**2 <= tuned.POOR_RATE**2:
        return False
    return any(
        other.quantity == channel.quantity
        and other.sign * other.value * channel.sign * channel.raw <= 0
        and other.value**2 > tuned.CLEARLY**2 * max(other.noise, tuned.POOR_RATE**2 / 4)
        and other.repeats < channel.repeats - 1
        and other.is_live(channel.stamp)
        for other in channels.values()
    )


def measured(channels: Channels, stamp: int) -> set[int]:
    """The quantities that some live sensor measures."""
    return {channel.quantity for channel in channels.values() if channel.is_live(stamp)}


@lru_cache(maxsize=256)
def _nearest_quantity(block: str, axis: int, mount: Transform) -> tuple[int, float]:
    direction = to_matrix(mount.rotation)[:, axis % 3]
    nearest = int(abs(direction).argmax())
    first = ACCELERATION if block == 'acceleration' else axis - axis % 3
    return first + nearest, float(direction[nearest].round())
