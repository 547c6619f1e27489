<?xml version="1.0"?>
<package format="3">
  <name>nav2_msgs</name>
  <version>0.1.0</version>
  <description>The types of Nav2 that the robot serves, as on Kilted. Only the pip route builds them.</description>
  <maintainer email="maintainers@example.org">The robust_mpc_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
