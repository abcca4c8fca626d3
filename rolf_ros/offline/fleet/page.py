"""The fleet as one HTML page: the faults, the table, the plots, and an entry for each drive that they all link to."""

import os
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from rolf_ros.offline.findings.finding import LEVELS, counted
from rolf_ros.offline.fleet.drive import Drive, DriveFinding
from rolf_ros.offline.fleet.faults import Fault
from rolf_ros.offline.fleet.fleet import COLUMNS, FILTER, Fleet, Row, extent, label, when
from rolf_ros.offline.fleet.measures import MEASURES
from rolf_ros.offline.fleet.naming import date_of
from rolf_ros.offline.fleet.plots import plots
from rolf_ros.offline.report import page

_OPEN_FAULTS, _OPEN_ROWS, _OPEN_LINES = 6, 18, 10  # the rest of each fold out
_MOST_MARKS = 60  # of a row's latest drives


def fleet_page(fleet: Fleet, folder: Path) -> str:
    """`folder` is the page's own, from which links to other reports count."""
    body = _Page(fleet, folder).parts()
    return page.document('Fleet', body, page.asset(__name__, 'fleet.css'), page.asset(__name__, 'fleet.js'))


class _Page:
    def __init__(self, fleet: Fleet, folder: Path) -> None:
        self._fleet, self._folder = fleet, folder
        self._numbers = {drive: number for number, drive in enumerate(fleet.drives)}
        self._found: dict[Drive, list[tuple[int, DriveFinding]]] = defaultdict(list)  # with the level in the fleet
        for fault in (*fleet.faults, *fleet.excused):
            for drive, finding in fault.findings.items():
                self._found[drive].append((min(finding.level, fault.level), finding))

    def parts(self) -> Iterator[str]:
        fleet = self._fleet
        yield '<h1>Fleet</h1>'
        yield page.verdict(fleet.verdict(), _level_of(fleet.faults) if fleet.robots else 'error')
        if fleet.faults:
            cards = [self._card(fault) for fault in fleet.faults]
            yield page.heading('Faults', 'The gravest first.')
            yield f'<div class="cards">{"".join(cards[:_OPEN_FAULTS])}</div>'
            yield _folded(len(cards) - _OPEN_FAULTS, f'<div class="cards">{"".join(cards[_OPEN_FAULTS:])}</div>')
        if fleet.robots:
            yield from self._table()
            yield from self._plots()
        yield from self._remarks()
        if fleet.robots:
            yield page.heading('Drives', 'Dates are in the time zone of the machine that made this page.')
            yield from (self._robot(robot, drives) for robot, drives in fleet.robots.items())

    def _link(self, drive: Drive, text: str = '') -> str:
        return f'<a href="#drive{self._numbers[drive]}">{escape(text or date_of(drive))}</a>'

    def _card(self, fault: Fault) -> str:
        finding, level = fault.latest, _level_of([fault])
        drives = {'Last without it': fault.last_sound, 'First with it': fault.since, 'Latest with it': fault.drives[-1]}
        if len(fault.drives) == 1:
            drives = {'Last without it': fault.last_sound, 'Drive': fault.since}
        links = ' '.join(f'{name}: {self._link(drive)}.' for name, drive in drives.items() if drive is not None)
        return (
            f'<article class="{level}"><small>{level if fault.is_ongoing else "over"}</small>'
            f'<h3>{escape(fault.robot)}, {escape(finding.title)}</h3><p><b>{escape(extent(fault))}</b></p>'
            f'<p>{escape(finding.text.removeprefix(f"{finding.title}."))}</p><p>{links}</p></article>'
        )

    def _table(self) -> Iterator[str]:
        rows = self._fleet.rows
        hint = 'A mark for each drive, the oldest first; a tall one shows a fault. Calibration is the latest.'
        yield page.heading('Robots and inputs', hint)
        yield f'<div id="robots">{page.table_of_html(COLUMNS, map(self._cells, rows[:_OPEN_ROWS]))}'
        yield _folded(len(rows) - _OPEN_ROWS, page.table_of_html(COLUMNS, map(self._cells, rows[_OPEN_ROWS:])))
        yield '</div>'

    def _cells(self, row: Row) -> list[str]:
        marks = []
        for drive in row.drives[-_MOST_MARKS:]:
            levels = [fault.findings[drive].level for fault in row.faults if drive in fault.findings]
            kind = f' class="{LEVELS[max(levels)]}"' if levels else ''
            marks.append(f'<a href="#drive{self._numbers[drive]}"{kind} title="{escape(date_of(drive))}"></a>')
        earlier = f'{len(row.drives) - _MOST_MARKS} earlier ' if len(row.drives) > _MOST_MARKS else ''
        faults = (self._link(fault.since, f'{label(fault)}, {when(fault)}') for fault in row.faults)
        return [
            escape(row.robot),
            escape(row.input or FILTER),
            f'<span class="marks">{earlier}{"".join(marks)}</span>',
            *map(escape, [*self._fleet.shares(row), self._fleet.calibration(row)]),
            '<br>'.join(faults),
        ]

    def _plots(self) -> Iterator[str]:
        yield page.heading('Against the fleet, and over time', 'Each point leads to its drive.')
        robots = ''.join(f'<option>{escape(robot)}</option>' for robot in self._fleet.robots)
        yield f'<label>Pick out a robot in blue: <select id="chosen"><option>none</option>{robots}</select></label>'
        yield '<div id="plots">'
        yield from (page.plot(f'plot{i}', *plot) for i, plot in enumerate(plots(self._fleet, self._numbers)))
        yield '</div>'

    def _remarks(self) -> Iterator[str]:
        for title, lines in self._fleet.remarks().items():
            if lines:
                items = [f'<li>{escape(line)}</li>' for line in lines]
                yield page.heading(title) + f'<ul>{"".join(items[:_OPEN_LINES])}</ul>'
                yield _folded(len(items) - _OPEN_LINES, f'<ul>{"".join(items[_OPEN_LINES:])}</ul>')

    def _robot(self, robot: str, drives: Sequence[Drive]) -> str:
        summary = f'<summary>{escape(robot)} <small>{counted(len(drives), "drive")}</small></summary>'
        return f'<details class="robot">{summary}{"".join(map(self._drive, drives))}</details>'

    def _drive(self, drive: Drive) -> str:
        found = self._found.get(drive, [])
        level = LEVELS[max((level for level, _ in found), default=0)]
        lines = [f'<b>{LEVELS[level]}:</b> {escape(finding.text)}' for level, finding in found]
        lines += [escape(finding.text) for finding in drive.findings if finding.kind == 'files']
        for name, readings in drive.inputs.items():
            figures = ', '.join(f'{key} {MEASURES[key].shown(each.value)}' for key, each in readings.items())
            lines.append(f'<b>{escape(name)}:</b> {figures or "no figures"}')
        title = f'{escape(date_of(drive))} <small>{drive.seconds:.0f} s, {escape(drive.bag)}</small>'
        return (
            f'<details class="drive {level}" id="drive{self._numbers[drive]}"><summary>{title}</summary>'
            f'<ul><li>{"<li>".join(lines)}</ul><p>{self._own_report(drive)}</p></details>'
        )

    def _own_report(self, drive: Drive) -> str:
        """A link to the one beside its summary, or else the command that makes one."""
        if report := drive.source.report:
            address = quote(os.fsencode(os.path.relpath(report, self._folder)))
            return f'<a href="./{address}">Its own report</a>'
        bag = f'./{drive.bag}' if drive.bag.startswith('-') else drive.bag
        command = shlex.join(['rolf', 'replay', bag, f'--params={drive.params}', *drive.options, '--report=drive.html'])
        return f'For its own report: <code>{escape(command)}</code>'


def _level_of(faults: Sequence[Fault]) -> str:
    return LEVELS[max((fault.level for fault in faults if fault.is_ongoing), default=0)]


def _folded(count: int, html: str) -> str:
    return f'<details><summary>{count} more</summary>{html}</details>' if count > 0 else ''
