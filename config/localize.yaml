# Every parameter of the nodes, at its default. Copy this file, keep what you change, and pass it with
#
#   ros2 launch mmgp_cp_ros localize.launch.py params_file:=mine.yaml model:=room.mmgp device:=3
#
# A key that nearly matches one of the node's own is an error, and any other unknown key gets a warning.
# ROS refuses a list that mixes 1 with 1.5, so write 1.0 there.

/**/audio_capture:
  ros__parameters:
    # An audio file or a bag to play. Set this or device.
    file: ""
    # The bag's audio topic, if it has several.
    topic: ""
    # Playback speed of the file.
    rate: 1.0
    # Play the file for ever.
    loop: false
    # The file starts once audio has this many subscribers. 0 starts it at once.
    subscribers: 1

    # An audio input, by name or by index, as `mmgp-cp devices` lists them.
    device: ""
    # Several inputs, each on its own clock, in the model's order, such as [usb-0000:00:14.0-1, usb-0000:00:14.0-2].
    # With no file, device or devices, those that the model remembers.
    devices: []
    # How many of its channels to open. 0: as many as the model has, or all when there is no model.
    channels: 0
    # Its rate in Hz. 0: 16000 if it offers that, otherwise a higher one.
    sample_rate: 0
    # A model file, read only for its channels, its devices and its array's card.
    model: ""
    # A file that exists while the node is muted, so that it is still muted after a restart.
    mute_file: ""
    # Let audio leave this computer. Anybody on the ROS network can then listen.
    share_audio: false

/**/rtf_features:
  ros__parameters:
    # The file that `mmgp-cp fit` wrote. Required. Can change while running.
    model: ""
    # Seconds between estimates.
    hop: 0.25
    # To serve only some of the model's pairs, list their indices, such as [0, 1].
    # The audio then holds all the model's channels, just those pairs' in order, or those of their device.
    pairs: []
    # For each channel of the calibration's recordings, the audio's channel that carries it, from 0. List them all, also
    # those that are in no pair: six for a ReSpeaker. With pairs above, two for each of those pairs will also do.
    # Empty keeps the order.
    channel_map: []
    # For a model of several devices on several computers: each device's audio topic, in the model's order.
    # Empty hears audio, which then holds them all.
    audio_topics: []
    # With audio_topics: let the joined audio leave this computer.
    share_audio: false

/**/localizer:
  ros__parameters:
    # The same file as for rtf_features. Required. Can change while running.
    model: ""
    # Share of windows in which an interval holds the talker, between 0 and 1. Can change while running.
    confidence: 0.9
    # Widest interval, in metres, that is still OK. `mmgp-cp fit` suggests one. Can change while running.
    max_width: 1.0
    # For one array: the widest bearing, in radians, that is still OK. Can change while running.
    max_angle: 0.6
    # For one array: its x, y, z and yaw on the robot, such as [0.1, 0.0, 0.35, 0.0]. Empty takes them from TF.
    mount: []
    # Make the whole box hold at the confidence, instead of each axis. Can change while running.
    joint: false
    # Locate only voices. With false, any sound that rises above the background is located.
    voices_only: true
    # The standard deviation of the places on `people` and `confirmed`, in metres on each axis. Can change while running.
    label_error: 0.05
    # Where confirmed calls are kept. Empty takes a file for this node and model under ROS_HOME.
    confirmed_file: ""
    # The frame in which the calibration positions were measured. The node warns if the model names another.
    # For one array, it is the array's own frame, and map stands for microphone_array.
    frame_id: map
    # With several feature nodes: the most seconds between the ends of windows that are fused.
    # It must exceed the hop plus the offset between the computers' clocks.
    tolerance: 0.3
    # Boxes whose sound is ignored, such as a television's. Can change while running.
    # Six numbers each, in metres in frame_id: x min, x max, y min, y max, z min, z max.
    ignore: []

# Started only by the launch argument clips:=true.
/**/speech_clips:
  ros__parameters:
    # The same file as for rtf_features. Required. Can change while running.
    model: ""
    # The same as for rtf_features.
    channel_map: []
    # Let speech leave this computer.
    share_audio: false
