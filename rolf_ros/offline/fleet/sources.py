"""Finds the bags and the summaries under the paths that the user gave, and the parameter file of each bag."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rolf_ros.errors import InputError

PARAMS = 'params.yaml'
COMMAND = 'rolf fleet'  # at the head of our own JSON, which may well lie among the summaries

_ENDING = r'\.(?:(?:mcap|db3)(?:\.zstd)?|bag(?:\.active)?)'
_HEAD = 200  # bytes that show what kind of file it is


class Source(NamedTuple):
    path: Path
    params: Path | None = None  # of a bag, if it has any

    @property
    def is_summary(self) -> bool:
        return self.path.suffix.lower() == '.json'

    @property
    def report(self) -> Path | None:
        """The drive's own page, if one lies beside its summary."""
        if self.is_summary and (beside := self.path.with_suffix('.html')).is_file():
            return beside
        return None


def find_sources(paths: Sequence[str], params: str | None) -> list[Source]:
    """Each once, however many paths lead to it. Without `params`, a bag has the nearest params.yaml."""
    found, seen = [], set[str]()
    for given in paths:
        if not os.path.lexists(given):
            raise InputError(f'{given}: there is no such bag, summary or folder.')
        top = Path(given).parent if Path(given).name == 'metadata.yaml' else Path(given)
        if top.name == PARAMS or (params and top == Path(params)):  # the shell's * brings them along
            continue
        for path in _walk(top, seen):
            source = Source(path)
            if not source.is_summary:
                found.append(Source(path, _nearest_params(path, top) if params is None else Path(params)))
            elif f'"command": "{COMMAND}"'.encode() not in _head(path):
                found.append(source)
    if not found:
        raise InputError(f'{", ".join(paths[:3])}: there is no bag here, and no summary from `rolf replay --json`.')
    return found


def _walk(path: Path, seen: set[str]) -> Iterator[Path]:
    """Links are followed. A folder that cannot be listed counts as a bag, so that it gets its row."""
    if (real := os.path.realpath(path)) in seen:
        return
    seen.add(real)
    try:
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith('.'))
        is_bag = _is_bag(path, [entry.name for entry in entries])
        inside = [each for each in entries if each.is_dir() or re.search(rf'({_ENDING}|(?i:\.json))$', each.name)]
    except OSError:  # a file, too
        is_bag = True
    if is_bag:
        yield path
        return
    for entry in inside:
        yield from _walk(entry, seen)


def _is_bag(folder: Path, names: Sequence[str]) -> bool:
    """A recording that was cut off has no metadata, but its files are still numbered after their folder."""
    if b'rosbag2_bagfile_information' in _head(folder / 'metadata.yaml'):
        return True
    parts = [name for name in names if re.search(f'{_ENDING}$', name)]
    numbered = re.compile(rf'{re.escape(folder.name)}_(\d{{1,4}})\.(mcap|db3)(\.zstd)?')
    numbers = [int(found[1]) for name in parts if (found := numbered.fullmatch(name))]
    return 0 in numbers and len(numbers) == len(parts)


def _nearest_params(bag: Path, top: Path) -> Path | None:
    """In the bag or above it, up to the folder that holds `top`."""
    folders = [bag, *bag.parents][: len(bag.parts) - len(top.parts) + 1]
    above = top.parent if top.name not in ('', '..') else top / '..'
    return next((folder / PARAMS for folder in (*folders, above) if os.path.lexists(folder / PARAMS)), None)


def _head(file: Path) -> bytes:
    try:
        if not file.is_file():
            return b''
        with file.open('rb') as opened:
            return opened.read(_HEAD)
    except OSError:
        return b''
