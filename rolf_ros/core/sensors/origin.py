"""Tying the origin of a sensor that counts from anywhere to the world, at its first reading.

It is tied again after the pose has been replaced. An own map does not tie the robot to the world, so it is also tied
anew to the first input that does. One with no orientation starts as six hypotheses of its yaw.
"""

from collections.abc import Callable, Sequence

import numpy as np

from rolf_ros.core.bank import editing
from rolf_ros.core.records import Measurement
from rolf_ros.core.recovery.placing import OPEN
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.arrays import Array, indicator, outer
from rolf_ros.maths.matrices import diagonal_entry


def tie(
    state: FilterState,
    reading: Measurement,
    entries: list[int],
    fitting: Callable[[Array], Sequence[float]],
    unmeasured: Sequence[int] = (),
) -> None:
    """Set those entries to the values that fit the reading, given an x in which they are zero, and leave them open."""
    x = editing.means(state.bank)
    kept = 1 - indicator(x.shape[1], entries)
    for mean in x:
        mean[entries] = fitting(mean * kept)
    variances = (1 - kept) * OPEN * max(diagonal_entry(reading.covariance, axis) for axis in reading.axes)
    variances[list(unmeasured)] = 0.0
    editing.set_states(state.bank, x, editing.covariances(state.bank) * outer(kept) + np.diag(variances), kept)
    editing.forget_sensitivities(state.bank, kept)


def note_tied(state: FilterState, number: int, record: StepRecord) -> None:
    """A first reading has nothing to be held against."""
    state.tied = {**state.tied, number: record.reading}
    record.omega2 = 1.0
