"""A progress bar over the bag's time, on a terminal only."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rolf_ros.core.records import SECOND
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.session import Observer, Reports


class _Bar(Observer):
    def __init__(self, bar: Any, start: int) -> None:
        self._bar, self._start = bar, start

    def on_second(self, now: int, pipeline: Reports) -> None:
        self._bar.update((now - self._start) // SECOND - self._bar.n)


@contextmanager
def progress(bag: Bag, label: str) -> Iterator[list[Observer]]:
    """The observers that draw the bar: none without a terminal or without tqdm."""
    with _bar(label, (bag.end - bag.start) // SECOND + 1, '{n} of {total} s, ') as bar:
        yield [] if bar is None else [_Bar(bar, bag.start)]


@contextmanager
def share_done(label: str) -> Iterator[Callable[[float], None]]:
    """The function that is told what share of some work is done."""
    with _bar(label, 100, '') as bar:

        def update(share: float) -> None:
            if bar is not None and int(100 * share) > bar.n:
                bar.update(int(100 * share) - bar.n)

        yield update


@contextmanager
def bags_done(label: str, total: int) -> Iterator[Callable[[float], None]]:
    """The function that is told how many bags are done, counting parts of bags."""
    with _bar(label, total, '{n:.1f} of {total:.0f} bags, ') as bar:

        def update(done: float) -> None:
            if bar is not None and done > bar.n:
                bar.update(min(done, total) - bar.n)

        yield update


@contextmanager
def _bar(label: str, total: int, count: str) -> Iterator[Any]:
    tqdm = _tqdm() if sys.stderr.isatty() else None
    if tqdm is None:
        yield None
        return
    layout = '{desc} {percentage:3.0f}%|{bar}| ' + count + '{remaining} to go'
    columns, rows = os.get_terminal_size(sys.stderr.fileno())
    size = {'ncols': (columns or 80) - 1, 'nrows': rows or 24}  # a serial console says 0, where tqdm draws nothing
    with tqdm(desc=label, total=total, bar_format=layout, leave=False, **size) as bar:
        yield bar


def _tqdm() -> Any:
    try:
        from tqdm import tqdm
    except ImportError:
        return None
    return tqdm
