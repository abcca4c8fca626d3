"""The benchmark's loads, and the parameters that a filter needs for each."""

from dataclasses import dataclass
from typing import Any

from rolf_ros.config.robot_localization import DEFAULT_PROCESS_NOISE


@dataclass(frozen=True)
class Case:
    """The defaults are the standard load. Rates are in Hz; a rate of 0 leaves that stream out."""

    about: str
    frequency: float = 30.0
    spatial: bool = False
    odometry: float = 50.0
    imu: float = 200.0
    poses: float = 10.0
    pose_sources: int = 1  # each at that rate
    pose_delay: float = 0.0
    foreign_tf: float = 0.0
    frames: str = ''  # `map`: the driver broadcasts odom→base and the node map→odom. `both`: the node does both
    clock: float = 0.0
    plain_rclpy: bool = False

    @property
    def pose_topics(self) -> list[str]:
        return ['pose', *(f'pose{number}' for number in range(1, self.pose_sources))]

    def parameters(self) -> dict[str, Any]:
        """In robot_localization's form, so that its nodes can be run on the same file."""
        odometry, imu, pose = [6, 7, 11], [11], [0, 1, 5]
        if self.spatial:
            odometry, imu, pose = [6, 7, 8, 11], [9, 10, 11, 12, 13, 14], [0, 1, 2, 3, 4, 5]
        parameters: dict[str, Any] = {
            'frequency': self.frequency,
            'two_d_mode': not self.spatial,
            'world_frame': 'map',
            'publish_tf': bool(self.frames),
            'use_sim_time': bool(self.clock),
            'smooth_lagged_data': bool(self.pose_delay),
            'history_length': 1.0,
            # Its defaults. Without them, version 3.6.0 takes zeros, and fuses nothing.
            'process_noise_covariance': list(DEFAULT_PROCESS_NOISE),
            'initial_estimate_covariance': [1e-9] * 15,
            'imu0_remove_gravitational_acceleration': self.spatial,
        }
        poses = ((f'pose{number}', topic, pose) for number, topic in enumerate(self.pose_topics))
        for name, topic, axes in (('odom0', 'odom', odometry), ('imu0', 'imu', imu), *poses):
            parameters |= {name: topic, f'{name}_config': [i in axes for i in range(15)], f'{name}_queue_size': 100}
        if self.frames:
            parameters['transform_time_offset'] = 0.1  # the default of the native form
        if self.frames == 'both':
            parameters['publish_odom_frame'] = True
        return parameters


CASES = {
    'standard': Case('planar, 30 Hz out'),
    'planar-200': Case('planar, 200 Hz out', frequency=200.0),
    'spatial': Case('spatial, 30 Hz out', spatial=True),
    'spatial-200': Case('spatial, 200 Hz out', spatial=True, frequency=200.0),
    'late': Case('poses 0.3 s late', pose_delay=0.3),
    'tf': Case('map→odom out, 100 foreign /tf a second', foreign_tf=100.0, frames='map'),
    'tf-both': Case('both frames out, 100 foreign /tf a second', foreign_tf=100.0, frames='both'),
    'fixes-4': Case('4 sources of poses', pose_sources=4),
    'fixes-16': Case('16 sources of poses', pose_sources=16),
    'imu-1000': Case('spatial, IMU at 1 kHz', spatial=True, imu=1000.0),
    'flood': Case('spatial, IMU at 10 kHz: an overload', spatial=True, imu=10_000.0),
    'clock': Case('100 Hz out, /clock at 1 kHz', frequency=100.0, clock=1000.0),
    'silent': Case('100 Hz out, inputs fallen silent', frequency=100.0),
    'fallback': Case('standard, with ROLF_PLAIN_RCLPY=1', plain_rclpy=True),
}
