"""The circling robot with further kinds of sensor, any of which may begin late."""

import numpy as np
from support.circling import FINE, Circling, nothing
from support.measurements import acceleration, at, placement, pose, sighting, twist

from rolf_ros.core.records import Measurement
from rolf_ros.schema import Sensor

SURVEYED = {'a': (-7.0, 2.0, 0.0), 'b': (8.0, -5.0, 0.0), 'c': (3.0, 11.0, 0.0), 'd': (-4.0, -9.0, 0.0)}


def wandering(seed, deviation, lasts=60.0):
    """A Gauss-Markov error of position that steps once a second, as a function of time."""
    random, kept = np.random.default_rng(seed), np.exp(-1 / lasts)
    errors = [random.normal(0, deviation, 2)]
    for _ in range(400):
        errors.append(kept * errors[-1] + random.normal(0, deviation * (1 - kept**2) ** 0.5, 2))
    return lambda time: errors[int(time)]


class Equipped(Circling):
    def compass(self, rate=4, error=nothing):
        def read(t):
            yaw = self.random.normal(self.yaw[round(t / FINE)] + error(t), 0.02)
            return pose(t, (0, 0), (0, 0, yaw), 4e-4, (5,), 'compass')

        return self._add('compass', Sensor('imu', 'compass', ('orientation.z',)), rate, read, np.inf)

    def own_map(self, rate=4):
        """Its origin is the robot's first pose."""

        def read(t):
            i = round(t / FINE)
            place = (self.place[i] - self.place[0]) * np.exp(-1j * self.yaw[0])
            x, y, yaw = self.random.normal((place.real, place.imag, self.yaw[i] - self.yaw[0]), 0.01)
            return pose(t, (x, y), (0, 0, yaw), 1e-4, sensor='own_map')

        sensor = Sensor('pose', 'own_map', ('position', 'orientation'), own_origin=True)
        return self._add('own_map', sensor, rate, read, np.inf)

    def doppler(self, rate=4, works=lambda t: True):
        def read(t):
            velocity = self.speed(t) * np.exp(1j * self.yaw[round(t / FINE)])
            values = self.random.normal((velocity.real, velocity.imag), 0.04) * works(t)
            return twist(t, values, variance=0.04**2, axes=(0, 1), sensor='doppler')._replace(block='velocity')

        sensor = Sensor('twist', 'doppler', ('linear_velocity.x', 'linear_velocity.y'), world_axes=True)
        return self._add('doppler', sensor, rate, read, np.inf)

    def speed_log(self, rate=4, works=lambda t: True):
        def read(t):
            values = self.random.normal((self.speed(t), 0), 0.01) * works(t)
            return twist(t, values, variance=1e-4, axes=(0, 1), sensor='log')

        return self._add('log', Sensor('twist', 'log', ('linear_velocity.x', 'linear_velocity.y')), rate, read, np.inf)

    def accelerometer(self, rate=20):
        def read(t):
            ahead = (self.speed(t + 0.5 / rate) - self.speed(t - 0.5 / rate)) * rate
            values = self.random.normal((ahead + 0.04, self.speed(t) * self.turn_rate(t), 0), 0.02)
            return acceleration(t, values, 4e-4, (0, 1), 'accelerometer', 0.0)

        sensor = Sensor('imu', 'accelerometer', ('linear_acceleration.x', 'linear_acceleration.y'))
        return self._add('accelerometer', sensor, rate, read, np.inf)

    def ranges(self, rate=2):
        for name, anchor in SURVEYED.items():

            def read(t, name=name, anchor=anchor):
                distance = self.random.normal(abs(complex(*anchor[:2]) - self.place[round(t / FINE)]), 0.04)
                extra = {'frame': placement(anchor), 'landmark': name}
                return Measurement(at(t), 'ranges', 'range', (0,), (distance,), (0.04**2,), **extra)

            self._add('ranges', Sensor('range', 'ranges', ('range',)), rate, read, np.inf)
        return self

    def tags(self, rate=2):
        for name, place in SURVEYED.items():

            def read(t, name=name, place=place):
                i = round(t / FINE)
                robot = placement((self.place[i].real, self.place[i].imag, 0), (0, 0, self.yaw[i]))
                return sighting(t, robot, name, place, moved=self.random.normal(0, 0.03, 3))

            self._add('tags', Sensor('landmark', 'tags', ('position',)), rate, read, np.inf)
        return self

    def silent(self, name, start, end):
        self.measurements = [
            each for each in self.measurements if each.sensor != name or not at(start) <= each.stamp < at(end)
        ]
        return self

    def in_order(self, names, gap):
        """Each of those inputs first speaks `gap` seconds after the one before, or a millisecond."""
        for place, name in enumerate(names):
            self.silent(name, 0, place * gap)
        delays = {name: 10**6 * place for place, name in enumerate(names)}
        self.measurements = [each._replace(stamp=each.stamp + delays.get(each.sensor, 0)) for each in self.measurements]
        return self
