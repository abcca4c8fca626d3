"""Sources that count from an origin of their own: tying that to the world, and carrying a map's place along."""

import math

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import start
from rolf_ros.core.geometry import Array, yaw_of
from rolf_ros.core.kalman import identities, identity, outer, sandwich
from rolf_ros.core.readout import KNOWN_HEADING
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses import heading
from rolf_ros.core.rolf.hypotheses.bank import joined
from rolf_ros.core.rolf.hypotheses.structure import HEADING_LOST, SourceKey
from rolf_ros.core.sensors.base import SensorModel
from rolf_ros.core.sensors.own_map import OwnMap
from rolf_ros.core.smoothing.trail import Break

_LEVER = 10.0  # m; a map's drift in yaw is its drift in position over this


def followed(
    belief: Belief, key: SourceKey, reading: Measurement, seen: start.Axes, travels: bool
) -> tuple[Belief, start.Axes] | None:
    """Ready for the reading; or None while it cannot be tied. `travels`: something is listed that shows the course."""
    sensor = belief.structure.sensors[key]
    if key in belief.tied:
        return _carried(belief, key, reading) if isinstance(sensor, OwnMap) else belief, seen
    if sensor.ZERO_ERROR is not None:
        belief, seen, agrees = _at_its_zero(belief, sensor, reading, seen)
        if agrees:
            return belief._replace(tied={**belief.tied, key: reading}), seen
    bank, lost = belief.bank, bool(belief.fixed and belief.bank.ages[:, HEADING_LOST].any())
    turn_unknown = isinstance(sensor, OwnMap) and reading.axes[-1] != 5 and bool(travels or belief.fixed)
    if (
        turn_unknown
        and travels
        and (lost or any(bank.mixture.Sigma[i, i] > KNOWN_HEADING for i in bank.structure.heading))
    ):
        return None  # the bank has room for one unknown angle at a time
    if lost and reading.axes[-1] == 5:
        bank = heading.split(bank, belief.pivot, inertial=False)

    entries = [i for name in sensor.ORIGIN for i in sensor.own(name)]
    kept, x = 1 - identity(bank.x.shape[1])[entries].sum(axis=0), bank.x.copy()
    for row in x:
        row[entries] = _fitting(sensor, row * kept, reading)
    variances = (1 - kept) * start.OPEN * max(reading.covariance[7 * axis] for axis in reading.axes)
    if isinstance(sensor, OwnMap):
        unmeasured = [i for axis, i in enumerate(sensor.own('map place')) if axis not in reading.axes]
        variances[unmeasured + sensor.own('map yaw') * (reading.axes[-1] != 5)] = 0.0
    bank = bank.moved(x, bank.Sigma * outer(kept) + np.diag(variances), kept)
    if turn_unknown:
        turn, count = identity(len(kept))[sensor.own('map yaw')[0]], heading.HEADINGS
        Sigma = bank.Sigma + (math.pi / count) ** 2 * outer(turn)
        bank = joined(
            [bank.moved(x + turn * math.tau * k / count, Sigma, 1 - turn) for k in range(count)], [1.0] * count
        )
    sensitivities = belief.sensitivities and belief.sensitivities.mapped(np.diag(kept))
    return belief._replace(bank=bank, sensitivities=sensitivities, tied={**belief.tied, key: reading}), seen


def _fitting(sensor: SensorModel, x: Array, reading: Measurement) -> list[float]:
    """The values of its origin's states, which are zero in `x`, that leave no residual."""
    if not isinstance(sensor, OwnMap):
        return [float(each) for each in sensor.residual(x, reading).e]
    origin = sensor.origin(x, reading)
    return [*origin.apply(reading.values[:3])[: len(sensor.own('map place'))], yaw_of(origin.rotation)]


def _at_its_zero(
    belief: Belief, sensor: SensorModel, reading: Measurement, seen: start.Axes
) -> tuple[Belief, start.Axes, bool]:
    """For a depth, whose zero should be the world's. It gives the height if nothing has. Also whether the two agree."""
    assert sensor.ZERO_ERROR is not None
    bank, bias = belief.bank, identity(belief.bank.x.shape[1])[sensor.own(sensor.ORIGIN[0])[0]]
    x, Sigma = bank.x * (1 - bias), bank.Sigma * outer(1 - bias) + sensor.ZERO_ERROR**2 * outer(bias)
    if not seen & {('pose', 2), start.HEIGHT}:
        placed = [start.place(sensor.model, sensor.residual, *each, reading) for each in zip(x, Sigma, strict=True)]
        x, Sigma = map(np.array, zip(*placed, strict=True))
        kept = 1 - bias - sensor.model.basis('pose')[2]
        belief = belief._replace(bank=bank.moved(x, Sigma, kept, step=Break('shift', math.inf)))
        return belief.cloned(*belief.clones), seen | {start.HEIGHT}, True
    e, H, R = sensor.residual(x[0], reading)
    agrees = e.item() ** 2 < tuned.CLEARLY**2 * (sandwich(H, Sigma[0]) + R).item()
    return belief._replace(bank=bank.moved(x, Sigma, 1 - bias)), seen, agrees


def _carried(belief: Belief, key: SourceKey, reading: Measurement) -> Belief:
    """a ← a + R(φ) (y − y_last). The map drifts meanwhile, in proportion to the way that the robot has come."""
    bank, sensor, last = belief.bank, belief.structure.sensors[key], belief.tied[key]
    place, (yaw,) = sensor.own('map place'), sensor.own('map yaw')
    east, north, up = np.subtract(reading.values[:3], last.values[:3]).tolist()
    step, x, F = complex(east, north) * np.exp(1j * bank.x[:, yaw]), bank.x.copy(), identities(bank.x)
    x[:, place] += np.array((step.real, step.imag, np.full(len(x), up)))[: len(place)].T
    F[:, place[0], yaw], F[:, place[1], yaw] = -step.imag, step.real

    speed = math.hypot(*sensor.model.basis('twist')[:3].dot(bank.x[0]))
    parts, level = np.zeros((bank.levels.shape[1], x.shape[1])), belief.structure.level_of[f'{key[0]}.drift']
    parts[level, place] = drift = tuned.MAP_DRIFT * speed * (reading.stamp - last.stamp) / SECOND
    parts[level, yaw] = drift / _LEVER**2
    factors, eye = np.exp(bank.levels), identity(x.shape[1])
    return belief._replace(
        bank=bank.moved(x, sandwich(F, bank.Sigma) + (factors @ parts)[:, :, None] * eye, F),
        sensitivities=belief.sensitivities
        and belief.sensitivities.predicted(F[0], eye, parts * factors[0, :, None], 0 * parts, len(eye)),
        tied={**belief.tied, key: reading},
    )
