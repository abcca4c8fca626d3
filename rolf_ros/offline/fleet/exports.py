"""The fleet as JSON and as CSV. docs/fleet.md lists the fields. Both are written piece by piece."""

import csv
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from rolf_ros.fusion.records import ERROR, WARN
from rolf_ros.offline.exports.csv_track import as_text
from rolf_ros.offline.exports.json_summary import finding_as_json
from rolf_ros.offline.findings.finding import LEVELS, NOTE
from rolf_ros.offline.fleet.drive import Drive, DriveFinding
from rolf_ros.offline.fleet.faults import Fault
from rolf_ros.offline.fleet.fleet import Fleet, Row
from rolf_ros.offline.fleet.measures import AVAILABILITY, MEASURES, OUTLIERS
from rolf_ros.offline.fleet.naming import local_time
from rolf_ros.offline.fleet.sources import COMMAND

VERSION = 1  # it rises when a field is removed or changes its meaning


def write_json(fleet: Fleet, file: TextIO) -> None:
    """Each entry of a list has a line of its own."""
    lists = {
        'verdict': fleet.verdict(),
        'findings': _findings(fleet),
        'inputs': (_row(fleet, row) for row in fleet.rows),
        'drives': map(_drive, (*fleet.drives, *fleet.failures)),
    }
    file.write(f'{{\n"version": {VERSION},\n"command": "{COMMAND}"')
    for key, entries in lists.items():
        file.write(f',\n"{key}": [')
        for i, entry in enumerate(entries):
            file.write(f'{"," if i else ""}\n  {json.dumps(entry, allow_nan=False)}')
        file.write('\n]')
    file.write('\n}\n')


def write_csv(fleet: Fleet, file: TextIO) -> None:
    """A row for each input of each drive. `file` is opened with `newline=''`."""
    measures = [name for name in MEASURES if any(name == each for _, each in fleet.comparison.norms)]
    columns = 'robot', 'input', 'date', 'bag', 'seconds', 'level', 'faults', 'since', *measures, 'failure', 'version'
    writer = csv.DictWriter(file, columns)
    writer.writeheader()

    def write(drive: Drive, **cells: str | float) -> None:
        cells = {'robot': drive.robot, 'date': _date(drive) or '', 'bag': drive.bag, **cells, 'version': VERSION}
        writer.writerow({key: as_text(cell) if isinstance(cell, str) else cell for key, cell in cells.items()})

    for row in fleet.rows:
        for drive in row.drives:
            faults = [fault for fault in row.faults if drive in fault.findings]
            if row.input is None and not faults:
                continue
            readings = drive.inputs.get(row.input or '', {})
            write(
                drive,
                input=row.input or '',
                seconds=round(drive.seconds, 3),
                level=LEVELS[max(fault.findings[drive].level for fault in faults)] if faults else '',
                faults=' '.join(fault.kind.replace(' ', '_') for fault in faults),
                since=_date(faults[0].since) or faults[0].since.name if faults else '',
                **{name: round(reading.value, 6) for name, reading in readings.items()},
            )
    for drive in fleet.failures:
        write(drive, level=LEVELS[WARN], faults='unreadable', failure=drive.failure)


def _findings(fleet: Fleet) -> Iterator[dict[str, Any]]:
    """By level. Within one, in the order of the faults, and each fault from its onset."""
    found: dict[int, list[tuple[Drive, DriveFinding, Fault | None]]] = defaultdict(list)
    for fault in (*fleet.faults, *fleet.excused):
        for drive in dict.fromkeys([*fault.drives, *fault.findings]):
            finding = fault.findings[drive]
            found[min(finding.level, fault.level)].append((drive, finding, fault))
    for drive in fleet.failures:
        title = f'{drive.source.path} could not be read'
        found[WARN].append((drive, DriveFinding(WARN, 'unreadable', None, title, f'{title}: {drive.failure}'), None))
    for drive in fleet.drives:
        for finding in drive.findings:
            if finding.kind == 'files':  # a doubt about the parameters is nothing against this drive
                found[NOTE if f'{Path(drive.params).name}: ' in finding.text else WARN].append((drive, finding, None))
    for level in (ERROR, WARN, NOTE):
        yield from (_finding(level, *each) for each in found[level])


def _finding(level: int, drive: Drive, finding: DriveFinding, fault: Fault | None) -> dict[str, Any]:
    return {
        **finding_as_json(finding._replace(level=level)),
        'bag': drive.bag,
        'robot': drive.robot,
        'date': _date(drive),
        'since': _date(fault.since) if fault else None,
        'ongoing': fault.is_ongoing if fault else None,
    }


def _row(fleet: Fleet, row: Row) -> dict[str, Any]:
    calibration = {
        name: {'latest': values[-1][1], 'fleet': fleet.comparison.norms[row.input, name].value}
        for name, measure in MEASURES.items()
        if measure.is_calibration and row.input is not None and (values := row.values(name))
    }
    return {
        'robot': row.robot,
        'input': row.input,
        'drives': len(row.drives),
        'availability': row.mean(AVAILABILITY.name),
        'outliers': row.mean(OUTLIERS.name),
        'calibration': calibration,
        'faults': [fault.kind for fault in row.faults],
    }


def _drive(drive: Drive) -> dict[str, Any]:
    return {
        'bag': drive.bag,
        'summary': str(drive.source.path) if drive.source.is_summary else None,
        'robot': drive.robot,
        'date': _date(drive),
        'seconds': drive.seconds,
        'failure': drive.failure or None,
        'inputs': {name: {key: each.value for key, each in own.items()} for name, own in drive.inputs.items()},
    }


def _date(drive: Drive) -> str | None:
    return None if drive.time is None else local_time(drive).isoformat(timespec='seconds')
