"""One bag through one filter, watched by any number of observers: files, scores, the report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from rolf_ros.core.hooks import Hooks
from rolf_ros.core.records import SECOND, Episode, Update
from rolf_ros.errors import InputError
from rolf_ros.fusion.checks.crosscheck import Checked
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import Diagnostic, Output, Summary
from rolf_ros.fusion.transcript import Line
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.replay import END, LONGEST_SILENCE, TF_STATIC, Event, Replay
from rolf_ros.offline.wiring import Wiring
from rolf_ros.schema import Settings


class Reports(Protocol):
    """What a pipeline says of itself."""

    def status(self, now: int) -> str: ...

    def diagnostics(self, now: int) -> list[Diagnostic]: ...

    def ongoing(self) -> tuple[Episode, ...]: ...


class Observer:
    """Sees a replay and cannot change it. `now` is the bag's time, ns."""

    def on_line(self, line: Line) -> None:
        """Of the estimator's transcript."""

    def on_event(self, now: int, channel: str, message: Any) -> None:
        """A message, before the filter has it."""

    def on_update(self, update: Update) -> None:
        """What became of a measurement."""

    def on_output(self, now: int, output: Output) -> None:
        """What the node would have published."""

    def on_second(self, now: int, pipeline: Reports) -> None:
        """The node's diagnostics are due."""

    def on_cross_check(self, checked: Checked) -> None:
        """The inputs have been compared with one another, within the last second."""


class Result(NamedTuple):
    summary: Summary
    outputs: int
    warnings: tuple[str, ...]  # about the bag and the replay; those about an input are in the summary


class Window(NamedTuple):
    """The part of a bag to replay, in s from its start."""

    start: float = 0.0
    end: float = math.inf

    def span(self, bag: Bag) -> tuple[float, float]:
        return self.start, min(self.end, (bag.end - bag.start) / SECOND)

    def options(self) -> Iterator[str]:
        """Those of `rolf replay` that choose this part."""
        if self.start:
            yield f'--start={self.start}'
        if math.isfinite(self.end):
            yield f'--end={self.end}'

    def select(self, events: Iterable[Event], origin: int) -> Iterator[Event]:
        """What a node that ran only then would have got. Static transforms are latched, so the earlier ones count."""
        first, last = origin + round(self.start * SECOND), origin + round(min(self.end, 1e12) * SECOND)
        for now, channel, message in events:
            if now > last:
                yield last, END, None
                return
            if now >= first or channel == TF_STATIC:
                yield max(now, first), channel, message


WHOLE = Window()


def run(
    wiring: Wiring,
    settings: Settings,
    observers: Sequence[Observer],
    hooks: Hooks | None = None,
    window: Window = WHOLE,
) -> Result:
    """Replay the bag. A replay that gives no estimate is an `InputError` that says why."""
    checked: Checked | None = None

    def on_update(update: Update) -> None:
        for observer in observers:
            observer.on_update(update)

    def on_line(line: Line) -> None:
        for observer in observers:
            observer.on_line(line)

    def each_second(now: int) -> None:
        for observer in observers:
            observer.on_second(now, pipeline)
        tell_of_cross_check()

    def tell_of_cross_check() -> None:
        nonlocal checked
        if (latest := pipeline.last_cross_check()) and latest is not checked:
            checked = latest
            for observer in observers:
                observer.on_cross_check(latest)

    def events() -> Iterator[Event]:
        every = wiring.events(pipeline.wanted_frames)
        for event in every if window == WHOLE else window.select(every, wiring.bag.start):
            for observer in observers:
                observer.on_event(*event)
            yield event

    pipeline = Pipeline(replace(settings, disabled_at_startup=False), hooks or Hooks(), on_update, on_line)
    replay = Replay(pipeline, settings, each_second)
    outputs = 0
    for now, output in replay.run(events()):
        outputs += 1
        for observer in observers:
            observer.on_output(now, output)
    tell_of_cross_check()
    result = Result(pipeline.summary(), outputs, tuple(_warnings(wiring, settings, replay)))
    if not outputs:
        raise InputError(f'{wiring.bag.path}: the filter never started, so there is no estimate. {_why(result)}')
    return result


def _warnings(wiring: Wiring, settings: Settings, replay: Replay) -> Iterator[str]:
    yield from wiring.bag.warnings
    yield from wiring.warnings
    if settings.disabled_at_startup:
        yield 'disabled_at_startup is ignored, since a bag holds no call to `enable`.'
    if replay.skipped:
        yield (
            f'Every input was silent for over {LONGEST_SILENCE // SECOND} s, or the clock jumped ahead. '
            f'No output is written for the remaining {replay.skipped / SECOND:.0f} s of that silence.'
        )


def _why(result: Result) -> str:
    inputs = result.summary.inputs.items()
    causes = [f'Input {name}: {problem.text}' for name, summary in inputs for problem in summary.problems]
    causes += [problem.text for problem in result.summary.problems]
    return ' '.join([*causes, *result.warnings]) or 'No input gave a measurement that it could use.'
