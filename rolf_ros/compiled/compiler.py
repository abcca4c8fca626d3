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

CYTHONIZE = 'import setuptools; from Cython.Build.Cythonize import main; main()'
"""The command `cythonize`. Older ones import distutils, which setuptools supplies from Python 3.12 on."""


class MissingTools(Exception):
    """This machine cannot compile anything."""


class CompileError(Exception):
    """The tools are there, and refused a module."""


def check_tools() -> None:
    present = {
        'a C compiler': shutil.which(shlex.split(_compiler())[0]),
        "Python's headers (python3-dev)": Path(sysconfig.get_path('include', 'posix_prefix'), 'Python.h').exists(),
        'Cython (cython3)': importlib.util.find_spec('Cython'),
        'setuptools': importlib.util.find_spec('setuptools'),
    }
    if missing := [tool for tool, found in present.items() if not found]:
        raise MissingTools(f'rolf_ros will run from source, which is slow. Compiling needs {" and ".join(missing)}.')


def toolchain() -> tuple[str, ...]:
    """What a binary depends on beside its sources."""
    cython = importlib.import_module('Cython').__version__
    return SUFFIX, cython, _compiler(), _flags(), os.environ.get('LDFLAGS', '')


def compile_module(tree: Path, path: str) -> Path:
    """Compile `tree/path`, and return the binary, which lies beside it."""
    command = [sys.executable, '-c', CYTHONIZE, '--inplace', '--directive', ','.join(DIRECTIVES), path]
    variables = {**os.environ, 'CC': _compiler(), 'CFLAGS': _flags()}
    done = subprocess.run(command, cwd=tree, env=variables, capture_output=True, text=True, errors='replace')
    if done.returncode:
        raise CompileError(f'{done.stdout}{done.stderr}\nrolf_ros: could not compile {path}.')
    return (tree / path).with_suffix(SUFFIX)


def _compiler() -> str:
    return os.environ.get('CC') or sysconfig.get_config_var('CC') or 'cc'


def _flags() -> str:
    """The last flag wins, so the user's may change the optimisation and not the arithmetic."""
    return ' '.join(['-DNDEBUG', *OPTIMISATION, *os.environ.get('CFLAGS', '').split(), *ARITHMETIC])
