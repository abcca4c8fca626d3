"""Puts the inputs together: frames, motion model and datum, as a commented parameter file."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from rolf_ros import config
from rolf_ros.config.review import observed_axes
from rolf_ros.config.values import shown
from rolf_ros.config.writing import comment
from rolf_ros.core.records import SECOND
from rolf_ros.core.sensors import listed
from rolf_ros.core.sensors.delays import LOCALISER_DELAY, plausible_delay
from rolf_ros.errors import InputError
from rolf_ros.maths.geometry import ZERO
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.init import aids, gyros, inputs, landmarks, others, plugins, selection
from rolf_ros.offline.init.course import Course
from rolf_ros.offline.init.survey import Profile, Survey, namespaces, survey
from rolf_ros.schema import Sensor, Settings

_KINDS = ('odometry', 'twist', 'imu', 'pose', 'gnss', 'velocity', 'heading', 'pressure', plugins.MODEL)
_COMMENT_WIDTH = 108


def propose(bag: Bag, namespace: str | None = None) -> str:
    """The text of a parameter file for the robot in `namespace`, or for the bag's first robot."""
    robots = namespaces(bag)
    space = f'/{namespace.strip("/")}'.rstrip('/') if namespace is not None else next(iter(robots), '')
    has_others = any(robot != space for robot in robots)
    alone = namespace is not None or has_others

    def is_wanted(name: str) -> bool:
        return name.startswith(f'{space}/') or not alone

    found = survey(bag, is_wanted)
    plugins.add_profiles(bag, found, is_wanted)
    proposal = _soundest(found)
    settings = proposal.settings
    left_out = [f'Left out {shown(topic)}: {reason}.' for topic, reason in proposal.left_out.items()]
    surveyed = {*found.trees, *(profile.topic for profile in found.profiles)}
    elsewhere = f'it is not under {shown(space)}'
    unread = {
        name: others.reason(name, topic) if is_wanted(name) or name == '/clock' else elsewhere
        for name, topic in bag.topics.items()
        if name not in surveyed
    }
    left_out += others.grouped(unread)
    if trees := [name for name in found.trees if name not in proposal.left_out]:
        left_out.append(f'The frames come from {others.listed(trees)}.')
    if not settings.sensors:
        under = f' under {space}' if alone else ''
        raise InputError(f'{bag.path}: no topic{under} can be an input. {" ".join(left_out)}')
    if proposal.doubts:
        topics = ', '.join(shown(sensor.topic) for sensor in settings.sensors.values())
        cause = f'{bag.path}: no filter can work with {topics} alone: {shown(proposal.doubts[0])}.'
        raise InputError(' '.join([cause, *left_out]))
    header = [f'A starting point for {shown(str(bag.path))}, from `rolf init`. Check it against your robot.']
    if has_others:
        header.append(f'This is for {shown(space or "/")}; --namespace chooses among {", ".join(map(shown, robots))}.')
    comments = {'': [*header, *left_out], **{key: [text] for key, text in proposal.reasons.items()}}
    node = f'{space}/rolf' if space else 'rolf'
    text = config.to_yaml(settings, node, comments={key: _wrapped(lines) for key, lines in comments.items()})
    return text + ''.join(f'{line}\n' for line in comment(proposal.to_survey(), '    '))


def _soundest(found: Survey) -> '_Proposal':
    """With the fullest motion model that `rolf check` has nothing against; failing that, the planar one."""
    receivers = [profile for profile in found.profiles if profile.kind == 'gnss']
    has_fixes = any(map(selection.good_fixes, receivers))
    for profile in found.profiles:
        profile.beside_fixes = has_fixes
        if profile.kind == 'twist' and profile.plugin != 'dvl' and selection.from_receiver(profile):
            profile.kind = 'velocity'
        elif profile.samples and selection.is_receivers_heading(profile, receivers):
            profile.kind = 'heading'
    proposals = (_Proposal(found, model) for model in ('spatial', 'planar', 'point'))
    return next((each for each in proposals if not each.doubts), None) or _Proposal(found, 'planar')


def _wrapped(paragraphs: Iterable[str]) -> str:
    return '\n'.join(textwrap.fill(text, _COMMENT_WIDTH, break_long_words=False) for text in paragraphs)


