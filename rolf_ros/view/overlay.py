"""`~/markers`: the robot, its bounds, its status, the episodes, the landmarks and the legend."""

from collections import deque
from collections.abc import Sequence

from rolf_ros.core.records import SECOND, Episode, Estimate, Update
from rolf_ros.maths.geometry import ZERO
from rolf_ros.messages.drawings import Marker
from rolf_ros.messages.types import StampedTransform
from rolf_ros.schema import Settings
from rolf_ros.view import captions, robot, style
from rolf_ros.view.landmarks import Landmarks
from rolf_ros.view.pen import Pen
from rolf_ros.view.trails import is_fix

AFTERMATH = 5 * SECOND  # for which an episode is shown once it has ended


class Overlay:
    def __init__(self, settings: Settings, node: str) -> None:
        """`node` is the filter's full name."""
        self._settings = settings
        self._frames = robot.Frames.of_node(node)
        self._landmarks = Landmarks(settings)
        self._ended: deque[tuple[int, Episode]] = deque(maxlen=captions.MOST_EPISODES)  # each with when it was told
        self._has_fixes = False

    def add(self, update: Update) -> None:
        self._landmarks.add(update)
        self._has_fixes = self._has_fixes or is_fix(update, self._settings)
        for episode in update.episodes:
            if episode.kind != 'moved':  # that is told as it begins
                self._ended.append((update.measurement.stamp, episode))

    def clear(self) -> None:
        self._landmarks.clear()
        self._ended.clear()

    def transforms(self, stamp: int, estimate: Estimate | None) -> list[StampedTransform]:
        """Of the frames that the markers are in."""
        return robot.transforms(stamp, estimate, self._settings, self._frames)

    def markers(
        self,
        stamp: int,
        estimate: Estimate | None,
        status: str,
        ongoing: Sequence[Episode],
        other_tracks: Sequence[style.Track] = (),
    ) -> list[Marker]:
        """All that is to be seen now. A group is a namespace, which the viewer can hide."""
        settings, (view, heading), pens = self._settings, self._frames, []

        def pen(group: str, frame: str) -> Pen:
            pens.append(Pen(group, frame, settings.view_width))
            return pens[-1]

        captions.draw_status(pen('status', view), status, estimate, settings)
        ended = [episode for told_at, episode in self._ended if stamp - told_at <= AFTERMATH]
        captions.draw_episodes(pen('episodes', view), ongoing, ended)
        tracks = [style.ESTIMATE, *other_tracks]
        captions.draw_legend(pen('legend', view), tracks, self._has_fixes, bool(settings.landmarks))
        place = estimate.pose.translation if estimate else ZERO
        self._landmarks.draw(pen('landmarks', settings.world), stamp, place, ongoing)
        if estimate:
            robot.draw_robot(pen('robot', heading), estimate, settings)
            robot.draw_position_bound(pen('position bound', view), estimate)
            robot.draw_heading_bound(pen('heading bound', heading), estimate, settings)
        return [marker for each in pens for marker in each.markers]
