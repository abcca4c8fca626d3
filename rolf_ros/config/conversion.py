"""Turns robot_localization's outdoor set-up, two filters and navsat_transform_node, into one native node."""

from dataclasses import replace

from rolf_ros.config import rules
from rolf_ros.config.loading import Loaded, load_section
from rolf_ros.config.navsat import Navsat
from rolf_ros.config.review import fused_axes, is_fix
from rolf_ros.config.robot_localization import NAVSAT_KEYS, selection
from rolf_ros.config.sections import ParameterFile, Section
from rolf_ros.config.values import BadParameter
from rolf_ros.errors import InputError
from rolf_ros.schema import QUANTITIES, Sensor, Settings, Vector

FIX_TOPIC = 'gps/fix'
_CARRIED_OVER = {*NAVSAT_KEYS, 'datum', 'use_local_cartesian', 'use_sim_time'}  # navsat's keys


def navsat_section(file: ParameterFile) -> Section | None:
    found = [
        section
        for section in file.sections
        if not section.is_filter and ('navsat' in section.key or section.values.keys() & NAVSAT_KEYS)
    ]
    return found[0] if len(found) == 1 else None


def merge_dual(file: ParameterFile) -> tuple[Loaded, list[str]] | None:
    """The one node, with what was assumed and dropped. None unless the file holds exactly that set-up."""
    navsat = navsat_section(file)
    if navsat is None or len(file.filters) != 2:
        return None
    local, world = sorted(
        (load_section(file, section.key) for section in file.filters),
        key=lambda loaded: loaded.settings.world == loaded.settings.map_frame,
    )
    a, b = local.settings, world.settings
    if (a.world, a.base_link_frame, local.namespace) != (b.odom_frame, b.base_link_frame, world.namespace):
        return None
    if b.world != b.map_frame:
        return None
    try:
        merger = _Merger(local, world, navsat)
        settings = rules.checked(replace(merger.settings(), native_form=True))
    except BadParameter as error:
        raise InputError(f'{file.path}: {navsat.key}: {error}') from None
    prefix, slash, _ = world.node.rpartition('/')
    warnings = tuple(dict.fromkeys(local.warnings + world.warnings))
    merged = replace(world, settings=settings, warnings=warnings, node=f'{prefix}{slash}rolf', robot_localization=False)
    return merged, merger.remarks


def _without(sensor: Sensor, *dropped: str) -> Sensor:
    kept = fused_axes(sensor).difference(dropped)
    return replace(sensor, fuse=selection([f'{q}.{a}' in kept for q in QUANTITIES for a in 'xyz'], QUANTITIES))


