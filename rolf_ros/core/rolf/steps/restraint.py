"""What a reading that is no fix must not change. These are Schmidt (consider) states: Σ stays honest about them."""

from collections.abc import Sequence

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.structure import Structure
from rolf_ros.core.rolf.prediction.channels import YAW_RATE, Channels


def restraint(bank: Bank, teaches_gyros: bool = True, blind: Sequence[int] = ()) -> Array:
    """The matrix that multiplies the gain. The reading is `blind` to some entries, whatever its linearisation says.

    Turning wheels do not teach a gyro's bias, since their own errors look the same; nor do they correct the path
    already driven for such a bias. In dead reckoning no calibration corrects that path: it would be a step in odom.
    """
    structure, layout = bank.structure, bank.structure.model.layout
    teachable = 1.0 - structure.needs_fixes
    teachable[list(blind)] = 0.0
    if not teaches_gyros:
        teachable[layout.indices(*(name for name in layout.slices if '.gyro_bias.' in name))] = 0.0
    matrix: Array = np.diag(teachable).astype(float)
    Sigma = bank.Sigma[0]
    withheld = (teachable == 0) | (not structure.has_fixes)
    calibration = np.flatnonzero((structure.calibrates > 0) & (Sigma.diagonal() > 0) & withheld)
    if len(calibration) and not (teaches_gyros and structure.has_fixes):
        pose = np.flatnonzero(structure.with_clones[:, structure.position + structure.adrift_heading].any(axis=1))
        through = np.linalg.solve(Sigma[calibration][:, calibration], Sigma[calibration][:, pose]).T
        matrix[pose[:, None], calibration] = -through
    matrix[list(blind)] = 0.0
    return matrix


def about_the_vertical(structure: Structure, channels: Channels) -> list[int]:
    """The biases of yaw rates, in dead reckoning with no compass. Gravity cannot show them."""
    if structure.has_fixes or not structure.adrift_heading:
        return []
    yawing = (key for key, channel in channels.items() if key[1] == 'gyro' and channel.quantity == YAW_RATE)
    return structure.model.layout.indices(*(f'{name}.gyro_bias.{"xyz"[axis - 3]}' for name, _, axis in yawing))
