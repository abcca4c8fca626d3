"""How often each event is expected. Every explanation learns these rates from its own account of the past."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array

TICK = 0.2  # s. A tick is one fix, but at least this long, so that a fast sensor does not use up the patience.


class Rate(NamedTuple):
    start: float
    weight: float = 0.3  # the start counts as this many events seen


RATES = {
    # per fix
    'bad position': Rate(0.02),
    'bad orientation': Rate(0.02),
    'bad fix': Rate(0.02),
    # per tick
    'offset': Rate(2e-3),
    'turned offset': Rate(4e-4),
    'offset ends': Rate(0.7, 3.0),  # times one over the patience
    'jump': Rate(8e-4),
    'turned jump': Rate(6e-4),
    'wander steps': Rate(0.01),
    # per second
    'push': Rate(0.01),
    'creep': Rate(0.01),
    # per sudden change of the wheel speed
    'slip': Rate(0.2),
}
EVENTS = {name: i for i, name in enumerate(RATES)}

OFFSET_WAS_REAL = 0.1  # times the rate at which offsets end
SETTLING, SETTLED = 0.25, 0.02  # once a step is followed, its offset story loses this much a tick, down to that
LEVEL_RISES = 1e-3  # per tick, for the white noise of a source
WANDER_RISES = 1e-4  # rarer: to blame the fixes for real motion is worse than the reverse
UNTRIED = 0.1  # the same at a source's first fix, falling with the square of the fixes accepted
BAD_START, BAD_START_FADES = 0.05, 0.4  # the chance that the first fix was wrong, and its factor for each later one
PUSH_ENDS, SLIP_ENDS = 1.0, 0.2  # per second
DEFAULT_PATIENCE = 3.0  # s


class Priors:
    """A Gamma prior on each rate. So the patience with a step is posterior odds and not a timer: it grows for a
    sensor whose steps have come back before, and shrinks for a robot that has been carried before."""

    def __init__(self, patience: float) -> None:
        start, self._weight = np.array(list(RATES.values())).T
        start[EVENTS['offset ends']] *= TICK / max(patience, TICK)
        start[EVENTS['turned jump']] *= min(1.0, DEFAULT_PATIENCE / max(patience, TICK))
        if patience < TICK:
            start[EVENTS['jump']] = 2 * start[EVENTS['offset']]
        self._exposure = self._weight / start

    def chances(self, tally: Array, exposure: Array) -> dict[str, float]:
        """The probability of each event at this fix, given one source's tally and this fix's exposure."""
        rates = (self._weight + tally[0]) / (self._exposure + tally[1])
        return dict(zip(RATES, (-np.expm1(-exposure * rates)).tolist(), strict=True))


for_patience = lru_cache(maxsize=4)(Priors)


def seen(tally: Array, event: str) -> float:
    """The rate at which an event has really happened, which is zero until it has."""
    (count, exposure), rate = tally[:, :, EVENTS[event]].sum(axis=0).tolist(), RATES[event]
    return float(count / (rate.weight / rate.start + exposure))
