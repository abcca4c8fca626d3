"""The robot's true motion, on a fine grid of time, with what befalls it: slips, shoves and jumps."""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.schema import Vector
from rolf_ros.sim.robot import signals
from rolf_ros.sim.robot.events import Fault, envelope, schedule
from rolf_ros.sim.robot.scenario import Drive, Gait, Recurring, Scenario

STEP = 0.005  # s
GRAVITY = 9.80665
GRIP = 4.0  # the largest acceleration of a ground robot, forwards or sideways, m/s²
TAP_RAMP, TAP_HOLD, SLOW_TURN_HOLD = 0.08, 0.25, 12.0  # s, on average


class Motion(NamedTuple):
    """One row for each instant. The pose is in the world frame, the rest in the base frame."""

    time: Array
    position: Array
    orientation: Array
    linear_velocity: Array
    angular_velocity: Array
    commands: Array  # forward speed, turn rate and sideways speed, as asked for
    wheels: Array  # the same, as perfect encoders would read them
    faults: list[Fault]

    def point(self, offset: Vector) -> Array:
        """The path, in the world frame, of a point that is fixed to the robot."""
        return self.position + signals.rotated(self.orientation, np.array([offset]))


class _Course(NamedTuple):
    """The motion before shoves and jumps."""

    euler: Array
    velocity: Array
    commands: Array
    wheels: Array


class _Command(NamedTuple):
    target: tuple[float, float]  # speed and turn rate
    ramp: float  # s, on average
    hold: float


def move(scenario: Scenario, random: np.random.Generator) -> Motion:
    drive = scenario.drive
    time: Array = np.arange(round(scenario.duration / STEP) + 1, dtype=float) * STEP
    course_random, fault_random = (np.random.default_rng(seed) for seed in random.integers(2**32, size=2))
    slips = schedule(drive.slips, 'slip', 'wheels', scenario.duration, fault_random)
    shoves = schedule(drive.shoves, 'shove', '', scenario.duration, fault_random)
    jump_kind = 'kidnap' if drive.jumps and drive.jumps.turn else 'carry'
    jumps = schedule(drive.jumps, jump_kind, '', scenario.duration, fault_random)

    flying = drive.kind == 'flying'
    course = _fly(drive, time, course_random) if flying else _roll(drive, time, slips, course_random)
    euler, velocity = course.euler, course.velocity
    for shove, direction in zip(shoves, signals.directions(len(shoves), flying, fault_random), strict=True):
        strength = envelope(time, shove, fault_random.uniform(0.03, 0.3))
        euler[:, 2] += shove.turn * np.cumsum(strength) / max(strength.sum(), 1.0)
        velocity += signals.unrotated(signals.quaternions(euler), np.outer(shove.size * strength, direction))
    angular_velocity = signals.body_rates(time, euler)

    # No rate sensor sees a jump, so it comes after the rates are taken.
    displacement = np.tile((*scenario.start[:2], scenario.height), (len(time), 1))
    euler[:, 2] += scenario.start[2]
    for jump, direction in zip(jumps, signals.directions(len(jumps), flying, fault_random), strict=True):
        displacement[time >= jump.start] += jump.size * direction
        euler[time >= jump.start, 2] += jump.turn
    orientation = signals.quaternions(euler)
    if any(drive.current):
        velocity += signals.unrotated(orientation, np.array([drive.current]))
    position = displacement + signals.integral(time, signals.rotated(orientation, velocity))
    faults = slips + shoves + jumps
    return Motion(time, position, orientation, velocity, angular_velocity, course.commands, course.wheels, faults)


def _roll(drive: Drive, time: Array, slips: list[Fault], random: np.random.Generator) -> _Course:
    commands, wheels = _commands(drive, time, random)
    wheels *= 1 + drive.tracking_error * np.column_stack([signals.smooth_noise(time, 20.0, random) for _ in range(2)])
    commands, wheels = (np.column_stack([pair, np.zeros(len(time))]) for pair in (commands, wheels))
    if drive.turning_radius:
        tightest = np.abs(wheels[:, 0]) / drive.turning_radius
        wheels[:, 1] = np.clip(wheels[:, 1], -tightest, tightest)
    if drive.crab:
        angle = drive.crab * signals.smooth_noise(time, 8 * drive.hold, random)
        for rates in (commands, wheels):
            rates[:, 0], rates[:, 2] = rates[:, 0] * np.cos(angle), rates[:, 0] * np.sin(angle)
    if drive.gait:
        pace = np.abs(wheels[:, 0]) / drive.speed + np.abs(wheels[:, 1]) / max(drive.turn_rate, 1e-9)
        wheels += np.sqrt(np.minimum(pace, 1.0))[:, None] * _oscillation(drive.gait, time, random)
    speed, turn_rate, sideways = wheels.T.copy()
    euler = np.zeros((len(time), 3))
    slope_seed = random.integers(2**32)
    for slip in slips:
        excess = slip.size * envelope(time, slip, random.uniform(0.02, 0.5))
        # The wheels' excess is partly the robot slowing down, and for the rest the wheels speeding up.
        lost = np.minimum(random.uniform(0.2, 0.8) * excess, np.maximum(speed, 0.0) * excess / slip.size)
        speed -= lost
        wheels[:, 0] += excess - lost
    euler[:, 2] = signals.integral(time, turn_rate)
    if drive.kind == 'terrain':
        ground = np.random.default_rng(slope_seed)
        distance = signals.integral(time, np.abs(speed))
        for axis in (0, 1):
            euler[:, axis] = drive.slope / 2 * signals.smooth_noise(distance, 10 * drive.speed, ground)
    velocity = np.column_stack([speed, sideways - drive.skid * turn_rate, np.zeros(len(time))])
    return _Course(euler, velocity, commands, wheels)


