"""What a reading that is no fix must not change. These are Schmidt (consider) states: Σ stays honest about them."""

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.rolf.bank import Bank


def restraint(bank: Bank, teaches_gyros: bool = True) -> Array:
    """The matrix that multiplies the gain.

    Turning wheels do not teach a gyro's bias, since their own errors look the same. And where the pose is dead
    reckoning alone, learning a calibration does not correct the path already driven: that would be a step in odom.
    """
    structure, layout = bank.structure, bank.structure.model.layout
    teachable = 1.0 - structure.needs_fixes
    if not teaches_gyros:
        teachable[layout.indices(*(name for name in layout.slices if '.gyro_bias.' in name))] = 0.0
    matrix, Sigma = np.diag(teachable), bank.Sigma[0]
    calibration = np.flatnonzero((structure.calibrates > 0) & (Sigma.diagonal() > 0))
    if len(calibration) and not structure.has_fixes:
        pose = np.flatnonzero(structure.with_clones[:, structure.position + structure.adrift_heading].any(axis=1))
        through = np.linalg.solve(Sigma[np.ix_(calibration, calibration)], Sigma[np.ix_(calibration, pose)]).T
        matrix[np.ix_(pose, calibration)] = -through * teachable[calibration]
    return matrix
