"""The replay loop: drives a pipeline with recorded messages, on the clock of their receipt.

    pipeline = Pipeline(settings)
    for now, output in Replay(pipeline, settings).run(events):
        ...

An event is (the bag's time in ns, channel, message). The channel is an input's name, or one of the constants below.

Outputs fall at the first input's time plus k / `frequency`, each after every message received up to and including its
instant. After `LONGEST_SILENCE` with no input, output pauses until the next, with a warning.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import Output
from rolf_ros.messages.cdr import MalformedMessage
from rolf_ros.schema import Settings

Event = tuple[int, str, Any]

TF, TF_STATIC, SET_POSE, COMMAND = '/tf', '/tf_static', '/set_pose', '/cmd_vel'
END = '/end'  # carries no message: the clock ran until then

LONGEST_SILENCE = 300 * SECOND
"""Ticks pause this long after the last input, until the next. A clock set from 1970 to today must not take years."""


class Ticks:
    """The instants origin + k / frequency. Each is rounded by itself, so they never drift."""

    def __init__(self, origin: int, frequency: float) -> None:
        self._origin = origin
        self._count, seconds = float(frequency).as_integer_ratio()
        self._span = seconds * SECOND
        self._k = 0
        self.next = origin

    def step(self) -> None:
        self._k += 1
        self.next = self._origin + (self._k * self._span + self._count // 2) // self._count

    def skip_to(self, instant: int) -> None:
        """Make the first tick at or after `instant` the next."""
        self._k = max(self._k, (instant - self._origin) * self._count // self._span - 1)
        while self.next < instant:
            self.step()


class Replay:
    """One causal pass. A tick comes after every message received up to and including its instant.

    `each_second(now)` stands for the node's diagnostics timer.
    """

    def __init__(
        self, pipeline: Pipeline, settings: Settings, each_second: Callable[[int], None] | None = None
    ) -> None:
        self._pipeline = pipeline
        self._inputs = frozenset(settings.sensors)
        self._frequency = settings.frequency
        self._each_second = each_second
        self._ticks: Ticks | None = None
        self._next_second = 0
        self.last_input: int | None = None
        self.skipped = 0  # ns of silence without ticks

    def run(self, events: Iterable[Event]) -> Iterator[tuple[int, Output]]:
        """Each output that the node would have published, with the time of its publication."""
        pipeline, inputs = self._pipeline, self._inputs
        now = None
        for now, channel, message in events:
            if self._ticks is not None and self._ticks.next < now:
                yield from self._tick_before(now, self._ticks)
            if channel not in inputs:
                self._deliver(channel, message, now)
                continue
            if self._frequency and (self.last_input is None or now < self.last_input):
                self._ticks, self._next_second = Ticks(now, self._frequency), now
            self.last_input = now
            if isinstance(message, MalformedMessage):
                pipeline.report(channel, 'malformed', str(message))
            elif (output := pipeline.receive(channel, message, now)) is not None:
                yield now, output
                self._keep_time(now)
        if now is not None and self._ticks is not None:
            yield from self._tick_before(now + 1, self._ticks)
            pipeline.tick(now)  # not published: it fuses the last messages, so that the summary counts them

    def _tick_before(self, instant: int, ticks: Ticks) -> Iterator[tuple[int, Output]]:
        assert self.last_input is not None
        while (now := ticks.next) < instant:
            if now - self.last_input > LONGEST_SILENCE:
                ticks.skip_to(instant)
                self.skipped += ticks.next - now
                return
            if (output := self._pipeline.tick(now)) is not None:
                yield now, output
            self._keep_time(now)
            ticks.step()

    def _keep_time(self, now: int) -> None:
        if self._each_second is not None and now >= self._next_second:
            self._next_second = now + SECOND
            self._each_second(now)

    def _deliver(self, channel: str, message: Any, now: int) -> None:
        if isinstance(message, MalformedMessage):
            if channel in (TF, TF_STATIC, SET_POSE, COMMAND):
                self._pipeline.report(channel, 'malformed', f'{channel[1:]}: {message}')
        elif channel in (TF, TF_STATIC):
            self._pipeline.receive_transforms(message, channel == TF_STATIC, now, recorded=True)
        elif channel == SET_POSE:
            self._pipeline.set_pose(message, now)
        elif channel == COMMAND:
            self._pipeline.receive_command(message, now)
