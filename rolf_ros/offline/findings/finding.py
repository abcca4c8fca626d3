"""A finding, and the order of findings. Times are s from the start of the bag."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rolf_ros.fusion.records import OK

NOTE = OK  # the other levels are the diagnostics' WARN and ERROR
LEVELS = ('note', 'warning', 'error')
HARMFUL = 0.5  # m; a lasting fault over this is a warning
MOST_LISTED = 6


class Moment(NamedTuple):
    """One time that a finding is about."""

    start: float
    end: float
    text: str
    size: float = 0.0  # m: how large the fault was
    cost: float = 0.0  # m: how far it put the live estimate off

    @property
    def sentence(self) -> str:
        begin, end = f'{self.start:.1f}', f'{self.end:.1f}'
        when = f'At {begin} s' if begin == end else f'From {begin} to {end} s'
        cost = f' It cost the estimate about {rounded(self.cost)} m.' if self.cost >= 0.1 else ''
        return f'{when}: {self.text.rstrip(".")}.{cost}'


class Finding(NamedTuple):
    level: int
    kind: str  # of an episode, the key of a problem, or one of those in `__init__.py`
    input: str | None
    title: str
    details: Sequence[str] = ()
    action: str = ''
    moments: Sequence[Moment] = ()  # the most harmful first
    occurrences: int = 1  # `moments` may hold only the largest
    discounted: int = 0  # its share of the input's count of outliers

    @property
    def cost(self) -> float:
        return max((moment.cost for moment in self.moments), default=0.0)

    @property
    def size(self) -> float:
        return max((moment.size for moment in self.moments), default=0.0)

    @property
    def is_outage(self) -> bool:
        return self.kind in ('outage', 'no_fix')

    @property
    def is_of_readings(self) -> bool:
        """Its moments are particular readings, and not a silence or a fault of the set-up."""
        return bool(self.size or self.discounted)

    @property
    def text(self) -> str:
        worst = [moment.sentence for moment in self.moments[:1]]
        return ' '.join([f'{self.title}.', *worst, *self.details, self.action]).strip()


def by_harm(moments: Iterable[Moment]) -> list[Moment]:
    return sorted(moments, key=lambda moment: (-moment.cost, -moment.size, moment.start - moment.end))


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """By level, then by cost, then by size. Costs within a decimetre of none do not order."""
    return sorted(findings, key=lambda one: (-one.level, -one.cost * (one.cost >= 0.1), -one.size))


def times(count: int) -> str:
    return 'once' if count == 1 else f'{count} times'


def counted(count: int, noun: str) -> str:
    return f'{count} {noun}' + 's' * (count != 1)


def rounded(value: float) -> str:
    """Two significant digits, with no exponent for ordinary sizes."""
    return f'{float(f"{value:.2g}"):g}'
