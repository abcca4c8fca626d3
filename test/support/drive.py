"""Small exact streams of messages, and a driver that feeds them to a pipeline as the node would."""

import math
from dataclasses import dataclass, field

import numpy as np

from rolf_ros import config
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.maths.geometry import Transform, from_euler, from_yaw, wrap, yaw_of
from rolf_ros.messages.types import Imu, NavSatFix, Odometry, Pose, StampedTransform

START = 1000 * SECOND
STATES = ('x', 'y', 'z', 'roll', 'pitch', 'yaw', 'vx', 'vy', 'vz', 'vroll', 'vpitch', 'vyaw', 'ax', 'ay', 'az')


def ns(t):
    return START + round(t * SECOND)


def seconds(stamp):
    return (stamp - START) / SECOND


def flags(*names):
    return [state in names for state in STATES]


def diagonal(*variances):
    return tuple(np.diag(np.array(variances, dtype=float)).ravel().tolist())


def times(rate, end, start=0.0):
    return [k / rate for k in range(math.ceil(start * rate - 1e-9), math.ceil(end * rate - 1e-9))]


BASE = {
    'two_d_mode': True,
    'world_frame': 'map',
    'frequency': 30.0,
    'odom0': 'odom',
    'odom0_config': flags('vx', 'vy', 'vyaw'),
    'imu0': 'imu',
    'imu0_config': flags('vyaw'),
    'pose0': 'pose',
    'pose0_config': flags('x', 'y', 'yaw'),
}
WHEELS = {'type': 'odometry', 'topic': 'odom', 'fuse': ['linear_velocity', 'angular_velocity.z']}
GYRO = {'type': 'imu', 'topic': 'imu', 'fuse': ['angular_velocity.z']}
FIXES = {'type': 'pose', 'topic': 'pose', 'fuse': ['position', 'orientation']}
RECEIVER = {'type': 'gnss', 'topic': 'fix', 'fuse': ['position']}

_TWIST, _POSE, _RATE, _NONE = diagonal(*[0.001] * 6), diagonal(*[0.01] * 6), diagonal(*[1e-4] * 3), diagonal(-1, 0, 0)


def base_settings(without=(), **changes):
    """The robot_localization file that the field cases start from."""
    values = {key: value for key, value in {**BASE, **changes}.items() if not key.startswith(tuple(without))}
    return config.from_parameters(values, 'field case').settings


def native(sensors, **values):
    return config.from_parameters({**values, 'sensors': sensors}, 'test').settings


def odometry(t, vx=1.0, wz=0.0, x=0.0, y=0.0, yaw=0.0, **changes):
    twist = (vx, 0.0, 0.0, 0.0, 0.0, wz)
    return Odometry(ns(t), 'odom', 'base_link', (x, y, 0.0, *from_yaw(yaw)), _POSE, twist, _TWIST)._replace(**changes)


def imu(t, wz=0.0, **changes):
    message = Imu(ns(t), 'base_link', (0.0,) * 4, _NONE, (0.0, 0.0, wz), _RATE, (0.0, 0.0, 9.81), diagonal(*[0.01] * 3))
    return message._replace(**changes)


def pose(t, x, y=0.0, yaw=0.0, **changes):
    return Pose(ns(t), 'map', (x, y, 0.0, *from_yaw(yaw)), _POSE)._replace(**changes)


def fix(t, latitude, longitude, altitude=0.0, variance=0.0004, **changes):
    message = NavSatFix(ns(t), '', 0, 1, latitude, longitude, altitude, diagonal(*[variance] * 3), 2)
    return message._replace(**changes)


def link(parent, child, position=(0.0, 0.0, 0.0), angles=(0.0, 0.0, 0.0), t=0.0):
    return StampedTransform(ns(t), parent, child, Transform(position, from_euler(*angles)))


def stream(name, rate, end, make, start=0.0, delay=0.0):
    """Events of (arrival in seconds, input, message). `make` may give None to leave a message out."""
    return [(t + delay, name, message) for t in times(rate, end, start) if (message := make(t)) is not None]


