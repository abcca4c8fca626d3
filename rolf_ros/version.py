"""The version, which is written only in package.xml."""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def version() -> str:
    """That of the checkout if we run from one, and else the one that setup.py copied at installation."""
    with suppress(OSError):  # an XML parser would stay in the node's memory for this one line
        manifest = (Path(__file__).resolve().parents[1] / 'package.xml').read_bytes()
        if b'<name>rolf_ros</name>' in manifest and (found := re.search(rb'<version>([\w.]+)</version>', manifest)):
            return found[1].decode()
    from importlib import metadata  # slow to import

    try:
        return metadata.version('rolf_ros')
    except metadata.PackageNotFoundError:
        return 'unknown'
