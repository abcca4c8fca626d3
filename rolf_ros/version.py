"""The version, which is written only in package.xml."""

from functools import cache
from pathlib import Path
from xml.etree import ElementTree


@cache
def version() -> str:
    """That of the checkout if we run from one, and else the one that setup.py copied at installation."""
    try:
        manifest = ElementTree.parse(Path(__file__).resolve().parents[1] / 'package.xml')
        if manifest.findtext('name') == 'rolf_ros':
            return manifest.findtext('version', '')
    except (OSError, ElementTree.ParseError):
        pass
    from importlib import metadata  # slow to import

    try:
        return metadata.version('rolf_ros')
    except metadata.PackageNotFoundError:
        return 'unknown'
