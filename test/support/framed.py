"""Sound robots drawn from a seed, whose inputs come in every kind of frame, on any mount and in any order."""

import math
from dataclasses import dataclass, field

import numpy as np
from support.drawn import GRAVITY, Path, anywhere, between, either_way, played, ramp, winding
from support.drive import diagonal, imu, link, ns, pose, stream

from rolf_ros.maths.geometry import IDENTITY, Transform, conjugate, from_euler, from_yaw, multiply, rotate
from rolf_ros.messages.types import Heading, Odometry, Twist

END = 24
OPTICAL = (-math.pi / 2, 0.0, -math.pi / 2)
POSES = ('own map', 'pinned map', 'turned frame', 'relative', 'differential', 'odometry', 'unfused odometry')
HEADINGS = ('heading', 'bearing', 'imu', 'relative imu', 'differential imu', 'unfused imu')


@dataclass
class Rig:
    """Each method adds a sound input. Its messages begin at a time of their own."""

    random: np.random.Generator
    path: Path
    sensors: dict = field(default_factory=dict)
    events: list = field(default_factory=list)
    kinds: list = field(default_factory=list)

    @classmethod
    def moving(cls, seed):
        """It weaves, circles or drives straight. Only the last two keep one angle between any two tracks."""
        random = np.random.default_rng(seed)
        start = anywhere(random)
        speed = between(random, 0.6, 2.0)
        turn = either_way(random, 0.1, 0.5) * random.integers(2)
        if random.random() < 0.4:
            return cls(random, winding(random, END, start, (0.6, 2.5)))
        return cls(random, Path(END, lambda t: speed * ramp(t, 1), lambda t: turn * ramp(t, 1), start))

    def play(self, **values):
        sensors = {str(name): self.sensors[name] for name in self.random.permutation(sorted(self.sensors))}
        return played(sensors, self.events, **{'world_frame': 'map', 'frequency': 2.0, **values})

    def wheels(self):
        def make(t):
            return Twist(ns(t), '', self._twist(t, IDENTITY), diagonal(*[1e-4] * 6))

        self._add('wheels', 10, make, type='twist', fuse=['linear_velocity', 'angular_velocity.z'])

    def doppler(self):
        def make(t):
            velocity = rotate(self.path.transform(t).rotation, self._twist(t, IDENTITY)[:3])
            return Twist(ns(t), '', (*velocity, 0.0, 0.0, 0.0), diagonal(*[4e-4] * 6))

        self._add('doppler', 5, make, type='twist', fuse=['linear_velocity'], world_axes=True)

    def fixes(self, lever=(0.0, 0.0, 0.0), noise=0.03):
        def make(t):
            x, y, _ = self.random.normal(self.path.transform(t).apply(lever), noise).tolist()
            return pose(t, x, y, covariance=diagonal(*[noise**2] * 6))

        self._add('fixes', 5, make, type='pose', fuse=['position'], mount={'position': list(lever)})

    def poses(self, kind, fuse=('position', 'orientation'), angles=(0.0, 0.0, 0.0), lever=(0.0, 0.0, 0.0), tilt=0.0):
        """Of a sensor at `lever` that is turned by `angles`. `tilt` is the roll of a frame whose place is given."""
        name = kind.replace(' ', '_')
        mount = Transform(lever, from_euler(*angles))
        *origin, yaw = map(float, anywhere(self.random))
        place, turn = (*origin, 0.0), (0.0 if kind == 'own map' else tilt, 0.0, yaw)
        frame = Transform(place, from_euler(*turn))
        if kind not in ('own map', 'pinned map', 'turned frame'):
            frame = self.path.transform(0).compose(mount)
        if kind == 'turned frame':
            self.events.append((0.0, '/tf_static', link('map', name, place, turn)))
        is_odometry = 'odometry' in kind or (kind != 'relative' and self.random.random() < 0.3)

        def make(t):
            seen = frame.inverse().compose(self.path.transform(t)).compose(mount)
            position = self.random.normal(seen.translation, 0.005).tolist()
            values = (*position, *multiply(from_euler(*self.random.normal(0, 0.003, 3)), seen.rotation))
            covariance = diagonal(*[1e-4] * 6)
            if is_odometry:
                return Odometry(ns(t), name, f'{name}_link', values, covariance, self._twist(t, mount), covariance)
            return pose(t, 0.0, frame=name, pose=values, covariance=covariance)

        options = {
            'own map': {'own_origin': True},
            'pinned map': {'own_origin': True, 'origin': {'position': list(place), 'orientation': list(turn)}},
            'turned frame': {'differential': False},
            'relative': {'relative': True},
            'differential': {'differential': True},
        }.get(kind, {})
        self._add(
            name,
            5,
            make,
            type='odometry' if is_odometry else 'pose',
            fuse=['linear_velocity'] if kind == 'unfused odometry' else list(fuse),
            mount={'position': list(lever), 'orientation': list(angles)},
            **options,
        )

    def compass(self, kind='imu', angles=(0.0, 0.0, 0.0), reads=lambda t, yaw: (yaw, 4e-4), noise=0.01):
        """`reads` gives the base's yaw as it is sent, and the variance."""
        mount = from_euler(*angles)
        zero = self.random.uniform(-math.pi, math.pi) if ' ' in kind else 0.0

        def make(t):
            yaw, variance = reads(t, float(self.path.at(t)[2]) + zero + self.random.normal(0, noise))
            if kind in ('heading', 'bearing'):
                return Heading(ns(t), '', from_yaw(math.pi / 2 - yaw if kind == 'bearing' else yaw))
            return imu(
                t,
                frame='',
                orientation=multiply(from_yaw(yaw), mount),
                orientation_covariance=diagonal(*[variance] * 3),
                angular_velocity=self._twist(t, Transform(rotation=mount))[3:],
                linear_acceleration=rotate(conjugate(mount), (0.0, 0.0, GRAVITY)),
            )

        if kind in ('heading', 'bearing'):
            options = {'clockwise_from_north': True} if kind == 'bearing' else {}
            self._add('compass', 5, make, type='heading', fuse=['orientation'], **options)
            return
        options = {key: True for key in ('relative', 'differential') if key in kind}
        fuse = ['angular_velocity' if kind == 'unfused imu' else 'orientation.z']
        self._add('compass', 5, make, type='imu', fuse=fuse, mount={'orientation': list(angles)}, **options)

    def any_poses(self, kinds=POSES):
        """One or two inputs of those kinds."""
        for kind in self.random.choice(kinds, self.random.integers(1, 3), replace=False).tolist():
            has_orientation = kind == 'relative' or self.random.random() < 0.6
            tilt = math.pi if self.random.random() < 0.25 else 0.0
            fuse = ('position', 'orientation') if has_orientation else ('position',)
            angles, lever = self._angles(), self._lever()
            self.kinds.append((kind, fuse, np.round(angles, 1).tolist(), np.round(lever, 1).tolist(), tilt))
            self.poses(kind, fuse, angles, lever, tilt)

    def _angles(self):
        turned = (0.0, 0.0, self.random.uniform(-math.pi, math.pi))
        return [(0.0, 0.0, 0.0), turned, (math.pi, 0.0, 0.0), OPTICAL][self.random.integers(4)]

    def _lever(self):
        return tuple((self.random.uniform(-1, 1, 3) * (1.0, 0.4, 0.0) * self.random.integers(2)).tolist())

    def _twist(self, t, mount):
        turn, (x, y, _) = float(self.path.turn(t)), mount.translation
        linear = rotate(conjugate(mount.rotation), (float(self.path.speed(t)) - turn * y, turn * x, 0.0))
        angular = rotate(conjugate(mount.rotation), (0.0, 0.0, turn))
        return tuple(self.random.normal((*linear, *angular), 0.005).tolist())

    def _add(self, name, rate, make, **sensor):
        self.sensors[name] = {'topic': name, **sensor}
        self.events += stream(name, rate, END, make, start=self.random.uniform(0.0, 0.9))


def sound_robot(seed, heading=None, reads=lambda t, yaw: (yaw, 4e-4)):
    rig = Rig.moving(seed)
    random = rig.random
    rig.wheels()
    rig.any_poses()
    if heading or random.random() < 0.8:
        rig.fixes(rig._lever(), between(random, 0.02, 0.1))
    if random.random() < 0.3:
        rig.doppler()
    kind = heading or str(random.choice(HEADINGS))
    rig.kinds.append(kind)
    rig.compass(kind, rig._angles(), reads)
    return rig
