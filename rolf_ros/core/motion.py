"""The prediction x = f(x), F, Q over any span: process noise, commands, standing still and the coasting limit."""

from collections.abc import Sequence

import numpy as np

from rolf_ros.core.control import Command, Controller
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Prediction, identity
from rolf_ros.core.models.base import PUSH, SLIP, Model
from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.core.start import ANY_ANGLE
from rolf_ros.schema import PerQuantity, Settings

_LONGEST_WALK = 1000.0  # s of process noise in one silence; a clock that leaps by years adds no more


class Motion:
    def __init__(
        self, settings: Settings, model: Model, default_noise: PerQuantity, points: SigmaPoints | None
    ) -> None:
        layout = model.layout
        self._model, self._points, self._controller = model, points, Controller(settings)
        self._q = model.filled(model.filled(np.array(layout.process_noise), default_noise), settings.process_noise)
        self._dynamic = settings.dynamic_process_noise
        self._pose = layout.indices('position', 'orientation')
        self._acceleration = layout.indices('linear_acceleration')
        moving = layout.basis('linear_velocity', 'angular_velocity', 'linear_acceleration', PUSH, SLIP)
        self._moves = moving.sum(axis=0)
        self._integrals = [
            (layout.slices[pose], layout.slices[rate], widest)
            for pose, rate, widest in (
                ('position', 'linear_velocity', 1e10),
                ('orientation', 'angular_velocity', ANY_ANGLE),
            )
            if pose in layout.slices
        ]
        self._no_noise = np.zeros((len(layout), len(layout)))

    def predict(self, x: Array, Sigma: Array, dt: float, command: Command | None, start: int) -> Prediction:
        """Ordinary motion for `dt` seconds from the stamp `start`."""
        if dt == 0.0:
            return Prediction(x, identity(len(x)), self._no_noise)
        if command is None:
            return self._move(x, Sigma, dt)
        basis = self._model.basis('twist')
        half = self._controller.change(basis.dot(x), command, start, dt).dot(basis) / 2
        x, F, Q = self._move(x + half, Sigma, dt)
        return Prediction(x + half, F, Q)

    def hold(self, x: Array, dt: float, still: Sequence[int]) -> Prediction:
        """Standing still: the twist entries `still` are zero, and the pose gains no noise."""
        moves = np.ones(len(x))
        moves[[*still, *self._acceleration]] = 0.0
        x, F = self._model.transition(x * moves, dt)
        q = self._q * moves
        q[self._pose] = 0.0
        Q = self._model.noise(F, q, dt)
        Q[self._acceleration, self._acceleration] += self._q[self._acceleration] * dt
        return Prediction(x, F * moves, Q)

    def halt(self, coasted: Prediction, dt: float) -> Prediction:
        """`dt` more seconds beyond the coasting limit. The estimate stops; the robot may well have gone on.

        Q is diagonal: the speed read after a silence must not be taken to have lasted through it.
        """
        x, F, Q = coasted
        variance = self._q * min(dt, _LONGEST_WALK) + (x * x) * self._moves
        for pose, rate, widest in self._integrals:
            variance[pose] += min(variance[rate].max(initial=0.0) * dt * dt, widest)
        kept = 1.0 - self._moves
        return Prediction(x * kept, F * kept[:, None], Q * kept * kept[:, None] + np.diag(variance))

    def _move(self, x: Array, Sigma: Array, dt: float) -> Prediction:
        model, q = self._model, self._q
        if self._dynamic:
            q = q.copy()
            q[self._pose] *= np.square(model.basis('twist').dot(x)).sum()
        moved, F = model.transition(x, dt)
        if self._points is None:
            return Prediction(moved, F, model.noise(F, q, dt))
        mean, F, misfit = self._points.regress(
            lambda d: model.minus(model.transition(model.plus(x, d), dt)[0], moved), Sigma
        )
        return Prediction(model.plus(moved, mean), F, model.noise(F, q, dt) + misfit)
