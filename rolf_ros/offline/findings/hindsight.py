"""The episodes that the filter told as it went, revised by those of the smoother."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Sequence

from rolf_ros.core.records import SECOND, Episode, Update
from rolf_ros.episodes.sentences import worded
from rolf_ros.fusion.records import Summary
from rolf_ros.offline.findings.finding import HARMFUL
from rolf_ros.offline.session import Observer

_REVISED = ('displaced', 'pushed', 'slip', 'offset')
_STANDING = ('frozen', 'disagreement', 'map moved', 'restart')  # each says more than that the input was offset
_FEWEST_READINGS = 3  # of an offset; fewer are outliers
_MARGIN = SECOND // 2


class Revision(Observer):
    """Gathers what the filter said. Its episodes of single landmarks stand, since their slots change hands."""

    def __init__(self) -> None:
        self._told: list[Episode] = []
        self._ignored: dict[str, list[int]] = defaultdict(list)  # stamps, by input
        self._heard: dict[str, list[int]] = defaultdict(list)  # of all but rates

    def on_update(self, update: Update) -> None:
        self._told += update.episodes
        stamp, sensor, block = update.measurement[:3]
        if block not in ('twist', 'acceleration'):
            self._heard[sensor].append(stamp)
            if update.outcome == 'outlier':
                self._ignored[sensor].append(stamp)

    def revised(self, summary: Summary, hindsight: Sequence[Episode]) -> Summary:
        """With all episodes of the replay, and with none left as ongoing that hindsight has replaced."""
        for stamps in (*self._ignored.values(), *self._heard.values()):
            stamps.sort()
        ongoing = summary.insight.ongoing
        told = _Timeline([*self._told, *ongoing])
        found = [each for episode in hindsight if (each := self._completed(episode, told.during(episode)))]
        lasting = _Timeline(found)

        def stands(episode: Episode) -> bool:
            if episode.kind == 'outlier':  # unless it was the start of something else
                return not any(
                    each.sensor == episode.sensor or each.unit == 'm/s' for each in lasting.during(episode, 0)
                )
            return episode.kind not in _REVISED or (episode.kind == 'offset' and bool(episode.landmark))

        episodes = tuple(sorted([*filter(stands, self._told), *found], key=lambda episode: episode.end))
        return summary._replace(
            episodes=episodes,
            episode_counts=Counter(episode.kind for episode in episodes),
            insight=summary.insight._replace(ongoing=tuple(filter(stands, ongoing))),
        )

    def _completed(self, episode: Episode, told: Sequence[Episode]) -> Episode | None:
        """With what the filter did about it; None if it is not worth telling, or has been told better."""
        own = [each for each in told if each.sensor == episode.sensor]
        if episode.kind == 'displaced':  # it lasted until the estimate had followed
            end = max([episode.end, *(each.end for each in own if each.kind in ('displaced', 'offset'))])
            return worded(episode._replace(end=end, readings=_count(self._ignored[episode.sensor], episode.start, end)))
        if episode.kind != 'offset':
            return worded(episode)
        ignored = _count(self._ignored[episode.sensor], episode.start, episode.end - 1)
        followed = episode.followed or any(each.followed or each.kind == 'displaced' for each in own)
        is_brief = _count(self._heard[episode.sensor], episode.start, episode.end - 1) < _FEWEST_READINGS
        is_slight = episode.size < HARMFUL and not any(each.kind == 'offset' for each in own)
        if (
            episode.landmark
            or any(each.kind in _STANDING for each in own)
            or ((is_brief or is_slight) and not followed)
        ):
            return None
        return worded(episode._replace(readings=ignored, followed=followed))


class _Timeline:
    """Episodes by the minutes that they touch."""

    def __init__(self, episodes: Sequence[Episode]) -> None:
        self._by_minute: dict[int, list[Episode]] = defaultdict(list)
        for episode in episodes:
            for minute in _minutes(episode, 0):
                self._by_minute[minute].append(episode)

    def during(self, episode: Episode, margin: int = _MARGIN) -> list[Episode]:
        near = dict.fromkeys(each for minute in _minutes(episode, margin) for each in self._by_minute.get(minute, ()))
        return [each for each in near if each.start - margin <= episode.end and episode.start <= each.end + margin]


def _minutes(episode: Episode, margin: int) -> range:
    return range((episode.start - margin) // (60 * SECOND), (episode.end + margin) // (60 * SECOND) + 1)


def _count(stamps: Sequence[int], first: int, last: int) -> int:
    return bisect.bisect_right(stamps, last) - bisect.bisect_left(stamps, first)