def _oscillation(gait: Gait, time: Array, random: np.random.Generator) -> Array:
    """Of the speed, the turn rate and the sideways speed. The cadence wanders by a few per cent."""
    cadence = gait.frequency * (1 + 0.03 * signals.smooth_noise(time, 10.0, random))
    phases = np.outer(signals.integral(time, cadence), (math.tau, math.pi, math.pi)) + random.uniform(0, math.tau, 3)
    return np.asarray(np.sin(phases) * (gait.surge, gait.turn, gait.sway))


def _commands(drive: Drive, time: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Speed and turn rate: the commands, which step, and the robot's answer, which ramps."""
    issued, knots, targets = [0.0], [0.0], [(0.0, 0.0)]
    now = random.uniform(0.5, 2.0)
    while now < time[-1]:
        for target, usual_ramp, usual_hold in _next_commands(drive, targets[-1], random):
            ramp = max(usual_ramp * random.uniform(0.5, 1.5), abs(target[0] - targets[-1][0]) / GRIP)
            issued.append(now)
            knots += [now, now + ramp]
            targets.append(target)
            now += ramp + usual_hold * random.uniform(0.3, 1.7)
    levels = np.array(targets)
    commands = levels[np.searchsorted(issued, time, side='right') - 1]
    return commands, signals.resample(time, np.array(knots), np.repeat(levels, 2, axis=0)[:-1])


def _next_commands(drive: Drive, last: tuple[float, float], random: np.random.Generator) -> list[_Command]:
    """A tap and its release, a slow turn on the spot, or an ordinary command."""
    choice = random.random() if drive.taps or drive.slow_turns else 1.0
    if choice >= drive.taps + drive.slow_turns:
        return [_Command(_next_target(drive, last[0], random), drive.ramp, drive.hold)]
    sign = float(random.choice([-1, 1]))
    if choice >= drive.taps:
        return [_Command((0.0, sign * 0.005 * 20 ** random.random()), drive.ramp, SLOW_TURN_HOLD)]
    (speed, turn_rate), strength = last, sign * random.uniform(0.3, 1.0)
    if random.random() < 0.5:
        speed += strength * min(drive.speed / 2, 1.0)
    else:
        turn_rate += strength * min(drive.turn_rate, GRIP / 2 / max(abs(speed), 1e-3))
    return [_Command((speed, turn_rate), TAP_RAMP, TAP_HOLD), _Command(last, TAP_RAMP, drive.hold / 2)]


def _next_target(drive: Drive, last_speed: float, random: np.random.Generator) -> tuple[float, float]:
    choice, pace, steering = random.random(), random.uniform(0.3, 1.0), random.uniform(-1.0, 1.0)
    speed = pace * drive.speed
    if choice < drive.stops and last_speed:
        return 0.0, 0.0
    if choice > 1 - drive.manoeuvres:
        speed = -min(speed / 2, 2.0) if random.random() < 0.5 else 0.0
    elif random.random() < 0.25:
        steering = 0.0
    return speed, steering * min(drive.turn_rate, GRIP / max(abs(speed), abs(last_speed), 1e-3))


def _fly(drive: Drive, time: Array, random: np.random.Generator) -> _Course:
    """A multirotor, which leans into its acceleration."""
    period = max(2 * drive.hold, 1.5 * drive.speed / drive.agility)
    take_off = _ease(time / (period / 2) - 0.2)
    wander = np.column_stack([signals.smooth_noise(time, period, random) for _ in range(3)])
    velocity = drive.speed * take_off[:, None] * wander * (0.4, 0.4, 0.15)
    euler = np.zeros((len(time), 3))
    euler[:, 2] = signals.integral(time, drive.turn_rate / 2 * take_off * signals.smooth_noise(time, period, random))
    thrust = signals.unrotated(signals.quaternions(euler), signals.derivative(time, velocity)) + np.array(
        [0, 0, GRAVITY]
    )
    euler[:, 0] = -np.arctan2(thrust[:, 1], np.hypot(thrust[:, 0], thrust[:, 2]))
    euler[:, 1] = np.arctan2(thrust[:, 0], thrust[:, 2])
    if drive.loops:
        for loop in schedule(Recurring(0.8 * time[-1] / drive.loops, duration=3.0), 'loop', '', time[-1], random):
            euler[:, 1] += math.tau * _ease((time - loop.start) / (loop.end - loop.start))
    no_wheels = np.zeros((len(time), 3))
    return _Course(euler, signals.unrotated(signals.quaternions(euler), velocity), no_wheels, no_wheels)


def _ease(progress: Array) -> Array:
    """From 0 to 1, with no step in the first two derivatives."""
    u = np.clip(progress, 0.0, 1.0)
    return np.asarray(u**3 * (10 - 15 * u + 6 * u**2))
