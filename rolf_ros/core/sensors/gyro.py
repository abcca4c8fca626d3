"""Gyros. Unlike wheels, one has a bias that it also reads at rest, and a scale that never skids."""

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.layout import State, Tail
from rolf_ros.core.motion.coasting import Coverage
from rolf_ros.core.motion.models import Model
from rolf_ros.core.motion.preintegration import Axis
from rolf_ros.core.records import ROLL_RATE, Measurement
from rolf_ros.core.sensors import tilt
from rolf_ros.core.sensors.declaring import calibration
from rolf_ros.core.sensors.twist import Twist

_BIASES = ('gyro_bias.x', 'gyro_bias.y', 'gyro_bias.z')


class Gyro(Twist):
    NAME = 'gyro'

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self.kappas[ROLL_RATE:] = [self.entry('gyro_scale')] * 3
        self.biases[ROLL_RATE:] = map(self.entry, _BIASES)

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        # Gravity soon shows the bias of two axes, and so whether the driver has zeroed the third.
        tail = Tail(tuned.WRONG_GYRO_BIAS, zeroed=tuned.ZEROED_SHARE, axes='xyz') if len(source.axes) == 3 else None
        names = [_BIASES[axis - ROLL_RATE] for axis in source.axes]
        biases = [calibration(name, tuned.GYRO_BIAS, needs_fixes=False, tail=tail) for name in names]
        return [calibration('gyro_scale', tuned.GYRO_SCALE), *biases, *tilt.states(source)]

    def describe(self, of: Axis) -> None:
        super().describe(of)
        of.unsteadiness = tuned.GYRO_SCALE**2

    def measures(self, reading: Measurement) -> Coverage:
        coverage = super().measures(reading)
        coverage.is_gyro = True
        return coverage
