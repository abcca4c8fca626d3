"""`--smooth`: the outputs of a replay are held back, and are given out with the smoothed estimate in them.

The exports, the errors and the world-frame topics of `--output` are smoothed. `odometry/local`, the status, the
diagnostics, the weights and the calibration stay the live filter's. A `set_pose` or a restart of the filter splits the
track into legs that are smoothed separately. It cannot repair a stretch on which the filter was lost, and it applies a
wrongly learned calibration to the whole bag.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.core.records import Episode, Estimate, Update
from rolf_ros.core.smoothing.track import Track
from rolf_ros.episodes.hindsight import episodes
from rolf_ros.fusion.frames.turning import turned_covariance
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.fusion.outputs.messages import to_acceleration, to_odometry
from rolf_ros.fusion.records import Diagnostic, Output
from rolf_ros.fusion.transcript import Began, Line, Voted
from rolf_ros.maths.geometry import wrap, yaw_of
from rolf_ros.messages.types import NavSatFix
from rolf_ros.offline.findings.hindsight import Revision
from rolf_ros.offline.findings.history import Smoothed
from rolf_ros.offline.second_pass import Leg
from rolf_ros.offline.session import Observer, Reports, Result
from rolf_ros.offline.spool import Spool
from rolf_ros.offline.wiring import TRUTH
from rolf_ros.schema import Settings

_PASSES_SHARE = 0.8  # of the time that `finish` takes


class _Reported(NamedTuple):
    """What the pipeline said at one instant."""

    said: str
    found: list[Diagnostic]
    going_on: tuple[Episode, ...]

    def status(self, now: int) -> str:
        return self.said

    def diagnostics(self, now: int) -> list[Diagnostic]:
        return self.found

    def ongoing(self) -> tuple[Episode, ...]:
        return self.going_on


def _bounded(smoothed: Estimate, live: Estimate) -> Estimate:
    """It has the live bounds, widened by its distance from the live pose, so they hold wherever those did.

    Its own covariance would give less, but knows only the winning hypothesis.
    """
    shift = math.dist(smoothed.pose.translation[:2], live.pose.translation[:2])
    turn = abs(wrap(yaw_of(smoothed.pose.rotation) - yaw_of(live.pose.rotation)))
    return smoothed._replace(position_bound=live.position_bound + shift, heading_bound=live.heading_bound + turn)


class Smoothing(Observer):
    """Stands in for the `observers` during the replay. They see the truth, the outputs and the seconds at `finish`."""

    def __init__(self, settings: Settings, observers: Sequence[Observer]) -> None:
        self._settings, self._observers = settings, observers
        self._wants_reports = any(type(each).on_second is not Observer.on_second for each in observers)
        self._wants_updates = any(type(each).on_update is not Observer.on_update for each in observers)
        self._legs: list[Leg] = []
        self._held: Spool[tuple[int, Any]] = Spool()
        self._revision = Revision()
        self._fix: NavSatFix | None = None  # the first, and later the latest

    def close(self) -> None:
        self._held.close()
        for leg in self._legs:
            leg.close()

    def on_line(self, line: Line) -> None:
        if isinstance(line, Began):
            self._legs.append(Leg(line.another))
        elif isinstance(line, Voted) and self._legs[-1].is_ended_by(line.winner):
            self._legs.append(self._legs[-1].successor(line.winner))
        else:
            self._legs[-1].note(line)

    def on_event(self, now: int, channel: str, message: Any) -> None:
        if self._observers and channel == TRUTH and isinstance(message, tuple):
            self._held.append((now, message))

    def on_update(self, update: Update) -> None:
        self._revision.on_update(update)
        if self._wants_updates:
            self._held.append((update.measurement.stamp, update))

    def on_output(self, now: int, output: Output) -> None:
        self._legs[-1].stamps.append(output.estimate.stamp)
        if not self._observers:
            return
        self._fix = self._fix or output.fix
        odometry = output.odometry._replace(pose_covariance=(), twist_covariance=())
        self._held.append((now, output._replace(odometry=odometry)))

    def on_second(self, now: int, pipeline: Reports) -> None:
        if self._wants_reports:
            self._held.append((now, _Reported(pipeline.status(now), pipeline.diagnostics(now), pipeline.ongoing())))

    def finish(
        self, result: Result, on_progress: Callable[[float], None] = lambda share: None
    ) -> tuple[Result, Smoothed]:
        """Smooth each leg, and then run the observers. The result gets the episodes as hindsight has them."""
        legs, tracks = [leg for leg in self._legs if leg.stamps], []
        for k, leg in enumerate(legs):

            def on_share(share: float, k: int = k) -> None:
                on_progress(_PASSES_SHARE * (k + share) / len(legs))

            tracks.append(leg.track(on_share))
        self._give_out(tracks, result.summary.datum, on_progress)
        poses, covariances = map(np.concatenate, zip(*(track.poses() for track in tracks), strict=True))
        summary = self._revision.revised(result.summary, [each for track in tracks for each in episodes(track)])
        stamps = np.concatenate([leg.stamps for leg in legs])
        return result._replace(summary=summary), Smoothed(stamps, poses, covariances)

    def _give_out(self, tracks: Sequence[Track], datum: Datum | None, on_progress: Callable[[float], None]) -> None:
        places, previous = ((track, number) for track in tracks for number in range(len(track))), None
        for done, (now, item) in enumerate(self._held):
            if isinstance(item, Output):
                track, number = next(places)
                item = self._with_estimate(item, track.estimate(number, item.estimate), previous, datum)
                previous = item.estimate
            for observer in self._observers:
                if isinstance(item, Output):
                    observer.on_output(now, item)
                elif isinstance(item, Update):
                    observer.on_update(item)
                elif isinstance(item, _Reported):
                    observer.on_second(now, item)
                else:
                    observer.on_event(now, TRUTH, item)
            on_progress(_PASSES_SHARE + (1 - _PASSES_SHARE) * done / len(self._held))

    def _with_estimate(
        self, live: Output, estimate: Estimate, previous: Estimate | None, datum: Datum | None
    ) -> Output:
        """The odom frame stays as it was, if it is not the world, so the transform from the world takes the change."""
        world, base = live.odometry.frame, live.odometry.child_frame
        change = estimate.pose.compose(live.estimate.pose.inverse())
        self._fix = live.fix or self._fix
        return live._replace(
            estimate=_bounded(estimate, live.estimate),
            odometry=to_odometry(estimate, world, base),
            transforms=tuple(
                each._replace(transform=change.compose(each.transform)) if each.parent == world else each
                for each in live.transforms
            ),
            acceleration=live.acceleration and to_acceleration(estimate, previous, base),
            fix=self._placed(self._fix, estimate, datum) if self._fix and datum else None,
        )

    def _placed(self, fix: NavSatFix, estimate: Estimate, datum: Datum) -> NavSatFix:
        """A height that is not estimated stays the receiver's."""
        x, y, z = estimate.pose.translation
        covariance = np.reshape(turned_covariance(estimate.pose_covariance[:3, :3].ravel().tolist(), datum.yaw), (3, 3))
        receivers = (each for each in self._settings.sensors.values() if each.type == 'gnss')
        if self._settings.motion_model == 'spatial' and any(2 in each.axes('pose') for each in receivers):
            place = datum.to_geodetic(x, y, z)
        else:
            place = datum.at_altitude(x, y, fix.altitude)
            covariance[2], covariance[:, 2] = fix.covariance[6:], fix.covariance[6:]
        return NavSatFix(
            estimate.stamp, fix.frame, fix.status, fix.service, *place, covariance.ravel().tolist(), fix.covariance_type
        )
