"""How long each rate may carry on once nothing measures it, and how it stops.

A rate here is one of the six axes of the base's twist.
"""

import math
from collections.abc import Hashable

import numpy as np

from rolf_ros.core import faults
from rolf_ros.core.constants import GATE, LEAST_MOTION, MISSED_PERIODS, POOR_RATE
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import (
    FORWARD,
    LEFT,
    PITCH_RATE,
    ROLL_RATE,
    SECOND,
    UP,
    YAW_RATE,
    Measurement,
    Stamp,
)
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import ANY_ANGLE, IDENTITY, added, cross, rotate
from rolf_ros.maths.matrices import diagonal_entry

TWIST_AXES = 6
_LONGEST_PERIOD = 10 * SECOND
_LONGEST_BURST = SECOND // 2
_LONGEST_WALK = 1000.0  # s of process noise in one silence; a clock that leaps by years adds no more
_WIDEST = (1e10,) * 3 + (ANY_ANGLE,) * 3  # m² and rad²


class Coverage:
    """The rates that a reading measures, directly or through the pose."""

    def __init__(self, rates: frozenset[int], needed: frozenset[int], unused: frozenset[int] = frozenset()) -> None:
        self.rates = rates
        self.needed = needed  # those without which a robot that has this input is lost
        self.unused = unused  # those that it would need, had a reading ever shown the robot to move that way
        self.drifts = False  # it gives them only by integration
        self.is_gyro = False

    def after(self, twist: Measurement) -> 'Coverage':
        """With any unused rate needed that the reading shows to be clearly other than zero."""
        in_base = twist.values
        if twist.mount != IDENTITY:
            turn = rotate(twist.mount.rotation, twist.values[3:])
            swing = cross(turn, twist.mount.translation)
            in_base = added(rotate(twist.mount.rotation, twist.values[:3]), swing, -1.0) + turn
        noise: float = POOR_RATE
        for axis in twist.axes:
            noise = min(noise, math.sqrt(diagonal_entry(twist.covariance, axis)))
        least: float = LEAST_MOTION + GATE * noise
        used = [rate for rate in self.unused if abs(in_base[rate]) > least]
        if not used:
            return self
        wider = Coverage(self.rates, self.needed.union(used), self.unused.difference(used))
        wider.is_gyro = self.is_gyro
        return wider


