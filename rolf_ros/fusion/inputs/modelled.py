"""From the `Reading` of a plug-in that has its own model to a measurement."""

import math

from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors import kinds
from rolf_ros.fusion.inputs.kinds import Part
from rolf_ros.fusion.inputs.placement import Placer
from rolf_ros.fusion.inputs.readers import Reader
from rolf_ros.fusion.inputs.screening import NoiseScreen, axis_names
from rolf_ros.fusion.limits import LARGEST_VALUE
from rolf_ros.maths.geometry import Transform, from_yaw
from rolf_ros.messages.types import Reading
from rolf_ros.plugins.registry import type_of
from rolf_ros.schema import Settings

_POSE = Part('pose', lambda reading: (reading.values, None))


class ModelReader(Reader):
    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        self._placer = Placer(settings, self._sensor, 'pose', self._context.tree)
        self._noise = NoiseScreen(self._sensor, _POSE)
        self._kind = ''

    def read(self, message: Reading, stamp: int, now: int) -> list[Measurement]:
        placement = self._placer.place(message.frame, '', stamp)
        if placement.problem:
            self._problems.note(placement.problem, now, 1, **placement.details)
        elif not placement.axes:
            self._problems.note('unobservable', now, model=self._settings.motion_model)
        if not placement.axes:
            return []
        if not math.hypot(*message.values) < LARGEST_VALUE['pose']:
            self._problems.note('non_finite', now, axes=axis_names('pose', placement.axes))
            return []
        stated = [0.0] * 36
        stated[::7] = (message.variance,) * 5 + (message.yaw_variance,)
        axes, covariance, problems = self._noise.screen(stated, placement.axes, False)
        for key, names in problems:
            self._problems.note(key, now, axes=names)
        if not axes:
            return []
        if not self._kind:
            plugin = type_of(self._sensor)
            assert plugin is not None and plugin.model is not None
            self._kind = kinds.of_model(self._sensor.plugin, plugin.model, placement.axes)
        name, frame = self._context.name, Transform(rotation=from_yaw(self.yaw_turn))
        measurement = Measurement(stamp, name, 'reading', axes, message.values, covariance, placement.mount, frame)
        return [measurement._replace(kind=self._kind)]
