# Where the talker is, and how far to trust that. Act only on status OK, and only while messages keep coming.

# No status is 0, so that an empty message never reads as a good one.
# Every interval is within max_width.
uint8 OK=1
# An interval is wider than max_width, or unbounded.
uint8 TOO_WIDE=2
# The sound is unlike the calibration, so the guarantee does not apply.
uint8 UNFAMILIAR=3
# Nobody is talking. NaN position, unbounded intervals.
uint8 NO_SIGNAL=4
# Input stopped, or does not fit the model; reason says which. NaN position, unbounded intervals.
uint8 FAULT=5

# stamp: end of the audio window (for a FAULT without audio, the time it was noticed).
# frame_id: the frame in which the calibration positions were measured.
std_msgs/Header header

# position: the estimate [m] in header.frame_id; NaN when there is none. An axis that is not estimated holds
# the calibration's constant value (0 if it gave none). orientation: not estimated, always the identity.
geometry_msgs/Pose pose

# Share of all windows with a talker, between 0 and 1, in which each interval holds the true coordinate
# (with the localizer's joint parameter: in which all of them do).
float64 confidence

# Interval along x [m] in header.frame_id.
AxisInterval x

# Interval along y [m] in header.frame_id.
AxisInterval y

# Interval along z [m] in header.frame_id. NaN at both ends unless the calibration's height varied.
AxisInterval z

# One of the constants above.
uint8 status

# True for TOO_WIDE, UNFAMILIAR and FAULT.
bool needs_help

# Why the status is not OK, and which microphone pairs were left out; otherwise empty. For people, not parsers.
string reason
