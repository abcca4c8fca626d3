"""The worked example in docs/method.md says what the filter does."""

import re

import pytest
from support.checkout import CHECKOUT

from rolf_ros.core.faults import BAD_POSITION, JUMP, OFFSET_BEGINS

PAGE = (CHECKOUT / 'docs/method.md').read_text(encoding='utf-8')


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / 'benchmarks')
    import worked_example

    return worked_example


def cells(row):
    *numbers, bound, status = row.strip('| ').split(' | ')
    return [float(number) for number in numbers], float(bound), status


def test_the_table_is_that_of_the_filter(example):
    written = re.findall(r'^\| -?\d.*', PAGE, re.MULTILINE)
    for row, computed in zip(written, example.table(example.drive(example.CARRIED)), strict=True):
        numbers, bound, status = cells(computed)
        assert cells(row) == (pytest.approx(numbers, abs=0.04), pytest.approx(bound, rel=0.2, abs=0.1), status)


def test_the_priors_are_those_of_the_filter():
    assert f'{BAD_POSITION.rate:g}, {OFFSET_BEGINS.rate:g} and {JUMP.rate:g}' in PAGE


def test_false_fixes_drag_the_plain_ekf_and_not_the_bank(example):
    for cause in (example.OUTLIER, example.BURST):
        assert max(abs(moment.estimate) for moment in example.drive(cause)) < 0.3
        assert max(abs(moment.estimate) for moment in example.drive(cause, 'ekf')) > 1.5


@pytest.mark.parametrize(('step', 'wait'), [(1.0, 0.2), (2.0, 3.0), (10.0, 3.0)])
def test_only_a_small_step_is_followed_before_the_patience(example, monkeypatch, step, wait):
    monkeypatch.setattr(example, 'STEP', step)
    followed = next(moment for moment in example.drive(example.CARRIED) if moment.estimate > step / 2)
    assert (followed.time, followed.status) == (pytest.approx(wait, abs=0.5), 'in doubt')
