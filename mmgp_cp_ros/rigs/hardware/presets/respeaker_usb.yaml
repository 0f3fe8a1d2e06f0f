# ReSpeaker USB Mic Array v2 (XVF3000). The positions are those of ODAS's configuration.
microphones:  # m
  - [-0.032, 0, 0]
  - [0, -0.032, 0]
  - [0.032, 0, 0]
  - [0, 0.032, 0]
channels: [1, 2, 3, 4]
channel_count: 6
playback: 5
card: ReSpeaker 4 Mic Array (UAC1.0)
firmware: 6_channels_firmware.bin, from github.com/respeaker/usb_4_mic_array
