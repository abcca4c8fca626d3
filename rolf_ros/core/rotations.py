"""Rotations on arrays, any number at once: the last axis holds a rotation vector or a quaternion (x, y, z, w)."""

import numpy as np

from rolf_ros.core import geometry
from rolf_ros.core.geometry import Array

_UNIT = np.eye(4)
# A product of quaternions is bilinear, and so is a rotation matrix in its quaternion. Each is one matrix product here.
_PRODUCT = np.array([geometry.multiply(a, b) for a in _UNIT.tolist() for b in _UNIT.tolist()])
_CONJUGATE = np.array([-1.0, -1.0, -1.0, 1.0])
_MATRIX = np.einsum('ajp,pbi,b->abij', *[_PRODUCT.reshape(4, 4, 4)] * 2, _CONJUGATE)[:, :, :3, :3].reshape(16, 9)
_SKEW = np.array([geometry.skew(axis).ravel() for axis in np.eye(3).tolist()])
_TINY = 1e-40  # keeps 0 / 0 out of sin(a) / a


def _pairs(a: Array, b: Array) -> Array:
    products = a[..., :, None] * b[..., None, :]
    return products.reshape(*products.shape[:-2], 16)


def multiply(a: Array, b: Array) -> Array:
    """The rotation `b` followed by `a`."""
    return _pairs(a, b) @ _PRODUCT


def conjugate(q: Array) -> Array:
    return q * _CONJUGATE


def to_matrix(q: Array) -> Array:
    return (_pairs(q, q) @ _MATRIX).reshape(*q.shape[:-1], 3, 3)


def skew(v: Array) -> Array:
    """The matrix of the cross product with `v`."""
    return (v @ _SKEW).reshape(*v.shape[:-1], 3, 3)


def norm(v: Array) -> Array:
    """The length, which is never quite zero, with the last axis kept."""
    return np.sqrt((v * v).sum(axis=-1, keepdims=True) + _TINY)


def exp(v: Array) -> Array:
    """From a rotation vector to a quaternion."""
    angle = norm(v)
    half = angle / 2
    return np.concatenate((v * (np.sin(half) / angle), np.cos(half)), axis=-1)


def log(q: Array) -> Array:
    """From a quaternion to a rotation vector, the shorter way round."""
    v, w = q[..., :3], q[..., 3:]
    sine = norm(v)
    return v * np.copysign(2 * np.arctan2(sine, abs(w)) / sine, w)


def wrap(angle: Array) -> Array:
    """The same angle in [-π, π)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi
