"""Runs trials on all the machine's cores. Each worker gets the decoded bag once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from rolf_ros.offline.pool import process_pool
from rolf_ros.offline.tune.trial import Course, Trial
from rolf_ros.schema import Settings

Run = Callable[[Sequence[Settings], float], Iterator[Trial]]

_course: Course  # in a worker


@contextmanager
def workers(course: Course, count: int) -> Iterator[Run]:
    """A function that tries each of some settings up to a time."""
    if count == 1:
        yield lambda candidates, until: (course.trial(settings, until) for settings in candidates)
        return
    with process_pool(count, partial(_begin, course)) as pool:
        yield lambda candidates, until: pool.map(_trial, candidates, [until] * len(candidates))


def _begin(course: Course) -> None:
    global _course
    _course = course


def _trial(settings: Settings, until: float) -> Trial:
    return _course.trial(settings, until)
