"""Runs independent jobs on the machine's cores, behind a progress bar."""

import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from tqdm import tqdm

Job = TypeVar('Job')
Result = TypeVar('Result')


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, 'sched_getaffinity') else os.cpu_count() or 1


def run_all(work: Callable[[Job], Result], jobs: Sequence[Job], label: str, processes: int) -> list[Result]:
    """The results, in the order of the jobs. The bar is drawn only on a terminal."""
    processes = min(processes, len(jobs))
    pool = ProcessPoolExecutor(processes, initializer=_leave_signals_to_the_parent) if processes > 1 else None
    try:
        results = pool.map(work, jobs) if pool else map(work, jobs)
        return list(tqdm(results, desc=label, total=len(jobs), unit='run', leave=False, disable=None))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def _leave_signals_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
