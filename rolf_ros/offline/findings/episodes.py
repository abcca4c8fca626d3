"""Findings about episodes, and about the readings that were discounted or followed outside any."""

from collections.abc import Iterator

from rolf_ros.core.records import SECOND, Episode
from rolf_ros.fusion.records import WARN, InputSummary
from rolf_ros.offline.findings.evidence import Evidence, Input
from rolf_ros.offline.findings.finding import HARMFUL, MOST_LISTED, NOTE, Finding, Moment, by_harm, counted, times
from rolf_ros.offline.findings.history import Costs

LEVER = 5.0  # m; an angle is as large as the distance that it makes this far ahead
UNSEEN = 0.5  # s that a slip or a push lasts before the fixes show it, and that a correction takes to be published
_FOLLOWED = ('displaced', 'pushed', 'slip')
_ALWAYS_A_WARNING = ('frozen', 'recovered')  # their sizes say nothing of their harm

_EPISODES = {  # what happened to {name}, and what to do
    'outlier': (
        '{name} gave wild readings, which were ignored',
        'Nothing in the filter. If they cluster in one place or manoeuvre, look at the sensor there.',
    ),
    'offset': (
        '{name} was off for a while, and came back',
        'Look for multipath or a look-alike place there.',
    ),
    'displaced': (
        'The robot was suddenly elsewhere, says {name}, and the estimate followed',
        'Nothing, if the robot was carried or relocalised. Otherwise look at the sensor at these times.',
    ),
    'pushed': (
        'The robot moved in a way that only {name} saw, and the estimate followed',
        'Look for a collision, a skid or a moving floor at these times.',
    ),
    'slip': (
        '{name} reported motion that the other inputs deny: the wheels slipped',
        'Check the floor, the tyres and the acceleration limits at these times.',
    ),
    'frozen': ('{name} froze on one value, and was ignored', 'Check its driver: it repeats a stale reading.'),
    'disagreement': (
        '{name} disagreed with another input',
        'Check that both are in the same frame, and that their mountings are right.',
    ),
    'moved': (
        'A landmark that {name} sees is not where it was surveyed, and was ignored',
        'Survey it again, and correct its entry in landmarks.',
    ),
    'map moved': (
        'The map of {name} moved, and the estimate carried on',
        'Nothing, if it closed a loop or was reset at these times.',
    ),
    'restart': ('{name} restarted from zero, and the estimate carried on', 'Find out why its driver restarted.'),
    'recovered': (
        'The state stopped being finite at a reading of {name}, and was restored',
        'Look at its values and variances at these times.',
    ),
}


def of_episodes(name: str | None, entry: Input, evidence: Evidence, costs: Costs) -> Iterator[Finding]:
    """One for each kind."""
    for kind, kept in entry.episodes.items():
        title, action = _EPISODES.get(kind, ('{name}: ' + kind, ''))
        moments = by_harm(_moment(episode, entry, evidence, costs) for _, episode in kept)
        harmful = kind != 'outlier' and any(max(moment.size, moment.cost) > HARMFUL for moment in moments)
        level = WARN if harmful or kind in _ALWAYS_A_WARNING else NOTE
        count, discounted = entry.episode_counts[kind], entry.explained[kind]
        title = f'{title.format(name=name or "the filter")} ({times(count)})'
        details = [f'Outliers of {name}: {discounted} here, of {entry.outliers} in all.'] if discounted else []
        yield Finding(level, kind, name, title, details, action, moments, count, discounted)


def of_other_outliers(name: str, entry: Input, counts: InputSummary) -> Iterator[Finding]:
    """The rest of the input's count of outliers."""
    if (rest := counts.outliers - sum(entry.explained.values())) <= 0:
        return
    more = ' more' if rest < counts.outliers else ''
    examples = list(entry.unexplained)[:: max(1, len(entry.unexplained) // MOST_LISTED)][:MOST_LISTED]
    yield Finding(
        WARN if rest > (counts.fused + counts.outliers) / 10 else NOTE,
        'discounted',
        name,
        f'{counted(rest, f"{more} reading".strip())} of {name} {"was" if rest == 1 else "were"} discounted',
        [f'Outliers of {name}: {rest} here, of {counts.outliers} in all.'],
        'Nothing, if they are scattered. A long run means that the filter and this input have parted ways.',
        [Moment(time, time, 'too far from the prediction for its stated variance') for time, _ in examples],
        rest,
        rest,
    )


def of_surprises(name: str, entry: Input, evidence: Evidence, costs: Costs) -> Iterator[Finding]:
    """The exact methods tell of no episodes, so their innovations must."""
    surprises = entry.surprises
    if not surprises.count:
        return
    moments = by_harm(
        Moment(start, end, f'{name} was up to {size:.2f} m from the prediction', size, costs.of_followed(start, after))
        for size, start, end in surprises.largest()
        for after in [end + UNSEEN]
    )
    method = evidence.settings.robust.method
    yield Finding(
        WARN if max(moment.size for moment in moments) > HARMFUL else NOTE,
        'inconsistent',
        name,
        f'Readings of {name} far from the prediction were fused ({times(surprises.count)})',
        [f'The method {method} cannot tell whether the sensor or the prediction was wrong.'],
        'Replay with --set robust.method=rolf, which tells the two apart.',
        moments,
        surprises.count,
    )


def _moment(episode: Episode, entry: Input, evidence: Evidence, costs: Costs) -> Moment:
    start, end = evidence.seconds(episode.start), evidence.seconds(episode.end)
    if episode.kind in _FOLLOWED or episode.followed:
        is_rate = episode.unit == 'm/s'
        cost = costs.of_followed(start - UNSEEN * is_rate, end + UNSEEN + entry.delay)
        if is_rate:  # a slight slip is not to blame for all else that was corrected meanwhile, as at the start
            cost = min(cost, 2 * _metres(episode))
    else:
        cost = costs.of_ignored(start, end + entry.delay + UNSEEN * (episode.kind != 'outlier') + 0.1)
    return Moment(start, end, episode.text, _metres(episode), cost)


def _metres(episode: Episode) -> float:
    """Its size as a distance. A rate counts for as long as it lasted."""
    lasted = (episode.end - episode.start) / SECOND + (0.1 if episode.kind == 'outlier' else UNSEEN)
    unit, _, per = episode.unit.partition('/')
    return episode.size * (LEVER if unit == 'rad' else 1.0) * {'s': lasted, 's²': lasted**2 / 2}.get(per, 1.0)
