"""A planar robot with scripted motion and faults, run straight through the estimator."""

from dataclasses import dataclass

import numpy as np
from support.measurements import EPOCH, PLANE, WHEELS, at, observed, pose, twist

from rolf_ros.maths.geometry import IDENTITY, yaw_of
from rolf_ros.schema import Sensor, Settings

FINE = 0.005


def nothing(time):
    return 0.0


class Circling:
    """`moved` and `turned` displace the real robot; a sensor's `error` is added to its readings alone."""

    def __init__(
        self, seconds, speed=lambda t: 1.0, turn_rate=lambda t: 0.3, heading=0.0, moved=nothing, turned=nothing, seed=1
    ):
        self.seconds, self.speed, self.turn_rate = seconds, speed, turn_rate
        self.random, self.sensors, self.measurements = np.random.default_rng(seed), {}, []
        self.time = time = np.arange(round(seconds / FINE) + 1) * FINE
        middle = time - FINE / 2
        turns = np.array([turn_rate(t) for t in middle]) * FINE * (time > 0)
        self.yaw = heading + np.cumsum(turns) + [turned(t) for t in time]
        steps = np.array([speed(t) for t in middle]) * FINE * (time > 0) * np.exp(1j * (self.yaw - turns / 2))
        self.place = np.cumsum(steps) + [complex(*np.broadcast_to(moved(t), 2)) for t in time]

    def wheels(self, rate=20, noise=0.02, scale=1.0, turn_scale=1.0, stated=4e-4, error=nothing, freeze=np.inf):
        def read(t):
            speed, side, turn = self.random.normal((scale * self.speed(t), 0, turn_scale * self.turn_rate(t)), noise)
            return twist(t, (speed + error(t), side), (0, 0, turn), stated)

        return self._add('wheels', WHEELS, rate, read, freeze)

    def gyro(self, rate=50, noise=0.01, bias=0.0, freeze=np.inf):
        def read(t):
            turn = self.random.normal(self.turn_rate(t) + bias, noise)
            return twist(t, angular=(0, 0, turn), variance=1e-4, axes=(5,), sensor='gyro')

        return self._add('gyro', Sensor('imu', 'gyro', ('angular_velocity.z',)), rate, read, freeze)

    def fixes(
        self, name='fixes', rate=5, noise=0.1, stated=None, axes=PLANE, error=nothing, freeze=np.inf, mount=IDENTITY
    ):
        variance = (stated or noise**2) * np.array([1, 1, 1, 1, 1, 0.1])

        def read(t):
            i = round(t / FINE)
            place = self.place[i] + np.exp(1j * self.yaw[i]) * complex(*mount.translation[:2])
            position = self.random.normal((place.real, place.imag), noise) + error(t)
            yaw = self.random.normal(self.yaw[i], noise * 0.1**0.5) * (5 in axes)
            return pose(t, position.tolist(), (0, 0, yaw), variance, axes, name, mount=mount)

        fuse = ('position', 'orientation') if 5 in axes else ('position',)
        return self._add(name, Sensor('pose', name, fuse), rate, read, freeze)

    def run(self, every=0.1, **changes):
        estimator = observed(Settings(world_frame='map', sensors=self.sensors, **changes))
        waiting, times = sorted(self.measurements, reverse=True), np.arange(round(self.seconds / every) + 1) * every
        estimates, updates = [], []
        for time in times:
            while waiting and waiting[-1].stamp <= at(time):
                estimator.add(waiting.pop())
            updates += estimator.advance()
            estimates.append(estimator.estimate(at(time)))
        rows = np.round(times / FINE).astype(int)
        return Run(times, estimates, updates, estimator.insight(), self.place[rows], self.yaw[rows])

    def _add(self, name, sensor, rate, read, freeze):
        self.sensors[name] = sensor
        for time in np.arange(round(self.seconds * rate) + 1) / rate:
            self.measurements.append(self.measurements[-1]._replace(stamp=at(time)) if time > freeze else read(time))
        return self


@dataclass
class Run:
    times: np.ndarray
    estimates: list
    updates: list
    insight: object
    place: np.ndarray
    yaw: np.ndarray

    @property
    def episodes(self):
        return [episode for update in self.updates for episode in update.episodes]

    def kinds(self):
        return [episode.kind for episode in self.episodes]

    def at(self, time):
        return self.estimates[np.abs(self.times - time).argmin()]

    def errors(self, start=0, end=np.inf):
        errors = abs(np.array([complex(*each.pose.translation[:2]) for each in self.estimates]) - self.place)
        return errors[(self.times >= start) & (self.times <= end)]

    def heading_errors(self):
        return np.angle(np.exp(1j * ([yaw_of(each.pose.rotation) for each in self.estimates] - self.yaw)))

    def in_doubt(self):
        return np.array([each.in_doubt for each in self.estimates])

    @staticmethod
    def time(stamp):
        return (stamp - EPOCH) / 1e9
