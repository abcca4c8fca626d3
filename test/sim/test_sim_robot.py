"""The robot simulator: its sensors agree with its truth, and each fault does what its record says."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rolf_ros.fusion.geodesy import Datum
from rolf_ros.sim.robot import SCENARIOS, START, Drive, Fixes, Inertial, Recurring, Scenario, Wheels, simulate

PERFECT_WHEELS = Wheels(speed_noise=1e-9, turn_noise=1e-9, speed_scale=1.0, turn_scale=1.0)
PERFECT_FIXES = Fixes(noise=1e-9, heading_noise=1e-9)
PERFECT = Scenario(duration=40.0, wheels=PERFECT_WHEELS, imu=None, fixes=(PERFECT_FIXES,), start=(3.0, -4.0, 2.0))


def heard(run, sensor, field):
    """One field of a sensor's messages, with their times and the nearest rows of the truth."""
    messages = [message for _, name, message in run.messages if name == sensor]
    time = np.array([message.stamp for message in messages]) / 1e9
    rows = np.rint((time - START) / 0.005).astype(int)
    return time, rows, np.array([getattr(message, field) for message in messages])


def fix_errors(run):
    time, rows, poses = heard(run, 'fixes', 'pose')
    turn = Rotation.from_quat(poses[:, 3:]) * Rotation.from_quat(run.truth[rows, 4:]).inv()
    return time, poses[:, :3] - run.truth[rows, 1:4], turn.as_rotvec()[:, 2]


def with_fixes(**changes):
    return simulate(replace(PERFECT, fixes=(replace(PERFECT_FIXES, **changes),)), 3)


def inside(time, faults):
    return np.any([(time >= fault.start) & (time <= fault.end) for fault in faults], axis=0)


@pytest.mark.parametrize('name', SCENARIOS)
def test_every_family_gives_a_causal_run(name):
    run = simulate(replace(SCENARIOS[name](2), duration=20.0), 2)
    arrivals = [arrival for arrival, _, _ in run.messages]
    assert arrivals == sorted(arrivals)
    parts = [(arrival, part) for arrival, _, m in run.messages for part in (m if isinstance(m, list) else [m])]
    assert all(0 < arrival - part.stamp < 1e9 for arrival, part in parts)
    assert {sensor for _, sensor, _ in run.messages} == set(run.settings.sensors)
    assert np.isfinite(run.truth).all()
    assert all(START <= fault.start <= fault.end <= START + 20 for fault in run.faults)


def test_a_seed_fixes_the_run():
    first, again, other = (simulate(replace(SCENARIOS['everything'](s), duration=20.0), s) for s in (1, 1, 2))
    assert first.messages == again.messages
    assert first.messages != other.messages


def test_mild_robots_span_the_stated_ranges_without_a_fault():
    robots = [SCENARIOS['mild'](seed) for seed in range(100)]
    speeds, rates = [robot.drive.speed for robot in robots], [robot.fixes[0].rate for robot in robots]
    assert min(speeds) < 0.15 and max(speeds) > 30
    assert min(rates) < 0.3 and max(rates) > 20
    assert all(simulate(replace(robot, duration=20.0), 0).faults == [] for robot in robots[:5])


@pytest.mark.parametrize('kind', ['flat', 'terrain', 'flying'])
def test_the_twist_is_the_derivative_of_the_pose(kind):
    run = simulate(replace(PERFECT, drive=Drive(kind, speed=3.0, loops=1, shoves=Recurring(20, 2.0, 2.0, 0.5))), 1)
    attitude = Rotation.from_quat(run.truth[:, 4:])
    velocity = attitude[1:-1].inv().apply(run.truth[2:, 1:4] - run.truth[:-2, 1:4]) / 0.01
    rates = (attitude[:-2].inv() * attitude[2:]).as_rotvec() / 0.01
    assert np.percentile(np.abs(np.hstack([velocity, rates]) - run.twist[1:-1]), 99.5) < 2e-3
    assert (attitude.apply([0, 0, 1])[:, 2].min() < -0.8) == (kind == 'flying')


