"""The prediction x = f(x), F, Q over any span: process noise, commands and the coasting limit."""

from itertools import pairwise

import numpy as np

from rolf_ros.core.coasting import Deadlines, Halt
from rolf_ros.core.control import Command, Controller
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Prediction, identity, outer, sandwich
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import SECOND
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

    def predict(
        self, x: Array, Sigma: Array, start: int, end: int, command: Command | None, deadlines: Deadlines
    ) -> Prediction:
        """From one stamp to another, in parts between which a rate stops."""
        if end == start:
            return Prediction(x, identity(len(x)), self._no_noise)
        cuts = [*deadlines.between(start, end), end]
        x, F, Q = self._part(x, Sigma, start, cuts[0], command, deadlines.halt(start))
        for begin, until in pairwise(cuts):
            x, F_part, Q_part = self._part(x, sandwich(F, Sigma) + Q, begin, until, command, deadlines.halt(begin))
            F, Q = F_part @ F, sandwich(F_part, Q) + Q_part
        return Prediction(x, F, Q)

    def _part(
        self, x: Array, Sigma: Array, start: int, end: int, command: Command | None, halt: Halt | None
    ) -> Prediction:
        dt = (end - start) / SECOND
        if halt is None:
            return self._commanded(x, Sigma, dt, command, start, None)
        kept, variances = halt.kept(self._model), np.diag(halt.variances(self._model, x, Sigma, self._q, dt))
        if halt.is_complete:
            return Prediction(x * kept, np.diag(kept), variances)
        moved, F, Q = self._commanded(x * kept, Sigma * outer(kept), dt, command, start, kept)
        return Prediction(moved * kept, F * outer(kept), Q * outer(kept) + variances)

    def _commanded(
        self, x: Array, Sigma: Array, dt: float, command: Command | None, start: int, kept: Array | None
    ) -> Prediction:
        if command is None:
            return self._move(x, Sigma, dt)
        basis = self._model.basis('twist')
        half = self._controller.change(basis.dot(x), command, start, dt).dot(basis) / 2
        if kept is not None:
            half *= kept
        x, F, Q = self._move(x + half, Sigma, dt)
        return Prediction(x + half, F, Q)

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
