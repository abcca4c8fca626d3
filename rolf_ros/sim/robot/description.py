"""A scenario in one line: how the robot moves, and what each sensor is like. Of the faults, it names only gaps."""

import math

from rolf_ros.sim.robot.scenario import POSE, TWIST, Drive, Fixes, Inertial, Scenario, Wheels

_OTHERS = ('velocity', 'compass', 'barometer', 'ranging', 'camera', 'slam', 'magnetometer', 'altimeter', 'dvl')
_FORMS = {TWIST: 'twists', POSE: 'poses', POSE + TWIST: 'poses and twists'}


def describe(scenario: Scenario) -> str:
    parts = [
        f'{scenario.duration:g} s, {_drive(scenario.drive)}',
        _wheels(scenario.wheels) if scenario.wheels else 'no odometry',
        _imu(scenario.imu) if scenario.imu else 'no IMU',
        *(map(_fixes, scenario.fixes) if scenario.fixes else ['no fix']),
        *(f'{name} {sensor.rate:.3g} Hz' for name in _OTHERS if (sensor := getattr(scenario, name))),
    ]
    return '; '.join(parts)


def _drive(drive: Drive) -> str:
    return _listed(
        f'{drive.speed:.2g} m/s, {drive.turn_rate:.2g} rad/s',
        drive.kind == 'flying' and f'agility {drive.agility:.2g}',
        drive.loops and 'a loop',
        drive.crab and 'moves sideways',
        drive.skid and f'skid {drive.skid:.2g} m',
        drive.gait and f'gait {drive.gait.frequency:.2g} Hz',
        any(drive.current) and f'current {math.hypot(*drive.current):.2g} m/s',
        drive.taps and 'taps',
        drive.slow_turns and 'slow turns',
    )


def _wheels(wheels: Wheels) -> str:
    turns = bool({'angular_velocity.z', 'orientation.z'} & set(wheels.fuse))
    return _listed(
        f'odometry {wheels.rate:.3g} Hz as {_FORMS.get(wheels.fuse, " ".join(wheels.fuse))}',
        f'speed scale {wheels.speed_scale:.2f}',
        turns and f'turn scale {wheels.turn_scale:.2f}{" and wandering" if wheels.turn_scale_wander else ""}',
        wheels.fuse != POSE and wheels.averaged and 'averaged',
        wheels.fuse != POSE and wheels.speed_resolution and 'rounded',
        POSE[0] in wheels.fuse and wheels.growing_variance and 'growing variance',
        _driver(wheels),
    )


def _imu(imu: Inertial) -> str:
    return _listed(
        f'IMU {imu.rate:.3g} Hz',
        imu.fuse_rate and f'gyro σ {imu.gyro_noise:.2g} rad/s',
        imu.fuse_rate and imu.gyro_resolution and 'rounded',
        imu.fuse_acceleration and 'accelerometer',
        imu.heading_noise is not None and 'heading',
        any(imu.position + imu.orientation) and 'mounted askew',
        _driver(imu),
    )


def _fixes(fixes: Fixes) -> str:
    return _listed(
        f'{fixes.name} {fixes.rate:.3g} Hz, σ {math.sqrt(fixes.variance):.2g} m',
        'position only' if fixes.heading_noise is None else 'with orientation',
        fixes.resolution and 'rounded',
        f'stated ×{fixes.stated:.3g}',
        fixes.dropouts and f'gaps of {fixes.dropouts.duration:.2g} s',
    )


def _driver(sensor: Wheels | Inertial) -> str:
    return _listed(
        sensor.noise_free and 'noise-free',
        f'stated ×{sensor.stated:.3g}',
        sensor.bunch > 1 and f'bunches of {sensor.bunch}',
        sensor.dropouts and f'gaps of {sensor.dropouts.duration:.2g} s',
    )


def _listed(*phrases: object) -> str:
    """Joins those that apply."""
    return ', '.join(str(phrase) for phrase in phrases if phrase)
