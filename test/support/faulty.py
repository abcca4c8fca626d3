"""A ground robot with wheels and a gyro, whose further inputs a test may set up wrongly."""

import math
from dataclasses import dataclass, field

import numpy as np
from support.aids import RANGES, SLAM, TAGS, doppler, planar, ranges, sightings, slam, surveyed
from support.drawn import POSITIONS, SPEEDS, Errors, Path, Sensor, ramp
from support.drive import GYRO, RECEIVER, WHEELS, Drive, fix, native, stream

from rolf_ros.fusion.geodesy import Datum
from rolf_ros.fusion.problems.set_up import CONFLICTS
from rolf_ros.fusion.records import ERROR
from rolf_ros.maths.geometry import IDENTITY

HOME = Datum(47.0, 8.0, 400.0)
ANCHORS = {
    'a': (-9.0, -7.0, 2.0),
    'b': (15.0, -9.0, 2.5),
    'c': (19.0, 16.0, 2.0),
    'd': (-6.0, 21.0, 3.0),
    'e': (6.0, 25.0, 2.0),
}


def tour(end):
    """Loops of about 5 m radius, with bends to both sides."""
    return Path(end, lambda t: 1.2 * ramp(t, 1), lambda t: ramp(t, 1) * (0.22 + 0.4 * np.sin(0.7 * t)), (3.0, 1.0, 0.4))


@dataclass
class Faulty:
    end: float = 25.0
    seed: int = 0
    wheels_turn: bool = True
    sensors: dict = field(default_factory=dict)
    values: dict = field(default_factory=dict)

    def __post_init__(self):
        self.path, self.random = tour(self.end), np.random.default_rng(self.seed)
        self.sensors = {'wheels': WHEELS if self.wheels_turn else SPEEDS, 'gyro': GYRO}
        self.events = Sensor(self.random, 10, 0.01, 1e-4).wheels(self.path)
        self.events += Sensor(self.random, 10, 0.003, 1e-5).gyro(self.path)
        if not self.wheels_turn:
            self.change('wheels', lambda each: each._replace(twist=(*each.twist[:5], math.nan)))

    def add(self, name, sensor, events):
        self.sensors[name] = sensor
        self.events += events
        return self

    def change(self, name, spoil, until=math.inf):
        self.events = [(t, who, spoil(each) if who == name and t < until else each) for t, who, each in self.events]
        return self

    def exchange(self, one, other):
        places = self.values['landmarks']
        places[one], places[other] = places[other], places[one]
        return self

    def with_fixes(self):
        return self.add('fixes', POSITIONS, Sensor(self.random, 5, 0.02, 4e-4).fixes(self.path))

    def with_ranges(self, anchors=ANCHORS, **options):
        self.values['landmarks'] = surveyed(anchors)
        return self.add('ranges', RANGES, ranges(self.random, self.path, anchors, rate=10.0, **options))

    def with_tags(self, camera=IDENTITY, oriented=False, **sensor):
        """Upright tags on a rough grid, seen from where the `camera` really is."""
        grid = [(x, y) for x in range(-6, 16, 4) for y in range(-4, 20, 4)]
        tags = {
            f't{k}': (*self.random.normal(place, 0.8), self.random.uniform(0.3, 1.5)) for k, place in enumerate(grid)
        }
        angles = {name: (math.pi / 2, 0.0, self.random.uniform(-3, 3)) for name in tags}
        self.values['landmarks'] = surveyed(tags, angles)
        source = {**TAGS, 'fuse': ['position', 'orientation'][: 1 + oriented], **sensor}
        return self.add('tags', source, sightings(self.random, self.path, tags, 3.0, camera, angles, reach=4.5))

    def with_velocity(self, sensor):
        return self.add('doppler', sensor, doppler(self.random, self.path))

    def with_map(self):
        return self.add('slam', SLAM, slam(self.random, self.path, lambda t: planar(20.0, -5.0, 1.0)))

    def with_antenna(self, name, true, stated):
        def make(t):
            x, y, _ = self.random.normal(self.path.transform(t).apply(true), 0.01)
            return fix(t, *HOME.to_geodetic(x, y, 0.0))

        self.values['datum'] = [HOME.latitude, HOME.longitude, HOME.altitude]
        return self.add(
            name, {**RECEIVER, 'topic': name, 'mount': {'position': stated}}, stream(name, 5, self.end, make)
        )

    @property
    def settings(self):
        return native(self.sensors, **{'frequency': 2.0, 'world_frame': 'map', **self.values})

    def drive(self, memory=None):
        """With a memory, it is a day old."""
        drive = Drive(self.settings)
        drive.pipeline.restore(memory, 86_400.0)
        return drive.play(self.events)

    def assert_right(self, drive, start, metres=0.25):
        errors = Errors.of(drive, self.path, start)
        assert errors.position.max() < metres, errors.position
        assert errors.angle.max() < 0.1, errors.angle
        assert set(errors.statuses) == {'ok'}, errors.statuses


def conflicts(drive):
    inputs = drive.pipeline.summary().inputs
    return {name: each.text for name in inputs for each in inputs[name].problems if each.key in CONFLICTS}


def assert_blamed(drive, name, *words):
    """It alone, in the summary, the log and the diagnostics."""
    found = conflicts(drive)
    assert list(found) == [name], found
    assert all(word in found[name] for word in words), found[name]
    assert drive.logged(f'Input {name}', *words)
    assert drive.diagnostic(name).level == ERROR
