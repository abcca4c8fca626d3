"""Calibration from an earlier run that cannot be true of this robot, as when the state file came from another.

The filter starts sure of it, and so would rather believe in slips and pushes. The signals have no such prejudice: each
window shows an error, of which the stored figures predict some share. That is near 1 if they are right, and 0 if not.

That test covers the scales of speed, turn rate and ranges, the biases of a gyro and of ranges, and a compass's offset.
A stored accelerometer bias or scale of sightings is set aside only if it is absurd.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from rolf_ros.core.priors import STATES, Prior, Priors
from rolf_ros.fusion.checks.calibration import LIMITS
from rolf_ros.fusion.checks.fitting import FEWEST, Windows, norms
from rolf_ros.fusion.checks.pairs import Key, Pairs
from rolf_ros.fusion.checks.ranges import RangeCheck
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.signals import Signals, median, steps_of
from rolf_ros.fusion.checks.verdicts import spread
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import IDENTITY, rotate
from rolf_ros.schema import Calibration, Sensor

# How far no working sensor is from neutral, or from what the file gives. That of a scale is a factor.
ABSURD = {
    'speed_scale': 2.5,
    'turn_scale': 3.0,
    'veer': 0.2,
    'gyro_scale': 1.5,
    'gyro_bias': 0.35,
    'accelerometer_bias': 5.0,
    'tilt': 0.5,
    'hard_iron': 1000.0,
    'soft_iron': 1.0,
    'range_scale': 1.5,
    'common_bias': 5.0,
    'bias': 10.0,
    'height_scale': 1.5,
    'lever_arm': 10.0,
    'survey': 30.0,
    'map_scale': 10.0,
    'map_tilt': 1.0,
}
DEVIATIONS = 4.0  # by which the share must be under a half
SHARP = 0.25  # the largest deviation of the share that tells anything
_PARAMETERS = {state: parameter for parameter, (state, _) in STATES.items()}

Stored = Mapping[str, Prior]  # of one input


def absurd(sensor: Sensor, stored: Stored) -> str | None:
    """Says which figure is, if any."""
    for key, prior in stored.items():
        error, state = _error(sensor.calibration, key, prior), key.partition('.')[0]
        if (max(1 + error, 1 / (1 + error)) if state.endswith('scale') else abs(error)) > ABSURD.get(state, math.inf):
            return f'its {key} of {prior.value:.3g} is absurd'
    return None


class StoredCalibration:
    def __init__(self, recorders: Mapping[str, Recorder], pairs: Pairs, ranges: Mapping[str, RangeCheck]) -> None:
        self._recorders, self._pairs, self._ranges = recorders, pairs, ranges

    def contradicted(self, priors: Priors, signals: Mapping[str, Signals]) -> Iterator[tuple[str, str]]:
        """Each input whose readings are plainly better without its stored figures, and the reason."""
        for name in priors.keys() & signals.keys():
            errors = _material_errors(self._recorders[name].given, priors[name])
            for keys, is_wrong in (
                (('speed_scale',), self._of_speed),
                (('gyro_scale', 'turn_scale', 'gyro_bias.x', 'gyro_bias.y', 'gyro_bias.z'), self._of_turns),
                (('compass_offset',), self._of_compass),
                (('range_scale', 'common_bias'), self._of_ranges),
            ):
                found = [key for key in keys if key in errors]
                if found and is_wrong(name, errors, signals):
                    figures = ' and '.join(f'{key} of {priors[name][key].value:.3g}' for key in found)
                    yield name, f'the other inputs contradict its {figures}'
                    break

    def _against_the_world(self, key: Key, way: str) -> Iterator[Windows]:
        """Those of its windows whose reference has no calibration of its own."""
        for (suspect, (name, kind), cut_as), windows in self._pairs.windows.items():
            is_absolute = kind in ('place', 'course', 'yaw') and self._recorders[name].poses.in_world
            if (suspect, cut_as) == (key, way) and name != key[0] and is_absolute and len(windows.both) >= 2 * FEWEST:
                yield windows

    def _of_speed(self, name: str, errors: Mapping[str, float], signals: Mapping[str, Signals]) -> bool:
        for windows in self._against_the_world((name, 'travel'), 'lagged'):
            read, true = map(norms, windows.changes())
            if _is_unfounded(read - true, true * errors['speed_scale']):
                return True
        return False

    def _of_turns(self, name: str, errors: Mapping[str, float], signals: Mapping[str, Signals]) -> bool:
        scale = errors.get('gyro_scale') or errors.get('turn_scale') or 0.0
        biases = [errors.get(f'gyro_bias.{axis}', 0.0) for axis in 'xyz']
        bias = rotate((self._recorders[name].mount or IDENTITY).rotation, biases)[2]
        for windows in self._against_the_world((name, 'turn'), ''):
            read, true = (each[:, 2] for each in windows.changes())
            seconds = np.array([each.end - each.start for each in windows.both])
            if _is_unfounded(read - true, scale * true + bias * seconds):
                return True
        excess = _turns_on_straights(name, signals, bias) if bias else np.zeros(0)
        return len(excess) >= FEWEST and _is_unfounded(excess, np.full(len(excess), bias))

    def _of_compass(self, name: str, errors: Mapping[str, float], signals: Mapping[str, Signals]) -> bool:
        for windows in self._against_the_world((name, 'yaw'), 'as it is'):
            reckoned, true = (each[:, :2] @ (1, 1j) for each in windows.changes())
            has_returned = spread(windows.changes()[1]) > math.pi / 2  # on one leg, a current hides an offset
            offset = math.remainder(errors['compass_offset'], math.tau)
            if has_returned and _is_unfounded(np.angle(reckoned / true), np.full(len(true), offset)):
                return True
        return False

    def _of_ranges(self, name: str, errors: Mapping[str, float], signals: Mapping[str, Signals]) -> bool:
        scale, bias = 1 + errors.get('range_scale', 0.0), errors.get('common_bias', 0.0)
        return name in self._ranges and self._ranges[name].rules_out(scale, bias)


def _error(given: Calibration, key: str, prior: Prior) -> float:
    """Against what the file gives, or else neutral. That of a scale is a share."""
    state, _, axis = key.partition('.')
    value = getattr(given, _PARAMETERS.get(state, ''), None)
    if isinstance(value, tuple):
        value = dict(zip('xyz', value, strict=True)).get(axis)
    return prior.value / (value or 1.0) - 1 if state.endswith('scale') else prior.value - (value or 0.0)


def _material_errors(given: Calibration, stored: Stored) -> dict[str, float]:
    """Those over half the limit of a healthy sensor. The filter copes with a smaller one, even if it is wrong."""
    errors = {key: _error(given, key, prior) for key, prior in stored.items()}
    limits = {state: LIMITS[parameter][1] for state, parameter in _PARAMETERS.items() if parameter in LIMITS}
    return {key: error for key, error in errors.items() if abs(error) > limits.get(key.split('.')[0], math.inf) / 2}


def _is_unfounded(shown: Array, predicted: Array) -> bool:
    shares = shown / predicted
    share = median(shares)
    deviation = 2 * median(abs(shares - share)) / math.sqrt(len(shares))
    return deviation < SHARP and share + DEVIATIONS * deviation < 0.5


def _turns_on_straights(name: str, signals: Mapping[str, Signals], bias: float) -> Array:
    """Beyond the wheels', in each second in which those hardly turn. A small bias needs rest, since they veer."""
    gyro = signals[name].get('turn')
    wheels = next((own for other, own in signals.items() if other != name and {'turn', 'travel'} <= own.keys()), None)
    if gyro is None or wheels is None:
        return np.zeros(0)
    clocks = gyro.time, wheels['turn'].time
    seconds = np.arange(max(each[0] for each in clocks), min(each[-1] for each in clocks))
    read, turned, travelled = (steps_of(each.at(seconds)) for each in (gyro, wheels['turn'], wheels['travel']))
    is_straight = abs(turned[:, 2]) < abs(bias)
    is_still = norms(travelled) < 1e-3
    return (read - turned)[is_straight & (is_still | (abs(bias) > 3 * LIMITS['veer'][1])), 2]
