"""Choosing, once for the process, between the binaries and the sources."""

import os
import sys
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location

from rolf_ros.compiled.sources import ROOT, STORE, build_name, modules_of, read_sources

FROM_SOURCE = 'ROLF_FROM_SOURCE'
HOW_TO_BUILD = 'With a C compiler, python3-dev and Cython installed, build or install rolf_ros again.'


class Finder:
    """Imports all the modules that can be compiled from one build, or else all of them from source."""

    def __init__(self) -> None:
        sources = read_sources()
        self._sources = {name: os.path.join(ROOT, path) for name, path in modules_of(sources).items()}
        binaries = _binaries_in(os.path.join(ROOT, STORE, build_name(sources)))
        if os.environ.get(FROM_SOURCE):
            self.slowness = f'slow: the core runs from source, because {FROM_SOURCE} is set.'
        elif binaries.keys() != self._sources.keys():
            self.slowness = f'slow: the core is not compiled from its present source. {HOW_TO_BUILD}'
        else:
            self.slowness = ''
        # The sources are named too, or Python would prefer any binary that was left beside one.
        self._files = self._sources if self.slowness else binaries

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._files:
            return None
        folder, source = os.path.split(self._sources[name])
        submodules = [folder] if source == '__init__.py' else None
        return spec_from_file_location(name, self._files[name], submodule_search_locations=submodules)


def _binaries_in(folder: str) -> dict[str, str]:
    try:
        return {name.partition('-')[0]: os.path.join(folder, name) for name in os.listdir(folder)}
    except OSError:
        return {}


@cache
def install_finder() -> Finder:
    finder = Finder()
    sys.meta_path.insert(0, finder)
    return finder


def slowness() -> str:
    """Why this process runs from source and what to do about it, beginning with `slow`. Empty if it is compiled."""
    return install_finder().slowness
