# A room for `mmgp-cp simulate`: the paper's. Lengths are in metres, from one corner of the floor.
# living_room.yaml adds the keys that put people in it.
size: [5.2, 6.2, 3.5]

# One [x, y, z] for each channel. Channels pair up as (0, 1), (2, 3), ...
microphones:
  - [1.5, 0.5, 1.5]
  - [1.7, 0.5, 1.5]
  - [3.5, 0.5, 1.5]
  - [3.7, 0.5, 1.5]
  - [1.5, 5.7, 1.5]
  - [1.7, 5.7, 1.5]
  - [3.5, 5.7, 1.5]
  - [3.7, 5.7, 1.5]
  - [0.5, 3.0, 1.5]
  - [0.5, 3.2, 1.5]

# Where the talker's mouth may be: [low, high], or one number. A span for z makes a model with three axes.
region:
  x: [1.6, 3.6]
  y: [2.1, 4.1]
  z: 1.5

# The rest is optional.
t60: 0.3            # reverberation time, s
snr: 15             # white noise on every channel, dB; with [low, high], each recording draws its own
labelled: 225       # recordings with a position
unlabelled: 100     # recordings without
layout: scattered   # or grid, which needs a square number of positions and is outside the guarantee
duration: 3         # of each recording, s
temperature: 20     # degrees Celsius; sets the speed of sound
