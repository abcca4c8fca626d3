"""The prediction x = f(x), F, Q over any span: process noise, commands and the coasting limit."""

import numpy as np

from rolf_ros.core.coasting import halted
from rolf_ros.core.control import Command, Controller
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Prediction, identity
from rolf_ros.core.models.base import Model
from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.schema import PerQuantity, Settings


class Motion:
    def __init__(
        self, settings: Settings, model: Model, default_noise: PerQuantity, points: SigmaPoints | None
    ) -> None:
        layout = model.layout
        self._model, self._points, self._controller = model, points, Controller(settings)
        self._q = model.filled(model.filled(np.zeros(len(layout)), default_noise), settings.process_noise)
        self._dynamic = settings.dynamic_process_noise
        self._pose = layout.indices('position', 'orientation')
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

    def halt(self, coasted: Prediction, dt: float) -> Prediction:
        """`dt` more seconds beyond the coasting limit."""
        x, F, Q = coasted
        kept, variance = halted(self._model, x, self._q, dt)
        return Prediction(x * kept, F * kept[:, None], Q * kept * kept[:, None] + np.diag(variance))

    def _move(self, x: Array, Sigma: Array, dt: float) -> Prediction:
        model, q = self._model, self._q
        if self._dynamic:
            q = q.copy()
            q[self._pose] *= np.square(model.basis('twist').dot(x)).sum()
        moved, F = model.transition(x, dt)
        if self._points is None:
            return Prediction(moved, F, model.noise(F, q, dt))
        mean, F, misfit = self._points.regress_at_once(
            lambda d: model.minus(model.all_moved(model.plus(x, d), dt), moved), Sigma
        )
        return Prediction(model.plus(moved, mean), F, model.noise(F, q, dt) + misfit)
