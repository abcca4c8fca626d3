"""Velocities, headings, pressures, ranges, tags and maps agree with the truth, and their faults with the record."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rolf_ros import config
from rolf_ros.demo.feeds import make_feed
from rolf_ros.demo.options import Options
from rolf_ros.sim.robot import (
    SCENARIOS,
    START,
    Barometer,
    Camera,
    Compass,
    Drive,
    Ranging,
    Recurring,
    Scenario,
    Slam,
    Velocity,
    simulate,
)

BARE = Scenario(40.0, Drive(stops=0.0), wheels=None, imu=None, fixes=(), start=(3.0, -4.0, 2.0))
FLYING = Drive('flying', speed=5.0)
EXACT_CAMERA = Camera(tags=2.5, bearing_noise=0.0, range_noise=0.0, angle_noise=0.0)
EXACT_SLAM = Slam((40.0, -20.0, 1.9), noise=0.0, heading_noise=0.0)


class Heard:
    """The messages of a robot with one sensor, beside the truth at their stamps."""

    def __init__(self, **parts):
        self.run = run = simulate(replace(BARE, **parts), 1)
        self.messages = [part for _, _, m in run.messages for part in (m if isinstance(m, list) else [m])]
        self.time = self.field('stamp') / 1e9
        self.rows = np.rint((self.time - START) / 0.005).astype(int)
        self.position, self.attitude = run.truth[self.rows, 1:4], Rotation.from_quat(run.truth[self.rows, 4:])
        (self.sensor,), self.calibration = run.settings.sensors.values(), next(iter(run.calibration.values()), {})

    def field(self, name):
        return np.array([getattr(message, name) for message in self.messages])

    def faults(self, kind):
        found = [fault for fault in self.run.faults if fault.kind == kind]
        assert found
        return found

    def during(self, fault):
        return (self.time > fault.start - 1e-6) & (self.time < fault.end + 1e-6)


@pytest.mark.parametrize('world_axes', [True, False])
def test_a_velocity_is_that_of_its_own_point(world_axes):
    arm = (0.5, -0.3, 1.0)
    heard = Heard(drive=FLYING, velocity=Velocity(world_axes, noise=0.0, position=arm, spike_chance=0.05))
    truth = heard.run.truth
    path = truth[:, 1:4] + Rotation.from_quat(truth[:, 4:]).apply(arm)
    expected = np.gradient(path, 0.005, axis=0)[heard.rows]
    expected = expected if world_axes else heard.attitude.inv().apply(expected)
    errors = np.linalg.norm(heard.field('twist')[:, :3] - expected, axis=1)
    assert errors[errors > 0.01] == pytest.approx([spike.size for spike in heard.faults('spike')], abs=0.01)
    assert heard.sensor.world_axes == world_axes


@pytest.mark.parametrize('clockwise', [True, False])
def test_a_heading_counts_from_east_or_from_north(clockwise):
    heard = Heard(compass=Compass(noise=0.0, clockwise_from_north=clockwise, disturbances=Recurring(100, 0.5, 4.0)))
    east, north, _ = heard.attitude.apply([1, 0, 0]).T
    expected = np.arctan2(east, north) if clockwise else np.arctan2(north, east)
    errors = (Rotation.from_quat(heard.field('orientation')) * Rotation.from_euler('z', -expected[:, None])).magnitude()
    (disturbance,) = heard.faults('disturbance')
    assert errors[~heard.during(disturbance)].max() < 1e-9
    assert errors.max() == pytest.approx(disturbance.size)


@pytest.mark.parametrize(('fluid', 'at_start', 'slope'), [('air', 95_577, -11.46), ('sea_water', 201_843, -10_052)])
def test_a_pressure_falls_with_height(fluid, at_start, slope):
    heard = Heard(drive=FLYING, height=-10.0, barometer=Barometer(fluid, noise=0.0, drift=0.0))
    assert heard.field('pressure')[0] == pytest.approx(at_start, abs=3)
    assert np.polyfit(heard.position[:, 2], heard.field('pressure'), 1)[0] == pytest.approx(slope, rel=0.005)


def test_a_pressure_states_its_noise_and_not_its_drift():
    noisy = Heard(height=-10.0, barometer=Barometer('fresh_water', rate=50.0, noise=0.02, drift=0.0))
    assert noisy.field('variance')[0] == pytest.approx(noisy.field('pressure').var(), rel=0.1)
    drifting = Heard(height=-10.0, barometer=Barometer('fresh_water', rate=50.0, noise=0.0, drift=0.1))
    depths = drifting.field('pressure') / (997 * 9.80665)
    assert np.diff(depths).std() == pytest.approx(0.1 * math.sqrt(0.02), rel=0.1)
    assert np.abs(depths - depths[0]).max() == pytest.approx(drifting.faults('drift')[0].size)


def test_a_range_has_its_scale_and_bias_and_a_blockage_is_one_anchors():
    radio = Ranging(5, noise=0.0, scale=1.02, bias=0.2, position=(0.3, 0.0, 1.0))
    heard = Heard(ranging=replace(radio, spike_chance=0.05, blockages=Recurring(12.0, 2.0, 3.0)))
    names, anchors = heard.field('frame'), heard.run.settings.landmarks
    places = np.array([anchors[name].position for name in names])
    distances = np.linalg.norm(heard.position + heard.attitude.apply(radio.position) - places, axis=1)
    errors = heard.field('range') - 1.02 * distances - [heard.calibration[f'bias.{name}'] for name in names]
    for blockage in heard.faults('blocked'):
        errors -= blockage.size * (heard.during(blockage) & (names == blockage.landmark))
    wild = np.abs(errors) > 1e-9
    assert np.abs(errors[wild]) == pytest.approx([spike.size for spike in heard.faults('spike')])
    assert list(names[wild]) == [spike.landmark for spike in heard.faults('spike')]
    assert (len(set(names)), heard.run.settings.world) == (5, 'map')


def tag_errors(heard):
    """By how far each sighting, carried into the world, misses the surveyed place and the orientation of its name."""
    mount, tags = heard.sensor.mount, [heard.run.settings.landmarks[message.child] for message in heard.messages]
    gaze = heard.attitude * Rotation.from_euler('xyz', mount.orientation)
    seen = np.array([(*m.transform.translation, *m.transform.rotation) for m in heard.messages])
    places = heard.position + heard.attitude.apply(mount.position) + gaze.apply(seen[:, :3])
    turns = gaze * Rotation.from_quat(seen[:, 3:]) * Rotation.from_euler('xyz', [tag.orientation for tag in tags]).inv()
    return seen, np.linalg.norm(places - [tag.position for tag in tags], axis=1), turns.magnitude()


def test_tags_are_seen_in_the_field_of_view_and_from_the_front():
    seen, misses, turns = tag_errors(Heard(camera=EXACT_CAMERA))
    assert max(misses.max(), turns.max()) < 1e-9
    assert np.abs(np.arctan2(seen[:, 0], seen[:, 2])).max() == pytest.approx(0.75, abs=0.01)
    assert np.linalg.norm(seen[:, :3], axis=1).max() == pytest.approx(8.0, abs=0.1)
    assert ((Rotation.from_quat(seen[:, 3:]).apply([0, 0, 1]) * seen[:, :3]).sum(axis=1) < 0).all()


def test_the_noise_of_a_tag_grows_with_distance():
    seen, misses, turns = tag_errors(
        Heard(camera=replace(EXACT_CAMERA, rate=20.0, range_noise=0.003, angle_noise=0.01))
    )
    distances = np.linalg.norm(seen[:, :3], axis=1)
    for part in (distances < 4, distances > 6):
        assert np.sqrt(np.mean((misses / distances**2)[part] ** 2)) == pytest.approx(0.003, rel=0.15)
        assert np.sqrt(np.mean((turns / distances)[part] ** 2) / 3) == pytest.approx(0.01, rel=0.15)


def test_misread_and_moved_tags_are_where_the_record_says():
    heard = Heard(camera=replace(EXACT_CAMERA, misread_chance=0.05))
    misses = tag_errors(heard)[1]
    assert sorted(misses[misses > 1e-9]) == pytest.approx(sorted(fault.size for fault in heard.faults('misread')))
    heard = Heard(camera=replace(EXACT_CAMERA, moved=0.7))
    (moved,) = heard.faults('moved')
    affected = heard.during(moved) & (heard.field('child') == moved.landmark)
    assert affected.sum() > 10 and tag_errors(heard)[1] == pytest.approx(0.7 * affected, abs=1e-9)


def map_errors(heard):
    """Of the poses, carried into the world by the map's last origin."""
    x, y, z, yaw = (heard.calibration[f'origin.{name}'] for name in ('x', 'y', 'z', 'yaw'))
    poses, turn = heard.field('pose'), Rotation.from_euler('z', yaw)
    offsets = turn.apply(poses[:, :3]) + np.array([x, y, z]) - heard.position
    return np.linalg.norm(offsets, axis=1), (turn * Rotation.from_quat(poses[:, 3:]) * heard.attitude.inv()).magnitude()


