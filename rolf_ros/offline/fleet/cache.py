"""Keeps the summary of each replayed bag, so that a later run need not replay it again."""

import hashlib
import json
import os
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from rolf_ros.compiled.sources import ROOT
from rolf_ros.errors import InputError
from rolf_ros.files import write_text
from rolf_ros.offline.choices import Choices
from rolf_ros.offline.fleet.drive import read_json
from rolf_ros.offline.fleet.sources import Source
from rolf_ros.plugins.registry import GROUP
from rolf_ros.version import version


def folder() -> Path:
    return Path(os.environ.get('XDG_CACHE_HOME') or Path.home() / '.cache') / 'rolf' / 'fleet'


def fingerprint(source: Source, choices: Choices) -> str:
    """Of all that a summary depends on. A file's ctime changes even where a copy keeps its size and its mtime."""
    assert source.params is not None
    files = sorted(filter(Path.is_file, source.path.iterdir())) if source.path.is_dir() else [source.path]
    states = [(file.name, (stat := file.stat()).st_size, stat.st_mtime_ns, stat.st_ctime_ns) for file in files]
    return _digest(states, source.params.read_bytes(), choices, _program())


def stored(source: Source, choices: Choices) -> dict[str, Any] | None:
    """The summary, if there is one and it is current."""
    try:
        summary = read_json(_file(source))
        is_current = isinstance(summary, dict) and summary.get('fingerprint') == fingerprint(source, choices)
    except (InputError, OSError):
        return None
    return summary if is_current else None


def store(source: Source, summary: dict[str, Any], made_from: str) -> None:
    """`made_from` is the fingerprint from before the replay. A bag has one file, which this replaces."""
    folder().mkdir(parents=True, exist_ok=True)
    write_text(_file(source), json.dumps({**summary, 'fingerprint': made_from}))


def _file(source: Source) -> Path:
    return folder() / f'{_digest(os.path.realpath(source.path))}.json'


@cache
def _program() -> str:
    """The sources count as well as the version, since a checkout changes under one number."""
    sources = [hashlib.sha256(file.read_bytes()).digest() for file in sorted(Path(ROOT, 'rolf_ros').rglob('*.py'))]
    plugins = sorted(
        (each.value, each.dist.version if each.dist else '') for each in metadata.entry_points(group=GROUP)
    )
    return _digest(version(), sources, plugins)


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]
