<?xml version="1.0"?>
<package format="3">
  <name>rolf_ros</name>
  <version>0.1.0</version>
  <description>Pose and velocity estimation that stays right when a sensor or the motion model lies.</description>
  <!-- The format requires an address. This one is a placeholder and receives no mail. -->
  <maintainer email="maintainers@example.invalid">The rolf_ros project</maintainer>
  <license>Apache-2.0</license>

  <!-- These compile the core. Without them, or without a C compiler, it runs from source and says that it is slow. -->
  <build_depend>cython3</build_depend>
  <build_depend>python3-dev</build_depend>
  <buildtool_depend>python3-setuptools</buildtool_depend>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- Used where they are installed: robot_localization's service types, and bond, which comes with Nav2. -->

  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-scipy</test_depend>
  <test_depend>python3-tqdm</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
