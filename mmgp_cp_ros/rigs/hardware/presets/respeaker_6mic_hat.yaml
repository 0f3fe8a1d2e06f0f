# ReSpeaker 6-Mic Circular Array for Raspberry Pi. The positions are those of ODAS's configuration.
microphones:  # m
  - [-0.0231, 0.0401, 0]
  - [-0.0463, 0, 0]
  - [-0.0232, -0.0401, 0]
  - [0.0232, -0.0401, 0]
  - [0.0463, 0, 0]
  - [0.0231, 0.0401, 0]
channels: [0, 1, 2, 3, 4, 5]
channel_count: 8
playback: 6
card: seeed-8mic-voicecard
