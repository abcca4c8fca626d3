"""Runs trials on all the machine's cores. Each worker gets the decoded bag once."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from rolf_ros.offline.tune.trial import Course, Trial
from rolf_ros.schema import Settings

Run = Callable[[Sequence[Settings], float], Iterator[Trial]]

_course: Course  # in a worker


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, 'sched_getaffinity') else os.cpu_count() or 1


@contextmanager
def workers(course: Course, count: int) -> Iterator[Run]:
    """A function that tries each of some settings up to a time."""
    if count == 1:
        yield lambda candidates, until: (course.trial(settings, until) for settings in candidates)
        return
    pool = ProcessPoolExecutor(count, initializer=_begin, initargs=(course,))
    try:
        yield lambda candidates, until: pool.map(_trial, candidates, [until] * len(candidates))
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(course: Course) -> None:
    global _course
    _course = course
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _trial(settings: Settings, until: float) -> Trial:
    return _course.trial(settings, until)
