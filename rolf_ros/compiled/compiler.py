"""Turning one module into a binary, with Cython and the C compiler."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from rolf_ros.compiled.sources import ARITHMETIC, DIRECTIVES, OPTIMISATION, SUFFIX


class MissingTools(Exception):
    """This machine cannot compile anything."""


class CompileError(Exception):
    """The tools are there, and refused a module."""


def check_tools() -> None:
    present = {
        'a C compiler': shutil.which(_compiler()[0]),
        "Python's headers (python3-dev)": any(Path(folder, 'Python.h').exists() for folder in _headers()),
        'Cython (cython3, or from pip in a virtual environment)': importlib.util.find_spec('Cython'),
    }
    if missing := [tool for tool, found in present.items() if not found]:
        raise MissingTools(f'rolf_ros will run from source, which is slow. Compiling needs {" and ".join(missing)}.')


def toolchain() -> tuple[str, ...]:
    """What a binary depends on beside its sources."""
    cython = importlib.import_module('Cython').__version__
    return SUFFIX, cython, *_compiler(), *_flags(), *_link_flags()


def compile_module(tree: Path, path: str) -> Path:
    """Compile `tree/path`, and return the binary, which lies beside it."""
    generated, binary = Path(path).with_suffix('.c'), Path(path).with_suffix(SUFFIX)
    headers = [f'-I{folder}' for folder in _headers()]
    translate = [sys.executable, '-m', 'cython', '--directive', ','.join(DIRECTIVES), path]
    assemble = [*_compiler(), *_flags(), *headers, str(generated), '-o', str(binary), *_link_flags()]
    for command in (translate, assemble):
        done = subprocess.run(command, cwd=tree, capture_output=True, text=True, errors='replace')
        if done.returncode:
            raise CompileError(f'{done.stdout}{done.stderr}\nrolf_ros: could not compile {path}.')
    return tree / binary


def _compiler() -> list[str]:
    return _words_of('CC') or shlex.split(sysconfig.get_config_var('CC') or 'cc')


def _headers() -> list[str]:
    """The scheme is named, since Debian's default one may point into /usr/local."""
    return [sysconfig.get_path(kind, 'posix_prefix') for kind in ('include', 'platinclude')]


def _flags() -> list[str]:
    """The last flag wins, so the user's may change the optimisation and not the arithmetic."""
    return ['-fPIC', '-DNDEBUG', *OPTIMISATION, *_words_of('CFLAGS'), *ARITHMETIC]


def _link_flags() -> list[str]:
    shared = ['-bundle', '-undefined', 'dynamic_lookup'] if sys.platform == 'darwin' else ['-shared']
    return [*shared, '-lm', *_words_of('LDFLAGS')]


def _words_of(variable: str) -> list[str]:
    return shlex.split(os.environ.get(variable, ''))
