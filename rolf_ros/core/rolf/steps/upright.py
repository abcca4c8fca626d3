"""A robot in space whose roll and pitch nothing measures is taken to stay roughly level.

Left to a random walk they would soon be anything, and a height or a fix would then turn the estimate over.
"""

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.kalman import Observation, identity
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses.structure import FIXED
from rolf_ros.core.rolf.steps.restraint import restraint
from rolf_ros.schema import Settings

_TILTS = frozenset((3, 4))


def lacks_tilt(settings: Settings) -> bool:
    return settings.motion_model == 'spatial' and not any(
        sensor.axes('acceleration') or _TILTS & {*sensor.axes('pose'), *sensor.axes('twist'), *sensor.axes('sighting')}
        for sensor in settings.sensors.values()
    )


def constrained(belief: Belief, dt: float) -> Belief:
    """A pseudo-measurement of no tilt and no rate of tilt, for the last `dt` seconds."""
    if any(channel.quantity in _TILTS for channel in belief.channels.values()):  # a gyro that is mounted on its side
        return belief
    bank, model = belief.bank, belief.structure.model
    H = np.vstack((model.basis('pose')[3:5], model.basis('twist')[3:5]))
    e = -bank.x.dot(H.T)
    x, y, z, w = model.attitude(bank.x).T
    e[:, 0], e[:, 1] = 2 * (y * z - w * x), -2 * (x * z + w * y)  # the body's z axis, crossed with the vertical
    parts = np.zeros((bank.levels.shape[1], len(H)))
    parts[FIXED] = variance = tuned.SLOPE**2 / dt
    observation = Observation(e, H[None], variance * identity(len(H))[None])
    return belief.updated(
        observation, None, parts, restraint(bank, blind=belief.structure.position + belief.structure.heading)
    )