def test_a_map_has_its_origin_and_its_coverage():
    heard = Heard(drive=FLYING, slam=replace(EXACT_SLAM, coverage=((0.25, 0.5), (0.75, 1.0))))
    assert np.max(map_errors(heard)) < 1e-9
    assert list(heard.calibration.values()) == [40.0, -20.0, 0.0, 1.9]
    gaps = heard.faults('no_coverage')
    assert [(gap.start - START, gap.end - START) for gap in gaps] == [(0, 10), (20, 30)]
    assert len(heard.time) == 200 and not any(heard.during(gap)[1:-1].sum() > 1 for gap in gaps)


def test_a_loop_closure_takes_back_the_drift():
    heard = Heard(slam=replace(EXACT_SLAM, drift=0.05, heading_drift=0.01, loop_closures=Recurring(100.0)))
    (closure,), (misses, turns) = heard.faults('loop_closure'), map_errors(heard)
    k = heard.during(closure).argmax()
    assert closure.size > 0.05 and misses[k - 1] == pytest.approx(closure.size, abs=0.04)
    assert max(misses[k], turns[k]) < 1e-9


def test_a_reset_starts_the_map_again_at_the_robot():
    heard = Heard(slam=replace(EXACT_SLAM, resets=Recurring(100.0)))
    k = heard.during(*heard.faults('reset')).argmax()
    assert np.abs(heard.field('pose')[k]) == pytest.approx([0, 0, 0, 0, 0, 0, 1], abs=1e-9)
    misses, _ = map_errors(heard)
    assert misses[k:].max() < 1e-9 and misses[:k].min() > 10