class _Merger:
    def __init__(self, local: Loaded, world: Loaded, navsat: Section) -> None:
        self._local, self._world = local, world
        self._navsat = Navsat(navsat)
        self.remarks = [f'One node replaces {local.node}, {world.node} and {navsat.key}.']

    def settings(self) -> Settings:
        local, world = self._local.settings, self._world.settings
        sensors = self._sensors()
        datum = self._datum()
        map_yaw = self._map_yaw()
        self._compare_maps()
        self._assumed(
            f'the map estimate is read from odometry/filtered and the odom estimate from odometry/local, both at '
            f'{max(local.frequency, world.frequency):g} Hz'
        )
        if not local.publish_tf:
            self._assumed(
                f'another node broadcasts odom→base, as {self._local.node} did not; there is no odometry/local'
            )
        if world.publish_tf and not world.transform_time_offset:
            self._assumed('map→odom should be post-dated by the native default; transform_time_offset was 0')
        if world.start.position is not None:
            self._dropped('the pose in initial_state, since the fixes place the robot')
        if local.motion_model != world.motion_model:
            lost = ', and with it z, roll and pitch' if local.motion_model == 'spatial' else ''
            self._dropped(f'the {local.motion_model} model of {self._local.node}{lost}')
        self._dropped(f'the noise, timing, start and control settings of {self._local.node}')
        if unused := sorted(self._navsat.values.keys() - _CARRIED_OVER):
            self._dropped(f"navsat's {', '.join(unused)}; no utm frame is broadcast")
        return replace(
            world,
            frequency=max(local.frequency, world.frequency),
            publish_odom_frame=local.publish_tf,
            publish_tf=world.publish_tf or local.publish_tf,
            publish_acceleration=local.publish_acceleration or world.publish_acceleration,
            transform_time_offset=world.transform_time_offset or None,
            start=replace(world.start, position=None, orientation=None),
            start_variance=replace(world.start_variance, position=None, orientation=None),
            datum=datum,
            map_yaw=map_yaw,
            sensors=sensors,
            landmarks={**local.landmarks, **world.landmarks},
        )

    def _sensors(self) -> dict[str, Sensor]:
        local, world = self._local.settings.sensors, dict(self._world.settings.sensors)
        if self._local.settings.publish_tf and not self._world.settings.publish_tf:
            self._assumed(f'map→odom is wanted, though {self._world.node} did not broadcast it')
        replaced = self._navsat_output()
        receiver = self._receiver(replaced, world.pop(replaced))
        for name, sensor in local.items():
            twin = next((other for other in world.values() if other.topic == sensor.topic), None)
            if twin is None:
                world[f'local_{name}'] = sensor
                self._assumed(f'{sensor.topic}, which only {self._local.node} fused, is good for the map too')
            elif lost := sorted(fused_axes(sensor) - fused_axes(twin)):
                self._dropped(f'{", ".join(lost)} of {sensor.topic}, which only {self._local.node} fused')
        return {**{name: self._in_true_map(name, sensor) for name, sensor in world.items()}, 'gnss': receiver}

    def _navsat_output(self) -> str:
        local_topics = {sensor.topic for sensor in self._local.settings.sensors.values()}
        candidates = {
            name: sensor
            for name, sensor in self._world.settings.sensors.items()
            if sensor.type == 'odometry' and 'position.x' in fused_axes(sensor) and sensor.topic not in local_topics
        }
        named = [name for name, sensor in candidates.items() if sensor.topic.endswith('odometry/gps')]
        found = named or [name for name, sensor in candidates.items() if is_fix(sensor)]
        if len(found) != 1:
            raise BadParameter(
                'odometry/gps',
                f'cannot tell which input of {self._world.node} is this output; name its topic odometry/gps, or '
                'convert each filter alone with --node',
            )
        return found[0]

    def _receiver(self, name: str, old: Sensor) -> Sensor:
        self._assumed(
            f'{name} ({old.topic}) was the output of navsat, and the receiver publishes NavSatFix on {FIX_TOPIC}; if '
            'your launch file remaps that topic, change it below'
        )
        if old.differential or old.relative:
            self._dropped(f'differential and relative on {name}; the fixes are absolute')
        height = 'position.z' in fused_axes(old) and not self._navsat.flag('zero_altitude')
        if height and self._world.settings.motion_model == 'spatial':
            self._assumed("z is the height above the datum's altitude")
        elif 'position.z' in fused_axes(old) and not height:
            self._dropped(
                f"position.z of {name}, which navsat's zero_altitude held at 0; fuse the receiver's position.z for the "
                'real height, or use `motion_model: planar` to stay at 0'
            )
        if rest := sorted(axis for axis in fused_axes(old) if not axis.startswith('position')):
            self._dropped(f'{", ".join(rest)} of {name}, which a fix does not have')
        receiver = Sensor('gnss', FIX_TOPIC, ('position',) if height else ('position.x', 'position.y'), old.enabled)
        return replace(receiver, variance=old.variance, rejection_threshold=old.rejection_threshold)

    def _in_true_map(self, name: str, sensor: Sensor) -> Sensor:
        """navsat turned the fixes to fit the filter's frame. Now the frame is fixed, and the other inputs must fit."""
        axes = fused_axes(sensor)
        if sensor.differential or sensor.own_origin or not sensor.axes('pose'):
            return sensor
        if sensor.type == 'odometry' and not is_fix(sensor):
            self._assumed(f'the pose of {name} drifts, so it is fused as increments')
            return replace(sensor, differential=None, relative=False)
        if sensor.type in ('heading', 'pressure'):
            return sensor
        if sensor.type != 'imu':
            self._assumed(f'the poses of {name} are in the map that the datum and map_yaw give')
            return sensor
        if 'orientation.z' not in axes:
            return sensor
        if not sensor.relative:
            return self._as_compass(name, sensor)
        self._dropped(f'the absolute yaw of {name}, whose zero is not true east; driving finds the heading')
        if 'angular_velocity.z' in axes:
            return _without(sensor, 'orientation.z')
        return replace(sensor, differential=True, relative=False)

    def _as_compass(self, name: str, imu: Sensor) -> Sensor:
        """navsat corrected the yaw for itself alone. The filter took it as it came, for the yaw in the map."""
        offset, datum_yaw = self._navsat.compass_correction(), self._navsat.datum_yaw()
        corrected = f', plus its yaw_offset of {offset:g},' if offset else ''
        self._assumed(
            f'the yaw of {name}{corrected} is 0 facing true east; if not, fuse its angular_velocity.z instead'
        )
        if datum_yaw:
            self._differs(
                f"the heading from {name} is less by the datum's yaw ({datum_yaw:g}), which the old filter left out; "
                "if its yaw was 0 along the map's x axis, set its yaw_offset to map_yaw"
            )
        return replace(imu, yaw_offset=offset)

    def _datum(self) -> Vector | None:
        if place := self._navsat.datum():
            self._assumed(
                "the datum's altitude is 0 m, as navsat took it. Our third entry is that altitude, and not a yaw; for "
                "a z near 0 give the site's, which changes no x or y"
            )
            return *place, 0.0
        if 'datum' in self._navsat.values:
            self._dropped("navsat's datum, which it did not read either, since wait_for_datum is false")
        self._assumed('the map origin is where the first fixes agree; set `datum` to pin it')
        return None

    def _map_yaw(self) -> float:
        yaw = self._navsat.map_yaw(self._world.settings)
        if yaw is None:
            self._differs(
                "the map's x axis now points east. navsat's followed the robot's heading at each start; if that was "
                'always the same, give it as map_yaw, or stored maps and waypoints will be turned'
            )
            return 0.0
        self.remarks.append(f"Kept: the direction of the map's axes. {self._navsat.sum_of_angles()}.")
        return yaw

    def _compare_maps(self) -> None:
        for difference in self._navsat.differences():
            self._differs(difference)

    def _differs(self, text: str) -> None:
        self.remarks.append(f'Differs: {text}.')

    def _assumed(self, text: str) -> None:
        self.remarks.append(f'Assumed: {text}.')

    def _dropped(self, text: str) -> None:
        self.remarks.append(f'Dropped: {text}.')
