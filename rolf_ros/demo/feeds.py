"""What the simulator publishes, and when: endless streams of messages on a clock that starts at zero."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from rolf_ros.config import to_yaml
from rolf_ros.core.records import SECOND
from rolf_ros.demo.options import TARGET, Options, Stage
from rolf_ros.maths.geometry import NO_ROTATION
from rolf_ros.messages.drawings import Marker
from rolf_ros.messages.types import Odometry, Pose, Range, SensorMessage
from rolf_ros.schema import Settings
from rolf_ros.sim.robot import SCENARIOS, START, Fault, Run, simulate
from rolf_ros.sim.robot.stream import BASE, MAP, ODOM, UNMEASURED, diagonal
from rolf_ros.sim.target import Sample, Target
from rolf_ros.view import robot, style
from rolf_ros.view.pen import Pen

FIXES, ODOMETRY, TRUTH = 'sim/pose', 'sim/odom', 'sim/truth'
ROBOT_PERIOD = 0.01  # s
TRUTH_STRIDE = 10  # a robot's truth is published at 20 Hz
EXACT = (0.0,) * 36


class Event(NamedTuple):
    due: int  # ns
    topic: str
    content: SensorMessage | str  # text, with no topic, is for the log


class Feed(NamedTuple):
    period: float  # how often to look for events that are due, s
    topics: dict[str, str]  # the kind of sensor on each
    events: Iterator[Event]


def make_feed(options: Callable[[], Options]) -> Feed:
    """`options` is asked again at each step of the target, so that its faults can change."""
    first = options()
    if first.stage.scenario == TARGET:
        topics = {TRUTH: 'odometry', ODOMETRY: 'odometry', FIXES: 'pose'}
        return Feed(1 / first.target.rate, topics, _target_events(options))
    scenario = SCENARIOS[first.stage.scenario](first.target.seed)
    run = simulate(scenario, first.target.seed)
    topics = {TRUTH: 'odometry'} | {sensor.topic: sensor.type for sensor in run.settings.sensors.values()}
    return Feed(ROBOT_PERIOD, topics, _repeated(_robot_events(run, first.stage)))


def shifted(message: Any, offset: int) -> Any:
    if isinstance(message, list):
        return [shifted(transform, offset) for transform in message]
    return message._replace(stamp=message.stamp + offset)


def true_arrow(truth: Odometry, stage: Stage) -> Marker:
    """The target has no heading, so its arrow shows its motion."""
    x, y, z, qx, qy, qz, qw = truth.pose
    rotation = robot.along(truth.twist) if stage.scenario == TARGET else (qx, qy, qz, qw)
    pen = Pen('truth', truth.frame, stage.view_width)
    pen.arrow(robot.LIFT / 2, style.GREY)
    return pen.markers[0]._replace(position=(x, y, z), rotation=rotation)


def _target_events(options: Callable[[], Options]) -> Iterator[Event]:
    target = Target(options().target)
    for step in itertools.count(1):
        now = options()
        target.settings = now.target
        yield from _target_step(target.step(), step * round(SECOND / now.target.rate), now)


def _target_step(sample: Sample, stamp: int, options: Options) -> Iterator[Event]:
    """The target has no heading, so its own axes are the world's."""

    def pose(position: tuple[float, float]) -> tuple[float, ...]:
        return (*position, 0.0, *NO_ROTATION)

    def twist(velocity: tuple[float, float]) -> tuple[float, ...]:
        return (*velocity, 0.0, 0.0, 0.0, 0.0)

    def planar(variance: float) -> tuple[float, ...]:
        return diagonal([variance] * 2 + [UNMEASURED] * 4)

    stage, target = options
    world, base = stage.map_frame, stage.base_link_frame
    no_pose = pose((0.0, 0.0)), planar(UNMEASURED)
    reading = twist(sample.velocity_reading), planar(target.velocity_variance)
    yield Event(stamp, TRUTH, Odometry(stamp, world, base, pose(sample.position), EXACT, twist(sample.velocity), EXACT))
    yield Event(stamp, ODOMETRY, Odometry(stamp, stage.odom_frame, base, *no_pose, *reading))
    yield Event(stamp, FIXES, Pose(stamp, world, pose(sample.fix), planar(target.fix_variance)))
    if sample.shock:
        yield Event(stamp, '', 'the target is shoved')
    if sample.jump:
        yield Event(stamp, '', 'the target jumps')


def _robot_events(run: Run, stage: Stage) -> list[Event]:
    start = round(START * SECOND)
    events = [
        Event(arrival - start, run.settings.sensors[sensor].topic, _in_frames(shifted(message, -start), stage))
        for arrival, sensor, message in run.messages
    ]
    for (time, *pose), twist in zip(
        run.truth[::TRUTH_STRIDE].tolist(), run.twist[::TRUTH_STRIDE].tolist(), strict=True
    ):
        stamp = round(time * SECOND) - start
        truth = Odometry(stamp, stage.map_frame, stage.base_link_frame, pose, EXACT, twist, EXACT)
        events.append(Event(stamp, TRUTH, truth))
    for fault in run.faults:
        if fault.kind not in ('spike', 'misread'):
            events.append(Event(round(fault.start * SECOND) - start, '', _told(fault)))
    if run.settings.landmarks:
        events.append(Event(0, '', _with_landmarks(run.settings, stage)))
    events.sort(key=lambda event: event.due)
    return [*events, Event(events[-1].due, '', 'the run is over, and the robot is carried back to its start')]


def _in_frames(message: Any, stage: Stage) -> SensorMessage:
    """The message with frame names that no real robot has. A landmark keeps its name."""
    if isinstance(message, list):
        return [transform._replace(parent=f'sim_{transform.parent}') for transform in message]
    if isinstance(message, Range):
        return message
    names = {MAP: stage.map_frame, ODOM: stage.odom_frame, BASE: stage.base_link_frame}
    frames = {key: getattr(message, key) for key in ('frame', 'child_frame') if key in message._fields}
    return message._replace(**{key: names.get(name, f'sim_{name}') for key, name in frames.items()})


def _with_landmarks(settings: Settings, stage: Stage) -> str:
    """Each seed has other landmarks, so no shipped file can hold them."""
    frames = {key: getattr(stage, key) for key in ('map_frame', 'odom_frame', 'base_link_frame')}
    return f'this file fits the run:\n{to_yaml(replace(settings, world_frame=stage.map_frame, **frames), "rolf")}'


def _told(fault: Fault) -> str:
    lasting = f' for {fault.end - fault.start:.1f} s' if fault.end > fault.start else ''
    return f'{fault.sensor or "robot"}: {fault.kind}{fault.landmark and f" ({fault.landmark})"}{lasting}'


def _repeated(events: list[Event]) -> Iterator[Event]:
    for offset in itertools.count(0, events[-1].due + round(ROBOT_PERIOD * SECOND)):
        for due, topic, content in events:
            yield Event(due + offset, topic, shifted(content, offset) if topic else content)
