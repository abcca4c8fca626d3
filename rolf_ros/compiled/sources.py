"""What the binaries are made from, and the name of the folder that holds those of exactly these sources.

This runs at every start, so it uses os.path: pathlib takes longer to import than all the rest.
"""

import os
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import source_hash

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
STORE = 'rolf_ros/_binaries'
"""Holds one folder for each build, and in that a file MODULE-DIGEST.so for each module."""

SUFFIX = EXTENSION_SUFFIXES[0]
INTERPRETER = SUFFIX.split('.')[1]  # such as cpython-310-aarch64-linux-gnu

DIRECTIVES = (
    'language_level=3',
    'annotation_typing=False',
    'infer_types=True',
    'binding=False',
    'auto_pickle=False',
    'cdivision=False',  # in C, 1 / 2 is 0 and -1 % 3 is -1
)
OPTIMISATION = ('-O2', '-ftree-vectorize', '-fno-plt', '-g0')
ARITHMETIC = ('-fno-fast-math', '-ffp-contract=off', '-fwrapv')
"""Each operation is rounded as in Python, also on processors that could fuse a multiplication with an addition."""

Sources = dict[str, bytes]
"""The contents of files, by their paths from ROOT."""


def read_sources() -> Sources:
    """Every .pxd file, and the .py file beside it."""
    sources = {}
    for folder, subfolders, names in os.walk(os.path.join(ROOT, 'rolf_ros')):
        subfolders[:] = [name for name in subfolders if name not in ('__pycache__', os.path.basename(STORE))]
        stems = [name.removesuffix('.pxd') for name in names if name.endswith('.pxd') and not name.startswith('.')]
        for name in {stem + suffix for stem in stems for suffix in ('.pxd', '.py')}.intersection(names):
            path = os.path.join(folder, name)
            with open(path, 'rb') as file:
                sources[os.path.relpath(path, ROOT)] = file.read()
    return sources


def modules_of(sources: Sources) -> dict[str, str]:
    """The path of each module that is compiled, by its dotted name."""
    paths = [path for path in sources if path.endswith('.py')]
    return {path.removesuffix('.py').removesuffix('/__init__').replace('/', '.'): path for path in paths}


def digest(sources: Sources, *tools: str) -> str:
    contents = sorted((path, source_hash(content)) for path, content in sources.items())
    return source_hash(repr((contents, DIRECTIVES, OPTIMISATION, ARITHMETIC, tools)).encode()).hex()


def build_name(sources: Sources) -> str:
    return f'{INTERPRETER}-{digest(sources)}'
