"""Whether the inputs are alive, and whether the estimate is fit to drive on.

The estimate is lost once nothing has been fused for longer than both `coasting_limit` and any input's usual silence. So
it is when a rate has stopped because nothing measures it (`core/motion/coasting.py`), with three exceptions:

- Only a `localiser` measured the rate.
- It is neither the forward speed nor the yaw rate, no height or attitude gave it, and no twist ever showed it clearly.
- With `nonholonomic`, whatever measures the forward speed also measures the sideways and vertical ones.

A forward speed that only an accelerometer gives does not stop. Its error grows without limit, so that is dead
reckoning.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rolf_ros.core.constants import CRAWL
from rolf_ros.core.records import SECOND, Estimate
from rolf_ros.core.sensors.listed import can_find_heading, needs_heading
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.fusion.inputs.statistics import SHORTEST_PATIENCE
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.schema import Settings

FIRST_MESSAGE_PATIENCE = 5 * SECOND
LOCALISER_TRAVEL = 1.0  # metres plus radians, after which a localiser should have spoken; AMCL's defaults are 0.25, 0.2
MOST_LIVE_SOURCES = 8  # of fixes; each adds states to every hypothesis
HEADING_PATIENCE = 10 * SECOND  # under way, for which a robot that needs no heading waits for one all the same
AT_REST = 0.02  # m/s plus rad/s
_RATE_NAMES = 'speed', 'sideways speed', 'vertical speed', 'roll rate', 'pitch rate', 'turn rate'

_UNCONNECTED = frozenset(('no_publisher', 'wrong_type', 'no_message_package', 'plugin_unloaded'))


class Moment(NamedTuple):
    """The clock, and two that only run while the robot moves. A localiser's silence is measured by those."""

    time: int
    moving_time: int = 0
    travel: float = 0.0


class Verdict(NamedTuple):
    status: str
    why_lost: str = ''


def _named(rates: Sequence[int]) -> str:
    return ' or '.join(_RATE_NAMES[rate] for rate in rates)


def position_error(estimate: Estimate) -> float:
    """The standard deviation along the long axis of the horizontal ellipse."""
    (a, b), (_, c) = estimate.pose_covariance[:2, :2].tolist()
    return math.sqrt(max((a + c) / 2 + math.hypot((a - c) / 2, b), 0.0))


def heading_error(estimate: Estimate) -> float:
    return math.sqrt(max(estimate.pose_covariance[5, 5], 0.0))