def test_a_mounted_imu_feels_the_motion_of_its_own_point_and_gravity():
    imu = Inertial(100.0, 1e-9, (0.01, 0.02, 0.03), 1e-9, (0.1, 0.2, 0.3), True, (0.3, -0.2, 0.1), (3.0, 0.4, -1.0))
    run = simulate(replace(PERFECT, drive=Drive('flying', speed=5.0, loops=1), wheels=None, imu=imu), 1)
    base = Rotation.from_quat(run.truth[:, 4:])
    sensor = base * Rotation.from_euler('xyz', imu.orientation)
    point = run.truth[:, 1:4] + base.apply(imu.position)
    force = sensor[1:-1].inv().apply(np.diff(point, 2, axis=0) / 0.005**2 + np.array([0, 0, 9.80665]))
    rates = (sensor[:-2].inv() * sensor[2:]).as_rotvec() / 0.01
    for field, expected in (
        ('linear_acceleration', force + imu.accelerometer_bias),
        ('angular_velocity', rates + imu.gyro_bias),
    ):
        time, _, values = heard(run, 'imu', field)
        at_stamps = np.column_stack([np.interp(time, run.truth[1:-1, 0], column) for column in expected.T])
        assert values[1:-1] == pytest.approx(at_stamps[1:-1], abs=0.01)
    assert run.calibration['imu']['gyro_bias.y'] == 0.02
    assert run.settings.sensors['imu'].mount.orientation == imu.orientation


def test_noise_scale_and_misstated_covariance():
    wheels = Wheels(rate=100.0, speed_scale=1.1, turn_scale=0.8, stated=10.0, quiet_at_rest=False)
    run = simulate(replace(PERFECT, wheels=wheels, fixes=(Fixes(rate=50.0, stated=0.1),)), 1)
    _, rows, twists = heard(run, 'wheels', 'twist')
    errors = twists[:, [0, 5]] - run.twist[rows][:, [0, 5]] * (1.1, 0.8)
    assert heard(run, 'wheels', 'twist_covariance')[2][0, [0, 35]] == pytest.approx(10 * np.mean(errors**2, 0), rel=0.1)
    _, offsets, turns = fix_errors(run)
    real = np.array([np.mean(offsets[:, 0] ** 2), np.mean(turns**2)])
    assert heard(run, 'fixes', 'covariance')[2][0, [0, 35]] == pytest.approx(real / 10, rel=0.1)


def test_wheels_overstate_the_speed_only_while_they_slip():
    run = simulate(replace(PERFECT, drive=Drive(slips=Recurring(15, 1.0, 3.0))), 1)
    time, rows, twists = heard(run, 'wheels', 'twist')
    excess = twists[:, 0] - run.twist[rows, 0]
    assert np.abs(excess[~inside(time, run.faults)]).max() < 0.02
    for slip in run.faults:
        assert excess[inside(time, [slip])].max() == pytest.approx(slip.size, abs=0.02)


def test_commands_step_where_the_robot_ramps():
    run = simulate(replace(PERFECT, drive=Drive(tracking_error=0.2), wheels=Wheels(commands_only=True)), 1)
    _, rows, twists = heard(run, 'wheels', 'twist')
    assert len(set(twists[:, 0])) < 15
    assert np.std(twists[:, 0] - run.twist[rows, 0]) > 0.05


@pytest.mark.parametrize(('turn', 'kind'), [(0.0, 'carry'), (3.0, 'kidnap')])
def test_fixes_follow_a_jump_that_the_wheels_miss(turn, kind):
    run = simulate(replace(PERFECT, drive=Drive(jumps=Recurring(100, 10.0, turn=turn))), 1)
    (jump,) = run.faults
    steps = np.linalg.norm(np.diff(run.truth[:, 1:4], axis=0), axis=1)
    before, after = Rotation.from_quat(run.truth[steps.argmax() :, 4:][:2])
    assert jump.kind == kind
    assert run.truth[steps.argmax(), 0] == pytest.approx(jump.start, abs=0.006)
    assert (steps.max(), (after * before.inv()).as_rotvec()[2]) == pytest.approx((jump.size, jump.turn), abs=0.01)
    assert np.abs(fix_errors(run)[1]).max() < 1e-6
    assert np.abs(heard(run, 'wheels', 'twist')[2]).max() <= 1.0


