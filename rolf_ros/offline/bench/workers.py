"""Runs independent jobs on the machine's cores, behind a progress bar."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TypeVar

from tqdm import tqdm

from rolf_ros.offline.pool import process_pool

Job = TypeVar('Job')
Result = TypeVar('Result')


def run_all(work: Callable[[Job], Result], jobs: Sequence[Job], label: str, processes: int) -> list[Result]:
    """The results, in the order of the jobs. The bar is drawn only on a terminal."""
    processes = min(processes, len(jobs))
    with process_pool(processes) if processes > 1 else nullcontext() as pool:
        results = pool.map(work, jobs) if pool else map(work, jobs)
        return list(tqdm(results, desc=label, total=len(jobs), unit='run', leave=False, disable=None))