def test_the_handover_has_its_overlap_and_its_offset():
    run = simulate(SCENARIOS['handover'](4), 4)
    stamps = {sensor: [m.stamp / 1e9 for _, name, m in run.messages if name == sensor] for sensor in ('fixes', 'slam')}
    x, y, _, yaw = run.calibration['slam'].values()
    assert max(stamps['fixes']) - min(stamps['slam']) == pytest.approx(25, abs=0.7)
    assert (math.hypot(x, y), math.degrees(yaw)) == pytest.approx((47, 110))


def test_another_sensor_leaves_the_rest_of_the_run_as_it_was():
    robot = Scenario(duration=5.0, compass=Compass())
    more = simulate(replace(robot, ranging=Ranging(), slam=Slam()), 1).messages
    assert [entry for entry in more if entry[1] not in ('ranges', 'slam')] == simulate(robot, 1).messages


@pytest.mark.parametrize('scenario', ['ranges', 'tags'])
def test_the_demo_plays_landmarks_and_logs_a_file_that_names_them(scenario, tmp_path):
    options = Options().with_values({'scenario': scenario})
    events = list(itertools.islice(make_feed(lambda: options).events, 2000))
    (tmp_path / 'params.yaml').write_text(next(e.content for e in events if not e.topic).partition('\n')[2])
    settings = config.load(tmp_path / 'params.yaml').settings
    seen = [event for event in events if event.topic == settings.sensors[scenario].topic]
    last = [(e.due, e.content[-1] if scenario == 'tags' else e.content) for e in seen]
    assert last and {m.child if scenario == 'tags' else m.frame for _, m in last} <= settings.landmarks.keys()
    assert settings.world == 'sim_map' and all(0 < due - m.stamp < 1e8 for due, m in last)
