"""Landmarks, and the options of headings, pressures, ranges, sightings and maps with origins of their own."""

import pytest
from support.parameter_files import NATIVE, section

from rolf_ros import config
from rolf_ros.config import review
from rolf_ros.config.sections import ParameterFile
from rolf_ros.errors import InputError
from rolf_ros.schema import Place

INPUTS = {
    'wheels': 'type: odometry, fuse: [linear_velocity, angular_velocity.z]',
    'gyro': 'type: imu, fuse: [angular_velocity.z]',
    'imu': 'type: imu, fuse: [angular_velocity, linear_acceleration]',
    'gnss': 'type: gnss, fuse: [position.x, position.y]',
    'rear': 'type: gnss, fuse: [position.x, position.y]',
    'vel': 'type: twist, fuse: [linear_velocity.x, linear_velocity.y], world_axes: true',
    'compass': 'type: heading, fuse: [orientation.z]',
    'baro': 'type: pressure, fuse: [position], fluid: air',
    'uwb': 'type: range, fuse: [range]',
    'tags': 'type: landmark, fuse: [position, orientation]',
    'slam': 'type: odometry, fuse: [position, orientation], own_origin: true',
}
PLACE = 'landmarks.a.position: [1.0, 2.0, 3.0]\n'


def robot(names, extra=''):
    lines = [f'sensors.{name}: {{topic: {name}, {INPUTS[name]}}}\n' for name in names.split()]
    return section('world_frame: map\n' + ''.join(lines) + PLACE * ('uwb' in names or 'tags' in names) + extra)


@pytest.mark.parametrize(
    ('written', 'name'),
    [
        ('tag36h11:0', 'tag36h11:0'),
        ('7', '7'),
        ('007', '007'),
        ('/dock', 'dock'),
        ('a.1', 'a.1'),
        ('y', 'y'),
        ('hall/position', 'hall/position'),
    ],
)
def test_a_landmark_keeps_its_name_through_a_conversion(load, write, written, name):
    body = f'landmarks:\n  {written}:\n    position: [0.0, 0.0, 0.0]\n    orientation: [0.0, 0.0, 1.5]\n'
    settings = load(robot('tags', body)).settings
    assert settings.landmarks == {'a': Place((1, 2, 3)), name: Place((0, 0, 0), (0, 0, 1.5))}
    text = config.to_yaml(settings, 'rolf')
    assert (load(text).settings, ParameterFile(write(text)).objections) == (settings, [])
    assert config.from_parameters({p.name: p.value for p in config.parameters(settings)}, 'node').settings == settings


def test_a_dotted_name_that_ros_would_misread_is_pointed_out(write):
    text = robot('tags', 'landmarks:\n  b.1: {position: [0, 0, 0]}\n  c: {position: [0, 0, 0]}')
    assert 'ROS misreads the keys after b.1' in config.explain_file(write(text), '/ekf_filter_node')


@pytest.mark.parametrize(
    ('names', 'line', 'cause'),
    [
        ('uwb', 'landmarks.b.orientation: [0, 0, 1]', 'line 6: landmarks.b.position: is missing'),
        ('uwb', 'landmarks.b.position:', 'landmarks.b.position: is missing'),
        ('uwb', 'landmarks: {b: }', 'landmarks.b.position: is missing'),
        (
            'uwb',
            'landmarks.b: [1, 2, 3]',
            'landmarks.b: is a group, which needs keys indented under it, such as position',
        ),
        ('uwb', 'landmarks: [b, c]', 'landmarks: is a group'),
        ('uwb', 'landmarks.b.postion: [1, 2, 3]', 'did you mean landmarks.b.position?'),
        ('uwb', 'landmarks.b.position: {x: 1}', 'landmarks.b.position takes a value or a list'),
        ('uwb', 'landmarks.b.position: [1, 2]', 'has 2 entries, but needs 3'),
        ('uwb', 'landmarks./a.position: [0, 0, 0]', 'a second place'),
        ('uwb', 'landmarks.odom.position: [0, 0, 0]', 'is the odom_frame'),
        ('wheels', 'landmark.b.position: [0, 0, 0]', 'did you mean landmarks'),
        (
            'wheels',
            'sensors.u: {type: range, topic: u, fuse: [range]}',
            'sensors.u.type: a range input needs `landmarks`',
        ),
        ('wheels', 'sensors.u: {type: landmark, topic: u, fuse: [position]}', 'a landmark input needs `landmarks`'),
        ('gnss', 'sensors.gnss.own_origin: true', 'own_origin: applies to type pose or odometry, not to gnss'),
        ('wheels', 'sensors.wheels.own_origin: true', 'own_origin: applies to poses'),
        ('slam', 'sensors.slam.differential: true', 'differential: cannot be true together with `own_origin`'),
        ('slam', 'sensors.slam.relative: true', 'relative: cannot be true together with `own_origin`'),
        ('wheels', 'sensors.wheels.origin.orientation: [0, 0, 1]', 'origin.orientation: pins a map'),
        ('gyro', 'sensors.gyro.world_axes: true', 'world_axes: applies to type twist or odometry'),
        ('slam', 'sensors.slam.world_axes: true', 'world_axes: applies to a linear velocity'),
        ('gyro', 'sensors.gyro.fluid: air', 'fluid: applies to type pressure'),
        ('gyro', 'sensors.gyro.clockwise_from_north: true', 'clockwise_from_north: applies to type heading'),
        ('baro', 'sensors.baro.relative: true', 'relative: does not apply to a pressure'),
        ('baro', 'sensors.baro.fuse: [position.x]', 'choose from position.z; did'),
        ('uwb', 'sensors.uwb.differential: true', 'differential: does not apply to a range'),
        ('tags', 'sensors.tags.relative: true', 'relative: does not apply to a sighting'),
        ('gnss', 'nonholonomic: true\nmotion_model: point', 'nonholonomic: needs a heading'),
    ],
)
def test_refusals_name_key_and_cause(refusal, names, line, cause):
    assert cause in refusal(robot(names, line))


