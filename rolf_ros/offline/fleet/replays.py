"""Turns sources into drives: reads the summaries, and replays the bags in parallel. No failure of one ends the rest."""

import gc
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from multiprocessing.sharedctypes import RawArray, RawValue
from pathlib import Path
from typing import NamedTuple

from rolf_ros.errors import InputError
from rolf_ros.offline.choices import Choices
from rolf_ros.offline.fleet import cache
from rolf_ros.offline.fleet.drive import Drive, drive_of, read_drive
from rolf_ros.offline.fleet.sources import PARAMS, Source
from rolf_ros.offline.fleet.summarise import summarise
from rolf_ros.offline.pool import process_pool
from rolf_ros.offline.progress import bags_done

_REDRAW = 0.2  # s


class Gathered(NamedTuple):
    drives: list[Drive]
    replayed: int
    reused: int  # bags whose summary an earlier run had stored
    warnings: list[str]


class _Replayed(NamedTuple):
    drive: Drive
    warning: str = ''


class _Shared:
    """Memory that the parent and its workers see. It has no lock, since a worker may die at any time."""

    def __init__(self, workers: int) -> None:
        self.progress = RawArray('d', workers)  # the share that is done of each bag in hand
        self.stop = RawValue('b', 0)


class _Stopped(Exception):
    pass


_shared: _Shared  # in a worker


def gather(sources: Sequence[Source], choices: Choices, jobs: int) -> Gathered:
    drives, waiting, reused = [], [], 0
    bags = {os.path.realpath(source.path) for source in sources if source.params is not None}
    for source in sources:
        if source.is_summary:
            drive = read_drive(source)
            if not _is_of_one_of(drive, bags):
                drives.append(drive)
        elif source.params is None:
            cause = f'there is no {PARAMS} beside it, or above it up to the folder that holds the path you gave.'
            drives.append(Drive.failed(source, f'{cause} Add one, or --params.'))
        elif (earlier := _stored(source, choices)) is not None:
            drives.append(earlier)
            reused += 1
        else:
            waiting.append(source)
    warnings = set()
    for drive, warning in _replay_all(waiting, choices, jobs):
        drives.append(drive)
        warnings.add(warning)
    return Gathered(drives, len(waiting), reused, sorted(warnings - {''}))


def _is_of_one_of(summary: Drive, bags: set[str]) -> bool:
    """A summary that lies among the bags, and is of one of them, would count that drive twice."""
    if not bags or summary.failure or not summary.bag.isprintable():
        return False
    folders = Path(), *summary.source.path.absolute().parents
    return any(os.path.realpath(folder / summary.bag) in bags for folder in folders)


def _stored(source: Source, choices: Choices) -> Drive | None:
    try:
        return drive_of(source, cache.stored(source, choices))
    except InputError:
        return None


def _replay_all(sources: Sequence[Source], choices: Choices, jobs: int) -> Iterator[_Replayed]:
    """A worker that dies takes the whole pool with it. Each bag that was in hand is then tried alone."""
    waiting, done = deque(sources), 0

    def on_progress(in_hand: float) -> None:
        show(done + in_hand)

    with bags_done('Replaying', len(sources)) as show:
        while waiting:
            suspects: list[Source] = []
            for replayed in _replay_until_crash(waiting, choices, min(jobs, len(waiting)), suspects, on_progress):
                done += 1
                yield replayed
            for source in suspects:
                alone = list(_replay_until_crash(deque([source]), choices, 1, [], on_progress))
                done += 1
                cause = 'the process that replayed it died, twice. It may have run out of memory.'
                yield alone[0] if alone else _Replayed(Drive.failed(source, cause))


def _replay_until_crash(
    waiting: deque[Source], choices: Choices, workers: int, suspects: list[Source], on_progress: Callable[[float], None]
) -> Iterator[_Replayed]:
    """Takes bags from `waiting`, one for each worker. Those that were in hand at a crash go to `suspects`."""
    shared, free = _Shared(workers), list(range(workers))
    running: dict[Future[_Replayed], tuple[Source, int]] = {}
    with process_pool(workers, partial(_begin, shared)) as pool:
        try:
            while running or waiting:
                while waiting and free:
                    future = pool.submit(_replay, waiting[0], choices, free[-1])
                    running[future] = waiting.popleft(), free.pop()
                for future in wait(running, _REDRAW, FIRST_COMPLETED).done:
                    replayed = future.result()
                    _, slot = running.pop(future)
                    shared.progress[slot] = 0.0
                    free.append(slot)
                    yield replayed
                on_progress(sum(shared.progress))
        except BrokenProcessPool:
            suspects += [source for source, _ in running.values()]
        finally:
            shared.stop.value = 1  # or Ctrl-C would wait for the end of each bag


def _begin(shared: _Shared) -> None:
    global _shared
    _shared = shared


def _replay(source: Source, choices: Choices, slot: int) -> _Replayed:
    def on_progress(share: float) -> None:
        if _shared.stop.value:
            raise _Stopped
        _shared.progress[slot] = share

    try:
        before = cache.fingerprint(source, choices)
        summary = summarise(source, choices, on_progress)
        drive = drive_of(source, summary)
        is_unchanged = cache.fingerprint(source, choices) == before
    except (ModuleNotFoundError, _Stopped):  # these are the whole run's
        raise
    except InputError as error:
        return _Replayed(Drive.failed(source, str(error)))
    except OSError as error:
        return _Replayed(Drive.failed(source, f'{error.filename or source.path}: {error.strerror or error}.'))
    except Exception as error:
        cause = f'the replay failed with {type(error).__name__}: {error}. `rolf replay` on it shows where.'
        return _Replayed(Drive.failed(source, cause))
    finally:
        gc.collect()  # a replay is one large cycle of references
    try:
        if is_unchanged:
            cache.store(source, summary, before)
    except (InputError, OSError):
        return _Replayed(drive, f'cannot write in {cache.folder()}, so no run can resume. XDG_CACHE_HOME moves it.')
    return _Replayed(drive)