def test_spikes_are_where_the_record_says():
    run = with_fixes(spike_chance=0.1, wild_at_start=2)
    time, offsets, _ = fix_errors(run)
    sizes = np.linalg.norm(offsets, axis=1)
    assert sizes[:2].min() > 1
    assert time[sizes > 1e-6] == pytest.approx([fault.start for fault in run.faults], abs=1e-6)
    assert sizes[sizes > 1e-6] == pytest.approx([fault.size for fault in run.faults])


@pytest.mark.parametrize('places', [0, 1])
def test_a_burst_shares_one_offset_and_aliasing_reuses_it(places):
    run = with_fixes(bursts=Recurring(7, 5.0, 2.0, turn=1.0), places=places)
    time, offsets, turns = fix_errors(run)
    assert np.abs(offsets[~inside(time, run.faults)]).max() < 1e-6
    for burst in run.faults:
        assert np.linalg.norm(offsets[inside(time, [burst])], axis=1) == pytest.approx(burst.size)
        assert turns[inside(time, [burst])] == pytest.approx(burst.turn)
    assert len(np.unique(offsets[inside(time, run.faults)].round(4), axis=0)) == (places or len(run.faults))


def test_dropouts_freezes_and_late_fixes():
    run = with_fixes(dropouts=Recurring(100, duration=5.0))
    assert np.diff(fix_errors(run)[0]).max() == pytest.approx(run.faults[0].end - run.faults[0].start, abs=0.4)
    run = with_fixes(freezes=Recurring(100, duration=5.0))
    time, _, poses = heard(run, 'fixes', 'pose')
    assert inside(time, run.faults).sum() > 10 and len(np.unique(poses[inside(time, run.faults)], axis=0)) == 1
    assert np.diff(fix_errors(with_fixes(latency=0.3, jitter=0.5))[0]).min() < 0


def test_a_slow_error_has_its_size_and_time_constant():
    errors = fix_errors(with_fixes(rate=100.0, slow_error=2.0, slow_time=0.1))[1][:, :2]
    assert errors.std() == pytest.approx(2.0, rel=0.15)
    assert np.mean(errors[10:] * errors[:-10]) / errors.var() == pytest.approx(np.exp(-1), abs=0.1)


def test_a_localiser_speaks_on_motion_drifts_with_the_wheels_and_steps_back():
    fixes = replace(PERFECT_FIXES, kind='localiser', rate=10.0, featureless=Recurring(100, duration=10.0))
    wheels = replace(PERFECT_WHEELS, speed_scale=1.1)
    run = simulate(
        replace(PERFECT, drive=Drive(turn_rate=0.0, stops=0.0, manoeuvres=0.0), wheels=wheels, fixes=(fixes,)), 1
    )
    time, offsets, _ = fix_errors(run)
    _, rows, _ = heard(run, 'fixes', 'pose')
    moved = np.linalg.norm(np.diff(run.truth[rows, 1:4], axis=0, prepend=np.nan), axis=1)
    sizes, blind = np.linalg.norm(offsets, axis=1), inside(time, run.faults)
    assert np.nanmin(moved) > 0.18
    assert sizes.max() == pytest.approx(0.1 * moved[blind].sum(), abs=0.08)
    assert sizes.max() > 0.3 and sizes[sizes.argmax() + 1] < 1e-6
    assert run.settings.sensors['fixes'].localiser


def test_gnss_reports_its_antenna_and_admits_a_wider_error():
    run = with_fixes(kind='gnss', position=(0.5, -0.2, 1.0), degraded=Recurring(100, 50.0, 5.0))
    time, rows, covariances = heard(run, 'fixes', 'covariance')
    datum = Datum(*run.settings.datum)
    found = [datum.to_world(m.latitude, m.longitude, m.altitude) for _, name, m in run.messages if name == 'fixes']
    antenna = run.truth[rows, 1:4] + Rotation.from_quat(run.truth[rows, 4:]).apply((0.5, -0.2, 1.0))
    assert np.array(found) == pytest.approx(antenna, abs=1e-3)
    assert covariances[:, 0] / 1e-18 == pytest.approx(np.where(inside(time, run.faults), run.faults[0].size ** 2, 1))
