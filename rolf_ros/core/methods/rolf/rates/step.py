"""Fusing a rate or an attitude, which needs no explanations."""

from typing import NamedTuple

import numpy as np

from rolf_ros.core import kalman
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation
from rolf_ros.core.methods.base import Belief, Evidence
from rolf_ros.core.methods.rolf import narration
from rolf_ros.core.methods.rolf.memory import Memory
from rolf_ros.core.methods.rolf.rates import channels
from rolf_ros.core.methods.rolf.rates.surprises import FULL_WEIGHT, Weigher
from rolf_ros.core.methods.rolf.states import SensorStates
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.sensors import NO_ERRORS
from rolf_ros.core.records import Episode, Measurement, Update

_UNITS = {'pose': ('m', 'rad'), 'twist': ('m/s', 'rad/s'), 'acceleration': ('m/s²',)}
_RECURS = 10.0  # an error of scale is the same in every reading, so it must count for more than noise of its size


class Fused(NamedTuple):
    x: Array
    Sigma: Array
    A: Array  # maps the error before the reading to the error after
    memory: Memory
    update: Update


class Rates:
    def __init__(self, model: Model, states: SensorStates) -> None:
        self._model, self._errors = model, states.errors
        self._teachable = np.ones((len(model.layout), 1))
        self._teachable[states.taught_by_fixes] = 0.0
        self._teachable_on_the_move = self._teachable.copy()
        self._teachable_on_the_move[states.gyro_biases] = 0.0
        self._adrift = (states.adrift, states.calibrating) if states.adrift and states.calibration else None
        self._gyros = [key for key, errors in states.errors.items() if key[1] == 'twist' and errors.added]
        self._turn_scales = {
            name: each['turn_scale']
            for name, each in states.calibration.items()
            if 'turn_scale' in each and self._gyros
        }
        self._weigher = Weigher(model, states.free_compasses)

    def fuse(self, predicted: Belief, evidence: Evidence, patience: float) -> Fused:
        measurement, (_, x, Sigma, memory) = evidence.measurement, predicted
        observation, frozen, noise_scale = self._with_observed_noise(evidence, memory)
        e, H, R = observation
        if measurement.sensor in self._turn_scales and measurement.block == 'twist' and measurement.axes[-1] == 5:
            R[-1, -1] += self._skid(measurement, e.item(-1), Sigma, memory.channels)
        S = H.dot(Sigma).dot(H.T) + R
        variances = S.diagonal().tolist()
        distances = [error * error / variance for error, variance in zip(e.tolist(), variances, strict=True)]

        omega2, inflation = [1.0] * len(e), 1.0
        if frozen or memory.surprises or max(distances) > FULL_WEIGHT:
            live = {row: distance for row, distance in enumerate(distances) if row not in frozen}
            surprises, omega2, steps = self._weigher.weigh(
                memory.surprises, memory.channels, measurement, x, observation, live, patience
            )
            memory = memory._replace(surprises=surprises)
            for row, step in steps.items():
                Sigma = Sigma + np.outer(step, step)
                inflation = max(inflation, 1 + distances[row])
        if evidence.weight is not None:
            omega2 = [each * evidence.weight for each in omega2]

        weighted_e, H, R = kalman.weighted(observation, omega2)
        K = self._restrained(kalman.gain(Sigma, H, R), Sigma, measurement.block == 'twist' and not memory.rest.still)
        Sigma, A = kalman.posterior(Sigma, K, self._at_the_reading(H, weighted_e, measurement), R)

        weight = min(omega2)
        outcome = 'frozen' if frozen else 'fused' if weight >= 0.5 else 'outlier'
        episodes: tuple[Episode, ...] = ()
        if outcome != 'fused' or memory.runs:
            worst = omega2.index(weight)
            memory, episodes = _narrate(memory, measurement, outcome, worst, e, distances[worst], inflation > 1)
        update = Update(measurement, outcome, weight, inflation, e, S, noise_scale, episodes)
        return Fused(self._model.plus(x, K.dot(weighted_e)), Sigma, A, memory, update)

    def _skid(self, measurement: Measurement, e: float, Sigma: Array, heard: channels.Channels) -> float:
        """More variance for the wheels' turn rate while a gyro works, or they would steer between its readings."""
        quantity = heard[measurement.sensor, 'twist', 5].quantity
        for key in self._gyros:
            gyro = heard.get(key)
            if gyro and gyro.quantity == quantity and channels.is_live(gyro, heard, measurement.stamp):
                scale = self._turn_scales[measurement.sensor]
                expected = measurement.values[5] - e  # the reading itself would favour those that err towards zero
                return _RECURS * Sigma.item(scale, scale) * expected**2
        return 0.0

    def _restrained(self, K: Array, Sigma: Array, twist_on_the_move: bool) -> Array:
        """The gain, without what a rate reading must not do. The Joseph form keeps Σ honest about the difference.

        It does not teach the states that need fixes, nor a gyro's bias from turning wheels, whose own errors look the
        same. And where the pose is dead reckoning alone, learning a calibration does not correct the path already
        driven: that would be a step in the odom frame.
        """
        if self._adrift:
            pose, calibration = self._adrift
            K[pose] -= Sigma[pose][:, calibration].dot(np.linalg.solve(Sigma[calibration, calibration], K[calibration]))
        return K * (self._teachable_on_the_move if twist_on_the_move else self._teachable)

    def _at_the_reading(self, H: Array, e: Array, measurement: Measurement) -> Array:
        """H with each scale's slope taken at the reading. A change of speed is as miscalibrated as the speed itself;
        left at the prediction, every acceleration would look like news about the scale."""
        for row, axis in enumerate(measurement.axes):
            if (scale := self._errors.get((measurement.sensor, measurement.block, axis), NO_ERRORS).scale) is not None:
                H[row, scale] += e.item(row)
        return H

    def _with_observed_noise(self, evidence: Evidence, memory: Memory) -> tuple[Observation, list[int], float]:
        """R raised to the noise that the sensor shows; the rows that are frozen; and the largest such factor."""
        measurement, (e, H, R) = evidence.measurement, evidence.observation
        frozen: list[int] = []
        scale = 1.0
        if measurement.block != 'pose':
            scale, R = 0.0, R.copy()
            for row, axis in enumerate(measurement.axes):
                channel = memory.channels[measurement.sensor, measurement.block, axis]
                scale = max(scale, channel.noise / channel.stated)
                if channel.noise > channel.stated:
                    R[row, row] += channel.noise - channel.stated
                if channel.repeats and channels.is_frozen(channel, memory.channels):
                    frozen.append(row)
        return Observation(e, H, R), frozen, scale


