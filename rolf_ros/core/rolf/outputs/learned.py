"""What the bank has learned of its sensors, by name."""

import math
from collections.abc import Iterator

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import rotate, wrap
from rolf_ros.core.kalman import sandwich
from rolf_ros.core.records import Insight
from rolf_ros.core.rolf import episodes
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses.structure import MOTION_LEVELS
from rolf_ros.core.sensors.own_map import OwnMap

Entry = tuple[str, str, float, float]  # the input, the name, the value and its variance


def insight(belief: Belief) -> Insight:
    calibration: dict[str, dict[str, tuple[float, float]]] = {}
    for owner, name, value, variance in (*_constants(belief), *_lags(belief), *_origins(belief)):
        calibration.setdefault(owner, {})[name] = value, math.sqrt(max(variance, 0.0))
    factors = np.exp(belief.bank.levels[0]).tolist()
    noise = {
        level.name: factor for level, factor in zip(MOTION_LEVELS, factors, strict=False) if level.least < level.most
    }
    return Insight(calibration, episodes.ongoing(belief.runs), noise if belief.structure.has_fixes else {})


def _constants(belief: Belief) -> Iterator[Entry]:
    structure, (x, Sigma, _, _) = belief.structure, belief.bank.mixture
    layout, owners = structure.model.layout, {source.input: (source.input, '') for source in structure.sources}
    owners.update({slot.name: (owner, f'.{landmark}') for (owner, landmark), slot in belief.slots.items()})
    for prefix, (owner, suffix) in owners.items():
        for state in layout.states:
            name, i = state.name.removeprefix(f'{prefix}.'), layout.slices[state.name].start
            if name == state.name or not state.noise or (name == 'compass_offset' and not structure.has_fixes):
                continue
            value, variance = x.item(i), Sigma.item(i, i)
            if name.endswith('scale'):  # as the reading over the truth
                value = 1 / max(1 + value, 1e-3)
                variance *= value**4
            yield owner, name + suffix, value, variance


def _lags(belief: Belief) -> Iterator[Entry]:
    """Those that are plainly not zero, as the parameter that would remove them."""
    x, Sigma, _, _ = belief.bank.mixture
    for owner, i in {
        sensor.source.input: i for sensor in belief.structure.sensors.values() for i in sensor.own('lag')
    }.items():
        if x.item(i) ** 2 > tuned.SURPRISE**2 * Sigma.item(i, i) + (tuned.LAG / 30) ** 2:
            yield owner, 'time_offset', -x.item(i), Sigma.item(i, i)


def _origins(belief: Belief) -> Iterator[Entry]:
    """The origin of each map, a − R(φ) y, once the heading in the world is being sought."""
    x, Sigma, _, lost = belief.bank.mixture
    for key, latest in belief.tied.items():
        sensor = belief.structure.sensors[key]
        if not isinstance(sensor, OwnMap) or (lost > 0.5 and latest.axes[-1] == 5):
            continue
        frame, place, (yaw,) = sensor.frame(x, latest.values), sensor.own('map place'), sensor.own('map yaw')
        east, north, _ = rotate(frame.rotation, latest.values[:3])
        J = np.eye(len(x))[place]
        J[:2, yaw] = north, -east
        for axis, value, variance in zip(
            'xyz', frame.translation, sandwich(J, Sigma).diagonal().tolist(), strict=False
        ):
            yield key[0], f'origin.{axis}', value, variance
        yield key[0], 'origin.yaw', wrap(x.item(yaw)), Sigma.item(yaw, yaw)
