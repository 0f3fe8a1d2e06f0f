# A whole room with people in it, for `mmgp-cp simulate`. Lengths are in metres, from one corner of the floor.
size: [4.55, 6.2, 2.7]

# One [x, y, z] for each channel: five pairs near the walls. `fit` is not told these; it finds them.
microphones:
  - [4.241, 3.225, 2.025]
  - [4.219, 3.458, 2.025]
  - [3.144, 5.951, 1.938]
  - [2.904, 5.906, 1.938]
  - [0.365, 5.469, 1.723]
  - [0.377, 5.319, 1.723]
  - [0.364, 1.486, 1.961]
  - [0.410, 1.256, 1.961]
  - [3.327, 0.379, 1.164]
  - [3.503, 0.383, 1.164]

# Where a mouth may be: anywhere but the 0.7 m along the walls.
region:
  x: [0.7, 3.85]
  y: [0.7, 5.5]
  z: 1.55

# The rest is optional. room.yaml also shows `layout` and `temperature`.
t60: 0.43            # reverberation time, s
snr: 15              # speech over noise, dB; with [low, high], each recording draws its own
labelled: 20         # recordings with a position
unlabelled: 0        # recordings without
duration: 4          # of the speech in each recording, s

# People. Without these keys, a talker is a point in white noise, exactly at its label, and never pauses.
voice: person        # faces any way, and is quieter behind the head; or point
noise: diffuse       # pink, and from every direction, so that close microphones share it; or white
height_spread: 0.09  # standard deviation of the mouth's height, m; the labels then have no z
seated: 0            # share of the talkers who sit, 0.4 m lower
label_error: 0.03    # standard deviation of the tape measure on each axis, m
uneven_walls: 0.08   # the most by which an echo's apparent source is displaced on each axis, m
pause: 0.5           # silence before and after the speech, s
walking: 0           # speed of the talkers in unlabelled recordings, m/s; 0 stands still
