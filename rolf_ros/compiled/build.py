"""Making the build of the present sources, with as much as is still valid of earlier ones.

`python -m rolf_ros.compiled.build` does so in place.
"""

import os
import re
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rolf_ros.compiled.compiler import CompileError, MissingTools, check_tools, compile_module, toolchain
from rolf_ros.compiled.sources import INTERPRETER, ROOT, STORE, Sources, build_name, digest, modules_of, read_sources

IN_PLACE = Path(ROOT, STORE)
KEPT_BUILDS = 4  # for each interpreter: a running process may still need an earlier one, and so may another branch


def build(store: Path = IN_PLACE) -> Path:
    """Return the folder in `store` that holds the binaries. It appears whole or not at all."""
    check_tools()
    import fcntl  # Windows has none, and must still be able to run setup.py

    store.mkdir(parents=True, exist_ok=True)
    with (store / 'lock').open('w') as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        sources = read_sources()
        folder = store / build_name(sources)
        wanted = binary_names(sources)
        if not folder.is_dir() or {binary.name for binary in folder.iterdir()} != wanted.keys():
            unfinished = store / 'unfinished'
            _gather(wanted, sources, unfinished)
            shutil.rmtree(folder, ignore_errors=True)
            unfinished.rename(folder)
        folder.touch()
        for old in sorted(store.glob(f'{INTERPRETER}-*'), key=os.path.getmtime)[:-KEPT_BUILDS]:
            shutil.rmtree(old)
    return folder


def binary_names(sources: Sources) -> dict[str, str]:
    """The path of each module, by the name of the binary that the present tools would make of it."""
    tools = toolchain()
    modules = modules_of(sources).items()
    return {f'{name}-{digest(_needed_by(path, sources), *tools)}.so': path for name, path in modules}


def _needed_by(module: str, sources: Sources) -> Sources:
    """The module and every .pxd file that it may cimport, however indirectly. A mention of the name is enough."""
    needed = {module: sources[module]}
    words = {Path(module).stem, '__init__'}
    while new := [path for path in sources.keys() - needed if path.endswith('.pxd') and Path(path).stem in words]:
        for path in new:
            needed[path] = sources[path]
            words.update(re.findall(r'\w+', sources[path].decode(errors='replace')))
    return needed


def _gather(wanted: dict[str, str], sources: Sources, folder: Path) -> None:
    """Fill `folder` with the wanted binaries. What a failed or interrupted build has left there is used too."""
    folder.mkdir(exist_ok=True)
    for binary in list(folder.iterdir()):
        if binary.name not in wanted:
            binary.unlink()
    for store in (folder.parent, IN_PLACE):
        for binary in store.glob(f'{INTERPRETER}-*/*'):
            if binary.name in wanted and not (folder / binary.name).exists():
                _put(binary, folder / binary.name)
    if missing := {folder / name: path for name, path in wanted.items() if not (folder / name).exists()}:
        print(f'rolf_ros: compiling {len(missing)} of {len(wanted)} modules', flush=True)
        _compile(missing, sources)


def _compile(modules: dict[Path, str], sources: Sources) -> None:
    """Work on a copy of the sources, so that an edit made meanwhile cannot get into the binaries."""
    with tempfile.TemporaryDirectory() as temporary, ThreadPoolExecutor(jobs()) as pool:
        tree = Path(temporary)
        for path, content in sources.items():
            (tree / path).parent.mkdir(parents=True, exist_ok=True)
            (tree / path).write_bytes(content)
            for package in list(Path(path).parents)[:-1]:
                (tree / package / '__init__.py').touch()
        longest_first = sorted(modules, key=lambda binary: -len(sources[modules[binary]]))
        list(pool.map(lambda binary: _put(compile_module(tree, modules[binary]), binary), longest_first))


def jobs() -> int:
    """How many modules to compile at once: one for each usable core, unless MAKEFLAGS has a limit such as -j1."""
    if limits := re.findall(r'(?:-j *|--jobs[= ])([1-9]\d*)', os.environ.get('MAKEFLAGS', '')):
        return int(limits[-1])
    return len(os.sched_getaffinity(0)) if hasattr(os, 'sched_getaffinity') else os.cpu_count() or 1


def _put(binary: Path, place: Path) -> None:
    """A file under its final name is never half written."""
    part = place.with_suffix('.part')
    shutil.copy(binary, part)
    part.rename(place)


def main() -> int:
    try:
        build()
    except MissingTools as lack:
        print(lack, file=sys.stderr)
    except CompileError as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print('rolf_ros: interrupted; the next build goes on from here.', file=sys.stderr)
        return 1
    return 0


if __name__ == '__main__':
    sys.exit(main())
