"""How each state begins: from the parameter file, or else from its first observation."""

from collections.abc import Callable

import numpy as np

from rolf_ros.core.geometry import ZERO, Array, Transform, from_euler
from rolf_ros.core.kalman import Observation
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.core.roles import absolute_axes
from rolf_ros.schema import BLOCKS, PerQuantity, Settings

Axes = frozenset[tuple[str, int]]  # block and axis
HEIGHT = 'height', 2  # among those that have a start: a depth has given z, until a position does
RESUMED = 'resumed', 0  # among them too: the pose is an earlier run's. It stands in for any axis that has no start yet

UNKNOWN_POSITION = 1e6  # m²
ANY_ANGLE = np.pi**2 / 3  # rad²; the variance of an angle that could be anything
_UNSTATED = 1e-9  # robot_localization's default start variance, which files repeat without meaning it
_KNOWN = 0.1**2  # m² and rad²
OPEN = 1e6  # times a first reading's own variance, so that the reading decides alone


def selected(settings: Settings, *blocks: str) -> Axes:
    """The axes of those blocks that some input fuses."""
    return frozenset((b, axis) for sensor in settings.sensors.values() for b in blocks for axis in sensor.axes(b))


def given(settings: Settings) -> Axes:
    """The axes whose start the file gives."""
    return frozenset(
        (block, 3 * i + axis)
        for block, names in BLOCKS.items()
        for i, name in enumerate(names)
        if getattr(settings.start, name) is not None
        for axis in range(3)
        if block == 'pose'
    )


def first_belief(settings: Settings, model: Model) -> tuple[Array, Array]:
    """x and Σ before any measurement. A pose that nothing states is the origin, by definition."""
    start, fixed = settings.start, absolute_axes(settings)
    x = model.filled(np.zeros(len(model.layout)), start)
    x[model.layout.indices('orientation')] = 0.0
    x = model.placed(x, Transform(start.position or ZERO, from_euler(*(start.orientation or ZERO))))

    position = _UNSTATED if start.position is None else _KNOWN
    tilt = heading = _UNSTATED if start.orientation is None else _KNOWN
    if start.orientation is None and ({0, 1} <= fixed or selected(settings, 'velocity')) and 5 not in fixed:
        heading = ANY_ANGLE
    if selected(settings, 'acceleration'):
        tilt = _KNOWN
    in_world = fixed or selected(settings, 'velocity') or any(each.own_origin for each in settings.sensors.values())
    speed = 1.0 if any(axis < 3 for _, axis in selected(settings, 'twist')) or not in_world else 100.0
    defaults = PerQuantity((position,) * 3, (tilt, tilt, heading), (speed,) * 3, (1.0,) * 3, (10.0,) * 3)
    variance = model.filled(np.zeros(len(x)), defaults)
    stated = model.filled(np.zeros(len(x)), settings.start_variance)
    return x, np.diag(np.where(stated > _UNSTATED, stated, variance))


def unplaced(model: Model, seen: Axes) -> list[int]:
    """The axes of the position that nothing has given yet."""
    return [axis for axis in model.axes['position'] if ('pose', axis) not in seen and ('height', axis) not in seen]


def place(
    model: Model,
    residual: Callable[[Array, Measurement], Observation],
    x: Array,
    Sigma: Array,
    measurement: Measurement,
) -> tuple[Array, Array]:
    """Move the pose onto the first measurement of these axes, and forget what was believed along them."""
    for quantity, axes in (('orientation', range(3, 6)), ('position', range(3))):
        part = measurement._replace(axes=tuple(axis for axis in measurement.axes if axis in axes))
        if part.axes:
            e, H, R = residual(x, part)
            pick = model.layout.basis(quantity)
            directions = H @ pick.T @ pick
            x = model.plus(x, directions.T @ e)
            rest = np.eye(len(x)) - directions.T @ directions
            Sigma = rest @ Sigma @ rest.T + OPEN * directions.T @ R @ directions
    return x, Sigma


def with_pose(model: Model, x: Array, Sigma: Array, pose: Transform, covariance: Array) -> tuple[Array, Array]:
    """x and Σ with the pose replaced."""
    basis = model.basis('pose')
    rest = np.eye(len(x)) - basis.T @ basis
    return model.placed(x, pose), rest @ Sigma @ rest + basis.T @ covariance @ basis


def opened(model: Model, block: str, observation: Observation, rows: list[int]) -> Array:
    """The covariance to add so that the first reading of a rate sets it."""
    basis = model.basis(block)
    directions = observation.H[rows] @ basis.T @ basis
    variance = OPEN * observation.R.diagonal()[rows] + 100 * observation.e[rows] ** 2
    return np.asarray((directions.T * variance) @ directions)
