"""Binaries run only if all of them were made from the present sources. A few tiny modules play the core."""

import os
import shutil
import subprocess
import sys

import pytest
from support.checkout import CHECKOUT
from support.compiling import needs_compiler, quick_environment

from rolf_ros.compiled.build import KEPT_BUILDS, jobs

pytestmark = needs_compiler

FILES = {
    'low.py': 'def factor():\n    return 2\n\n\ndef divide(a, b):\n    return a / b, a // b, a % b\n',
    'low.pxd': 'cpdef int factor()\ncpdef tuple divide(int a, int b)\n',
    'high/__init__.py': 'from rolf_ros import low\n\nanswer = 21 * low.factor()\n',
    'high/__init__.pxd': 'from rolf_ros cimport low\n',
}
ASK = """
from rolf_ros import high, low
from rolf_ros.compiled.loading import slowness
print(high.answer, high.__file__[-2:], low.__file__[-2:], slowness() or 'compiled')
"""


class Package:
    def __init__(self, root):
        self.root, self.folder = root, root / 'rolf_ros'

    def python(self, *arguments, **variables):
        options = {'cwd': self.root, 'env': quick_environment(**variables), 'capture_output': True, 'text': True}
        return subprocess.run([sys.executable, '-B', *arguments], timeout=300, **options)

    def build(self, **variables):
        return self.python('-m', 'rolf_ros.compiled.build', **variables)

    def ask(self, **variables):
        done = self.python('-S', '-c', ASK, **variables)
        assert not done.stderr
        return done.stdout.strip()

    def edit(self, name, old, new):
        """Leaves the file's time as it was."""
        path = self.folder / name
        before = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def binary(self):
        return next(self.folder.glob('_binaries/*/rolf_ros.low-*'))


@pytest.fixture(scope='module')
def built(tmp_path_factory):
    package = Package(tmp_path_factory.mktemp('built'))
    shutil.copytree(CHECKOUT / 'rolf_ros/compiled', package.folder / 'compiled')
    shutil.copy(CHECKOUT / 'rolf_ros/__init__.py', package.folder)
    (package.folder / 'high').mkdir()
    for name, text in FILES.items():
        (package.folder / name).write_text(text)
    done = package.build()
    assert (done.stdout, done.stderr) == ('rolf_ros: compiling 2 of 2 modules\n', '')
    return package


@pytest.fixture
def package(built, tmp_path):
    return Package(shutil.copytree(built.root, tmp_path / 'a copy'))


def test_a_build_runs_wherever_it_is_moved_and_leaves_nothing_among_the_sources(package):
    assert package.ask() == '42 so so compiled'
    assert package.build().stdout == ''
    sources = [path for path in package.folder.rglob('*.*') if not {'_binaries', '__pycache__'} & {*path.parts}]
    assert {path.suffix for path in sources} == {'.py', '.pxd'}


def test_compiled_division_is_that_of_python(built):
    done = built.python('-S', '-c', 'from rolf_ros import low; print(low.divide(-7, 2)); low.divide(1, 0)')
    assert done.stdout == '(-3.5, -4, 1)\n' and 'ZeroDivisionError' in done.stderr


CHANGES = {
    'edited declarations': lambda package: package.edit('low.pxd', 'int', 'long'),
    'deleted declarations': lambda package: (package.folder / 'low.pxd').unlink(),
    'new declarations': lambda package: (package.folder / 'new.pxd').touch(),
    'another directive': lambda package: package.edit('compiled/sources.py', 'infer_types=True', 'infer_types=False'),
    'a missing binary': lambda package: package.binary().unlink(),
}


@pytest.mark.parametrize('change', CHANGES)
def test_after_any_change_all_run_from_source_and_say_how_to_build(package, change):
    CHANGES[change](package)
    answer = package.ask()
    assert answer.startswith('42 py py slow') and 'build' in answer


def test_a_deleted_module_does_not_live_on_as_a_binary(package):
    for name in ('low.py', 'low.pxd'):
        (package.folder / name).unlink()
    assert 'ModuleNotFoundError' in package.python('-S', '-c', 'import rolf_ros.low').stderr


def test_a_binary_beside_its_source_is_ignored(package):
    shutil.copy(package.binary(), package.folder / 'low.so')
    package.edit('low.py', '2', '3')
    assert package.ask().startswith('63 py py slow')


def test_an_edit_runs_at_once_and_only_its_module_is_compiled_again(package):
    package.edit('low.py', '2', '3')
    assert package.ask().startswith('63 py py slow')
    assert package.build().stdout == 'rolf_ros: compiling 1 of 2 modules\n'
    assert package.ask() == '63 so so compiled'
    package.edit('low.py', '3', '2')
    assert package.ask() == '42 so so compiled'


def test_edited_declarations_compile_their_users_again_and_an_error_fails_the_build(package):
    package.edit('low.pxd', 'int', 'nonsense')
    done = package.build()
    assert (done.returncode, done.stdout) == (1, 'rolf_ros: compiling 2 of 2 modules\n')
    assert 'low.pxd:1' in done.stderr and 'could not compile' in done.stderr
    assert package.ask().startswith('42 py py slow')


def test_with_no_compiler_the_build_names_what_it_lacks_and_is_no_failure(package):
    package.edit('low.py', '2', '3')
    done = package.build(CC='no-such-compiler')
    assert done.returncode == 0 and 'slow' in done.stderr and 'needs a C compiler.' in done.stderr


def test_old_builds_are_removed_but_not_those_of_another_interpreter(package):
    store = package.folder / '_binaries'
    foreign = package.binary().parent.rename(store / package.binary().parent.name.replace('cpython-3', 'cpython-2'))
    assert package.ask().startswith('42 py py slow')
    ours = foreign.name.replace('cpython-2', 'cpython-3')
    for name in [ours, *(f'{ours}{count}' for count in range(KEPT_BUILDS + 1))]:
        shutil.copytree(foreign, store / name)
    assert package.build().returncode == 0
    assert foreign.exists() and len(list(store.glob('cpython-3*'))) == KEPT_BUILDS
    assert package.ask() == '42 so so compiled'


@pytest.mark.parametrize(('flags', 'count'), [('-j1', 1), ('-s -j 7 -l2', 7), ('--jobs=5', 5), ('-j', 3), ('', 3)])
def test_makeflags_limit_the_jobs_and_else_the_usable_cores_do(monkeypatch, flags, count):
    monkeypatch.setattr(os, 'sched_getaffinity', lambda _: {0, 2, 4})
    monkeypatch.setenv('MAKEFLAGS', flags)
    assert jobs() == count
