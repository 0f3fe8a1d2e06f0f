# ReSpeaker 4-Mic Array for Raspberry Pi. The positions are those of ODAS's configuration.
microphones:  # m
  - [-0.0405, 0, 0]
  - [0, 0.0405, 0]
  - [0.0405, 0, 0]
  - [0, -0.0405, 0]
card: seeed-4mic-voicecard
