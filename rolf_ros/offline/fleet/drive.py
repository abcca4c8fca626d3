"""The little that is kept of one drive, read from its summary. The summary may be anybody's file."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rolf_ros.errors import InputError
from rolf_ros.fusion.problems.set_up import CONFLICTS
from rolf_ros.offline.exports.json_summary import VERSION, listed_absence
from rolf_ros.offline.findings.finding import LEVELS, NOTE, Moment
from rolf_ros.offline.fleet.measures import AVAILABILITY, CALIBRATIONS, OUTLIERS, RATE, Reading
from rolf_ros.offline.fleet.sources import Source

LARGEST_SUMMARY = 32 << 20  # bytes
_FEWEST_READINGS = 30  # for a rate, or a share of outliers
_LONGEST_TEXT = 4096  # as a path may be
_REFUSAL = b'rolf: '  # begins the message of a failed replay, which a batch job leaves in place of the summary
_NOT_A_SUMMARY = 'this is not a summary from `rolf replay --json`'


class DriveFinding(NamedTuple):
    """A finding as a summary has it, with only its most harmful moment."""

    level: int
    kind: str
    input: str | None
    title: str
    text: str
    action: str = ''
    occurrences: int = 1
    discounted: int = 0
    size: float = 0.0
    cost: float = 0.0
    worst: Moment | None = None

    @property
    def moments(self) -> list[Moment]:
        return [self.worst] if self.worst else []


@dataclass(slots=True, eq=False)
class Drive:
    source: Source
    bag: str
    failure: str = ''  # why it could not be read; it then has no figures
    params: str = ''
    options: tuple[str, ...] = ()  # the others that `rolf replay` needs for it
    namespace: str = ''
    recorded: float = 0.0  # s, by the recorder's clock
    seconds: float = 0.0
    distance: float = math.inf  # m; the first release's summaries do not tell
    inputs: dict[str, dict[str, Reading]] = field(default_factory=dict)  # by input and measure
    findings: list[DriveFinding] = field(default_factory=list)  # all but the notes
    # These come from `naming`.
    robot: str = ''
    name: str = ''  # its path, less what all the paths share
    time: float | None = None  # s since 1970

    @classmethod
    def failed(cls, source: Source, cause: str) -> 'Drive':
        return cls(source, str(source.path), cause.removeprefix(f'{source.path}: '))


def read_drive(source: Source) -> Drive:
    """Of a summary. One that is broken or foreign gives a drive with a `failure`."""
    try:
        return drive_of(source, read_json(source.path))
    except InputError as error:
        return Drive.failed(source, str(error))


def read_json(path: Path) -> Any:
    try:
        if not path.is_file():
            raise InputError(f'{_NOT_A_SUMMARY}: it is not a file.')
        if path.stat().st_size > LARGEST_SUMMARY:
            raise InputError(f'{_NOT_A_SUMMARY}: it has over {LARGEST_SUMMARY >> 20} MB.')
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f'cannot read it: {error.strerror}.') from None
    if data.startswith(_REFUSAL):
        cause = data.removeprefix(_REFUSAL)[:_LONGEST_TEXT].decode(errors='replace').strip()
        raise InputError(f'its replay failed: {cause}')
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f'this is not JSON, or it is cut off ({error}).') from None


def drive_of(source: Source, summary: Any) -> Drive:
    if not isinstance(summary, dict) or not {'version', 'bag', 'inputs', 'findings'} <= summary.keys():
        raise InputError(f'{_NOT_A_SUMMARY}.')
    if summary['version'] != VERSION:
        raise InputError(f'this summary has version {summary["version"]!r:.20}, and this rolf reads {VERSION}.')
    try:
        start, end = _number(summary['start']), _number(summary['end'])
        return Drive(
            source,
            _text(summary['bag']) if source.is_summary else str(source.path),
            params=_text(summary['params']) if source.is_summary else str(source.params),
            options=tuple(map(_text, summary.get('options', ()))),
            namespace=_text(summary.get('namespace', '')).strip('/'),
            recorded=_number(summary.get('recorded', summary['bag_start'])) + start,
            seconds=end - start,
            distance=math.inf if summary.get('distance') is None else _number(summary['distance']),
            inputs={_text(name): dict(_readings(summary, name, end - start)) for name in summary['inputs']},
            findings=[_finding(each) for each in summary['findings'] if each['level'] != LEVELS[NOTE]],
        )
    except KeyError as error:
        raise InputError(f'this summary is damaged: it lacks the field {error}.') from None
    except (AttributeError, TypeError, ValueError, LookupError, ArithmeticError) as error:
        raise InputError(f'this summary is damaged: {error}.') from None


def _readings(summary: Mapping[str, Any], name: str, seconds: float) -> Iterator[tuple[str, Reading]]:
    counts, findings = summary['inputs'][name], summary['findings']
    kinds = {each['kind'] for each in findings if each['input'] == name}
    if 'switched_off' in kinds:
        return
    if 'availability' in counts:
        availability = counts['availability']
    else:  # as the first release wrote it
        availability = 1 - listed_absence(name, findings) / seconds if counts['received'] and seconds else 0.0
    if availability is not None:
        yield AVAILABILITY.name, AVAILABILITY.reading(min(max(_number(availability), 0.0), 1.0))
    fused, outliers = _number(counts['fused']), _number(counts['outliers'])
    if fused + outliers >= _FEWEST_READINGS:
        yield OUTLIERS.name, OUTLIERS.reading(outliers / (fused + outliers))
    is_regular = availability is not None and 'outage' not in kinds
    if is_regular and counts['rate'] and _number(counts['received']) >= _FEWEST_READINGS:
        yield RATE.name, RATE.reading(_number(counts['rate']))
    if any(each['kind'] in CONFLICTS for each in findings):  # the other inputs' figures then take some of the blame
        return
    learned = summary['calibration'].get(name, {})
    for measure in CALIBRATIONS:
        entry = learned.get(measure.name)
        if entry is None or entry['value'] is None or entry['deviation'] is None:
            continue
        value, deviation = _number(entry['value']), _number(entry['deviation'])
        if 0 <= deviation < measure.known_within * (value if measure.name.endswith('scale') else 1.0):
            yield measure.name, measure.reading(value, deviation, _number(entry.get('given') or 0.0))


def _finding(entry: Mapping[str, Any]) -> DriveFinding:
    worst = None
    for moment in entry['moments'][:1]:
        sizes = (_number(moment[key] or 0.0) for key in ('size', 'cost'))
        worst = Moment(_number(moment['start']), _number(moment['end']), _text(moment['text']), *sizes)
    return DriveFinding(
        level=LEVELS.index(entry['level']),
        kind=_text(entry['kind']),
        input=None if entry['input'] is None else _text(entry['input']),
        title=_text(entry['title']),
        text=_text(entry['text']),
        action=_text(entry['action']),
        occurrences=int(_number(entry['count'])),
        discounted=int(_number(entry['outliers'])),
        size=_number(entry['size'] or 0.0),
        cost=_number(entry['cost'] or 0.0),
        worst=worst,
    )


def _text(value: Any) -> str:
    """Most names and sentences recur on every drive, and are kept once."""
    if not isinstance(value, str):
        raise TypeError(f'{value!r:.20} stands where a text belongs')
    return sys.intern(value[:_LONGEST_TEXT])


def _number(value: Any) -> float:
    if not isinstance(value, int | float) or not math.fabs(value) < 1e15:
        raise TypeError(f'{value!r:.20} stands where a number belongs')
    return float(value)
