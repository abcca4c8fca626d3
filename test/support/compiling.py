"""For tests that compile."""

import os

import pytest
from support.checkout import outside_environment

from rolf_ros.compiled.compiler import MissingTools, check_tools

EXPECT_COMPILED = bool(os.environ.get('ROLF_EXPECT_COMPILED'))
"""Set by scripts/test and .ci/run."""


def _can_compile():
    try:
        check_tools()
    except MissingTools:
        return False
    return True


needs_compiler = pytest.mark.skipif(not EXPECT_COMPILED and not _can_compile(), reason='needs Cython and a C compiler')


def quick_environment(**variables):
    return outside_environment(**{'CFLAGS': '-O0', 'ROLF_FROM_SOURCE': '', **variables})