class _Proposal:
    """The file for a bag, with no fuller a motion model than `fullest`."""

    def __init__(self, found: Survey, fullest: str) -> None:
        self._survey, self._fullest = found, fullest
        self.reasons: dict[str, str] = {}  # by parameter
        self.left_out = {p.topic: reason for p in found.profiles if (reason := selection.objection(p))}
        self._sensors: dict[str, Sensor] = {}
        odometry = [
            p for p in self._candidates('odometry') if not (selection.is_world(p.frame) or self._names_sensor(p))
        ]
        self._wheels = odometry[0] if odometry else None
        self._odom = (self._wheels.frame if self._wheels else '') or 'odom'
        self._base = self._base_frame()
        self._course = Course(next(iter(self._candidates('gnss')), None))
        self._own_maps: list[Profile] = []
        self._unsurveyed = self._landmarks()
        self.settings = self._settings()
        self.doubts = config.doubts(self.settings)

    def to_survey(self) -> str:
        """The lines for anchors and tags, which are of use once their places are filled in."""
        if not self._unsurveyed:
            return ''
        advice = 'To fuse these too, give each surveyed place in metres, and take the `# ` off the lines below.'
        if self.settings.world != self.settings.map_frame:
            advice += f' Set `world_frame: {self.settings.map_frame}` as well.'
        names = [self._name(each.topic, each.kind) for each in self._unsurveyed]
        return '\n'.join([_wrapped([advice]), *landmarks.lines(self._unsurveyed, names)])

    def _settings(self) -> Settings:
        self._leave_out_other_frames()
        self._leave_out_repeated_gyros()
        self._leave_out_repeats()
        climb = self._climb()
        for profile in self._candidates(*_KINDS):
            self._add(profile, bool(climb) and self._fullest == 'spatial')
        if not self._sensors:
            return Settings()
        settings = Settings(motion_model=self._motion_model(climb), sensors=self._sensors)
        return self._with_history(self._with_datum(self._with_frames(self._with_heading(settings))))

    def _landmarks(self) -> list[landmarks.Unsurveyed]:
        found = []
        for p in self._candidates('range'):
            if not p.plugin and (objection := landmarks.range_objection(p, self._survey, self._base)):
                self.left_out[p.topic] = objection
            else:
                found.append(landmarks.of_ranges(p, self._survey, self._base))
        found += [
            landmarks.Unsurveyed(p.kind, p.topic, sorted(p.frames), p.plugin) for p in self._candidates('landmark')
        ]
        found += landmarks.sightings(self._survey, self._base)
        for kind, topic, names, plugin, _ in found:
            listed = ', '.join(map(shown, names[:5])) + ' and others' * (len(names) > 5)
            self.left_out[topic] = f'as a {plugin or kind} input it needs `landmarks`, the surveyed places of {listed}'
        return found

    def _climb(self) -> str:
        """What shows that the robot leaves the plane, if anything does. A robot on wheels is not taken to fly."""
        if any(inputs.leaves_the_plane(p) for p in self._candidates('pose', 'odometry')):
            return 'The poses climb or tilt'
        if any(map(aids.in_water, self._candidates('pressure'))):
            return 'The robot is under water'
        if not self._wheels and any(map(aids.climbs, self._candidates('pressure'))):
            return 'The pressure shows a climb'
        if not self._wheels and any(map(plugins.shows_a_climb, self._candidates(plugins.MODEL))):
            return 'The altimeter shows a climb'
        return ''

    def _candidates(self, *kinds: str) -> list[Profile]:
        """Those not left out so far; of each kind, the likeliest first."""
        found = [p for p in self._survey.profiles if p.kind in kinds and p.topic not in self.left_out]
        raw = 'wheels?|encoders?|controller|raw|unfiltered'
        return sorted(found, key=lambda p: (kinds.index(p.kind), not selection.named(raw, p.topic), -p.count))

    def _names_sensor(self, odometry: Profile) -> bool:
        """Whether its header names the sensor, as Water Linked's does, and not the frame that drifts."""
        frame = odometry.frame
        is_link = frame in self._survey.links or selection.named('link|dvl', frame)
        is_fixed = selection.named('odom', frame) or selection.is_world(frame)
        return is_link and not is_fixed and not odometry.child_frame

    def _drifts(self, frame: str) -> bool:
        return frame == self._odom or selection.named('odom', frame)

    def _absolute(self) -> list[Profile]:
        """The first is the one whose frame is the world's."""
        found = [
            p
            for p in self._candidates('gnss', 'pose', 'odometry')
            if p.kind == 'gnss' or (selection.is_world(p.frame) if p.kind == 'odometry' else not self._drifts(p.frame))
        ]
        return sorted(found, key=lambda p: (p.kind != 'gnss', p.kind != 'gnss' and not selection.is_world(p.frame)))

    def _base_frame(self) -> str:
        """The top of the robot's own part of the TF tree."""
        frames = [self._wheels.child_frame] if self._wheels else []
        frames += [p.frame for p in self._candidates('twist') if p.plugin != 'dvl']  # that one is upside down
        frames += [  # an IMU that lies on its side cannot stand for the robot
            p.frame
            for p in self._candidates('imu')
            if p.frame in self._survey.links or inputs.upright_mount(p) in (None, ZERO)
        ]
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
        logs = {p.frame for p in self._candidates('odometry') if self._names_sensor(p)}
        for p in self._candidates('pose'):
            if p.frame in logs:
                self.left_out[p.topic] = f'it is the dead reckoning of the sensor in {p.frame}'
            elif p.frame and self._mounted(p.frame):
                self.left_out[p.topic] = f'its frame {p.frame} moves with the robot, so it locates something else'
        for p in self._candidates('odometry', 'twist'):
            if not self._mounted(frame := self._moving_part(p)):
                self.left_out[p.topic] = f'TF does not say where {frame} is on {self._base}'
        absolute = self._absolute()
        for p in absolute[1:]:
            first = absolute[0]
            if p.kind == 'gnss' or (first.kind != 'gnss' and p.frame == first.frame):
                continue
            if first.kind == 'gnss' and (selection.from_receiver(p) or selection.named('utm|enu', p.frame)):
                self.left_out[p.topic] = f'it may be the same sensor as {first.topic}, counted twice'
            elif inputs.has_heading(p):
                self._own_maps.append(p)
            else:
                self.left_out[p.topic] = f'its frame {p.frame} may not agree with that of {first.topic}'

    def _leave_out_repeated_gyros(self) -> None:
        """Of one gyro's topics, the first is kept that has rates and whose mounting is known."""
        imus = sorted(self._candidates('imu'), key=lambda p: (not p.rates, not self._mounted(p.frame)))
        kept: list[Profile] = []
        for p in imus:
            if first := next((each for each in kept if gyros.is_same_imu(each, p)), None):
                self.left_out[p.topic] = f'it may be the same sensor as {first.topic}, counted twice'
            elif not p.rates and imus[0].rates:
                self.left_out[p.topic] = f'its angular velocity is always zero, unlike that of {imus[0].topic}'
            else:
                kept.append(p)

    def _leave_out_repeats(self) -> None:
        """One sensor is often recorded twice, raw and processed, and must not count twice."""
        relative = [p for p in self._candidates('odometry', 'twist', 'pose') if p not in self._absolute()]
        sources: list[tuple[list[Profile], Callable[[Profile], str]]] = [
            (self._candidates(plugins.MODEL), lambda p: f'{p.plugin} {p.frame}'),
            *((self._candidates(kind), lambda p: p.frame) for kind in ('gnss', 'velocity', 'pressure')),
            ([p for p in self._candidates('heading') if self._is_of_use(p)], lambda p: p.frame),
            (
                sorted(relative, key=lambda p: p.plugin != 'dvl'),  # only that message says when the bottom is lost
                self._moving_part,
            ),
        ]
        for profiles, origin in sources:
            first: dict[str, Profile] = {}
            for p in profiles:
                if first.setdefault(origin(p), p) is not p:
                    self.left_out[p.topic] = f'it may be the same sensor as {first[origin(p)].topic}, counted twice'
        poses = [p for p in self._absolute() if p.kind != 'gnss']
        for p in poses:
            noisiest = max((other for other in poses if other.frame == p.frame), key=Profile.jitter)
            stated = math.sqrt(max(inputs.pose_variances(p)[0], 0.0))
            if p.jitter() < 0.2 * min(stated, noisiest.jitter()):
                self.left_out[p.topic] = f'it is far smoother than it claims, so it may be {noisiest.topic} filtered'

    def _moving_part(self, profile: Profile) -> str:
        if profile.kind == 'odometry' and not self._names_sensor(profile):
            return profile.child_frame or self._base
        return (profile.kind != 'pose' and profile.frame) or self._base

    def _add(self, profile: Profile, spatial: bool) -> None:
        choice = self._choice(profile, spatial)
        if choice is None:
            self.left_out[profile.topic] = f'neither TF nor gravity shows how {profile.frame} is mounted; give `mount`'
        elif isinstance(choice, str):
            self.left_out[profile.topic] = choice
        elif not choice.sensor.fuse:
            self.left_out[profile.topic] = 'its covariance says that nothing of use is measured'
        else:
            name = self._name(profile.topic, profile.kind)
            self._sensors[name] = replace(choice.sensor, plugin=profile.plugin)
            facts = f'{profile.count} messages at {profile.rate:.3g} Hz, in {profile.frame or "no frame"}.'
            self.reasons[f'sensors.{name}'] = ' '.join([facts, *choice.reasons])

    def _name(self, topic: str, kind: str) -> str:
        name = re.sub(r'\W+', '_', topic, flags=re.ASCII).strip('_')[-60:] or kind
        while name in self._sensors:
            name += '_'
        return name

    def _is_of_use(self, profile: Profile) -> bool:
        return isinstance(self._choice(profile, spatial=False), inputs.Choice)

    def _choice(self, profile: Profile, spatial: bool) -> inputs.Choice | str | None:
        if profile.kind == plugins.MODEL:
            return plugins.choice(profile, spatial, self._mounted(profile.frame))
        if profile.kind == 'heading':
            return aids.heading(profile, self._course)
        if profile.kind == 'velocity':
            return aids.receiver_velocity(profile, spatial, self._course)
        if profile.kind == 'pressure':
            return aids.pressure(profile, spatial)
        if profile.kind == 'imu':
            return inputs.inertial(profile, spatial, self._survey.rotation(profile.frame, self._base))
        if profile.kind == 'gnss':
            return inputs.fixes(profile, spatial, self._mounted(profile.frame))
        if profile in self._absolute():
            return inputs.poses(profile, spatial, drifting=False, own_origin=profile in self._own_maps)
        if inputs.gives_velocity(profile) and not inputs.has_twist_in_world_axes(profile):
            imus = [p for p in self._candidates('imu') if self._is_of_use(p)]
            within = next((p.topic for p in imus if gyros.copies_rate(profile, p)), '')
            return inputs.velocities(profile, spatial, has_gyro=bool(imus), gyro_within=within)
        return inputs.poses(profile, spatial, drifting=True)

    def _motion_model(self, climb: str) -> str:
        no_heading = all(s.world_axes or all(e.startswith('position') for e in s.fuse) for s in self._sensors.values())
        if climb and self._fullest == 'spatial':
            model, reason = 'spatial', f'{climb}.'
        elif self._fullest == 'point' or (no_heading and not self._has_baseline()):
            model, reason = 'point', 'No input tells of the heading, so there is none to estimate.'
        else:
            model, reason = (
                'planar',
                '' if climb else 'Nothing shows a climb or a tilt. Use spatial if height or slope matters.',
            )
        if climb and model != 'spatial':
            reason += f' {climb}, but the inputs do not give the height and the whole attitude that spatial needs.'
        self.reasons['motion_model'] = reason.strip()
        return model

    def _has_baseline(self) -> bool:
        return sum(bool(p.frame) and self._mounted(p.frame) for p in self._candidates('gnss')) > 1

    def _with_heading(self, settings: Settings) -> Settings:
        """Fixes with no heading beside them need something that ties the heading to their track."""
        fixes = [name for name, s in settings.sensors.items() if listed.may_give_fixes(s) and not s.may_be_increments]
        if settings.motion_model == 'point' or not fixes or 5 in listed.absolute_axes(settings):
            return settings
        spare = [name for name in fixes[1:] if not settings.sensors[name].own_origin]
        alone = replace(settings, sensors={name: s for name, s in settings.sensors.items() if name not in spare})
        turns = any(observed_axes(s) & {'orientation.z', 'angular_velocity.z'} for s in settings.sensors.values())
        if self._has_baseline():
            self.reasons[f'sensors.{fixes[0]}'] += ' With the other antenna it gives the heading, even at rest.'
        elif turns and listed.can_find_heading(alone):
            self.reasons[f'sensors.{fixes[0]}'] += ' The heading is found once the robot moves.'
        elif settings.motion_model == 'planar':
            self.reasons['nonholonomic'] = (
                f'Assumed, since nothing else can give the heading: the robot moves along the x axis of {self._base}, '
                'mostly forwards, as a car or a mower does. If it can move sideways, leave this out, and add a heading '
                'input or use `motion_model: point`.'
            )
            return replace(settings, nonholonomic=True)
        return settings

    def _with_frames(self, settings: Settings) -> Settings:
        absolute = self._absolute()
        world = next((p.frame for p in absolute if p.kind != 'gnss' and p.frame and p not in self._own_maps), 'map')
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
            if not any(map(listed.gives_travel, self._sensors.values())):
                self.reasons['publish_odom_frame'] += f" With no odometry, {odom} does not show the robot's travel."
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
        """Only where the default does not reach. A limit holds for all inputs, so it must suit the latest."""
        profiles = {profile.topic: profile.delays() for profile in self._candidates(*_KINDS)}
        soonest = min(float(np.median(seconds)) for seconds in profiles.values())
        lags = {topic: float(np.percentile(seconds, 99)) - soonest for topic, seconds in profiles.items()}
        lags = {topic: lag for topic, lag in lags.items() if lag < LOCALISER_DELAY / SECOND}  # else a clock is off
        reach = {sensor.topic: plausible_delay(sensor) / SECOND for sensor in settings.sensors.values()}
        late = [topic for topic, lag in lags.items() if lag > 0.8 * reach.get(topic, math.inf)]
        if not late:
            return settings
        self.reasons['history_length'] = f'{late[0]} arrives up to {lags[late[0]]:.1f} s after the other inputs.'
        return replace(settings, history_length=float(math.ceil(1.25 * max(lags.values()))))
