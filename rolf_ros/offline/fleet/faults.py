"""Gathers the findings of single drives into the faults of robots, and tells since when each has lasted."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median

from rolf_ros.fusion.problems.set_up import SET_UP
from rolf_ros.fusion.records import WARN
from rolf_ros.offline.findings.finding import NOTE
from rolf_ros.offline.fleet.comparison import Comparison, Departure
from rolf_ros.offline.fleet.drive import Drive, DriveFinding
from rolf_ros.offline.fleet.measures import AVAILABILITY, CALIBRATIONS, OUTLIERS, RATE, Measure
from rolf_ros.offline.fleet.runs import chance, is_ongoing, onset

EVENTS = frozenset({'offset', 'displaced', 'pushed', 'slip', 'moved', 'map moved', 'inconsistent', 'discounted'})
"""Kinds of finding that befall any robot now and then."""
OF_SURROUNDINGS = EVENTS | {'outage', 'no_fix', 'too_few_anchors', 'field_disturbed', 'outlier', 'gated'}
"""Kinds that a tunnel or a wet floor can cause. They count against a robot only if it has more than its share."""

FEWEST_EVENTS = 3
LONG_EVENT = 0.1  # of a drive; one such event is enough
LEAST_DISTANCE = 2.0  # m, of a drive that can show how the robot is set up
CHANCE = 0.02  # that luck alone singles out some run of drives, for one kind of finding


@dataclass(eq=False)
class Fault:
    """One kind of trouble with one input of one robot."""

    robot: str
    input: str | None
    kind: str
    findings: dict[Drive, DriveFinding] = field(default_factory=dict)  # of each drive that shows it
    measure: Measure | None = None  # the one that departs most
    size: float = 0.0  # of that departure, in tolerances
    is_unlike_fleet: bool = False
    drives: list[Drive] = field(default_factory=list)  # those that show it, from its onset on
    out_of: int = 0  # drives from then on that could have shown it
    last_sound: Drive | None = None  # the last of those before it
    is_ongoing: bool = True
    others: int = 0  # robots that have it too
    is_common: bool = False  # most robots have it, so that the set-up is more likely to blame
    level: int = WARN  # a note if it is within what befalls the others

    @property
    def since(self) -> Drive:
        return self.drives[0]

    @property
    def latest(self) -> DriveFinding:
        return self.findings[self.drives[-1]]


def find_faults(robots: Mapping[str, Sequence[Drive]], comparison: Comparison) -> list[Fault]:
    """The gravest first. `robots` holds the drives of each that could be read, in order of time."""
    faults = _grouped(robots, comparison.departures)
    alike: dict[tuple[str | None, str], list[Fault]] = defaultdict(list)
    for fault in faults:
        _date(fault, robots[fault.robot])
        alike[fault.input, fault.kind].append(fault)
    drives_with = Counter(name for drives in robots.values() for drive in drives for name in (None, *drive.inputs))
    robots_with = Counter(
        name for drives in robots.values() for name in {None, *(name for drive in drives for name in drive.inputs)}
    )
    for (name, _), same in alike.items():
        shown = sum(len(fault.findings) for fault in same)
        for fault in same:
            own = sum(name is None or name in drive.inputs for drive in robots[fault.robot])
            share = (shown - len(fault.findings)) / max(drives_with[name] - own, 1)
            is_blamed = not _may_be_of_surroundings(fault) or _is_singled_out(
                fault, share, max(own, len(fault.findings)), drives_with[name]
            )
            fault.level = max(each.level for each in fault.findings.values()) if is_blamed else NOTE
        blamed = [fault for fault in same if fault.level > NOTE]
        for fault in blamed:
            fault.others = len(blamed) - 1
            fault.is_common = fault.others > 0 and 2 * len(blamed) > robots_with[name] and not fault.is_unlike_fleet
    return sorted(faults, key=_gravity)


def _gravity(fault: Fault) -> tuple[object, ...]:
    """A wrong sensor comes before its symptoms."""
    is_cause = fault.kind in SET_UP or fault.kind == 'unused'
    tiers = fault.level == NOTE, not fault.is_ongoing, -fault.level, fault.is_common, not is_cause
    return *tiers, -fault.size, -fault.latest.cost, -len(fault.drives)


def _grouped(robots: Mapping[str, Sequence[Drive]], departures: Sequence[Departure]) -> list[Fault]:
    faults: dict[tuple[str, str | None, str], Fault] = {}

    def fault_of(robot: str, name: str | None, kind: str) -> Fault:
        return faults.setdefault((robot, name, kind), Fault(robot, name, kind))

    for robot, drives in robots.items():
        for drive in drives:
            for finding in drive.findings:
                if finding.kind != 'files':
                    fault_of(robot, finding.input, finding.kind).findings.setdefault(drive, finding)
    told = set()
    for drive, name, measure, size, from_fleet, text in sorted(departures, key=lambda each: -each.size):
        is_unused = any((each.input, each.kind) == (name, 'unused') for each in drive.findings)
        if is_unused or (drive, name, measure.kind) in told:  # of a vector, the worst axis speaks
            continue
        told.add((drive, name, measure.kind))
        fault = fault_of(drive.robot, name, measure.kind)
        own = fault.findings.get(drive) or DriveFinding(WARN, measure.kind, name, '', measure.action, measure.action)
        fault.findings[drive] = own._replace(title=text, text=f'{text}. {own.text.removeprefix(f"{own.title}. ")}')
        fault.measure, fault.size = fault.measure or measure, max(fault.size, size)
        fault.is_unlike_fleet |= from_fleet
    return list(faults.values())


def _date(fault: Fault, drives: Sequence[Drive]) -> None:
    """Sets its onset and its end."""
    shows = _evidence(fault, drives)
    order, hits = list(shows), list(shows.values())
    first = onset(hits)
    fault.drives = [drive for drive in order[first:] if shows[drive]]
    fault.out_of = len(order) - first
    fault.last_sound = order[first - 1] if first else None
    fault.is_ongoing = is_ongoing(hits[first:])
    for drive in fault.drives:
        if drive not in fault.findings:
            assert fault.measure is not None and fault.input is not None
            value = fault.measure.shown(drive.inputs[fault.input][fault.measure.name].value)
            title = f'{fault.input}: {fault.measure.name} {value}, much as on the drives where it stands out'
            action = fault.measure.action
            fault.findings[drive] = DriveFinding(WARN, fault.kind, fault.input, title, f'{title}. {action}', action)


def _evidence(fault: Fault, drives: Sequence[Drive]) -> dict[Drive, bool]:
    """Whether each drive that can tell shows the fault.

    A robot that stood still tells nothing of its set-up, nor does a calibration that was not learned. One near its
    limit crosses that on some drives only, and the others show the fault too if they have much the same value.
    """
    name, measure = fault.input, fault.measure
    needs_motion = fault.kind in SET_UP or fault.kind in EVENTS
    calibrations = {each.name for each in CALIBRATIONS if each.kind == fault.kind}

    def can_tell(drive: Drive) -> bool:
        if needs_motion and drive.distance < LEAST_DISTANCE:
            return False
        if name is None:
            return True
        wanted = {measure.name} if measure else calibrations
        return name in drive.inputs and (not wanted or not wanted.isdisjoint(drive.inputs[name]))

    shows = {drive: drive in fault.findings for drive in drives if drive in fault.findings or can_tell(drive)}
    if name is not None and measure is not None and measure.is_calibration:
        errors = {drive: each.error for drive in shows if (each := drive.inputs.get(name, {}).get(measure.name))}
        faulty = median(error for drive, error in errors.items() if shows[drive])
        shows.update({drive: True for drive, error in errors.items() if abs(error - faulty) < measure.tolerance / 4})
    return shows


def _may_be_of_surroundings(fault: Fault) -> bool:
    """So may whatever is said of the filter as a whole, such as that it was lost."""
    is_of_filter = fault.input is None and all(each.level == WARN for each in fault.findings.values())
    return is_of_filter or fault.kind in OF_SURROUNDINGS or fault.measure in (AVAILABILITY, OUTLIERS, RATE)


def _is_singled_out(fault: Fault, share: float, own_drives: int, all_drives: int) -> bool:
    """`share` is that of the other robots' drives which show the same."""
    if fault.kind in EVENTS and _is_slight(fault):
        return False
    if fault.is_unlike_fleet and 2 * len(fault.findings) > own_drives:
        return True
    lately, ever = chance(len(fault.drives), fault.out_of, share), chance(len(fault.findings), own_drives, share)
    return all_drives * min(lately, ever) < CHANCE


def _is_slight(fault: Fault) -> bool:
    found = fault.findings.items()
    is_long = any(
        each.worst and each.worst.end - each.worst.start > LONG_EVENT * drive.seconds for drive, each in found
    )
    return not is_long and sum(each.occurrences for _, each in found) < FEWEST_EVENTS
