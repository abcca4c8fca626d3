"""How long each rate may carry on once nothing measures it, and how it stops.

A rate is an axis of the base's twist: 0 to 2 are its speeds, and 3 to 5 its turn rates.
"""

import math
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array, Quaternion, cross, rotate, to_matrix
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.start import ANY_ANGLE
from rolf_ros.schema import Settings

FORWARD, LEFT, UP, ROLL, PITCH, YAW = RATES = range(6)

_PERIODS_OF_GRACE = 3  # an input is not silent until it has missed this many of its own periods
_LONGEST_PERIOD = 10 * SECOND
_LONGEST_BURST = SECOND // 2
_LONGEST_WALK = 1000.0  # s of process noise in one silence; a clock that leaps by years adds no more
_LEAST_SHARE = 0.25  # of a rate that a sensor's axes must see
_WIDEST_POSITION = 1e10  # m²


class Coverage(NamedTuple):
    """The rates that a reading measures, directly or through the pose."""

    rates: frozenset[int]
    needed: frozenset[int]  # those without which a robot that has this input is lost
    unused: frozenset[int]  # those that it would need, had a reading ever shown the robot to move that way
    drifts: bool  # it gives them only by integration


class Period(NamedTuple):
    """The shorter of two periods is the usual one, so that a single outage does not count as a slow sensor.

    Readings that come in a burst count as one.
    """

    coverage: Coverage  # of the last reading of one block of one input
    stamp: int
    delay: int
    burst_began: int
    burst_ends: int
    last: int = _LONGEST_PERIOD // 2
    previous: int = _LONGEST_PERIOD

    def deadline(self, limit: int) -> int:
        """When the input has been silent for the coasting limit, and for longer than is usual for it."""
        return self.stamp + self.delay + max(limit, _PERIODS_OF_GRACE * min(self.last, self.previous, _LONGEST_PERIOD))


Periods = Mapping[Hashable, Period]


