"""Tells from the paths of the drives which robot made each one, and when."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise, takewhile
from pathlib import PurePosixPath

from rolf_ros.errors import InputError
from rolf_ros.offline.fleet.drive import Drive

_DATE = re.compile(
    r'(?<![0-9])(20[0-9]{2})([-_./]?)(0[1-9]|1[0-2])\2([0-3][0-9])'
    r'(?:[-_T /]([01][0-9]|2[0-3])[-_.:h]?([0-5][0-9])(?:[-_.:m]?([0-5][0-9]))?Z?)?(?![0-9])'
)
_ENDINGS = re.compile(r'(\.(json|summary|mcap|db3|zstd|bag|active))+$', re.IGNORECASE)
_PLAIN_WORD = re.compile(
    r'(?<![^\W_])(rosbag2?|bag|log|recording|summary|summaries|drive|run|trip|mission|session|day|week)s?'
    r'([-_ ]?[0-9]+)?(?![^\W_])',
    re.IGNORECASE,
)
_ROBOT = re.compile(
    r'(?<![^\W_])([a-z]*bot|amr|agv|rover|vehicle|drone|uav)[-_ ]?[0-9]+[a-z]?(?![^\W_])', re.IGNORECASE
)
_WALL_CLOCK = 1.1e9, 4.1e9  # s: 2004 to 2099. A simulation's clock starts near zero, and an unset one in 1970 or 2000
_SAME_DATE = 2 * 86400  # s, which allows for any time zone and for a drive over midnight
_WHERE = '\0'  # stands for the date in a path


def robot_pattern(text: str | None) -> re.Pattern[str] | None:
    try:
        return None if text is None else re.compile(text)
    except re.error as error:
        raise InputError(f'--robot: {text} is not a regular expression: {error}.') from None


def name_drives(drives: Sequence[Drive], pattern: re.Pattern[str] | None = None) -> None:
    """Sets the `name`, the `time` and the `robot` of each."""
    guesses: dict[Drive, list[str]] = {}
    folders: dict[Drive, str] = {}  # the nearest name that all the paths share
    for paths in _comparable_paths(drives):
        for drive, (shared, own) in _split(paths).items():
            drive.name = own
            drive.time = _time(drive, shared, own)
            guesses[drive] = [*_guesses(drive, shared, own)]
            folders[drive] = next(reversed(_names(_DATE.sub(_WHERE, shared))), '')
    if pattern is None:
        robots = _parted(_by_guess(guesses, folders))
    else:
        robots = {drive: _by_pattern(drive, pattern) for drive in drives}
    for drive in drives:
        drive.robot = robots.get(drive) or _ENDINGS.sub('', drive.name).removesuffix('/bag')


def in_order(drives: Sequence[Drive]) -> list[Drive]:
    """By time, and then by name. Those with no time come first."""
    return sorted(drives, key=lambda drive: (drive.time or 0.0, natural(drive.name)))


def natural(name: str) -> list[str | tuple[int, str]]:
    """A key by which run2 comes before run10."""
    return [(len(part), part) if i % 2 else part for i, part in enumerate(re.split(r'0*([0-9]+)', name))]


def date_of(drive: Drive) -> str:
    """In local time. A drive with no date goes by its name."""
    if drive.time is None:
        return drive.name
    return f'{local_time(drive):%Y-%m-%d %H:%M}'.removesuffix(' 00:00')


def local_time(drive: Drive) -> datetime:
    assert drive.time is not None
    return datetime.fromtimestamp(drive.time).astimezone()


def _comparable_paths(drives: Sequence[Drive]) -> Iterator[dict[Drive, str]]:
    """Paths on this machine, and those that summaries give. A batch job may call every bag the same."""
    summaries = [drive for drive in drives if drive.source.is_summary and not drive.failure]
    are_distinct = 2 * len({(drive.bag, drive.namespace) for drive in summaries}) > len(summaries)
    elsewhere = {drive: drive.bag.replace('\\', '/') for drive in summaries if are_distinct}
    yield elsewhere
    here = {drive: os.path.normpath(drive.source.path.absolute()) for drive in drives if drive not in elsewhere}
    # A stray file in a folder above would otherwise change the names of all.
    yield {drive: path for drive, path in here.items() if not (drive.failure and drive.source.is_summary)}
    yield {drive: path for drive, path in here.items() if drive.failure and drive.source.is_summary}


def _split(paths: dict[Drive, str]) -> dict[Drive, tuple[str, str]]:
    """The folders that all the paths share, and the rest of each. A date in nested folders is kept whole."""
    parts = {
        drive: PurePosixPath(_DATE.sub(lambda date: date[0].replace('/', '-'), path)).parts
        for drive, path in paths.items()
    }
    count = sum(1 for _ in takewhile(lambda level: len(set(level)) == 1, zip(*parts.values(), strict=False)))
    if len(set(parts.values())) == 1:
        count -= 1
    return {drive: ('/'.join(each[:count]), '/'.join(each[count:])) for drive, each in parts.items()}


def _guesses(drive: Drive, shared: str, own: str) -> Iterator[str]:
    """What the robot is called by each rule, the surest first; empty where a rule does not apply."""
    yield drive.namespace
    named_as_robots = [found[0] for found in _ROBOT.finditer(f'{shared.rpartition("/")[2]}/{own}')]
    yield named_as_robots[-1] if named_as_robots else ''
    before, date, after = _DATE.sub(_WHERE, own).partition(_WHERE)
    above, _, beside = before.rpartition('/')
    yield next(reversed(_names(above)), '') if date else ''  # robot/date
    yield next(iter(_names(beside)), '') if date else ''  # robot_date
    yield next((name for name in _names(after) if not (name.isdigit() and '/' not in after)), '')  # date/robot
    yield next((name for name in _names(before) if not name.isdigit()), '')  # robot/anything


def _names(path: str) -> list[str]:
    """Its parts, less their dates and the words that any drive may have."""
    parts = re.split(f'[/{_WHERE}]', path)
    return [name for part in parts if (name := _PLAIN_WORD.sub('', _ENDINGS.sub('', part)).strip('-_. '))]


def _by_guess(guesses: dict[Drive, list[str]], folders: dict[Drive, str]) -> dict[Drive, str]:
    """By the first rule that fits most drives and tells robots apart, unless it puts one on two drives at once.

    If no rule does, the drives are one robot's if a name says so, or if they follow each other. Else each stands alone.
    """
    readable = [drive for drive in guesses if not drive.failure]
    fitting = []
    for rule in range(max(map(len, guesses.values()))):
        if 2 * sum(bool(guesses[drive][rule]) for drive in readable) > len(readable):
            fitting.append({drive: next(filter(None, own[rule:]), folders[drive]) for drive, own in guesses.items()})
    if telling := [robots for robots in fitting if len({robots[drive] for drive in readable}) > 1]:
        return min(telling, key=_overlaps)
    if fitting:
        return fitting[0]
    robots = {drive: folder or 'robot' for drive, folder in folders.items()}
    follow_each_other = all(drive.time is not None for drive in readable) and not _overlaps(robots)
    return robots if follow_each_other or len(readable) == 1 else {}


def _parted(robots: dict[Drive, str]) -> dict[Drive, str]:
    """If the only robot would be on two drives at once, its name is a site's or the like, and whole paths must do."""
    readable = {drive: robot for drive, robot in robots.items() if not drive.failure}
    if len(set(readable.values())) != 1:
        return robots
    whole = {drive: '/'.join(_names(_DATE.sub(_WHERE, drive.name))) or robot for drive, robot in robots.items()}
    return whole if _overlaps(whole) < _overlaps(robots) else robots


