"""The statistics of a run of drives, each of which shows a fault or does not."""

import math
from collections.abc import Sequence
from itertools import pairwise

_LATER_ONSET = 1.5  # the log-likelihood by which one must beat the first hit


def onset(hits: Sequence[bool]) -> int:
    """The likeliest place at which hits became more frequent. So a lone early one does not date a later run."""
    places = [i for i, hit in enumerate(hits) if hit]
    length = places[-1] + 1

    def score(earlier: int) -> float:
        place, later = places[earlier], len(places) - earlier
        if earlier and later / (length - place) <= earlier / place:
            return -math.inf
        fit = _log_likelihood(earlier, place) + _log_likelihood(later, length - place)
        return fit - _LATER_ONSET * bool(earlier)

    return places[max(range(len(places)), key=score)]


def is_ongoing(hits: Sequence[bool]) -> bool:
    """Whether the pause since the last hit is no longer than one before it."""
    places = [i for i, hit in enumerate(hits) if hit]
    return len(hits) - places[-1] <= max((later - earlier for earlier, later in pairwise(places)), default=1)


def chance(hits: int, tries: int, share: float) -> float:
    """Chernoff's bound on the chance of so many hits or more. It is exact when all the tries are hits."""
    seen = hits / tries
    if seen <= share or not share:
        return float(seen <= share)
    misses = (tries - hits) * math.log((1 - share) / (1 - seen)) if hits < tries else 0.0
    return math.exp(hits * math.log(share / seen) + misses)


def _log_likelihood(hits: int, tries: int) -> float:
    return sum(count * math.log(count / tries) for count in (hits, tries - hits) if count)
