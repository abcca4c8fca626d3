"""Finds the files of a bag and opens each one, with advice for those that are damaged."""

import re
import shlex
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import yaml

from rolf_ros.errors import InputError

_SQLITE_MAGIC = b'SQLite format 3\0'
_ROS1_MAGIC = b'#ROSBAG V'
_MCAP_MAGIC = b'\x89MCAP'
_SMALLEST_SQLITE_PAGE = 512  # bytes
_ROS2_FILE = re.compile(r'.*\.(mcap|db3)(\.zstd)?')


def storage_files(path: Path, warnings: list[str]) -> list[Path]:
    """The files that hold the messages of the bag at `path`."""
    if not path.exists():
        raise InputError(f'{path}: there is no such bag.')
    if not path.is_dir():
        return [path]
    listed = _listed_files(path)
    files = [file for file in listed or sorted(path.iterdir()) if _ROS2_FILE.fullmatch(file.name) and file.is_file()]
    if not files:
        raise InputError(_why_no_files(path, listed))
    if listed:
        warnings += [f'{file}: this part of the bag is missing.' for file in listed if file not in files]
        return files
    warnings.append(
        f'{path}: metadata.yaml is missing or damaged, as when a recording is cut off. Reading every .mcap and .db3 '
        f'file in the folder. `ros2 bag reindex {shlex.quote(str(path))}` writes it anew.'
    )
    return [file for file in files if file.suffix != '.zstd' or file.with_suffix('') not in files]


def companions(path: Path) -> list[Path]:
    """The files of the bag that `path` is one file of."""
    listed = _listed_files(path.parent) if path.is_file() else []
    return [path.parent / 'metadata.yaml', *listed] if path in listed else []


def _listed_files(folder: Path) -> list[Path]:
    try:
        metadata = yaml.load((folder / 'metadata.yaml').read_bytes(), getattr(yaml, 'CSafeLoader', yaml.SafeLoader))
        return [folder / Path(name).name for name in metadata['rosbag2_bagfile_information']['relative_file_paths']]
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return []


def _why_no_files(folder: Path, listed: list[Path]) -> str:
    if listed:
        names = ', '.join(file.name for file in listed[:3])
        return f'{folder}: metadata.yaml lists {names}, but the folder has no such .mcap or .db3 file.'
    inside = [*sorted(file.parent for file in folder.glob('*/metadata.yaml')), *sorted(folder.glob('*.bag'))]
    hint = f' Did you mean {inside[0]}?' if inside else ''
    return f'{folder}: this folder is not a bag: it has no .mcap or .db3 file.{hint}'


def readable_form(file: Path, cleanup: ExitStack) -> Path:
    """The file itself, or a temporary copy if it is compressed."""
    if file.suffix == '.zstd':
        from rolf_ros.offline.bags.compression import inflate_file

        copy = _scratch(cleanup) / f'copy{Path(file.stem).suffix}'
        try:
            inflate_file(file, copy)
        except OSError as error:
            raise InputError(
                f'{file}: cannot unpack it into {tempfile.gettempdir()}: {error.strerror}. TMPDIR names another folder.'
            ) from None
        return copy
    return file


def _scratch(cleanup: ExitStack) -> Path:
    return Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix='rolf-')))


def storage_kind(file: Path, shown: Path) -> str:
    """`mcap`, `sqlite` or `ros1`, by the file's first bytes. `shown` is its name for the user."""
    start = b''
    if file.is_file():
        with file.open('rb') as opened:
            start = opened.read(len(_SQLITE_MAGIC))
        if not start:
            cause = 'none of it can be unpacked' if shown.suffix == '.zstd' else 'the file is empty'
            raise InputError(f'{shown}: {cause}: the recording was cut off or damaged at its very start.')
    for magic, kind in ((_MCAP_MAGIC, 'mcap'), (_SQLITE_MAGIC, 'sqlite'), (_ROS1_MAGIC, 'ros1')):
        if start.startswith(magic):
            return kind
    raise InputError(f'{shown}: this is not a bag. Give a ROS 2 bag folder, an .mcap or .db3 file, or a ROS 1 .bag.')


def new_reader(file: Path, kind: str) -> Any:
    """An unopened reader. Each library is imported only for its own kind of file."""
    if kind == 'ros1':
        from rosbags.rosbag1 import Reader as Ros1Reader

        return Ros1Reader(file)
    if file.suffix != (suffix := '.mcap' if kind == 'mcap' else '.db3'):
        raise InputError(f'{file}: the name of this kind of bag must end in {suffix}. Rename it.')
    if kind == 'sqlite':
        from rolf_ros.offline.bags.sqlite import SqliteReader

        return SqliteReader(file)
    from rosbags.rosbag2 import Reader

    return Reader(file)


def lacks_message_indexes(mcap_reader: Any) -> bool:
    """As rosbag2 writes with `noMessageIndex`. `rosbags` opens such a file, and then finds no message in it."""
    chunks = mcap_reader.storage.chunks
    return bool(chunks) and not any(chunk.channel_count for chunk in chunks)


def recovery_advice(file: Path, kind: str) -> str:
    if file.suffix == '.zstd':
        return f'Unpack it with `zstd -d`. Then {recovery_advice(file.with_suffix(""), kind)}'
    name = shlex.quote(str(file))
    return {
        'mcap': f'`mcap recover {name} -o recovered.mcap` saves what is left of it.',
        'sqlite': f'`sqlite3 {name} .recover | sqlite3 recovered.db3` saves what is left of it.',
        'ros1': f'`rosbag reindex {name}` recovers it.',
    }[kind]


def ends_inside_a_page(file: Path) -> bool:
    """SQLite reads the rest of such a page as zeros, and does not complain."""
    return file.stat().st_size % _SMALLEST_SQLITE_PAGE != 0


def unmerged_journal(file: Path) -> str | None:
    """A warning if SQLite left messages in a write-ahead log, which a read-only reader does not see."""
    journal = file.with_name(file.name + '-wal')
    if not journal.is_file() or not journal.stat().st_size:
        return None
    return (
        f'{file}: the recording was cut off, and its last messages are still in {journal.name}. '
        f'`sqlite3 {shlex.quote(str(file))} "PRAGMA wal_checkpoint"` moves them into the bag.'
    )