def _narrate(
    memory: Memory, measurement: Measurement, outcome: str, row: int, e: Array, distance: float, stepped: bool
) -> tuple[Memory, tuple[Episode, ...]]:
    stamp, sensor, block = measurement.stamp, measurement.sensor, measurement.block
    if outcome != 'fused':
        notable = outcome == 'frozen' or distance > narration.WORTH_TELLING
        unit = _UNITS[block][measurement.axes[row] // 3]
        latest = narration.Run(outcome, sensor, stamp, stamp, 1, abs(e.item(row)), unit, notable)
        return memory._replace(runs=narration.extended(memory.runs, (sensor, block), latest)), ()
    run = memory.runs.get((sensor, block))
    if run is None:
        return memory, ()
    episodes = narration.told(run, ended=True)
    if run.kind == 'outlier' and (stepped or _stayed(memory, measurement, run)):  # only a long wait for it is news
        waited = block == 'pose' and run.readings > 2
        episodes = (narration.stepped(sensor, run, stamp, run.size, run.unit, returned=False),) if waited else ()
    return memory._replace(runs=narration.without(memory.runs, (sensor, block))), episodes


def _stayed(memory: Memory, measurement: Measurement, run: narration.Run) -> bool:
    """This accepted rate is like the ignored one before it. So that was real, and another sensor has confirmed it."""
    if measurement.block == 'pose' or run.readings > 2:
        return False
    changes = (memory.channels[measurement.sensor, measurement.block, axis].change for axis in measurement.axes)
    return max(map(abs, changes)) < run.size / 2
