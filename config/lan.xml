<?xml version="1.0" encoding="UTF-8"?>
<!--
  A Fast DDS profile for several computers on a network that loses packets. Every process needs:

    export FASTDDS_DEFAULT_PROFILES_FILE=/path/to/lan.xml     # Kilted and later
    export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/lan.xml    # Jazzy and earlier

  It does not confine anything: discovery is by multicast on every interface, and anyone there can hear the audio.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>lan</transport_id>
      <type>UDPv4</type>
      <!-- A publisher asks what was lost after each bufferful, which is a quarter of a second of stereo audio. -->
      <sendBufferSize>32768</sendBufferSize>
      <!-- One Ethernet frame. A longer datagram is lost whole with any of its fragments, and so is its resending. -->
      <maxMessageSize>1400</maxMessageSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="lan" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>lan</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <discovery_config>
          <!-- A lost announcement, or a long cut, then costs 1 s and not 3. -->
          <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