def note_reading(periods: dict[Hashable, Period], reading: Measurement, settings: Settings) -> None:
    """An input that says it has lost some axes goes on speaking. So its last reading of them is kept apart."""
    key, stamp = (reading.sensor, reading.block), reading.stamp
    is_localiser = settings.sensors[reading.sensor].localiser
    coverage = _coverage(reading.block, reading.axes, reading.mount.rotation, is_localiser, settings.nonholonomic)
    before = periods.get(key)
    if before and coverage.rates == before.coverage.rates:
        coverage = before.coverage
    if coverage.unused and (used := _shown_rates(reading, coverage.unused)):
        coverage = coverage._replace(needed=coverage.needed | used, unused=coverage.unused - used)
    if before is None:
        periods[key] = Period(coverage, stamp, reading.delay, stamp, stamp)
        return
    if coverage != before.coverage:
        periods[key, before.coverage] = before
    if stamp <= before.burst_ends:
        periods[key] = before._replace(coverage=coverage, stamp=stamp, delay=reading.delay)
    else:
        period = stamp - before.burst_began
        burst_ends = stamp + min(period // 4, _LONGEST_BURST)
        periods[key] = Period(coverage, stamp, reading.delay, stamp, burst_ends, period, before.last)


@lru_cache(maxsize=256)
def _coverage(block: str, axes: tuple[int, ...], mount: Quaternion, is_localiser: bool, nonholonomic: bool) -> Coverage:
    unused: set[int] = set()
    if block == 'twist':
        rates = _in_base(axes, mount)
        needed, unused = rates & {FORWARD, YAW}, rates - {FORWARD, YAW}
    elif block == 'acceleration':
        rates = _in_base(axes, mount)
        needed = rates & {FORWARD}
    elif block == 'range':
        rates, needed = {FORWARD, LEFT, UP, YAW}, {FORWARD, YAW}
    elif FORWARD in axes or LEFT in axes:  # a track on the map shows its speed and its bends
        rates, needed = {FORWARD, LEFT, YAW, *axes}, {FORWARD, YAW}
    else:
        rates = needed = set(axes)
    if nonholonomic and FORWARD in rates:
        rates = rates | {LEFT, UP}
    if is_localiser:  # it is silent at rest
        needed = unused = set()
    return Coverage(frozenset(rates), frozenset(needed), frozenset(unused), block == 'acceleration')


def _shown_rates(twist: Measurement, rates: frozenset[int]) -> set[int]:
    """Those of the rates that the reading shows to be clearly other than zero."""
    turn = rotate(twist.mount.rotation, twist.values[3:])
    speeds = rotate(twist.mount.rotation, twist.values[:3])
    swing = cross(turn, twist.mount.translation)
    in_base = (*(speed - swung for speed, swung in zip(speeds, swing, strict=True)), *turn)
    noise = math.sqrt(min(twist.covariance[7 * axis] for axis in twist.axes))
    return {
        rate for rate in rates if abs(in_base[rate]) > tuned.POOR_RATE + tuned.CLEARLY * min(noise, tuned.POOR_RATE)
    }


def _in_base(axes: tuple[int, ...], mount: Quaternion) -> set[int]:
    shares = np.kron(np.eye(2), to_matrix(mount) ** 2)[:, list(axes)].sum(axis=1)
    return {rate for rate in RATES if shares[rate] > _LEAST_SHARE}


class Deadlines:
    """The stamp at which each rate stops: when all that measure it have been silent for the coasting limit, and for
    longer than is usual for them. A rate that nothing has ever measured carries on while any input speaks."""

    def __init__(self, periods: Periods, now: int, coasting_limit: float) -> None:
        limit = round(coasting_limit * SECOND)
        ends: dict[int, int] = {}
        latest = None
        for period in periods.values():
            end = period.deadline(limit)
            latest = end if latest is None or end > latest else latest
            for rate in period.coverage.rates:
                if end >= ends.get(rate, end):
                    ends[rate] = end
        self.last = now + limit if latest is None else latest
        self._ends = [ends.get(rate, self.last) for rate in RATES]

    def between(self, start: int, end: int) -> list[int]:
        """A prediction is cut at these, so that each rate either moves or is stopped for the whole of a part."""
        return sorted({each for each in self._ends if start < each < end})

    def halt(self, start: int) -> 'Halt | None':
        """What is stopped in a part that begins at `start`."""
        stopped_for = {rate: (start - end) / SECOND for rate, end in enumerate(self._ends) if end <= start}
        return Halt(stopped_for) if stopped_for else None


def measured_rates(periods: Periods) -> set[int]:
    """Those that some input other than an accelerometer has ever measured."""
    return {rate for period in periods.values() if not period.coverage.drifts for rate in period.coverage.rates}


def speed_is_integrated(periods: Periods, now: int, coasting_limit: float) -> bool:
    """Whether all that still gives the forward speed is an accelerometer."""
    limit = round(coasting_limit * SECOND)
    live = [
        each.coverage for each in periods.values() if FORWARD in each.coverage.rates and each.deadline(limit) >= now
    ]
    return bool(live) and all(coverage.drifts for coverage in live)


def has_gyro(periods: Periods, now: int, settings: Settings) -> bool:
    """Whether an IMU is giving the yaw rate."""
    limit = round(settings.coasting_limit * SECOND)
    gyros = (periods.get((name, 'twist')) for name, sensor in settings.sensors.items() if sensor.type == 'imu')
    return any(gyro and YAW in gyro.coverage.rates and gyro.deadline(limit) >= now for gyro in gyros)


def lost_rates(periods: Periods, now: int, coasting_limit: float) -> tuple[int, ...]:
    """Those that have stopped, and that the robot cannot do without."""
    halt = Deadlines(periods, now, coasting_limit).halt(now - 1)
    if halt is None:
        return ()
    needed = {rate for period in periods.values() for rate in period.coverage.needed}
    return tuple(rate for rate in halt.stopped_for if rate in needed)


class Halt(NamedTuple):
    """Some rates are held at zero, though the robot may well go on."""

    stopped_for: Mapping[int, float]  # s, by rate

    @property
    def is_complete(self) -> bool:
        return len(self.stopped_for) == len(RATES)

    def kept(self, model: Model) -> Array:
        """0 for each entry of the state that is held at zero, and 1 for the others."""
        rates = list(self.stopped_for)
        speeds = [rate for rate in rates if rate <= UP]
        held = model.basis('twist')[rates].sum(axis=0) + model.basis('acceleration')[speeds].sum(axis=0)
        if FORWARD in rates:
            held += model.layout.basis('push', 'current', 'slip').sum(axis=0)
        return np.asarray(1.0 - held)

    def variances(self, model: Model, x: Array, Sigma: Array, q: Array, dt: float) -> Array:
        """What each entry gains in `dt` seconds, after the kept ones have been predicted. `q` is the process noise.

        A stopped rate keeps its variance s, with its lost value in it. After T seconds the pose has gained s T².
        This is diagonal: the speed read after a silence must not be taken to have lasted through it.
        """
        held, walk = 1.0 - self.kept(model), q * min(dt, _LONGEST_WALK)
        variances = (Sigma.diagonal(0, -2, -1) + x * x + walk) * held
        of_rates = variances.dot(model.basis('twist').T)
        gains = np.zeros(of_rates.shape)
        for rate, seconds in self.stopped_for.items():
            gains[..., rate] = of_rates[..., rate] * dt * (dt + 2 * seconds)
        for level_axes in ([FORWARD, LEFT], [ROLL, PITCH]):  # the robot may face any way in the world
            gains[..., level_axes] = gains[..., level_axes].max(axis=-1, keepdims=True)
        variances += np.minimum(gains, (_WIDEST_POSITION,) * 3 + (ANY_ANGLE,) * 3).dot(model.basis('pose'))
        return np.asarray(variances + walk * (1.0 - held) if self.is_complete else variances)
