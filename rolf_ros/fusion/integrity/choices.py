"""Which subsets a vote is to try."""

from collections.abc import Mapping, Sequence

from rolf_ros.core.priors import Prior, Priors
from rolf_ros.core.records import Measurement
from rolf_ros.fusion.integrity.residuals import Residuals, ResidualTest
from rolf_ros.fusion.integrity.signals import Signal, Signals, is_among

MOST_SIGNALS = 10  # with more, only those that disagree and the rates are tried


def choices(recent: Sequence[Measurement], test: ResidualTest, calibration: Priors, excluded: Signals) -> list[Signals]:
    """One more left out: each signal, and the most suspect landmark of each input.

    A signal that disagrees is also tried in place of those that are excluded, which may have recovered.
    """
    heard = {Signal(each.sensor, each.block) for each in recent}
    if len(heard) < 2:
        return []
    tested, disagreeing = test.live(), test.disagreeing()
    found = []
    for signal, residuals in sorted(tested.items()):
        if len(residuals.last) > 1 and (worst := _worst_landmark(residuals, calibration.get(signal.input, {}))):
            found.append(excluded | {signal._replace(landmark=worst)})
    for signal in sorted(heard):
        is_spared = len(heard) > MOST_SIGNALS and signal in tested and signal not in disagreeing
        if is_spared or is_among(signal, excluded):
            continue
        is_alone = sum(other.input == signal.input for other in heard) == 1
        left_out = frozenset([Signal(signal.input) if is_alone else signal])
        found.append(excluded | left_out)
        if excluded and signal in disagreeing:
            found.append(left_out)
    return found


def _worst_landmark(residuals: Residuals, calibration: Mapping[str, Prior]) -> str:
    """The one that disagrees most often. If none does, the one with the largest constant of its own."""
    sizes = residuals.by_landmark or {
        landmark: abs(prior.value)
        for key, prior in calibration.items()
        if (landmark := key.partition('.')[2]) in residuals.last
    }
    return max(sizes, key=sizes.__getitem__, default='')
