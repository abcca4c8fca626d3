"""From the globe to the map and back, through the real node."""

import math

import pytest
from geometry_msgs.msg import Point, Quaternion
from sensor_msgs.msg import NavSatFix as FixMessage
from std_srvs.srv import Empty
from support.player import at, diagonal, distance, start, wheels

from rolf_ros.fusion.geodesy import Datum
from rolf_ros.messages.types import NavSatFix

peer = pytest.importorskip('robot_localization.srv', reason="needs robot_localization's service types")
geographic = pytest.importorskip('geographic_msgs.msg')

PLACE = (-33.8568, 151.2153, 1600.0)
SENSORS = {
    'wheels': {'type': 'odometry', 'topic': 'odom', 'fuse': ['linear_velocity', 'angular_velocity.z']},
    'gnss': {'type': 'gnss', 'topic': 'gps/fix', 'fuse': ['position']},
}


def parked(start, end, status=0):
    events = [(at(i / 10), 'odom', wheels(at(i / 10), 0.0)) for i in range(10 * start + 1, 10 * end + 1)]
    return events + [
        (stamp, 'gps/fix', NavSatFix(stamp, 'base_link', status, 1, *PLACE[:2], PLACE[2] + i / 1e3, diagonal(3, 1), 2))
        for i, (stamp, _, _) in enumerate(events[::2])
    ]


def geo_point(latitude, longitude, altitude):
    return geographic.GeoPoint(latitude=latitude, longitude=longitude, altitude=altitude)


def offered(ros):
    return '/fromLL' in dict(ros.node.get_service_names_and_types_by_node('rolf', '/'))


def test_a_fix_comes_back_as_the_same_place_and_no_point_is_invented(ros):
    node, player = start(ros, {'use_sim_time': True, 'world_frame': 'map', 'sensors': SENSORS})
    filtered = ros.listen(FixMessage, 'gps/filtered')
    player.play(parked(0, 1, status=-1))
    player.diagnostics()
    assert not offered(ros) and not filtered

    player.play(parked(1, 6))
    ros.wait(lambda: filtered)
    assert (filtered[-1].latitude, filtered[-1].longitude) == pytest.approx(PLACE[:2], abs=1e-7)
    ros.wait_for_log(node, 'datum: [-33.8568')

    nearby = (PLACE[0] + 0.001, PLACE[1] - 0.002, 1608.0)
    point = ros.call(peer.FromLL, 'fromLL', ll_point=geo_point(*nearby)).map_point
    assert (point.x, point.y, point.z) == pytest.approx((-185.1, 110.95, 8.0), abs=0.1)
    back = ros.call(peer.ToLL, 'toLL', map_point=point).ll_point
    assert (back.latitude, back.longitude) == pytest.approx(nearby[:2], abs=1e-9)
    assert back.altitude == pytest.approx(1608.0, abs=1e-3)
    far = ros.call(peer.ToLL, 'toLL', map_point=Point(x=1000.0)).ll_point
    goal = ros.call(peer.FromLL, 'fromLL', ll_point=geo_point(far.latitude, far.longitude, 0.0)).map_point
    assert (goal.x, goal.y) == pytest.approx((1000.0, 0.0), abs=0.001)
    assert math.isnan(ros.call(peer.ToLL, 'toLL', map_point=Point(x=math.inf)).ll_point.latitude)
    if hasattr(peer, 'FromLLArray'):
        places = [geo_point(*nearby), geo_point(91.0, 0.0, 0.0)]
        good, bad = ros.call(peer.FromLLArray, 'fromLLArray', ll_points=places).map_points
        assert good == point and math.isnan(bad.x)

    ros.call(peer.SetDatum, 'datum', geo_pose=geographic.GeoPose(position=geo_point(123.0, 0.0, 0.0)))
    ros.wait_for_log(node, 'Refused a call of datum')
    ros.call(Empty, 'reset')
    ros.wait(lambda: not offered(ros), 'fromLL to be withdrawn with the datum')

    ros.call(peer.SetDatum, 'datum', geo_pose=geographic.GeoPose(position=geo_point(*nearby)))
    player.play(parked(6, 9))
    assert distance(player.outputs[-1], 185.1, -110.9) < 0.2
    assert ros.call(peer.FromLL, 'fromLL', ll_point=geo_point(*nearby)).map_point.x == pytest.approx(0.0, abs=1e-6)


def test_the_services_work_in_a_turned_map_and_only_a_stated_yaw_turns_it_further(ros):
    def x_and_y(place):
        point = ros.call(peer.FromLL, 'fromLL', ll_point=geo_point(*place)).map_point
        back = ros.call(peer.ToLL, 'toLL', map_point=point).ll_point
        assert (back.latitude, back.longitude) == pytest.approx(place[:2], abs=1e-9)
        return point.x, point.y

    def set_datum(**quaternion):
        geo_pose = geographic.GeoPose(position=geo_point(*PLACE), orientation=Quaternion(**quaternion))
        ros.call(peer.SetDatum, 'datum', geo_pose=geo_pose)

    node = ros.start_node({'world_frame': 'map', 'datum': list(PLACE), 'map_yaw': math.pi / 2, 'sensors': SENSORS})
    north = Datum(*PLACE).to_geodetic(0.0, 100.0, 0.0)
    assert x_and_y(north) == pytest.approx((100.0, 0.0), abs=1e-6)
    for quaternion in ({}, {'w': 0.0}, {'z': math.nan}):
        set_datum(**quaternion)
        assert x_and_y(north) == pytest.approx((100.0, 0.0), abs=1e-6)
    assert 'orientation is not finite' in node.log and 'x axis is now' not in node.log
    set_datum(z=math.sqrt(0.5), w=math.sqrt(0.5))
    assert x_and_y(north) == pytest.approx((0.0, -100.0), abs=1e-6)
    ros.wait_for_log(node, 'x axis is now 3.141593 rad')
