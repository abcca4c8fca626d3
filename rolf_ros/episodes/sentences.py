"""Each episode in plain words."""

from rolf_ros.core.records import SECOND, Episode, Insight, Update

_IGNORED = '{readings} readings ignored over {seconds:.1f} s'
# While it goes on, and when it has ended.
_SENTENCES = {
    'outlier': ('outlier ignored: {sensor} was {size} off',) * 2,
    'offset': (
        'sensor offset: {sensor} is up to {size} off; ' + _IGNORED,
        'sensor offset ended: {sensor} was up to {size} off; ' + _IGNORED,
    ),
    'followed': ('sensor offset ended: {sensor} was {size} off and had been followed; the estimate is back',) * 2,
    'displaced': ('robot displaced: the estimate followed {sensor} by {size}{wait}',) * 2,
    'frozen': (
        'sensor frozen: {sensor} repeats one value; ' + _IGNORED,
        'sensor frozen: {sensor} repeated one value, and has recovered; ' + _IGNORED,
    ),
    'disagreement': (
        'sensors disagree: {sensor} is {size} from the fixes in use, and the filter cannot tell which is right',
        'sensors agree again: {sensor} was {size} from the fixes in use; ' + _IGNORED,
    ),
    'slip': (
        'wheels slipping: {sensor} is up to {size} off the speed that the fixes show',
        'wheels slipping: {sensor} was up to {size} off the speed that the fixes show, for {seconds:.1f} s',
    ),
    'pushed': (
        'robot pushed: {sensor} shows up to {size} of motion that the odometry misses',
        'robot pushed: {sensor} showed up to {size} of motion that the odometry missed, for {seconds:.1f} s',
    ),
    'moved': ('landmark moved: {sensor} is {size} from its surveyed place, and is ignored',) * 2,
    'map moved': ('map moved: {sensor} stepped by {size}, as at a loop closure or a reset; the estimate carries on',)
    * 2,
    'restart': ('{sensor} restarted from zero, {size} from its last pose; the estimate carries on',) * 2,
    'recovered': ('a reading of {sensor} made the state non-finite; the filter went back to its last good state',) * 2,
}


def worded(episode: Episode, ended: bool = True) -> Episode:
    seconds = (episode.end - episode.start) / SECOND
    wait = f' after ignoring {episode.readings} of its readings over {seconds:.1f} s' if episode.readings else ''
    sentence = _SENTENCES['followed' if episode.followed else episode.kind][ended]
    sensor = f'{episode.landmark} of {episode.sensor}' if episode.landmark else episode.sensor
    size = f'{episode.size:.2f} {episode.unit}'
    return episode._replace(
        text=sentence.format(sensor=sensor, size=size, readings=episode.readings, seconds=seconds, wait=wait)
    )


def worded_update(update: Update) -> Update:
    return update._replace(episodes=tuple(map(worded, update.episodes)))


def worded_insight(insight: Insight) -> Insight:
    return insight._replace(ongoing=tuple(worded(episode, ended=False) for episode in insight.ongoing))
