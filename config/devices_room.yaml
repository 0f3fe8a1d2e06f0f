# A room with four USB arrays on their own clocks, for `mmgp-cp simulate`. living_room.yaml explains the other keys.
size: [4.55, 6.2, 2.92]

# The recordings hold each device's channels in turn. Any other card is `- channels: 2`.
devices:
  - array: respeaker_usb
  - array: respeaker_usb
  - array: respeaker_usb
  - array: respeaker_usb

clock_offset: 0.02  # the most by which a device starts early or late, s
clock_rate: 80      # the most by which its crystal is fast or slow, ppm
clock_wander: 1     # by which that swings as it warms and cools, ppm

# One [x, y, z] for each microphone, device by device. `fit` is not told these; it finds each array's pose.
microphones:
  - [4.2809, 3.3174, 1.5404]  # device 0
  - [4.3261, 3.3194, 1.5404]
  - [4.3241, 3.3646, 1.5404]
  - [4.2789, 3.3626, 1.5404]
  - [1.868, 5.9576, 1.0517]  # device 1
  - [1.9119, 5.9685, 1.0517]
  - [1.901, 6.0124, 1.0517]
  - [1.8571, 6.0015, 1.0517]
  - [0.3548, 3.5548, 1.2089]  # device 2
  - [0.3383, 3.5127, 1.2089]
  - [0.2962, 3.5292, 1.2089]
  - [0.3127, 3.5713, 1.2089]
  - [1.883, 0.4183, 1.2105]  # device 3
  - [1.9208, 0.3935, 1.2105]
  - [1.896, 0.3557, 1.2105]
  - [1.8582, 0.3805, 1.2105]

region:
  x: [0.7, 3.85]
  y: [0.7, 5.5]
  z: 1.55

t60: 0.43
snr: 15
labelled: 20
unlabelled: 0
duration: 4
voice: person
noise: diffuse
height_spread: 0.09
label_error: 0.03
uneven_walls: 0.08
pause: 0.5
