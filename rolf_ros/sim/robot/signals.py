"""Random signals and rotations, a whole run at a time. Rows are instants; quaternions are (x, y, z, w)."""

import math

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import conjugate, from_euler, multiply, rotate, rowwise


def smooth_noise(time: Array, period: float, random: np.random.Generator) -> Array:
    """A smooth signal of unit variance that changes over about `period`."""
    waves = 6
    frequencies = math.tau / period * np.exp(random.uniform(-1.0, 0.7, waves))
    phases = random.uniform(0, math.tau, waves)
    return np.asarray(np.sin(np.outer(time, frequencies) + phases).sum(axis=1) * math.sqrt(2 / waves))


def gauss_markov(time: Array, time_constant: float, random: np.random.Generator) -> Array:
    """Three stationary first-order processes of unit variance."""
    values = random.standard_normal((len(time), 3))
    for k, kept in enumerate(np.exp(-np.diff(time) / time_constant), start=1):
        values[k] = kept * values[k - 1] + math.sqrt(1 - kept**2) * values[k]
    return values


def random_walk(elapsed: Array, random: np.random.Generator) -> Array:
    """From zero, gaining unit variance for each unit of `elapsed`."""
    return np.cumsum(np.sqrt(np.diff(elapsed, prepend=elapsed[:1])) * random.standard_normal(len(elapsed)))


def directions(count: int, spatial: bool, random: np.random.Generator) -> Array:
    """Unit vectors, level unless `spatial`."""
    vectors = random.standard_normal((count, 3)) * (1.0, 1.0, 0.5 * spatial)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def integral(time: Array, values: Array) -> Array:
    """From zero, by the trapezoid rule."""
    areas = ((values[1:] + values[:-1]).T * (np.diff(time) / 2)).T
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(areas, axis=0)])


def derivative(time: Array, values: Array) -> Array:
    return np.asarray(np.gradient(values, time[1] - time[0], axis=0))


def resample(at: Array, time: Array, values: Array) -> Array:
    return np.column_stack([np.interp(at, time, column) for column in values.T])


def rounded(values: Array, resolution: float) -> Array:
    """To multiples of `resolution`, unless that is zero."""
    return np.asarray(np.rint(values / resolution) * resolution) if resolution else values


def quaternions(euler: Array) -> Array:
    """From rows of roll, pitch and yaw."""
    return rowwise(lambda angles: from_euler(*angles), euler)


def about_z(angles: Array) -> Array:
    return quaternions(np.outer(angles, (0.0, 0.0, 1.0)))


def headings(q: Array) -> Array:
    forward = rotated(q, np.array([[1.0, 0.0, 0.0]]))
    return np.asarray(np.arctan2(forward[:, 1], forward[:, 0]))


def inverse(q: Array) -> Array:
    return rowwise(conjugate, q)


def product(a: Array, b: Array) -> Array:
    """The rotations `b` followed by `a`."""
    return rowwise(multiply, a, b)


def rotated(q: Array, vectors: Array) -> Array:
    return rowwise(rotate, q, vectors)


def unrotated(q: Array, vectors: Array) -> Array:
    return rotated(inverse(q), vectors)


def body_rates(time: Array, euler: Array) -> Array:
    """The angular velocity in the body's axes, from angles that are not wrapped."""
    roll, pitch, _ = euler.T
    roll_rate, pitch_rate, yaw_rate = derivative(time, euler).T
    return np.column_stack(
        [
            roll_rate - yaw_rate * np.sin(pitch),
            pitch_rate * np.cos(roll) + yaw_rate * np.cos(pitch) * np.sin(roll),
            yaw_rate * np.cos(pitch) * np.cos(roll) - pitch_rate * np.sin(roll),
        ]
    )
