"""Output that appears whole or not at all, and never in place of an input."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from rolf_ros.errors import InputError

PathLike = str | os.PathLike[str]

_FULL = 1 << 20  # free bytes


def check_output(path: PathLike, inputs: Iterable[PathLike] = (), *, directory: bool = False) -> Path:
    """Where writing to `path` would really write. Call it before long work, to refuse a bad path early.

    Refuses an input under any name, a place inside an input folder, and a folder that holds an input.
    """
    if not os.fspath(path):
        raise InputError('the name of an output is empty.')
    target = Path(os.path.realpath(path))
    for source in inputs:
        if _same(target, source) or (Path(source).is_dir() and _is_linked_from(Path(source), target)):
            raise InputError(f'{path}: writing here would overwrite the input {source}. Choose another name.')
        if any(_same(folder, source) for folder in target.parents):
            raise InputError(f'{path}: this is inside the input {source}, which is never changed. Write elsewhere.')
        if any(_same(target, folder) for folder in Path(os.path.realpath(source)).parents):
            raise InputError(f'{path}: this folder holds the input {source}. Choose another name.')
    if not target.parent.is_dir():
        raise InputError(f'{path}: the folder {target.parent} does not exist.')
    if target.exists() and target.is_dir() != directory:
        found, wanted = ('file', 'folder') if directory else ('folder', 'file')
        raise InputError(f'{path}: this is a {found}, and the output is a {wanted}. Choose another name.')
    if target.exists() and not os.access(target, os.W_OK):  # a rename would replace it all the same
        raise InputError(f'{path}: this is write-protected. Choose another name.')
    return target


@contextmanager
def atomic_file(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path to write to. It replaces `path` if the block ends normally, and is removed otherwise."""
    given = Path(path)
    if given.exists() and not given.is_file() and not given.is_dir():
        yield given  # a pipe or a device such as /dev/null must be written, never replaced
        return
    target = check_output(path, inputs)
    with _scratch_beside(target, path) as scratch:
        draft = scratch / target.name
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        _flush_to_disk(draft)
        draft.replace(target)


def write_text(path: PathLike, text: str, inputs: Iterable[PathLike] = ()) -> None:
    """Write a UTF-8 file atomically."""
    with atomic_file(path, inputs) as draft:
        draft.write_text(text, encoding='utf-8')


@contextmanager
def atomic_text(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[TextIO]:
    """As `atomic_file`, and open for UTF-8 text with its line ends as written."""
    with (
        atomic_file(path, inputs) as draft,
        draft.open('w', encoding='utf-8', errors='backslashreplace', newline='') as file,  # a path need not be UTF-8
    ):
        yield file


def refuse_shared_outputs(outputs: Mapping[str, str]) -> None:
    """`outputs` holds the path that each option gives, by the option's name."""
    places = {f'--{option}': os.path.realpath(path) + os.sep for option, path in outputs.items()}
    for option, place in places.items():
        for other, other_place in places.items():
            if option != other and place.startswith(other_place):
                raise InputError(f'{option} and {other} would overwrite each other at {place[:-1]}. Give two names.')


@contextmanager
def atomic_directory(
    path: PathLike, inputs: Iterable[PathLike] = (), replaceable: Callable[[Path], bool] = lambda folder: False
) -> Iterator[Path]:
    """Yield a scratch path with the same name, for the block to create and fill. It becomes `path` on success.

    A folder already at `path` is refused, unless it is empty or `replaceable` says that it is our own earlier output.
    """
    target = check_output(path, inputs, directory=True)
    if target.exists() and any(target.iterdir()) and not replaceable(target):
        raise InputError(f'{path}: this folder exists and holds other files. Remove it or choose another name.')
    with _scratch_beside(target, path) as scratch:
        draft, previous = scratch / target.name, scratch / f'{target.name}.previous'
        yield draft
        for file in draft.iterdir():
            _flush_to_disk(file)
        try:
            if target.exists():
                target.rename(previous)
            draft.rename(target)
        finally:
            if previous.exists() and not target.exists():
                previous.rename(target)


@contextmanager
def _scratch_beside(target: Path, shown: PathLike) -> Iterator[Path]:
    """A temporary folder on the target's file system, so that a rename out of it is atomic."""
    try:
        scratch = tempfile.mkdtemp(prefix='.rolf-', dir=target.parent)
    except OSError as error:
        raise InputError(f'{shown}: cannot write here: {error.strerror}.') from None
    try:
        yield Path(scratch)
    except OSError as error:
        is_full = error.errno == errno.ENOSPC and shutil.disk_usage(scratch).free < _FULL
        if not is_full and error.errno not in (errno.EDQUOT, errno.EFBIG):
            raise  # it may be another output's
        raise InputError(f'{shown}: cannot write the output: {error.strerror}.') from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _flush_to_disk(file: Path) -> None:
    if file.is_file():
        with file.open('rb') as opened:
            os.fsync(opened.fileno())


def _same(a: PathLike, b: PathLike) -> bool:
    try:
        return Path(a).samefile(b)
    except OSError:
        return False


def _is_linked_from(folder: Path, target: Path) -> bool:
    return target.exists() and any(_same(entry, target) for entry in folder.iterdir())
