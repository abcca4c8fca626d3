"""Ranges to surveyed anchors. Each anchor is a source of its own, so a blocked line of sight is its fault alone."""

import math
from collections.abc import Iterator

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array, cross, rotate
from rolf_ros.core.kalman import Observation, sandwich
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.base import Level, SensorModel, Source, for_input, geometry, stated_noise, unseen_motion

_NEAREST = 0.1  # m; at the anchor itself a range has no direction


class Range(SensorModel):
    """It reads |p + R l − anchor| / (1 + κ) + bias + slow error + offset. The scale κ is shared by all anchors."""

    ROLE, LOCATES, TEACHES = 'range', True, True
    FAULTS = (
        *faults.OUTLIERS,
        *(fault for fault in faults.OFFSETS if not fault.into),
        *(fault for fault in faults.JUMPS if not fault.begins),  # `steps/ranging.py` reopens the heading
        *faults.PUSHES,
        *faults.SLIPS,
        *faults.STEADY_ERRORS,
        faults.Fault('anchor bias', tuned.PUSH_RATE / 4, 'review', reopens={'.bias': tuned.WRONG_BIAS}),
        faults.Fault('tag bias', tuned.PUSH_RATE, 'review', reopens={'.common_bias': tuned.WRONG_BIAS}),
        *faults.NOISE_RISES,
    )

    def __init__(self, model: Model, source: Source) -> None:
        super().__init__(model, source)
        self._errors = np.zeros(len(model.layout))
        self._errors[[i for name in ('common_bias', 'bias', 'slow error', 'offset') for i in self.own(name)]] = 1.0
        self._scale = self.own('range_scale')
        self.curved = self.curved + model.layout.basis('position').sum(axis=0) / 4

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        yield from unseen_motion(model, source)
        yield for_input(source, geometry('range_scale', tuned.RANGE_SCALE))
        yield for_input(source, geometry('common_bias', tuned.RANGE_BIAS))
        yield geometry('bias', tuned.RANGE_BIAS)
        yield from (State(name, needs_fixes=True) for name in ('slow error', 'offset'))

    @classmethod
    def levels(cls, source: Source) -> tuple[Level, ...]:
        return Level('noise', least=tuned.LEAST_FIX_NOISE), Level('slow error', 2 * tuned.MULTIPATH, tuned.MULTIPATH)

    def residual(self, x: Array, reading: Measurement) -> Observation:
        arm, sight = self._line_of_sight(x, reading)
        distance, scale = math.hypot(*sight), 1 / (1 + sum(map(x.item, self._scale)))
        along = [scale * part / max(distance, _NEAREST) for part in sight]
        H = np.dot((*along, *cross(arm, along)), self.model.basis('pose')) + self._errors
        H[self._scale] = -distance * scale * scale
        e = np.array([reading.values[0] - scale * distance - self._errors.dot(x)])
        return self.lagged(x, Observation(e, H[None], stated_noise(reading)))

    def misfit(self, x: Array, Sigma: Array, reading: Measurement, seen: Observation) -> Array:
        """The second-order term. An error d across the line of sight lengthens the range by d² / 2 r.

        And a reflection can only lengthen it, so the noise has a heavy tail on that side.
        """
        _, sight = self._line_of_sight(x[0], reading)
        position, distance = self.model.layout.slices['position'], max(math.hypot(*sight), _NEAREST)
        along, P = np.array(sight[: position.stop]) / distance, Sigma[:, position, position]
        across = np.maximum(P.trace(axis1=1, axis2=2) - P @ along @ along, 0.0)
        longer = np.maximum(seen.e[..., None] - np.sqrt(sandwich(seen.H, Sigma) + seen.R), 0.0)
        return (
            np.minimum(across**2 / (2 * distance**2), across)[:, None, None]
            + 2 * np.minimum(longer, tuned.WRONG_BIAS / 2) ** 2
        )

    def _line_of_sight(self, x: Array, reading: Measurement) -> tuple[tuple[float, ...], list[float]]:
        """R l, and the vector from the anchor to the sensor."""
        position, rotation = self.model.pose(x)
        arm = rotate(rotation, reading.mount.translation)
        return arm, [
            p + part - anchor for p, part, anchor in zip(position, arm, reading.frame.translation, strict=True)
        ]
