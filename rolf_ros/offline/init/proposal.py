"""Puts the inputs together: frames, motion model and datum, as a commented parameter file."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from rolf_ros import config
from rolf_ros.config.values import shown
from rolf_ros.errors import InputError
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.init import inputs, selection
from rolf_ros.offline.init.survey import Profile, Survey, namespaces, survey
from rolf_ros.schema import Sensor, Settings

_COMMENT_WIDTH = 108
_LONGEST_HISTORY = 10.0  # s; a greater delay is a clock that is off


def propose(bag: Bag, namespace: str | None = None) -> str:
    """The text of a parameter file for the robot in `namespace`, or for the bag's first robot."""
    robots = namespaces(bag)
    space = f'/{namespace.strip("/")}'.rstrip('/') if namespace is not None else next(iter(robots), '')
    others = tuple(f'{robot}/' for robot in robots if robot != space)
    alone = namespace is not None or bool(others)
    proposal = _Proposal(survey(bag, lambda name: name.startswith(f'{space}/') if alone else True))
    settings = proposal.settings()
    left_out = [f'Left out {shown(topic)}: {reason}.' for topic, reason in proposal.left_out.items()]
    if not settings.sensors:
        found = ' '.join(left_out) or f'It has: {", ".join(map(shown, list(bag.topics)[:40]))}.'
        under = f' under {space}' if alone else ''
        raise InputError(f'{bag.path}: no odometry, pose, twist, IMU or GNSS topic{under} can be an input. {found}')
    header = [f'A starting point for {shown(str(bag.path))}, from `rolf init`. Check it against your robot.']
    if others:
        header.append(f'This is for {shown(space or "/")}; --namespace chooses among {", ".join(map(shown, robots))}.')
    comments = {'': [*header, *left_out], **{key: [text] for key, text in proposal.reasons.items()}}
    node = f'{space}/rolf' if space else 'rolf'
    return config.to_yaml(settings, node, comments={key: _wrapped(lines) for key, lines in comments.items()})


def _wrapped(paragraphs: Iterable[str]) -> str:
    return '\n'.join(textwrap.fill(text, _COMMENT_WIDTH, break_long_words=False) for text in paragraphs)


