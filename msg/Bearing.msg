# In which direction the talker is, seen from one array, and how far to trust that. Act only on status OK.

# The values are those of SourceEstimate.
# The interval is within max_angle.
uint8 OK=1
# The interval is wider than max_angle, or unbounded.
uint8 TOO_WIDE=2
# The sound is unlike the calibration, so the confidence does not apply.
uint8 UNFAMILIAR=3
# Nobody is talking, or the rig is not one array and so has no bearing. NaN angles, unbounded interval.
uint8 NO_SIGNAL=4
# Input stopped, or does not fit the model; reason says which. NaN angles, unbounded interval.
uint8 FAULT=5

# stamp: the moment that the bearing is about. frame_id: the array's frame (x forward, y left, z up) as it stood then.
std_msgs/Header header

# [rad] counter-clockwise from x, between -pi and pi. NaN when there is none.
float64 azimuth

# Around the azimuth [rad, not m], with lower <= azimuth <= upper, so its ends may pass -pi or pi.
# -inf and +inf when unbounded.
AxisInterval interval

# [rad] above the array's x-y plane. It has no interval. NaN when it is not known.
float64 elevation

# Share of the calls, between 0 and 1, in which the interval holds the true azimuth.
float64 confidence

# One of the constants above.
uint8 status

# True for TOO_WIDE, UNFAMILIAR and FAULT.
bool needs_help

# Why the status is not OK; otherwise empty. For people, not parsers.
string reason