def _overlaps(robots: dict[Drive, str]) -> int:
    """How often one robot would be on two drives at once."""
    spans = defaultdict(list)
    for drive, robot in robots.items():
        if drive.time == drive.recorded:
            spans[robot].append((drive.recorded, drive.recorded + drive.seconds))
    return sum(end - start > 1 for each in spans.values() for (_, end), (start, _) in pairwise(sorted(each)))


def _by_pattern(drive: Drive, pattern: re.Pattern[str]) -> str:
    found = pattern.search(drive.bag) or pattern.search(str(drive.source.path))
    if found is None and not drive.failure:
        raise InputError(f'--robot: {pattern.pattern} matches nothing in {drive.bag}.')
    return '' if found is None else found[1 if pattern.groups else 0]


def _time(drive: Drive, shared: str, own: str) -> float | None:
    """The recorder's clock, unless that was not set, or the drive's own part of the path names another day."""
    named = _last_date(own)
    if not _WALL_CLOCK[0] < drive.recorded < _WALL_CLOCK[1]:
        return named or _last_date(shared)
    return named if named and abs(named - drive.recorded) > _SAME_DATE else drive.recorded


def _last_date(path: str) -> float | None:
    for year, _, month, day, hour, minute, second in reversed(_DATE.findall(path)):
        try:
            clock = int(hour or 0), int(minute or 0), int(second or 0)
            return datetime(int(year), int(month), int(day), *clock).timestamp()
        except ValueError:  # such as the 31st of April
            continue
    return None