class _Proposal:
    def __init__(self, found: Survey) -> None:
        self._survey = found
        self.reasons: dict[str, str] = {}  # by parameter
        self.left_out = {p.topic: reason for p in found.profiles if (reason := selection.objection(p))}
        self._sensors: dict[str, Sensor] = {}
        odometry = [p for p in self._candidates('odometry') if not selection.is_world(p.frame)]
        self._wheels = odometry[0] if odometry else None
        self._odom = (self._wheels.frame if self._wheels else '') or 'odom'
        self._base = self._base_frame()

    def settings(self) -> Settings:
        self._leave_out_other_frames()
        self._leave_out_repeats()
        spatial = any(inputs.leaves_the_plane(p) for p in self._candidates('pose', 'odometry'))
        for profile in self._candidates('odometry', 'twist', 'imu', 'pose', 'gnss'):
            self._add(profile, spatial)
        if not self._sensors:
            return Settings()
        settings = Settings(motion_model=self._motion_model(spatial), sensors=self._sensors)
        return self._with_history(self._with_datum(self._with_frames(settings)))

    def _candidates(self, *kinds: str) -> list[Profile]:
        """Those not left out so far; of each kind, the likeliest first."""
        found = [p for p in self._survey.profiles if p.kind in kinds and p.topic not in self.left_out]
        raw = 'wheels?|encoders?|controller|raw|unfiltered'
        return sorted(found, key=lambda p: (kinds.index(p.kind), not selection.named(raw, p.topic), -p.count))

    def _drifts(self, frame: str) -> bool:
        return frame == self._odom or selection.named('odom', frame)

    def _absolute(self) -> list[Profile]:
        return [
            p
            for p in self._candidates('gnss', 'pose', 'odometry')
            if p.kind == 'gnss' or (selection.is_world(p.frame) if p.kind == 'odometry' else not self._drifts(p.frame))
        ]

    def _base_frame(self) -> str:
        """The top of the robot's own part of the TF tree."""
        frames = [self._wheels.child_frame] if self._wheels else []
        frames += [p.frame for p in self._candidates('twist', 'imu')]
        if 'base_link' in self._survey.links or any(parent == 'base_link' for parent, _ in self._survey.links.values()):
            frames.insert(1 if self._wheels else 0, 'base_link')
        base, *above = self._survey.ancestry(next(filter(None, frames), 'base_link'))
        for frame in above:
            if self._drifts(frame) or selection.is_world(frame):
                break
            base = frame
        return base

    def _mounted(self, frame: str) -> bool:
        return self._survey.rotation(frame, self._base) is not None

    def _leave_out_other_frames(self) -> None:
        for p in self._candidates('pose'):
            if p.frame and self._mounted(p.frame):
                self.left_out[p.topic] = f'its frame {p.frame} moves with the robot, so it locates something else'
        for p in self._candidates('odometry', 'twist'):
            if not self._mounted(frame := p.child_frame if p.kind == 'odometry' else p.frame):
                self.left_out[p.topic] = f'TF does not say where {frame} is on {self._base}'
        absolute = self._absolute()
        for p in absolute[1:]:
            first = absolute[0]
            if p.kind != 'gnss' and (first.kind == 'gnss' or p.frame != first.frame):
                self.left_out[p.topic] = f'its frame {p.frame} may not agree with that of {first.topic}'

    def _leave_out_repeats(self) -> None:
        """One sensor is often recorded twice, raw and processed, and must not count twice."""
        sources: list[tuple[list[Profile], Callable[[Profile], str]]] = [
            (self._candidates('imu'), lambda p: p.frame),
            (self._candidates('gnss'), lambda p: p.frame),
            (
                [p for p in self._candidates('odometry', 'twist', 'pose') if p not in self._absolute()],
                self._moving_part,
            ),
        ]
        for profiles, origin in sources:
            first: dict[str, Profile] = {}
            for p in profiles:
                if first.setdefault(origin(p), p) is not p:
                    self.left_out[p.topic] = f'it may be the same sensor as {first[origin(p)].topic}, counted twice'
        poses = [p for p in self._absolute() if p.kind != 'gnss']
        noisiest = max(poses, key=Profile.jitter, default=None)
        for p in poses:
            stated = math.sqrt(max(inputs.pose_variances(p)[0], 0.0))
            if noisiest is not None and p.jitter() < 0.2 * min(stated, noisiest.jitter()):
                self.left_out[p.topic] = f'it is far smoother than it claims, so it may be {noisiest.topic} filtered'

    def _moving_part(self, profile: Profile) -> str:
        return {'odometry': profile.child_frame, 'twist': profile.frame}.get(profile.kind) or self._base

    def _add(self, profile: Profile, spatial: bool) -> None:
        choice = self._choice(profile, spatial)
        if choice is None:
            self.left_out[profile.topic] = f'neither TF nor gravity shows how {profile.frame} is mounted; give `mount`'
        elif not choice.sensor.fuse:
            self.left_out[profile.topic] = 'its covariance says that nothing of use is measured'
        else:
            name = re.sub(r'\W+', '_', profile.topic, flags=re.ASCII).strip('_')[-60:] or profile.kind
            while name in self._sensors:
                name += '_'
            self._sensors[name] = choice.sensor
            facts = f'{profile.count} messages at {profile.rate:.3g} Hz, in {profile.frame or "no frame"}.'
            self.reasons[f'sensors.{name}'] = ' '.join([facts, *choice.reasons])

    def _choice(self, profile: Profile, spatial: bool) -> inputs.Choice | None:
        if profile.kind == 'imu':
            return inputs.inertial(profile, spatial, self._survey.rotation(profile.frame, self._base))
        if profile.kind == 'gnss':
            return inputs.fixes(profile, spatial, self._mounted(profile.frame))
        if profile in self._absolute():
            return inputs.poses(profile, spatial, drifting=False)
        if inputs.gives_velocity(profile):
            return inputs.velocities(profile, spatial)
        return inputs.poses(profile, spatial, drifting=True)

    def _motion_model(self, spatial: bool) -> str:
        if all(entry.startswith('position') for s in self._sensors.values() for entry in s.fuse) and not spatial:
            model, reason = 'point', 'The inputs give positions only, so there is no heading to estimate.'
        elif spatial:
            model, reason = 'spatial', 'The poses climb or tilt.'
        else:
            model, reason = 'planar', 'No pose climbs or tilts much. Use spatial if height or slope matters.'
        self.reasons['motion_model'] = reason
        return model

    def _with_frames(self, settings: Settings) -> Settings:
        absolute = self._absolute()
        world = next((p.frame for p in absolute if p.kind != 'gnss' and p.frame), 'map')
        odom = self._odom if self._odom not in (world, self._base) else f'{self._base}_odom'
        settings = replace(settings, map_frame=world, odom_frame=odom, base_link_frame=self._base)
        recorded = self._survey.links.get(self._base, ('',))[0] == odom
        self.reasons['base_link_frame'] = "The robot's own frame, going by the messages and TF."
        if not absolute:
            self.reasons['world_frame'] = 'No input gives absolute fixes, so the estimate drifts but never jumps.'
            if recorded:
                self.reasons['publish_tf'] = f'The bag has {odom} → {self._base}: switch that broadcaster off.'
            return replace(settings, world_frame=odom)
        self.reasons['world_frame'] = f'{absolute[0].topic} gives absolute fixes, which may make the estimate jump.'
        if recorded:
            self.reasons['publish_tf'] = (
                f'Broadcasts {world} → {odom}; {odom} → {self._base} is left to its broadcaster.'
            )
        elif len(absolute) < len(self._sensors):
            self.reasons['publish_odom_frame'] = (
                f'Nothing in the bag broadcasts {odom} → {self._base}, so this node does.'
            )
            settings = replace(settings, publish_odom_frame=True)
        else:
            self.reasons['publish_tf'] = f'There is no odometry, and so no {odom} frame to correct.'
            settings = replace(settings, publish_tf=False)
        return replace(settings, world_frame=world)

    def _with_datum(self, settings: Settings) -> Settings:
        receivers = self._candidates('gnss')
        if not receivers:
            return settings
        first = selection.good_fixes(receivers[0])[:9]
        latitude, longitude, altitude = (sorted(column)[len(first) // 2] for column in zip(*first, strict=True))
        self.reasons['datum'] = (
            'Latitude, longitude and altitude of the first fixes, so that the map stays put. If you have a map, '
            'waypoints or a truth with an origin of their own, give that one instead.'
        )
        return replace(settings, datum=(round(latitude, 7), round(longitude, 7), round(altitude, 2)))

    def _with_history(self, settings: Settings) -> Settings:
        delays = {p.topic: p.delays() for p in self._candidates('odometry', 'twist', 'imu', 'pose', 'gnss')}
        soonest = min(float(np.median(seconds)) for seconds in delays.values())
        lag, topic = max((float(np.percentile(seconds, 99)) - soonest, topic) for topic, seconds in delays.items())
        if not 0.8 * settings.history_length < lag < _LONGEST_HISTORY:
            return settings
        self.reasons['history_length'] = f'{topic} arrives up to {lag:.1f} s after the other inputs.'
        return replace(settings, history_length=float(math.ceil(1.25 * lag)))
