"""What the subsets that agree within themselves decide: which signal is to go, and which may come back.

A subset takes the filter's place if all of these hold. Otherwise the subsets run on, and the bounds reach each of them.

- It keeps a source of positions, and two inputs that tell how the robot travels. It needs no suspect noise.
- It leaves out what disagrees, or predicts the other signals better than the filter.
- No other subset that agrees puts the robot elsewhere, or predicts as well. One that needs a slip or a push does not
  count.
"""

from rolf_ros.core.records import Estimate
from rolf_ros.fusion.integrity.residuals import ALERT, ResidualTest
from rolf_ros.fusion.integrity.signals import Signals, is_among
from rolf_ros.fusion.integrity.subsets import Subset
from rolf_ros.fusion.integrity.trials import Trials

ADVANTAGE = 0.7  # log likelihood for each reading, by which one filter plainly predicts better than another
FEWEST_READINGS = 5  # of an excluded signal, before it is readmitted


def eligible(trials: Trials) -> list[Subset]:
    """Those that could stand in for the filter. The last source of positions is never voted out."""
    return [
        subset
        for subset in trials.proven()
        if subset.is_tested()
        and subset.is_redundant()
        and (subset.has_positions() or not trials.have_had_positions)
        and subset.is_credible()
    ]


def winner(trials: Trials, main: ResidualTest, suspects: Signals) -> Subset | None:
    """The one subset that the evidence singles out. `suspects` are the signals that disagree in the filter."""
    candidates = eligible(trials) if trials.is_complete() else []
    for subset in candidates:
        others = [other for other in trials.subsets if other is not subset and _is_rival(other)]
        if not subset.needs_second_fault():
            others = [other for other in others if not other.needs_second_fault()]
        if _mends(subset, main, suspects) and all(_outdoes(subset, other) for other in others):
            return subset
    return None


def _is_rival(subset: Subset) -> bool:
    return subset.is_tested() and (subset.has_positions() or subset.is_credible())


def _mends(subset: Subset, main: ResidualTest, suspects: Signals) -> bool:
    """It leaves out what disagrees, or it predicts the rest better."""
    left_out = [signal._replace(landmark='') for signal in subset.left_out]
    advantage = subset.test.advantage_over(main)
    if any(is_among(signal, left_out) for signal in suspects):
        return advantage > -ADVANTAGE
    return advantage > (ADVANTAGE / 2 if suspects else ADVANTAGE)


def _outdoes(subset: Subset, other: Subset) -> bool:
    """Two subsets that put the robot in different places are a tie."""
    if all(is_among(signal, other.left_out) for signal in subset.left_out):
        return True  # it explains as much with less left out
    ours = subset.estimator.estimate()
    if ours is None or other.is_apart_from(ours):
        return False
    is_checked = other.is_redundant() and other.has_positions()
    return subset.test.advantage_over(other.test) > (ADVANTAGE if is_checked else -ADVANTAGE / 2)


def informed(trials: Trials, excluded: Signals) -> list[Subset]:
    """Those that have heard enough of an excluded signal to judge it."""
    return [
        subset
        for subset in trials.proven()
        if sum(count for signal, count in subset.heard.items() if is_among(signal, excluded)) >= FEWEST_READINGS
    ]


def readmitted(trials: Trials, main: ResidualTest, estimate: Estimate, excluded: Signals) -> Subset | None:
    """A subset that agrees with an excluded signal, and with the filter's own `estimate`."""
    for subset in informed(trials, excluded):
        is_calm = all(each.excess < ALERT / 2 for each in subset.test.live().values())
        is_as_good = main.advantage_over(subset.test) < ADVANTAGE / 2
        if is_calm and is_as_good and not subset.is_apart_from(estimate, share=0.5):
            return subset
    return None
