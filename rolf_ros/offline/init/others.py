"""What to say of a topic that no input can read: which node would make an input of it, if any would."""

from collections.abc import Iterable, Iterator, Mapping

from rolf_ros.config.values import shown
from rolf_ros.offline.bags.reader import Topic
from rolf_ros.offline.init.selection import objection_to_name

_JOINTS = (
    'joint states need a node that knows the kinematics first: for wheels, one of ros2_controllers such as '
    "diff_drive_controller; for legs, the robot's leg odometry. Fuse its Odometry"
)
_SCAN = (
    'a scan needs a localiser first, such as AMCL or slam_toolbox, or scan odometry such as rf2o_laser_odometry. '
    'Fuse its pose'
)
_CLOUD = 'a point cloud needs lidar odometry first, such as KISS-ICP. Fuse its Odometry with `own_origin: true`'
_IMAGE = 'images need visual odometry first, such as rtabmap_odom, or a tag detector such as apriltag_ros'
_STEERING = 'a speed and a steering angle need a node that makes Odometry of them first, such as vesc_ackermann'
_RECEIVER = "it is a receiver's own report; fuse the NavSatFix that its driver also sends"
_TAGS = 'have the detector broadcast its tags on /tf, where an input of `type: landmark` reads them'
_UNSTAMPED = 'it has no stamp and no frame; if a sensor measures it, have its driver send the stamped type'
_NO_MOTION = "it tells nothing of the robot's motion"

_BY_NAME_OF_TYPE = {
    **dict.fromkeys(('JointState', 'DynamicJointState', 'LowState', 'WheelTicks', 'WheelVels'), _JOINTS),
    **dict.fromkeys(('LaserScan', 'MultiEchoLaserScan'), _SCAN),
    **dict.fromkeys(('PointCloud', 'PointCloud2'), _CLOUD),
    **dict.fromkeys(('Image', 'CompressedImage', 'CameraInfo'), _IMAGE),
    **dict.fromkeys(('AckermannDrive', 'AckermannDriveStamped', 'VescStateStamped'), _STEERING),
    **dict.fromkeys(('GPSFix', 'GPSRAW', 'NavPVT', 'PVTGeodetic'), _RECEIVER),
    **dict.fromkeys(('AprilTagDetectionArray', 'ArucoDetection', 'FiducialTransformArray'), _TAGS),
    **dict.fromkeys(('Twist', 'Pose', 'Pose2D', 'Quaternion'), _UNSTAMPED),
    **dict.fromkeys(('BatteryState', 'Temperature', 'DiagnosticArray', 'Log', 'ParameterEvent', 'Joy'), _NO_MOTION),
    **dict.fromkeys(('OccupancyGrid', 'Path', 'Marker', 'MarkerArray', 'String', 'Bool', 'TimeReference'), _NO_MOTION),
    'Sentence': "NMEA needs nmea_navsat_driver's nmea_topic_driver first. Fuse its NavSatFix",
    'Clock': "it is the simulator's clock; run the node with `use_sim_time: true`",
}


def reason(name: str, topic: Topic) -> str:
    if not topic.messages:
        return 'it has no messages'
    known = _BY_NAME_OF_TYPE.get(topic.type.rpartition('/')[2])
    unknown = f'no input reads {shown(topic.type) or "a topic with no type"}; if it measures motion, it needs a plug-in'
    return known if known == _NO_MOTION else objection_to_name(name) or known or unknown


def grouped(reasons: Mapping[str, str]) -> Iterator[str]:
    """One paragraph for each reason, since a bag may have hundreds of such topics."""
    for text in dict.fromkeys(reasons.values()):
        yield f'Left out {listed(topic for topic in reasons if reasons[topic] == text)}: {text}.'


def listed(topics: Iterable[str]) -> str:
    return ', '.join(map(shown, topics))
