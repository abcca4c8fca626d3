"""The calibration as it was before any trouble, which a restart after a lock-out goes back to.

A bank that cannot explain its fixes bends its calibration long before it gives up. So the calibration is noted once in
each period, and is trusted only after the next period has been calm too. Until then it is what the file gave, or an
earlier run.

A period is calm if the bank predicted `CALM_SHARE` of its fixes. The ranges' fresh start goes back to a checkpoint too.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rolf_ros.core.constants import CALM_SHARE
from rolf_ros.core.priors import GIVEN_SHARE
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array

Constants = Mapping[int, tuple[float, float]]  # the value and the variance, by entry


class Checkpoints(NamedTuple):
    trusted: Constants = {}  # noqa: RUF012
    on_trial: Constants = {}  # noqa: RUF012


def start(state: FilterState, entries: Iterable[int]) -> None:
    """Those entries have just been given their priors, or have passed to another landmark."""
    last = state.memory.get(Checkpoints, Checkpoints())
    new = _constants(state, entries)
    state.memory = {**state.memory, Checkpoints: Checkpoints({**last.trusted, **new}, {**last.on_trial, **new})}


def end_period(state: FilterState) -> None:
    last = state.memory.get(Checkpoints, Checkpoints())
    checkpoints = Checkpoints(last.trusted, last.trusted)
    if state.predicted_fixes >= CALM_SHARE * state.weighed_fixes:
        checkpoints = Checkpoints(last.on_trial, _constants(state, last.on_trial))
    state.memory = {**state.memory, Checkpoints: checkpoints}
    state.predicted_fixes = state.weighed_fixes = 0


def restored(state: FilterState) -> tuple[Array, Array]:
    """Values and variances for the sensors' states. The calibration may have changed since, as between two runs."""
    deviations = state.bank.structure.deviations
    x = np.zeros(len(deviations))
    variances = deviations**2
    for entry, (value, variance) in state.memory.get(Checkpoints, Checkpoints()).trusted.items():
        x[entry] = value
        variances[entry] = max(variance, min(variance + GIVEN_SHARE**2 * variances[entry], variances[entry]))
    return x, variances


def _constants(state: FilterState, entries: Iterable[int]) -> Constants:
    structure = state.bank.structure
    leader = state.bank.leader()
    is_constant = (structure.deviations > 0) | (structure.model.layout.column('noise') > 0)
    return {entry: (leader.x.at(entry), leader.Sigma.at(entry, entry)) for entry in entries if is_constant[entry]}
