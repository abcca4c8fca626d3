"""The fleet as lines for the terminal."""

from collections.abc import Callable, Iterator, Sequence

from rolf_ros.offline.findings.finding import LEVELS, counted
from rolf_ros.offline.fleet.fleet import COLUMNS, FILTER, Fleet, Row, extent, label, when
from rolf_ros.offline.summary import section_lines, table_lines

MOST_ROWS = 40
MOST_LINES = 10  # of each section
_LONGEST_NAME = 40


def fleet_lines(fleet: Fleet, printable: Callable[[str], str]) -> Iterator[str]:
    """`printable` makes a name safe to show. It comes before the columns are measured."""
    rows = [_cells(fleet, row) for row in fleet.rows[:MOST_ROWS]]
    rows += [(drive.name, '', '', '', '', '', 'could not be read') for drive in fleet.failures[:MOST_LINES]]
    shown = [[_short(printable(robot)), _short(printable(name)), *map(printable, rest)] for robot, name, *rest in rows]
    yield from (line.rstrip() for line in table_lines([COLUMNS, *shown], left=(0, 1, 5, 6)))
    if rest := fleet.rows[MOST_ROWS:]:
        faulty = sum(bool(row.faults) for row in rest)
        yield f'and {counted(len(rest), "more row")}, {faulty or "none"} with a fault; --report and --csv have all'
    faults = [f'{fault.robot}: {fault.latest.title}. {extent(fault)} See {fault.since.bag}' for fault in fleet.faults]
    for title, lines in {'Faults': faults, **fleet.remarks()}.items():
        yield from map(printable, section_lines(title, _first(lines)))
    yield from map(printable, ['', *fleet.verdict()])


def _cells(fleet: Fleet, row: Row) -> tuple[str, ...]:
    fault = ''
    if row.faults:
        first, more = row.faults[0], len(row.faults) - 1
        fault = f'{LEVELS[first.level]}: {label(first)}, {when(first)}' + f' (+{more})' * bool(more)
    return row.robot, row.input or FILTER, str(len(row.drives)), *fleet.shares(row), fleet.calibration(row), fault


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f'…{name[1 - _LONGEST_NAME :]}'


def _first(lines: Sequence[str]) -> list[str]:
    more = len(lines) - MOST_LINES
    return [*lines[:MOST_LINES], *([f'and {more} more, which --report shows'] if more > 0 else [])]
