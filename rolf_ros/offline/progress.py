"""A progress bar over the bag's time, on a terminal only."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.session import Observer


class _Bar(Observer):
    def __init__(self, bar: Any, start: int) -> None:
        self._bar, self._start = bar, start

    def on_second(self, now: int, pipeline: Pipeline) -> None:
        self._bar.update((now - self._start) // SECOND - self._bar.n)


@contextmanager
def progress(bag: Bag, label: str) -> Iterator[list[Observer]]:
    """The observers that draw the bar: none without a terminal or without tqdm."""
    tqdm = _tqdm() if sys.stderr.isatty() else None
    if tqdm is None:
        yield []
        return
    layout = '{desc} {percentage:3.0f}%|{bar}| {n} of {total} s, {remaining} to go'
    columns, rows = os.get_terminal_size(sys.stderr.fileno())
    size = {'ncols': (columns or 80) - 1, 'nrows': rows or 24}  # a serial console says 0, where tqdm draws nothing
    with tqdm(desc=label, total=(bag.end - bag.start) // SECOND + 1, bar_format=layout, leave=False, **size) as bar:
        yield [_Bar(bar, bag.start)]


def _tqdm() -> Any:
    try:
        from tqdm import tqdm
    except ImportError:
        return None
    return tqdm
