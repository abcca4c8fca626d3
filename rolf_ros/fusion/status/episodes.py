"""The episodes that the estimator has reported."""

from collections import Counter, deque

from rolf_ros.core.records import SECOND, Episode
from rolf_ros.fusion.problems.log import Log
from rolf_ros.fusion.records import OK, WARN

KEPT = 200
ROUTINE = ('outlier', 'recovered')  # logged as information


def describe(episode: Episode, ended: bool = True) -> str:
    start, duration = episode.start / SECOND, (episode.end - episode.start) / SECOND
    if not ended:
        return f'Since {start:.2f} s: {episode.text}'
    return (
        f'At {start:.2f} s, for {duration:.1f} s: {episode.text}' if duration else f'At {start:.2f} s: {episode.text}'
    )


class EpisodeHistory:
    def __init__(self, log: Log) -> None:
        self._log = log
        self.recent: deque[Episode] = deque(maxlen=KEPT)
        self.counts: Counter[str] = Counter()

    def record(self, episode: Episode, now: int) -> None:
        self.recent.append(episode)
        self.counts[episode.kind] += 1
        if self._log.is_due(('episode', episode.sensor, episode.kind), now, burst=3):
            count = self.counts[episode.kind]
            so_far = f' ({count} of this kind so far)' if count > 1 else ''
            self._log.say(OK if episode.kind in ROUTINE else WARN, describe(episode) + so_far)
