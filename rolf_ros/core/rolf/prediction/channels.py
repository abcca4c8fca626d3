"""Each axis of each rate sensor as a signal: its integral, the noise that it shows, and what no robot can do."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Transform, to_matrix
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.prediction.low_pass import LowPass, filtered, started

FORWARD, YAW_RATE, ACCELERATION = 0, 5, 6  # quantities: 0 to 5 are the base's twist, 6 to 8 its acceleration
QUANTITIES = 9
LEAST_NOISE = 1e-8  # no reading is taken to be steadier than this
_POOR, _WILD = tuned.POOR_RATE**2, tuned.SURPRISE**2
_LIVE = round(2 * tuned.SLOW_PERIOD * SECOND)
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
    low_pass: LowPass  # of the value, for the published twist
    repeats: int = 0
    reversals: int = 0  # of direction, in the last run without a repeat, as only noise makes
    overruled: bool = False
    frozen: bool = False
    withheld: float = 0.0  # variance of the value, from what a caller's W has kept out

    def is_live(self, stamp: int) -> bool:
        age = stamp - self.stamp
        return not self.frozen and (age <= _LIVE or age <= 3 * SECOND * self.period)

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


def heard(channels: Channels, role: str, reading: Measurement, gain: float = 1.0) -> dict[ChannelKey, Channel]:
    """The reading's own channels after it. `gain` is the share of its news that a caller's W lets through."""
    stamp, name, _, axes, values, covariance = reading[:6]
    changed, stride, is_increment = {}, len(values) + 1, reading.span != 0
    for axis in axes:
        key, value, stated = (name, role, axis), values[axis], covariance[axis * stride]
        if (last := channels.get(key)) is None:
            channel = _first(*_nearest_quantity(reading.block, axis, reading.mount), stamp, value, stated)
        else:
            channel = _next(last, stamp, value, stated, gain, is_increment)
            if channel.repeats >= tuned.FROZEN_REPEATS and (last.frozen or _is_frozen(channel, role, channels)):
                channel = channel._replace(frozen=True)
        changed[key] = channel
    return changed


def _first(quantity: int, sign: float, stamp: int, value: float, stated: float) -> Channel:
    """A robot that is plainly under way is taken to have been so before."""
    noise = min(stated, _POOR / 4)
    smooth = value * (value**2 > tuned.CLEARLY**2 * _POOR)
    sums, low_pass = (1, value, value**2, 0.0, 0.0, 0.0), started(value, stated)
    return Channel(quantity, sign, stamp, value, value, stated, noise, 1.0, 0.0, smooth, *sums, low_pass)


def _next(last: Channel, stamp: int, raw: float, stated: float, gain: float, is_increment: bool) -> Channel:
    """This runs for every axis of every reading, so it spells out `min` and `max`."""
    (quantity, sign, then, held, last_raw, _, noise, period, last_change, smooth,
     count, total, power, integral, squares, roughness, low_pass, repeats, reversals, suspect, _, withheld,
    ) = last  # fmt: skip
    dt, longest = (stamp - then) / 1e9, 4.0 * period + tuned.SLOW_PERIOD  # a gap says little about the period
    period = dt if count == 1 else period + ((dt if dt < longest else longest) - period) / (count if count < 16 else 16)
    scatter = stated if stated < _POOR else _POOR
    if noise > scatter:
        scatter = noise

    value, overruled = raw, False
    possible = _LARGEST_CHANGE[quantity // 3] * (dt if dt > period else period)
    if is_increment:  # its stamps may be off by as much as its span, so its speed may be off by its own size
        possible += 2 * abs(held)
    if not -possible <= raw - held <= possible and abs(raw - held) > possible + tuned.CLEARLY * (2 * scatter) ** 0.5:
        if suspect and abs(raw - last_raw) < abs(raw - held) / 2:  # the last one was real after all
            integral, held, last_change = integral + (last_raw - held) * dt / 2, last_raw, last_raw - held
        else:
            value, overruled, roughness = held, True, roughness + (possible * dt) ** 2 / 12
    if gain < 1.0:  # what a caller's W keeps out may have been real, for as long as it lasts
        value = held + gain * (value - held)
        roughness += min((raw - value) ** 2, tuned.TWIST_NOISE) * dt
        withheld = (1 - gain) ** 2 * (withheld + tuned.TWIST_NOISE * dt)
    else:
        withheld = 0.0

    # A second difference of white noise has six times its variance, and smooth motion adds almost nothing.
    change = value - held
    shown = (change - last_change) * (change - last_change) / 6.0
    if count > 1:
        memory = count + 1 if count < tuned.NOISE_MEMORY else tuned.NOISE_MEMORY
        noise += ((shown if shown < _WILD * scatter else _WILD * scatter) - noise) / memory
    if shown > noise:  # a step anywhere between two readings leaves the integral unsure by (step dt)² / 12
        roughness += (shown - noise) * dt * dt * 0.25
    if raw == last_raw:
        repeats += 1
    else:
        repeats, reversals = 0, 0 if repeats else reversals + (change * last_change < 0.0)
    if quantity < ACCELERATION:
        low_pass = filtered(low_pass, value, stated, dt)
    return tuple.__new__(Channel, (
        quantity, sign, stamp, value, raw, stated, noise, period, change, smooth + (value - smooth) * dt / (1.0 + dt),
        count + 1, total + value, power + value * value, integral + (held + value) * dt * 0.5, squares + dt * dt,
        roughness, low_pass, repeats, reversals, overruled, False, withheld,
    ))  # fmt: skip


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
