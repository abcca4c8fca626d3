"""The closing summary of a replay, as text."""

import math
from collections.abc import Iterator, Mapping, Sequence

from rolf_ros.core.records import SECOND, Episode
from rolf_ros.fusion.problems.texts import PROBLEM_TEXTS
from rolf_ros.fusion.records import InputSummary, Problem, Summary
from rolf_ros.offline.bounds import MedianBounds
from rolf_ros.offline.learned import figures
from rolf_ros.offline.scoring import Errors
from rolf_ros.schema import Settings

INPUT_COLUMNS = ('input', 'topic', 'received', 'rate Hz', 'fused', 'outliers', 'mean weight')
_MOST_EPISODES = 12
_START_UP = 10 * SECOND


def worth_telling(problems: Sequence[Problem], began: int) -> list[Problem]:
    """All but outliers, which have their own counts, and what is briefly missing when a replay `began`, ns."""

    def is_routine(problem: Problem) -> bool:
        if problem.key in ('heading_unknown', 'too_few_anchors'):  # these begin with the filter, whenever that is
            return is_brief(problem)
        return problem.key == 'outlier' or (problem.key == 'no_odom_transform' and is_start_up(problem, began))

    return [_in_hindsight(problem) for problem in problems if not is_routine(problem)]


def _in_hindsight(problem: Problem) -> Problem:
    """A heading that keeps slipping over the limit is one weakness of the set-up, and not many failures to start."""
    if problem.key != 'heading_unknown' or problem.count == 1:
        return problem
    cause = 'The heading was found, but the inputs do not keep it certain.'
    return problem._replace(count=1, cause=cause, fix='Fuse a gyro or a heading, or more frequent fixes.')


def is_brief(problem: Problem) -> bool:
    """It was over before the node would have logged it."""
    return problem.last - problem.first < PROBLEM_TEXTS[problem.key].grace * SECOND


def is_start_up(problem: Problem, began: int) -> bool:
    return is_brief(problem) and problem.first - began < _START_UP


def origin_lines(name: str, learned: Mapping[str, tuple[float, float]]) -> list[str]:
    """The parameters that pin the estimated origin of an input's own map; none if it has no such estimate."""
    if 'origin.yaw' not in learned or 'map_scale' in learned:  # an origin has no scale
        return []
    x, y, z, yaw = (learned.get(f'origin.{axis}', (0.0, 0.0))[0] for axis in ('x', 'y', 'z', 'yaw'))
    roll, pitch = (round(learned.get(f'map_tilt.{axis}', (0.0, 0.0))[0], 6) for axis in 'xy')
    return [
        f'sensors.{name}.origin.position: [{x:.3f}, {y:.3f}, {z:.3f}]',
        f'sensors.{name}.origin.orientation: [{roll}, {pitch}, {yaw:.6f}]',
    ]


def input_row(name: str, summary: InputSummary) -> tuple[str, ...]:
    rate = '-' if summary.rate is None else f'{summary.rate:.1f}'
    weight = '-' if summary.mean_weight is None else f'{summary.mean_weight:.2f}'
    return name, summary.topic, str(summary.received), rate, str(summary.fused), str(summary.outliers), weight


def count_notes(summary: Summary) -> Iterator[str]:
    """For each input that has more readings than messages."""
    for name, entry in summary.inputs.items():
        if (readings := entry.fused + entry.outliers) > entry.received:
            yield (
                f'The {entry.received} messages of {name} held {readings} readings, which fused and outliers count: '
                'a pose, a twist, an acceleration and each landmark are fused one by one.'
            )


def period(first: int, last: int, start: int) -> str:
    """Such as `at 3.1 s` or `from 3.1 to 4.0 s`, counted from `start`."""
    begin, end = (f'{(stamp - start) / SECOND:.1f}' for stamp in (first, last))
    return f'at {begin} s' if begin == end else f'from {begin} to {end} s'


