<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS gives a publisher 0.5 MB of shared memory, which drops frames of raw HD video.
     Name this file in FASTRTPS_DEFAULT_PROFILES_FILE when you start the camera's driver. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shm</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_images" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>large_shm</transport_id></userTransports>
    </rtps>
  </participant>
</profiles>
