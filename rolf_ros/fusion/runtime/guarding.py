"""Carrying the exclusion of outvoted signals on, and telling what it has found."""

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.inputs.correction import NO_CORRECTION
from rolf_ros.fusion.integrity.signals import Signals
from rolf_ros.fusion.problems.set_up import CALIBRATION, CONFLICTS
from rolf_ros.fusion.records import OK
from rolf_ros.fusion.runtime.state import State

PERIOD = SECOND // 10
# A conflict, or calibration far beyond its prior. That of wheels, a lag, and how the robot is built, are no such hint.
_USUAL = {'large_speed_error', 'large_turn_error', 'large_veer', 'large_time_offset'}
_BUILD = {'large_lever_arm', 'large_survey_error', 'large_map_scale_error', 'large_map_tilt'}
_HINTS = frozenset((*CONFLICTS, *CALIBRATION)) - _USUAL - _BUILD


def guard(state: State, now: int) -> None:
    if not state.enabled or state.next_guard - PERIOD <= now < state.next_guard:
        return
    state.next_guard = now + PERIOD
    exclusion = state.estimators.exclusion
    for name, source in state.inputs.items():
        for problem in source.problems.among(_HINTS) if source.correction is NO_CORRECTION else ():
            exclusion.hint(name, problem)
    state.estimators.guard(may_vote=not state.monitor.delay)
    if exclusion.excluded != state.told_excluded:
        _tell_exclusions(state, exclusion.excluded, now)
    if suspects := exclusion.suspects():
        state.problems.hold('inputs_disagree', now, suspects=', '.join(suspects))
    else:
        state.problems.clear('inputs_disagree')


def _tell_exclusions(state: State, excluded: Signals, now: int) -> None:
    for name, source in state.inputs.items():
        parts = [signal.landmark or signal.block for signal in sorted(excluded) if signal.input == name]
        source.excluded = {signal.block for signal in excluded if signal.input == name and not signal.landmark}
        if parts:
            source.problems.hold('excluded', now, what=f'What it says of {" and ".join(parts)}' if all(parts) else 'It')
        elif source.problems.is_open('excluded'):
            source.problems.clear('excluded')
            state.log.say(OK, f'Input {name}: It is fused again.')
    state.told_excluded = excluded