def base_events(end=30.0, odom0=odometry, imu0=imu, pose0=lambda t: pose(t, t)):
    """Along +x at 1 m/s, exact and on time."""
    makers = (('odom0', 50, odom0), ('imu0', 100, imu0), ('pose0', 10, pose0))
    return [event for name, rate, make in makers if make for event in stream(name, rate, end, make)]


def at(t, instant):
    return abs(t - instant) < 1e-6


def fastest(track):
    """The highest speed and turn rate between two outputs."""
    dt, dx, dy, turn = np.diff(track, axis=0).T
    return (np.hypot(dx, dy) / dt).max(), (np.abs(np.vectorize(wrap)(turn)) / dt).max()


def assert_sound(output):
    for odometry in filter(None, (output.odometry, output.local_odometry)):
        assert np.isfinite([*odometry.pose, *odometry.twist]).all()
        assert abs(math.hypot(*odometry.pose[3:]) - 1) < 1e-6
        covariances = np.reshape([odometry.pose_covariance, odometry.twist_covariance], (2, 6, 6))
        assert np.isfinite(covariances).all()
        assert (covariances == covariances.transpose(0, 2, 1)).all()
        eigenvalues = np.linalg.eigvalsh(covariances)
        assert (eigenvalues[:, 0] >= -1e-9 * np.maximum(1.0, eigenvalues[:, -1])).all()
    for sent in output.transforms:
        assert np.isfinite([*sent.transform.translation, *sent.transform.rotation]).all()


@dataclass
class Drive:
    """Holds every output to what all cases ask: sound numbers, rising stamps, and no flood in the log."""

    settings: object
    outputs: list = field(default_factory=list)
    updates: list = field(default_factory=list)
    notices: list = field(default_factory=list)
    ticks: int = 0
    now: int = START

    def __post_init__(self):
        self.pipeline = Pipeline(self.settings, on_update=self.updates.append)

    def play(self, events, until=None):
        """An event's input may be `/tf`, `/tf_static`, or a function of the pipeline, the message and the time."""
        for arrival, name, message in sorted(events, key=lambda event: event[0]):
            self._tick_before(ns(arrival))
            self.now = ns(arrival)
            if callable(name):
                name(self.pipeline, message, self.now)
            elif name in ('/tf', '/tf_static'):
                self.pipeline.receive_transforms([message], name == '/tf_static', self.now)
            else:
                self._keep(self.pipeline.receive(name, message, self.now))
        self._tick_before(self.now + SECOND // 25 if until is None else ns(until) + 1)
        self.notices += self.pipeline.take_notices()
        assert len(self.notices) <= 15, self.notices
        return self

    def _tick_before(self, instant):
        frequency = self.settings.frequency
        while frequency and (now := ns(self.ticks / frequency)) < instant:
            self.now, self.ticks = now, self.ticks + 1
            self._keep(self.pipeline.tick(now))

    def _keep(self, output):
        if output:
            assert_sound(output)
            if self.outputs and not self.settings.permit_corrected_publication:
                assert output.odometry.stamp > self.outputs[-1].odometry.stamp
            self.outputs.append(output)

    def track(self, start=-math.inf, end=math.inf, local=False):
        """Rows of t, x, y and yaw."""
        messages = [output.local_odometry if local else output.odometry for output in self.outputs]
        rows = [(seconds(m.stamp), m.pose[0], m.pose[1], yaw_of(m.pose[3:])) for m in messages if m]
        return np.array([row for row in rows if start <= row[0] <= end])

    def error(self, truth=lambda t: (t, 0.0), start=-math.inf, end=math.inf):
        return max(math.dist((x, y), truth(t)) for t, x, y, _ in self.track(start, end))

    def diagnostic(self, name=None):
        wanted = f'input {name}' if name else 'filter'
        return next(entry for entry in self.pipeline.diagnostics(self.now) if entry.name == wanted)

    def problems(self, name=None):
        """The count of each, by its key."""
        summary = self.pipeline.summary()
        return {problem.key: problem.count for problem in (summary.inputs[name] if name else summary).problems}

    def weights(self, name, start=-math.inf, end=math.inf):
        return [
            update.weight
            for update in self.updates
            if update.measurement.sensor == name and start <= seconds(update.measurement.stamp) <= end
        ]

    def logged(self, *words):
        return [notice for notice in self.notices if all(word in notice.text for word in words)]
