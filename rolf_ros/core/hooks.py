"""RoLF's hooks W, Λ and Ω, as a caller's own functions or as constants from the parameter file."""

import math
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import Measurement, Observation, Prediction
from rolf_ros.errors import InputError
from rolf_ros.maths.arrays import Array, identity
from rolf_ros.schema import QUANTITIES, PerQuantity, Robust


class Step(NamedTuple):
    """All that a hook may know of one filter step. The arrays are read-only."""

    sensor: str
    block: str  # `pose`, `twist`, `acceleration`, `velocity`, `range` or `sighting`
    dt: float  # seconds since the previous step
    innovation: Array  # e = y − h(f(x))
    H: Array
    R: Array
    F: Array
    Q: Array
    Sigma: Array  # the previous posterior
    slices: Mapping[str, slice]  # where each quantity lies in the state


class Hooks(NamedTuple):
    """Pure functions of a `Step`. Λ and Ω may be a number, a diagonal or a matrix, and apply when time has passed."""

    weight: Callable[[Step], float] | None = None  # W: the update uses R / ω²
    state_inflation: Callable[[Step], ArrayLike] | None = None  # Λ
    noise_inflation: Callable[[Step], ArrayLike] | None = None  # Ω


class Losses:
    """Applies the user's Λ, Ω and W. A function takes the place of the file's constant."""

    def __init__(self, model: Model, robust: Robust, hooks: Hooks) -> None:
        self._hooks, self._own = hooks, model.layout.basis(*QUANTITIES).sum(axis=0) > 0
        self._slices = MappingProxyType(model.layout.slices)
        self._Lambda = _constant(model, robust.state_inflation)
        self._Omega = _constant(model, robust.noise_inflation)
        self.are_used = any(hooks) or self._Lambda is not None or self._Omega is not None

    def step(
        self, measurement: Measurement, dt: float, observation: Observation, prediction: Prediction, Sigma: Array
    ) -> Step | None:
        """The record for the caller's functions, if there are any."""
        if not any(self._hooks):
            return None
        e, H, R, F, Q, Sigma = map(_read_only, (*observation, prediction.F, prediction.Q, Sigma))
        return Step(measurement.sensor, measurement.block, dt, e, H, R, F, Q, Sigma, self._slices)

    def inflations(self, dt: float, step: Step | None = None) -> tuple[Array | None, Array | None]:
        """Λ and Ω; None is the identity."""
        if dt == 0.0:
            return None, None
        Lambda, Omega = self._Lambda, self._Omega
        if step and self._hooks.state_inflation:
            Lambda = _matrix('state_inflation', _call('state_inflation', self._hooks.state_inflation, step), self._own)
        if step and self._hooks.noise_inflation:
            Omega = _matrix('noise_inflation', _call('noise_inflation', self._hooks.noise_inflation, step), self._own)
        return Lambda, Omega

    def weight(self, step: Step | None) -> float | None:
        """ω², if the caller has a W."""
        if not (step and self._hooks.weight):
            return None
        omega = float(_call('weight', self._hooks.weight, step))
        if not 0.0 <= omega < math.inf:
            raise InputError(f'the weight hook returned {omega}; it must be finite and not negative')
        return omega * omega


def _call(name: str, hook: Callable[[Step], Any], step: Step) -> Any:
    """The estimator takes these errors for a bad reading and carries on, which would hide a mistake in the hook."""
    try:
        return hook(step)
    except (ArithmeticError, ValueError) as error:
        raise InputError(f'the {name} hook raised {type(error).__name__}: {error}') from error


def _constant(model: Model, diagonal: PerQuantity) -> Array | None:
    return None if diagonal == PerQuantity() else np.diag(model.filled(np.ones(len(model.layout)), diagonal))


def _matrix(name: str, value: ArrayLike, own: NDArray[np.bool_]) -> Array:
    """One number stands for the robot's `own` states, as the file's constants do, and not for its sensors'."""
    array, size = np.asarray(value, dtype=float), len(own)
    if array.shape not in ((), (size,), (size, size)) or not np.isfinite(array).all():
        raise InputError(f'the {name} hook must return a finite number, {size} of them, or a {size} x {size} matrix')
    return array if array.ndim == 2 else np.where(own | bool(array.ndim), array, 1.0) * identity(size)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
