<?xml version="1.0" encoding="UTF-8"?>
<!-- Be reached over UDP, and never through shared memory. docs/timing.md says why. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="robust_mpc_ros" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator>
          <udpv4/>
        </locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
