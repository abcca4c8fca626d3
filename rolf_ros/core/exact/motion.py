"""The prediction x = f(x), F, Q over any span: process noise, commands and the coasting limit."""

import numpy as np

from rolf_ros.core.context import Context
from rolf_ros.core.motion.coasting import Halt
from rolf_ros.core.motion.control import Command
from rolf_ros.core.motion.models import ALL_AXES, Model
from rolf_ros.core.records import SECOND, Prediction
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array, identity, outer, sandwich
from rolf_ros.schema import PerQuantity


class Motion:
    def __init__(self, context: Context, model: Model, default_noise: PerQuantity) -> None:
        self._context = context
        self._model = model
        self._q = model.filled(model.filled(np.zeros(model.size), default_noise), context.settings.process_noise)

    def predict(self, state: FilterState, end: int) -> Prediction:
        """In parts, between which a rate stops."""
        x, Sigma = state.bank.leader().gaussian()
        if end == state.stamp:
            return Prediction(x, identity(len(x)), np.zeros(Sigma.shape))
        deadlines = state.deadlines()
        start, *later = deadlines.cuts(state.stamp, end)
        x, F, Q = self._part(x, Sigma, state.stamp, start, state.command, deadlines.halt(state.stamp))
        for cut in later:
            x, F_part, Q_part = self._part(x, sandwich(F, Sigma) + Q, start, cut, state.command, deadlines.halt(start))
            F = F_part @ F
            Q = sandwich(F_part, Q) + Q_part
            start = cut
        return Prediction(x, F, Q)

    def _part(
        self, x: Array, Sigma: Array, start: int, end: int, command: Command | None, halt: Halt | None
    ) -> Prediction:
        dt = (end - start) / SECOND
        if halt is None:
            return self._commanded(x, Sigma, dt, command, start, 1.0)
        kept = halt.kept(self._model)
        gained = np.diag(halt.variances(self._model, x, Sigma, self._q, dt))
        if halt.is_complete:
            return Prediction(x * kept, np.diag(kept), gained)
        moved, F, Q = self._commanded(x * kept, Sigma * outer(kept), dt, command, start, kept)
        return Prediction(moved * kept, F * outer(kept), Q * outer(kept) + gained)

    def _commanded(
        self, x: Array, Sigma: Array, dt: float, command: Command | None, start: int, kept: Array | float
    ) -> Prediction:
        if command is None:
            return self._move(x, Sigma, dt)
        basis = self._model.basis('twist')
        half = self._context.controller.change(basis.dot(x), command, start, dt).dot(basis) / 2 * kept
        x, F, Q = self._move(x + half, Sigma, dt)
        return Prediction(x + half, F, Q)

    def _move(self, x: Array, Sigma: Array, dt: float) -> Prediction:
        model = self._model
        q = self._q
        if self._context.settings.dynamic_process_noise:
            q = q.copy()
            q[: model.pose_size] *= np.square(model.basis('twist').dot(x)).sum()
        if self._context.points is None:
            moved, F = model.transition(x, dt)
            return Prediction(moved, F, model.noise(F, q, dt))
        moved, F, linearisation_covariance = self._context.points.transition(model, x, Sigma, dt, ALL_AXES)
        return Prediction(moved, F, model.noise(F, q, dt) + linearisation_covariance)