def test_another_nodes_landmarks_are_passed_over(load):
    loaded = load(section('landmarks: {file: tags.csv}', '/**') + section(NATIVE))
    assert loaded.settings.landmarks == {} and 'landmarks.file: ignored' in loaded.warnings[0]


def test_the_position_of_a_pressure_is_its_z(load):
    assert load(robot('baro')).settings.sensors['baro'].fuse == ('position.z',)


def test_a_variance_changes_live_and_a_landmark_does_not(load):
    settings = load(robot('uwb')).settings
    assert config.change(settings, 'sensors.uwb.variance.range', 0.5).sensors['uwb'].variance.range == 0.5
    assert config.change(settings, 'landmarks.a.position', [1, 2, 3]) == settings
    for name, value in (('a.position', [0, 0, 0]), ('a.position', ''), ('b.position', [0, 0, 0])):
        with pytest.raises(InputError, match='cannot change while'):
            config.change(settings, f'landmarks.{name}', value)


@pytest.mark.parametrize(
    ('names', 'extra'),
    [
        ('wheels uwb', ''),
        ('uwb', 'motion_model: point'),
        ('uwb', 'motion_model: spatial'),
        ('imu uwb', 'motion_model: spatial'),
        ('tags', ''),
        ('tags', 'sensors.tags.fuse: [position]\nstatus.max_time_without_fix: 5.0'),
        ('gnss', 'nonholonomic: true'),
        ('gnss gyro vel', 'nonholonomic: true'),
        ('gnss rear', ''),
        ('gnss compass', ''),
        ('imu gnss baro', 'motion_model: spatial'),
        ('wheels gnss slam', 'sensors.slam.differential: false'),
        ('wheels slam', 'world_frame: odom'),
        (
            'wheels',
            'world_frame: odom\nnonholonomic: true\nsensors.wheels.fuse: [linear_velocity.x, angular_velocity.z]',
        ),
    ],
)
def test_a_sound_robot_gets_no_warning(load, names, extra):
    assert config.doubts(load(robot(names, extra)).settings) == []


@pytest.mark.parametrize(
    ('names', 'extra', 'warning'),
    [
        ('wheels uwb', 'world_frame: odom', 'uwb: an absolute fix is fused into the odom frame'),
        ('wheels gnss baro', '', 'baro: selects nothing that the planar model has; use `motion_model: spatial`'),
        ('gnss compass', 'motion_model: point', 'compass: selects nothing that the point model has'),
        ('wheels gnss', 'nonholonomic: true\nrobust.method: ekf', 'nonholonomic has no effect'),
        ('gnss gyro', '', 'nothing can give the heading, so it will stay unknown; set `nonholonomic: true` if'),
        ('gnss gyro vel', '', 'nothing can give the heading'),
        ('gyro uwb', '', 'nothing can give the heading'),
        ('gnss gyro compass', 'sensors.compass.enabled: false', 'nothing can give the heading'),
        ('gnss gyro', 'robust.method: ekf', '`nonholonomic: true` and `robust.method: rolf`'),
        ('wheels gnss', PLACE, 'no input has `type: range`'),
        ('wheels gnss tags', 'sensors.tags.fuse: [orientation]', 'which no landmark has'),
        ('wheels uwb', 'sensors.uwb.variance.bearing: 0.1', 'variance.bearing has no effect'),
    ],
)
def test_settings_that_will_not_work(load, names, extra, warning):
    (found,) = config.doubts(load(robot(names, extra)).settings)
    assert warning in found


@pytest.mark.parametrize('model', ['planar', 'spatial'])
def test_the_point_model_is_suggested_only_where_no_height_is_wanted(load, model):
    found = ' '.join(config.doubts(load(robot('gyro uwb', f'motion_model: {model}')).settings))
    assert 'nothing can give the heading' in found
    assert ('motion_model: point' in found) == (model == 'planar')


def test_a_gyro_on_its_side_is_judged_by_its_mount_or_noted(load):
    def settings(extra):
        return load(
            robot('gyro', f'world_frame: odom\nsensors.v: {{type: twist, topic: v, fuse: linear_velocity}}\n{extra}')
        ).settings

    about_y, rolled = 'sensors.gyro.fuse: [angular_velocity.y]\n', 'sensors.gyro.mount.orientation: [1.57, 0.0, 0.0]'
    assert config.doubts(settings(about_y + rolled)) == review.notes(settings(about_y + rolled)) == []
    assert 'the heading has no source' in config.doubts(settings(rolled))[0]
    assert config.doubts(settings(about_y)) == [] and 'only if TF has' in review.notes(settings(about_y))[0]


def test_an_unset_fluid_is_noted(load):
    assert review.notes(load(robot('baro')).settings) == []
    assert 'baro has no `fluid`' in review.notes(load(robot('baro', "sensors.baro.fluid: ''")).settings)[0]


def test_each_kind_is_described(load):
    settings = load(robot('vel baro uwb slam', 'motion_model: spatial')).settings
    assert [line.partition(' (')[2] for line in config.describe(settings)] == [
        "velocity in the world's axes)",
        'in air)',
        '1 surveyed place)',
        'in a map of its own, whose origin is estimated)',
    ]