class Monitor:
    def __init__(self, settings: Settings, inputs: Mapping[str, Input], problems: ProblemTracker) -> None:
        self.settings = settings
        self._inputs = inputs
        self._problems = problems
        self.informed_at: int | None = None  # when the estimator last learned anything
        self.in_conflict = False  # an input that is set up wrongly steers the estimate
        self.delay = 0.0  # s by which an overload makes the output late
        self._believed = False  # the start was a stored pose that nothing vouched for
        self._oriented = False  # the heading has been known
        self._can_find_heading = can_find_heading(settings)
        self._needs_heading = needs_heading(settings)
        self._under_way = 0  # for how long it has moved faster than a crawl
        self._began: int | None = None
        self._moment: Moment | None = None
        self._heard: dict[str, Moment] = {}  # localisers only
        self._fixed: dict[str | None, Moment] = {}  # when each input last had a fix accepted; None is set_pose

    def note_heard(self, name: str, now: int) -> None:
        self._heard[name] = self._at(now)

    def note_fix(self, name: str | None, now: int) -> None:
        self._fixed[name] = self._at(now)
        self._problems.clear('stored_pose')

    def note_resumed(self, sure: bool, age: float, now: int) -> None:
        """The estimate starts from a pose that was stored `age` seconds ago."""
        self.informed_at, self._believed = now, not sure
        if sure:
            self.note_fix(None, now)
        elif self.is_unconfirmed:
            self._problems.hold('stored_pose', now, seconds=age)

    def forget_start(self) -> None:
        self._believed = False
        self._problems.clear('stored_pose')

    @property
    def is_unconfirmed(self) -> bool:
        """The estimate rests on a stored pose alone. The origin of the odom frame needs no confirming."""
        return self._believed and not self._fixed and self._expects_fixes()

    def is_placed(self, estimate: Estimate) -> bool:
        """Whether its position counts from the world frame's origin, and not from wherever the robot woke."""
        if not estimate.position_known:
            return False
        if self._fixed or self._believed or self.settings.start.position is not None:
            return True
        in_map = self.settings.world != self.settings.odom_frame
        return not any(
            source.sensor.enabled
            and (source.gives_fixes or (in_map and source.fuses_position and not source.has_measured))
            for source in self._inputs.values()
        )

    def has_fixes(self) -> bool:
        return any(source.gives_fixes and source.sensor.enabled for source in self._inputs.values())

    def watch_inputs(self, now: int) -> None:
        if self._began is None and now:
            self._began = now
        for source in self._inputs.values():
            problems, heard_at = source.problems, source.stats.heard_at
            explained = problems.among(_UNCONNECTED) or not source.sensor.enabled
            sights = source.sensor.type == 'landmark'  # it may well be silent while nothing is in view
            silent, unheard = ('no_sighting', not source.has_measured) if sights else ('silent', heard_at is None)
            if unheard and not explained and now - (self._began or now) > FIRST_MESSAGE_PATIENCE:
                problems.hold(silent, now)
            else:
                problems.clear(silent)
            if heard_at is not None and source.sensor.enabled and not sights and self._is_stale(source, heard_at, now):
                problems.hold('stale', now, age=(now - heard_at) / SECOND)
            else:
                problems.clear('stale')
        live = sum(name is not None and not self._inputs[name].problems.is_open('stale') for name in self._fixed)
        if live > MOST_LIVE_SOURCES and self.settings.robust.method == 'rolf':
            self._problems.hold('many_sources', now, sources=live, most=MOST_LIVE_SOURCES)
        else:
            self._problems.clear('many_sources')

    def status(self, estimate: Estimate | None, frozen: bool, now: int) -> str:
        """That of an estimate which is published. The reasons go to the log and the diagnostics."""
        if estimate is None:
            return 'initialising'
        self._move(estimate, now)
        if estimate.heading_known:
            self._oriented = True
            self._problems.clear(self._heading_problem())
        else:
            self._problems.hold(self._heading_problem(), now)
        if estimate.awaited_rates:
            self._problems.hold('rate_unmeasured', now, rates=_named(estimate.awaited_rates))
        else:
            self._problems.withdraw('rate_unmeasured')
        verdict = self.verdict(estimate, frozen, now)
        if verdict.why_lost:
            self._problems.hold('lost', now, reason=verdict.why_lost)
        else:
            self._problems.clear('lost')
        return verdict.status

    def verdict(self, estimate: Estimate, frozen: bool, now: int) -> Verdict:
        """Asking changes nothing."""
        placed = estimate.position_known and (bool(self._fixed) or self._believed or not self.has_fixes())
        oriented = placed and (self._oriented or estimate.heading_known)
        reason = 'the filter is toggled off' if frozen else self._why_lost(estimate, placed, oriented, now)
        if reason:
            return Verdict('lost', reason)
        does_without_heading = placed and not oriented and not self._waits_for_heading()
        if not (oriented or does_without_heading) or estimate.awaited_rates:
            return Verdict('initialising')
        if self.in_conflict or estimate.in_doubt or self.is_unconfirmed:
            return Verdict('in doubt')
        if estimate.speed_is_integrated or (self._expects_fixes() and not self._has_fresh_fix(now)):
            return Verdict('dead reckoning')
        return Verdict('ok' if estimate.heading_known or does_without_heading else 'in doubt')

    def time_without_fix(self, now: int) -> float | None:
        """In seconds. A localiser's fix does not age at rest. None where no fix is expected."""
        if not self._expects_fixes():
            return None
        present = self._at(now)
        ages = [
            present.moving_time - then.moving_time if self._is_localiser(name) else now - then.time
            for name, then in self._fixed.items()
        ]
        return min(ages, default=now - (self._began or now)) / SECOND

    def _waits_for_heading(self) -> bool:
        """A vehicle with an IMU finds it within seconds of setting off. A hand-held or drifting one may never."""
        return self._needs_heading or (self._can_find_heading and self._under_way < HEADING_PATIENCE)

    def _heading_problem(self) -> str:
        if self._can_find_heading:
            return 'heading_unknown'
        return 'no_heading' if self._needs_heading else 'position_only'

    def _at(self, now: int) -> Moment:
        return self._moment._replace(time=now) if self._moment else Moment(now)

    def _move(self, estimate: Estimate, now: int) -> None:
        then, moving_time, travel = self._moment or Moment(now)
        speed = math.hypot(*estimate.linear_velocity) + math.hypot(*estimate.angular_velocity)
        if speed > AT_REST and not estimate.standing:
            moving_time += now - then
            travel += speed * (now - then) / SECOND
        if math.hypot(*estimate.linear_velocity) > CRAWL:
            self._under_way += now - then
        self._moment = Moment(now, moving_time, travel)

    def _is_localiser(self, name: str | None) -> bool:
        return name is not None and self._inputs[name].sensor.localiser

    def _expects_fixes(self) -> bool:
        """Dead reckoning is all that the odom frame promises."""
        return self.settings.world != self.settings.odom_frame or self.has_fixes()

    def _is_stale(self, source: Input, heard_at: int, now: int) -> bool:
        if source.sensor.localiser:
            return self._is_overdue(source, self._heard.get(source.name, Moment(heard_at)), now)
        return now - heard_at > source.stats.patience

    def _is_overdue(self, source: Input, since: Moment, now: int) -> bool:
        if source.sensor.localiser:
            return self._at(now).travel - since.travel > LOCALISER_TRAVEL and now - since.time > SHORTEST_PATIENCE
        return now - since.time > source.stats.patience

    def _has_fresh_fix(self, now: int) -> bool:
        return any(name and not self._is_overdue(self._inputs[name], then, now) for name, then in self._fixed.items())

    def _why_lost(self, estimate: Estimate, placed: bool, oriented: bool, now: int) -> str | None:
        limits, silence = self.settings.status, now - (self.informed_at or now)
        if self.delay:
            return f'the node is overloaded, and its output is {self.delay:.1f} s late'
        if silence > self.settings.coasting_limit * SECOND and self._all_are_overdue(silence):
            return f'nothing has been fused for {silence / SECOND:.1f} s'
        if estimate.lost_rates:
            return f'nothing measures its {_named(estimate.lost_rates)} any longer, which is held at zero'
        if limits.max_time_without_fix and (age := self.time_without_fix(now) or 0.0) > limits.max_time_without_fix:
            return f'no fix for {age:.1f} s, over status.max_time_without_fix'
        if placed and limits.max_position_error and (error := position_error(estimate)) > limits.max_position_error:
            return f'the position is uncertain by {error:.2f} m, over status.max_position_error'
        if oriented and limits.max_heading_error and (error := heading_error(estimate)) > limits.max_heading_error:
            return f'the heading is uncertain by {error:.2f} rad, over status.max_heading_error'
        if placed and limits.max_position_bound and estimate.position_bound > limits.max_position_bound:
            return f'the bound on its position is {estimate.position_bound:.2f} m, over status.max_position_bound'
        if oriented and limits.max_heading_bound and estimate.heading_bound > limits.max_heading_bound:
            return f'the bound on its heading is {estimate.heading_bound:.2f} rad, over status.max_heading_bound'
        return None

    def _all_are_overdue(self, silence: int) -> bool:
        """A localiser's silence vouches for nothing, unless it is all that there is."""
        used = [source for source in self._inputs.values() if source.sensor.enabled and source.has_measured]
        periodic = [source for source in used if not source.sensor.localiser]
        if used and not periodic:
            return all(source.problems.is_open('stale') for source in used)
        return all(silence > source.stats.patience for source in periodic)