def describe_errors(errors: Errors) -> str:
    heading = '' if errors.heading_rmse is None else f'; heading RMSE {math.degrees(errors.heading_rmse):.2f}°'
    return (
        f'RMSE {errors.rmse:.3f} m; tail (mean of the worst 5 %) {errors.tail:.3f} m; '
        f'worst {errors.worst:.3f} m at {errors.worst_at:.1f} s{heading}'
    )


def describe_misleading(errors: Errors) -> str:
    return f'Misleading (status ok, and the error beyond a bound) at {100 * errors.misleading:.2f} % of them'


def summary_lines(
    summary: Summary, settings: Settings, bounds: MedianBounds, start: int, skipped: float = 0.0
) -> Iterator[str]:
    """Times are counted from `start`, ns. The replay began `skipped` seconds after it."""
    yield from table_lines([INPUT_COLUMNS, *(input_row(name, entry) for name, entry in summary.inputs.items())])
    yield from count_notes(summary)
    yield from ('', _bounds(bounds))
    yield from section_lines('Problems', list(_problems(summary, start, start + round(skipped * SECOND))))
    counts = ', '.join(f'{count} {kind}' for kind, count in sorted(summary.episode_counts.items()))
    yield from section_lines(f'Episodes ({counts})' if counts else 'Episodes', list(_episodes(summary, start)))
    calibration = [
        f'{name}: {figure.text}'
        for name, learned in summary.insight.calibration.items()
        for figure in figures(settings, name, learned)
    ]
    yield from section_lines('Calibration', calibration)
    origins = [line for item in summary.insight.calibration.items() for line in origin_lines(*item)]
    yield from section_lines('Origins (to pin them, add these to the parameters)', origins)
    if (datum := summary.datum) is not None:
        yield from section_lines('Datum', [f'{key}: {value}' for key, value in datum.parameters().items()])


def _bounds(bounds: MedianBounds) -> str:
    position = 'none' if bounds.position is None else f'{bounds.position:.2f} m'
    heading = 'none' if bounds.heading is None else f'{math.degrees(bounds.heading):.1f}°'
    return f'Median bound: {position} on the position, {heading} on the heading'


def table_lines(rows: Sequence[Sequence[str]], left: Sequence[int] = (0, 1)) -> Iterator[str]:
    """The columns in `left` hold text, and the others numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        yield '  '.join(cell.ljust(width) if i in left else cell.rjust(width) for i, (cell, width) in cells)


def section_lines(title: str, lines: Sequence[str]) -> Iterator[str]:
    if lines:
        yield from ('', title, *(f'  {line}' for line in lines))


def _problems(summary: Summary, start: int, began: int) -> Iterator[str]:
    def line(owner: str, problem: Problem) -> str:
        return f'{owner}: {problem.text} ({problem.count}×, {period(problem.first, problem.last, start)})'

    for name, entry in summary.inputs.items():
        if not entry.fused:
            yield f'{name}: this input went unused: nothing on {entry.topic} was fused.'
        yield from (line(name, problem) for problem in worth_telling(entry.problems, began))
    yield from (line('filter', problem) for problem in worth_telling(summary.problems, began))


def _episodes(summary: Summary, start: int) -> Iterator[str]:
    def importance(episode: Episode) -> tuple[bool, int, float]:
        return episode.kind != 'outlier', episode.end - episode.start, episode.size

    shown = sorted(summary.episodes, key=importance, reverse=True)[:_MOST_EPISODES]
    for episode in sorted(shown, key=lambda episode: episode.start):
        yield f'{period(episode.start, episode.end, start)}: {episode.text}'
    for episode in summary.insight.ongoing:
        yield f'{period(episode.start, episode.start, start)}, and still at the end: {episode.text}'
    if (more := sum(summary.episode_counts.values()) - len(shown)) > 0:
        yield f'and {more} more, which --report shows'
