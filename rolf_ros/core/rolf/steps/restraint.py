"""What a reading that is no fix must not change. These are Schmidt (consider) states: Σ stays honest about them."""

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.rolf.hypotheses.bank import Bank


def restraint(bank: Bank, teaches_gyros: bool = True) -> Array:
    """The matrix that multiplies the gain.

    Turning wheels do not teach a gyro's bias, since their own errors look the same; nor do they correct the path
    already driven for such a bias. In dead reckoning no calibration corrects that path: it would be a step in odom.
    """
    structure, layout = bank.structure, bank.structure.model.layout
    teachable = 1.0 - structure.needs_fixes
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
    return matrix