class Period:
    """Of one block of one input. Readings that come in a burst count as one.

    The shorter of two periods is the usual one, so that a single outage does not count as a slow sensor.
    """

    def __init__(self, coverage: Coverage, stamp: Stamp, delay: Stamp, before: 'Period | None') -> None:
        self.coverage = coverage  # of the last reading
        self.stamp = stamp
        self.delay = delay
        self.burst_began = stamp
        self.burst_ends = stamp
        self.last: Stamp = _LONGEST_PERIOD // 2
        self.previous: Stamp = _LONGEST_PERIOD
        if before is None:
            return
        if stamp <= before.burst_ends:
            self.burst_began = before.burst_began
            self.burst_ends = before.burst_ends
            self.last = before.last
            self.previous = before.previous
        else:
            self.last = stamp - before.burst_began
            self.previous = before.last
            self.burst_ends = stamp + min(self.last // 4, _LONGEST_BURST)

    def deadline(self, limit: Stamp) -> Stamp:
        """When the input has been silent for the coasting limit, and for longer than is usual for it."""
        grace: Stamp = int(MISSED_PERIODS * min(self.last, self.previous, _LONGEST_PERIOD))
        return self.stamp + self.delay + max(limit, grace)


class Coasting:
    """A rate stops when all that measure it have fallen silent. One that nothing has ever measured carries on while
    any input speaks. This is never changed."""

    def __init__(self, periods: dict[Hashable, Period]) -> None:
        self.periods = periods

    def after(self, reading: Measurement, coverage: Coverage) -> 'Coasting':
        """An input that says it has lost some axes goes on speaking. So its last reading of them is kept apart."""
        key = (reading.sensor, reading.block)
        periods = dict(self.periods)
        before = periods.get(key)
        if before is not None and coverage.rates == before.coverage.rates:
            coverage = before.coverage
        elif before is not None:
            periods[key, before.coverage.rates] = before
        if coverage.unused:
            coverage = coverage.after(reading)
        periods[key] = Period(coverage, reading.stamp, reading.delay, before)
        return Coasting(periods)

    def deadlines(self, now: Stamp, limit: Stamp) -> 'Deadlines':
        return Deadlines(list(self.periods.values()), now, limit)

    def has_measured(self, rate: int) -> bool:
        """Whether any input other than an accelerometer ever has."""
        for period in self.periods.values():
            if rate in period.coverage.rates and not period.coverage.drifts:
                return True
        return False

    def lost_rates(self, now: Stamp, limit: Stamp) -> list[int]:
        """Those that have stopped, and that the robot cannot do without."""
        halt = self.deadlines(now, limit).halt(now - 1)
        if halt is None:
            return []
        needed: set[int] = set()
        for period in self.periods.values():
            needed |= period.coverage.needed
        return [rate for rate in halt.stopped_for if rate in needed]

    def speed_is_integrated(self, now: Stamp, limit: Stamp) -> bool:
        """Whether all that still gives the forward speed is an accelerometer."""
        has_accelerometer = False
        for period in self.periods.values():
            if FORWARD in period.coverage.rates and period.deadline(limit) >= now:
                if not period.coverage.drifts:
                    return False
                has_accelerometer = True
        return has_accelerometer

    def has_gyro(self, now: Stamp, limit: Stamp) -> bool:
        """Whether one is giving the yaw rate."""
        for period in self.periods.values():
            if period.coverage.is_gyro and YAW_RATE in period.coverage.rates and period.deadline(limit) >= now:
                return True
        return False


class Deadlines:
    """The stamps at which the rates stop. As a rule even the `first` is still ahead."""

    def __init__(self, periods: list[Period], now: Stamp, limit: Stamp) -> None:
        self.periods = periods
        self.limit = limit
        self.first: Stamp = periods[0].deadline(limit) if periods else now + limit
        self.last: Stamp = self.first
        for period in periods:
            self.first = min(self.first, period.deadline(limit))
            self.last = max(self.last, period.deadline(limit))

    def of(self, rate: int) -> Stamp:
        return max([each.deadline(self.limit) for each in self.periods if rate in each.coverage.rates] or [self.last])

    def cuts(self, start: Stamp, end: Stamp) -> list[Stamp]:
        """The ends of a prediction's parts. Each rate either moves or is stopped for the whole of a part."""
        if end <= self.first:
            return [end]
        stops = {self.of(rate) for rate in range(TWIST_AXES)}
        return [*sorted([stop for stop in stops if start < stop < end]), end]

    def halt(self, start: Stamp) -> 'Halt | None':
        """What is stopped in a part that begins at `start`."""
        if start < self.first:
            return None
        stopped_for = {}
        for rate in range(TWIST_AXES):
            if self.of(rate) <= start:
                stopped_for[rate] = (start - self.of(rate)) / SECOND
        return Halt(stopped_for) if stopped_for else None


class Halt:
    """Some rates are held at zero, though the robot may well go on."""

    def __init__(self, stopped_for: dict[int, float]) -> None:
        self.stopped_for = stopped_for  # s, by rate
        self.is_complete = len(stopped_for) == TWIST_AXES

    def kept(self, model: Model) -> Array:
        """0 for each entry of the state that is held at zero, and 1 for the others."""
        rates = list(self.stopped_for)
        speeds = [rate for rate in rates if rate <= UP]
        held = model.basis('twist')[rates].sum(axis=0) + model.basis('acceleration')[speeds].sum(axis=0)
        if FORWARD in rates:
            held[model.layout.indices(faults.PUSH, faults.CURRENT, faults.SLIP)] = 1.0
        return np.asarray(1.0 - held)

    def variances(self, model: Model, x: Array, Sigma: Array, q: Array, dt: float) -> Array:
        """What each entry gains in `dt` seconds, after the kept ones have been predicted. `q` is the process noise.

        A stopped rate keeps its variance s, with its lost value in it. After T seconds the pose has gained s T².
        This is diagonal: the speed read after a silence must not be taken to have lasted through it.
        """
        held = 1.0 - self.kept(model)
        walk = q * min(dt, _LONGEST_WALK)
        variances = (Sigma.diagonal() + x * x + walk) * held
        of_rates = model.basis('twist').dot(variances)
        gains = np.zeros(TWIST_AXES)
        for rate, seconds in self.stopped_for.items():
            gains[rate] = of_rates[rate] * dt * (dt + 2 * seconds)
        for level_axes in ([FORWARD, LEFT], [ROLL_RATE, PITCH_RATE]):  # the robot may face any way in the world
            gains[level_axes] = gains[level_axes].max()
        variances += np.minimum(gains, _WIDEST).dot(model.basis('pose'))
        return np.asarray(variances + walk * (1.0 - held) if self.is_complete else variances)
