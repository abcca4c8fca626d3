"""What a reading that is no fix must not change. These are Schmidt (consider) states: Σ stays honest about them.

To rate readings, a scale looks observable when it is not. So only absolute readings (fixes, ranges, sightings, own maps
and world velocities) update scales, the bias of the wheels' yaw rate, side-slip, lag, pushes, currents and the errors
of fixes. For other readings the mask zeroes those rows of K. A height does not correct the heading. In dead reckoning,
only rest or a compass updates the bias of a yaw rate. Beside fixes, the nonholonomic constraint has no mask.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core.bank.bank import Bank
from rolf_ros.core.bank.structure import Structure
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.matrices import Jacobian, jacobian_of


def gain_mask(bank: Bank, updates_gyros: bool = True, blind: Sequence[int] = ()) -> Jacobian:
    """The matrix that multiplies the gain. The reading is `blind` to some entries, whatever its linearisation says.

    Turning wheels do not teach a gyro's bias, since their own errors look the same; nor do they correct the path
    already driven for such a bias. In dead reckoning no calibration corrects that path: it would be a step in odom.
    """
    structure = bank.structure
    diagonal, updated = _diagonal(structure, updates_gyros, tuple(blind))
    tilts = _tilts(structure)
    if updates_gyros and structure.has_fixes and not tilts:
        return diagonal

    Sigma = bank.leader().Sigma.array()
    mask = np.diag(updated)
    if tilts:  # or the attitude would take up what the reading says of them
        mask[:, tilts] = -updated[:, None] * np.linalg.solve(Sigma[tilts][:, tilts], Sigma[tilts]).T
        if updates_gyros and structure.has_fixes:
            return jacobian_of(mask)
    constants, path = _constants_and_path(structure)
    withheld = constants & (Sigma.diagonal() > 0) & ((updated == 0) | (not structure.has_fixes))
    calibration = np.flatnonzero(withheld)
    if not len(calibration):
        return diagonal
    rows = Sigma[calibration]
    mask[path[:, None], calibration] = -np.linalg.solve(rows[:, calibration], rows[:, path]).T
    mask[list(blind)] = 0.0
    return jacobian_of(mask)


@lru_cache(maxsize=64)
def _diagonal(structure: Structure, updates_gyros: bool, blind: tuple[int, ...]) -> tuple[Jacobian, Array]:
    updated = 1 - structure.needs_fixes
    updated[list(blind)] = 0.0
    if not updates_gyros:
        updated[structure.gyro_biases] = 0.0
    return jacobian_of(updated), updated


@lru_cache(maxsize=8)
def _tilts(structure: Structure) -> list[int]:
    """Those of an IMU's that are withheld."""
    return [i for i in structure.tilts if structure.needs_fixes[i]]


@lru_cache(maxsize=8)
def _constants_and_path(structure: Structure) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
    """Which entries are calibration; and those of the pose that dead reckoning alone gives, with their clones."""
    path = structure.position + structure.adrift_heading
    clones = [clone for entry in path for clone in structure.clones[entry]]
    return structure.model.layout.column('noise') > 0, np.array(sorted(path + clones))
