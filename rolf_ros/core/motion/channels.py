"""What one reading does to a channel: its sums, the noise that it shows, and what no robot can do.

A reading is overruled if it changes faster than a robot can (`LARGEST_ACCELERATION` and its kin), plus `GATE` σ. The
last value is then held, and Q grows. If the next reading confirms the change, it is restored. A channel that is frozen,
after `FROZEN_REPEATS` repeats, is ignored.
"""

import math

from rolf_ros.core.constants import (
    FROZEN_REPEATS,
    GATE,
    LARGEST_ACCELERATION,
    LARGEST_JERK,
    LARGEST_TURN_ACCELERATION,
    LEAST_MOTION,
    LEAST_RATE_VARIANCE,
    MISSED_PERIODS,
    NOISE_MEMORY,
    NOISY_REVERSALS,
    PERIOD_MEMORY,
    PERIODS_IN_A_GAP,
    POOR_RATE,
    SHORTEST_SILENCE,
    SLOW_PERIOD,
    SMOOTHING_TIME,
    SURPRISE,
    TWIST_NOISE,
    USUAL_RATE_NOISE,
)
from rolf_ros.core.motion import low_pass
from rolf_ros.core.motion.preintegration import Axis, Channel
from rolf_ros.core.records import ACCELERATION, SECOND, Stamp

_POOR_VARIANCE = POOR_RATE**2
_USUAL_VARIANCE = USUAL_RATE_NOISE**2
_LARGEST_CHANGE = (LARGEST_ACCELERATION, LARGEST_TURN_ACCELERATION, LARGEST_JERK)


def first_channel(of: Axis, stamp: Stamp, raw: float, stated: float) -> Channel:
    channel = Channel(of, stamp, raw, stated, low_pass.started(raw, stated))
    channel.noise = min(stated, _USUAL_VARIANCE)
    if abs(raw) > GATE * POOR_RATE:  # a robot that is plainly under way is taken to have been so before
        channel.smooth = raw
    channel.count = 1
    channel.total = raw
    channel.power = raw * raw
    _set_silence(channel)
    return channel


def next_channel(last: Channel, stamp: Stamp, raw: float, stated: float, gain: float) -> Channel:
    """`gain` is the share of the reading's news that a caller's W lets through."""
    channel = Channel(last.of, stamp, raw, stated, last.low_pass)
    dt = (stamp - last.stamp) / 1e9
    channel.period = _period(last, dt)
    _set_silence(channel)
    channel.integral = last.integral
    channel.roughness = last.roughness
    scatter = max(min(stated, _POOR_VARIANCE), last.noise)

    held = last.value
    last_change = last.change
    possible = _LARGEST_CHANGE[last.of.rate // 3] * max(dt, channel.period)
    if not last.of.drives:  # an increment's stamps may be off by as much as its span, and so its speed by its size
        possible += 2 * abs(held)
    if abs(raw - held) > possible + GATE * math.sqrt(2 * scatter):
        if last.overruled and abs(raw - last.raw) < abs(raw - held) / 2:  # the last one was real after all
            last_change = last.raw - held
            channel.integral += last_change * dt / 2
            held = last.raw
        else:
            channel.value = held
            channel.overruled = True
            channel.roughness += (possible * dt) * (possible * dt) / 12
    if gain < 1.0:
        _withhold(channel, last, held, gain, dt)

    channel.change = channel.value - held
    _measure_noise(channel, last, channel.change - last_change, scatter, dt)
    if raw == last.raw:
        channel.repeats = last.repeats + 1
        channel.reversals = last.reversals
    elif last.repeats == 0:
        channel.reversals = last.reversals + (channel.change * last_change < 0.0)

    if raw == 0.0:
        channel.last_nonzero = last.last_nonzero
    elif channel.repeats >= FROZEN_REPEATS:
        channel.last_nonzero = 0.0

    value = channel.value
    if last.of.rate < ACCELERATION:
        channel.low_pass = last.low_pass.after(value, stated, dt)
    channel.smooth = last.smooth + (value - last.smooth) * dt / (SMOOTHING_TIME + dt)
    channel.count = last.count + 1
    channel.total = last.total + value
    channel.power = last.power + value * value
    channel.integral += (held + value) * dt * 0.5
    channel.squares = last.squares + dt * dt
    return channel


def _period(last: Channel, dt: float) -> float:
    if last.count == 1:
        return dt
    longest = PERIODS_IN_A_GAP * last.period + SLOW_PERIOD
    return last.period + (min(dt, longest) - last.period) / min(last.count, PERIOD_MEMORY)


def _set_silence(channel: Channel) -> None:
    seconds: float = max(SHORTEST_SILENCE, MISSED_PERIODS * channel.period)
    channel.live_until = channel.stamp + int(min(seconds, 1e9) * SECOND)


def _withhold(channel: Channel, last: Channel, held: float, gain: float, dt: float) -> None:
    """What a caller's W keeps out may have been real, for as long as it lasts."""
    channel.value = held + gain * (channel.value - held)
    channel.roughness += min((channel.raw - channel.value) ** 2, TWIST_NOISE) * dt
    channel.withheld = (1 - gain) ** 2 * (last.withheld + TWIST_NOISE * dt)


def _measure_noise(channel: Channel, last: Channel, second_difference: float, scatter: float, dt: float) -> None:
    """A second difference of white noise has six times its variance, and smooth motion adds almost nothing."""
    shown = second_difference * second_difference / 6.0
    channel.noise = last.noise
    if last.count > 1:
        wildest = SURPRISE * SURPRISE * scatter
        channel.noise += (min(shown, wildest) - last.noise) / min(last.count + 1, NOISE_MEMORY)
    if shown > channel.noise:  # a step anywhere between two readings leaves the integral unsure
        channel.roughness += (shown - channel.noise) * dt * dt * 0.25


def is_frozen(channel: Channel, last: Channel, others: list[Channel]) -> bool:
    """It repeats one value although it used to be noisy, or although another sensor says the opposite.

    One that merely differs may skid, or have another scale. Zero is what wheels read at rest, and a gyro with a dead
    band: a noisy gyro that falls to zero is frozen only if another sensor turns.
    """
    if channel.repeats < FROZEN_REPEATS:
        return False
    was_noisy = channel.reversals >= NOISY_REVERSALS
    if last.frozen or (was_noisy and channel.raw**2 > LEAST_RATE_VARIANCE):
        return True
    if abs(channel.raw) <= LEAST_MOTION and not (was_noisy and channel.of.is_gyro()):
        return False
    for other in others:
        if other.of.rate == channel.of.rate and other.repeats < channel.repeats - 1 and other.is_live(channel.stamp):
            is_opposite = other.of.sign * other.value * channel.of.sign * channel.raw <= 0
            if is_opposite and other.value**2 > GATE**2 * max(other.noise, _USUAL_VARIANCE):
                return True
    return False
