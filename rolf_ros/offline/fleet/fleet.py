"""The result: robots with their drives and their faults, as the table, the page and the files show it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rolf_ros.offline.findings.finding import NOTE, counted
from rolf_ros.offline.fleet.comparison import FEWEST_ROBOTS, Comparison
from rolf_ros.offline.fleet.drive import Drive
from rolf_ros.offline.fleet.faults import Fault, find_faults
from rolf_ros.offline.fleet.measures import AVAILABILITY, CALIBRATIONS, MEASURES, OUTLIERS
from rolf_ros.offline.fleet.naming import date_of, in_order, natural

COLUMNS = ('robot', 'input', 'drives', 'available', 'outliers', 'calibration', 'fault')
FILTER = '(filter)'  # stands for the input of a fault that has none


class Row(NamedTuple):
    """One input of one robot, over all its drives."""

    robot: str
    input: str | None
    drives: list[Drive]
    faults: list[Fault]  # the gravest first, and no notes

    def values(self, measure: str) -> list[tuple[Drive, float]]:
        readings = ((drive, drive.inputs.get(self.input or '', {}).get(measure)) for drive in self.drives)
        return [(drive, reading.value) for drive, reading in readings if reading is not None]

    def mean(self, measure: str) -> float | None:
        """Over time."""
        values = self.values(measure)
        seconds = sum(drive.seconds for drive, _ in values)
        return sum(drive.seconds * value for drive, value in values) / seconds if seconds > 0 else None


class Fleet:
    """The drives must have been named."""

    def __init__(self, drives: Sequence[Drive]) -> None:
        ordered = in_order(drives)
        self.failures = [drive for drive in ordered if drive.failure]
        by_robot: dict[str, list[Drive]] = defaultdict(list)
        for drive in ordered:
            if not drive.failure:
                by_robot[drive.robot].append(drive)
        by_robot = {robot: by_robot[robot] for robot in sorted(by_robot, key=natural)}
        self.comparison = Comparison(by_robot)
        found = find_faults(by_robot, self.comparison)
        self.faults = [fault for fault in found if fault.level > NOTE]
        self.excused = [fault for fault in found if fault.level == NOTE]
        """What befell a robot no more than it befalls the others."""
        gravest_first = [*(fault.robot for fault in self.faults), *by_robot]
        self.robots = {robot: by_robot[robot] for robot in gravest_first}
        self.rows = self._rows()

    @property
    def drives(self) -> Iterator[Drive]:
        """Those that could be read."""
        return (drive for drives in self.robots.values() for drive in drives)

    def verdict(self) -> list[str]:
        if not self.robots:
            return ['No drive could be read.']
        ongoing = [fault for fault in self.faults if fault.is_ongoing]
        whole = f'{counted(len(self.robots), "robot")}, on {counted(sum(1 for _ in self.drives), "drive")}'
        if ongoing:
            count, first = len({fault.robot for fault in ongoing}), ongoing[0]
            has = '1 has a fault. It is' if count == 1 else f'{count} have a fault. The gravest is on'
            lines = [f'Of {whole}, {has} {first.robot} ({first.input or FILTER}: {label(first)}), {when(first)}.']
        else:
            lines = [f'Of {whole}, none shows a fault on its latest drives.']
        if ended := len(self.faults) - len(ongoing):
            lines.append(f'{counted(ended, "earlier fault")} no longer show{"s" * (ended == 1)}.')
        if len(self.robots) < FEWEST_ROBOTS:
            lines.append(f'With fewer than {FEWEST_ROBOTS} robots, figures are compared over time only.')
        if not any(MEASURES[measure].is_calibration for _, measure in self.comparison.norms):
            lines.append('No drive showed a calibration, so none was compared. That needs fixes, and the method rolf.')
        if self.failures:
            lines.append(f'{counted(len(self.failures), "path")} could not be read.')
        return lines

    def calibration(self, row: Row) -> str:
        """The latest value of the figure that is at fault, or else one well off the fleet's, or else the first."""
        latest = {}
        for measure in CALIBRATIONS:
            if row.input is not None and (values := row.values(measure.name)):
                latest[measure] = values[-1][1], self.comparison.norms[row.input, measure.name].value
        if not latest:
            return ''
        blamed = [fault.measure for fault in row.faults if fault.measure in latest]
        off = [measure for measure, (value, usual) in latest.items() if abs(value - usual) > measure.tolerance / 2]
        measure = next(filter(None, [*blamed, *off, *latest]))
        value, usual = latest[measure]
        fleet = f' (fleet {measure.shown(usual).split()[0]})' if len(self.robots) > 1 else ''
        return f'{measure.name} {measure.shown(value)}{fleet}'

    def shares(self, row: Row) -> list[str]:
        """Its availability, and its outliers."""
        means = ((each, row.mean(each.name)) for each in (AVAILABILITY, OUTLIERS))
        return ['-' if mean is None else measure.shown(mean) for measure, mean in means]

    def remarks(self) -> dict[str, list[str]]:
        """What is no robot's fault, by title."""
        of_files = (each for drive in self.drives for each in drive.findings if each.kind == 'files')
        return {
            'Could not be read': [f'{drive.source.path}: {drive.failure}' for drive in self.failures],
            'Warnings about the files': list({each.text.removeprefix(f'{each.title}. '): 0 for each in of_files}),
            'Seen, but not enough to single out a robot': self._surroundings(),
        }

    def _surroundings(self) -> list[str]:
        """A line for each kind of finding that is held against no robot, the most frequent first."""
        drives, robots = Counter[str](), defaultdict[str, list[str]](list)
        for fault in self.excused:
            subject = f'{fault.input or FILTER}: {label(fault)}'
            drives[subject] += len(fault.findings)
            robots[subject].append(fault.robot)
        whose = {subject: names[0] if len(names) == 1 else f'{len(names)} robots' for subject, names in robots.items()}
        return [
            f'{subject}, on {counted(count, "drive")} of {whose[subject]}' for subject, count in drives.most_common()
        ]

    def _rows(self) -> list[Row]:
        faults = defaultdict(list)
        for fault in self.faults:
            faults[fault.robot, fault.input].append(fault)
        inputs = [(drive.robot, name) for drive in self.drives for name in drive.inputs]
        rows = []
        for robot, name in dict.fromkeys([*faults, *inputs]):
            drives = [drive for drive in self.robots[robot] if name is None or name in drive.inputs]
            rows.append(Row(robot, name, drives, faults.get((robot, name), [])))
        return rows


def label(fault: Fault) -> str:
    return fault.kind.replace('_', ' ')


def when(fault: Fault) -> str:
    """Such as `since 2026-03-04`."""
    since, last = date_of(fault.since), date_of(fault.drives[-1])
    if not fault.is_ongoing:
        return f'on {since} only' if since == last else f'from {since} to {last}'
    if fault.last_sound is not None:
        return f'since {since}'
    if fault.since.time is None:
        return 'since its first drive' if fault.out_of > 1 else 'on its one drive'
    return f'since {since} or before'


def extent(fault: Fault) -> str:
    """When it shows, on how many drives, and on how many robots."""
    period = when(fault)
    count = f', on {len(fault.drives)} of {fault.out_of} drives' if fault.out_of > 1 and fault.is_ongoing else ''
    text = f'{period[0].upper()}{period[1:]}{count}.'
    if earlier := len(fault.findings) - len(fault.drives):
        text += f' It also showed on {counted(earlier, "earlier drive")}.'
    if fault.is_common:
        text += f' It is on {fault.others + 1} robots, so look first at what they share: parameters, driver or URDF.'
    return text
